"""The power, gamma, Gauss, beta and Bessel integrals. Logarithms differentiate their exponents."""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from derive.declare.domains import Domain
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.terms import Monomial, plain

# A value, and the quantities that must be positive for the integral to converge.
Closed = tuple[sp.Expr, tuple[sp.Expr, ...]]

DIVERGENT: Closed = (sp.nan, (sp.S.NegativeOne,))
_HIGHEST_ORDER = 40
_S, _P, _B, _C = sp.symbols("s p b c", cls=sp.Dummy, positive=True)


@dataclass(frozen=True)
class Shape:
    """u**a log(u)**m exp(-b u - q u² - c/u) w**p log(w)**k, where w is linear in u."""

    a: sp.Expr
    m: int
    b: sp.Expr
    q: sp.Expr
    c: sp.Expr
    w: sp.Expr | None
    p: sp.Expr
    k: int

    @property
    def is_polynomial(self) -> bool:
        return _is_order(self.a) and not self.m


def standard_integral(
    monomial: Monomial, u: sp.Symbol, span: Domain, facts: Facts
) -> Closed | None:
    """The integral of one monomial, or None if it has no standard form."""
    shape = shape_of(dict(monomial), u)
    if shape is None:
        return None
    if not shape.is_polynomial and facts.positive(-span.low) is not False:
        return None
    if shape.w is not None:
        return None if any((shape.b, shape.q, shape.c)) else _beta(shape, u, span, facts)
    if shape.q != 0:
        return _gauss(shape, span, facts) if shape.is_polynomial and shape.c == 0 else None
    if shape.c != 0:
        return _bessel(shape, span, facts)
    return _gamma(shape, span, facts) if shape.b != 0 else _power(shape, span)


def _is_order(e: sp.Expr) -> bool:
    return bool(e.is_Integer and 0 <= e <= _HIGHEST_ORDER)


def shape_of(powers: dict[sp.Expr, sp.Expr], u: sp.Symbol) -> Shape | None:
    zero = sp.S.Zero
    a, m = powers.pop(u, zero), powers.pop(sp.log(u), zero)
    b, q, c = (-powers.pop(sp.exp(z), zero) for z in (u, u**2, 1 / u))
    sums = {atom.args[0] if isinstance(atom, sp.log) else atom for atom in powers}
    w = next(iter(sums), None)
    if len(sums) > 1 or (w is not None and not (w.is_Add and not w.diff(u).has(u))):
        return None
    p, k = (zero, zero) if w is None else (powers.get(w, zero), powers.get(sp.log(w), zero))
    return Shape(a, int(m), b, q, c, w, p, int(k)) if _is_order(m) and _is_order(k) else None


@cache
def _derivative(template: sp.Expr, in_s: int, in_p: int = 0) -> sp.Expr:
    """Factored out of its own derivative, the template leaves a polynomial in polygammas."""
    ratio = sp.S.One
    for symbol in [_S] * in_s + [_P] * in_p:
        ratio = sp.expand_mul(ratio.diff(symbol) + ratio * template.diff(symbol) / template)
    return template * ratio


def _power(shape: Shape, span: Domain) -> Closed:
    s, m = plain(shape.a + 1), shape.m
    if span.low == -sp.oo or (span.low == 0 and span.high == sp.oo):
        return DIVERGENT
    value, needs = sp.S.Zero, []
    for sign, end in ((1, span.high), (-1, span.low)):
        if end in (0, sp.oo):
            needs.append(s if end == 0 else -s)
        elif s == 0:
            value += sign * sp.log(end) ** (m + 1) / (m + 1)
        else:
            value += sign * _derivative(_B**_S / _S, m).xreplace({_B: end, _S: s})
    return value, tuple(needs)


def _gamma(shape: Shape, span: Domain, facts: Facts) -> Closed | None:
    s, b, low, high = plain(shape.a + 1), shape.b, span.low, span.high
    if shape.is_polynomial:
        n, value, needs = int(shape.a), sp.S.Zero, []
        for sign, end in ((-1, high), (1, low)):
            if end.is_infinite:
                needs.append(-sign * b)
            else:
                series = sp.Add(
                    *(sp.ff(n, j) * end ** (n - j) / b ** (j + 1) for j in range(n + 1))
                )
                value += sign * sp.exp(-b * end) * series
        return DIVERGENT if len(needs) == 2 else (value, tuple(needs))
    if (low, high) == (0, sp.oo):
        if facts.positive(s) is False or facts.positive(b) is False:
            return (sp.nan, (s, b))
        return _derivative(sp.gamma(_S) * _B**-_S, shape.m).xreplace({_S: s, _B: b}), (s, b)
    if shape.m or not facts.positive(b):
        return None
    if low == 0:
        return (
            (sp.lowergamma(s, b * high) / b**s, (s,))
            if facts.positive(s) is not False
            else DIVERGENT
        )
    beyond = 0 if high == sp.oo else sp.uppergamma(s, b * high)
    return (sp.uppergamma(s, b * low) - beyond) / b**s, ()


