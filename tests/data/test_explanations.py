"""A failed fit names the levels that are at fault."""

import numpy as np
import pandas as pd
import pytest

import derive

exponential, weibull = derive.models.exponential, derive.models.weibull


def lives(size):
    rows = np.arange(size)
    time = np.random.default_rng(0).weibull(2, size)
    return pd.DataFrame({"time": time, "g": rows % 3, "h": rows % 2, "id": [f"n{i}" for i in rows]})


def reason(data, formula):
    with pytest.raises(derive.FitError) as caught:
        weibull.fit(data, formula=formula, backend="numpy")
    return caught.value.reason


@pytest.mark.parametrize("size", [5, 2000])
def test_a_serial_number_is_named(size):
    assert "Every row has its own level of id" in reason(lives(size), "id")


def test_a_level_for_every_row_is_fitted_if_nothing_else_is_free():
    data = lives(120)
    fit = exponential.fit(data, formula="id", backend="numpy")
    assert fit.loglik == pytest.approx(-(np.log(data.time) + 1).sum())
    fit = weibull.fit(data, formula="id", fix={"shape": 2}, backend="numpy")
    assert fit.loglik == pytest.approx((np.log(2 / data.time) - 1).sum())


def test_a_cell_with_no_failures_is_named():
    data = lives(60).eval("event = g != 1 or h != 0")
    assert "No unit failed where (g, h) is (1, 0):" in reason(data, "C(g) * C(h)")


def test_a_level_that_is_a_float_is_named():
    data = lives(30).eval("event = g != 1").eval("g = g + 0.5")
    assert "No unit failed where g is 1.5:" in reason(data, "C(g)")


def test_a_level_with_one_failure_and_two_parameters_is_named():
    data = lives(9).assign(g=["a"] * 8 + ["b"])
    assert "Only one row of failures has g at b" in reason(data, {"scale": "g", "shape": "g"})
