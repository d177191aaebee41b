"""Intervals, tests, predictions and pictures of grouped rows; and what is refused."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from cli.running import run
from derive.models import weibull
from grouped.grouped_models import GAMMA, about, gamma_frailty, mu, normal, sigma, u, v, y
from scipy import integrate, optimize, special, stats

import derive

G = np.arange(100) % 20
TRUTH = {"scale": 10, "shape": 2, "v": 0.5}


@pytest.fixture(scope="module")
def balanced():
    random = np.random.default_rng(0)
    data = {"y": 5 + random.normal(size=20)[G] + random.normal(size=100), "g": G}
    return data, normal.fit(data, formula="(1|g)"), np.bincount(G, data["y"]) / 5


@pytest.fixture(scope="module")
def frail():
    lives = gamma_frailty.simulate(TRUTH, data={"id": G}, plan=derive.TypeI(15), seed=1)
    return lives, gamma_frailty.fit(lives)


def test_profile_limits_and_effects_of_a_balanced_layout(balanced):
    _, fit, means = balanced
    half = means.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 20))
    limits = fit.confint(names="mu.Intercept")["mu.Intercept"]
    assert tuple(limits) == pytest.approx((means.mean() - half, means.mean() + half), rel=1e-6)
    mean, within, between = fit.params.values()
    kept, effects = between**2 / (between**2 + within**2 / 5), fit.effects()
    assert effects.labels == list(range(20))
    assert effects.value["mu.(1|g)"] == pytest.approx(kept * (means - mean))
    assert effects.sd["mu.(1|g)"] == pytest.approx(between * np.sqrt(1 - kept))


def test_the_sandwich_and_both_bootstraps_take_whole_groups(balanced):
    _, fit, means = balanced
    error = means.std() / np.sqrt(20)  # rows taken singly would give 0.6 of this
    assert fit.sandwich().clusters == 20
    assert fit.sandwich().se["mu.Intercept"] == pytest.approx(error)
    pairs = np.bincount(np.arange(20) // 2, means - means.mean())
    assert fit.sandwich(G // 2).se["mu.Intercept"] == pytest.approx(np.linalg.norm(pairs) / 20)
    with pytest.raises(derive.DataError, match="part the rows of one 'g'"):
        fit.sandwich(np.arange(100) // 2)
    for method in ("resample", "bootstrap"):
        found = fit.estimate("mu.Intercept", method=method, replicates=99)
        assert found.se == pytest.approx(error, rel=0.2)


def test_a_test_of_no_variance_allows_for_the_bound(balanced, frail):
    data, fit, _ = balanced
    held = normal.fit(data, formula="(1|g)", fix={"mu.sd(1|g)": 0})
    pairs = [(fit, normal.fit(data)), (fit, held), (frail[1], weibull.fit(frail[0]))]
    for large, small in pairs:
        tail = stats.chi2.sf(2 * (large.loglik - small.loglik), 1)
        assert large.lr_test(small).pvalue == pytest.approx(tail / 2, rel=1e-9)
    wide = normal.fit(data | {"x": G, "w": G**2}, formula="x + w")
    with pytest.raises(derive.ModelError, match="not nested"):
        fit.lr_test(wide)


def test_predictions_for_the_population_and_for_a_group(frail):
    lives, fit = frail
    own = lives["id"] == 3
    ages, failures = lives["lower"][own], np.isfinite(lives["upper"][own]).sum()

    def surviving(point, time, is_seen):
        scale, shape, v = point
        rate = 1 / v + is_seen * ((ages / scale) ** shape).sum()
        return (1 + (time / scale) ** shape / rate) ** -(1 / v + is_seen * failures)

    point = np.array(list(fit.params.values()))
    for is_seen, at in enumerate([None, {"id": 3}]):
        for time in (0.01, 8, 200):
            found = fit.reliability(time, at=at, method="wald")
            ends = [
                [surviving(point + k * h, time, is_seen) for h in 1e-5 * np.eye(3)] for k in (1, -1)
            ]
            slopes = np.subtract(*ends) / 2e-5
            assert found.value == pytest.approx(surviving(point, time, is_seen), rel=1e-7)
            assert found.se == pytest.approx(np.sqrt(slopes @ fit.cov @ slopes), rel=1e-4)
        b10 = optimize.brentq(lambda t, seen=is_seen: surviving(point, t, seen) - 0.9, 0, 99)
        assert fit.quantile(0.1, at=at, method="wald").value == pytest.approx(b10, rel=1e-7)
        assert pickle.loads(pickle.dumps(fit.distribution(at))).ppf(0.1) == pytest.approx(b10)
    scale, shape, v = point
    mean = scale * v ** (-1 / shape) / shape * special.beta(1 / shape, 1 / v - 1 / shape)
    assert fit.mean_life(method="wald").value == pytest.approx(mean, rel=1e-6)
    mean = integrate.quad(lambda t: surviving(point, t, True), 0, np.inf)[0]
    assert fit.mean_life(at={"id": 3}, method="wald").value == pytest.approx(mean, rel=1e-6)
    with pytest.raises(derive.ModelError, match="no id 77"):
        fit.quantile(0.1, at={"id": 77})


def test_a_random_slope_enters_predictions_and_survives_a_pickle():
    x, truth = np.linspace(-1, 1, 100), [1, 0.5, 0.4, 0.5, 0.8, 0.4]
    model, formula = derive.models.lognormal, "x + (x|g)"
    lives = model.simulate(truth, data={"x": x, "g": G.astype(str)}, formula=formula, seed=2)
    fit = pickle.loads(pickle.dumps(model.fit(lives, formula=formula)))
    a, b, within, first, second, r = fit.params.values()
    variance = within**2 + first**2 + 4 * second**2 + 4 * r * first * second
    found = fit.quantile(0.1, at={"x": 2}, method="wald").value
    assert np.log(found) == pytest.approx(stats.norm.ppf(0.1, a + 2 * b, np.sqrt(variance)))
    mean = fit.mean_life(at={"x": 0}, method="wald").value
    assert np.log(mean) == pytest.approx(a + (within**2 + first**2) / 2)


def test_simulated_rows_share_their_effect_and_each_replicate_has_new_ones():
    data = normal.simulate(
        [3, 1, 2], data={"g": [7, 5, 7]}, formula="(1|g)", replicates=4000, seed=0
    )
    assert np.cov(data["y"].T) == pytest.approx(
        np.array([[5, 0, 4], [0, 5, 0], [4, 0, 5]]), abs=0.35
    )
    lives = gamma_frailty.simulate(TRUTH, data={"id": np.arange(4000)}, seed=0)["lower"]
    assert stats.kstest(lives, lambda t: 1 - (1 + (t / 10) ** 2 / 2) ** -2).pvalue > 0.01


def test_fit_many_fits_each_set_with_its_groups(balanced):
    data, fit, _ = balanced
    sets = np.array([data["y"], 2 * data["y"], np.full(100, np.nan)])
    fits = normal.fit_many({"y": sets, "g": G}, formula="(1|g)")
    assert fits.status.tolist() == ["converged", "converged", "bad_data"]
    assert fits.params["mu.sd(1|g)"][:2] / fit.params["mu.sd(1|g)"] == pytest.approx([1, 2])


def test_the_command_line_and_the_report(frail, tmp_path):
    lives, file, page = frail[0], tmp_path / "lives.csv", tmp_path / "fit.html"
    frame = {"time": lives["lower"], "event": np.isfinite(lives["upper"]) * 1}
    pd.DataFrame(frame | {"lot": [f"L{k}" for k in G]}).to_csv(file, index=False)
    asked = "--formula", "(1|lot)", "--quantile", "0.1", "--at", "lot=L3", "--intervals", "wald"
    found = json.loads(run("fit", "weibull", str(file), *asked, "--json").stdout)
    fit = weibull.fit(lives, formula="(1|id)")
    assert found["loglik"] == pytest.approx(fit.loglik)
    wanted = fit.quantile(0.1, at={"id": 3}, method="wald").value
    assert f"{wanted:.8f}"[:6] in json.dumps(found["quantile"])
    text = fit.report(page, method="wald").read_text()
    assert "Predicted scale.(1|id)" in text and "could not be produced" not in text


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("(1|g) + (1|h)", "crossed and nested"),
        ("(1|g/h)", "crossed and nested"),
        ("(1|g:h)", "crossed and nested"),
        ("h * (1|g)", "not a term of its own"),
        ("(1|g) + (h|g)", "given twice"),
        ("(C(h)|g)", "one number a row"),
        ({"mu": "(h|g)", "sigma": "(h|g)"}, "the limit is 3"),
        ("(1|one)", "one group can show no spread"),
        ("(1|gap)", "row 3 .*label is missing"),
        ("(1|absent)", "no column 'absent'"),
    ],
)
def test_bad_groupings(balanced, formula, words):
    more = {"h": G % 3, "one": "a", "gap": np.where(G == 2, np.nan, G)}
    with pytest.raises(derive.DeriveError, match=words):
        normal.fit(balanced[0] | more, formula=formula)


@pytest.mark.parametrize(
    ("params", "density", "words"),
    [
        ([sigma, v], -u / v, "has the mass"),
        ([sigma, v], sp.exp(GAMMA), "has the mass"),
        ([sigma], GAMMA, "holds 'v'. List it in params"),
        ([sigma, v, u], GAMMA, "integrated out"),
        ([sigma, v, mu], GAMMA, "'mu' does not appear"),
    ],
)
def test_bad_latent_variables(params, density, words):
    with pytest.raises(derive.ModelError, match=words):
        derive.Model(about(u), params, y, latent=derive.Latent(u, density))


def test_what_needs_independent_rows_refuses(frail, tmp_path):
    import dask.dataframe as dd

    lives, frame = frail[0], dd.from_pandas(pd.DataFrame(frail[0]), npartitions=2)
    plain, terms = weibull.fit(lives), {"formula": "(1|id)"}
    for model, how in ((gamma_frailty, {}), (weibull, terms)):
        fit = model.fit(lives, **how)
        calls = [
            (model.fit, (lives | {"entry": 0.001},), how),
            (model.fit, (frame,), how),
            (model.fit, (lives,), how | {"estimator": "firth"}),
            (model.information, (TRUTH,), how),
            (model.crlb, (), how),
            (model.bias, (), how),
            (model.study, (TRUTH, 10), how),
            (model.precision, (TRUTH, "shape", 10), how),
            (model.fit_by, (lives, "id"), how),
            (model.no_failures, (lives,), how),
            (fit.confint, (), {"method": "rstar"}),
            (fit.confint, (), {"method": "conditional"}),
            (fit.lr_test, (plain, "bartlett"), {}),
            (fit.bias_corrected, (), {}),
            (fit.subsample, (G < 3,), {}),
            (fit.goodness, (), {}),
            (fit.forecast, (5,), {}),
        ]
        if not how:
            calls += [
                (f, (), {}) for f in (model.score, model.hessian, model.mle, model.derivation)
            ]
            calls += [(model.source, (to,), {}) for to in ("numpy", "numba", "c", "r", "jax")]
            calls += [
                (model.generate, (tmp_path / "a.py",), {}),
                (derive.cure_fraction, (model,), {}),
            ]
        for function, arguments, options in calls:
            with pytest.raises(derive.ModelError, match=r"latent variable|random effects"):
                function(*arguments, **options)
