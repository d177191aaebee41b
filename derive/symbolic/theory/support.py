"""Where a density lives, whether that was declared or follows from its formula."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import mpmath
import numpy as np
import sympy as sp

from derive.declare.declarations import Likelihood
from derive.declare.domains import Domain
from derive.declare.walls import without_walls
from derive.errors import ModelError
from derive.numerics.quadrature import QuadratureError
from derive.symbolic.bounded import within
from derive.symbolic.expectation.evaluate import TooHard, in_doubles, in_mpmath
from derive.symbolic.expectation.facts import Facts
from derive.symbolic.expectation.frames import is_chain
from derive.symbolic.expectation.law import Law
from derive.symbolic.expectation.probes import probe
from derive.symbolic.expectation.regions import Values
from derive.symbolic.theory.averages import facts_of, prepared

_DECADES = (100, 200)  # from an end, at which its density's power is measured
_DIGITS = 260
_SECONDS = 2.0


@lru_cache(maxsize=64)
def law_of(likelihood: Likelihood) -> Law:
    """The law of the responses, given the other data."""
    if not likelihood.response:
        raise ModelError(
            "an expectation needs to know which data are random. Declare the model with "
            "response=, and support= if its assumptions do not give its range."
        )
    facts, formula = facts_of(likelihood), _exponential(prepared(likelihood))
    support = {symbol: facts.range_of(symbol) for symbol in likelihood.response}

    def where(*conditions: sp.Basic) -> Law:
        density = sp.Piecewise((formula, sp.And(likelihood.region, *conditions)), (0, True))
        return Law(density, support, facts, whole=likelihood.data)

    if len(support) == 1 and (walls := _walls(*likelihood.response, *likelihood.support)):
        support = {x: without_walls(span) for x, span in support.items()}
        facts = facts.including(support)
        return where(*walls)
    declared = where()
    if len(support) > 1 or formula.has(sp.Piecewise):
        return declared
    (x,) = support
    gaps = _arguments(likelihood, x, facts)
    probes = list(declared.probes(count=4)) if gaps else []
    crossed = {gap: [z for z in probes if _is_crossed(gap, x, support[x], z)] for gap in gaps}
    if support[x].integer:
        return where(*(gap > 0 for gap in gaps if len(crossed[gap]) == len(probes)))
    if not any(crossed.values()):
        return declared
    # The formula may fail because the support ends, or because a parameter is out of its range.
    narrowed = where(*(gap > 0 for gap in gaps if crossed[gap]))
    return narrowed if _is_whole(narrowed, max(crossed.values(), key=len)[0]) else declared


def _exponential(loglik: sp.Expr) -> sp.Expr:
    if isinstance(loglik, sp.Piecewise):
        branches = ((_exponential(each.expr), each.cond) for each in loglik.args)
        return sp.Piecewise(*branches, (0, True))
    if any(branch.expr.is_infinite for z in loglik.atoms(sp.Piecewise) for branch in z.args):
        folded = sp.piecewise_fold(loglik)
        if isinstance(folded, sp.Piecewise):
            return _exponential(folded)
    return sp.S.Zero if loglik in (-sp.oo, sp.zoo) else sp.exp(loglik)


def _walls(x: sp.Symbol, span: Domain) -> list[sp.Basic]:
    """As conditions, the ends that a parameter's sign puts there or takes away."""
    found, outer = [], without_walls(span)
    for end, fixed, side in ((span.low, outer.low, 1), (span.high, outer.high, -1)):
        if end == fixed:
            continue
        root, facing = end.args[0].args if isinstance(end, sp.Piecewise) else (end, sp.true)
        slope = facing.gts - facing.lts if hasattr(facing, "gts") else sp.S.One
        if facing != sp.true and not sp.denom(sp.together(root)).has(*slope.free_symbols):
            return []
        roots = set(root.args) - {fixed} if isinstance(root, sp.Max | sp.Min) else [root]
        found += [sp.expand(side * slope * (x - each)) > 0 for each in roots]
    return found


