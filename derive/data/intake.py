"""Bind a model to the user's data: its rows, its formulas, and where in a file each came from."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from derive.data.account import Account, kinds_of_row, stored_lives
from derive.data.columns import Columns, as_columns, beside, refuse_uneven_sets
from derive.data.files.life.doubts import ONE_UNIT
from derive.data.files.life.found import Lives, lives_in
from derive.data.files.life.named import named_lives
from derive.data.files.table import Table
from derive.data.formulas import Formula, apply_formula, needed_columns
from derive.data.spelling import refuse_numpy_traps
from derive.data.typed import private
from derive.errors import DataError, ModelError, require_among
from derive.solve.estimate import by_name
from derive.solve.kernels import Array, Kernels
from derive.solve.lazy import lazy_attribute
from derive.solve.rows.columns import Rows, numeric_column, read_rows
from derive.solve.rows.design import Design
from derive.solve.rows.headers import WINDOW
from derive.solve.rows.life import life_intervals, truncation_window

_UNPLACED, _DOUBLE = contextlib.nullcontext(), np.dtype(float)


@dataclass(frozen=True)
class Intake:
    kernels: Kernels
    rows: Rows
    formulas: dict[str, Formula]  # by parameter name
    columns: dict[str, Any]  # what the model itself reads, as it was given
    weights: Any
    given: Mapping[Any, Any]  # all of the user's columns
    account: Account
    is_restored: bool = False  # from a pickle, which keeps only the columns that were used
    slopes: tuple[Formula, ...] = ()  # what each random effect multiplies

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
    def kinds(self) -> dict[str, Array]:
        """Which rows failed, are censored in each way, and are truncated."""
        return kinds_of_row(self.kernels, self.lives, self.window) if self.lives else {}

    @cached_property
    def tally(self) -> dict[str, float]:
        """The number of units of each kind."""
        return {kind: float(self.units[rows].sum()) for kind, rows in self.kinds.items()}

    @lazy_attribute
    def remarks(self) -> tuple[str, ...]:
        return self.account.remarks(self.given, self.rows)

    @property
    def seen(self) -> Array:
        """The rows that count, and whose outcome was seen: of lives, those that failed."""
        return (self.units > 0) & (self.lives is None or np.isfinite(self.lives[1]))

    def held(self, fix: Any) -> dict[str, Any]:
        """The values that the user fixed, and each offset's coefficient of one."""
        held = by_name(fix, "fix")
        return offsets_of(self.formulas) | held if self.formulas else held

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
    is_restored: bool = False,
    also: Iterable[str] = (),
) -> Intake:
    """`time` is a life model's own name for its times, and None for any other model.

    `also` lists other columns and terms that the caller will read.
    """
    is_alone = formula is None and weights is None and dimensions == 1 and not also
    if is_alone and not is_restored and (ready := _as_it_stands(kernels, data)):
        return ready
    if dimensions == 2:
        refuse_uneven_sets(data)
    own = kernels.own_names
    given = as_columns(data, bare_name(kernels, time is not None), own)
    table = given if isinstance(given, Table) else None
    texts = texts_by_parameter(kernels.params, formula, is_restored)
    used = [*own, weights] if isinstance(weights, str) else [*own]
    for term in also:
        used += [term] if term in given or term.isidentifier() else needed_columns(term, given)
    with placing(table):
        lives = _lives(given, time, texts, used, is_restored)
    if table is not None and lives.rows is not None:
        if np.shape(weights) == (len(table.row_numbers),):
            weights = np.asarray(weights)[lives.rows]
        given = table = table.take(lives.rows)
    sources = {k: str(v) if table is None else table.header(v) for k, v in lives.sources.items()}
    with placing(table, sources):
        columns = {name: private(values) for name, values in lives.columns.items()}
        if table is not None:
            table.check_distinct(own)
        for name in own:
            if name not in columns:
                columns[name] = private(numbers_in(given, name))
        if isinstance(weights, str):
            if weights == "count" and "count" in columns and time is not None:
                raise ModelError(
                    "a Lifetime already weights each row by 'count'. Leave weights= out."
                )
            sources["weights"], weights = weights, numbers_in(given, weights)
        elif weights is not None:
            weights = beside(given, weights, "weights", is_fitted=False)
        rows = read_rows(kernels, columns, weights := private(weights), dimensions)
        used += lives.sources.values()
        formulas = {}
        for name, text in texts.items():
            formulas[name] = _formula(text, given, rows.shape)
            used += formulas[name].inputs
    pairing = dict.fromkeys(given.notes if isinstance(given, Columns) else ())
    notes = [note for note in lives.notes if weights is None or not note.startswith(ONE_UNIT)]
    account = Account(sources, used, (*notes, *pairing))
    return Intake(kernels, rows, formulas, columns, weights, given, account, is_restored)


