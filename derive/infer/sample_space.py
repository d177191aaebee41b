"""A fit's rows as functions of their one response, for methods that move the data."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.declarations import Declaration, LifeLaw
from derive.declare.domains import Domain
from derive.infer.expressions import derivatives_in_last
from derive.infer.quantities import Coefficients
from derive.infer.standing import coefficient_basis
from derive.kernels.row_kinds import life_kinds
from derive.kernels.standard_forms import in_standard_form
from derive.numerics.links import Line
from derive.pipeline import Fitted
from derive.solve.kernels import Array, Column, Parameter
from derive.solve.rows.coded import MOST_COPIED_CELLS, check_cells
from derive.solve.rows.groups import term_masks
from derive.solve.rows.life import EXACT


def response_column(fit: Fitted) -> Column:
    if fit.kernels.is_life:
        return fit.kernels.columns[0]
    (response,) = fit.model.declaration.response
    return fit.kernels.columns[fit.kernels.own_names.index(response.name)]


def check_inputs(fit: Fitted, rows: int) -> None:
    width = len(fit.kernels.params) * len(fit.names)
    remedy = 'Use method="profile" and the plain likelihood ratio, which keep a factor as codes.'
    check_cells(rows, width, "this small-sample method", remedy, MOST_COPIED_CELLS)


def row_inputs(fit: Fitted) -> Array:
    """Each row's link values as weights on the solver's point: (rows, parameters, coordinates)."""
    check_inputs(fit, fit.rows.size)
    unit = Coefficients.of(fit.kernels.params, fit.names).unit
    inputs = np.zeros((fit.rows.size, len(fit.kernels.params), len(fit.names)))
    for j, name in enumerate(parameter.name for parameter in fit.kernels.params):
        if formula := fit.designs.get(name):
            inputs[:, j] = formula.matrix() @ [unit(f"{name}.{each}") for each in formula.names]
        else:
            inputs[:, j] = unit(name)
    return inputs @ coefficient_basis(fit)


@dataclass(frozen=True, eq=False)
class Sample:
    """The distinct rows that count. Methods take responses of the shape (rows, any number)."""

    fit: Fitted
    rows: Array  # where each first stands in the data
    units: Array
    response: Array  # of a life, the lower end
    is_seen: Array  # whether the response is known exactly
    settings: Array  # (columns, rows): the model's other data
    inputs: Array

    @classmethod
    def of(cls, fit: Fitted) -> "Sample":
        intake, inputs = fit.intake, row_inputs(fit)
        lower, upper = intake.lives or (intake.own[response_column(fit).name],) * 2
        own = [intake.own[symbol.name] for symbol in fit.model.declaration.settings]
        counted = np.flatnonzero(intake.units > 0)
        table = np.column_stack([*intake.observations.values(), inputs.reshape(len(inputs), -1)])
        _, firsts, alike = np.unique(table[counted], True, True, axis=0)
        rows, units = counted[firsts], np.bincount(alike, intake.units[counted])
        settings = np.reshape(own, (len(own), lower.size))[:, rows]
        return cls(fit, rows, units, lower[rows], (lower == upper)[rows], settings, inputs[rows])

    def __getitem__(self, which: Any) -> "Sample":
        cut = {k: v[which] for k, v in vars(self).items() if k not in ("fit", "settings")}
        return replace(self, settings=self.settings[:, which], **cut)

    @property
    def scale(self) -> Parameter:
        """The response's range, and its link."""
        column = response_column(self.fit)
        return Parameter(column.name, column.low, column.high)

    @property
    def line(self) -> Line:
        return Line(self.scale.low, self.scale.high)

    def links(self, point: Array) -> Array:
        return (self.inputs @ point).T[..., None]

    def entries(self, u: Array, y: Array, kind: int = EXACT, value_only: bool = False) -> Array:
        """One unit's log-likelihood, untruncated, and under it the gradient in `u`."""
        kernels, columns = self.fit.kernels, list(self.settings[..., None])
        table = np.zeros((1 if value_only else 1 + len(u), *y.shape))
        chosen: Any = [(kind, True)]
        if kernels.is_life:
            columns = [y, y, *columns]
        else:
            columns.insert(kernels.own_names.index(self.scale.name), y)
            table[0], chosen = -math.inf, term_masks(kernels.terms, columns, np.ones(y.shape, bool))
        for number, mask in chosen:
            term = kernels.terms[number]
            results = term.kernel(u, term.features(columns), value_only)
            for row, result in zip(table, results, strict=False):
                np.copyto(row, result, where=mask)
        return table

    def slopes(self, u: Array, y: Array, kind: int = EXACT) -> Array:
        """The derivative of `entries` in the response's link."""
        derived = _derived_slopes(self.fit.model.declaration, self.scale, kind)
        given = (*u, self.scale.to_link(y), *self.settings[..., None])
        flat = np.array([np.broadcast_to(each, y.shape).ravel() for each in given])
        return np.vstack(derived(flat[: len(u) + 1], flat[len(u) + 1 :])).reshape(-1, *y.shape)

    def withdrawals(self) -> tuple[Array, bool] | None:
        """The failure at which each row left the test, and whether that was at its own setting.

        None unless the sample is complete, Type II or progressive Type II.
        """
        every = np.arange(self.rows.size)
        if self.is_seen.all():
            return every, True
        assert self.fit.intake.lives is not None
        if np.isfinite(self.fit.intake.lives[1][self.rows][~self.is_seen]).any():
            return None
        whole = np.column_stack(
            [self.response, *self.settings, self.inputs.reshape(every.size, -1)]
        )
        own, other = (self._first_failure(keys) for keys in (whole, whole[:, :1]))
        return None if (other < 0).any() else (np.where(own < 0, other, own), bool(own.min() >= 0))

    def _first_failure(self, keys: Array) -> Array:
        codes = np.unique(keys, return_inverse=True, axis=0)[1]
        found = np.full(codes.size, -1)
        found[codes[self.is_seen]] = np.flatnonzero(self.is_seen)
        return np.where(self.is_seen, np.arange(codes.size), found[codes])


@lru_cache(maxsize=64)
def _derived_slopes(
    declaration: Declaration, scale: Parameter, kind: int
) -> Callable[[Array, Array], tuple[Array, Array]]:
    (response,) = declaration.response
    if isinstance(declaration, LifeLaw):
        loglik = life_kinds(declaration, response, response)[kind].loglik
    else:
        loglik = in_standard_form(declaration.loglik)
    span = Domain(*(sp.nsimplify(end, rational=True) for end in (scale.low, scale.high)))
    inputs = (*zip(declaration.params, declaration.bounds, strict=True), (response, span))
    return derivatives_in_last(loglik, inputs, declaration.settings)
