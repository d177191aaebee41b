"""The distribution function of one response, tabulated from its density, and its inverse."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derive.sampling.axes import Axis
from derive.sampling.cells import (
    NODES,
    Cells,
    LogDensity,
    atoms,
    joined,
    log_heights,
    log_totals,
    places_within,
    resolve,
)
from derive.solve.kernels import Array

TOTAL_TOLERANCE = 1e-6
_NEGLIGIBLE = np.log(1e-10)
_BLOCK = 768  # any more, and BLAS would start threads that only spin


def _mirrored(steps: Array) -> Array:
    return np.concatenate([-steps[::-1], [0.0], steps])


# Three looks, each taken only for the settings that the last left in doubt. The first keeps clear
# of extreme values, at which a formula may lose all its digits.
_REAL_EDGES = (
    _mirrored(np.array([2.0, 5, 12, 36])),
    _mirrored(np.array([2.0, 5, 12, 36, 120, 700])),
    _mirrored(np.concatenate([np.arange(1, 160) / 4, 40 * 1.1 ** np.arange(32)])),
)
_WHOLE_EDGES = (
    _mirrored(NODES * np.array([1.0, 2, 4, 16, 256, 65536])),
    _mirrored(NODES * 4.0 ** np.arange(25)),
    _mirrored(NODES * np.concatenate([np.arange(1, 256), 2.0 ** np.arange(8, 49)])),
)


@dataclass(frozen=True)
class Landmarks:
    """Values of a response, a row for each setting."""

    breaks: Array  # where the formula changes
    atoms: Array  # where it gives a probability, not a density
    hints: Array  # where a narrow peak is likeliest to hide


class Table:
    """`total` is the mass expected of each setting: the search goes on until it is found.

    Without one, the search stops when the tails have died away; or, if `thorough`, at the end.
    """

    def __init__(
        self,
        density: LogDensity,
        axis: Axis,
        marks: Landmarks,
        total: float | None = None,
        thorough: bool = False,
    ) -> None:
        self._density, self._axis, self._marks = density, axis, marks
        size = len(marks.breaks)
        self.log_totals = np.full(size, -np.inf)
        self._parts: list[Cells] = []
        pending = np.flatnonzero(np.broadcast_to(axis.low <= axis.high, size))
        for look in range(2 * thorough, 3):
            if not pending.size:
                break
            cells, beyond = self._look(look, pending)
            totals = self.log_totals[pending] = log_totals(cells, pending.size)
            doubtful = (look == 0) & ~(beyond < totals + _NEGLIGIBLE)
            if total is not None and look < 2:
                doubtful |= ~(np.abs(np.exp(totals) - total) < TOTAL_TOLERANCE)
            cells = cells.take(~doubtful[cells.owner])
            self._parts.append(cells._replace(owner=pending[cells.owner]))
            pending = pending[doubtful]

    def _look(self, look: int, settings: Array) -> tuple[Cells, Array]:
        """The cells, numbered within `settings`; and the log of a rough mass beyond them."""

        def density(owner: Array, x: Array) -> Array:
            return self._density(settings[owner], x)

        axis, each = self._axis.take(settings), np.arange(settings.size)
        edges = self._edges(look, settings)
        parts = [resolve(density, axis, edges, hunt=look == 2)]
        for points in self._marks.atoms[settings].T:
            is_inside = (axis.low <= points) & (points <= axis.high)
            mass = density(each[:, None], points[:, None])[:, 0]
            parts.append(atoms(each, points, np.where(is_inside, mass, -np.inf)))
        ends = edges[:, [0, -1]]
        if axis.integer:
            ends = ends + np.array([0.5, -0.5])
            beyond = log_heights(density, axis, each, ends) + np.log1p(np.abs(ends))
            beyond[(ends == axis.low[..., None]) | (ends == axis.high[..., None])] = -np.inf
            if look:
                is_cut = beyond.max(axis=1) > log_totals(parts[0], each.size) - 10
                parts.append(atoms(each[is_cut], ends[is_cut, 1], np.full(is_cut.sum(), np.inf)))
        else:
            beyond = log_heights(density, axis, each, ends)
            if look:
                found = log_totals(parts[0], each.size)
                parts += [_remainder(density, axis, ends[:, k], 4 - 8 * k, found) for k in (0, 1)]
        return joined(parts), beyond.max(axis=1)

    def _edges(self, look: int, settings: Array) -> Array:
        axis, marks = self._axis.take(settings[:, None]), self._marks
        points = marks.breaks[settings]
        if look == 2:
            points = np.hstack([points, marks.hints[settings]])
        if axis.integer:
            has_low, has_high = axis.ends
            origin = axis.low - 0.5 if has_low else axis.high + 0.5 if has_high else -0.5
            grid = origin + _WHOLE_EDGES[look]
            places = np.hstack([np.floor(points) - 0.5, np.floor(points) + 0.5])
        else:
            grid, places = _REAL_EDGES[look], axis.place(points)
        grid = np.broadcast_to(grid, (settings.size, grid.shape[-1]))
        edges = np.hstack([grid, np.where(np.isfinite(places), places, grid[:, :1])])
        return np.sort(np.clip(edges, *axis.reach()), axis=1)

    @cached_property
    def _ordered(self) -> tuple[Cells, Array]:
        """The cells in order, and their running shares: setting k's run from k to k + 1."""
        cells = joined(self._parts)
        cells = cells.take(cells.log_mass > self.log_totals[cells.owner] - 40)
        own = self._axis.take(cells.owner)
        starts = np.where(cells.left == cells.right, cells.left, own.value(cells.left))
        cells = cells.take(np.lexsort((cells.left, cells.left < cells.right, starts, cells.owner)))
        shares = np.exp(cells.log_mass - self.log_totals[cells.owner])
        shares /= np.bincount(cells.owner, shares)[cells.owner]
        return cells, np.concatenate([[0.0], shares.cumsum()])

    def quantiles(self, settings: Array, shares: Array) -> Array:
        """For each draw, the value below which its setting has that share of its mass."""
        cells, running = self._ordered
        firsts = np.searchsorted(cells.owner, np.arange(self.log_totals.size + 1))
        values = np.empty(shares.size)
        for at in range(0, shares.size, _BLOCK):
            own = settings[at : at + _BLOCK]
            target = running[firsts[own]] + shares[at : at + _BLOCK]
            chosen = np.searchsorted(running, target, "right") - 1
            chosen = np.clip(chosen, firsts[own], firsts[own + 1] - 1)
            within = (target - running[chosen]) / (running[chosen + 1] - running[chosen])
            within = np.fmin(np.fmax(within, 0.0), 1 - 1e-15)
            axis = self._axis.take(own)
            drawn = axis.inside(axis.value(places_within(cells, chosen, within, axis.integer)))
            left = cells.left[chosen]
            values[at : at + _BLOCK] = np.where(left == cells.right[chosen], left, drawn)
        return values


def _remainder(density: LogDensity, axis: Axis, end: Array, inward: float, found: Array) -> Cells:
    """The mass nearer an end than floats resolve, where a power law holds; infinite if it grows."""
    each = np.arange(end.size)
    own = axis.take(each[:, None])
    x = own.value(np.column_stack([end, end + inward]))
    z = own.place(x)
    outer, inner = log_heights(density, axis, each, z).T
    decay = (inner - outer) / np.abs(z[:, 1] - z[:, 0])
    log_mass = np.where(decay > 1e-6, outer - np.log(decay), np.inf)
    return atoms(each, x[:, 0], np.where(outer > found + _NEGLIGIBLE, log_mass, -np.inf))
