"""Derivatives of graph nodes. Only the primitives' own rules are written here."""

from collections.abc import Callable, Iterable

from derive.kernels import series, stirling
from derive.kernels.graph import DATA, Node, call, exp, in_order, rewritten, select, substituted
from derive.kernels.primitives import far_lower_slope, far_upper_slope, softplus, spelled_out
from derive.kernels.ranges import range_partial, with_ranges_opened


class Differentiator:
    """Forward differentiation, remembering every result.

    `library_partial(node, position)` gives the partial derivatives of sympy's own functions.
    """

    def __init__(self, library_partial: Callable[[Node, int], Node]) -> None:
        self._library_partial = library_partial
        self._known: dict[Node, dict[Node, Node]] = {}

    def __call__(self, root: Node, variable: Node) -> Node:
        zero = root.graph.node(0)
        known = self._known.setdefault(variable, {variable: root.graph.node(1)})

        def is_open(node: Node) -> bool:
            return bool(node.inputs & variable.inputs) and node not in known and not node.is_step

        for node in in_order([root], is_open):
            known[node] = self._chain(node, [known.get(each, zero) for each in node.args])
        return known.get(root, zero)

    def finished(self, roots: Iterable[Node]) -> list[Node]:
        """`roots` in the operations that a target knows, once no more derivatives are wanted."""

        def opened(node: Node) -> Node:
            if node.op != "signed_tail":
                return node
            leaves = node.graph.variable(), node.graph.variable()
            return self._mixed(series.log_signed_tail(*leaves), leaves, (node.detail,), node)

        plain = with_ranges_opened(list(roots), self, self.finished)
        return rewritten(rewritten(plain, opened), spelled_out)

    def _chain(self, node: Node, slopes: list[Node]) -> Node:
        # Quotients divide last and never square a denominator, which may be as small as 1e-300.
        x = node.args[0]
        match node.op:
            case "select":
                return select(x, slopes[1], slopes[2])
            case "log":
                return call("divide", slopes[0], x) if x.inputs & DATA else slopes[0] / x
            case "divide":
                return call("divide", slopes[0] - node * slopes[1], node.args[1])
            case "recip":
                return -(node * slopes[0]) * node
            case "log1mexp":
                return call("divide", slopes[0] * exp(-x), -call("expm1", -x))
        result = node.graph.node(0)
        for position, slope in enumerate(slopes):
            if not slope.equals(0):
                result += self._partial(node, position) * slope
        return result

    def _partial(self, node: Node, position: int) -> Node:
        x, graph = node.args[0], node.graph
        match node.op:
            case "add":
                return graph.node(1)
            case "neg":
                return graph.node(-1)
            case "mul":
                return node.args[1 - position]
            case "exp":
                return node
            case "expm1":
                return exp(x)
            case "log1p":
                return 1 / (1 + x)
            case "log1p_gap":
                return x / (1 + x)
            case "polynomial":
                return stirling.polynomial(x, tuple(k * c for k, c in enumerate(node.detail))[1:])
            case "sqrt":
                return 0.5 / node
            case "abs":
                return call("sign", x)
            case "power":  # its exponent never varies
                return node.args[1] * call("power", x, node.args[1] - 1)
            case "softplus":
                return call("sigmoid", x)
            case "sigmoid":
                return node * call("sigmoid", -x)
            case "log_ndtr":
                return call("mills", x)
            case "mills":
                # Far out the sum cancels, and the slope is within 1e-8 of its limit.
                return select(x < -1e4, -1, -node * (x + node))
            case "log_scaled_ndtr":
                return call("normal_ratio", x, detail=1)
            case "normal_ratio":
                return node * (call(node.op, x, detail=node.detail + 1) - node)
            case "loggamma":
                return call("polygamma", x, detail=0)
            case "polygamma" | "exprel" | "log1prel":
                return call(node.op, x, detail=node.detail + 1)
            case "loggamma_rise" if position == 0:
                return call(node.op, *node.args, detail=node.detail + 1)
            case "loggamma_rise":
                return call("polygamma", x + node.args[1], detail=node.detail)
            case "gamma_tail":
                return self._gamma_tail_partial(node, position)
            case "signed_tail" if position == 0:
                return call(node.op, *node.args, detail=node.detail + 1)
            case "signed_tail":
                return self._signed_tail_slope(node)
            case "range":
                return range_partial(node, position)
            case "beta_tail":
                return self._beta_tail_partial(node, position)
        return self._library_partial(node, position)

    def _gamma_tail_partial(self, node: Node, position: int) -> Node:
        upper, order = node.detail
        if position == 0:
            return call(node.op, *node.args, detail=(upper, order + 1))
        a, log_x = leaves = node.graph.variable(), node.graph.variable()
        log_tail = call(node.op, a, log_x, detail=(upper, 0))
        slope = exp(stirling.log_gamma_density(a, log_x) - log_tail) * (-1 if upper else 1)
        slope = (far_upper_slope if upper else far_lower_slope)(a, exp(log_x), slope)
        return self._mixed(slope, leaves, (order,), node)

    def _signed_tail_slope(self, node: Node) -> Node:
        q, w = leaves = node.graph.variable(), node.graph.variable()
        near = -exp(series.log_signed_density(q, w) - call(node.op, q, w, detail=0))
        a, log_x = series.as_gamma(q, w)
        upper, lower = (far(a, exp(log_x), near, q) for far in (far_upper_slope, far_lower_slope))
        slope = select(series.is_nearly_normal(q, w), near, select(q > 0, upper, lower))
        return self._mixed(slope, leaves, (node.detail,), node)

    def _beta_tail_partial(self, node: Node, position: int) -> Node:
        if position < 2:
            orders = tuple(order + (place == position) for place, order in enumerate(node.detail))
            return call(node.op, *node.args, detail=orders)
        a, b, logit = leaves = tuple(node.graph.variable() for _ in range(3))
        log_tail = call(node.op, a, b, logit, detail=(0, 0))
        slope = exp(stirling.log_beta_density(a, b, -softplus(-logit), -softplus(logit)) - log_tail)
        return self._mixed(slope, leaves, node.detail, node)

    def _mixed(
        self, slope: Node, leaves: tuple[Node, ...], orders: tuple[int, ...], node: Node
    ) -> Node:
        """Mixed partials commute: differentiate the slope in the shapes, then fill them in."""
        for leaf, order in zip(leaves, orders, strict=False):
            for _ in range(order):
                slope = self(slope, leaf)
        return substituted(slope, dict(zip(leaves, node.args, strict=True)))
