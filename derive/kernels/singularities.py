"""Removable singularities: cancel a divisor against a factor that vanishes with it.

(exp(b*t) - 1)/b becomes t * exprel(b*t), which is smooth through b = 0.
"""

from functools import cache

from derive.kernels.graph import Node, call, in_order, rewritten, select, signed

_RELATIVE = {"expm1": "exprel", "log1p": "log1prel"}
_SEARCH_DEPTH = 12


def without_singularities(root: Node) -> Node:
    nodes = in_order([root])
    divisors = [node.args[0] for node in nodes if node.op == "recip" and node.varies]
    if not divisors or not any(node.op in _RELATIVE for node in nodes):
        return root
    divisors += [node for node in nodes if node.op == "variable" and node not in divisors]
    over, times = cache(_over), cache(_times)

    def cancelled(node: Node) -> Node:
        if node.op != "mul":
            return node
        for divisor in divisors:
            for vanishing, singular in (node.args, node.args[::-1]):
                regular = times(singular, divisor)
                quotient = None if regular is None else over(vanishing, divisor)
                if regular is not None and quotient is not None:
                    return quotient * regular
        return node

    return rewritten([root], cancelled)[0]


def _over(node: Node, divisor: Node, depth: int = _SEARCH_DEPTH) -> Node | None:
    """node / divisor with no division, or None if the node is not seen to vanish with it."""
    sign, node = signed(node)
    if node is divisor:
        return node.graph.node(sign)
    if not depth or node.inputs & divisor.inputs != divisor.inputs:
        return None
    if node.op not in ("mul", "divide", "add", "select", *_RELATIVE):
        return None
    operands = node.args[node.op == "select" :]
    parts = [_over(operand, divisor, depth - 1) for operand in operands]
    first, last = parts[0], parts[-1]
    if node.op == "mul":
        if first is not None:
            return first * operands[1] * sign
        return None if last is None else operands[0] * last * sign
    if node.op == "divide":
        return None if first is None else call("divide", first, operands[1]) * sign
    if first is None and _is_far_from_zero(node):
        first = call("divide", operands[0], divisor)
    if first is None or last is None:
        return None
    if node.op == "add":
        return (first + last) * sign
    if node.op == "select":
        return select(node.args[0], first, last) * sign
    return first * call(_RELATIVE[node.op], node.args[0], detail=0) * sign


def _is_far_from_zero(node: Node) -> bool:
    """Whether the node is log1p(x) with a first branch for huge x, where nothing vanishes."""
    usual = node.args[-1]
    return node.op == "select" and usual.op == "log1p" and usual.args[0] in node.args[0].args


def _times(node: Node, divisor: Node, depth: int = _SEARCH_DEPTH) -> Node | None:
    """node * divisor with a division cancelled, or None if there is none to cancel."""
    sign, node = signed(node)
    if not depth or node.inputs & divisor.inputs != divisor.inputs:
        return None
    if node.op == "recip":
        rest = _over(node.args[0], divisor)
        return None if rest is None else sign / rest
    if node.op not in ("mul", "add"):
        return None
    a, b = node.args
    first, second = _times(a, divisor, depth - 1), _times(b, divisor, depth - 1)
    if node.op == "mul":
        if first is not None:
            return first * b * sign
        return None if second is None else a * second * sign
    if first is None and second is None:
        return None
    left = a * divisor if first is None else first
    return (left + (b * divisor if second is None else second)) * sign
