"""Each fault is an error that names the culprit."""

import numpy as np
import pytest
import sympy as sp
from derive.models import weibull

import derive
from derive import Lifetime, Model

t, a, b = sp.symbols("t a b", positive=True)
rate = Model(sp.log(a) - a * t, [a])


@pytest.mark.parametrize(
    ("data", "row", "column"),
    [
        ({"time": [3, 0, 5]}, 1, "time"),
        ({"time": [3, 4, -5], "event": [1, 1, 0]}, 2, "time"),
        ({"time": [3, np.nan, 5]}, 1, "time"),
        ({"time": [3, 4, 5], "event": [1, 2, 0]}, 1, "event"),
        ({"time": [3, 4, 5], "count": [1, 1, -1]}, 2, "count"),
        ({"lower": [3, 7, 5], "upper": [4, 6, 5]}, 1, "lower"),
        ({"lower": [3, None], "upper": [4, None]}, 1, "lower"),
        ({"time": [3, 4, 5], "entry": [0, 4.5, 1]}, 1, "entry"),
        ({"time": [3, 4, 5], "cutoff": [9, 9, 4]}, 2, "cutoff"),
        ({"time": [3, "four", 5]}, 1, "time"),
        ({"time": []}, None, "time"),
        ({"time": [3, 4, 5], "event": [1, 0]}, None, "event"),
    ],
)
def test_bad_life_data(data, row, column):
    with pytest.raises(derive.DataError) as raised:
        weibull.fit(data)
    assert (raised.value.row, raised.value.column) == (row, column)


@pytest.mark.parametrize("formula", ["x", "I(x**2)"])
@pytest.mark.parametrize("size", [9, 70_000])
def test_a_missing_covariate_is_placed(formula, size):
    x = np.linspace(1, 2, size)
    data = {"time": 1 + x**3 % 1, "x": x}
    x[size - 3] = np.nan
    with pytest.raises(derive.DataError) as raised:
        weibull.fit(data, formula=formula)
    assert (raised.value.row, raised.value.column) == (size - 3, "x")


def test_a_bad_row_deep_in_large_data_is_placed():
    times = np.linspace(1, 2, 140_000)
    times[133_333] = -1
    with pytest.raises(derive.DataError) as raised:
        rate.fit({"t": times})
    assert (raised.value.row, raised.value.column) == (133_333, "t")


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: rate.fit({"T0": [1]}), "no column 't'"),
        (lambda: rate.fit({"t": [1, -2]}), "outside .*domain"),
        (lambda: weibull.fit({"time": [1, 2]}, formula="volts"), "no column 'volts'"),
        (lambda: weibull.fit({"time": [1, 2], "count": 0}), "count of 0"),
        (lambda: weibull.fit({"time": [1, 2], "g": ["a", None]}, formula="g"), "row 2.*'g'"),
        (lambda: weibull.fit({"time": [1, 2], "v": [1, 0]}, formula="log(v)"), r"row 2.*log\(v\)"),
        (lambda: Lifetime(t, [a], survival=(b / t) ** a).fit({"time": [4, 2, 5], "b": 3}), "row 2"),
        (lambda: weibull.fit(7), "dict of columns"),
    ],
)
def test_data_errors(attempt, words):
    with pytest.raises(derive.DataError, match=words):
        attempt()


def deep(levels):
    expression = a * t
    for _ in range(levels):
        expression = sp.sin(expression, evaluate=False)
    return expression


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Model(sp.log(a) - a * t, [a, b]), "'b' does not appear"),
        (lambda: Model(sp.Function("f")(a * t), [a]), "'f'.*cannot be compiled"),
        (lambda: Model(sp.airyai(a * t), [a]).fit([1]), "airyai cannot be compiled"),
        (lambda: Model("log(a) - a*t", [a]), "sympy expression"),
        (lambda: Model(a * t + sp.Symbol("a"), [a]), "two different symbols"),
        (lambda: Model(deep(150), [a]), "nested too deeply"),
        (lambda: Model(t * sp.Add(*sp.symbols("p:61")), sp.symbols("p:61")), "limit is 60"),
        (lambda: Lifetime(t, [a], survival=sp.exp(-t / a), hazard=1 / a), "exactly one"),
        (lambda: Lifetime(t, [a], survival=1 - sp.exp(-t / a)).fit([1]), "rises.*cdf="),
        (lambda: Lifetime(t, [a], survival=t**-a).fit([2]), "starts above one"),
        (lambda: Lifetime(t, [a], pdf=sp.exp(-t / a) / a / 2).fit([1]), "integrate to one"),
        (lambda: rate.fit([1], start={"c": 1}), "start names 'c'"),
        (lambda: rate.fit([1], fix={"a": -1}), "between 0 and inf"),
        (lambda: rate.fit([1], backend="gpu"), "backend must be"),
        (lambda: rate.fit([1], formula={"b": "1"}), "formula names 'b'"),
        (lambda: rate.fit({"t": [1], "x": [1]}, formula="t ~ x"), "right-hand side"),
        (lambda: rate.fit({"t": [1], "x": [1]}, formula="x +* ("), "cannot be used"),
    ],
)
def test_model_errors(attempt, words):
    with pytest.raises(derive.ModelError, match=words):
        attempt()
