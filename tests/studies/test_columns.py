"""A column that a study leaves out might change its answer, so the result names it."""

import math

import pandas as pd
import pytest
from cli.running import run
from derive.models.studies import arrhenius, block_basu, inspection, performance_index

from derive import DataError

LIVES = [12, 25, 31, 47]
OVEN = {"temperature": [85, 85, 125, 125], "time": [10, 30, 2, 5], "units": [10, 10, 5, 5]}
TOTALS = {"temperature": [85, 125], "failures": [2, 4], "total_time": [9e4, 2e4]}
PAIRS = block_basu.simulate((1, 2, 2), 80, 0.6, seed=2)
CASES = {
    "inspection": (inspection, {"width": [10, 20], "failures": [1, 3]}, {"units": 50}, "count"),
    "totals": (arrhenius, TOTALS, {"unit": "C"}, "count"),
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
