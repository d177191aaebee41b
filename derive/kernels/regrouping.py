"""Lower a sum of logarithms whose huge terms cancel. It is left as written where none is huge."""

from collections.abc import Callable
from functools import reduce
from operator import and_, or_

import sympy as sp

from derive.kernels import balances, stirling
from derive.kernels.balances import Gamma, Table, Term
from derive.kernels.graph import DATA, Graph, Node, call, exp, select, total
from derive.kernels.signs import Signs
from derive.kernels.standard_forms import Log

_LARGE_COUNT = 1e4  # rows past it get a kernel of their own, so it is set where few data reach


class Regrouping:
    def __init__(self, graph: Graph, signs: Signs, value: Callable[[sp.Expr], Node]) -> None:
        self._graph, self._signs, self._value = graph, signs, value
        self.settled: set[Node] = set()  # gammas that an enclosing sum will not use when large

    def of(self, e: sp.Expr, as_written: Callable[[], Node]) -> Node:
        if not balances.is_searchable(e):
            return as_written()
        terms = list(balances.log_terms(e, self._signs))
        if (tilted := balances.tilted_normal(terms)) is not None:
            weight, z, rest = self._value(tilted[0]), self._value(tilted[1]), self._sum(tilted[2])
            return select(z < -1, weight * call("log_scaled_ndtr", z) + rest, as_written())
        gammas, others = balances.gammas_in(terms)
        arguments = [self._value(each.size) + float(each.offset) for each in gammas]
        if self.settled.issuperset(arguments):
            return as_written()
        table = balances.as_table(gammas, others)
        found = self._of_table(table) if table else self._by_rises(gammas, others)
        if found is None:
            return as_written()
        is_large = reduce(and_, (argument > 0 for argument in arguments), found[0])
        if found[0].inputs == DATA:
            self._graph.rare.add(found[0])
        before = self.settled
        self.settled = before | set(arguments) if table else before
        try:
            return select(is_large, found[1], as_written())
        finally:
            self.settled = before

    def _sum(self, terms: list[Term]) -> Node:
        return total(self._graph, (self._value(w) * self._value(part) for w, part in terms if w))

    def _of_table(self, table: Table) -> tuple[Node, Node]:
        """Where some cell is large, and the sum there."""
        sizes = [self._value(cell.size) for cell in table.cells]
        addends = [self._sum(table.rest)]
        totals = {each.size for each in table.margins if each.offset > 0}
        for cell, n, powers in zip(table.cells, sizes, table.means, strict=True):
            log_m = self._sum([(exponent, Log(base)) for base, exponent in powers])
            mean = balances.product_of(powers)
            if table.margins:  # the mean then holds the cell itself, which must cancel exactly
                m, surplus = exp(log_m), self._value(sp.factor(mean / cell.size - 1))
            else:
                m, surplus = self._value(mean), self._value(mean / cell.size) - 1
            term = stirling.saddle(n, float(cell.offset), m, log_m, surplus)
            for base, exponent in powers:
                if base in totals and exponent.is_positive:
                    term = self._unless_empty(base, term, -call("loggamma", n + float(cell.offset)))
            addends.append(term)
        for each in table.margins:
            size = self._value(each.size)
            term = stirling.excess(size, float(each.offset))
            if each.size in totals:
                plain = call("loggamma", size + float(each.offset))
                term = self._unless_empty(each.size, term, plain)
            addends.append(term * float(each.weight))
        large = stirling.LARGE if any(n.varies for n in sizes) else _LARGE_COUNT
        return reduce(or_, (n > large for n in sizes)), total(self._graph, addends)

    def _unless_empty(self, margin: sp.Expr, term: Node, limit: Node) -> Node:
        """A margin of 0, as in a row of no trials, has no logarithm, and its cells no mean."""
        return select(call("abs", self._value(margin)) > 0, term, limit)

    def _by_rises(self, gammas: list[Gamma], others: list[Term]) -> tuple[Node, Node] | None:
        """loggamma(count + a) - loggamma(count), for a huge count."""
        left, tests, addends = list(gammas), [], []
        for base in gammas:
            count = self._value(base.size) + float(base.offset)
            for top in left if count.inputs == DATA else ():
                step = top.size + top.offset - base.size - base.offset
                is_shift = not step.free_symbols & base.size.free_symbols
                if top.weight == -base.weight and is_shift and self._value(step).varies:
                    rise = call("loggamma_rise", count, self._value(step), detail=0)
                    addends.append(rise * float(top.weight))
                    tests.append(count > _LARGE_COUNT)
                    left = [each for each in left if each not in (top, base)]
                    break
        if not tests:
            return None
        plain = [(z.weight, sp.loggamma(z.size + z.offset, evaluate=False)) for z in left]
        return reduce(or_, tests), total(self._graph, [*addends, self._sum([*plain, *others])])
