"""The nonparametric estimate beside the fitted law."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from derive.infer.life.predictions import distribution
from derive.present.plots.nonparametric import Lives, Steps, nonparametric
from derive.present.plots.observed import Observed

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
