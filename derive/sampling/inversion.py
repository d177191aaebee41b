"""Solve a survival function for time, by undoing its operations from the outside in.

Unlike `sympy.solve`, this takes no time to speak of, so its outcome is the same on every machine.
It ignores branches of roots: the caller checks each value against the kernels.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from derive.declare.declarations import LifeLaw
from derive.kernels.standard_forms import (
    RANGES,
    TAILS,
    BetaTail,
    GammaTail,
    Log,
    NormalCdf,
    in_standard_form,
)
from derive.sampling.settings import Settings
from derive.solve.kernels import Array
from derive.symbolic.life_functions import survival

# A function of the value so far and of the expressions' values.
Step = tuple[Callable[..., Array], tuple[sp.Expr, ...]]

_INVERSES: dict[Any, Callable[..., Array]] = {
    sp.exp: np.log,
    Log: np.exp,
    sp.atan: np.tan,
    sp.tanh: np.arctanh,
    sp.asinh: np.sinh,
    sp.sin: np.arcsin,
    sp.cos: np.arccos,
    NormalCdf: special.ndtri,
    BetaTail: lambda y, a, b: special.betaincinv(a, b, y),
    GammaTail: lambda y, upper, a: (special.gammainccinv if upper else special.gammaincinv)(a, y),
}


@lru_cache(maxsize=256)
def inverse_steps(law: LifeLaw) -> tuple[Step, ...] | None:
    """The steps from log survival back to time; None unless time appears just once."""
    rest, time = in_standard_form(survival(law)), law.time
    steps: list[Step] = [(np.exp, ())]
    while rest != time:
        inner = [argument for argument in rest.args if argument.has(time)]
        others = tuple(argument for argument in rest.args if not argument.has(time))
        if len(inner) != 1 or any(each.has(*TAILS, *RANGES) for each in others):
            return None
        others = tuple(each.replace(Log, sp.log) for each in others)
        if rest.is_Add:
            steps.append((np.subtract, (sp.Add(*others),)))
        elif rest.is_Mul:
            steps.append((np.divide, (sp.Mul(*others),)))
        elif rest.is_Pow and inner[0] == rest.base:
            steps.append((np.power, (1 / others[0],)))
        elif rest.is_Pow:
            steps += [(np.log, ()), (np.divide, (sp.log(others[0]),))]
        elif rest.func in _INVERSES and inner[0] == rest.args[-1]:
            steps.append((_INVERSES[rest.func], others))
        else:
            return None
        rest = inner[0]
    return tuple(steps[2:] if steps[1:2] == [(np.log, ())] else steps)


def inverted(steps: tuple[Step, ...], settings: Settings, log_survival: Array) -> Array:
    value = log_survival
    for function, arguments in steps:
        value = function(value, *map(settings.value_of, arguments))
    return value
