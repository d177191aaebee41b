"""`derive compare`, and the predictions that take several settings."""

import math
from pathlib import Path

import numpy as np
import pytest
from cli.running import run, run_json
from scipy import stats

# The exponential's estimates are each level's total time over its failures: 200 and 20.
LEVELS = "time,event,x\n100,1,0\n150,1,0\n150,0,0\n10,1,1\n30,1,1\n"
FIT = "fit", "exponential", "a.csv", "--formula", "x"


def test_compare_ranks_and_draws(write):
    times = np.array([3.0, 5, 7, 18, 43, 85, 91, 98, 100, 130, 230, 487])
    write("a.csv", "Hours\n" + "\n".join(map(str, times)))
    logs = np.log(times)
    aics = {
        "exponential": 2 - 2 * stats.expon.logpdf(times, scale=times.mean()).sum(),
        "lognormal": 4 - 2 * (stats.norm.logpdf(logs, logs.mean(), logs.std()) - logs).sum(),
    }
    found = run_json("compare", "a.csv", "--model", "lognormal,exponential", "--report", "a.html")
    assert list(found) == sorted(aics, key=aics.get)
    assert {name: row["aic"] for name, row in found.items()} == pytest.approx(aics)
    assert Path("a.html").read_text().count("<img") == 2
    assert f"AIC {aics['lognormal']:.2f}" in run("fit", "lognormal", "a.csv").stdout


def test_several_settings_and_a_further_time(write):
    write("a.csv", LEVELS)
    asked = "--reliability", 10, "--reliability", 20, "--survived", 50, "--mean-life"
    found = run_json(*FIT, *asked, "--at", "x=0", "--at", "x=1")
    assert found["mean_life"]["value"] == pytest.approx([200, 20])
    further = found["conditional_reliability"]
    assert further["at"] == {"x": [0, 0, 1, 1], "time": [10, 20, 10, 20], "age": 50}
    assert further["value"] == pytest.approx(np.exp([-0.05, -0.1, -0.5, -1]))


def test_the_acceleration_factor(write):
    write("a.csv", LEVELS)
    asked = "--at", "x=0", "--acceleration-factor", "x=1", "--intervals", "wald"
    factor = run_json(*FIT, *asked)["acceleration_factor"]
    # Each log mean has the variance 1/2.
    assert (factor["value"], factor["high"]) == pytest.approx((10, 10 * math.exp(1.959964)))


def test_a_study_takes_several_settings(write):
    asked = "--mean-life", "--at", "x=0", "--at", "x=1", "--acceleration-factor", "x=2"
    truth = "--true", "scale.Intercept=0,scale.x=-1", "--formula", "x", "--replicates", 3
    file = write("a.csv", "x\n0\n0\n1\n1\n")
    found = run_json("simulate", "exponential", "--data", file, *truth, *asked)["quantities"]
    assert found["mean life at x=1"]["truth"] == pytest.approx(1 / math.e)
    assert found["acceleration by x=2 at x=0"]["truth"] == pytest.approx(math.e**2)


def test_one_stress_lends_nothing_to_the_next(write):
    # The lives are exactly 800 / (2^a 4^b).
    file = write("a.csv", "time,a,b\n800,0,0\n400,1,0\n200,0,1\n100,1,1\n")
    asked = "fit", "exponential", file, "--formula", "a + b", "--at", "a=0,b=0"
    for stresses, factors in [(("a=1,b=1", "a=1"), [8, 2]), (("a=1", "b=1"), 8)]:
        found = run_json(*asked, *(f"--acceleration-factor={each}" for each in stresses))
        assert found["acceleration_factor"]["value"] == pytest.approx(factors)


def test_a_page_advises_in_options(write):
    rows = "".join(f"{10 + 7 * k},{k % 2}\n" for k in range(12))
    file = write("a.csv", f"time,lot\n{rows}")
    run("fit", "weibull", file, "--by", "lot", "--quantile", 0.1, "--report", "a.html")
    page = Path("a.html").read_text()
    assert "use --intervals " in page.replace("Use", "use") and "method=" not in page
