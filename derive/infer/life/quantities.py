"""What an engineer asks of a life law, each as a domain and a link function.

The inputs are the parameters' link values. The constants are the times or fractions asked about,
then the law's own data.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.declare.declarations import LifeLaw
from derive.errors import ModelError
from derive.infer.life.curves import LifeCurves, Sloped, log_hazard_at
from derive.infer.life.moments import mean_life
from derive.infer.quantities import POSITIVE, LinkFunction
from derive.solve.kernels import Array, Parameter

Measure = tuple[Parameter, LinkFunction]
_WHOLE = 1e-10  # in log S


@dataclass(frozen=True)
class _Reliability(Parameter):
    """Its link is log(-log R), which suits both tails."""

    def to_link(self, value: Any) -> Any:
        return np.log(-np.log(value))

    def from_link(self, u: Any) -> Any:
        return np.exp(-np.exp(u))

    def slope(self, u: Any) -> Any:
        return -np.exp(u - np.exp(u))


RELIABILITY = _Reliability("reliability", 0.0, 1.0)


def reliability(curves: LifeCurves) -> Measure:
    def link(u: Array, given: Array) -> Sloped:
        value, gradient = curves.log_cumulative_hazard(u, given[0], given[1:])
        if np.isnan(value).any():  # where 1 - S is lost, S itself is still known
            log_s = curves.log_survival(u, given[0], given[1:])[0]
            is_whole = np.isnan(value) & (np.abs(log_s) < _WHOLE)
            value[is_whole], gradient[:, is_whole] = -math.inf, 0.0
        return value, gradient

    return RELIABILITY, link


def conditional_reliability(curves: LifeCurves) -> Measure:
    def link(u: Array, given: Array) -> Sloped:
        further, age, own = given[0], given[1], given[2:]
        (start, start_slopes), (end, end_slopes) = (
            curves.log_survival(u, t, own) for t in (age, age + further)
        )
        value, gradient = np.log(start - end), (start_slopes - end_slopes) / (start - end)
        is_certain = (further == 0) | (age + further >= curves.ages.high)
        return value, np.where(np.isfinite(value), gradient, np.where(is_certain, 0.0, np.nan))

    return RELIABILITY, link


def hazard(curves: LifeCurves, law: LifeLaw) -> Measure:
    """Lowered as one expression: log f - log S would cancel far out in the tail."""
    from derive.infer.expressions import link_function
    from derive.symbolic import life_functions

    inputs = tuple(zip(law.params, law.bounds, strict=True))
    constants = (law.time, *law.covariates)

    def quotient(u: Array, given: Array) -> Sloped:
        (log_f, f_slopes), (log_s, s_slopes) = (
            each(u, given[0], given[1:]) for each in (curves.log_density, curves.log_survival)
        )
        return log_f - log_s, f_slopes - s_slopes

    try:
        formula = link_function(life_functions.hazard(law), inputs, constants, (0.0, math.inf))[1]
    except ModelError:  # the survival function has no closed form
        formula = quotient

    def link(u: Array, given: Array) -> Sloped:
        value, gradient = formula(u, given)
        t = given[0]
        is_lost = np.isnan(value) | (np.isfinite(value) & np.isnan(gradient).any(0))
        if (is_first := (t == curves.ages.low) & is_lost).any():
            value[is_first], gradient[:, is_first] = _limit(
                formula, u[:, is_first], given[:, is_first]
            )
        is_early, slope = t < curves.ages.low, 0.0
        if curves.kernels.moving_support:
            log_f, log_s = (
                f(u, t, given[1:])[0] for f in (curves.log_density, curves.log_survival)
            )
            is_early, slope = (log_f == -math.inf) & (log_s == 0), math.nan
            value = np.where(log_s == -math.inf, np.nan, value)
        value = np.where(t >= curves.ages.high, np.nan, value)
        return np.where(is_early, -math.inf, value), np.where(is_early, slope, gradient)

    return POSITIVE, link


def _limit(function: LinkFunction, u: Array, given: Array) -> Sloped:
    """A link value as time falls to `given[0]`, where its formula is 0 times infinity."""
    (near, _), (value, gradient) = (
        function(u, np.vstack([given[0] + gap, given[1:]])) for gap in (1e-100, 1e-200)
    )
    is_settled = np.abs(value - near) < 1e-9
    endless = np.where(np.isinf(value), value, (value - near) * math.inf)
    return np.where(is_settled, value, endless), np.where(is_settled, gradient, np.nan)


def quantile(curves: LifeCurves) -> Measure:
    guess = 0.0  # the last answer, since a profile asks many times nearby

    def link(u: Array, given: Array) -> Sloped:
        nonlocal guess
        value, gradient = curves.quantile(u, log_hazard_at(given[0]), given[1:], guess)
        guess = value[0] if math.isfinite(value[0]) else guess
        return value, gradient

    return curves.ages, link


def mean(curves: LifeCurves) -> Measure:
    ages, sloped_mean = curves.ages, mean_life(curves)

    def link(u: Array, own: Array) -> Sloped:
        value, gradient = sloped_mean(u, own)
        linked = ages.to_link(value)
        return linked, gradient / ages.slope(linked)

    return ages, link


def acceleration(curves: LifeCurves) -> Measure:
    """A quantile in use over the same under stress. Inputs and data come in that order."""
    ages, links = curves.ages, [quantile(curves)[1] for _ in range(2)]

    def link(u: Array, given: Array) -> Sloped:
        sides = zip(links, np.split(u, 2), np.split(given[1:], 2), strict=True)
        logs, gradients = [], []
        for quantile_link, inputs, own in sides:
            z, slopes = quantile_link(inputs, np.vstack([given[:1], own]))
            logs.append(np.log(ages.from_link(z)))
            gradients.append(slopes * ages.slope(z) / ages.from_link(z))
        return logs[0] - logs[1], np.vstack([gradients[0], -gradients[1]])

    return POSITIVE, link
