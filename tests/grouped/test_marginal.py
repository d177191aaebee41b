"""Marginal likelihoods and their maxima, against closed forms and scipy's quadrature."""

import json

import numpy as np
import pytest
import sympy as sp
from grouped.grouped_models import (
    GAMMA,
    MODELS,
    about,
    binomial,
    count,
    gamma_frailty,
    normal,
    poisson,
    poisson_of,
    rate,
    sigma,
    t,
    u,
    v,
    y,
)
from scipy import integrate, stats

import derive

G = np.arange(120) % 15  # not sorted


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("number", range(7))
def test_reference_fits(shared, number, backend):
    folder = shared / "reference" / "latent"
    case = json.loads((folder / "expected.json").read_text())[number]
    fit = MODELS[case["model"]].fit(folder / case["file"], formula=case["formula"], backend=backend)
    assert (fit.status, fit.backend) == (case.get("status", "converged"), backend)
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-7)
    assert list(fit.params) == list(case["params"])
    assert fit.params == pytest.approx(case["params"], rel=1e-6)
    assert {name: fit.se[name] for name in case["se"]} == pytest.approx(case["se"], rel=1e-5)
    assert "settled to 1e-7" in fit.notes[0]


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_three_correlated_effects_have_the_exact_value_score_and_hessian(backend):
    x, w, response = noise(0, 3, 120)
    z = np.column_stack([np.ones(120), x, w])

    def exact(point):
        a, b, s, *sds, r01, r02, r12 = point
        spread = np.outer(sds, sds) * [[1, r01, r02], [r01, 1, r12], [r02, r12, 1]]
        cov = z @ spread @ z.T * (G[:, None] == G) + s**2 * np.eye(120)
        e = response - a - b * x
        return -(np.linalg.slogdet(2 * np.pi * cov)[1] + e @ np.linalg.solve(cov, e)) / 2

    point, steps = np.array([0.1, -0.2, 0.9, 0.7, 0.5, 0.6, 0.3, -0.4, 0.2]), 1e-4 * np.eye(9)
    data = {"y": response, "x": x, "w": w, "g": G}
    value, score, hessian = normal.evaluate(point, data, formula="x + (x + w|g)", backend=backend)

    def slopes(at):
        return np.array([exact(at + h) - exact(at - h) for h in steps]) / 2e-4

    bends = np.array([slopes(point + h) - slopes(point - h) for h in steps]) / 2e-4
    assert value == pytest.approx(exact(point), abs=1e-9)
    assert score == pytest.approx(slopes(point), abs=1e-5)
    assert hessian == pytest.approx(bends, abs=1e-3)


def test_a_node_past_a_pole_has_no_density():
    crack = derive.Model(about(-sp.log(1 - rate * t)), [rate, sigma], y)
    times, sizes = np.array([0.3, 0.6, 1.0]), np.array([0.3, 0.5, 1.4])

    def integrand(b):
        means = -np.log(1 - np.exp(b) * times)
        return stats.norm.pdf(sizes, means, 0.3).prod() * stats.norm.pdf(b, 0.1, 0.5)

    params = {"mu.Intercept": 0.1, "sigma": 0.3, "mu.sd(1|g)": 0.5}  # undefined with no effect
    value = crack.evaluate(params, {"y": sizes, "t": times, "g": 1}, formula="(1|g)")[0]
    assert value == pytest.approx(np.log(integrate.quad(integrand, -5, 0)[0]), abs=1e-6)


def test_with_no_grouping_each_counted_unit_has_its_own_value():
    mixed = derive.Model(poisson_of(rate * u), [rate, v], count, latent=derive.Latent(u, GAMMA))
    values, units = np.arange(8), np.array([30, 22, 15, 0, 9, 4, 3, 2])
    fit = mixed.fit({"y": values}, weights=units)
    mean, variance = fit.params.values()
    exact = stats.nbinom.logpmf(values, 1 / variance, 1 / (1 + mean * variance))
    assert fit.loglik == pytest.approx(units @ exact, abs=1e-7)
    assert mean == pytest.approx(values @ units / units.sum(), rel=1e-6)
    seen = values[units > 0]
    assert fit.effects().value["u"] == pytest.approx((1 + variance * seen) / (1 + variance * mean))


def test_a_weight_repeats_a_row_within_its_group():
    data = {"y": np.random.default_rng(1).poisson(np.exp(noise(1, 15))[G]), "g": G}
    weights = np.arange(120) % 4
    repeated = {name: np.repeat(column, weights) for name, column in data.items()}
    fit = poisson.fit(data, formula="(1|g)", weights=weights)
    assert fit.se == pytest.approx(poisson.fit(repeated, formula="(1|g)").se, rel=1e-6)


