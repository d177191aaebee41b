"""A fit's rows, their covariate settings, and what the fit says of each row."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from derive.data.effects import multiplier
from derive.declare.declarations import require_life
from derive.errors import ModelError
from derive.infer.groups.curves import MixedCurves
from derive.infer.life.curves import LifeCurves
from derive.infer.requests import require_covariates
from derive.pipeline import Fitted
from derive.present.plots.nonparametric import Lives
from derive.solve.kernels import Array

MOST_LEVELS = 8
_FEWEST_UNITS = 3  # at a setting, on average, for it to be drawn as a sample of its own
_BLOCK = 16_384


@dataclass(frozen=True, eq=False)
class Level:
    """One setting of the covariates, and the rows that were observed at it."""

    at: dict[str, Any]
    rows: Array

    @property
    def label(self) -> str:
        return described(self.at)


def described(at: Mapping[str, Any]) -> str:
    return ", ".join(f"{k} = {f'{v:.6g}' if isinstance(v, float) else v}" for k, v in at.items())


class Observed:
    def __init__(self, fit: Fitted) -> None:
        self.fit, self.kernels, self.rows = fit, fit.kernels, fit.rows
        self.count, self.own = fit.intake.units, fit.intake.own

    @classmethod
    def of_life(cls, fit: Fitted) -> "Observed":
        require_life(
            fit.model.declaration,
            f"{fit.model.name} is not a Lifetime, so it has no life to draw. Use plot_density "
            "or plot_profile, or declare it with derive.Lifetime.",
        )
        return cls(fit)

    @cached_property
    def lives(self) -> Lives:
        lower, upper, *window = self.fit.intake.observations.values()
        support = self.kernels.columns[0]
        # An interval that reaches an end of the support is open there.
        is_exact = lower == upper
        lower = np.where(is_exact | (lower > support.low), lower, -math.inf)
        upper = np.where(is_exact | (upper < support.high), upper, math.inf)
        return Lives(lower, upper, self.count, *window)

    @cached_property
    def age_range(self) -> tuple[float, float]:
        ends = np.array([self.lives.lower, self.lives.upper])[:, self.count > 0]
        ends = ends[np.isfinite(ends)]
        return float(ends.min()), float(ends.max())

    @cached_property
    def covariates(self) -> dict[str, Array]:
        """The formulas' variables, and those of a life law's own columns that vary."""
        read = {k: np.asarray(v) for k, v in self.fit.variables.items()}
        own = self.own if self.kernels.is_life else {}
        return {k: v for k, v in own.items() if v.min() < v.max()} | read

    @cached_property
    def levels(self) -> list[Level] | None:
        """The observed settings, or None if there are too many to draw one by one."""
        codes, used = np.zeros(self.rows.size, dtype=int), np.flatnonzero(self.count > 0)
        for values in self.covariates.values():
            place, distinct = factorised(values)
            if len(distinct) > MOST_LEVELS:
                return None
            codes = factorised(codes * MOST_LEVELS + place)[0]
        found = np.unique(codes[used])
        if found.size > 1 and found.size > min(MOST_LEVELS, self.fit.n / _FEWEST_UNITS):
            return None
        groups = [used[codes[used] == code] for code in found]
        return [Level(self._setting(rows[0]), rows) for rows in groups]

    @cached_property
    def typical(self) -> dict[str, Any]:
        """Each number's median, and each label's commonest value."""
        setting = {}
        for name, values in self.covariates.items():
            place, distinct = factorised(values)
            units = np.bincount(place, self.count)
            middle = np.searchsorted(units.cumsum(), units.sum() / 2)
            setting[name] = _plain(distinct[middle if is_numeric(values) else units.argmax()])
        return setting

    def settings(self, at: Any) -> list[Level]:
        """The settings in `at`, else the observed ones, else a typical one."""
        if at is None and self.levels:
            return self.levels
        given = self.named(at)
        try:
            columns = [np.ravel(each) for each in np.broadcast_arrays(*given.values())]
        except ValueError:
            raise ModelError("the lists in at= differ in length. Give them one length.") from None
        if columns and not columns[0].size:
            raise ModelError("a list in at= is empty. Give it at least one value.")
        levels = []
        for values in zip(*columns, strict=True) if columns else [()]:
            setting = self.typical | dict(zip(given, map(_plain, values), strict=True))
            matches = self.count > 0
            for name, value in setting.items():
                matches &= (self.own | self.covariates)[name] == value
            levels.append(Level(setting, np.flatnonzero(matches)))
        return levels

    def named(self, at: Any, what: str = "at") -> dict[str, Any]:
        known = list(self.covariates | self.own)
        if hasattr(at, "columns"):
            return {name: np.asarray(at[name]) for name in at.columns if name in known}
        if not (at is None or isinstance(at, Mapping)):
            raise ModelError(f"{what} must be a dict of values by name, or a frame, not {at!r}.")
        given = {str(key): value for key, value in (at or {}).items()}
        require_covariates(given, known, what)
        return given

    def _setting(self, row: int) -> dict[str, Any]:
        return {name: _plain(values[row]) for name, values in self.covariates.items()}

    def links(self, rows: Any) -> Array:
        """Each parameter's fitted link value in these rows."""
        links = np.empty((len(self.kernels.params), self.count[rows].size))
        for j, name in enumerate(parameter.name for parameter in self.kernels.params):
            if name not in self.fit.designs:
                links[j] = self.fit.point[j]
                continue
            formula = self.fit.designs[name]
            own = {term: self.fit.params[f"{name}.{term}"] for term in formula.names}
            links[j] = formula.covariates.take(rows).predictor(own)
        return links

    def cumulative_hazard(self, ages: Array, rows: Array) -> Array:
        """At one age for each of these rows, under its own covariates. Infinities stay."""
        model, result, columns = self.fit.model, ages.copy(), list(self.own.values())
        curves = MixedCurves(model) if model.sharing else LifeCurves(self.kernels)
        if model.sharing:  # the population's
            columns += [*map(multiplier, self.fit.intake.slopes), np.full(self.rows.size, -1.0)]
        finite = np.flatnonzero(np.isfinite(ages))
        for first in range(0, finite.size, _BLOCK):
            block = rows[places := finite[first : first + _BLOCK]]
            own = np.array([values[block] for values in columns]).reshape(-1, block.size)
            logs = curves.log_cumulative_hazard(self.links(block), ages[places], own)[0]
            result[places] = np.exp(logs)
        return result

    def residuals(self) -> Lives:
        """Cox-Snell residuals: under the model, a censored sample of a unit exponential."""
        rows = np.flatnonzero(self.count > 0)
        lives = self.lives.take(rows)
        lower, entry, cutoff = (
            self.cumulative_hazard(ages, rows) for ages in (lives.lower, lives.entry, lives.cutoff)
        )
        is_exact = lives.lower == lives.upper
        upper = self.cumulative_hazard(np.where(is_exact, math.inf, lives.upper), rows)
        return Lives(lower, np.where(is_exact, lower, upper), lives.units, entry, cutoff)


def is_numeric(values: Array) -> bool:
    return values.dtype.kind in "fiu"


def factorised(values: Array) -> tuple[Array, Array]:
    """Each row's place among the sorted distinct values, and those values."""
    if values.dtype.kind == "O":
        import pandas as pd  # which a column of labels has already loaded

        return pd.factorize(values, sort=True)
    distinct, place = np.unique(values, return_inverse=True)
    return place, distinct


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
