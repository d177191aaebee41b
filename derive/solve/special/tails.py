"""Logs of the regularised incomplete gamma and beta functions, with derivatives in the shapes.

Close to an end of the range, a power series gives one tail. Elsewhere the density of log(x), or
of logit(x), is smooth and log-concave, so a fixed Gauss-Legendre rule integrates the tail that
lies away from the mode, at a cost that does not grow with the shapes. The derivatives are then
the means and covariances of the sufficient statistics over that tail. The other tail is the
complement.
"""

from typing import Any

import numpy as np

from derive.solve.special.arrays import as_floats, by_case
from derive.solve.special.gamma import (
    log_of_ratio,
    loggamma_1p,
    loggamma_excess,
    loggamma_rise,
    polygamma,
)
from derive.solve.special.tail_sums import (
    beta_moments,
    beta_series_sums,
    gamma_moments,
    gamma_series_sums,
)

_TAIL_SERIES_BELOW = 2.0
# The lower tail is the longer, so just below the mode the upper one is integrated in its place.
_DOWNWARD_BELOW = -1.0
_TAIL_DEPTH = 38.0  # the quadrature stops where the log-density has fallen by this much


def gamma_tails(a: Any, log_x: Any) -> Any:
    """log P(a, x) and its first two derivatives in a; then the same for Q = 1 - P."""
    a, log_x = as_floats(np.where(a > 0, a, np.nan)), as_floats(log_x)
    x = np.exp(log_x)
    is_small = x < _TAIL_SERIES_BELOW
    value, da, daa = by_case(is_small, gamma_by_series, gamma_by_quadrature, (a, x, log_x))
    other, odds = tail_complement(value)
    other_da = -odds * da
    other_daa = other_da * (da - other_da) - odds * daa
    is_lower = is_small | (x - a < _DOWNWARD_BELOW)
    return (
        np.where(is_lower, value, other),
        np.where(is_lower, da, other_da),
        np.where(is_lower, daa, other_daa),
        np.where(is_lower, other, value),
        np.where(is_lower, other_da, da),
        np.where(is_lower, other_daa, daa),
    )


def tail_complement(log_p: Any) -> Any:
    """log(1 - p) and p/(1 - p)."""
    p, rest = np.exp(log_p), -np.expm1(log_p)
    return np.where(p < 0.5, np.log1p(-p), np.log(rest)), p / rest


def gamma_by_series(a: Any, x: Any, log_x: Any) -> Any:
    total, da, daa = gamma_series_sums(a, x)
    da, daa = da / (1.0 + total), daa / (1.0 + total)
    return (
        a * log_x - loggamma_1p(a) + np.log1p(total),
        np.maximum(log_x, -1e300) - polygamma(0, 1.0 + a) + da,  # finite, for the complement
        daa - da * da - polygamma(1, 1.0 + a),
    )


def tail_reach(slope: Any, curvature: Any) -> Any:
    """A distance s within which the log-density falls by _TAIL_DEPTH.

    The curvature decays no faster than exp(-s), so the fall exceeds slope s + curvature s²/(2 + s).
    """
    half = 0.5 * slope - 0.25 * _TAIL_DEPTH
    root = np.hypot(half, np.sqrt(slope + curvature) * np.sqrt(0.5 * _TAIL_DEPTH))
    return _TAIL_DEPTH / (half + root)


def gamma_tail_moments(a: Any, x: Any, is_downward: Any) -> Any:
    """One tail's mass, over the density of log(x); and its log's two derivatives in a."""
    gap = x - a
    reach = shorter = tail_reach(np.where(is_downward, -gap, gap), x)
    for _ in range(2):  # upwards the density falls much faster than that bound
        shorter = np.log1p((_TAIL_DEPTH + a * shorter) / x)
    return gamma_moments(gap, x, np.where(is_downward, -reach, shorter))


def gamma_by_quadrature(a: Any, x: Any, log_x: Any) -> Any:
    finite = np.minimum(x, 1e300)
    gap = finite - a
    mass, mean, variance = gamma_tail_moments(a, finite, gap < _DOWNWARD_BELOW)
    excess, excess_da, excess_daa = loggamma_excess(a)
    is_far = x > np.minimum(1e290 * a, 1e300)
    log_ratio = np.where(is_far, np.minimum(log_x, 710.0) - np.log(a), log_of_ratio(a, finite, gap))
    return (
        (a * log_ratio - (x - a)) + (np.log(mass) - excess),
        log_ratio - excess_da + mean,
        variance - 1.0 / a - excess_daa,
    )


