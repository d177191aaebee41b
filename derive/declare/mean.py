"""The mean and the order statistics over rows, as sympy functions."""

from typing import Any

import sympy as sp

from derive.stored import Storable


class Statistic(Storable, sp.Function):
    """One number from the rows' values of an expression, between the least and the greatest."""

    nargs = 1

    @classmethod
    def eval(cls, argument: sp.Expr) -> sp.Expr | None:
        return argument if argument.is_number else None

    def _eval_is_extended_real(self) -> bool | None:
        return self.args[0].is_extended_real or None

    def _eval_is_finite(self) -> bool | None:
        return self.args[0].is_finite or None

    def _eval_is_extended_positive(self) -> bool | None:
        return self.args[0].is_extended_positive or None

    def _eval_is_extended_negative(self) -> bool | None:
        return False if self.args[0].is_extended_nonnegative else None


class Mean(Statistic):
    """The mean of an expression over the rows of a data set."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return Mean(self.args[0].diff(symbol))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        bar = rf"\overline{{{printer._print(self.args[0])}}}"
        return bar if exp is None else f"{{{bar}}}^{{{exp}}}"


class Least(Statistic):
    """The least value of an expression over the rows of a data set."""


class Greatest(Statistic):
    """The greatest value of an expression over the rows of a data set."""


class Median(Statistic):
    """The median of an expression over the rows: of an even number, midway between two."""
