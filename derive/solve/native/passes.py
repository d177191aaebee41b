"""One compiled pass over the rows, for any model: link values in, chain rule out."""

from numba import types

from derive.solve.native.covariates import four_dots, gather_covariates
from derive.solve.native.special.instructions import jit_helper
from derive.solve.native.tools import BLOCK_ROWS, call_at, doubles_at, integers_at

# The columns of the table of groups. FIRST and LAST bound the rows to be summed.
LOOP, FEATURES, STRIDE, WEIGHTS, ROW_NUMBERS, OFFSET, FIRST, LAST, GROUP_FIELDS = range(9)
# A plan: the number of parameters, of covariates and of groups, and then addresses.
# Covariates that the loop itself handles count as parameters.
# The covariates' table has a row of addresses and a row of owners; STANDARDS has centres, scales.
PARAMETERS, SLOPES, GROUPS, GROUP_TABLE, COVARIATES, STANDARDS, WORK, PASS = range(8)

PASS_SIGNATURE = types.float64(*[types.intp] * 4)
_ROW_BYTES = 8 * BLOCK_ROWS


@jit_helper
def _entry_row(results: int, size: int, row: int, column: int) -> int:
    """The address of a Hessian element among a block's results."""
    high = row if row > column else column
    return results + (1 + size + (high * (high + 1) >> 1) + row + column - high) * _ROW_BYTES


def compiled_pass(plan_at: int, point: int, gradient_at: int, hessian_at: int) -> float:
    """The log-likelihood; its gradient and Hessian are written in place. All are addresses.

    The rows of the workspace are ones, link values, a loop's results, covariates, and sums.
    """
    plan, gradient, hessian = integers_at(plan_at), doubles_at(gradient_at), doubles_at(hessian_at)
    size, slopes, ones = plan[PARAMETERS], plan[SLOPES], plan[WORK]
    width, owners = size + slopes, integers_at(plan[COVARIATES] + 8 * slopes)
    entries = 1 + size + (size * (size + 1) >> 1)
    block = ones + _ROW_BYTES
    results = block + size * _ROW_BYTES
    standardised = results + entries * _ROW_BYTES
    totals = standardised + slopes * _ROW_BYTES
    sums = doubles_at(totals)
    for place in range(entries):
        sums[place] = 0.0
    for place in range(size * width, width * width):
        hessian[place] = 0.0
    for place in range(size, width):
        gradient[place] = 0.0

    for g in range(plan[GROUPS]):
        group = integers_at(plan[GROUP_TABLE] + 8 * GROUP_FIELDS * g)
        for first in range(group[FIRST], group[LAST], BLOCK_ROWS):
            count, rows = min(BLOCK_ROWS, group[LAST] - first), group[ROW_NUMBERS] + 4 * first
            a = 0
            while a < slopes:  # one parameter's covariates at a time
                b = a + 1
                while b < slopes and owners[b] == owners[a]:
                    b += 1
                centres = plan[STANDARDS] + 8 * a
                gather_covariates((
                    count, rows, group[OFFSET], b - a,
                    plan[COVARIATES] + 8 * a, centres, centres + 8 * slopes,
                    point + 8 * (size + a), point + 8 * owners[a],
                    standardised + a * _ROW_BYTES, block + owners[a] * _ROW_BYTES,
                ))  # fmt: skip
                a = b
            weights = group[WEIGHTS] + 8 * first if group[WEIGHTS] else ones
            features = group[FEATURES] + 8 * first
            call_at(group[LOOP], (
                count, group[STRIDE], group[OFFSET], rows, plan[COVARIATES], plan[STANDARDS],
                features, weights, point, block, totals,
            ))  # fmt: skip

            for a in range(slopes):  # the chain rule, for the Hessian's lower triangle
                x, owner, row = standardised + a * _ROW_BYTES, owners[a], (size + a) * width
                score = results + (1 + owner) * _ROW_BYTES
                for j in range(0, size, 3):
                    p = _entry_row(results, size, owner, j)
                    q = _entry_row(results, size, owner, j + 1) if j + 1 < size else p
                    r = _entry_row(results, size, owner, j + 2) if j + 2 < size else p
                    dots = four_dots((count, x, ones, p, q, r, score))
                    hessian[row + j] += dots[0]
                    if j + 1 < size:
                        hessian[row + j + 1] += dots[1]
                    if j + 2 < size:
                        hessian[row + j + 2] += dots[2]
                    if j == 0:
                        gradient[size + a] += dots[3]
                b = 0
                while b <= a:
                    run = 1
                    while run < 4 and b + run <= a and owners[b + run] == owners[b]:
                        run += 1
                    p = standardised + b * _ROW_BYTES
                    q, r = p + (run > 1) * _ROW_BYTES, p + (run > 2) * 2 * _ROW_BYTES
                    curvature = _entry_row(results, size, owner, owners[b])
                    dots = four_dots((count, x, curvature, p, q, r, p + (run - 1) * _ROW_BYTES))
                    for k in range(run):
                        hessian[row + size + b + k] += dots[k]
                    b += run

    place = 1 + size
    for a in range(width):
        if a < size:
            gradient[a] = sums[1 + a]
        for b in range(a + 1):
            entry = sums[place + b] if a < size else hessian[a * width + b]
            hessian[a * width + b] = hessian[b * width + a] = entry
        place += a + 1
    return sums[0]
