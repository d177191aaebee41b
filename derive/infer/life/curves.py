"""A life law's probabilities and quantiles, with gradients, from its generated kernels.

`u` holds the parameters' link values, (parameters, N), and `own` the law's data, (columns, N).
Call everything under `np.errstate(all="ignore")`.
"""

import math

import numpy as np

from derive.infer.life.integrated_tails import log_tail
from derive.solve.kernels import Array, Kernels, Parameter
from derive.solve.rows.life import EXACT, LEFT_CENSORED, RIGHT_CENSORED

Sloped = tuple[Array, Array]  # values (N,), and their gradients in u

_MOST_STEPS = 400
_SOLVED, _FAR = 1e-12, 20.0  # misses in the log cumulative hazard
_NEARLY_ONE = -1e-250  # above this, log S has lost digits to underflow, and log F serves


class LifeCurves:
    def __init__(self, kernels: Kernels) -> None:
        self.kernels, support = kernels, kernels.columns[0]
        self.ages = Parameter("age", support.low, support.high)
        # The link of the greatest and least ages that floating point holds.
        self.farthest = 1e300 if self.ages.link == "identity" else 690.0
        self.forward = 1.0 if self.ages.slope(0.0) > 0 else -1.0

    def log_survival(self, u: Array, t: Array, own: Array) -> Sloped:
        return self._within(RIGHT_CENSORED, u, t, own, 0.0, -math.inf)

    def log_cdf(self, u: Array, t: Array, own: Array) -> Sloped:
        return self._within(LEFT_CENSORED, u, t, own, -math.inf, 0.0)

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
        table = np.empty((1 + len(u), t.size))
        results = term.kernel(u, term.features((t, t, *own)))
        for place in range(len(table)):
            table[place] = results[place]
        return table

    def log_cumulative_hazard(self, u: Array, t: Array, own: Array) -> Sloped:
        log_s, slopes = self.log_survival(u, t, own)
        value, gradient = np.log(-log_s), slopes / log_s
        if (early := log_s > _NEARLY_ONE).any():
            value[early], gradient[:, early] = self.log_cdf(u[:, early], t[early], own[:, early])
        if not (finite := np.isfinite(value)).all():
            is_outside = (t <= self.ages.low) | (t >= self.ages.high)
            gradient = np.where(finite, gradient, np.where(is_outside, 0.0, np.nan))
        return value, gradient

    def quantile(self, u: Array, log_hazard: Array, own: Array, guess: float = 0.0) -> Sloped:
        """The link of the age at which the log cumulative hazard reaches `log_hazard`.

        It is infinite if so many never fail. The method is Newton's, kept inside a bracket.
        """
        size = log_hazard.size
        found, gradient = np.full(size, np.nan), np.full(u.shape, np.nan)
        live, z = np.arange(size), np.full(size, guess * self.forward)
        low, high = np.full(size, -math.inf), np.full(size, math.inf)
        last, reach, is_lost = np.full(size, math.inf), 4.0, np.zeros(size, dtype=bool)
        for _ in range(_MOST_STEPS):
            miss, rise, slopes = self._miss(u, z * self.forward, own, log_hazard)
            low, high = np.where(miss < 0, z, low), np.where(miss < 0, high, z)
            is_lost = np.where(miss < 0, is_lost, np.isnan(miss))  # undefined at the high end
            # Far from the root the slope is a difference of huge logarithms, and mere noise.
            step = np.where(np.abs(miss) < _FAR, -miss / rise, np.nan)
            middle = low / 2 + high / 2
            is_bracketed = np.isfinite(middle)
            is_solved = (np.abs(miss) < _SOLVED) | ((z + step == z) & (np.abs(miss) < 1e-3))
            is_solved |= is_bracketed & ((middle <= low) | (middle >= high))
            is_beyond = (low >= self.farthest) | (high <= -self.farthest)
            if (done := is_solved | is_beyond).any():
                root = np.where(is_solved, z, z * math.inf)
                found[live[done]] = np.where(is_lost & ~(np.abs(miss) < 1e-3), np.nan, root)[done]
                gradient[:, live[done]] = np.where(is_solved, -slopes / rise, np.nan)[:, done]
                if done.all():
                    break
                state = live, z, low, high, last, log_hazard, step, middle, is_bracketed
                live, z, low, high, last, log_hazard, step, middle, is_bracketed = (
                    each[~done] for each in state
                )
                u, own, is_lost = u[:, ~done], own[:, ~done], is_lost[~done]
            is_newton = (z + step > low) & (z + step < high)
            is_newton &= np.abs(step) < np.where(is_bracketed, last / 2, reach)
            outward = np.where(np.isinf(high), reach, -reach)
            step = np.where(is_newton, step, np.where(is_bracketed, middle - z, outward))
            z, last = np.clip(z + step, -self.farthest, self.farthest), np.abs(step)
            reach = min(reach * max(2.0, reach**0.1), self.farthest)
        return found * self.forward, gradient * self.forward

    def _miss(self, u: Array, z: Array, own: Array, wanted: Array) -> tuple[Array, Array, Array]:
        """How far log H is above the wanted value, and its slopes in age and in u."""
        t = self.ages.from_link(z)
        log_h, slopes = self.log_cumulative_hazard(u, t, own)
        log_rate = self.log_density(u, t, own)[0] + np.exp(log_h)
        return log_h - wanted, np.exp(log_rate - log_h + np.log(np.abs(self.ages.slope(z)))), slopes


def log_hazard_at(failed: Array) -> Array:
    """The log cumulative hazard by which a fraction has failed."""
    return np.log(-np.log1p(-failed))
