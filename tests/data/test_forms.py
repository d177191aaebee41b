import io

import numpy as np
import pytest
from data.saved_forms import EVENT, FORMS, ROWS, TIME, as_parquet, text, workbook
from hypothesis import given
from hypothesis import strategies as st

from derive.data.files import delimited, read_table
from derive.data.files.life import life_columns


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_columns(read, form):
    life = life_columns(read(FORMS[form]))
    if "lower" in life:
        assert np.array_equal(life["lower"] == life["upper"], np.isfinite(life["upper"]))
        life = {"time": life["lower"], "event": np.isfinite(life["upper"])}
    assert life["time"].tolist() == TIME
    assert life["event"].tolist() == EVENT


@pytest.mark.parametrize(
    ("form", "name", "label"),
    [("cp949", "공장", "서울"), ("utf-16", "공장", "서울"), ("cp1252", "Température", "Zürich")],
)
def test_letters_survive_their_encoding(read, form, name, label):
    assert read(FORMS[form])[name].tolist() == [label] * 6


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        ('x,y\n"1,200",1\n408,2\n', {}, [1200, 408]),
        ('x,y\n"1,200",0.5\n"3,400",2\n', {}, [1200, 3400]),
        ('x,y\n"1,200",1\n"3,400",2\n', {"decimal": "."}, [1200, 3400]),
        ('x,y\n"1,200",1\n"3,400",2\n', {"decimal": ","}, [1.2, 3.4]),
        ("x,y\n1.200,1\n3.400,2\n", {}, [1.2, 3.4]),
        ("x;y\n1.200;0,5\n408;2\n", {}, [1200, 408]),
        ("x;y\n1,200;0,5\n408;2\n", {}, [1.2, 408]),
        ("x\n1,5\n2\n", {"decimal": ","}, [1.5, 2]),
        ("x:y\n1:2\n", {"delimiter": ":"}, [1]),
        ("x\n−1.5\n１２\n", {}, [-1.5, 12]),
        ("My data\nx\n1\n2\n", {}, [1, 2]),
        ("Fans, lab\nx,y\n1,2\n3,4\n", {}, [1, 3]),
        ("a,b\n7,8\nx,y\n1,2\n", {"header_row": 3}, [1]),
        ("时间,y\n1,2\n".encode("gbk"), {"encoding": "gbk", "columns": {"x": "时间"}}, [1]),
        ("x,Test Hours\n9,1\n", {"columns": {"x": "test_hours"}}, [1]),
        ('note,x\n"two\nlines",1\nb,2\n', {}, [1, 2]),
        (workbook(A=[["x"], [1]], B=[["x"], [2]]), {"sheet": "b"}, [2]),
    ],
)
def test_numbers_are_read_as_the_file_or_the_options_say(read, content, options, values):
    assert read(content, **options).numbers("x").tolist() == values


@pytest.mark.parametrize(
    ("header", "codes", "options"),
    [
        ("time,censored", "10", {"censored": 1}),
        ("time,censored", "01", {"failed": 1}),
        ("time,event", "12", {"failed": 2}),
        ("time,why", ("pulled", "burnt"), {"columns": {"event": "why"}, "failed": "Burnt"}),
    ],
)
def test_stated_codes_settle_the_sense(read, header, codes, options):
    assert life_columns(read(text(header, codes=codes), **options))["event"].tolist() == EVENT


def test_labels_keep_their_spelling(read):
    table = read("lot,x\n1.1,1\n1.10,2\n007,3\n", labels="lot")
    assert table["lot"].tolist() == ["1.1", "1.10", "007"]


def test_what_is_skipped_or_assumed_is_noted(read):
    assert "row 2 is the header" in read(FORMS["title"]).notes[0]
    assert "row 2 holds units" in read(FORMS["units row"]).notes[0]
    assert "CP949" in read(FORMS["cp949"]).notes[0]
    assert read(FORMS["csv"]).notes == ()


def test_a_row_of_missing_values_is_kept(read):
    assert np.isnan(read("x,y\n1,2\nNA,NA\n3,4\n")["x"]).tolist() == [False, True, False]


def test_hidden_rows_and_merged_cells_are_data(read):
    def edit(book):
        book["Data"].merge_cells("B2:B3")
        book["Data"].row_dimensions[4].hidden = True

    table = read(workbook(edit, Data=[("x", "site"), (1, "a"), (2, None), (3, "b")]))
    assert table["site"].tolist() == ["a", "a", "b"]
    assert "hidden rows (1)" in table.notes[0]


def test_a_file_is_known_by_its_content_not_its_name(tmp_path):
    for content in (workbook(Data=ROWS), as_parquet(time=TIME)):
        (tmp_path / "data.csv").write_bytes(content)
        assert read_table(tmp_path / "data.csv")["time"].tolist() == TIME


def test_a_dict_may_hold_the_same_words():
    life = life_columns({"Time": ["1200+", "30"], "Status": ["S", "F"], "count": 2})
    assert {name: values.tolist() for name, values in life.items()} == {
        "time": [1200, 30],
        "event": [False, True],
        "count": [2, 2],
    }


def test_a_large_file_takes_the_bulk_route_and_loses_no_digit(tmp_path, monkeypatch):
    values = np.random.default_rng(1).lognormal(size=(12_000, 3))
    np.savetxt(tmp_path / "big.csv", values, delimiter=",", header="a,b,c", comments="")
    monkeypatch.delattr(delimited, "table_of")
    table = read_table(tmp_path / "big.csv")
    assert np.array_equal(np.column_stack([table[name] for name in "abc"]), values)
    assert table.place(11_999, "c").endswith("row 12001, column 'c'")


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=8), st.sampled_from(",\t|"))
def test_any_floats_come_back_exactly(values, gap):
    content = f"x{gap}y\n" + "".join(f"{value!r}{gap}1\n" for value in values)
    assert read_table(io.StringIO(content))["x"].tolist() == values


def test_one_under_the_header_failed_is_a_failure(read):
    assert life_columns(read("time,Failed?\n5,1\n7,0\n"))["event"].tolist() == [True, False]
