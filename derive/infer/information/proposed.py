"""Information, bounds and bias as they are asked for: in symbols, or at given values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from numbers import Number
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.checks import checked_expression
from derive.declare.mean import Statistic
from derive.declare.plans import AtFailures, ProgressiveTypeII, TypeII
from derive.declare.text import parse_quantity
from derive.errors import ModelError
from derive.infer.information.designs import Experiment
from derive.infer.information.functions import (
    is_several,
    listed,
    names_in,
    require_not_random,
    slopes_at,
    values_and_biases,
    where_smooth,
)
from derive.infer.information.reading import read_experiment
from derive.infer.requests import Layout
from derive.pipeline import Pipeline
from derive.symbolic.theory.averages import derivative
from derive.symbolic.theory.sample import Sample
from derive.symbolic.theory.values import Point, checked_size, require_count


@dataclass(frozen=True)
class Proposed:
    """`n` rows of a model, under a plan and a design. The fields are `Model.information`'s."""

    model: Pipeline
    at: Any
    n: Any
    plan: Any
    data: Any
    formula: Any
    normalise: bool

    def information(self) -> Any:
        if self.at is None:
            return self._sample().information()
        point, experiment, _ = self.numeric()
        point.require_all_used()
        found = experiment.information()
        return sp.Matrix(found) * self.n if self._size_stays_symbolic else found

    def bias(self, of: Any = None) -> Any:
        """Of the estimates, or of the function `of` of them."""
        if of is not None and not self._is_function(of):
            # `bias(20)`: a number or a symbol of no parameter, in first place, is the size.
            if self.n is None:
                return replace(self, n=of).bias()
            raise ModelError(f"the function {of} uses no parameter. Give the size once, as n=.")
        if self.n is None:
            return replace(self, n=1).bias(of)
        if self.data is None and (self._size - 1).is_negative:
            raise ModelError(f"a bias needs at least one row, but n is {self.n}. Raise it.")
        if self.at is None:
            return self._sample().bias() if of is None else self._symbolic_bias(of)
        point, experiment, names = self.numeric(of)
        found, root = experiment.bias_and_root()
        if of is not None:
            layout = self._layout(experiment, names)
            found = values_and_biases(of, point, names, layout, found, root)[1]
        point.require_all_used()
        if self._size_stays_symbolic:
            return (sp.Matrix(found) if found.ndim else sp.Float(found)) / self.n
        return found if found.ndim else float(found)

    def _is_function(self, given: Any) -> bool:
        if isinstance(given, sp.Expr) and not given.is_Matrix:
            names = {z.name for z in self.model.declaration.params}
            return any({z.name, z.name.partition(".")[0]} & names for z in given.free_symbols)
        return not isinstance(given, Number)

    def _in_symbols(self, of: Any) -> list[sp.Expr]:
        """Each function, in the model's own symbols."""
        row = self.model.likelihood
        own = {z.name: z for z in (*self.model.declaration.params, *row.settings)}
        functions = []
        for each in listed(of):
            if callable(each) and not isinstance(each, sp.Basic):
                raise ModelError("a prediction's bound or bias is a number, so it needs at= too.")
            e = parse_quantity(each, list(own)) if isinstance(each, str) else each
            e = checked_expression(e, "the function")
            if e.has(Statistic):
                raise ModelError(f"{e} holds a statistic. For its moments, use sampling_moments().")
            e = e.xreplace({z: own.get(z.name, z) for z in e.free_symbols})
            if e.has(sp.I) and not e.is_extended_real:
                raise ModelError(f"the function {e} is not real. Give its two parts in a list.")
            functions.append(e)
        require_not_random(names_in(functions, list(own)), self.model.declaration)
        return functions

    def _symbolic_bias(self, of: Any) -> Any:
        functions = self._in_symbols(of)
        for e in functions:
            if not self._is_function(e):
                raise ModelError(f"the function {e} uses no parameter, so it has no bias.")
        names = [z.name for z in self.model.declaration.params]
        column = where_smooth(self._sample().bias(functions), functions, names)
        return column if is_several(of) else column[0]

    def _symbolic_bound(self, of: Any) -> Any:
        params = self.model.declaration.params
        names = [z.name for z in params]
        functions = list(params) if of is None else self._in_symbols(of)
        if not sp.Tuple(*functions).has(*params):
            raise ModelError(f"the function to bound uses none of: {', '.join(names)}.")
        slopes = sp.Matrix([[derivative(each, z) for z in params] for each in functions])
        bound = where_smooth(self._sample().bound(slopes), functions, names)
        return bound if of is None or is_several(of) else bound[0]

    def crlb(self, function: Any) -> Any:
        if self.at is None:
            return self._symbolic_bound(function)
        point, experiment, names = self.numeric(function)
        rows = np.eye(len(names))
        if function is not None:
            rows = slopes_at(function, point, names, self._layout(experiment, names))
        point.require_all_used()
        bound = experiment.bound(np.atleast_2d(rows))
        if self._size_stays_symbolic:
            return (sp.Float(bound[0, 0]) if rows.ndim == 1 else sp.Matrix(bound)) / self.n
        return float(bound[0, 0]) if rows.ndim == 1 else bound

    def _layout(self, experiment: Experiment, names: list[str]) -> Callable[[], Layout]:
        columns = {z.name: each for z, each in experiment.settings.items()}
        return cache(lambda: Layout(self.model, tuple(names), experiment.formulas, columns))

    def numeric(self, of: Any = None) -> tuple[Point, Experiment, list[str]]:
        """The values, the experiment at them, and the names of its coefficients.

        A column belongs to the design. A value of the same name is for the functions `of`.
        """
        point, size = Point(self.at), self._size
        size = sp.S.One if self._size_stays_symbolic else checked_size(point.value(size, "n"))
        arguments = point, size, self.plan, self.data, self.formula, self.normalise
        experiment, names = read_experiment(self.model, *arguments)
        used = names_in(of, names)
        require_not_random(used, self.model.declaration, point)
        for z, column in experiment.settings.items():
            if z.name in point and z.name not in used and np.any(column != point.number(z.name)):
                raise ModelError(f"at and data give {z.name!r} different values. Keep one of them.")
        return point, experiment, names

    def _sample(self) -> Sample:
        if self.data is not None or self.formula is not None:
            raise ModelError("data= and formula= give numbers, so they need at= as well.")
        return Sample(self.model.declaration, self._size, self.plan, self.normalise)

    @property
    def _size(self) -> sp.Expr:
        size = checked_size(self.n)
        if size.has(*self.model.declaration.params):
            raise ModelError(
                f"n is the number of rows, but {size} holds a parameter. For a function of the "
                "parameters, use crlb(function) or bias(of=function)."
            )
        if size.has(*self.model.likelihood.response):
            raise ModelError(
                f"n is the number of rows, but {size} holds the response. For the bias of a "
                "statistic, use sampling_moments()."
            )
        if isinstance(self.plan, TypeII) and self.data is None and size.is_number:
            require_count(sp.Dummy(), float(size))
        if isinstance(self.plan, ProgressiveTypeII) and self.data is None:
            size = sp.S(self.plan.units) if size == 1 else size
            self.plan.require_units(size)
        return size

    @property
    def _size_stays_symbolic(self) -> bool:
        """Whether `n` is a symbol that `at` leaves open, and information is proportional to it."""
        n, at, plan = self.n, self.at, self.plan
        plans = plan if isinstance(plan, list | tuple) else [plan]
        if not isinstance(n, sp.Expr) or any(isinstance(each, AtFailures) for each in plans):
            return False
        given = {getattr(key, "name", key) for key in at} if isinstance(at, Mapping) else set()
        return bool(n.free_symbols) and not any(z.name in given for z in n.free_symbols)
