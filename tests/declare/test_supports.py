"""Ends of life that are not among a law's symbols, against scipy."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import derive

t, s = sp.symbols("t s", positive=True)
x, xi, mu = sp.symbols("x xi mu", real=True)
BASE = 1 + xi * t / s
SAMPLE = stats.genpareto.rvs(-0.3, 0, 5, size=40, random_state=1)
PARETOS = {
    "survival": {"survival": BASE ** (-1 / xi)},
    "cdf": {"cdf": 1 - BASE ** (-1 / xi)},
    "pdf": {"pdf": BASE ** (-1 / xi - 1) / s},
    "hazard": {"hazard": 1 / (s + xi * t)},
    "cumulative hazard": {"cumulative_hazard": sp.log(BASE) / xi},
    "condition": {"survival": BASE ** (-1 / xi), "support": BASE > 0},
}


@pytest.mark.parametrize("form", PARETOS)
def test_generalised_pareto_ends(form):
    fit = derive.Lifetime(t, [s, xi], **PARETOS[form]).fit({"time": SAMPLE})
    law, exact = fit.distribution(), stats.genpareto(fit.params["xi"], 0, fit.params["s"])
    assert fit.mean_life(method="wald").value == pytest.approx(3.53305, abs=6e-6)
    assert fit.reliability(20, method="wald").value == 0
    assert law.support() == pytest.approx(exact.support())
    assert law.sf([3, 20]) == pytest.approx(exact.sf([3, 20]))


@pytest.mark.parametrize("shape", [-0.3, 0.3])
@pytest.mark.parametrize("form", ["cdf", "pdf"])
def test_extreme_value_law_ends_on_either_side(form, shape):
    cdf = sp.exp(-((1 + xi * (x - mu) / s) ** (-1 / xi)))
    life = derive.Lifetime(x, [mu, s, xi], **{form: cdf if form == "cdf" else cdf.diff(x)})
    fit = life.fit({"time": stats.genextreme.rvs(-shape, 1, 2, size=60, random_state=2)})
    exact = stats.genextreme(-fit.params["xi"], fit.params["mu"], fit.params["s"])
    law = fit.distribution()
    assert law.support() == pytest.approx(exact.support())
    assert law.sf([-50, 1, 50]) == pytest.approx(exact.sf([-50, 1, 50]))


def test_rows_and_draws_respect_the_end():
    life = derive.Lifetime(t, [s, xi], **PARETOS["survival"])
    at, exact = {s: 5, xi: -0.5}, stats.genpareto(-0.5, 0, 5)
    rows = {"lower": [4, 0, 2], "upper": [30, 30, 2], "cutoff": [40, 40, 40]}
    assert life.evaluate(at, rows)[0] == pytest.approx(exact.logsf(4) + exact.logpdf(2))
    drawn = life.simulate(at, 500, seed=1)
    assert stats.kstest(np.asarray(drawn["lower"]), exact.cdf).pvalue > 0.01


def test_the_cured_outlive_the_end():
    life = derive.cure_fraction(derive.Lifetime(t, [s, xi], **PARETOS["survival"]))
    found = life.evaluate([5, -0.5, 0.2], {"time": [30], "event": [0]})[0]
    assert found == pytest.approx(np.log(0.2))


def test_a_hazard_that_falls_to_zero_ends_nothing():
    assert derive.Lifetime(t, [s, xi], hazard=s + xi * t).support.sup == sp.oo


def test_a_condition_that_gives_no_ends_is_refused():
    with pytest.raises(derive.ModelError, match="where life begins or ends"):
        derive.Lifetime(t, [s], survival=sp.exp(-t / s), support=sp.sin(t) > 0)
