"""Maximise a likelihood that is summed over the partitions of a Dask DataFrame."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from derive.cluster.coding import Coding, without_rows
from derive.cluster.distributed import DistributedProblem, RowsElsewhereError, rows_elsewhere
from derive.cluster.objects import with_objects_restored
from derive.cluster.partitions import Partitions
from derive.data.columns import Columns, as_columns
from derive.data.explanations import explained
from derive.data.files.life import life_headers
from derive.data.formulas import Formula
from derive.data.intake import Intake, bare_name, texts_by_parameter
from derive.data.labelled import series_columns, with_index
from derive.data.spelling import needed_columns
from derive.errors import DataError, FitError, ModelError
from derive.pipeline import Fitted, Pipeline, resident
from derive.solve.estimate import by_name, solve_problem
from derive.solve.kernels import Array
from derive.solve.problem import Problem
from derive.solve.rows.design import Design
from derive.solve.search import nowhere_finite

SAMPLE_ROWS = 16_384  # about this many rows are brought here, to choose start values
_ROWS_WORTH_COMPILING = 10_000_000  # each worker compiles for itself
_WEIGHTS = "(weights)"


def fit_partitioned(
    model: Pipeline,
    frame: Any,
    formula: Any,
    start: Any,
    fix: Any,
    weights: Any,
    backend: str | None,
) -> Fitted:
    held, start = by_name(fix, "fix"), by_name(start, "start")
    if frame.ndim == 1:
        if (name := bare_name(model.kernels, model.life is not None)) is None:
            raise DataError("this model reads several columns. Give a frame, not a Series.")
        series_columns(frame._meta, name)  # which refuses a tally
        frame = frame.to_frame(name)
    if hasattr(weights, "to_delayed"):
        frame, weights = frame.assign(**{_WEIGHTS: weights}), _WEIGHTS
    if not (weights is None or isinstance(weights, str)):
        raise ModelError("with a Dask DataFrame, weights must be one of its columns, or its name.")
    frame, texts = with_index(frame), texts_by_parameter(model.kernels.params, formula)
    read = _columns_read(model, list(frame.columns), texts, weights)
    partitions = Partitions(with_objects_restored(frame[read]))
    intake, origins, tally = _sampled(model, partitions, texts, weights)
    held = intake.held(held)
    design = intake.design(held)
    if backend is None:
        is_large = partitions.size >= _ROWS_WORTH_COMPILING and model.backends.can_compile()
        backend = "numba" if is_large else "numpy"
    model.problem(intake.rows, design, backend)  # which refuses an unknown backend
    local = model.problem(intake.rows, design, "numpy")
    formulas = {name: without_rows(each) for name, each in intake.formulas.items()}
    partitions.convert(partial(_Shard, model, formulas, weights, _coordinates(design), backend))
    problem = DistributedProblem(local, partial(_ask_problems, partitions), backend)
    try:
        solution, maximum = solve_problem(problem, start, held)
    except FitError as error:
        raise explained(error, intake, origins.size == partitions.size) from None
    except RowsElsewhereError as error:
        raise _nowhere_finite(partitions, error.point, design, start | held) from None
    problem.is_started = True
    solution = replace(solution, notes=(*solution.notes, *_remarks(intake, list(frame.columns))))
    if origins.size == partitions.size:  # the sample is the whole, so nothing need be withheld
        return Fitted.of(model, solution, held, intake, local, maximum)
    withheld: Any = _IntakeElsewhere(intake, tally)
    return Fitted.of(model, solution, held, withheld, problem, maximum)


def _columns_read(
    model: Pipeline, headers: list[Any], texts: dict[str, Any], weights: Any
) -> list[Any]:
    """Leave out the columns that are surely not read. With one missing, an error lists them all."""
    kernels = model.kernels
    names = set(kernels.own_names) | {weights} - {None}
    for text in texts.values():
        names |= set(needed_columns(text, dict.fromkeys(headers)) if isinstance(text, str) else ())
    if kernels.is_life:
        names |= life_headers(headers)
    return [header for header in headers if header in names] if names <= set(headers) else headers


def _sampled(
    model: Pipeline, partitions: Partitions, texts: dict[str, Any], weights: Any
) -> tuple[Intake, Array, dict[str, float]]:
    """A sample with every level and extreme in it, its rows' numbers, and the whole's tally."""
    share = min(1.0, SAMPLE_ROWS / partitions.size)
    answers = partitions.ask(partial(_sample_rows, model, weights, share))
    rows = [each for each, _ in answers]
    tally = {kind: sum(each[kind] for _, each in answers) for kind in answers[0][1]}
    sample, origins = partitions.gather(rows)
    with partitions.placing(origins):
        codings = {name: Coding(text, sample) for name, text in texts.items()}
    for coding in codings.values():
        coding.learn(partitions)
    if share < 1 and any(coding.has_levels for coding in codings.values()):
        rows = partitions.ask(partial(_with_witnesses, model, list(codings.values())), rows)
        sample, origins = partitions.gather(rows)
    with partitions.placing(origins):
        formulas = {name: coding.formula(sample) for name, coding in codings.items()}
        return replace(model.take_in(sample, None, weights), formulas=formulas), origins, tally


def _remarks(sample: Intake, headers: list[Any]) -> tuple[str, ...]:
    """On all the frame's columns, though the sample has only those that may be read."""
    inputs = [name for formula in sample.formulas.values() for name in formula.inputs]
    account = replace(sample.account, used=[*sample.account.used, *inputs])
    return account.remarks(Columns(sample.given, headers), sample.rows)


