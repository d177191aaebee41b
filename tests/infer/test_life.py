"""Predictions against scipy's distributions and closed forms."""

import math

import numpy as np
import pytest
import sympy as sp
from cli.running import run, run_json
from infer.samples import COMPLETE, LIVES, STRESSED, cure, fitted, k, s, t, x
from scipy import constants, special, stats

import derive

WALD = {"method": "wald"}
LAWS = {
    "weibull": lambda scale, shape: stats.weibull_min(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu)),
    "loglogistic": lambda scale, shape: stats.fisk(shape, scale=scale),
    "gamma": lambda scale, shape: stats.gamma(shape, scale=scale),
    "normal": stats.norm,
    "smallest_extreme_value": stats.gumbel_l,
}


def assert_predictions(fit, law):
    """Values, and standard errors from differences of scipy's own functions."""
    ages, fractions = np.array([2.0, 9, 30]), np.array([1e-9, 0.1, 0.999])
    params = np.array(list(fit.params.values()))
    for found, exact in [
        (fit.reliability(ages, **WALD), lambda d: d.sf(ages)),
        (fit.hazard(ages, **WALD), lambda d: d.pdf(ages) / d.sf(ages)),
        (fit.conditional_reliability(ages, 4, **WALD), lambda d: d.sf(ages + 4) / d.sf(4)),
        (fit.quantile(fractions, **WALD), lambda d: d.ppf(fractions)),
        (fit.mean_life(**WALD), lambda d: np.array([d.mean()])),
    ]:
        assert np.ravel(found.value) == pytest.approx(exact(law(*params)), rel=1e-7, abs=0)
        moves = np.diag(1e-6 * params)
        slopes = [(exact(law(*params + h)) - exact(law(*params - h))) / 2 / h.sum() for h in moves]
        variances = np.einsum("ik,ij,jk->k", slopes, fit.cov, slopes)
        assert np.ravel(found.se) == pytest.approx(np.sqrt(variances), rel=1e-4, abs=0)


@pytest.mark.parametrize("family", LAWS)
def test_shipped_family(family):
    assert_predictions(fitted(family, COMPLETE), LAWS[family])


def test_density_with_no_known_integral():
    density = sp.exp(-k * (t / s + s / t) / 2) / (2 * t * sp.besselk(0, k))
    fit = fitted(derive.Lifetime(t, [s, k], pdf=density), COMPLETE, start={"s": 8, "k": 4})
    law = stats.geninvgauss(0, fit.params["k"], scale=fit.params["s"])
    assert fit.reliability([2, 20], **WALD).value == pytest.approx(law.sf([2, 20]))
    assert law.cdf(fit.quantile(0.1, **WALD).value) == pytest.approx(0.1)
    assert fit.hazard(9, **WALD).value == pytest.approx(law.pdf(9) / law.sf(9))


def test_laws_own_covariate():
    model = derive.Lifetime(t, [s, k], survival=sp.exp(-((t * x / s) ** k)))
    fit = fitted(model, {**COMPLETE, "x": [2, 2, 2, 2, 1, 1, 1, 1]})
    medians = fit.params["s"] * math.log(2) ** (1 / fit.params["k"]) / np.array([1, 4])
    assert fit.quantile(0.5, at={"x": [1, 4]}, **WALD).value == pytest.approx(medians)
    assert fit.acceleration_factor({"x": 1}, {"x": 4}, **WALD).value == pytest.approx(4)


@pytest.mark.parametrize("shape", [0.7, 1.0, 1.001, 1.02])
def test_mean_of_a_heavy_tail(shape):
    fit = fitted("loglogistic", COMPLETE, fix={"shape": shape})
    exact = fit.params["scale"] / np.sinc(1 / shape) if shape > 1 else math.inf
    assert fit.mean_life(**WALD).value == pytest.approx(exact, rel=1e-8)


def test_units_that_never_fail():
    data = {"time": [0.2, 1, 3, 9, 40, 1000], "event": [1] * 5 + [0], "count": [1] * 5 + [30]}
    assert fitted("gompertz", data).mean_life(**WALD).value == math.inf
    fit = fitted(cure, data)
    assert fit.mean_life(**WALD).value == math.inf
    # By the estimate, 20% never come to fail; but the data allow that they do.
    late = fit.quantile(0.2)
    assert late.value == late.high == math.inf
    assert fit.reliability(late.low).low == pytest.approx(0.8, rel=1e-6)


def test_far_tails():
    data = {"time": [15, 33, 52, 80], "event": [1, 1, 1, 0], "count": [1, 1, 1, 2000]}
    fit = fitted("weibull", data)
    for method in ("wald", "profile"):
        found = fit.reliability([0, 700], method=method)
        assert (found.low[0], found.high[0], found.method) == (1, 1, method)
        assert 0 < found.low[1] < found.value[1] < found.high[1] < 1
    scale, shape = (fit := fitted("weibull", COMPLETE)).params.values()
    assert fit.hazard(1e12, **WALD).value == pytest.approx(shape / 1e12 * (1e12 / scale) ** shape)
    mu, sigma = (fit := fitted("normal", {"time": 1e9 + np.arange(5)})).params.values()
    assert fit.quantile(0.1, **WALD).value - mu == pytest.approx(sigma * special.ndtri(0.1))


