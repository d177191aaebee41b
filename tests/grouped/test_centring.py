"""A random slope's fit does not depend on where its covariate's zero is."""

import numpy as np
import pytest
from grouped.grouped_models import normal

import derive

GROUP, X = np.repeat(np.arange(8), 5), np.tile(np.arange(5.0), 8)


def fitted(y, origin):
    data = {"g": GROUP, "x": X + origin, "y": y}
    return normal.fit(data, formula="x + (x|g)", backend="numpy")


def readings(seed):
    random = np.random.default_rng(seed)
    return random.normal(size=40) + seed % 2 * random.normal(size=8)[GROUP]


@pytest.mark.parametrize("origin", [2000, -5000])
def test_calendar_years_reach_the_closed_form_of_a_balanced_design(origin):
    y = readings(7)
    design = np.column_stack([np.ones(5), X[:5] + origin])
    lines, squares = np.linalg.lstsq(design, y.reshape(8, 5).T, rcond=None)[:2]
    variance, inverse = squares.sum() / 24, np.linalg.pinv(design)
    between = np.cov(lines, ddof=0) - variance * inverse @ inverse.T
    fit = fitted(y, origin)
    assert fit.status == "converged"
    found = [fit.params[name] for name in ("mu.sd(1|g)", "mu.sd(x|g)", "sigma")]
    assert found == pytest.approx(np.sqrt([*between.diagonal(), variance]), rel=1e-4)


@pytest.mark.parametrize("seed", [1, 4])  # a correlation of one, and no spread at all
def test_a_boundary_stays_one(seed):
    near, far = (fitted(readings(seed), origin) for origin in (0, 2000))
    assert far.status == near.status == "boundary"
    assert far.loglik == pytest.approx(near.loglik, abs=1e-6)


def test_an_origin_lost_in_rounding_is_named():
    with pytest.raises(derive.FitError, match="Subtract 10000002 from it"):
        fitted(readings(7), 1e7)


def test_three_singular_effects_far_from_zero_are_fitted_and_their_last_correlation_profiled():
    # Expected values: the multivariate normal likelihood, maximised by scipy at each correlation.
    random, g = np.random.default_rng(0), np.repeat(np.arange(12), 8)
    (x, z), (a, b) = random.normal(size=(2, 96)), random.normal(size=(2, 12))[:, g]
    data = {"y": a + b * x + (a + b) * z / 2 + random.normal(size=96), "x": x + 20, "z": z, "g": g}
    fit = normal.fit(data, formula="x + z + (x + z|g)", backend="numpy")
    assert (fit.status, fit.loglik) == ("boundary", pytest.approx(-168.757641, abs=1e-6))
    assert fit.confint(names=fit.names[-1:])["mu.cor(x,z|g)"] == pytest.approx(
        (0.11089, 1), abs=1e-5
    )
