"""A column that a study leaves out might change its answer, so it is read, refused or named."""

import io
import math
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from cli.running import run, run_json
from derive.models.studies import arrhenius, block_basu, inspection, performance_index

from derive import DataError, ModelError, read_table

LIVES = [12, 25, 31, 47]
OVEN = {"temperature": [85, 85, 125, 125], "time": [10, 30, 2, 5], "units": [10, 10, 5, 5]}
TOTALS = {"temperature": [85, 125], "failures": [2, 4], "total_time": [9e4, 2e4]}
PAIRS = block_basu.simulate((1, 2, 2), 80, 0.6, seed=2)
CASES = {
    "inspection": (inspection, {"width": [10, 20], "failures": [1, 3]}, {"units": 50}, "rig"),
    "totals": (arrhenius, TOTALS, {"unit": "C"}, "n"),
    "lives": (arrhenius, OVEN, {"unit": "C"}, "volts"),
    "pairs": (block_basu, PAIRS, {}, "batch"),
    "index": (performance_index, {"time": LIVES}, {"limit": 5, "shape": 2}, "volts"),
    "first": (performance_index, {"time": LIVES}, {"limit": 5, "shape": 2, "units": 9}, "volts"),
}


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_only_the_unused_column_is_named(case, as_file, tmp_path):
    study, columns, options, extra = CASES[case]
    data = pd.DataFrame(columns).assign(**{extra: 2})
    if as_file:
        data.to_csv(tmp_path / "data.csv", index=False)
        data = tmp_path / "data.csv"
    found = study.estimate(data, **options)
    assert f"not used: '{extra}'" in str(found).splitlines()
    assert f"not used: '{extra}'" in found.to_dict()["notes"]


def test_units_on_test_are_no_count(tmp_path):
    pd.DataFrame(OVEN).to_csv(path := tmp_path / "oven.csv", index=False)
    energy = math.log(280 / 22) * 8.617e-5 / (1 / 358.15 - 1 / 398.15)
    for data in (OVEN, path):
        found = arrhenius.estimate(data, unit="C")
        assert found.activation_energy.value == pytest.approx(energy)
        assert not found.totals.notes
    result = run("study", "arrhenius", "fit", str(path), "--unit", "C")
    assert "0.781415" in result.stdout
    assert "not used" not in result.stdout + result.stderr


def test_an_inspection_log_may_open_at_time_zero():
    found = inspection.estimate({"time": [0, 10, 20], "failures": [0, 1, 3]}, units=50)
    assert found.mean_life == pytest.approx(-10 / math.log(1 - 4 / 100))
    assert found.inspections == 2
    with pytest.raises(DataError, match="dead at the start"):
        inspection.estimate({"time": [0, 10], "failures": [1, 3]}, units=50)


@pytest.mark.parametrize("as_json", [[], ["--json"]])
@pytest.mark.parametrize(
    ("command", "columns"),
    [
        ("inspection --units 50", CASES["inspection"][1]),
        ("arrhenius --unit C", TOTALS),
        ("block-basu", PAIRS),
        ("performance-index --limit 5 --shape 2", {"time": LIVES}),
        (
            "field-data --units 40 --warranty 12 --follow-up 24 --report-probability 0.5",
            {"kind": ["warranty", "reported", "survived", "survived"], "time": [5, 15, 24, 24]},
        ),
    ],
)
def test_a_command_names_an_unused_column_once(command, columns, as_json, tmp_path):
    pd.DataFrame(columns).assign(rig=2).to_csv(path := tmp_path / "data.csv", index=False)
    name, *options = command.split()
    result = run("study", name, "fit", str(path), *options, *as_json)
    assert (result.stdout + result.stderr).count("not used: 'rig'") == 1


@pytest.mark.parametrize(
    ("tested", "unit", "use", "doubt"),
    [
        ([85, 125], "K", (), "85 K is -188 C"),
        ([358, 398], "K", 25, "25 K is -248 C"),
        ([85, 125], "C", 298, "298 C is hotter"),
        ([358, 398], "K", 233, ""),
        ([500, 600], "C", 400, ""),
    ],
)
def test_a_temperature_in_the_other_unit_is_doubted(tested, unit, use, doubt):
    found = arrhenius.estimate(TOTALS | {"temperature": tested}, unit=unit, use=use)
    assert doubt in str(found)
    assert len(found.totals.notes) == bool(doubt)


