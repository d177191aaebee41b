"""Compile a formula of `derive.solve.special` for scalars, so that it is written only once."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from derive.solve.native.special.elementary import jit_exp, jit_expm1, jit_log, jit_log1p
from derive.solve.native.special.instructions import Register, as_instructions, jit_helper


@intrinsic
def _scalar_where(typing_context: Any, condition: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return numba.float64(numba.boolean, numba.float64, numba.float64), emit


def _scalar_bound(relation: str) -> Any:
    """np.minimum or np.maximum, passing on a NaN in the first argument."""

    def bounded(typing_context: Any, x: Any, bound: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            x, bound = arguments
            return builder.select(builder.fcmp_ordered(relation, x, bound), bound, x)

        return numba.float64(numba.float64, numba.float64), emit

    return intrinsic(bounded)


def _scalar_numpy() -> Any:
    """What `np` means in a compiled formula."""
    module = type(math)("scalar_numpy")
    vars(module).update(
        {name: getattr(np, name) for name in ("add", "ceil", "floor", "nan")},
        abs=abs,
        copysign=math.copysign,
        exp=jit_exp,
        expm1=jit_expm1,
        hypot=math.hypot,
        log=jit_log,
        log1p=jit_log1p,
        maximum=_scalar_bound("<"),
        minimum=_scalar_bound(">"),
        sqrt=math.sqrt,
        where=_scalar_where,
    )
    return module


_SCALAR_NUMPY = _scalar_numpy()
scalar_float = as_instructions(lambda x: x)


def jit_power_series(table: tuple) -> Any:
    """`power_series` for one table, unrolled. LLVM keeps only the row of a constant order."""

    def unrolled(typing_context: Any, same_table: Any, order: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            order, x = (Register(builder, argument) for argument in arguments[1:])
            total: Any = math.nan
            for place, coefficients in enumerate(table):
                total = order.when("==", place, x.polynomial(coefficients), total)
            return total.value

        return numba.float64(same_table, numba.float64, numba.float64), emit

    return intrinsic(unrolled)


def jit_twin(formula: Any, compiler: Callable = jit_helper, **replacements: Any) -> Any:
    """The formula compiled, with scalar forms in place of the names that it uses."""
    names = {**formula.__globals__, "np": _SCALAR_NUMPY, "as_floats": scalar_float, **replacements}
    return compiler(type(formula)(formula.__code__, names))


def jit_by_case(then: Any, otherwise: Any) -> Any:
    """`by_case` for one pair of compiled functions, whose names the formula must see as None."""

    def by_case(condition: bool, first: None, second: None, arguments: tuple) -> Any:
        return then(*arguments) if condition else otherwise(*arguments)

    return jit_helper(by_case)
