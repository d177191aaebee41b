import math
from itertools import product

import numpy as np
import pytest
from derive.models import exponential, weibull

import derive

SLOPE = {"scale.Intercept": 3, "scale.x": -3}


def in_use(fit):
    return fit.mean_life(at={"x": 0})


def relative_variance(levels, counts, time):
    """An exponential regression's information is that of least squares, weighted by failures."""
    design = np.column_stack([np.ones(len(levels)), levels])
    failures = np.array(counts) * -np.expm1(-time / np.exp(design @ [3, -3]))
    return np.linalg.inv(design.T * failures @ design)[0, 0]


@pytest.mark.parametrize(
    ("goal", "relative_se"),
    [
        ({"se": 7}, 0.07),
        ({"relative_se": 0.07}, 0.07),
        ({"half_width": 10}, 0.1 / 1.959964),
        ({"ratio": 1.2}, math.log(1.2) / 1.959964),
    ],
)
def test_sample_size_for_a_censored_exponential(goal, relative_se):
    test = exponential.sample_size([100], "scale", plan=derive.TypeI(50), **goal)
    failing = -math.expm1(-0.5)
    assert test.n == math.ceil(1 / (failing * relative_se**2))
    assert test.failures == pytest.approx(test.n * failing)
    assert test.variance == pytest.approx(100**2 / test.failures)


def test_a_known_shape_and_a_fixed_number_of_failures():
    assert weibull.sample_size([9, 2], "scale", relative_se=0.03, fix=["shape"]).n == 278
    goal = {"plan": derive.TypeII(20), "of": lambda fit: fit.quantile(0.1)}
    test = weibull.sample_size([9, 2], se=0.6, **goal)
    assert test.se <= 0.6 < weibull.precision([9, 2], n=test.n - 1, **goal).se


def test_test_length_in_time_in_failures_and_by_inspection():
    def length(**options):
        return exponential.test_length([100], "scale", 200, relative_se=0.11, **options).plan

    assert length().time == pytest.approx(-100 * math.log1p(-1 / 0.11**2 / 200), rel=2e-4)
    assert length(stop="failures") == derive.TypeII(83)
    (look,) = np.array(length(inspections=1).times) / 100
    assert 200 * look**2 / math.expm1(look) == pytest.approx(1 / 0.11**2, rel=2e-4)


@pytest.mark.parametrize("least", [0, 3])
def test_no_allocation_beats_the_chosen_one(least):
    levels = [0.3, 0.6, 1]
    options = {"data": {"x": levels}, "formula": "x", "plan": derive.TypeI(2), "least": least}
    test = exponential.allocation(SLOPE, in_use, 30, **options)
    splits = [(i, j, 30 - i - j) for i, j in product(range(30), repeat=2) if i + j <= 30]
    splits = [each for each in splits if min(each) >= least and max(each) < 30]
    best = min(splits, key=lambda counts: relative_variance(levels, counts, 2))
    assert tuple(test.data["count"]) == best
    assert (test.se / test.value) ** 2 == pytest.approx(relative_variance(levels, best, 2))
    assert exponential.allocation(SLOPE, in_use, se=test.se * 1.001, **options).n == 30


def test_the_predicted_variance_matches_a_simulation_of_the_plan():
    def b10(fit):
        return fit.quantile(0.1, at={"x": 0})

    truth, levels = SLOPE | {"shape": 2}, {"x": [0.2, 0.5, 1]}
    options = {"formula": "x", "plan": derive.TypeI(6)}
    test = weibull.allocation(truth, b10, data=levels, relative_se=0.06, **options)
    options |= {"data": test.data, "quantities": {"B10": b10}, "backend": "numpy"}
    found = weibull.study(truth, replicates=900, seed=1, **options)["B10"]
    assert found.variance_se < 0.06 * found.variance
    assert found.variance == pytest.approx(test.variance, abs=3 * found.variance_se)


def test_a_precision_out_of_reach_is_refused_with_the_best():
    with pytest.raises(derive.ModelError, match=r"any length: the least is 20\."):
        exponential.test_length([100], "scale", 25, se=10)
    with pytest.raises(derive.ModelError, match=r"with 4 failures: the least is 50\."):
        exponential.sample_size([100], "scale", se=10, plan=derive.TypeII(4))
    with pytest.raises(derive.ModelError, match="cannot tell all the parameters apart"):
        weibull.sample_size([9, 2], "scale", se=1, plan=derive.Inspection([5]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "exactly one of"),
        ({"se": 1, "ratio": 2}, "exactly one of"),
        ({"ratio": 0.5}, "above 1"),
        ({"width": 1}, "no argument 'width'"),
        ({"se": 1, "fix": ["scale"]}, "no standard error"),
        ({"se": 1, "data": {"entry": 3}}, "truncated"),
    ],
)
def test_bad_requests_are_explained(changes, message):
    with pytest.raises(derive.ModelError, match=message):
        weibull.sample_size([9, 2], "scale", **changes)
