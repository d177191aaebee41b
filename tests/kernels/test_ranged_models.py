"""Fits whose likelihood holds an integral or a sum, and the rest of the product on them."""

import pickle
import runpy

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from sympy import Integral, Sum, exp, factorial, log, oo

import derive
from derive.declare.text import parse_likelihood

a, b, s, t, u = sp.symbols("a b s t u", positive=True)
k, y = sp.symbols("k y", integer=True, nonnegative=True)

CONWAY = derive.Model(
    y * log(a) - b * log(factorial(y)) - log(Sum(a**k / factorial(k) ** b, (k, 0, oo))),
    [a, b],
    response=y,
)
COUNTS = {"y": [3, 5, 4, 6, 2, 5, 7, 4, 4, 3, 6, 5, 1, 4]}
BELL = derive.Lifetime(t, [a, s], hazard=a / s * exp(sp.atan(t / s)))
GAMMA = derive.Lifetime(
    t, [s, a], pdf=t ** (a - 1) * exp(-t / s) / s**a / Integral(u ** (a - 1) * exp(-u), (u, 0, oo))
)
INVERSE = derive.Lifetime(t, [a], pdf=exp(-a * (t + 1 / t) / 2) / (2 * t * sp.besselk(0, a)))
LIVES = {
    "lower": np.array([1.0, 2.5, 0.7, 3.0, 0.0, 1.2, 2.0, 0.4]),
    "upper": np.array([1.0, 2.5, 0.7, np.inf, 0.5, 1.9, 2 + 1e-9, 0.4]),
    "entry": np.array([0.0, 1.0, 0.0, 0.5, 0.0, 0.3, 0.0, 0.0]),
}


def life_loglik(pdf, survival):
    def chance(lower, upper):
        return pdf(lower) if lower == upper else integrate.quad(pdf, lower, upper, epsabs=0)[0]

    rows = zip(*LIVES.values(), strict=True)
    return sum(
        np.log((survival(z) if to == np.inf else chance(z, to)) / survival(entry))
        for z, to, entry in rows
    )


def test_a_hazard_with_no_closed_integral_is_censored_and_truncated():
    def hazard(age):
        return 0.4 / 1.5 * np.exp(np.arctan(age / 1.5))

    def survival(age):
        return np.exp(-integrate.quad(hazard, 0, age)[0])

    expected = life_loglik(lambda age: hazard(age) * survival(age), survival)
    assert BELL.evaluate([0.4, 1.5], LIVES)[0] == pytest.approx(expected, abs=1e-9)
    drawn = BELL.simulate([0.4, 1.5], 6, seed=1)["lower"]
    closed = derive.models.exponential.simulate([1], 6, seed=1)["lower"]
    assert [-np.log(survival(age)) for age in drawn] == pytest.approx(closed, rel=1e-8)


@pytest.mark.parametrize("hazard", [a * exp(-s / t), a * t ** (s - 1) * exp(t)], ids=str)
def test_a_hazard_whose_closed_integral_is_of_no_use(hazard):
    expected = integrate.quad(sp.lambdify(t, hazard.subs({a: 0.5, s: 2})), 0, 3)[0]
    found = derive.Lifetime(t, [a, s], hazard=hazard).evaluate([0.5, 2], {"time": 3, "event": 0})
    assert -found[0] == pytest.approx(expected, rel=1e-9)


def test_a_density_with_no_closed_integral():
    fit = INVERSE.fit(LIVES)
    law = stats.geninvgauss(0, fit.params["a"])
    assert fit.loglik == pytest.approx(life_loglik(law.pdf, law.sf), abs=1e-8)
    for fraction in (1e-12, 0.05, 0.9):
        age = fit.distribution().ppf(fraction)
        failed = integrate.quad(law.pdf, 0, age, epsabs=0, epsrel=1e-11)[0]
        assert failed == pytest.approx(fraction, rel=1e-8, abs=0)


def test_a_density_of_the_wrong_mass_is_refused():
    with pytest.raises(derive.ModelError, match="integrate to one"):
        derive.Lifetime(t, [a], pdf=2 * INVERSE.pdf).fit(LIVES)


def test_an_integral_inside_a_density_gives_the_closed_fit_in_any_units():
    data = {name: 1e-9 * column for name, column in LIVES.items()}
    fit, closed = GAMMA.fit(data), derive.models.gamma.fit(data)
    assert fit.loglik == pytest.approx(closed.loglik, abs=1e-8)
    for mine, theirs in ((fit.params, closed.params), (fit.se, closed.se)):
        assert list(mine.values()) == pytest.approx(list(theirs.values()), rel=1e-6, abs=0)


