import numpy as np
import pytest
import sympy as sp
from scipy import stats

import derive

SQUARES = np.array([0.4, 2.0, 9.0, 16.0, 30.0])
y, s = sp.Symbol("y", real=True), sp.Symbol("s", positive=True)


def normal(value, sd):
    return -((value / sd) ** 2) / 2 - sp.log(sd * sp.sqrt(2 * sp.pi))


def noisy_square(z, factor):
    latent = derive.Latent(z, normal(z, s) + sp.log(factor))
    model = derive.Model(normal(y - z**2, sp.Rational(3, 10)), [s], y, latent=latent)
    return model.fit({"y": SQUARES}, backend="numpy")


def test_an_integral_that_is_far_from_settled_is_refused():
    with pytest.raises(derive.FitError, match="positive range and twice the density"):
        noisy_square(sp.Symbol("z", real=True), 1)


def test_folding_the_range_gives_the_marginal():
    fit, z = noisy_square(sp.Symbol("z", positive=True), 2), np.arange(-8, 8, 0.002)
    joint = stats.norm.pdf(SQUARES[:, None], z**2, 0.3) * stats.norm.pdf(z, 0, fit.params["s"])
    assert fit.loglik == pytest.approx(np.log(joint.sum(1) * 0.002).sum(), abs=1e-5)
