"""Integrals that end in E1, erfc, Dirichlet's eta, or Bessel's or Kummer's function."""

import sympy as sp
from sympy.simplify.fu import TR8

from derive.declare.domains import Domain
from derive.symbolic.bounded import within
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.forms.standard_integrals import (
    Closed,
    Shape,
    shape_of,
    standard_integral,
)
from derive.symbolic.expectation.terms import Monomial, plain

_HIGHEST = 8  # order of a pole, or power of the variable
_R, _N = sp.symbols("r N", cls=sp.Dummy, positive=True)


def known_integral(monomial: Monomial, u: sp.Symbol, span: Domain, facts: Facts) -> Closed | None:
    """The integral of one monomial, by a standard form or else by a rule here."""
    if (found := standard_integral(monomial, u, span, facts)) is not None:
        return found
    powers = dict(monomial)
    if waves := [atom for atom in powers if isinstance(atom, sp.sin | sp.cos)]:
        return _fourier(sp.Mul(*(z ** powers.pop(z) for z in waves)), powers, u, span, facts)
    bessels = [atom for atom in powers if isinstance(atom, sp.besseli)]
    if len(bessels) == 1 and powers.pop(bessels[0]) == 1:
        shape = shape_of(powers, u)
        return None if shape is None else _kummer(shape, bessels[0], u, span, facts)
    shape = shape_of(dict(monomial), u)
    if shape is None or shape.q != 0 or shape.k or abs(shape.a.as_coeff_Add()[0]) > _HIGHEST:
        return None
    if shape.w is None:
        return _logarithmic_tail(shape, span, facts)
    slope = shape.w.diff(u)
    pole = plain(shape.w.xreplace({u: sp.S.Zero}) / slope)
    if not (shape.p.is_Integer and 0 < -shape.p <= _HIGHEST and facts.positive(pole)):
        return None
    if shape.b == 0 == shape.c:
        value = _alternating(shape, span) if pole == 1 and shape.a.is_Integer else None
    else:
        value = _over_a_pole(shape, pole, u, span, facts)
    return None if value is None else (slope**shape.p * value, ())


def _fourier(
    waves: sp.Expr, powers: dict[sp.Expr, sp.Expr], u: sp.Symbol, span: Domain, facts: Facts
) -> Closed | None:
    """Sines and cosines over a power of a positive quadratic, on the whole line."""
    if len(powers) != 1 or (span.low, span.high) != (-sp.oo, sp.oo):
        return None
    ((bowl, power),) = powers.items()
    if not bowl.is_polynomial(u) or sp.degree(bowl, u) != 2:
        return None
    a, b, c = sp.Poly(bowl, u).all_coeffs()
    centre, order = plain(-b / (2 * a)), -power - sp.S.Half
    square, value = plain(c / a - centre**2), sp.S.Zero
    if not (facts.positive(a) and facts.positive(square)):
        return None
    for _ in range(_HIGHEST):
        waves = sp.expand(TR8(waves), trig=False)
    for term in sp.Add.make_args(waves):
        wave = term.as_independent(u, as_Add=False)[1]
        if wave == 1:
            size = sp.gamma(order) / square**order
        elif isinstance(wave, sp.sin | sp.cos) and not (pace := wave.args[0].diff(u)).has(u):
            # The power is a mixture of Gaussians, over whose spread a Bessel integral is left.
            spread = {u: order - 1, sp.exp(u): -square, sp.exp(1 / u): -(_R**2) / 4}
            found = standard_integral(frozenset(spread.items()), u, Domain(sp.S.Zero, sp.oo), facts)
            if found is None:
                return None
            size = found[0].xreplace({_R: abs(pace)})
        else:
            return None
        value += term.xreplace({u: centre}) * size
    return value * a**power * sp.sqrt(sp.pi) / sp.gamma(-power), (order,)


