"""A problem evaluated by compiled loops."""

from functools import cached_property

import numpy as np

from derive.solve.design import Design
from derive.solve.jit_pass import GROUP_FIELDS
from derive.solve.jit_tools import BLOCK_ROWS
from derive.solve.kernels import Array, Kernels, hessian_entry
from derive.solve.machine_code import MachineCode
from derive.solve.newton import WORK_MATRICES, WORK_VECTORS
from derive.solve.problem import SMALL_ROWS, Ascent, Ascents, Part, Problem
from derive.solve.rows import Rows
from derive.solve.threads import in_threads

_NO_COVARIATES = np.zeros((0, 2), dtype=np.intp), np.zeros((2, 0))


class CompiledProblem(Problem):
    backend = "numba"

    def __init__(self, kernels: Kernels, rows: Rows, design: Design, code: MachineCode) -> None:
        super().__init__(kernels, rows, design)
        self.code = code

    def rebuilt(self, rows: Rows, design: Design) -> Problem:
        return CompiledProblem(self.kernels, rows, design, self.code)

    def _group_table(self, part: Part) -> Array:
        """Addresses, which stay valid because `parts` keeps the arrays."""
        varying = tuple(self.design.spans)
        table = [
            (
                self.code.loop(group.term, varying),
                group.features.ctypes.data,
                group.features.shape[1],
                0 if group.weights is None else group.weights.ctypes.data,
                group.rows.ctypes.data,
                part.span.start,
                0,
                group.rows.size,
            )
            for group in part.groups
        ]
        return np.array(table, dtype=np.intp).reshape(-1, GROUP_FIELDS)

    @cached_property
    def _group_tables(self) -> list[Array]:
        return [self._group_table(part) for part in self.parts]

    @cached_property
    def _covariate_tables(self) -> tuple[Array, Array]:
        design = self.design
        if not design.columns:
            return _NO_COVARIATES
        table = [(x.ctypes.data, j) for x, j in zip(design.columns, design.owners, strict=True)]
        return np.array(table, dtype=np.intp), np.array([design.centres, design.scales])

    def _workspace(self) -> Array:
        count = len(self.kernels.params)
        entries = hessian_entry(count, count - 1, count - 1) + 1
        height = 2 + self.design.size + entries + entries // BLOCK_ROWS
        memory = np.zeros(height * BLOCK_ROWS + 8)
        start = -memory.ctypes.data % 64 // 8  # vectors that straddle cache lines load slowly
        work = memory[start : start + height * BLOCK_ROWS].reshape(height, BLOCK_ROWS)
        work[0] = 1.0
        return work

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        one_pass, tables, size = self.code.one_pass(), self._group_tables, point.size
        covariates, point = self._covariate_tables, np.ascontiguousarray(point)
        gradients, hessians = np.empty((len(tables), size)), np.empty((len(tables), size, size))
        spare: list[Array] = []

        def of_part(k: int) -> float:
            try:
                work = spare.pop()
            except IndexError:
                work = self._workspace()
            value = one_pass(tables[k], *covariates, work, point, gradients[k], hessians[k])
            spare.append(work)
            return value

        return sum(in_threads(of_part, range(len(tables)))), gradients.sum(0), hessians.sum(0)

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
        self.code.climbs()(
            self._group_tables[0].copy(),
            *self._covariate_tables,
            self._workspace(),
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
