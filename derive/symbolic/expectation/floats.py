"""Floats made exact, so that they cancel in algebra."""

from fractions import Fraction
from functools import cache

import sympy as sp

_COMPUTED = 10**14  # a decimal with as many digits was computed, not typed
_LARGEST_TERM = 1000
_ROUNDING = 1e-15


def exact(e: sp.Expr) -> sp.Expr:
    """`e` with each float as the decimal that it prints as, so that 0.5 cancels against 1/2.

    A float that Python computed from a familiar constant, as in 1/3 or 2**0.5, becomes that.
    """
    return e.xreplace({z: _meant(float(z)) for z in e.atoms(sp.Float)})


def _meant(number: float) -> sp.Expr:
    decimal = sp.Rational(repr(number))
    is_computed = int(f"{abs(number)!r}".split("e")[0].replace(".", "")) >= _COMPUTED
    for constant, size in _constants() if is_computed else ():
        multiple = Fraction(number / size).limit_denominator(_LARGEST_TERM)
        is_short = abs(multiple.numerator) <= _LARGEST_TERM
        if is_short and abs(multiple * size - number) <= _ROUNDING * abs(number):
            return sp.Rational(multiple) * constant
    return decimal


@cache
def _constants() -> list[tuple[sp.Expr, float]]:
    roots = [sp.sqrt(z) for z in (1, 2, 3, sp.pi, 2 * sp.pi, 1 / sp.pi, 2 / sp.pi)]
    others = [sp.pi, 1 / sp.pi, *(sp.log(z) for z in (2, 10, sp.pi, 2 * sp.pi))]
    return [(constant, float(constant)) for constant in (*roots, *others)]
