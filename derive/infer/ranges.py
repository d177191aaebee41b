"""Bounds on an expression's values, from its symbols' domains. They may be wide, never narrow."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from derive.kernels.standard_forms import TAILS, Log

Range = tuple[float, float]

_ANY: Range = (-math.inf, math.inf)
_RISING: dict[Any, Callable[[Any], Any]] = {
    sp.exp: np.exp,
    Log: lambda x: np.log(np.maximum(x, 0.0)),
    sp.tanh: np.tanh,
    sp.atan: np.arctan,
    sp.asinh: np.arcsinh,
}
_BOUNDED: dict[Any, Range] = {
    sp.sin: (-1.0, 1.0),
    sp.cos: (-1.0, 1.0),
    sp.Abs: (0.0, math.inf),
    **dict.fromkeys(TAILS, (0.0, 1.0)),
}
_MOST_OPERATIONS = 60  # for putting over one denominator


def value_range(expression: sp.Expr, ranges: Mapping[sp.Symbol, Range]) -> Range:
    """`expression` is in standard form."""
    with np.errstate(all="ignore"):
        low, high = _range(expression, ranges)
    return (float(low), float(high)) if low < high else _ANY


def _range(e: sp.Expr, ranges: Mapping[sp.Symbol, Range], is_plain: bool = False) -> Range:
    low, high = _by_parts(e, ranges, is_plain)
    may_be_share = isinstance(e, sp.Mul | sp.Add) and low < 1 < high and not is_plain
    if may_be_share and sp.count_ops(e) < _MOST_OPERATIONS:
        # A share such as a/(a + b) names a symbol twice, which hides its bound.
        high = 1.0 if _range(sp.together(1 - e), ranges, True)[0] == 0 else high
    return low, high


def _by_parts(e: sp.Expr, ranges: Mapping[sp.Symbol, Range], is_plain: bool) -> Range:
    if e in ranges:
        return ranges[e]
    if e.is_number and e.is_extended_real:
        return float(e), float(e)
    if isinstance(e, sp.Piecewise):
        lows, highs = zip(
            *(_range(branch.expr, ranges, is_plain) for branch in e.args), strict=True
        )
        return min(lows), max(highs)
    if e.func in _BOUNDED or not e.args or not all(isinstance(a, sp.Expr) for a in e.args):
        return _BOUNDED.get(e.func, _ANY)
    parts = [_range(argument, ranges, is_plain) for argument in e.args]
    lows, highs = zip(*parts, strict=True)
    if isinstance(e, sp.Add):
        return sum(lows), sum(highs)
    if isinstance(e, sp.Mul):
        return reduce(_product, parts)
    if isinstance(e, sp.Pow):
        return _power(e.exp, *parts)
    if isinstance(e, sp.Max | sp.Min):
        pick = max if isinstance(e, sp.Max) else min
        return pick(lows), pick(highs)
    if e.func in _RISING:
        return _RISING[e.func](lows[0]), _RISING[e.func](highs[0])
    return (0.0, math.inf) if isinstance(e, sp.gamma) and lows[0] >= 0 else _ANY


def _product(a: Range, b: Range) -> Range:
    corners = [x * y if x and y else 0.0 for x in a for y in b]
    return min(corners), max(corners)


def _power(exponent: sp.Expr, base: Range, power: Range) -> Range:
    if base[0] < 0 and exponent.is_integer is not False:
        if exponent.is_even:
            return 0.0, math.inf
        if not (base[1] <= 0 and exponent.is_odd):
            return _ANY if exponent.is_number or exponent.is_integer else (0.0, math.inf)
        low, high = _power(exponent, (-base[1], -base[0]), power)
        return -high, -low
    corners = [np.power(abs(max(x, 0.0)), y) for x in base for y in power]
    return min(corners), max(corners)
