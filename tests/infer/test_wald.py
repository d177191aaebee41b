import json
import math
import pickle

import numpy as np
import pytest
import sympy as sp
from infer.samples import LIVES, STRESSED, VALUES, fitted, gamma, k, s, share
from scipy import special, stats

import derive
from derive.declare.domains import Domain
from derive.infer.requests import Layout
from derive.infer.wald import wald_many
from derive.kernels.signs import value_range
from derive.kernels.standard_forms import in_standard_form

Z = stats.norm.ppf(0.975) * np.array([-1, 1])


@pytest.fixture(scope="module")
def fit():
    return fitted(gamma, VALUES)


@pytest.mark.parametrize(
    ("expression", "link", "back"),
    [
        (k, sp.log(k), np.exp),
        (k * s, sp.log(k * s), np.exp),
        (k - s, k - s, np.array),
        (k / (k + s), sp.log(k / s), special.expit),
        (-k / s, sp.log(k / s), lambda u: -np.exp(u)[::-1]),
        (sp.log(k / (k + 1)), sp.log(sp.log(1 + 1 / k)), lambda u: -np.exp(u)[::-1]),
    ],
)
def test_delta_method_on_the_link_scale(fit, expression, link, back):
    at = {k: fit.params["k"], s: fit.params["s"]}

    def error(of):
        gradient = np.array([float(of.diff(p).subs(at)) for p in (k, s)])
        return math.sqrt(gradient @ fit.cov @ gradient)

    found = fit.estimate(expression, method="wald")
    assert (found.value, found.se) == pytest.approx((float(expression.subs(at)), error(expression)))
    assert found.interval == pytest.approx(back(float(link.subs(at)) + Z * error(link)))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (1 + k, (1, math.inf)),
        (2 * share - 1, (-1, 1)),
        (sp.exp(-(s**k)), (0, 1)),
        (s * sp.gamma(1 + 1 / k), (0, math.inf)),
        (s / (k - 1), (-math.inf, math.inf)),
        ((k - 1) ** 2, (0, math.inf)),
        (sp.erfc(k - s) / 2, (0, 1)),
    ],
)
def test_range_of_an_expression(expression, expected):
    ranges = {
        k: Domain(sp.S.Zero, sp.oo),
        s: Domain(sp.S.Zero, sp.oo),
        share: Domain(sp.S.Zero, sp.S.One),
    }
    assert value_range(in_standard_form(expression), ranges) == expected


def test_no_overflow_in_an_expression(fit):
    found = fit.estimate(sp.loggamma(100 * k) - sp.log(sp.gamma(100 * k + 1)), method="wald")
    assert found.value == pytest.approx(-math.log(100 * fit.params["k"]))


def test_coefficients_and_parameters_at_a_setting():
    fit = fitted("weibull", STRESSED, formula="center(temp)")
    a, b, _ = fit.params.values()
    scales = fit.estimate("scale", method="wald", at={"temp": [100, 150]})
    assert scales.value == pytest.approx(np.exp([a - 50 * b, a]))
    ratio = fit.estimate(sp.exp(10 * sp.Symbol("scale.center(temp)")), method="wald")
    assert ratio.interval == pytest.approx(np.exp(10 * (b + Z * fit.se["scale.center(temp)"])))


def test_many_fits_at_once():
    times = np.random.default_rng(1).weibull(2, (3, 8))
    events = np.array([[1] * 8, [0] * 8, [1] * 8])
    fits = derive.models.weibull.fit_many({"time": times, "event": events}, backend="numpy")
    last = fitted("weibull", {"time": times[2]})
    limits = wald_many(Layout.of(last._fitted).coefficients, fits, "shape")
    assert np.isnan(limits.low[1])
    assert (limits.low[2], limits.high[2]) == pytest.approx(last.confint(method="wald")["shape"])


def test_results_travel(fit):
    intervals = pickle.loads(pickle.dumps(fit.confint(method="wald", side="lower")))
    low, high = intervals["k"]
    assert (high, intervals["k"].method) == (math.inf, "wald")
    assert intervals.to_frame().loc["k", "low"] == low
    assert json.loads(json.dumps(intervals.to_dict(), allow_nan=False))["k"]["high"] is None
    curve = pickle.loads(pickle.dumps(fitted("weibull", LIVES))).reliability([9, 90], method="wald")
    assert curve.to_frame().set_index("time").loc[90, "low"] == curve.to_dict()["low"][1]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.confint(95), "between 0 and 1"),
        (lambda fit: fit.confint(method="exact"), "method must be one of"),
        (lambda fit: fit.confint(side="left"), "side must be"),
        (lambda fit: fit.confint(method="wald", seed=1), "goes with bootstrap or resample"),
        (lambda fit: fit.confint(method="resample", replicates=10), "from 39 up"),
        (lambda fit: fit.estimate("q"), "not one of: k, s"),
        (lambda fit: fit.estimate(k, at={"temp": 1}), "nothing depends"),
        (lambda fit: fit.estimate(k * sp.Symbol("x")), "depends on 'x'"),
        (lambda fit: fit.estimate(k * s, bounds=(10, 20)), "outside"),
        (lambda fit: fit.quantile(0.1), "not a Lifetime"),
    ],
)
def test_refusals(fit, ask, message):
    with pytest.raises(derive.ModelError, match=message):
        ask(fit)


def test_a_quantity_as_text_may_name_any_coefficient():
    fit = fitted("weibull", STRESSED, formula="C(temp)")
    found = fit.estimate("exp(-scale.C(temp)[T.150])^2", method="wald")
    slope, error = (each["scale.C(temp)[T.150]"] for each in (fit.params, fit.se))
    assert (found.value, found.se) == pytest.approx(np.exp(-2 * slope) * np.array([1, 2 * error]))
    with pytest.raises(derive.ModelError, match=r"The names are: scale\.Intercept"):
        fit.estimate("2*scale.tmp")


def test_every_result_is_strict_json():
    fit, held = fitted("weibull", LIVES), fitted("weibull", LIVES, fix={"shape": 1})
    bound = fit.quantile(0.1, method="wald", side="lower")
    for result in (fit, bound, fit.confint(method="wald"), fit.sandwich(), fit.lr_test(held)):
        assert json.loads(result.to_json()) == result.to_dict()
    assert bound.to_dict()["high"] is None
