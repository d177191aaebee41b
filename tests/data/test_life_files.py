"""Life files are read right with no options, or refused with options that lead to the answer."""

import bz2
import gzip
import io
import lzma
import re
import shlex
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pytest
from data.life_files import (
    AGES,
    ALL_FAILED,
    FAILED,
    FANS,
    INF,
    INSPECTED,
    failures,
    fans,
    ods,
    units,
    xls,
    xlsx,
)
from data.saved_forms import as_parquet, workbook
from derive.models import exponential

from derive import DataError, fit_modes
from derive.data.files import packing, read_table
from derive.data.files.life import life_columns

PLAIN = fans("time,event", 0, "1")
ROWS = [("time", "event"), *zip(AGES, FAILED, strict=True)]
TIMES = [("time",), *((age,) for age in AGES)]
SURVIVORS = [(row + 1, 0) for row, failed in enumerate(FAILED) if not failed]
GROUPED = "310,F,1\n720,F,1\n1040,S,1\n1380,F,1\n1990,F,1\n2450,F,1\n2870,S,1\n4000,S,3\n"
HEAPED = FANS + Counter({(4000, INF): 27})
NAMED = "unit,time\n" + "".join(f"U{at},{age}\n" for at, age in enumerate(AGES[:8]))
BARE = "time\n" + "".join(f"{age}\n" for age in AGES[:8])
TWO_COUNTS = "100,1,0\n200,2,5\n300,,10\n"
BY_COUNTS = Counter({(100, 100): 1, (200, 200): 2, (200, INF): 5, (300, INF): 10})
DURATIONS = Counter({(12.5, 12.5): 1, (100.25, 100.25): 1})

