"""The sympy functions that kernels may call as they are. sympy supplies their derivatives."""

from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import ArgumentIndexError


class Spelling(NamedTuple):
    numpy: str
    numba: str | None = None  # None: NumPy only


LIBRARY: dict[Any, Spelling] = {
    sp.sin: Spelling("np.sin", "np.sin"),
    sp.cos: Spelling("np.cos", "np.cos"),
    sp.tan: Spelling("np.tan", "np.tan"),
    sp.asin: Spelling("np.arcsin", "np.arcsin"),
    sp.acos: Spelling("np.arccos", "np.arccos"),
    sp.atan: Spelling("np.arctan", "np.arctan"),
    sp.atan2: Spelling("np.arctan2", "np.arctan2"),
    sp.tanh: Spelling("np.tanh", "np.tanh"),
    sp.asinh: Spelling("np.arcsinh", "np.arcsinh"),
    sp.acosh: Spelling("np.arccosh", "np.arccosh"),
    sp.atanh: Spelling("np.arctanh", "np.arctanh"),
    sp.floor: Spelling("np.floor", "np.floor"),
    sp.ceiling: Spelling("np.ceil", "np.ceil"),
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
