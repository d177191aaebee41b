"""A guess stands only where nothing competes with it, and no text is dropped in silence."""

import io
import re

import pytest
import xlsxwriter
from data.life_files import units, xlsx
from data.saved_forms import workbook
from data.test_life_files import UNTIED, following, untied
from derive.models import exponential

from derive import DataError
from derive.data.files.life.found import lives_in

REVERSED = [["Hours", "Event"], [5, 0], [7, 1], [9, 0], [12, 1]]


def coded(header, failed, survived):
    return untied(f'"{header}"', survived, failed)


def notes(table):
    return " ".join(table.notes + lives_in(table).notes)


@pytest.mark.parametrize(
    "content",
    [
        coded("Suspended?", "No", "Yes"),
        coded("Ausfall", "ja", "nein"),
        coded("Failed (Y/N)", "Y", "N"),
        coded("Censored (1=yes)", 0, 1),
        coded("Censored (1=no)", 1, 0),
        coded("Failed (0=yes 1=no)", 0, 1),
        coded("Status [censored=1]", 0, 1),
        coded("Status (1: censored; 2: dead)", 2, 1),
        coded("Event (0/1 = failed/suspended)", 0, 1),
        "0 = failed; 1 = suspended\n\n" + coded("Status", 0, 1),
        "Test 1 - fatigue survival\n\n" + coded("Event", 1, 0),
        "R = 0 fatigue test\n\n" + coded("Event", 1, 0),
        "S = stress\n\n" + coded("Status", "F", "S"),
        "Sex: 0 = male; 1 = female\n\ntime,event,Sex\n5,1,0\n7,0,0\n9,1,1\n12,0,1\n",
        "+--+--+\n| time | event |\n+--+--+\n|5|1|\n|7|0|\n|9|1|\n|12|0|\n+--+--+\n",
        re.sub(r"(?m)^(\d+)", r"\1 days 00:00:00", coded("event", 1, 0)),
    ],
)
def test_what_is_certain_is_read(read, content):
    assert units(read(content)) == UNTIED


def decorated(add):
    with xlsxwriter.Workbook(saved := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(REVERSED):
            sheet.write_row(at, 0, row)
        add(sheet)
    return saved.getvalue()


LEGENDS = [
    "1: censored",
    "censored=1",
    "Event: 1 censored",
    "0/1 = failed/suspended",
    "Event: 1 = no; 0 = yes",
    "A zero marks a failure",
    "Units marked 1 had not failed",
    "0 = kaputt",
]
PLACED = {
    **{f"above: {text}": f"{text}\n\n{coded('Event', 0, 1)}" for text in LEGENDS},
    **{f"below: {text}": f"{coded('Event', 0, 1)}\n{text}\n" for text in LEGENDS},
    "row of units": coded("Event", 0, 1).replace("\n", "\nh,0=failed\n", 1),
    "key below": xlsx([*REVERSED, [], [0, "failed"], [1, "suspended"]]),
    "key sheet": workbook(Data=REVERSED, Key=[[0, "Failed"], [1, "Suspended"]]),
    "comment": decorated(lambda sheet: sheet.write_comment(0, 1, "1: censored")),
    "text box": decorated(lambda sheet: sheet.insert_textbox(2, 4, "0 = failed")),
    "footer": decorated(lambda sheet: sheet.set_footer("&L0 = failed")),
}


@pytest.mark.parametrize("case", PLACED)
def test_a_legend_is_heeded_wherever_it_stands(read, case):
    with pytest.raises(DataError, match="--failed 0"):
        units(read(PLACED[case]))
    assert units(table := read(PLACED[case], failed=0)) == UNTIED
    assert "outside the table, the file says" in notes(table)


def test_a_legend_may_give_letters_another_sense(read):
    content = coded("Status", "S", "F") + "\nF = functioning; S = seized\n"
    with pytest.raises(DataError, match="--failed S"):
        units(read(content))
    assert units(read(content, failed="S")) == UNTIED


def beside(first, second):
    return f"{first},{second},Status\n3.5,5,F\n1.25,7,S\n8,9,F\n2,12,S\n"


@pytest.mark.parametrize(
    ("other", "ages"),
    [
        ("Outage duration", "Reading"),
        ("Warranty months", "Shots"),
        ("Reparaturzeit", "Hübe"),
        ("Cycle time", "Shots"),
        ("Hours", "Meter reading"),
        ("Cost", "Unit age"),
    ],
)
def test_a_guessed_time_yields_to_a_rival(read, other, ages):
    with pytest.raises(DataError, match=f"--column '?time={ages}"):
        units(read(beside(other, ages)))
    assert units(read(beside(other, ages), columns={"time": ages})) == UNTIED


@pytest.mark.parametrize("other", ["Load (kN)", "Temperature", "Cost"])
def test_a_covariate_is_no_rival(read, other):
    assert units(table := read(beside(other, "Fan hours"))) == UNTIED
    assert other not in notes(table)


LOG = "Loader,Hour meter\nA,1200\nA,3100\nA,5200\nB,900\nB,2500\nC,1700\nC,4400\n"


@pytest.mark.parametrize(
    ("content", "option"),
    [
        (LOG, "--column 'time=Hour meter'"),
        ("Date,Odometer\n2023-01-05,12\n2023-03-09,21\n2023-06-01,39\n", "--column time=Odometer"),
        ("Load,Count\n310,1130\n270,4120\n180,20500\n", "--column time=Load"),
        ("Failure date\n45012\n45100\n45391\n", "--column 'time=Failure date'"),
        ("Time,Unit\n5,h\n70,m\n9,h\n", "--column unused=Unit"),
        ("Time,UoM\n5,HR\n7,MO\n9,HR\n", "--column unused=UoM"),
    ],
)
def test_what_may_be_no_age_is_refused(read, content, option):
    with pytest.raises(DataError, match=re.escape(option)):
        units(read(content))
    assert units(following(read, content, option))


def test_formats_that_show_different_units_are_refused(read):
    content = xlsx([["Life"], [5], [7]], {(1, 0): '0" h"', (2, 0): '0" days"'})
    with pytest.raises(DataError, match="all in one unit"):
        units(read(content))


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (beside("Shots", "Hours"), "--column time=Shots"),
        ("Hours,Status,Sztuk\n50,F,3\n70,S,2\n90,F,7\n", "--column count=Sztuk"),
        ("time,event,Prior hours\n5,1,300\n7,0,0\n9,1,120\n", "--column 'entry=Prior hours'"),
        ("time,event,Event type\n5,1,Failure\n7,1,PM\n9,1,Failure\n", "'event=Event type'"),
        ("Fleet: 120\n\nHours\n5\n7\n9\n", "'Fleet: 120' tells of more"),
        ("time,event,Notes\n5,1,\n7,0,in days\n", "not read: 'in days'"),
        (workbook(Data=REVERSED, About=[["Rig A"]]), "not read as data: 'About'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_lesser_doubt_is_named_in_the_notes(read, content, doubt):
    assert doubt in notes(read(content))


def test_a_first_row_that_lacks_its_age_is_no_row_of_units(read):
    with pytest.raises(DataError, match="row 2, column 'Miles': a missing"):
        exponential.fit(read("Miles,Status\n,F\n7,S\n9,F\n"))
