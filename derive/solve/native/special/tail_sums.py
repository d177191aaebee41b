"""The sums of `derive.solve.special.tail_sums` as loops.

The gamma's take a vector of rows. The beta's take one row, and vectorise over the nodes.
"""

import math
from functools import reduce
from operator import add
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from derive.solve.native.special.elementary import (
    exp_formula,
    expm1_formula,
    jit_exp,
    jit_expm1,
    jit_log1p,
)
from derive.solve.native.special.instructions import Register, by_lanes, jit_helper, jit_summing
from derive.solve.special.tail_sums import BETA_TERMS, GAMMA_TERMS, TAIL_NODES, TAIL_WEIGHTS

_NEGLIGIBLE_TERM = 1e-17
_NODES_AT_ONCE = 4
# Up to this shape, so many terms of a continued fraction settle; up to this x, none overflows.
_FRACTION_TERMS, _FRACTION_SHAPE, _FRACTION_X = 52, 30.0, 1e4


def gamma_series_sums_formula(a: Register, x: Register) -> Any:
    """By Horner's rule. The coefficients leave the loop over rows if the shape is constant."""
    total: Any = 0.0
    da = daa = total
    for n in range(GAMMA_TERMS, 0, -1):
        inverse = 1.0 / (a + n)
        term = inverse * ((-1) ** n / math.factorial(n))
        slope = term * inverse * n
        total, da = x.times_plus(total, term), x.times_plus(da, slope)
        daa = x.times_plus(daa, slope * inverse)
    return a * total * x, da * x, -2.0 * daa * x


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


def gamma_fraction_or(by_quadrature: Any, a: Register, x: Register, is_downward: Register) -> Any:
    """`gamma_tail_moments`. A continued fraction is much the quicker, where it serves."""
    serves = (a <= _FRACTION_SHAPE) & (x <= _FRACTION_X)
    return by_lanes(serves, _gamma_by_fraction, by_quadrature, (a, x, is_downward))


def _gamma_by_fraction(a: Register, x: Register, is_downward: Register) -> Any:
    """The mass is 1/(b0 + a1/(b1 + a2/(b2 + ...))). Upward, b_n = x - a + 1 + 2n and
    a_n = n (a - n); downward, b_n = a - x + n and a_n = n x.

    That is y1/y0, where y_n = b_n y_(n+1) + a_(n+1) y_(n+2), which needs no division. Each y is
    carried as the first three terms of its Taylor series in a.
    """
    builder, whole, upward = a.builder, ir.IntType(32), is_downward.choose(a.like(0.0), a.like(1.0))
    sign, rise = 1.0 - 2.0 * upward, 1.0 + upward
    first, top = sign * (a - x) + upward, is_downward.choose(x, a)
    starts = (1.0, 0.0, 0.0, 0.0, 0.0, 0.0, float(_FRACTION_TERMS))
    slots = [cgutils.alloca_once_value(builder, a.like(z).value) for z in starts]
    with cgutils.for_range(builder, whole(_FRACTION_TERMS)):
        *ys, n = (Register(builder, builder.load(slot)) for slot in slots)
        near, far, slope = ys[:3], ys[3:], n * upward
        below, above = (n - 1.0).times_plus(rise, first), n * (top - slope)
        terms = [above * y for y in far]
        terms[1:] = [
            near[k].times_plus(sign, far[k].times_plus(slope, terms[k + 1])) for k in (0, 1)
        ]
        newest = [y.times_plus(below, term) for y, term in zip(near, terms, strict=True)]
        for slot, each in zip(slots, (*newest, *near, n - 1.0), strict=True):
            builder.store(each.value, slot)
    y0, da0, half0, y1, da1, half1 = (Register(builder, builder.load(z)) for z in slots[:6])
    per0, per1 = 1.0 / y0, 1.0 / y1
    da0, da1 = da0 * per0, da1 * per1
    return y1 * per0, da1 - da0, 2.0 * (half1 * per1 - half0 * per0) - (da1 - da0) * (da1 + da0)


def gamma_moments_formula(gap: Register, x: Register, reach: Register) -> Any:
    def terms(node: Any, weight: Any, gap: Any, x: Any, reach: Any) -> Any:
        h = reach * node
        density = weight * exp_formula(x * (h - expm1_formula(h)) - gap * h)
        return density, density * h, density * h * h

    mass, first, second = _summed_over_nodes(terms, gap, x, reach)
    mean = first / mass
    return mass * abs(reach), mean, second / mass - mean * mean


def _summed_over_nodes(terms: Any, *given: Register) -> list[Register]:
    """The sums of three terms. Each turn of the loop takes several nodes in one long vector, so
    that the processor has independent instructions while it waits for any one."""
    builder, lanes, whole = given[0].builder, given[0].value.type.count, ir.IntType(32)

    def picked(vector: Any, places: list[int]) -> Register:
        mask = ir.VectorType(whole, len(places))(places)
        return Register(builder, builder.shuffle_vector(vector, vector, mask))

    wide = [picked(each.value, [*range(lanes)] * _NODES_AT_ONCE) for each in given]
    kind = wide[0].value.type
    turns = [
        each.repeat(lanes).reshape(-1, kind.count).tolist() for each in (TAIL_NODES, TAIL_WEIGHTS)
    ]
    tables = [
        cgutils.global_constant(builder, "tail_rule", ir.Constant.literal_array([*map(kind, each)]))
        for each in turns
    ]
    sums = [cgutils.alloca_once_value(builder, kind(0.0)) for _ in range(3)]
    with cgutils.for_range(builder, whole(len(turns[0]))) as loop:
        rule = (builder.load(builder.gep(table, [whole(0), loop.index])) for table in tables)
        for total, term in zip(
            sums, terms(*(Register(builder, z) for z in rule), *wide), strict=True
        ):
            builder.store(builder.fadd(builder.load(total), term.value), total)
    shares = [[*range(at, at + lanes)] for at in range(0, kind.count, lanes)]
    return [reduce(add, (picked(builder.load(total), z) for z in shares)) for total in sums]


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
