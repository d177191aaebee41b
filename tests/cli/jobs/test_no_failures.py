"""Bounds and plans for tests that are passed by surviving, against closed forms and scipy."""

import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from cli.running import run, run_json
from derive.models import exponential, gamma, gompertz, lognormal, weibull
from scipy import optimize, stats

import derive

PASSED = {"time": [1000.0], "event": [0], "count": [20]}
FILE = "time,event,count\n1000,0,20\n"


def test_twenty_survivors_bound_the_scale_and_b10(write):
    asked = "--fix", "shape=2", "--quantile", 0.1, "--side", "lower", "--level", 0.9
    files = "--plot", "a.png", "--report", "a.html"
    found = run_json("fit", "weibull", write("a.csv", FILE), *asked, *files)
    scale = 1000 * math.sqrt(20 / math.log(10))
    assert found["intervals"]["scale"]["low"] == pytest.approx(scale, rel=1e-12)
    assert found["quantile"]["low"] == pytest.approx([scale * math.sqrt(-math.log(0.9))])
    assert found["quantile"]["value"] == found["quantile"]["high"] == [None]
    assert "956.6" in Path("a.html").read_text() and Path("a.png").stat().st_size


@pytest.mark.parametrize("more", [(), ("--fix", "shape=2"), ("--side", "lower")])
def test_the_refusal_points_to_the_bound(write, more):
    result = run("fit", "weibull", write("a.csv", FILE), *more)
    assert result.exit_code == 1 and "all but one" in result.stderr and "--fix" in result.stderr
    assert "--side" in more or "--side lower" in result.stderr


def test_unequal_ages_and_late_entry_in_another_family():
    data = {"time": [300.0, 900, 2000], "event": [0] * 3, "entry": [0, 100, 500]}

    def log_chance(mu):
        law = stats.lognorm(0.7, scale=math.exp(mu))
        return (law.logsf(data["time"]) - law.logsf(data["entry"])).sum()

    mu = optimize.brentq(lambda mu: log_chance(mu) - math.log(0.05), 3, 12)
    test = pickle.loads(pickle.dumps(lognormal.no_failures(data, fix={"sigma": 0.7})))
    assert test.confint()["mu"] == pytest.approx((mu, math.inf))
    assert test.mean_life().low == pytest.approx(math.exp(mu + 0.7**2 / 2))
    law = stats.lognorm(0.7, scale=math.exp(mu))
    assert test.reliability([200, 900]).low == pytest.approx(law.sf([200, 900]))


def test_a_rate_is_bounded_from_above():
    test = gompertz.no_failures(PASSED, fix={"shape": 1e-3})
    rate = -math.log(0.05) * 1e-3 / (20 * math.expm1(1))
    assert test.confint()["rate"] == pytest.approx((0, rate))
    useless = test.quantile(0.1, side="upper")
    assert useless.open == (True, True) and "no bound" in useless.notes[0]


def test_a_known_acceleration_carries_the_bound_to_use():
    data = {"time": [500.0, 200], "event": [0, 0], "x": [1.0, 2]}
    test = exponential.no_failures(data, formula="x", fix={"scale.x": -1})
    exposure = 500 * math.e + 200 * math.e**2
    assert test.mean_life(0.9, at={"x": 0}).low == pytest.approx(exposure / math.log(10))


def test_a_mean_that_is_hard_to_compute_far_from_the_bound():
    test = derive.models.inverse_gaussian.no_failures(PASSED, fix={"shape": 9000})
    low = test.mean_life().low
    assert stats.invgauss(low / 9000, scale=9000).sf(1000) ** 20 == pytest.approx(0.05)


def test_failures_are_refused():
    with pytest.raises(derive.DataError, match="Use fit"):
        exponential.no_failures([1.0, 2.0])


def test_plans_match_the_closed_form():
    asked = "--fix", "shape=2", "--reliability", 0.9, "--life", 1000, "--level", 0.9
    needed = math.log(0.1) / math.log(0.9)
    assert run_json("demonstrate", "weibull", *asked, "--time", 1000)["units"] == 22
    time = run_json("demonstrate", "weibull", *asked, "--units", 5)["time"]
    assert time == pytest.approx(1000 * math.sqrt(needed / 5), rel=1e-12)
    assert run_json("demonstrate", "weibull", *asked, "--time", repr(time))["units"] == 5


def test_a_plan_that_allows_failures_for_a_mean_life(tmp_path):
    plan = gamma.demonstration(mean_life=600, time=250, failures=2, fix={"shape": 3})
    passing = stats.binom.cdf(2, np.arange(3, 200), stats.gamma(3, scale=200).cdf(250))
    assert plan.units == 3 + np.argmax(passing <= 0.05)
    assert plan.level == pytest.approx(1 - passing[plan.units - 3])
    assert "<img" in pickle.loads(pickle.dumps(plan)).report(tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("asked", "advice"),
    [
        ({"units": 5, "fix": {}}, "all but one"),
        ({}, "units= or time="),
        ({"units": 5, "time": 9, "level": 0.9}, "Leave one out"),
        ({"units": 2, "failures": 2}, "from 3 up"),
        ({"time": 0}, "Test longer"),
        ({"units": 5, "mean_life": 3}, "state the requirement"),
    ],
)
def test_bad_plans(asked, advice):
    with pytest.raises(derive.ModelError, match=advice):
        weibull.demonstration(0.9, 1000, **{"fix": {"shape": 2}} | asked)
