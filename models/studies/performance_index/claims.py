"""Seo (2013), as printed in our copy. The derived side of each moment comes from the engine."""

from fractions import Fraction
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import brentq

from derive import Mean, TypeII, expect, sampling_moments
from derive.claims import Claims

from . import figures, model
from .estimation import estimate
from .model import index, limit, scale, shape, t, weibull_known_shape
from .readings import convert, demonstration_time
from .theory import maximum_likelihood, moments, n

claims = Claims("Lifetime performance index: Seo (2013)")
G, k = sp.gamma, limit / scale
g1 = G(1 + 1 / shape)
M = sp.sqrt(G(1 + 2 / shape) - g1**2)
has_mean, has_variance = n > 1 / shape, n > 2 / shape


def defined_index() -> sp.Expr:
    """(1)."""
    mean, square = (expect(t**power, weibull_known_shape).value for power in (1, 2))
    return (mean - limit) / sp.sqrt(square - mean**2)


# Section 2: the index and its readings.
claims.equal("(2)", (g1 - k) / M, defined_index)
claims.equal("upper limit", g1 / M, index.subs(limit, 0))
claims.equal("(3)", 1 - sp.exp(-((g1 - M * index) ** shape)), model.failure_fraction)
q, confidence = sp.symbols("q CL", positive=True)
test_time = limit * (sp.log(1 - confidence) / (n * sp.log(1 - q))) ** (1 / shape)
at_quantile = {scale: limit / (-sp.log(1 - q)) ** (1 / shape)}
claims.equal(
    "(5)",
    sp.exp(-n * (test_time / scale) ** shape).subs(at_quantile),  # the chance of passing
    1 - confidence,
    where={q: (0, 1), confidence: (0, 1)},
)
claims.equal("(6)", g1 / M * (1 - 1 / model.safety_factor), index)
claims.printed(
    "upper limits",
    ["1", "1.913", "2.751", "4.366"],
    lambda: [convert(each, index=0).upper_limit for each in (1, 2, 3, 5)],
)
claims.printed("R95/C90 index", "1.424", lambda: convert(2, failure_fraction=0.05).index)
claims.printed("R95/C90 test time", "2.996", lambda: demonstration_time(2, 0.05, 0.9, 5))
claims.printed("CV at shape 2", "0.5227", lambda: 1 / convert(2, index=0).upper_limit)
claims.printed("index at safety factor 3", "1.275", lambda: convert(2, safety_factor=3).index)
claims.printed("safety factor at index 1.4", "3.729", lambda: convert(2, index=1.4).safety_factor)


def least_rise(fraction: float) -> float:
    indices = [convert(each, failure_fraction=fraction).index for each in (1, 2, 3, 5)]
    return min(later - earlier for earlier, later in pairwise(indices))


claims.equal(
    "section 2.2, the q up to which a larger shape has a larger index",
    1 - sp.exp(-1),
    lambda: sp.Float(brentq(least_rise, 0.01, 0.6), 4),
    kind="misprint",
    note="Recomputed, Figure 4's curves for shapes 3 and 5 cross there. No result rests on this "
    "remark.",
)

# Section 3: the estimators. X has the chi-square law with 2n degrees of freedom.
X, W, v = sp.symbols("X W v", positive=True)
chi_square = X ** (n - 1) * sp.exp(-X / 2) / (2**n * G(n))
fitted_scale = (W / n) ** (1 / shape)
mle = (g1 - limit / fitted_scale) / M
correction = n ** (1 / shape) * G(n - 1 / shape) / G(n)
unbiased = (g1 - limit / (fitted_scale * correction)) / M
spread = G(n - 2 / shape) * G(n) - G(n - 1 / shape) ** 2
in_w, in_x = {Mean(t**shape): W / n}, {W: scale**shape * X / 2}


def of_sample(statistic: sp.Expr) -> Any:
    return sampling_moments(statistic.subs(W, n * Mean(t**shape)), weibull_known_shape, n=n)