def test_a_latent_variance_of_zero_is_a_boundary():
    lives = {"time": np.tile([1.0, 2, 3], 20) + np.arange(60) / 600}
    fit = gamma_frailty.fit(lives | {"id": np.arange(60) // 3})
    assert (fit.status, fit.params["v"]) == ("boundary", 0)
    shape, _, scale = stats.weibull_min.fit(lives["time"], floc=0)
    exact = stats.weibull_min.logpdf(lives["time"], shape, 0, scale).sum()
    assert fit.loglik == pytest.approx(exact, abs=1e-6)


def test_a_correlation_of_one_is_a_boundary():
    x = np.repeat([-1.0, 1.0], 60)
    errors = np.tile(np.repeat([0.3, -0.3], 15), 4)  # which cancel within each group and x
    fit = normal.fit({"y": noise(2, 15)[G] * (2 + x) + errors, "x": x, "g": G}, formula="x + (x|g)")
    assert (fit.status, fit.params["mu.cor(1,x|g)"]) == ("boundary", 1)
    assert fit.params["mu.sd(1|g)"] == pytest.approx(2 * fit.params["mu.sd(x|g)"])


def test_a_huge_group_does_not_hide_the_spread_of_the_rest():
    """It makes a second peak at no spread."""
    g = np.r_[np.zeros(60_000, int), 1 + np.arange(100) // 5]
    response = np.r_[0, noise(3, 20)][g] + noise(4, g.size)
    fit = normal.fit({"y": response, "g": g}, formula="(1|g)", backend="numpy")
    mean, within, between = fit.params.values()
    sizes = np.bincount(g)
    means = np.bincount(g, response) / sizes
    exact = stats.norm.logpdf(response, means[g], within).sum()
    exact += stats.norm.logpdf(means, mean, np.sqrt(between**2 + within**2 / sizes)).sum()
    exact += np.log(2 * np.pi * within**2 / sizes).sum() / 2
    assert between > 0.8 and "settled" in fit.notes[0]
    assert fit.loglik == pytest.approx(exact, abs=1e-7)


def test_groups_of_one_row_are_fitted_unless_nothing_tells_the_spreads_apart():
    counts = np.random.default_rng(5).poisson(np.exp(1 + noise(5, 60)))
    assert poisson.fit({"y": counts, "g": np.arange(60)}, formula="(1|g)").status == "converged"
    with pytest.raises(derive.FitError, match=r"sigma and mu.sd\(1\|g\) are confounded"):
        normal.fit({"y": noise(5, 12), "g": np.arange(12)}, formula="(1|g)")


def test_an_integral_that_does_not_settle_says_so():
    data = {"y": G % 2, "size": 1, "g": G}
    with pytest.raises(derive.FitError, match="does not settle"):
        binomial.fit(data, formula="(1|g)")
    assert "did not settle" in binomial.fit(data, formula="(1|g)", fix={"p.sd(1|g)": 60}).notes[0]


def test_a_grouping_may_be_written_as_a_factor():
    data = {"y": G % 4, "g": G}
    values = [poisson.evaluate([0, 1], data, formula=f"(1|{g})")[0] for g in ("g", "C(g)")]
    assert values[0] == values[1]


def test_an_integral_in_the_expression_is_integrated_again():
    z = sp.Symbol("z", real=True)
    area = sp.Integral(sp.exp(-(z**2)) / (1 + sp.exp(z * rate)), (z, -sp.oo, sp.oo))  # a constant
    model = derive.Model(poisson_of(rate) + sp.log(2 * area / sp.sqrt(sp.pi)), [rate], count)
    asked = [0.2, 0.5], {"y": [1, 0, 4, 2], "g": [1, 1, 2, 2]}
    wanted = poisson.evaluate(*asked, formula="(1|g)")[0]
    assert model.evaluate(*asked, formula="(1|g)")[0] == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_single_coin_tosses_show_no_spread(seed):
    data = {"y": np.random.default_rng(seed).binomial(1, 0.3, 40), "size": 1, "g": np.arange(40)}
    with pytest.raises(derive.FitError, match="are confounded"):
        binomial.fit(data, formula="(1|g)")


def test_three_effects_reach_lme4s_maximum_whether_it_is_singular_or_not():
    (x, w, errors), (a, b) = noise(6, 3, 120), noise(7, 2, 15)[:, G]
    for effects, status, loglik in (
        (b * x + b * w, "boundary", -117.77088427),
        (a + b * x + (a - b) * w, "converged", -138.14056965),
    ):
        data = {"y": effects + 0.5 * errors, "x": x, "w": w, "g": G}
        fit = normal.fit(data, formula="(x + w|g)")
        assert (fit.status, fit.loglik) == (status, pytest.approx(loglik, abs=1e-6))
    assert normal.fit(data, formula="(x + w||g)").status == "converged"
