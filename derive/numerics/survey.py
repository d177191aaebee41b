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
_CLOSE, _CLOSER = 60, 900  # points in each half of a scan for other peaks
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


def zoomed(weighted: Weighted, rows: Array, points: Array, heights: Array, best: Array) -> Array:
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


def _summits(weighted: Weighted, rows: Array, points: Array, heights: Array, peak: Array) -> Array:
    """As `zoomed`, (3, integrands, peaks), for each local maximum that is not the known `peak`.

    A row is filled up with heights of -inf.
    """
    inner, (known, reach) = heights[:, 1:-1], peak[:2, rows, None]
    is_top = (inner > heights[:, :-2]) & (inner > heights[:, 2:])
    is_known = is_top & (known + reach > points[:, :-2]) & (known - reach < points[:, 2:])
    is_top &= ~is_known | (is_known.sum(1, keepdims=True) > 1)
    which, before = np.nonzero(is_top)
    found = np.full((3, peak.shape[1], is_top.sum(1).max()), -math.inf)
    if which.size:
        near = which[:, None], before[:, None] + np.arange(3)
        tops = zoomed(weighted, rows[which], points[near], heights[near], np.ones_like(which))
        tops[2, tops[2] < peak[2, rows[which]] + 2 * _LOG_UNSEEN] = -math.inf
        found[:, rows[which], is_top.cumsum(1)[which, before] - 1] = tops
    return found


def _rivals(weighted: Weighted, rows: Array, count: int, peak: Array) -> Array:
    """From a scan across the line, and one that is graded about the known peak."""
    steps, (centre, width) = np.linspace(-0.97, 1, count), peak[:2, rows, None]
    about = centre + np.minimum(width, 1.0) * np.sinh(12 * steps) * 2
    across = np.broadcast_to(2 * np.sinh(3 * steps), about.shape)
    points = np.sort(np.hstack([across, np.clip(about, -_SIDE[-1], _SIDE[-1])]))
    return _summits(weighted, rows, points, _leading(_log_sizes(weighted(rows, points))), peak)


def surveyed(weighted: Weighted, marks: Array) -> Survey:
    """`marks` has a row for each integrand: places where it may have a peak, or else NaN."""
    rows = np.arange(len(marks))
    marks = np.where(np.isfinite(marks), marks, _SIDE[-1])
    scan = np.sort(np.hstack([np.tile(_SURVEYED, (rows.size, 1)), marks + 1e-9 * (marks == 0)]))
    scanned = _log_sizes(weighted(rows, scan))
    heights = _leading(scanned)
    peak = zoomed(weighted, rows, scan, heights, heights.argmax(1))
    rivals = _rivals(weighted, rows, _CLOSE, peak)
    if (many := np.flatnonzero((rivals[2] > -math.inf).any(1))).size:  # then there may be more
        rivals = np.concatenate([rivals, _rivals(weighted, many, _CLOSER, peak)], 2)
    at_marks = _summits(weighted, rows, scan, heights, peak)
    peaks = np.concatenate([peak[..., None], rivals, at_marks], 2)
    is_outdone = peaks[2].max(1) > peak[2] + 2.5
    centre, width, top = peaks[:, rows, peaks[2].argmax(1) * is_outdone]
    graded = np.clip(centre[:, None] + width[:, None] * _GRADED, -_SIDE[-1], _SIDE[-1])
    graded = np.hstack([graded, np.where(peaks[2] > -math.inf, peaks[0], centre[:, None])])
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
