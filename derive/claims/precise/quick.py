"""Elementary integrands on mpmath's raw floats, several times faster than on balls.

No error bound is carried. Instead each step that could lose many bits gives up, and the caller
evaluates that node on balls.
"""

import operator
from collections.abc import Callable
from typing import Any

import sympy as sp
from mpmath import libmp, mp
from sympy.core.relational import Relational

from derive.claims.precise.balls import Ball, NoValue

Raw = tuple[int, int, int, int]
Quick = Callable[[Raw], Any]

LOST_BITS = 64  # allowed for, over a whole integrand
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_STEP_BITS, _TAIL_BITS = 28, 400


class Delicate(Exception):
    """This needs error bounds."""


def quick(body: sp.Expr, variable: sp.Symbol, constant: Callable[[sp.Basic], Any]) -> Quick | None:
    """`body` as a function of `variable`, if it is elementary; `constant` evaluates the rest."""
    try:
        return _Builder(variable, constant).build(body)
    except (Delicate, NoValue):
        return None


class _Builder:
    def __init__(self, variable: sp.Symbol, constant: Callable[[sp.Basic], Any]) -> None:
        self.variable, self.constant, self.bits = variable, constant, mp.prec

    def build(self, node: Any) -> Quick:
        if node == self.variable:
            return lambda x: x
        if not node.has(self.variable):
            value = self._fixed(node)
            return lambda _: value
        if node.is_Add:
            return self._sum(node.args)
        if node.is_Mul:
            return self._product(node.args)
        if node.is_Pow:
            return self._power(node.base, node.exp)
        if isinstance(node, sp.exp):
            exponent = node.args[0]
            return self._exp(
                self._sum(exponent.args, True) if exponent.is_Add else self.build(exponent)
            )
        if isinstance(node, sp.log) and len(node.args) == 1:
            return self._log(self.build(node.args[0]))
        if isinstance(node, sp.Abs):
            inner = self.build(node.args[0])
            return lambda x: libmp.mpf_abs(inner(x))
        return self._choice(node)

    def _fixed(self, node: sp.Basic) -> Any:
        value = self.constant(node)
        if not isinstance(value, Ball):
            return value
        if not value.is_real or value.error > value.size - self.bits + _STEP_BITS:
            raise Delicate
        return value.mid._mpf_

    def _choice(self, node: Any) -> Quick:
        if isinstance(node, Relational) and node.rel_op in ORDERS:
            gap, order = self._sum((node.lhs, -node.rhs)), ORDERS[node.rel_op]
            return lambda x: order(libmp.mpf_sign(gap(x)), 0)
        if isinstance(node, sp.And | sp.Or):
            tests, join = (
                [self.build(part) for part in node.args],
                all if node.func is sp.And else any,
            )
            return lambda x: join(test(x) for test in tests)
        if not isinstance(node, sp.Piecewise):
            raise Delicate
        branches = [(self.build(value), self.build(test)) for value, test in node.args]

        def branch(x: Raw) -> Raw:
            for value, test in branches:
                if test(x):
                    return value(x)
            raise Delicate

        return branch

    def _sum(self, terms: tuple[sp.Expr, ...], is_exponent: bool = False) -> Quick:
        parts, bits = [self.build(term) for term in terms], self.bits

        def total(x: Raw) -> Raw:
            values = [part(x) for part in parts]
            result = libmp.mpf_sum(values, bits, "n")
            largest = max([value[2] + value[3] for value in values if value[1]], default=0)
            # In an exponent, only the absolute error matters.
            kept = max(result[2] + result[3], 0) if is_exponent else result[2] + result[3]
            if largest - kept > _STEP_BITS or not (result[1] or is_exponent):
                raise Delicate
            return result

        return total

    def _product(self, factors: tuple[sp.Expr, ...]) -> Quick:
        parts = [self.build(factor) for factor in factors if factor.has(self.variable)]
        lead, bits = libmp.fone, self.bits
        for factor in factors:
            if not factor.has(self.variable):
                lead = libmp.mpf_mul(lead, self._fixed(factor), bits, "n")

        def product(x: Raw) -> Raw:
            result = lead
            for part in parts:
                result = libmp.mpf_mul(result, part(x), bits, "n")
            return result

        return product

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Quick:
        inner, bits = self.build(base), self.bits
        whole = None if exponent.has(self.variable) else self.constant(exponent).whole
        if whole is not None and abs(whole) < 2**_STEP_BITS:

            def repeated(x: Raw) -> Raw:
                if not (value := inner(x))[1]:
                    raise Delicate
                return libmp.mpf_pow_int(value, whole, bits, "n")

            return repeated
        times, logarithm = self.build(exponent), self._log(inner, True)
        return self._exp(lambda x: libmp.mpf_mul(times(x), logarithm(x), bits, "n"))

    def _exp(self, inner: Quick) -> Quick:
        bits = self.bits

        def exp(x: Raw) -> Raw:
            value = inner(x)
            # Far out in a tail, a vanishing value needs no digits.
            if value[2] + value[3] > (_TAIL_BITS if value[0] else _STEP_BITS):
                raise Delicate
            return libmp.mpf_exp(value, bits, "n")

        return exp

    def _log(self, inner: Quick, is_exponent: bool = False) -> Quick:
        bits = self.bits

        def log(x: Raw) -> Raw:
            value = inner(x)
            if value[0] or not value[1]:
                raise Delicate
            result = libmp.mpf_log(value, bits, "n")
            if not is_exponent and (not result[1] or result[2] + result[3] < -_STEP_BITS):
                raise Delicate
            return result

        return log
