"""The integrals and sums that kernels hold, each with a bound on its error.

A kernel gives `body(z, *inputs)`: a log weight, then the factors that it multiplies, which make up
the integrand and its derivatives. The results are a log scale and, in units of that scale, the
error of the first total and then each total. A total that diverges or does not settle is NaN.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from derive.numerics.arrays import Array
from derive.numerics.quadrature import over_panels
from derive.numerics.survey import Weighted, surveyed

_RANGES_AT_ONCE = 128
_SLOPE_ACCURACY = 1e-7
_NO_SCALE = -1e300  # of a total that is zero
_FEW_TERMS, _MANY_TERMS, _MOST_TERMS = 200, 2000, 200_000
_BLEND, _BLEND_SPREAD = 60, 7.0  # where a long sum passes over into an integral, and how gently


class RangeTotals(tuple[Array, ...]):
    """`errors` has one for each result, for the bound on a kernel's rounding error."""

    errors: tuple[Any, ...]


def range_integral(body: Any, marked: int, is_empty: Any, grain: Any, *inputs: Any) -> RangeTotals:
    """Over the whole line. The first `marked` inputs are not the body's, but likely peaks.

    The body tells points apart no better than floating point does at the size `grain`.
    """

    def run(columns: Array) -> Array:
        found = _line_totals(
            _bound_body(body, columns[2 + marked :]), columns[2 : 2 + marked].T, columns[1]
        )
        # A range of no length holds nothing, even at a point where the integrand is undefined.
        is_void = (columns[0] != 0) & np.isnan(found).any((0, 1))
        found[:, :, is_void], found[0, :, is_void] = 0.0, _NO_SCALE
        return found

    return _for_each_range(run, (is_empty, grain, *inputs))


def range_sum(body: Any, is_smooth: int, first: Any, last: Any, *inputs: Any) -> RangeTotals:
    """`is_smooth` says that the body varies gently between whole numbers too."""
    return _for_each_range(partial(_series_totals, body, bool(is_smooth)), (first, last, *inputs))


def _for_each_range(run: Callable[[Array], Array], inputs: tuple[Any, ...]) -> RangeTotals:
    """`run` gives (4, factors, ranges): log scales, values, errors and absolute totals."""
    table = np.array(np.broadcast_arrays(*inputs), dtype=float)
    shape, table = table.shape[1:], table.reshape(len(inputs), -1)
    if not table.size:
        table = np.full((len(inputs), 1), np.nan)
    order = np.lexsort(table)
    is_new = np.append(True, (table[:, order[1:]] != table[:, order[:-1]]).any(0))
    distinct, which = table[:, order[is_new]], (is_new.cumsum() - 1)[order.argsort()]
    with np.errstate(all="ignore"):
        starts = range(0, distinct.shape[1], _RANGES_AT_ONCE)
        runs = [run(distinct[:, at : at + _RANGES_AT_ONCE]) for at in starts]
        scales, values, errors, sizes = np.concatenate(runs, axis=2)
        errors = errors + 4e-16 * sizes
        # A huge logarithm has lost some digits of its own, which no rule can restore.
        slack = _SLOPE_ACCURACY + np.minimum(1e-14 * np.abs(scales), 1e-3)
        values = np.where(errors <= slack * sizes + 1e-13 * sizes[0], values, np.nan)
        unit = np.where(sizes[0] > 0, sizes[0], 1.0)
        found = np.vstack([scales[0] + np.log(unit), values / unit, errors / unit])
    scale, *rest = found[:, which[: math.prod(shape)]].reshape(len(found), *shape)
    totals = RangeTotals([scale, rest[len(values)], *rest[: len(values)]])
    totals.errors = (0.0, 0.0, *rest[len(values) :])
    return totals


def _bound_body(body: Any, columns: Array) -> Weighted:
    def weighted(rows: Array, points: Array) -> Array:
        results = body(points, *columns[:, rows, None])
        table = np.empty((len(results), *points.shape))
        for place, result in enumerate(results):
            table[place] = result
        return table

    return weighted


def _scaled_samples(table: Array, top: Array) -> Array:
    weight = np.exp(table[0] - top)
    return np.where(weight == 0, 0.0, weight * table[1:])


def _line_totals(weighted: Weighted, marks: Array, grain: Any = 1.0) -> Array:
    top, centre, width, edges, beyond = surveyed(weighted, marks)
    found = np.full((4, *beyond.shape), np.nan)
    found[:, :, top == -math.inf], found[0, :, top == -math.inf] = 0.0, _NO_SCALE
    is_live = np.isfinite(top) & (beyond[0] < 1e-3)
    steps = (edges - centre[:, None]) / width[:, None]
    owners, places = np.nonzero((steps[:, 1:] > steps[:, :-1]) & is_live[:, None])
    if not owners.size:
        return found

    def integrand(rows: Array, t: Array) -> Array:
        points = (centre[rows] + width[rows] * t)[:, None]
        return _scaled_samples(weighted(rows, points)[..., 0], top[rows])

    ends = steps[owners, places], steps[owners, places + 1]
    blur = 1e-15 * np.abs(top)
    values, errors, sizes = over_panels(integrand, owners, *ends, top.size, 160, blur=blur)
    # The estimate is of the coarser rule's error. Once that is small, the finer one's is smaller.
    errors = errors * np.fmin(1.0, 3e3 * np.sqrt(errors / sizes)) + beyond
    scales = np.broadcast_to(top + np.log(width), values.shape)
    is_live &= np.bincount(owners, minlength=top.size) > 0
    # A peak that is too narrow to resolve can pass for a smooth plateau.
    is_live &= (edges[:, -1] - edges[:, 0]) > 1e-9 * np.maximum(np.abs(centre), grain)
    return np.where(is_live, np.array([scales, values, errors, sizes]), found)


