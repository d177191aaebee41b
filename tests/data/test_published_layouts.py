"""Layouts of SAS, SMRD, `reliability` and R's data sets, with made-up numbers."""

import re
import shlex
from collections import Counter

import pytest
from data.life_files import INF, units

from derive import DataError

LOOKS = "10,1,9\n20,3,6\n30,5,2\n"
LOOKED = {(-INF, 10): 1, (-INF, 20): 3, (-INF, 30): 5, (10, INF): 9, (20, INF): 6, (30, INF): 2}
GROUPED = {(10, 10): 2, (20, 20): 3, (30, INF): 7}
BOUNDED = {(-INF, 6): 4, (6, 12): 5, (12, INF): 9}
HUMP = dict(zip(range(40, 60, 2), [11, 24, 47, 81, 62, 66, 45, 30, 15, 5], strict=True))


def advised(read, text, refusal):
    """The table that the refusal's first advice gives."""
    with pytest.raises(DataError, match=refusal) as caught:
        units(read(text))
    run = re.search(r"(?:--(?:column|set) (?:'[^']*'|\w+=\w+) ?)+", str(caught.value))[0]
    parts = shlex.split(run)
    options = {"--column": {}, "--set": {}}
    for flag, pair in zip(parts[::2], parts[1::2], strict=True):
        options[flag].update([pair.split("=")])
    constants = {name: float(value) for name, value in options["--set"].items()}
    return read(text, columns=options["--column"]).with_constants(constants)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Hours,No. failed,No. suspended\n10,2,0\n20,3,0\n30,0,7\n", GROUPED),
        ("Hours,Cracked,Uncracked\n10,2,0\n20,3,0\n30,0,7\n", GROUPED),
        ("failures,number of failures,censored,number censored\n10,2,30,7\n20,3,,\n", GROUPED),
        ("hoursl,hoursu,count\n0,6,4\n6,12,5\n12,,9\n", BOUNDED),
        ("Start,End,Qty\n0,6,4\n6,12,5\n12,Survived,9\n", BOUNDED),
    ],
)
def test_read_without_options(read, text, expected):
    assert units(read(text)) == expected


@pytest.mark.parametrize(
    ("text", "refusal", "expected"),
    [
        ("time,censoring code,number of events\n10,F,2\n20,F,3\n30,S,7\n", "as survivors", GROUPED),
        ("Start,End,Cracked\n0,6,4\n6,12,5\n12,*,9\n", "as survivors", BOUNDED),
        ("t1 t2 count\n6 12 5\n. 6 4\n12 . 9\n", "may bound", BOUNDED),
        ("Hours,Cracked,Not cracked\n" + LOOKS, "an inspection found", LOOKED),
        ("Hours,Failed,Not failed\n" + LOOKS, "an inspection found", LOOKED),
        ("Inspection time,Failed,Survived\n" + LOOKS, "may have come before", LOOKED),
        ("entry,exit,time\n5,30,25\n2,40,38\n", "runs from entry", {(30, 30): 1, (40, 40): 1}),
        (
            "x,n\n" + "".join(f"{x},{n}\n" for x, n in HUMP.items()),
            "may count the units",
            {(x, x): n for x, n in HUMP.items()},
        ),
    ],
)
def test_the_first_advice_is_right(read, text, refusal, expected):
    assert units(advised(read, text, refusal)) == Counter(expected)


@pytest.mark.parametrize(
    "text",
    [
        "Hours,event,Broken\n10,1,2\n20,1,3\n30,0,7\n",
        "Hours,Mode,Broken\n10,Wear,2\n20,Leak,3\n30,Suspended,7\n",
        "Hours,Broken,Intact\n10,2,0\n20,3,0\n30,0,7\n",
    ],
)
def test_naming_the_failures_hides_no_survivor(read, text):
    with pytest.raises(DataError, match="survivors"):
        units(read(text, columns={"failures": "Broken"}))


def test_readouts_are_not_offered_as_groups_of_their_own(read):
    with pytest.raises(DataError, match=r"follow the same units.*Last inspected") as caught:
        units(read("Time units fail\n6 50 5\n12 45 7\n24 38 4\n48 34 9\n"))
    assert "tested=" not in str(caught.value)


REPAIRS = "".join(f"{i},{20 * i},1\n{i},{50 * i},1\n{i},{600 + i},0\n" for i in range(2, 8))
WEAR = "".join(f"{unit},{100 * look}\n" for unit in "ABC" for look in range(1, 6))


@pytest.mark.parametrize(
    ("text", "refusal"),
    [
        ("id,time,event\n2,40,1\n" + REPAIRS, "history of repairs"),
        ("specimen,Hours\n" + WEAR, "looks"),
    ],
)
def test_rows_that_are_no_lives(read, text, refusal):
    with pytest.raises(DataError, match=refusal):
        units(read(text))
    kept = read(text, columns={"unused": text.partition(",")[0]})
    assert units(kept).total() == text.count("\n") - 1
