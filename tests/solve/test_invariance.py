"""Changes to the data that must not change the answer."""

import numpy as np
import pytest
from derive.models import lognormal, weibull
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import derive


def every_kind_of_row(seed, size=90):
    random = np.random.default_rng(seed)
    life = 3 + 10 * random.weibull(2.2, size)
    kind = np.arange(size) % 6
    lower = np.select(
        [kind == 1, kind == 2, kind == 3], [0.7 * life, -np.inf, np.floor(life)], life
    )
    upper = np.select([kind == 1, kind == 2, kind == 3], [np.inf, 1.2 * life, np.ceil(life)], life)
    entry, cutoff = np.where(kind == 4, 3.0, 0), np.where(kind == 5, 35.0, np.inf)
    return {"lower": lower, "upper": upper, "entry": entry, "cutoff": cutoff}, random


@pytest.mark.parametrize("name", derive.models.FAMILIES)
@settings(max_examples=2, phases=[Phase.generate])
@given(seed=st.integers(0, 20), power=st.sampled_from([9, -12, 3]))
@pytest.mark.slow
def test_units_order_and_counts(name, seed, power):
    model, (data, random) = getattr(derive.models, name), every_kind_of_row(seed)
    count = random.integers(1, 4, 90)
    order = random.permutation(np.repeat(np.arange(90), count))
    counted = model.fit({**data, "count": count}, backend="numpy")
    repeated = model.fit({key: column[order] for key, column in data.items()}, backend="numba")
    assert repeated.params == pytest.approx(counted.params, rel=1e-8)
    assert repeated.se == pytest.approx(counted.se, rel=1e-6)
    assert repeated.loglik == pytest.approx(counted.loglik, rel=1e-12)

    unit = 10.0**power
    rescaled = model.fit({key: unit * column for key, column in data.items()} | {"count": count})
    exact_rows = count[data["lower"] == data["upper"]].sum()
    assert rescaled.loglik + exact_rows * np.log(unit) == pytest.approx(counted.loglik, rel=1e-11)
    for key, value in counted.params.items():
        # A parameter is a pure number, a time, a rate, or the log of a time.
        forms = np.array([value, value * unit, value / unit, value + np.log(unit)])
        assert np.abs(rescaled.params[key] / forms - 1).min() < 1e-7


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_a_covariate_far_from_zero(backend):
    data, random = every_kind_of_row(0)
    x = np.round(5 * random.normal(size=90), 6)
    centred, far = (
        weibull.fit({**data, "x": x + at}, formula="x", backend=backend) for at in (0, 5e4)
    )
    assert far.params["scale.x"] == pytest.approx(centred.params["scale.x"], rel=1e-8)
    assert far.se["scale.x"] == pytest.approx(centred.se["scale.x"], rel=1e-8)


def test_threads_and_targets_agree_on_large_data(monkeypatch):
    random = np.random.default_rng(3)
    x = random.normal(size=(6, 280_001))
    logs = 2 + x[0] - x[4] / 2 + random.normal(size=x.shape[1]) / 2
    data = {"time": np.exp(logs), **{f"x{j}": column for j, column in enumerate(x)}}
    formula, fits = "x0 + x1 + x2 + x3 + x4 + x5", []
    for backend, threads in (("numba", 1), ("numba", 3), ("numpy", 2)):
        monkeypatch.setenv("DERIVE_NUM_THREADS", str(threads))
        fits.append(lognormal.fit(data, formula=formula, backend=backend))
    assert (fits[0].params, fits[0].loglik) == (fits[1].params, fits[1].loglik)
    design = np.column_stack([np.ones(logs.size), *x])
    slopes, (squares,), *_ = np.linalg.lstsq(design, logs, rcond=None)
    errors = np.sqrt(np.linalg.inv(design.T @ design).diagonal() * squares / logs.size)
    for fit in fits:
        assert list(fit.params.values())[:7] == pytest.approx(slopes, rel=1e-9, abs=1e-12)
        assert list(fit.se.values())[:7] == pytest.approx(errors, rel=1e-7)


def test_many_covariates_on_two_parameters():
    data, random = every_kind_of_row(5, 1300)
    data |= {f"x{j}": random.normal(j, 1 + j, 1300) for j in range(12)}
    formula = {"scale": " + ".join(f"x{j}" for j in range(9)), "shape": "x0 + x9 + x10 + x11"}
    plain, compiled = (weibull.fit(data, formula=formula, backend=b) for b in ("numpy", "numba"))
    assert compiled.params == pytest.approx(plain.params, rel=1e-8)
    assert compiled.cov == pytest.approx(plain.cov, rel=1e-7, abs=0)


def test_covariates_on_every_parameter_match_their_written_out_model():
    import sympy as sp

    data, random = every_kind_of_row(4, 700)
    data |= {name: random.normal(size=700) for name in "uvw"}
    formula = {"scale": "u + v", "shape": "0 + w + u"}
    t, (u, v, w), b = (
        sp.Symbol("t", positive=True),
        sp.symbols("u v w", real=True),
        sp.symbols("b:5", real=True),
    )
    power = (t / sp.exp(b[0] + b[1] * u + b[2] * v)) ** sp.exp(b[3] * w + b[4] * u)
    written = derive.Lifetime(t, b, survival=sp.exp(-power)).fit(data)
    for backend in ("numpy", "numba"):
        fit = weibull.fit(data, formula=formula, backend=backend)
        assert list(fit.params.values()) == pytest.approx(list(written.params.values()), rel=1e-8)
        assert fit.cov == pytest.approx(written.cov, rel=1e-6)
