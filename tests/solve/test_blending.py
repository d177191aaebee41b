"""Failures and survivors in one loop give what scipy gives for each row."""

import numpy as np
import pytest
from derive.models import lognormal, weibull
from scipy import stats

from derive import DataError
from derive.solve.kernels import BLENDED
from derive.solve.native.blending import may_blend

ROWS = 9_013  # past the small sizes, and no whole number of vectors


def lives():
    random = np.random.default_rng(5)
    x = random.normal(size=ROWS)
    life = random.weibull(1.7, ROWS) * np.exp(0.4 * x)
    return {"time": np.minimum(life, 1.2), "event": life < 1.2, "x": x}


def by_row(data, intercept, slope, shape):
    law = stats.weibull_min(shape, scale=np.exp(intercept + slope * data["x"]))
    return np.where(data["event"], law.logpdf(data["time"]), law.logsf(data["time"]))


def is_blended(fit):
    return fit._fitted.problem.parts[0].groups[0].term == BLENDED


@pytest.mark.parametrize(("least", "kinds"), [(1, 1), (0, 5)])
def test_the_estimate_errors_and_sandwich_are_those_of_scipys_rows(least, kinds):
    count = least + np.arange(ROWS) % kinds
    data = lives() | ({"count": count} if kinds > 1 else {})
    fit = weibull.fit(data, formula="x", backend="numba")
    assert is_blended(fit) == (kinds == 1)
    top, steps = np.array([*fit.params.values()]), 1e-4 * np.eye(3)

    def scores(at):
        return np.array([by_row(data, *(at + h)) - by_row(data, *(at - h)) for h in steps]) / 2e-4

    cov = np.linalg.inv([(scores(top - h) - scores(top + h)) @ count / 2e-4 for h in steps])
    assert fit.loglik == pytest.approx(by_row(data, *top) @ count, rel=1e-13)
    assert cov @ scores(top) @ count == pytest.approx(0, abs=1e-7)
    assert np.asarray(fit.cov) == pytest.approx(cov, rel=1e-5)
    if kinds == 1:
        sandwich = cov @ scores(top) @ scores(top).T @ cov
        assert fit.sandwich().cov == pytest.approx(sandwich, rel=1e-4)


def test_a_survival_with_a_costly_part_of_its_own_keeps_its_own_loop():
    assert not may_blend(lognormal._pipeline.kernels)


@pytest.mark.parametrize(("column", "value"), [("event", 2.0), ("time", -1.0), ("time", np.nan)])
def test_a_bad_row_is_still_named(column, value):
    data = {name: each.astype(float) for name, each in lives().items()}
    data[column][9_000] = value
    with pytest.raises(DataError, match="row 9001"):
        weibull.fit(data, formula="x", backend="numba")


def test_what_lies_past_the_end_of_a_column_is_never_read():
    data = {name: np.tile(each, 12)[:100_003] for name, each in lives().items()}  # not copied
    data["x"] = np.append(data["x"], np.full(8, np.nan))[:-8]
    fit = weibull.fit(data, formula="x", backend="numba")
    assert fit.loglik == pytest.approx(by_row(data, *fit.params.values()).sum(), rel=1e-13)


def test_a_missing_covariate_does_not_spoil_the_data_set_before_it():
    sets = {name: np.stack([each, each]) for name, each in lives().items()}
    sets["x"][1, 0] = np.nan
    fits = weibull.fit_many(sets, formula="x", backend="numba")
    assert list(fits.status) == ["converged", "bad_data"]
    top = [each[0] for each in fits.params.values()]
    assert fits.loglik[0] == pytest.approx(by_row(lives(), *top).sum(), rel=1e-13)
