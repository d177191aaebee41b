"""Newton's method compiled whole, for one small data set after another."""

from typing import Any

from numba import types
from numba.extending import overload, register_jitable

from derive.solve.kernels import Array
from derive.solve.linear import LOOPED, copy_matrix, factor_space, row_dot, substitute
from derive.solve.native.passes import (
    FIRST,
    GROUP_FIELDS,
    GROUP_TABLE,
    GROUPS,
    LAST,
    PASS,
    ROW_NUMBERS,
    STRIDE,
)
from derive.solve.native.tools import JIT_OPTIONS, call_at, integers_at, row_numbers_at
from derive.solve.newton import NEWTON_HELPERS, climb, evaluate_into
from derive.solve.rows.groups import VECTOR_ROWS

_FLAGS, _VECTOR = types.boolean[::1], types.float64[::1]
_MATRIX, _MATRICES = types.float64[:, ::1], types.float64[:, :, ::1]
CLIMBS_SIGNATURE = types.void(
    types.intp[::1], types.intp, _FLAGS, _FLAGS, _VECTOR, _VECTOR, types.intp,
    _MATRIX, _MATRICES, _MATRIX, _MATRIX, _MATRICES, _MATRICES, _MATRIX,
)  # fmt: skip


def _evaluate_by_pass(objective: Any, point: Array, gradient: Array, hessian: Array) -> float:
    addresses = objective.ctypes.data, point.ctypes.data, gradient.ctypes.data, hessian.ctypes.data
    return call_at(objective[PASS], addresses)


def _row_dot_by_loop(matrix: Array, row: int, vector: Array, start: int, stop: int) -> float:
    total = 0.0
    for k in range(start, stop):
        total += matrix[row, k] * vector[k]
    return total


def _copy_by_loop(source: Array, target: Array) -> None:
    for i in range(len(source)):
        for j in range(len(source)):
            target[i, j] = source[i, j]


def _matrix_itself(matrix: Array) -> Array:
    return matrix


def teach_numba_newton() -> None:
    """Let compiled code call the very functions that Python runs."""
    options: Any = {**JIT_OPTIONS, "no_cfunc_wrapper": True}
    for function in (*NEWTON_HELPERS, LOOPED[substitute], climb):
        register_jitable(**options)(function)
    bodies: Any = {
        evaluate_into: _evaluate_by_pass,
        row_dot: _row_dot_by_loop,
        copy_matrix: _copy_by_loop,
        factor_space: _matrix_itself,
    }
    for stand_in, body in (bodies | LOOPED).items():
        overload(stand_in, jit_options=options, strict=False)(lambda *_, body=body: body)


def compiled_climbs(
    plan: Array,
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
    for r in range(len(points)):
        for g in range(plan[GROUPS]):
            group = integers_at(plan[GROUP_TABLE] + 8 * GROUP_FIELDS * g)
            rows, last = row_numbers_at(group[ROW_NUMBERS]), group[LAST] if r else 0
            group[FIRST] = last
            while last < group[STRIDE] - VECTOR_ROWS and rows[last] < (r + 1) * length:
                last += 1
            group[LAST] = last
        ends[0, r], ends[1, r], ends[2, r] = climb(
            plan, points[r], free, linked, floor, weights[r], limit, vectors, matrices
        )
        for i in range(free.size):
            gradients[r, i] = vectors[0, i]
            for j in range(free.size):
                hessians[r, i, j], covariances[r, i, j] = matrices[0, i, j], matrices[1, i, j]
