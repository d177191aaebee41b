"""Whole curves of profile limits, and profiles along the generalised gamma's bent valley."""

import numpy as np
import pytest
from derive.models import generalised_gamma, lognormal, prentice_gamma, weibull
from scipy import optimize, stats

from derive.solve.problem import Problem

FALL = stats.chi2.ppf(0.95, 1) / 2


def lives(size, seed):
    random = np.random.default_rng(seed)
    random.exponential(size=size)  # so that seed 1 gives a sample close to the lognormal
    life, end = 3 + random.normal(size=size) / 1.5, random.normal(3.3, 0.7, size)
    return {"time": np.exp(np.minimum(life, end)), "event": life <= end}


@pytest.fixture
def passes(monkeypatch):
    seen, evaluate = [], Problem.evaluate
    monkeypatch.setattr(Problem, "evaluate", lambda *args: seen.append(1) or evaluate(*args))
    return seen


def weibull_profile(data, age, reliability):
    """The highest log-likelihood among the laws with this reliability."""

    def lost(log_shape):
        hazards = -np.log(reliability) * (data["time"] / age) ** np.exp(log_shape)
        rates = np.exp(log_shape) * hazards / data["time"]
        return hazards.sum() - np.log(rates[data["event"]]).sum()

    return -optimize.minimize_scalar(lost, (0, 1), tol=1e-12).fun


@pytest.mark.parametrize("size", [8, 50])
def test_every_limit_of_a_curve_is_on_its_profile(size, passes):
    data, ages = lives(size, 0), np.random.default_rng(0).permutation(np.linspace(3, 50, 60))
    fit = weibull.fit(data, backend="numpy")
    curve = fit.reliability(ages)
    assert len(passes) < 20 * ages.size
    assert ((curve.low < curve.value) & (curve.value < curve.high)).all()
    for ends in (curve.low, curve.high):
        heights = [weibull_profile(data, *each) for each in zip(ages, ends, strict=True)]
        np.testing.assert_allclose(fit.loglik - np.array(heights), FALL, atol=1e-8)


def test_large_data_need_few_passes_for_each_end(passes):
    times = np.random.default_rng(0).lognormal(size=20_000)
    fit = lognormal.fit({"time": times}, backend="numpy")
    passes.clear()
    low, high = fit.confint()["mu"]
    assert len(passes) <= 12
    half = np.log(times).std() * np.sqrt(np.expm1(2 * FALL / times.size))
    assert (low, high) == pytest.approx(np.log(times).mean() + np.array([-half, half]), abs=1e-12)


def test_stacys_parameters_run_out_to_the_lognormal(passes):
    data = lives(100, 1)
    fit = generalised_gamma.fit(data, backend="numpy")
    assert fit.loglik - lognormal.fit(data).loglik < FALL
    passes.clear()
    limits = fit.confint()
    assert (limits["scale"][0], limits["shape"][0], limits["k"][1]) == (0, 0, np.inf)
    assert len(passes) < 2000
    highest_q = prentice_gamma.fit(data, backend="numpy").confint(names="Q")["Q"][1]
    assert limits["k"][0] == pytest.approx(highest_q**-2, rel=1e-8)


def test_stacys_predictions_are_prentices_or_say_why_not(passes):
    data = lives(100, 1)
    stacy, prentice = (m.fit(data, backend="numpy") for m in (generalised_gamma, prentice_gamma))
    passes.clear()
    early, late = stacy.quantile(0.1), stacy.quantile(0.99)
    assert len(passes) < 600
    expected = prentice.quantile(0.1)
    assert (early.low, early.high) == pytest.approx((expected.low, expected.high), rel=1e-8)
    assert not early.notes and "slightly too short" in late.notes[0]
    # That end is the lognormal's own, where it has fallen as far as Stacy's profile must.
    limit = lognormal.fit(data)
    level = stats.chi2.cdf(2 * (FALL - stacy.loglik + limit.loglik), 1)
    assert late.high == pytest.approx(limit.quantile(0.99, level=level).high, rel=1e-4)


def test_an_infinite_mean_finds_its_lower_limit_without_profiling_every_parameter(passes):
    random = np.random.default_rng(4)
    random.exponential(size=18)
    life, end = 3 + random.normal(size=18) / 1.5, random.normal(3.3, 0.7, 18)
    data = {"time": np.exp(np.minimum(life, end)), "event": life <= end}
    fit = prentice_gamma.fit(data, backend="numpy")
    passes.clear()
    mean = fit.mean_life()
    # At this mean, Nelder-Mead on scipy's gengamma falls short of the maximum by 1.9207294.
    assert (mean.low, mean.value) == pytest.approx((17.492869, np.inf))
    assert len(passes) < 200


def test_an_end_where_q_is_infinite_is_that_of_the_limiting_law(passes):
    data = lives(18, 1)
    fit = prentice_gamma.fit(data, backend="numpy")
    passes.clear()
    high = fit.confint(names="mu")["mu"][1]
    assert len(passes) < 500

    def lost(power):  # in the limit, lives follow a power law that ends at exp(mu)
        law, time, event = stats.powerlaw(power, scale=np.exp(high)), *data.values()
        return -law.logpdf(time[event]).sum() - law.logsf(time[~event]).sum()

    least = optimize.minimize_scalar(lost, bounds=(0.1, 10), options={"xatol": 1e-8}).fun
    assert fit.loglik + least == pytest.approx(FALL, abs=1e-6)


