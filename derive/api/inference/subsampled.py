"""The result of `fit.subsample`."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from derive.api.inference.intervals import estimates, natural_errors, summit_of
from derive.api.inference.predictions import Predictions
from derive.api.inference.requests import Layout, Request
from derive.errors import DataError, ModelError
from derive.exports import Exportable
from derive.infer.results import Estimate, Intervals
from derive.infer.subsample import Stratum, subsample_covariance

_NOTE = "The standard errors allow for the subsample."


class SubsampleFit(Exportable):
    """Has a fit's `params`, `se`, `cov`, `status`, `loglik` and `notes`.

    Its intervals are Wald intervals on each quantity's link scale. A weighted likelihood has no
    chi-square law, so there are no profiles, likelihood-ratio tests or AIC.
    """

    def __init__(self, fit: Any, strata: list[Stratum], life: Any) -> None:
        self._fit, self._life = fit, _checked_life(fit.model, life)
        with np.errstate(all="ignore"):
            self._covariance = subsample_covariance(summit_of(fit).covariance, strata)
        self.se, self.cov = natural_errors(fit, self._covariance)
        self.params: dict[str, float] = dict(fit.params)
        self.status: str = fit.status
        self.loglik: float = fit.loglik
        self.notes: tuple[str, ...] = (*fit.notes, _NOTE)

    def confint(self, level: float = 0.95, *, side: str = "both") -> Intervals:
        """A dict of (low, high) for every parameter and coefficient."""
        requests = [self._fit._layout.request(name) for name in self.params]
        return Intervals({e.name: e.interval for e in self._estimates(requests, level, side)})

    def estimate(
        self, what: Any, level: float = 0.95, *, side: str = "both", at: Any = None
    ) -> Estimate:
        """The `.value`, `.se`, `.low` and `.high` of a name or a function of the parameters."""
        return self._estimates([self._fit._layout.request(what, at)], level, side)[0]

    def quantile(
        self, fraction: Any, level: float = 0.95, *, side: str = "both", at: Any = None
    ) -> Estimate:
        """The age by which `fraction` has failed, at the covariates `at`."""
        return self._estimates([self._predictions.quantile(fraction, at)], level, side)[0]

    def reliability(
        self, time: Any, level: float = 0.95, *, side: str = "both", at: Any = None
    ) -> Estimate:
        """The chance of surviving beyond `time`."""
        return self._estimates([self._predictions.reliability(time, at)], level, side)[0]

    def mean_life(self, level: float = 0.95, *, side: str = "both", at: Any = None) -> Estimate:
        return self._estimates([self._predictions.mean_life(at)], level, side)[0]

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, ready for JSON: None stands for NaN."""
        return self._adjusted.to_dict()

    def __repr__(self) -> str:
        return repr(self._adjusted)

    def _repr_html_(self) -> str:
        return self._adjusted._repr_html_()

    @property
    def _predictions(self) -> Predictions:
        fit = self._fit
        return Predictions(Layout(self._life, fit.names, fit.designs, fit._intake.columns))

    @property
    def _adjusted(self) -> Any:
        """The fit with this covariance in place of its own, for Wald's method only."""
        fit, adjusted = self._fit, object.__new__(type(self._fit))
        ascent = replace(fit._maximum.ascent, covariance=self._covariance)
        vars(adjusted).update(vars(fit), _maximum=replace(fit._maximum, ascent=ascent))
        vars(adjusted).update(se=self.se, cov=self.cov, notes=self.notes)
        return adjusted

    def _estimates(self, requests: list[Request], level: float, side: str) -> list[Estimate]:
        return estimates(self._adjusted, requests, level, "wald", side, {})


def _checked_life(model: Any, life: Any) -> Any:
    if life is None:
        return model
    own, other = model._declaration, getattr(life, "_declaration", None)
    if other is None or (other.params, other.bounds) != (own.params, own.bounds):
        raise ModelError(
            f"life= must be a Lifetime with the parameters and bounds of {model!r}, in the same "
            f"order, not {life!r}."
        )
    return life


def read_strata(fit: Any, rows: Any, sampled: Any, population: Any, strata: Any) -> list[Stratum]:
    size = fit._intake.rows.size
    marked = np.asarray(rows)
    if marked.shape != (size,) or marked.dtype != bool:
        raise DataError(f"give true or false for each of the {size} rows.", column="rows")
    weights = np.ones(size) if fit.weights is None else fit.weights
    groups = {None: marked} if strata is None else _groups(strata, marked)
    with np.errstate(all="ignore"):
        scores = fit._problem.row_scores(fit._point)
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
