import math
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from grouped.grouped_models import gamma_frailty, mu, sigma
from scipy import special, stats

import derive
from derive.grouped.search import _kinked

LIVES = {"time": [0.3, 1.1, 0.7, 2.5, 4.0, 0.9, 12.0, 1.6], "id": range(8)}


@pytest.mark.parametrize("variance", [1.5, 1.9, 2, 3])
def test_mean_life_under_gamma_frailty_is_burrs(variance):
    fit = gamma_frailty.fit(LIVES, fix={"v": variance, "shape": 2}, backend="numpy")
    factor = special.beta(0.5, 1 / variance - 0.5) / 2 if variance < 2 else math.inf
    expected = fit.params["scale"] / math.sqrt(variance) * factor
    assert fit.mean_life(method="wald").value == pytest.approx(expected, rel=1e-6)


def test_survival_under_gamma_frailty_at_a_huge_age_is_burrs():
    fit = gamma_frailty.fit(LIVES, fix={"v": 3, "shape": 2, "scale": 1}, backend="numpy")
    expected = math.exp(-(math.log(3) + 400 * math.log(10)) / 3)
    assert fit.reliability(1e200, method="wald").value / expected == pytest.approx(1, rel=1e-6)


def test_survivors_under_a_very_wide_frailty_have_their_likelihood_or_a_warning():
    survivors = LIVES | {"event": [0] * 8}
    for variance in (30, 100):
        expected = -np.log1p(variance * np.square(LIVES["time"])).sum() / variance
        found = gamma_frailty.evaluate([1, 2, variance], survivors)[0]
        assert found == pytest.approx(expected, abs=1e-8)
    with pytest.warns(RuntimeWarning, match="did not settle"):
        gamma_frailty.evaluate([1, 2, 1e5], survivors)


def test_a_latent_range_that_moves_is_refused_with_a_remedy():
    with pytest.raises(derive.ModelError, match=r"bounds=\(0, 1\)"):
        derive.Latent(mu, -sp.log(2 * sigma), bounds=(-sigma, sigma))


GROUPS = LIVES | {"g": [0, 0, 1, 1, 2, 2, 3, 3]}


def with_effect(family, on, sd=0.05):
    return family.fit(GROUPS, formula={on: "(1|g)"}, fix={f"{on}.sd(1|g)": sd}, backend="numpy")


@pytest.mark.parametrize(("family", "on"), [("weibull", "shape"), ("lognormal", "sigma")])
def test_a_mean_that_diverges_beyond_the_nodes_is_infinite(family, on):
    # The log of the mean, given the effect w, grows as exp(|w|), which no w**2 holds down.
    fit = with_effect(getattr(derive.models, family), on, 0.02)
    for at in (None, {"g": 1}):
        mean = fit.mean_life(at=at, method="wald")
        assert mean.low < mean.value == mean.high == math.inf
        assert "is infinite" in mean.notes[0]
        assert fit.distribution(at=at).mean() == math.inf


def test_a_group_with_no_failures_keeps_its_heavy_tail():
    # Given its rows, the group's frailty is gamma of shape 1/v, and so its life is Lomax.
    data = LIVES | {"id": GROUPS["g"], "event": [0, 0, 1, 1, 1, 1, 1, 1]}
    fit = gamma_frailty.fit(data, fix={"v": 4, "shape": 1}, backend="numpy")
    lomax, at = stats.lomax(1 / 4, scale=fit.params["scale"] / 4 + 1.4), {"id": 0}
    life = fit.distribution(at=at)
    assert fit.mean_life(at=at, method="wald").value == life.mean() == math.inf
    assert life.logsf(1e30) == pytest.approx(lomax.logsf(1e30), abs=1e-6)


def test_a_mean_that_only_overflows_far_out_stays_finite():
    fit = with_effect(derive.models.lognormal, "mu", 3)
    expected = math.exp(fit.params["mu.Intercept"] + (9 + fit.params["sigma"] ** 2) / 2)
    assert fit.mean_life(method="wald").value == pytest.approx(expected, rel=1e-6)


