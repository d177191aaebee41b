"""Data are from Park and Yoon (1997). Expected values were computed apart from derive."""

import io
from dataclasses import astuple

import numpy as np
import pytest
from cli.running import run, run_json
from derive.models.studies import arrhenius as study
from matplotlib.figure import Figure
from scipy import integrate, special, stats
from studies.errata_pages import checked_errata

import derive

FIRST = {
    "temperature": [358, 378, 398],
    "failures": [3, 5, 7],
    "total_time": [320.1886, 142.4379, 36.8016],
}
SECOND = {
    "temperature": [318, 338, 358, 378, 398],
    "failures": [1, 2, 3, 4, 3],
    "total_time": [1107.0440, 418.6660, 123.4506, 22.2213, 7.0429],
}


@pytest.mark.slow
def test_claims_hold_and_the_page_shows_their_errata():
    assert checked_errata("arrhenius") == {"error": 4, "misprint": 1, "copy": 3}


@pytest.mark.parametrize(
    ("data", "beta1", "beta2", "life", "ancillaries"),
    [
        (
            FIRST,
            (2.832588084, 2.482310874, 3.358298068),
            (0.9484904291, 0.6063921069, 1.340001165),
            (47154.78749, 2949.996229, 1458688.95),
            (0.9520, 1.7688, 1.8787),
        ),
        (
            SECOND,
            (2.966850609, 2.595567201, 3.540769914),
            (0.8814544641, 0.6831585549, 1.107146034),
            (8798.310226, 2359.713599, 52255.86592),
            (-0.1428, 0.7882, 1.2577, 1.0547, 1.2656),
        ),
    ],
)
def test_examples(data, beta1, beta2, life, ancillaries):
    found = study.estimate(data, unit="K", level=0.9)
    assert astuple(found.beta1) == pytest.approx(beta1, rel=1e-9)
    assert astuple(found.beta2) == pytest.approx(beta2, rel=1e-9)
    assert astuple(found.mean_life(300)) == pytest.approx(life, rel=4e-9)
    assert found.mean_life([320, 300]).low[1] == pytest.approx(life[1], rel=4e-9)
    assert found.ancillaries == pytest.approx(ancillaries, abs=5e-5)


@pytest.mark.parametrize("failures", [(1, 1), (1, 400), (3000, 5000), (10**6, 10**6)])
@pytest.mark.parametrize("level", [0.5, 0.999999])
def test_two_temperatures_give_the_f_and_chi_square_limits(failures, level):
    totals = np.multiply(failures, [1000.0, 50.0])
    data = {"temperature": [85, 125], "failures": failures, "total_time": totals}
    found = study.estimate(data, unit="C", level=level)
    tails, gap = [(1 + level) / 2, (1 - level) / 2], (1 / 358.15 - 1 / 398.15) / 8.617e-5
    slope = np.log(20 / stats.f.ppf(tails, *np.multiply(failures, 2))) / gap
    assert astuple(found.beta2)[1:] == pytest.approx(slope, rel=1e-8)
    life = totals[0] / stats.gamma.ppf(tails, failures[0])
    assert astuple(found.mean_life(85))[1:] == pytest.approx(life, rel=1e-8)


def test_a_far_extrapolation_from_thousands_of_failures():
    failures, totals = np.array([2000, 3000]), np.array([2e6, 2.7e6])
    data = {"temperature": [400, 402], "failures": failures, "total_time": totals}
    low = study.estimate(data, unit="K").mean_life(300).low
    # With two temperatures, the log life is a mix of two independent log-gamma pivots.
    share = (1 / 300 - 1 / 402) / (1 / 400 - 1 / 402)

    def below(g):
        log_first = (np.log(low) - (1 - share) * np.log(totals[1] / g)) / share
        return stats.gamma.pdf(g, 3000) * special.gammaincc(2000, totals[0] / np.exp(log_first))

    assert integrate.quad(below, 2500, 3500)[0] == pytest.approx(0.025, rel=1e-8)


