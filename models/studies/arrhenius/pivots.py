"""The law of the errors Z = estimate - truth given the ancillaries: (9) and (10), corrected."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special

from derive import FitError

_NODES, _WEIGHTS = special.roots_sh_legendre(16)
_DEPTH = 60.0  # beyond where the log-density has fallen this far, no level can notice it
_PANEL = 3.0  # in units of the integrand's narrowest feature
_MOST_NODES = 4_000_000


class Pivots:
    """`x` sums to zero over the failures, and `ancillaries` are residuals from the estimate.

    Z2 is the error of the slope. The error of the log mean life at `x0` is Z1 + x0 Z2.
    """

    def __init__(self, x: np.ndarray, failures: np.ndarray, ancillaries: np.ndarray) -> None:
        self._x, self._ancillaries, self._r = x, ancillaries, float(failures.sum())
        self._spread = 1 / math.sqrt(failures @ x**2)  # of Z2, in large samples
        self._peak = float(self._log_sum(np.zeros(1))[0])
        self.span = self._end(-1), self._end(1)
        self._panel = self._panel_width(0.0)
        self._total = self._mass(*self.span)

    def slope_density(self, z: Any) -> np.ndarray:
        """(9)."""
        z = np.asarray(z, dtype=float)
        return self._kernel(self._log_sum(z.ravel())).reshape(z.shape) / self._total

    def slope_tail(self, side: int) -> Callable[[float], float]:
        """(11): P(Z2 ≤ t) as a function of t; for `side` +1, P(Z2 > t)."""
        low, high = self.span

        def tail(t: float) -> float:
            t = min(max(t, low), high)
            return (self._mass(t, high) if side > 0 else self._mass(low, t)) / self._total

        return tail

    def life_tail(self, x0: float, side: int) -> Callable[[float], float]:
        """(10), for Z1 + x0 Z2. Given Z2, exp(Z1) times the sum in (9) has a gamma law."""
        z, weights = _rule(*self.span, min(self._panel, self._panel_width(x0)))
        log_sum = self._log_sum(z)
        mass, shift = weights * self._kernel(log_sum) / self._total, log_sum - x0 * z
        gamma_tail = special.gammaincc if side > 0 else special.gammainc

        def tail(t: float) -> float:
            with np.errstate(over="ignore"):
                return float(mass @ gamma_tail(self._r, np.exp(t + shift)))

        return tail

    def slope_limits(self, estimate: float, level: float) -> tuple[float, float]:
        return _limits(estimate, level, self.slope_tail, self._spread)

    def life_limits(self, estimate: float, level: float, x0: float) -> tuple[float, float]:
        """For the log mean life at `x0`; at zero, that is β1."""
        spread = math.hypot(self._r**-0.5, x0 * self._spread)
        return _limits(estimate, level, lambda side: self.life_tail(x0, side), spread)

    def _log_sum(self, z: np.ndarray) -> np.ndarray:
        """log Σ exp(a_i + z x_i). Its r-th power would overflow from a few hundred failures."""
        total = np.full(z.shape, -np.inf)
        for a, x in zip(self._ancillaries, self._x, strict=True):
            np.logaddexp(total, a + z * x, out=total)
        return total

    def _kernel(self, log_sum: np.ndarray) -> np.ndarray:
        return np.exp(-self._r * (log_sum - self._peak))

    def _end(self, side: int) -> float:
        z = side * self._spread * np.geomspace(4, 4e6, 64)
        return float(z[np.argmax(self._r * (self._log_sum(z) - self._peak) > _DEPTH)])

    def _panel_width(self, x0: float) -> float:
        """A gamma tail turns within 1/√r of its log argument, which moves at up to |x_i - x0|."""
        return _PANEL / (math.sqrt(self._r) * float(np.abs(self._x - x0).max()))

    def _mass(self, low: float, high: float) -> float:
        z, weights = _rule(low, high, self._panel)
        return float(weights @ self._kernel(self._log_sum(z)))


def _rule(low: float, high: float, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre nodes and weights, on equal panels no wider than `width`."""
    panels = max(1, math.ceil((high - low) / width))
    if panels * _NODES.size > _MOST_NODES:
        raise FitError(
            "not_converged",
            "the test says too little about the slope to reach that far. Check the temperatures "
            "and their unit, or test at temperatures further apart.",
        )
    step = (high - low) / panels
    return low + step * np.add.outer(np.arange(panels), _NODES).ravel(), np.tile(
        step * _WEIGHTS, panels
    )


def _limits(
    estimate: float, level: float, tail_of: Callable[[int], Callable[[float], float]], spread: float
) -> tuple[float, float]:
    def quantile(side: int) -> float:
        tail, chance = tail_of(side), (1 - level) / 2
        inner, outer = -side * spread, 2 * side * spread
        while tail(outer) > chance:
            inner, outer = outer, 2 * outer
        while tail(inner) < chance:
            inner, outer = 2 * inner, inner
        return optimize.brentq(lambda t: tail(t) - chance, inner, outer, xtol=1e-13 * spread)

    return estimate - quantile(1), estimate - quantile(-1)
