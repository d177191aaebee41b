"""Expected values were computed apart from derive, in mpmath, or come from brute force here."""

import io
from pathlib import Path

import numpy as np
import pytest
from cli.running import run, run_json
from derive.models.studies import inspection as study
from derive.models.studies.inspection import table
from derive.models.studies.inspection.planning import best_width
from matplotlib.figure import Figure

import derive
from derive.claims.reports import errata_table

WIDTHS, FAILURES = [10, 50] * 3, [9, 31, 7, 38, 10, 33]
TEST = {"width": WIDTHS, "failures": FAILURES}
CSV = "time,failures\n10,9\n60,31\n70,7\n120,38\n130,10\n180,33\n"


@pytest.mark.slow
def test_claims_hold_and_the_page_shows_their_errata():
    results = derive.claims.check("inspection")
    errata = errata_table([result for result in results if result.expected == "refuted"])
    page = (Path(__file__).parents[2] / "docs/studies/inspection.md").read_text(encoding="utf-8")
    assert f"<!-- errata -->\n{errata}<!-- /errata -->" in page
    assert [r.label for r in results if r.status == "refuted"] == ["second derivative"]


@pytest.mark.parametrize("data", [TEST, {"time": np.cumsum(WIDTHS), "failures": FAILURES}])
def test_estimate_and_its_bound(data):
    found = study.estimate(data, units=100)
    assert found.mean_life == pytest.approx(118.2736967909, rel=1e-10)
    assert found.bound == pytest.approx(110.838225973, rel=1e-9)


def test_interval_ends_where_the_binomial_likelihood_has_fallen():
    from scipy.stats import binom, chi2

    def loglik(theta):
        return binom.logpmf(FAILURES, 100, -np.expm1(-np.array(WIDTHS) / theta)).sum()

    found = study.estimate(TEST, units=100, level=0.9)
    assert found.fit.loglik == pytest.approx(loglik(found.mean_life))
    assert found.low < found.mean_life < found.high
    for end in (found.low, found.high):
        assert 2 * (found.fit.loglik - loglik(end)) == pytest.approx(chi2.ppf(0.9, 1), rel=1e-6)


