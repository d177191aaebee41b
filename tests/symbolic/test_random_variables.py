"""Models read from sympy.stats, against scipy."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from sympy import stats as rv

import derive

a, b, n, z = sp.symbols("a b n z")


@pytest.mark.parametrize(
    ("variable", "values", "law"),
    [
        (rv.Gamma("x", a, b), (2, 3), stats.gamma(2, scale=3)),
        (rv.Normal("x", 1000, b), (2,), stats.norm(1000, 2)),
        (rv.Pareto("x", a, b), (2, 3), stats.pareto(3, scale=2)),
        (rv.Kumaraswamy("x", a, b), (1, 3), stats.beta(1, 3)),  # sympy's support is too wide
        (1 / rv.Gamma("x", a, b), (3, 0.5), stats.invgamma(3, scale=2)),
        (rv.NegativeBinomial("x", a, b), (3, 0.4), stats.nbinom(3, 0.4)),
        (rv.Bernoulli("x", a), (0.3,), stats.bernoulli(0.3)),
        (rv.Binomial("x", n, a), (0.3,), stats.binom(10, 0.3)),
        (
            rv.FiniteRV("x", {0: (1 - a) ** 2, 1: 2 * a * (1 - a), 2: a**2}),
            (0.3,),
            stats.binom(2, 0.3),
        ),
    ],
    ids=lambda each: str(each).partition(" object at")[0],
)
def test_the_log_likelihood_is_scipys(variable, values, law):
    x = law.rvs(20, random_state=0)
    expected = (law.logpmf if hasattr(law, "pmf") else law.logpdf)(x).sum()
    model = derive.Model.from_random_variable(variable)
    assert model.evaluate(values, {"x": x, "n": 10})[0] == pytest.approx(expected, rel=1e-11)


def test_domains_and_support_are_enforced():
    model = derive.Model.from_random_variable(rv.Geometric("x", a))
    assert model.fit([1, 2, 5], backend="numpy").params["a"] == pytest.approx(3 / 8)
    with pytest.raises(derive.ModelError, match="between 0 and 1"):
        model.fit([1, 2, 5], start={"a": 2}, backend="numpy")
    for wrong in (0, 1.5):
        with pytest.raises(derive.DataError):
            model.fit([wrong, 2, 5], backend="numpy")


def test_an_argument_may_hold_data_and_keeps_its_condition():
    model = derive.Model.from_random_variable(rv.Exponential("x", a + b * z), [a, b])
    fit = model.fit({"x": [1.0, 3.0, 0.2, 0.3], "z": [0, 0, 1, 1]}, backend="numpy")
    assert list(fit.params.values()) == pytest.approx([0.5, 3.5])


def test_a_lifetime_takes_censored_rows():
    life = derive.Lifetime.from_random_variable(sp.exp(rv.Normal("t", a, b)))
    law = stats.lognorm(0.5, scale=np.e)
    found = life.evaluate([1, 0.5], {"time": [2, 300], "event": [1, 0]})[0]
    assert found == pytest.approx(law.logpdf(2) + law.logsf(300), rel=1e-12)


@pytest.mark.parametrize(
    ("kind", "variable", "options", "message"),
    [
        (derive.Model, a, {}, "not a sympy.stats variable"),
        (derive.Model, rv.Normal("x", a, b) ** 2, {}, "monotone"),
        (derive.Model, rv.Normal("x", rv.Normal("m", a, 1), b), {}, "compound"),
        (
            derive.Model,
            rv.ContinuousRV(z, 2 * a * sp.exp(-a * z), sp.Interval(0, sp.oo)),
            {},
            "totals 2",
        ),
        (derive.Model, rv.Exponential("x", a), {"support": (1, None)}, "does not truncate"),
        (derive.Lifetime, rv.Poisson("x", a), {}, "discrete"),
    ],
)
def test_what_cannot_be_read_is_refused(kind, variable, options, message):
    with pytest.raises(derive.ModelError, match=message):
        kind.from_random_variable(variable, **options)
