"""A model's numeric methods: fit it, evaluate it, and write out its solver."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.api.data.explanations import explained
from derive.api.data.intake import Intake, placing, take_in
from derive.api.declared import Declared
from derive.declare.declarations import LifeLaw
from derive.errors import DeriveError, FitError
from derive.output import write_atomically
from derive.pipeline import Pipeline
from derive.solve.estimate import by_name, natural_derivatives, solve_problem
from derive.solve.many import Solutions, solve_many

if TYPE_CHECKING:
    from derive.api.fit import Fit


class FittingMethods(Declared):
    @cached_property
    def _pipeline(self) -> Pipeline:
        return Pipeline(self._declaration)

    def _take_in(self, data: Any, formula: Any, weights: Any, dimensions: int = 1) -> Intake:
        declaration = self._declaration
        time = declaration.time.name if isinstance(declaration, LifeLaw) else None
        return take_in(self._pipeline.kernels, data, formula, weights, time, dimensions)

    def fit(
        self,
        data: Any,
        *,
        formula: str | Mapping[Any, str] | None = None,
        start: Mapping[Any, float] | None = None,
        fix: Mapping[Any, float] | None = None,
        weights: Any = None,
        backend: str | None = None,
    ) -> "Fit":
        """Estimate the parameters by maximum likelihood, or raise `FitError` with a diagnosis.

        `data` is a dict of columns and constants, a frame, or the path of a file. `formula` puts
        covariates on the first parameter, or as a dict on any. `fix` holds parameters at values.
        `weights`, a column or its name, counts each row that many times. `backend` is "numpy" or
        "numba"; by default, code is compiled once there is enough work to repay it.
        """
        from derive.api.fit import Fit

        if type(data).__module__.startswith("dask") and hasattr(data, "columns"):
            from derive.api.partitioned.fitting import fit_partitioned

            return fit_partitioned(self, data, formula, start, fix, weights, backend)
        intake = self._take_in(data, formula, weights)
        held = intake.held(fix)
        problem = self._pipeline.problem(intake.rows, intake.design(held), backend)
        try:
            with placing(intake.table):
                solution, maximum = solve_problem(problem, by_name(start, "start"), held)
        except FitError as error:
            raise explained(error, intake) from None
        if intake.table is not None and intake.table is not data:
            solution = replace(solution, notes=(*solution.notes, *intake.table.remarks))
        return Fit(self, solution, held, intake, problem, maximum)

    def fit_many(
        self,
        data: Any,
        *,
        formula: str | Mapping[Any, str] | None = None,
        start: Mapping[Any, float] | None = None,
        fix: Mapping[Any, float] | None = None,
        weights: Any = None,
        backend: str | None = None,
    ) -> Solutions:
        """Fit many data sets, given as columns of shape (replicates, rows), on all cores.

        A column of shape (rows,) is shared by all. `.params[name]`, `.se[name]`, `.loglik` and
        `.status` are arrays. A set with no estimate has NaN, and its diagnosis, or "bad_data",
        as its status; `.reasons` has the message.
        """
        intake = self._take_in(data, formula, weights, 2)
        held = intake.held(fix)
        problem = self._pipeline.problem(intake.rows, intake.design(held), backend)
        return solve_many(problem, by_name(start, "start"), held)

    def evaluate(
        self,
        params: Any,
        data: Any,
        *,
        formula: str | Mapping[Any, str] | None = None,
        weights: Any = None,
        backend: str = "numpy",
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood of all rows, its score and its Hessian, from the kernels."""
        intake = self._take_in(data, formula, weights)
        problem = self._pipeline.problem(intake.rows, intake.design({}), backend)
        with placing(intake.table):
            return natural_derivatives(problem, params)

    def source(self, target: str = "numpy") -> str:
        """The text of the module that `generate` writes."""
        return self._pipeline.standalone_source(target)

    def generate(
        self, path: str | os.PathLike[str], target: str = "numpy", *, force: bool = False
    ) -> Path:
        """Write a solver that needs only numpy and scipy, and numba if that is the target.

        A file that derive did not generate is overwritten only with `force`.
        """
        source, file = self.source(target), Path(path)
        if not (force or _may_replace(file, source.partition("\n")[0])):
            raise DeriveError(
                f"{file} exists, and derive did not generate it. Choose another path, or "
                "overwrite it with --force (in Python, force=True)."
            )
        write_atomically(file, source)
        return file


def _may_replace(file: Path, banner: str) -> bool:
    try:
        return not file.is_file() or file.read_bytes().startswith(banner.encode())
    except OSError:
        return False