def _arguments(likelihood: Likelihood, x: sp.Symbol, facts: Facts) -> list[sp.Expr]:
    """What must be positive for the formula to mean anything, and moves with a parameter."""
    loglik = prepared(likelihood)
    gaps = {call.args[0] for call in loglik.atoms(sp.log, sp.loggamma, sp.gamma)}
    gaps |= {call.args[0] + 1 for call in loglik.atoms(sp.factorial)}
    gaps |= {call.args[0] - call.args[1] + 1 for call in loglik.atoms(sp.binomial)}
    gaps |= {power.base for power in loglik.atoms(sp.Pow) if not power.exp.is_integer}
    moving = (z for z in gaps if z.has(*likelihood.params) and is_chain(z, x))
    return [z for z in sp.ordered(moving) if not facts.positive(z)]


def _is_crossed(gap: sp.Expr, x: sp.Symbol, span: Domain, values: Values) -> bool:
    """Whether a monotone `gap` is negative at an end of the range."""
    try:
        ends = np.clip([in_doubles(values)(z) for z in (span.low, span.high)], -1e12, 1e12)
        return bool(np.any(in_doubles({**values, x: ends})(gap) < -1e-9))
    except TooHard:
        return False


def _is_whole(law: Law, values: Values) -> bool:
    try:
        return bool(abs(law.quadrature([sp.S.One], values).checked()[0] - 1) < 1e-5)
    except QuadratureError as error:
        return error.kind != "undefined"  # a pole at the end is beyond quadrature
    except TooHard:
        return False


def one_stretch(law: Law, e: sp.Expr) -> tuple[Domain, sp.Expr] | None:
    """The response's range, if the density has one formula on it, and `e`'s branch there."""
    if len(law.region) != 1:
        return None
    (x,) = law.region
    found = [(parts, values) for values in law.probes(count=8) if (parts := law.cells_at(values))]
    if not found or any(len(parts) > 1 for parts, _ in found):
        return None
    (cell,), values = max(found, key=lambda each: len(each[0][0][x].free_symbols))
    value = in_doubles(probe(cell, law.facts.including(cell), 0, given=values))

    def branch(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.Heaviside):
            return sp.Integer(int(value(node)))
        return next((each.expr for each in node.args if value(each.cond)), sp.nan)

    return cell[x], e.replace(lambda z: isinstance(z, sp.Piecewise | sp.Heaviside), branch)


@dataclass(frozen=True)
class MovingEnd:
    """An end of the support that moves with `params`. The density goes as distance**`power`."""

    place: float
    is_low: bool
    params: frozenset[sp.Symbol]
    power: float


def moving_ends(likelihood: Likelihood, values: Values) -> list[MovingEnd]:
    """Those at given values of the other symbols. A count's end is a jump, of power zero."""
    return list(_moving_ends(law_of(likelihood), frozenset(likelihood.params), values))


def _moving_ends(law: Law, params: frozenset[sp.Symbol], values: Values) -> Iterator[MovingEnd]:
    for cell in law.cells_at(values):
        inside = probe(cell, law.facts.including(cell), 0, given=values)
        for x, span in cell.items():
            for end, inwards in ((span.low, 1), (span.high, -1)):
                if not (moving := params & end.free_symbols):
                    continue
                at = float(in_doubles(inside)(end))
                beyond = at - inwards * (1 if span.integer else 1e-9 * (1 + abs(at)))
                if math.isfinite(at) and not _is_inside(law, {**inside, x: beyond}):
                    power = 0.0 if span.integer else _power(law, inside, x, end, inwards)
                    yield MovingEnd(at, inwards > 0, moving, power)


def _is_inside(law: Law, point: Values) -> bool:
    value = in_doubles(point)
    try:
        is_in_range = all(value(z.low) <= point[x] <= value(z.high) for x, z in law.region.items())
        return is_in_range and bool(value(law.log_density) > -math.inf)
    except TooHard:
        return False


def _power(law: Law, point: Values, x: sp.Symbol, end: sp.Expr, inwards: int) -> float:
    def measured() -> float:
        with mpmath.workdps(_DIGITS):
            known = {symbol: mpmath.mpf(float(z)) for symbol, z in point.items()}
            at = in_mpmath(end, dict(known))
            near, nearer = (
                in_mpmath(law.log_density, {**known, x: at + inwards * mpmath.mpf(10) ** -k})
                for k in _DECADES
            )
            if nearer == -mpmath.inf:
                return math.inf
            return float((near - nearer) / (_DECADES[1] - _DECADES[0]) / mpmath.log(10))

    try:
        return within(_SECONDS, measured) or 0.0
    except (ArithmeticError, TypeError, ValueError, TooHard):
        return 0.0
