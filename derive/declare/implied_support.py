"""Notice where a life law plainly begins or ends, from its formula alone."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product

import mpmath
import sympy as sp

from derive.declare.domains import Domain, assumed_domain
from derive.declare.walls import HIGH, LOW, Wall, as_wall, narrowed

_TRIAL_VALUE = sp.Rational(8, 5)
_NEAR_ZERO = sp.Rational(1, 10**40)


def implied_support(expression: sp.Expr, form: str, time: sp.Symbol, assumed: Domain) -> Domain:
    """`assumed`, but for an end that is one of the law's own symbols: a threshold, say."""
    if expression.has(sp.Piecewise):
        return assumed
    if form == "pdf" and (stretch := _between_roots(expression, time, assumed)) != assumed:
        return stretch
    failed = {"survival": 1 - expression, "cdf": expression, "cumulative_hazard": expression}.get(
        form
    )
    domain = assumed
    for symbol in sorted(expression.free_symbols - {time}, key=str):
        there = None if failed is None else failed.xreplace({time: symbol})
        if form == "pdf":
            there = _failed_under_power(expression, time, symbol)
        if there == 0 or _is_shift(expression, form, time, symbol):
            domain = replace(domain, low=symbol, low_closed=True)
        elif there == 1 and form != "cumulative_hazard":
            domain = replace(domain, high=symbol, high_closed=True)
    return domain


def _between_roots(density: sp.Expr, time: sp.Symbol, assumed: Domain) -> Domain:
    """For a density such as 1 - z**2: the stretch between its zeros on which it totals one."""
    if density.has(sp.Integral, sp.Sum):
        return assumed
    roots = set()
    for base, power in (z.as_base_exp() for z in sp.Mul.make_args(density)):
        is_polynomial = base.is_Add and power.is_Number and power > 0 and base.is_polynomial(time)
        if is_polynomial and sp.degree(base, time) in (1, 2):
            roots |= {z for z in sp.roots(base, time) if z.is_rational_function()}
    names = sorted(density.free_symbols - {time}, key=str)
    trial = {z: _TRIAL_VALUE + sp.Rational(k, 7) for k, z in enumerate(names)}
    low, high = (end.xreplace(trial) for end in (assumed.low, assumed.high))
    with suppress(ArithmeticError, NameError, TypeError, ValueError):
        places = {z: z.xreplace(trial) for z in sp.ordered(roots)}
        inner = [z for z, at in places.items() if at.is_real and low < at < high]
        ends = [assumed.low, *sorted(inner, key=places.__getitem__), assumed.high]
        for first, last in pairwise(ends) if inner else ():
            span = [float(end.xreplace(trial)) for end in (first, last)]
            if math.isfinite(sum(span)):
                mass = mpmath.quad(sp.lambdify(time, density.xreplace(trial), "mpmath"), span)
                if abs(mass - 1) < 1e-9:
                    return Domain(first, last, first in inner or assumed.low_closed, True)
    return assumed


def _failed_under_power(density: sp.Expr, time: sp.Symbol, symbol: sp.Symbol) -> int | None:
    """For a power of time: 0 if all its mass lies above `symbol`, and 1 if all lies below."""
    names = sorted(density.free_symbols - {time}, key=str)
    trial = density.xreplace({z: _TRIAL_VALUE + sp.Rational(k, 7) for k, z in enumerate(names)})
    if trial.has(sp.Integral, sp.Sum):
        return None
    end = _TRIAL_VALUE + sp.Rational(names.index(symbol), 7)
    with suppress(TypeError, ZeroDivisionError, ValueError):
        first, second, third = (float(trial.xreplace({time: end * k})) for k in (1, 2, 4))
        if math.isclose(first * third, second**2):
            mass = first * float(end) / (math.log2(second / first) + 1)
            return int(mass > 0) if math.isclose(abs(mass), 1) else None
    return None


