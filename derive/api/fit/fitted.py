"""What every group of a fit's methods may rely on."""

from functools import cached_property
from typing import Any

import numpy as np

from derive.api.data.formulas import Formula
from derive.api.data.intake import Intake
from derive.solve.estimate import Solution, solve_problem
from derive.solve.life_rows import life_intervals
from derive.solve.maximise import Maximum
from derive.solve.problem import Problem

_PICKLE_FORMAT = 1
_RESULTS = ("status", "params", "se", "cov", "loglik", "notes")


class Fitted:
    """Holds an estimate, with the model and the data that it came from."""

    status: str  # "converged" or "boundary"
    params: dict[str, float]
    se: dict[str, float]  # 0 for a fixed parameter, NaN for one on a boundary
    cov: np.ndarray  # in the order of `names`
    loglik: float
    notes: tuple[str, ...]

    def __init__(
        self,
        model: Any,
        solution: Solution,
        fixed: dict[str, Any],
        intake: Intake,
        problem: Problem,
        maximum: Maximum,
    ) -> None:
        self.model, self.fixed = model, {name: float(value) for name, value in fixed.items()}
        vars(self).update(vars(solution), _intake=intake, _problem=problem, _maximum=maximum)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.params)

    @property
    def n(self) -> float:
        """The number of units: the rows, each times its count and weight."""
        units = self._problem.weight
        return round(units) if abs(units - round(units)) < 1e-12 * units else units

    @property
    def backend(self) -> str:
        return self._problem.backend

    @property
    def designs(self) -> dict[str, Formula]:
        """For each parameter with a formula: its `.text`, `.names` and `.matrix()`."""
        return self._intake.formulas

    @cached_property
    def data(self) -> dict[str, Any]:
        """The model's columns. Life data are `lower` and `upper`, infinite where open.

        `count` holds each row's count times its weight, if either was given.
        """
        intake = self._intake
        columns = dict(intake.columns)
        if intake.kernels.is_life:
            lower, upper = life_intervals(intake.kernels, intake.rows.life)
            own = {column.name for column in intake.kernels.columns[2:]}
            columns = {k: v for k, v in columns.items() if k in own or k not in ("time", "event")}
            columns |= {"lower": lower, "upper": upper}
            if intake.rows.weights is not None:
                columns["count"] = intake.rows.weights
        return columns

    @property
    def weights(self) -> np.ndarray | None:
        """Each row's count times its weight; None if every row counts once."""
        return self._intake.rows.weights

    @property
    def _point(self) -> np.ndarray:
        """The estimate in the solver's coordinates."""
        return self._maximum.ascent.point

    # A pickle holds plain values only, so that later releases can open it. The rest is rebuilt.

    def __getstate__(self) -> dict[str, Any]:
        formulas = self._intake.formulas
        data = {k: v for formula in formulas.values() for k, v in formula.variables.items()}
        return {
            "format": _PICKLE_FORMAT,
            "model": self.model,
            "data": data | self._intake.columns,
            "formula": {name: formula.text for name, formula in formulas.items()},
            "weights": self._intake.weights,
            "fixed": self.fixed,
            **{name: getattr(self, name) for name in _RESULTS},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: state[name] for name in ("model", "fixed", *_RESULTS)})
        self._stored = state["data"], state["formula"], state["weights"]

    @cached_property
    def _intake(self) -> Intake:
        return self.model._take_in(*self._stored)

    @cached_property
    def _problem(self) -> Problem:
        return self.model._pipeline.problem(self._intake.rows, self._intake.design(self.fixed))

    @cached_property
    def _maximum(self) -> Maximum:
        return solve_problem(self._problem, self.params, self.fixed)[1]
