"""`fit_many` must equal `fit`, replicate by replicate."""

import numpy as np
import pytest
import sympy as sp
from derive.models import weibull

import derive


def assert_each_equals_fit(model, data, backend, **options):
    many = model.fit_many(data, backend=backend, **options)
    for replicate in range(len(many)):
        alone = {k: v[replicate] if np.ndim(v) == 2 else v for k, v in data.items()}
        try:
            fit = model.fit(alone, backend=backend, **options)
        except (derive.FitError, derive.DataError) as error:
            assert many.status[replicate] == getattr(error, "status", "bad_data")
            assert np.isnan(many.loglik[replicate]) and many.reasons[replicate]
            assert all(np.isnan(values[replicate]) for values in many.params.values())
            continue
        assert many.status[replicate] == fit.status
        assert many.loglik[replicate] == pytest.approx(fit.loglik, rel=1e-11, abs=1e-11)
        assert {k: v[replicate] for k, v in many.params.items()} == pytest.approx(
            fit.params, rel=1e-7
        )
        assert {k: v[replicate] for k, v in many.se.items()} == pytest.approx(
            fit.se, rel=1e-6, nan_ok=True
        )
    return set(many.status)


@pytest.mark.parametrize(("backend", "replicates"), [("numpy", 12), ("numba", 150)])
def test_small_censored_samples(backend, replicates):
    lives = np.random.default_rng(0).weibull(1.5, (replicates, 5))
    lives[3], lives[7, 2] = 9, -1
    data = {"time": np.minimum(lives, 0.6), "event": lives < 0.6}
    assert assert_each_equals_fit(weibull, data, backend) == {
        "converged",
        "no_finite_maximum",
        "bad_data",
    }


def test_shared_covariates_counts_and_a_fixed_parameter():
    random = np.random.default_rng(1)
    x = np.linspace(-1, 1, 12)
    data = {
        "time": np.exp(x) * random.weibull(2, (30, 12)),
        "x": x,
        "count": random.integers(0, 3, (30, 12)),
    }
    data |= {
        "z": random.normal(size=(30, 12)),
        "entry": data["time"] / 9,
        "site": np.array(["a", "b"] * 6),
    }
    data["z"][4] = 2 * x
    statuses = assert_each_equals_fit(
        weibull, data, "numba", formula="x + z + C(site)", fix={"shape": 2}
    )
    assert statuses == {"converged", "not_identified"}


def test_a_model_without_a_start_rule_and_with_a_bound():
    y, mu = sp.symbols("y mu", real=True)
    v = sp.Symbol("v", nonnegative=True)
    model = derive.Model(-sp.log(1 + v) / 2 - 3 * sp.log(5 + (y - mu) ** 2 / (1 + v)), [mu, v])
    data = {"y": 7 + np.random.default_rng(2).standard_t(5, (25, 15))}
    assert assert_each_equals_fit(model, data, "numba") == {"converged", "boundary"}


def test_a_ridge_that_ends_on_a_bound_is_no_boundary_maximum():
    y, (v, w) = sp.Symbol("y", real=True), sp.symbols("v w", nonnegative=True)
    model = derive.Model(-sp.log(1 + v + w) / 2 - y**2 / (2 * (1 + v + w)), [v, w])
    variances = np.array([0.3, 0.8, 0.99, 1.01, 1.04, 1.3, 2, 9])
    data = {"y": np.sqrt(variances)[:, None] * np.array([1, -1] * 5)}
    expected = np.where(variances > 1, "not_identified", "boundary")
    assert list(model.fit_many(data, backend="numba").status) == list(expected)


def test_many_runs_of_replicates_keep_their_order():
    lives = np.random.default_rng(3).exponential(size=(9000, 20))
    many = derive.models.exponential.fit_many({"time": lives})
    np.testing.assert_allclose(many.params["scale"], lives.mean(1), rtol=1e-12)
    assert list(many.to_frame()) == ["status", "loglik", "scale", "se(scale)"]
    np.testing.assert_allclose(many.se["scale"], lives.mean(1) / 20**0.5, rtol=1e-9)


def test_one_data_set_is_refused():
    with pytest.raises(derive.DataError, match="replicates, rows"):
        weibull.fit_many({"time": [1, 2, 3]})
