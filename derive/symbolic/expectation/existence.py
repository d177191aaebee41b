"""Divergence that quadrature cannot see, because it sets in where the density is negligible."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import mpmath
import sympy as sp
from sympy.functions.elementary.trigonometric import TrigonometricFunction

from derive.symbolic.bounded import within
from derive.symbolic.expectation.evaluate import TooHard, in_mpmath
from derive.symbolic.expectation.frames import inverses, is_chain
from derive.symbolic.expectation.law import Law
from derive.symbolic.expectation.regions import Values

_DECADES = (150, 300)  # from a pole, or out along a tail
_DIGITS = 700  # the squares of those numbers may cancel
_SECONDS = 1.0
_SHARES = (0.3719, 0.8913)  # how far along its range a response is held
_NO_NUMBER = (ArithmeticError, TypeError, ValueError, TooHard, mpmath.libmp.NoConvergence)


def plainly_diverges(law: Law, factor: sp.Expr, values: Values) -> bool:
    """Whether the integrand's mass per decade fails to fall, towards an end or a pole.

    So it is with exp(x) under a lognormal law, and with 1/x under a normal one far from zero.
    Several responses are moved one at a time, from points that have nothing special about them.
    """
    given = {symbol: mpmath.mpf(z) for symbol, z in values.items()}

    def search() -> bool:
        for share in _SHARES if len(law.region) > 1 else _SHARES[:1]:
            with suppress(*_NO_NUMBER):
                point = _inner_point(law, given, share) if len(law.region) > 1 else given
                if any(_diverges_along(law, factor, x, point) for x in law.region):
                    return True
        return False

    with mpmath.workdps(_DIGITS):
        return bool(within(_SECONDS, search))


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

    places = [(sp.S.Zero, 1)]
    places += [] if law.region[x].integer else [(pole, -1) for pole in _poles(law, factor, x)]
    for place, outwards in places:
        for side in (1, -1):
            steps = [side * mpmath.mpf(10) ** (outwards * power) for power in _DECADES]
            with suppress(*_NO_NUMBER):
                if grows(value(place), steps):
                    return True
    return False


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
    for power in factor.atoms(sp.Pow):
        base = power.base.args[0] if isinstance(power.base, sp.Abs) else power.base
        if power.exp.is_nonnegative:
            continue
        if is_chain(base, x):
            yield from inverses(base, x, sp.S.Zero, law.facts)
        elif base.is_polynomial(x) and sp.degree(base, x) == 2:
            yield from sp.roots(base, x)
    for wave in factor.atoms(TrigonometricFunction):
        if is_chain(angle := wave.args[0], x):
            for quarter in range(-2, 3):
                yield from inverses(angle, x, quarter * sp.pi / 2, law.facts)
