"""Sheets of a test lab. An exponential's scale is the time on test over the number of failures."""

import pytest
from derive.models import exponential

from derive.errors import DataError

UNITS = [(412, 1), (655, 1), (873, 0), (1034, 1), (1466, 0), (1721, 1)]
SCALE = 6161 / 4


def sheet(header, row):
    return "\n".join([header, *(row(at, age, failed) for at, (age, failed) in enumerate(UNITS))])


def scale(table):
    return pytest.approx(exponential.fit(table).params["scale"])


@pytest.mark.parametrize(
    ("header", "codes"), [("category", ("RC", "F")), ("Ausgefallen", ("FALSCH", "WAHR"))]
)
def test_codes_of_other_programs(read, header, codes):
    assert scale(read(sheet(f"time,{header}", lambda _, t, f: f"{t},{codes[f]}"))) == SCALE


def test_designators_of_parts_are_no_codes(read):
    content = sheet("Hours,Part", lambda at, t, _: f"{t},{['F', 'RC', 'LC'][at % 3]}")
    assert scale(read(content)) == 6161 / 6


def watched(header):
    return sheet(f"Test hours,{header}", lambda _, t, f: f"2000,{t if f else ''}")


@pytest.mark.parametrize("header", ["Failed at (h)", "Failed at", "Hours to failure"])
def test_a_failure_ends_the_time_on_test(read, header):
    assert scale(read(watched(header))) == (3822 + 4000) / 4


def test_ages_under_a_vaguer_header_are_not_offered_as_counts(read):
    with pytest.raises(DataError, match="failure_time=First failure"):
        scale(read(content := watched("First failure")))
    columns = {"failure_time": "First failure", "survivor_time": "Test hours"}
    assert scale(read(content, columns=columns)) == (3822 + 4000) / 4


def test_two_lists_stay_two_lists(read):
    columns = {"failure_time": "A", "survivor_time": "B"}
    assert scale(read("A,B\n100,500\n200,600\n,700", columns=columns)) == 2100 / 2


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("Hours,Lamps lit\n100,50\n200,48\n300,43\n400,33\n500,21", "even steps"),
        ("Hours,Dark\n100,2\n200,7\n300,17\n400,29\n500,38", "even steps"),
        ("Hours,% failed\n168,2\n500,11\n1000,27", "shares of the units"),
        (sheet("Hours", lambda _, t, f: f"{t if f else 99999}"), "may be a filler"),
        (sheet("Specimen,Cycles", lambda at, t, f: f"A{at}{'' if f else ' (RO)'},{t}"), "'A2 .RO"),
    ],
)
def test_rows_that_are_not_all_failures(read, content, problem):
    with pytest.raises(DataError, match=problem):
        scale(read(content))


def test_a_copy_of_the_failures_ages_changes_nothing(read):
    content = sheet("Hours,Status,Failed at", lambda _, t, f: f"{t},{'SF'[f]},{t if f else ''}")
    assert scale(read(content)) == SCALE


@pytest.mark.parametrize(
    "content",
    [
        watched("Failed at (cycles)"),
        sheet("Mileage,Months to failure", lambda at, t, f: f"{t},{at + 3 if f else ''}"),
        sheet("Hours,Cycles to failure", lambda _, t, f: f",{t}" if f else f"{t},"),
    ],
)
def test_ages_in_another_unit_are_not_mixed_in(read, content):
    with pytest.raises(DataError, match=r"Cycles to|Months to|Failed at"):
        scale(read(content))
