"""The log-gamma function, its derivatives, and its differences."""

import math
from typing import Any

import numpy as np
from scipy.special import gammaln, psi, zeta

from derive.solve.special.arrays import across_terms, as_floats, by_case, power_series

STIRLING_FROM = 10
_EVEN_BERNOULLI = (
    1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510, 43867 / 798
)  # fmt: skip
# Row n: the nth derivative of the sum in Stirling's formula, over x**-(n + 1), in powers of x**-2.
STIRLING_SERIES = tuple(
    tuple(
        (-1) ** order * bernoulli * math.factorial(2 * k + order) / math.factorial(2 * k + 2)
        for k, bernoulli in enumerate(_EVEN_BERNOULLI)
    )
    for order in range(7)
)
# Entry n: the nth derivative of log(x) at 1.
LOG_DERIVATIVES = (0.0, 1.0, -1.0, 2.0, -6.0, 24.0, -120.0, 720.0)
_STIRLING_STEPS = np.arange(float(STIRLING_FROM))
_AT_WHOLES = gammaln(np.arange(1024.0))


def loggamma(x: Any) -> Any:
    """log|gamma(x)|."""
    if getattr(x, "size", 0) > 4 * _AT_WHOLES.size and x.flat[0] % 1 == 0:  # counts, it may be
        places = np.fmin(np.fmax(x, 0), _AT_WHOLES.size - 1).astype(np.intp)
        values, others = _AT_WHOLES.take(places), places != x
        values[others] = gammaln(x[others])
        return values
    return gammaln(x)


def polygamma(order: int, x: Any) -> Any:
    """The derivative of the digamma function of an order from 0 to 5."""
    if order == 0:
        return psi(x)
    # zeta would step through every integer between a negative x and zero.
    if np.count_nonzero(x < 0):
        return np.where(
            x < 0, _reflected_polygamma(order, x), _positive_polygamma(order, np.abs(x))
        )
    return _positive_polygamma(order, x)


def _positive_polygamma(order: int, x: Any) -> Any:
    return -LOG_DERIVATIVES[order + 1] * zeta(order + 1.0, x)


def _reflected_polygamma(order: int, x: Any) -> Any:
    """For x < 0, from the periodicity of the reflection formula."""
    above, below = x - np.floor(x), np.ceil(x) - x
    mirrored = _positive_polygamma(order, 1.0 + np.abs(x)) - _positive_polygamma(order, below)
    return _positive_polygamma(order, above) + (-mirrored if order % 2 else mirrored)


def loggamma_excess(x: Any) -> Any:
    """loggamma(x) - (x log x - x), with its first two derivatives."""
    return by_case(x < STIRLING_FROM, excess_by_difference, excess_by_series, (x,))


def excess_by_difference(x: Any) -> Any:
    log_x = np.log(x)
    return loggamma(x) - x * (log_x - 1.0), polygamma(0, x) - log_x, polygamma(1, x) - 1.0 / x


def excess_by_series(x: Any) -> Any:
    u = 1.0 / x
    square = u * u
    return (
        0.5 * np.log(2.0 * math.pi * u) + u * power_series(STIRLING_SERIES, 0, square),
        -0.5 * u + square * power_series(STIRLING_SERIES, 1, square),
        square * (0.5 + u * power_series(STIRLING_SERIES, 2, square)),
    )


def loggamma_rise(order: int, x: Any, a: Any) -> Any:
    """The derivative in x of loggamma(x + a) - loggamma(x), of an order from 0 to 6.

    Both x and x + a must be positive. Nothing cancels when a is tiny beside x.
    """
    x, a = as_floats(x), as_floats(a)
    top = x + a
    x = np.minimum(x, 1e308)
    least = np.minimum(x, top)
    if not np.count_nonzero(least < STIRLING_FROM):
        return stirling_rise(order, x, top, a, log_of_ratio(x, top, a), np.log(top))
    gaps = across_terms(a)
    bases, tops = across_terms(x) + _STIRLING_STEPS, across_terms(top) + _STIRLING_STEPS
    if order == 0:
        steps = log_of_ratio(bases, tops, gaps)
    else:
        steps = LOG_DERIVATIVES[order] * power_rise(order, 1.0 / bases, 1.0 / tops, gaps)
    x, top = x + STIRLING_FROM, top + STIRLING_FROM
    rise = stirling_rise(order, x, top, a, log_of_ratio(x, top, a), np.log(top)) - steps.sum(-1)
    return np.where(least < 0, np.nan, rise)


def log_of_ratio(base: Any, top: Any, gap: Any) -> Any:
    """log(top / base), given their difference."""
    return np.copysign(np.log1p(np.abs(gap) / np.minimum(base, top)), gap)


def power_rise(exponent: int, u: Any, v: Any, gap: Any) -> Any:
    """v**exponent - u**exponent, where 1/v - 1/u = gap."""
    total = power = -gap * v * u
    for _ in range(exponent - 1):
        power = power * u
        total = total * v + power
    return total


def stirling_rise(order: int, base: Any, top: Any, gap: Any, log_ratio: Any, log_top: Any) -> Any:
    """Stirling's formula, differenced term by term, in nothing but arithmetic."""
    u, v = 1.0 / base, 1.0 / top
    u_squared, v_squared = u * u, v * v
    divided_difference = STIRLING_SERIES[order][-1]
    series = v_squared * divided_difference + STIRLING_SERIES[order][-2]
    for coefficient in STIRLING_SERIES[order][-3::-1]:
        divided_difference = u_squared * divided_difference + series
        series = v_squared * series + coefficient
    rest = power_rise(2, u, v, gap) * divided_difference
    for _ in range(order + 1):
        rest = rest * u
    rest = rest + power_rise(order + 1, u, v, gap) * series
    if order == 0:
        return (base - 0.5) * log_ratio + gap * (log_top - 1.0) + rest
    rest = rest - power_rise(order, u, v, gap) * (0.5 * LOG_DERIVATIVES[order])
    if order == 1:
        return log_ratio + rest
    return power_rise(order - 1, u, v, gap) * LOG_DERIVATIVES[order - 1] + rest


def loggamma_1p(a: Any) -> Any:
    """loggamma(1 + a), to full relative accuracy for tiny a."""
    if np.count_nonzero(a < 0.25):
        return np.where(a < 0.25, loggamma_rise(0, 1.0, a), gammaln(1.0 + a))
    return gammaln(1.0 + a)
