"""The solver's special functions as routines: their own Python, run on a graph's nodes."""

import inspect
import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from importlib import import_module
from types import FunctionType, SimpleNamespace
from typing import Any

import sympy as sp

from derive.codegen.portable.routine import Routine
from derive.kernels.graph import Graph, Node, call, select
from derive.solve.native.special.coefficients import ERFCX_DENOMINATOR, ERFCX_NUMERATOR
from derive.solve.special.tail_sums import TAIL_NODES, TAIL_WEIGHTS

_TAILS, _SUMS = "derive.solve.special.tails", "derive.solve.native.special.tail_sums"
_GAMMA, _NATIVE_GAMMA = "derive.solve.special.gamma", "derive.solve.native.special.gamma"
_RELATIVE = "derive.solve.special.relative"
# Each operation's module and formula. What else a formula calls is written out inside it.
FORMULAS = {
    "sign": (__name__, "_sign"),
    "erfcx": (__name__, "_erfcx"),
    "exprel": (_RELATIVE, "exprel"),
    "log1prel": (_RELATIVE, "log1prel"),
    "beta_tails": (_TAILS, "beta_tail"),
    **{op: (_NATIVE_GAMMA, f"{op}_formula") for op in ("loggamma", "polygamma", "loggamma_rise")},
    **{op: (_GAMMA, op) for op in ("loggamma_excess", "loggamma_1p", "log_of_ratio")},
    **{
        op: (_TAILS, op)
        for op in (
            "gamma_tails", "gamma_by_series", "gamma_by_quadrature",
            "beta_by_series", "beta_by_quadrature",
        )
    },
    **{op: (_SUMS, f"{op}_formula") for op in ("gamma_series_sums", "gamma_moments")},
    **{op: (_SUMS, f"jit_{op}") for op in ("beta_series_sums", "beta_moments")},
}  # fmt: skip


def _operator(function: Callable[[Node, Node], Node]) -> Any:
    return lambda self, other: _Number(function(self.node, self.of(other)))


class _Number:
    """A node that behaves as a NumPy array does, or as one of numba's vector registers."""

    def __init__(self, node: Node) -> None:
        self.node = node

    def of(self, value: Any) -> Node:
        return value.node if isinstance(value, _Number) else self.node.graph.node(value)

    __add__ = __radd__ = _operator(lambda a, b: a + b)
    __mul__ = __rmul__ = _operator(lambda a, b: a * b)
    __sub__, __rsub__ = _operator(lambda a, b: a - b), _operator(lambda a, b: b - a)
    __truediv__ = _operator(lambda a, b: call("divide", a, b))
    __rtruediv__ = _operator(lambda a, b: call("divide", b, a))
    __lt__, __gt__ = _operator(lambda a, b: a < b), _operator(lambda a, b: a > b)
    __le__ = _operator(lambda a, b: call("less_equal", a, b))
    __ge__ = _operator(lambda a, b: call("less_equal", b, a))
    __eq__ = _operator(lambda a, b: call("equal", a, b))
    __ne__ = _operator(lambda a, b: call("not", call("equal", a, b)))
    __and__, __or__ = _operator(lambda a, b: a & b), _operator(lambda a, b: a | b)
    with_sign_of = _operator(lambda a, b: select(b < 0, -call("abs", a), call("abs", a)))

    def __neg__(self) -> "_Number":
        return _Number(-self.node)

    def __abs__(self) -> "_Number":
        return _Number(call("abs", self.node))

    def __bool__(self) -> bool:
        return False  # so a sum never leaves its loop early

    def when(self, relation: str, bound: Any, then: Any, otherwise: Any) -> "_Number":
        test = {"<": self.__lt__, ">": self.__gt__, ">=": self.__ge__, "==": self.__eq__}[relation]
        return _applied("select", test(bound), then, otherwise)

    def polynomial(self, coefficients: Sequence[float]) -> Any:
        return reduce(lambda high, low: self * high + low, coefficients[::-1])

    horner = polynomial

    def times_plus(self, factor: Any, addend: Any) -> "_Number":
        return self * factor + addend


def _applied(op: str, *args: Any, detail: Any = None) -> Any:
    traced = next((each for each in args if isinstance(each, _Number)), None)
    if traced is None:
        return getattr(math, op)(*args)
    return _Number(call(op, *map(traced.of, args), detail=detail))


