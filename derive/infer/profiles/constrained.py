"""The highest likelihood at a given value of a quantity.

A coordinate is simply held. Any other quantity is pulled to its target by a quadratic penalty.
Wherever the penalised maximum lands, it is exactly the constrained maximum for the value that the
quantity has there, and the pull is the profile's slope. So the target need never be met exactly.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from derive.infer.profiles.summit import AT_POLE, Summit
from derive.infer.profiles.surface import Surface
from derive.infer.profiles.valley import Runaway, Valley
from derive.infer.quantities import Quantity, identity
from derive.solve.diagnose.blur import is_extreme
from derive.solve.kernels import Array
from derive.solve.newton import CONVERGED, OUT_OF_STEPS, UNDEFINED
from derive.solve.problem import Ascent
from derive.solve.rounding.bounds import value_error

_STIFFNESS = 20.0  # the penalty's width is this many times less than the profile's
_NUDGE = 1e-6
_UNKNOWN = 0.05  # a drop with a larger rounding error says nothing
_BRIEF_CLIMB, _GLANCE = 12, 10  # steps
_MOST_LOST = 4
_STEEP = 0.1  # the likelihood's slope in a coordinate
_SECOND_LOOK = 150  # evaluations; a climb that needs more is chasing a pole of the likelihood


@dataclass(frozen=True)
class Station:
    """A point on a profile. `drop` is the fall in log-likelihood from the maximum."""

    link: float
    drop: float
    slope: float  # of the drop, in the link
    bend: float  # its second derivative
    point: Array
    tangent: Array  # how the point moves with the link
    is_smooth: bool = True  # Newton's method converged; if not, a bound or an edge stopped it
    is_settled: bool = True  # if not, the true drop may be less
    is_pole: bool = False  # the likelihood has no bound here, and `drop` is a matter of rounding
    error: float = 0.0  # a bound on the rounding error of `drop`, where there was cause to seek one
    is_limit: bool = False  # the top is at infinity, and this is a point far on the way
    steps: int = 0  # of the climb to it
    runaway: Runaway | None = None  # the top is at infinity, and `drop` is the limit there


class Nudged:
    """A quantity's link and exact gradient, with a Hessian by differences to guide steps."""

    def __init__(self, summit: Summit, quantity: Quantity, is_central: bool = False) -> None:
        self.quantity, width = quantity, len(quantity.input_scales)
        spreads = np.abs(quantity.inputs) @ summit.errors
        is_linked = [scale.link != "identity" for scale in quantity.input_scales]
        sizes = _NUDGE * np.where(is_linked, np.minimum(spreads, 1.0), spreads)
        ways = np.eye(width, 1 + width, 1)
        ways = np.hstack([ways, -np.eye(width)]) if is_central else ways
        self._behind = slice(1 + width, None) if is_central else slice(1)
        self._nudges = sizes[:, :, None] * ways  # (settings, inputs, copies)

    def derivatives(self, points: Array, which: Any = slice(None)) -> tuple[Array, Array, Array]:
        """For some of the settings, each at a point of its own."""
        rows = self.quantity.inputs[which]
        inputs = rows @ points[:, :, None] + self._nudges[which]
        count, width, copies = inputs.shape
        constants = self.quantity.constants[which].T.repeat(copies, 1)
        flat = inputs.swapaxes(0, 1).reshape(width, count * copies)
        link, gradient = self.quantity.function(flat, constants)
        gradient = gradient.reshape(width, count, copies).swapaxes(0, 1)
        ahead, behind = slice(1, 1 + width), self._behind
        lengths = (inputs[..., ahead] - inputs[..., behind]).diagonal(0, 1, 2)
        hessian = (gradient[..., ahead] - gradient[..., behind]) / lengths[:, None]
        hessian = np.where(np.isfinite(hessian), hessian, 0.0)
        hessian = rows.mT @ (hessian + hessian.mT) @ rows / 2
        return link[::copies], (gradient[:, None, :, 0] @ rows)[:, 0], hessian


