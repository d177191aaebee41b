"""Run a NumPy formula on vector registers, so that it writes its own machine instructions."""

import math
from collections.abc import Callable
from functools import partial
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba.core import cgutils

from derive.solve.native.special.elementary import (
    erfcx_formula,
    exp_formula,
    expm1_formula,
    log1p_formula,
    log_formula,
)
from derive.solve.native.special.gamma import (
    loggamma_1p_formula,
    loggamma_formula,
    loggamma_rise_formula,
    polygamma_formula,
)
from derive.solve.native.special.instructions import Register, by_lanes
from derive.solve.native.special.tail_sums import (
    gamma_fraction_or,
    gamma_moments_formula,
    gamma_series_sums_formula,
)
from derive.solve.native.special.tails import jit_beta_tail
from derive.solve.special.gamma import (
    excess_by_difference,
    excess_by_series,
    log_of_ratio,
    loggamma_excess,
)
from derive.solve.special.relative import exprel, log1prel
from derive.solve.special.tails import (
    gamma_by_quadrature,
    gamma_by_series,
    gamma_tail_moments,
    gamma_tails,
    tail_complement,
    tail_reach,
)

_TRACED_HELPERS = (
    gamma_tails, gamma_by_series, gamma_by_quadrature, tail_complement, tail_reach,
    loggamma_excess, excess_by_difference, excess_by_series, log_of_ratio,
)  # fmt: skip
_ONE_LANE_AT_A_TIME = (
    "sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2",
    "tanh", "arcsinh", "arccosh", "arctanh", "power",
)  # fmt: skip


def _hypot_formula(x: Register, y: Register) -> Register:
    larger = (abs(x) > abs(y)).choose(abs(x), abs(y))
    scale = larger.when(">", 1e150, 2.0**600, 1.0)
    x, y = x / scale, y / scale
    return x.times_plus(x, y * y).by_intrinsic("sqrt") * scale


class Lanes:
    """What a formula's functions mean on registers like `model`, of which `live` lanes matter."""

    def __init__(self, context: Any, model: Register, live: Any) -> None:
        self._context, self._model, self._live = context, model, live
        plain = {
            "exp": exp_formula,
            "expm1": expm1_formula,
            "log": log_formula,
            "log1p": log1p_formula,
            "abs": abs,
            "copysign": Register.with_sign_of,
            "hypot": _hypot_formula,
            "add": lambda a, b: a + b,
            "sign": lambda x: x.when(">", 0.0, 1.0, x.when("<", 0.0, -1.0, x)),
            "minimum": lambda x, bound: x.when(">", bound, bound, x),
            "maximum": lambda x, bound: x.when("<", bound, bound, x),
            **{
                name: partial(Register.by_intrinsic, name=name)
                for name in ("sqrt", "floor", "ceil")
            },
            **{name: partial(self._each_lane, getattr(np, name)) for name in _ONE_LANE_AT_A_TIME},
        }
        functions = {name: self._on_registers(function) for name, function in plain.items()}
        self._names = {
            "np": SimpleNamespace(**functions, where=self._where, inf=math.inf, nan=math.nan),
            "special": SimpleNamespace(erfcx=self._on_registers(erfcx_formula)),
            "loggamma": self._on_registers(loggamma_formula),
            "polygamma": self._on_registers(polygamma_formula, orders=1),
            "loggamma_rise": self._on_registers(loggamma_rise_formula, orders=1),
            "loggamma_1p": loggamma_1p_formula,
            "gamma_series_sums": gamma_series_sums_formula,
            "gamma_moments": gamma_moments_formula,
            "gamma_tail_moments": partial(gamma_fraction_or, self.traced(gamma_tail_moments)),
            "as_floats": model.like,
            "by_case": by_lanes,
            "beta_tail": self._on_registers(partial(self._each_lane, jit_beta_tail)),
            "power_series": lambda table, order, x: x.polynomial(table[order]),
        }
        for formula in (exprel, log1prel):
            self._names[formula.__name__] = self._on_registers(self.traced(formula), orders=1)
        for helper in _TRACED_HELPERS:
            self._names[helper.__name__] = self._on_registers(self.traced(helper))

    def traced(self, formula: Any) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            names = {**formula.__globals__, **self._names}
            return FunctionType(formula.__code__, names, argdefs=formula.__defaults__)(*arguments)

        return call

    def _on_registers(self, function: Any, orders: int = 0) -> Callable[..., Any]:
        return lambda *args: function(*args[:orders], *map(self._model.like, args[orders:]))

    def _where(self, condition: Register, then: Any, otherwise: Any) -> Register:
        return condition.choose(self._model.like(then), self._model.like(otherwise))

    def _each_lane(self, function: Any, *arguments: Register) -> Any:
        """Call a function that numba knows for scalars. It may return a tuple."""
        context, builder, kind = self._context, self._model.builder, self._model.value.type
        callee = context.typing_context.resolve_value_type(function)
        signature = callee.get_call_type(
            context.typing_context, (numba.float64,) * len(arguments), {}
        )
        width = getattr(signature.return_type, "count", 0)
        slots = [cgutils.alloca_once_value(builder, kind(0.0)) for _ in range(width or 1)]
        with cgutils.for_range(builder, self._live) as lane:
            scalars = [builder.extract_element(each.value, lane.index) for each in arguments]
            result = context.get_function(callee, signature)(builder, scalars)
            for slot, part in zip(
                slots, cgutils.unpack_tuple(builder, result) if width else [result], strict=True
            ):
                builder.store(builder.insert_element(builder.load(slot), part, lane.index), slot)
        results = [Register(builder, builder.load(slot)) for slot in slots]
        return results if width else results[0]
