"""What a value of the index means: a failure fraction, a demonstration test, a safety factor."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import mpmath
import sympy as sp

import derive
from derive import ModelError

from .. import arguments
from ..exports import stored
from . import model

_DIGITS = 60  # the variance is a difference of gamma functions, which cancels at large shapes


@stored
@dataclass(frozen=True)
class Reading:
    """`failure_fraction` fail before the limit, and the mean life is `safety_factor` limits."""

    index: float
    failure_fraction: float
    safety_factor: float
    upper_limit: float  # of the index, at this shape


def convert(
    shape: float,
    *,
    index: float | None = None,
    failure_fraction: float | None = None,
    safety_factor: float | None = None,
) -> Reading:
    """From any one of the index, the fraction failing by the limit, and the safety factor."""
    shape = arguments.positive("shape", shape)
    if [index, failure_fraction, safety_factor].count(None) != 2:
        raise ModelError(
            "give exactly one of the index, the failure fraction and the safety factor."
        )
    with mpmath.workdps(_DIGITS):
        mean, spread = _constants()(mpmath.mpf(shape))
        if failure_fraction is not None:
            failing = arguments.fraction("the failure fraction", failure_fraction)
            return reading(shape, (-mpmath.log1p(-failing)) ** (1 / mpmath.mpf(shape)))
        if safety_factor is not None:
            return reading(shape, mean / arguments.positive("the safety factor", safety_factor))
        ratio = mean - spread * arguments.finite("the index", index)
        if ratio <= 0:
            raise ModelError(
                f"no life of shape {shape:g} has the index {index:g}: it is always below "
                f"{float(mean / spread):.7g}. Give a smaller one."
            )
        return reading(shape, ratio)


def reading(shape: float, ratio: Any) -> Reading:
    """At a `ratio`, the paper's k, of the limit to the scale."""
    with mpmath.workdps(_DIGITS):
        power = mpmath.mpf(ratio) ** shape
        index, factor, most = _formulas()(mpmath.mpf(shape), mpmath.mpf(ratio))
        fraction = 1 if power > 1000 else -mpmath.expm1(-power)
        return Reading(float(index), float(fraction), float(factor), float(most))


def demonstration_time(
    shape: float, failure_fraction: float, confidence: float, units: int, life: float = 1.0
) -> float:
    """(5): how long `units` must all survive to show that at most a fraction fails by `life`."""
    # Stated as a mean life, since a reliability would round a tiny fraction away.
    factor = convert(shape, failure_fraction=failure_fraction).safety_factor
    return derive.models.weibull.demonstration(
        mean_life=factor * arguments.positive("life", life),
        units=arguments.whole("units", units),
        level=arguments.fraction("confidence", confidence),
        fix={"shape": shape},
    ).time


@cache
def _constants() -> Any:
    return sp.lambdify(model.shape, [model.mean, model.spread], "mpmath")


@cache
def _formulas() -> Any:
    formulas = [each.subs(model.scale, 1) for each in (model.index, model.safety_factor)]
    return sp.lambdify([model.shape, model.limit], [*formulas, model.upper_limit], "mpmath")
