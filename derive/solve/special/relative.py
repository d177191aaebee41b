"""(exp(x) - 1)/x, log(1 + x)/x and their derivatives, smooth through x = 0.

Each uses a series near zero, and elsewhere a recurrence in the order, which cancels near zero.
"""

import math
from typing import Any

import numpy as np

from derive.solve.special.arrays import power_series

EXPREL_SERIES = tuple(
    tuple(1 / (math.factorial(k) * (k + order + 1)) for k in range(terms))
    for order, terms in enumerate((14, 15, 19, 22, 24, 27, 29))
)
LOG1PREL_SERIES = tuple(
    tuple(1 / (k + order + 1) for k in range(terms))
    for order, terms in enumerate((8, 16, 25, 36, 52, 76, 124))
)


def exprel(order: int, x: Any) -> Any:
    """The derivative of (exp(x) - 1)/x of an order from 0 to 6."""
    x = np.minimum(x, 1400.0)
    half = np.exp(0.5 * x)
    # Working in units of `scale` puts off overflow until the result itself overflows.
    scale = np.maximum(half, 1.0)
    top = half * np.minimum(half, 1.0)
    inverse = 1.0 / x
    far = (top - 1.0 / scale) * inverse
    for n in range(1, order + 1):
        far = (top - n * far) * inverse
    is_near = np.abs(x) < 0.5 * max(order, 1)
    return np.where(is_near, power_series(EXPREL_SERIES, order, x), far * scale)


def log1prel(order: int, x: Any) -> Any:
    """The derivative of log(1 + x)/x of an order from 0 to 6."""
    far = np.minimum(np.log1p(x), 710.0) / x
    inverse = 1.0 / np.add(1.0, x)
    power, factor = inverse, 1.0
    for n in range(1, order + 1):
        far = (far - power * (1.0 / n)) / x
        power = power * inverse
        factor *= -n
    ratio = x * inverse
    near = power * power_series(LOG1PREL_SERIES, order, ratio)
    return factor * np.where(np.abs(ratio) < max(0.125 * order, 0.01), near, far)
