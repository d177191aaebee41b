"""Split a region into cells on which no expression branches."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy as sp
from sympy.core.relational import Relational

from derive.declare.domains import Domain
from derive.symbolic.expectation.evaluate import TooHard
from derive.symbolic.expectation.facts import Facts, signed_part
from derive.symbolic.expectation.frames import frames_of, is_chain

# Each variable's range, the outermost first. A range may depend on the variables before it.
Cell = Mapping[sp.Symbol, Domain]

SWITCHES = (sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.KroneckerDelta)
_DEEPEST = 40


def cells(
    expressions: sp.Tuple, cell: Cell, facts: Facts, depth: int = 0
) -> Iterator[tuple[Cell, sp.Tuple]]:
    """Each cell, with the branches that hold on it. May raise `Undecided` about other symbols."""
    if depth > _DEEPEST:
        raise TooHard
    if not depth:
        expressions = _as_piecewise(expressions, set(cell))
    relation = next(
        (
            node
            for node in sp.postorder_traversal(expressions)
            if isinstance(node, Relational) and node.free_symbols & set(cell)
        ),
        None,
    )
    if relation is None:
        yield cell, expressions
        return
    for part, holds in _where(relation, cell, facts):
        yield from cells(expressions.xreplace({relation: sp.S(holds)}), part, facts, depth + 1)


def _as_piecewise(expressions: sp.Tuple, variables: set[sp.Symbol]) -> sp.Tuple:
    def branches(node: sp.Expr) -> sp.Expr:
        first, *rest = node.args
        if isinstance(node, sp.KroneckerDelta):
            return sp.Piecewise((1, sp.Eq(first, rest[0])), (0, True))
        if isinstance(node, sp.Max | sp.Min):
            for other in rest:
                # sympy recurses without end on some conditions with symbols on both sides.
                lead = first - other if isinstance(node, sp.Max) else other - first
                first = sp.Piecewise((first, lead > 0), (other, True))
            return first
        if isinstance(node, sp.Abs):
            return sp.Piecewise((first, first > 0), (-first, True))
        below, at = (-1, 0) if isinstance(node, sp.sign) else (0, rest[0])
        return sp.Piecewise((1, first > 0), (below, first < 0), (at, True))

    return expressions.replace(
        lambda node: isinstance(node, SWITCHES) and bool(node.free_symbols & variables), branches
    )


def _where(relation: Relational, cell: Cell, facts: Facts) -> list[tuple[Cell, bool]]:
    gap, kind = relation.lhs - relation.rhs, relation.rel_op
    if kind in (">", "<", ">=", "<="):
        parts = _split(gap if kind in (">", "<=") else -gap, cell, facts)
        return [(part, above == (len(kind) == 1)) for part, above in parts]
    if not all(cell[x].integer for x in gap.free_symbols & set(cell)):
        return [(cell, kind == "!=")]  # a tie has no probability
    unequal = [
        (piece, below or above)
        for part, above in _split(gap, cell, facts)
        for piece, below in ([(part, False)] if above else _split(-gap, part, facts))
    ]
    return [(part, differs == (kind == "!=")) for part, differs in unequal]


def _split(gap: sp.Expr, cell: Cell, facts: Facts) -> list[tuple[Cell, bool]]:
    """The parts of the cell, each with whether `gap` is positive on it."""
    present = [x for x in cell if gap.has(x)]
    if not present:
        return [(cell, facts.decide(gap))]
    inside = facts.including(cell)
    known = inside.positive(gap)
    if known is not None:
        return [(cell, known)]
    x = present[-1]
    span = cell[x]
    cut, rises = _root(gap, x, span, inside)
    if span.integer:
        after = sp.floor(cut) + 1 if rises else sp.ceiling(cut)
        before, room_below, room_above = after - 1, after - span.low, span.high - after + 1
    else:
        before, after, room_below, room_above = cut, cut, cut - span.low, span.high - cut
    parts = []
    for outer, has_below in (
        [(cell, True)] if span.low == -sp.oo else _split(room_below, cell, facts)
    ):
        if not has_below:
            parts.append((outer, rises))
            continue
        for part, has_above in (
            [(outer, True)] if span.high == sp.oo else _split(room_above, outer, facts)
        ):
            if has_above:
                parts.append(({**part, x: replace(span, high=before)}, not rises))
                parts.append(({**part, x: replace(span, low=after)}, rises))
            else:
                parts.append((part, not rises))
    return parts


def _root(gap: sp.Expr, x: sp.Symbol, span: Domain, facts: Facts) -> tuple[sp.Expr, bool]:
    """Where a monotone `gap` crosses zero, and whether it rises there."""
    if gap.is_rational_function() and not is_chain(gap, x):
        gap = signed_part(gap, facts)
    slope = gap.diff(x)
    if not slope.has(x):
        rises = facts.decide(signed_part(slope, facts))
        return sp.expand(-gap.xreplace({x: sp.S.Zero}) / slope), rises
    frames = frames_of(gap, x, span.low, span.high, facts)
    if len(frames) != 1:
        raise TooHard
    (frame,) = frames
    rises = frame.direction > 0
    # The inverse has no meaning if zero is outside the values that `gap` takes.
    if any(
        end.free_symbols & set(facts.ranges) and facts.sign(end) == 0
        for end in (frame.low, frame.high)
    ):
        raise TooHard
    if not facts.decide(-frame.low):
        return span.low if rises else span.high, rises
    if not facts.decide(frame.high):
        return span.high if rises else span.low, rises
    return frame.inverse.xreplace({frame.variable: sp.S.Zero}), rises
