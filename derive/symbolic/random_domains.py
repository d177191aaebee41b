"""The values that a `sympy.stats` distribution's arguments may take."""

import itertools
from collections.abc import Mapping
from typing import Any

import sympy as sp

from derive.declare.domains import Domain, assumed_domain
from derive.errors import ModelError
from derive.symbolic.bounded import within

_SECONDS = 5.0
# The values tried on each argument. Every second one is a possible end of its domain.
_PROBES = [
    sp.Rational(each) for each in ("-1001", "-1", "-1/2", "0", "1/2", "1", "3/2", "2", "999")
]
_TRIAL_VALUES = [
    sp.Rational(each) for each in ("17/10", "29/10", "3/10", "23/10", "2/5", "7", "-2")
]


def _is_accepted(distribution: Any, arguments: Any) -> bool:
    if any(isinstance(each, sp.Lambda) for each in arguments):
        return True  # a user's own density, which sympy would try to integrate
    try:
        distribution.check(*arguments)
    except (ValueError, TypeError):
        return False
    return True


def admitted(distribution: Any, place: int) -> Domain:
    """The values that sympy's own check lets one argument take, while the others are unknown."""
    others = [sp.Dummy() if isinstance(z, sp.Expr) else z for z in distribution.args]
    if not _is_accepted(distribution, others):
        others = list(distribution.args)
    passed = [
        k
        for k, probe in enumerate(_PROBES)
        if _is_accepted(distribution, [*others[:place], probe, *others[place + 1 :]])
    ]
    if not passed:
        return Domain(-sp.oo, sp.oo)
    first, last = passed[0], passed[-1]
    is_whole = len(passed) > 1 and all(_PROBES[k].is_integer for k in passed)
    if is_whole and first:  # as a parameter it is continuous, from the last value refused
        return Domain(max(_PROBES[first] - 1, sp.S.Zero), sp.oo, _PROBES[first] == 0, False, True)
    low = -sp.oo if first == 0 else _PROBES[first - (first % 2 == 0)]
    high = sp.oo if last == len(_PROBES) - 1 else _PROBES[last + (last % 2 == 0)]
    return Domain(low, high, first % 2 == 1, last % 2 == 1, is_whole)


def as_interval(domain: Domain) -> sp.Interval:
    return sp.Interval(domain.low, domain.high, not domain.low_closed, not domain.high_closed)


def bounds_and_condition(
    needs: list[tuple[sp.Expr, Domain]], params: Any
) -> tuple[dict[sp.Symbol, sp.Interval], sp.Basic]:
    """Bounds on single parameters, and the conditions that bounds cannot express."""
    bounds: dict[sp.Symbol, sp.Interval] = {}
    conditions = []
    for argument, domain in sorted(needs, key=lambda need: len(need[0].free_symbols)):
        symbol, *others = argument.free_symbols
        allowed = None if others or symbol not in params else _preimage(argument, symbol, domain)
        if allowed is not None:
            bounds[symbol] = allowed & bounds.get(symbol, sp.S.Reals)
        elif not _is_ensured(argument, domain, bounds):
            conditions.append(domain.contains(argument))
    return bounds, sp.And(*conditions)


def _preimage(argument: sp.Expr, symbol: sp.Symbol, domain: Domain) -> sp.Interval | None:
    real = sp.Dummy(real=True)

    def solve() -> Any:
        try:
            wanted = sp.And.make_args(domain.contains(argument.xreplace({symbol: real})))
            sets = [sp.S.Reals if z == sp.true else z.as_set() for z in wanted]
        except (NotImplementedError, TypeError, ValueError):
            return None
        return sp.Intersection(*sets, as_interval(assumed_domain(symbol)))

    found = within(_SECONDS, solve)
    return found if isinstance(found, sp.Interval) else None


def _is_ensured(argument: sp.Expr, domain: Domain, bounds: Mapping[sp.Symbol, Any]) -> bool:
    signed = {
        each: sp.Dummy(positive=True)
        if each in bounds and bounds[each].inf >= 0
        else sp.Dummy(real=True)
        for each in argument.free_symbols
        if not (each.is_nonnegative or each.is_nonpositive)
    }
    value = argument.xreplace(signed)
    gaps = (value - domain.low, domain.high - value)
    return all(gap.has(sp.oo) or sp.together(gap).is_nonnegative for gap in gaps)


def trial_values(
    distribution: Any, symbols: list[sp.Symbol], needs: list[tuple[sp.Expr, Domain]]
) -> dict[sp.Symbol, sp.Expr]:
    """Ordinary values for all the symbols, at which the law exists."""
    whole = {z for z, domain in needs if domain.integer} | {s for s in symbols if s.is_integer}
    choices = []
    for place, symbol in enumerate(symbols):
        values = [sp.Integer(k) for k in (7, 4, 3, 9)] if symbol in whole else _TRIAL_VALUES
        values = values[place % 2 :] + values[: place % 2]
        domains = [assumed_domain(symbol), *(domain for z, domain in needs if z == symbol)]
        choices.append([v for v in values if all(each.contains(v) for each in domains)])
    for chosen in itertools.islice(itertools.product(*choices), 2000):
        trial = dict(zip(symbols, chosen, strict=True))
        if _is_accepted(distribution, [z.subs(trial) for z in distribution.args]):
            return trial
    raise ModelError("no values were found at which to check this law. Write out its log-density.")
