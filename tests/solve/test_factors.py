"""Factors held as codes give the answers of their dummies, and of closed forms."""

import pickle
import tracemalloc

import formulaic
import numpy as np
import pandas as pd
import pytest
from derive.models import exponential, weibull

import derive
from derive.solve.linear import Elimination


def table(rows=900, levels=20, seed=0):
    random = np.random.default_rng(seed)
    g, h = random.integers(levels, size=rows), random.integers(3, size=rows)
    x, z, lives = *random.normal(size=(2, rows)), random.weibull(1.5, rows)
    time = np.minimum(lives, 1.4) * np.exp(x / 3 + np.sin(g))
    columns = {"time": time, "event": (lives < 1.4) * 1, "x": x + 5, "z": z}
    return pd.DataFrame(columns | {"g": [f"g{k:04}" for k in g], "h": h, "w": 1 + h % 2})


def with_dummies(frame, formulas):
    """The same model, from formulaic's own matrix as plain columns."""
    data, plain = {name: frame[name] for name in ("time", "event", "h", "w")}, {}
    for parameter, text in formulas.items():
        matrix = formulaic.model_matrix(text, frame)
        own = {f"{parameter}{k}": matrix[c] for k, c in enumerate(matrix) if c != "Intercept"}
        data, plain[parameter] = data | own, " + ".join(["01"["Intercept" in matrix], *own])
    return data, plain


def assert_same(found, expected):
    assert found.loglik == pytest.approx(expected.loglik, rel=1e-13)
    np.testing.assert_allclose([*found.params.values()], [*expected.params.values()], 1e-8, 1e-9)
    np.testing.assert_allclose(found.cov, expected.cov, 1e-6, 1e-9)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize(
    "formulas",
    [
        {"scale": "g"},
        {"scale": "0 + g + x"},
        {"scale": "g*x + C(h)"},
        {"scale": "z + g:C(h)"},
        {"scale": "x + g", "shape": "z + C(h)"},
    ],
)
def test_codes_equal_dummies(formulas, backend):
    data, plain = with_dummies(frame := table(), formulas)
    fit = weibull.fit(frame, formula=formulas, weights="w", backend=backend)
    expected = weibull.fit(data, formula=plain, weights="w", backend="numpy")
    assert fit._fitted.problem.design.coded
    assert_same(fit, expected)
    for cluster in (None, np.arange(900) % 70):
        found, wanted = (each.sandwich(cluster=cluster).cov for each in (fit, expected))
        np.testing.assert_allclose(found, wanted, 1e-6, 1e-9)


def test_inference_on_codes():
    formulas = {"scale": "x + g"}
    data, plain = with_dummies(frame := table(), formulas)
    fit, expected = weibull.fit(frame, formula=formulas), weibull.fit(data, formula=plain)
    fit = pickle.loads(pickle.dumps(fit))
    row = {name: data[name][7] for name in expected.designs["scale"].variables}
    for options in [
        {"method": "wald"},
        {"method": "profile"},
        {"method": "resample", "replicates": 39, "seed": 1},
        {"method": "bootstrap", "replicates": 39, "seed": 1, "plan": derive.TypeI(30)},
    ]:
        found = fit.quantile(0.1, at=frame.iloc[7], **options)
        wanted = expected.quantile(0.1, at=row, **options)
        assert (found.low, found.high) == pytest.approx((wanted.low, wanted.high), rel=1e-6)
    held = weibull.fit(frame, formula=formulas, fix={fit.names[5]: 0.5})
    assert_same(held, weibull.fit(data, formula=plain, fix={expected.names[5]: 0.5}))


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_many_levels_have_their_closed_form_in_little_memory(backend):
    frame = table(70_000, 600)
    exponential.fit(frame[:900], formula="C(g.str[:4])", backend=backend)
    tracemalloc.start()
    fit = exponential.fit(frame, formula="0 + g", backend=backend)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    totals = frame.groupby("g")[["time", "event"]].sum()
    np.testing.assert_allclose([*fit.params.values()], np.log(totals.time / totals.event), 0, 1e-10)
    np.testing.assert_allclose([*fit.se.values()], totals.event**-0.5, 1e-7)
    assert peak < 70_000 * 600  # an eighth of the dummies


