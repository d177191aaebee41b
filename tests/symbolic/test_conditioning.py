"""Bounds and bias where the information is nearly singular, and at odd sizes."""

import mpmath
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
