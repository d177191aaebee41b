import math

import numpy as np
import pytest
import sympy as sp
from grouped.grouped_models import gamma_frailty, mu, sigma
from scipy import special

import derive

LIVES = {"time": [0.3, 1.1, 0.7, 2.5, 4.0, 0.9, 12.0, 1.6], "id": range(8)}


@pytest.mark.parametrize("variance", [1.5, 1.9, 2, 3])
def test_mean_life_under_gamma_frailty_is_burrs(variance):
    fit = gamma_frailty.fit(LIVES, fix={"v": variance, "shape": 2}, backend="numpy")
    factor = special.beta(0.5, 1 / variance - 0.5) / 2 if variance < 2 else math.inf
    expected = fit.params["scale"] / math.sqrt(variance) * factor
    assert fit.mean_life(method="wald").value == pytest.approx(expected, rel=1e-6)


def test_survival_under_gamma_frailty_at_a_huge_age_is_burrs():
    fit = gamma_frailty.fit(LIVES, fix={"v": 3, "shape": 2, "scale": 1}, backend="numpy")
    expected = math.exp(-(math.log(3) + 400 * math.log(10)) / 3)
    assert fit.reliability(1e200, method="wald").value / expected == pytest.approx(1, rel=1e-6)


def test_survivors_under_a_very_wide_frailty_have_their_likelihood_or_a_warning():
    survivors = LIVES | {"event": [0] * 8}
    for variance in (30, 100):
        expected = -np.log1p(variance * np.square(LIVES["time"])).sum() / variance
        found = gamma_frailty.evaluate([1, 2, variance], survivors)[0]
        assert found == pytest.approx(expected, abs=1e-8)
    with pytest.warns(RuntimeWarning, match="did not settle"):
        gamma_frailty.evaluate([1, 2, 1e5], survivors)


def test_a_latent_range_that_moves_is_refused_with_a_remedy():
    with pytest.raises(derive.ModelError, match=r"bounds=\(0, 1\)"):
        derive.Latent(mu, -sp.log(2 * sigma), bounds=(-sigma, sigma))
