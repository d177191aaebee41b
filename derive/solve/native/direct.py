"""The short road for a small fit without covariates: one climb from the model's start rule.

Such a fit spends its time in Python, so this lays out one block of memory and makes one call. It
agrees with `solve_problem` to the last digit, and leaves to it all that is out of the ordinary.
"""

import math
import struct
from functools import cache
from typing import Any

import numpy as np

from derive.solve.diagnose.blur import rounding_notes
from derive.solve.estimate import Solution
from derive.solve.kernels import Array
from derive.solve.maximise import STEP_LIMIT, Maximum
from derive.solve.native.plan import GROUP_FIELDS
from derive.solve.native.problem import CompiledProblem, address_of, ascent_to, function_at
from derive.solve.newton import CONVERGED, WORK_MATRICES, WORK_VECTORS
from derive.solve.problem import SMALL_ROWS, Ascent, Problem
from derive.solve.rivals import may_have_rivals
from derive.solve.rows.groups import VECTOR_ROWS, rows_by_kind
from derive.solve.search import ruled_links

_SPARES = np.ones(VECTOR_ROWS)
_ROW_NUMBERS = np.zeros(SMALL_ROWS + VECTOR_ROWS, dtype=np.int32)  # only covariates need true ones
_ROW_NUMBERS_AT = address_of(_ROW_NUMBERS)


@np.errstate(all="ignore")
def solve_directly(problem: Problem) -> tuple[Solution, Maximum] | None:
    """With no start given and nothing fixed. None if the fit needs more than this."""
    kernels, rows, design = problem.kernels, problem.rows, problem.design
    if type(problem) is not CompiledProblem or problem.size > SMALL_ROWS or design.covariates:
        return None
    if kernels.has_integrals or may_have_rivals(problem):
        return None
    if not (kinds := [*rows_by_kind(kernels, rows)]):
        return None
    start = np.empty(design.size)
    for j, link in ruled_links(kernels, rows, start):
        if not math.isfinite(link):
            return None
        start[j] = link
    ascent, free = _climb(problem, kinds, start)
    if ascent.outcome != CONVERGED:
        return None
    notes = rounding_notes(problem, ascent, free)
    values, slopes, cov = ascent.point.tolist(), [1.0] * start.size, ascent.covariance.tolist()
    for j, parameter in design.bent:
        slopes[j], values[j] = float(parameter.slope(u := values[j])), float(parameter.from_link(u))
    params, se = {}, {}
    for name, i in design.slots.items():
        params[name], se[name] = values[i], math.sqrt(cov[i][i]) * abs(slopes[i])
        for j, slope in enumerate(slopes):
            cov[i][j] = cov[i][j] * slope * slopes[i]
    solution = Solution("converged", params, se, np.array(cov), ascent.value, notes)
    return solution, Maximum(ascent, (), notes)


@cache
def _head(size: int, groups: int) -> tuple[Array, struct.Struct, int, int, Array]:
    """Blank memory for the table of groups, the climb's end, and its floor, vectors and matrices.

    With it: how to fill in the table, weight and start; where the end lies; and what is free.
    """
    end = groups * GROUP_FIELDS
    work = end + 4 + 2 * size * (1 + size)
    blank = np.zeros(work + (1 + WORK_VECTORS + WORK_MATRICES * size) * size)
    return blank, struct.Struct(f"{end}n24x{1 + size}d"), end, work, np.ones(size, dtype=bool)


def _climb(problem: CompiledProblem, kinds: list[Any], start: Array) -> tuple[Ascent, Array]:
    size, code = start.size, problem.code
    head, packing, end, work, free = _head(size, len(kinds))
    lines = [head]
    for _, _, features, units, _ in kinds:
        for line in features if units is None else (*features, units):
            lines += line, _SPARES
    memory = np.concatenate(lines)
    at = address_of(memory)
    table: list[int] = []
    place, floor = at + head.nbytes, at + 8 * work
    for number, index, features, units, _ in kinds:
        stride = index.size + VECTOR_ROWS
        after = place + 8 * stride * len(features)
        weights = 0 if units is None else after
        table += code.loop(number, problem.shape), place, stride, weights, _ROW_NUMBERS_AT, 0, 0, 0
        place = after if units is None else after + 8 * stride
    packing.pack_into(memory.data, 0, *table, problem.weight, *start.tolist())
    function_at(code.climbs(), 10)(
        problem.plan(at, end), 1, problem.size, STEP_LIMIT,
        free.tobytes(), problem.design.linked.tobytes(),
        floor, floor + 8 * size, floor + 8 * size * (1 + WORK_VECTORS), at + 8 * end,
    )  # fmt: skip
    return ascent_to(memory[end:work], start), free
