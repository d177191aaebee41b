"""Derive a declaration's kernels: the value, score and Hessian of each kind of row."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import compress
from operator import or_

import sympy as sp
from sympy.core.relational import Relational

from derive.declare.declarations import Declaration
from derive.declare.domains import Domain, assumed_domain
from derive.errors import ModelError
from derive.kernels.graph import Graph, Node, call, exp, in_order, rewritten
from derive.kernels.lowering import Lowering
from derive.kernels.primitives import softplus
from derive.kernels.row_kinds import RowPlan, row_plan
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
    earliest_time: float | None  # where time begins, for a life model

    @property
    def is_life(self) -> bool:
        return self.earliest_time is not None


@alone()
def derive_program(declaration: Declaration) -> Program:
    plan = row_plan(declaration)
    signs = Signs({**plan.ranges, **dict(zip(declaration.params, declaration.bounds, strict=True))})
    kernels = _closed_or_integrated(declaration, plan, signs)
    corners = plan.row.atoms(sp.Abs, sp.Max, sp.Min, sp.Heaviside, Relational)
    return Program(
        declaration,
        tuple((each.name, plan.ranges.get(each) or assumed_domain(each)) for each in plan.data),
        kernels,
        tuple(_attainable(declaration, j) for j in range(len(declaration.params))),
        _start_rule(declaration, plan, signs),
        any(_has_moving_wall(kernel) for kernel in kernels),
        any(corner.free_symbols & set(declaration.params) for corner in corners),
        plan.earliest_time,
    )


def _closed_or_integrated(
    declaration: Declaration, plan: RowPlan, signs: Signs
) -> tuple[Kernel, ...]:
    """A closed integral may call a function that cannot be compiled. Quadrature then serves."""
    if plan.by_quadrature is None:
        return _kernels(declaration, plan, signs)
    with suppress(ModelError):
        kernels = _kernels(declaration, plan, signs)
        if not any(kernel.refusal for kernel in kernels):
            return kernels
    return _kernels(declaration, replace(plan, kinds=plan.by_quadrature()), signs)


def _kernels(declaration: Declaration, plan: RowPlan, signs: Signs) -> tuple[Kernel, ...]:
    graph = Graph()
    variables = [graph.variable() for _ in declaration.params]
    columns = {symbol: graph.data(number) for number, symbol in enumerate(plan.data)}
    general = linked_lowering(declaration, variables, columns, signs)
    kernels: list[Kernel] = []
    for kind in plan.kinds:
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
            if not kind.dispensable:
                raise
            kernels.append(Kernel(kind.label, applies, (), f"{kind.dispensable}: {error}"))
            continue
        if kind.edges and any(_is_undefined(node) for node in in_order([value], _is_always_taken)):
            continue
        label = f"{kind.label}_edge_{len(kernels)}" if kind.edges else kind.label
        rare = sorted(graph.rare, key=lambda z: z.index) if kind.is_divisible else []
        if rare := [test for test in rare if test in in_order([value])]:
            entries = _entries(value, lowering, variables)
            kernels.append(Kernel(f"{label}_large", applies & reduce(or_, rare), entries))
            value = rewritten([value], partial(_never, rare))[0]
        kernels.append(Kernel(label, applies, _entries(value, lowering, variables)))
    return tuple(kernels)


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


def _start_rule(declaration: Declaration, plan: RowPlan, signs: Signs) -> dict[int, Node]:
    graph = Graph()
    leaves = {symbol: graph.variable() for symbol in declaration.params}
    leaves |= {symbol: graph.data(number) for number, symbol in enumerate(plan.data)}
    leaves |= {symbol: leaves[column] for symbol, column in plan.aliases.items()}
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