def _is_shift(expression: sp.Expr, form: str, time: sp.Symbol, symbol: sp.Symbol) -> bool:
    """Whether the law is written in time - symbol, and begins where that is zero."""
    if not any({time, symbol} <= total.free_symbols for total in expression.atoms(sp.Add)):
        return False
    age = sp.Dummy(real=True)
    shifted = expression.xreplace({time: age + symbol})
    if symbol in shifted.free_symbols:
        return False
    trial = shifted.xreplace(dict.fromkeys(shifted.free_symbols - {age}, _TRIAL_VALUE))
    if form in ("pdf", "hazard"):
        # Before the threshold, the formula is undefined, negative, or no density at all.
        before = trial.xreplace({age: -_TRIAL_VALUE * 20}).evalf()
        if form == "pdf" and not before.is_nonnegative:
            return not _has_mass_before_zero(trial, age)
        return not before.is_nonnegative or (form == "pdf" and bool(before > 1))
    failed = (1 - trial if form == "survival" else trial).xreplace({age: _NEAR_ZERO}).evalf()
    return bool(failed.is_real and abs(failed) < 1e-12)


def _has_mass_before_zero(density: sp.Expr, age: sp.Symbol) -> bool:
    """Whether a density that ends somewhere below zero still lives just below it."""
    if not density.xreplace({age: -_NEAR_ZERO}).evalf().is_positive:
        return False
    with suppress(ArithmeticError, NameError, TypeError, ValueError):
        return mpmath.quad(sp.lambdify(age, density, "mpmath"), [0, 1, mpmath.inf]) < 0.9
    return False


def within_implied_walls(
    expression: sp.Expr,
    form: str,
    time: sp.Symbol,
    given: Domain,
    bounds: Mapping[sp.Symbol, Domain],
) -> Domain:
    """`given`, ended where a part of the formula reaches zero and takes the law with it."""
    if expression.has(sp.Piecewise, sp.Max, sp.Min, sp.Integral, sp.Sum):
        return given
    if form == "pdf":  # which says nothing of the mass beyond, unless it is undefined there
        gaps = {z.base for z in expression.atoms(sp.Pow) if not z.exp.is_integer}
        gaps |= {z.args[0] for z in expression.atoms(sp.log)}
    else:
        gaps = expression.atoms(sp.Add) | ({1 - expression} if form == "cdf" else set())
    sides = [HIGH] if given.high == sp.oo else []
    sides += [LOW] if given.low == -sp.oo or (given.low == 0) else []
    domain = given
    for gap in sp.ordered(gaps):
        if (wall := as_wall(gap, time)) is None:
            continue
        for side in list(sides):
            found = narrowed(domain, time, wall, side, bounds)
            if found != domain and _ends_at(expression, form, time, wall, side, bounds):
                domain = found
                sides.remove(side)
    return domain


def _trials(
    symbols: list[sp.Symbol], turned: set[sp.Symbol], bounds: Mapping[sp.Symbol, Domain]
) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Ordinary values, with each sign of those in `turned`."""
    choices = []
    for place, symbol in enumerate(symbols):
        domain, size = bounds.get(symbol) or assumed_domain(symbol), sp.Float(0.57 + place / 31, 60)
        values = [z for z in (size, -size) if domain.contains(z)]
        if not values:
            inner = domain.high - size if domain.low.is_infinite else domain.low + size
            values = [inner if domain.contains(inner) else (domain.low + domain.high) / 2]
        choices.append(values if symbol in turned else values[:1])
    return (dict(zip(symbols, chosen, strict=True)) for chosen in product(*choices))


def _ends_at(
    expression: sp.Expr,
    form: str,
    time: sp.Symbol,
    wall: Wall,
    side: int,
    bounds: Mapping[sp.Symbol, Domain],
) -> bool:
    symbols = sorted(expression.free_symbols - {time}, key=str)
    trials = _trials(symbols, wall.slope.free_symbols, bounds)
    values = next((z for z in trials if (wall.slope.xreplace(z) * side).is_positive), None)
    if values is None:
        return False
    age = wall.root.xreplace(values).evalf(60) + side * _NEAR_ZERO
    there = expression.xreplace({**values, time: age}).evalf()
    if not there.is_extended_real:
        return False
    if form in ("pdf", "hazard"):
        return bool(there > 0 if form == "pdf" else side == HIGH and there > 1 / _NEAR_ZERO**0.9)
    if form == "cumulative_hazard":
        return bool(abs(there) < 1e-9 if side == LOW else there > 20)
    return bool(abs(there - int((form == "survival") == (side == LOW))) < 1e-9)
