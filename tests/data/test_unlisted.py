"""Survivors and counts that stand outside the usual columns are read, or the file is refused."""

import io
import re
from collections import Counter

import pytest
import xlsxwriter
import xlwt
from data.life_files import AGES, ALL_FAILED, FAILED, FANS, INF, ods, units, xlsx
from data.saved_forms import workbook
from data.test_life_files import NAMED, PLAIN, UNTIED, following, untied
from derive.models import exponential

from derive import DataError, read_table

UNITS = list(zip(AGES, FAILED, strict=True))
ONE_SHOT = Counter({(-INF, 100): 1, (100, INF): 19, (-INF, 200): 6, (200, INF): 14})
METERED = "Km at install,Km at removal,Status\n10,15,F\n30,37,S\n0,9,F\n8,20,S\n"


def coloured_xlsx(marked, **style):
    with xlsxwriter.Workbook(saved := io.BytesIO(), {"in_memory": True}) as book:
        (sheet := book.add_worksheet()).write(0, 0, "Hours", book.add_format({"bold": True}))
        for at, (age, is_marked) in enumerate(zip(AGES, marked, strict=False)):
            sheet.write(at + 1, 0, age, book.add_format(style) if is_marked else None)
    return saved.getvalue()


def coloured_xls():
    (sheet := (book := xlwt.Workbook()).add_sheet("Data")).write(0, 0, "Hours")
    for at, (age, failed) in enumerate(UNITS):
        sheet.write(at + 1, 0, age, xlwt.easyxf("" if failed else "font: colour red"))
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def coloured_ods():
    styled = 't:style-name="Grey" o:value-type="float" o:value="{}"'
    return ods(
        [["Hours"], *([age if failed else (styled.format(age), age)] for age, failed in UNITS)]
    )


SURVIVED = [not each for each in FAILED]
BY_LOOK = "--column event=cell-format --censored {} --failed plain"
ADVISED = {
    "a fill": (coloured_xlsx(SURVIVED, bg_color="#FFFF00"), BY_LOOK.format("fill-FFFF00"), FANS),
    "struck out": (coloured_xlsx(SURVIVED, font_strikeout=True), BY_LOOK.format("struck"), FANS),
    "red in xls": (coloured_xls(), BY_LOOK.format("font-FF0000"), FANS),
    "a style in ods": (coloured_ods(), BY_LOOK.format("Grey"), FANS),
    "a legend": (
        xlsx([["Red = suspended"], ["Unit", "time"], ["A", 5]]),
        "--set event=1",
        {(5, 5): 1},
    ),
    "a meter": (METERED, "--began 'Km at install' --ended 'Km at removal'", UNTIED),
    "a meter, its start unnamed as a time": (
        METERED.replace("Km at install", "Start km"),
        "--began 'Start km' --ended 'Km at removal'",
        UNTIED,
    ),
    "one shot": (
        "Hours,n,Failed\n100,20,1\n200,20,6\n",
        "--column tested=n --column failures=Failed",
        ONE_SHOT,
    ),
    "a filler among dates": (
        "time,Removed on\n5,2021-03-04\n7,1900-01-01\n9,2021-06-15\n12,1900-01-01\n",
        "--column 'event=Removed on' --censored 1900-01-01",
        UNTIED,
    ),
    "events that are all ones": (
        "time,event,Why\n5,1,Failed\n7,1,Suspended\n9,1,Failed\n12,1,Suspended\n",
        "--column event=Why",
        UNTIED,
    ),
    "two lists": (
        "Hours,Hours OK\n5,7\n9,12\n3,\n",
        "--column failure_time=Hours --column 'survivor_time=Hours OK'",
        UNTIED + Counter({(3, 3): 1}),
    ),
    "a count under a long header": (
        "time,Part qty\n5,1\n7,3\n9,1\n",
        "--column 'count=Part qty'",
        {(5, 5): 1, (7, 7): 3, (9, 9): 1},
    ),
    **{
        header: (
            untied(header, a, b).replace("time", time),
            f"--column event={header} --censored {a}",
            UNTIED,
        )
        for time, header, a, b in [
            ("Saa", "Hali", "nzima", "mbovu"),
            ("time", "relapse", "0", "1"),
            ("time", "Lamp", "on", "off"),
            ("time", "Reason", "Moved", "Leak"),
            ("time", "Then", "Pulled", "Blown"),
        ]
    },
}


