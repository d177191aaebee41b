"""Steady wear links two laws (section 2.2): life = wear limit / rate, and so the reverse too."""

import math
from numbers import Real
from typing import Any

import sympy as sp

from derive import Lifetime, ModelError

from .model import checked_life


def life_from_rate(rate: Lifetime, wear_limit: Any) -> Lifetime:
    """The law of life, given that of the wear rate. It keeps the rate's parameters.

    `wear_limit`, a number or a symbol, is the wear from new to failure.
    """
    return _reciprocal(rate, wear_limit, f"life_from_{checked_life(rate).name}")


def rate_from_life(life: Lifetime, wear_limit: Any) -> Lifetime:
    """The law of the wear rate, given that of life. It keeps the life's parameters."""
    return _reciprocal(life, wear_limit, f"rate_from_{checked_life(life).name}")


def _reciprocal(law: Lifetime, limit: Any, name: str) -> Lifetime:
    is_symbolic = isinstance(limit, sp.Expr) and limit.is_positive
    if not (is_symbolic or (isinstance(limit, Real) and 0 < float(limit) < math.inf)):
        raise ModelError(f"wear_limit must be a positive number or symbol, not {limit!r}.")
    support, value = law.support, law.time
    if (support.start, support.end) != (0, sp.oo):
        raise ModelError(
            f"{law.name} lies between {support.start} and {support.end}. Give a law on all the "
            "positive numbers."
        )
    return Lifetime(
        value,
        law.params,
        cdf=law.survival.xreplace({value: limit / value}),
        bounds=law.bounds,
        start={p: rule.xreplace({value: limit / value}) for p, rule in law.start.items()},
        name=name,
    )
