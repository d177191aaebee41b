"""A formula that does not mean what it seems to is refused or noted."""

import re

import numpy as np
import pandas as pd
import pytest
from derive.models import exponential

from derive import ModelError
from derive.data.columns import as_columns
from derive.data.formulas import apply_formula

DATA = {"time": [900, 1300, 410, 640, 96, 85], "v": [26, 26, 30, 30, 34, 34], "z": [0, 1] * 3}


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("1/v", "I(1/v)"),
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
        ("stray", "among text"),
        ("text", "numbers as text"),
        ("I(1*(v > 28) + 1*(v > 32)) + I(1/v) - 1", "not used"),
        ("v*z - v:z", "not used"),
        ("C(text)", "not used"),
    ],
)
def test_a_likely_misreading_is_noted(formula, note):
    texts = {"text": list(map(str, DATA["v"])), "stray": [26, 26, 30, "?", 34, 34]}
    notes = exponential.fit(DATA | texts, formula=formula).notes
    assert any(note in each for each in notes)
    assert all(note in each or "not used" in each or "as failed" in each for each in notes)


def test_rows_as_dicts_with_levels_in_single_precision():
    rows = [{"time": t, "k": np.float32(k)} for t, k in [(2, 0.1), (4, 0.1), (9, 0.3)]]
    median = exponential.fit(rows, formula="C(k)").quantile(0.5, at={"k": [0.1, 0.3]})
    assert median.value == pytest.approx(np.log(2) * np.array([3, 9]))
