"""What a float in a claim stands for: any number that rounds to the digits typed."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy as sp
from mpmath import libmp, mp
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.relational import Relational

_DOUBLE_BITS, _DOUBLE_DIGITS = 53, 15
_MANY_DIGITS = 4


def typed(number: sp.Float) -> tuple[Fraction, Fraction, int]:
    """The decimal's value, half a unit of its last digit, and how many digits it has."""
    is_double = number._prec == _DOUBLE_BITS and 1e-300 < abs(number) < 1e300
    if is_double:
        text = repr(float(number))
    else:
        text = libmp.to_str(number._mpf_, libmp.prec_to_dps(number._prec), strip_zeros=False)
        text = (
            text.removesuffix(".0") if number._prec < _DOUBLE_BITS and abs(number) >= 1e3 else text
        )
    decimal = Decimal(text)
    digits, exponent = len(decimal.as_tuple().digits), int(decimal.as_tuple().exponent)
    value = Fraction(decimal)
    if is_double and digits > _DOUBLE_DIGITS:  # computed, not typed: its last digits are noise
        return value, abs(value) / 2**50, _DOUBLE_DIGITS
    return value, Fraction(10) ** exponent / 2, digits


def rounded_floats(claimed: sp.Expr, derived: sp.Expr) -> list[sp.Float]:
    """The floats that are roundings. The others are meant exactly, as typed.

    Those are: a float on both sides; one in a condition or a limit; a short binary fraction such
    as 0.5 in an exponent or on the derived side; and any short one there if the claim has its own.
    But in Phi(1.5) = 0.9332 it is the result that was rounded, on whichever side it stands.
    """
    if _states_result(derived, claimed):
        claimed, derived = derived, claimed
    left, right = claimed.atoms(sp.Float), derived.atoms(sp.Float)
    exact = {abs(each) for each in left} & {abs(each) for each in right}
    for side in (claimed, derived):
        holders = [*side.atoms(Relational)]
        holders += [limit for each in side.atoms(ExprWithLimits) for limit in each.limits]
        exact |= {abs(each) for holder in holders for each in holder.atoms(sp.Float)}
    exponents = {each for power in claimed.atoms(sp.Pow) for each in power.exp.atoms(sp.Float)}
    exact |= {abs(each) for each in exponents | right if is_binary(each)}
    own = {each for each in left if abs(each) not in exact}
    others = {each for each in right if not own or typed(each)[2] >= _DOUBLE_DIGITS}
    return sorted(each for each in own | others if abs(each) not in exact)


def _states_result(side: sp.Expr, other: sp.Expr) -> bool:
    """Whether `side` has a typed figure for what `other` computes from decimals."""
    figures, inputs = side.atoms(sp.Float), other.atoms(sp.Float)
    if not inputs or other.is_Float or any(typed(z)[2] >= _DOUBLE_DIGITS for z in figures):
        return False
    return side.is_Float or (bool(_coefficients(side) - inputs) and not _coefficients(other))


def _coefficients(node: sp.Basic) -> set[sp.Float]:
    """The floats outside every function and power."""
    if node.is_Add or node.is_Mul:
        return set().union(*map(_coefficients, node.args))
    return {node} if isinstance(node, sp.Float) else set()


def shared_digits(values: Iterable[tuple[Any, Any]], printed: int | None) -> int | None:
    """The significant digits to which all these (claimed, derived) agree, if they are many.

    Many is four; or three, if only the last digit printed is off.
    """
    needed, counts = _MANY_DIGITS - (printed == _MANY_DIGITS), []
    for claimed, derived in values:
        gap = abs(mp.fsub(claimed, derived, prec=64))
        if not (derived and mp.isfinite(gap)):
            return None
        if gap:
            counts.append(int(mp.floor(mp.log10(abs(derived) / gap))))
            if counts[-1] < needed:
                return None
    least = min(counts, default=None)
    return least if least is None or printed is None else min(least, max(printed - 1, needed))


def describe_agreement(shared: int, printed: int | None) -> str:
    if printed is None or printed <= shared:
        return f"agrees to {shared} digits"
    return f"agrees to {shared} of the {printed} digits printed"


def is_binary(number: sp.Float) -> bool:
    return 8 % typed(number)[0].denominator == 0
