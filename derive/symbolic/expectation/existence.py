"""Divergence that quadrature cannot see, because it sets in where the density is negligible."""

from collections.abc import Iterator
from typing import Any

import mpmath
import sympy as sp

from derive.symbolic.bounded import within
from derive.symbolic.expectation.evaluate import TooHard, in_mpmath
from derive.symbolic.expectation.frames import inverses, is_chain
from derive.symbolic.expectation.law import Law
from derive.symbolic.expectation.regions import Values

_DECADES = (150, 300)  # from a pole, or out along a tail
_DIGITS = 700  # the squares of those numbers may cancel
_SECONDS = 1.0
_NO_NUMBER = (ArithmeticError, TypeError, ValueError, TooHard, mpmath.libmp.NoConvergence)


def plainly_diverges(law: Law, factor: sp.Expr, values: Values) -> bool:
    """Whether the integrand's mass per decade fails to fall, towards an end or a pole.

    So it is with exp(x) under a lognormal law, and with 1/x under a normal one far from zero.
    """
    if len(law.region) != 1:
        return False
    ((x, span),) = law.region.items()

    def search() -> bool:
        def value(e: sp.Expr, at: Any = 0) -> Any:
            return in_mpmath(e, {**{s: mpmath.mpf(z) for s, z in values.items()}, x: at})

        def grows(start: Any, steps: list[Any]) -> bool:
            if not all(value(span.low) < start + step < value(span.high) for step in steps):
                return False
            near, nearer = (
                mpmath.log(abs(step * value(factor, start + step)))
                + value(law.log_density, start + step)
                for step in steps
            )
            return bool(mpmath.isfinite(near) and nearer > near - 1e-9)

        places = [(sp.S.Zero, 1)]
        places += [] if span.integer else [(pole, -1) for pole in _poles(law, factor, x)]
        for place, outwards in places:
            for side in (1, -1):
                steps = [side * mpmath.mpf(10) ** (outwards * power) for power in _DECADES]
                try:
                    if grows(value(place), steps):
                        return True
                except _NO_NUMBER:
                    continue
        return False

    with mpmath.workdps(_DIGITS):
        return bool(within(_SECONDS, search))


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
        if not power.exp.is_nonnegative and is_chain(base, x):
            yield from inverses(base, x, sp.S.Zero, law.facts)
