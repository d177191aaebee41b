"""Sums over counts, as hypergeometric series. A power of the count differentiates the series."""

from functools import lru_cache

import sympy as sp

from derive.declare.domains import Domain
from derive.symbolic.bounded import within
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.forms.standard_integrals import DIVERGENT, Closed
from derive.symbolic.expectation.terms import Monomial, plain, product

_LONGEST_WRITTEN_OUT = 24
_HIGHEST_POWER = 12
_Z = sp.Dummy("z")

Parameters = tuple[sp.Expr, ...]


def standard_sum(monomial: Monomial, x: sp.Symbol, span: Domain, facts: Facts) -> Closed | None:
    """The sum of one monomial, or None if it has no standard form."""
    length = span.high - span.low
    is_short = length.is_Integer and length <= _LONGEST_WRITTEN_OUT
    found = None if is_short and length < 3 else _as_series(monomial, x, span, facts)
    if is_short and (found is None or found[0].has(sp.nan, sp.zoo)):
        return sp.Add(*(product(monomial).subs(x, span.low + j) for j in range(length + 1))), ()
    return found


def _as_series(monomial: Monomial, x: sp.Symbol, span: Domain, facts: Facts) -> Closed | None:
    low, high, length, powers = span.low, span.high, span.high - span.low, dict(monomial)
    z = sp.exp(sp.expand_mul(powers.pop(sp.exp(x), sp.S.Zero)))
    order = powers.pop(x) if powers.get(x, sp.S.Zero).is_positive else sp.S.Zero
    if low == -sp.oo or not (order.is_Integer and order <= _HIGHEST_POWER):
        return None
    if high == sp.oo and z == 1 and x in powers and order == 0 and low.is_positive:
        logs = powers.get(sp.log(x), sp.S.Zero)
        if set(powers) <= {x, sp.log(x)} and logs.is_Integer and logs >= 0:
            series = (-1) ** logs * (sp.zeta(_Z) if low == 1 else sp.zeta(_Z, low)).diff(_Z, logs)
            if not series.has(sp.Derivative) or powers[x].free_symbols:
                return series.subs(_Z, -powers[x]), (-powers[x] - 1,)
    rising = _rising_factorials(powers, x, low)
    if rising is None:
        return None
    above, below, sign = rising
    terminates = -length in above or (high == sp.oo and any(map(_ends_series, above)))
    needs: tuple[sp.Expr, ...] = ()
    if high == sp.oo and not terminates:
        if len(above) > len(below) + 1 or (z == 1 and not powers):
            return DIVERGENT
        needs = (1 - _modulus(z, facts),) if len(above) > len(below) else ()
    if high == sp.oo or terminates:
        series = _series(above, below)
    else:
        series = None if powers else (1 - _Z ** (length + 1)) / (1 - _Z)
    if series is None or (z == 1 and not terminates and len(above) > len(below)):
        return None
    series = series.xreplace({_Z: sign * _Z})
    for _ in range(order):
        series = low * series + _Z * series.diff(_Z)
    first = product(frozenset(powers.items())).subs(x, low) * z**low
    return first * series.xreplace({_Z: z}), needs


def _modulus(z: sp.Expr, facts: Facts) -> sp.Expr:
    if facts.positive(z):
        return z
    factors = sp.Mul.make_args(sp.factor(z))
    return sp.Mul(*(facts.sign(each) * each or sp.Abs(each) for each in factors))


def _ends_series(parameter: sp.Expr) -> bool:
    return bool(parameter.is_integer and parameter.is_nonpositive)


def _rising_factorials(
    powers: dict[sp.Expr, sp.Expr], x: sp.Symbol, low: sp.Expr
) -> tuple[Parameters, Parameters, int] | None:
    """The term at low + j over the first, as sign**j / j! times a ratio of rising factorials."""
    above, below, sign = [sp.S.One], [], 1
    for atom, power in powers.items():
        argument = atom.args[0] if isinstance(atom, sp.gamma) else atom
        slope, first = argument.diff(x), plain(argument.xreplace({x: low}))
        if slope.has(x) or slope == 0 or not power.is_Integer or abs(power) > _HIGHEST_POWER:
            return None
        if not isinstance(atom, sp.gamma) and first != 0:
            ups, downs = [first / slope + 1], [first / slope]
        elif slope == 1 and not first.is_nonpositive:
            ups, downs = [first], []
        elif slope == -1 and isinstance(atom, sp.gamma):
            ups, downs, sign = [], [1 - first], sign * (-1) ** abs(int(power))
        else:
            return None
        above += (ups if power > 0 else downs) * abs(power)
        below += (downs if power > 0 else ups) * abs(power)
    for shared in list(above):
        if shared in below:
            above.remove(shared)
            below.remove(shared)
    return tuple(sp.ordered(above)), tuple(sp.ordered(below)), sign


@lru_cache(maxsize=256)
def _series(above: Parameters, below: Parameters) -> sp.Expr | None:
    if not below and len(above) < 2:
        return (1 - _Z) ** -above[0] if above else sp.exp(_Z)
    if len(below) == 1 and 1 in above and below[0].is_Integer and 1 < below[0] <= _HIGHEST_POWER:
        # A simpler series with its first terms left out.
        skipped, rest = int(below[0]) - 1, list(above)
        rest.remove(sp.S.One)
        shifted = tuple(a - skipped for a in rest)
        *head, first = (
            sp.Mul(*(sp.rf(a, j) for a in shifted)) * _Z**j / sp.factorial(j)
            for j in range(skipped + 1)
        )
        if first != 0 and (whole := _series(shifted, ())) is not None:
            return (whole - sp.Add(*head)) / first
    if not all(each.is_Rational for each in (*above, *below)):
        return None
    found = within(1.0, lambda: sp.hyperexpand(sp.hyper(above, below, _Z)))
    return None if found is None or found.has(sp.hyper, sp.exp_polar, sp.Piecewise) else found
