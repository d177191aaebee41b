"""Recognise the shapes of sum that cancel when they are computed as written."""

from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from derive.kernels.signs import Signs, holds_exponential, is_exponential
from derive.kernels.standard_forms import RANGES, GammaTail, NormalCdf

_MOST_TERMS = 16  # pairs of terms are compared, so long sums are left alone


@dataclass(frozen=True)
class Fall:
    """shape(start) - shape(end), where `hole` marks the place of the end in `shape`."""

    shape: sp.Expr
    hole: sp.Symbol
    start: sp.Expr
    end: sp.Expr


def as_fall(total: sp.Add) -> Fall | None:
    """A sum as one function at two points, such as S(lower) - S(upper)."""
    if len(total.args) > _MOST_TERMS or not holds_exponential(total):
        return None
    if len(total.args) % 2:
        # sympy takes the sign out of erf(-z), which turns Phi(b) - Phi(a) into a sum of three.
        merged = with_other_tail(total)
        return as_fall(merged) if isinstance(merged, sp.Add) else None
    hole = sp.Dummy("hole")
    ends: list[sp.Expr] = []
    pending, shapes = list(total.args), []
    while pending:
        term = pending.pop(0)
        for other in pending:
            for first, second in ((term, other), (other, term)):
                trial = list(ends)
                shape = _generalised(first, -second, hole, trial)
                if shape is not None and holds_exponential(shape):
                    break
            else:
                continue
            ends = trial
            shapes.append(shape)
            pending.remove(other)
            break
        else:
            return None
    return Fall(sp.Add(*shapes), hole, *ends)


def _generalised(a: sp.Expr, b: sp.Expr, hole: sp.Symbol, ends: list[sp.Expr]) -> sp.Expr | None:
    """The expression that gives `a` and `b` when its hole is filled with each of `ends`."""
    if a == b:
        return a
    if [a, b] == ends:
        return hole
    trial = list(ends)
    shape = _generalised_inside(a, b, hole, trial)
    if shape is not None:
        ends[:] = trial
        return shape
    if ends or holds_exponential(a) or holds_exponential(b):
        return None
    ends[:] = [a, b]
    return hole


def _generalised_inside(
    a: sp.Expr, b: sp.Expr, hole: sp.Symbol, ends: list[sp.Expr]
) -> sp.Expr | None:
    for join in (sp.Mul, sp.Add):
        left, right = join.make_args(a), join.make_args(b)
        shared = [part for part in left if part in right]
        if shared:
            rests = [join(*(part for part in side if part not in shared)) for side in (left, right)]
            inner = _generalised(rests[0], rests[1], hole, ends)
            return None if inner is None else join(*shared, inner)
    if a.func != b.func or len(a.args) != len(b.args) or not a.args or a.is_Piecewise:
        return None
    if isinstance(a, RANGES):  # whose variable has no meaning outside it
        return None
    args = [_generalised(x, y, hole, ends) for x, y in zip(a.args, b.args, strict=True)]
    return None if None in args else a.func(*args)


def dies_out(fall: Fall, signs: Signs) -> bool:
    """Whether the shape is polynomials times decaying exponentials, which give inf * 0 far out."""
    for term in sp.Add.make_args(fall.shape):
        decays = [z for z in sp.Mul.make_args(term) if isinstance(z, sp.exp) and z.has(fall.hole)]
        rate = sp.Add(*(z.exp / fall.hole for z in decays))
        is_decaying = decays and not rate.has(fall.hole) and signs.of(rate) < 0
        if not (is_decaying and (term / sp.Mul(*decays)).is_polynomial(fall.hole)):
            return False
    return True


def common_factor(total: sp.Add) -> tuple[sp.Expr, sp.Expr]:
    """A sum as the factors that all its terms share, times the rest."""
    factors = [sp.Mul.make_args(term.as_coeff_Mul()[1]) for term in total.args]
    shared = sp.Mul(*(each for each in factors[0] if all(each in other for other in factors)))
    return shared, total if shared == 1 else sp.Add(*(term / shared for term in total.args))


def opposed_pair(total: sp.Add, signs: Signs) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """A sum as `base * (ratio - 1) + rest`, with an exponential ratio that may be close to one."""
    if len(total.args) > _MOST_TERMS or not holds_exponential(total):
        return None
    for pair in combinations(total.args, 2):
        minus, plus = sorted(pair, key=holds_exponential)
        if holds_exponential(minus) or not holds_exponential(plus):
            continue
        ratio = -plus / minus
        if signs.of(ratio) > 0 and all(map(is_exponential, sp.Mul.make_args(ratio))):
            return -minus, ratio, total - minus - plus
    return None


