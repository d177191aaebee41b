"""Marks, life tables and split ages, each with the units that the file holds."""

from collections import Counter

import pytest
from data.life_files import INF, units
from data.test_life_files import UNTIED, following

from derive import DataError
from derive.data.files.life.found import lives_in


@pytest.mark.parametrize(
    "content",
    [
        "Hours\n5 F\n7 S\n9 F\n12 S\n",
        "Unit,Hours\nA,5\nB,7 (susp)\nC,9\nD,12 runout\n",
        "# rig 4\n# Hours Status\n5 F\n7 S\n9 F\n12 S\n",
        "# Hours Status\n1 5 F\n2 7 S\n3 9 F\n4 12 S\n",
        "Hours,Status,Temp min\n5,F,20\n7,S,21\n9,F,20\n12,S,25\n",
        "Failure time,Suspension time\n5,0\n0,7\n9,0\n0,12\n",
        "Failure hours,Current hours\n5,\n,7\n9,\n,12\n",
        "time,event,At risk\n5,1,4\n7,0,3\n9,1,2\n12,0,1\n",
        "寿命,状态\n5,失效\n7,截尾\n9,失效\n12,截尾\n",
        "Hours,Event,Censored\n5,1,no\n7,0,yes\n9,1,no\n12,0,yes\n",
    ],
)
def test_read_as_it_is(read, content):
    assert units(read(content)) == UNTIED


def test_hours_and_minutes_about_a_point(read):
    found = units(read("Hours (hh.mm),Status\n5.30,F\n7.45,S\n"))
    assert [ends[0] for ends in found] == pytest.approx([5.5, 7.75])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Month,Units surviving\n0,100\n1,97\n2,91\n3,80\n", "units that are left"),
        ("Hours,Working\n50,20\n100,18\n200,15\n", "units that are left"),
        ("Week,Scrapped\n1,3\n2,16\n3,11\n4,24\n", "'Week' may give the ages"),
        ("Rank,Hours\n1,5\n-,7\n2,9\n-,12\n3,15\n", "skips some units"),
        ("Years,Months,Status\n1,3,F\n2,11,S\n4,0,F\n", "second over 12"),
        ("Hours,Min,Status\n5,30,F\n7,45,S\n9,0,F\n", "second over 60"),
        ("time,event,At risk\n5,1,10\n7,0,9\n9,1,4\n", "allows for survivors"),
        ("Failure hours,Current hours\n5,8\n,7\n9,11\n,12\n", "failure_time=Failure"),
        ("Cycles,Exponent\n4.1,3\n1.2,4\n7.7,4\n", "in different units"),
        ("Hours (hh.mm)\n5.30\n7.75\n", "above .59"),
        ("Hours,Count\n0-100,2\n100-200,5\n", "two ends of a range"),
        ("Hours\n5\n7 s\n9\n", "not a number"),
        ("Hours\n5 S\n7 S\n9 S\n", "not a number"),
    ],
)
def test_refused(read, content, message):
    with pytest.raises(DataError, match=message):
        units(read(content))


def test_a_second_status_that_says_the_opposite(read):
    content = "Hours,Event,Censored\n5,0,no\n7,1,yes\n9,0,no\n12,1,yes\n"
    with pytest.raises(DataError, match="--failed 0"):
        units(read(content))
    assert units(following(read, content, "--failed 0")) == UNTIED
    swapped = Counter({(5, INF): 1, (7, 7): 1, (9, INF): 1, (12, 12): 1})
    assert units(following(read, content, "--column unused=Censored")) == swapped


@pytest.mark.parametrize(
    ("content", "note"),
    [
        ("Cycles,Capacity\n5,80\n7,86.1\n9,80\n12,83.5\n8,80\n", "'Capacity' stands at one limit"),
        ("Hours,Downtime\n5,1.5\n7,\n9,2.5\n12,\n", "'Downtime' is blank"),
        ("Cycles\n41200\n78000\n1e7\n1e7\n", "2 units share the greatest age"),
        ("Cycles\n41200\n78000\n1150000\n5e6\n", "a limit or a filler"),
        ("Hours\n412\n780\n9999\n", "a limit or a filler"),
        ("Hours,Event,Mode\n5,0,wear\n7,1,\n9,0,crack\n", "says the opposite"),
        ("time,event,_t0\n50,1,10\n70,0,20\n90,1,45\n", "entry=_t0"),
    ],
)
def test_noted(read, content, note):
    assert note in " ".join(lives_in(read(content)).notes)


def test_survivors_counted_beside_an_event(read):
    content, options = (
        "Hours,Event,Censored\n5,1,0\n7,0,3\n9,1,2\n",
        "--column failures=Event --column survivors=Censored",
    )
    with pytest.raises(DataError, match=options):
        units(read(content))
    expected = Counter({(5, 5): 1, (7, INF): 3, (9, 9): 1, (9, INF): 2})
    assert units(following(read, content, options)) == expected


@pytest.mark.parametrize("none", ["", "0"])
def test_counts_by_week_are_no_ages(read, none):
    content = f"Week,Failures,Suspensions\n1,3,{none}\n2,{none},2\n3,5,{none}\n4,{none},9\n"
    expected = Counter({(1, 1): 3, (2, INF): 2, (3, 3): 5, (4, INF): 9})
    with pytest.raises(DataError, match="--column time="):
        units(read(content))
    assert units(following(read, content, "--column time=Week")) == expected


def test_round_ages_raise_no_doubt(read):
    assert "greatest age" not in str(lives_in(read("Hours\n500\n1200\n1700\n2000\n")).notes)
