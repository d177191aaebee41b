"""The nodes of an integral or a sum, and their derivatives under the sign.

A range has fixed limits by the time it gets here: `integrands.py` has moved the real ones into the
integrand. So Leibniz's terms for the limits come out of the chain rule.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, reduce
from typing import NamedTuple

from derive.kernels.graph import Node, call, exp, in_order, log, rewritten, select, substituted

RANGED = ("Integral", "Sum")  # the operations that a target is left with
ACCURACY = 1e-9
_ORDINARY_ERROR = 1e-12  # so small that a total which cancels to nearly zero is still known

Orders = tuple[int, ...]  # the inputs that a derivative is taken in, sorted


@dataclass(frozen=True)
class Piece:
    """The total of exp(log_weight) * factor over `variable`."""

    op: str
    variable: Node
    log_weight: Node
    factor: Node
    option: int  # this and the `guides` are the first arguments of the solver's routine
    guides: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Range:
    """Pieces that add up, as a function of the leaves `inputs`."""

    pieces: tuple[Piece, ...]
    inputs: tuple[Node, ...]


class Reading(NamedTuple):
    """A "value", or the "sign" or "log" of its size; or a derivative's "ratio" to the value."""

    range: Range
    kind: str
    orders: Orders = ()


@dataclass(frozen=True)
class Body:
    """The function that a target prints for one piece."""

    option: int
    arguments: tuple[Node, ...]
    results: tuple[Node, ...]


def range_of(pieces: list[Piece]) -> Range:
    roots = [node for each in pieces for node in (each.log_weight, each.factor, *each.guides)]
    own = {each.variable for each in pieces}
    inputs = [z for z in in_order(roots) if z.op in ("data", "variable") and z not in own]
    return Range(tuple(pieces), tuple(inputs) or (roots[0].graph.node(0),))


def read(total: Range, kind: str) -> Node:
    return call("range", *total.inputs, detail=Reading(total, kind))


def range_partial(node: Node, position: int) -> Node:
    total, kind, orders = node.detail

    def derivative(kind: str, *orders: int) -> Node:
        return call("range", *node.args, detail=Reading(total, kind, tuple(sorted(orders))))

    match kind:
        case "value":
            return derivative("value", *orders, position)
        case "log":
            return derivative("ratio", position)
        case "ratio":
            return derivative("ratio", *orders, position) - node * derivative("ratio", position)
    return node.graph.node(0)


def with_ranges_opened(
    roots: list[Node],
    derivative: Callable[[Node, Node], Node],
    finished: Callable[[list[Node]], list[Node]],
) -> list[Node]:
    """Each range is computed once for its value, and once for all of its derivatives."""
    wanted: dict[Range, set[Orders]] = defaultdict(lambda: {()})
    for node in in_order(roots):
        if node.op == "range":
            wanted[node.detail.range].add(node.detail.orders)
    if not wanted:
        return roots

    @cache
    def factor(total: Range, piece: Piece, orders: Orders) -> Node:
        if not orders:
            return piece.factor
        before, leaf = factor(total, piece, orders[:-1]), total.inputs[orders[-1]]
        return derivative(before, leaf) + before * derivative(piece.log_weight, leaf)

    @cache
    def body(total: Range, piece: Piece, listed: tuple[Orders, ...]) -> Body:
        results = finished([piece.log_weight, *(factor(total, piece, each) for each in listed)])
        return Body(piece.option, (piece.variable, *total.inputs), tuple(results))

    def opened(node: Node) -> Node:
        if node.op != "range":
            return node
        total, kind, orders = node.detail
        listed = tuple(sorted(wanted[total])) if orders else ((),)
        given = dict(zip(total.inputs, node.args, strict=True))
        calls = [
            call(
                piece.op,
                *finished([substituted(guide, given) for guide in piece.guides]),
                *node.args,
                detail=body(total, piece, listed),
            )
            for piece in total.pieces
        ]
        return _reading(calls, kind, listed.index(orders))

    return rewritten(roots, opened)


def _reading(calls: list[Node], kind: str, place: int) -> Node:
    """NaN unless the error of all the pieces together is within `ACCURACY`."""
    scales = [call("item", each, detail=0) for each in calls]
    scale = reduce(lambda a, b: select(a < b, b, a), scales)

    def added(item: int) -> Node:
        parts = zip(calls, scales, strict=True)
        shares = (call("item", each, detail=item) * exp(own - scale) for each, own in parts)
        return reduce(scale.graph.add, shares)

    error, value, wanted = added(1), added(2), added(2 + place)
    size, blur = call("abs", value), call("abs", scale) * 1e-14  # a huge logarithm's own rounding
    is_known = call("less_equal", error, size * (ACCURACY + select(blur < 1e-3, blur, 1e-3)))
    if kind == "value":
        is_known |= error * exp(scale) < _ORDINARY_ERROR
    found = {
        "value": exp(scale) * wanted,
        "sign": select(value < 0, -1, 1),
        "log": scale + log(size),
        "ratio": select(size > 0, call("divide", wanted, value), 0),
    }
    return select(is_known, found[kind], math.nan)


def holds_range(roots: tuple[Node, ...]) -> bool:
    return any(node.op in RANGED for node in in_order(roots))
