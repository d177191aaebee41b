"""Candidate roots of one equation in one unknown: linear, quadratic, Lambert and angular forms."""

import sympy as sp

from derive.symbolic.expectation.evaluate import TooHard
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.fractions import factored
from derive.symbolic.expectation.frames import inverses, is_chain
from derive.symbolic.expectation.terms import ONE, Expander, Terms, product
from derive.symbolic.expectation.tidy import Mask

_MOST_SUBSTITUTIONS = 6


def vanishing_factors(e: sp.Expr, facts: Facts) -> list[sp.Expr]:
    """The factors of the numerator that can be zero."""
    mask = Mask()
    powers = [z.as_base_exp() for z in sp.Mul.make_args(factored(mask.hide(expanded(e, facts))))]
    factors = [mask.show(base) for base, power in powers if power > 0 and not base.is_number]
    return [factor for factor in factors if not facts.sign(factor)]


def expanded(e: sp.Expr, facts: Facts) -> sp.Expr:
    try:
        return Expander(e.free_symbols, facts).normal(e)
    except TooHard:
        return e


def candidate_roots(e: sp.Expr, unknown: sp.Symbol, facts: Facts) -> list[sp.Expr] | None:
    """Every real root of a sum, perhaps with false ones; None if no rule applies."""
    if angles := _angles(e, unknown, facts):
        return angles
    inner = {z for z in sp.preorder_traversal(e) if is_chain(z, unknown) and not z.is_Mul}
    for chain in list(sp.ordered(inner))[:_MOST_SUBSTITUTIONS]:
        v = sp.Dummy("v", positive=True) if facts.positive(chain) else sp.Dummy("v", real=True)
        found = inverses(chain, unknown, v, facts)
        if len(found) != 1:
            continue
        (inverse,) = found
        try:
            terms = Expander([v], facts).terms(e.xreplace({unknown: inverse}))
        except TooHard:
            continue
        found = _two_terms(terms, v, facts) or _quadratic(terms, v, facts) or _lambert(terms, v)
        if found:
            return [inverse.xreplace({v: root}) for root in found]
    return None


def _angles(e: sp.Expr, unknown: sp.Symbol, facts: Facts) -> list[sp.Expr]:
    """The two roots in a turn of a*cos(unknown) + b*sin(unknown)."""
    cosine, sine = sp.Dummy(), sp.Dummy()
    line = e.xreplace({sp.cos(unknown): cosine, sp.sin(unknown): sine})
    if line.has(unknown):
        return []
    a, b = line.diff(cosine), line.diff(sine)
    if sp.Tuple(a, b).has(cosine, sine) or line.xreplace({cosine: 0, sine: 0}) != 0:
        return []
    low = facts.range_of(unknown).low
    roots = [sp.atan2(sign * a, -sign * b) for sign in (1, -1)]
    return [z if low.is_infinite or low < -3 else low + sp.Mod(z - low, 2 * sp.pi) for z in roots]


def _two_terms(terms: Terms, v: sp.Symbol, facts: Facts) -> list[sp.Expr]:
    if len(terms) != 2:
        return []
    (first, a), (second, b) = terms.items()
    ratio = sp.powsimp(product(first) / product(second))
    return inverses(ratio, v, -b / a, facts) if is_chain(ratio, v) else []


def _quadratic(terms: Terms, v: sp.Symbol, facts: Facts) -> list[sp.Expr]:
    powers = {dict(monomial).get(v, sp.S.Zero): c for monomial, c in terms.items()}
    if len(powers) != 3 or any(atom != v for each in terms for atom, _ in each):
        return []
    if not all(power.is_Rational for power in powers):
        return []
    low, middle, high = sorted(powers)
    if high - middle != middle - low:
        return []
    c, b, a = powers[low], powers[middle], powers[high]
    root = sp.sqrt(sp.expand(b**2 - 4 * a * c))
    values = [(-b + sign * root) / (2 * a) for sign in (1, -1)]
    return [z for value in values for z in inverses(v ** (high - middle), v, value, facts)]


def _lambert(terms: Terms, v: sp.Symbol) -> list[sp.Expr]:
    """The roots of a + b*v + c*exp(d*v), or of any multiple of it by an exponential."""
    lines: dict[sp.Expr, Terms] = {}
    for monomial, coefficient in terms.items():
        powers = dict(monomial)
        rate = powers.pop(sp.exp(v), sp.S.Zero)
        lines.setdefault(rate, {})[frozenset(powers.items())] = coefficient
    linear = frozenset({(v, sp.S.One)})
    if len(lines) != 2:
        return []
    (own, line), (other, level) = sorted(lines.items(), key=lambda item: linear not in item[1])
    if set(level) != {ONE} or set(line) - {ONE} != {linear}:
        return []
    a, b, c, d = line.get(ONE, 0), line[linear], level[ONE], other - own
    argument = sp.factor(c * d / b) * sp.exp(sp.factor(-d * a / b))
    return [-a / b - sp.LambertW(argument, branch) / d for branch in (0, -1)]
