"""A life law's probabilities and quantiles, with gradients, from its generated kernels.

`u` holds the parameters' link values, (parameters, N), and `own` the law's data, (columns, N).
Call everything under `np.errstate(all="ignore")`.
"""

import math
from functools import cached_property

import numpy as np

from derive.errors import ModelError
from derive.infer.life.integrated_tails import log_tail
from derive.numerics.roots import rising_roots
from derive.solve.kernels import Array, Kernels, Parameter
from derive.solve.rows.life import EXACT, LEFT_CENSORED, RIGHT_CENSORED

Sloped = tuple[Array, Array]  # values (N,), and their gradients in u

_SOLVED, _FAR = 1e-12, 20.0  # misses in the log cumulative hazard
_NEARLY_ONE = -1e-250  # above this, log S has lost digits to underflow, and log F serves
_NEARLY_ALL = -0.1  # likewise where S is an integral, which is good only to a share of itself
_ROUNDS_TO_ONE = 1e-15  # in log S


class LifeCurves:
    loses_far_tail = False  # long before floating point ends
    _value_only = False

    def __init__(self, kernels: Kernels) -> None:
        if kernels.terms[EXACT].refusal:
            raise ModelError(kernels.terms[EXACT].refusal)
        self.kernels, support = kernels, kernels.columns[0]
        self.ages = Parameter("age", support.low, support.high)
        # The link of the greatest and least ages that floating point holds.
        self.farthest = 1e300 if self.ages.link == "identity" else 690.0
        self.forward = 1.0 if self.ages.slope(0.0) > 0 else -1.0

    @cached_property
    def unsloped(self) -> "LifeCurves":
        """The same curves, several times sooner, for a caller that reads no gradient."""
        if type(self) is not LifeCurves or self._value_only:
            return self
        curves = LifeCurves(self.kernels)
        curves._value_only = True
        return curves

    def log_survival(self, u: Array, t: Array, own: Array) -> Sloped:
        return self._within(RIGHT_CENSORED, u, t, own, 0.0, -math.inf)

    def log_cdf(self, u: Array, t: Array, own: Array) -> Sloped:
        value, slopes = self._within(LEFT_CENSORED, u, t, own, -math.inf, 0.0)
        if math.isfinite(self.ages.low) and np.isnan(value).any():
            # At the first ages, 1 - S may round to below zero.
            is_nil = np.isnan(value) & (np.abs(self.log_survival(u, t, own)[0]) < _ROUNDS_TO_ONE)
            value[is_nil], slopes[:, is_nil] = -math.inf, 0.0
        return value, slopes

    def log_density(self, u: Array, t: Array, own: Array) -> Sloped:
        return self._within(EXACT, u, t, own, -math.inf, -math.inf)

    def _within(
        self, kind: int, u: Array, t: Array, own: Array, before: float, after: float
    ) -> Sloped:
        table = self._entries(kind, u, t, own)
        early, late = t <= self.ages.low, t >= self.ages.high
        if (outside := early | late).any():
            table[:, outside] = 0.0
            table[0, early], table[0, late] = before, after
        return table[0], table[1:]

    def _entries(self, kind: int, u: Array, t: Array, own: Array) -> Array:
        term = self.kernels.terms[kind]
        if term.refusal:

            def log_density(places: Array, ages: Array) -> Array:
                return self._entries(EXACT, u[:, places], ages, own[:, places])

            return log_tail(log_density, self.ages, self.farthest, t, kind == RIGHT_CENSORED)
        table = np.zeros((1 + len(u), t.size))
        results = term.kernel(u, term.features((t, t, *own)), self._value_only)
        for place, result in enumerate(results[: len(table)]):
            table[place] = result
        return table

    def log_cumulative_hazard(self, u: Array, t: Array, own: Array) -> Sloped:
        log_s, slopes = self.log_survival(u, t, own)
        value, gradient = np.log(-log_s), slopes / log_s
        if (early := log_s > (_NEARLY_ALL if self.kernels.has_integrals else _NEARLY_ONE)).any():
            log_f, slopes = self.log_cdf(u[:, early], t[early], own[:, early])
            failed = np.maximum(np.exp(log_f), 1e-300)
            ratio = -np.log1p(-failed) / failed
            value[early], gradient[:, early] = log_f + np.log(ratio), slopes / ratio / (1 - failed)
        if not (finite := np.isfinite(value)).all():
            is_outside = (t <= self.ages.low) | (t >= self.ages.high)
            gradient = np.where(finite, gradient, np.where(is_outside, 0.0, np.nan))
        return value, gradient

    def quantile(self, u: Array, log_hazard: Array, own: Array, guess: float = 0.0) -> Sloped:
        """The link of the age at which the log cumulative hazard reaches `log_hazard`.

        It is infinite if so many never fail.
        """
        gradient, rises = np.full(u.shape, np.nan), np.full(log_hazard.size, np.nan)
        sought = self.unsloped

        def miss_and_step(which: Array, place: Array) -> tuple[Array, Array]:
            z, their_u, their_own = place * self.forward, u[:, which], own[:, which]
            t = self.ages.from_link(z)
            log_h, slopes = sought.log_cumulative_hazard(their_u, t, their_own)
            log_rate = sought.log_density(their_u, t, their_own)[0] + np.exp(log_h)
            rise = np.exp(log_rate - log_h + np.log(np.abs(self.ages.slope(z))))
            miss, gradient[:, which], rises[which] = log_h - log_hazard[which], slopes, rise
            # Far from the root the slope is a difference of huge logarithms, and mere noise.
            return miss, np.where(np.abs(miss) < _FAR, -miss / rise, np.nan)

        start = np.full(log_hazard.size, guess * self.forward)
        found = rising_roots(miss_and_step, start, _SOLVED, farthest=self.farthest)
        found, is_finite = found * self.forward, np.isfinite(found)
        if sought is not self and is_finite.any():
            at = u[:, is_finite], self.ages.from_link(found[is_finite]), own[:, is_finite]
            gradient[:, is_finite] = self.log_cumulative_hazard(*at)[1]
        return found, np.where(is_finite, -gradient / rises * self.forward, np.nan)


def log_hazard_at(failed: Array) -> Array:
    """The log cumulative hazard by which a fraction has failed."""
    return np.log(-np.log1p(-failed))