READ = {
    "Spanish": (fans("Horas,Estado", "Suspensión", "Falla"), FANS),
    "Italian": (fans("Ore,Stato", "Sospeso", "Guasto"), FANS),
    "not censored": (fans("time,event", "censored", "not censored"), FANS),
    "a format that shows S": (xlsx(TIMES, dict.fromkeys(SURVIVORS, '0" (S)"')), FANS),
    "a format that shows susp": (xls(TIMES, dict.fromkeys(SURVIVORS, '0" susp"')), FANS),
    "a format in seconds": (xlsx(TIMES[:9], dict.fromkeys(SURVIVORS, '0" s"')), ALL_FAILED),
    "one unit, spelled twice": (failures("time,Unit", ["h", "hours"] * 4), ALL_FAILED),
    "units named B": (failures("time,Tag", [f"B{at}" for at in range(3, 11)]), ALL_FAILED),
    "one at risk a row": (
        "time,At risk,Failed\n5,3,1\n7,2,0\n9,1,1",
        Counter({(5, 5): 1, (7, INF): 1, (9, 9): 1}),
    ),
    "Meeker": (
        "Lower Upper Event Count\n6 6 Left 4\n6 12 Interval 5\n12 24 Interval 2\n24 24 Right 89",
        INSPECTED,
    ),
    "Meeker, other headers": (
        "HoursL,HoursU,Status,Weight\n0,6,left,4\n6,12,interval,5\n12,24,interval,1\n"
        "12,24,interval,1\n24,,right,89",
        INSPECTED,
    ),
    "bounds and F/S": (
        "lower,upper,State,qty\n0,6,F,4\n6,12,F,5\n12,24,F,2\n24,24,S,89",
        INSPECTED,
    ),
    "Weibull++ intervals": (
        "Number in State,Last Inspected,State F or S,State End Time (hr)\n"
        "4,0,F,6\n5,6,F,12\n2,12,F,24\n89,12,S,24",
        INSPECTED,
    ),
    "Weibull++ grouped": (
        "State End Time,State F or S,Number in State\n" + GROUPED,
        FANS,
    ),
    "Minitab": ("Start,End,Freq\n*,6,4\n6,12,5\n12,24,2\n24,*,89", INSPECTED),
    "WeibullR": ("left,right,qty\n0,6,4\n6,12,5\n12,24,2\n24,-1,89", INSPECTED),
    "one time and kinds": (
        "Years,Event,Count\n4,Right,40\n7,Left,2\n5,Failed,1",
        Counter({(4, INF): 40, (-INF, 7): 2, (5, 5): 1}),
    ),
    "aligned by tabs": (
        "\tMiles\tMode\t\tEvent\n\t67\tMode1\t\tFailure\n\t69\tCensored\tCensored\n",
        Counter({(67, 67): 1, (69, INF): 1}),
    ),
    "two counts": ("time,failed,suspended\n" + TWO_COUNTS, BY_COUNTS),
    "two counts, in German": ("Stunden,Ausfälle,Zensiert\n" + TWO_COUNTS, BY_COUNTS),
    "two counts, at length": ("Cycles,No. of failures,Survivors\n" + TWO_COUNTS, BY_COUNTS),
    "two lists of times": (
        "Failures,Suspensions\n310,1040\n720,2870\n1380,4000\n1990,4000\n2450,4000\n",
        FANS,
    ),
    **{
        f"time under {header}": (fans(f"{header},event", 0, "1"), FANS)
        for header in (
            "Hours",
            "Kilocycles",
            "Time (h)",
            "time_to_failure",
            "Laufzeit",
            "수명",
            "q",
        )
    },
    "the only measurement": (failures("x,No", range(1, 9)), ALL_FAILED),
    "a time beside a stress": (failures("Miles,Volts", [5, 7] * 4), ALL_FAILED),
    **{
        f"count under {header}": (f"time,Censor,{header}\n" + GROUPED, FANS)
        for header in ("qty", "Frequency", "n", "No. of units", "Anzahl", "수량")
    },
    "status words anywhere": (fans("time,x", "Suspended", "Failed"), FANS),
    "modes and a word": (fans("Kilocycles,Mode", "Suspended", ["Surge", "Wearout"]), FANS),
    "units without brackets": (fans("time,event\nhours,F/S", 0, "1"), FANS),
    "units under other names": (fans("Life,Status\nkm,F/S", "S", "F"), FANS),
    "notes below": (PLAIN + "\nTested by Kim, in May\nRig:,2\n", FANS),
    "facts below": (PLAIN + "\nTemperature,85\nVoltage,12\n", FANS),
    "a note right below": (PLAIN + "Note: stopped at 4000 h,\n", FANS),
    "notes beside": (PLAIN.replace("720,1", "720,1,,MTBF,6000"), FANS),
    "a note at the end of a row": (PLAIN.replace("720,1", "720,1,check this one"), FANS),
    "a total": (NAMED + "Total hours,14760\n", ALL_FAILED),
    "a total by any name": (NAMED + "Yhteensä,14760\n", ALL_FAILED),
    "a total on top": (NAMED.replace("U0", "Total,14760\nU0"), ALL_FAILED),
    "statistics": (NAMED + "\nAverage,1845\nStd dev,1222\nMax,4000\n", ALL_FAILED),
    "statistics, the mean last": (NAMED + "Min,310\nMean,1845.0\n", ALL_FAILED),
    "statistics after two": (NAMED + "Sum,14760\nMean,1845\nSD,1222\nN,8\n", ALL_FAILED),
    "a remark of total loss": (failures("time,Remarks", [""] * 7 + ["total loss"]), ALL_FAILED),
    "subtotals": (NAMED.replace("U3", "Subtotal,2070\nU3") + "Subtotal,12690\n", ALL_FAILED),
    "durations": ("time\n12:30\n100:15\n", DURATIONS),
    "xlsx durations": (
        workbook(A=[["Run"], [timedelta(hours=12.5)], [timedelta(hours=100.25)]]),
        DURATIONS,
    ),
    "xls": (xls(ROWS), FANS),
    "xls durations": (xls([["time"], [0.5]], {(1, 0): "[h]:mm"}), Counter({(12, 12): 1})),
    "ods": (ods(ROWS), FANS),
    "ods durations": (
        ods(
            [
                ["time"],
                *(
                    [(f'o:value-type="time" o:time-value="PT{t}"', "")]
                    for t in ("12H30M00S", "100H15M")
                ),
            ]
        ),
        DURATIONS,
    ),
    "xlsx pluses": (xlsx(TIMES, dict.fromkeys(SURVIVORS, '0"+"')), FANS),
    "xls pluses": (xls(TIMES, dict.fromkeys(SURVIVORS, "#,##0\\+")), FANS),
    "ods pluses": (
        ods(
            [
                ["time"],
                *(
                    [(f'o:value-type="float" o:value="{a}"', f"{a}{'+' * (1 - f)}")]
                    for a, f in ROWS[1:]
                ),
            ]
        ),
        FANS,
    ),
    "an exponent is no plus": (xlsx(TIMES[:9], {(1, 0): "0.00E+00", (2, 0): "+0;-0"}), ALL_FAILED),
    "xlsx SUM": (xlsx([*TIMES[:9], ["=SUM($A$2:$A$9)"]]), ALL_FAILED),
    "xlsx AVERAGE": (xlsx([*TIMES[:9], [("=ROUND(AVERAGE(A2:A9),-2)", 1800)]]), ALL_FAILED),
    "ods SUM": (
        ods(
            [
                *TIMES[:9],
                [('t:formula="of:=SUM([.A2:.A9])" o:value-type="float" o:value="14760"', 14760)],
            ]
        ),
        ALL_FAILED,
    ),
    "xlsx calculated": (xlsx([ROWS[0], *((a, (f"={f}", f)) for a, f in ROWS[1:])]), FANS),
    "xlsx notes": (xlsx([(*ROWS[0], None, "Rig", 2), *ROWS[1:], [], [None] * 3 + ["ok"]]), FANS),
    "bzip2": (bz2.compress(PLAIN.encode()), FANS),
    "xz": (lzma.compress(PLAIN.encode()), FANS),
    **{
        f"harmless {header}": (failures(f"time,{header}", cells), ALL_FAILED)
        for header, cells in {
            "n": range(1, 9),
            "Qty": range(1, 9),
            "No": [3, 1, 4, 2, 8, 7, 5, 6],
            "Serial": [90311, 90007, 90518, 90200, 90101, 90765, 90432, 90009],
            "line": "ABABABAB",
            "Grade": "ACFCFACF",
            "Side": ["Left", "Right"] * 4,
            "Operator": ["Kim", "", "Max", "Kim", "", "Lee", "Lee", "Kim"],
            "Failure mode": ["Crack", "Wear"] * 4,
            "Failure date": [f"2020-01-0{day}" for day in range(1, 9)],
            "Comments": ["", "retested", "", "", "", "see photo", "", ""],
            "State": ["TX", "CA", "NY", "OH", "WA", "TX", "SD", "NY"],
            "Frequency (Hz)": [50, 60] * 4,
            "Weight": [71, 80, 66, 71, 90, 85, 77, 62],
            "treated": [0, 1] * 4,
            "x": [0, 1] * 4,
            "Annealed": ["yes", "no"] * 4,
            "Resin": ["epoxy", "phenolic"] * 4,
            "Hersteller": ["Müller", "Bosch"] * 4,
            "freq": [50, 60] * 4,
            "weight": [2, 3, 5, 4, 2, 3, 4, 3],
            "N": [8] * 8,
            "Failure No": range(1, 9),
            "Condition": ["wet", "dry"] * 4,
            "Rev": [0, 1] * 4,
            "Underfill": ["yes", "no"] * 4,
            "Burn-in": ["yes", "no"] * 4,
            "Process": ["Forged", "Rolled"] * 4,
            "Bias": ["biased", "unbiased"] * 4,
            "Valve": ["open", "closed"] * 4,
            "Cooling": ["active", "passive"] * 4,
            "Coating": ["None", "TiN"] * 4,
            "A": "+-" * 4,
            "C": [-1, 1] * 4,
            "d": [10, 12] * 4,
            "Freq (Hz)": [1, 10] * 4,
            "온도": ["상온", "고온"] * 4,
            "Status": ["Failed"] * 8,
        }.items()
    },
    "a unit called Max": (
        "name,time\nAnn,5\nBob,7\nCy,9\nMax,7",
        Counter({(5, 5): 1, (7, 7): 2, (9, 9): 1}),
    ),
    "a mean by chance": (
        "time\n10\n20\n30\n20\n",
        Counter({(10, 10): 1, (20, 20): 2, (30, 30): 1}),
    ),
    "three decimals": ("time\n1.151\n2\n3.406\n", Counter({(t, t): 1 for t in (1.151, 2, 3.406)})),
}


