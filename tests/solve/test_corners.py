"""Maxima on slanted edges, kinks and jumps, against linear programming and direct search."""

import math

import numpy as np
import pytest
import sympy as sp
from scipy import optimize, stats

import derive
from derive import Lifetime, Model

t, s, early, late, change = sp.symbols("t s early late change", positive=True)
x, y, a, b, mu = sp.symbols("x y a b mu", real=True)
k = sp.Symbol("k", integer=True, nonnegative=True)


def regression(rows, slopes):
    random = np.random.default_rng(rows)
    columns = {f"x{j}": random.normal(50, 10.0**j, rows) for j in range(slopes)}
    matrix = np.column_stack([np.ones(rows), *columns.values()])
    return matrix, {**columns, "y": matrix.sum(1) + random.laplace(size=rows)}, " + ".join(columns)


@pytest.mark.parametrize(("level", "rows", "slopes"), [(0.5, 21, 1), (0.5, 200, 4), (0.9, 61, 2)])
def test_quantile_regression(level, rows, slopes):
    matrix, data, formula = regression(rows, slopes)
    loss = abs(y - mu) / 2 if level == 0.5 else sp.Max(level * (y - mu), (level - 1) * (y - mu))
    fit = Model(-sp.log(s) - loss / s, [mu, s]).fit(data, formula=formula)
    dual = optimize.linprog(
        -data["y"], A_eq=matrix.T, b_eq=np.zeros(slopes + 1), bounds=(level - 1, level)
    )
    assert fit.status == "boundary" and math.isnan(fit.se["mu.x0"])
    expected = [*-dual.eqlin.marginals, -dual.fun / rows]
    assert list(fit.params.values()) == pytest.approx(expected, rel=1e-6)
    assert fit.se["s"] == pytest.approx(fit.params["s"] / rows**0.5)


def test_confounded_slopes_on_a_kink_are_refused():
    _, data, _ = regression(21, 1)
    with pytest.raises(derive.FitError, match="confounded"):
        Model(-abs(y - mu), [mu]).fit({**data, "twice": 2 * data["x0"]}, formula="x0 + twice")


@pytest.mark.parametrize("shift", [0, 3])
def test_an_identity_link_poisson(shift):
    model = Model(k * sp.log(a + b * x) - (a + b * x) - sp.loggamma(k + 1), [a, b])
    fit = model.fit({"x": np.arange(8) + shift, "k": [0, 0, 1, 3, 2, 6, 5, 9]})
    assert fit.status == "boundary" and math.isnan(fit.se["a"])
    assert list(fit.params.values()) == pytest.approx([-shift * 26 / 28, 26 / 28], abs=1e-9)


def test_a_log_binomial():
    outcomes, dose = np.array([0, 0, 1, 0, 1, 0, 1, 1, 1, 1]), np.arange(10.0)
    model = Model(k * mu + (1 - k) * sp.log(1 - sp.exp(mu)), [mu])
    fit = model.fit({"k": outcomes, "x": dose}, formula="x")
    gaps = dose - 9  # the highest dose has probability one
    spared = gaps[outcomes == 0]
    slope = optimize.brentq(
        lambda b: gaps[outcomes == 1].sum() - (spared / np.expm1(-b * spared)).sum(),
        0.01,
        1,
    )
    assert fit.status == "boundary"
    assert list(fit.params.values()) == pytest.approx([-9 * slope, slope], rel=1e-6)


@pytest.mark.parametrize("rows", [60, 400])
def test_a_change_point_in_a_hazard(rows):
    times = np.random.default_rng(1).exponential(size=rows)
    times = np.sort(np.where(times < 0.5, times, 4 * times - 1.5))
    hazard = sp.Piecewise((early, t < change), (late, True))
    fit = Lifetime(t, [early, late, change], hazard=hazard).fit(times)

    def height(at, before):
        counts = np.array([before, rows - before])
        exposures = np.minimum(times, at).sum(), np.maximum(times - at, 0).sum()
        return counts @ np.log(counts / exposures) - rows

    best = max(
        (height(times[j], j + side), times[j]) for j in range(1, rows - 1) for side in (0, 1)
    )
    assert fit.status == "boundary" and "jumps" in fit.notes[0]
    assert (fit.loglik, fit.params["change"]) == pytest.approx(best, rel=1e-9)


def test_a_profile_follows_slanted_kinks():
    matrix, data, formula = regression(15, 2)
    fit = Model(-abs(y - mu), [mu]).fit(data, formula=formula)
    end = fit.confint(names="mu.x0", side="lower")["mu.x0"].low
    rest = optimize.linprog(
        end * data["x0"] - data["y"], A_eq=matrix[:, ::2].T, b_eq=[0, 0], bounds=(-1, 1)
    )
    assert fit.loglik - rest.fun == pytest.approx(1.6448536**2 / 2, rel=1e-6)


def test_a_profile_ends_at_a_wall():
    model = Model(k * sp.log(a + b * x) - (a + b * x), [a, b])
    fit = model.fit({"x": np.arange(8), "k": [0, 0, 1, 3, 2, 6, 5, 9]})
    assert fit.confint(names="a")["a"].low == pytest.approx(0, abs=1e-9)


def test_an_edge_at_zero_is_reported_as_zero_and_can_be_used():
    model = Model(k * sp.log(a + b * x) - (a + b * x) - sp.loggamma(k + 1), [a, b], response=k)
    data = {"x": np.arange(8), "k": [0, 0, 1, 3, 2, 6, 5, 9]}
    fit = model.fit(data)
    height = stats.poisson.logpmf(data["k"], data["x"] * 26 / 28).sum()
    assert fit.params["a"] == 0
    assert model.evaluate(fit.params, data)[0] == pytest.approx(height, abs=1e-10)
    drawn = model.simulate(fit.params, data={"x": [0, 0, 100]}, seed=1)["k"]
    assert drawn[0] == drawn[1] == 0 and 50 < drawn[2] < 140
    assert math.isnan(model.evaluate({a: -1e-9, b: 1}, data)[0])


@pytest.mark.parametrize(("centre", "spread"), [(1e6, 1e-3), (1.7e9, 1)])
def test_a_sharp_kink_far_from_zero_is_no_jump(centre, spread):
    values = np.random.default_rng(5).laplace(centre, spread, 11)
    fit = Model(-abs(y - mu) / s - sp.log(s), [mu, s]).fit(values)
    assert fit.params["mu"] == pytest.approx(np.median(values), rel=1e-15)
    assert "on a kink" in fit.notes[0]


def test_a_change_point_with_no_slope_anywhere():
    model = Model(-((y - sp.Piecewise((a, x < mu), (b, True))) ** 2), [a, b, mu])
    fit = model.fit({"x": np.arange(10), "y": [1, 1.1, 0.9, 1, 3, 3.1, 2.9, 3, 3, 3]})
    assert [fit.params["a"], fit.params["b"]] == pytest.approx([1, 3])
    assert 3 < fit.params["mu"] <= 4 and fit.status == "boundary"
