"""A sympy function of the parameters, as stable code for its link value and gradient."""

import math
from functools import lru_cache

import numpy as np
import sympy as sp

from derive.codegen.loader import run_source
from derive.codegen.statements import Statements, as_tuple, function
from derive.declare.declarations import Likelihood
from derive.declare.domains import Domain, assumed_domain
from derive.infer.quantities import LinkFunction
from derive.kernels.graph import Graph, Node
from derive.kernels.program import linked_lowering
from derive.kernels.signs import Signs, value_range
from derive.kernels.singularities import without_singularities
from derive.kernels.standard_forms import Log, in_standard_form
from derive.numerics.links import LINKS
from derive.solve.kernels import Array, Parameter

Inputs = tuple[tuple[sp.Symbol, Domain], ...]


@lru_cache(maxsize=256)
def link_function(
    expression: sp.Expr,
    inputs: Inputs,
    constants: tuple[sp.Symbol, ...],
    bounds: tuple[float, float] | None = None,
) -> tuple[Parameter, LinkFunction]:
    """The expression's domain, worked out unless `bounds` gives it, and the code for its link."""
    expression = in_standard_form(expression)
    domains = dict(inputs) | {symbol: assumed_domain(symbol) for symbol in constants}
    scale = Parameter("quantity", *(bounds or value_range(expression, domains)))
    return scale, _lowered(_link_of(expression, scale), inputs, constants, False)


def derivatives_in_last(
    expression: sp.Expr, inputs: Inputs, constants: tuple[sp.Symbol, ...]
) -> LinkFunction:
    """Code for the derivative in the last input's link, with its gradient in the others'."""
    return _lowered(expression, inputs, constants, True)


def _lowered(
    expression: sp.Expr, inputs: Inputs, constants: tuple[sp.Symbol, ...], is_slope: bool
) -> LinkFunction:
    graph = Graph()
    variables = [graph.variable() for _ in inputs]
    columns = {symbol: graph.data(number) for number, symbol in enumerate(constants)}
    declared = Likelihood("quantity", expression, tuple(dict(inputs)), tuple(dict(inputs).values()))
    domains = dict(inputs) | {symbol: assumed_domain(symbol) for symbol in constants}
    lowering = linked_lowering(declared, variables, columns, Signs(domains))
    value = without_singularities(lowering.value(expression))
    value = lowering.derivative(value, variables[-1]) if is_slope else value
    others = variables[:-1] if is_slope else variables
    entries = [value, *(lowering.derivative(value, variable) for variable in others)]
    names = {node: f"inputs[{j}]" for j, node in enumerate(variables)}
    names |= {node: f"constants[{j}]" for j, node in enumerate(columns.values())}
    return _compiled(lowering.derivative.finished(entries), names)


def _link_of(expression: sp.Expr, scale: Parameter) -> sp.Expr:
    """`scale.to_link`, left for the lowering to take in log space."""
    low, high = (sp.Rational(z) if math.isfinite(z) else None for z in (scale.low, scale.high))
    return LINKS[low is not None, high is not None].to_link(expression, low, high, Log)


def _compiled(entries: list[Node], names: dict[Node, str]) -> LinkFunction:
    lines, results = Statements(names, entries).computing(entries)
    body = [*lines, f"return {as_tuple(results)}"]
    source = function("quantity(inputs, constants)", "A link value and its gradient.", body)
    generated = run_source(source)["quantity"]

    def evaluate(inputs: Array, constants: Array) -> tuple[Array, Array]:
        table = np.empty((len(entries), inputs.shape[1]))
        for place, result in enumerate(generated(inputs, constants)):
            table[place] = result
        return table[0], np.where(np.isfinite(table[0]), table[1:], np.nan)

    return evaluate