def test_mean_of_a_series_whose_complement_is_lost_to_rounding():
    t, j = sp.Symbol("t", positive=True), sp.Symbol("j", integer=True, nonnegative=True)
    stages = sp.Symbol("stages", integer=True, positive=True)
    term = sp.exp(-t / sigma) * (t / sigma) ** j / sp.factorial(j)
    erlang = derive.Lifetime(t, [sigma], survival=sp.Sum(term, (j, 0, stages - 1)))
    fit = erlang.fit({"time": LIVES["time"], "stages": 3})
    found = fit.mean_life(at={"stages": 3}, method="wald").value
    assert found == pytest.approx(np.mean(LIVES["time"]), rel=1e-8)
    life, gamma = fit.distribution(at={"stages": 3}), stats.gamma(3, scale=fit.params["sigma"])
    for curve in ("logcdf", "logpdf"):
        assert getattr(life, curve)(1e-9) == pytest.approx(getattr(gamma, curve)(1e-9), rel=1e-10)


def test_the_far_tail_of_a_cdf_that_is_an_integral_or_a_series():
    (t, u), j = sp.symbols("t u", positive=True), sp.Symbol("j", integer=True)
    for cdf in (
        sp.Integral(u**2 * sp.exp(-u) / 2, (u, 0, t / sigma)),
        sp.Sum(sp.exp(-t / sigma) * (t / sigma) ** j / sp.factorial(j), (j, 3, sp.oo)),
    ):
        found = derive.Lifetime(t, [sigma], cdf=cdf).evaluate([1], {"time": [100], "event": [0]})
        assert found[0] == pytest.approx(math.log(5101) - 100, rel=1e-10)


def test_a_lost_complement_has_no_value_and_costs_no_mean():
    t, j = sp.Symbol("t", positive=True), sp.Symbol("j", integer=True, nonnegative=True)
    terms = sp.Sum(sp.exp(-(((2 * j + 1) * sp.pi * sigma / t) ** 2) / 8), (j, 0, sp.oo))
    kolmogorov = derive.Lifetime(t, [sigma], cdf=sp.sqrt(2 * sp.pi) * sigma / t * terms)
    with pytest.warns(RuntimeWarning, match="other tail"):
        assert math.isnan(kolmogorov.evaluate([1], {"time": [4], "event": [0]})[0])
    fit = kolmogorov.fit([0.6, 0.8, 1.2, 0.9], start={"sigma": 1})
    expected = fit.params["sigma"] * math.sqrt(math.pi / 2) * math.log(2)
    assert fit.mean_life(method="wald").value == pytest.approx(expected, rel=1e-8)


def test_reliability_is_known_where_its_complement_is_lost():
    t, j = sp.Symbol("t", positive=True), sp.Symbol("j", integer=True, positive=True)
    terms = sp.Sum((-1) ** (j - 1) * sp.exp(-2 * (j * t / sigma) ** 2), (j, 1, sp.oo))
    kolmogorov = derive.Lifetime(t, [sigma], survival=2 * terms)
    fit = kolmogorov.fit([0.6, 0.8, 1.2, 0.9], start={"sigma": 1})
    assert fit.reliability(0.2 * fit.params["sigma"], method="wald").value == pytest.approx(1)


def test_advice_on_a_kink_fits_where_the_kink_is():
    y, z = sp.symbols("y z", real=True)

    def advice(row, centre):
        latent = derive.Latent(z, -abs(z - centre) / sigma - sp.log(2 * sigma))
        structure = derive.Model(row, [mu, sigma], y, latent=latent)._pipeline.structure
        return str(_kinked(SimpleNamespace(structure=structure)))

    assert "moves with mu," in advice(-((y - z) ** 2), mu)
    assert "Give it a smooth law" in advice(-((y - z - mu) ** 2), 0)
    assert "Round it off" in advice(-abs(y - z - mu), 0)
