"""Turn a kernel into one fused loop of vector instructions.

The loop is written in whole vectors, so it never depends on LLVM's choosing to vectorise, and
LLVM splits them to suit any processor. No operation is reordered, except the sums over rows.
"""

import hashlib
from types import FunctionType
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from derive.solve.groups import VECTOR_ROWS
from derive.solve.jit_special.instructions import Register
from derive.solve.jit_special.lanes import Lanes
from derive.solve.jit_tools import (
    BLOCK_ROWS,
    LOOP_SIGNATURE,
    all_lanes,
    doubles_from,
    lane_sum,
    vector_at,
)


class _Features:
    """Loads each feature of the current rows when the kernel asks for it."""

    def __init__(self, builder: Any, table: Any, stride: Any, row: Any) -> None:
        self.builder, self.table, self.stride, self.row = builder, table, stride, row

    def __getitem__(self, place: int) -> Register:
        builder = self.builder
        start = builder.add(builder.mul(self.stride, self.stride.type(place)), self.row)
        return Register(builder, builder.load(vector_at(builder, self.table, start), align=8))


def _emit_loop(
    kernel: Any, size: int, varying: tuple[int, ...], context: Any, builder: Any, arguments: Any
) -> None:
    count, features, stride, *addresses = arguments
    features, weights, constants, block, sums = (
        doubles_from(builder, at) for at in (features, *addresses)
    )
    whole = count.type
    involved = [(), *((j,) for j in range(size))]
    involved += [(row, column) for row in range(size) for column in range(row + 1)]
    zeros = ir.VectorType(ir.DoubleType(), VECTOR_ROWS)(0.0)
    totals = [cgutils.alloca_once_value(builder, zeros) for _ in involved]
    fixed = [
        all_lanes(builder, builder.load(builder.gep(constants, [whole(j)]))) for j in range(size)
    ]

    with cgutils.for_range_slice(builder, whole(0), count, whole(VECTOR_ROWS)) as (row, _):

        def in_block(place: int) -> Any:
            return vector_at(builder, block, builder.add(row, whole(place * BLOCK_ROWS)))

        left = builder.sub(count, row)
        numbers = ir.VectorType(whole, VECTOR_ROWS)(list(range(VECTOR_ROWS)))
        is_row = builder.icmp_signed("<", numbers, all_lanes(builder, left))
        live = builder.select(
            builder.icmp_signed("<", left, whole(VECTOR_ROWS)), left, whole(VECTOR_ROWS)
        )
        weight = Register(builder, builder.load(vector_at(builder, weights, row), align=8))
        u = [
            Register(builder, builder.load(in_block(j), align=8) if j in varying else fixed[j])
            for j in range(size)
        ]
        entries = Lanes(context, weight, live).traced(kernel)(
            u, _Features(builder, features, stride, row)
        )
        for place, entry in enumerate(entries):
            counted = builder.select(is_row, (weight * entry).value, zeros)
            builder.store(builder.fadd(builder.load(totals[place]), counted), totals[place])
            if set(involved[place]) & set(varying):
                builder.store(counted, in_block(size + place), align=8)

    for place, total in enumerate(totals):
        target = builder.gep(sums, [whole(place)])
        builder.store(
            builder.fadd(builder.load(target), lane_sum(builder, builder.load(total))), target
        )


def _loop_template(count, features, stride, weights, constants, block, sums):  # type: ignore[no-untyped-def]
    return _loop_body((count, features, stride, weights, constants, block, sums))  # type: ignore[name-defined]  # noqa: F821


def fused_loop(kernel: Any, size: int, varying: tuple[int, ...]) -> Any:
    """The loop, for numba, of a fit in which the parameters numbered in `varying` have covariates.

    It adds each entry's weighted sum to `sums`. Row j of `block` holds the link values of a
    varying parameter j; row `size + e` receives entry e, if covariates must multiply it.
    """

    def body(typing_context: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            _emit_loop(
                kernel, size, varying, context, builder, cgutils.unpack_tuple(builder, values[0])
            )
            return ir.DoubleType()(0.0)

        return LOOP_SIGNATURE.return_type(arguments), emit

    code = kernel.__code__
    identity = ascii((code.co_code, code.co_consts, code.co_names, size, varying))
    loop = FunctionType(
        _loop_template.__code__, {"__name__": __name__, "_loop_body": intrinsic(body)}
    )
    # numba tells functions apart by name, in its cache and in the linker.
    loop.__name__ = loop.__qualname__ = f"loop_{hashlib.sha256(identity.encode()).hexdigest()[:32]}"
    return loop
