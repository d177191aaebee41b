"""Rewrite sympy's many spellings of a probability into a few inert functions."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import chain, product
from typing import Any

import sympy as sp

from derive.errors import ModelError


class NormalCdf(sp.Function):
    """Phi(z)."""


class GammaTail(sp.Function):
    """The regularised incomplete gamma function of (upper, shape, x); `upper` is 0 or 1."""

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        upper, shape, x = self.args
        slope = (1 - 2 * upper) * x ** (shape - 1) * sp.exp(-x) / sp.gamma(shape)
        return slope if argindex == 3 else super().fdiff(argindex)


class BetaTail(sp.Function):
    """The regularised incomplete beta function of (a, b, x)."""


class SignedGammaTail(sp.Function):
    """Of (q, w): the chance that log(q² G)/q exceeds w, for G gamma of shape 1/q².

    That is an upper tail for q > 0 and a lower one for q < 0. Both tend to Phi(-w).
    """

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return -SignedGammaDensity(*self.args) if argindex == 2 else super().fdiff(argindex)


class SignedGammaDensity(sp.Function):
    """The density that goes with `SignedGammaTail`."""


class Log(sp.Function):
    """A logarithm that sympy leaves as it is."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return 1 / self.args[0]


class LogFall(sp.Function):
    """log(S(start) - S(end)) for (S, its time, start, end), S being a survival function."""


class LogChord(sp.Function):
    """log(size * (exp(u) - exp(v))/(u - v)) for (size, u, v), which is smooth through u = v."""


TAILS = (NormalCdf, GammaTail, BetaTail, SignedGammaTail)
RANGES = (sp.Integral, sp.Sum)


def _beta(a: sp.Expr, b: sp.Expr | None = None) -> sp.Expr:
    b = a if b is None else b
    return sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b)


