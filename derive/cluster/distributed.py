"""A problem whose rows lie in partitions elsewhere. Only sums travel."""

from collections.abc import Callable
from operator import methodcaller
from typing import Any, NoReturn

import numpy as np

from derive.errors import ModelError
from derive.solve.kernels import Array
from derive.solve.problem import Problem
from derive.solve.rows.columns import Rows
from derive.solve.rows.design import Design

# Applies a function to each partition's own Problem, and returns the results in order.
Ask = Callable[[Callable[[Problem], Any]], list[Any]]


class RowsElsewhereError(ModelError):
    """Something asked for single rows. `point` is where it wanted them evaluated."""

    point: Array | None = None


def rows_elsewhere(point: Array | None = None) -> NoReturn:
    error = RowsElsewhereError(
        "this needs the rows themselves, and a fit to a Dask DataFrame holds only their sums. "
        "Use Wald or profile intervals, and to_dict() to save it; or fit frame.compute()."
    )
    error.point = point
    raise error


class DistributedProblem(Problem):
    """`local` holds some of the rows, in the coordinates that every partition uses.

    It stands in for the whole only in choosing start values, and only until `is_started`.
    """

    def __init__(self, local: Problem, ask: Ask, backend: str) -> None:
        self.kernels, self.design, self.backend = local.kernels, local.design, backend
        self._local, self._ask, self.is_started = local, ask, False
        sizes, weights, informative = zip(*ask(_checked_totals), strict=True)
        self.size, self.weight, self._says_anything = sum(sizes), sum(weights), any(informative)

    @property
    def rows(self) -> Rows:  # type: ignore[override]
        return rows_elsewhere() if self.is_started else self._local.rows

    def check(self) -> None:
        if not self._says_anything:
            self._local.check()

    def sample(self, size: int, extremes: bool = False) -> Problem:
        return self._local.sample(size, extremes)

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        # Summed here, in order, so that the result does not depend on the workers.
        values, gradients, hessians = zip(*self._ask(methodcaller("evaluate", point)), strict=True)
        return sum(values), np.sum(gradients, axis=0), np.sum(hessians, axis=0)

    def values(self, points: Array) -> Array:
        return np.sum(self._ask(methodcaller("values", points)), axis=0)

    def row_entries(self, point: Array) -> Array:
        rows_elsewhere(point)

    def rebuilt(self, rows: Rows, design: Design) -> Problem:
        rows_elsewhere()


def _checked_totals(problem: Problem) -> tuple[int, float, bool]:
    """One partition may say nothing, as long as another does."""
    is_informative = any(part.groups for part in problem.parts)
    if is_informative:
        problem.check()
    return problem.size, problem.weight, is_informative
