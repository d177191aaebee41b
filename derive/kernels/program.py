"""Derive a declaration's kernels: the value, score and Hessian of each kind of row."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from itertools import compress
from operator import or_

import sympy as sp
from sympy.core.relational import Relational

from derive.declare.declarations import Declaration, LifeLaw
from derive.declare.domains import Domain, assumed_domain
from derive.declare.walls import without_walls
from derive.errors import ModelError
from derive.kernels.graph import Graph, Node, call, exp, in_order, rewritten
from derive.kernels.life_checks import check_life_law
from derive.kernels.lowering import Lowering
from derive.kernels.primitives import softplus
from derive.kernels.row_kinds import RowKind, life_kinds, likelihood_kinds, standard_density
from derive.kernels.signs import Signs
from derive.kernels.singularities import without_singularities
from derive.kernels.standard_forms import in_standard_form
from derive.numerics.links import LINKS
from derive.symbolic.bounded import alone
from derive.symbolic.life_functions import one_row
from derive.symbolic.theory.starts import closed_form_starts


@dataclass(frozen=True)
class Kernel:
    """One kind of row. Variable j is parameter j on its link scale; data leaf i is column i."""

    label: str
    applies: Node  # a condition on the data
    entries: tuple[Node, ...]  # the value, the score, then the Hessian's lower triangle by rows
    refusal: str = ""  # why there are no entries


@dataclass(frozen=True)
class Program:
    declaration: Declaration
    columns: tuple[tuple[str, Domain], ...]
    kernels: tuple[Kernel, ...]
    attainable: tuple[tuple[bool, bool], ...]  # may an estimate sit on the low or high bound?
    start: Mapping[int, Node]  # start values, of data and of parameters on their natural scale
    moving_support: bool  # whether parameters decide which data are possible
    has_kinks: bool


@alone()
def derive_program(declaration: Declaration) -> Program:
    if isinstance(declaration, LifeLaw):
        check_life_law(declaration)
        time = declaration.time
        ends = [sp.Dummy(name, **time.assumptions0) for name in ("lower", "upper")]
        data = [*ends, *declaration.covariates]
        kinds = life_kinds(declaration, *ends)
        ranges = dict.fromkeys([time, *ends], declaration.support)
    else:
        data = list(declaration.data)
        kinds = likelihood_kinds(declaration)
        ranges = dict(zip(declaration.response, declaration.support, strict=True))
    if not data:
        raise ModelError(
            "the model has no data: every symbol is a parameter. Remove the data from params."
        )
    ranges = {symbol: _numeric_part(symbol, domain) for symbol, domain in ranges.items()}
    signs = Signs({**ranges, **dict(zip(declaration.params, declaration.bounds, strict=True))})
    if isinstance(declaration, LifeLaw) and declaration.form in ("pdf", "hazard"):
        kernels = _integrated_kernels(declaration, kinds, data, signs)
    else:
        kernels = _kernels(declaration, kinds, data, signs)
    params = set(declaration.params)
    row = standard_density(declaration) if isinstance(declaration, LifeLaw) else declaration.loglik
    corners = row.atoms(sp.Abs, sp.Max, sp.Min, sp.Heaviside, Relational)
    has_kinks = any(corner.free_symbols & params for corner in corners)
    return Program(
        declaration,
        tuple((symbol.name, ranges.get(symbol) or assumed_domain(symbol)) for symbol in data),
        kernels,
        tuple(_attainable(declaration, j) for j in range(len(declaration.params))),
        _start_rule(declaration, data, signs),
        any(_has_moving_wall(kernel) for kernel in kernels),
        has_kinks,
    )


def _numeric_part(symbol: sp.Symbol, domain: Domain) -> Domain:
    assumed, domain = assumed_domain(symbol), without_walls(domain)
    low = assumed if domain.low.free_symbols else domain
    high = assumed if domain.high.free_symbols else domain
    return Domain(low.low, high.high, low.low_closed, high.high_closed, domain.integer)


def _kernels(
    declaration: Declaration, kinds: list[RowKind], data: list[sp.Symbol], signs: Signs
) -> tuple[Kernel, ...]:
    graph = Graph()
    variables = [graph.variable() for _ in declaration.params]
    columns = {symbol: graph.data(number) for number, symbol in enumerate(data)}
    general = linked_lowering(declaration, variables, columns, signs)
    kernels: list[Kernel] = []
    for kind in kinds:
        lowering = general
        tests = [general.condition(*condition) for condition in kind.conditions]
        if kind.edges:
            edges = {symbol: graph.node(value) for symbol, value in kind.edges.items()}
            lowering = linked_lowering(declaration, variables, {**columns, **edges}, signs)
            tests += [call("equal", columns[symbol], edge) for symbol, edge in edges.items()]
        applies = reduce(lambda a, b: a & b, tests, graph.node(1))
        try:
            value = without_singularities(lowering.value(kind.loglik))
        except ModelError as error:
            # A density that cannot be integrated can still be fitted to exact lives.
            if not (isinstance(declaration, LifeLaw) and kernels):
                raise
            kernels.append(Kernel(kind.label, applies, (), f"censored or truncated rows: {error}"))
            continue
        if kind.edges and any(_is_undefined(node) for node in in_order([value], _is_always_taken)):
            continue
        label = f"{kind.label}_edge_{len(kernels)}" if kind.edges else kind.label
        rare = [] if isinstance(declaration, LifeLaw) else sorted(graph.rare, key=lambda z: z.index)
        if rare := [test for test in rare if test in in_order([value])]:
            entries = _entries(value, lowering, variables)
            kernels.append(Kernel(f"{label}_large", applies & reduce(or_, rare), entries))
            value = rewritten([value], partial(_never, rare))[0]
        kernels.append(Kernel(label, applies, _entries(value, lowering, variables)))
    return tuple(kernels)


def _integrated_kernels(
    law: LifeLaw, kinds: list[RowKind], data: list[sp.Symbol], signs: Signs
) -> tuple[Kernel, ...]:
    """A closed integral may call a function that cannot be compiled. Quadrature then serves."""
    with suppress(ModelError):
        kernels = _kernels(law, kinds, data, signs)
        if not any(kernel.refusal for kernel in kernels):
            return kernels
    return _kernels(law, life_kinds(law, data[0], data[1], left_open=True), data, signs)


def _never(tests: list[Node], node: Node) -> Node:
    return node.graph.node(0) if node in tests else node


def _entries(value: Node, lowering: Lowering, variables: list[Node]) -> tuple[Node, ...]:
    score = [lowering.derivative(value, variable) for variable in variables]
    hessian = [
        lowering.derivative(score[row], variables[column])
        for row in range(len(variables))
        for column in range(row + 1)
    ]
    return tuple(lowering.derivative.finished([value, *score, *hessian]))


def _is_always_taken(node: Node) -> bool:
    return node.op in ("add", "neg", "constant")


def _is_undefined(node: Node) -> bool:
    return node.is_constant and not math.isfinite(node.detail)


def linked_lowering(
    declaration: Declaration, variables: list[Node], columns: dict[sp.Symbol, Node], signs: Signs
) -> Lowering:
    """A lowering in which each parameter is a function of an unbounded variable."""
    lowering = Lowering(variables[0].graph, columns, signs, frozenset(declaration.params))
    for symbol, domain, u in zip(declaration.params, declaration.bounds, variables, strict=True):
        low, high = float(domain.low), float(domain.high)
        ends = math.isfinite(low), math.isfinite(high)
        lowering.leaves[symbol] = LINKS[ends].from_link(u, low, high, exp, partial(call, "sigmoid"))
        logs = [math.log(high - low) - softplus(z) for z in (-u, u)] if all(ends) else [u, u]
        distances = zip((domain.low, domain.high), (1, -1), logs, strict=True)
        lowering.logarithms.distances[symbol] = list(compress(distances, ends))
    return lowering


def _has_moving_wall(kernel: Kernel) -> bool:
    return any(
        node.op == "select" and node.args[0].varies and any(a.equals(-math.inf) for a in node.args)
        for node in in_order(kernel.entries[:1])
    )


def _attainable(declaration: Declaration, index: int) -> tuple[bool, bool]:
    """A bound can hold an estimate if it was declared closed, or the model is defined on it."""
    symbol, domain = declaration.params[index], declaration.bounds[index]

    def is_defined_at(bound: sp.Expr) -> bool:
        if bound.is_infinite:
            return False
        try:
            there = one_row(declaration).loglik.xreplace({symbol: bound})
        except (TypeError, ValueError, ZeroDivisionError):
            return False
        return there != -sp.oo and not there.has(sp.zoo, sp.nan, sp.oo)

    return domain.low_closed or is_defined_at(domain.low), domain.high_closed or is_defined_at(
        domain.high
    )


def _start_rule(declaration: Declaration, data: list[sp.Symbol], signs: Signs) -> dict[int, Node]:
    graph = Graph()
    leaves = {symbol: graph.variable() for symbol in declaration.params}
    leaves |= {symbol: graph.data(number) for number, symbol in enumerate(data)}
    if isinstance(declaration, LifeLaw):
        leaves[declaration.time] = graph.data(0)
    rule = {}
    for symbol, expression in declaration.start or closed_form_starts(one_row(declaration)):
        lowering = Lowering(graph, leaves, signs, frozenset(declaration.params))
        try:
            leaves[symbol] = lowering.value(in_standard_form(expression))
        except ModelError:
            if declaration.start:
                raise
        else:
            rule[declaration.params.index(symbol)] = lowering.derivative.finished([leaves[symbol]])[
                0
            ]
    return rule
