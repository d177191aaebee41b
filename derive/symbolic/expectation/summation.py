"""Numeric sums over whole numbers, of many functions against one weight."""

import math
from collections.abc import Sequence

import numpy as np

from derive.numerics.quadrature import (
    AIM,
    NEGLIGIBLE,
    Integrals,
    Integrand,
    QuadratureError,
    integrate,
    peak,
)

_LAST_COUNT = 1e12  # beyond it, differences of log-gamma functions have few digits left
_MOST_TERMS = 2**15  # on each side of the mode; the rest is integrated
_SCAN = np.sinh(np.linspace(-1, 1, 141) * 28)


def summed(integrand: Integrand, low: float, high: float, marks: Sequence[float] = ()) -> Integrals:
    """The sum over whole numbers. Tails too long to add up are integrated."""
    with np.errstate(all="ignore"):
        anchors = [0.0, *(end for end in (low, high) if math.isfinite(end))]
        scan = np.concatenate([*(anchor + _SCAN for anchor in anchors), marks])
        scan = np.unique(np.clip(np.round(scan), low, high))
        centre, _, top = peak(lambda x: integrand(np.round(x))[0], scan)
        centre = float(np.round(centre))
        if abs(centre) > _LAST_COUNT / 2:
            raise QuadratureError("tail", centre)
        others = scan[(integrand(scan)[0] > top - 45) & (np.abs(scan - centre) < _MOST_TERMS)]
        reach = min(2 * int(np.abs(others - centre).max(initial=0)) + 32, _MOST_TERMS)
        while True:
            x = np.arange(max(low, centre - reach), min(high, centre + reach) + 1)
            log_weight, values = integrand(x)
            weight = np.exp(log_weight - top) if top > -math.inf else 0 * np.exp(log_weight)
            terms = np.where(weight == 0, 0, weight * values)
            if not np.isfinite(terms).all():
                raise QuadratureError("undefined", x[~np.isfinite(terms).all(axis=0)][0])
            sizes = np.abs(terms).sum(axis=1)
            unfinished = [
                side
                for side, end in ((0, low), (-1, high))
                if x[side] != end and np.any(np.abs(terms[:, side]) > NEGLIGIBLE * sizes)
            ]
            if not unfinished or reach == _MOST_TERMS:
                break
            reach = min(4 * reach, _MOST_TERMS)
    total = Integrals(top, terms.sum(axis=1), 1e-15 * sizes, sizes)
    for side in unfinished:
        slope = np.abs(np.diff(terms[:, :2] if side == 0 else terms[:, -2:]))[:, 0]
        total += Integrals(top, 0 * sizes, slope / 24, 0 * sizes)
        if side == 0:
            total += integrate(integrand, low - 0.5 * (low < 0), x[0] - 0.5)
        else:
            total += _tail(integrand, x[-1] + 0.5, high + 0.5, total)
    return total


def _tail(integrand: Integrand, low: float, high: float, rest: Integrals) -> Integrals:
    """Stops at the last sound count, if what lies beyond cannot matter."""
    if high == math.inf and low < _LAST_COUNT / 10:
        with np.errstate(all="ignore"):
            log_weight, values = integrand(np.array([_LAST_COUNT]))
            beyond = np.exp(log_weight - rest.log_scale) * np.abs(values[:, 0]) * _LAST_COUNT
        if np.all(beyond <= 10 * AIM * rest.sizes):
            high = _LAST_COUNT
    return integrate(integrand, low, high)
