"""The gamma function's large terms, met with those that they cancel before any is computed."""

import math

from derive.kernels.graph import Node, call, exp, log, select
from derive.solve.special.gamma import STIRLING_SERIES

LARGE = 100.0  # below this, n log n is too small to lose more than two or three digits
_SERIES_FROM = 20.0
_SERIES = STIRLING_SERIES[0][:5]
HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)


def polynomial(x: Node, coefficients: tuple[float, ...]) -> Node:
    """The coefficients run from the constant up."""
    if len(coefficients) < 2:
        return x.graph.node(sum(coefficients))
    return call("polynomial", x, detail=coefficients)


def remainder(inverse: Node) -> Node:
    """loggamma(n) less Stirling's formula, given 1/n, which may be 0."""
    n = 1 / inverse
    plain = call("loggamma", n) - (n - 0.5) * log(n) + n - HALF_LOG_2PI
    return select(inverse < 1 / _SERIES_FROM, _series(inverse), plain)


def _series(inverse: Node) -> Node:
    return inverse * polynomial(inverse * inverse, _SERIES)


def _large_excess(n: Node, offset: float) -> Node:
    x = n + offset
    shift = n * call("log1p", offset / n) - offset
    return shift + (offset - 0.5) * log(x) + HALF_LOG_2PI + _series(1 / x)


def excess(n: Node, offset: float = 0.0) -> Node:
    """loggamma(n + offset) - (n log n - n)."""
    plain = call("loggamma", n + offset) - n * (log(n) - 1)
    return select(n + min(offset, 0) > _SERIES_FROM, _large_excess(n, offset), plain)


def saddle(n: Node, offset: float, m: Node, log_m: Node, surplus: Node) -> Node:
    """n log m - m - loggamma(n + offset), where `surplus` is m/n - 1.

    With m near a large n, this is Loader's (2000) form: a deviance, and Stirling's remainder.
    """
    is_near = (n + min(offset, 0) > _SERIES_FROM) & (call("abs", surplus) < 0.5)
    near = -n * call("log1p_gap", surplus) - _large_excess(n, offset)
    return select(is_near, near, n * log_m - m - call("loggamma", n + offset))


def log_gamma_density(a: Node, log_x: Node) -> Node:
    """The log density of log x, for x gamma of shape a."""
    x = exp(log_x)
    return saddle(a, 0.0, x, log_x, x / a - 1)


def log_beta_density(a: Node, b: Node, log_x: Node, log_1mx: Node) -> Node:
    """The log density of logit x, for x beta."""
    both, x, y = a + b, exp(log_x), exp(log_1mx)
    gap = b * x - a * y
    first = saddle(a, 0.0, both * x, log(both) + log_x, gap / a)
    return first + saddle(b, 0.0, both * y, log(both) + log_1mx, -gap / b) + excess(both)
