"""Data and models with no ordinary maximum. Each outcome follows from the likelihood's form."""

import math

import numpy as np
import pytest
import sympy as sp
from derive.models import (
    exponential,
    gamma,
    generalised_gamma,
    lognormal,
    normal,
    weibull,
    weibull3,
)
from scipy import optimize, stats

import derive
from derive import Lifetime, Model
from derive.solve.diagnose.flatness import is_whole_ridge
from derive.solve.problem import Problem

t, a, b, g, p = sp.symbols("t a b g p", positive=True)
y, mu, nu = sp.symbols("y mu nu", real=True)
k = sp.Symbol("k", integer=True, nonnegative=True)

random = np.random.default_rng(1)
LIVES, X, Z = 10 * random.weibull(2, 50), random.normal(size=50), random.normal(size=50)
PILED_UP = [10.1, 10.2, 10.5, 11.4, 14, 25]

bernoulli = Model(k * sp.log(p) + (1 - k) * sp.log(1 - p), [p], bounds={p: (0, 1)})


def failure(model, data, **options):
    with pytest.raises(derive.FitError) as raised:
        model.fit(data, **options)
    return raised.value


@pytest.mark.parametrize("model", [weibull, lognormal])
def test_a_baseline_level_without_failures_is_named(shared, model):
    error = failure(model, shared / "reference" / "life" / "imotor.csv", formula="C(temp_level)")
    assert error.status == "no_finite_maximum"
    assert "No unit failed where temp_level is 150C" in str(error)


def test_another_level_without_failures_is_named():
    site = np.array(["a", "b", "c", "b", "a"] * 10)
    error = failure(weibull, {"time": LIVES, "event": site != "c", "site": site}, formula="C(site)")
    assert (error.status, error.parameters) == ("no_finite_maximum", ("scale.C(site)[T.c]",))


def test_many_rows_without_a_failure_are_diagnosed_from_a_sample(monkeypatch):
    sizes, evaluate = [], Problem.lean_derivatives
    monkeypatch.setattr(
        Problem, "lean_derivatives", lambda self, at: sizes.append(self.size) or evaluate(self, at)
    )
    data = {"time": np.tile(LIVES, 2_000), "event": np.zeros(100_000)}
    error = failure(exponential, data, backend="numpy")
    assert (error.status, error.parameters) == ("no_finite_maximum", ("scale",))
    assert max(sizes) < 20_000
    data["event"][777] = 1  # which the sample misses
    assert exponential.fit(data).params["scale"] == pytest.approx(data["time"].sum(), rel=1e-9)


def test_a_covariate_confounded_with_many_levels_is_named_in_brief():
    site = np.arange(50) % 25
    error = failure(exponential, {"time": LIVES, "g": site, "z": X[site]}, formula="C(g) + z")
    assert len(error.parameters) > 20 and len(str(error)) < 400
    assert f"scale.z ({len(error.parameters)} in all) are confounded" in str(error)


@pytest.mark.parametrize(
    ("other", "confounded"),
    [
        (3 * X, ("scale.x", "scale.other")),
        (3.0, ("scale.Intercept", "scale.other")),
        (0.0, ("scale.other",)),
    ],
)
def test_confounded_covariates_are_named(other, confounded):
    error = failure(
        weibull, {"time": LIVES, "x": X, "z": Z, "other": other}, formula="x + z + other"
    )
    assert (error.status, error.parameters) == ("not_identified", confounded)


@pytest.mark.parametrize(
    ("loglik", "params"),
    [
        (-((t - mu - nu) ** 2), [mu, nu]),
        (-((t - mu * nu) ** 2), [mu, nu]),
        (sp.log(a * b) - a * b * t, [a, b]),
        (sp.log(a + b) - (a + b) * t, [a, b]),
    ],
)
def test_confounded_parameters_are_named(loglik, params):
    error = failure(Model(loglik, params), {"t": LIVES})
    assert (error.status, error.parameters) == ("not_identified", tuple(s.name for s in params))


@pytest.mark.parametrize("model", [weibull, lognormal])
def test_one_inspection_cannot_fix_two_parameters(model):
    data = {"lower": [None, 5], "upper": [5, None], "count": [3, 7]}
    assert failure(model, data).status == "not_identified"


@pytest.mark.parametrize("model", [weibull, normal, gamma])
@pytest.mark.parametrize(
    "data", [[5.0, 5.0, 5.0], {"time": [5, 6, 7], "event": 0}, {"lower": [2, 2], "upper": [5, 5]}]
)
def test_data_without_spread_have_no_maximum(model, data):
    assert failure(model, data).status == "no_finite_maximum"