def _kummer(
    shape: Shape, bessel: sp.besseli, u: sp.Symbol, span: Domain, facts: Facts
) -> Closed | None:
    """u**a exp(-q u²) I(c u), or the same in the root of u."""
    order, argument = bessel.args
    degree, rate = (2, shape.q) if shape.q != 0 else (1, shape.b)
    quarter = plain(argument**2 / (4 * u**degree))
    is_other = shape.w is not None or shape.m or shape.c != 0 or (degree == 2 and shape.b != 0)
    if is_other or quarter.has(u) or order.has(u) or (span.low, span.high) != (0, sp.oo):
        return None
    s, z = plain((shape.a + 1) / degree + order / 2), quarter / rate
    steps = plain(s - order - 1)
    if not (facts.positive(argument / u) or argument.is_positive):
        return None
    if steps.is_Integer and 0 <= steps <= _HIGHEST:
        terms = (sp.binomial(steps, j) * z**j / sp.rf(order + 1, j) for j in range(steps + 1))
        series = sp.exp(z) * sp.Add(*terms)
    elif s.is_Rational and order.is_Rational and s > 0:
        series = within(1.0, lambda: sp.hyperexpand(sp.hyper([s], [order + 1], _R)))
        if series is None or series.has(sp.hyper, sp.exp_polar, sp.I):
            return None
        series = series.xreplace({_R: z})
    else:
        return None
    scale = sp.gamma(s) * quarter ** (order / 2) / (degree * rate**s * sp.gamma(order + 1))
    return scale * series, (s, rate)


def _logarithmic_tail(shape: Shape, span: Domain, facts: Facts) -> Closed | None:
    """u**a log(u) exp(-b u) beyond a positive point, by parts."""
    a, b, low = shape.a, shape.b, span.low
    if not (shape.m == 1 and shape.c == 0 and a.is_Integer and a >= 0 and span.high == sp.oo):
        return None
    if not (facts.positive(b) and facts.positive(low)):
        return None
    tails = (sp.uppergamma(j, b * low) / sp.factorial(j) for j in range(1, a + 1))
    series = sp.Add(sp.expint(1, b * low), *tails)
    return (sp.log(low) * sp.uppergamma(a + 1, b * low) + sp.factorial(a) * series) / b ** (
        a + 1
    ), ()


def _alternating(shape: Shape, span: Domain) -> sp.Expr | None:
    """u**a log(u)**m (1 + u)**p on one side of 1, as the Abel sum of its binomial series."""
    a, m, order, sign = shape.a, shape.m, -shape.p, 1
    if (span.low, span.high) == (1, sp.oo):
        a, sign = order - a - 2, (-1) ** m
    elif (span.low, span.high) != (0, 1):
        return None
    if a < 0:
        return None
    weight = sp.Poly(sp.rf(_N - a, order - 1) / sp.factorial(order - 1), _N)
    whole = sp.Add(*(c * _eta(m + 1 - power) for (power,), c in weight.terms()))
    head = sp.Add(*((-1) ** (j - 1) * weight.eval(j) / j ** (m + 1) for j in range(1, a + 1)))
    return sign * (-1) ** (m + a) * sp.factorial(m) * (whole - head)


def _eta(s: int) -> sp.Expr:
    return sp.log(2) if s == 1 else (1 - sp.S(2) ** (1 - s)) * sp.zeta(s)


def _over_a_pole(
    shape: Shape, pole: sp.Expr, u: sp.Symbol, span: Domain, facts: Facts
) -> sp.Expr | None:
    """u**a exp(-b u - c/u) (u + pole)**p. The power is stepped to one whose integral is known."""
    a, b, c = shape.a, shape.b, shape.c
    if shape.m or (span.low, span.high) != (0, sp.oo) or not facts.positive(b):
        return None
    if c == 0 and a.is_Integer and a >= 0:
        start, value = sp.S.Zero, sp.exp(b * _R) * sp.expint(1, b * _R)
    elif (a + sp.S.Half).is_Integer and (facts.positive(c) or (c == 0 and a > -1)):
        tail = sp.erfc(sp.sqrt(b * _R) + sp.sqrt(c / _R))
        start, value = -sp.S.Half, sp.pi / sp.sqrt(_R) * sp.exp(b * _R + c / _R) * tail
    else:
        return None
    for step in range(abs(a - start)):
        power = start + step if a > start else start - step - 1
        powers = {u: power, sp.exp(u): -b, sp.exp(1 / u): -c}
        monomial = frozenset(each for each in powers.items() if each[1] != 0)
        if (without := standard_integral(monomial, u, span, facts)) is None:
            return None
        value = without[0] - _R * value if a > start else (without[0] - value) / _R
    extra = -shape.p - 1
    return ((-1) ** extra * value.diff(_R, extra) / sp.factorial(extra)).xreplace({_R: pole})