def fitted(command, columns, *options, refused=False):
    name, *own = command.split()
    arguments, text = (
        ("study", name, "fit", "-", *own, *options),
        pd.DataFrame(columns).to_csv(index=False),
    )
    if not refused:
        return run_json(*arguments, input=text)
    result = run(*arguments, input=text)
    assert result.exit_code
    return " ".join(result.stderr.split())


def advised(command, columns, role):
    """The fit, after doing as its refusal says."""
    advice = re.search(
        rf"--column ('{role}=[^']+'|{role}=\w+)", fitted(command, columns, refused=True)
    )
    return fitted(command, columns, *shlex.split(advice[0]))


# The last two systems left the test at 3, and the others were watched until 5.
X, Y = [0.5, 2.5, 0.7, 1.9, 2, 5, 5, 0.8, 3], [1.6, 1, 2.3, 0.4, 5, 2.6, 5, 3, 3]
ENDS = np.array([5] * 7 + [3] * 2)
FX, FY = (X < ENDS).astype(int), (Y < ENDS).astype(int)


def assert_rates(pairs, end=None, count=1, **reading):
    """The closed forms, which read every total, against the paper's (8)."""
    table = read_table(io.StringIO(pd.DataFrame(pairs).to_csv(index=False)), **reading)
    found = block_basu.closed_forms(table, end=end)
    x, y, w = np.array(X), np.array(Y), np.broadcast_to(count, 9)
    first = np.minimum(x, y)
    rate = w @ (FX | FY) / (w @ first)
    assert found["lambda1"] == pytest.approx(rate - w @ (FY * (x < y)) / (w @ (y - first)))
    assert found["lambda2"] == pytest.approx(rate - w @ (FX * (y < x)) / (w @ (x - first)))


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"event_x": FX, "event_y": FY}, {}),
        ({"event_x": FX, "event_y": FY}, {"end": 5}),
        ({"X status": np.where(FX, "F", "S"), "Y status": np.where(FY, "F", "S")}, {}),
        ({"cens_x": 1 - FX, "cens_y": 1 - FY}, {"censored": 1}),
        ({"x": np.where(FX, X, np.inf), "y": np.where(FY, Y, np.inf), "end": ENDS}, {}),
        ({"x": [*X[:8], "3+"], "y": [*Y[:7], "3+", "3+"]}, {"end": 5}),
        ({"end": ENDS, "status1": FX, "status2": FY}, {}),
    ],
)
def test_a_surviving_component_is_told_in_any_usual_way(columns, options):
    assert_rates({"x": X, "y": Y} | columns, **options)


def test_systems_are_counted_or_refused():
    pairs, count = {"x": X, "y": Y, "end": ENDS}, [2, 2, 1, 1, 3, 1, 1, 1, 1]
    assert_rates(pairs | {"Qty": count}, count=count)
    doubtful = pairs | {"n": np.add(count, 3)}
    assert "--column count=n" in fitted("block-basu", doubtful, refused=True)
    assert_rates(doubtful, count=doubtful["n"], columns={"count": "n"})
    assert "'qty' may count" in str(block_basu.closed_forms(pairs | {"qty": count}))
    doubt = fitted("block-basu --end 5", {"x": X, "y": Y, "d1": FX, "d2": FY}, refused=True)
    assert "--column event_x=d1" in doubt and "instant" not in doubt
    late = {"x": [4, 1], "y": [3, 2], "event_x": [1, 1], "event_y": [0, 1]}
    assert "one end for both" in fitted("block-basu", late, refused=True)


def test_field_records_are_counted_and_bounded_by_their_own_columns():
    survey = "field-data --units 40 --warranty 12 --follow-up 24 --report-probability 0.5"
    survey += " --life exponential"
    rows = {"kind": ["warranty", "interval", "survived"], "time": [5, None, 24]}
    found = fitted(survey, rows | {"qty": [3, 2, 35], "lower": [None, 15, None]})
    s = found["params"]["scale"]
    own = -3 * (math.log(s) + 5 / s) + 2 * math.log((math.exp(-15 / s) - math.exp(-24 / s)) / 2)
    assert found["loglik"] == pytest.approx(own - 35 * 24 / s)
    assert found["notes"][-1] == "read 'qty' as count" and "not used" not in str(found["notes"])
    other = advised(survey, rows | {"count": [3, 2, 35], "from": [None, 15, None]}, "lower")
    assert other["params"] == found["params"]
    assert "as 'upper'" in fitted(survey, rows | {"time": [5, 18, 24]}, refused=True)