@pytest.mark.parametrize("case", ADVISED)
def test_following_the_refusal_gives_the_answer(read, case):
    content, options, expected = ADVISED[case]
    with pytest.raises(DataError, match=re.escape(options)):
        units(read(content))
    assert units(following(read, content, options)) == expected


def placed(remark):
    cells = remark if "," in remark else remark + ","
    beside = NAMED.replace("\n", ",,,\n").replace("720,,,", f"720,,{cells}")
    return f"{NAMED}\n{cells}\n", f"{cells}\n\n{NAMED}", beside


@pytest.mark.parametrize(
    "remark",
    [
        "Still running: 3",
        "Survivors,3",
        "n = 20",
        "8 of 20 failed",
        "The rest were OK",
        "미고장 3개",
    ],
)
def test_a_remark_that_tells_of_other_units_is_refused(read, remark):
    for content in placed(remark):
        with pytest.raises(DataError, match=r"has 8 units, and 0 .* 1200\+ .* --set event=1"):
            units(read(content))
        assert units(following(read, content, "--set event=1")) == ALL_FAILED


@pytest.mark.parametrize(
    "remark",
    [
        "Survival of fans",
        "No suspensions",
        "n = 8",
        "All 8 units failed",
        "N = 3000 rpm",
        "20 units per hour",
    ],
)
def test_a_remark_that_agrees_with_the_table_is_skipped(read, remark):
    assert all(units(read(content)) == ALL_FAILED for content in placed(remark))


def test_a_remark_is_held_against_the_survivors_that_are_listed(read):
    assert units(read(PLAIN + "\nStill running: 5,\n")) == FANS
    sheets = workbook(Failures=[["time"], [5]], Suspensions=[["time"], [7]])
    for content, options in [
        (PLAIN + "\nStill running: 30,\n", {}),
        (NAMED + "Still running,3\n", {}),
        (sheets, {"sheet": "Failures"}),
    ]:
        with pytest.raises(DataError, match="Survivors count only if the table has them"):
            units(read(content, **options))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (coloured_xlsx([0, 1] * 4, bg_color="#EEEEEE"), ALL_FAILED),
        (
            '"time" "event"\n'
            + "".join(f'"{3 * at}" {a} {e}\n' for at, (a, e) in enumerate(UNITS)),
            FANS,
        ),
        (
            "  time event\n" + "".join(f"{at + 1} {a} {e}\n" for at, (a, e) in enumerate(UNITS)),
            FANS,
        ),
        ("Start Time,End Time\n5,5\n7,.\n9,9\n12,.\n", UNTIED),
        (PLAIN + PLAIN, FANS + FANS),
        ("Hours,Status,,Hours,Status\n5,F,,12,S\n7,S,,,\n9,F,,,\n", UNTIED),
        ("Life\n5 h\n7 h+\n9 hours\n12+ h\n", UNTIED),
        (
            "Age,Tested,Failed\n100,20,1\n150,30,0\n200,20,6\n",
            ONE_SHOT + Counter({(150, INF): 30}),
        ),
    ],
    ids=["bands", "R", "R printed", "JMP", "header again", "blocks", "units in cells", "one shot"],
)
def test_it_needs_no_options(read, content, expected):
    assert units(read(content)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n5 h\n7 days\n", "all in one unit"),
        ("lower,upper\n5 h,7 days\n", "Convert them to one"),
        ("Failed,,Running,\nid,time,id,time\na,5,b,7\n", "as their titles say"),
        ("id,time\na,5\nIkke feilet,\nid,time\nb,7\n", "row 3: this title heads"),
        ("Hours,,\n5,7,9\n6,8,12\n", "may hold more ages"),
        ("time,Crack location\n5,toe\n7,\n9,toe\n13,\n", "some units only"),
        ("time,At risk\n5,30\n7,29\n9,28\n", "allows for survivors"),
        ("id,time,event\n1,5,1\n2,7,1\n3,8,1\n4-20,9,0\n", "several units"),
        ("time,Qty\n5,1 pc\n7,14 pcs\n", "'1 pc' is not a number"),
        ("time,Notes\n5,\n7,5 others still running\n", "has 2 units"),
        ("time,Removed\n5,0\n7,3\n9,0\n", "may count survivors"),
        ("time,Adjusted rank\n5,1\n7,2.4\n9,4.1\n", "allows for survivors"),
    ],
)
def test_what_is_not_certain_is_refused(read, content, message):
    with pytest.raises(DataError, match=message):
        units(read(content))


