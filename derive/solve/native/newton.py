"""Newton's method compiled whole, for one small data set after another."""

from typing import Any

from numba import types
from numba.extending import overload, register_jitable

from derive.solve.kernels import Array
from derive.solve.linear import (
    LOOPED,
    coordinates,
    copy_matrix,
    factor_space,
    larger,
    largest,
    on_diagonal,
    only,
    row_dot,
    substitute,
    summed,
)
from derive.solve.native.plan import (
    FIRST,
    GROUP_FIELDS,
    GROUP_TABLE,
    GROUPS,
    LAST,
    PASS,
    ROW_NUMBERS,
    STRIDE,
    WIDTH,
)
from derive.solve.native.tools import (
    JIT_OPTIONS,
    array_at,
    call_at,
    doubles_at,
    flags_at,
    integers_at,
    row_numbers_at,
)
from derive.solve.newton import NEWTON_HELPERS, WORK_MATRICES, WORK_VECTORS, climb, evaluate_into
from derive.solve.rows.groups import VECTOR_ROWS

CLIMBS_SIGNATURE = types.float64(*[types.intp] * 10)


def _evaluate_by_pass(objective: Any, point: Array, gradient: Array, hessian: Array) -> float:
    addresses = objective, point.ctypes.data, gradient.ctypes.data, hessian.ctypes.data
    return call_at(integers_at(objective)[PASS], addresses)


def _row_dot_by_loop(matrix: Array, row: int, vector: Array) -> float:
    total = 0.0
    for k in range(len(vector)):
        total += matrix[row, k] * vector[k]
    return total


def _copy_by_loop(source: Array, target: Array) -> None:
    for i in range(len(source)):
        for j in range(len(source)):
            target[i, j] = source[i, j]


def teach_numba_newton() -> None:
    """Let compiled code call the very functions that Python runs."""
    options: Any = {**JIT_OPTIONS, "no_cfunc_wrapper": True}
    for function in (*NEWTON_HELPERS, LOOPED[substitute], climb):
        register_jitable(**options)(function)
    bodies: Any = {
        evaluate_into: _evaluate_by_pass,
        row_dot: _row_dot_by_loop,
        copy_matrix: _copy_by_loop,
        coordinates: lambda size: range(size),
        on_diagonal: lambda matrix, at: matrix[at, at],
        only: lambda flag, value: value if flag else 0.0,
        larger: lambda one, other: max(one, other),
        **dict.fromkeys((factor_space, summed, largest), lambda itself: itself),
    }
    for stand_in, body in (bodies | LOOPED).items():
        overload(stand_in, jit_options=options, strict=False)(lambda *_, body=body: body)


def compiled_climbs(
    plan_at: int,
    count: int,
    length: int,
    limit: int,
    free_at: int,
    linked_at: int,
    floor_at: int,
    vectors_at: int,
    matrices_at: int,
    ends_at: int,
) -> float:
    """Make `count` climbs, each on its own run of `length` rows.

    Each has a row of `ends`: its outcome, log-likelihood, steps and weight; then its point,
    gradient, Hessian and covariance. The weight and the starting point are given there.
    """
    plan = integers_at(plan_at)
    size = plan[WIDTH]
    free, linked = array_at(flags_at(free_at), (size,)), array_at(flags_at(linked_at), (size,))
    floor = array_at(doubles_at(floor_at), (size,))
    vectors = array_at(doubles_at(vectors_at), (WORK_VECTORS, size))
    matrices = array_at(doubles_at(matrices_at), (WORK_MATRICES, size, size))
    for r in range(count):
        for g in range(plan[GROUPS]):
            group = integers_at(plan[GROUP_TABLE] + 8 * GROUP_FIELDS * g)
            rows, last = row_numbers_at(group[ROW_NUMBERS]), group[LAST] if r else 0
            group[FIRST] = last
            while last < group[STRIDE] - VECTOR_ROWS and rows[last] < (r + 1) * length:
                last += 1
            group[LAST] = last
        end_at = ends_at + 8 * r * (4 + 2 * size * (1 + size))
        end, point = doubles_at(end_at), array_at(doubles_at(end_at + 32), (size,))
        end[0], end[1], end[2] = climb(
            plan_at, point, free, linked, floor, end[3], limit, vectors, matrices
        )
        for i in range(size):
            end[4 + size + i] = vectors[0, i]
            for j in range(size):
                place = 4 + size * (2 + i) + j
                end[place], end[place + size * size] = matrices[0, i, j], matrices[1, i, j]
    return 0.0