def test_nesting_is_judged_on_codes():
    frame = table().assign(lot=np.arange(900) % 15)
    fits = {f: weibull.fit(frame, formula=f) for f in ("x", "0 + g", "C(lot)", "g + x", "g + z")}
    for small in ("x", "0 + g"):
        statistic = 2 * (fits["g + x"].loglik - fits[small].loglik)
        assert fits[small].lr_test(fits["g + x"]).statistic == pytest.approx(statistic)
    for small in ("x", "C(lot)"):
        with pytest.raises(derive.ModelError, match="not nested"):
            fits[small].lr_test(fits["g + z"])


def test_dask_on_codes(monkeypatch):
    dd = pytest.importorskip("dask.dataframe")
    monkeypatch.setattr("derive.cluster.fitting.SAMPLE_ROWS", 100)
    frame = table().sort_values("g", ascending=False, ignore_index=True)
    formula = {"shape": "C(h)", "scale": "g*z"}
    fits = (weibull.fit(d, formula=formula) for d in (dd.from_pandas(frame, 3), frame))
    assert_same(*fits)


@pytest.mark.parametrize("formula", ["x + g", "0 + g", "g*z"])
@pytest.mark.parametrize("spared", [["g0007"], ["g0000"], [f"g{k:04}" for k in range(0, 60, 5)]])
def test_every_level_with_no_failure_is_named(spared, formula, monkeypatch):
    frame = table(2400, 60)
    frame.loc[frame.g.isin(spared), "event"] = 0
    if formula != "g*z":
        monkeypatch.setattr("derive.solve.maximise.survey_flatness", None)  # the slow way
    with pytest.raises(
        derive.FitError, match=f"failed where g is {' or '.join(spared)}:"
    ) as caught:
        weibull.fit(frame, formula=formula, backend="numpy")
    assert caught.value.status == "no_finite_maximum" and len(str(caught.value)) < 700


def test_a_cell_with_no_rows_is_named():
    frame = table().query("not (g == 'g0003' and h == 2)")
    with pytest.raises(derive.FitError, match="not_identified") as caught:
        weibull.fit(frame, formula="0 + g:C(h)")
    assert caught.value.parameters == ("scale.g[g0003]:C(h)[2]",)


def test_a_bad_value_in_the_baseline_is_refused():
    frame = table().sort_values("g", ignore_index=True)
    frame.loc[0, "x"] = 0.0
    with pytest.raises(derive.DataError, match=r"row 1 .*cannot be a covariate"):
        weibull.fit(frame, formula="g + g:log(x)")


@pytest.mark.parametrize("formula", ["C(serial)", "C(a):C(b)", {"scale": "C(c)", "shape": "C(c)"}])
def test_too_many_coefficients_are_refused_at_once(formula):
    serial = np.arange(100_000)
    data = {"time": 1.0 + serial, "serial": serial, "a": serial % 300, "b": serial % 299}
    with pytest.raises(derive.ModelError, match="the limit is 5,000"):
        weibull.fit(data | {"c": serial % 2600}, formula=formula)


@pytest.mark.parametrize("blocks", [1, 2, 3])
def test_elimination_is_the_inverse(blocks):
    random = np.random.default_rng(blocks)
    levels = np.eye(30)[random.integers(30, size=400)]
    x = np.hstack(
        [*(levels * random.normal(size=(400, 1)) for _ in range(blocks)), random.random((400, 4))]
    )
    information, size = x.T @ x, x.shape[1]
    factor, vector = Elimination(size), random.normal(size=size)
    assert not factor.factorise(information, np.ones(size), 0.0)
    assert factor.factorise(-information, np.ones(size), 0.0)
    step = np.empty(size)
    inverse = factor.inverse(np.ones(size, dtype=bool)).whole
    np.testing.assert_allclose(inverse, np.linalg.inv(information), 1e-9, 1e-12)
    assert factor.substitute(vector, step) == pytest.approx(vector @ inverse @ vector)
    np.testing.assert_allclose(information @ step, vector, 1e-9)
