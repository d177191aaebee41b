"""The stages, in order.

1. declare   a user's arguments   -> a Declaration, checked and frozen
2. kernels   a Declaration        -> a Program: each kind of row's value, score and Hessian
3. codegen   a Program            -> Kernels in Python, which NumPy runs or numba compiles
4. data      Kernels, a table     -> an Intake: typed rows, and the formulas applied to them
5. solve     Kernels, an Intake   -> a Problem, and its maximum or a diagnosis

A Pipeline takes one declaration through them, doing each only when it must. It ends in a Fitted,
of which intervals, predictions and pictures are functions.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import sympy as sp

from derive.cache import cache_key, recall, remember
from derive.codegen.backends import Backends
from derive.codegen.loader import run_source
from derive.data.account import Account
from derive.data.explanations import explained, explained_sets, refuse_serial_numbers
from derive.data.formulas import Formula
from derive.data.intake import Intake, placing, take_in
from derive.data.soundness import Screening, doubts, screen
from derive.declare.declarations import Declaration, LifeLaw, Likelihood
from derive.declare.fingerprint import fingerprint
from derive.errors import FitError, ModelError
from derive.solve.diagnose.corners import UNDEFINED_EDGE
from derive.solve.estimate import Solution, by_name, natural_derivatives, solve_problem
from derive.solve.kernels import Array, Kernels
from derive.solve.many import Solutions, solve_many
from derive.solve.maximise import Maximum
from derive.solve.native.direct import solve_directly
from derive.solve.problem import Problem
from derive.solve.rows.columns import Rows
from derive.solve.rows.design import Design
from derive.stored import Storable, store_by_name
from derive.symbolic.life_functions import one_row

if TYPE_CHECKING:
    from derive.kernels.program import Program

_UNSETTLED = (
    "An Integral or a Sum has no value where it diverges, or cannot be found to 1e-9. Check that "
    "it converges, and split an Integral at any pole or narrow peak. One less a total that is "
    "within 1e-11 of 1 is lost too: write it as the total over the other tail."
)


class Pipeline(Storable):
    sharing = ""  # in words, what ties the rows together, if anything does

    def __init__(self, declaration: Declaration) -> None:
        self.declaration = declaration

    def __getstate__(self) -> dict[str, Any]:
        # Derived and compiled code are found again by the declaration's hash.
        return {"declaration": self.declaration}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Pipeline.__init__(self, state["declaration"])

    @property
    def name(self) -> str:
        return self.declaration.name

    @property
    def life(self) -> LifeLaw | None:
        return self.declaration if isinstance(self.declaration, LifeLaw) else None

    @property
    def row(self) -> "Pipeline":
        """The model of one row, given anything that it shares with others."""
        return self

    @cached_property
    def likelihood(self) -> Likelihood:
        return one_row(self.declaration)

    @cached_property
    def program(self) -> "Program":
        from derive.kernels.program import derive_program

        return derive_program(self.declaration)

    @cached_property
    def kernels(self) -> Kernels:
        """A shipped model's come from `generated/`; any other's are derived, once."""
        return self._shipped_kernels() or run_source(self._kernel_source())["KERNELS"]

    @cached_property
    def screening(self) -> Screening:
        return Screening() if self.sharing or self._shipped_kernels() else screen(self.kernels)

    @cached_property
    def backends(self) -> Backends:
        return Backends(self.kernels)

    def problem(self, rows: Rows, design: Design, backend: str | None = None) -> Problem:
        return self.backends.problem(rows, design, backend)

    def take_in(
        self,
        data: Any,
        formula: Any = None,
        weights: Any = None,
        dimensions: int = 1,
        is_restored: bool = False,
    ) -> Intake:
        time = self.life.time.name if self.life else None
        return take_in(self.kernels, data, formula, weights, time, dimensions, is_restored)

    def restore(self, data: Any, formula: Any, weights: Any, sources: Any) -> Intake:
        """The rows of a stored fit. `sources` are the headers that they had, if those were kept."""
        intake = self.take_in(data, formula, weights, is_restored=True)
        return replace(intake, account=Account(sources)) if sources else intake

    def written(self, intake: Intake) -> tuple[dict[str, Any], dict[str, str]]:
        """The columns and formulas from which `restore` makes these rows again."""
        formulas = [*intake.formulas.values(), *intake.slopes]
        read = {k: v for formula in formulas for k, v in formula.variables.items()}
        return read | intake.columns, {k: formula.text for k, formula in intake.formulas.items()}

    def problem_of(self, intake: Intake, held: Mapping[str, Any], backend: str | None) -> Problem:
        return self.problem(intake.rows, intake.design(held), backend)

    def solve(self, problem: Problem, start: Any, fix: Any) -> tuple[Solution, Maximum]:
        found = None if start or fix else solve_directly(problem)
        return found or solve_problem(problem, start, fix)

    def require_independent(self, what: str, remedy: str = "") -> None:
        """Refuse `what` if the rows share anything that is not observed."""
        if self.sharing:
            raise ModelError(f"{what} is not available: {self.sharing}. {remedy}".strip())

    def fit(
        self,
        data: Any,
        formula: Any = None,
        start: Any = None,
        fix: Any = None,
        weights: Any = None,
        backend: str | None = None,
    ) -> "Fitted":
        intake = self.take_in(data, formula, weights)
        held = intake.held(fix)
        problem = self.problem_of(intake, held, backend)
        refuse_serial_numbers(intake, len(problem.design.slots) - len(held))
        try:
            with placing(intake.table, intake.account.sources):
                solution, maximum = self.solve(problem, by_name(start, "start"), held)
        except FitError as error:
            if error.status == "not_converged" and self.kernels.has_integrals:
                reason = f"{error.reason} {_UNSETTLED}"
                raise FitError(error.status, reason, error.parameters, error.direction) from None
            raise explained(error, intake, suspicion=self.screening.fact) from None
        if self.kernels.has_integrals and any(UNDEFINED_EDGE in note for note in solution.notes):
            solution = replace(solution, notes=(*solution.notes, _UNSETTLED))
        remarks = intake.remarks
        if self.screening.is_suspect:
            remarks += doubts(intake, problem.design.links(maximum.ascent.point))
        return Fitted.of(self, solution, held, intake, problem, maximum, *remarks)

    def fit_many(
        self,
        data: Any,
        formula: Any = None,
        start: Any = None,
        fix: Any = None,
        weights: Any = None,
        backend: str | None = None,
    ) -> Solutions:
        intake = self.take_in(data, formula, weights, 2)
        held = intake.held(fix)
        problem = self.problem_of(intake, held, backend)
        return explained_sets(solve_many(problem, by_name(start, "start"), held), intake)

    def evaluate(
        self, params: Any, data: Any, formula: Any, weights: Any, backend: str
    ) -> tuple[float, Array, Array]:
        intake = self.take_in(data, formula, weights)
        problem = self.problem_of(intake, {}, backend)
        with placing(intake.table, intake.account.sources):
            found = natural_derivatives(problem, params)
        if doubt := self._doubt(problem, found[0]):
            warnings.warn(doubt, RuntimeWarning, stacklevel=3)
        return found

    def _doubt(self, problem: Any, value: float) -> str:
        is_unknown = self.kernels.has_integrals and math.isnan(value)
        return f"the log-likelihood is unknown here. {_UNSETTLED}" * is_unknown

    def standalone_source(self, target: str) -> str:
        from derive.codegen.targets import chosen_target, target_source

        target = chosen_target(target)
        source = target_source(self.program, target)
        if target == "numba":
            _ = self.backends.machine_code  # which refuses a model that cannot be compiled
        return source

    def generate(self, file: Path, target: str | None, force: bool, header: bool) -> Path:
        from derive.codegen.targets import chosen_target, header_beside, write_sources

        target = chosen_target(target, file)
        beside = header_beside(file, self.program, target) if header else {}
        write_sources({file: self.standalone_source(target), **beside}, force)
        return file

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.declaration)

    def _shipped_kernels(self) -> Kernels | None:
        if self.declaration.name not in import_module("derive.models").__all__:
            return None
        try:
            module = import_module(f"derive.generated.{self.declaration.name}")
        except ImportError:
            return None
        return module.KERNELS if self.fingerprint == module.DECLARATION else None

    def _kernel_source(self) -> str:
        key = cache_key(self.fingerprint, sp.__version__)
        stored = recall(key)
        if stored is None:
            from derive.codegen.kernel_source import kernel_source

            remember(key, stored := kernel_source(self.program).encode())
        return stored.decode()


def resident(model: Pipeline) -> Pipeline:
    """The first pipeline of this declaration that a worker has seen, so that it compiles once."""
    return _shelf(model.declaration).setdefault("model", model)


@lru_cache(maxsize=16)
def _shelf(declaration: Declaration) -> dict[str, Pipeline]:
    return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted(Solution):
    """An estimate, with the model and the rows that it came from."""

    model: Pipeline
    fixed: dict[str, float]
    intake: Intake
    problem: Problem
    climbed: Maximum | None  # None for a stored estimate, which climbs again if it must
    is_local: bool = False  # whether profiles are to pass over higher points
    overfit: float = 0.0  # what a subsample adds to the number of parameters in the AIC

    @classmethod
    def of(
        cls,
        model: Pipeline,
        solution: Solution,
        held: Mapping[str, Any],
        intake: Intake,
        problem: Problem,
        maximum: Maximum | None,
        *remarks: str,
    ) -> "Fitted":
        fixed = {name: float(value) for name, value in held.items()}
        for formula in intake.formulas.values():
            remarks += formula.notes
        own: Any = vars(solution)
        if remarks:
            own = own | {"notes": tuple(dict.fromkeys([*solution.notes, *remarks]))}
        return cls(**own, model=model, fixed=fixed, intake=intake, problem=problem, climbed=maximum)

    @cached_property
    def maximum(self) -> Maximum:
        return self.climbed or self.model.solve(self.problem, self.params, self.fixed)[1]

    @property
    def point(self) -> Array:
        """The estimate in the solver's coordinates."""
        return self.maximum.ascent.point

    @property
    def kernels(self) -> Kernels:
        return self.model.kernels

    @property
    def rows(self) -> Rows:
        return self.intake.rows

    @property
    def designs(self) -> dict[str, Formula]:
        return self.intake.formulas

    @property
    def variables(self) -> dict[str, Any]:
        """The columns that the formulas read."""
        formulas = [*self.designs.values(), *(self.intake.slopes if self.model.sharing else ())]
        return {k: v for formula in formulas for k, v in formula.variables.items()}

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.params)

    @property
    def n(self) -> float:
        units = self.problem.weight
        return round(units) if abs(units - round(units)) < 1e-12 * units else units

    @property
    def n_params(self) -> int:
        return len(self.params) - len(self.fixed)

    @property
    def aic(self) -> float:
        return 2 * (self.n_params + self.overfit - self.loglik)

    @property
    def bic(self) -> float:
        return self.n_params * math.log(self.n) - 2 * self.loglik

    @cached_property
    def data(self) -> dict[str, Any]:
        """The model's columns, with lives as `lower`, `upper` and `count`."""
        columns, own = dict(self.intake.columns), self.kernels.own_names
        if lives := self.intake.lives:
            columns = {k: v for k, v in columns.items() if k in own or k not in ("time", "event")}
            columns |= {"lower": lives[0], "upper": lives[1]}
            if self.rows.weights is not None:
                columns["count"] = self.rows.weights
        return columns


store_by_name(Solutions)
