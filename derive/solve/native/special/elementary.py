"""exp, log, log1p, expm1 and erfcx without branches or tables, so that loops can vectorise."""

import math

from derive.solve.native.special.coefficients import (
    ERFCX_DENOMINATOR,
    ERFCX_NUMERATOR,
    EXP_POLYNOMIAL,
    EXPM1_POLYNOMIAL,
    LOG_POLYNOMIAL,
)
from derive.solve.native.special.instructions import Register, as_instructions, jit_inlined

# log(2) in two parts. The first has 32 bits, so its multiples by an exponent are exact.
_LN2_HIGH = 2977044471 / 2**32
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # adding this leaves the nearest integer in the lowest bits
_EXPONENT_BIAS = 1023
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


def _reduced_by_ln2(x: Register, offset: int) -> tuple[Register, Register]:
    """x = k log(2) + r. Returns bits that end in k + offset, and r."""
    rounded = x.times_plus(1 / math.log(2), _ROUNDER + offset)
    k = rounded - (_ROUNDER + offset)
    return rounded.bits(), k.times_plus(-_LN2_LOW, k.times_plus(-_LN2_HIGH, x))


def exp_formula(x: Register, correction: Register | None = None) -> Register:
    bits, r = _reduced_by_ln2(x.clamped(-746.0, 710.0), 2 * _EXPONENT_BIAS)
    if correction is not None:
        r = r + correction
    near_one = r.polynomial(EXP_POLYNOMIAL).times_plus(r * r, r) + 1.0
    # 2**k in two factors, which reach overflow and the subnormals with a single rounding.
    half = bits >> 1
    return near_one * (half << 52).as_double() * ((bits - half) << 52).as_double()


def expm1_formula(x: Register) -> Register:
    bits, r = _reduced_by_ln2(x.clamped(-40.0, 710.0), _EXPONENT_BIAS - 1)
    small = r.polynomial(EXPM1_POLYNOMIAL).times_plus(r * r, r)
    half_scale = (bits << 52).as_double()  # 2**k itself may overflow
    return abs(x).when("<", 2.0**-54, x, small.times_plus(half_scale, half_scale - 0.5) * 2.0)


def _biased_exponent(x: Register) -> Register:
    """k + bias, where x / 2**k lies between sqrt(1/2) and sqrt(2)."""
    return (x.bits() + ((_EXPONENT_BIAS << 52) - _ROOT_HALF_BITS)) >> 52


def _log_from_parts(exponent: Register, bias: Register | float, f: Register) -> Register:
    """k log(2) + log(1 + f), by way of log(1 + f) = 2 atanh(f/(2 + f))."""
    # Read as the low bits of 2**52, since AVX2 cannot convert 64-bit integers.
    k = (exponent + ((_EXPONENT_BIAS + 52) << 52)).as_double() - bias
    s = f / (f + 2.0)
    square = s * s
    shortfall = square.polynomial(LOG_POLYNOMIAL).times_plus(square, 0.0 - f)
    return k.times_plus(_LN2_HIGH, s.times_plus(shortfall, k * _LN2_LOW) + f)


def _with_log_limits(x: Register, result: Register) -> Register:
    outside = x.when("==", 0.0, -math.inf, math.nan)
    return x.when(">", 0.0, x.when("<", math.inf, result, x), outside)


def log_formula(x: Register) -> Register:
    normal = x.when("<", 2.0**-1022, x * 2.0**54, x)
    bias = x.when("<", 2.0**-1022, 2.0**52 + _EXPONENT_BIAS + 54, 2.0**52 + _EXPONENT_BIAS)
    exponent = _biased_exponent(normal)
    mantissa = (normal.bits() - ((exponent - _EXPONENT_BIAS) << 52)).as_double()
    return _with_log_limits(x, _log_from_parts(exponent, bias, mantissa - 1.0))


def log1p_formula(x: Register) -> Register:
    whole = x + 1.0
    exponent = _biased_exponent(whole)
    # (1 + x)/2**k - 1 is formed from x itself, so the rounding of 1 + x is never felt.
    scale = ((2 * _EXPONENT_BIAS + 2 - exponent) << 52).as_double() * 0.25
    f = x.times_plus(scale, scale - 1.0)
    return _with_log_limits(whole, _log_from_parts(exponent, 2.0**52 + _EXPONENT_BIAS, f))


def erfcx_formula(x: Register) -> Register:
    size = abs(x)
    top = size.when(">", 1e9, 1 / math.sqrt(math.pi), size.polynomial(ERFCX_NUMERATOR))
    right = top / size.when(">", 1e9, size, size.polynomial(ERFCX_DENOMINATOR))
    # LLVM drops the rest when it can see that x is not negative. The square of `high` is exact.
    size = size.clamped(0.0, 27.0)
    high = (size.bits() & -(1 << 27)).as_double()
    growth = exp_formula(high * high, (size - high) * (size + high))
    return x.when("<", 0.0, growth * 2.0 - right, right)


_exp_instructions = as_instructions(exp_formula)
_expm1_instructions = as_instructions(expm1_formula)
_log_instructions = as_instructions(log_formula)
_log1p_instructions = as_instructions(log1p_formula)


@jit_inlined
def jit_exp(x: float) -> float:
    return _exp_instructions(x)


@jit_inlined
def jit_expm1(x: float) -> float:
    return _expm1_instructions(x)


@jit_inlined
def jit_log(x: float) -> float:
    return _log_instructions(x)


@jit_inlined
def jit_log1p(x: float) -> float:
    return _log1p_instructions(x)
