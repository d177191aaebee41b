"""Covariate formulas. A sum of numeric columns is used in place; `terms` reads all the rest."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from derive.data.columns import Columns
from derive.data.files.numerals import is_number
from derive.data.labels import doubts, refuse_mismatches, refuse_new_labels
from derive.data.spelling import (
    idle_arithmetic,
    idle_powers,
    is_named_factor,
    needed_columns,
    plain_terms,
)
from derive.data.stresses import OFFSET
from derive.data.typed import (
    as_factor,
    column_of,
    is_factor,
    is_numeric,
    missing_cells,
    simplest,
    typed,
    with_levels_of,
)
from derive.errors import DataError, ModelError
from derive.solve.rows.coded import CodedColumns, CodedTerm
from derive.solve.rows.columns import missing_column
from derive.solve.rows.design import Covariates
from derive.stored import Storable, store_by_name

_OFFSET_COLUMN = re.compile(rf"eyring\([^:]*\)\[{OFFSET}\]|offset\(.*\)")
_MISSING_AS_TEXT = ("", "nan", "NaN", "NA", "N/A", "<NA>")  # as np.array and astype(str) make


@dataclass(frozen=True)
class Formula(Storable):
    """One parameter's formula, applied to data. It acts through the parameter's link."""

    text: str
    inputs: Mapping[str, Any]  # the typed columns that it was applied to
    covariates: Covariates
    size: int
    spec: Any = None  # formulaic's record of levels and transforms
    booleans: tuple[str, ...] = ()  # which would give another model as factors

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"inputs": state.get("variables")} | state)  # as it was once named

    @cached_property
    def variables(self) -> dict[str, Any]:
        """The data that it was applied to, flattened."""
        return {name: simplest(values) for name, values in self.inputs.items()}

    @property
    def names(self) -> list[str]:
        """The names of the columns of `matrix`."""
        return ["Intercept"] * self.covariates.intercept + list(self.covariates.columns)

    @property
    def offsets(self) -> tuple[str, ...]:
        """The columns whose coefficient is 1 by definition."""
        return tuple(name for name in self.covariates.plain if _OFFSET_COLUMN.fullmatch(name))

    @property
    def notes(self) -> tuple[str, ...]:
        spelled = (
            f"{name!r} holds numbers as {_held_as(values)}, so it is a factor, with no slope. "
            f"Convert it to numbers for a slope, or write C({name})."
            for name, values in self.inputs.items()
            if _spells_numbers(values) and not is_named_factor(name, self.text)
        )
        blanks = (
            f"{name!r} holds the text {level!r}, which is fitted as a level. If it marks a missing "
            "cell, fill that in or remove the row."
            for name, values in self.inputs.items()
            for level in _MISSING_AS_TEXT
            if is_factor(values) and level in values.categories and (values == level).any()
        )
        flags = (
            f"{name!r} is taken as the number 0 or 1, so its terms in {self.text!r} are 0 where it "
            f"is false. For coefficients there too, as R would give, write C({name})."
            if is_numeric(self.inputs[name])
            else f"{name!r} holds True and False as text, so {self.text!r} has coefficients for "
            f"both. For 0 and 1, convert it to booleans first; or write C({name})."
            for name in self.booleans
        )
        idle = (*idle_powers(self.text), *idle_arithmetic(self.text))
        scaled = (
            f"In {term}, the number {factor} multiplies the column, though the coefficient's name "
            "does not show that. To have it shown, write the product inside I()."
            for term in (() if self.spec is None else self.spec.formula)
            for factor in term.factors
            if factor.eval_method.value == "literal" and factor.expr != "1"
        )
        return (*idle, *scaled, *spelled, *blanks, *flags, *doubts(self.text, self.inputs))

    def with_booleans(self, data: Mapping[Any, Any]) -> "Formula":
        """Knowing which booleans of `data` are in a term whose other factors are not a term too."""
        terms = {frozenset(f.expr for f in term.factors) - {"1"} for term in self.spec.formula}
        alone = {name for term in terms if len(term) == 1 for name in term}
        worded = [name for name, values in self.inputs.items() if _spells_booleans(values)]
        factors = {name for name, values in self.inputs.items() if is_factor(values)} - {*worded}
        if alone & {*factors, *(f"C({name})" for name in self.inputs)}:
            terms.add(frozenset())  # a factor's levels stand for the intercept
        bare = {name for term in terms for name in term if term - {name} not in terms}
        numbers = [name for name, v in self.inputs.items() if name in bare and is_numeric(v)]
        flags = [name for name in numbers if column_of(data, name).dtype == bool]
        return replace(self, booleans=(*flags, *(name for name in worded if name in bare)))

    def matrix(self) -> np.ndarray:
        places = {name: place for place, name in enumerate(self.names)}
        matrix = np.zeros((self.size, len(self.names)))
        matrix[:, : self.covariates.intercept] = 1.0
        for name, column in self.covariates.plain.items():
            matrix[:, places[name]] = column
        for term in self.covariates.coded:
            # A row that is in no column adds 0 to the last, which keeps a NaN in sight.
            own = np.array([places[name] for name in term.names])[term.codes]
            matrix[np.arange(self.size), own] = term.effect(np.ones(len(term.names)))
        return matrix

    @cached_property
    def row_dependent(self) -> str | None:
        """A term whose value in one row depends on the others, in a way that is not recorded."""
        if self.spec is None or not self.size:
            return None
        from derive.data.terms import Terms

        fitted = {k: v if is_numeric(v) else as_factor(v) for k, v in self.inputs.items()}
        return Terms(self.text, self.spec, fitted, self.size).row_dependent()

    @property
    def learns_from_rows(self) -> bool:
        """Whether other rows would give its coefficients another meaning."""
        is_stateful = self.spec is not None and any(self.spec.transform_state.values())
        return is_stateful or self.row_dependent is not None

    def require_row_wise(self, purpose: str) -> None:
        if self.row_dependent:
            numbers = (name for name, values in self.inputs.items() if is_numeric(values))
            name = next((name for name in numbers if name in self.row_dependent), "x")
            raise ModelError(
                f"in the term {self.row_dependent}, a row's value depends on other rows, so it "
                f"{purpose}. Fit with center({name}) or scale({name}), which remember what they "
                "learned; or write the number into the formula, or compute the column first."
            )

    def on(self, data: Mapping[Any, Any], shape: tuple[int, ...]) -> "Formula":
        """The same coding, applied to other data."""
        self.require_row_wise("has no meaning at a new setting")
        variables = typed_variables(self.inputs, data, shape, self.text)
        for name, fitted in self.inputs.items():
            values = variables[name]
            if _spells_booleans(fitted) and column_of(data, name).dtype == bool:
                values = np.where(values, "True", "False")
            if not is_numeric(fitted):
                variables[name] = with_levels_of(as_factor(values), as_factor(fitted))
            elif is_factor(values) and values.categories.dtype.kind in "fiub":
                variables[name] = np.asarray(values, dtype=float)
            elif is_factor(values) and not is_named_factor(name, self.text):
                raise DataError("it must hold numbers, as it did in the fit.", column=name)
        formula = formula_of(self.text, variables, math.prod(shape), self.spec)
        for name, values in variables.items():
            if is_factor(values) and not is_numeric(self.inputs[name]):
                refuse_new_labels(self.text, name, values, as_factor(self.inputs[name]))
        return formula

    def take(self, rows: np.ndarray) -> "Formula":
        variables = {name: values[rows] for name, values in self.inputs.items()}
        covariates = self.covariates.take(rows)
        return replace(self, inputs=variables, covariates=covariates, size=rows.size)

    def repeated(self, times: int) -> "Formula":
        return self if times == 1 else self.take(np.tile(np.arange(self.size), times))


def _spells_numbers(values: Any) -> bool:
    """Whether most levels are numbers, as after a stray cell, or from Parquet's folders."""
    is_plain = is_factor(values) and not values.ordered
    some = values.categories[:: len(values.categories) // 50 + 1].tolist() if is_plain else []
    return len(some) > 2 and 2 * sum(is_number(str(each)) for each in some) > len(some)


def _held_as(factor: Any) -> str:
    return "text, or among text" if factor.categories.dtype.kind == "O" else "categories"


def _spells_booleans(values: Any) -> bool:
    return is_factor(values) and values.categories[:3].tolist() == ["False", "True"]


def apply_formula(
    text: Any, data: Mapping[Any, Any], shape: tuple[int, ...], keep_missing: bool = False
) -> Formula:
    """`text` may also be a formula that was applied to one data set's rows already.

    With `keep_missing`, a missing cell gives NaN, so that it spoils only its own data set.
    """
    if isinstance(text, Formula) and text.size == shape[-1]:
        return text.repeated(math.prod(shape[:-1]))
    if not isinstance(text, str) or not text.strip():
        raise ModelError(f'a formula must be text such as "x + C(site)", not {text!r}.')
    names = plain_terms(text)
    read = needed_columns(text, data) if names is None else names
    variables = typed_variables(read, data, shape, text)
    if names is not None and all(map(is_numeric, variables.values())):
        return formula_of(text, variables, math.prod(shape), None)
    from derive.data.terms import fresh_spec

    refuse_mismatches(text, variables)
    gaps = {name: missing_cells(values) for name, values in variables.items() if keep_missing}
    gaps = {name: gap for name, gap in gaps.items() if gap.any() and not gap.all()}
    for name, gap in gaps.items():
        variables[name] = variables[name][np.where(gap, gap.argmin(), np.arange(gap.size))]
    formula = formula_of(text, variables, math.prod(shape), fresh_spec(text)).with_booleans(data)
    for name, gap in gaps.items():
        formula = replace(formula, covariates=_spoiled(formula.covariates, name, gap))
    return formula


def _spoiled(covariates: Covariates, name: str, rows: np.ndarray) -> Covariates:
    """With NaN in these rows of the first column that is made from the variable `name`."""
    names, plain, coded = list(covariates.columns), dict(covariates.plain), [*covariates.coded]
    if not names:
        return covariates
    own = next((each for each in names if re.search(rf"\b{re.escape(name)}\b", each)), names[0])
    if own in plain:
        plain[own] = np.where(rows, np.nan, plain[own])
    for place, term in enumerate(coded):
        if own in term.names:
            values = np.where(rows, np.nan, 1.0 if term.values is None else term.values)
            coded[place] = replace(term, values=values)
    columns = CodedColumns(names, plain, tuple(coded)) if coded else plain
    return replace(covariates, columns=columns)


def typed_variables(
    names: Iterable[str], data: Mapping[Any, Any], shape: tuple[int, ...], text: str
) -> dict[str, Any]:
    variables = {}
    for name in names:
        if name not in data:
            raise missing_column(name, data)
        is_named = is_named_factor(name, text)
        variables[name] = typed(column_of(data, name, is_named), name, shape, is_named)
        is_flag = is_named and is_numeric(variables[name]) and variables[name].dtype == bool
        if is_flag and isinstance(data, Columns) and data.is_boxed(name):
            variables[name] = variables[name].astype(int)  # programs know the level as T.1
    return variables


def formula_of(text: str, variables: dict[str, Any], size: int, spec: Any) -> Formula:
    """With no `spec`, the formula is the sum of its variables."""
    covariates = Covariates(variables)
    if spec is not None:
        from derive.data.terms import Terms

        terms = Terms(text, spec, variables, size)
        covariates, spec = terms.covariates(), terms.spec
    if covariates.intercept and "Intercept" in covariates.plain:
        raise ModelError(
            "the column 'Intercept' has the name of the formula's own constant. Rename it; or, if "
            'it is that constant, begin the formula with "0 +".'
        )
    return Formula(text, variables, covariates, size, spec)


for _kind in (Covariates, CodedColumns, CodedTerm):
    store_by_name(_kind)
