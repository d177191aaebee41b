import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats

import derive

y, z, m = sp.symbols("y z m", real=True)
s = sp.Symbol("s", positive=True)
GRID = np.arange(-40, 40, 0.002)


def normal(value, sd):
    return -((value / sd) ** 2) / 2 - sp.log(sd * sp.sqrt(2 * sp.pi))


def on_a_grid(values, curve, mean, sd):
    rows = stats.norm.logpdf(np.array(values)[:, None], curve(GRID), 0.3)
    return rows + stats.norm.logpdf(GRID, mean, sd) + np.log(0.002)


@pytest.mark.parametrize(
    ("curve", "mean", "values"),
    [
        (z**2, 1, [9, 16, 30]),
        (z**2, 0, [0.4, 2, 9, 16, 30]),
        (z**3 - 9 * z, 1, [-4, 1, 7, 30]),
    ],
)
def test_every_peak_of_a_latent_variable_counts(curve, mean, values):
    latent = derive.Latent(z, normal(z - mean, s))
    model = derive.Model(normal(y - curve, sp.Rational(3, 10)), [s], y, latent=latent)
    fit = pickle.loads(pickle.dumps(model.fit({"y": values}, backend="numpy")))
    sd, step = fit.params["s"], 1e-3
    joints = [on_a_grid(values, sp.lambdify(z, curve), mean, sd + h) for h in (-step, 0, step)]
    below, top, above = special.logsumexp(joints, 2).sum(1)
    assert fit.loglik == pytest.approx(top, abs=1e-6)
    assert above == pytest.approx(below, abs=1e-8)
    assert fit.se["s"] == pytest.approx(step / np.sqrt(2 * top - below - above), rel=1e-4)
    assert fit.effects().value["z"] == pytest.approx(special.softmax(joints[1], 1) @ GRID, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "exponent", "grid"),
    [
        (sp.Integral, -((z**2 - 2010 * z + 1010000) ** 2), np.arange(990, 1020, 0.01)),
        (sp.Sum, -((z**2 - 11000 * z + 3 * 10**7) ** 2) / 10**7, np.arange(9000.0)),
    ],
)
def test_twin_peaks_far_along_a_range_both_count(kind, exponent, grid):
    model = derive.Model(sp.log(kind(sp.exp(s * exponent), (z, 0, sp.oo))) - y**2, [s], y)
    expected = special.logsumexp(sp.lambdify(z, exponent)(grid)) + np.log(grid[1] - grid[0])
    assert model.evaluate([1.0], {"y": [0.0]})[0] == pytest.approx(expected, abs=1e-8)


def test_a_product_with_a_column_for_its_limit():
    k, n = sp.symbols("k n", integer=True, nonnegative=True)
    model = derive.Model(sp.log(sp.Product(s + k, (k, 0, n - 1))), [s], n)
    expected = np.log(special.poch(2.5, [0, 3, 22])).sum()
    assert model.evaluate([2.5], {"n": [0, 3, 22]})[0] == pytest.approx(expected, abs=1e-10)
