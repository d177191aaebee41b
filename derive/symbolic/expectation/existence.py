"""Divergence that quadrature cannot see, because it sets in where the density is negligible."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.symbolic.bounded import within
from derive.symbolic.expectation.cells import SWITCHES
from derive.symbolic.expectation.evaluate import TooHard, in_doubles, in_mpmath, is_vectorised
from derive.symbolic.expectation.frames import inverses, is_chain
from derive.symbolic.expectation.law import Law
from derive.symbolic.expectation.probes import far_probes
from derive.symbolic.expectation.regions import Values

# Digits for a search, and for a second if special functions make the first too slow.
_DIGITS = (700, 56)
# Shares of those digits, as decades. The squares of such numbers may cancel.
_REACH = (3 / 14, 3 / 7)  # from a pole, or out along a tail
_ZERO_DIGITS = 300  # at most
_ZERO_REACH = (1 / 15, 2 / 15)  # from a zero that was found numerically, perhaps a multiple one
_MOST_ZEROS = 8  # of one divisor; a wave has no end of them
_SCAN = np.linspace(-25, 25, 5001) + 1e-3 / 3
_STEPS = (sp.floor, sp.ceiling, sp.Piecewise, *SWITCHES)
_SECONDS = 2.0
_SHARES = (0.3719, 0.8913)  # how far along its range a response is held
_NO_NUMBER = (ArithmeticError, TypeError, ValueError, TooHard, mpmath.libmp.NoConvergence)
# For each function that has poles, one that vanishes at them.
_DIVISORS: dict[Any, Callable[..., sp.Expr]] = {
    **dict.fromkeys((sp.tan, sp.sec), sp.cos),
    **dict.fromkeys((sp.cot, sp.csc), sp.sin),
    **dict.fromkeys((sp.coth, sp.csch), sp.sinh),
    **dict.fromkeys(
        (sp.gamma, sp.polygamma), lambda *args: sp.sin(sp.pi * sp.Min(args[-1], sp.S.Half))
    ),
    sp.zeta: lambda z, *_: z - 1,
}


def plainly_diverges(law: Law, factor: sp.Expr, values: Values) -> bool | None:
    """Whether the integrand's mass per decade fails to fall, towards an end or a pole.

    So it is with exp(x) under a lognormal law, and with 1/x under a normal one far from zero.
    Several responses are moved one at a time, from points that have nothing special about them.
    None means that the search ran out of time, which shows nothing either way.
    """
    given = {symbol: mpmath.mpf(z) for symbol, z in values.items()}

    def search(digits: int) -> bool:
        for share in _SHARES if len(law.region) > 1 else _SHARES[:1]:
            with suppress(*_NO_NUMBER), mpmath.workdps(digits):
                point = _inner_point(law, given, share) if len(law.region) > 1 else given
                if any(_diverges_along(law, factor, x, point) for x in law.region):
                    return True
        return False

    verdicts = (within(_SECONDS, partial(search, digits)) for digits in _DIGITS)
    return next((verdict for verdict in verdicts if verdict is not None), None)


def always_diverges(law: Law, factor: sp.Expr) -> bool:
    """Whether it plainly diverges at every trial value of the other symbols, near and far."""
    if not (usual := list(law.probes(factor, count=2, wide=6)))[0]:
        return bool(plainly_diverges(law, factor, {}))
    far = (at for each in usual[:2] for at in far_probes(each, law.facts, (1e-3, 1e3)))
    verdicts = (plainly_diverges(law, factor, at) for each in (usual, far) for at in each)
    return bool(within(3 * _SECONDS, partial(all, verdicts)))  # `evaluate` searches again


def unreal_place(law: Law, factor: sp.Expr, values: Values) -> float | None:
    """Where one response has some density, however thin, and a root or logarithm is not real."""
    if len(law.region) != 1:
        return None
    ((x, span),) = law.region.items()
    given = {symbol: mpmath.mpf(z) for symbol, z in values.items()}
    insides = {z.base for z in factor.atoms(sp.Pow) if not z.exp.is_integer}
    for inside in sp.ordered(insides | {z.args[0] for z in factor.atoms(sp.log)}):
        if not inside.has(x) or not all(is_vectorised(z.func) for z in inside.atoms(sp.Function)):
            continue
        with suppress(*_NO_NUMBER), mpmath.workdps(_DIGITS[-1]):
            low, high = (float(in_mpmath(end, dict(given))) for end in (span.low, span.high))
            grid = np.unique(np.round(_grid(low, high))) if span.integer else _grid(low, high)
            grid = grid[(low < grid) & (grid < high)]
            doubles = {symbol: np.float64(z) for symbol, z in values.items()}
            below = sorted(grid[in_doubles({**doubles, x: grid})(inside) < 0], key=abs)
            for at in below[:: len(below) // 3 + 1]:
                point = {**given, x: mpmath.mpf(at)}
                value, weight = in_mpmath(factor, point), in_mpmath(law.log_density, point)
                is_possible = mpmath.isfinite(weight) and not mpmath.im(weight)
                if is_possible and abs(mpmath.im(value)) > 1e-15 * max(abs(value), 1):
                    return float(at)
    return None


def _grid(low: float, high: float) -> Any:
    ends = [end for end in (low, high) if np.isfinite(end)]
    parts = [np.sinh(_SCAN), *(end + side * np.exp(_SCAN) for end in ends for side in (1, -1))]
    grid = np.unique(np.concatenate(parts))
    return grid[(low - 0.5 < grid) & (grid < high + 0.5)]


def _inner_point(law: Law, values: Values, share: float) -> Values:
    point, odds = dict(values), mpmath.mpf(share / (1 - share))
    for x, span in law.region.items():
        low, high = in_mpmath(span.low, point), in_mpmath(span.high, point)
        if mpmath.isinf(low):
            at = mpmath.log(odds) if mpmath.isinf(high) else high - odds
        else:
            at = low + (odds if mpmath.isinf(high) else share * (high - low))
        point[x] = mpmath.ceil(at) if span.integer else at
        odds, share = odds * _SHARES[1], share * _SHARES[1]  # keeps off the diagonal
    return point


def _diverges_along(law: Law, factor: sp.Expr, x: sp.Symbol, point: Values) -> bool:
    def value(e: sp.Expr, at: Any = 0) -> Any:
        return in_mpmath(e, {**point, x: at})

    def is_inside(at: Any) -> bool:
        return all(
            value(span.low, at) < value(y, at) < value(span.high, at)
            for y, span in law.region.items()
        )

    def grows(start: Any, steps: list[Any]) -> bool:
        if not all(is_inside(start + step) for step in steps):
            return False
        near, nearer = (
            mpmath.log(abs(step * value(factor, start + step)))
            + value(law.log_density, start + step)
            for step in steps
        )
        return bool(mpmath.isfinite(near) and nearer > near - 1e-9)

    def is_infinite(at: Any) -> bool:
        span = law.region[x]
        if not value(span.low) <= at <= value(span.high):
            return False
        if not mpmath.isfinite(value(law.log_density, at)):
            return False
        try:
            return bool(mpmath.isinf(value(factor, at)))
        except ZeroDivisionError:
            return True

    places = [(sp.S.Zero, 1)]
    places += [] if law.region[x].integer else [(pole, -1) for pole in _poles(law, factor, x)]
    for place, outwards in places:
        for side in (1, -1):
            steps = [side * _power_of_ten(outwards * share) for share in _REACH]
            with suppress(*_NO_NUMBER):
                if grows(value(place), steps):
                    return True
    span = law.region[x]
    with mpmath.workdps(min(mpmath.mp.dps, _ZERO_DIGITS)):
        for divisor in _divisors(factor, x):
            for zero in _zeros(divisor, x, point, float(value(span.low)), float(value(span.high))):
                with suppress(*_NO_NUMBER):
                    if span.integer:
                        if is_infinite(mpmath.nint(zero)):
                            return True
                    elif all(is_infinite(zero + k * 1e-9) for k in (1, 2)) or any(
                        grows(zero, [side * _power_of_ten(-share) for share in _ZERO_REACH])
                        for side in (1, -1)
                    ):
                        return True
    return False


def _power_of_ten(share: float) -> Any:
    """Its exponent is this share of the working digits."""
    return mpmath.mpf(10) ** round(share * mpmath.mp.dps)


def _divisors(factor: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    found = {power.base for power in factor.atoms(sp.Pow) if not power.exp.is_nonnegative}
    found |= {_DIVISORS[call.func](*call.args) for call in factor.atoms(*_DIVISORS)}
    found = {z.args[0] if isinstance(z, sp.Abs) else z for z in found}
    return [z for z in sp.ordered(found) if z.has(x)]


def _zeros(e: sp.Expr, x: sp.Symbol, point: Values, low: float, high: float) -> Iterator[Any]:
    """Where `e` crosses or touches zero: found on a grid, and polished in mpmath."""
    doubles = {symbol: np.float64(z) for symbol, z in point.items()}

    def at(points: Any) -> Any:
        return in_doubles({**doubles, x: points})(e)

    def newton_step(z: Any) -> Any:
        """It has a simple zero wherever `e` has one of any order."""
        step = _power_of_ten(-1 / 3)
        here, there = (in_mpmath(e, {**point, x: z + k * step}) for k in (0, 1))
        return here and here * step / (there - here)

    grid = _grid(low, high)
    is_slow = not all(is_vectorised(call.func) for call in e.atoms(sp.Function))
    grid = grid[np.abs(grid) < 100][::20] if is_slow else grid
    with suppress(*_NO_NUMBER), np.errstate(all="ignore"):
        signs, sizes = np.sign(found := at(grid)), np.abs(found)
        is_dip = (sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:])
        is_dip &= sizes[1:-1] < 0.99 * np.maximum(sizes[:-2], sizes[2:])
        dips = np.flatnonzero(is_dip | (signs[1:-1] * signs[2:] < 0))
        dips = dips[(grid[dips + 2] >= low) & (grid[dips] <= high)]
        # Only a step is zero on a whole stretch. Anything else has merely been rounded to it.
        flat = grid[(sizes == 0) & (low < grid) & (grid < high) & e.has(*_STEPS)]
        yield from map(mpmath.mpf, sorted(flat, key=abs)[:: max(flat.size // 3, 1)])
        seen: list[Any] = []
        for dip in sorted(dips, key=lambda k: abs(grid[k]))[: 20 * _MOST_ZEROS]:
            if len(seen) == _MOST_ZEROS:
                return
            if any(abs(grid[dip + 1] - z) < 1e-3 * (1 + abs(z)) for z in seen):
                continue
            fine = np.linspace(grid[dip], grid[dip + 2], 101 if is_slow else 2001)
            near = np.nan_to_num(np.abs(at(fine)), nan=np.inf)
            if near.min() > 0.05 * near.max():
                continue
            with suppress(*_NO_NUMBER):
                start = mpmath.mpf(fine[near.argmin()])
                starts = start, start + (fine[1] - fine[0]) / 7
                close = _power_of_ten(-7 / 30)
                seen.append(mpmath.findroot(newton_step, starts, tol=close, verify=False).real)
                if fine[0] <= seen[-1] <= fine[-1]:  # else it has followed a fading tail
                    yield seen[-1]


def infinite_count(law: Law, factor: sp.Expr) -> sp.Expr | None:
    """A count that has some probability, and at which the factor is infinite."""
    if len(law.region) != 1:
        return None
    ((x, span),) = law.region.items()
    for pole in _poles(law, factor, x) if span.integer else ():
        if not (pole.is_Integer and factor.xreplace({x: pole}).has(sp.zoo)):
            continue
        gaps = [pole - span.low + 1, span.high - pole + 1, law.density.xreplace({x: pole})]
        if all(gap == sp.oo or law.facts.positive(gap) for gap in gaps):
            return pole
    return None


def _poles(law: Law, factor: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    yield from (end for end in (law.region[x].low, law.region[x].high) if not end.is_infinite)
    for base in _divisors(factor, x):
        if is_chain(base, x):
            yield from inverses(base, x, sp.S.Zero, law.facts)
        elif base.is_polynomial(x) and sp.degree(base, x) == 2:
            yield from sp.roots(base, x)
