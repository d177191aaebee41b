"""Prepare an `Integral` or a `Sum` for the solver: split it, and map each piece onto the line."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import sympy as sp
from sympy.core.relational import Relational

from derive.errors import ModelError
from derive.kernels.graph import Graph, Node, call, exp, log, select
from derive.kernels.primitives import softplus
from derive.kernels.ranges import Piece, Range, range_of
from derive.kernels.signs import Signs, holds_exponential
from derive.kernels.singularities import without_singularities
from derive.kernels.standard_forms import Log

_CORNERS = (Relational, sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.floor, sp.ceiling)
_MOST_TERMS = 8  # of an integrand, to be integrated one by one
_MOST_PEAKS, _MOST_MARKS = 3, 6


class Integrands:
    """`scaled(e)` lowers an expression as exp(scale) * rest."""

    def __init__(
        self,
        graph: Graph,
        leaves: dict[sp.Symbol, Node],
        signs: Signs,
        value: Callable[[sp.Expr], Node],
        scaled: Callable[[sp.Expr], tuple[Node, Node]],
    ) -> None:
        self._graph, self._leaves, self._signs = graph, leaves, signs
        self._value, self._scaled = value, scaled
        self.of = cache(self._of)

    def _of(self, e: sp.Integral | sp.Sum) -> Range:
        *inner, (x, low, high) = e.limits
        body = e.func(e.function, *inner) if inner else e.function
        pieces = self._of_sum if isinstance(e, sp.Sum) else self._of_integral
        return range_of([z for term in self._terms(body, x) for z in pieces(term, x, low, high)])

    def _terms(self, body: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
        """The terms of a mixture go one by one, since each may have a narrow peak of its own."""
        terms = [sp.S.One]
        for factor in sp.Mul.make_args(body):
            parts = sp.Add.make_args(factor)
            is_mixture = len(parts) * len(terms) <= _MOST_TERMS and (
                any(each.has(x) and holds_exponential(each) for each in parts)
                and all(self._signs.of(each.as_independent(x)[1]) > 0 for each in parts)
                and not any(each.could_extract_minus_sign() for each in parts)
            )
            terms = [term * part for term in terms for part in (parts if is_mixture else [factor])]
        return terms

    def _variable(self) -> Node:
        """Nothing is differentiated in it, so it is data, of a column that no model has."""
        return self._graph.data(-1 - len(self._graph.nodes))

    def _standing_for(self, node: Node, **assumptions: bool) -> sp.Dummy:
        symbol = sp.Dummy("u", **assumptions)
        self._leaves[symbol] = node
        return symbol

    def _weighted(self, body: sp.Expr) -> tuple[Node, Node]:
        scale, rest = self._scaled(body)
        return without_singularities(scale), without_singularities(rest)

    def _of_sum(self, body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Iterator[Piece]:
        if low == -sp.oo:
            j = sp.Dummy("k", integer=True)
            yield from self._of_sum(
                body.xreplace({k: -j}), j, -high if high != sp.oo else sp.S.One, sp.oo
            )
            if high != sp.oo:
                return
            low = sp.S.Zero
        limits = self._value(low), self._value(high)
        if any(limit.varies for limit in limits):
            raise ModelError(
                f"a Sum from {low} to {high} has a parameter in its limits, so it moves in jumps "
                "and has no derivative. Make the limit a column, and compare the fits."
            )
        rough = (*_CORNERS, sp.sin, sp.cos, sp.tan, sp.Sum)
        is_smooth = not any(each.has(k) for each in body.atoms(*rough)) and not any(
            each.exp.has(k) and self._signs.of(each.base) <= 0 for each in body.atoms(sp.Pow)
        )
        peaks = [self._value(sp.floor(z, evaluate=False)) for z in self._peaks(body, k, low, high)]
        before, index = limits[0] - 1, self._variable()
        cuts = _sorted_between(peaks, before, limits[1])
        weighted = self._weighted(body.xreplace({k: self._standing_for(index, **k.assumptions0)}))
        for passed, last in pairwise([before, *cuts, limits[1]]):
            yield Piece("Sum", index, *weighted, is_smooth, (passed + 1, last))

    def _of_integral(
        self, body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr
    ) -> Iterator[Piece]:
        start, end, sign = self._value(low), self._value(high), self._graph.node(1)
        is_ordered = self._signs.is_ordered(low, high)
        if not is_ordered:
            sign = select(end < start, -1, 1)
            start, end = _in_order(start, end)
        # A kink or a jump that moves would add terms of its own, so each ends a piece.
        breaks = self._breaks(body, x, start.varies or end.varies)
        breaks = list(dict.fromkeys([*breaks, *self._peaks(body, x, low, high)]))
        cuts = _sorted_between([self._value(place) for place in breaks], start, end)
        marks = [
            self._value(place) for place in _marks(body, x) if place not in (low, high, *breaks)
        ]
        may_be_endless = self._signs.of(low) <= 0 or self._signs.of(high) <= 0
        for ends in pairwise([start, *cuts, end]):
            line = _Line(self._variable(), *ends, may_be_endless)
            gaps: dict[sp.Expr, sp.Expr] = {}
            for place in (z for z in (low, high, *breaks, sp.S.Zero) if not z.is_infinite):
                is_below = self._signs.is_ordered(place, low)
                is_below &= is_ordered or self._signs.is_ordered(place, high)
                side = -1 if is_ordered and place == high else 1
                known = {"positive": True} if is_below or side < 0 else {"real": True}
                gap = line.past(self._value(place)) * side
                gaps.setdefault(place, side * self._standing_for(gap, **known))
            scale, rest = self._weighted(_from_the_ends(body, x, gaps))
            guides = line.is_empty, line.grain, *map(line.place, marks[:_MOST_MARKS])
            rest *= line.stretch * sign
            yield Piece("Integral", line.z, scale + line.log_slope, rest, len(guides) - 2, guides)

    def _breaks(self, body: sp.Expr, x: sp.Symbol, limits_move: bool) -> list[sp.Expr]:
        found = []
        for corner in sp.ordered(each for each in body.atoms(*_CORNERS) if each.has(x)):
            if corner.free_symbols - body.free_symbols:
                continue  # an inner integral smooths it
            args = corner.args
            if isinstance(corner, Relational | sp.Max | sp.Min):
                gaps = [a - b for j, a in enumerate(args) for b in args[:j]]
            else:
                gaps = [args[0]]
            roots = [_roots(gap, x) for gap in gaps if gap.has(x)]
            moves = limits_move or any(self._leaves[z].varies for z in corner.free_symbols - {x})
            if all(roots) and not isinstance(corner, sp.floor | sp.ceiling):
                found += [root for each in roots for root in each]
            elif moves or not isinstance(corner, sp.Abs | sp.floor | sp.ceiling):
                raise ModelError(
                    f"an Integral has a kink or a jump, at {corner}, that could not be located. "
                    "Split the Integral there, or write the condition as linear or quadratic in "
                    "the variable of integration."
                )
        return found

    def _peaks(self, body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
        """The centres of squares. At the end of a piece, a peak may be of any narrowness."""
        squares = [z.base for z in sp.ordered(body.atoms(sp.Pow)) if z.exp.is_even and z.has(x)]
        roots = [_root(base, x) for base in squares if base.is_polynomial(x)]
        inside = [
            root
            for root in dict.fromkeys(roots)
            if root is not None and root.free_symbols <= body.free_symbols
            if not self._signs.is_ordered(root, low) and root != high
        ]
        return inside[:_MOST_PEAKS]


class _Line:
    """The range from `start` to `end` as the image of the line. Data may make an end infinite."""

    def __init__(self, z: Node, start: Node, end: Node, may_be_endless: bool) -> None:
        graph = z.graph
        self.z, self._start, self._end = z, start, end
        self._has_start = start > -math.inf if may_be_endless else graph.node(1)
        self._has_end = end < math.inf
        width, left, right = end - start, -softplus(-z), -softplus(z)
        self.is_empty = call("equal", start, end)
        self._after = exp(select(self._has_end, log(width) + left, z))
        self._before = exp(select(self._has_start, log(width) + right, -z))
        # The width stays out of the logarithm, so that a piece of no length has its derivatives.
        self._steps = (
            select(self._has_end, width * call("sigmoid", z), exp(z)),
            select(self._has_start, width * call("sigmoid", -z), exp(-z)),
        )
        self.grain = self._by_ends(graph.node(1), 1, 1, 0)  # below this, z has digits to no purpose
        self.stretch = self._by_ends(width, 1, 1, 1)
        self.log_slope = self._by_ends(left + right, z, -z, softplus(z * 2) - z - math.log(2))

    def _by_ends(
        self, both: Node, start: Node | float, end: Node | float, neither: Node | float
    ) -> Node:
        with_start, without = (
            select(self._has_end, both, start),
            select(self._has_end, end, neither),
        )
        return select(self._has_start, with_start, without)

    def past(self, place: Node) -> Node:
        """How far the variable is past `place`, measured from the nearer end to keep its digits."""
        if place is self._start and self._has_start.equals(1):
            return self._after
        if place is self._end and self._has_end.equals(1):
            return -self._before
        z = self.z
        forward, back = (self._start - place) + self._steps[0], (self._end - place) - self._steps[1]
        sinh = (call("expm1", z) - call("expm1", -z)) * 0.5
        return self._by_ends(select(z < 0, forward, back), forward, back, sinh - place)

    def place(self, x: Node) -> Node:
        after, before = log(x - self._start), log(self._end - x)
        return self._by_ends(after - before, after, -before, call("library", x, detail=sp.asinh))


def _in_order(a: Node, b: Node) -> tuple[Node, Node]:
    if a.equals(math.inf) or b.equals(-math.inf):
        return b, a
    if a.equals(-math.inf) or b.equals(math.inf):
        return a, b
    return select(b < a, b, a), select(b < a, a, b)


def _sorted_between(places: list[Node], start: Node, end: Node) -> list[Node]:
    cuts: list[Node] = []
    for place in places:
        cut = _in_order(_in_order(place, start)[1], end)[0]
        for j, other in enumerate(cuts):
            cuts[j], cut = _in_order(other, cut)
        cuts.append(cut)
    return cuts


def _roots(e: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """All the places where `e` may change sign; none if they are not known."""
    if e.is_polynomial(x) and sp.degree(e, x) == 2:
        a, b, c = sp.Poly(e, x).all_coeffs()
        square = sp.factor(b * b - 4 * a * c)
        spread = sp.Piecewise((sp.sqrt(square), square > 0), (0, True))
        return [(side * spread - b) / (2 * a) for side in (-1, 1)]
    return [] if (root := _root(e, x)) is None else [root]


def _root(e: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Where `e` is zero, if it is linear in `x` or in the logarithm of a multiple of it."""
    if e.is_polynomial(x):
        slope = e.diff(x)
        return None if slope.has(x) or slope == 0 else -e.xreplace({x: 0}) / slope
    for logarithm in e.atoms(Log):
        unit, y = logarithm.args[0] / x, sp.Dummy()
        plain = e.xreplace({logarithm: y})
        if not (unit.has(x) or plain.has(x)) and (root := _root(plain, y)) is not None:
            return sp.exp(root) / unit
    return None


def _marks(body: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Where a narrow peak is likely: wherever a linear part is zero, as x - mean is."""
    parts = [*sp.ordered(body.atoms(sp.Add, Log)), *([] if x.is_positive else [x])]
    roots = (_root(each, x) for each in parts if each.has(x))
    free = body.free_symbols
    return list(dict.fromkeys(z for z in roots if z is not None and z.free_symbols <= free))


def _from_the_ends(e: sp.Basic, x: sp.Symbol, gaps: dict[sp.Expr, sp.Expr]) -> sp.Basic:
    """`e` in the distances of `x` from some places, so that 1 - x keeps its digits near 1."""
    if e == x or not e.has(x):
        return gaps[sp.S.Zero] if e == x else e
    if e.is_Add and e.is_polynomial(x):
        for place, gap in gaps.items():
            if place != 0 and sp.expand(e.xreplace({x: place})) == 0:
                rest = sp.cancel(e / (x - place))
                if rest.is_polynomial(x) and not sp.denom(place).free_symbols:
                    return gap * _from_the_ends(rest, x, gaps)
    return e.func(*(_from_the_ends(each, x, gaps) for each in e.args))
