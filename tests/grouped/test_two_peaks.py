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
    ("curve", "mean", "values", "backend"),
    [
        (z**2, 1, [9, 16, 30], "numpy"),
        (z**2, 0, [0.4, 2, 9, 16, 30], "numpy"),
        (z**3 - 9 * z, 1, [-4, 1, 7, 30], "numpy"),
    ],
)
def test_every_peak_of_a_latent_variable_counts(curve, mean, values, backend):
    latent = derive.Latent(z, normal(z - mean, s))
    model = derive.Model(normal(y - curve, sp.Rational(3, 10)), [s], y, latent=latent)
    fit = pickle.loads(pickle.dumps(model.fit({"y": values}, backend=backend)))
    sd, step = fit.params["s"], 1e-3
    joints = [on_a_grid(values, sp.lambdify(z, curve), mean, sd + h) for h in (-step, 0, step)]
    below, top, above = special.logsumexp(joints, 2).sum(1)
    assert fit.loglik == pytest.approx(top, abs=1e-6)
    assert above == pytest.approx(below, abs=1e-8)
    assert fit.se["s"] == pytest.approx(step / np.sqrt(2 * top - below - above), rel=1e-4)
    assert fit.effects().value["z"] == pytest.approx(special.softmax(joints[1], 1) @ GRID, abs=1e-6)
