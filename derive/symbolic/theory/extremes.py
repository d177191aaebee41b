"""Estimates that lie at a data point, where no score equation holds."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from derive.declare.declarations import Likelihood
from derive.declare.domains import Domain
from derive.declare.mean import Greatest, Least, Median
from derive.errors import ModelError
from derive.symbolic.expectation.cells import SWITCHES, cells
from derive.symbolic.expectation.evaluate import TooHard
from derive.symbolic.expectation.facts import Facts, Undecided
from derive.symbolic.expectation.frames import inverses, is_chain
from derive.symbolic.expectation.tidy import tidy
from derive.symbolic.theory.averages import derivative, facts_of, prepared
from derive.symbolic.theory.regularity import may_move
from derive.symbolic.theory.support import law_of, one_stretch

Solved = dict[sp.Symbol, sp.Expr]


def order_statistics(row: Likelihood, unknowns: Sequence[sp.Symbol]) -> tuple[Likelihood, Solved]:
    """The estimates that are order statistics, and the likelihood that the others maximise."""
    solved: Solved = {}
    found = one_stretch(law_of(row), prepared(row)) if row.response and may_move(row) else None
    if found is not None:
        span, loglik = found
        inner = replace(row, loglik=loglik, support=(span,), region=sp.true)
        if solved := _at_ends(inner, [z for z in unknowns if z in span.free_symbols]):
            row = inner
    for unknown in unknowns:
        if unknown not in solved and (median := _at_kink(row, unknown, unknowns)) is not None:
            row, solved[unknown] = median
    return row, solved


def _at_ends(row: Likelihood, moving: list[sp.Symbol]) -> Solved:
    """If every row gains as the support shrinks, it shrinks until it meets the data."""
    (x,), (span,), facts = row.response, row.support, facts_of(row)
    if len(moving) == 2:
        return _at_both_ends(row, moving)
    if len(moving) != 1 or not (pull := facts.sign(derivative(row.loglik, moving[0]))):
        return {}
    (unknown,), stops = moving, []
    for end, inwards, extreme in ((span.low, 1, Least), (span.high, -1, Greatest)):
        if not end.has(unknown):
            continue
        roots = inverses(end, unknown, x, facts) if is_chain(end, unknown) else []
        direction = facts.sign(end.diff(unknown))
        if len(roots) != 1 or not direction:
            return {}
        if direction * pull == inwards:
            by_row = (Least if pull > 0 else Greatest)(roots[0])
            stops.append(by_row if end.has(*row.settings) else roots[0].xreplace({x: extreme(x)}))
    return {unknown: (sp.Min if pull > 0 else sp.Max)(*stops)} if stops else {}


def _at_both_ends(row: Likelihood, moving: list[sp.Symbol]) -> Solved:
    (x,), (span,) = row.response, row.support
    ends, low, width = (
        sp.Matrix([span.low, span.high]),
        sp.Dummy(real=True),
        sp.Dummy(positive=True),
    )
    if ends.has(sp.oo, -sp.oo, *row.settings) or ends.jacobian(moving).free_symbols:
        return {}
    roots = sp.solve(ends - sp.Matrix([low, low + width]), moving, dict=True)
    if len(roots) != 1:
        return {}
    loglik = row.loglik.xreplace(roots[0])
    facts = facts_of(row).including({x: Domain(low, low + width)})
    at_high = tidy(derivative(loglik, width), facts)
    at_low = tidy(derivative(loglik, low) - at_high, facts)
    if (facts.sign(at_low), facts.sign(at_high)) != (1, -1):
        return {}
    found = {low: Least(x), width: Greatest(x) - Least(x)}
    return {z: sp.factor_terms(root.xreplace(found)) for z, root in roots[0].items()}


def _at_kink(
    row: Likelihood, unknown: sp.Symbol, unknowns: Sequence[sp.Symbol]
) -> tuple[Likelihood, sp.Expr] | None:
    """The likelihood in Abs, and the median, if rows pull equally from both sides of a kink."""
    loglik, facts = prepared(row), facts_of(row)
    if not any(z.has(unknown) for z in loglik.atoms(sp.Piecewise, *SWITCHES)):
        return None
    sides = _sides(loglik, unknown, facts)
    if len(sides) != 2 or not (kink := sides[0][0].high).has(*row.data):
        return None
    below, above = (derivative(branch, unknown) for _, branch in sides)
    is_even = not below.has(*row.data) and tidy(below + above, facts) == 0
    if is_even and facts.positive(below) and not kink.has(*unknowns):
        if not below.has(unknown):
            top = sides[0][1].xreplace({unknown: kink})
            row = replace(row, loglik=top - below * sp.Abs(kink - unknown))
        return row, Median(kink)
    bends = [tidy(derivative(slope, unknown), facts) for slope in (below, above)]
    if any(bend != 0 for bend in bends) and all(facts.positive(-z) is False for z in bends):
        raise ModelError(
            f"the maximum in {unknown.name!r} is at a data point, {unknown} = {kink} for one of "
            "the rows. Between those points the log-likelihood is convex, so the roots of its "
            "score are minima. Use fit(), which compares the points."
        )
    return None


def _sides(loglik: sp.Expr, unknown: sp.Symbol, facts: Facts) -> list[tuple[Domain, sp.Expr]]:
    """The ranges of `unknown` on which the log-likelihood has one finite formula, in order."""
    own = facts.range_of(unknown)
    for span in (own, Domain(-sp.oo, sp.oo)):
        try:
            parts = list(cells(sp.Tuple(loglik), {unknown: span}, facts))
        except (TooHard, Undecided):
            continue
        found = [(cell[unknown], branch) for cell, (branch,) in parts]
        is_finite = not any(branch.has(-sp.oo, sp.zoo, sp.nan) for _, branch in found)
        return sorted(found, key=lambda side: side[0].low != span.low) if is_finite else []
    return []