def test_spare_counts_beside_totals_are_refused():
    log = {"width": [10, 10], "failures": [1, 3]}
    for name in ("count", "At risk", "removed"):
        spare = log | {name: [50, 30]}
        assert f"--column {shlex.quote(f'units={name}')}" in fitted(
            "inspection --units 50", spare, refused=True
        )
    found = fitted("inspection --units 50", log | {"n": 50, "survivors": [49, 47]})
    assert found["mean_life"] == pytest.approx(-10 / math.log(1 - 4 / 100))
    found = advised("arrhenius --unit C", TOTALS | {"count": [2, 3]}, "unused")
    assert found["levels"]["failures"] == [2, 4]


@pytest.mark.parametrize("name", ["units", "Units tested", "n", "Number of units"])
def test_the_number_on_test_is_not_taken_for_a_count(name):
    fit = fitted if "nits" in name[:5] else lambda *given: advised(*given, "units")
    oven = {"temperature": OVEN["temperature"], "time": OVEN["time"], name: OVEN["units"]}
    assert fit("arrhenius --unit C", oven)["levels"]["total_time"] == [280, 22]
    found = fit("performance-index --limit 5 --shape 1", {"time": LIVES, name: 9})
    assert found["params"]["scale"] == pytest.approx((sum(LIVES) + 5 * 47) / 4)


def test_a_frame_may_give_the_number_on_test():
    found = performance_index.estimate({"Time": LIVES, "units": 9}, limit=5, shape=1)
    assert found.fit.params["scale"] == pytest.approx((sum(LIVES) + 5 * 47) / 4)


def test_free_inspections_or_units_draw_advice():
    costs = {"unit_cost": 50, "time_cost": 0, "inspection_cost": 200}
    assert inspection.cheapest_schedule(120, 0.1, **costs).precision <= 0.1 + 1e-12
    for name, advice in (("inspection_cost", "until 100 units"), ("unit_cost", "--max-units")):
        with pytest.raises(ModelError, match=advice):
            inspection.cheapest_schedule(120, 0.1, **costs | {name: 0})


FIELD = "field-data --units 40 --warranty 12 --follow-up 24 --report-probability 0.5 --wear-limit 9"
KINDS = {"kind": ["warranty", "warranty", "worn"], "time": [5, 7, None], "wear": [None, None, 3]}
LOG = {"time": [10, 20, 30], "failures": [1, 2, 4]}
FIRST = {"temperature": OVEN["temperature"], "time": OVEN["time"]}


@pytest.mark.parametrize(
    ("command", "columns", "advice"),
    [
        ("arrhenius --unit C", TOTALS | {"in": ["days", "hours"]}, "Convert the times"),
        ("arrhenius --unit C", FIRST | {"at risk": [10, 9, 5, 4]}, "the same in each"),
        ("arrhenius --unit C", FIRST | {"On test": [10, None, 5, None]}, "the same in each"),
        ("arrhenius --unit C", FIRST | {"failures": 2, "total_time": 40}, "would be added up"),
        ("arrhenius --unit C --column temperature=T_K", {"T_K": [358, 398]}, "is not in C"),
        ("inspection --units 9", LOG | {"start": [5, 10, 20]}, "under 'width'"),
        ("inspection --units 9", LOG | {"replaced": 0}, "a column 'units'"),
        ("inspection --units 9 --column failures=cum", {"width": 5, "cum": [1, 3]}, "running"),
        ("block-basu", {"x": X, "y": Y, "end": ENDS, "entry": 0.1}, "from new"),
        ("block-basu", {"x": X, "y": Y, "end": ENDS, "pairs": 3}, "count=pairs"),
        (FIELD, KINDS | {"claims": [2, 3, 9]}, "count=claims"),
        (FIELD, KINDS | {"event": [0, 1, 0]}, "differs from 'kind'"),
        (FIELD, KINDS | {"age": [None, None, 18]}, "under 'time'"),
    ],
)
def test_a_column_that_tells_of_another_test_is_refused(command, columns, advice):
    assert advice in fitted(command, columns, refused=True)


def test_failures_and_survivors_side_by_side_keep_their_temperatures():
    columns = {
        "temperature": [85, 85, 125],
        "time": [10, 30, 5],
        "failed": [0, 2, 2],
        "suspended": [0, 8, 0],
    }
    assert fitted("arrhenius --unit C", columns)["levels"]["total_time"] == [300, 10]
