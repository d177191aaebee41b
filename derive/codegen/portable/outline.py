"""All that a target needs of a model, as routines and plain facts."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from derive.codegen.features import entry_names, leaves
from derive.codegen.portable.printer import Printer
from derive.codegen.portable.routine import Routine
from derive.codegen.portable.rows import row_sorter
from derive.errors import ModelError
from derive.kernels.differentiate import Differentiator
from derive.kernels.graph import Graph, Node, call, exp, in_order, log, rewritten, select
from derive.kernels.primitives import spelled_out
from derive.kernels.program import Kernel, Program
from derive.numerics.links import LINKS
from derive.solve.kernels import LINK_AT_BOUND


@dataclass(frozen=True)
class Start:
    """The model's start rule. Its means may nest, so they are found in several passes."""

    terms: Routine
    values: Routine
    passes: int
    is_complete: bool  # otherwise it refines the result of a search


class Outline:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.params = [symbol.name for symbol in program.declaration.params]
        self.bounds = [(float(each.low), float(each.high)) for each in program.declaration.bounds]
        self.is_linked = [any(map(math.isfinite, ends)) for ends in self.bounds]
        self.is_life = program.is_life
        self.own_columns = [name for name, _ in program.columns[2 * self.is_life :]]
        self.sort_row, self.faults = row_sorter(program)
        self.kernels = {n: each for n, each in enumerate(program.kernels, 1) if not each.refusal}

    @property
    def name(self) -> str:
        """The model's name in ASCII, as every language accepts it."""
        spelled = (
            f"u{ord(c):04x}" if c.isalnum() and not c.isascii() else c
            for c in self.program.declaration.name
        )
        name = "_".join(re.findall("[A-Za-z0-9]+", "".join(spelled)))
        return name if name[:1].isalpha() else f"model_{name}".rstrip("_")

    def kernel(self, kernel: Kernel, **stored: list[Node]) -> Routine:
        """`stored` are arrays of work already done. Without any, the kernel reads the data."""
        graph, size = kernel.entries[0].graph, len(self.params)
        arguments = {"u": _variables(graph, size), **(stored or {"data": self.data(graph)})}
        comment = "A row's log-likelihood, and its derivatives in u, the parameters' link values."
        name = f"{kernel.label}_kernel"
        return Routine(name, comment, arguments, kernel.entries, entry_names(size))

    def data(self, graph: Graph) -> list[Node]:
        return [graph.data(j) for j in range(len(self.program.columns))]

    @property
    def link_values(self) -> Routine:
        params, found = _variables(Graph(), len(self.params)), []
        for x, ends, attainable in zip(params, self.bounds, self.program.attainable, strict=True):
            low, high = ends
            inside = LINKS[low > -math.inf, high < math.inf].to_link(x, low, high, log)
            u = select((x > low) & (x < high), inside, math.nan)
            sides = -1, 1 if low > -math.inf else -1
            for end, side, may_rest in zip(ends, sides, attainable, strict=True):
                if may_rest:
                    u = select(call("equal", x, x.graph.node(end)), side * LINK_AT_BOUND, u)
            found.append(u)
        comment = "Each parameter's range, mapped onto the whole line. NaN outside the range."
        return Routine("link_values", comment, {"params": params}, found)

    @property
    def natural_values(self) -> Routine:
        links, rows = _variables(Graph(), len(self.params)), []
        derivative = Differentiator(lambda node, position: node.graph.node(math.nan))
        for u, (low, high), is_linked in zip(links, self.bounds, self.is_linked, strict=True):
            link = LINKS[low > -math.inf, high < math.inf]
            x = link.from_link(u, low, high, exp, partial(call, "sigmoid"))
            slope = derivative(x, u)
            bend = call("divide", derivative(slope, u), slope)
            if is_linked:  # on a bound, the link has squeezed the curvature out
                is_on_bound = call("equal", call("abs", u), u.graph.node(LINK_AT_BOUND))
                bend = select(is_on_bound, math.nan, bend)
            rows.append((x, slope, bend))
        results = rewritten(
            [each for part in zip(*rows, strict=True) for each in part], spelled_out
        )
        comment = "The parameters; then their slopes in u; then their curvatures over their slopes."
        return Routine("natural_values", comment, {"u": links}, results)

    def start(self, printer: type[Printer]) -> Start:
        """A rule that needs a function which the target lacks gives way to the search."""
        start = self._start(self.program.start)
        try:
            printer.printed([start.terms, start.values])
        except ModelError:
            return self._start({})
        return start

    def _start(self, rule: Mapping[int, Node]) -> Start:
        size = len(self.params)
        graph = next(iter(rule.values())).graph if rule else Graph()
        values = [rule.get(j, graph.node(math.nan)) for j in range(size)]
        means = [node for node in in_order(values) if node.op == "mean"]
        depths: dict[Node, int] = {}
        for node in in_order(values):
            depths[node] = max(map(depths.__getitem__, node.args), default=0) + (node.op == "mean")
        arguments = {"params": _variables(graph, size), "data": self.data(graph), "means": means}
        terms = [mean.args[0] for mean in means] or [graph.node(0)]
        return Start(
            Routine("start_terms", "What the start rule takes the means of.", arguments, terms),
            Routine("start_values", "Start values. NaN where there is no rule.", arguments, values),
            max(depths.values()),
            len(rule) == size and not leaves(values, "variable"),
        )


def _variables(graph: Graph, size: int) -> list[Node]:
    return [graph.intern("variable", (), j) for j in range(size)]
