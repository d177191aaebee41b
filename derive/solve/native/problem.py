"""A problem evaluated by compiled loops."""

import ctypes
import struct
import threading
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from derive.solve.implicit import Bordered
from derive.solve.kernels import Array, Kernels
from derive.solve.lazy import lazy_attribute
from derive.solve.native.blending import blended_group, may_blend
from derive.solve.native.machine_code import MachineCode
from derive.solve.native.plan import (
    BLOCK_ROWS,
    FIRST,
    FIRST_SLOT,
    GROUP_FIELDS,
    LAST,
    PASS,
    LoopShape,
)
from derive.solve.newton import WORK_MATRICES, WORK_VECTORS
from derive.solve.problem import PART_ROWS, SMALL_ROWS, WARM_ROWS, Ascent, Ascents, Part, Problem
from derive.solve.rivals import may_have_rivals
from derive.solve.rows.columns import Rows
from derive.solve.rows.design import MOST_FUSED, MOST_WHOLE, Design
from derive.solve.rows.groups import Group
from derive.solve.threads import in_threads

_SUMS_HELD = 500_000  # numbers in the threads' Hessians
_PER_THREAD, _BARE = threading.local(), LoopShape()
_as_bytes: Any = ctypes.c_char.from_buffer


def address_of(array: Array) -> int:
    try:  # the same answer, several times sooner
        return ctypes.addressof(_as_bytes(array))
    except (TypeError, ValueError):  # it is read-only, or empty
        return array.ctypes.data


@cache
def _integers(count: int) -> struct.Struct:
    return struct.Struct(f"{count}n")


@cache
def function_at(address: int, arguments: int) -> Any:
    """Each argument is a whole number, or bytes for their address."""
    return ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_void_p] * arguments)(address)


def loop_shape(design: Design) -> LoopShape:
    """With many coefficients one loop serves any number, so compile time is flat."""
    if design.size > MOST_FUSED:
        return LoopShape((), tuple(design.spans))
    return LoopShape(tuple(design.owners))


