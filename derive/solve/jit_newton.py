"""Newton's method compiled whole, for one small data set after another."""

from typing import Any

import numba
from numba import types
from numba.extending import overload, register_jitable

from derive.solve.groups import VECTOR_ROWS
from derive.solve.jit_pass import (
    FIRST,
    INNER_OPTIONS,
    LAST,
    MATRIX,
    ROW_NUMBERS,
    STRIDE,
    TABLE,
    VECTOR,
    compiled_pass,
)
from derive.solve.jit_tools import row_numbers_at
from derive.solve.kernels import Array
from derive.solve.newton import NEWTON_HELPERS, climb, evaluate_into, row_dot

_FLAGS, _MATRICES = types.boolean[::1], types.float64[:, :, ::1]
CLIMBS_SIGNATURE = types.void(
    TABLE, TABLE, MATRIX, MATRIX, types.intp, _FLAGS, _FLAGS, VECTOR, VECTOR, types.intp,
    MATRIX, _MATRICES, MATRIX, MATRIX, _MATRICES, _MATRICES, MATRIX,
)  # fmt: skip


def _evaluate_by_pass(objective: Any, point: Array, gradient: Array, hessian: Array) -> float:
    return compiled_pass(*objective, point, gradient, hessian)  # type: ignore[call-arg]


def _row_dot_by_loop(matrix: Array, row: int, vector: Array, start: int, stop: int) -> float:
    total = 0.0
    for k in range(start, stop):
        total += matrix[row, k] * vector[k]
    return total


def teach_numba_newton() -> None:
    """Let compiled code call the very functions that Python runs."""
    options = {name: value for name, value in INNER_OPTIONS.items() if name != "no_cpython_wrapper"}
    for function in (*NEWTON_HELPERS, climb, compiled_pass):
        register_jitable(**options)(function)
    for function, body in ((evaluate_into, _evaluate_by_pass), (row_dot, _row_dot_by_loop)):
        overload(function, jit_options=options, strict=False)(lambda *_, body=body: body)


def compiled_climbs(
    groups: Array,
    covariates: Array,
    standardisers: Array,
    work: Array,
    length: int,
    free: Array,
    linked: Array,
    floor: Array,
    weights: Array,
    limit: int,
    vectors: Array,
    matrices: Array,
    points: Array,
    gradients: Array,
    hessians: Array,
    covariances: Array,
    ends: Array,
) -> None:
    """Climb from each of `points`, on its own run of `length` rows.

    Each column of `ends` receives a climb's outcome, log-likelihood and number of steps.
    """
    objective = (groups, covariates, standardisers, work)
    for g in range(len(groups)):
        groups[g, LAST] = 0
    for r in range(len(points)):
        for g in range(len(groups)):
            rows, last = row_numbers_at(groups[g, ROW_NUMBERS]), groups[g, LAST]
            groups[g, FIRST] = last
            while (
                last < groups[g, STRIDE] - VECTOR_ROWS and numba.intp(rows[last]) < (r + 1) * length
            ):
                last += 1
            groups[g, LAST] = last
        ends[0, r], ends[1, r], ends[2, r] = climb(
            objective, points[r], free, linked, floor, weights[r], limit, vectors, matrices
        )
        for i in range(free.size):
            gradients[r, i] = vectors[0, i]
            for j in range(free.size):
                hessians[r, i, j], covariances[r, i, j] = matrices[0, i, j], matrices[1, i, j]
