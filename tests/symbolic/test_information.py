import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from symbolic.laws import (
    MODELS,
    a,
    b,
    c,
    j,
    k,
    mu,
    nu,
    numbers,
    outer_score_by_mpmath,
    p,
    point_of,
    v,
    w,
    x,
    y,
    z,
)
from sympy import exp, log, oo

from derive import Lifetime, Mean, Model, ModelError


@pytest.mark.parametrize("name", MODELS)
def test_information_agrees_with_mpmath(name):
    model, point = MODELS[name], point_of(MODELS[name])
    expected = outer_score_by_mpmath(model)
    assert_allclose(model.information(at=point), expected, rtol=1e-9, atol=1e-11)
    if name == "negative_binomial":
        assert model.information()[0, 0].has(sp.Sum)
    else:
        assert not model.information().has(sp.Integral, sp.Sum)
        assert_allclose(numbers(model.information(), point), expected, rtol=1e-9, atol=1e-11)


def test_closed_forms_are_the_familiar_ones():
    gamma = sp.Matrix([[sp.polygamma(1, a), 1 / b], [1 / b, a / b**2]])
    assert MODELS["gamma"].information() == gamma
    shape = ((1 - sp.EulerGamma) ** 2 + sp.pi**2 / 6) / b**2
    assert MODELS["weibull"].information()[1, 1] == shape
    assert MODELS["geometric"].information(n=5)[0] == 5 / (p**2 * (1 - p))


def test_a_removable_singularity_of_the_closed_form_is_no_obstacle():
    at = [MODELS["kumaraswamy"].information(at={a: 1.5, b: 2 + gap}) for gap in (-1e-6, 0, 1e-6)]
    assert_allclose(at[1], (at[0] + at[2]) / 2, rtol=1e-9)


def test_the_zero_mean_of_the_score_closes_what_no_rule_does():
    loglik = a * sp.cos(y - mu) - log(2 * sp.pi * sp.besseli(0, a))
    circular = Model(loglik, [mu, a], y, support=(-sp.pi, sp.pi))
    assert circular.information()[0, 0] == a * sp.besseli(1, a) / sp.besseli(0, a)


def test_two_responses_on_an_ordered_region():
    # x and w - x are independent exponential lives, with rates a and b.
    ordered = Model(log(a * b) - a * x - b * (w - x), [a, b], [x, w], support=x < w)
    assert ordered.information() == sp.diag(1 / a**2, 1 / b**2)


@pytest.fixture
def no_closed_forms(monkeypatch):
    monkeypatch.setattr("derive.infer.information.designs.closed_moments", lambda *_: None)


def test_two_responses_by_quadrature(no_closed_forms):
    # Gumbel's bivariate exponential has no closed information; scipy integrates it here.
    from scipy import integrate

    loglik = log((1 + p * x) * (1 + p * w) - p) - x - w - p * x * w
    integrand = sp.lambdify([x, w], (loglik.diff(p) ** 2 * exp(loglik)).subs(p, 0.4), "math")
    expected = integrate.dblquad(integrand, 0, 45, 0, 45, epsabs=1e-9)[0]
    model = Model(loglik, [p], [x, w], bounds={p: (0, 1)})
    assert model.information(at={p: 0.4})[0, 0] == pytest.approx(expected, rel=1e-7)


def test_quadrature_finds_a_distant_second_peak(no_closed_forms):
    bell = [exp(-((y - centre) ** 2) / 2) / sp.sqrt(2 * sp.pi) for centre in (mu, nu)]
    mixture = Model(log(bell[0] / 4 + 3 * bell[1] / 4), [mu, nu], y)
    found = mixture.information(at={mu: -300, nu: 500})
    assert_allclose(found, [[0.25, 0], [0, 0.75]], atol=1e-10)


def test_the_bound_on_a_function():
    gamma, n = MODELS["gamma"], sp.Symbol("n", positive=True)
    assert gamma.crlb(a * b, n=n) == a * b**2 / n  # the sample mean attains it
    assert gamma.crlb(a * b, 20, at={"a": 2, "b": 3}) == pytest.approx(18 / 20, rel=1e-13)
    assert MODELS["normal"].crlb(n=10) == sp.diag(a**2 / 10, a**2 / 20)


