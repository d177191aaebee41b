"""f(b) - f(a) without cancellation, by carrying the difference itself through each operation."""

import math

from derive.kernels.differentiate import Differentiator
from derive.kernels.graph import (
    Node,
    call,
    exp,
    in_order,
    select,
    substituted,
    substitution,
)
from derive.kernels.primitives import log_complement

# Below this relative change a plain subtraction loses three digits. Two-point Gauss quadrature of
# the slope takes over, if the slope is so nearly constant that its error is near 1e-12 or less.
_CANCELS = 1e-3
_NEARLY_CONSTANT = 4e-3
_GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)


class Differences:
    """Changes in a node as the leaf `hole` goes from `start` to `end`, which is `width` further."""

    def __init__(
        self, derivative: Differentiator, hole: Node, start: Node, end: Node, width: Node
    ) -> None:
        self._derivative = derivative
        self._hole, self._start, self._end, self._width = hole, start, end, width

    def log_fall(self, log_f: Node) -> Node:
        """log(f(start) - f(end)), given log(f)."""
        before, after, change = self.ends_and_change(log_f)
        if log_f.op == "log_ndtr" and not (before.is_constant or after.is_constant):
            return self._log_normal_fall(log_f.args[0])
        fall = before + log_complement(change)
        if log_f.op not in ("gamma_tail", "beta_tail", "signed_tail"):
            return fall
        _, other_after, other_change = self.ends_and_change(log_complement(log_f))
        return select(before < other_after, fall, other_after + log_complement(-other_change))

    def _log_normal_fall(self, argument: Node) -> Node:
        """By symmetry, always work in the smaller tail."""
        high, low, change = self.ends_and_change(argument)
        flip = high + low > 0
        high, low = select(flip, -low, high), select(flip, -high, low)
        z = argument.graph.variable()
        flipped = Differences(self._derivative, z, high, low, change)
        before, _, fall = flipped.ends_and_change(call("log_ndtr", z))
        return before + log_complement(fall)

    def ends_and_change(self, root: Node) -> tuple[Node, Node, Node]:
        before = substitution(root, {self._hole: self._start})
        after = substitution(root, {self._hole: self._end})
        zero = root.graph.node(0)
        changes = {self._hole: self._width}
        for node in in_order([root], lambda node: bool(node.inputs & self._hole.inputs)):
            if node is self._hole or node.is_step:
                continue
            steps = [changes.get(argument, zero) for argument in node.args]
            at_edge = any(
                end[each].is_infinite or (end[each].equals(0) and node.op == "log")
                for end in (before, after)
                for each in (node, *node.args)
                if each.inputs & self._hole.inputs
            )
            if at_edge:
                changes[node] = after[node] - before[node]
            else:
                changes[node] = self._change(node, steps, before, after)
        return before[root], after[root], changes.get(root, after[root] - before[root])

    def _change(
        self, node: Node, steps: list[Node], before: dict[Node, Node], after: dict[Node, Node]
    ) -> Node:
        x, step = node.args[0], steps[0]
        plain = after[node] - before[node]
        if any(each.is_step and each.inputs & self._hole.inputs for each in node.args):
            if node.op != "select":
                return plain
            # Where both ends take one branch, that branch's own change holds.
            either = select(after[x], plain, steps[2])
            return select(before[x], select(after[x], steps[1], plain), either)
        match node.op:
            case "add":
                return step + steps[1]
            case "neg":
                return -step
            case "mul":
                return step * after[node.args[1]] + before[x] * steps[1]
            case "recip":
                return -(step * before[node]) * after[node]
            case "sqrt":
                return call("divide", step, before[node] + after[node])
            case "select":
                return select(before[x], steps[1], steps[2])
            case "exp" | "expm1":
                # From the larger end, so that no factor overflows.
                sign = select(step > 0, -1, 1)
                larger = exp(select(step > 0, after[x], before[x]))
                return larger * (call("expm1", step * sign) * sign)
            case "log" | "log1p":
                ratio = call("divide", step, before[x] + (node.op == "log1p"))
                return select(call("abs", ratio) < 0.5, call("log1p", ratio), plain)
            case "softplus":
                small = call("log1p", call("sigmoid", before[x]) * call("expm1", step))
                return select(call("abs", step) < 1, small, plain)
        moving = [place for place, each in enumerate(steps) if not each.equals(0)]
        if len(moving) != 1:
            return plain
        return self._by_quadrature(node, moving[0], steps[moving[0]], before, plain)

    def _by_quadrature(
        self, node: Node, place: int, step: Node, before: dict[Node, Node], plain: Node
    ) -> Node:
        args = [before[argument] for argument in node.args]
        start, args[place] = args[place], node.graph.variable()
        slope = self._derivative(call(node.op, *args, detail=node.detail), args[place])
        left, right = (
            substituted(slope, {args[place]: start + step * point}) for point in _GAUSS_POINTS
        )
        cancels = call("abs", plain) < call("abs", before[node]) * _CANCELS
        is_smooth = call("abs", left - right) < call("abs", left) * _NEARLY_CONSTANT
        return select(cancels & is_smooth, (left + right) * (step * 0.5), plain)
