"""Forecasts, warranty charts, and the manual's recipes."""

import math
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from cli.running import run, run_json
from derive.models import exponential, weibull
from matplotlib.figure import Figure
from scipy import optimize, stats

import derive

BY_CALENDAR = "Month,Shipped,Jul,Aug,Sep\nJun,100,3,3,5\nJul,140,,2,4\nAug,150,,,4\n"
LIVES = {"lower": [0, 1, 2, 3, 2, 1], "upper": [1, 2, 3, *[math.inf] * 3]}
LIVES["count"] = [9, 7, 5, 89, 134, 146]


@pytest.mark.parametrize(
    "text",
    [
        BY_CALENDAR,
        "Ship month,Sold,Jul,Aug,Sep,Total\nJun,100,3,3,5,11\nJul,140,0,2,4,6\nAug,150,0,0,4,4\n",
        "Month,Shipped,Jun,Jul,Aug,Sep\nJun,100,,3,3,5\nJul,140,,,2,4\nAug,150,,,,4\n",
        "Lot,Shipped,1,2,3\na,100,3,3,5\nb,140,2,4,\nc,150,4,,\n",
    ],
)
def test_layouts_of_a_chart(write, text):
    assert {k: v.tolist() for k, v in derive.read_nevada(write("a.csv", text)).items()} == LIVES


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (BY_CALENDAR.replace("150", "3"), "row 4"),
        (BY_CALENDAR.replace(",2,", ",2.5,"), "not a count"),
        (BY_CALENDAR.replace("Jul,140,,2,4\n", ""), "a period late"),
        (BY_CALENDAR.replace(",,,4", ",1,,4"), "staircase"),
    ],
)
def test_faulty_charts(write, text, advice):
    result = run("forecast", "weibull", write("a.csv", text), "--horizon", 1)
    assert result.exit_code == 2 and advice in result.stderr


def test_life_data_with_a_column_on_sales_are_no_chart(write):
    file = write("a.csv", "Sold by,Hours,Status\na,10,F\nb,30,S\n")
    found = run_json("forecast", "exponential", file, "--horizon", 1, "--replicates", 39)
    assert found["forecast"]["expected"] == pytest.approx([-math.expm1(-1 / 40)])


def test_a_chart_is_forecast_up_to_the_warranty(write):
    asked = "--horizon", 3, "--warranty", 5, "--replicates", 39, "--report", "a.html"
    found = run_json("forecast", "weibull", write("a.csv", BY_CALENDAR), *asked)
    spans = np.repeat([[0, 1], [1, 2], [2, 3]], LIVES["count"][:3], 0)
    data = stats.CensoredData(interval=spans, right=np.repeat([3, 2, 1], LIVES["count"][3:]))
    law, ages = stats.weibull_min(*stats.weibull_min.fit(data, floc=0)), np.array([3, 2, 1])
    alive = law.sf(np.minimum(ages + np.arange(4)[:, None], 5)) / law.sf(ages) @ LIVES["count"][3:]
    assert found["forecast"]["expected"] == pytest.approx(-np.diff(alive), 1e-3)
    page = Path("a.html").read_text()
    assert "prediction limits" in page and "<h1>a.csv: weibull" in page


@pytest.mark.parametrize("failures", [8, 400])
@pytest.mark.slow
def test_limits_hold_the_estimates_error_as_well_as_chance(failures):
    # The rate's error is a gamma's, so the count of rare failures is negative binomial.
    ages = np.append(np.linspace(1, 100, failures), np.linspace(50, 150, 1000))
    data = {"time": ages, "event": np.arange(ages.size) < failures}
    data["count"] = np.where(data["event"], 1, 100)
    coming = exponential.fit(data).forecast(200, 0.9, period=100, replicates=999)
    exposure = ages @ data["count"]
    count = stats.nbinom(failures, exposure / (exposure + 200 * 100_000))
    assert coming.total["expected"] == pytest.approx(1e5 * -math.expm1(-200 * failures / exposure))
    ends = [coming.total["low"], coming.total["high"]]
    assert ends == pytest.approx(count.ppf([0.05, 0.95]), abs=0.3 * count.std())


def test_the_step_stress_recipe():
    t, scale, shape, factor = sp.symbols("t scale shape factor", positive=True)
    exposure = sp.Piecewise((t, t <= 100), (100 + factor * (t - 100), True))
    law = derive.Lifetime(t, [scale, shape, factor], cumulative_hazard=(exposure / scale) ** shape)
    times = np.array([42, 71, 95, 104, 109, 113, 121, 128, 137, 150])

    def loss(logs):
        a, b, c = np.exp(logs)
        aged, life = (
            np.where(times > 100, 100 + c * (times - 100), times),
            stats.weibull_min(b, 0, a),
        )
        return -(life.logpdf(aged[:9]).sum() + 6 * math.log(c) + life.logsf(aged[9]))

    best = optimize.minimize(loss, [5, 1, 1])
    found = law.fit({"time": times, "event": [1] * 9 + [0]}).params
    assert list(found.values()) == pytest.approx(np.exp(best.x), 1e-4)


def test_the_repairable_system_recipe():
    ages = np.array([12, 47, 130, 260, 455, 720])
    fit = weibull.fit({"entry": [0, *ages], "time": [*ages, 1000], "event": [1] * 6 + [0]})
    shape = 6 / np.log(1000 / ages).sum()
    assert fit.params == pytest.approx({"scale": 1000 / 6 ** (1 / shape), "shape": shape})
    assert 1 / fit.hazard(1000).value == pytest.approx(1000 / (6 * shape))


def test_a_chart_is_fitted_and_compared_under_its_own_name(write):
    # Numbered months must not be taken for the times.
    file = write("a.csv", "Month,Shipped,2,3,4\n1,100,3,3,5\n2,140,,2,4\n3,150,,,4\n")
    rate = optimize.brentq(lambda r: 21 / math.expm1(r) - (7 + 10 + 267 + 268 + 146), 1e-3, 1)
    assert run_json("fit", "exponential", file)["params"]["scale"] == pytest.approx(1 / rate)
    assert run("compare", file, "--model", "exponential").stderr.count("warranty chart") == 1
    fit = exponential.fit(derive.read_nevada(file))
    assert fit.plot_hazard(ax=Figure().subplots()).get_xlabel() == "Periods"


def test_a_column_on_sales_does_not_stop_a_fit(write):
    file = write("a.csv", "Sales area,Hours,Load\n1,10,2\n2,30,3\n")
    assert run_json("fit", "exponential", file)["params"]["scale"] == pytest.approx(20)