def _as_it_stands(kernels: Kernels, data: Any) -> Intake | None:
    """A dict of just the model's columns, as flat arrays of doubles, needs no interpreting."""
    if type(data) is not dict or (account := _plain_account(kernels, tuple(data))) is None:
        return None
    columns: dict[str, Any] = {}
    shape: tuple[int, ...] = ()
    for name in account.used:
        if type(values := data[name]) is not np.ndarray:
            return None
        shape = shape or (values.size or 1,)
        is_flag = name == "event" and kernels.is_life and values.dtype.kind in "iub"
        if values.shape != shape or not (is_flag or values.dtype == _DOUBLE):
            return None
        columns[name] = private(values)
    own, life = ((), {**columns}) if kernels.is_life else (tuple(columns.values()), {})
    rows = Rows(own, life, None, shape)
    return Intake(kernels, rows, {}, columns, None, Columns({**data}, data), account)


@lru_cache(maxsize=64)
def _plain_account(kernels: Kernels, headers: tuple[Any, ...]) -> Account | None:
    """None unless these are just the columns that the model reads."""
    own = kernels.own_names
    if not kernels.is_life:
        return Account({}, own) if own and {*own} == {*headers} else None
    for ends in (["time", "event"], ["lower", "upper"], ["time"]):
        if not own and {*ends} == {*headers}:
            return Account({name: name for name in ends}, ends)
    return None


def _lives(
    given: Mapping[Any, Any], time: str | None, texts: dict, used: list[str], is_restored: bool
) -> Lives:
    if time is None:
        return Lives({}, {})
    if is_restored:
        return Lives(columns := stored_lives(given), {name: name for name in columns})
    if not isinstance(given, Table):
        return named_lives(given, time)
    formulas = [text for text in texts.values() if isinstance(text, str) and text.strip()]
    return lives_in(given, time, used + [n for f in formulas for n in needed_columns(f, given)])


def bare_name(kernels: Kernels, is_life: bool) -> str | None:
    """The column that a bare list of values stands for, if the model reads only one."""
    own = kernels.own_names
    return None if len(own) > 1 or (own and is_life) else own[0] if own else "time"


def _formula(text: Any, given: Mapping[Any, Any], shape: tuple[int, ...]) -> Formula:
    """Transforms such as scale(x) learn from the data, and must learn from one set's rows."""
    formula = apply_formula(text, given, shape, keep_missing=len(shape) > 1)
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


def texts_by_parameter(
    params: Iterable[Any], formula: Any, is_restored: bool = False
) -> dict[str, Any]:
    if formula is None:
        return {}
    names = [parameter.name for parameter in params]
    texts = by_name(formula, "formula") if isinstance(formula, Mapping) else {names[0]: formula}
    require_among(texts, names, "formula")
    for text in texts.values():
        if isinstance(text, str) and not is_restored:  # a stored fit opens as it was made
            refuse_numpy_traps(text)
    return {name: texts[name] for name in names if name in texts}


def placing(table: Table | None, sources: Mapping[str, str] | None = None) -> Any:
    """Restate a DataError's row and column in the terms of the file that they came from."""
    return _UNPLACED if table is None else _placing(table, sources)


@contextlib.contextmanager
def _placing(table: Table, sources: Mapping[str, str] | None) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        if error.place.startswith(table.source):
            raise
        place = table.place(
            error.row, error.column and (sources or {}).get(error.column, error.column)
        )
        raise DataError(error.problem, error.row, error.column, place) from None
