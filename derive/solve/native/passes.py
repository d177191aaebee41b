"""One compiled pass over the rows, for any model: link values in, chain rule out."""

from numba import types

from derive.solve.native.covariates import four_dots, gather_covariates
from derive.solve.native.plan import (
    BLOCK_ROWS,
    BORDER,
    CODES,
    COVARIATES,
    FEATURES,
    FIRST,
    FIRST_SLOT,
    GROUP_FIELDS,
    GROUP_TABLE,
    GROUPS,
    LAST,
    LOOP,
    OFFSET,
    OWNER,
    PARAMETERS,
    ROW_NUMBERS,
    SLOPES,
    STANDARDS,
    STRIDE,
    TERM_FIELDS,
    TERM_TABLE,
    TERMS,
    VALUES,
    WEIGHTS,
    WIDTH,
    WORK,
)
from derive.solve.native.special.instructions import jit_helper
from derive.solve.native.tools import call_at, doubles_at, integers_at, row_numbers_at

PASS_SIGNATURE = types.float64(*[types.intp] * 4)
_ROW_BYTES = 8 * BLOCK_ROWS


@jit_helper
def _entry_row(results: int, size: int, row: int, column: int) -> int:
    """The address of a Hessian element among a block's results."""
    high = row if row > column else column
    return results + (1 + size + (high * (high + 1) >> 1) + row + column - high) * _ROW_BYTES


@jit_helper
def _block_count(group_at: int) -> int:
    group = integers_at(group_at)
    return (group[LAST] - group[FIRST] + BLOCK_ROWS - 1) // BLOCK_ROWS


@jit_helper
def _gather_term(
    term_at: int, count: int, rows_at: int, offset: int, point: int, u: int, own: int
) -> None:
    """Add a coded term to the link values. Leave each row's slot in `own`, and its entry below."""
    term, rows, slopes, links = (
        integers_at(term_at),
        row_numbers_at(rows_at),
        doubles_at(point),
        doubles_at(u),
    )
    codes, values = row_numbers_at(term[CODES]), doubles_at(term[VALUES])
    slots, entries = integers_at(own), doubles_at(own + _ROW_BYTES)
    first, has_values = term[FIRST_SLOT], term[VALUES] != 0
    for i in range(count):
        row = offset + rows[i]
        code = codes[row]
        slot = first + (code if code > 0 else 0)
        entry = (1.0 if code >= 0 else 0.0) * (values[row] if has_values else 1.0)
        slots[i], entries[i] = slot, entry
        links[i] += entry * slopes[slot]


@jit_helper
def _scatter(count: int, own: int, x: int, y: int, target: int, stride: int) -> None:
    """Add each row's entry * x * y to the target, at its slot times `stride`."""
    slots, entries, totals = integers_at(own), doubles_at(own + _ROW_BYTES), doubles_at(target)
    xs, ys = doubles_at(x), doubles_at(y)
    for i in range(count):
        totals[slots[i] * stride] += entries[i] * xs[i] * ys[i]


@jit_helper
def _cross(count: int, own: int, other: int, curvature: int, hessian_at: int, width: int) -> None:
    """Where a coded term meets an earlier one."""
    slots, entries = integers_at(own), doubles_at(own + _ROW_BYTES)
    columns, factors = integers_at(other), doubles_at(other + _ROW_BYTES)
    hessian, curvatures = doubles_at(hessian_at), doubles_at(curvature)
    for i in range(count):
        hessian[slots[i] * width + columns[i]] += entries[i] * factors[i] * curvatures[i]