class Constraint:
    """One quantity, of the solver's point."""

    def __init__(self, summit: Summit, quantity: Quantity) -> None:
        self.summit, self.quantity, self.inputs = summit, quantity, quantity.inputs[0]
        self.unknowns = 0  # how many stations were lost in rounding error
        used = np.flatnonzero(self.inputs[0])
        self.slot = int(used[0]) if quantity.function is identity and used.size == 1 else None
        self.least_infinite_drop = {1: math.inf, -1: math.inf}  # of the points met, by sign
        self._nudged = Nudged(summit, quantity)
        self._lost = 0  # valleys in a row that could not be followed
        self._surface: Surface | None = None  # once a pull has needed more than a brief climb
        self._last: tuple[bytes | None, Any] = None, None

    def meet(self, link: float, drop: float) -> None:
        """Note a point in passing: one of high likelihood and infinite value opens an end."""
        if math.isinf(link):
            sign = int(np.sign(link))
            self.least_infinite_drop[sign] = min(self.least_infinite_drop[sign], drop)

    def look_ahead(self, before: Array, now: Array, wanted: float) -> None:
        """Meet points just beyond a step: a pull only ever nears where the value is infinite."""
        points = now + np.outer([0.03, 0.1, 0.3, 1.0], now - before)
        drops = self.summit.value - self.summit.problem.values(points)
        if (is_inside := drops < wanted).any():
            links = self.quantity.linked(points[is_inside])[0][:, 0]
            for link, drop in zip(links, drops[is_inside], strict=True):
                self.meet(link, drop)

    def derivatives(self, point: Array) -> tuple[float, Array, Array]:
        if self._last[0] != point.tobytes():
            link, gradient, hessian = self._nudged.derivatives(point[None])
            if self._surface is not None:  # far out, the error of a difference would swamp a true 0
                hessian = hessian * self._surface.bends
            self._last = point.tobytes(), (float(link[0]), gradient[0], hessian[0])
        return self._last[1]

    def station(
        self, target: float, near: Station, width: float, wanted: float = math.inf
    ) -> Station | None:
        """The profile at or close to `target`; None if the likelihood is undefined there.

        A drop far beyond the one `wanted` may be rough.
        """
        move = target - near.link
        goal = self._goal(target, near.slope + near.bend * move, width)
        goal.floor = self.summit.value - 1.2 * wanted
        goal.inside, goal.like, best = near.point, near.runaway, None
        for start in (near.point + move * near.tangent, near.point):
            best = _higher(best, self._climb(goal, start))
            if self._is_bent and not goal.like:
                break  # any other climb would be the same
            if not near.tangent.any() or (best.converged and self._has_arrived(best, move, near)):
                break
        assert best is not None
        if not best.converged and not self._is_bent:
            # A coordinate that has run to a bound cannot come back by itself.
            is_far = np.abs(near.point - self.summit.home) > 8
            released = np.where(
                is_far & self.summit.problem.design.linked, self.summit.home, near.point
            )
            if (released != near.point).any():
                best = _higher(best, self._climb(goal, released))
        found = self._station(goal, best)
        if found and self.summit.is_slanted and self.slot is not None and not found.is_smooth:
            # On a corner the gradient is not the profile's slope, but a chord comes near it.
            return replace(found, slope=(found.drop - near.drop) / move if move else near.slope)
        return found

    def _has_arrived(self, ascent: Ascent, move: float, near: Station) -> bool:
        """A long step along the tangent may leap a pole of the quantity."""
        if self.quantity.function is identity:
            return True
        return (self.derivatives(ascent.point)[0] - near.link) * move > 0

    def afresh(self, known: Station, start: Array, width: float) -> Station | None:
        """The same station, climbed to from another point."""
        if known.is_limit:
            return None
        goal = self._goal(known.link, known.slope, width)
        goal.allowance = _SECOND_LOOK
        try:
            ascent = self._climb(goal, start)
        except _SpentError:
            return None
        return None if ascent.outcome == AT_POLE else self._station(goal, ascent)

    def sliced_drop(self, link: float, start: Array, held: int, width: float) -> float:
        """About the drop at `link` with a coordinate held, from a brief climb."""
        summit, goal = self.summit, self._goal(link, 0.0, width)
        rest = summit.free & (np.arange(start.size) != held)
        return summit.value - summit.newton(goal, start, rest, 2 * _BRIEF_CLIMB).value

    def _goal(self, target: float, slope: float, width: float) -> "_Penalised":
        is_pulled = self.slot is None and math.isfinite(slope)
        return _Penalised(self, target, slope if is_pulled else 0.0, width)

    def _climb(self, goal: "_Penalised", start: Array) -> Ascent:
        summit = self.summit
        objective: Any = goal
        start, free = start.copy(), summit.free.copy()
        if self.slot is not None:
            objective = summit.problem
            start[self.slot], free[self.slot] = goal.target / self.inputs[0, self.slot], False
        if goal.like and (top := Valley(summit, objective, free, start, goal.like).top(goal.floor)):
            return top
        if self.slot is None and summit.is_smooth:
            return self._pulled(goal, start)
        return summit.climb(objective, start, free)

    def _pulled(self, goal: "_Penalised", start: Array) -> Ascent:
        """Once a pull has proved slow, each starts from the top of the quantity's own surface."""
        summit = self.summit
        reached = None
        if self._surface is None:
            brief = summit.newton(goal, start, summit.free, _BRIEF_CLIMB)
            if brief.outcome != OUT_OF_STEPS:
                return brief
            self._surface, reached = Surface(summit, self.derivatives), brief.point
            self._nudged = Nudged(summit, self.quantity, is_central=self._is_bent)
        if goal.inside is not None and self._is_bent:
            start = goal.inside  # from off a valley's floor, the surface may not be found
        if self._lost < _MOST_LOST:
            reached, is_top = self._surface.glance(
                goal.aim, start if reached is None else reached, goal.width, _GLANCE
            )
            if is_top:
                return summit.newton(goal, reached, summit.free)
            ascent = Valley(summit, goal, summit.free, reached).top(goal.floor)
            self._lost = 0 if ascent else self._lost + 1
            if ascent:
                return ascent
        start, free = self._surface.top(goal.aim, start, goal.width)
        goal.is_limit = bool((held := free != summit.free).any())
        if not goal.is_limit:
            return summit.newton(goal, start, free)
        ascent = summit.newton(goal, start, free, _BRIEF_CLIMB)
        if ascent.converged and np.abs(goal.evaluate(ascent.point)[1][held]).max() > _STEEP:
            return replace(ascent, outcome=OUT_OF_STEPS)  # what was held is near no limit
        return ascent

    @property
    def _is_bent(self) -> bool:
        return self._surface is not None and not self._surface.is_linear

    def _station(self, goal: "_Penalised", ascent: Ascent) -> Station | None:
        if ascent.outcome == UNDEFINED:
            return None
        point, summit = ascent.point, self.summit
        value, gradient, hessian = summit.problem.evaluate(point)
        inverse = ascent.covariance if ascent.converged else np.zeros_like(hessian)
        if self.slot is None:
            link, normal, _ = self.derivatives(point)
            slope, tangent = (goal.target - link) / goal.variance, inverse @ normal
            spread = normal @ tangent
            tangent, bend = tangent / spread, 1 / spread - 1 / goal.variance
        else:
            unit = self.inputs[0, self.slot]
            link, slope = goal.target, -gradient[self.slot] / unit
            tangent = inverse @ np.nan_to_num(hessian[self.slot])
            tangent[self.slot] = 1.0
            tangent /= unit
            bend = -tangent @ hessian @ tangent
        if not (math.isfinite(value) and math.isfinite(link)):
            return None
        if ascent.outcome == AT_POLE:
            return Station(
                link, summit.value - value, 0.0, 0.0, point, 0 * point, False, True, True
            )
        runaway = ascent if isinstance(ascent, Runaway) else None
        drop, error = summit.drop(point, value) - (runaway.left if runaway else 0.0), 0.0
        if ascent.outcome != CONVERGED or is_extreme(summit.problem, point, hessian):
            error = value_error(summit.problem, point)
            # On an edge, rounding may decide whether a row is possible, but not its likelihood.
            error = 0.0 if error == math.inf and summit.has_walls else error
            if error > _UNKNOWN + abs(drop) / 10 and error > 10 * summit.error:
                self.unknowns += 1
                return None
        found = Station(link, drop, slope, bend, point, tangent, ascent.converged, error=error)
        if not (ascent.converged and np.isfinite([bend, *tangent]).all()):
            found = replace(found, bend=0.0, tangent=np.zeros_like(point))
        return replace(
            found,
            is_settled=ascent.outcome != OUT_OF_STEPS,
            steps=ascent.steps,
            is_limit=goal.is_limit or bool(runaway and runaway.is_rough),
            runaway=runaway,
        )


