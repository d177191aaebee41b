"""The confidence region in slices, for a law whose ridge may dip and rise again to a limiting law.

A profile follows one hill. Each slice holds one parameter, at ever farther values, and shows
roughly how far a quantity reaches there. So the slices show whether there is another hill.
"""

import numpy as np

from derive.infer.profiles.valley import Surroundings, Valley
from derive.infer.quantities import Quantity
from derive.solve.kernels import Array
from derive.solve.maximise import MOST_RULED_ALONE
from derive.solve.problem import Ascent

_MOST_ROWS, _MOST_COORDINATES = 1000, 20
_DEEPEST_DIP = 2.0  # below the cutoff; a ridge is followed no lower
_LEVEL = 1e-5  # in log-likelihood
_LOOSE = 0.2  # a standard error
_MULTIPLES = np.array([0.0, 0.25, 0.5, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 3.0])  # of Wald's step
_WITHIN_REACH = 0.25  # of an end's distance from the estimate


def loosest_shape(summit: Surroundings, free: Array) -> int | None:
    """The one to hold in slices; None unless the law and the data call for them."""
    problem, params = summit.problem, summit.problem.kernels.params
    slots = np.flatnonzero(free[: len(params)])
    if slots.size <= MOST_RULED_ALONE or problem.size > _MOST_ROWS or free.size > _MOST_COORDINATES:
        return None
    if problem.kernels.has_integrals or any(each.link == "logit" for each in params):
        return None  # too costly; and a mixture would find its spikes
    slots = slots[1:]  # the first is as a rule a scale, which stands still towards some limits
    errors, sizes = summit.errors[slots], np.abs(summit.point[slots])
    has_units = ~problem.design.linked[slots] & (sizes > np.maximum(4 * errors, 1.0))
    errors = np.where(has_units, errors / sizes, errors)
    return int(slots[errors.argmax()]) if errors.max() > _LOOSE else None


class Ridge:
    """The tops of the slices at which `lead` is held, in its order, down to a height `cutoff`."""

    def __init__(self, summit: Surroundings, free: Array, lead: int, cutoff: float) -> None:
        self.summit, self.lead, self.cutoff = summit, lead, cutoff
        below, above = (
            Valley(summit, summit.problem, free, summit.point, lead=lead).slices(
                side, cutoff - _DEEPEST_DIP
            )
            for side in (-1, 1)
        )
        tops: list[Ascent] = [*below[:0:-1], *above]
        self.points = np.reshape([top.point for top in tops], (-1, free.size))
        self.heights = np.array([top.value for top in tops])
        self.covariances = np.array([top.covariance for top in tops])

    def rivals(self, quantity: Quantity, way: int, distance: float, end: Array) -> Array:
        """Points on other hills than that of `end`, where the quantity reaches nearly as far."""
        points = self._farthest(quantity, way)
        links = way * quantity.linked(np.vstack([points, end]))[0][:, 0]
        reach = np.where((self.heights > self.cutoff) & ~np.isnan(links[:-1]), links[:-1], -np.inf)
        padded = np.r_[-np.inf, reach, -np.inf]
        is_hill = (reach > padded[:-2]) & (reach >= padded[2:])
        is_hill[[0, -1]] = True  # near a limiting law a slice has corners, and a line falls short
        own = np.searchsorted(self.points[:, self.lead], end[self.lead])
        is_hill[max(own - 1, 0) : own + 1] = False
        for hill in np.flatnonzero(is_hill):  # a level stretch is all one law, the limiting one
            first, last = (own, hill) if own < hill else (hill, own - 1)
            is_hill[hill] = np.ptp(self.heights[first : last + 1]) > _LEVEL
        return points[is_hill & (reach > links[-1] - _WITHIN_REACH * distance)]

    def _farthest(self, quantity: Quantity, way: int) -> Array:
        """In each slice, where the line on which the quantity gains most meets the cutoff."""
        normals = quantity.linked(self.points)[1][:, 0]
        moves = np.einsum("kij,kj->ki", self.covariances, normals)
        room = np.maximum(self.heights - self.cutoff, 0.0)
        moves = np.nan_to_num(way * moves * np.sqrt(2 * room / (moves * normals).sum(1))[:, None])
        lines = self.points[:, None] + _MULTIPLES[:, None] * moves[:, None]
        heights = self.summit.problem.values(lines.reshape(-1, moves.shape[1]))
        falls = np.nan_to_num(self.heights[:, None] - heights.reshape(len(moves), -1), nan=np.inf)
        roots = np.sqrt(np.maximum.accumulate(falls.clip(0, 1e3), axis=1))
        steps = [np.interp(*each, _MULTIPLES) for each in zip(np.sqrt(room), roots, strict=True)]
        return self.points + np.array(steps)[:, None] * moves
