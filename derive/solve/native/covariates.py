"""Vector loops for many covariates: bring them into a block of rows, and apply the chain rule.

Arrays are given by address. Each loop runs on to a whole vector: past the last row, row numbers
are still valid and a kernel's results are zero.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from derive.solve.native.plan import BLOCK_ROWS
from derive.solve.native.special.instructions import Register
from derive.solve.native.tools import (
    ZERO_LANES,
    all_lanes,
    doubles_from,
    in_vectors,
    instructions,
    lane_sum,
    vector_at,
)
from derive.solve.rows.groups import VECTOR_ROWS


def lane_row_numbers(builder: Any, address: Any, first: Any) -> list[Any]:
    rows = builder.gep(builder.inttoptr(address, ir.IntType(32).as_pointer()), [first])
    places = (builder.gep(rows, [first.type(lane)]) for lane in range(VECTOR_ROWS))
    return [builder.zext(builder.load(place), first.type) for place in places]


def gathered_lanes(builder: Any, address: Any, offset: Any, numbers: list[Any]) -> Register:
    """A column's values at some rows. Single loads beat the gather instruction on many chips."""
    column, vector = builder.gep(doubles_from(builder, address), [offset]), ZERO_LANES
    for lane, number in enumerate(numbers):
        value = builder.load(builder.gep(column, [number]))
        vector = builder.insert_element(vector, value, offset.type(lane))
    return Register(builder, vector)


@instructions
def gather_covariates(typing_context: Any, arguments: Any) -> Any:
    """Standardise some covariates into the rows of `x`, and leave their predictor in `u`.

    The arguments are (rows' count, their numbers, an offset to them, covariates' count, then the
    addresses of their columns, centres, scales and slopes, of the constant, of x and of u).
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, rows, offset, width, columns, *doubles = cgutils.unpack_tuple(builder, values[0])
        centres, scales, slopes, constant, x, u = (doubles_from(builder, at) for at in doubles)
        whole = count.type
        columns = builder.inttoptr(columns, whole.as_pointer())
        predictor = cgutils.alloca_once(builder, ZERO_LANES.type)

        def element(array: Any, place: Any) -> Any:
            return builder.load(builder.gep(array, [place]))

        with in_vectors(builder, count) as (row, _):
            numbers = lane_row_numbers(builder, rows, row)
            builder.store(all_lanes(builder, builder.load(constant)), predictor)
            with cgutils.for_range(builder, width) as loop:
                raw = gathered_lanes(builder, element(columns, loop.index), offset, numbers)
                centre, scale, slope = (
                    Register(builder, all_lanes(builder, element(each, loop.index)))
                    for each in (centres, scales, slopes)
                )
                value = (raw - centre) * scale
                place = builder.add(row, builder.mul(loop.index, whole(BLOCK_ROWS)))
                builder.store(value.value, vector_at(builder, x, place), align=8)
                so_far = Register(builder, builder.load(predictor))
                builder.store(value.times_plus(slope, so_far).value, predictor)
            builder.store(builder.load(predictor), vector_at(builder, u, row), align=8)
        return context.get_dummy_value()

    return types.void(types.UniTuple(types.intp, 11)), emit


@instructions
def four_dots(typing_context: Any, arguments: Any) -> Any:
    """For (count, x, y, a, b, c, d): the sum of x * y * a, and likewise for b, c and d."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count, *addresses = cgutils.unpack_tuple(builder, values[0])
        arrays = [doubles_from(builder, address) for address in addresses]
        totals = [cgutils.alloca_once_value(builder, ZERO_LANES) for _ in range(4)]
        with in_vectors(builder, count) as (row, _):
            x, y, *others = (
                Register(builder, builder.load(vector_at(builder, each, row), align=8))
                for each in arrays
            )
            both = x * y
            for total, other in zip(totals, others, strict=True):
                so_far = Register(builder, builder.load(total))
                builder.store(both.times_plus(other, so_far).value, total)
        sums = [lane_sum(builder, builder.load(total)) for total in totals]
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float64, 4)(types.UniTuple(types.intp, 7)), emit
