"""The sums of `derive.solve.special.tail_sums` as loops. Those over nodes vectorise."""

from typing import Any

from derive.solve.native.special.elementary import jit_exp, jit_expm1, jit_log1p
from derive.solve.native.special.instructions import jit_helper, jit_inlined, jit_summing
from derive.solve.special.tail_sums import BETA_TERMS, GAMMA_TERMS, TAIL_NODES, TAIL_WEIGHTS

_NEGLIGIBLE_TERM = 1e-17


@jit_helper
def jit_gamma_series_sums(a: float, x: float) -> Any:
    term, total, da, daa = 1.0, 0.0, 0.0, 0.0
    for n in range(1, GAMMA_TERMS + 1):
        term *= -x / n
        inverse = 1.0 / (a + n)
        slope = term * inverse * inverse * n
        total += term * inverse
        da += slope
        daa += slope * inverse
        if abs(term) <= _NEGLIGIBLE_TERM * x:
            break
    return a * total, da, -2.0 * daa


@jit_helper
def jit_beta_series_sums(a: float, b: float, x: float) -> Any:
    term, term_db, term_dbb = 1.0, 0.0, 0.0
    total = da = db = daa = dab = dbb = 0.0
    for n in range(1, BETA_TERMS + 1):
        step = x / n
        term_dbb = (term_dbb * (n - b) - 2.0 * term_db) * step
        term_db = (term_db * (n - b) - term) * step
        term *= (n - b) * step
        inverse = 1.0 / (a + n)
        slope = inverse * inverse * n
        total += term * inverse
        da += term * slope
        db += term_db * inverse
        daa += term * slope * inverse
        dab += term_db * slope
        dbb += term_dbb * inverse
        if abs(term) + abs(term_db) + abs(term_dbb) <= _NEGLIGIBLE_TERM * x:
            break
    return a * total, da, a * db, -2.0 * daa, dab, a * dbb


@jit_inlined
def _jit_gamma_exponent(gap: float, x: float, h: float) -> float:
    return x * (h - jit_expm1(h)) - gap * h


@jit_summing
def jit_gamma_moments(gap: float, x: float, reach: float) -> Any:
    mass = first = second = 0.0
    for i in range(len(TAIL_NODES)):
        h = reach * TAIL_NODES[i]
        density = TAIL_WEIGHTS[i] * jit_exp(_jit_gamma_exponent(gap, x, h))
        mass += density
        first += density * h
        second += density * h * h
    mean = first / mass
    return mass * abs(reach), mean, second / mass - mean * mean


@jit_summing
def jit_beta_moments(a: float, b: float, x: float, reach: float) -> Any:
    mass = sum_a = sum_b = sum_aa = sum_ab = sum_bb = 0.0
    for i in range(len(TAIL_NODES)):
        h = reach * TAIL_NODES[i]
        second = -jit_log1p(x * jit_expm1(h))
        first = h + second
        exponent = a * first + b * second
        density = TAIL_WEIGHTS[i] * jit_exp(1.0 if exponent > 1.0 else exponent)
        mass += density
        sum_a += density * first
        sum_b += density * second
        sum_aa += density * first * first
        sum_ab += density * first * second
        sum_bb += density * second * second
    mean_a, mean_b = sum_a / mass, sum_b / mass
    return (
        mass * abs(reach),
        mean_a,
        mean_b,
        sum_aa / mass - mean_a * mean_a,
        sum_ab / mass - mean_a * mean_b,
        sum_bb / mass - mean_b * mean_b,
    )