@pytest.mark.parametrize(
    "text",
    [
        "temperature,time,event\n125,4,1\n85,30,1\n85,70,1\n85,70,0\n85,70,0\n125,9,1\n125,9,0\n",
        "temperature,time,event,count\n85,30,1,1\n85,70,1,1\n85,70,0,2\n125,4,1,1\n125,4,0,1\n"
        "125,14,1,1\n",
        "temperature,time,units\n85,70,4\n85,30,4\n125,4,3\n125,9,3\n",
        "temperature,failures,total_time\n85,1,200\n125,2,22\n85,1,40\n",
    ],
)
def test_every_layout_gives_the_same_totals(text):
    totals = study.estimate(io.StringIO(text), unit="C").totals
    assert (list(totals.failures), list(totals.total_time)) == ([2, 2], [240, 22])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("temperature,time,event\n85,30,1\n85,50,0\n125,50,1\n", "row 3.*Type II"),
        ("temperature,time,entry\n85,30,0\n125,50,5\n", "row 3.*Type II"),
        ("temperature,failures,total_time\n85,0,9\n125,2,5\n", "row 2.*from 1 up"),
        ("temperature,failures,total_time\n85,1,9\n125,2,\n", "row 3.*above zero"),
        ("temperature,failures,total_time\n85,1,9\n85,2,5\n", "two temperatures"),
        ("temperature,failures,total_time\n85,1,9\n-300,2,5\n", "row 3.*absolute zero"),
        ("temperature,failures,time\n85,1,9\n125,2,5\n", "none 'total_time'"),
        ("temperature,time,units\n85,7,1\n85,3,1\n125,4,3\n", "row 2.*no fewer"),
    ],
)
def test_bad_data_are_placed(text, message):
    with pytest.raises(derive.DataError, match=message):
        study.estimate(io.StringIO(text), unit="C")


@pytest.mark.parametrize("bad", [{"unit": "F"}, {"use": -1}, {"level": 90}])
def test_bad_arguments(bad):
    with pytest.raises(derive.ModelError):
        study.estimate(FIRST, **{"unit": "K"} | bad)


def test_exact_intervals_cover_where_wald_does_not():
    design = {"temperature": [358, 398], "failures": [1, 1]}
    rates = study.coverage(design, unit="K", use=300, level=0.9, replicates=600, seed=1)
    assert list(rates["exact"].values()) == pytest.approx([0.9] * 3, abs=3 * (0.09 / 600) ** 0.5)
    assert rates["wald"]["beta1"] < 0.8


def test_commands():
    design = "--temperatures", "85,105,125", "--unit", "C", "--failures", 300
    truth = "--beta1", 3, "--beta2", 0.7, "--units", 500, "--seed", 1
    drawn = run("study", "arrhenius", "simulate", *design, *truth).stdout
    drawn = drawn.replace(",1\n", ",burnt\n").replace(",0\n", ",fine\n")
    options = "--unit", "C", "--use", "25,40", "--level", 0.999, "--failed", "burnt"
    found = run_json("study", "arrhenius", "fit", "-", *options, input=drawn)
    assert found["beta1"]["low"] < 3 < found["beta1"]["high"]
    low, high = found["beta2"]["low"], found["beta2"]["high"]
    wald_width = 2 * stats.norm.ppf(0.9995) / (900 * np.var(found["levels"]["x"])) ** 0.5
    assert low < 0.7 < high and high - low == pytest.approx(wald_width, 0.01)
    assert [each["temperature"] for each in found["mean_life"]] == [25, 40]
    assert (
        "mean life at 25 C" in run("study", "arrhenius", "fit", "-", *options, input=drawn).stdout
    )
    rates = run_json("study", "arrhenius", "coverage", *design, "--use", 25, "--replicates", 20)
    assert rates["exact"]["mean_life"] > 0.5


def test_the_figure_is_a_density():
    line = study.plot_density(study.estimate(FIRST, unit="K"), ax=Figure().add_subplot()).lines[0]
    assert integrate.simpson(line.get_ydata(), x=line.get_xdata()) == pytest.approx(0.9999, 1e-7)
