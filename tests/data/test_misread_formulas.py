"""A formula that does not mean what it seems to is refused or noted."""

import re

import numpy as np
import pytest
from derive.models import exponential

from derive import ModelError

DATA = {"time": [900, 1300, 410, 640, 96, 85], "v": [26, 26, 30, 30, 34, 34], "z": [0, 1] * 3}


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("1/v", "I(1/v)"),
        ("log(v, z)", "I(log(x) / log(b))"),
        ("I(abs(v - 30))", "np.abs(v)"),
        ("I(max(v - 28, 0))", "np.maximum(v, LIMIT)"),
        ("I(~z)", "I(b == 0)"),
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


def test_simulation_and_information_refuse_what_a_fit_does():
    setting = {"data": {"v": DATA["v"]}, "formula": "I((v > 28) + (v > 32))"}
    for method in (exponential.simulate, exponential.information):
        with pytest.raises(ModelError, match="sum of comparisons"):
            method({"scale.Intercept": 1.0}, **setting)


@pytest.mark.parametrize(
    ("formula", "note"),
    [
        ("v - z", "removes a term"),
        ("text", "numbers as text"),
        ("I(1*(v > 28) + 1*(v > 32)) + I(1/v) - 1", "not used"),
        ("v*z - v:z", "not used"),
        ("C(text)", "not used"),
    ],
)
def test_a_likely_misreading_is_noted(formula, note):
    notes = exponential.fit(DATA | {"text": list(map(str, DATA["v"]))}, formula=formula).notes
    assert any(note in each for each in notes)
    assert all(note in each or "not used" in each or "as failed" in each for each in notes)


def test_rows_as_dicts_with_levels_in_single_precision():
    rows = [{"time": t, "k": np.float32(k)} for t, k in [(2, 0.1), (4, 0.1), (9, 0.3)]]
    median = exponential.fit(rows, formula="C(k)").quantile(0.5, at={"k": [0.1, 0.3]})
    assert median.value == pytest.approx(np.log(2) * np.array([3, 9]))