def compiled_pass(plan_at: int, point: int, gradient_at: int, hessian_at: int) -> float:
    """The log-likelihood; its gradient and Hessian are written in place. All are addresses.

    The rows of the workspace are ones, link values, a loop's results, covariates, two for each
    coded term, and sums.
    """
    plan, gradient, hessian = integers_at(plan_at), doubles_at(gradient_at), doubles_at(hessian_at)
    size, slopes, ones = plan[PARAMETERS], plan[SLOPES], plan[WORK]
    width, border, terms = plan[WIDTH], plan[BORDER], plan[TERMS]
    pitch = border + (border < width)  # the length of a row of the Hessian
    owners, slots = (
        integers_at(plan[COVARIATES] + 8 * slopes),
        integers_at(plan[COVARIATES] + 16 * slopes),
    )
    table = integers_at(plan[TERM_TABLE])
    entries = 1 + size + (size * (size + 1) >> 1)
    block = ones + _ROW_BYTES
    results = block + size * _ROW_BYTES
    standardised = results + entries * _ROW_BYTES
    coded = standardised + slopes * _ROW_BYTES
    totals = coded + 2 * terms * _ROW_BYTES
    sums = doubles_at(totals)
    for place in range(entries):
        sums[place] = 0.0
    for place in range(width * pitch if size < width else 0):
        hessian[place] = 0.0
    for place in range(size, width):
        gradient[place] = 0.0

    # The groups advance side by side, so that each finds in cache what another has just read.
    groups, turns = plan[GROUPS], 1
    for g in range(groups):
        turns = max(turns, _block_count(plan[GROUP_TABLE] + 8 * GROUP_FIELDS * g))
    for visit in range(turns * groups):
        turn, group_at = visit // groups, plan[GROUP_TABLE] + 8 * GROUP_FIELDS * (visit % groups)
        group, blocks = integers_at(group_at), _block_count(group_at)
        for number in range(blocks * turn // turns, blocks * (turn + 1) // turns):
            first = group[FIRST] + number * BLOCK_ROWS
            count, rows = min(BLOCK_ROWS, group[LAST] - first), group[ROW_NUMBERS] + 4 * first
            for c in range(terms):  # the constant alone, unless plain covariates replace it
                owner = table[TERM_FIELDS * c + OWNER]
                links, constant = doubles_at(block + owner * _ROW_BYTES), doubles_at(point)[owner]
                for i in range(BLOCK_ROWS):
                    links[i] = constant
            a = 0
            while a < slopes:  # one parameter's covariates at a time
                b = a + 1
                while b < slopes and owners[b] == owners[a]:
                    b += 1
                centres = plan[STANDARDS] + 8 * a
                gather_covariates((
                    count, rows, group[OFFSET], b - a,
                    plan[COVARIATES] + 8 * a, centres, centres + 8 * slopes,
                    point + 8 * slots[a], point + 8 * owners[a],
                    standardised + a * _ROW_BYTES, block + owners[a] * _ROW_BYTES,
                ))  # fmt: skip
                a = b
            for c in range(terms):
                _gather_term(
                    plan[TERM_TABLE] + 8 * TERM_FIELDS * c, count, rows, group[OFFSET], point,
                    block + table[TERM_FIELDS * c + OWNER] * _ROW_BYTES, coded + 2 * c * _ROW_BYTES,
                )  # fmt: skip
            weights = group[WEIGHTS] + 8 * first if group[WEIGHTS] else ones
            features = group[FEATURES] + 8 * first
            call_at(group[LOOP], (
                count, group[STRIDE], group[OFFSET], rows, plan[COVARIATES], plan[STANDARDS],
                features, weights, point, block, totals,
            ))  # fmt: skip

            for a in range(slopes):  # the chain rule, for the Hessian's lower triangle
                x, owner, row = standardised + a * _ROW_BYTES, owners[a], slots[a] * pitch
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
                        gradient[slots[a]] += dots[3]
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
                        hessian[row + slots[b] + k] += dots[k]
                    b += run

            for c in range(terms):
                own, owner = coded + 2 * c * _ROW_BYTES, table[TERM_FIELDS * c + OWNER]
                _scatter(count, own, results + (1 + owner) * _ROW_BYTES, ones, gradient_at, 1)
                for j in range(size):
                    curvature = _entry_row(results, size, owner, j)
                    _scatter(count, own, curvature, ones, hessian_at + 8 * j, pitch)
                for a in range(slopes):
                    x, curvature = (
                        standardised + a * _ROW_BYTES,
                        _entry_row(results, size, owner, owners[a]),
                    )
                    if slots[a] < table[TERM_FIELDS * c + FIRST_SLOT]:
                        _scatter(count, own, curvature, x, hessian_at + 8 * slots[a], pitch)
                    else:
                        _scatter(count, own, curvature, x, hessian_at + 8 * slots[a] * pitch, 1)
                for d in range(c):
                    curvature = _entry_row(results, size, owner, table[TERM_FIELDS * d + OWNER])
                    _cross(count, own, coded + 2 * d * _ROW_BYTES, curvature, hessian_at, pitch)
                is_lone = table[TERM_FIELDS * c + FIRST_SLOT] == border
                _scatter(
                    count, own, _entry_row(results, size, owner, owner), own + _ROW_BYTES,
                    hessian_at + 8 * border * is_lone, pitch + 1 - is_lone,
                )  # fmt: skip

    place = 1 + size
    for a in range(border):
        if a < size:
            gradient[a] = sums[1 + a]
        for b in range(a + 1):
            entry = sums[place + b] if a < size else hessian[a * pitch + b]
            if entry != 0.0 or a < size:  # most of a factor's are zero already
                hessian[a * pitch + b] = hessian[b * pitch + a] = entry
        place += a + 1
    return sums[0]
