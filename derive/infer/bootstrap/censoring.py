"""Read from life data how they were censored, so that simulated lives can be censored alike.

A survivor keeps its own censoring age. A unit that failed has none, so it draws one from the
Kaplan-Meier estimate of the censoring ages, given that it was still watched when it failed. This
is the conditional bootstrap. For a test stopped at one age, it is plain Type I censoring.
"""

import math
from dataclasses import dataclass

import numpy as np

from derive.errors import ModelError
from derive.sampling.censoring import withdrawn
from derive.solve.kernels import Array

_CERTAIN = 50.0  # a cumulative hazard that no exponential draw exceeds
_LEAST_UNITS_A_SETTING = 4  # on average, for each covariate setting to be read as its own test


@dataclass(frozen=True, eq=False)
class _Test:
    """The units of one covariate setting."""

    units: Array
    kind: str
    lower: Array
    upper: Array
    entry: Array

    def observe(self, lives: Array, random: np.random.Generator) -> tuple[Array, Array]:
        if self.kind == "complete":
            return lives, lives
        if self.kind == "one inspection each":
            looks = np.where(np.isinf(self.upper), self.lower, self.upper)
            return np.where(lives > looks, looks, -math.inf), np.where(
                lives > looks, math.inf, looks
            )
        if self.kind == "Type II":
            last = int(np.isfinite(self.upper).sum()) - 1
            stops = np.partition(lives, last, axis=1)[:, last, None]
        elif self.kind == "progressive Type II":
            ages = np.sort(self.upper[np.isfinite(self.upper)])
            lasts = np.searchsorted(ages, self.lower[np.isinf(self.upper)], "right") - 1
            removals = np.bincount(lasts, minlength=ages.size).tolist()
            stops = withdrawn(lives, removals, random.random(lives.shape))
        else:
            stops = self._stops(len(lives), random)
        lower = upper = lives
        if self.kind == "inspections":
            looks = np.unique([-math.inf, *self.lower, *self.upper, math.inf])
            after = np.searchsorted(looks, lives)
            lower, upper, stops = looks[after - 1], looks[after], np.minimum(stops, looks[-2])
        return np.where(lives > stops, stops, lower), np.where(lives > stops, math.inf, upper)

    def _stops(self, replicates: int, random: np.random.Generator) -> Array:
        survived = np.isinf(self.upper)
        ages, counts = np.unique(self.lower[survived], return_counts=True)
        # A unit that fails at a censoring age has left before it could be censored.
        watched = np.searchsorted(np.sort(self.entry), ages, "right")
        watched -= np.searchsorted(np.sort(self.upper), ages, "right") + np.cumsum(counts) - counts
        # With late entries everyone may leave and others come, so each age is passed in turn.
        hazards = -np.log(
            1 - counts / watched, out=np.full(ages.size, -_CERTAIN), where=counts < watched
        )
        passed = np.append(0.0, np.cumsum(hazards))
        drawn = passed[np.searchsorted(ages, self.upper)]
        drawn = drawn + random.standard_exponential((replicates, survived.size))
        stops = np.append(ages, math.inf)[np.searchsorted(passed[1:], drawn)]
        return np.where(survived, self.lower, stops)


class Censoring:
    """The pattern of one data set, with one row a unit. Open ends are infinite."""

    def __init__(self, lower: Array, upper: Array, entry: Array, covariates: list[Array]) -> None:
        settings = np.zeros(lower.size, dtype=np.intp)
        if covariates:
            codes = np.unique(np.column_stack(covariates), axis=0, return_inverse=True)[1].ravel()
            is_designed = (codes.max() + 1) * _LEAST_UNITS_A_SETTING <= lower.size
            is_one_test = kind_of(lower, upper) == "Type II"
            settings = codes if is_designed and not is_one_test else settings
        order, is_new = np.argsort(settings, kind="stable"), bool(np.isinf(entry).all())
        self.tests = [
            _Test(
                units,
                kind_of(lower[units], upper[units], is_new),
                lower[units],
                upper[units],
                entry[units],
            )
            for units in np.split(order, np.flatnonzero(np.diff(settings[order])) + 1)
        ]
        if any(not test.kind for test in self.tests):
            raise ModelError(
                "the data do not show how they were censored: their intervals follow no common "
                'schedule. State the test with plan=, or use method="resample".'
            )

    def __str__(self) -> str:
        kinds = " or ".join(dict.fromkeys(test.kind for test in self.tests))
        return kinds + (", by covariate setting" if len(self.tests) > 1 else "")

    def observe(self, lives: Array, random: np.random.Generator) -> tuple[Array, Array]:
        """What would be recorded of complete lives, of shape (replicates, units)."""
        lower, upper = np.empty((2, *lives.shape))
        for test in self.tests:
            lower[:, test.units], upper[:, test.units] = test.observe(lives[:, test.units], random)
        return lower, upper


def kind_of(lower: Array, upper: Array, is_new: bool = False) -> str:
    exact, survived = lower == upper, np.isinf(upper)
    if exact.all():
        return "complete"
    if (exact | survived).all():
        stops, last = np.unique(lower[survived]), lower[exact].max(initial=-math.inf)
        if stops.size > 1 or stops[0] < last:
            is_at_failures = is_new and np.isin(stops, lower[exact]).all()
            return "progressive Type II" if is_at_failures else "random censoring"
        return "Type II" if stops[0] == last else "Type I"
    if exact.any():
        return ""
    looks = np.unique([*lower, *upper])
    if (np.searchsorted(looks, upper) - np.searchsorted(looks, lower) == 1)[~survived].all():
        return "inspections"
    return "one inspection each" if (survived | np.isinf(lower)).all() else ""
