"""The ways to declare a model and to hand it data, and what comes back."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sympy as sp
from derive.models import exponential, weibull
from scipy import stats

import derive

t, a, b = sp.symbols("t a b", positive=True)
DATA = {
    "time": [3, 9, 14, 20, 22, 31, 35, 40],
    "event": [1, 1, 1, 0, 1, 1, 0, 1],
    "site": list("abababba"),
}
# An exponential mean is time on test over failures.
BY_SITE = {"scale.Intercept": np.log(79 / 4), "scale.C(site)[T.b]": np.log(95 / 2 / (79 / 4))}


@pytest.mark.parametrize(
    "form",
    [
        dict,
        pd.DataFrame,
        pl.DataFrame,
        lambda data: pl.DataFrame(data).lazy(),
        lambda data: pd.DataFrame(data).convert_dtypes(),
        lambda data: pd.DataFrame(data).to_records(),
        lambda data: pd.DataFrame(data, index=range(80, 0, -10)).astype({"site": "category"}),
    ],
)
def test_frames(form):
    assert exponential.fit(form(DATA), formula="C(site)").params == pytest.approx(
        BY_SITE, rel=1e-12
    )


def test_a_file(tmp_path):
    pd.DataFrame(DATA).to_csv(tmp_path / "lives.csv", index=False)
    fit = exponential.fit(tmp_path / "lives.csv", formula="C(site)")
    assert fit.params == pytest.approx(BY_SITE, rel=1e-12)


def test_scipy_censored_data():
    data = stats.CensoredData([3, 9, 14], left=[5], right=[20, 35], interval=[[8, 12]])
    fit = weibull.fit(data)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert fit.params == pytest.approx({"scale": scale, "shape": shape}, rel=1e-4)


POWER = (t / a) ** b
FORMS = {
    "survival": sp.exp(-POWER),
    "cdf": 1 - sp.exp(-POWER),
    "pdf": b / a * (t / a) ** (b - 1) * sp.exp(-POWER),
    "hazard": b * t ** (b - 1) / a**b,
    "cumulative_hazard": POWER,
}


@pytest.mark.parametrize("form", FORMS)
def test_any_one_function_gives_every_kind_of_row(form):
    data = {
        "lower": [3, 9, None, 4],
        "upper": [3, None, 5, 7],
        "entry": [1, 2, 0, 0],
        "count": [2, 1, 1, 3],
    }
    life = stats.weibull_min(1.7, scale=6)
    rows = [
        life.pdf(3) / life.sf(1),
        life.sf(9) / life.sf(2),
        life.cdf(5),
        life.cdf(7) - life.cdf(4),
    ]
    value = derive.Lifetime(t, [a, b], **{form: FORMS[form]}).evaluate([6, 1.7], data)[0]
    assert value == pytest.approx(np.log(rows) @ data["count"], rel=1e-13)


def test_a_pdf_whose_integral_is_an_incomplete_beta_function():
    model = derive.Lifetime(t, [a, b], pdf=t ** (a - 1) * (1 + t) ** (-a - b) / sp.beta(a, b))
    value = model.evaluate([2.5, 3.5], {"time": 4, "event": 0})[0]
    assert value == pytest.approx(stats.betaprime.logsf(4, 2.5, 3.5), rel=1e-12)


def test_rows_of_several_kinds_and_a_constant():
    failed, limit = sp.Symbol("failed"), sp.Symbol("limit", positive=True)
    loglik = sp.Piecewise((sp.log(a) - a * t, sp.Eq(failed, 1)), (-a * limit, True))
    fit = derive.Model(loglik, [a]).fit({t: [2, 5, np.nan], failed: [1, 1, 0], limit: 9})
    assert (fit.params["a"], fit.se["a"]) == pytest.approx((2 / 16, 2**0.5 / 16), rel=1e-10)


def test_large_integers_do_not_overflow():
    n = sp.Symbol("n", integer=True, positive=True)
    values = np.array([3_000_000, 2_000_000, 4_000_000])
    fit = derive.Model(sp.log(a) - a * n**3, [a]).fit({"n": values})
    assert fit.params["a"] == pytest.approx(3 / 99e18, rel=1e-12, abs=0)
    data = {"time": np.exp(values**3.0 / 1e19), "n": values}
    slope = exponential.fit(data, formula="I(n**3)").params["scale.I(n ** 3)"]
    assert slope == pytest.approx(1e-19, rel=1e-9, abs=0)


def test_fixed_parameters_and_weights():
    fit = weibull.fit(DATA, fix={"shape": 1}, weights=np.full(8, 2.0))
    assert fit.params == {"scale": pytest.approx(174 / 6, rel=1e-12), "shape": 1}
    assert fit.se == {"scale": pytest.approx(174 / 6 / 12**0.5, rel=1e-9), "shape": 0}
    assert fit.n == 16 and "fixed" in str(fit)


def test_a_fit_keeps_its_own_data():
    times = np.array([1.0, 2, 6])
    fit = exponential.fit({"time": times})
    times[:] = 0
    assert list(fit.data["lower"]) == [1, 2, 6]


def test_a_fit_prints_and_converts():
    fit = exponential.fit({**DATA, "site": ["<i>", "\x1b[1m"] * 4}, formula="site")
    assert str(fit).splitlines()[1].split() == ["parameter", "estimate", "std.", "error"]
    assert "\x1b" not in str(fit) and "<i>" not in fit._repr_html_()
    assert json.loads(fit.to_json())["params"] == fit.params
    assert fit.to_frame()["se"].to_dict() == fit.se


def test_models_fits_and_errors_survive_pickling():
    model = derive.Lifetime(t, [a], survival=sp.exp(-t / a), start={a: derive.Mean(t)})
    fit = model.fit(DATA, formula="C(site)", backend="numba")
    again = pickle.loads(pickle.dumps(fit))
    assert (again.params, again.se, again.loglik, again.n) == (fit.params, fit.se, fit.loglik, 8)
    assert again._fitted.point == pytest.approx(fit._fitted.point, rel=1e-12)
    assert again.model.fit(DATA).params["a"] == pytest.approx(174 / 6, rel=1e-12)
    error = pickle.loads(pickle.dumps(derive.FitError("not_identified", "why", ("a",))))
    assert (error.status, error.parameters) == ("not_identified", ("a",))


def test_pickles_of_the_first_format_still_open():
    stored = pickle.loads((Path(__file__).parents[1] / "stored" / "format_1.pickle").read_bytes())
    life, plain = stored["life"], stored["plain"]
    assert list(life.params.values()) == pytest.approx(list(BY_SITE.values()), rel=1e-12)
    assert life.mean_life(at={"site": "b"}).value == pytest.approx(95 / 2, rel=1e-9)
    assert plain.params["a"] == pytest.approx(3 / 8, rel=1e-12)
    assert plain.model.information() == sp.Matrix([1 / a**2])
