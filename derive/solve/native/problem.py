"""A problem evaluated by compiled loops."""

import ctypes
import threading

import numpy as np

from derive.solve.kernels import Array, Kernels, hessian_entry
from derive.solve.lazy import lazy_attribute
from derive.solve.native.loop import LoopShape
from derive.solve.native.machine_code import MachineCode
from derive.solve.native.tools import BLOCK_ROWS
from derive.solve.newton import WORK_MATRICES, WORK_VECTORS
from derive.solve.problem import SMALL_ROWS, Ascent, Ascents, Part, Problem
from derive.solve.rows.columns import Rows
from derive.solve.rows.design import Design
from derive.solve.threads import in_threads

_MOST_FUSED = 12  # coefficients. Past this, one loop serves any number, so compile time is flat.
_PER_THREAD = threading.local()


def _address(array: Array) -> int:
    if array.flags.writeable and array.size:  # the same answer, several times sooner
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return array.ctypes.data


def _workspace(rows: int) -> int:
    """The address of this thread's rows of scratch memory. The first is all ones."""
    if getattr(_PER_THREAD, "rows", 0) < rows:
        memory = np.ones(rows * BLOCK_ROWS + 8)
        # Vectors that straddle cache lines load slowly.
        vars(_PER_THREAD).update(rows=rows, memory=memory, start=-(-_address(memory) // 64) * 64)
    return _PER_THREAD.start


class CompiledProblem(Problem):
    backend = "numba"

    def __init__(self, kernels: Kernels, rows: Rows, design: Design, code: MachineCode) -> None:
        super().__init__(kernels, rows, design)
        self.code = code
        self._is_staged = bool(design.columns) and design.size > _MOST_FUSED

    def rebuilt(self, rows: Rows, design: Design) -> Problem:
        return CompiledProblem(self.kernels, rows, design, self.code)

    def _group_table(self, part: Part) -> Array:
        """Addresses, which stay valid because `parts` keeps the arrays."""
        design = self.design
        shape = (
            LoopShape((), tuple(design.spans))
            if self._is_staged
            else LoopShape(tuple(design.owners))
        )
        table = [
            (
                self.code.loop(group.term, shape),
                _address(group.features),
                group.features.shape[1],
                0 if group.weights is None else _address(group.weights),
                _address(group.rows),
                part.span.start,
                0,
                group.rows.size,
            )
            for group in part.groups
        ]
        return np.array(table, dtype=np.intp)

    @lazy_attribute
    def _group_tables(self) -> list[Array]:
        return [self._group_table(part) for part in self.parts]

    @lazy_attribute
    def _covariate_tables(self) -> tuple[Array, ...]:
        design = self.design
        if not design.columns:
            return ()
        addresses = np.array([[*map(_address, design.columns)], design.owners], dtype=np.intp)
        return addresses, np.array([design.centres, design.scales])

    def _plan(self, groups: Array) -> Array:
        """What a pass over some groups needs, with this thread's workspace."""
        slopes = len(self.design.columns) * self._is_staged
        count = self.design.size - slopes
        entries = hessian_entry(count, count - 1, count - 1) + 1
        work = _workspace(2 + count + slopes + entries + entries // BLOCK_ROWS)
        tables = [*map(_address, self._covariate_tables)] or [0, 0]
        plan = (
            count,
            slopes,
            len(groups),
            _address(groups),
            *tables,
            work,
            self.code.one_pass().address,
        )
        return np.array(plan, dtype=np.intp)

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        one_pass, tables, size = self.code.one_pass().ctypes, self._group_tables, point.size
        point = np.ascontiguousarray(point, dtype=float)
        sums = np.empty((len(tables), 1 + size, size))  # each part's gradient, then its Hessian
        start, first = _address(point), _address(sums)
        _ = self._covariate_tables  # made once, before the threads need them

        def of_part(k: int) -> float:
            plan, gradient = self._plan(tables[k]), first + k * sums.strides[0]
            return one_pass(_address(plan), start, gradient, gradient + 8 * size)

        value = sum(in_threads(of_part, range(len(tables))))
        total = sums.sum(0)
        return value, total[0], total[1:]

    def climb(self, start: Array, free: Array, limit: int, floor: Array | None = None) -> Ascent:
        if self.size > SMALL_ROWS:
            return super().climb(start, free, limit, floor)
        ends = self._climbs(start[None], free, limit, floor, np.array([self.weight]))
        return Ascent(
            int(ends.outcomes[0]),
            start,
            ends.points[0],
            float(ends.values[0]),
            int(ends.steps[0]),
            ends.gradients[0],
            ends.hessians[0],
            ends.covariances[0],
        )

    def climb_each(self, starts: Array, free: Array, limit: int) -> Ascents:
        if len(self.parts) > 1:
            return super().climb_each(starts, free, limit)
        if self.rows.weights is None:
            weights = np.full(len(starts), self.size / len(starts))
        else:
            weights = self.rows.weights.reshape(len(starts), -1).sum(1)
        return self._climbs(starts, free, limit, None, weights)

    def _climbs(
        self, starts: Array, free: Array, limit: int, floor: Array | None, weights: Array
    ) -> Ascents:
        replicates, size = starts.shape
        points, gradients, ends = starts.copy(), np.empty(starts.shape), np.empty((3, replicates))
        hessians, covariances = np.empty((2, replicates, size, size))
        groups = self._group_tables[0].copy()  # the climbs move its bounds
        self.code.climbs()(
            self._plan(groups),
            self.size // replicates,
            free,
            self.design.linked,
            np.zeros(size) if floor is None else floor,
            weights,
            limit,
            np.zeros((WORK_VECTORS, size)),
            np.zeros((WORK_MATRICES, size, size)),
            points,
            gradients,
            hessians,
            covariances,
            ends,
        )
        return Ascents(ends[0], points, ends[1], ends[2], gradients, hessians, covariances)
