"""Turn a kernel into one fused loop of vector instructions.

The loop is written in whole vectors, so it never depends on LLVM's choosing to vectorise, and
LLVM splits them to suit any processor. No operation is reordered, except the sums over rows.
"""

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
    in_vectors,
    lane_sum,
    vector_at,
)
from derive.solve.rows.groups import VECTOR_ROWS


class _LoopWriter:
    """Writes the instructions of one loop, whose arguments are as `fused_loop` describes."""

    def __init__(self, context: Any, builder: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.count, self.stride, self.offset, self.rows, self.columns, *addresses = arguments
        self.standards, self.features, self.weights, self.point, self.block, self.sums = (
            doubles_from(builder, address) for address in addresses
        )
        self.whole = self.count.type

    def _at(self, table: Any, start: Any) -> Any:
        return vector_at(self.builder, table, self.builder.add(start, self.row))

    def _loaded(self, table: Any, start: Any) -> Register:
        return Register(self.builder, self.builder.load(self._at(table, start), align=8))

    def _repeated(self, array: Any, place: int) -> Register:
        scalar = self.builder.load(self.builder.gep(array, [self.whole(place)]))
        return Register(self.builder, all_lanes(self.builder, scalar))

    def __getitem__(self, place: int) -> Register:
        """A feature of the current rows, as the kernel asks for it."""
        return self._loaded(self.features, self.builder.mul(self.stride, self.whole(place)))

    def write(self, kernel: Any, size: int, shape: LoopShape) -> None:
        builder, whole, slopes = self.builder, self.whole, len(shape.owners)
        pairs = [(a, b) for a in range(size + slopes) for b in range(a + 1)]
        involved = [(), *((a,) for a in range(size + slopes)), *pairs]
        totals = [cgutils.alloca_once_value(builder, ZERO_LANES) for _ in involved]
        point = [self._repeated(self.point, a) for a in range(size + slopes)]
        standards = [self._repeated(self.standards, k) for k in range(2 * slopes)]
        table = builder.inttoptr(self.columns, whole.as_pointer())
        columns = [builder.load(builder.gep(table, [whole(k)])) for k in range(slopes)]

        with in_vectors(builder, self.count) as (self.row, _):
            u, x = point[:size], []
            for j in shape.staged:
                u[j] = self._loaded(self.block, whole(j * BLOCK_ROWS))
            numbers = lane_row_numbers(builder, self.rows, self.row) if slopes else []
            for k, owner in enumerate(shape.owners):
                raw = gathered_lanes(builder, columns[k], self.offset, numbers)
                x.append((raw - standards[k]) * standards[slopes + k])
                u[owner] = x[k].times_plus(point[size + k], u[owner])
            entries = self._counted_entries(kernel, u)
            for place, (entry, factor) in enumerate(_chained(entries, size, shape.owners, x)):
                so_far = Register(builder, builder.load(totals[place]))
                total = entry + so_far if factor is None else entry.times_plus(factor, so_far)
                builder.store(total.value, totals[place])
                if set(involved[place]) & set(shape.staged):
                    target = self._at(self.block, whole((size + place) * BLOCK_ROWS))
                    builder.store(entry.value, target, align=8)

        for place, total in enumerate(totals):
            target = builder.gep(self.sums, [whole(place)])
            added = lane_sum(builder, builder.load(total))
            builder.store(builder.fadd(builder.load(target), added), target)

    def _counted_entries(self, kernel: Any, u: list[Register]) -> list[Register]:
        """The kernel's results times the weights; zero in the lanes past the last row."""
        builder, full = self.builder, self.whole(VECTOR_ROWS)
        left = builder.sub(self.count, self.row)
        places = ir.VectorType(self.whole, VECTOR_ROWS)(list(range(VECTOR_ROWS)))
        is_row = Register(builder, builder.icmp_signed("<", places, all_lanes(builder, left)))
        live = builder.select(builder.icmp_signed("<", left, full), left, full)
        weight = self._loaded(self.weights, self.whole(0))
        entries = Lanes(self.context, weight, live).traced(kernel)(u, self)
        return [is_row.choose(weight * entry, weight.like(0.0)) for entry in entries]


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


def fused_loop(kernel: Any, size: int, shape: LoopShape) -> Any:
    """The loop over a block of rows, for numba. It adds each entry's weighted sum to `sums`.

    Its arguments are the count of rows, the features' stride and an offset to the rows' numbers;
    then the addresses of those numbers, the covariates' columns, their centres and scales, the
    features, the weights, the point, `block` and `sums`. Row j of `block` holds a staged
    parameter j's link values; row `size + e` receives entry e, if covariates must multiply it.
    """

    def body(typing_context: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            writer = _LoopWriter(context, builder, cgutils.unpack_tuple(builder, values[0]))
            writer.write(kernel, size, shape)
            return ir.DoubleType()(0.0)

        return LOOP_SIGNATURE.return_type(arguments), emit

    write: Any = intrinsic(body)

    def loop(
        a: int, b: int, c: int, d: int, e: int, f: int, g: int, h: int, i: int, j: int, k: int
    ) -> float:
        return write((a, b, c, d, e, f, g, h, i, j, k))

    return loop
