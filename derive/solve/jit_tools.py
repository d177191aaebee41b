"""The few machine operations that numba has no spelling for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from derive.solve.groups import VECTOR_ROWS

BLOCK_ROWS = 512  # a block's covariates and results stay in the fastest cache

_DOUBLES = types.CPointer(types.float64)
LOOP_SIGNATURE = types.void(types.intp, _DOUBLES, types.intp, *[_DOUBLES] * 4)
LOOP_OPTIONS = {"error_model": "numpy", "fastmath": False}


def vector_at(builder: Any, doubles: Any, start: Any) -> Any:
    """A pointer to the vector that begins at an element of an array."""
    kind = ir.VectorType(ir.DoubleType(), VECTOR_ROWS)
    return builder.bitcast(builder.gep(doubles, [start]), kind.as_pointer())


def all_lanes(builder: Any, scalar: Any) -> Any:
    blank = ir.VectorType(scalar.type, VECTOR_ROWS)(ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), VECTOR_ROWS)(0))


def lane_sum(builder: Any, vector: Any) -> Any:
    """In halves, in one fixed order."""
    while (half := vector.type.count // 2) > 0:
        mask = ir.VectorType(ir.IntType(32), half)
        low, high = (
            builder.shuffle_vector(vector, vector, mask(list(range(at, at + half))))
            for at in (0, half)
        )
        vector = builder.fadd(low, high)
    return builder.extract_element(vector, ir.IntType(32)(0))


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
