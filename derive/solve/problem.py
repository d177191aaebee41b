"""A model bound to data: what the solver climbs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from derive.errors import DataError
from derive.solve.implicit import Bordered
from derive.solve.kernels import Array, Kernels, hessian_entry
from derive.solve.lazy import lazy_attribute
from derive.solve.linear import Elimination, work_matrices
from derive.solve.newton import DOUBTFUL, WORK_VECTORS, climb
from derive.solve.rows.coded import CodedTerm, with_baseline
from derive.solve.rows.columns import Rows
from derive.solve.rows.design import Design
from derive.solve.rows.groups import Group, group_rows
from derive.solve.threads import in_threads

PART_ROWS = 65_536  # the most in one piece of a thread's pass
SMALL_ROWS = 8192  # up to here, a Newton step in Python costs more than a compiled pass
WARM_ROWS = 16_384  # a fit to this many rows starts a fit to many more
_NUMPY_BLOCK_ROWS = 4096  # small enough for a kernel's temporaries to stay in cache

Result = TypeVar("Result")


@dataclass(frozen=True)
class Ascent:
    """Where one run of Newton's method ended."""

    outcome: int
    start: Array
    point: Array
    value: float
    steps: int
    gradient: Array
    hessian: Array
    covariance: Array  # meaningful only if converged
    error: float = 0.0  # a bound on the rounding error of `value`, once one has been sought
    met_noise: bool = False  # whether rounding error kept the climb from going on

    @property
    def converged(self) -> bool:
        return self.outcome <= DOUBTFUL


class Ascents(NamedTuple):
    """Where each of many runs ended."""

    outcomes: Array
    points: Array
    values: Array
    steps: Array
    gradients: Array
    hessians: Array
    covariances: Array


@dataclass(frozen=True)
class Part:
    """A run of rows, grouped by kind."""

    span: slice
    groups: list[Group]


class ErrorModel(Protocol):
    """The errors of a problem's results, on rows of this total `weight`."""

    weight: float
    channel: int

    def values(self, points: Array) -> Array:
        """A bound on the log-likelihood's error at each point."""

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        """The signed errors of it and its derivatives, in the `channel`."""


