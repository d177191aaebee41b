"""One compiled pass over the rows, for any model: link values in, chain rule out."""

from typing import Any

import numba
from numba import types

from derive.solve.jit_tools import BLOCK_ROWS, call_loop, doubles_at, row_numbers_at
from derive.solve.kernels import Array

# The columns of the table of groups. FIRST and LAST bound the rows to be summed.
LOOP, FEATURES, STRIDE, WEIGHTS, ROW_NUMBERS, OFFSET, FIRST, LAST, GROUP_FIELDS = range(9)
# The columns of the table of covariates.
ADDRESS, OWNER = range(2)

JIT_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False, "fastmath": False}
INNER_OPTIONS = {**JIT_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_SUMMING_OPTIONS = {**INNER_OPTIONS, "fastmath": {"reassoc", "contract", "nsz"}}
_ROW_BYTES = 8 * BLOCK_ROWS

VECTOR, MATRIX, TABLE = types.float64[::1], types.float64[:, ::1], types.intp[:, ::1]
PASS_SIGNATURE = types.float64(TABLE, TABLE, MATRIX, MATRIX, VECTOR, VECTOR, MATRIX)


@numba.njit(**_SUMMING_OPTIONS)
def _four_dots(count: int, x: int, y: int, a: int, b: int, c: int, d: int) -> Any:
    """The sums of x * y * a, and so on, for arrays given by address."""
    first = second = third = fourth = 0.0
    for i in range(count):
        both = doubles_at(x)[i] * doubles_at(y)[i]
        first += both * doubles_at(a)[i]
        second += both * doubles_at(b)[i]
        third += both * doubles_at(c)[i]
        fourth += both * doubles_at(d)[i]
    return first, second, third, fourth


@numba.njit(**INNER_OPTIONS)
def _entry(size: int, row: int, column: int) -> int:
    high = row if row > column else column
    return 1 + size + high * (high + 1) // 2 + row + column - high


@numba.njit(**INNER_OPTIONS)
def _chain_rule(
    count: int,
    size: int,
    covariates: Array,
    ones: int,
    results: int,
    standardised: int,
    gradient: Array,
    hessian: Array,
) -> None:
    """Add a block's share of the slopes' gradient and Hessian (its lower triangle)."""
    for a in range(len(covariates)):
        x, owner, slot = standardised + a * _ROW_BYTES, covariates[a, OWNER], size + a
        score = results + (1 + owner) * _ROW_BYTES
        for j in range(0, size, 3):
            p = results + _entry(size, owner, j) * _ROW_BYTES
            q = results + _entry(size, owner, min(j + 1, size - 1)) * _ROW_BYTES
            r = results + _entry(size, owner, min(j + 2, size - 1)) * _ROW_BYTES
            dots = _four_dots(count, x, ones, p, q, r, score)
            for k in range(min(3, size - j)):
                hessian[slot, j + k] += dots[k]
            if j == 0:
                gradient[slot] += dots[3]
        b = 0
        while b <= a:
            run = 1
            while run < 4 and b + run <= a and covariates[b + run, OWNER] == covariates[b, OWNER]:
                run += 1
            curvature = results + _entry(size, owner, covariates[b, OWNER]) * _ROW_BYTES
            p = standardised + b * _ROW_BYTES
            q, r = p + min(1, run - 1) * _ROW_BYTES, p + min(2, run - 1) * _ROW_BYTES
            dots = _four_dots(count, x, curvature, p, q, r, p + (run - 1) * _ROW_BYTES)
            for k in range(run):
                hessian[slot, size + b + k] += dots[k]
            b += run


@numba.njit(**_SUMMING_OPTIONS)
def _gather(
    count: int, rows: int, column: int, centre: float, scale: float, slope: float, x: int, u: int
) -> None:
    """Standardise a block of one covariate into `x`, and add its term to the link values `u`."""
    for i in range(count):
        doubles_at(x)[i] = doubles_at(column)[row_numbers_at(rows)[i]]
    for i in range(count):
        value = (doubles_at(x)[i] - centre) * scale
        doubles_at(x)[i] = value
        doubles_at(u)[i] += slope * value


def compiled_pass(
    groups: Array,
    covariates: Array,
    standardisers: Array,
    work: Array,
    point: Array,
    gradient: Array,
    hessian: Array,
) -> float:
    """The log-likelihood; its gradient and Hessian are written in place.

    The rows of `work` are ones, the link values, the loop's results, the covariates, then sums.
    """
    slopes = len(covariates)
    size = point.size - slopes
    entries = _entry(size, size - 1, size - 1) + 1
    ones = numba.intp(work.ctypes.data)
    block = ones + _ROW_BYTES
    results = block + size * _ROW_BYTES
    standardised = results + entries * _ROW_BYTES
    totals = standardised + slopes * _ROW_BYTES
    sums, constants = doubles_at(totals), numba.intp(point.ctypes.data)
    for place in range(entries):
        sums[place] = 0.0
    for a in range(size, point.size):
        gradient[a] = 0.0
        for b in range(a + 1):
            hessian[a, b] = 0.0

    for g in range(len(groups)):
        first = groups[g, FIRST]
        while first < groups[g, LAST]:
            count = min(BLOCK_ROWS, groups[g, LAST] - first)
            for a in range(slopes):
                owner = covariates[a, OWNER]
                u = block + owner * _ROW_BYTES
                if a == 0 or owner != covariates[a - 1, OWNER]:
                    constant = point[owner]
                    for i in range(count):
                        doubles_at(u)[i] = constant
                rows = groups[g, ROW_NUMBERS] + 4 * first
                column = covariates[a, ADDRESS] + 8 * groups[g, OFFSET]
                centre, scale = standardisers[0, a], standardisers[1, a]
                x = standardised + a * _ROW_BYTES
                _gather(count, rows, column, centre, scale, point[size + a], x, u)
            weights = groups[g, WEIGHTS] + 8 * first if groups[g, WEIGHTS] else ones
            features, stride = groups[g, FEATURES] + 8 * first, groups[g, STRIDE]
            call_loop(groups[g, LOOP], (count, features, stride, weights, constants, block, totals))
            if slopes:
                _chain_rule(count, size, covariates, ones, results, standardised, gradient, hessian)
            first += count

    for a in range(point.size):
        if a < size:
            gradient[a] = sums[1 + a]
        for b in range(a + 1):
            hessian[a, b] = hessian[b, a] = sums[_entry(size, a, b)] if a < size else hessian[a, b]
    return sums[0]