def _workspace(rows: int) -> int:
    """The address of this thread's rows of scratch memory. The first is all ones."""
    if getattr(_PER_THREAD, "rows", 0) < rows:
        memory = np.ones(rows * BLOCK_ROWS + 8)
        # Vectors that straddle cache lines load slowly.
        vars(_PER_THREAD).update(rows=rows, memory=memory, start=-(-address_of(memory) // 64) * 64)
    return _PER_THREAD.start


def _cut(table: list[int], share: int, count: int) -> list[int]:
    """The table with one of `count` shares of every group's rows."""
    cut, sizes = table.copy(), table[LAST::GROUP_FIELDS]
    cut[FIRST::GROUP_FIELDS] = [share * size // count for size in sizes]
    cut[LAST::GROUP_FIELDS] = [(share + 1) * size // count for size in sizes]
    return cut


def ascent_to(end: Array, start: Array) -> Ascent:
    """`end` is a row that `compiled_climbs` has filled."""
    size, (outcome, value, steps) = start.size, end.data[:3]
    rows = end[4:].reshape(-1, size)
    matrices = rows[2 : 2 + size], rows[2 + size :]
    return Ascent(int(outcome), start, rows[0], value, int(steps), rows[1], *matrices)


class CompiledProblem(Problem):
    backend = "numba"

    def __init__(self, kernels: Kernels, rows: Rows, design: Design, code: MachineCode) -> None:
        super().__init__(kernels, rows, design)
        self.code, self.shape = code, loop_shape(design) if design.labels else _BARE
        self._is_staged = bool(self.shape.staged)
        self._border = design.size - (0 if design.lone is None else int(design.lone.sum()))

    def rebuilt(self, rows: Rows, design: Design) -> Problem:
        return CompiledProblem(self.kernels, rows, design, self.code)

    def _groups_of(self, rows: Rows) -> list[Group]:
        is_worth_it = self.shape.owners and self.size > SMALL_ROWS and may_blend(self.kernels)
        blended = blended_group(self.kernels, rows) if is_worth_it else None
        return super()._groups_of(rows) if blended is None else [blended]

    def _group_table(self, part: Part) -> list[int]:
        """Row after row. Its addresses stay valid because `parts` keeps the arrays."""
        table: list[int] = []
        for group in part.groups:
            table += (
                self.code.loop(group.term, self.shape),
                address_of(group.features),
                group.features.shape[1],
                0 if group.weights is None else address_of(group.weights),
                address_of(group.rows),
                part.span.start,
                0,
                group.rows.size,
            )
        return table

    @lazy_attribute
    def _places(self) -> Array:
        """Where a pass has each coordinate: any lone ones come last."""
        lone = self.design.lone
        return np.arange(self.design.size) if lone is None else lone.argsort(stable=True).argsort()

    @lazy_attribute
    def _covariate_tables(self) -> tuple[Array, ...]:
        design = self.design
        if not design.labels:
            return ()
        owners = [design.owners[slot - len(design.params)] for slot in design.plain_slots]
        plain = [[*map(address_of, design.plain)], owners, self._places[design.plain_slots]]
        firsts = [(j, self._places[at.start]) for j, at in design.coded_at]
        terms = [
            (address_of(term.codes), 0 if term.values is None else address_of(term.values), *first)
            for term, first in zip(design.coded, firsts, strict=True)
        ]
        terms.sort(key=lambda term: term[FIRST_SLOT])
        return (
            np.array(plain, dtype=np.intp),
            design.plain_standards,
            np.array(terms, dtype=np.intp),
        )

    @lazy_attribute
    def _shares(self) -> list[Array]:
        """The threads' pieces of work. Each has its own Hessian, so large ones mean fewer."""
        tables = [self._group_table(part) for part in self.parts]
        most = max(1, _SUMS_HELD // (self.design.size * self._border))
        cuts = min(-(-self.size // (PART_ROWS * len(tables))), most // len(tables))
        if cuts > 1:
            tables = [_cut(table, share, cuts) for table in tables for share in range(cuts)]
        elif (step := -(-len(tables) // most)) > 1:
            tables = [[*chain(*tables[at : at + step])] for at in range(0, len(tables), step)]
        return [np.array(table, dtype=np.intp) for table in tables]

    def plan(self, groups_at: int, fields: int) -> bytes:
        """What a pass over a table of groups needs, with this thread's workspace."""
        design = self.design
        slopes, terms = len(design.plain) * self._is_staged, len(design.coded)
        count = len(design.params) if self._is_staged else design.size
        entries = 1 + count * (count + 3) // 2
        work = _workspace(2 + count + slopes + 2 * terms + entries + entries // BLOCK_ROWS)
        tables = map(address_of, self._covariate_tables) if design.labels else (0, 0, 0)
        sizes = count, slopes, terms, design.size, self._border, fields // GROUP_FIELDS
        return _integers(PASS + 1).pack(*sizes, groups_at, *tables, work, self.code.one_pass())

    def lean_derivatives(self, point: Array) -> tuple[float, Array, Any]:
        one_pass, tables, size = function_at(self.code.one_pass(), 4), self._shares, point.size
        point, lone = np.ascontiguousarray(point, dtype=float), self.design.lone
        if lone is not None:
            point = np.concatenate([point[~lone], point[lone]])
        pitch = self._border + (lone is not None)
        sums = np.empty((len(tables), size * (1 + pitch)))  # each part's gradient, then its Hessian
        start, first = address_of(point), address_of(sums)
        _ = self._covariate_tables  # made once, before the threads need them

        def of_part(k: int) -> float:
            plan = self.plan(address_of(tables[k]), tables[k].size)
            gradient = first + k * sums.strides[0]
            return one_pass(plan, start, gradient, gradient + 8 * size)

        value = sum(in_threads(of_part, range(len(tables))))
        total = sums.sum(0) if len(tables) > 1 else sums[0]
        gradient, hessian = total[:size], total[size:].reshape(size, pitch)
        if lone is None:
            return value, gradient, hessian
        return value, gradient[self._places], Bordered(lone, hessian[self._places])

    def climb(self, start: Array, free: Array, limit: int, floor: Array | None = None) -> Ascent:
        # A look for rivals needs the compiled climb anyway, and has more climbs to gain on.
        most = WARM_ROWS if self.size > SMALL_ROWS and may_have_rivals(self) else SMALL_ROWS
        if self.size > most or start.size > MOST_WHOLE:
            return super().climb(start, free, limit, floor)
        return ascent_to(self._climbs(start, free, limit, floor, self.weight), start)

    def climb_each(self, starts: Array, free: Array, limit: int) -> Ascents:
        if len(self.parts) > 1 or free.size > MOST_WHOLE:
            return super().climb_each(starts, free, limit)
        if self.rows.weights is None:
            weights = np.full(len(starts), self.size / len(starts))
        else:
            weights = self.rows.weights.reshape(len(starts), -1).sum(1)
        ends, size = self._climbs(starts, free, limit, None, weights), free.size
        rows = ends[:, 4:].reshape(len(starts), -1, size)
        matrices = rows[:, 2 : 2 + size], rows[:, 2 + size :]
        return Ascents(ends[:, 0], rows[:, 0], ends[:, 1], ends[:, 2], rows[:, 1], *matrices)

    def _climbs(
        self, starts: Array, free: Array, limit: int, floor: Array | None, weights: Any
    ) -> Array:
        """A row for each climb, as `compiled_climbs` lays it out; or just that, for one start."""
        size, groups = free.size, self._group_table(self.parts[0])
        count, length = starts.size // size, 4 + 2 * size * (1 + size)
        # One allocation: the floor, vectors and matrices; the groups, which climbs alter; the ends.
        work = (1 + WORK_VECTORS + WORK_MATRICES * size) * size
        memory = np.zeros(work + len(groups) + count * length)
        _integers(len(groups)).pack_into(memory.data, 8 * work, *groups)
        ends, at = memory[work + len(groups) :], address_of(memory)
        if starts.ndim == 1:
            ends[3], ends[4 : 4 + size] = weights, starts
        else:
            ends = ends.reshape(count, length)
            ends[:, 3], ends[:, 4 : 4 + size] = weights, starts
        if floor is not None:
            memory[:size] = floor
        function_at(self.code.climbs(), 10)(
            self.plan(at + 8 * work, len(groups)), count, self.size // count, limit,
            free.astype(bool, copy=False).tobytes(), self.design.linked.tobytes(),
            at, at + 8 * size, at + 8 * size * (1 + WORK_VECTORS), at + 8 * (work + len(groups)),
        )  # fmt: skip
        return ends
