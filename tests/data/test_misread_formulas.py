"""A formula that does not mean what it seems to is refused or noted."""

import io
import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import sympy as sp
from derive.models import exponential

from derive import DataError, FitError, Model, ModelError, read_table
from derive.data.columns import as_columns
from derive.data.formulas import apply_formula

DATA = {"time": [900, 1300, 410, 640, 96, 85], "v": [26, 26, 30, 30, 34, 34], "z": [0, 1] * 3}


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("1/v", "I(1/v)"),
        ("C(pd.cut(v, [0, 28, 40]))", "np.digitize(v"),
        ("I(v.astype('category').cat.codes * 100)", ".astype(float)"),
        ("log(v, z)", "I(log(x) / log(b))"),
        ("I(abs(v - 30))", "np.abs(v)"),
        ("I(max(v - 28, 0))", "np.maximum(v, LIMIT)"),
        ("I(~v)", "I(b == 0)"),
        ("C(v) + I(~v):z", "I(b == 0)"),
        ("I((z == 1) & v)", "more than 0 and 1"),
        ("I(v > 0 & z)", "in brackets"),
        ("I((z == 1) & v > 28)", "in brackets"),
        ("I(-(v > 28) * v)", "-1*(v > 28)"),
        ("I(~z + (v > 28))", "sum of comparisons"),
        ("{(v > 28) + (v > 32)}", "sum of comparisons"),
        ("exp10(v / 30)", "I(10**(v / 30))"),
        ("I(2 * offset(z))", "offset(2*x)"),
        ("offset(C(v))", "not one number a row"),
        ("I(v > 28 & v < 32)", "I((b == 1) & (v > 5))"),
        ("z + 1000 / v", "I(1000/v)"),
        ("v - offset(z)", "+ offset(-(z))"),
        ("I((v > 28) + (v > 32))", "1*(v > 28) + 1*(v > 32)"),
        ("C(v.isin([26]) + (z == 1) * (v > 30))", "sum of comparisons"),
    ],
)
def test_arithmetic_that_would_be_lost_is_refused(formula, advice):
    with pytest.raises(ModelError, match=re.escape(advice)):
        exponential.fit(DATA, formula=formula)


@pytest.mark.parametrize("kind", [bool, "boolean", object, int])
def test_booleans_take_not_and_or(kind):
    frame = pd.DataFrame(DATA).assign(b=[True, True, False] * 2).astype({"z": bool})
    formula = "0 + I(~b) + I(b & z) + I((v > 28) & ~z | ~b) + I((v > 32) | z)"
    found = apply_formula(formula, as_columns(frame.astype({"b": kind, "z": kind})), (6,))
    expected = [[0, 0, 1, 0, 0, 1], [0, 1, 0, 1, 0, 0], [0, 0, 1, 0, 1, 1], [0, 1, 0, 1, 1, 1]]
    assert found.matrix().T.tolist() == expected


@pytest.mark.parametrize("kind", ["u1", "i1", ">i2", "f4"])
def test_arithmetic_is_in_doubles_on_a_column_that_is_also_a_factor(kind):
    data = DATA | {"v": np.array(DATA["v"], dtype=kind)}
    found = apply_formula("C(v) + I(v**4):z", data, (6,))
    assert found.names[1] == "C(v)[T.30]"
    assert found.matrix()[:, -1].tolist() == [0, 26**4, 0, 30**4, 0, 34**4]


def test_a_transform_finds_columns_that_are_compared_or_called_on():
    found = apply_formula("0 + center(1*(z == 1)) + center(v.abs())", DATA, (6,))
    assert found.matrix()[:2].tolist() == [[-0.5, -4], [0.5, -4]]


def test_simulation_and_information_refuse_what_a_fit_does():
    setting = {"data": {"v": DATA["v"]}, "formula": "I((v > 28) + (v > 32))"}
    for method in (exponential.simulate, exponential.information):
        with pytest.raises(ModelError, match="sum of comparisons"):
            method({"scale.Intercept": 1.0}, **setting)


@pytest.mark.parametrize(
    ("formula", "note"),
    [
        ("v - z", "removes a term"),
        ("v %in% z", "also adds z"),
        ("blank", "'nan', which is fitted as a level"),
        ("0 + b", "write C(b)"),
        ("b:v", "write C(b)"),
        ("b*v", "not used"),
        ("z:v", "not used"),
        ("stray", "among text"),
        ("text", "numbers as text"),
        ("I(1*(v > 28) + 1*(v > 32)) + I(1/v) - 1", "not used"),
        ("v*z - v:z", "not used"),
        ("C(text)", "not used"),
    ],
)
def test_a_likely_misreading_is_noted(formula, note):
    texts = {"text": list(map(str, DATA["v"])), "stray": [26, 26, 30, "?", 34, 34]}
    texts |= {"b": [False, True] * 3, "blank": np.array(["a", np.nan] * 3)}
    notes = exponential.fit(DATA | texts, formula=formula).notes
    assert any(note in each for each in notes)
    assert all(note in each or "not used" in each or "as failed" in each for each in notes)


