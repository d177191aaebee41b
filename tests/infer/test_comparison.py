import math

import numpy as np
import pytest
from infer.samples import COMPLETE, LIVES, STRESSED, VALUES, cure, fitted, gamma, uniform
from scipy import stats

import derive
from derive.codegen.backends import Backends


def test_criteria_count_free_parameters_and_units():
    fit = fitted("weibull", LIVES, fix={"shape": 1.0})
    loglik = -6 * math.log(np.dot(LIVES["time"], LIVES["count"]) / 6) - 6
    assert (fit.aic, fit.bic) == pytest.approx((2 - 2 * loglik, math.log(15) - 2 * loglik))


def test_likelihood_ratio():
    times = COMPLETE["time"]
    gain = stats.weibull_min.logpdf(times, *stats.weibull_min.fit(times, floc=0)).sum()
    gain -= stats.expon.logpdf(times, scale=np.mean(times)).sum()
    full = fitted("weibull", COMPLETE)
    reordered = fitted("exponential", {"lower": times[::-1], "upper": times[::-1]})
    for test in (
        full.lr_test(fitted("weibull", COMPLETE, fix={"shape": 1})),
        reordered.lr_test(full),
    ):
        expected = (2 * gain, 1, stats.chi2.sf(2 * gain, 1))
        assert (test.statistic, test.df, test.pvalue) == pytest.approx(expected, rel=1e-6)


def test_caution_on_a_bound():
    test = fitted(cure, COMPLETE).lr_test(fitted(cure, COMPLETE, fix={"share": 0}))
    assert test.statistic == pytest.approx(0, abs=1e-9) and "on its bound" in test.notes[0]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ({**STRESSED, "event": [1] * 12}, {}, "different data"),
        (STRESSED, {"weights": [2] * 12}, "different data"),
        (STRESSED, {"formula": "log(temp)"}, "as many parameters"),
        (STRESSED, {"formula": "log(temp)", "fix": {"shape": 1}}, "not nested"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(derive.ModelError, match=message):
        fitted("weibull", STRESSED, formula="temp").lr_test(fitted("weibull", data, **options))


def test_ranking_lists_failures(monkeypatch):
    monkeypatch.setattr(Backends, "_is_worth_compiling", lambda *_: False)
    values = [-1.0, 2, 3, 3.5, 4]
    ranked = derive.compare(
        ["weibull", derive.models.normal, "smallest_extreme_value"], {"time": values}
    )
    frame = ranked.to_frame()
    assert list(frame.index) == ["smallest_extreme_value", "normal", "weibull"]
    assert frame.loc["weibull", "status"] == "bad_data" and "weibull: bad_data" in repr(ranked)
    loglik = stats.gumbel_l.logpdf(values, *stats.gumbel_l.fit(values)).sum()
    assert (ranked.best.aic, frame["weight"].sum()) == pytest.approx((4 - 2 * loglik, 1))

    monkeypatch.setattr(derive.models, "FAMILIES", ("exponential", "weibull"))
    assert list(derive.compare(COMPLETE)) == ["weibull", "exponential"]
    assert set(derive.compare([gamma, uniform], VALUES)) == {"model", "model 2"}
    with pytest.raises(derive.DataError, match="no column"):
        derive.compare({"hours": [1, 2]})
