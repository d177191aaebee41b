"""The nonparametric estimate beside the fitted law."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from derive.infer.life.predictions import distribution
from derive.infer.results import Confidence
from derive.present.plots.nonparametric import Lives, Steps, nonparametric
from derive.present.plots.observed import Observed
from derive.solve.kernels import Array

RESIDUAL_LAW = stats.expon()
_ANCHORED = "Truncated data: the share that fails outside the ages observed is taken from the fit."


class Gap(NamedTuple):
    """The largest distance between the two distribution functions, and the age at which it is."""

    sample: str
    method: str
    units: float
    distance: float
    age: float
    notes: tuple[str, ...]


def anchored(lives: Lives, law: Any) -> Steps:
    """The estimate, with `law` supplying the shares that truncation hides."""
    steps = nonparametric(lives)
    if np.isinf(steps.window).all():
        return steps
    first, last = law.cdf(steps.window)
    before, after = (first + (last - first) * each for each in (steps.before, steps.after))
    return replace(steps, before=before, after=after, notes=(_ANCHORED, *steps.notes))


def residual_band(lives: Lives, steps: Steps, shares: Array, level: float) -> Array:
    """The beta limits of an order statistic, in the complete sample that is as precise.

    Its size is n for complete data, and otherwise comes from Greenwood's variance.
    """
    # A unit that fails within an interval is at risk at its start, but no longer at its end.
    leaves = np.where(np.isfinite(lives.upper), lives.upper, lives.lower)
    at = np.where(steps.left < steps.right, np.nextafter(steps.left, math.inf), steps.left)
    at_risk = _units_from(leaves, lives.units, at) - _units_from(lives.entry, lives.units, at)
    gains = 1 / (1 - steps.after.clip(max=1 - 1e-9)) - 1 / (1 - steps.before.clip(max=1 - 1e-9))
    kept = (
        (at_risk > 0) & (gains > 0) & ((steps.after < 1 - 1e-9) | (steps.before == steps.before[0]))
    )
    if not kept.any():
        return np.full((2, shares.size), np.nan)
    followed = (at_risk / (1 - steps.before))[kept]
    sizes = gains[kept].cumsum() / (gains[kept] / followed).cumsum()
    n, tail = np.interp(shares, steps.after[kept], sizes), Confidence(level).tail
    limits = stats.beta(n * shares + 0.5, n * (1 - shares) + 0.5).ppf([[tail], [1 - tail]])
    return RESIDUAL_LAW.ppf(limits)


def _units_from(ages: Array, units: Array, least: Array) -> Array:
    order = np.argsort(ages)
    return units.sum() - np.append(0, units[order].cumsum())[np.searchsorted(ages[order], least)]


def gaps(observed: Observed) -> list[Gap]:
    """One for each observed setting, or one for the residuals if those are many."""
    with np.errstate(all="ignore"):
        if observed.levels is None:
            return [_gap("Cox–Snell residuals", observed.residuals(), RESIDUAL_LAW)]
        return [
            _gap(
                level.label or "all units",
                observed.lives.take(level.rows),
                distribution(observed.fit, level.at),
            )
            for level in observed.levels
        ]


def _gap(sample: str, lives: Lives, law: Any) -> Gap:
    steps = anchored(lives, law)
    ages, heights = np.append(steps.left, steps.right), np.append(steps.before, steps.after)
    ages, heights = ages[np.isfinite(ages)], heights[np.isfinite(ages)]
    distances = np.abs(heights - law.cdf(ages))
    worst = distances.argmax()
    return Gap(sample, steps.method, lives.units.sum(), distances[worst], ages[worst], steps.notes)