def _gauss(shape: Shape, span: Domain, facts: Facts) -> Closed | None:
    q, b = shape.q, shape.b
    is_unbounded = span.low == -sp.oo or span.high == sp.oo
    if not facts.positive(q) and (not is_unbounded or facts.positive(q) is False):
        return DIVERGENT if is_unbounded else None
    centre = plain(-b / (2 * q))

    def tail(end: sp.Expr) -> sp.Expr:
        return sp.erfc(end if end.is_infinite else sp.sqrt(q) * (end - centre))

    def edge(end: sp.Expr, order: int) -> sp.Expr:
        return sp.S.Zero if end.is_infinite else end**order * sp.exp(-q * end**2 - b * end)

    before = sp.S.Zero
    value = sp.sqrt(sp.pi / q) * sp.exp(q * centre**2) * (tail(span.low) - tail(span.high)) / 2
    for order in range(int(shape.a)):
        by_parts = order * before + edge(span.low, order) - edge(span.high, order)
        before, value = value, centre * value + by_parts / (2 * q)
    return value, (q,)


def _bessel(shape: Shape, span: Domain, facts: Facts) -> Closed | None:
    s = plain(shape.a + 1)
    if shape.m or not (facts.positive(shape.b) and facts.positive(shape.c)):
        return None
    root, steps = 2 * sp.sqrt(_B * _C), abs(s) - sp.S.Half

    def beyond(end: sp.Expr) -> sp.Expr:
        """The integral from `end` on, for s = 1/2 or -1/2."""
        if end in (0, sp.oo):
            return 2 * sp.exp(-root) if end == 0 else sp.S.Zero
        rising, falling = sp.sqrt(_B * end), sp.sqrt(_C / end)
        far = sp.sign(s) * sp.exp(root) * sp.erfc(rising + falling)
        return sp.exp(-root) * sp.erfc(rising - falling) + far

    if _is_order(steps):
        rate = _B if s > 0 else _C
        value = sp.sqrt(sp.pi / rate) * (beyond(span.low) - beyond(span.high)) / 2
        value = (-1) ** steps * value.diff(rate, steps)
    elif (span.low, span.high) == (0, sp.oo):
        value = 2 * (_C / _B) ** (s / 2) * sp.besselk(s, root)
    else:
        return None
    return value.xreplace({_B: shape.b, _C: shape.c}), ()


def _beta(shape: Shape, u: sp.Symbol, span: Domain, facts: Facts) -> Closed | None:
    assert shape.w is not None
    level, slope = shape.w.xreplace({u: sp.S.Zero}), shape.w.diff(u)
    sign = facts.sign(slope)
    if not facts.positive(level) or not sign or facts.positive(-span.low) is not False:
        return None
    s, p, reach = plain(shape.a + 1), shape.p, plain(sign * level / slope)
    second = _P + 1 if sign < 0 else -_P - _S
    scale = _B**_S * _C**_P
    values = {_S: s, _P: p, _B: reach, _C: level}
    r = plain(second.xreplace(values))

    def fraction(end: sp.Expr) -> sp.Expr:
        return plain(end / reach) if sign < 0 else sp.S.One if end == sp.oo else end / (end + reach)

    start, stop = fraction(span.low), fraction(span.high)
    if (start, stop) != (0, 1):
        if shape.m or shape.k or not (facts.positive(s) and facts.positive(r)):
            return None
        if s == 1:
            return scale.xreplace(values) * ((1 - start) ** r - (1 - stop) ** r) / r, ()
        if r == 1:
            return scale.xreplace(values) * (stop**s - start**s) / s, ()
        whole = scale.xreplace(values) * sp.gamma(s) * sp.gamma(r) / sp.gamma(s + r)
        return whole * sp.betainc_regularized(s, r, start, stop), ()
    # A logarithm that vanishes at an end widens the range of convergence there.
    needs = s + shape.k * (level == 1), r + shape.m * (sign < 0 and reach == 1)
    if any(facts.positive(need) is False for need in needs):
        return sp.nan, needs
    if any(z.is_Integer and z <= 0 for z in (s, r, plain(s + r))):
        return None
    template = scale * sp.gamma(_S) * sp.gamma(second) / sp.gamma(_S + second)
    return _derivative(template, shape.m, shape.k).xreplace(values), needs