def _series_totals(body: Any, is_smooth: bool, columns: Array) -> Array:
    first = np.ceil(columns[0])
    count, of_index = np.floor(columns[1]) - first + 1, _bound_body(body, columns[2:])

    def terms(rows: Array, steps: Array) -> Array:
        return of_index(rows, first[rows, None] + steps)

    low, high, is_blended = np.zeros(count.size), count.copy(), np.zeros(count.size, dtype=bool)
    if (long := np.flatnonzero(count > _FEW_TERMS)).size:
        low[long], high[long], is_wide = _terms_that_matter(terms, long, count[long])
        if is_smooth:
            is_blended[long] = is_wide & ~(high[long] - low[long] <= _MANY_TERMS)
        else:  # a survey may land on terms that are switched off
            low[long], high[long] = 0, np.minimum(count[long], 4 * high[long] + _MANY_TERMS)
    is_lost = ~(high - low <= _MOST_TERMS) | is_blended
    found = _added_terms(terms, np.arange(count.size), low, np.where(is_lost, low, high))
    found[:, :, is_lost] = np.nan
    if (blended := np.flatnonzero(is_blended)).size:
        found[:, :, blended] = _blended_totals(terms, blended, count[blended])
    return found


def _terms_that_matter(terms: Weighted, rows: Array, count: Array) -> tuple[Array, Array, Array]:
    """The range of steps from the first term, and whether an integral can follow their peak."""

    def by_logarithm(some: Array, z: Array) -> Array:
        number = np.clip(np.floor(np.exp(z)), 1, count[some, None])
        table = terms(rows[some], number - 1)
        table[0] += np.log(number) + np.minimum(z, 0)
        return table

    top, centre, width, edges, beyond = surveyed(by_logarithm, np.empty((rows.size, 0)))
    low = np.clip(np.floor(np.exp(edges[:, 0])) - 2, 0, count)
    high = np.minimum(np.exp(edges[:, -1]) // 1 + 2, count)
    high = np.where((beyond < 1e-10).all(0), high, count)
    is_zero, peak = top == -math.inf, np.clip(np.exp(centre), 1, count)
    is_wide = (peak * width > 6) | (np.minimum(peak, count - peak) < _BLEND / 4)
    return np.where(is_zero, 0, low), np.where(is_zero, _FEW_TERMS, high), is_wide


def _added_terms(terms: Weighted, rows: Array, low: Array, high: Array) -> Array:
    """The terms from `low` up to `high`, in blocks that grow."""
    found, live, done, size = None, np.arange(rows.size), 0, 16
    while live.size:
        steps = low[live, None] + done + np.arange(size)
        table = terms(rows[live], steps)
        table[0, ~(steps < high[live, None])] = -math.inf
        top = np.maximum(table[0].max(1), _NO_SCALE if found is None else found[0, 0, live])
        samples = _scaled_samples(table, top[:, None])
        values, sizes = samples.sum(2), np.abs(samples).sum(2)
        block = np.array([np.broadcast_to(top, values.shape), values, 0 * values, sizes])
        if found is None:
            found = block
        else:
            found[:, :, live] = _joined_totals(found[:, :, live], block)
        done, size = done + size, min(2 * size, 2048)
        live = live[low[live] + done < high[live]]
    return np.asarray(found)


def _joined_totals(a: Array, b: Array) -> Array:
    scale = np.maximum(a[:1], b[:1])
    return np.vstack([scale, a[1:] * np.exp(a[:1] - scale) + b[1:] * np.exp(b[:1] - scale)])


def _blended_totals(terms: Weighted, rows: Array, count: Array) -> Array:
    """A long sum, as the terms near its ends and an integral between them.

    One fades into the other so gently that, by Poisson's summation formula, no correction is due.
    """
    from scipy import special

    def faded(some: Array, steps: Array, is_middle: bool = False) -> Array:
        table = terms(rows[some], steps)
        inward = (np.minimum(steps, count[some, None] - 1 - steps) - _BLEND) / _BLEND_SPREAD
        table[0] += special.log_ndtr(inward if is_middle else -inward)
        return table

    def middle(some: Array, z: Array) -> Array:
        # A logistic map onto the range, which is the exponential if that has no end.
        log_steps = -np.logaddexp(-z, -np.log(count[some, None] - 1))
        table = faded(some, np.exp(log_steps), True)
        table[0] += 2 * log_steps - z
        return table

    every, start = np.arange(rows.size), np.zeros(rows.size)
    found = _line_totals(middle, np.full((rows.size, 1), math.log(_BLEND)))
    found = _joined_totals(found, _added_terms(faded, every, start, start + 2 * _BLEND))
    stop = np.where(count < math.inf, count, 0.0)
    return _joined_totals(found, _added_terms(faded, every, np.maximum(stop - 2 * _BLEND, 0), stop))
