"""The models of the battery, each with rows of every kind from both far tails."""

from functools import cache
from itertools import product

import numpy as np
import sympy as sp
from codegen.targets.runners import IS_FULL, Job
from kernels.exact import worst_error
from kernels.test_study_models import EXAMPLES

import derive

t, a, b, c = sp.symbols("t a b c", positive=True)
x, m = sp.symbols("x m", real=True)
p = sp.Symbol("p", positive=True)
y = sp.Symbol("y", integer=True, nonnegative=True)


def _mixture():
    first, second = (sp.exp(-((x - centre) ** 2) / 2) for centre in (m, m + a))
    return derive.Model(sp.log(p * first + (1 - p) * second), [m, a, p], bounds={p: (0, 1)})


# For each: how to declare it, parameter values, and the rows if it is no Lifetime.
OWN = {
    "cure": (
        lambda: derive.Lifetime(
            t, [a, b, p], survival=p + (1 - p) * sp.exp(-((t / a) ** b)), bounds={p: (0, 1)}
        ),
        [[2, 1.5, 0.3]],
    ),
    "pareto": (  # log1prel, and a support that may end
        lambda: derive.Lifetime(t, [a, m], cumulative_hazard=sp.log(1 + m * t / a) / m),
        [[2, 0.4], [2, 0.02]],
    ),
    "beta_prime": (
        lambda: derive.Lifetime(t, [a, b], cdf=sp.betainc_regularized(a, b, 0, t / (1 + t))),
        [[2, 3], [40, 0.6]],
    ),
    "counts": (
        lambda: derive.Model(
            sp.loggamma(y + a) - sp.loggamma(a) - sp.loggamma(y + 1)
            + a * sp.log(a / (a + b)) + y * sp.log(b / (a + b)),
            [a, b],
        ),
        [[0.7, 3], [1e9, 3]],
        [{"y": each} for each in (0, 1, 7, 3e6)],
    ),
    "mixture": (_mixture, [[-1, 3, 0.2]], [{"x": each} for each in (-90, -1, 0.5, 2, 1e4)]),
    "waves": (  # library functions, a bound above, and gamma of a negative number
        lambda: derive.Model(
            sp.sin(m * x) + sp.atan2(x, a) + sp.asinh(a * x) * sp.tanh(m) + sp.ceiling(x) * a
            + sp.log(sp.gamma(m) ** 2) - sp.Abs(x - m) ** sp.Rational(5, 2),
            [m, a],
            bounds={m: (-sp.oo, 2)},
        ),
        [[-1.3, 2], [0.4, 0.1]],
        [{"x": each} for each in (-7.5, 0, 0.3)],
    ),
}  # fmt: skip
SHIPPED = {
    "exponential": [[2]],
    "lognormal": [[0.7, 0.5]],
    "gamma": [[1, 2.5], [0.005, 400], [9, 0.05]],
    "gompertz": [[0.3, 0.2], [0.3, 0], [0.3, -0.1]],
    "weibull3": [[2, 1.5, 0.4], [2, 2.5, -1]],
    "generalised_gamma": [[2, 1.5, 0.8]],
    "prentice_gamma": [[0.7, 0.5, 0.8], [0.7, 0.5, 0], [0.7, 0.5, -1e-3], [0.7, 0.5, -2]],
    "weibull_known_shape": [[2]],
}
NAMES = [*derive.models.__all__, *OWN]
AGES = [1e-120, 1e-7, 0.6, 2.1, 45, 1e4] + [1e-30, 0.02, 1.5, 7, 600, 1e9, 1e60] * IS_FULL


@cache
def model_named(name):
    return OWN[name][0]() if name in OWN else getattr(derive.models, name)


def life_rows(ages):
    for age in ages:
        width, plain = abs(age), {"count": 1, "entry": np.nan, "cutoff": np.nan}
        yield {**plain, "lower": age, "upper": age}
        yield {**plain, "lower": age, "upper": np.inf, "count": 3}
        yield {**plain, "lower": np.nan, "upper": age}
        yield {**plain, "lower": age, "upper": age + width * 1e-11}
        yield {**plain, "lower": age, "upper": age + width / 7, "entry": age - width / 9}
        yield {**plain, "lower": age, "upper": age, "cutoff": age + width}
    yield {**plain, "lower": np.nan, "upper": 3, "entry": 1, "cutoff": 4}
    yield {**plain, "lower": 2, "upper": np.nan, "entry": 0, "cutoff": 4}


def units_of(params):
    return np.where(np.abs(params) > 1e-3, np.abs(params), 1)


@cache
def evaluations(name):
    """Jobs of one row, each with what Python finds, wherever that is finite and not mere noise."""
    model = model_named(name)
    if isinstance(model, derive.Lifetime):
        points = OWN[name][1] if name in OWN else SHIPPED.get(name, [[2, 1.5]])
        ages = AGES + [-3, -900] * (model.time.is_positive is not True)
        if name == "beta_prime":  # its density has 1 - t/(1 + t), which cancels
            ages = [age for age in ages if age <= 1e4]
        extra = {"shape": 2.5} if name == "weibull_known_shape" else {}
        rows = [{**row, **extra} for row in life_rows(ages)]
    else:
        points, rows = OWN[name][1:] if name in OWN else ([EXAMPLES[name][0]], EXAMPLES[name][1])
    found, points = [], points if IS_FULL else points[:1]
    for params, row in product(points, rows):
        data = {column: [value] for column, value in row.items()}
        expected, *nudged = (
            model.evaluate(np.multiply(params, 1 + nudge), data, backend="numpy")
            for nudge in (0, 3e-15, -7e-15, 2e-14)
        )
        with np.errstate(all="ignore"):
            noise = max(worst_error(each, expected, units_of(params)) for each in nudged)
        if noise < 2e-10:
            found.append((Job(data, params), expected))
    assert len(found) > len(points) * len(rows) / 2
    return found
