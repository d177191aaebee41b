"""Intervals and predictions as options, and advice in the command's own words."""

import math

import pytest
from cli.running import run, run_json
from scipy import stats

DATA = "time,Site Name,lot\n2,a,1\n4,a,2\n9,a,3\n10,b,1\n30,b,2\n20,b,3\n"
BY_SITE = ["fit", "exponential", "a.csv", "--formula", "C(site_name)"]


@pytest.fixture(autouse=True)
def _data(write):
    write("a.csv", DATA)
    write(
        "own.py",
        "import derive, sympy as sp\nr, t = sp.symbols('r t', positive=True)\n"
        "model = derive.Model(sp.log(r) - r * t, [r])\n",
    )


def test_one_sided_predictions_at_a_setting():
    asked = ["--mean-life", "--quantity", "exp(scale.C(site_name)[T.b])", "--at", "Site Name=b"]
    found = run_json(*BY_SITE, *asked, "--intervals", "wald", "--side", "lower")
    mean, (ratio,) = found["mean_life"], found["quantity"]
    low = 20 * math.exp(-stats.norm.ppf(0.95) / math.sqrt(3))
    assert (mean["value"], mean["low"], ratio["value"]) == pytest.approx((20, low, 4))
    assert mean["high"] is None


def test_clusters_ask_for_the_sandwich():
    result = run("fit", "exponential", "a.csv", "--cluster", "lot")
    error = math.hypot(12 - 25, 34 - 25, 29 - 25) / 12.5 / 6
    assert f"{12.5 * math.exp(stats.norm.ppf(0.975) * error):.7g}" in result.stdout
    assert "lot" not in result.stderr


def test_a_study_takes_the_same_options():
    design = ["--data", "a.csv", "--formula", "lot", "--true", "scale.Intercept=1,scale.lot=0.5"]
    asked = ["--mean-life", "--quantity", "2*scale.lot", "--at", "Lot=2", "--replicates", 2]
    found = run_json("simulate", "exponential", *design, *asked)["quantities"]
    assert (found["mean life"]["truth"], found["2*scale.lot"]["truth"]) == pytest.approx(
        (math.e**2, 1)
    )


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("fit exponential a.csv --formula lot+I(2*lot)", "hold one with --fix,"),
        ("fit exponential a.csv --fix rate=1", "--fix names 'rate'"),
        ("fit exponential a.csv --formula lot --quantile 0.1", "--at lot=VALUE"),
        ("fit exponential a.csv --intervals profil", "--intervals takes one of"),
        ("fit --survival 1-exp(-t/a) --param a>0 a.csv", "--cdf"),
        ("simulate weibull --true scale=1 -n 5", "--true has no value for 'shape'"),
        ("simulate --loglik log(r)-r*t --param r>0 --true r=1 -n 5", "Declare --response"),
        ("simulate own.py --true r=1 -n 5", "Declare response="),
    ],
)
def test_advice_names_the_option(command, advice):
    result = run(*command.split())
    assert result.exit_code in (1, 2)
    assert advice in result.stderr
