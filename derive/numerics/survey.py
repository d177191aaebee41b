"""Where each of many integrands on the whole line has its mass, found from its logarithm."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from derive.numerics.arrays import Array

# From the numbers of some integrands, and a row of points for each: a log weight at each point,
# and under it the factors that the weight multiplies.
Weighted = Callable[[Array, Array], Array]

_SIDE = np.array([1, 2, 4, 7, 11, 16, 24, 36, 55, 85, 130, 200, 300, 450, 690, 3e3, 3e4, 1e6])
_SURVEYED = np.concatenate([-_SIDE[::-1], [0], _SIDE])
_WIDTHS = np.array([2, 5, 12, 36, 100, 400, 2e3, 2e4, 1e6, 1e9])
_GRADED = np.concatenate([-_WIDTHS[::-1], [0], _WIDTHS])
_QUARTERS = np.linspace(0, 1, 5)
_LOG_UNSEEN = math.log(1e-15)
_BEFORE_OVERFLOW = 40.0  # further out, a sudden zero may be an overflow in a denominator


class Survey(NamedTuple):
    """An element for each integrand. `top` is -inf if it is zero, and NaN if it is undefined."""

    top: Array
    centre: Array
    width: Array
    edges: Array  # a sorted row, with repeats, from one end of the mass to the other
    beyond: Array  # for each factor, what may lie past the ends, in units of width * exp(top)


def _log_sizes(table: Array) -> Array:
    """NaN stands for all that is undefined or infinite."""
    sizes = np.where(table[0] == -math.inf, -math.inf, table[0] + np.log(np.abs(table[1:])))
    return np.where(sizes < math.inf, sizes, np.nan)


def _leading(sizes: Array) -> Array:
    """The first factor's size. The others guide only where it vanishes."""
    return np.fmax(np.fmax.reduce(sizes[1:], initial=-math.inf) - 400, sizes[0])


def _zoomed(weighted: Weighted, rows: Array, points: Array, heights: Array, best: Array) -> Array:
    """The place, width and height of the peak beside each row's `best` point."""
    found, live = np.empty((3, rows.size)), np.arange(rows.size)
    for _ in range(200):
        near = np.clip(best[:, None] + np.arange(-1, 2), 0, points.shape[1] - 1)
        low, centre, high = np.take_along_axis(points, near, 1).T
        before, top, after = np.take_along_axis(heights, near, 1).T
        found[:, live] = centre, np.maximum((high - low) / 2, 1e-300), top
        going = (np.minimum(before, after) < top - 2.5) & (high - low > 2e-15 * np.abs(centre))
        going &= np.abs(centre) < _SIDE[-1]
        if not going.any():
            break
        live, low, centre, high = live[going], *(z[going, None] for z in (low, centre, high))
        below, above = (low - centre) * _QUARTERS[:0:-1], (high - centre) * _QUARTERS
        points = centre + np.hstack([below, above])
        heights = _leading(_log_sizes(weighted(rows[live], points)))
        best = np.where(heights[:, 4] == heights.max(1), 4, heights.argmax(1))
    return found


def surveyed(weighted: Weighted, marks: Array) -> Survey:
    """`marks` has a row for each integrand: places where it may have a peak, or else NaN."""
    rows = np.arange(len(marks))
    marks = np.where(np.isfinite(marks), marks, _SIDE[-1])
    scan = np.sort(np.hstack([np.tile(_SURVEYED, (rows.size, 1)), marks + 1e-9 * (marks == 0)]))
    scanned = _log_sizes(weighted(rows, scan))
    heights = _leading(scanned)
    best = heights.argmax(1)
    centre, width, top = _zoomed(weighted, rows, scan, heights, best)
    rival, summits = centre.copy(), np.full(heights.shape, -math.inf)
    inner = heights[:, 1:-1]
    summits[:, 1:-1] = np.where(
        (inner > heights[:, :-2]) & (inner > heights[:, 2:]), inner, -math.inf
    )
    summits[rows, best] = -math.inf
    if (twin := np.flatnonzero(summits.max(1) > -math.inf)).size:
        other = _zoomed(weighted, twin, scan[twin], heights[twin], summits[twin].argmax(1))
        rival[twin], is_higher = other[0], other[2] > top[twin]
        swapped = twin[is_higher]
        rival[swapped] = centre[swapped]
        centre[swapped], width[swapped], top[swapped] = other[:, is_higher]
    graded = np.clip(centre[:, None] + width[:, None] * _GRADED, -_SIDE[-1], _SIDE[-1])
    graded = np.hstack([graded, rival[:, None]])
    points = np.hstack([scan, graded])
    sizes = np.concatenate([scanned, _log_sizes(weighted(rows, graded))], axis=2)
    (low, before), (high, after) = (
        _end_of_mass(weighted, points, sizes, centre, width, side) for side in (-1, 1)
    )
    edges = np.hstack([graded, marks, low[:, None], high[:, None]])
    edges = np.sort(np.clip(edges, low[:, None], high[:, None]))
    is_undefined = (np.isnan(scanned[0]) & (np.abs(scan) < 5)).any(1)
    top = np.where((top == -math.inf) & is_undefined, np.nan, top)
    return Survey(top, centre, width, edges, np.exp(before - top) + np.exp(after - top))


def _end_of_mass(
    weighted: Weighted, points: Array, sizes: Array, centre: Array, width: Array, side: int
) -> tuple[Array, Array]:
    """The point just past all that matters on one side, and the log of what may lie beyond it."""
    rows, floor = np.arange(centre.size), np.fmax.reduce(sizes, axis=2) + _LOG_UNSEEN

    def stretched(rows: Array, points: Array, sizes: Array) -> Array:
        return sizes + np.log1p(np.abs(points - centre[rows, None]) / width[rows, None])

    levels, outward = stretched(rows, points, sizes), side * points
    matters = ((levels >= floor[..., None]) & (levels > -math.inf)).any(0)
    last = np.where(matters, outward, -math.inf).argmax(1)
    further = np.where(outward > outward[rows, last, None], outward, math.inf)
    chosen = np.where(further.min(1) < math.inf, further.argmin(1), last)
    end, beyond = points[rows, chosen], levels[:, rows, chosen]

    def is_broken(points: Array, levels: Array) -> Array:
        is_cut = (levels == -math.inf).all(0) & (np.abs(points) > _BEFORE_OVERFLOW)
        return np.isnan(levels).any(0) | is_cut

    live = np.flatnonzero(is_broken(end, beyond) & (floor > -math.inf).any(0))
    outer = end[live]
    end[live], beyond[:, live] = points[live, last[live]], levels[:, live, last[live]]
    for _ in range(4):  # draw as near to the break as it takes to see the integrand die away
        if not live.size:
            break
        trial = np.linspace(end[live], outer, 9, axis=1)
        levels = stretched(live, trial, _log_sizes(weighted(live, trial)))
        good, each = np.maximum(is_broken(trial, levels).argmax(1) - 1, 0), np.arange(live.size)
        end[live], beyond[:, live] = trial[each, good], levels[:, each, good]
        going = (beyond[:, live] > floor[:, live]).any(0)
        live, outer = live[going], trial[each, good + 1][going]
    return end, beyond