claims.equal("(7)", mle, lambda: maximum_likelihood().subs(in_w))
for order in (1, 2):
    claims.equal(
        f"(8), k = {order}",
        2 ** (-order / shape) * G(n - order / shape) / G(n),
        lambda order=order: expect(X ** (-order / shape), chi_square, X).value,
        where=n > order / shape,
    )
claims.equal(
    "(9)",
    2 ** (-2 / shape) * spread / G(n) ** 2,
    lambda: sampling_moments(X ** (-1 / shape), chi_square, X).variance.value,
    where=has_variance,
)
claims.equal(
    "(10)",
    G(n - 1 / shape) / (scale * G(n)),
    lambda: of_sample(W ** (-1 / shape)).mean.value,
    where=has_mean,
)
claims.equal("(11)", (g1 - k * correction) / M, lambda: moments("mle").mean.value, where=has_mean)
bias = k / (M * G(n)) * (G(n) - n ** (1 / shape) * G(n - 1 / shape))
claims.equal("(12)", bias, lambda: moments("mle").bias.value, where=has_mean)
x_of_v = 2 * n * v**-shape
claims.equal(
    "the density of V",
    shape * n**n * v ** (-n * shape - 1) * sp.exp(-n * v**-shape) / G(n),
    -chi_square.subs(X, x_of_v) * x_of_v.diff(v),
)
claims.equal("E[V]", correction, lambda: of_sample(scale / fitted_scale).mean.value, where=has_mean)
claims.equal("(13)", unbiased, lambda: moments("mle").unbiased.subs(in_w), where=has_mean)

# A bound is exact if it meets the true index just when X is at the quantile that it uses.
widening = (X / (2 * n)) ** (1 / shape)
bound = g1 / M - widening * (g1 / M - mle)
claims.equal("(14)", bound.subs(in_x), index)
claims.equal(
    "(15) is (14)", g1 / M - widening * (g1 / M - unbiased) * correction, bound, where=has_mean
)

# Section 3.2: Table 1, in thousands of hours.
LIVES = [74, 34, 63, 107, 29, 13, 8.9, 15, 82, 29, 4.1, 18, 49, 96, 41, 24, 48, 95, 53, 28]


@cache
def example() -> Any:
    return estimate({"time": LIVES}, limit=8.76, shape=1.5)


def readings(value: float) -> list[float]:
    """An index, and the failure fraction that (3) gives for it."""
    return [value, convert(1.5, index=value).failure_fraction]


claims.printed("example, W", "7,168.97", lambda: 20 * example().fit.params["scale"] ** 1.5)
claims.printed("example, scale", "50.46", lambda: example().fit.params["scale"])
claims.printed(
    "example, MLE and failure fraction", ["1.190", "6.98%"], lambda: readings(example().mle.index)
)
claims.printed(
    "example, unbiased estimate and failure fraction",
    ["1.181", "7.27%"],
    lambda: readings(example().unbiased.index),
    kind="error",
    note="The printed values follow from (13) with its ratio of gamma functions upside down.",
)
upside_down = ((g1 - limit * correction / fitted_scale) / M).subs(
    {n: 20, shape: sp.Rational(3, 2), limit: 8.76, W: 7168.97}
)
claims.printed("example, (13) upside down", "1.181", lambda: float(upside_down))
claims.printed("example, bound (14)", ["1.119", "9.59%"], lambda: readings(example().bound.index))
claims.printed(
    "example, bound (15) and failure fraction",
    ["1.109", "9.99%"],
    lambda: readings(example().bound.index),
    kind="error",
    note="(15) is the same bound as (14). The printed one comes from a second slip: 1.181, which "
    "is 1.18145 before rounding, was put into (14). In (15) that would give 1.0988.",
)


def bound_from(value: float) -> float:
    """(14), with another value in the place of the MLE."""
    found = example()
    most = found.mle.upper_limit
    return most - (most - value) * (most - found.bound.index) / (most - found.mle.index)


claims.printed("example, that 1.181 in (14)", "1.109", lambda: bound_from(float(upside_down)))