def _by_case(condition: _Number, then: Any, otherwise: Any, arguments: tuple) -> tuple:
    pairs = zip(then(*arguments), otherwise(*arguments), strict=True)
    return tuple(_applied("select", condition, *pair) for pair in pairs)


def _summed_over_nodes(terms: Any, *given: Any) -> list[Any]:
    table = (
        terms(*z, *given) for z in zip(TAIL_NODES.tolist(), TAIL_WEIGHTS.tolist(), strict=True)
    )
    return [sum(column) for column in zip(*table, strict=True)]


def _called(op: str, *args: Any) -> Any:
    order = args[0] if "order" in inspect.signature(_formula(op)).parameters else None
    found = _applied(op, *args[order is not None :], detail=order)
    width = result_count(found.node)
    return tuple(_applied("item", found, detail=j) for j in range(width)) if width else found


def _sign(x: Any) -> Any:
    return x.when(">", 0.0, 1.0, x.when("<", 0.0, -1.0, x))


def _erfcx(x: Any) -> Any:
    """exp(x * x) * erfc(x), for x >= 0."""
    near = x.polynomial(ERFCX_NUMERATOR) / x.polynomial(ERFCX_DENOMINATOR)
    return x.when(">", 1e9, 1 / math.sqrt(math.pi) / x, x.when("<", 0.0, math.nan, near))


_ELEMENTARY = {
    op: partial(_applied, op) for op in ("exp", "expm1", "log", "log1p", "sqrt", "hypot")
}
_STAND_INS = {
    **_ELEMENTARY,
    **{op: partial(_called, op) for op in FORMULAS},
    "gammaln": partial(_called, "loggamma"),
    "as_floats": lambda x: x,
    "by_case": _by_case,
    "_summed_over_nodes": _summed_over_nodes,
    "power_series": lambda table, order, x: x.polynomial(table[order]),
    # The formula adds and subtracts 2**52, which an optimiser may cancel.
    "_past_whole_number": lambda x: x - _applied("library", x + 0.5, detail=sp.floor),
    "np": SimpleNamespace(
        **_ELEMENTARY,
        nan=math.nan,
        abs=abs,
        add=lambda a, b: a + b,
        copysign=_Number.with_sign_of,
        count_nonzero=lambda condition: 1,  # so no short cut is taken
        maximum=lambda x, bound: x.when("<", bound, bound, x),
        minimum=lambda x, bound: x.when(">", bound, bound, x),
        where=partial(_applied, "select"),
    ),
}


def _formula(op: str) -> Any:
    home, name = FORMULAS[op]
    return _plain(getattr(import_module(home), name))


def _plain(function: Any) -> Any:
    return getattr(function, "py_func", function)


def _traced(formula: Any, *args: Any) -> Any:
    """Call a formula with stand-ins for the names that it uses."""
    names = dict(formula.__globals__)
    for name, value in formula.__globals__.items():
        stand_in = _STAND_INS.get(name.removeprefix("jit_").removesuffix("_formula"))
        if stand_in is not None:
            names[name] = stand_in
        elif isinstance(_plain(value), FunctionType):
            names[name] = partial(_traced, _plain(value))
    return FunctionType(formula.__code__, names, argdefs=formula.__defaults__)(*args)


@cache
def special_routine(op: str, order: int | None) -> Routine:
    formula, graph = _formula(op), Graph()
    required = [p for p in inspect.signature(formula).parameters.values() if p.default is p.empty]
    leaves = {each.name: graph.variable() for each in required if each.name != "order"}
    numbers = [_Number(leaf) for leaf in leaves.values()]
    found = _traced(formula, *([] if order is None else [order]), *numbers)
    result = [*map(numbers[0].of, found)] if isinstance(found, tuple) else found.node
    comment = "" if order is not None else " ".join((formula.__doc__ or "").split())
    return Routine(op if order is None else f"{op}_{order}", comment, leaves, result)


def result_count(node: Node) -> int:
    """How many numbers the node stands for, if it is an array; otherwise 0."""
    result = special_routine(node.op, node.detail).result if node.op in FORMULAS else node
    return 0 if isinstance(result, Node) else len(result)