def test_rows_as_dicts_with_levels_in_single_precision():
    rows = [{"time": t, "k": np.float32(k)} for t, k in [(2, 0.1), (4, 0.1), (9, 0.3)]]
    median = exponential.fit(rows, formula="C(k)").quantile(0.5, at={"k": [0.1, 0.3]})
    assert median.value == pytest.approx(np.log(2) * np.array([3, 9]))


@pytest.mark.parametrize("form", ["pandas", "parquet"])
@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("I(o.cat.codes * 100)", [0, 0, 200, 200, 300, 300]),
        ("I(o.map({'lo': 1, 'unseen': 2, 'mid': 5, 'hi': 7}))", [1, 1, 5, 5, 7, 7]),
        ("I(o > 'unseen')", [0, 0, 1, 1, 1, 1]),
        ("I((v > 28).astype(int))", [0, 0, 1, 1, 1, 1]),
        ("I(v.astype('category').cat.codes.astype(float) * 100)", [0, 0, 100, 100, 200, 200]),
        ("temp.c", DATA["v"]),
        ("v.max", DATA["z"]),
        ("center(`temp.c`)", [-4, -4, 0, 0, 4, 4]),
    ],
)
def test_numbers_worked_out_from_a_column(term, expected, form):
    levels = pd.Categorical.from_codes([0, 0, 2, 2, 3, 3], ["lo", "unseen", "mid", "hi"], True)
    frame = pd.DataFrame(DATA | {"o": levels, "temp.c": DATA["v"], "v.max": DATA["z"]})
    data = frame if form == "pandas" else io.BytesIO(frame.to_parquet())
    found = apply_formula(f"0 + {term}", as_columns(data), (6,))
    assert found.matrix().T.tolist() == [expected]
    assert len(found.inputs) == 1


def test_intervals_as_levels_through_arrow():
    table = pa.table(pd.DataFrame(DATA).assign(c=pd.cut(DATA["v"], [5, 28, 100])))
    fit = exponential.fit(pa.concat_tables([table[:3], table[3:]]), formula="c")
    assert fit.params["scale.c[T.(28, 100]]"] == pytest.approx(np.log(307.75 / 1100))


def test_rows_labelled_in_another_order_are_not_paired_quietly():
    frame = pd.DataFrame({"time": [30.0, 10, 20], "w": [1, 8, 1], "id": [2, 0, 1]})
    for each in (frame.set_index("id"), frame.set_index(pd.Index([*"abc"], name="serial"))):
        assert exponential.fit(each, weights=each.w).params["scale"] == pytest.approx(13)
        with pytest.raises(DataError, match="reindex"):
            exponential.fit(each, weights=each.w.sort_values())
    shifted = exponential.fit(frame, weights=pd.Series([1, 8, 1], index=[1, 2, 3]))
    assert any("by position" in note for note in shifted.notes)

    times, events = pd.DataFrame([[30.0, 10, 20], [3, 1, 2]]), pd.DataFrame([[1, 0, 1], [0, 0, 1]])
    fits = exponential.fit_many({"time": times, "event": events})
    assert fits.params["scale"] == pytest.approx([30, 6])
    for other in (events.iloc[::-1], events.iloc[:, ::-1], pd.Series([1, 1, 0])[::-1]):
        with pytest.raises(DataError, match="reindex"):
            exponential.fit_many({"time": times, "event": other})

    fit = exponential.fit(rows := pd.DataFrame(DATA), formula="z")
    expected = np.exp(-rows.time / np.where(rows.z, 675, 1406 / 3))
    assert fit.reliability(rows.time, at=rows, method="wald").value == pytest.approx(expected)
    for at in (rows, {"z": rows.z}):
        with pytest.raises(DataError, match="reindex"):
            fit.reliability(rows.time.sort_values(), at=at)


def test_a_plain_model_does_not_pass_over_a_legend():
    t, event, rate = sp.Symbol("t"), sp.Symbol("event"), sp.Symbol("rate", positive=True)
    model = Model(event * sp.log(rate) - rate * t, [rate], t)
    text = b"# event: 0 = failed, 1 = censored\nt,event\n10,0\n20,0\n35,0\n55,1\n"
    with pytest.raises(DataError, match="--failed 0"):
        model.fit(io.BytesIO(text))
    stated = read_table(io.BytesIO(text), failed=["0"])
    assert model.fit(stated).params["rate"] == pytest.approx(3 / 120)


def test_a_level_with_no_units_is_named():
    with pytest.raises(FitError, match="where v is 26 has a count or weight of 0"):
        exponential.fit(DATA | {"count": [0, 0, 1, 2, 1, 3]}, formula="C(v)")
