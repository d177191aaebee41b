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