@pytest.mark.parametrize("case", READ)
def test_a_usual_layout_needs_no_options(read, case):
    content, expected = READ[case]
    assert units(read(content)) == expected


def dated(form):
    start = date(2015, 1, 2)
    ends = [f"{start + timedelta(a):{form}}" if f else "" for a, f in ROWS[1:]]
    starts = [start if f else date(2026, 1, 1) - timedelta(a) for a, f in ROWS[1:]]
    return "In,Out\n" + "".join(f"{a:{form}},{b}\n" for a, b in zip(starts, ends, strict=True))


# Each file, the options that its refusal must offer, and the answer with them.
REFUSED = {
    "in service": (fans("time,In service", "Y", "N"), "--column 'event=In service' --censored Y"),
    "scheduled": (
        fans("time,Reason", "Scheduled", "Unscheduled"),
        "--column event=Reason --censored Scheduled",
    ),
    "work orders": (fans("time,WO", "PM", "CM"), "--column event=WO --censored PM"),
    "results below": (NAMED + "B10,503\nBeta,1.9\nEta,1598\n", "--last-row 9", ALL_FAILED),
    "mixed units": (failures("time,UoM", ["h", "days"] * 4), "--column unused=UoM", ALL_FAILED),
    "logarithms": ("ln cycles\n5\n", "--column 'time=ln cycles'", Counter({(5, 5): 1})),
    "counts that look like ranks": (
        "time,Failed\n5,2\n7,3\n9,1\n",
        "--column failures=Failed",
        Counter({(5, 5): 2, (7, 7): 3, (9, 9): 1}),
    ),
    "blank modes": (
        fans("time,Mode", "", ["Crack", "Wear"]),
        "--column event=Mode --censored blank",
    ),
    "dashes": (fans("time,Ausfallart", "-", "Riss"), "--column event=Ausfallart --censored -"),
    "None": (fans("time,Cause", "None", ["Seal", "Shaft"]), "--column event=Cause --censored None"),
    "blanks, in Finnish": (
        fans("time,Vika", "", "halkeama"),
        "--column event=Vika --censored blank",
    ),
    "dates of failure": (
        fans("Days,Back on", "", ["2016-03-26", "2018-02-24", "2020-09-01"]),
        "--column 'event=Back on' --censored blank",
    ),
    "OK and NG": (fans("time,Judgement", "OK", "NG"), "--column event=Judgement --censored OK"),
    "remarks": (
        fans("time,Comments", "still running", ["cracked", "leak at seal"]),
        "--column event=Comments --censored 'still running'",
    ),
    "Korean": (
        fans("시간,판정", "양호", "불량").encode("cp949"),
        "--column 'event=판정' --censored '양호'",
    ),
    "unknown words": (fans("time,tila", "ehjä", "rikki"), "--column event=tila --censored 'ehjä'"),
    "unknown digits": (fans("time,z", 1, "0"), "--column event=z --censored 1"),
    "stars": (fans("time,z", "*", ""), "--column event=z --censored '*' --failed blank"),
    "numbered modes": (
        fans("time,Failure code", 0, ["3", "7"]),
        "--column 'event=Failure code' --censored 0 --failed 3 --failed 7",
    ),
    "failures by interval": (
        "From,To,Number failed\n0,6,4\n6,12,5\n12,24,2\n24,,89",
        "--column 'count=Number failed'",
        INSPECTED,
    ),
    "a number that grows": (
        "time,event,Number\n5,1,2\n7,1,3\n9,0,40",
        "--column count=Number",
        Counter({(5, 5): 2, (7, 7): 3, (9, INF): 40}),
    ),
    "many readings at failure": (
        "time,Failure load\n" + "".join(f"{t},{t / 7}\n" for t in range(1, 61)) + "9,\n",
        "--column 'event=Failure load' --censored blank",
        Counter({(t, t): 1 for t in range(1, 61)} | {(9, INF): 1}),
    ),
    "modes beyond an empty column": (
        "time,,Mode\n5,,crack\n7,,\n9,,leak\n",
        "--column event=Mode --censored blank",
        Counter({(5, 5): 1, (7, INF): 1, (9, 9): 1}),
    ),
    "a word beyond an empty column": (
        xlsx([["time"], [5], [7, None, "still running"], [9]]),
        "--column 'event=column 3' --censored 'still running' --failed blank",
        Counter({(5, 5): 1, (7, INF): 1, (9, 9): 1}),
    ),
    "a count that towers": (
        "time,event,z\n5,1,2\n7,1,3\n9,0,90",
        "--column count=z",
        Counter({(5, 5): 2, (7, 7): 3, (9, INF): 90}),
    ),
    "a blank event": (fans("time,event", "", "1"), "--censored blank"),
    "a count by its values": (
        "time,event,kpl\n" + GROUPED.replace(",3\n", ",30\n"),
        "--column count=kpl",
        HEAPED,
    ),
    "a frequency in hertz": (failures("time,Frequency", [10, 25] * 4), "--set count=1", ALL_FAILED),
    "a harmless verdict": (failures("time,QC", ["OK", "NG"] * 4), "--set event=1", ALL_FAILED),
    "two times": (failures("Hours,Miles", range(50, 130, 10)), "--column time=Hours", ALL_FAILED),
    "failures alone": (
        "time,Deaths\n5,3\n8,0\n9,2\n",
        "--column failures=Deaths",
        Counter({(5, 5): 3, (9, 9): 2}),
    ),
    "start and end": (
        "Start,End\n1,5\n2,7\n",
        "--column lower=Start --column upper=End",
        Counter({(1, 5): 1, (2, 7): 1}),
    ),
    "a bare total": (BARE + "14760\n", "--last-row 9", ALL_FAILED),
    "a bare total that is data": (
        BARE + "14760\n",
        "--last-row 10",
        ALL_FAILED + Counter({(14760, 14760): 1}),
    ),
    "a bare mean": (BARE + "1845\n", "--last-row 9", ALL_FAILED),
    "a bare total and mean": (BARE + "14760\n1845\n", "--last-row 9", ALL_FAILED),
    "a total that is stale": (NAMED + "Total,9000\n", "--last-row 9", ALL_FAILED),
    "a deviation alone": (NAMED + "Std dev,1222\n", "--last-row 9", ALL_FAILED),
    "a total in Parquet": (as_parquet(time=[*AGES[:8], 14760]), "--last-row 8", ALL_FAILED),
    "thousands points": (
        re.sub(r"(\d)(\d{3})", r"\1.\2", fans("time\tevent", 0, "1", "\t")),
        "--decimal ,",
    ),
}


