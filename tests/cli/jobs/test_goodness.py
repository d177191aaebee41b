"""The statistics against their textbook forms, and the p-values against known laws."""

import math
from pathlib import Path

import numpy as np
import pytest
from cli.running import run_json
from derive.models import exponential, weibull
from scipy import integrate, stats

import derive

HOURS = np.array([3.0, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487])


def test_a_complete_sample_has_scipys_statistic_and_p_value(write):
    file = write("a.csv", "time\n" + "\n".join(map(str, HOURS)))
    found = run_json("fit", "exponential", file, "--goodness", "--seed", 1, "--report", "a.html")
    theirs = stats.goodness_of_fit(stats.expon, HOURS, known_params={"loc": 0}, random_state=0)
    assert found["goodness"]["statistic"] == pytest.approx(theirs.statistic)
    assert found["goodness"]["pvalue"] == pytest.approx(theirs.pvalue, abs=0.05)  # 3.4 errors
    assert "intervals" not in found and "Anderson-Darling" in Path("a.html").read_text()


def test_censored_and_truncated_rows_with_a_covariate():
    failed, x = np.arange(12) % 4 != 3, np.arange(12) % 2
    entry = np.where(np.arange(12) > 8, 50.0, 0)
    fit = weibull.fit({"time": HOURS, "event": failed, "x": x, "entry": entry}, formula="x")
    scales = np.exp(fit.params["scale.Intercept"] + fit.params["scale.x"] * x)
    law = stats.weibull_min(fit.params["shape"], scale=scales)
    u = 1 - law.sf(HOURS) / law.sf(entry)
    steps = stats.ecdf(stats.CensoredData(u[failed], right=u[~failed])).cdf.evaluate
    area = integrate.quad(lambda v: (steps(v) - v) ** 2 / v / (1 - v), 0, u.max(), points=u)[0]
    assert fit.goodness(replicates=19).statistic == pytest.approx(12 * area)


def test_inspections_give_pearsons_table():
    # Nelson (1982): cracks in 167 turbine parts, by days.
    looks = np.array([186, 606, 902, 1077, 1209, 1377, 1592, 1932])
    counts = [5, 16, 12, 18, 18, 2, 6, 17, 73]
    fit = weibull.fit({"lower": [0, *looks], "upper": [*looks, math.inf], "count": counts})
    law = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    expected = 167 * np.diff([0, *law.cdf(looks), 1])
    test = fit.goodness(replicates=19)
    assert [cell["observed"] for cell in test.cells] == counts
    assert [cell["expected"] for cell in test.cells] == pytest.approx(expected)
    assert test.statistic == pytest.approx(stats.chisquare(counts, expected).statistic)
    assert test.pvalue == 1 / 20  # the chi-square law gives 0.0005


def test_units_that_are_each_seen_once():
    ages, failed = np.array([1.0, 2, 4]), np.array([2, 9, 11])
    data = {"lower": [0, 0, 0, *ages], "upper": [*ages, *[math.inf] * 3]}
    fit = exponential.fit(data | {"count": [*failed, *(20 - failed)]})
    p = stats.expon(scale=fit.params["scale"]).cdf(ages)
    pearson = ((failed - 20 * p) ** 2 / (20 * p * (1 - p))).sum()
    assert fit.goodness(replicates=19).statistic == pytest.approx(pearson)


def test_counts_that_cannot_disagree_have_no_p_value():
    fit = exponential.fit({"lower": [0, 5], "upper": [5, math.inf], "count": [10, 20]})
    assert math.isnan(fit.goodness(replicates=19).pvalue)


def test_mixed_kinds_of_failure_are_refused():
    fit = exponential.fit({"lower": [1, 2, 3], "upper": [1, 4, 3]})
    with pytest.raises(derive.ModelError, match="probability plot"):
        fit.goodness()