def beta_tail(a: Any, b: Any, log_x: Any, log_1mx: Any) -> Any:
    """log I_x(a, b), and its derivatives in a, b, (a, a), (a, b) and (b, b)."""
    a = np.where((a > 0) & (b > 0) & (log_x <= 0) & (log_1mx <= 0), a, np.nan)
    mirrored = log_x > log_1mx  # from here on, x <= 1/2
    a, b = as_floats(np.where(mirrored, b, a)), as_floats(np.where(mirrored, a, b))
    log_x, log_y = np.minimum(log_x, log_1mx), np.maximum(log_x, log_1mx)
    x = np.exp(log_x)
    is_small = b * x < _TAIL_SERIES_BELOW
    arguments = (a, b, x, log_x, log_y)
    value, da, db, daa, dab, dbb = by_case(is_small, beta_by_series, beta_by_quadrature, arguments)
    is_wanted = (is_small | ((a + b) * x - a < _DOWNWARD_BELOW)) != mirrored
    other, odds = tail_complement(value)
    other_da, other_db = -odds * da, -odds * db
    daa = np.where(is_wanted, daa, other_da * (da - other_da) - odds * daa)
    dab = np.where(is_wanted, dab, other_da * (db - other_db) - odds * dab)
    dbb = np.where(is_wanted, dbb, other_db * (db - other_db) - odds * dbb)
    da, db = np.where(is_wanted, da, other_da), np.where(is_wanted, db, other_db)
    return (
        np.where(is_wanted, value, other),
        np.where(mirrored, db, da),
        np.where(mirrored, da, db),
        np.where(mirrored, dbb, daa),
        dab,
        np.where(mirrored, daa, dbb),
    )


def beta_by_series(a: Any, b: Any, x: Any, log_x: Any, log_y: Any) -> Any:
    total, da, db, daa, dab, dbb = beta_series_sums(a, b, x)
    share, inverse = 1.0 / (1.0 + total), 1.0 / (a + b)
    da, db = da * share, db * share
    return (
        a * log_x + loggamma_rise(0, b, a) - loggamma_1p(a) + np.log1p(total),
        np.maximum(log_x, -1e300) + loggamma_rise(1, 1.0 + a, b) - inverse + da,
        loggamma_rise(1, b, a) + db,
        loggamma_rise(2, 1.0 + a, b) + inverse * inverse + daa * share - da * da,
        polygamma(1, a + b) + dab * share - da * db,
        loggamma_rise(2, b, a) + dbb * share - db * db,
    )


def beta_by_quadrature(a: Any, b: Any, x: Any, log_x: Any, log_y: Any) -> Any:
    both = a + b
    gap = both * x - a
    is_downward = gap < _DOWNWARD_BELOW
    reach = shorter = tail_reach(np.where(is_downward, -gap, gap), both * x * (1.0 - x))
    for _ in range(2):
        shorter = np.log1p(np.expm1((_TAIL_DEPTH + a * shorter) / both) / x)
    reach = np.where(is_downward, -reach, shorter)
    mass, mean_a, mean_b, variance_a, covariance, variance_b = beta_moments(a, b, x, reach)
    of_a, of_b, of_both = loggamma_excess(a), loggamma_excess(b), loggamma_excess(both)
    # The logs of x and of 1 - x, each over its value at the mode.
    x_ratio = np.where(
        a < 1e-280 * b, log_x + np.log(b) - np.log(a), log_of_ratio(a, both * x, gap)
    )
    y_ratio = log_of_ratio(b, both * (1.0 - x), -gap)
    return (
        (a * x_ratio + b * y_ratio) + (np.log(mass) + of_both[0] - of_a[0] - of_b[0]),
        x_ratio + mean_a + (of_both[1] - of_a[1]),
        y_ratio + mean_b + (of_both[1] - of_b[1]),
        variance_a - b / both / a + (of_both[2] - of_a[2]),
        covariance + 1.0 / both + of_both[2],
        variance_b - a / both / b + (of_both[2] - of_b[2]),
    )