class _SpentError(Exception):
    """A climb has used up its evaluations."""


class _Penalised:
    allowance, is_limit, floor = math.inf, False, -math.inf
    inside: Array | None = None  # a likely point nearby
    like: Runaway | None = None  # how the top there lay at infinity

    def __init__(self, constraint: Constraint, aim: float, slope: float, width: float) -> None:
        self.constraint, self.aim, self.width = constraint, aim, width
        self.variance = (width / _STIFFNESS) ** 2
        self.target = aim + slope * self.variance  # past the aim, to balance the profile's slope

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        summit = self.constraint.summit
        value, gradient, hessian = summit.problem.evaluate(point)
        if not math.isfinite(value):
            return value, gradient, hessian
        self.allowance -= 1
        if self.allowance < 0:
            raise _SpentError
        link, normal, curvature = self.constraint.derivatives(point)
        self.constraint.meet(link, summit.value - value)
        pull = (link - self.target) / self.variance
        return (
            value - pull * (link - self.target) / 2,
            gradient - pull * normal,
            hessian - pull * curvature - np.outer(normal, normal / self.variance),
        )


def _higher(best: Ascent | None, other: Ascent) -> Ascent:
    """A pole counts only if there is no maximum to follow."""
    if best is not None and AT_POLE in (best.outcome, other.outcome):
        pole, rival = (best, other) if best.outcome == AT_POLE else (other, best)
        return rival if rival.converged else pole
    if best is None or other.value > best.value + 1e-9:
        return other
    return other if other.converged and other.value > best.value - 1e-9 else best