def _beta_between(a: sp.Expr, b: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    if high == 1:
        return sp.S.One if low == 0 else 1 - BetaTail(a, b, low)
    return BetaTail(a, b, high) - (0 if low == 0 else BetaTail(a, b, low))


_SPELLINGS: dict[Any, Callable[..., sp.Expr]] = {
    sp.erf: lambda z: 2 * NormalCdf(sp.sqrt(2) * z) - 1,
    sp.erfc: lambda z: 2 * NormalCdf(-sp.sqrt(2) * z),
    sp.erf2: lambda a, b: 2 * NormalCdf(sp.sqrt(2) * b) - 2 * NormalCdf(sp.sqrt(2) * a),
    sp.uppergamma: lambda a, x: sp.gamma(a) * GammaTail(1, a, x),
    sp.lowergamma: lambda a, x: sp.gamma(a) * GammaTail(0, a, x),
    sp.betainc_regularized: _beta_between,
    sp.betainc: lambda a, b, low, high: _beta(a, b) * _beta_between(a, b, low, high),
    sp.beta: _beta,
    sp.factorial: lambda n: sp.gamma(n + 1),
    sp.binomial: lambda n, k: sp.gamma(n + 1) / (sp.gamma(k + 1) * sp.gamma(n - k + 1)),
    sp.RisingFactorial: lambda x, k: sp.gamma(x + k) / sp.gamma(x),
    sp.FallingFactorial: lambda x, k: sp.gamma(x + 1) / sp.gamma(x - k + 1),
    sp.cosh: lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    sp.sech: lambda x: 2 / (sp.exp(x) + sp.exp(-x)),
    sp.sinh: lambda x: (sp.exp(x) - sp.exp(-x)) / 2,
    sp.csch: lambda x: 2 / (sp.exp(x) - sp.exp(-x)),
    sp.coth: lambda x: 1 / sp.tanh(x),
    sp.sec: lambda x: 1 / sp.cos(x),
    sp.csc: lambda x: 1 / sp.sin(x),
    sp.cot: lambda x: 1 / sp.tan(x),
    sp.acot: lambda x: sp.atan(1 / x),
    sp.digamma: lambda x: sp.polygamma(0, x),
    sp.trigamma: lambda x: sp.polygamma(1, x),
    sp.harmonic: lambda n, m=1: (
        sp.polygamma(0, n + 1) + sp.EulerGamma if m == 1 else sp.harmonic(n, m)
    ),
    sp.Mod: lambda a, b: a - b * sp.floor(a / b),
    sp.frac: lambda x: x - sp.floor(x),
    sp.KroneckerDelta: lambda i, j: sp.Piecewise((1, sp.Eq(i, j)), (0, True)),
    sp.UnevaluatedExpr: lambda x: x,
    sp.re: lambda x: x,
    sp.im: lambda _: sp.S.Zero,
    sp.conjugate: lambda x: x,
    sp.log: Log,
}
# sympy.codegen's functions, which careful users reach for, are known by name.
_C_SPELLINGS: dict[str, Callable[..., sp.Expr]] = {
    "log1p": lambda x: Log(1 + x),
    "expm1": lambda x: sp.exp(x) - 1,
    "log2": lambda x: Log(x) / sp.log(2),
    "log10": lambda x: Log(x) / sp.log(10),
    "logaddexp": lambda a, b: Log(sp.exp(a) + sp.exp(b)),
}
_LONGEST_SUM, _MOST_WRITTEN_OUT = 200, 20_000
_MOST_CHORD_OPERATIONS = 80


def in_standard_form(expression: sp.Basic) -> sp.Basic:
    if not expression.args or (isinstance(expression, sp.Expr) and _is_plain_number(expression)):
        return _exact(expression)
    if isinstance(expression, sp.Sum | sp.Mul) and (tail := _as_gamma_tail(expression)) is not None:
        return tail
    if isinstance(expression, sp.Sum | sp.Product) and _is_short(expression):
        return _written_out(expression)
    if isinstance(expression, sp.Product):  # which has no value if a factor is negative
        return sp.exp(_with_own_variable(sp.Sum(sp.log(expression.function), *expression.limits)))
    if isinstance(expression, RANGES):
        return _with_own_variable(expression)
    args = [in_standard_form(argument) for argument in expression.args]
    spelling = _SPELLINGS.get(expression.func) or _C_SPELLINGS.get(expression.func.__name__)
    if spelling is not None:
        return spelling(*args)
    if isinstance(expression, sp.Piecewise) and (joined := _joined_tails(args)) is not None:
        return joined
    rebuilt = expression if tuple(args) == expression.args else expression.func(*args)
    if not isinstance(rebuilt, sp.Add | sp.Mul):
        return rebuilt
    return _as_written_tail(rebuilt) or _as_chord(rebuilt)


@lru_cache(maxsize=256)
def _as_written_tail(e: sp.Expr) -> sp.Expr | None:
    """exp(-x) times the first terms of exp(x), in a form whose complement keeps its digits."""
    exponentials = [each for each in e.atoms(sp.exp) if each.exp.is_nonpositive]
    if len(exponentials) != 1 or sp.count_ops(e) > _MOST_CHORD_OPERATIONS:
        return None
    x, weights = -exponentials[0].exp, _by_exponent(e)
    rest = weights.pop(sp.S.Zero, sp.S.Zero)
    if list(weights) != [-x] or any(z.exp.is_Number and abs(z.exp) > 20 for z in e.atoms(sp.Pow)):
        return None
    terms = sp.Add.make_args(sp.expand(weights[-x]))
    size = sp.Add(*(term for term in terms if term.is_Number))
    if size == 0 or x.has(sp.Add) or not 1 < len(terms) <= _MOST_CHORD_OPERATIONS:
        return None
    head = sp.Add(*(x**j / math.factorial(j) for j in range(len(terms))))
    if sp.expand(size * head - sp.Add(*terms)) != 0:
        return None
    return rest + size * GammaTail(1, len(terms), x)


def _as_chord(e: sp.Expr) -> sp.Expr:
    """Two exponentials over the gap between their rates, in a form that holds at equal rates."""
    factors = [z for term in sp.Add.make_args(e) for z in sp.Mul.make_args(term)]
    gaps = [z.base for z in factors if z.is_Pow and z.exp == -1 and z.base.is_Add]
    gaps = [gap for gap in gaps if not (gap.is_positive or gap.has(sp.exp))]
    if not gaps or len(e.atoms(sp.exp)) < 2 or sp.count_ops(e) > _MOST_CHORD_OPERATIONS:
        return e
    weights = _by_exponent(e)
    rest = weights.pop(sp.S.Zero, sp.S.Zero)
    if len(weights) != 2 or e.has(sp.Piecewise, *RANGES):
        return e
    (u, first), (v, second) = weights.items()
    level, slope, rest = map(sp.factor, (first + second, first * (u - v), rest))
    divisors = sp.Mul(*(sp.denom(each) for each in (level, slope, rest)))
    is_removed = not any(sp.denom(sp.cancel(divisors / gap)).is_number for gap in gaps)
    if not is_removed or (level != 0 and not (slope / level).is_nonnegative):
        return e  # a true pole, or a form that would cancel elsewhere
    size = sp.Mul(*(z for z in sp.Mul.make_args(slope) if z.is_nonnegative))
    return rest + level * sp.exp(v) + slope / size * sp.exp(LogChord(size, u, v))


def _by_exponent(e: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """`e` as the sum of weight * exp(exponent)."""
    if isinstance(e, sp.exp):
        return {e.exp: sp.S.One}
    if not (isinstance(e, sp.Add | sp.Mul) and e.has(sp.exp)):
        return {sp.S.Zero: e}
    parts = [_by_exponent(each).items() for each in e.args]
    weights: dict[sp.Expr, sp.Expr] = {}
    for chosen in product(*parts) if e.is_Mul else zip(chain(*parts)):
        exponents, factors = zip(*chosen, strict=True)
        weights[sp.Add(*exponents)] = weights.get(sp.Add(*exponents), 0) + sp.Mul(*factors)
    return weights


def _joined_tails(branches: list[Any]) -> sp.Expr | None:
    """Branches for q > 0, q < 0 and q = 0 that make up one `SignedGammaTail`."""
    tails = [tail for branch in branches for tail in branch.expr.atoms(GammaTail)]
    if len(branches) != 3 or not tails or len(tails[0].args[1].free_symbols) != 1:
        return None
    _, shape, x = tails[0].args
    (q,) = shape.free_symbols
    exponentials = [factor for factor in sp.Mul.make_args(x) if isinstance(factor, sp.exp)]
    w = sp.factor_terms(sp.Add(*(factor.exp for factor in exponentials))) / q
    if shape != q**-2 or x != shape * sp.Mul(*exponentials) or w.has(q):
        return None
    cases = sp.Piecewise(*branches)
    if not all(each.cond in (q > 0, q < 0, sp.Eq(q, 0), sp.true) for each in cases.args):
        return None
    upper, normal = GammaTail(1, shape, x), NormalCdf(-w)

    def on_side(side: int) -> sp.Expr:
        found = next((each.expr for each in cases.args if each.cond.subs(q, side)), sp.nan)
        found = found.xreplace({GammaTail(0, shape, x): 1 - upper})
        found = found.replace(lambda z: _is_normal_cdf(z, -w), lambda _: normal)
        found = found.replace(lambda z: _is_normal_cdf(z, w), lambda _: 1 - normal)
        return sp.expand_mul(found, deep=False)

    parts, own = [on_side(1), 1 - on_side(-1), on_side(0)], [upper, upper, normal]
    if parts == own:
        return SignedGammaTail(q, w)
    return 1 - SignedGammaTail(q, w) if [1 - part for part in parts] == own else None


def _is_normal_cdf(e: sp.Basic, z: sp.Expr) -> bool:
    return isinstance(e, NormalCdf) and sp.expand(e.args[0] - z) == 0


def _is_plain_number(expression: sp.Expr) -> bool:
    return bool(expression.is_number) and not expression.has(sp.Product, *RANGES)


def _exact(atom: sp.Basic) -> sp.Basic:
    """0.5 as 1/2, so that `0.5*(1 + erf(z))` and `x**2.0` are recognised."""
    if atom.is_Float and abs(atom) < 2**20 and float(atom * 1024).is_integer():
        return sp.Rational(atom)
    return atom


@lru_cache(maxsize=256)
def _with_own_variable(e: sp.Integral | sp.Sum) -> sp.Expr:
    """Its variable is used nowhere else, and assumes what the limits imply and no more."""
    *inner, (x, *limits) = e.limits
    if len(limits) != 2:
        raise ModelError(f"{e} needs both its limits. Write them, as in Integral(f, ({x}, 0, t)).")
    if isinstance(e, sp.Sum):
        known = {"integer": True, "nonnegative": limits[0].is_nonnegative or None}
    else:
        is_positive = all(limit.is_extended_nonnegative for limit in limits)
        known = {"real": True, "positive": is_positive or None}
    own = sp.Dummy(x.name, **known)
    body = in_standard_form(e.func(e.function, *inner) if inner else e.function)
    return e.func(body.xreplace({x: own}), (own, *map(in_standard_form, limits)))


@lru_cache(maxsize=256)
def _as_gamma_tail(e: sp.Expr) -> sp.Expr | None:
    """Either tail of a sum of exp(-x) x**j/j!, in a form whose complement keeps its digits."""
    series = next((each for each in sp.Mul.make_args(e) if isinstance(each, sp.Sum)), None)
    if series is None:
        return None
    (index, low, high), term = series.limits[0], series.function
    if len(series.limits) > 1 or not (low.is_integer and term.has(sp.factorial, sp.gamma)):
        return None
    j = sp.Dummy(integer=True, nonnegative=True)
    fall = term.subs(index, low + j) / term.subs(index, low + j + 1)  # (first + j + 1)/x
    fall = sp.powsimp(sp.expand_power_base(sp.expand_func(fall.rewrite(sp.factorial, sp.gamma))))
    size, line = fall.as_independent(j, as_Add=False)
    x, first, count = 1 / size, line - j - 1, high - low + 1
    if first.has(j) or not x.is_nonnegative:
        return None
    if first == 0 and count.is_integer and count.is_positive:
        tail = GammaTail(1, count, x)
    elif first.is_positive and high == sp.oo:
        tail = GammaTail(0, first, x) * sp.gamma(first + 1) / x**first
    else:
        return None
    found = e / series * term.subs(index, low) * sp.exp(x) * tail
    # With no exp(-x) to meet it, exp(x) would cancel against the tail.
    return None if sp.exp(x) in sp.Mul.make_args(found) else in_standard_form(found)


def _is_short(series: sp.Sum | sp.Product) -> bool:
    def length(_: sp.Symbol, low: sp.Expr, high: sp.Expr) -> int | None:
        return int(high - low) if low.is_Integer and high.is_Integer else None

    own = length(*series.limits[-1])
    nested = (length(*limits) or 1 for each in series.atoms(series.func) for limits in each.limits)
    return own is not None and own < _LONGEST_SUM and math.prod(nested) < _MOST_WRITTEN_OUT


def _written_out(series: sp.Sum | sp.Product) -> sp.Expr:
    index, low, high = series.limits[-1]
    inner = (
        series.func(series.function, *series.limits[:-1]) if series.limits[1:] else series.function
    )
    join = sp.Add if isinstance(series, sp.Sum) else sp.Mul
    return in_standard_form(join(*(inner.subs(index, each) for each in range(low, high + 1))))
