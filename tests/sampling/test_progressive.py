import pickle

import numpy as np
import pytest
import sympy as sp
from derive.models import exponential, weibull
from scipy import stats

import derive

PLAN = derive.ProgressiveTypeII([2, 0, 3, 1])
TRUTH = {"scale": 1.0, "shape": 1.0}


def test_the_spacings_are_exponential_at_the_rate_of_the_units_on_test():
    drawn = exponential.simulate({"scale": 1}, plan=PLAN, replicates=2000, seed=1)
    failed = np.isfinite(drawn["upper"])
    ages = np.sort(drawn["lower"][failed].reshape(-1, 4))
    assert (np.sort(drawn["lower"]) == np.repeat(ages, [3, 1, 4, 2], axis=1)).all()
    spacings = np.diff(ages, prepend=0) * [10, 7, 6, 2]
    assert min(stats.kstest(each, "expon").pvalue for each in spacings.T) > 1e-3
    assert stats.chisquare(failed.sum(0)).pvalue > 1e-3  # no row is taken off before another


def test_information_is_the_mean_curvature():
    # At unit scale and shape the hazard's slopes are -1 and 1 + log(age), summed over failures.
    gaps = np.random.default_rng(0).exponential(size=(200_000, 4)) / [10, 7, 6, 2]
    slopes = np.stack([-np.ones_like(gaps), 1 + np.log(gaps.cumsum(1))])
    expected = np.einsum("arj,brj->ab", slopes, slopes) / len(gaps)
    assert weibull.information(at=TRUTH, plan=PLAN) == pytest.approx(expected, rel=0.01)
    planned = weibull.precision(TRUTH, "shape", plan=PLAN)
    assert (planned.n, planned.variance) == (10, pytest.approx(np.linalg.inv(expected)[1, 1], 0.02))


def test_the_exponential_law_is_as_under_type_two():
    (scale,) = exponential.params
    assert exponential.information(plan=PLAN) == sp.Matrix([4 / scale**2])
    assert exponential.bias(1 / scale, at={"scale": 2}, plan=PLAN) == pytest.approx(1 / 8)
    estimator = exponential.mle(censored=True).closed[scale]
    assert derive.sampling_moments(estimator, exponential, plan=PLAN).variance.value == scale**2 / 4


def test_a_study_and_a_bootstrap_take_it():
    study = exponential.study(
        {"scale": 1}, plan=PLAN, replicates=20, intervals=["conditional", "rstar"], backend="numpy"
    )
    assert study["scale"].crlb == pytest.approx(1 / 4)
    assert [each.missing for each in study["scale"].coverage.values()] == [0, 0]
    fit = exponential.fit(exponential.simulate({"scale": 1}, plan=PLAN, seed=1))
    assert "progressive" in fit.confint(0.8, "bootstrap", replicates=9)["scale"].notes[0]
    assert fit.bias_corrected(pickle.loads(pickle.dumps(PLAN))) == pytest.approx(fit.params)
    with pytest.raises(derive.ModelError, match="could not have come"):
        fit.bias_corrected(derive.ProgressiveTypeII([0, 2, 3, 1]))


def test_refusals():
    for removals in ([], [1, -1], [0.5], 3, "20"):
        with pytest.raises(derive.ModelError, match="removals must"):
            derive.ProgressiveTypeII(removals)
    with pytest.raises(derive.ModelError, match="10 units, not 12"):
        weibull.simulate(TRUTH, 12, plan=PLAN)
    with pytest.raises(derive.ModelError, match="10 units, not 12"):
        weibull.information(n=12, plan=PLAN)
