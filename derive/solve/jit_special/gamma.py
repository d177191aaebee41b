"""The log-gamma function, its derivatives and its differences, compiled."""

import math

from derive.solve.jit_special.elementary import jit_log
from derive.solve.jit_special.instructions import jit_inlined
from derive.solve.jit_special.twins import jit_by_case, jit_helper, jit_power_series, jit_twin
from derive.solve.special.gamma import (
    LOG_DERIVATIVES,
    STIRLING_FROM,
    STIRLING_SERIES,
    excess_by_difference,
    excess_by_series,
    log_of_ratio,
    log_rise,
    loggamma_excess,
    power_rise,
    reflected_polygamma,
    stirling_rise,
)

_jit_stirling_series = jit_power_series(STIRLING_SERIES)


@jit_inlined
def jit_loggamma(x: float) -> float:
    return math.lgamma(float(x))


@jit_helper
def _jit_positive_polygamma(order: int, x: float) -> float:
    steps = 0.0
    while x < STIRLING_FROM:
        steps += (1.0 / x) ** (order + 1)
        x += 1.0
    u = 1.0 / x
    rest = _jit_stirling_series(None, order + 1, u * u) * u - 0.5 * LOG_DERIVATIVES[order + 1]
    leading = jit_log(x) if order == 0 else LOG_DERIVATIVES[order] * u**order
    return leading + rest * u ** (order + 1) - LOG_DERIVATIVES[order + 1] * steps


_jit_reflected_polygamma = jit_twin(reflected_polygamma, positive_polygamma=_jit_positive_polygamma)


@jit_inlined
def jit_polygamma(order: int, x: float) -> float:
    if x < 0:
        return _jit_reflected_polygamma(order, x)
    return _jit_positive_polygamma(order, x)


jit_loggamma_excess = jit_twin(
    loggamma_excess,
    by_case=jit_by_case(
        jit_twin(excess_by_difference, loggamma=jit_loggamma, polygamma=_jit_positive_polygamma),
        jit_twin(excess_by_series, power_series=_jit_stirling_series, STIRLING_SERIES=None),
    ),
    excess_by_difference=None,
    excess_by_series=None,
)

jit_log_of_ratio = jit_twin(log_of_ratio, jit_inlined)
_jit_power_rise = jit_twin(power_rise, jit_inlined)
_jit_log_rise = jit_twin(
    log_rise, jit_inlined, log_of_ratio=jit_log_of_ratio, power_rise=_jit_power_rise
)
_jit_stirling_rise = jit_twin(
    stirling_rise, jit_inlined, log_of_ratio=jit_log_of_ratio, power_rise=_jit_power_rise
)


@jit_inlined
def jit_loggamma_rise(order: int, x: float, a: float) -> float:
    base, top, steps = float(x), float(x + a), 0.0
    if base < 0 or top < 0:
        return math.nan
    while base < STIRLING_FROM or top < STIRLING_FROM:
        steps += _jit_log_rise(order, base, top, a)
        base += 1.0
        top += 1.0
    return _jit_stirling_rise(order, base, top, a) - steps