def test_bounds_and_their_scaling():
    expected = [346.336, 293.259, 331.780, 292.036]
    for pattern, value in zip(table.PATTERNS, expected, strict=True):
        widths = list(pattern) * (60 // sum(pattern))
        assert study.bound(120, widths, 100) == pytest.approx(value, abs=5e-4)
        assert study.bound(120, widths * 3, 200) == pytest.approx(value / 6, abs=1e-4)
    assert table.bounds()[0, ::2] == pytest.approx(expected, abs=5e-4)


def test_best_width():
    assert best_width() == pytest.approx(1.59362426, abs=5e-9)


def test_simulated_estimates_reach_the_bound():
    drawn = study.simulate(120, WIDTHS, 100, replicates=500, seed=1)
    found = derive.models.inspection.fit_many(drawn, backend="numpy").params["theta"]
    assert found.var() == pytest.approx(346.336 / 3, rel=4 * (2 / 500) ** 0.5)


def brute_force(precision, unit, time, inspection, replacement, most_units, longest):
    """The least cost over a grid of units and inspections, for a mean life of 120."""
    n, count = np.meshgrid(np.arange(1, most_units + 1), np.arange(1, 151))
    u = np.linspace(1e-6, 1.59362426, 200_000)
    width = np.interp(precision**-2 / (n * count), u**2 / np.expm1(u), u, right=np.nan)
    duration = 120 * width * count
    cost = unit * n - replacement * n * count * np.expm1(-width) + time * duration
    return np.nanmin(np.where(duration <= longest, cost + inspection * count, np.nan))


@pytest.mark.parametrize(
    "case",
    [
        (0.1, 50, 20, 200, 50, 600, 1e9),
        (0.1, 50, 1, 5, 0, 600, 1e9),
        (0.15, 5, 0, 300, 40, 600, 1e9),
        (0.1, 1, 20, 30, 9, 25, 1e9),
        (0.1, 50, 0.5, 20, 50, 600, 100),
        (0.2, 0, 3, 10, 2, 12, 260),
    ],
)
def test_cheapest_schedule_matches_brute_force(case):
    names = "unit_cost time_cost inspection_cost replacement_cost max_units max_duration".split()  # noqa: SIM905
    best = study.cheapest_schedule(120, case[0], **dict(zip(names, case[1:], strict=True)))
    assert best.cost == pytest.approx(brute_force(*case), rel=1e-7)
    assert study.bound(120, best.widths, best.units) ** 0.5 / 120 <= case[0] * (1 + 1e-12)
    assert best.units <= case[5] and best.duration <= case[6] * (1 + 1e-12)


def test_unequal_widths_with_as_many_failures_are_longer_and_less_precise():
    rng = np.random.default_rng(0)
    for _ in range(50):
        chances = rng.uniform(0.01, 0.99, 4)
        uneven, even = -np.log1p(-chances), np.full(4, -np.log1p(-chances.mean()))
        assert uneven.sum() > even.sum() and study.bound(1, uneven, 9) > study.bound(1, even, 9)


def test_an_impossible_plan_says_what_it_needs():
    costs = {"unit_cost": 1, "time_cost": 1, "inspection_cost": 1}
    with pytest.raises(derive.ModelError, match="must exceed 12000"):
        study.cheapest_schedule(120, 0.1, **costs, max_units=10, max_duration=1000)
    with pytest.raises(derive.ModelError, match="10%"):
        study.cheapest_schedule(120, 10, **costs)


def test_no_failures_give_a_lower_bound():
    with pytest.raises(derive.FitError, match=r"at least 2002\.849"):  # 6000 / ln 20
        study.estimate({"width": [10, 50], "failures": [0, 0]}, units=100)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,failures\n10,9\n50,3\n10,1\n", "row 4, column 'time'.*must increase"),
        ("width,failures\n10,9\n50,101\n", "row 3, column 'failures'.*more failures than units"),
        ("width,failures\n10,9\n50,\n", "row 3, column 'failures'.*whole number"),
        ("width,time,failures\n10,10,9\n50,50,3\n", "row 3.*sum of the widths"),
        ("age,failures\n10,9\n", "no column 'time'"),
        ("width,failures,units\n10,9,50\n", "both as a column"),
    ],
)
def test_bad_records_are_placed(text, message):
    with pytest.raises(derive.DataError, match=message):
        study.estimate(io.StringIO(text), units=100)


def test_commands():
    fitted = run_json("study", "inspection", "fit", "-", "--units", 100, input=CSV)
    assert fitted["mean_life"] == pytest.approx(118.2736967909)
    design = "--mean-life", 120, "--units", 100, "--widths", "1,5", "--repeat", 10
    assert run_json("study", "inspection", "bound", *design)["bound"] == pytest.approx(
        293.259, 1e-5
    )
    drawn = run("study", "inspection", "simulate", *design, "--seed", 1).stdout
    assert 70 < run_json("study", "inspection", "fit", "-", input=drawn)["mean_life"] < 200
    costs = "--unit-cost", 50, "--time-cost", 20, "--inspection-cost", 200
    plan = run_json("study", "inspection", "plan", "--mean-life", 120, "--precision", 0.1, *costs)
    assert plan["cost"] == pytest.approx(brute_force(0.1, 50, 20, 200, 50, 600, 1e9))
    silent = "width,failures,units\n5,0,9\n"
    failure = run_json("study", "inspection", "fit", "-", input=silent, exit_code=1)
    assert failure["status"] == "no_finite_maximum"


def test_the_study_command_lists_and_refuses():
    assert "field-data" in run("study", "--help").stdout
    unknown = run("study", "inspectoin")
    assert unknown.exit_code == 2 and "inspection" in unknown.stderr


def test_figures():
    line = study.plot_bounds(ax=Figure().add_subplot()).lines[0]
    assert line.get_xydata()[0] == pytest.approx([60, 346.336], abs=5e-4)
    line = study.plot_schedule(WIDTHS, ax=Figure().add_subplot()).lines[0]
    assert list(line.get_xdata()) == [0, 10, 60, 70, 120, 130, 180]
