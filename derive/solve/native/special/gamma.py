"""The log-gamma function, its derivatives and its differences, without branches."""

import math

from derive.solve.native.special.coefficients import (
    LOGGAMMA_DENOMINATOR,
    LOGGAMMA_NUMERATOR,
    SINC_POLYNOMIAL,
)
from derive.solve.native.special.elementary import log1p_formula, log_formula
from derive.solve.native.special.instructions import (
    Register,
    as_instructions,
    as_instructions_by_order,
    jit_inlined,
)
from derive.solve.special.gamma import (
    LOG_DERIVATIVES,
    STIRLING_FROM,
    STIRLING_SERIES,
    power_rise,
    stirling_rise,
)


def _past_whole_number(size: Register) -> Register:
    """A positive number less the nearest integer."""
    return size.when(">=", 2.0**52, 0.0, size - ((size + 2.0**52) - 2.0**52))


def _sine_over_pi(r: Register) -> Register:
    """sin(pi r)/pi for |r| <= 1/2."""
    return (r * r).polynomial(SINC_POLYNOMIAL) * r


def loggamma_formula(x: Register) -> Register:
    size = abs(x)
    log_size = log_formula(size)
    # Up to 10, a rational function times factors for the zeros at 1 and 2.
    t = size.when("<", 1.0, size, size - 1.0)
    top = t.polynomial(LOGGAMMA_NUMERATOR) * t * size.when("<", 1.0, size - 1.0, size - 2.0)
    bottom = t.polynomial(LOGGAMMA_DENOMINATOR)
    ratio = size.when("<", STIRLING_FROM, top, 1.0) / size.when("<", STIRLING_FROM, bottom, size)
    series = (ratio * ratio).polynomial(STIRLING_SERIES[0])
    rest = series.times_plus(ratio, 0.5 * math.log(2 * math.pi) - 0.5)
    stirling = (size - 0.5).times_plus(log_size - 1.0, rest)
    right = size.when("<", STIRLING_FROM, size.when("<", 1.0, ratio - log_size, ratio), stirling)
    sine = abs(_sine_over_pi(_past_whole_number(size)))
    left = sine.when("==", 0.0, math.inf, -(log_formula(sine) + (log_size + right)))
    return x.when("<", 0.0, left, right)


def loggamma_1p_formula(a: Register) -> Register:
    whole = 1.0 + a
    # Add back the rounding of 1 + a. So small a term needs only a rough digamma: its value at 1.
    return loggamma_formula(whole) - a.when(
        "<", 0.25, 0.5772156649015329 * (a - (whole - 1.0)), 0.0
    )


def _whole_power(x: Register, exponent: int) -> Register:
    return x if exponent == 1 else _whole_power(x, exponent - 1) * x


def _cotangent_derivative(order: int) -> list[float]:
    """The derivative of c = pi cot(pi x), in powers of c, from c' = -(pi² + c²)."""
    powers = [0.0, 1.0]
    for _ in range(order):
        slope = [k * coefficient for k, coefficient in enumerate(powers)][1:]
        powers = [
            -(math.pi**2 * a + b) for a, b in zip([*slope, 0, 0], [0, 0, *slope], strict=True)
        ]
    return powers


def polygamma_formula(order: int, x: Register, unused: Register | None = None) -> Register:
    positive = x.when("<", 0.0, 1.0 - x, x)
    shifted = positive + STIRLING_FROM
    u = 1.0 / shifted
    factor = LOG_DERIVATIVES[order + 1]
    rest = (u * u).polynomial(STIRLING_SERIES[order + 1]).times_plus(u, -0.5 * factor)
    total = rest * _whole_power(u, order + 1)
    for k in reversed(range(STIRLING_FROM)):
        total = _whole_power(1.0 / (positive + k), order + 1).times_plus(-factor, total)
    total += _whole_power(u, order) * LOG_DERIVATIVES[order] if order else log_formula(shifted)
    r = _past_whole_number(-x)
    cotangent = _sine_over_pi(0.5 - abs(r)) * -math.pi / _sine_over_pi(r)
    reflected = (-total if order % 2 else total) - cotangent.horner(_cotangent_derivative(order))
    return x.when("<", 0.0, reflected, total)


def loggamma_rise_formula(order: int, x: Register, a: Register) -> Register:
    top = x + a
    x = x.when(">", 1e308, 1e308, x)
    least, size = a.when("<", 0.0, top, x), abs(a)
    if order == 0:
        # One log for nine steps. The cap keeps their product finite; past it, they add nothing.
        excess = size / (least + 1.0)
        excess = excess.when(">", 1e30, 1e30, excess)
        for k in range(2, STIRLING_FROM):
            step = size / (least + k)
            excess = step.when(">", 1e30, 1e30, step).times_plus(excess + 1.0, excess)
        steps = (log1p_formula(size / least) + log1p_formula(excess)).with_sign_of(a)
    else:
        rises = [power_rise(order, 1.0 / (x + k), 1.0 / (top + k), a) for k in range(STIRLING_FROM)]
        steps = sum(rises[-2::-1], rises[-1]) * LOG_DERIVATIVES[order]
    log_ratio = log1p_formula(size / (least + STIRLING_FROM)).with_sign_of(a)
    x, top = x + STIRLING_FROM, top + STIRLING_FROM
    rise = stirling_rise(order, x, top, a, log_ratio, log_formula(top)) - steps
    return least.when("<", 0.0, math.nan, rise)


_loggamma_instructions = as_instructions(loggamma_formula)
_polygamma_instructions = as_instructions_by_order(polygamma_formula, 6)
_loggamma_rise_instructions = as_instructions_by_order(loggamma_rise_formula, 7)


@jit_inlined
def jit_loggamma(x: float) -> float:
    return _loggamma_instructions(x)


@jit_inlined
def jit_polygamma(order: int, x: float) -> float:
    return _polygamma_instructions(order, x, 0.0)


@jit_inlined
def jit_loggamma_rise(order: int, x: float, a: float) -> float:
    return _loggamma_rise_instructions(order, x, a)
