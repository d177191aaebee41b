"""Turn a request, such as an expression at some covariate values, into a quantity."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from derive.data.columns import as_columns
from derive.data.formulas import Formula
from derive.data.labelled import is_table
from derive.declare.domains import Domain
from derive.errors import DataError, ModelError
from derive.infer.quantities import REAL, Coefficients, Quantity, identity
from derive.pipeline import Fitted, Pipeline
from derive.solve.kernels import Array, Parameter
from derive.solve.rows.coded import MOST_COPIED_CELLS, check_cells
from derive.solve.rows.columns import numeric_column


@dataclass(frozen=True, eq=False)
class Request:
    """A quantity, with the shape of its settings and the values that the user gave for them."""

    quantity: Quantity
    shape: tuple[int, ...] = ()
    at: Mapping[str, Any] | None = None
    diverges: Array | bool = False  # settings at which the quantity is only part of an infinite one


class Layout:
    """A model with its formulas and data: all that a quantity's meaning depends on."""

    def __init__(
        self,
        model: Pipeline,
        names: tuple[str, ...],
        formulas: Mapping[str, Formula],
        columns: Mapping[str, Any],
        grouped: Any = None,
    ) -> None:
        self.grouped = grouped  # the fit, if its rows share effects
        self.model, self.formulas, self.columns = model, formulas, columns
        self.kernels = model.kernels
        self.coefficients = Coefficients.of(self.kernels.params, names)
        self.own = self.kernels.own_names

    @classmethod
    def of(cls, fit: Fitted) -> "Layout":
        try:
            columns = fit.intake.columns
        except ModelError:  # the rows are on a cluster
            columns = {}
        return cls(fit.model, fit.names, fit.designs, columns, fit if fit.model.sharing else None)

    @cached_property
    def covariates(self) -> list[str]:
        slopes = self.grouped.intake.slopes if self.grouped else ()
        read = [name for formula in (*self.formulas.values(), *slopes) for name in formula.inputs]
        return list(dict.fromkeys([*read, *self.own]))

    def request(self, what: Any, at: Any = None, bounds: Any = None) -> Request:
        """For a name, or an expression of parameters, coefficients and data, as sympy or text."""
        if isinstance(what, str):
            what = self._read(what)
        if not isinstance(what, sp.Expr) or what.is_Matrix:
            raise ModelError(
                f"give a parameter's name or one expression, not {type(what).__name__}."
            )
        symbols = sorted(what.free_symbols, key=lambda symbol: symbol.name)
        params = {p.name: j for j, p in enumerate(self.kernels.params)}
        names = list(dict.fromkeys(symbol.name for symbol in symbols))
        inputs = [name for name in names if name in params or name in self.coefficients.names]
        data = [name for name in names if name not in inputs]
        by = self.grouped and self.grouped.model.by
        if by and isinstance(at, dict) and by in at and by not in (*self.covariates, *data):
            raise ModelError(
                f"an estimate is of the parameters, with no effect of any one {by!r}. Leave it out "
                "of at=, and see effects() for each group's own."
            )
        setting = Setting(self, at, extra=data)
        for name in data:
            if name not in setting.values and name not in self.own:
                known = ", ".join(dict.fromkeys([*self.coefficients.names, *params]))
                raise ModelError(
                    f"{name!r} is not one of: {known}. If it stands for a number, give that in "
                    f"at={{{name!r}: ...}}."
                )
        if not inputs:
            raise ModelError(f"{what} holds no parameter, so there is nothing to estimate.")
        rows = np.stack([setting.input(name) for name in inputs], 1)
        scales = tuple(self.kernels.params[params[n]] if n in params else REAL for n in inputs)
        constants = setting.table(data)
        if what.is_Symbol and bounds is None:
            return setting.request(Quantity(names[0], scales[0], identity, rows, scales, constants))
        scale, function = self._lowered(
            what, inputs, dict(zip(data, constants.T, strict=True)), bounds
        )
        return setting.request(Quantity(str(what), scale, function, rows, scales, constants))

    def _read(self, text: str) -> sp.Expr:
        names = [*self.coefficients.names, *self.formulas, *self.covariates]
        if text in names:
            return sp.Symbol(text)
        from derive.declare.text import parse_quantity

        try:
            return parse_quantity(text, names)
        except ModelError as error:
            raise ModelError(f"{error}\nThe names are: {', '.join(names)}.") from None

    def _lowered(
        self, what: sp.Expr, inputs: list[str], data: dict[str, Array], bounds: Any
    ) -> tuple[Parameter, Any]:
        from derive.infer.expressions import link_function

        declaration = self.model.declaration
        declared = {
            s.name: (s, d) for s, d in zip(declaration.params, declaration.bounds, strict=True)
        }
        anywhere = Domain(-sp.oo, sp.oo)
        pairs = tuple(declared.get(n, (sp.Symbol(n, real=True), anywhere)) for n in inputs)
        constants = tuple(_signed_symbol(name, values) for name, values in data.items())
        # Symbols are matched by name: the user's may lack the model's assumptions.
        own = {symbol.name: symbol for symbol in (*dict(pairs), *constants)}
        expression = what.xreplace({symbol: own[symbol.name] for symbol in what.free_symbols})
        return link_function(expression, pairs, constants, _checked_bounds(bounds))


