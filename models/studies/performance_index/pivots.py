"""Bound (14) with the shape unknown, for a complete or Type II sample.

At each shape, W/η^β has a gamma law. That is averaged over the law of the shape's own pivot, given
the ancillaries. The result is exact for the failure fraction, and nearly so for the others.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import interpolate, optimize, special

from ..life_tests import counts
from .readings import Reading

_DEPTH = 25.0  # how far the shape's log-density is followed down
# With a small limit the index depends on the shape alone, so the integrand is nearly a step.
_KNOTS, _NODES = 300, 8001


class Pivots:
    """`fit` is the Weibull fit. Each chance is the p-value for a reading being no better."""

    def __init__(self, fit: Any, limit: float) -> None:
        scale, shape = fit.params.values()
        count, time = counts(fit.data), fit.data["lower"]
        failed = count * (time == fit.data["upper"])
        logs = np.log(np.where(count > 0, time, scale) / scale)
        self._r, failed_logs = float(failed.sum()), float(failed @ logs)

        def log_total(u: float) -> float:  # of W/η^β at the fitted scale, with u = log β
            powers = math.exp(u) * logs
            return powers.max() + math.log(count @ np.exp(powers - powers.max()))

        def log_density(u: Any, total: Any) -> Any:
            return (self._r - 1) * u + np.exp(u) * failed_logs - self._r * total

        def end(step: float) -> float:
            while log_density(centre + step, log_total(centre + step)) > peak - _DEPTH:
                step *= 1.2
            return centre + step

        centre = math.log(shape)
        peak = log_density(centre, log_total(centre))
        span = end(-(self._r**-0.5)), end(self._r**-0.5)
        knots, u = np.linspace(*span, _KNOTS), np.linspace(*span, _NODES)
        total = interpolate.CubicSpline(knots, [log_total(each) for each in knots])(u)
        self._weights, self._shapes = special.softmax(log_density(u, total)), np.exp(u)
        self._log_exposure = total - self._shapes * math.log(limit / scale)  # log(W/L^β)
        self._log_mean = special.gammaln(1 + 1 / self._shapes)
        excess = special.gammaln(1 + 2 / self._shapes) - 2 * self._log_mean
        self._variation = np.sqrt(np.expm1(np.clip(excess, 0, 700)))

    def index_chance(self, index: float) -> float:
        with np.errstate(divide="ignore"):
            log_ratio = self._log_mean + np.log(np.maximum(1 - index * self._variation, 0))
        return self._hazard_chance(self._shapes * log_ratio)

    def bound(self, mle: Reading, level: float) -> Reading:
        index = _crossing(self.index_chance, 1 - level, mle.index)
        log_factor = _crossing(self._factor_chance, 1 - level, 0.0)
        log_hazard = -_crossing(lambda minus: self._hazard_chance(-minus), 1 - level, 0.0)
        with np.errstate(over="ignore"):
            fraction, factor = -np.expm1(-np.exp(log_hazard)), np.exp(log_factor)
        return Reading(index, float(fraction), float(factor), mle.upper_limit)

    def _factor_chance(self, log_factor: float) -> float:
        return self._hazard_chance(self._shapes * (self._log_mean - log_factor))

    def _hazard_chance(self, log_hazard: Any) -> float:
        """For (L/η)^β, the cumulative hazard at the limit."""
        with np.errstate(over="ignore"):
            pivot = np.exp(log_hazard + self._log_exposure)
        return float(self._weights @ special.gammaincc(self._r, pivot))


def _crossing(rising: Callable[[float], float], height: float, start: float) -> float:
    step = -1.0 if rising(start) > height else 1.0
    while (rising(start + step) > height) == (step < 0) and abs(step) < 1e300:
        start, step = start + step, 2 * step
    return optimize.brentq(lambda at: rising(at) - height, start, start + step, xtol=1e-11)