def _sample_rows(model: Pipeline, weights: Any, share: float, frame: Any) -> tuple[Array, dict]:
    intake, size = resident(model).take_in(frame, None, weights), len(frame)
    rows = [*np.random.default_rng(0).choice(size, round(share * size), replace=False)]
    rows.append(intake.seen.argmax())
    for column in (*intake.rows.columns, *intake.rows.life.values()):
        usable = np.isfinite(column)
        rows += [
            np.where(usable, column, np.inf).argmin(),
            np.where(usable, column, -np.inf).argmax(),
        ]
    return np.unique(rows), intake.tally


def _with_witnesses(model: Pipeline, codings: list[Coding], frame: Any, rows: Array) -> Array:
    failed = resident(model).take_in(frame).seen
    return np.unique([*rows, *(row for each in codings for row in each.witnesses(frame, failed))])


def _coordinates(design: Design) -> Design:
    """The design without its rows."""
    none = np.arange(0)
    return design.on({j: each.take(none) for j, each in design.covariates.items()})


@dataclass(eq=False)
class _Shard:
    """One partition. Its problem is built where it is used, and is never sent."""

    model: Pipeline
    formulas: Mapping[str, Formula]
    weights: str | None
    coordinates: Design
    backend: str
    frame: Any

    @cached_property
    def problem(self) -> Problem:
        model, columns = resident(self.model), as_columns(self.frame)
        rows, names = model.take_in(self.frame, None, self.weights).rows, model.kernels.params
        covariates = {
            j: self.formulas[names[j].name].on(columns, rows.shape).covariates
            for j in self.coordinates.covariates
        }
        return model.problem(rows, self.coordinates.on(covariates), self.backend)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "problem"}

    def __sizeof__(self) -> int:
        return int(2 * self.frame.memory_usage().sum())  # for Dask, which moves what seems small


def _ask_problems(partitions: Partitions, question: Callable[[Problem], Any]) -> list[Any]:
    return partitions.ask(partial(_of_problem, question))


def _of_problem(question: Callable[[Problem], Any], shard: _Shard) -> Any:
    return question(shard.problem)


def _nowhere_finite(
    partitions: Partitions, point: Any, design: Design, named: Mapping[str, Any]
) -> Exception:
    """No start worked. Ask each partition whether one of its rows is the cause."""
    given = np.zeros(design.size) if named else np.full(design.size, np.nan)
    try:
        _ask_problems(partitions, partial(_refuse_impossible_rows, point, given))
    except DataError as error:
        return error
    return FitError(
        "not_converged",
        "the log-likelihood is not finite at any start that was tried. Check the model's signs "
        "and bounds and any fixed values, or give start values at which it is finite.",
    )


def _refuse_impossible_rows(point: Array, given: Array, problem: Problem) -> None:
    points = point + np.random.default_rng(0).normal(0, 3, (20, point.size))
    if isinstance(error := nowhere_finite(problem, np.vstack([point, points]), given), DataError):
        raise error


class _IntakeElsewhere:
    """The coding of the data, without the sample, which must not pass for the whole."""

    def __init__(self, intake: Intake, tally: dict[str, float]) -> None:
        self.kernels, self.table = intake.kernels, None
        self.account, self.tally = intake.account, tally
        self.formulas = {
            name: _FormulaElsewhere(**vars(without_rows(each)), remarks=each.notes)
            for name, each in intake.formulas.items()
        }

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        rows_elsewhere()


@dataclass(frozen=True)
class _FormulaElsewhere(Formula):
    remarks: tuple[str, ...] = ()  # made while it had the sample's rows

    @property
    def notes(self) -> tuple[str, ...]:
        return self.remarks

    def matrix(self) -> Array:
        rows_elsewhere()
