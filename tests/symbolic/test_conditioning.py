"""Bounds and bias where the information is nearly singular, and at odd sizes."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from derive.models import exponential, weibull

import derive

x, k, s, n = sp.symbols("x k s n", positive=True)
y, z, a, b = sp.symbols("y z a b", real=True)
gamma = derive.Model((k - 1) * sp.log(x) - x / s - k * sp.log(s) - sp.loggamma(k), [k, s], x)
line = derive.Model(-sp.log(2 * sp.pi * s**2) / 2 - (y - a - b * z) ** 2 / 2 / s**2, [a, b, s], y)


@pytest.mark.parametrize("shape", [1e3, 1e6, 1e12])
def test_a_sharp_gamma_keeps_its_digits(shape):
    at = {"k": shape, "s": 1}
    with mpmath.workdps(50):
        bound = float(shape / (shape * mpmath.psi(1, shape) - 1))
    assert gamma.crlb(k, at=at) == pytest.approx(bound, rel=1e-13)
    assert gamma.bias(k * s, at=at) == 0  # the sample mean


def test_a_slope_does_not_depend_on_where_its_covariate_begins():
    at, stamps = {"a": 1, "b": 1, "s": 1}, {"z": [1.7e9, 1.7e9 + 1, 1.7e9 + 2]}
    assert line.crlb(b, at=at, data=stamps) == pytest.approx(1 / 2, rel=1e-13)
    assert line.bias(at=at, data=stamps) == pytest.approx([0, 0, -5 / 12])
    at = {"scale.Intercept": 0, "scale.z": 0}
    bound = exponential.crlb(at=at, data=stamps, formula="z", plan=derive.TypeI(1))
    assert bound[1, 1] == pytest.approx(float(1 / (2 - 2 / mpmath.e)), rel=1e-9)


def test_what_is_singular_stays_so():
    with pytest.raises(derive.ModelError, match="singular"):
        line.crlb(at={"a": 1, "b": 1, "s": 1}, data={"z": [0.1, 0.1]})
    with pytest.raises(derive.ModelError, match="singular"):
        weibull.crlb(at={"scale": 1, "shape": 2}, plan=derive.Inspection([0.7]))


def test_sizes():
    at = {"k": 2, "s": 1}
    assert gamma.information(at, n=2.5)[0, 1] == pytest.approx(2.5)
    for refused, reason in [
        (lambda: gamma.information(at | {"n": -5}, n=n), "positive"),
        (lambda: gamma.bias(0.05), "at least one row"),
        (lambda: gamma.bias(x), "holds the response"),
        (lambda: exponential.information(n=10.5, plan=derive.TypeII(5)), "whole number"),
    ]:
        with pytest.raises(derive.ModelError, match=reason):
            refused()


def test_a_step_has_no_slope_away_from_its_jumps():
    assert gamma.crlb(sp.floor(2 * k)).subs({k: 1.2, s: 1}) == 0
    assert not gamma.bias(sp.Max(k, 2)).has(sp.DiracDelta)


def far_design(origin):
    truth = {"scale.Intercept": 7 + origin / 2, "scale.z": -0.5, "shape": 2}
    design = {"z": origin + np.array([0, 0.5, 1]), "count": [10, 10, 10]}
    asked = {"data": design, "formula": "z", "plan": derive.TypeI(1000)}
    return truth, lambda fit: fit.quantile(0.1, at={"z": origin - 1}), asked


@pytest.mark.parametrize("origin", [1e6, 1e8])
def test_predictions_plans_and_studies_do_not_depend_on_the_origin(origin):
    def figures(origin):
        truth, b10, asked = far_design(origin)
        life = sp.exp(sp.Symbol("scale.Intercept") + sp.Symbol("scale.z") * (origin - 1.0))
        studied = weibull.study(truth, replicates=2, seed=1, quantities={"b10": b10}, **asked)
        return [
            *weibull.bias(of=[b10, life], at=truth, **asked),
            weibull.precision(truth, b10, **asked).se,
            weibull.sample_size(truth, b10, se=50, **asked).n,
            weibull.allocation(truth, b10, 100, **asked).se,
            studied["b10"].crlb,
            studied["b10"].first_order_bias,
        ]

    assert figures(origin) == pytest.approx(figures(0), rel=1e-5)


def test_a_study_does_not_count_intervals_that_rounding_made():
    truth, b10, asked = far_design(1e9)
    studied = weibull.study(truth, replicates=4, seed=1, quantities={"b10": b10}, **asked)
    assert any("4 fits gave no wald interval for b10" in note for note in studied.notes)


def test_many_rows_far_from_zero():
    steps = np.arange(2**15) / 2**15
    at, design = {"scale.Intercept": 0, "scale.z": 0}, {"z": 1e6 + steps}
    bound = exponential.crlb(at=at, data=design, formula="z")[1, 1]
    assert bound == pytest.approx(1 / (steps.size * steps.var()), rel=1e-11)
    with pytest.raises(derive.ModelError, match="centre it"):
        line.crlb(b, at={"a": 1, "b": 1, "s": 1}, data={"z": 1e5 + steps})


def test_a_shifted_copy_of_a_covariate_is_singular():
    at = {"scale.Intercept": 0, "scale.z": 0, "scale.w": 0}
    steps = np.arange(7) / 7
    with pytest.raises(derive.ModelError, match="singular"):
        exponential.crlb(at=at, data={"z": 1e6 + steps, "w": steps}, formula="z + w")


@pytest.mark.parametrize("origin", [1e6, 1.7e9])
def test_firth_far_from_zero(origin):
    """With two levels, each mean is its total over n - 1/2, and its log has variance 1/n."""
    data = {"time": [1, 2, 3, 4, 6, 8], "z": origin + np.repeat([0, 1], 3)}
    fit = exponential.fit(data, formula="z", estimator="firth")
    mean = fit.mean_life(at={"z": origin})
    assert fit.params["scale.z"] == pytest.approx(np.log(3), rel=1e-5)
    assert (mean.value, mean.se) == pytest.approx((2.4, 2.4 / 3**0.5), rel=1e-5)


def test_a_kink_spelled_with_max_is_noted():
    check = derive.Model(sp.log(sp.Rational(3, 16)) - sp.Max(y - a, 3 * (a - y)) / 4, [a], y)
    assert "jumps across zero" in check.mle().notes[0]
