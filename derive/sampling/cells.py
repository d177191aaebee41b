"""Cut densities into cells that a polynomial describes, for many settings at once.

scipy's samplers take one density at a time, and have to be told where its mass lies. Here every
row may have a density of its own, and its logarithm leads the way to the mass from any distance.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from derive.sampling.axes import Axis
from derive.solve.kernels import Array

# Of (settings, values): a column of setting numbers, and a row of values for each.
LogDensity = Callable[[Array, Array], Array]

NODES = 17
_TOLERANCE = 1e-9  # of a cell's mass, as a share of the whole
_SMOOTH_RUN = 16_384  # over this many whole numbers, a resolved sum equals its integral
_MOST_ROUNDS, _MOST_CELLS = 120, 400_000
NEVER_DRAWN = -2000.0  # a log mass that matters only as a signpost
_BLOCK = 512

# The end nodes sit just inside, so a jump on a cell's edge is seen from its own side.
_POINTS = -np.cos(np.pi * np.arange(NODES) / (NODES - 1)) * (1 - 1e-10)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_POINTS, NODES - 1))
_INTEGRAL = chebyshev.chebint(_TO_CHEBYSHEV, lbnd=-1) / 2
_WEIGHTS = chebyshev.chebval(1.0, _INTEGRAL)
_UP_TO_NODES = chebyshev.chebvander(_POINTS, NODES) @ _INTEGRAL
_TO_POWERS = np.zeros((NODES + 1, NODES + 1))
for _degree in range(NODES + 1):
    _TO_POWERS[: _degree + 1, _degree] = chebyshev.cheb2poly([0] * _degree + [1])
_INTEGRAL_POWERS = _TO_POWERS @ _INTEGRAL


class Cells(NamedTuple):
    """A cell of no width is an atom, and `left` is then its value, not its place."""

    owner: Array
    left: Array
    right: Array
    log_mass: Array
    error: Array  # of the mass, as a share of it
    heights: Array  # (cells, NODES), in proportion to the density

    def take(self, index: Any) -> "Cells":
        return Cells(*(field[index] for field in self))


def joined(parts: list[Cells]) -> Cells:
    return Cells(*(np.concatenate(fields) for fields in zip(*parts, strict=True)))


def atoms(owner: Array, value: Array, log_mass: Array) -> Cells:
    log_mass = np.where(np.isnan(log_mass), -np.inf, log_mass)
    exact = np.zeros(owner.size)
    return Cells(owner, value, value, log_mass, exact, np.ones((owner.size, NODES)))


def log_totals(cells: Cells, size: int) -> Array:
    top = np.full(size, -1e308)
    np.maximum.at(top, cells.owner, np.minimum(cells.log_mass, 1e308))
    return top + np.log(np.bincount(cells.owner, np.exp(cells.log_mass - top[cells.owner]), size))


def log_heights(density: LogDensity, axis: Axis, owner: Array, z: Array) -> Array:
    """The log density on the axis's line. Where it is undefined, there is no mass."""
    own = axis.take(owner[:, None])
    x = own.value(z)
    logs = density(owner[:, None], x) + own.log_stretch(x)
    return np.where(logs < np.inf, logs, -np.inf)


def resolve(density: LogDensity, axis: Axis, edges: Array, hunt: bool) -> Cells:
    """Halve cells until each is accurate. `edges` has a sorted row for each setting.

    With `hunt`, every sharp peak is followed up, however low it first appears.
    """
    size = len(edges)
    owner, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
    cells = _measured(density, axis, owner, edges[owner, column], edges[owner, column + 1], hunt)
    finished = []
    for _ in range(_MOST_ROUNDS):
        totals = log_totals(cells, size)
        # A log density is only as exact as it is small.
        tolerance = np.where(totals < NEVER_DRAWN, 0.1, np.fmax(_TOLERANCE, 1e-14 * totals))
        middle = _middles(cells, axis.integer)
        log_errors = np.log(cells.error) + (cells.log_mass - totals[cells.owner])
        rough = log_errors > np.log(tolerance)[cells.owner]
        rough &= (cells.left < middle) & (middle < cells.right)
        if not rough.any() or cells.owner.size > _MOST_CELLS:
            break
        is_open = np.bincount(cells.owner[rough], minlength=size).astype(bool)[cells.owner]
        finished.append(cells.take(~is_open))
        left = np.concatenate([cells.left[rough], middle[rough]])
        right = np.concatenate([middle[rough], cells.right[rough]])
        halves = _measured(density, axis, np.tile(cells.owner[rough], 2), left, right, hunt)
        cells = joined([cells.take(is_open & ~rough), halves])
    return joined([*finished, cells])