def test_hazard_at_age_zero():
    assert fitted("lognormal", LIVES).hazard([0, 1], **WALD).value[0] == 0
    fit = fitted("weibull", LIVES, fix={"shape": 1})
    assert fit.hazard(0).interval == pytest.approx(fit.hazard(50).interval)
    # The shape may be on either side of 1.
    assert fitted("weibull", LIVES).hazard(0).interval == (0, math.inf)


def test_scipy_distribution():
    fit = fitted("gamma", LIVES)
    found, law = fit.distribution(), LAWS["gamma"](**fit.params)
    for name, given in {
        "logpdf": 80,
        "logsf": 9e3,
        "cdf": [-1, 5],
        "ppf": 0.3,
        "isf": 1e-30,
    }.items():
        assert getattr(found, name)(given) == pytest.approx(getattr(law, name)(given), rel=1e-9)
    assert found.stats("mvsk") == pytest.approx(law.stats("mvsk"))
    assert stats.kstest(found.rvs(300, random_state=0), law.cdf).pvalue > 0.01


def test_arrhenius_in_any_unit():
    kelvin = STRESSED["temp"] + 273.15
    data = {**STRESSED, "f": STRESSED["temp"] * 1.8 + 32, "arr": constants.e / constants.k / kelvin}
    energy = fitted("weibull", data, formula="arr").estimate("scale.arr")
    fit = fitted("weibull", data, formula="arrhenius(f, 'F')")
    factor = fit.acceleration_factor({"f": 212}, {"f": 302})
    gap = constants.e / constants.k * (1 / 373.15 - 1 / 423.15)
    expected = np.exp(gap * np.array([energy.value, energy.low, energy.high]))
    assert (factor.value, factor.low, factor.high) == pytest.approx(expected, rel=1e-7)


def test_eyring_and_inverse_power():
    kelvin = STRESSED["temp"] + 273.15
    # Life times temperature follows Arrhenius's law.
    rescaled = {**STRESSED, "time": STRESSED["time"] * kelvin}
    energy = list(fitted("weibull", rescaled, formula="arrhenius(temp, 'C')").params.values())[1]
    fit = fitted("weibull", STRESSED, formula="eyring(temp, 'C')")
    assert fit.params["scale.eyring(temp, 'C')[energy]"] == pytest.approx(energy)
    power = fitted("weibull", STRESSED, formula="inverse_power(temp)")
    slope = fitted("weibull", STRESSED, formula="log(temp)").params["scale.log(temp)"]
    assert power.params["scale.inverse_power(temp)"] == pytest.approx(-slope)


@pytest.mark.parametrize(
    ("formula", "ask", "message"),
    [
        ("arrhenius(temp)", None, "needs the temperature's unit"),
        ("arrhenius(temp - 150, 'K')", None, "row 1.*absolute zero"),
        ("temp", lambda fit: fit.quantile(0.1), "depends on 'temp'"),
        ("temp", lambda fit: fit.quantile(10, at={"temp": 9}), "between 0 and 1"),
        ("temp", lambda fit: fit.reliability(-1, at={"temp": 9}), "cannot be below 0"),
        ("temp", lambda fit: fit.hazard([1, 2, 3], at={"temp": [8, 9]}), "do not broadcast"),
        ("log(temp)", lambda fit: fit.mean_life(at={"temp": 0}), "not finite"),
        ("C(temp)", lambda fit: fit.mean_life(at={"temp": 9}), "the level 9 is not one"),
    ],
)
def test_refusals(formula, ask, message):
    with pytest.raises(derive.errors.DeriveError, match=message):
        ask(fitted("weibull", STRESSED, formula=formula))


def test_command_line(tmp_path):
    import pandas as pd

    pd.DataFrame(STRESSED).to_csv(file := tmp_path / "test.csv", index=False)
    fit = fitted("weibull", STRESSED, formula="temp")
    command = ["fit", "weibull", "--intervals", file, "--formula", "temp", "--quantile", 0.1]
    found = run_json(*command, "--at", "temp=100", "--level", 0.9)
    assert found["intervals"]["shape"]["low"] == pytest.approx(fit.confint(0.9)["shape"].low)
    assert found["quantile"]["low"] == pytest.approx([fit.quantile(0.1, 0.9, at={"temp": 100}).low])
    assert "--at temp=VALUE" in run(*command).stderr
    text = run("fit", "weibull", file, "--intervals", "wald", "--reliability", 500).stdout
    assert "reliability, with 95% wald limits" in text


def test_a_mean_that_rests_on_ages_beyond_floating_point():
    fit = fitted("lognormal", {"time": [1e-15, 1.0, 1e17]})
    mu, sigma = fit.params.values()
    assert sigma**2 > 710
    found, slopes = fit.mean_life(**WALD), np.array([1, sigma])
    assert math.log(found.value) == pytest.approx(mu + sigma**2 / 2, rel=1e-10)
    assert found.se / found.value == pytest.approx(math.sqrt(slopes @ fit.cov @ slopes), rel=1e-8)


def test_the_hazard_at_age_zero_has_an_error():
    model = derive.Lifetime(t, [s, k], cumulative_hazard=t / s + (t / 12) ** k)
    fit = fitted(model, {"time": [0.5, 2, *COMPLETE["time"]]})
    found, scale = fit.hazard(0, **WALD), fit.params["s"]
    assert (found.value, found.se) == pytest.approx((1 / scale, fit.se["s"] / scale**2))
