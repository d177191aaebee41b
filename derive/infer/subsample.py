"""The covariance of an estimate when some rows are a random sample that stands for many units.

It is A⁻¹ + A⁻¹CA⁻¹ (Kalbfleisch and Lawless, 1988). A is the information of the weighted
likelihood, and C the variance that drawing the sample adds to its score.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from derive.errors import DataError, ModelError
from derive.infer.standing import natural_errors, summit_of
from derive.pipeline import Fitted
from derive.solve.kernels import Array

_NOTE = "The standard errors allow for the subsample."


@dataclass(frozen=True, eq=False)
class Stratum:
    """`sampled` units drawn without replacement from `population`.

    `scores` are those of one unit of each row; `weights` are in proportion to each row's units.
    """

    scores: Array
    weights: Array
    sampled: float
    population: float

    def score_variance(self) -> Array:
        """The variance of the population's total score, as estimated from the sample."""
        n, total = self.sampled, self.population
        if n == total:
            return np.zeros((self.scores.shape[1],) * 2)
        shares = self.weights / self.weights.sum()
        centred = self.scores - shares @ self.scores
        return total * (total - n) / (n - 1) * (centred.T * shares) @ centred


@np.errstate(all="ignore")
def subsample_covariance(fit: Fitted, strata: Iterable[Stratum]) -> Array:
    """A coordinate that is held, or has NaN for its variance, stays as it is."""
    inverse_information = summit_of(fit).covariance
    used = np.nan_to_num(inverse_information.diagonal()) > 0
    block = np.ix_(used, used)
    covariance, inverse = inverse_information.copy(), inverse_information[block]
    for stratum in strata:
        covariance[block] += inverse @ stratum.score_variance()[block] @ inverse
    return covariance


def with_covariance(fit: Fitted, covariance: Array) -> Fitted:
    """The fit with this covariance in place of its own, for Wald's method only."""
    se, cov = natural_errors(fit, covariance)
    maximum = replace(fit.maximum, ascent=replace(fit.maximum.ascent, covariance=covariance))
    # Takeuchi's penalty is tr(AV), which exceeds the number of parameters by tr(CA⁻¹).
    inverse = summit_of(fit).covariance
    used = np.nan_to_num(inverse.diagonal()) > 0
    block, spread = np.ix_(used, used), np.sqrt(inverse.diagonal()[used])
    own, added = (
        each[block] / np.outer(spread, spread) for each in (inverse, covariance - inverse)
    )
    overfit = float(np.trace(np.linalg.pinv(own) @ added))
    notes = (*fit.notes, _NOTE)
    return replace(fit, se=se, cov=cov, climbed=maximum, notes=notes, overfit=overfit)


def read_strata(
    fit: Fitted, rows: Any, sampled: Any, population: Any, strata: Any
) -> list[Stratum]:
    size = fit.rows.size
    marked = np.asarray(rows)
    if marked.shape != (size,) or marked.dtype != bool:
        raise DataError(f"give true or false for each of the {size} rows.", column="rows")
    weights = fit.intake.units
    groups = {None: marked} if strata is None else _groups(strata, marked)
    with np.errstate(all="ignore"):
        scores = fit.problem.row_scores(fit.point)
    found = []
    for label, group in groups.items():
        own = group & (weights > 0)
        if own.any():
            counts = _count(sampled, "sampled", label), _count(population, "population", label)
            found.append(_stratum(scores[own], weights[own], *counts, label))
    return found


def _groups(strata: Any, marked: np.ndarray) -> dict[Any, np.ndarray]:
    import pandas as pd

    if np.shape(strata) != marked.shape:
        raise DataError(f"give one label for each of the {marked.size} rows.", column="strata")
    codes, labels = pd.factorize(pd.Series(strata))
    if (missing := marked & (codes < 0)).any():
        raise DataError("the label is missing. Name the stratum.", int(missing.argmax()), "strata")
    return {label: marked & (codes == code) for code, label in enumerate(labels)}


def _count(given: Any, what: str, label: Any) -> float | None:
    if given is None:
        return None
    if label is not None:
        if not (isinstance(given, Mapping) and label in given):
            raise ModelError(f"with strata, {what} must be a dict with an entry for {label!r}.")
        given = given[label]
    if not (isinstance(given, Real) and 0 < float(given) < math.inf):
        raise ModelError(f"{what} must be a positive number of units, not {given!r}.")
    return float(given)


def _stratum(
    scores: np.ndarray,
    weights: np.ndarray,
    sampled: float | None,
    population: float | None,
    label: Any,
) -> Stratum:
    where = "the subsample" if label is None else f"stratum {label!r}"
    if sampled is None and np.ptp(weights) > 1e-9 * weights.max():
        raise DataError(
            f"the rows of {where} differ in weight. If groups were sampled at different rates, "
            "give strata=; if a row holds several sampled units, give their total as sampled=."
        )
    sampled = float(weights.size) if sampled is None else sampled
    population = float(weights.sum()) if population is None else population
    if population < sampled:
        raise DataError(
            f"{where} has {sampled:g} units, more than its population of {population:g}. Weight "
            "each row by the units that it stands for, or give population=."
        )
    if sampled < 2 and sampled != population:
        raise DataError(f"{where} has under two units, so it can show no spread. Sample more.")
    return Stratum(scores, weights, sampled, population)