class Setting:
    """Covariate values and other numbers, broadcast together and flattened."""

    def __init__(
        self, layout: Layout, at: Any, extra: Any = (), asked: Mapping[str, Array] | None = None
    ) -> None:
        self.layout, self.asked = layout, dict(asked or {})
        self.values = _named_values(at, [*layout.covariates, *extra])
        shapes = {name: np.shape(each) for name, each in (self.values | self.asked).items()}
        try:
            self.shape = np.broadcast_shapes(*shapes.values())
        except ValueError:
            listed = ", ".join(f"{name} has {shape}" for name, shape in shapes.items() if shape)
            raise ModelError(f"the shapes do not broadcast together: {listed}.") from None
        self.size = math.prod(self.shape)
        if not self.size:
            raise ModelError("there is nothing to estimate: a list of times or values is empty.")

    def flat(self, values: Any) -> Array:
        return np.broadcast_to(values, self.shape).reshape(-1)

    def request(self, quantity: Quantity) -> Request:
        return Request(quantity, self.shape, self.values | self.asked)

    def input(self, name: str) -> Array:
        """A parameter's or coefficient's link value at each setting, as weights on coefficients."""
        coefficients = self.layout.coefficients
        if name in coefficients.names:
            return np.tile(coefficients.unit(name), (self.size, 1))
        formula, remedy = self.layout.formulas[name], "Ask for fewer settings at a time."
        check_cells(self.size, len(coefficients.names), "the answer", remedy, MOST_COPIED_CELLS)
        matrix = self.applied(formula).matrix()
        if not np.isfinite(matrix).all():
            raise DataError(
                f"the formula {formula.text!r} is not finite at this setting. Correct at=."
            )
        places = {each: place for place, each in enumerate(coefficients.names)}
        weights = np.zeros((self.size, len(places)))
        weights[:, [places[f"{name}.{each}"] for each in formula.names]] = matrix
        return weights

    def applied(self, formula: Formula) -> Formula:
        data = {each: self.flat(self._given(each)) for each in formula.inputs}
        return formula.on(data, (self.size,))

    def parameters(self) -> Array:
        return np.stack([self.input(p.name) for p in self.layout.kernels.params], 1)

    def table(self, names: list[str]) -> Array:
        """The values of data symbols, one row a setting."""
        table = np.empty((self.size, len(names)))
        domains = {column.name: column for column in self.layout.kernels.columns}
        for place, name in enumerate(names):
            given = {name: self._given(name)}
            table[:, place] = values = self.flat(numeric_column(given, name))
            domain = domains[name] if name in self.layout.own else None
            if np.isnan(values).any() or not (domain is None or domain.admits(values).all()):
                wanted = "numbers" if domain is None else domain
                raise DataError(f"at= must give it values in {wanted}.", column=name)
        return table

    def _given(self, name: str) -> Any:
        if name in self.values:
            return self.values[name]
        values = np.ravel(self.layout.columns.get(name, ()))
        if values.size and (values == values[0]).all():
            return values[0]  # a constant of the fitted data
        raise ModelError(
            f"the answer depends on {name!r}. Give its value, as in at={{{name!r}: ...}}."
        )


def _named_values(at: Any, known: list[str]) -> dict[str, Any]:
    """A frame may hold other columns too; a dict's are all meant."""
    if at is None:
        return {}
    if getattr(at, "ndim", 2) == 1 and hasattr(at, "to_dict"):
        at = {name: value for name, value in at.to_dict().items() if name in known}  # a frame's row
    elif hasattr(at, "_asdict"):  # or one from itertuples()
        at = {name: value for name, value in at._asdict().items() if name in known}
    if not is_table(at):
        raise ModelError(f"at must be a dict of values by name, or a frame, not {at!r}.")
    given = as_columns(at)
    require_covariates(given if isinstance(at, dict) else (), known, "at")
    return {name: np.asarray(given[name])[()] for name in given if name in known}


def require_covariates(names: Any, known: Any, what: str) -> None:
    for name in (name for name in names if name not in known):
        listed = f"Use: {', '.join(known)}." if known else "This fit has no covariates."
        raise ModelError(f"{what} names {name!r}, on which nothing depends. {listed}")


def _signed_symbol(name: str, values: Array) -> sp.Symbol:
    tests: dict[str, Callable[[Array, float], Array]] = {
        "positive": np.greater,
        "nonnegative": np.greater_equal,
        "negative": np.less,
    }
    sign = next((sign for sign, test in tests.items() if test(values, 0.0).all()), "real")
    return sp.Symbol(name, **{sign: True})


def _checked_bounds(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    try:
        low, high = (
            way * math.inf if end is None else float(end)
            for way, end in zip((-1, 1), bounds, strict=True)
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise ModelError(f"bounds must be a (low, high) pair of numbers, not {bounds!r}.")
    return low, high
