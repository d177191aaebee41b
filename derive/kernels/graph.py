"""The intermediate form: a graph of floating-point operations in which equal nodes are one node.

sympy reorders and distributes as it pleases, which undoes stable forms. This graph keeps the order
of operations, and folds only what is exact or more accurate.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from derive.declare.limits import MAX_OPERATIONS
from derive.errors import ModelError

DATA = 1  # the bit of `Node.inputs` for data; each variable has a bit of its own

_STEPS = ("less", "less_equal", "equal", "and", "or", "sign")
_FOLDS: dict[str, Callable[..., float]] = {
    "exp": math.exp,
    "expm1": math.expm1,
    "log": lambda x: math.log(x) if x else -math.inf,
    "log1p": lambda x: math.log1p(x) if x != -1 else -math.inf,
    "sqrt": math.sqrt,
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "loggamma": math.lgamma,
    "less": lambda a, b: a < b,
    "less_equal": lambda a, b: a <= b,
    "equal": lambda a, b: a == b,
    "recip": lambda x: 1 / x if x else math.inf,
}


class Node:
    """One operation. `detail` is a constant's value, a leaf's number or a function's order."""

    __slots__ = ("args", "detail", "graph", "index", "inputs", "op")

    def __init__(self, graph: Graph, op: str, args: tuple[Node, ...], detail: Any) -> None:
        self.graph, self.op, self.args, self.detail = graph, op, args, detail
        self.index = len(graph.nodes)
        self.inputs: int = 2 << detail if op == "variable" else DATA if op == "data" else 0
        for argument in args:
            self.inputs |= argument.inputs

    @property
    def varies(self) -> bool:
        """Whether the node depends on any variable, rather than on data alone."""
        return self.inputs > DATA

    @property
    def is_constant(self) -> bool:
        return self.op == "constant"

    @property
    def is_infinite(self) -> bool:
        return self.op == "constant" and math.isinf(self.detail)

    @property
    def is_step(self) -> bool:
        """Whether the node is flat wherever it is continuous."""
        return self.op in _STEPS

    def equals(self, number: float) -> bool:
        return self.op == "constant" and self.detail == number

    def __add__(self, other: Node | float) -> Node:
        return self.graph.add(self, self.graph.node(other))

    def __mul__(self, other: Node | float) -> Node:
        return self.graph.multiply(self, self.graph.node(other))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Node:
        if self.op == "constant":
            return self.graph.node(-self.detail)
        return self.args[0] if self.op == "neg" else self.graph.intern("neg", (self,))

    def __sub__(self, other: Node | float) -> Node:
        return self + -other

    def __rsub__(self, other: float) -> Node:
        return -self + other

    def __truediv__(self, other: Node | float) -> Node:
        return self * call("recip", self.graph.node(other))

    def __rtruediv__(self, other: float) -> Node:
        return call("recip", self) * other

    def __lt__(self, other: Node | float) -> Node:
        return call("less", self, self.graph.node(other))

    def __gt__(self, other: Node | float) -> Node:
        return call("less", self.graph.node(other), self)

    def __and__(self, other: Node) -> Node:
        return call("and", self, other)

    def __or__(self, other: Node) -> Node:
        return call("or", self, other)

    def __bool__(self) -> bool:
        raise TypeError("a node has no truth value; use select")


class Graph:
    """Makes nodes. Their indices are a topological order, the same in every run."""

    def __init__(self) -> None:
        self.nodes: dict[Hashable, Node] = {}
        self.complements: dict[Node, Node] = {}  # log(1 - p) to the log(p) it was made from
        self.rare: set[Node] = set()  # conditions on data that few rows meet
        self._variables = 0

    def intern(self, op: str, args: tuple[Node, ...] = (), detail: Any = None) -> Node:
        key = (op, args, repr(detail) if op == "constant" else detail)
        found = self.nodes.get(key)
        if found is None:
            if len(self.nodes) >= MAX_OPERATIONS:
                raise ModelError(
                    f"the model and its derivatives need more than {MAX_OPERATIONS:,} operations "
                    "a row, the limit. Put covariates in formula=, or use fewer parameters."
                )
            found = self.nodes[key] = Node(self, op, args, detail)
        return found

    def node(self, value: Node | float) -> Node:
        return value if isinstance(value, Node) else self.intern("constant", (), float(value) + 0.0)

    def data(self, column: int) -> Node:
        return self.intern("data", (), column)

    def variable(self) -> Node:
        """A new leaf to differentiate in, numbered from zero."""
        self._variables += 1
        return self.intern("variable", (), self._variables - 1)

    def add(self, a: Node, b: Node) -> Node:
        if b.is_constant:
            a, b = b, a
        if b.is_constant:
            return self.node(a.detail + b.detail)
        if a.equals(0):
            return b
        if a.is_infinite:
            return a
        (sign_a, bare_a), (sign_b, bare_b) = signed(a), signed(b)
        if bare_a is bare_b:
            return bare_a * (sign_a + sign_b)
        if bare_a.index > bare_b.index:
            a, b, sign_a = b, a, sign_b
        # x - y and y - x share one node.
        return self.intern("add", (a, b)) if sign_a > 0 else -self.intern("add", (-a, -b))

    def multiply(self, a: Node, b: Node) -> Node:
        if b.is_constant:
            a, b = b, a
        if a.equals(0):
            return a
        if b.is_constant:
            return b if b.equals(0) else self.node(a.detail * b.detail)
        (sign_a, a), (sign_b, b) = signed(a), signed(b)
        if a.is_infinite and b.inputs == DATA:  # a datum of 0 switches its term off, as in 0 log 0
            endless = select(b > 0, a, select(b < 0, -a, b))
            return endless if sign_a == sign_b else -endless
        if a.is_infinite:
            b = call("sign", b)  # which has no derivative to multiply by infinity
        if a.equals(1):
            product = b
        elif b.is_constant:
            product = self.node(a.detail * b.detail)
        elif a.is_constant and b.op == "mul" and b.args[0].is_constant:
            product = b.args[1] * (a.detail * b.args[0].detail)
        elif a.is_constant or a.index <= b.index:
            product = self.intern("mul", (a, b))
        else:
            product = self.intern("mul", (b, a))
        return product if sign_a == sign_b else -product


