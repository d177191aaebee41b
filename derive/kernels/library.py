"""The sympy functions that kernels may call as they are. sympy supplies their derivatives."""

from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import ArgumentIndexError


class Spelling(NamedTuple):
    numpy: str
    compilable: bool = False  # whether numba has it too


LIBRARY: dict[Any, Spelling] = {
    sp.sin: Spelling("np.sin", compilable=True),
    sp.cos: Spelling("np.cos", compilable=True),
    sp.tan: Spelling("np.tan", compilable=True),
    sp.asin: Spelling("np.arcsin", compilable=True),
    sp.acos: Spelling("np.arccos", compilable=True),
    sp.atan: Spelling("np.arctan", compilable=True),
    sp.atan2: Spelling("np.arctan2", compilable=True),
    sp.tanh: Spelling("np.tanh", compilable=True),
    sp.asinh: Spelling("np.arcsinh", compilable=True),
    sp.acosh: Spelling("np.arccosh", compilable=True),
    sp.atanh: Spelling("np.arctanh", compilable=True),
    sp.floor: Spelling("np.floor", compilable=True),
    sp.ceiling: Spelling("np.ceil", compilable=True),
    sp.erfi: Spelling("special.erfi"),
    sp.erfinv: Spelling("special.erfinv"),
    sp.erfcinv: Spelling("special.erfcinv"),
    sp.Ei: Spelling("special.expi"),
    sp.besselj: Spelling("special.jv"),
    sp.bessely: Spelling("special.yv"),
    sp.zeta: Spelling("special.zeta"),
    sp.LambertW: Spelling("lambert_w"),
}


class ScaledBesselI(sp.Function):
    """besseli(order, x) * exp(-x), for x > 0."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        order, x = self.args
        return (self.func(order - 1, x) + self.func(order + 1, x)) / 2 - self


class ScaledBesselK(sp.Function):
    """besselk(order, x) * exp(x)."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        order, x = self.args
        return self - (self.func(order - 1, x) + self.func(order + 1, x)) / 2


LIBRARY[ScaledBesselI] = Spelling("special.ive")
LIBRARY[ScaledBesselK] = Spelling("special.kve")