def _middles(cells: Cells, integer: bool) -> Array:
    if integer:
        return cells.left + NODES * np.ceil((cells.right - cells.left) / (2 * NODES))
    return (cells.left + cells.right) / 2


def _measured(
    density: LogDensity, axis: Axis, owner: Array, left: Array, right: Array, hunt: bool
) -> Cells:
    if owner.size > _BLOCK:
        spans = (slice(at, at + _BLOCK) for at in range(0, owner.size, _BLOCK))
        return joined([_measured(density, axis, owner[s], left[s], right[s], hunt) for s in spans])
    width = right - left
    z = left[:, None] + width[:, None] * ((_POINTS + 1) / 2)
    is_listed = axis.integer & (width <= NODES)
    if axis.integer:
        z = np.where(width[:, None] < _SMOOTH_RUN, np.rint(z), z)
        z[is_listed] = left[is_listed, None] + 0.5 + np.arange(NODES)
        unused = z > right[:, None]
        z = np.minimum(z, right[:, None] - 0.5)
    logs = log_heights(density, axis, owner, z) if owner.size else z
    if axis.integer:
        logs[unused & is_listed[:, None]] = -np.inf
    top = logs.max(axis=1, initial=-1e308)
    heights = np.exp(logs - top[:, None])
    mass = heights @ _WEIGHTS * width
    error = np.abs(heights @ _TO_CHEBYSHEV[-3:].T).sum(axis=1) * width / 4
    if axis.integer:
        mass = np.where(is_listed, heights.sum(axis=1), mass)
        error = np.where(is_listed, 0.0, np.where(width < _SMOOTH_RUN, 100 * mass, error))
    error /= mass
    # A signpost need not be exact, and far from the mass floats cannot resolve a peak.
    error[(top < NEVER_DRAWN) & (logs.min(axis=1) > 1.2 * top)] = 0.0
    if hunt:
        rises, falls = logs[:, 1:-1] - logs[:, :-2], logs[:, 1:-1] - logs[:, 2:]
        is_sharp = np.minimum(rises, falls) > 1e-9 * np.abs(logs[:, 1:-1])
        error[(is_sharp & (rises + falls > 4)).any(axis=1) & ~is_listed] = np.inf
    return Cells(owner, left, right, top + np.log(mass), error, heights)


def places_within(cells: Cells, chosen: Array, shares: Array, integer: bool) -> Array:
    """Where each chosen cell has gathered a share of its mass."""
    left, width = cells.left[chosen], cells.right[chosen] - cells.left[chosen]
    heights = cells.heights[chosen]
    if not integer:
        return left + width * _fractions(heights, shares)
    running = heights.cumsum(axis=1)
    places = left + 0.5 + (running[:, :-1] <= (shares * running[:, -1])[:, None]).sum(axis=1)
    if (wide := width > NODES).any():
        places[wide] = left[wide] + width[wide] * _fractions(heights[wide], shares[wide])
    return places


def _fractions(heights: Array, shares: Array) -> Array:
    """Invert each cell's polynomial by Newton's method, between the two nodes around the root."""
    target, running = shares * (heights @ _WEIGHTS), _UP_TO_NODES @ heights.T
    node, each = (running[1:-1] <= target).sum(axis=0), np.arange(shares.size)
    low, high = _POINTS[node], _POINTS[node + 1]
    before, after = running[node, each], running[node + 1, each]
    t = np.fmin(np.fmax(low + (high - low) * (target - before) / (after - before), low), high)
    integral = _INTEGRAL_POWERS @ heights.T
    slope = integral[1:] * np.arange(1, NODES + 1)[:, None]
    for _ in range(4):
        miss = polynomial.polyval(t, integral, tensor=False) - target
        t = np.fmin(np.fmax(t - miss / polynomial.polyval(t, slope, tensor=False), low), high)
    return (t + 1) / 2
