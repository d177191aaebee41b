"""Turn a kernel into one fused loop of vector instructions.

The loop is written in whole vectors, so it never depends on LLVM's choosing to vectorise, and
LLVM splits them to suit any processor. No operation is reordered, except the sums over rows.

Each short run of rows goes through three stages: covariates, the kernel, and the sums. As one body
they would be too long for the processor to begin the next rows while it waits for these.
"""

from itertools import starmap
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from derive.solve.kernels import hessian_entry
from derive.solve.native.covariates import gathered_lanes, lane_row_numbers
from derive.solve.native.plan import BLOCK_ROWS, LoopShape
from derive.solve.native.special.instructions import Register
from derive.solve.native.special.lanes import Lanes
from derive.solve.native.tools import (
    LOOP_SIGNATURE,
    ZERO_LANES,
    all_lanes,
    doubles_from,
    lane_sum,
    prefetch,
    vector_at,
)
from derive.solve.rows.groups import VECTOR_ROWS

_WIDE = 2 * VECTOR_ROWS  # a kernel's lanes: it is a long chain, so two vectors go abreast
_RUN_NUMBERS = 1536  # in the scratch memory, which stays in the nearest cache
_SUMS_AT_ONCE = 20  # so that they stay in registers
_ROWS_AHEAD = 256  # how early covariates are asked for