@pytest.mark.parametrize(
    "model",
    [
        weibull3,
        Lifetime(t, [a, b, g], survival=sp.exp(-(((t - g) / a) ** b))),
        Model(sp.log(b / a) + (b - 1) * sp.log((t - g) / a) - ((t - g) / a) ** b, [a, b, g]),
    ],
)
def test_a_threshold_runs_to_the_smallest_time(model):
    error = failure(model, PILED_UP)
    assert (error.status, error.parameters) == ("no_finite_maximum", (model.params[2].name,))
    assert "runs to 10.1" in str(error) and "fix=" in str(error)


def test_a_threshold_with_a_local_maximum():
    fit = weibull3.fit(LIVES + 100)
    shape, threshold, scale = stats.weibull_min.fit(LIVES + 100, 1.6, loc=101, scale=9)
    assert list(fit.params.values()) == pytest.approx([scale, shape, threshold], rel=1e-4)


def test_limits_outside_the_family():
    counts = sp.loggamma(k + b) - sp.loggamma(b) + b * sp.log(b / (a + b)) + k * sp.log(a / (a + b))
    underdispersed = failure(Model(counts, [a, b]), [2, 3, 3, 4, 3, 2])
    assert (underdispersed.status, underdispersed.parameters) == ("no_finite_maximum", ("b",))
    light_tailed = failure(Lifetime(t, [a, b], survival=(1 + t / a) ** -b), LIVES)
    assert (light_tailed.status, light_tailed.parameters) == ("no_finite_maximum", ("a", "b"))


def test_separated_outcomes():
    error = failure(bernoulli, {"k": X > 0, "x": X}, formula="x")
    assert error.status == "no_finite_maximum" and "p.x runs to infinity" in str(error)


def test_a_minimum_is_not_a_maximum():
    assert (
        failure(Model((mu - y) ** 2, [mu]), [1, 3], start={"mu": 2}).status == "no_finite_maximum"
    )


def test_a_start_on_a_saddle_is_left():
    fit = Model(-((y - mu**2) ** 2), [mu]).fit([3, 5], start={"mu": 0})
    assert abs(fit.params["mu"]) == pytest.approx(2, rel=1e-12)


@pytest.mark.parametrize("outcome", [0, 1])
def test_a_probability_on_its_bound(outcome):
    fit = bernoulli.fit([outcome] * 3)
    assert (fit.status, fit.params["p"]) == ("boundary", outcome)
    assert math.isnan(fit.se["p"]) and fit.to_dict()["se"]["p"] is None


def test_a_variance_component_on_its_bound():
    v = sp.Symbol("v", nonnegative=True)
    model = Model(-sp.log(t + v) / 2 - (y - mu) ** 2 / (2 * (t + v)), [mu, v])
    values, variances = np.array([1, 1.1, 0.9, 1.2]), np.array([1, 2, 1, 1])
    fit = model.fit({"y": values, "t": variances})
    assert (fit.status, fit.params["v"]) == ("boundary", 0)
    assert fit.params["mu"] == pytest.approx(np.average(values, weights=1 / variances), rel=1e-12)
    assert fit.se["mu"] == pytest.approx((1 / variances).sum() ** -0.5, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Model(-sp.log(a), [a], t, support=sp.Interval(0, a)), [25]),
        (Model(-sp.log(nu - mu), [mu, nu], y, support=sp.Interval(mu, nu)), [10.1, 25]),
        (Lifetime(t, [a, g], survival=sp.exp(-(t - g) / a)), [np.mean(PILED_UP) - 10.1, 10.1]),
        (Model(-sp.log(a) - abs(y - mu) / a, [a, mu]), None),
    ],
)
def test_a_maximum_on_an_edge_or_kink(model, expected):
    data = np.array(PILED_UP if expected else PILED_UP[1:])
    expected = expected or [np.abs(data - np.median(data)).mean(), np.median(data)]
    fit = model.fit(data)
    assert fit.status == "boundary" and math.isnan(list(fit.se.values())[-1])
    assert list(fit.params.values()) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("size", [4, 50])
def test_the_median_of_an_even_number_of_values(size):
    fit = Model(-sp.log(a) - abs(y - mu) / a, [mu, a]).fit(X[:size])
    middle = np.median(X[:size])
    assert fit.status == "boundary" and "Any mu from" in fit.notes[0]
    assert list(fit.params.values()) == pytest.approx(
        [middle, np.abs(X[:size] - middle).mean()], rel=1e-9
    )


