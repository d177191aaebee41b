"""Check a row and find its kind, as `solve.rows` does, in one routine."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_

import sympy as sp

from derive.codegen.features import leaves
from derive.codegen.portable.routine import Routine
from derive.declare.domains import Domain
from derive.kernels.graph import Graph, Node, call, in_order, select
from derive.kernels.program import Program
from derive.solve.kernels import Column
from derive.solve.rows.headers import ASKS_FOR_FAILURE, ASKS_FOR_SURVIVAL

LIFE_CELLS = ("lower", "upper", "count", "entry", "cutoff")
# Names that may have been meant for an optional column, as patterns that R and Python read alike.
LOOKALIKES = {
    "count": "^(n|c[ount]{2,5}s?|freq|frequency|weights|qty|quantity)$|^count[^a-z]|[^a-z]counts?$",
    "entry": "^(e[ntery]{3,5}|t?.?start|t0)$|^entry|entry$|^(left.?)?trunc",
    "cutoff": "^c[utof]{4,6}$|cut.?of|^right.?trunc",
    "upper": "^(u[per]{3,5}|time2)$",
}
# Headers, less their spacing, that may tell failures from survivors. No cells back this judgement,
# so part of a word is enough.
MARKER = "(?i)event|cens|status|fail|susp|dead|death|delta|" + "|".join(
    each.pattern for each in (ASKS_FOR_SURVIVAL, ASKS_FOR_FAILURE)
)
_EXACT, _RIGHT, _LEFT, _INTERVAL = range(1, 5)
_KEEP_INFINITY = ("add", "neg", "mul", "abs", "sqrt", "log", "log1p")

Fault = tuple[Node, str]  # a condition, and what to say of a row that meets it


def column_of(name: str, domain: Domain) -> Column:
    closed = domain.low_closed, domain.high_closed
    return Column(name, float(domain.low), float(domain.high), *closed, domain.integer)


def row_sorter(program: Program) -> tuple[Routine, list[str]]:
    """The routine, and its faults. Faults and kernels are numbered from 1, and 0 is none."""
    columns = [column_of(*each) for each in program.columns]
    if (earliest := program.earliest_time) is not None:
        graph = Graph()
        cells = [graph.data(j) for j in range(len(LIFE_CELLS) + len(columns) - 2)]
        results, faults = _life_row(columns[0], earliest, *cells[: len(LIFE_CELLS)])
        kinds = [results["kind"], results["window"]]
        own = dict(enumerate(cells[len(LIFE_CELLS) :], 2))
    else:
        graph = program.kernels[0].applies.graph
        cells = [graph.data(j) for j in range(len(columns))]
        kinds, own = [_first([each.applies for each in program.kernels])], dict(enumerate(cells))
        results, faults = {"kind": kinds[0]}, []

    def is_among(numbers: Sequence[int]) -> Node:
        tests = (_equal(kind, number) for kind in kinds for number in numbers)
        return reduce(or_, tests, graph.node(0))

    needs = [{leaf.detail for leaf in leaves(each.entries, "data")} for each in program.kernels]
    for j, cell in own.items():
        users = [number for number, needed in enumerate(needs, 1) if j in needed]
        outside = call("not", _admits(columns[j], cell))
        problem = f"{columns[j].name!r} is missing, or outside {columns[j]}. Correct it."
        faults.append((is_among(users) & outside, problem))
    for number, kernel in enumerate(program.kernels, 1):
        if kernel.refusal:
            faults.append((is_among([number]), kernel.refusal))
    if earliest is None:
        problem = "no branch of the model applies, or the row is outside its support. Correct it."
        faults.append((_equal(kinds[0], 0), problem))
        hopeless = (
            is_among([number]) & _never_finite(kernel.entries[0])
            for number, kernel in enumerate(program.kernels, 1)
            if kernel.entries
        )
        problem = "its log-likelihood is not finite, whatever the parameters. Correct it."
        faults.append((reduce(or_, hopeless, graph.node(0)), problem))
    results = {"fault": _first([condition for condition, _ in faults]), **results}
    comment = "A row's first fault, and the kernel that it takes. Both count from 1; 0 is none."
    routine = Routine("sort_row", comment, {"cells": cells}, [*results.values()], [*results])
    return routine, [problem for _, problem in faults]


def _never_finite(value: Node) -> Node:
    """A condition on the data under which no parameters can make `value` finite."""
    never, spoils = value.graph.node(0), dict[Node, Node]()
    for node in in_order([value]):
        parts = [spoils[each] for each in node.args]
        if node.is_constant:
            spoils[node] = node.graph.node(not math.isfinite(node.detail))
        elif not node.varies:
            spoils[node] = call("not", call("abs", node) < math.inf)
        elif node.op == "select":
            test, yes, no = node.args[0], *parts[1:]
            spoils[node] = yes & no if test.varies else select(test, yes, no)
        else:
            spoils[node] = reduce(or_, parts) if node.op in _KEEP_INFINITY else never
    return spoils[value]


def _first(conditions: Sequence[Node]) -> Node:
    found = conditions[0].graph.node(0)
    for number, condition in reversed([*enumerate(conditions, 1)]):
        found = select(condition, number, found)
    return found


def _equal(a: Node, b: Node | float) -> Node:
    return call("equal", a, a.graph.node(b))


def _at_most(a: Node, b: Node | float) -> Node:
    return call("less_equal", a, a.graph.node(b))


def _admits(column: Column, x: Node) -> Node:
    low, high = x.graph.node(column.low), x.graph.node(column.high)
    above = _at_most(low, x) if column.low_closed or low.is_infinite else low < x
    below = _at_most(x, high) if column.high_closed or high.is_infinite else x < high
    if not column.integer:
        return above & below
    return above & below & _equal(x, call("library", x, detail=sp.floor))


def _life_row(
    support: Column,
    earliest: float,
    lower: Node,
    upper: Node,
    count: Node,
    entry: Node,
    cutoff: Node,
) -> tuple[dict[str, Node], list[Fault]]:
    # A missing end is open, and an entry of 0 is no truncation.
    lower, entry = (select(x > -math.inf, x, -math.inf) for x in (lower, entry))
    upper, cutoff = (select(x < math.inf, x, math.inf) for x in (upper, cutoff))
    entry = select(_equal(entry, 0), -math.inf, entry)

    def censored(start: Node, end: Node) -> Node:
        has_end = end < support.high
        with_start = select(has_end, _INTERVAL, _RIGHT)
        return select(start > support.low, with_start, select(has_end, _LEFT, 0))

    start, end = select(lower < entry, entry, lower), select(upper > cutoff, cutoff, upper)
    early = upper if support.low == -math.inf else (upper + support.low) * 0.5
    ended = select(lower > support.low, (lower + upper) * 0.5, early)
    results = {
        "kind": select(count > 0, select(_equal(lower, upper), _EXACT, censored(start, end)), 0),
        "lower": start,
        "upper": end,
        "window": select(count > 0, censored(entry, cutoff), 0),
        "entry": entry,
        "cutoff": cutoff,
        "age": select(upper < math.inf, ended, select(lower > support.low, lower, math.nan)),
    }
    return results, [*_life_faults(support, earliest, lower, upper, count, entry, cutoff)]


def _life_faults(
    support: Column,
    earliest: float,
    lower: Node,
    upper: Node,
    count: Node,
    entry: Node,
    cutoff: Node,
) -> Iterator[Fault]:
    exact, is_open = _equal(lower, upper), _equal(call("abs", upper), math.inf)
    zero, low, high = map(lower.graph.node, (0, support.low, support.high))
    yield (
        call("not", _at_most(zero, count) & (count < math.inf)),
        "count is missing, negative or infinite. Correct it.",
    )
    yield _equal(call("abs", lower), math.inf) & is_open, "it has no time. Give one, or remove it."
    yield lower > upper, "lower is greater than upper. Swap or correct the two."
    if earliest > -math.inf:
        yield (
            reduce(or_, ((x < earliest) & (x > -math.inf) for x in (lower, entry))),
            f"a time is below {earliest:g}, where time begins. Correct it.",
        )
    yield (
        (exact & call("not", _admits(support, upper)))
        | ((lower < upper) & (_at_most(upper, low) | _at_most(high, lower))),
        f"the life is outside {support}. Give a failure found at the first look as an interval.",
    )
    yield (
        ((exact | is_open) & (lower < entry)) | ((lower < upper) & _at_most(upper, entry)),
        "entry is later than the unit's exit. A unit must enter before it fails or is last seen.",
    )
    yield (
        (is_open & _at_most(cutoff, lower))
        | ((upper < math.inf) & (upper > cutoff))
        | _at_most(cutoff, entry),
        "cutoff is too early. A right-truncated unit is known only because it failed by then.",
    )
