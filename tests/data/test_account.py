"""Every fit says what it counted, and what it left."""

import json
import pickle

import pandas as pd
import pytest
from data.life_files import AGES, FAILED, fans
from derive.models import exponential, weibull

import derive

LINE = "37 units: 3 failed, 30 right-censored, 4 left-censored; from "
NOTES = [
    "row 2 is the header; what stands above it is not read",
    "outside the table, the file says 'Spring test'",
    "read 'Hours' as time, 'Qty' as count, 'Status' as event",
    "not used: 'Rig'",
]


@pytest.fixture
def file(tmp_path):
    content = "Spring test\nHours,Status,Qty,Rig\n5,Left,4,a\n8,Failed,3,b\n9,Right,30,a\n"
    (path := tmp_path / "a.csv").write_text(content)
    return path


def test_counts_and_notes_reach_the_text_the_json_the_report_and_a_pickle(file):
    fit = exponential.fit(derive.read_table(file), backend="numpy")
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        found = json.loads(each.to_json())
        assert found["notes"] == NOTES
        assert found["counts"] == {
            "units": 37,
            "failed": 3,
            "right_censored": 30,
            "left_censored": 4,
            "interval_censored": 0,
            "left_truncated": 0,
            "right_truncated": 0,
            "columns": {"time": "Hours", "count": "Qty", "event": "Status"},
        }
        assert LINE + "'Hours' (time), 'Qty' (count), 'Status' (event)" in str(each)
    fit.report(page := file.with_suffix(".html"), method="wald")
    assert all(text in page.read_text() for text in (LINE, NOTES[0], "not used"))


def test_a_column_that_something_else_reads_is_no_count(tmp_path):
    (file := tmp_path / "a.csv").write_text("time,Qty\n5,1\n7,1\n20,30\n40,30\n")
    assert exponential.fit(file).n == exponential.fit(file, weights="Qty").n == 62
    assert exponential.fit(file, formula="Qty").n == 4
    reserved = exponential.fit(derive.read_table(file).reserving("qty"))
    assert (reserved.n, reserved.notes) == (4, ())


def test_covariates_follow_two_columns_of_counts(tmp_path):
    (file := tmp_path / "a.csv").write_text("time,failed,censored,g\n5,2,3,a\n7,0,1,b\n9,3,0,b\n")
    means = exponential.fit(file, formula="g").mean_life(at={"g": ["a", "b"]}, method="wald")
    assert means.value == pytest.approx([25 / 2, 34 / 3], rel=1e-9)


def test_meekers_device_gives_its_activation_energy(tmp_path):
    # ICDevice2, from Meeker and Escobar (1998). R's survreg gives 0.8265 for the lognormal.
    (file := tmp_path / "a.txt").write_text(
        "Lower Upper Event Count Celsius\n1536 1536 Right 50 150\n1536 1536 Right 50 175\n"
        "96 96 Right 50 200\n384 788 Interval 1 250\n788 1536 Interval 3 250\n"
        "1536 2304 Interval 5 250\n2304 2304 Right 41 250\n192 384 Interval 4 300\n"
        "384 788 Interval 27 300\n788 1536 Interval 16 300\n1536 1536 Right 3 300\n"
    )
    for data in (file, pd.read_csv(file, sep=" ")):
        fit = derive.models.lognormal.fit(data, formula="I(11604.518 / (Celsius + 273.15))")
        assert list(fit.params.values())[1] == pytest.approx(0.8265, abs=5e-5)


@pytest.mark.parametrize("form", [dict, pd.DataFrame])
@pytest.mark.parametrize(
    ("name", "values", "hint"),
    [
        ("Judgement", ["NG" if each else "OK" for each in FAILED], "may tell failures"),
        ("Result", ["Fail" if each else "Pass" for each in FAILED], "may tell failures"),
        ("mode", ["Crack" if each else None for each in FAILED], "may tell failures"),
        ("z", FAILED, "may tell failures"),
        ("qty", [1] * 9 + [30], "may count them"),
        ("line", ["A", "B"] * 5, None),
        ("Kind", list("XYZXXZYZXZ"), "may tell failures"),
        ("arm", [3, 7] * 5, None),
        ("serial", list("ABCDEFGHIJ"), None),
    ],
)
def test_a_frame_gets_notes_and_no_more(form, name, values, hint):
    fit = exponential.fit(form({"time": AGES, name: values}), backend="numpy")
    assert fit.params["scale"] == pytest.approx(sum(AGES) / 10, rel=1e-12)
    assert fit.notes[0] == f"not used: {name!r}"
    assert [hint in note for note in fit.notes[1:]] == [True] * bool(hint)


def test_any_few_codes_in_a_file_of_failures_are_doubted(tmp_path):
    (file := tmp_path / "a.csv").write_text("Hours,Kind\n5,X\n9,Z\n12,Y\n20,Z\n34,X\n")
    assert "--column event=Kind --censored CODE" in str(exponential.fit(file).notes)
    options = {"columns": {"event": "Kind"}, "censored": "Z", "failed": ["X", "Y"]}
    told = exponential.fit(derive.read_table(file, **options))
    assert told.params["scale"] == pytest.approx(80 / 3)
    for settled in (told, exponential.fit(derive.read_table(file).with_constants({"event": 1}))):
        assert "taken as failed" not in str(settled.notes)


@pytest.mark.parametrize(
    ("name", "values", "is_noted"),
    [
        ("start", [10, 5.5, 20, 30], True),
        ("t0", [10, 5, 20, 30], True),
        ("joined", [10, 150, 20, 330], True),
        ("joined", [0, 0, 80, 60], True),
        ("volts", [26, 30, 34, 30], False),
        ("start", [2019, 2020, 2020, 2021], False),
        ("start", [0, 0, 0, 0], False),
    ],
)
def test_a_column_below_the_times_may_be_an_entry_age(tmp_path, name, values, is_noted):
    frame = pd.DataFrame({"time": [100, 200, 300, 400], "event": [1, 0, 1, 1], name: values})
    frame.to_csv(file := tmp_path / "a.csv", index=False)
    for data in (frame, frame.assign(count=2), file):
        assert ("may be an entry age" in str(exponential.fit(data).notes)) == is_noted
    if is_noted:
        fit = exponential.fit(derive.read_table(file, columns={"entry": name}))
        assert fit.params["scale"] == pytest.approx((1000 - sum(values)) / 3)


def test_a_stored_fit_prints_though_its_data_would_now_be_refused():
    fit = weibull.fit({"time": AGES, "x": range(10)}, formula="x", backend="numpy")
    state = fit.__getstate__()
    del state["sources"]
    state["data"] |= {"x": [None] * 10, "censored": FAILED}
    (stored := object.__new__(type(fit))).__setstate__(state)
    assert str(stored) == str(fit) and stored.to_dict() == fit.to_dict()


def test_a_models_own_event_cannot_be_left_censored(tmp_path):
    (file := tmp_path / "a.csv").write_text(fans("time,event", "Left", "Failed"))
    with pytest.raises(derive.DataError, match=r"row 4, .* only a life model"):
        derive.read_table(file).numbers("event")


def test_failures_in_intervals_are_not_called_none():
    rows = {"lower": [1, 2, 4], "upper": [2, 4, float("inf")], "count": [2, 3, 5]}
    assert "10 units: 5 right-censored, 5 interval-censored;" in str(weibull.fit(rows))
