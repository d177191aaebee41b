"""A converged climb is not the answer while an edge, a bound or another peak stands higher."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, stats

import derive
from derive import Lifetime, Model

a, b, s, t = sp.symbols("a b s t", positive=True)
x, y, m = sp.symbols("x y m", real=True)
SHIFTED = Model(sp.log(a) - a * (x - a), [a], x, support=(a, sp.oo))


@pytest.mark.parametrize("start", [None, {"a": 0.3}])
def test_the_edge_of_the_support_beats_a_root_of_the_score(start):
    fit = SHIFTED.fit([3.9, 4, 4.1], start=start)
    assert fit.status == "boundary" and fit.params["a"] == pytest.approx(3.9)
    assert fit.loglik == pytest.approx(3 * math.log(3.9) - 3.9 * 0.3)


def test_each_of_many_data_sets_tries_its_edge():
    fits = SHIFTED.fit_many({"x": np.array([[0.5, 4, 7.5], [3.9, 4, 4.1]])})
    assert fits.params["a"] == pytest.approx([1 - math.sqrt(0.5), 3.9])
    assert fits.status.tolist() == ["converged", "boundary"]


def test_a_bound_beats_a_peak_inside():
    model = Model(-((y - sp.sin(m)) ** 2) + m / 2, [m], bounds={m: sp.Interval(0, 6.5)})
    fit = model.fit([1.0, 1.0], start={"m": 1.5})
    assert fit.status == "boundary" and fit.params["m"] == 6.5


def test_a_start_may_choose_a_lower_summit_and_is_told():
    model, data = Model(-sp.log(1 + (y - m) ** 2), [m]), np.array([-20, 9.5, 10, 10.5])
    fit = model.fit(data, start={"m": -20})
    assert fit.params["m"] == pytest.approx(-19.9, abs=0.01)
    assert "local maximum" in fit.notes[0] and "higher at m=9.9" in fit.notes[0]
    assert not model.fit(data).notes


def test_a_huge_shape_is_no_cause_for_a_note_on_rounding():
    shares = np.random.default_rng(0).random(30)
    small = Lifetime(t, [a, b], cdf=1 - (1 - t**a) ** b, support=(0, 1))
    lives = (-np.expm1(np.log(shares) / 1e18)) ** (1 / 3)
    fit = small.fit(lives)  # so near zero, the law is Weibull's
    assert fit.params["a"] == pytest.approx(stats.weibull_min.fit(lives * 1e6, floc=0)[0], 1e-4)
    assert not fit.notes
    late = Lifetime(t, [a, b], cdf=(1 - sp.exp(-b * t)) ** a)
    assert not late.fit(-np.log(-np.expm1(np.log(shares) / 1e16))).notes


@pytest.mark.parametrize(
    ("pdf", "end"), [(a * s**a / t ** (a + 1), 2), (a * t ** (a - 1) / s**a, 9)]
)
def test_a_power_density_implies_its_end(pdf, end):
    lives = np.array([2, 3, 4, 9.0])
    fit = Lifetime(t, [a, s], pdf=pdf).fit(lives)
    assert fit.params == pytest.approx({"a": 1 / np.abs(np.log(lives / end)).mean(), "s": end})


def test_a_square_of_zero_over_a_tiny_scale():
    model = Model(-sp.log(s * (1 + ((y - m) / s) ** 2)), [m, s])
    assert model.evaluate([1, 1e-170], [1.0])[0] == pytest.approx(170 * math.log(10))


def test_the_inverse_gaussian_keeps_its_curvature_far_to_the_left():
    from derive.models import inverse_gaussian

    # The log of the cdf tends to -shape/(2t) + shape/mean + log(t/shape)/2.
    hessian = inverse_gaussian.evaluate([2, 3], {"lower": [0], "upper": [1e-120]})[2]
    assert hessian[0] == pytest.approx([2 * 3 / 2**3, -1 / 2**2], rel=1e-6)


def test_firth_on_a_bound_names_the_scale_that_works():
    k = sp.Symbol("k", integer=True, nonnegative=True)
    model = Model(k * sp.log(a) - a - sp.loggamma(k + 1), [a], k)
    with pytest.raises(derive.FitError, match=r'formula={"a": "1"}'):
        model.fit([0] * 4, estimator="firth")
    fit = model.fit([0] * 4, estimator="firth", formula={"a": "1"})
    assert fit.params["a.Intercept"] == pytest.approx(math.log(0.5 / 4))


def test_bootstrap_limits_stay_inside_a_slanted_edge():
    k, c = sp.Symbol("k", integer=True, nonnegative=True), sp.Symbol("c", real=True)
    model = Model(k * sp.log(c + m * x) - c - m * x - sp.loggamma(k + 1), [c, m], k)
    fit = model.fit({"x": np.arange(8), "k": [0, 0, 1, 3, 2, 6, 5, 9]})
    limits = fit.confint(method="bootstrap", replicates=9, level=0.8, seed=1)
    assert limits["c"][0] > -1e-9


def test_two_coefficients_slide_along_one_edge():
    c, d = sp.symbols("c d", real=True)
    model = Model(sp.log(b) - b * (y - c - d * x), [b, c, d], y, support=(c + d * x, sp.oo))
    random = np.random.default_rng([0, 5])
    places = random.uniform(0, 5, 12)
    data = {"x": places, "y": 1 + places + random.exponential(size=12)}
    rows = np.column_stack([np.ones(12), places])
    line = optimize.linprog(-rows.sum(0), rows, data["y"], bounds=(None, None)).x
    assert list(model.fit(data).params.values())[1:] == pytest.approx(line, rel=1e-6)


def test_a_narrow_dip_is_found_and_other_summits_are_noted():
    c, d = sp.symbols("c d", real=True)
    curve = c + d / (1 + ((x - m) / b) ** 2)
    model = Model(-sp.log(s) - (y - curve) ** 2 / (2 * s**2), [c, d, m, b, s])
    random, line = np.random.default_rng([0, 7]), sp.lambdify([x, c, d, m, b], curve)
    places, truth = np.sort(random.uniform(6500, 6600, 60)), [100, -30, 6563, 3]
    seen = line(places, *truth) + 3 * random.normal(size=60)
    fit = model.fit({"x": places, "y": seen}, backend="numpy")
    best = optimize.curve_fit(line, places, seen, truth)[0]
    assert list(fit.params.values())[:4] == pytest.approx(best, rel=1e-4)
    assert "local maxima" in fit.notes[0]


def test_the_highest_of_close_cusps():
    density = sp.Piecewise((2 * t / a, t < a), (2 * (1 - t) / (1 - a), True))
    data = np.random.default_rng([2, 3]).uniform(0, 1, 12)
    fit = Model(sp.log(density), [a], bounds={a: (0, 1)}).fit(data)
    assert fit.params["a"] == pytest.approx(
        max(data, key=lambda z: stats.triang.logpdf(data, z).sum())
    )


@pytest.mark.parametrize("rule", [None, {m: derive.Mean(y)}])
def test_a_clumped_sample_is_searched_after_plain_ones_and_despite_a_rule(rule):
    model = Model(-sp.log(1 + (y - m) ** 2), [m], y, start=rule)
    clumps = np.array([-40, -39, -0.5, 0.5, 19.9, 20, 20.1])
    grid = np.linspace(19, 21, 20_001)
    top = grid[stats.cauchy.logpdf(clumps[:, None], grid).sum(0).argmax()]
    sets = np.vstack([np.random.default_rng(0).normal(0, 0.2, (8, 7)), clumps])
    assert model.fit(clumps).params["m"] == pytest.approx(top, abs=1e-3)
    fits = model.fit_many({"y": sets}, backend="numpy")
    assert fits.params["m"][-1] == pytest.approx(top, abs=1e-3)


def test_a_ridge_that_dips_and_rises_to_a_limiting_law_is_noted():
    lives = np.array([2.857, 2.01, 8.237, 1.116, 6.767, 4.001, 2.992, 82.614, 1.278, 0.688])
    fit = Lifetime(t, [s, a, b], survival=(1 + (t / s) ** a) ** -b).fit(lives, backend="numpy")
    pareto = stats.pareto(1 / np.log(lives / lives.min()).mean(), scale=lives.min())
    assert fit.loglik < pareto.logpdf(lives).sum() and "local maximum" in fit.notes[0]


def test_a_wall_far_from_zero_is_no_pole():
    times = 1.7e9 + np.array([3.1, 4, 5.5, 6.7])
    fit = Model(-sp.log(x - m), [m, x], y, support=sp.Interval(m, x)).fit(times)
    assert list(fit.params.values()) == pytest.approx(times[[0, -1]], abs=1e-5, rel=0)


@pytest.mark.parametrize(("power", "constant"), [(1, 3 / 4), (2, 15 / 16)])
def test_a_polynomial_density_lives_between_its_roots(power, constant):
    law = Lifetime(y, [m, s], pdf=constant * (1 - ((y - m) / s) ** 2) ** power / s)
    fit = law.fit({"time": [1, 3, 4, 5, 7], "event": [1, 1, 1, 1, 0]})
    beta = stats.beta(power + 1, power + 1, fit.params["m"] - fit.params["s"], 2 * fit.params["s"])
    assert fit.loglik == pytest.approx(beta.logpdf([1, 3, 4, 5]).sum() + beta.logsf(7))


def test_a_heavy_tailed_regression_tries_other_outliers():
    places = [5.71, 7.84, 1.72, 4.81, 4.28, 1.89, 5.39, 5.02]
    data = {"x": places, "y": [12.48, 10.08, 22.44, 10.55, 9.13, 3.01, 13.99, 12.6]}
    fit = Model(-sp.log(s * (1 + ((y - m) / s) ** 2)), [m, s]).fit(data, formula="x")
    # The best end of EM from the line through each pair of points.
    assert list(fit.params.values()) == pytest.approx([-1.7007, 2.5421, 0.6359], abs=1e-3)