def test_a_maximum_where_two_slanted_edges_meet():
    fit = Model(-sp.log(a), [mu, a], y, support=sp.Interval(mu - a, mu + a)).fit(PILED_UP)
    assert fit.status == "boundary"
    assert list(fit.params.values()) == pytest.approx([17.55, 7.45], rel=1e-10)


def test_the_highest_of_several_summits_is_found():
    data = np.array([-10, -9.8, 0, 10, 10.1, 10.3, 50])
    grid = np.linspace(-60, 60, 120_001)
    best = grid[np.log1p((data[:, None] - grid) ** 2).sum(0).argmin()]
    fit = Model(-sp.log(1 + (y - mu) ** 2), [mu]).fit(data)
    assert fit.params["mu"] == pytest.approx(best, abs=1e-3)


def test_a_wild_start_does_no_harm():
    fit = exponential.fit(LIVES, start={"scale": 1e-200})
    assert fit.params["scale"] == pytest.approx(LIVES.mean(), rel=1e-12)


def test_a_cure_fraction_has_its_interior_maximum():
    failures = np.array([0.2, 1, 3, 9, 40])

    def depth(u):
        life, share = stats.weibull_min(np.exp(u[1]), scale=np.exp(u[0])), 1 / (1 + np.exp(u[2]))
        return -(
            np.log(share * life.pdf(failures)).sum() + 3000 * np.log1p(-share * life.cdf(1000))
        )

    best = optimize.minimize(depth, [2, -0.5, 6], method="BFGS")
    data = {"time": [*failures, 1000], "event": [1] * 5 + [0], "count": [1] * 5 + [3000]}
    typed = Lifetime(t, [a, b, p], survival=1 - p + p * sp.exp(-((t / a) ** b)), bounds={p: (0, 1)})
    for model in (derive.cure_fraction(weibull), typed):
        fit = model.fit(data)
        assert fit.loglik == pytest.approx(-best.fun, rel=1e-9)
        assert list(fit.params.values())[:2] == pytest.approx(np.exp(best.x[:2]), rel=1e-4)


@pytest.mark.parametrize("cdf", [lambda z: 1 / (1 + sp.exp(-z)), lambda z: sp.erfc(-z) / 2])
def test_an_empty_middle_level_is_named(cdf):
    levels = (cdf(mu), sp.Eq(k, 0)), (cdf(nu) - cdf(mu), sp.Eq(k, 1)), (1 - cdf(nu), True)
    error = failure(Model(sp.log(sp.Piecewise(*levels)), [mu, nu]), [0, 0, 2, 2, 2])
    assert error.status == "no_finite_maximum" and "middle level k = 1 is empty" in str(error)


def test_a_singular_information_is_named():
    slant, z = sp.Symbol("slant", real=True), (y - mu) / a
    loglik = sp.log(sp.exp(-(z**2) / 2) * (1 + sp.erf(slant * z / sp.sqrt(2))) / a)
    model, data = Model(loglik, [mu, a, slant]), [-2, -1, -0.3, 0, 0, 0.3, 1, 2]
    error = failure(model, data)
    assert "information is singular" in str(error) and "slant=0 " in str(error)
    assert model.fit(data, fix={"slant": 0}).params["a"] == pytest.approx(np.std(data))


def test_a_top_flatter_than_a_parabola_is_named():
    error = failure(Model(-((y - mu) ** 4), [mu]), [3, 3])
    assert "information is singular at the maximum, near mu=3" in str(error)


def test_a_direction_is_checked_before_it_is_named():
    data = {"time": [87, 90, 93, 182, 204, 210, 230, 190, 213], "event": [1] * 7 + [0] * 2}
    error = failure(generalised_gamma, data)
    assert error.status == "no_finite_maximum" and "k runs to 0" in str(error)


def test_one_parameter_is_called_idle_only_if_it_is_idle_alone():
    """The normal inverse Gaussian of `benchmarks/laws`, seed 202, levels off on a curved ridge."""
    seen = Model(-((y - mu) ** 2) - sp.Max(nu - 9, 0) ** 3, [mu, nu])
    fitted = seen.fit({y: [1.0, 2, 6]}, fix={nu: 0})._fitted
    problem, top = fitted.problem, fitted.maximum.ascent
    assert [is_whole_ridge(problem, top, [slot]) for slot in (0, 1)] == [False, True]