def following(read, content, options):
    """The table, read with options as the command line spells them."""
    keywords, constants = {"columns": {}}, {}
    parts = shlex.split(options)
    for flag, value in zip(parts[::2], parts[1::2], strict=True):
        name, _, rest = value.partition("=")
        if flag == "--column":
            keywords["columns"][name] = rest
        elif flag == "--set":
            constants[name] = float(rest)
        elif flag in ("--failed", "--censored"):
            keywords.setdefault(flag[2:], []).append(value)
        else:
            keywords[flag[2:].replace("-", "_")] = int(value) if flag == "--last-row" else value
    return read(content, **keywords).with_constants(constants)


@pytest.mark.parametrize("case", REFUSED)
def test_following_a_refusal_gives_the_answer(read, case):
    content, options, expected = (*REFUSED[case], FANS)[:3]
    with pytest.raises(DataError, match=re.escape(options)):
        life_columns(read(content))
    assert units(following(read, content, options)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,event\n5,Interval\n", "row 2, .* needs both of its ends"),
        ("lower,upper,event\n5,9,Right\n", "row 2, .* two times differ"),
        ("time,failed,surviving\n1,1,9\n2,3,6\n3,2,4\n", "not those still on it"),
        ("time,failed,at risk\n1,1,10\n2,3,9\n", "no column surely counts"),
        ("Start,End,Status\n0,5,F\n2,7,S\n", "--column entry=Start --column time=End"),
        ("time,Trunc\n5,1.5\n7,2\n", "--column entry=Trunc"),
        ("time,Status,x\n5,F,Failed\n7,S,Failed\n9,F,Suspended\n", "row 3: .* disagree"),
        ("Hours,Volts\n5,1\nabout 7,3\n9,9\n", "row 3, column 'Hours'"),
        ("Hours,event\n5,1\n-7,1\n\n,0\n", "row 5, column 'Hours': a missing"),
        ("time,Still working\n5,0\n7,1\n9,0\n", "'Still working' may tell"),
        (
            NAMED.replace("U3", "Subtotal,9\nU3") + "Subtotal,12690\n",
            "row 5: .* its numbers do not",
        ),
        ("time\n08:30\n09:15\n", "clock time"),
        (PLAIN + "still running,0\n", "row 12, column 'time'"),
        (xlsx([ROWS[0], (5, "=1*1"), (7, "=1*0")]), "row 2, column 'event': '=1"),
        (xlsx([("lower", "upper"), (1, 1), (2, "=A3*2")]), "row 3, .* no saved value"),
        (xls([("lower", "upper"), (1, 1), (2, "=A3*2")]), "row 3, .* no saved value"),
        (ods([("lower", "upper"), (1, 1), (2, ('t:formula="of:=2*2"', None))]), "no saved value"),
        (xlsx(TIMES, {(3, 0): '">"0'}), "row 4, .*'>1040'"),
        (dated("%Y-%m-%d"), "--began In --ended Out"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_no_option_settles_is_refused_in_its_place(read, content, message):
    with pytest.raises(DataError, match=message):
        exponential.fit(read(content), backend="numpy")


UNTIED = Counter({(5, 5): 1, (7, INF): 1, (9, 9): 1, (12, INF): 1})


def untied(header, survived, failed):
    return f"time,{header}\n5,{failed}\n7,{survived}\n9,{failed}\n12,{survived}\n"


@pytest.mark.parametrize(
    "words",
    [
        ("Ausfall erkannt", "nein", "ja"),
        ("Panne", "aucune", "fuite"),
        ("Terminé", "non", "oui"),
        ("Durum", "Sağlam", "Arızalı"),
        ("Remarks", "DNF", ""),
        ("Finding", "no crack", "crack"),
        ("z", "NF", "F"),
    ],
)
def test_a_status_is_doubted_though_no_ages_are_tied(read, words):
    content = untied(*words)
    with pytest.raises(DataError, match="may tell failures from survivors"):
        life_columns(read(content))
    table = read(
        content, columns={"event": words[0]}, censored=words[1], failed=words[2] or "blank"
    )
    assert units(table) == UNTIED


def test_two_unknown_codes_get_a_note_with_the_options(read):
    content, options = untied("Hali", "nzima", "mbovu"), "--column event=Hali --censored"
    assert any(options in note for note in exponential.fit(read(content)).notes)
    assert units(following(read, content, f"{options} nzima")) == UNTIED
    assert "survivor" not in str(exponential.fit(following(read, content, "--set event=1")).notes)
    assert exponential.fit(read(untied("Lot", "A", "B"))).notes == ("not used: 'Lot'",)
    assert "event=Lot" in str(exponential.fit(read(untied("Lot", "field", "returned"))).notes)


def test_survivors_outside_the_table_are_pointed_out(read):
    with pytest.raises(DataError, match=r"row 4, .* write a \+ after each"):
        life_columns(read("time\n5\n9\nSuspensions\n7\n12\n"))
    with pytest.raises(DataError, match=r"row 4, .* write a \+ after each"):
        life_columns(read("unit,time\nA,5\nB,9\nStill running:,\nC,7\nD,12\n"))
    assert units(read("time\n5\n9\n7+\n12+\n")) == UNTIED


def test_a_refusal_of_modes_lists_the_columns_as_given():
    data = {"Mode": ["a", "none", "b"], "Cycles": [5, 7, 9]}
    with pytest.raises(DataError, match=r"the columns are 'Mode', 'Cycles'\. "):
        fit_modes(exponential, data, "Mode", censored="none")
    with pytest.raises(DataError, match=r"they have 'Mode', 'time'\. "):
        modes = {"Mode": data["Mode"], "time": data["Cycles"]}
        fit_modes(exponential, modes, "Mode", censored="none", formula="v")


def test_truncation_as_meeker_writes_it(read):
    life = life_columns(read("Hours TrunTime TrunType\n4 100 Right\n60 20 Left\n"))
    np.testing.assert_equal([life["cutoff"], life["entry"]], [[100, np.nan], [np.nan, 20]])


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%Y%m%d", "%Y년 %m월 %d일"]
)
def test_ages_from_dates(read, form):
    table = read(dated(form), began="In", ended="Out", as_of="2026-01-01")
    assert units(table) == FANS and not table.unused


def test_ages_from_the_dates_of_a_workbook_and_of_parquet(read):
    began, ended = [date(2020, 2, 1), date(2020, 2, 11)], [date(2020, 3, 1), None]
    rows = [("a", "b"), *zip(began, ended, strict=True)]
    for content in (workbook(A=rows), as_parquet(a=began, b=ended)):
        table = read(content, began="a", ended="b", as_of=date(2020, 3, 2))
        assert units(table) == {(29, 29): 1, (20, INF): 1}


def test_a_unit_with_an_end_may_have_been_withdrawn(read):
    content = "a,b,Status\n2020-01-01,2020-01-05,Failed\n2020-01-01,2020-01-08,Suspended\n"
    assert units(read(content, began="a", ended="b")) == {(4, 4): 1, (7, INF): 1}


def test_doubtful_dates_are_refused_until_they_are_settled(read):
    content, dates = "a,b\n01/02/2020,03/02/2020\n01/02/2020,\n", {"began": "a", "ended": "b"}
    for options, message in [
        ({"as_of": "2020-05-01"}, "row 2, column 'a': .* --date-order"),
        ({"date_order": "dmy"}, "row 3, column 'b': .* --as-of"),
        ({"date_order": "dmy", "as_of": "2020-02-02"}, "row 2, .* later than --as-of"),
    ]:
        with pytest.raises(DataError, match=message):
            read(content, **dates, **options)
    with pytest.raises(DataError, match="one plain date"):
        read(dated("%Y-%m-%d"), began="In", ended="Out", as_of="01/02/2026")
    for order, ages in (("dmy", [2, 90]), ("mdy", [60, 120])):
        assert read(content, **dates, as_of="2020-05-01", date_order=order)["time"].tolist() == ages


LONG = ("time\n" + "12\n" * 4000).encode()
PACKED = {
    "plain": LONG,
    "gzip": gzip.compress(LONG),
    "gzip in members": gzip.compress(LONG[:5]) + gzip.compress(LONG[5:305]) * 40,
    "bzip2": bz2.compress(LONG),
    "xz": lzma.compress(LONG),
    "xlsx": workbook(A=[["time"], *[[12]] * 100]),
    "ods": ods([["time"], [12]], repeat=4000),
    "parquet": as_parquet(time=[12] * 4000),
    "parquet of one long text": as_parquet(time=[12] * 100, note=pa.array(["x" * 1000] * 100)),
}


@pytest.mark.parametrize("form", PACKED)
def test_a_file_beyond_the_limit_is_refused_until_that_is_raised(form):
    with pytest.raises(DataError, match=r"limit is 10 KB.* --max-size .* Dask"):
        read_table(io.BytesIO(PACKED[form]), max_size="10kB")
    assert set(read_table(io.BytesIO(PACKED[form]), max_size=1e6)["time"]) == {12}


def test_a_huge_gzip_is_refused_from_its_start(monkeypatch):
    monkeypatch.setattr(packing, "_KEPT", 1 << 23)
    with pytest.raises(DataError, match=r"would come to about .* GB, and the limit is 2 GB"):
        read_table(io.BytesIO(gzip.compress(b"1\n" * 500_000) * 8000))


def test_one_failure_among_many_tested_is_not_one_unit(read):
    with pytest.raises(DataError, match="may count failures"):
        life_columns(read("Hours,Tested,Failed\n100,10,0\n200,10,1\n300,10,1\n"))


def test_an_end_in_the_far_future_is_no_end(read):
    content = "In,Out\n2021-01-01,2021-01-11\n2021-01-01,9999-12-31\n"
    table = read(content, began="In", ended="Out", as_of="2021-01-31")
    assert units(table) == Counter({(10, 10): 1, (30, INF): 1})