def test_a_meter_that_still_runs_is_read_from_its_own_column(read):
    content = "On,Off,Now\n10,15,99\n30,,37\n0,9,99\n8,,20\n"
    assert units(read(content, began="On", ended="Off", as_of="Now")) == UNTIED


def test_a_frame_notes_two_unknown_codes():
    fit = exponential.fit({"time": [5, 7, 9, 12], "Hali": ["mbovu", "nzima"] * 2})
    assert "'Hali' may tell failures" in fit.notes[1]


def beside(header, cells):
    rows = zip([5, 12, 9, 7, 30, 21], cells * 6, strict=False)
    return f"time,{header}\n" + "".join(f"{age},{cell}\n" for age, cell in rows)


@pytest.mark.parametrize("header", ["fustat", "rfstat", "isdead", "osevent", "CNSR", "relapse"])
@pytest.mark.parametrize(("survived", "failed"), ["01", "12"])
def test_a_header_that_holds_a_word_for_a_status_is_doubted(read, header, survived, failed):
    content = beside(header, [failed, survived, failed])
    with pytest.raises(DataError, match=f"--column event={header}"):
        units(read(content))
    fit = exponential.fit(read(content, columns={"event": header}, censored=survived))
    assert fit.params["scale"] == pytest.approx(84 / 4)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("State", "TX CA NY"),
        ("State", "TX OK CA"),
        ("End", "drive non-drive"),
        ("Test type", "wear impact"),
        ("Environment", "salt corrosion"),
        ("Thermostat", "0 1"),
        ("Statin", "1 2"),
    ],
)
def test_a_factor_that_is_named_or_spelled_like_a_status_is_left_alone(read, header, cells):
    assert exponential.fit(read(beside(header, cells.split()))).params["scale"] == pytest.approx(14)


@pytest.mark.parametrize(
    ("header", "cells"), [("State", "FL SU"), ("State", "FL OK"), ("Test end", "wear timeout")]
)
def test_a_status_that_is_spelled_like_a_factor_is_doubted(read, header, cells):
    with pytest.raises(DataError, match="may tell failures from survivors"):
        units(read(beside(header, cells.split())))


def test_a_frame_may_have_a_state_that_is_a_place():
    fit = exponential.fit({"time": [5, 7, 9], "State": ["TX", "CA", "NY"]})
    assert fit.params["scale"] == pytest.approx(7)


@pytest.mark.parametrize("header", ["Event", "Failed"])
@pytest.mark.parametrize(
    "layout", ["0 = failed; 1 = suspended\n\n{}", "{}\nNote: 0 = failure and 1 = suspension\n"]
)
def test_a_legend_that_reverses_the_codes_is_heeded(tmp_path, layout, header):
    path = tmp_path / "lives.csv"
    text = layout.format(f"Hours,{header}\n410,0\n650,0\n890,1\n1150,0\n")
    path.write_text(text)
    with pytest.raises(DataError, match="--failed 0"):
        exponential.fit(path)
    fit = exponential.fit(read_table(path, failed=0))
    assert fit.params["scale"] == pytest.approx(3100 / 3)
    path.write_text(text.replace("0 = f", "1 = f").replace("1 = s", "0 = s"))
    assert exponential.fit(path).params["scale"] == pytest.approx(3100)


def test_labour_hours_are_no_age(tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("Labor hours,Life,Status\n1.5,410,F\n4,650,S\n2.5,890,F\n")
    assert exponential.fit(path).params["scale"] == pytest.approx(975)