class _LoopWriter:
    """Writes the instructions of one loop, whose arguments are as `fused_loop` describes."""

    def __init__(
        self, context: Any, builder: Any, arguments: Any, size: int, shape: LoopShape
    ) -> None:
        self.context, self.builder, self.size, self.shape = context, builder, size, shape
        self.count, self.stride, self.offset, self.rows, self.columns, *addresses = arguments
        self.standards, self.features, self.weights, self.point, self.block, self.sums = (
            doubles_from(builder, address) for address in addresses
        )
        self.whole = self.count.type
        # The scratch memory has lines for link values, covariates and the kernel's results.
        self.first_result = size + len(shape.owners)
        self.lines = self.first_result + hessian_entry(size, size - 1, size - 1) + 1
        self.run = max(1, _RUN_NUMBERS // self.lines // _WIDE) * _WIDE
        self.scratch = cgutils.alloca_once(builder, ir.DoubleType(), self.lines * self.run)
        self.scratch.align = 64  # which aligns the registers that are spilled, too

    def _plus(self, start: Any, more: int) -> Any:
        return self.builder.add(start, self.whole(more))

    def _least(self, a: Any, b: Any) -> Any:
        return self.builder.select(self.builder.icmp_signed("<", a, b), a, b)

    def _steps(self, first: Any, last: Any, step: int) -> Any:
        return cgutils.for_range_slice(self.builder, first, last, self.whole(step))

    def _kept(self, line: int, lanes: int = VECTOR_ROWS) -> Any:
        """A pointer to the current rows' place in the scratch memory."""
        place = self._plus(self.builder.sub(self.row, self.first), line * self.run)
        kind = ir.VectorType(ir.DoubleType(), lanes).as_pointer()
        return self.builder.bitcast(self.builder.gep(self.scratch, [place]), kind)

    def _recalled(self, line: int, lanes: int = VECTOR_ROWS) -> Register:
        return Register(self.builder, self.builder.load(self._kept(line, lanes), align=8))

    def _loaded(self, table: Any, start: Any) -> Register:
        """Two vectors; or one twice, if no rows lie beyond it."""
        builder, second = self.builder, self._plus(self.row, VECTOR_ROWS)
        second = builder.select(builder.icmp_signed("<", second, self.count), second, self.row)
        low, high = (
            builder.load(vector_at(builder, table, builder.add(start, row)), align=8)
            for row in (self.row, second)
        )
        both = ir.VectorType(ir.IntType(32), _WIDE)(list(range(_WIDE)))
        return Register(builder, builder.shuffle_vector(low, high, both))

    def _repeated(self, array: Any, place: int, lanes: int = VECTOR_ROWS) -> Register:
        scalar = self.builder.load(self.builder.gep(array, [self.whole(place)]))
        return Register(self.builder, all_lanes(self.builder, scalar, lanes))

    def __getitem__(self, place: int) -> Register:
        """A feature of the current rows, as the kernel asks for it."""
        return self._loaded(
            self.features, self.builder.mul(self.stride, self.whole(place + self.is_blend))
        )

    def _failed(self) -> Register:
        """The current rows' marks. A blend's rows are numbered from 0, and each mark is a byte."""
        builder, kind = self.builder, ir.VectorType(ir.IntType(8), _WIDE)
        first = lane_row_numbers(builder, self.rows, self.whole(0))[0]
        line = builder.ptrtoint(builder.gep(self.features, [builder.neg(first)]), self.whole)
        at = builder.inttoptr(builder.add(line, builder.add(first, self.row)), kind.as_pointer())
        return Register(builder, builder.icmp_signed("!=", builder.load(at, align=1), kind(0)))

    def write(self, kernels: list[Any]) -> None:
        self.is_blend = len(kernels) - 1
        builder, size, slopes = self.builder, self.size, len(self.shape.owners)
        pairs = [(a, b) for a in range(size + slopes) for b in range(a + 1)]
        involved = [(), *((a,) for a in range(size + slopes)), *pairs]
        totals = [cgutils.alloca_once_value(builder, ZERO_LANES) for _ in involved]
        constants = [self._repeated(self.point, j, _WIDE) for j in range(size)]
        point = [self._repeated(self.point, a) for a in range(size + slopes)]
        standards = [self._repeated(self.standards, k) for k in range(2 * slopes)]
        table = builder.inttoptr(self.columns, self.whole.as_pointer())
        columns = [builder.load(builder.gep(table, [self.whole(k)])) for k in range(slopes)]

        with self._steps(self.whole(0), self.count, self.run) as (self.first, _):
            self.last = self._least(self._plus(self.first, self.run), self.count)
            if slopes:
                with builder.if_else(self._is_unbroken()) as cases:
                    for case, is_unbroken in zip(cases, (True, False), strict=True):
                        with case, self._steps(self.first, self.last, VECTOR_ROWS) as (self.row, _):
                            self._gather(columns, standards, point, is_unbroken)
            with self._steps(self.first, self.last, _WIDE) as (self.row, _):
                self._run_kernel(kernels, constants)
            rounds = -(-len(totals) // _SUMS_AT_ONCE)
            for turn in range(rounds):
                places = range(len(totals) * turn // rounds, len(totals) * (turn + 1) // rounds)
                with self._steps(self.first, self.last, VECTOR_ROWS) as (self.row, _):
                    self._ask_ahead(columns[turn::rounds], with_features=turn == 0)
                    self._add_up(totals, involved, places)

        for place, total in enumerate(totals):
            target = builder.gep(self.sums, [self.whole(place)])
            added = lane_sum(builder, builder.load(total))
            builder.store(builder.fadd(builder.load(target), added), target)

    def _is_unbroken(self) -> Any:
        """Whether the run is whole vectors of neighbouring rows."""
        builder = self.builder
        first, last = (
            lane_row_numbers(builder, self.rows, at)[0]
            for at in (self.first, self._plus(self.last, -1))
        )
        length = builder.sub(self.last, self.first)
        whole = builder.and_(length, self.whole(-VECTOR_ROWS))
        return builder.icmp_signed("==", self._plus(builder.sub(last, first), 1), whole)

    def _ask_ahead(self, columns: list[Any], with_features: bool) -> None:
        """Memory is read while the sums keep the processor busy."""
        builder = self.builder
        for number in lane_row_numbers(builder, self.rows, self.row)[:: 8 if self.is_blend else 4]:
            ahead = self._plus(builder.add(self.offset, number), _ROWS_AHEAD)
            for column in columns:
                prefetch(builder, builder.gep(doubles_from(builder, column), [ahead]))
        if with_features:
            ahead = builder.add(builder.mul(self.stride, self.whole(self.is_blend)), self.row)
            prefetch(builder, builder.gep(self.features, [self._plus(ahead, _ROWS_AHEAD)]))

    def _gather(
        self,
        columns: list[Any],
        standards: list[Register],
        point: list[Register],
        is_unbroken: bool,
    ) -> None:
        """Keep the standardised covariates, and the link values that they give."""
        builder, size, owners = self.builder, self.size, self.shape.owners
        u, numbers = point[:size], lane_row_numbers(builder, self.rows, self.row)
        if self.is_blend and not is_unbroken:  # its spare numbers run on past the columns' ends
            last = lane_row_numbers(builder, self.rows, self._plus(self.last, -1))[0]
            numbers = [self._least(number, last) for number in numbers]
        for k, owner in enumerate(owners):
            if is_unbroken:
                at = builder.add(self.offset, numbers[0])
                vector = vector_at(builder, doubles_from(builder, columns[k]), at)
                raw = Register(builder, builder.load(vector, align=8))
            else:
                raw = gathered_lanes(builder, columns[k], self.offset, numbers)
            x = (raw - standards[k]) * standards[len(owners) + k]
            u[owner] = x.times_plus(point[size + k], u[owner])
            builder.store(x.value, self._kept(size + k), align=8)
        for j in sorted(set(owners)):
            builder.store(u[j].value, self._kept(j), align=8)

    def _run_kernel(self, kernels: list[Any], constants: list[Register]) -> None:
        """Keep the kernel's results times the weights; zero in the lanes past the last row."""
        builder, u = self.builder, list(constants)
        for j in self.shape.staged:
            u[j] = self._loaded(self.block, self.whole(j * BLOCK_ROWS))
        for j in sorted(set(self.shape.owners)):
            u[j] = self._recalled(j, _WIDE)
        left = builder.sub(self.count, self.row)
        places = ir.VectorType(self.whole, _WIDE)(list(range(_WIDE)))
        is_row = Register(
            builder, builder.icmp_signed("<", places, all_lanes(builder, left, _WIDE))
        )
        weight = self._loaded(self.weights, self.whole(0))
        lanes = Lanes(self.context, weight, self._least(left, self.whole(_WIDE)))
        entries, *others = (lanes.traced(kernel)(u, self) for kernel in kernels)
        if self.is_blend:
            pairs = zip(map(weight.like, entries), map(weight.like, others[0]), strict=True)
            entries = [*starmap(self._failed().choose, pairs)]
        for line, entry in enumerate(entries, self.first_result):
            counted = is_row.choose(entry if self.is_blend else weight * entry, weight.like(0.0))
            builder.store(counted.value, self._kept(line, _WIDE), align=8)

    def _add_up(self, totals: list[Any], involved: list[tuple[int, ...]], places: range) -> None:
        builder, size, first = self.builder, self.size, self.first_result
        x = [self._recalled(line) for line in range(size, first)]
        entries = [self._recalled(line) for line in range(first, self.lines)]
        terms = _chained(entries, size, self.shape.owners, x)
        for place in places:
            entry, factor = terms[place]
            so_far = Register(builder, builder.load(totals[place]))
            total = entry + so_far if factor is None else entry.times_plus(factor, so_far)
            builder.store(total.value, totals[place])
            if set(involved[place]) & set(self.shape.staged):
                at = self._plus(self.row, (size + place) * BLOCK_ROWS)
                builder.store(entry.value, vector_at(builder, self.block, at), align=8)


def _chained(entries: list[Any], size: int, owners: tuple[int, ...], x: list[Any]) -> list[Any]:
    """The value, gradient and Hessian in constants and slopes, each as a term and its factor."""
    owned, factors = [*range(size), *owners], [None] * size + x
    terms = [
        (entries[0], None),
        *((entries[1 + j], each) for j, each in zip(owned, factors, strict=True)),
    ]
    for a, j in enumerate(owned):
        for b in range(a + 1):
            curvature = entries[hessian_entry(size, j, owned[b])]
            terms.append((curvature if b < size else curvature * factors[b], factors[a]))
    return terms


def fused_loop(kernels: list[Any], size: int, shape: LoopShape) -> Any:
    """The loop over a block of rows, for numba. It adds each entry's weighted sum to `sums`.

    Its arguments are the count of rows, the features' stride and an offset to the rows' numbers;
    then the addresses of those numbers, the covariates' columns, their centres and scales, the
    features, the weights, the point, `block` and `sums`. Row j of `block` holds a staged
    parameter j's link values; row `size + e` receives entry e, if covariates must multiply it.
    """

    def body(typing_context: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            given = cgutils.unpack_tuple(builder, values[0])
            _LoopWriter(context, builder, given, size, shape).write(kernels)
            return ir.DoubleType()(0.0)

        return LOOP_SIGNATURE.return_type(arguments), emit

    write: Any = intrinsic(body)

    def loop(
        a: int, b: int, c: int, d: int, e: int, f: int, g: int, h: int, i: int, j: int, k: int
    ) -> float:
        return write((a, b, c, d, e, f, g, h, i, j, k))

    return loop
