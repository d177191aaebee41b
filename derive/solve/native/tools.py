"""The few machine operations that numba has no spelling for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from derive.solve.rows.groups import VECTOR_ROWS

LOOP_SIGNATURE = types.float64(*[types.intp] * 11)
ZERO_LANES = ir.VectorType(ir.DoubleType(), VECTOR_ROWS)(0.0)
instructions: Any = intrinsic  # whose stubs take the typing context for an argument
JIT_OPTIONS: Any = {"error_model": "numpy", "fastmath": False, "_nrt": False}


def in_vectors(builder: Any, count: Any) -> Any:
    """A loop over rows, which runs on to a whole vector."""
    return cgutils.for_range_slice(builder, count.type(0), count, count.type(VECTOR_ROWS))


def vector_at(builder: Any, doubles: Any, start: Any) -> Any:
    """A pointer to the vector that begins at an element of an array."""
    return builder.bitcast(builder.gep(doubles, [start]), ZERO_LANES.type.as_pointer())


def all_lanes(builder: Any, scalar: Any, lanes: int = VECTOR_ROWS) -> Any:
    blank = ir.VectorType(scalar.type, lanes)(ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(ir.IntType(32), lanes)(0))


def prefetch(builder: Any, pointer: Any) -> None:
    """Start to bring data into cache. Any address will do: it is never read."""
    whole = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, whole, whole, whole])
    function = builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind)
    builder.call(function, [pointer, whole(0), whole(3), whole(1)])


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
flags_at = _pointer_maker(types.boolean)
integers_at = _pointer_maker(types.intp)
row_numbers_at = _pointer_maker(types.int32)


@instructions
def array_at(context: Any, pointer: Any, shape: Any) -> Any:
    """Like `numba.carray`, which needs the runtime that counts references."""
    kind = types.Array(pointer.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sizes = cgutils.unpack_tuple(builder, args[1])
        strides = [sizes[0].type(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        array = context.make_array(kind)(context, builder)
        context.populate_array(
            array, data=args[0], shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return kind(pointer, types.UniTuple(types.intp, len(shape))), emit


@instructions
def call_at(context: Any, address: Any, arguments: Any) -> Any:
    """Call a compiled function of integers by its address, so one driver serves every model."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[1])
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), values)

    return types.float64(types.intp, types.UniTuple(types.intp, len(arguments))), emit


def doubles_from(builder: Any, address: Any) -> Any:
    return builder.inttoptr(address, ir.DoubleType().as_pointer())
