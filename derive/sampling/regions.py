"""Read from a likelihood where each response lies, given those drawn before it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational

from derive.declare.declarations import Likelihood
from derive.declare.domains import assumed_domain


@dataclass(frozen=True)
class Region:
    """Expressions in the parameters, the data and earlier responses."""

    name: str
    integer: bool
    lows: tuple[sp.Expr, ...]
    highs: tuple[sp.Expr, ...]
    breaks: tuple[sp.Expr, ...]
    atoms: tuple[sp.Expr, ...]


@lru_cache(maxsize=256)
def regions(likelihood: Likelihood) -> tuple[Region, ...]:
    """In the order of drawing. A condition that is not read here is still kept by the kernels."""
    domains = dict(zip(likelihood.response, likelihood.support, strict=True))
    order = sorted(domains, key=lambda symbol: len(domains[symbol].free_symbols & set(domains)))
    limits = [each for each in sp.And.make_args(likelihood.region) if isinstance(each, Relational)]
    for symbol, domain in domains.items():
        for each in (domain, assumed_domain(symbol)):
            if each.low != -sp.oo:
                limits.append(
                    (sp.Le if each.low_closed else sp.Lt)(each.low, symbol, evaluate=False)
                )
            if each.high != sp.oo:
                limits.append(
                    (sp.Le if each.high_closed else sp.Lt)(symbol, each.high, evaluate=False)
                )
    return tuple(
        _region(likelihood, symbol, domains[symbol].integer, limits, set(order[place + 1 :]))
        for place, symbol in enumerate(order)
    )


def _region(
    likelihood: Likelihood,
    symbol: sp.Symbol,
    integer: bool,
    limits: list[Relational],
    later: set[sp.Symbol],
) -> Region:
    lows, highs, closed_ends = [], [], set()
    for limit in limits:
        if isinstance(limit, sp.Eq | sp.Ne):
            continue
        slope, root = _line(_loosest(limit.gts - limit.lts, likelihood, later), symbol, later)
        if root is None or not (slope.is_positive or slope.is_negative):
            continue
        is_closed = "=" in limit.rel_op
        closed_ends |= {root} if is_closed else set()
        if slope.is_positive:
            lows.append(
                (sp.ceiling(root) if is_closed else sp.floor(root) + 1) if integer else root
            )
        else:
            highs.append(
                (sp.floor(root) if is_closed else sp.ceiling(root) - 1) if integer else root
            )
    breaks, atoms = {}, {}
    for switch, is_point in _switches(sp.Tuple(likelihood.loglik, likelihood.region)):
        root = _line(switch, symbol, later)[1]
        if root is not None:
            breaks[root] = True
            if not integer and (is_point or root in closed_ends):
                atoms[root] = True
    return Region(symbol.name, integer, tuple(lows), tuple(highs), tuple(breaks), tuple(atoms))


def _loosest(room: sp.Expr, likelihood: Likelihood, later: set[sp.Symbol]) -> sp.Expr:
    """`room`, with each later response at the end of its range that leaves the most."""
    for symbol, domain in zip(likelihood.response, likelihood.support, strict=True):
        if symbol in later and (slope := room.diff(symbol)).is_number and slope != 0:
            end = domain.high if slope > 0 else domain.low
            room = room if end.is_infinite else room.xreplace({symbol: end})
    return room


def _line(
    expression: sp.Expr, symbol: sp.Symbol, later: set[sp.Symbol]
) -> tuple[sp.Expr, sp.Expr | None]:
    """The slope and root of an expression that is linear in `symbol`."""
    slope = expression.diff(symbol)
    if slope == 0 or slope.has(symbol) or expression.free_symbols & later:
        return slope, None
    return slope, -expression.xreplace({symbol: sp.S.Zero}) / slope


def _switches(expression: sp.Basic) -> Iterator[tuple[sp.Expr, bool]]:
    """What is zero where the formula changes, and whether it changes at that point alone."""
    for node in sp.preorder_traversal(expression):
        if isinstance(node, Relational | sp.KroneckerDelta):
            is_point = isinstance(node, sp.Eq | sp.Ne | sp.KroneckerDelta)
            yield node.args[0] - node.args[1], is_point
        elif isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            yield node.args[0], False
        elif isinstance(node, sp.Max | sp.Min):
            yield from ((node.args[0] - other, False) for other in node.args[1:])