@pytest.mark.parametrize("model", [prentice_gamma, generalised_gamma])
def test_a_quantiles_end_at_the_power_law_is_reached_in_few_passes(model, passes):
    random = np.random.default_rng([15, 0, 0, 0])
    time = np.exp(3 + 0.6 * random.normal(size=30)[15:])
    fit = model.fit({"time": time}, backend="numpy")
    passes.clear()
    early = fit.quantile(0.1)
    assert len(passes) < 300 and not early.notes
    # In the limit, lives follow a power law that ends at the longest of them.
    power = np.log(0.1) / np.log(early.low / time.max())
    height = stats.powerlaw.logpdf(time, power, scale=time.max()).sum()
    assert fit.loglik - height == pytest.approx(FALL, abs=1e-6)


def test_a_coefficient_that_runs_out_to_the_lognormal_is_open():
    random = np.random.default_rng([100, 1, 1, 1])
    x, noise = random.normal(size=100), 4 * np.log(random.gamma(16, size=100) / 16)
    life, end = 3 + 0.6 * noise + 0.4 * x, random.normal(3.4, 0.7, 100)
    data = {"time": np.exp(np.minimum(life, end)), "event": life <= end, "x": x}
    fit = generalised_gamma.fit(data, formula="x", backend="numpy")
    assert fit.loglik - lognormal.fit(data, formula="x").loglik < FALL
    assert fit.confint(names="scale.Intercept")["scale.Intercept"][0] == -np.inf


def skewed_lives(size, q, seed):
    return np.exp(5 + 0.6 * np.log(np.random.default_rng(seed).gamma(q**-2, size=size) * q * q) / q)


def power_law_height(time, quantile):
    """The highest log-likelihood among the power laws with this B10."""

    def lost(top):
        return -stats.powerlaw.logpdf(time, np.log(0.1) / np.log(quantile / top), scale=top).sum()

    tops = time.max() * np.array([1 + 1e-12, 2])
    return -min(lost(tops[0]), optimize.minimize_scalar(lost, bounds=tops).fun)


@pytest.mark.parametrize("model", [prentice_gamma, generalised_gamma])
def test_a_limit_is_found_on_a_second_hill_and_a_local_fit_says_so(model):
    time = skewed_lives(30, 1.8, 7)
    fit = model.fit({"time": time}, backend="numpy")
    early = fit.quantile(0.1, level=0.975, side="upper")
    assert fit.loglik - power_law_height(time, early.high) == pytest.approx(FALL, abs=1e-5)
    assert any("local" in note for note in (*fit.notes, *early.notes))


def test_a_second_hill_is_found_where_its_far_slices_lie_wholly_beyond_the_first_end():
    failed = [103.7, 242.8, 253.6, 268.2, 270.8, 306.2, 322.1, 327.7, 340.8, 343.9, 348.4, 360.4]
    failed += [372.9, 382.5, 467.9]
    data = {"time": failed + [499.0] * 7, "event": [1] * 15 + [0] * 7}
    fit = prentice_gamma.fit(data, backend="numpy")
    top = np.exp(fit.estimate("mu").high)  # of the power law that is the limit in Q

    def lost(power):
        law = stats.powerlaw(power, scale=top)
        return -law.logpdf(failed).sum() - 7 * law.logsf(499.0)

    fall = fit.loglik + optimize.minimize_scalar(lost, bounds=(0.5, 5)).fun
    assert fall == pytest.approx(FALL, abs=1e-4)


def test_a_curve_whose_limits_pass_from_hill_to_hill_is_that_of_its_points():
    time, fractions = skewed_lives(15, 1, 50), np.linspace(0.1, 0.6, 6)
    fit = generalised_gamma.fit({"time": time}, backend="numpy")
    lows = fit.quantile(fractions, level=0.975, side="lower").low
    assert fit.loglik - power_law_height(time, lows[0]) == pytest.approx(FALL, abs=1e-5)
    for k in (1, 5):
        alone = fit.quantile(fractions[k], level=0.975, side="lower")
        assert lows[k] == pytest.approx(alone.low, rel=1e-5)  # an end at a limit is extrapolated


def test_a_certain_survivor_has_level_slopes_where_its_gamma_variate_overflows():
    survivor = {"time": [np.exp(-30)], "event": [0]}
    value, score, hessian = prentice_gamma.evaluate({"mu": 0, "sigma": 1, "Q": -40}, survivor)
    assert value == 0 and not score.any() and not hessian.any()


def test_a_fit_that_is_below_its_limiting_law_says_so_in_either_form():
    time = skewed_lives(15, 0.4, 65)
    power = 1 / np.log(time.max() / time).mean()
    for model in (prentice_gamma, generalised_gamma):
        fit = model.fit({"time": time}, backend="numpy")
        assert fit.loglik < stats.powerlaw.logpdf(time, power, scale=time.max()).sum()
        assert "local maximum" in fit.notes[0]


def test_a_first_step_onto_the_lognormal_does_not_open_an_end():
    life = -4 + np.log(np.random.default_rng(1953).gamma(0.3**-2, size=50) * 0.3**2)
    end = np.quantile(life, 0.6)
    data = {"time": np.exp(np.minimum(life, end)), "event": life <= end}
    fit, upper = generalised_gamma.fit(data, backend="numpy"), {"level": 0.975, "side": "upper"}
    # By Nelder-Mead on a scipy likelihood, the profile is at the cutoff at each of these.
    assert fit.quantile(0.01, **upper).high == pytest.approx(0.0096203, rel=1e-4)
    assert fit.reliability(0.03337327, **upper).high == pytest.approx(0.13489, rel=1e-3)
