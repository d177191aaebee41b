import io
import random

import pytest
from data.saved_forms import CLEAN, FORMS, ROWS, text, workbook

from derive import DataError
from derive.data.files import delimited, read_table
from derive.data.files.life import life_columns

REFUSED = {
    "censored as 0/1": (text("time,censored"), "'censored' may tell .* never guessed"),
    "status as 0/1": (text("time,Status"), "'Status' may tell"),
    "words under any header": (text("time,why", codes="SF"), "'why' may tell"),
    "pass and fail": (text("time,Result", codes=["Pass", "Fail"]), "'Result' may tell"),
    "codes 1 and 2": (text(codes="12"), "In R, 2 marks a failure"),
    "F beside 1": ("time,event\n1,F\n2,1\n", "F may be 'failed' or 'false'"),
    "unknown code": ("time,event\n1,1\n2,maybe\n", "row 3, column 'event': 'maybe'"),
    "blank code": ("time,event\n1,1\n2,\n", "row 3, column 'event': a blank"),
    "plus on a failure": ("time,event\n1,1\n2+,1\n", "row 3, column 'time': the plus"),
    "plus on a bound": ("lower,upper\n1+,2\n", "row 2, column 'lower'"),
    "1,200 alone": ('time,event\n"1,200",1\n"3,400",0\n', "row 2, .* could be 1200 or 1.2"),
    "1,200 beside 1500": ('time,event\n"1,200",1\n1500,0\n', "could be 1200 or 1.2"),
    "1.200 by semicolons": ("time;event\n1.200;1\n408;0\n", "could be 1.2 or 1200"),
    "two marks": ("time;event\n1,5;1\n2,5;1\n3.5;0\n", "row 4, .* one decimal mark"),
    "unquoted thousands": ("time,event\n300,1\n1,200,1\n", "row 3: this row has 3 cells"),
    "short row": ("lower,upper\n5,5\n7\n", "row 3: .* has 1 cell"),
    "own row number": ("Title\n\nTIME,event\n1,1\n\nabc,0\n", "row 6, column 'TIME': 'abc'"),
    "bad first row": ("time,event\nabc,x\n1,1\n", "row 2, column 'time': 'abc'"),
    "second block": ("id,time\na,1\n\nID,Time,why\nb,2,x\nc,3,y\n", "row 4: .* 3 cells"),
    "header again, in capitals": ("id,time\na,1\n\nID,TIME\nb,2\n", "row 4, column 'time'"),
    "total": ("unit,time\na,1\nb,2\nTotal,3\n", "row 4: the last row is labelled 'Total'"),
    "open quote": ('time,note\n1,"a\n2,b\n3,c\n', "row 2: a quotation mark"),
    "date": ("time,event\n2024-01-02,1\n", "looks like a date"),
    "spreadsheet error": ("time,event\n#DIV/0!,1\n", "spreadsheet error"),
    "code": ("time,event\n__import__('os').getcwd(),1\n", "is not a number"),
    "twin columns": ("Time,TIME\n1,2\n", "could each be the column 'time'"),
    "both layouts": ("time,lower,upper\n1,2,3\n", "either 'lower' and 'upper', or"),
    "no time": ("u,v,event\n4,5,1\n", "no column 'time'.* --column time=HEADER"),
    "no header": ("1,1\n2,0\n", "no row of column names"),
    "no rows": ("time,event\n", "no rows of data"),
    "empty": ("", "it is empty"),
    "other code page": ("time,место\n1,Москва\n".encode("cp1251"), "row 1: .* --encoding"),
    "json": ('{"time": [1]}', "this is JSON"),
    "cut xls": (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged"),
    "cut workbook": (FORMS["xlsx"][:300], "damaged"),
    "cut parquet": (FORMS["parquet"][:-20], "damaged"),
    "two sheets": (workbook(A=ROWS, B=ROWS), "several sheets hold data: 'A', 'B'"),
    "uncalculated formula": (
        workbook(A=[("lower", "upper"), (1, 1), (2, "=A3*2")]),
        "sheet 'A', row 3, column 'upper': .* no saved value",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_doubtful_file_is_refused_with_its_cause(read, case):
    content, message = REFUSED[case]
    with pytest.raises(DataError, match=message):
        life_columns(read(content))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (text("time,censored"), {"columns": {"event": "censored"}}, "either failures or survivors"),
        (CLEAN, {"columns": {"time": "tme"}}, "no column 'tme'.* Did you mean 'time'"),
        (CLEAN, {"failed": "x"}, "no row has the code 'x'"),
        (CLEAN, {"failed": 1, "censored": 1}, "cannot mark both"),
        (CLEAN, {"sheet": "A"}, "only an xlsx workbook"),
        (CLEAN, {"encoding": "klingon"}, "no text encoding"),
        (CLEAN, {"decimal": ";"}, "decimal mark"),
        (CLEAN, {"delimiter": "ab"}, "cannot separate"),
        (CLEAN, {"header_row": 99}, "row 99 holds nothing"),
        (FORMS["xlsx"], {"sheet": "B"}, "no sheet 'B'. Name one of: 'Data'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_options_that_do_not_fit_the_file_are_refused(read, content, options, message):
    with pytest.raises(DataError, match=message):
        life_columns(read(content, **options))


@pytest.mark.parametrize(
    ("rows", "expected", "message"),
    [
        ("A,1\nB,abc\n", [], "row 3, column 'x': 'abc'"),
        ("A,about 1\n", [], "row 2, column 'x': 'about 1'"),
        ("A,abc\n", ["x"], "row 2, column 'x': 'abc'"),
    ],
)
def test_a_spoilt_row_is_not_taken_for_the_header(read, rows, expected, message):
    with pytest.raises(DataError, match=message):
        read(f"site,x\n{rows}C,3\n", expected=expected).numbers("x")


def test_a_dict_with_a_censored_column_is_refused_too():
    with pytest.raises(DataError, match="never guessed"):
        life_columns({"time": [1, 2], "censored": [0, 1]})


def test_near_twin_labels_are_refused_unless_declared(read):
    content = "x,site\n1,Lyon\n2,Lyon\n3,LYON\n"
    with pytest.raises(DataError, match=r"row 4, column 'site': 'LYON' and 'Lyon'"):
        read(content)["site"]
    assert read(content, labels=["site"])["site"][2] == "LYON"


def test_a_fault_in_an_unused_column_stops_nothing(read):
    assert life_columns(read("time,volts\n1,5\n2,6\n3,oops\n"))["time"].tolist() == [1, 2, 3]


def _outcome(content):
    try:
        table = read_table(io.BytesIO(content))
    except DataError:
        return None
    columns = {"rows": list(table.row_numbers)}
    for name in table:
        try:
            columns[name] = [str(value) for value in table[name]]
        except DataError as error:
            columns[name] = error.place
    return columns


def test_damaged_files_never_crash_and_both_routes_agree(monkeypatch):
    chance = random.Random(9)
    pieces = [*',;\t"\n .-+e0', "", "NA", "1.234", "1,234", "inf", "x", "\n\n", "\0"]
    forms = [form for name, form in FORMS.items() if not name.startswith(("xlsx", "parquet"))]
    tables = 0
    for _ in range(400):
        content = bytearray(chance.choice(forms))
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(content))
            content[at : at + chance.randint(0, 3)] = chance.choice(pieces).encode()
        careful = _outcome(content)
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "BULK_CHARACTERS", 0)
            assert _outcome(content) == careful, content
        tables += careful is not None
    assert tables > 100
