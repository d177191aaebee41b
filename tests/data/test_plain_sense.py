"""Tables with one plain reading get it, or a refusal whose advice leads there."""

import numpy as np
import pytest
from derive.models import exponential

from derive import DataError, read_table


@pytest.fixture
def mean_life(tmp_path):
    def fitted(text, **options):
        (path := tmp_path / "life.csv").write_text(text)
        return exponential.fit(read_table(path, **options)).params["scale"]

    return fitted


@pytest.mark.parametrize("header", ["Result", "Type", "event"])
@pytest.mark.parametrize(
    ("failed", "survived"),
    [("Fracture", "Run-out"), ("Complete", "Right Censored"), ("Complete", "Right")],
)
def test_a_word_is_settled_by_its_pair(mean_life, header, failed, survived):
    text = f"Hours,{header}\n10,{failed}\n25,{survived}\n45,{failed}\n"
    assert mean_life(text) == pytest.approx(40)


def test_complete_beside_failed_is_not_guessed(mean_life):
    with pytest.raises(DataError, match="never guessed"):
        mean_life("Hours,Status\n10,Failed\n25,Complete\n45,Failed\n")


@pytest.mark.parametrize(
    ("header", "kept", "dropped"),
    [("Excluded", "", "yes"), ("Valid?", "yes", "no"), ("Include in fit", 1, 0)],
)
def test_rows_marked_to_be_left_out(mean_life, header, kept, dropped):
    text = f"Hours,Status,{header}\n10,F,{kept}\n25,S,{kept}\n45,F,{kept}\n"
    assert mean_life(text) == pytest.approx(40)
    text += f"1,F,{dropped}\n"
    option = "leave-out" if header == "Excluded" else "keep-only"
    with pytest.raises(DataError, match=f"--column '?{option}="):
        mean_life(text)
    assert mean_life(text, columns={option: header}) == pytest.approx(40)
    assert mean_life(text, columns={"unused": header}) == pytest.approx(27)


def test_a_plural_may_count_units(mean_life):
    text = "Miles,Status,Vehicles\n100,F,12\n200,S,30\n300,F,22\n400,S,13\n"
    with pytest.raises(DataError, match="count=Vehicles"):
        mean_life(text)
    assert mean_life(text, columns={"count": "Vehicles"}) == pytest.approx(19000 / 34)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("Hours,10,25,45,70\nStatus,F,S,F,F\n", "Transpose"),
        ("Hours,Seal failed,Gear failed\n10,1,0\n25,0,0\n45,0,1\n", "merge them"),
    ],
)
def test_advice_names_the_layout(mean_life, text, advice):
    with pytest.raises(DataError, match=advice):
        mean_life(text)


@pytest.mark.parametrize("kind", [np.float32, float])
def test_a_threshold_holds_in_single_precision(kind):
    data = {"time": [10, 30, 50, 70], "v": np.array([0, 0.2, 0.3, 0.3], kind)}
    fit = exponential.fit(data, formula="I(v > 0.2)")
    for at in (0.2, np.float32(0.2)):
        assert fit.quantile(0.5, at={"v": at}).value == pytest.approx(20 * np.log(2))


def test_a_compared_label_in_another_case():
    fit = exponential.fit({"time": [10, 30, 50], "g": list("aab")}, formula='I(g == "a")')
    assert fit.quantile(0.5, at={"g": "other"}).value == pytest.approx(50 * np.log(2))
    with pytest.raises(DataError, match="Write 'a'"):
        fit.quantile(0.5, at={"g": "A"})


def test_a_remark_or_status_that_excludes_its_row(mean_life):
    for header, text in [
        ("Comment", "Hours,Status,Comment\n10,F,\n25,S,\n1,F,bad grip - exclude\n"),
        ("Status", "Hours,Status\n10,F\n25,S\n1,Excluded\n"),
    ]:
        with pytest.raises(DataError, match=f"--column leave-out={header}"):
            mean_life(text)
        assert mean_life(text, columns={"leave-out": header}) == pytest.approx(35)
    with pytest.raises(DataError, match="'Excluded' does not say"):
        mean_life(
            "Hours,Status\n10,F\n25,S\n1,Excluded\n", columns={"event": "Status"}, censored="S"
        )


@pytest.mark.parametrize(("header", "is_noted"), [("Motors", True), ("Stress", False)])
def test_any_plural_gets_a_note(tmp_path, header, is_noted):
    (path := tmp_path / "life.csv").write_text(f"Miles,Status,{header}\n1,F,12\n2,S,30\n3,F,22\n")
    assert ("may count them" in str(exponential.fit(path).notes)) == is_noted


def test_a_status_that_holds_a_count(mean_life):
    with pytest.raises(DataError, match="several units"):
        mean_life("Hours,Status\n10,F\n25,S x 7\n", columns={"event": "Status"}, censored="S x 7")


def test_a_negative_age_may_be_a_survivor(mean_life):
    with pytest.raises(DataError, match=r"minus marks a survivor.*0 under `event`"):
        mean_life("Hours\n10\n-25\n45\n")
    assert mean_life("Hours,event\n10,1\n25,0\n45,1\n") == pytest.approx(40)


@pytest.mark.parametrize("header", ["Unit", "Time units", "UoM"])
def test_units_of_one_letter_may_be_mixed(mean_life, header):
    with pytest.raises(DataError, match="different units"):
        mean_life(f"Time,{header}\n10,h\n2,d\n32,h\n")
    assert mean_life(f"Time,{header}\n10,h\n48,h\n32,h\n") == pytest.approx(30)


def test_letters_under_a_label_are_no_units(mean_life):
    assert mean_life("Time,Lot\n10,H\n48,D\n32,H\n") == pytest.approx(30)
