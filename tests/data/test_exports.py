"""Readouts, archives and the habits of databases, each with the units that the file holds."""

import io
import tarfile
from collections import Counter

import pytest
from data.life_files import INF, units
from data.test_life_files import UNTIED

from derive import DataError

PLAIN = "Qty,Hours,Status\n1,5,F\n1,7,S\n1,9,F\n1,12,S\n"
LOOKS = "{},Hours,Status\n100,250,F\n250,500,F\n250,500,F\n500,750,F\n750,750,S\n"


def tarred(*names):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = len(PLAIN)
            archive.addfile(member, io.BytesIO(PLAIN.encode()))
    return packed.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        'Hours,Status\n="5",="F"\n="7",="S"\n="9",="F"\n="12",="S"\n',
        "Hours,Failed\n5,-1\n7,0\n9,-1\n12,0\n",
        "P/N,Hours,Status\n77-1,5,F\n77-1,7,S\n77-1,9,F\n77-1,12,S\n",
        "Last pass load,Hours,Status\n3,5,F\n4,7,S\n3,9,F\n2,12,S\n",
        "Size,Hours,Status\n1/4,5,F\n3/8,7,S\n1/2,9,F\n1/4,12,S\n",
        "-----\n|Hours|Status|\n|---|\n|5|F|\n|7|S|\n|9|F|\n|12|S|\n-----\n",
    ],
)
def test_read_as_it_is(read, content):
    assert units(read(content)) == UNTIED


def test_a_tar_of_one_file(read):
    table = read(tarred("._a.csv", "a.csv"))
    assert list(table) == ["Qty", "Hours", "Status"]
    assert units(table) == UNTIED
    with pytest.raises(DataError, match="holds 2 files"):
        read(tarred("a.csv", "b.csv"))


def test_day_zero_is_no_end(read):
    content = "In,Out\n2024-01-01,2024-01-06\n2024-01-06,1899-12-30\n"
    content += "2024-01-01,2024-01-10\n2024-01-01,1900-01-01\n"
    assert units(read(content, began="In", ended="Out", as_of="2024-01-13")) == UNTIED


@pytest.mark.parametrize("header", ["Last pass", "Last inspected"])
def test_the_look_before(read, header):
    found = Counter(each[:2] for each in units(read(LOOKS.format(header))).elements())
    assert found == {(100, 250): 1, (250, 500): 2, (500, 750): 1, (750, INF): 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LOOKS.format("Vorher"), "rename it 'Last inspected'"),
        ("Hours,Result\n168,0/77\n500,1/77\n1000,3/76\n", "failures among the units tested"),
        ("Hours,Lamps lit\n168,50\n250,48\n500,43\n1000,31\n2000,12\n", "those that are left"),
        ("Months to failure,Mileage\n12,15000\n,32000\n7,9100\n", "If their units differ"),
        ("Months to failure,Mileage\n12,\n,32000\n7,\n,9100\n", "name different units"),
    ],
)
def test_refused(read, content, message):
    with pytest.raises(DataError, match=message):
        units(read(content))


def test_round_lives_under_a_falling_stress(read):
    content = "Sa,Cycles\n400,12000\n360,35000\n335,110000\n300,240000\n290,870000\n"
    assert units(read(content)).total() == 5


@pytest.mark.parametrize("of_failures", ["", "2024-01-11"])
def test_a_survivor_may_leave_before_the_export(read, of_failures):
    ends = [f"2024-01-06,{of_failures}", ",2024-01-08", f"2024-01-10,{of_failures}", ",2024-01-13"]
    content = "In,Failed,Gone\n" + "".join(f"2024-01-01,{each}\n" for each in ends)
    dates = {"began": "In", "ended": "Failed"}
    with pytest.raises(DataError, match=r"row 3, .* --as-of Gone"):
        read(content, **dates, as_of="2024-01-13")
    assert units(read(content, **dates, as_of="Gone")) == UNTIED
    table = read(content, **dates, as_of="2024-01-13", columns={"unused": "Gone"})
    assert units(table) == {(5, 5): 1, (9, 9): 1, (12, INF): 2}


def test_a_date_within_the_lives_is_no_exit(read):
    content = "In,Failed,Oiled\n2024-01-01,2024-01-06,2024-01-03\n2024-01-01,,2024-01-04\n"
    table = read(content, began="In", ended="Failed", as_of="2024-01-13")
    assert units(table) == {(5, 5): 1, (12, INF): 1}
    assert "Oiled" in table.unused


def test_the_day_of_the_export_is_no_failure(read):
    content = "In,Out\n2024-01-01,2024-01-06\n" + "2024-01-01,2024-01-13\n" * 3
    with pytest.raises(DataError, match="3 rows end on the latest day"):
        units(read(content, began="In", ended="Out"))
    table = read(content.replace("2024-01-13", ""), began="In", ended="Out", as_of="2024-01-13")
    assert units(table) == {(5, 5): 1, (12, INF): 3}
    stated = content.replace("\n", ",1\n").replace("Out,1", "Out,event")
    assert units(read(stated, began="In", ended="Out")) == {(5, 5): 1, (12, 12): 3}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Life,UoM\n500,cyc\n1.2,kcyc\n700,cyc\n", "different units"),
        ("Odometer,Odo unit\n500,K\n120,M\n700,K\n", "different units"),
        ("Status,Hours\nF,5\n,9\nS,7\n,12\n", "row 3, .* repeats the cell above"),
        ("Hours,Notes\n5,leak\n7,test stopped\n9,rig moved\n", "as failures 'leak', 'rig moved'"),
        ("Mileage at claim,Current mileage\n5,8\n,7\n9,11\n,12\n", "failure_time=Mileage at"),
    ],
)
def test_a_refusal_names_the_cause(read, content, message):
    with pytest.raises(DataError, match=message):
        units(read(content))


def test_a_star_on_some_names(read):
    content = "Specimen,Cycles\nS1,5\nS2*,7\nS3,9\nS4*,12\n"
    with pytest.raises(DataError, match=r"--censored 'S2\*' --censored 'S4\*' --failed S1 --f"):
        units(read(content))
    codes = {"censored": ["S2*", "S4*"], "failed": ["S1", "S3"]}
    assert units(read(content, columns={"event": "Specimen"}, **codes)) == UNTIED
