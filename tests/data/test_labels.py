"""Labels that look alike, and bad cells that a transform would spread to every row."""

import re

import numpy as np
import pandas as pd
import pytest
from derive.models import exponential

from derive import DataError, ModelError

FRAME = pd.DataFrame({"time": [900, 1300, 410, 640, 96, 85], "v": [26, 26, 30, 30, 34, 34]})
WORDS = list("aabbcc")


@pytest.mark.parametrize(
    ("column", "test", "advice", "mended"),
    [
        (FRAME.v, "`g` == '30'", "without quotes", "g == 30"),
        (FRAME.v.astype(str), "30 == g", "level '30'", "g == '30'"),
        (FRAME.v.astype("category"), "g.isin(['30'])", "level 30", "g.isin([30])"),
        (np.array(WORDS, "S"), "g == 'b'", "level b'b'", "g == b'b'"),
        (WORDS, "np.isin(g, ['B'])", "level 'b'", "np.isin(g, ['b'])"),
        ((FRAME.v == 30).astype(str), "g == True", "level 'True'", "g == 'True'"),
    ],
)
def test_a_condition_that_could_never_hold_is_refused(column, test, advice, mended):
    data = {**FRAME, "g": column}
    with pytest.raises(ModelError, match=re.escape(advice)):
        exponential.fit(data, formula=f"I(({test}) | (v > 32))")
    fit = exponential.fit(data, formula=f"I(({mended}) | (v > 32))")
    assert np.exp(fit.params["scale.Intercept"]) == pytest.approx((900 + 1300) / 2)


def test_serial_numbers_are_not_compared_as_doubles():
    with pytest.raises(ModelError, match="more digits"):
        exponential.fit(FRAME.assign(g=FRAME.v + 2**60), formula=f"I(g == {2**60 + 30})")


@pytest.mark.parametrize(
    ("column", "formula", "note"),
    [
        (WORDS, "I(g.isin(['a', 'd']))", "looks for 'd'"),
        (["a", "a ", *"bbcc"], "g", "both 'a' and 'a '"),
        ([1, "1", *"bbcc"], "g", "both 1 and '1'"),
        (FRAME.v.astype("category"), "g", "numbers as categories"),
        (["True", "False"] * 3, "g:v", "True and False as text"),
    ],
)
def test_doubtful_labels_are_noted(column, formula, note):
    assert note in " ".join(exponential.fit({**FRAME, "g": column}, formula=formula).notes)


@pytest.mark.parametrize("formula", ["g", "I(g != 'a')", "C(k)", "b + v", "0 + b"])
def test_plain_labels_get_no_note(formula):
    data = {
        **FRAME,
        "event": [1] * 6,
        "g": WORDS,
        "k": FRAME.v.astype("category"),
        "b": list("xyxyxy"),
    }
    assert not [n for n in exponential.fit(data, formula=formula).notes if "not used" not in n]


@pytest.mark.parametrize("formula", ["center(log(v))", "poly(1/v, 2)", "bs(log(v), df=3)"])
def test_a_transform_names_the_row_that_would_spoil_it(formula):
    with pytest.raises(DataError, match="inf") as caught:
        exponential.fit(FRAME.assign(v=[26, 27, 30, 0, 34, 35]), formula=formula)
    assert caught.value.row == 3


def test_a_named_tuple_is_a_setting():
    fit = exponential.fit(FRAME, formula="C(v)")
    assert fit.mean_life(at=next(FRAME.itertuples()), method="wald").value == pytest.approx(1100)


@pytest.mark.parametrize("term", ["I(k > 30)", "I(30 < `k`)", "I(k.gt(30))", "I(k.cat.codes // 3)"])
def test_a_new_level_has_no_rank(term):
    data = FRAME.assign(k=pd.Categorical(FRAME.v, [26, 28, 30, 34], ordered=True))
    fit = exponential.fit(data, formula=term)
    with pytest.raises(DataError, match="level 27 is not one"):
        fit.mean_life(at={"k": [26, 27]})
    # 28 is in no row, but has its place: the mean of the four lives at 26 and 30.
    assert fit.mean_life(at={"k": 28}, method="wald").value == pytest.approx(812.5)


def test_a_number_that_scales_a_term_is_noted():
    assert "number 2 multiplies" in " ".join(exponential.fit(FRAME, formula="2:v").notes)


@pytest.mark.parametrize(
    ("formula", "advice"),
    [("v/1000", "inside I()"), ("center(Q('v'))", "backticks"), ("k.cat.codes", "I(k.cat.codes)")],
)
def test_a_misspelled_term_gets_its_spelling(formula, advice):
    with pytest.raises(ModelError, match=re.escape(advice)):
        exponential.fit(FRAME.assign(k=pd.Categorical(WORDS)), formula=formula)


@pytest.mark.parametrize("term", ["np.arange(6)", "C(np.arange(6) // 3)"])
def test_a_term_of_no_column_has_no_prediction(term):
    with pytest.raises(ModelError, match="depends on other rows"):
        exponential.fit(FRAME, formula=f"v + {term}").mean_life(at={"v": 30})


def test_uneven_data_sets_are_told_how_to_be_fitted():
    with pytest.raises(DataError, match="pad the shorter"):
        exponential.fit_many({"time": [[1, 2, 6], [4, 8]]})
    fits = exponential.fit_many({"time": [[1, 2, 6], [4, 8, 8]]}, weights=[[1, 1, 1], [1, 1, 0]])
    assert fits.params["scale"] == pytest.approx([3, 6])


def test_a_data_set_is_told_the_level_that_it_lacks():
    data = {"time": [FRAME.time] * 2, "g": [WORDS, list("aaaccc")]}
    reasons = exponential.fit_many(data, formula="g").reasons
    assert list(reasons) == [1]
    assert "no unit where g is b:" in reasons[1]


@pytest.mark.parametrize(("name", "write"), [("a.csv", "to_csv"), ("a.xlsx", "to_excel")])
def test_a_files_booleans_are_noted_as_a_frames_are(tmp_path, name, write):
    getattr(FRAME.assign(b=[True, False] * 3), write)(tmp_path / name, index=False)
    fit = exponential.fit(tmp_path / name, formula="b:v")
    assert "'b' is taken as the number 0 or 1" in " ".join(fit.notes)
