"""The linear algebra of a Newton step.

Few coordinates go by plain loops, which numba also compiles; Python runs them on memoryviews, whose
elements are far quicker than an array's. Many go by NumPy, and those that share no row of the data,
such as a factor's levels, are eliminated first: their block is diagonal.
"""

import math
from typing import Any

import numpy as np

from derive.solve.implicit import Bordered, Gram
from derive.solve.kernels import Array

_SINGULAR = 1e-14  # a pivot this small, relative to its diagonal element, is rounding error
_MOST_LOOPED = 16


def coordinates(size: int) -> Any:
    """Each of a few coordinates, or one slice of many. The next functions serve for either."""
    return range(size) if size <= _MOST_LOOPED else (slice(None),)


def summed(values: Any) -> float:
    return values.sum() if type(values) is np.ndarray else values


def largest(values: Any) -> float:
    return values.max() if type(values) is np.ndarray else values


def larger(one: Any, other: Any) -> Any:
    return np.maximum(one, other) if type(one) is np.ndarray else max(one, other)


def only(flags: Any, values: Any) -> Any:
    return np.where(flags, values, 0.0) if type(flags) is np.ndarray else values if flags else 0.0


def on_diagonal(matrix: Any, at: Any) -> Any:
    return matrix[at, at] if type(at) is int else matrix.diagonal()


def row_dot(matrix: Any, at: Any, vector: Array) -> Any:
    return (matrix[at] if type(at) is int else matrix).dot(vector)


def _restrict(value: float, gradient: Any, hessian: Any, free: Any) -> bool:
    check = value * 0.0
    for i in range(len(free)):
        if not free[i]:
            gradient[i] = 0.0
            for j in range(len(free)):
                hessian[i, j] = hessian[j, i] = -1.0 if i == j else 0.0
    for i in range(len(free)):
        check += gradient[i] * 0.0
        for j in range(i + 1):
            check += hessian[i, j] * 0.0
    return check == 0.0


def _factorise(hessian: Any, scale: Any, damping: float, factor: Any) -> bool:
    """The Cholesky factor, mirrored, with reciprocals on its diagonal."""
    for i in range(len(scale)):
        square = 0.0
        for j in range(i):
            total = 0.0
            for k in range(j):
                total += factor[j, k] * factor[i, k]
            factor[i, j] = factor[j, i] = entry = (-hessian[i, j] - total) * factor[j, j]
            square += entry * entry
        diagonal = damping * scale[i] - hessian[i, i]
        pivot = diagonal - square
        if not (pivot > 0.0 and pivot > _SINGULAR * diagonal):
            return False
        factor[i, i] = 1.0 / math.sqrt(pivot)
    return True


def _substitute(factor: Any, vector: Any, result: Any) -> float:
    size, square = len(vector), 0.0
    for i in range(size):
        total = 0.0
        for k in range(i):
            total += factor[i, k] * result[k]
        result[i] = entry = (vector[i] - total) * factor[i, i]
        square += entry * entry
    for i in range(size - 1, -1, -1):
        total = 0.0
        for k in range(i + 1, size):
            total += factor[i, k] * result[k]
        result[i] = (result[i] - total) * factor[i, i]
    return square


def _invert(factor: Any, free: Any, unit: Any, covariance: Any) -> None:
    for i in range(len(free)):
        for j in range(len(free)):
            unit[j] = 1.0 if i == j and free[i] else 0.0
        _substitute(factor, unit, covariance[i])
    for i in range(len(free)):
        unit[i] = covariance[i][i]


