"""Arithmetic that is written straight to LLVM, which compiles far faster than nested functions."""

import math
from collections.abc import Callable, Sequence
from functools import partialmethod
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_IR_DOUBLE = ir.DoubleType()
_IR_INTEGER = ir.IntType(64)


class Register:
    """A double, its 64 bits, or a vector of either. Operators emit instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _operand(self, other: Any) -> Any:
        return other.value if isinstance(other, Register) else self.value.type(other)

    def like(self, other: Any) -> "Register":
        """A number as a register of this one's type."""
        return Register(self.builder, self._operand(other))

    def _typed(self, element: Any) -> Any:
        lanes = getattr(self.value.type, "count", 0)
        return ir.VectorType(element, lanes) if lanes else element

    def _emit(self, name: str, *operands: Any) -> "Register":
        if self.value.type == self._typed(_IR_DOUBLE):
            name = f"f{name}"
        return Register(self.builder, getattr(self.builder, name)(*map(self._operand, operands)))

    def _call(self, name: str, *operands: Any) -> "Register":
        kind = self.value.type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * len(operands))
        function = self.builder.module.declare_intrinsic(f"{name}.{suffix}", (), signature)
        return Register(self.builder, self.builder.call(function, [*map(self._operand, operands)]))

    def __add__(self, other: Any) -> "Register":
        return self._emit("add", self, other)

    def __sub__(self, other: Any) -> "Register":
        return self._emit("sub", self, other)

    def __rsub__(self, other: Any) -> "Register":
        return self._emit("sub", other, self)

    def __mul__(self, other: Any) -> "Register":
        return self._emit("mul", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Register":
        return self._emit("div", self, other)

    def __rtruediv__(self, other: Any) -> "Register":
        return self._emit("div", other, self)

    def __neg__(self) -> "Register":
        return self._emit("neg", self)

    def __and__(self, other: Any) -> "Register":
        return self._emit("and_", self, other)

    def __or__(self, other: Any) -> "Register":
        return self._emit("or_", self, other)

    def _compared(self, relation: str, other: Any) -> "Register":
        return Register(
            self.builder, self.builder.fcmp_ordered(relation, self.value, self._operand(other))
        )

    __lt__, __le__ = partialmethod(_compared, "<"), partialmethod(_compared, "<=")
    __gt__, __ge__ = partialmethod(_compared, ">"), partialmethod(_compared, ">=")
    __eq__ = partialmethod(_compared, "==")  # type: ignore[assignment]

    def choose(self, then: "Register", otherwise: "Register") -> "Register":
        return Register(self.builder, self.builder.select(self.value, then.value, otherwise.value))

    def by_intrinsic(self, name: str) -> "Register":
        return self._call(f"llvm.{name}", self)

    def __lshift__(self, places: int) -> "Register":
        return self._emit("shl", self, places)

    def __rshift__(self, places: int) -> "Register":
        return self._emit("lshr", self, places)

    def __abs__(self) -> "Register":
        return self._call("llvm.fabs", self)

    def with_sign_of(self, other: Any) -> "Register":
        return self._call("llvm.copysign", self, other)

    def times_plus(self, factor: Any, term: Any) -> "Register":
        """Fused where the processor can; no result here relies on that."""
        return self._call("llvm.fmuladd", self, factor, term)

    def when(self, relation: str, bound: float, then: Any, otherwise: Any) -> "Register":
        """Chooses without a branch. NaN takes `otherwise`."""
        return self._compared(relation, bound).choose(self.like(then), self.like(otherwise))

    def clamped(self, low: float, high: float) -> "Register":
        raised = self.when("<", low, low, self)
        return raised.when(">", high, high, raised)

    def bits(self) -> "Register":
        return Register(self.builder, self.builder.bitcast(self.value, self._typed(_IR_INTEGER)))

    def as_double(self) -> "Register":
        return Register(self.builder, self.builder.bitcast(self.value, self._typed(_IR_DOUBLE)))

    def horner(self, coefficients: Sequence[float]) -> "Register":
        total = self.times_plus(coefficients[-1], coefficients[-2])
        for coefficient in coefficients[-3::-1]:
            total = total.times_plus(self, coefficient)
        return total

    def polynomial(self, coefficients: Sequence[float]) -> "Register":
        """Even and odd powers apart, which halves the chain of dependent instructions."""
        square = self * self
        return square.horner(coefficients[1::2]).times_plus(self, square.horner(coefficients[::2]))


def by_lanes(condition: Register, then: Any, otherwise: Any, arguments: tuple) -> tuple:
    """The results of `then` or `otherwise` in each lane. A case that no lane takes is skipped."""
    builder, cases = condition.builder, []
    bits = builder.bitcast(condition.value, ir.IntType(condition.value.type.count))
    for function, unwanted in ((then, 0), (otherwise, -1)):
        before = builder.block
        with builder.if_then(builder.icmp_signed("!=", bits, bits.type(unwanted))):
            results, after = function(*arguments), builder.block
        joined = [builder.phi(each.value.type) for each in results]
        for node, each in zip(joined, results, strict=True):
            node.add_incoming(each.value, after)
            node.add_incoming(node.type(0.0), before)
        cases.append([Register(builder, node) for node in joined])
    return tuple(map(condition.choose, *cases))


def as_instructions(formula: Callable[[Register], Register]) -> Any:
    """A function of one double that numba code can call."""

    def typed(typing_context: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return formula(Register(builder, arguments[0])).value

        return numba.float64(numba.float64), emit

    return intrinsic(typed)


def as_instructions_by_order(formula: Callable[..., Register], orders: int) -> Any:
    """The same for an order and two doubles. LLVM keeps only the code of a constant order."""

    def typed(typing_context: Any, order: Any, x: Any, y: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            order, *doubles = (Register(builder, argument) for argument in arguments)
            result: Any = math.nan
            for each in range(orders):
                result = order.when("==", each, formula(each, *doubles), result)
            return result.value

        return numba.float64(numba.float64, numba.float64, numba.float64), emit

    return intrinsic(typed)


def _jit_strictly(**options: Any) -> Any:
    """A compiler that ignores the caller's licence to reorder sums, which would ruin these."""
    options = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    return numba.njit(**options)


jit_inlined = _jit_strictly(forceinline=True)
jit_called = _jit_strictly()  # for a function too long to inline
jit_helper = _jit_strictly(no_cpython_wrapper=True)  # for one that only compiled code calls
jit_summing = _jit_strictly(no_cpython_wrapper=True, fastmath={"reassoc", "contract"})
