"""The few machine operations that numba has no spelling for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from derive.solve.groups import VECTOR_ROWS

BLOCK_ROWS = 512  # a block's covariates and results stay in the fastest cache

_DOUBLES = types.CPointer(types.float64)
LOOP_SIGNATURE = types.void(types.intp, _DOUBLES, types.intp, *[_DOUBLES] * 4)
# Only sums may be reordered, and `add_if` asks for that itself: stable forms depend on their order.
LOOP_OPTIONS = {"error_model": "numpy", "fastmath": False}


@intrinsic
def add_if(context: Any, total: Any, term: Any, condition: Any) -> Any:
    """total + term if the condition holds, as a sum that may be split over vector lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counted = builder.select(args[2], args[1], ir.Constant(ir.DoubleType(), 0.0))
        return builder.fadd(args[0], counted, flags=("reassoc", "nsz"))

    return types.float64(types.float64, types.float64, types.boolean), emit


@intrinsic
def in_whole_vectors(context: Any, count: Any) -> Any:
    """Rounded up, so that no rows are left for a slow scalar loop."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = args[0].type
        return builder.and_(builder.add(args[0], whole(VECTOR_ROWS - 1)), whole(-VECTOR_ROWS))

    return types.intp(types.intp), emit


def _pointer_maker(element: Any) -> Any:
    def pointer_at(context: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.intp), emit

    return intrinsic(pointer_at)


doubles_at = _pointer_maker(types.float64)
row_numbers_at = _pointer_maker(types.uint32)


@intrinsic
def call_loop(context: Any, address: Any, arguments: Any) -> Any:
    """Call a compiled loop by its address, so that one driver serves every model."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kinds = [context.get_value_type(kind) for kind in LOOP_SIGNATURE.args]
        values = [builder.extract_value(args[1], place) for place in range(len(kinds))]
        values = [
            value if kind == value.type else builder.inttoptr(value, kind)
            for value, kind in zip(values, kinds, strict=True)
        ]
        loop = builder.inttoptr(args[0], ir.FunctionType(ir.VoidType(), kinds).as_pointer())
        builder.call(loop, values)
        return context.get_dummy_value()

    return types.void(types.intp, types.UniTuple(types.intp, len(LOOP_SIGNATURE.args))), emit
