"""Integrals with a variable end, such as a survival function, each confirmed numerically."""

from collections.abc import Iterator

import numpy as np
import sympy as sp

from derive.declare.domains import Domain
from derive.numerics.quadrature import QuadratureError
from derive.symbolic.bounded import within
from derive.symbolic.expectation.cells import SWITCHES
from derive.symbolic.expectation.evaluate import TooHard, in_doubles, precisely
from derive.symbolic.expectation.facts import Facts, by_cases
from derive.symbolic.expectation.floats import exact
from derive.symbolic.expectation.integral import Integrator
from derive.symbolic.expectation.law import Law
from derive.symbolic.expectation.means import holds
from derive.symbolic.expectation.probes import probe
from derive.symbolic.expectation.tidy import tidy

_SECONDS_IN_ALL = 5.0
_SECONDS_BY_SYMPY = 1.2
_AGREEMENT = 1e-7
_STRETCHES = (1, 0.05, 5, 4, 0.3, 12)
_UNWANTED = (sp.Integral, sp.meijerg, sp.hyper, sp.exp_polar, sp.I, sp.nan, sp.zoo, sp.Limit)
_INCOMPLETE = (sp.uppergamma, sp.lowergamma, sp.betainc_regularized, sp.expint)

Candidate = tuple[sp.Expr, frozenset[sp.Expr]]


def closed_integral(integrand: sp.Expr, u: sp.Symbol, span: Domain, facts: Facts) -> sp.Expr | None:
    """The integral of a positive function over `span`, or None if no closed form is found."""
    law = Law(integrand, {u: span}, facts)

    def first_confirmed() -> sp.Expr | None:
        for value, needs in _candidates(exact(integrand), u, span, facts):
            if not value.has(*_UNWANTED, sp.oo, -sp.oo) and _is_confirmed(value, needs, law):
                return value
        return None

    return within(_SECONDS_IN_ALL, first_confirmed)


def _candidates(e: sp.Expr, u: sp.Symbol, span: Domain, facts: Facts) -> Iterator[Candidate]:
    try:
        cases = by_cases(facts, lambda case: (case, Integrator(e, {u: span}, case)(sp.S.One)))
    except TooHard:
        return
    outcomes, by_rule = [outcome for _, (_, outcome) in cases], []
    if not any(outcome.open or outcome.divergent for outcome in outcomes):
        branches = [(tidy(outcome.closed, case), guard) for guard, (case, outcome) in cases]
        by_rule = [(sp.Piecewise(*branches), frozenset().union(*(z.needs for z in outcomes)))]
    if e.has(sp.Piecewise, *SWITCHES):
        yield from by_rule
        return
    # An elementary form is better than an incomplete gamma or beta function, if there is one.
    yield from (found for found in by_rule if not found[0].has(*_INCOMPLETE))
    inside = facts.including({u: span})
    for guess in _guesses(e, u):
        ratio = _constant_ratio(e, guess.diff(u), u, inside)
        if ratio is not None and (change := _change(guess, u, span, facts)) is not None:
            yield tidy(ratio * change, facts), frozenset()
    yield from by_rule
    primitive = within(_SECONDS_BY_SYMPY, lambda: _by_sympy(e, u))
    if primitive is not None and (change := _change(primitive, u, span, facts)) is not None:
        yield tidy(change, facts), frozenset()


def _guesses(e: sp.Expr, u: sp.Symbol) -> Iterator[sp.Expr]:
    """Functions whose derivative the integrand may be, up to a constant factor."""
    factors = [factor for factor in sp.Mul.make_args(sp.factor_terms(e)) if factor.has(u)]
    exponents = [factor.exp for factor in factors if isinstance(factor, sp.exp)]
    for exponent in dict.fromkeys([sp.Add(*exponents), *exponents]):
        terms = sp.Add.make_args(sp.expand_mul(exponent))
        yield sp.exp(exponent)
        for left_out in terms if len(terms) > 1 else ():
            yield sp.exp(sp.Add(*terms) - left_out)
        yield sp.erfc(_signed_root(-exponent))
    without_sums = sp.Mul(*(factor for factor in factors if not factor.is_Add))
    yield from (without_sums, u * without_sums)
    for factor in factors:
        base, power = factor.as_base_exp()
        if factor.is_Pow and not power.has(u):
            yield sp.log(base) if power == -1 else base ** (power + 1)
            if power == -1 and base.is_Add and len(base.args) == 2:
                level, rest = base.as_independent(u)
                yield sp.atan(_signed_root(rest / level))


def _signed_root(square: sp.Expr) -> sp.Expr:
    """z from z**2, where sympy would give |z|."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(sp.powsimp(sp.factor(square))))
    return sp.Mul(*(base ** (power / 2) for base, power in powers))


def _constant_ratio(e: sp.Expr, slope: sp.Expr, u: sp.Symbol, facts: Facts) -> sp.Expr | None:
    if slope == 0 or slope.has(sp.zoo, sp.nan):
        return None
    values = probe(e.free_symbols, facts, 0)
    try:
        ratios = np.array([precisely(e / slope, {**values, u: values[u] * z}) for z in (1, 1.02)])
    except TooHard:
        return None
    if not np.all(np.abs(ratios - ratios[0]) <= 1e-9 * np.abs(ratios[0])):
        return None
    ratio = tidy(e / slope, facts)
    return tidy(ratio.xreplace({u: sp.S.One}), facts) if ratio.has(u) else ratio


def _change(primitive: sp.Expr, u: sp.Symbol, span: Domain, facts: Facts) -> sp.Expr | None:
    """A value at an infinite or singular end is taken as zero, for the numeric test to judge."""
    if primitive.has(*_UNWANTED, sp.Piecewise):
        return None
    ends = [primitive.xreplace({u: end}) for end in (span.low, span.high)]
    low, high = (sp.S.Zero if end.has(sp.nan, sp.zoo, sp.oo, -sp.oo) else end for end in ends)
    return high - low


def _by_sympy(e: sp.Expr, u: sp.Symbol) -> sp.Expr | None:
    try:
        return sp.integrate(e, u, conds="none", meijerg=False)
    except Exception:  # sympy's integrators fail in many ways, and all mean the same here
        return None


def _is_confirmed(value: sp.Expr, needs: frozenset[sp.Expr], law: Law) -> bool:
    """Whether quadrature agrees wherever it works, with the ends moved far and wide."""
    (span,), agreements = law.region.values(), 0
    for values, stretch in zip(law.probes(count=len(_STRETCHES)), _STRETCHES, strict=True):
        for end in (span.low, span.high):
            if end.is_Symbol:
                values[end] = _stretched(end, values, stretch, law.facts)
        try:
            low, high = map(in_doubles(values), (span.low, span.high))
            if low <= high and holds(needs, values):
                (number,) = law.quadrature([sp.S.One], values).checked()
                if not abs(precisely(value, values) - number) <= _AGREEMENT * number + 1e-290:
                    return False
                agreements += number > 0
        except (QuadratureError, TooHard):
            continue
    return agreements > 0


def _stretched(end: sp.Symbol, values: dict[sp.Symbol, float], by: float, facts: Facts) -> float:
    span = facts.range_of(end)
    low, high = map(float, map(in_doubles(values), (span.low, span.high)))
    moved = values[end] * by if low == -np.inf else low + (values[end] - low) * by
    return moved if low < moved < high else values[end]
