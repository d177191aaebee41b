"""Log-space primitives: how each is built, and how it is spelled in elementary operations."""

import math
from functools import reduce

from derive.kernels.graph import Node, call, exp, log, select, signed

UNDERFLOW = 750.0  # exp(-x) is exactly zero beyond this
_TINY = 1e-290


def softplus(z: Node) -> Node:
    """log(1 + exp(z))."""
    return call("softplus", z)


def log_sum(a: Node, b: Node) -> Node:
    """log(exp(a) + exp(b))."""
    if b.is_constant:
        a, b = b, a
    if a.equals(-math.inf):
        return b
    if a.is_constant:
        return a + softplus(b - a)
    first = a > b
    high, gap = select(first, a, b), select(first, b - a, a - b)
    # A term that has vanished may have infinite derivatives, so it is left out altogether.
    return select(gap < -UNDERFLOW, high, high + softplus(gap))


def log_complement(log_p: Node) -> Node:
    """log(1 - p), given log(p)."""
    x = -log_p
    if log_p.op == "log_ndtr":
        return call("log_ndtr", -log_p.args[0])
    if log_p.op == "gamma_tail":
        return call("gamma_tail", *log_p.args, detail=(not log_p.detail[0], 0))
    if log_p.op == "signed_tail":
        return call("signed_tail", *(-argument for argument in log_p.args), detail=0)
    if log_p.op == "beta_tail":
        a, b, logit = log_p.args
        return call("beta_tail", b, a, -logit, detail=(0, 0))
    if x.op == "softplus":
        return -softplus(-x.args[0])
    if x.is_constant:
        return log(-call("expm1", log_p))
    known = x.graph.complements.get(log_p)
    if known is None:
        known = select(x > UNDERFLOW, 0, call("log1mexp", x))
        if _has_exp_factor(x):
            known = select((x < _TINY) & _not_negative(x), _log_of_product(x), known)
        x.graph.complements[known] = log_p
    return known


def _normal_fraction(z: Node, order: int) -> Node:
    """Laplace's continued fraction for `normal_ratio`, good where z < -6."""
    x, fraction = select(z < -6, -z, 6), z.graph.node(0)
    for k in range(24, order - 1, -1):
        fraction = call("divide", z.graph.node(k), x + fraction)
    return fraction


def _normal_ratio(z: Node, order: int) -> Node:
    """J(order) / J(order - 1), where J(k) is the integral of u**k * exp(z*u - u²/2) over u > 0."""
    near = spelled_out(call("mills", z)) + z
    for k in range(1, order):
        near = z + k / near
    return select(z < -6, _normal_fraction(z, order), near)


def far_upper_slope(a: Node, x: Node, near: Node, unit: Node | float = 1) -> Node:
    """The slope of log Q(a, x) in log x. Far out, Legendre's fraction avoids two huge logs."""
    fraction = x - a + 13
    for k in range(6, 0, -1):
        fraction = x - a + (2 * k - 1) - k * (k - a) / fraction
    return select((x - a) * (x - a) * call("sign", x - a) > 1e4 + 900 * a, -fraction * unit, near)


def far_lower_slope(a: Node, x: Node, near: Node, unit: Node | float = 1) -> Node:
    """Likewise for log P(a, x), by Perron's fraction."""
    fraction = a - x + 5
    for k in range(5, 0, -1):
        fraction = a - x + (k - 1) + k * x / fraction
    near = select(x > 1e200 + 2 * a, 0, near)  # or else its slopes are 0 times infinity
    return select((x < a) & ((a - x + 1) * (a - x + 1) > 900 * x), fraction * unit, near)


def _has_exp_factor(x: Node) -> bool:
    bare = signed(x)[1]
    return bare.op == "exp" or (bare.op == "mul" and any(map(_has_exp_factor, bare.args)))


def _split_exp(x: Node) -> tuple[Node, Node]:
    """x as exp(exponent) * rest."""
    sign, bare = signed(x)
    if bare.op == "exp":
        return bare.args[0], x.graph.node(sign)
    if bare.op == "mul" and _has_exp_factor(bare):
        (first, left), (second, right) = map(_split_exp, bare.args)
        return first + second, left * right * sign
    return x.graph.node(0), x


def _not_negative(x: Node) -> Node:
    return _split_exp(x)[1] > 0


def _log_of_product(x: Node) -> Node:
    exponent, rest = _split_exp(x)
    return exponent + log(rest)


def spelled_out(node: Node) -> Node:
    """A primitive in terms that a target knows. A value and its derivatives then share work."""
    if not node.args:
        return node
    z = node.args[0]
    match node.op:
        case "softplus":
            return select(z > 0, z, 0) + call("log1p", exp(-call("abs", z)))
        case "sigmoid":
            small = exp(-call("abs", z))
            return select(z > 0, 1, small) / (1 + small)
        case "log1p_gap":
            return z - call("log1p", z)
        case "polynomial":
            return reduce(lambda high, low: high * z + low, node.detail[::-1], z.graph.node(0))
        case "log1mexp":
            near_one, small = -call("expm1", -z), exp(-z)
            # Adding back the rounding error of 1 - exp(-z) keeps a tiny result accurate.
            return log(near_one) + select(z > 1, ((1 - near_one) - small) / near_one, 0)
        case "log_ndtr":
            scaled, _, tail = _normal_tail(z)
            near_one = 1 - tail
            return log(select(z < 0, scaled, near_one)) + select(
                z < 0, z * z * -0.5, (1 - near_one) - tail
            )
        case "mills":
            scaled, bell, tail = _normal_tail(z)
            height = select(z < 0, 1, bell) * (1 / math.sqrt(2 * math.pi))
            return call("divide", height, select(z < 0, scaled, 1 - tail))
        case "log_scaled_ndtr":  # log Phi(z) + z²/2
            return select(
                z < 0, log(_normal_tail(z)[0]), spelled_out(call("log_ndtr", z)) + z * z * 0.5
            )
        case "normal_ratio":
            return _normal_ratio(z, node.detail)
        case "gamma_tail":
            upper, order = node.detail
            return call("item", call("gamma_tails", *node.args), detail=3 * upper + order)
        case "beta_tail":
            a, b, logit = node.args
            logs = [spelled_out(softplus(side)) for side in (-logit, logit)]
            place = [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)].index(node.detail)
            return call("item", call("beta_tails", a, b, -logs[0], -logs[1]), detail=place)
    return node


def _normal_tail(z: Node) -> tuple[Node, Node, Node]:
    """Phi(-|z|) as a scaled part, exp(-z²/2), and their product."""
    scaled = call("erfcx", call("abs", z) * math.sqrt(0.5)) * 0.5
    bell = exp(z * z * -0.5)
    return scaled, bell, scaled * bell
