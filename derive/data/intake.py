"""Bind a model to the user's data: its rows, its formulas, and where in a file each came from."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from derive.data.columns import as_columns, beside
from derive.data.files.life import life_columns
from derive.data.files.table import Table
from derive.data.formulas import Formula, apply_formula
from derive.data.typed import private
from derive.errors import DataError, ModelError, require_among
from derive.solve.estimate import by_name
from derive.solve.kernels import Array, Kernels
from derive.solve.rows.columns import Rows, numeric_column, read_rows
from derive.solve.rows.design import Design
from derive.solve.rows.headers import WINDOW
from derive.solve.rows.life import life_intervals, truncation_window


@dataclass(frozen=True)
class Intake:
    kernels: Kernels
    rows: Rows
    formulas: dict[str, Formula]  # by parameter name
    columns: dict[str, Any]  # what the model itself reads, as it was given
    weights: Any
    given: Mapping[Any, Any]  # all of the user's columns
    is_restored: bool = False  # from a pickle, which keeps only the columns that were used

    @property
    def table(self) -> Table | None:
        return self.given if isinstance(self.given, Table) else None

    @property
    def units(self) -> Array:
        """The number of units that each row stands for."""
        return np.ones(self.rows.size) if self.rows.weights is None else self.rows.weights

    @property
    def own(self) -> dict[str, Array]:
        """The columns that the model names."""
        return dict(zip(self.kernels.own_names, self.rows.columns, strict=True))

    @property
    def window(self) -> tuple[Array, Array]:
        """Each row's entry and cutoff, infinite where it has none."""
        return truncation_window(self.rows.life, self.rows.size)

    @property
    def observations(self) -> dict[str, Array]:
        """What a likelihood is of: each life with its window, or else all the model's columns."""
        if self.lives is None:
            return self.own
        return dict(zip(("lower", "upper", *WINDOW), (*self.lives, *self.window), strict=True))

    @cached_property
    def lives(self) -> tuple[Array, Array] | None:
        """Each row's lower and upper end, infinite where open; None unless the rows are lives."""
        return life_intervals(self.kernels, self.rows.life) if self.rows.life else None

    @property
    def seen(self) -> Array:
        """The rows that count, and whose outcome was seen: of lives, those that failed."""
        return (self.units > 0) & (self.lives is None or np.isfinite(self.lives[1]))

    def held(self, fix: Any) -> dict[str, Any]:
        """The values that the user fixed, and each offset's coefficient of one."""
        return offsets_of(self.formulas) | by_name(fix, "fix")

    def design(self, held: Mapping[str, Any]) -> Design:
        return design_of(self.kernels, self.formulas, held)


def offsets_of(formulas: Mapping[str, Formula]) -> dict[str, float]:
    return {f"{name}.{c}": 1.0 for name, each in formulas.items() for c in each.offsets}


def design_of(kernels: Kernels, formulas: Mapping[str, Formula], held: Mapping[str, Any]) -> Design:
    if not formulas:
        return _plain_design(kernels)
    names = [parameter.name for parameter in kernels.params]
    return Design(kernels.params, {names.index(k): v.covariates for k, v in formulas.items()}, held)


@lru_cache(maxsize=64)
def _plain_design(kernels: Kernels) -> Design:
    return Design(kernels.params, {})


def take_in(
    kernels: Kernels,
    data: Any,
    formula: Any = None,
    weights: Any = None,
    time: str | None = None,
    dimensions: int = 1,
) -> Intake:
    """`time` is a life model's own name for its times, and None for any other model."""
    own = kernels.own_names
    given = as_columns(data, bare_name(kernels, time is not None), own)
    table = given if isinstance(given, Table) else None
    with placing(table):
        columns = life_columns(given, time) if time is not None else {}
        if table is not None:
            table.check_distinct(own)
        columns |= {name: numbers_in(given, name) for name in own if name not in columns}
        if isinstance(weights, str):
            if weights == "count" and "count" in columns and time is not None:
                raise ModelError(
                    "a Lifetime already weights each row by 'count'. Leave weights= out."
                )
            weights = numbers_in(given, weights)
        elif weights is not None:
            weights = beside(given, weights, "weights")
        columns = {name: private(values) for name, values in columns.items()}
        rows = read_rows(kernels, columns, weights := private(weights), dimensions)
        formulas = {
            name: _formula(text, given, rows.shape)
            for name, text in texts_by_parameter(kernels.params, formula).items()
        }
    return Intake(kernels, rows, formulas, columns, weights, given)


def bare_name(kernels: Kernels, is_life: bool) -> str | None:
    """The column that a bare list of values stands for, if the model reads only one."""
    own = kernels.own_names
    return None if len(own) > 1 or (own and is_life) else own[0] if own else "time"


def _formula(text: Any, given: Mapping[Any, Any], shape: tuple[int, ...]) -> Formula:
    """Transforms such as scale(x) learn from the data, and must learn from one set's rows."""
    formula = apply_formula(text, given, shape)
    if len(shape) == 1 or isinstance(text, Formula) or not formula.learns_from_rows:
        return formula
    if any(np.ndim(given[name]) == 2 for name in formula.inputs):
        raise ModelError(
            f"the formula {text!r} has a transform that would differ between the data sets. "
            "Apply it beforehand, or give its columns the shape (rows,)."
        )
    return apply_formula(text, given, shape[1:]).repeated(shape[0])


def numbers_in(given: Mapping[Any, Any], name: str) -> np.ndarray:
    if isinstance(given, Table):
        return given.numbers(name)
    return numeric_column(given, name)


def texts_by_parameter(params: Iterable[Any], formula: Any) -> dict[str, Any]:
    if formula is None:
        return {}
    names = [parameter.name for parameter in params]
    if not isinstance(formula, Mapping):
        return {names[0]: formula}
    texts = by_name(formula, "formula")
    require_among(texts, names, "formula")
    return {name: texts[name] for name in names if name in texts}


@contextlib.contextmanager
def placing(table: Table | None) -> Iterator[None]:
    """Restate a DataError's row and column in the terms of the file that they came from."""
    try:
        yield
    except DataError as error:
        if table is None or error.place.startswith(table.source):
            raise
        place = table.place(error.row, error.column)
        raise DataError(error.problem, error.row, error.column, place) from None