class Elimination:
    """The information's inverse, as a diagonal plus root' * root.

    Like the looped factor, it has the reciprocal of each pivot's square root on its diagonal.
    """

    def __init__(self, size: int) -> None:
        self._pivots, self._own, self._root = np.ones(size), np.zeros(size), np.zeros((0, size))
        self._rounds: list[Array] = []

    def diagonal(self) -> Array:
        return self._pivots

    def factorise(self, hessian: Any, scale: Array, damping: float) -> bool:
        if not damping:
            self._rounds = []  # a new Hessian; damped tries of it share its pattern
        diagonal = damping * scale - hessian.diagonal()
        least, places = np.maximum(_SINGULAR * diagonal, 0.0), np.arange(scale.size)
        self._own[:] = 0.0
        root = self._eliminated(hessian, diagonal, least, places, 0)
        if root is not None:
            self._root = root
        return root is not None

    def _eliminated(
        self, hessian: Any, diagonal: Array, least: Array, places: Array, depth: int
    ) -> Array | None:
        """The root for some coordinates. `diagonal` stands in for the Hessian's, negated."""
        if depth == len(self._rounds):
            self._rounds.append(hessian.lone if type(hessian) is Bordered else _unlinked(hessian))
        lone, rest = self._rounds[depth], ~self._rounds[depth]
        if 4 * lone.sum() <= lone.size or lone.size <= _MOST_LOOPED:
            return self._dense(hessian, diagonal, least, places)
        pivots = diagonal[lone]
        if not (pivots > least[lone]).all():
            return None
        self._pivots[places[lone]] = pivots**-0.5
        rows = hessian.table[:, :-1].T if type(hessian) is Bordered else hessian[rest]
        ratios = rows[:, lone] / pivots
        update = ratios @ rows[:, lone].T
        remaining = diagonal[rest] - update.diagonal()
        inner = self._eliminated(
            rows[:, rest] + update, remaining, least[rest], places[rest], depth + 1
        )
        if inner is None:
            return None
        root = np.empty((len(inner), lone.size))
        root[:, rest], root[:, lone] = inner, inner @ ratios
        if depth:
            return np.vstack([root, np.eye(lone.size)[lone] / np.sqrt(pivots)[:, None]])
        self._own[lone] = 1 / pivots
        return root

    def _dense(self, hessian: Array, diagonal: Array, least: Array, places: Array) -> Array | None:
        information = -hessian
        np.fill_diagonal(information, diagonal)
        try:
            lower = np.linalg.cholesky(information)
        except np.linalg.LinAlgError:
            return None
        roots = lower.diagonal()
        if not (roots**2 > least).all():
            return None
        self._pivots[places] = 1 / roots
        return np.linalg.inv(lower / roots[:, None]) / roots

    def substitute(self, vector: Array, result: Array) -> float:
        half = self._root @ vector
        result[:] = half @ self._root + self._own * vector
        return float(half @ half + self._own * vector @ vector)

    def inverse(self, free: Array) -> Gram:
        return Gram(self._root * free, self._own * free)


def _unlinked(hessian: Array) -> Array:
    """Coordinates of which no two meet in the Hessian, chosen from the least linked upward."""
    links = hessian != 0
    chosen, barred = np.zeros((2, len(links)), dtype=bool)
    for i in np.argsort(links.sum(1, dtype=np.int32), kind="stable").tolist():
        if not barred[i]:
            chosen[i] = True
            barred |= links[i]
    return chosen


def work_matrices(size: int) -> Array:
    """Two Hessians, and room for a looped factor."""
    return np.zeros((2 + (size <= _MOST_LOOPED), size, size))


def factor_space(matrix: Any) -> Any:
    """Where `factorise` keeps its work: in the last of the matrices, or apart from them."""
    if type(matrix) is Elimination:
        return matrix
    return Elimination(len(matrix)) if len(matrix) > _MOST_LOOPED else matrix.data


def restrict(value: float, gradient: Array, hessian: Any, free: Array) -> bool:
    """Make held coordinates inert, and say whether all that remains is finite."""
    if free.size <= _MOST_LOOPED:
        return _restrict(float(value), gradient.data, hessian.data, free.data)
    held = np.flatnonzero(~free)
    gradient[held] = 0.0
    if type(hessian) is Bordered:
        hessian = hessian.held(held)
    else:
        hessian[held] = hessian[:, held] = 0.0
        hessian[held, held] = -1.0
    return bool(math.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(hessian).all())


def factorise(hessian: Array, scale: Array, damping: float, factor: Any) -> bool:
    """Factorise the damped information, and say whether it is positive definite."""
    if type(factor) is Elimination:
        return factor.factorise(hessian, scale, damping)
    return _factorise(hessian.data, scale.data, damping, factor)


def substitute(factor: Any, vector: Array, result: Array) -> float:
    """Solve with the factor, and return vector' * inverse * vector."""
    if type(factor) is Elimination:
        return factor.substitute(vector, result)
    return _substitute(factor, vector.data, result.data)


def invert(factor: Any, free: Array, unit: Array, covariance: Any) -> None:
    """The variances are left in `unit`. A `Bordered` cannot hold the rest: ask the factor."""
    if type(factor) is not Elimination:
        return _invert(factor, free.data, unit.data, [row.data for row in covariance])
    inverse = factor.inverse(free)
    unit[:] = inverse.diagonal()
    if type(covariance) is not Bordered:
        covariance[:] = inverse.whole


def copy_matrix(source: Array, target: Array) -> None:
    target[:] = source


# What compiled code runs in the place of each. It calls `_substitute` by its own name too.
LOOPED: Any = {restrict: _restrict, factorise: _factorise, substitute: _substitute, invert: _invert}
