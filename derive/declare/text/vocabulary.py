"""The constants and functions that text may use."""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp

CONSTANTS = {
    "pi": sp.pi,
    "EulerGamma": sp.EulerGamma,
    **dict.fromkeys(("oo", "inf", "Inf"), sp.oo),
    **dict.fromkeys(("True", "true", "otherwise"), sp.true),
    **dict.fromkeys(("False", "false"), sp.false),
}


class Function(NamedTuple):
    """sympy expands special functions at whole numbers, at a cost that grows with the number.

    `largest` bounds the arguments when all are numbers, and `order` the first one always.
    """

    build: Callable[..., sp.Basic]
    arguments: tuple[int, ...] = (1,)
    largest: int | None = None
    order: int | None = None


def _normal_cdf(z: sp.Expr) -> sp.Expr:
    return sp.erfc(-z / sp.sqrt(2)) / 2


def _psi(*arguments: sp.Expr) -> sp.Expr:
    return sp.polygamma(*(0, *arguments)[-2:])


def _log_beta(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return sp.loggamma(a) + sp.loggamma(b) - sp.loggamma(a + b)


_ELEMENTARY = "exp sqrt sign sin cos tan cot asin acos atan sinh cosh tanh coth asinh acosh atanh"
_SEVERAL = tuple(range(2, 13))

FUNCTIONS = {
    **{name: Function(getattr(sp, name)) for name in _ELEMENTARY.split()},
    **{name: Function(getattr(sp, name), largest=10**6) for name in ("erf", "erfc", "Ei")},
    **{
        name: Function(getattr(sp, name), largest=1000)
        for name in ("gamma", "loggamma", "factorial", "digamma", "trigamma", "harmonic")
    },
    **{
        name: Function(getattr(sp, name), (2,), 1000, 50)
        for name in ("polygamma", "uppergamma", "lowergamma", "expint", "besseli", "besselk")
    },
    "psi": Function(_psi, (1, 2), 1000),
    "pow": Function(sp.Pow, (2,)),
    "log": Function(sp.log, (1, 2)),
    "log10": Function(lambda x: sp.log(x, 10)),
    "log2": Function(lambda x: sp.log(x, 2)),
    "log1p": Function(lambda x: sp.log(1 + x)),
    "expm1": Function(lambda x: sp.exp(x) - 1),
    "logit": Function(lambda p: sp.log(p / (1 - p))),
    "expit": Function(lambda x: 1 / (1 + sp.exp(-x))),
    "abs": Function(sp.Abs),
    "floor": Function(sp.floor, largest=10**30),
    "ceiling": Function(sp.ceiling, largest=10**30),
    "min": Function(sp.Min, _SEVERAL),
    "max": Function(sp.Max, _SEVERAL),
    "atan2": Function(sp.atan2, (2,)),
    "beta": Function(sp.beta, (2,), 500),
    "logbeta": Function(_log_beta, (2,), 500),
    "binomial": Function(sp.binomial, (2,), 1000),
    "zeta": Function(sp.zeta, (1, 2), 100, 100),
    "Phi": Function(_normal_cdf, largest=10**6),
    "phi": Function(lambda z: sp.exp(-(z**2) / 2) / sp.sqrt(2 * sp.pi)),
}

_ALIASES = {"ln": "log", "lgamma": "loggamma", "gammaln": "loggamma", "ceil": "ceiling"}
_ALIASES |= {"lbeta": "logbeta", "choose": "binomial", "pnorm": "Phi", "dnorm": "phi"}
_ALIASES |= {"arcsin": "asin", "arccos": "acos", "arctan": "atan"}
_ALIASES |= {"Γ": "gamma", "Φ": "Phi", "φ": "phi", "ψ": "digamma"}


def function(name: str) -> Function | None:
    """The function called `name`, which may be capitalised."""
    for spelling in (name, name.lower()):
        if found := FUNCTIONS.get(_ALIASES.get(spelling, spelling)):
            return None if name.lower() == "phi" and spelling != name else found
    return None
