"""`fit.subsample`, against the textbook variance of a mean in two-phase sampling."""

import pickle

import numpy as np
import pytest
import sympy as sp
from derive.models import normal, weibull

import derive

Y = np.random.default_rng(0).normal(5, 2, 30)
ROW = np.arange(30)


def fit(weights):
    return normal.fit({"time": Y}, weights=weights, fix={"sigma": 2}, backend="numpy")


def variance(total, *strata):
    """Of the weighted mean: that of all the units' mean, and what each draw adds."""
    added = sum(m**2 * (1 - y.size / m) * y.var(ddof=1) / y.size for y, m in strata)
    return 4 / total + added / total**2


def test_one_subsample():
    found = fit(np.where(ROW < 10, 1, 5)).subsample(ROW >= 10)
    error = variance(110, (Y[10:], 100)) ** 0.5
    assert found.se == pytest.approx({"mu": error, "sigma": 0})
    assert found.confint()["mu"][1] == pytest.approx(found.params["mu"] + 1.959964 * error)
    assert found.estimate(3 * sp.Symbol("mu")).se == pytest.approx(3 * error)
    assert found.quantile(0.5).se == pytest.approx(error)
    assert found.to_dict()["se"] == found.se and f"{error:.4f}" in repr(found)
    assert pickle.loads(pickle.dumps(found)).confint() == found.confint()


def test_aic_and_methods():
    found = fit(np.where(ROW < 10, 1, 5)).subsample(ROW >= 10)
    penalty = 110 / 4 * variance(110, (Y[10:], 100))  # the information times the variance
    assert found.aic == found.to_dict()["aic"] == pytest.approx(2 * penalty - 2 * found.loglik)
    assert f"AIC {found.aic:.2f}" in repr(found)
    assert found.confint(method="wald") == found.confint()
    assert found.hazard(found.params["mu"]).value == pytest.approx((2 * np.pi) ** -0.5)
    for ask in (found.confint, found.mean_life):
        with pytest.raises(derive.ModelError, match="Wald limits only, not 'profile'"):
            ask(method="profile")


def test_strata():
    fitted, labels = fit(np.where(ROW < 10, 3, 5)), np.where(ROW < 10, "a", "b")
    expected = variance(130, (Y[:10], 30), (Y[10:], 100))
    assert fitted.subsample(ROW >= 0, strata=labels).cov[0, 0] == pytest.approx(expected)
    with pytest.raises(derive.DataError, match="strata="):
        fitted.subsample(ROW >= 0)


def test_a_census_adds_nothing():
    fitted = fit(None)
    assert fitted.subsample(ROW >= 0).cov == pytest.approx(fitted.cov)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([1, 2], {}, "true or false"),
        (ROW == 0, {}, "under two units"),
        (ROW >= 0, {"population": 10}, "more than its population"),
        (ROW >= 0, {"strata": ROW % 2, "sampled": 15}, "dict"),
        (ROW >= 0, {"life": weibull}, "parameters and bounds"),
    ],
)
def test_refusals(rows, options, message):
    with pytest.raises(derive.DeriveError, match=message):
        fit(np.full(30, 5)).subsample(rows, **options)
