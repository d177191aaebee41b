"""The symbolic theory of a sample of n units."""

from collections.abc import Sequence
from functools import cached_property

import sympy as sp

from derive.declare.declarations import Declaration
from derive.declare.plans import TypeII
from derive.symbolic.abbreviations import abridged
from derive.symbolic.expectation.law import strongest
from derive.symbolic.life_functions import one_row
from derive.symbolic.theory.asymptotics import Inverse, guarded, skewness
from derive.symbolic.theory.cumulants import Table, checked_plan, cumulants


class Sample:
    def __init__(self, declaration: Declaration, n: sp.Expr, plan: object, normalise: bool) -> None:
        self._row, self._n = one_row(declaration), n
        self._plan = checked_plan(declaration, plan)
        by_unit = None if isinstance(self._plan, TypeII) else self._plan
        self._cumulants = cumulants(declaration, by_unit, normalise)

    @cached_property
    def _table(self) -> tuple[Table, sp.Expr]:
        """An information, and what it is multiplied by."""
        if isinstance(self._plan, TypeII):
            return self._cumulants.until_failure(sp.S(self._plan.failures), self._n), sp.S.One
        return self._cumulants.information, self._n

    @cached_property
    def _inverse(self) -> Inverse:
        return Inverse(self._table[0].matrix(), self._row, self._cumulants.facts)

    def information(self) -> sp.Matrix:
        table, n = self._table
        return _written(table.matrix() * n, table.needs)

    def bound(self, slopes: sp.Matrix) -> sp.Matrix:
        table, n = self._table
        return _written(self._inverse.sandwich(slopes) / n, table.needs)

    @cached_property
    def _third(self) -> Table:
        if isinstance(self._plan, TypeII):
            return self._cumulants.until_failure(sp.S(self._plan.failures), self._n, 3)
        return self._cumulants.third

    def bias(self, functions: Sequence[sp.Expr] | None = None) -> sp.Matrix:
        """Of each function of the estimates; by default, of the estimates themselves."""
        (table, n), third, params = self._table, self._third, self._row.params
        column = self._inverse.bias(skewness(table, third, params), functions or params)
        needs = strongest(table.needs | third.needs, self._cumulants.facts)
        return _written(column / n, needs)


def _written(matrix: sp.Matrix, needs: frozenset[sp.Expr]) -> sp.Matrix:
    return abridged(matrix.applyfunc(lambda entry: guarded(entry, needs)))