# Section 4: the two estimators compared.
variances = {
    "mle": k**2 * n ** (2 / shape) * spread / (M * G(n)) ** 2,
    "unbiased": k**2 * spread / (M * G(n - 1 / shape)) ** 2,
}
claims.equal("(16)", variances["mle"], lambda: moments("mle").variance.value, where=has_variance)
claims.equal(
    "(17)", variances["unbiased"], lambda: moments("unbiased").mse.value, where=has_variance
)
claims.equal(
    "the MLE's MSE",
    bias**2 + variances["mle"],
    lambda: moments("mle").mse.value,
    where=has_variance,
)
claims.mse(
    "(17), by quadrature",
    variances["unbiased"],
    unbiased.subs(in_x),
    (chi_square, (X, 0, sp.oo)),
    target=index,
    at={n: [3, 20], shape: [1, sp.Rational(3, 2), 5], limit: 1, scale: 6},
    digits=20,
)


def exponential(estimator: str, moment: str) -> sp.Expr:
    return getattr(moments(estimator), moment).value.subs(shape, 1)


claims.equal("exponential bias", -k / (n - 1), lambda: exponential("mle", "bias"), where=n > 1)
claims.equal(
    "exponential variances",
    sp.Matrix([k**2 * n**2 / ((n - 1) ** 2 * (n - 2)), k**2 / (n - 2)]),
    lambda: sp.Matrix([exponential(each, "variance") for each in variances]),
    where=n > 2,
)
claims.equal(
    "exponential MSE difference",
    3 * k**2 / ((n - 1) * (n - 2)),
    lambda: exponential("mle", "mse") - exponential("unbiased", "mse"),
    where=n > 2,
)

# Section 5: Type II censoring, for 3 units and 2 failures.
T = sp.symbols("T1:4", positive=True)


def type_two_statistic() -> sp.Expr:
    """The number of failures times the fitted scale to the power of the shape."""
    fitted = weibull_known_shape.mle(censored=True, constants=["shape"]).closed[scale]
    rows = [(T[0], 1), (T[1], 1), (T[1], 0)]

    def mean(term: sp.Expr) -> sp.Expr:
        (column,) = term.free_symbols - {shape}
        return sum(term.subs(column, row[column != t]) for row in rows) / len(rows)

    return 2 * fitted.replace(Mean, mean) ** shape


def type_two_pivots(size: int, rng: Any) -> np.ndarray:
    """2W/η^β and its squared distance from 2r, for 10 units and 4 failures."""
    drawn = weibull_known_shape.simulate(
        {"scale": 1}, 10, plan=TypeII(4), data={"shape": 1.5}, replicates=size, rng=rng
    )
    pivot = 2 * (drawn["lower"] ** 1.5).sum(axis=1)
    return np.column_stack([pivot, (pivot - 8) ** 2])


beta = sp.Symbol("beta", positive=True)
claims.equal(
    "Type II statistic W",
    sum(each**beta + (3 - 2) * T[1] for each in T),
    lambda: type_two_statistic().subs(shape, beta),
    correction=T[0] ** beta + T[1] ** beta + (3 - 2) * T[1] ** beta,
    kind="copy",
    note="Shown for n = 3 and r = 2. The sum should end at r, and the survivors enter once, as "
    "n - r times the last failure time to the power of the shape.",
)
claims.simulated(
    "its pivot has a chi-square's mean and variance",
    [Fraction(8), Fraction(16)],
    type_two_pivots,
    replicates=None,
    size=(5000, 200_000),
)

_READINGS = [""], ["index", "fail by limit"]
HEADINGS = {"upper limits": ([""], [f"β = {each}" for each in figures.SHAPES])}
HEADINGS |= {f"example, {start}": _READINGS for start in ("MLE", "unbiased", "bound")}
FIGURES = {
    "Figure 1": figures.plot_upper_limit,
    "Figure 2": partial(figures.plot_failure_fraction, (1, 2)),
    "Figure 3": partial(figures.plot_failure_fraction, (3, 5)),
    "Figure 4": figures.plot_demonstrated_index,
    "Figure 5": figures.plot_safety_factor,
    "Figure 6": figures.plot_scale_ratio,
    "Figure 7": figures.plot_bias,
    "Figure 8": figures.plot_mse,
    "Figure 9": figures.plot_mse_difference,
}
