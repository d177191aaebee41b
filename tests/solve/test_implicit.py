"""A factor of many levels is fitted without a square matrix, and as if by dummies."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from derive import models
from derive.errors import ModelError


def lives(levels, rows):
    random = np.random.default_rng(5)
    g, x, z = np.arange(rows) % levels, *random.normal(3, 2, size=(2, rows))
    time = np.exp(0.2 * x + random.normal(size=levels)[g] + random.normal(size=rows))
    columns = {"x": x, "z": z, "g": pd.Categorical(g), "h": random.choice([*"abc"], rows)}
    return pd.DataFrame(columns | {"time": time})


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize(
    "formula", ["g + x", "h + x + g + h:z", "0 + h + x:g + z", "g * x", "C(g, contr.treatment(7))"]
)
def test_a_lognormal_regression_is_least_squares(formula, backend):
    frame = lives(110, 1100)
    fit = models.lognormal.fit(frame, formula=formula, backend=backend)
    matrix = next(iter(fit.designs.values())).matrix()
    slopes, squares = np.linalg.lstsq(matrix, np.log(frame.time))[:2]
    expected = np.linalg.inv(matrix.T @ matrix) * squares / len(frame)
    np.testing.assert_allclose([*fit.params.values()][:-1], slopes, 1e-7, 1e-9)
    np.testing.assert_allclose([*fit.se.values()][:-1], expected.diagonal() ** 0.5, 1e-7)
    assert type(fit.cov) is np.ndarray
    np.testing.assert_allclose(fit.cov[:-1, :-1], expected, 1e-6, 1e-9)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_held_levels_and_covariates_after_the_factor(backend):
    frame, fix = lives(110, 1100), {"scale.g[T.3]": 0.5, "scale.x": 0.2}
    formula = {"scale": "g + x", "shape": "z + h"}
    fit = models.weibull.fit(frame, formula=formula, fix=fix, backend=backend)
    dummies = pd.get_dummies(frame, columns=["g", "h"], drop_first=True, dtype=float)
    spelled = {"scale": " + ".join([*dummies.filter(like="g_"), "x"]), "shape": "z + h_b + h_c"}
    plain = models.weibull.fit(dummies, formula=spelled, fix={"scale.g_3": 0.5, "scale.x": 0.2})
    np.testing.assert_allclose([*fit.params.values()], [*plain.params.values()], 1e-7, 1e-9)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(fit)).cov, plain.cov, 1e-6, 1e-10)


def test_memory_is_linear_in_the_levels():
    frame = lives(1500, 9000)
    models.lognormal.fit(frame[:50], formula="h", backend="numpy")
    tracemalloc.start()
    models.lognormal.fit(frame, formula="x + g", backend="numpy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 1500**2 / 3


def test_a_level_that_would_be_dropped_unseen_is_refused():
    frame = lives(3, 30).assign(g=["a", "b", "__c"] * 10)
    with pytest.raises(ModelError, match="Rename it"):
        models.lognormal.fit(frame, formula="0 + g")


def test_what_spells_out_many_levels_is_refused_before_it_fills_memory():
    frame = lives(1300, 40_000)
    fit = models.lognormal.fit(frame, formula="x + g", backend="numpy")
    for ask in (
        lambda: fit.confint(method="rstar", names="mu.x"),
        lambda: models.lognormal.information(fit.params, data=frame, formula="x + g"),
        lambda: fit.quantile(0.1, at={"x": frame.x, "g": frame.g}),
    ):
        with pytest.raises(ModelError, match="the limit is 50,000,000 cells"):
            ask()
