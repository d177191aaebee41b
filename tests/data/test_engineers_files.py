"""Files from test rigs, databases and fleet logs."""

from collections import Counter

import pytest
from data.life_files import AGES, FAILED, FANS, INF, fans, units

from derive import DataError, models

UNITS = list(zip(AGES, FAILED, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        "| Hours | Status |\n|---:|:--|\n" + "".join(f"| {a} | {'SF'[e]} |\n" for a, e in UNITS),
        fans("hours  status\n-----  ------", "S", "F", gap="  ") + "\n(10 rows affected)\n",
        fans("hours|status\n-----+------", "S", "F", gap="|") + "(10 rows)\n",
        "Hours at failure,Current hours\n"
        + "".join(f"{a},\n" if e else f",{a}\n" for a, e in UNITS),
    ],
    ids=["Markdown", "sqlcmd", "psql", "one of two ages"],
)
def test_it_needs_no_options(read, content):
    assert units(read(content)) == FANS


@pytest.mark.filterwarnings("error")
def test_infinities_in_a_spare_column_raise_no_warning(read):
    assert units(read("time,ratio\n5,inf\n7,inf\n9,-inf\n13,2.5\n")).total() == 4


@pytest.mark.parametrize(("exact", "failed"), [("=", []), ("", ["blank"])])
def test_signs_beside_the_ages_are_heeded(read, exact, failed):
    content = f"Sign,Cycles\n{exact},5\n>,7\n<,3\n{exact},9\n"
    with pytest.raises(DataError, match="--column event=Sign" + " --failed blank" * len(failed)):
        units(read(content))
    table = read(content, columns={"event": "Sign"}, failed=failed)
    assert units(table) == Counter([(5, 5), (7, INF), (-INF, 3), (9, 9)])


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("Hours,Cumulative failures\n5,1\n7,3\n9,4\n", "running total"),
        ("Failures\n50\n70\n95\n", "--column time=Failures"),
    ],
)
def test_advice_does_not_lead_to_a_wrong_fit(read, content, advice):
    with pytest.raises(DataError, match=advice):
        units(read(content))


def pumps(read, header, *codes, **options):
    """Two failures, a withdrawal at 20 days, and a pump that is in service at 40."""
    ends = ["2024-01-11", "2024-01-21", "2024-01-31", ""]
    rows = "".join(f"2024-01-01,{end},{code}\n" for end, code in zip(ends, codes, strict=True))
    dates = {"began": "Installed", "ended": "Removed", "as_of": "2024-02-10"}
    return read(f"Installed,Removed,{header}\n{rows}", **dates, **options)


@pytest.mark.parametrize(
    ("header", "failed", "withdrawn", "running"),
    [
        ("Failure", "1", "0", "0"),
        ("Faulty", "yes", "no", ""),
        ("Censored", "0", "1", "1"),
        ("Fault", "Seal", "blank", ""),
        ("Action", "Scrapped", "Rotated", ""),
    ],
)
def test_a_removal_may_be_no_failure(read, header, failed, withdrawn, running):
    codes = failed, withdrawn.replace("blank", ""), failed, running
    with pytest.raises(DataError, match=f"--column event={header} .* --column unused={header}"):
        units(pumps(read, header, *codes))
    table = pumps(read, header, *codes, columns={"event": header}, censored=withdrawn)
    assert units(table) == Counter([(10, 10), (20, INF), (30, 30), (40, INF)])
    table = pumps(read, header, *codes, columns={"unused": header})
    assert units(table) == Counter([(10, 10), (20, 20), (30, 30), (40, INF)])


@pytest.mark.parametrize(
    ("header", "codes"), [("Status", "FSFS"), ("Status", "FSF "), ("event", "101 ")]
)
def test_a_status_beside_dates(read, header, codes):
    fit = models.exponential.fit(pumps(read, header, *codes))
    assert fit.params["scale"] == pytest.approx(50)
    assert not any("not used" in note for note in fit.notes)
    with pytest.raises(DataError, match=r"row 5.*failed, yet has no end"):
        units(pumps(read, header, *"FFFF"))


@pytest.mark.parametrize(("option", "upper"), [("censored", INF), ("failed", 9)])
def test_stating_the_blanks_leaves_f_and_s_their_sense(read, option, upper):
    table = read("time,event\n5,F\n7,S\n9,\n", **{option: "blank"})
    assert units(table) == Counter([(5, 5), (7, INF), (9, upper)])


def test_failures_came_before_the_inspection_that_found_them(read):
    content = "Readout (h),Failures,Removed\n6,4,0\n12,5,9\n"
    with pytest.raises(DataError, match="add a column 'Last inspected'"):
        units(read(content))
    table = read("Readout (h),Failures,Removed,Last inspected\n6,4,0,0\n12,5,9,6\n")
    assert units(table) == Counter({(-INF, 6): 4, (6, 12): 5, (12, INF): 9})
    table = read(content, columns={"time": "Readout (h)"})
    assert units(table) == Counter({(6, 6): 4, (12, 12): 5, (12, INF): 9})


def test_a_dwindling_count_is_not_of_units_that_left(read):
    with pytest.raises(DataError, match="clear all its cells but the last"):
        units(read("Hours,Failed,Survivors\n5,2,18\n7,3,15\n9,4,11\n"))
    table = read("Hours,Failed,Survivors\n5,2,\n7,3,\n9,4,11\n")
    assert units(table) == Counter({(5, 5): 2, (7, 7): 3, (9, 9): 4, (9, INF): 11})