def signed(node: Node) -> tuple[int, Node]:
    """A node as a sign times a node that is not a negation."""
    negative = node.op == "neg" or (node.is_constant and node.detail < 0)
    return (-1, -node) if negative else (1, node)


def call(op: str, *args: Node, detail: Any = None) -> Node:
    """Apply an operation, folding constants and inverse pairs."""
    first, graph = args[0], args[0].graph
    if op == "add":
        return first + args[1]
    if op == "mul":
        return first * args[1]
    if op == "neg":
        return -first
    if op in _FOLDS and all(argument.is_constant for argument in args):
        with suppress(ValueError, OverflowError):
            return graph.node(_FOLDS[op](*(argument.detail for argument in args)))
    folded = _folded(op, args)
    return graph.intern(op, args, detail) if folded is None else folded


def _folded(op: str, args: tuple[Node, ...]) -> Node | None:
    first, last = args[0], args[-1]
    match op, first.op:
        case ("log", "exp") | ("recip", "recip"):
            return first.args[0]
        case "recip", "exp":
            return exp(-first.args[0])
        case "recip" | "sign", "neg":
            return -call(op, -first)
        case "abs", "neg":
            return call(op, -first)
        case "abs", "exp":
            return first
        case "sign", "exp":
            return first.graph.node(1)
        case "select", "constant":
            return args[1] if first.detail else last
        case "select", _ if args[1] is last:
            return last
        case "divide", _ if first.equals(0):
            return first
        case "divide", _ if first is last:
            return first.graph.node(1)
        case "and" | "or", _ if first.is_constant or last.is_constant:
            known, other = (first, last) if first.is_constant else (last, first)
            return other if bool(known.detail) == (op == "and") else known
        case "softplus" | "sigmoid" | "log_ndtr" | "mills", _ if first.is_infinite:
            below, above = {
                "softplus": (0, math.inf),
                "sigmoid": (0, 1),
                "log_ndtr": (-math.inf, 0),
                "mills": (math.inf, 0),
            }[op]
            return first.graph.node(above if first.detail > 0 else below)
    return None


def exp(x: Node) -> Node:
    return call("exp", x)


def log(x: Node) -> Node:
    return call("log", x)


def select(condition: Node, then: Node | float, otherwise: Node | float) -> Node:
    """Both sides are computed, but a NaN on the side not taken reaches no value or derivative."""
    return call("select", condition, condition.graph.node(then), condition.graph.node(otherwise))


def in_order(roots: Iterable[Node], enter: Callable[[Node], bool] = lambda _: True) -> list[Node]:
    """The nodes that `roots` need, arguments first, leaving out those not to be entered."""
    seen: set[Node] = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node not in seen and enter(node):
            seen.add(node)
            pending.extend(node.args)
    return sorted(seen, key=lambda node: node.index)


def rewritten(roots: Iterable[Node], rule: Callable[[Node], Node]) -> list[Node]:
    """`roots` with `rule` applied to each node, once its arguments have been rewritten."""
    roots = list(roots)
    new: dict[Node, Node] = {}
    for node in in_order(roots):
        args = [new[argument] for argument in node.args]
        new[node] = rule(call(node.op, *args, detail=node.detail) if args else node)
    return [new[root] for root in roots]


def substitution(root: Node, leaves: Mapping[Node, Node]) -> dict[Node, Node]:
    """Every node under `root`, mapped to what it becomes when the `leaves` are replaced."""
    new = dict(leaves)
    for node in in_order([root]):
        if node.args:
            new[node] = call(node.op, *(new[each] for each in node.args), detail=node.detail)
        else:
            new.setdefault(node, node)
    return new


def substituted(root: Node, leaves: Mapping[Node, Node]) -> Node:
    return substitution(root, leaves)[root]


def terms(node: Node) -> list[Node]:
    """The terms of a nested sum."""
    found, pending = [], [node]
    while pending:
        current = pending.pop()
        sign, bare = signed(current)
        if bare.op == "add":
            pending.extend(argument * sign for argument in reversed(bare.args))
        else:
            found.append(current)
    return found


def total(graph: Graph, addends: Iterable[Node]) -> Node:
    """A sum, grouped so that the part with data alone, or one variable alone, can leave a loop."""
    return _grouped(addends, graph.node(0), graph.add)


def product(graph: Graph, factors: Iterable[Node]) -> Node:
    return _grouped(factors, graph.node(1), graph.multiply)


def _grouped(nodes: Iterable[Node], unit: Node, join: Callable[[Node, Node], Node]) -> Node:
    groups: dict[int, Node] = {}
    for node in nodes:
        groups[node.inputs] = join(groups.get(node.inputs, unit), node)
    for inputs in sorted(groups, key=lambda inputs: (inputs & DATA, inputs)):
        unit = join(unit, groups[inputs])
    return unit