def weighted_complements(
    total: sp.Add, signs: Signs, params: frozenset[sp.Symbol]
) -> list[tuple[sp.Expr, sp.Expr]] | None:
    """A sum such as 1 - w*P - (1 - w)*Q as the pairs (weight, P) of sum(weight * (1 - P))."""
    if len(total.args) > _MOST_TERMS:
        return None
    pairs, leftover = [], sp.S.Zero
    for term in total.args:
        if not holds_exponential(term):
            leftover += term
            continue
        factors = sp.Mul.make_args(-term)
        inner = sp.Mul(*(each for each in factors if not each.free_symbols <= params))
        weight = sp.Mul(*(each for each in factors if each.free_symbols <= params))
        if signs.of(weight) <= 0 or not signs.is_probability(inner):
            return None
        pairs.append((weight, inner))
        leftover -= weight
    return pairs if pairs and sp.expand_mul(leftover) == 0 else None


def normal_gap(total: sp.Add) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
    """A sum as (w, a, b) of w * (Phi(a) - exp((b² - a²)/2) * Phi(b)), as in first passage."""
    tails = [term for term in total.args if term.has(NormalCdf)]
    if len(tails) != 2:
        return None
    constant = total - sp.Add(*tails)
    for gain, loss in (tails, tails[::-1]):
        (weight, first), (other, second) = (t.as_independent(NormalCdf) for t in (gain, loss))
        if not (isinstance(first, NormalCdf) and isinstance(second, NormalCdf)):
            return None
        (a,), (b,) = first.args, second.args
        if constant == -weight:
            weight, a = constant, -a
        elif constant != 0:
            continue
        ratio = -other / weight
        is_candidate = weight.is_positive and isinstance(ratio, sp.exp) and sp.count_ops(a + b) < 60
        if is_candidate and sp.expand(ratio.exp - (b**2 - a**2) / 2) == 0:
            return weight, a, b
    return None


def with_other_tail(total: sp.Add) -> sp.Expr | None:
    """A sum with c - c * P, for a tail probability P, written as c times the other tail."""
    constant, rest = total.as_coeff_Add()
    for term in sp.Add.make_args(rest) if constant else ():
        tail = -term / constant
        if isinstance(tail, NormalCdf):
            return rest - term + constant * NormalCdf(-tail.args[0])
        if isinstance(tail, GammaTail):
            return rest - term + constant * GammaTail(1 - tail.args[0], *tail.args[1:])
    return None


def without_sigmoid_gaps(total: sp.Add) -> sp.Expr | None:
    """A tail or a difference of atan or tanh, in a form that keeps its digits far out."""
    constant, terms = sp.S.Zero, []
    for term in total.args:
        weight, core = term.as_independent(*term.free_symbols, as_Add=False)
        if isinstance(core, sp.atan | sp.tanh):
            terms.append((abs(weight), core.func, core.args[0] * sp.sign(weight)))
        elif term.is_number:
            constant += term
        else:
            return None
    if not 0 < len(terms) < 3 or len({term[:2] for term in terms}) > 1:
        return None
    (weight, function, a), b = terms[0], terms[-1][2]
    is_tail = len(terms) == 1 and constant == weight * function(sp.oo)
    if not (is_tail or (len(terms) == 2 and constant == 0)):
        return None
    if function is sp.atan:
        sides = (1, -a) if is_tail else (sp.factor(a + b), 1 - a * b)
        return weight * sp.atan2(*sides, evaluate=False)
    return 2 * weight * (1 / (1 + sp.exp(-2 * a)) - (0 if is_tail else 1 / (1 + sp.exp(2 * b))))


def as_share(factors: tuple[sp.Expr, ...]) -> tuple[sp.Expr, sp.Expr] | None:
    """The factors of a product as `rest / (1 + odds)`, if they hold a/(a + b)."""
    for factor in factors:
        if factor.is_Pow and factor.exp == -1 and factor.base.is_Add:
            others = [each for each in factors if each is not factor]
            for term in factor.base.args:
                parts = sp.Mul.make_args(term)
                if not term.is_number and all(part in others for part in parts):
                    rest = sp.Mul(*(each for each in others if each not in parts))
                    return rest, sp.Add(*(each / term for each in factor.base.args if each != term))
    return None


def as_one_fraction(total: sp.Add) -> sp.Expr | None:
    """A sum of fractions, such as 1 - t/(1 + t), whose common numerator is a single term."""
    divisors = [z for term in total.args for z in sp.Mul.make_args(term) if z.is_Pow]
    if not any(z.base.is_Add and z.exp.is_Integer and -4 < z.exp < 0 for z in divisors):
        return None
    if holds_exponential(total) or sp.count_ops(total) > 40:
        return None
    if any(z.exp.is_Number and abs(z.exp) > 3 for z in total.atoms(sp.Pow)):
        return None  # too long to multiply out
    above, below = sp.fraction(sp.together(total))
    above = sp.expand_mul(sp.expand_multinomial(above))
    return None if above.is_Add or (above / below).is_Add else above / below