def test_a_regression_is_bounded_by_means_over_rows():
    regression, settings = MODELS["regression"], np.array([0.0, 1, 2, 5])
    expected = a**2 / (4 * (Mean(v**2) - Mean(v) ** 2))
    assert sp.simplify(regression.crlb(nu, n=4) - expected) == 0
    found = regression.crlb(nu, at={mu: 0, nu: 1, a: 2}, data={"v": settings})
    assert found == pytest.approx(4 / (4 * settings.var()), rel=1e-13)


def test_many_rows_keep_their_digits_where_a_closed_form_cancels():
    rate = a * w
    model = Model(j * log(rate) - log(exp(rate) - 1) - sp.loggamma(j + 1), [a], j)
    exposures = np.linspace(1, 2, 6) * 1e-7
    # To first order a row is 2 with chance rate/2, and else 1.
    found = model.information({a: 1}, data={"w": exposures})
    assert found[0, 0] == pytest.approx(exposures.sum() / 2, rel=1e-6)


def test_a_hyperbolic_spelling_closes_too():
    logistic = Model(-log(4 * a) - 2 * log(sp.cosh(z / 2)), [mu, a], y)
    assert logistic.information() == sp.diag(1 / (3 * a**2), (3 + sp.pi**2) / (9 * a**2))


IRREGULAR = {
    "declared": (Model(-log(a), [a], x, support=(0, a)), "support depends on the parameter 'a'"),
    "branches": (Model(sp.Piecewise((-log(a), x <= a), (-oo, True)), [a], x), "support depends"),
    "step": (Model(log(sp.Heaviside(a - x) / a), [a], x), "support depends"),
    "implied": (Model(-log(x - a) / 2 - sp.sqrt(x - a) - log(2), [a], x), "support depends"),
    "jump": (Lifetime(x, [a, b], hazard=sp.Piecewise((b, x < a), (1, True))), "jumps at x = a"),
    "improper": (Model(-(z**2) / 2 - log(a), [mu, a], y), "does not integrate to one"),
    "unbounded": (Model(k * log(a) - a, [a], k), "not integrate to one|does not exist"),
    "no response": (Model(log(a) - a * x, [a]), "response="),
}


@pytest.mark.parametrize("name", IRREGULAR)
def test_irregular_models_are_refused_with_the_reason(name):
    model, reason = IRREGULAR[name]
    at = dict(zip(model.params, (1.0, 3.0), strict=False))
    for call in (model.information, model.crlb, lambda: model.information(at=at)):
        with pytest.raises(ModelError, match=reason):
            call()


def test_only_a_constant_free_of_parameters_is_supplied():
    lacking = IRREGULAR["improper"][0]
    assert lacking.information(normalise=True) == sp.diag(1 / a**2, 2 / a**2)
    with pytest.raises(ModelError, match="mean zero"):
        Model(-(z**2) / 2, [mu, a], y).information(normalise=True)
    with pytest.raises(ModelError, match="mean zero"):
        Model(-(z**2) / 2, [mu, a], y).information(at={mu: 0, a: 1}, normalise=True)


def test_unidentified_parameters_have_no_bound():
    product = Model(log(a * c) - a * c * x, [a, c], x)
    for options in ({}, {"at": {a: 1, c: 2}}):
        with pytest.raises(ModelError, match="singular"):
            product.crlb(a, **options)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"at": {"a": 1}}, "no value for 'b'"),
        ({"at": {"a": 1, "b": 1, "B": 2}}, "names 'B'"),
        ({"at": {"a": -1, "b": 1}}, "between 0 and inf"),
        ({"at": {"a": float("nan"), "b": 1}}, "finite number"),
        ({"at": [1, 2]}, "must be a dict"),
        ({"n": 0}, "positive number"),
        ({"n": "20"}, "positive number"),
        ({"plan": 5}, "derive.TypeI"),
        ({"formula": "x"}, "need at="),
    ],
)
def test_bad_requests_name_the_cause(options, reason):
    with pytest.raises(ModelError, match=reason):
        MODELS["gamma"].information(**options)
