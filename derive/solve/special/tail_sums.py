"""The sums over series terms and quadrature nodes behind the incomplete gamma and beta."""

from typing import Any

import numpy as np

from derive.solve.special.arrays import across_terms

GAMMA_TERMS = 25
BETA_TERMS = 56
_TERM_NUMBERS = np.arange(1.0, BETA_TERMS + 1)


def _unit_gauss_rule(size: int) -> Any:
    """Gauss-Legendre nodes and weights on (0, 1). NumPy's own weights are good to only 1e-13."""
    x = np.cos(np.pi * (np.arange(size) + 0.75) / (size + 0.5))
    for _ in range(4):
        before, value = np.ones(size), x
        for n in range(2, size + 1):
            before, value = value, ((2 * n - 1) * x * value - (n - 1) * before) / n
        slope = size * (before - x * value) / ((1 - x) * (1 + x))
        x = x - value / slope
    return (1 - x) / 2, 1 / ((1 - x) * (1 + x) * slope**2)


_TAIL_RULE = _unit_gauss_rule(32)
TAIL_NODES = _TAIL_RULE[0]
TAIL_WEIGHTS = _TAIL_RULE[1]
_TAIL_MOMENT_WEIGHTS = TAIL_WEIGHTS[:, None] * TAIL_NODES[:, None] ** np.arange(3)


def gamma_series_sums(a: Any, x: Any) -> Any:
    """The sum of (-x)**n/n! a/(a + n) over n >= 1, and its first two derivatives in a."""
    n = _TERM_NUMBERS[:GAMMA_TERMS]
    inverse = 1.0 / (across_terms(a) + n)
    terms = (across_terms(-x) / n).cumprod(-1) * inverse
    slopes = terms * inverse
    return a * terms.sum(-1), slopes @ n, -2.0 * ((slopes * inverse) @ n)


def beta_series_sums(a: Any, b: Any, x: Any) -> Any:
    """The sum of (1 - b)_n x**n/n! a/(a + n) over n >= 1, and its derivatives in a and b."""
    n = _TERM_NUMBERS
    factors = n - across_terms(b)
    # A whole b ends the series but not its derivatives, in which this stand-in for zero cancels.
    factors = np.where(factors == 0, 2.0**-200, factors)
    log_slopes = -1.0 / factors
    first = log_slopes.cumsum(-1)
    second = 2.0 * (log_slopes[..., 1:] * first[..., :-1]).cumsum(-1)
    inverse = 1.0 / (across_terms(a) + n)
    terms = (across_terms(x) * factors / n).cumprod(-1) * inverse
    slopes = terms * inverse
    return (
        a * terms.sum(-1),
        slopes @ n,
        a * (terms * first).sum(-1),
        -2.0 * ((slopes * inverse) @ n),
        (slopes * first) @ n,
        a * (terms[..., 1:] * second).sum(-1),
    )


def gamma_moments(gap: Any, x: Any, reach: Any) -> Any:
    """The mass, mean and variance of h = log(t/x) between 0 and `reach`; `gap` is x - a."""
    h = across_terms(reach) * TAIL_NODES
    density = np.exp(across_terms(x) * (h - np.expm1(h)) - across_terms(gap) * h)
    sums = density @ _TAIL_MOMENT_WEIGHTS
    mass = sums[..., 0]
    mean = sums[..., 1] / mass
    return mass * np.abs(reach), mean * reach, (sums[..., 2] / mass - mean * mean) * reach * reach


def beta_moments(a: Any, b: Any, x: Any, reach: Any) -> Any:
    """The mass of logit(t) - logit(x) between 0 and `reach`, then the means and covariances
    of log(t/x) and log((1 - t)/(1 - x)).
    """
    h = across_terms(reach) * TAIL_NODES
    second = -np.log1p(across_terms(x) * np.expm1(h))
    first = h + second
    # The exponent passes 1 only through rounding, at shapes beyond 1e30.
    density = np.exp(np.minimum(across_terms(a) * first + across_terms(b) * second, 1.0))
    mass = density @ TAIL_WEIGHTS
    by_first, by_second = density * first, density * second
    mean_a, mean_b = by_first @ TAIL_WEIGHTS / mass, by_second @ TAIL_WEIGHTS / mass
    return (
        mass * np.abs(reach),
        mean_a,
        mean_b,
        (by_first * first) @ TAIL_WEIGHTS / mass - mean_a * mean_a,
        (by_first * second) @ TAIL_WEIGHTS / mass - mean_a * mean_b,
        (by_second * second) @ TAIL_WEIGHTS / mass - mean_b * mean_b,
    )