class Problem:
    """Evaluates with NumPy, in blocks. Call it under `np.errstate(all="ignore")`."""

    backend = "numpy"
    error_problem: ErrorModel | None = None  # unless it has its own, the rounding guard makes one

    def __init__(self, kernels: Kernels, rows: Rows, design: Design) -> None:
        self.kernels, self.rows, self.design = kernels, rows, design
        self.size = rows.size
        self.weight = float(self.size if rows.weights is None else rows.weights.sum())

    @lazy_attribute
    def parts(self) -> list[Part]:
        """The data, checked and prepared."""
        if 0 < self.size <= PART_ROWS:
            return [self.prepare(slice(0, self.size))]
        return in_threads(self.prepare, self._spans())

    def _spans(self) -> list[slice]:
        # glibc keeps twice as much freed memory as the largest block that it has seen freed. With
        # less, it hands back the runs' arrays, and fresh pages cost more than the work on them.
        np.empty(2 * self.size)
        # Threads take turns at Python between NumPy's calls, so they gain only if those are long.
        count = max(min(-(-self.size // PART_ROWS), 4), -(-self.size // (4 * PART_ROWS)))
        return [slice(self.size * k // count, self.size * (k + 1) // count) for k in range(count)]

    def while_preparing(self, work: Callable[[], Result]) -> Result:
        """Do `work`, which needs only a sample, while other threads make the `parts`."""
        # A subclass with another `evaluate` may have no use for them.
        is_usual = type(self).evaluate is Problem.evaluate
        if self.size <= PART_ROWS or "parts" in vars(self) or not is_usual:
            return work()
        tasks = [work, *(partial(self.prepare, span) for span in self._spans())]
        result, *self.parts = in_threads(lambda task: task(), tasks)
        return result

    def check(self) -> None:
        """Raise for bad data. A climb that converges needs no such check: NaN would stop it."""
        if not any(part.groups for part in self.parts):
            raise DataError(
                "no row says anything: each has a count of 0, or was last seen at age 0."
            )
        self.design.check()

    def prepare(self, span: slice) -> Part:
        try:
            is_whole = span.stop - span.start == self.size
            return Part(span, self._groups_of(self.rows if is_whole else self.rows.take(span)))
        except DataError as error:
            row = None if error.row is None else error.row + span.start
            raise DataError(error.problem, row, error.column) from None

    def _groups_of(self, rows: Rows) -> list[Group]:
        return group_rows(self.kernels, rows)

    def rebuilt(self, rows: Rows, design: Design) -> "Problem":
        """The same model and backend, on other rows or in other coordinates."""
        return Problem(self.kernels, rows, design)

    def subset(self, index: Any) -> "Problem":
        """The same problem on some of its rows."""
        return self.rebuilt(self.rows.take(index), self.design.take(index))

    def sample(self, size: int, extremes: bool = False) -> "Problem":
        """About `size` rows, the same ones every time; if asked, with each column's extremes."""
        if self.size <= size:
            return self
        index = _scattered(size) * self.size
        if extremes:
            for column in (*self.rows.columns, *self.rows.life.values()):
                usable = np.isfinite(column)
                ends = (
                    np.where(usable, column, np.inf).argmin(),
                    np.where(usable, column, -np.inf).argmax(),
                )
                index = np.append(index, ends)
        return self.subset(np.unique(index.astype(np.intp)) if extremes else index.astype(np.intp))

    def climb(self, start: Array, free: Array, limit: int, floor: Array | None = None) -> Ascent:
        size, point = self.design.size, start.copy()
        vectors, floor = np.zeros((WORK_VECTORS, size)), np.zeros(size) if floor is None else floor
        # A subclass with another `evaluate` has a Hessian of another pattern.
        lone = self.design.lone if type(self).evaluate is Problem.evaluate else None
        objective: Any = self
        if lone is None:
            matrices: Any = work_matrices(size)
        else:
            objective = SimpleNamespace(evaluate=self.lean_derivatives)
            matrices = [Bordered(lone), Bordered(lone), Elimination(size)]
        outcome, value, steps = climb(
            objective, point, free, self.design.linked, floor, self.weight, limit, vectors, matrices
        )
        if lone is not None and outcome <= DOUBTFUL:
            matrices[1] = matrices[2].inverse(free)
        return Ascent(outcome, start, point, float(value), steps, vectors[0], *matrices[:2])

    def climb_each(self, starts: Array, free: Array, limit: int) -> Ascents:
        """Split the rows into equal runs, and climb each from its own start."""
        length = self.size // len(starts)
        ends = [
            self.subset(slice(k * length, (k + 1) * length)).climb(start, free, limit)
            for k, start in enumerate(starts)
        ]
        fields = ("outcome", "point", "value", "steps", "gradient", "hessian", "covariance")
        return Ascents(*(np.array([getattr(end, name) for end in ends]) for name in fields))

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        """The log-likelihood, with its gradient and Hessian in the solver's coordinates."""
        value, gradient, hessian = self.lean_derivatives(point)
        return value, gradient, np.asarray(hessian)

    def lean_derivatives(self, point: Array) -> tuple[float, Array, Any]:
        """The same, but the Hessian is `Bordered` if the design has lone coordinates."""
        design = self.design
        count, size = len(self.kernels.params), design.size
        layout = _hessian_layout(count)
        sums = np.zeros(layout.max() + 1)
        lean = None if design.lone is None else Bordered(design.lone)
        gradient, hessian = np.zeros(size), np.zeros((size, size)) if lean is None else lean.table
        columns = np.arange(size) if lean is None else lean.columns
        for weights, _, (block, coded), results in self._blocks(point, False):
            table = np.empty((sums.size, weights.size))
            for place, result in enumerate(results):
                table[place] = result
            sums += table @ weights
            for j, (own, slots) in design.plain_at.items():
                weighted = block[own] * weights
                gradient[slots] += weighted @ table[1 + j]
                hessian[slots, :count] += weighted @ table[layout[j]].T
                for i, (other, others) in design.plain_at.items():
                    at = slice(first := columns[others.start], first + others.stop - others.start)
                    hessian[slots, at] += (weighted * table[layout[j, i]]) @ block[other].T
            if coded:
                _add_coded(design, coded, block, table * weights, gradient, hessian, columns)
        gradient[:count], hessian[:count, :count] = sums[1 : 1 + count], sums[layout]
        # Mirror what was summed on one side alone. Lone rows have no mirror.
        square = hessian if lean is None else hessian[lean.rest, :-1]
        square[:count, count:] = square[count:, :count].T
        for _, slots in design.coded_at:
            if lean is None or not lean.lone[slots.start]:
                plain, levels = columns[design.plain_slots], columns[slots]
                square[np.ix_(plain, levels)] = square[np.ix_(levels, plain)].T
        if lean is None:
            return sums[0], gradient, hessian
        hessian[lean.rest, :-1] = square
        return sums[0], gradient, lean

    def values(self, points: Array) -> Array:
        """The log-likelihood at many points at once; -inf where it is undefined."""
        total = np.zeros(len(points))
        for weights, _, _, (value,) in self._blocks(points, True):
            total += np.broadcast_to(value, (len(points), weights.size)) @ weights
        return np.where(np.isfinite(total), total, -np.inf)

    def row_entries(self, point: Array) -> Array:
        """For one unit of each row: the kernel's results, in the parameters' link values."""
        table = np.zeros((_hessian_layout(len(self.kernels.params)).max() + 1, self.size))
        for weights, index, _, results in self._blocks(point, False, index_wanted=True):
            for place, result in enumerate(results):
                table[place, index] += np.sign(weights) * result
        return table

    def row_scores(self, point: Array) -> Array:
        """For one unit of each row, its gradient in the solver's coordinates."""
        scores = self.row_entries(point)[1 : 1 + len(self.kernels.params)]
        if self.design.labels:
            slopes = scores[self.design.owners] * self.design.standardised(slice(None))
            scores = np.vstack([scores, slopes])
        return scores.T

    def _blocks(
        self, points: Array, value_only: bool, index_wanted: bool = False
    ) -> Iterator[tuple[Array, Any, Any, tuple[Any, ...]]]:
        count, design = len(self.kernels.params), self.design
        constants = [points[j] if points.ndim == 1 else points[:, j, None] for j in range(count)]
        crowding = 1 if points.ndim == 1 else min(1 + len(points) // 4, 32)
        step = max(64, _NUMPY_BLOCK_ROWS // (1 + count // 8) ** 2 // crowding)
        tables = [with_baseline(points[..., slots]) for _, slots in design.coded_at]
        for part in self.parts:
            for group in part.groups:
                kernel, *other = self.kernels.kernels_of(group.term)
                for first in range(0, group.rows.size, step):
                    span = slice(first, min(first + step, group.rows.size))
                    u, index, block = list(constants), None, None
                    if design.labels or index_wanted:
                        index = group.rows[span].astype(np.intp) + part.span.start
                    if design.plain:
                        block = design.plain_block(index)
                        for j, (own, slots) in design.plain_at.items():
                            u[j] = u[j] + points[..., slots] @ block[own]
                    coded = [term.take(index) for term in design.coded]
                    for term, (j, _), table in zip(coded, design.coded_at, tables, strict=True):
                        u[j] = u[j] + term.looked_up(table)
                    weights = (
                        UNIT_WEIGHTS[: span.stop - first]
                        if group.weights is None
                        else group.weights[span]
                    )
                    results = kernel(u, group.features[len(other) :, span], value_only)
                    if other:
                        others = other[0](u, group.features[1:, span], value_only)
                        failed = group.features[0].view(bool)[span]
                        results = [*map(partial(np.where, failed), results, others)]
                    yield weights, index, (block, coded), results


def _add_coded(
    design: Design,
    coded: list[CodedTerm],
    block: Array,
    table: Array,
    gradient: Array,
    hessian: Array,
    columns: Array,
) -> None:
    """The chain rule for coded terms. `table` has a kernel's results times the rows' weights.

    `columns` has each coordinate's column in `hessian`.
    """
    count, pitch = len(design.params), hessian.shape[1]
    layout, flat = _hessian_layout(count), hessian.reshape(-1)
    for number, (term, (j, slots)) in enumerate(zip(coded, design.coded_at, strict=True)):
        gradient[slots] += term.totals(table[1 + j])
        for i in range(count):
            hessian[slots, i] += term.totals(table[layout[j, i]])
        for i, (own, others) in design.plain_at.items():
            for slot, x in enumerate(block[own], others.start):
                hessian[slots, columns[slot]] += term.totals(table[layout[j, i]] * x)
        diagonal, entries = np.arange(slots.start, slots.stop), term.entries()
        hessian[diagonal, columns[slots]] += term.totals(table[layout[j, j]] * entries)
        for other, (i, others) in zip(coded[:number], design.coded_at, strict=False):
            crossed = table[layout[j, i]] * entries * other.entries()
            rows = slots.start + np.maximum(term.codes, 0).astype(np.intp)
            across = others.start + np.maximum(other.codes, 0).astype(np.intp)
            np.add.at(flat, rows * pitch + columns[across], crossed)
            np.add.at(flat, across * pitch + columns[rows], crossed)


UNIT_WEIGHTS = np.ones(_NUMPY_BLOCK_ROWS)


@cache
def _hessian_layout(count: int) -> Array:
    return np.array([[hessian_entry(count, i, j) for j in range(count)] for i in range(count)])


@cache
def _scattered(size: int) -> Array:
    """Sorted fractions, one in each stratum. Even steps could lock onto a period in the data."""
    return (np.arange(size) + np.random.default_rng(0).random(size)) / size