def test_conway_maxwell_poisson(tmp_path):
    fit = pickle.loads(pickle.dumps(CONWAY.fit(COUNTS)))
    counts, (rate, power) = np.arange(80), fit.params.values()
    logs = special.gammaln(counts + 1)
    chances = special.softmax(counts * np.log(rate) - power * logs)
    # An exponential family's estimate matches the means of its statistics.
    assert chances @ counts == pytest.approx(np.mean(COUNTS["y"]), rel=1e-8)
    assert chances @ logs == pytest.approx(logs[COUNTS["y"]].mean(), rel=1e-8)
    low = fit.confint()["b"][0]
    assert 2 * (fit.loglik - CONWAY.fit(COUNTS, fix={"b": low}).loglik) == pytest.approx(3.841459)
    module = runpy.run_path(str(CONWAY.generate(tmp_path / "conway.py")))
    assert module["fit"](COUNTS).params == pytest.approx(fit.params)


def test_tweedie_as_a_compound_law():
    total = (
        exp(-a - t / s)
        * Sum(a**k / factorial(k) * (t / s) ** (k * b) / sp.gamma(k * b), (k, 1, oo))
        / t
    )
    claims, amounts = np.arange(1, 3000)[:, None], np.array([0.01, 3.0, 900.0])
    terms = stats.poisson.logpmf(claims, 4) + stats.gamma.logpdf(amounts, 0.7 * claims, scale=2)
    found = derive.Model(log(total), [a, b, s]).evaluate([4, 0.7, 2], {"t": amounts})[0]
    assert found == pytest.approx(special.logsumexp(terms, axis=0).sum(), abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "y*log(a) - b*log(y!) - log(sum(a^k/(k!)^b, (k, 0, oo)))",
        r"y\ln a - b\ln(y!) - \ln\left(\sum_{j=0}^{\infty}\frac{a^j}{(j!)^b}\right)",
    ],
)
def test_a_series_typed_as_text(text):
    model = derive.Model(**parse_likelihood(text, ["a>0", "b>0"]))
    assert model.fit(COUNTS).params == pytest.approx(CONWAY.fit(COUNTS).params)


@pytest.mark.parametrize("text", ["sum(a*y)", "sum(a*y, (i, 1, n))", r"\sum_{i=1}^n a y_i"])
def test_a_sum_over_the_rows_is_not_a_series(text):
    with pytest.raises(derive.ModelError, match="sum over rows is taken for you"):
        parse_likelihood(text, ["a>0"])


def test_a_series_that_never_converges_is_named():
    model = derive.Model(y * log(a) - log(Sum(a / (k + 1), (k, 0, oo))), [a])
    with pytest.raises(derive.FitError, match="Sum has no value where it diverges"):
        model.fit(COUNTS)


@pytest.mark.parametrize("target", ["numba", "c", "r", "jax"])
def test_other_targets_refuse_by_name(target):
    with pytest.raises(derive.ModelError, match=f"target {target} cannot evaluate an Integral"):
        CONWAY.source(target)


def test_numba_is_refused_and_never_chosen():
    with pytest.raises(derive.ModelError, match="Sum, which numba lacks"):
        CONWAY.fit(COUNTS, backend="numba")
    many = {"y": np.tile(COUNTS["y"], 20_000)}
    assert CONWAY.fit(many).params == pytest.approx(CONWAY.fit(COUNTS).params)


@pytest.mark.parametrize("spell", [sp.sympify, sp.expand, sp.factor])
def test_a_written_out_erlang_survival_keeps_its_lower_tail(spell):
    alive = spell(exp(-t / s) * (1 + t / s + (t / s) ** 2 / 2))
    fit = derive.Lifetime(t, [s], survival=alive).fit({"t": [1.0, 3.0, 5.0]})
    ages, found, law = [1e-12, 1e-8, 1e-3, 2, 40], fit.distribution(), stats.gamma(3)
    assert found.logcdf(ages) == pytest.approx(law.logcdf(ages), rel=1e-6)
    assert found.logpdf(ages) == pytest.approx(law.logpdf(ages), rel=1e-6)


def test_a_distribution_warns_of_a_lost_lower_tail():
    alive = exp(-t / s) * (1 + t / s + (t / s) ** 2 / 2 + (t / s) ** 3 / 12)
    found = derive.Lifetime(t, [s], survival=alive).fit({"t": [1.0, 3.0, 5.0]}).distribution()
    with pytest.warns(RuntimeWarning, match="lost in rounding"):
        found.logcdf(np.geomspace(1e-9, 1e-6, 20))
