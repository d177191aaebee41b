"""Moments that a pole in a thin tail takes away, and those of a Poisson mean."""

import math

import pytest
import sympy as sp

import derive
from derive import Mean

y, m = sp.symbols("y m", real=True)
s, a, n = sp.symbols("s a n", positive=True)
j = sp.Symbol("j", integer=True, nonnegative=True)
normal = derive.Model(-sp.log(2 * sp.pi * s**2) / 2 - (y - m) ** 2 / (2 * s**2), [m, s], y)
poisson = derive.Model(j * sp.log(a) - a - sp.loggamma(j + 1), [a], j)


def test_a_normal_coefficient_of_variation_has_no_mean():
    moments = derive.sampling_moments(sp.sqrt(Mean(y**2) - Mean(y) ** 2) / Mean(y), normal, n=10)
    with pytest.raises(derive.ModelError, match="does not exist"):
        moments.mean.evaluate({"m": 10, "s": 1})


@pytest.mark.parametrize("function", [sp.tan(y), 1 / sp.cos(y), 1 / (y**2 + y - 6)])
def test_a_far_pole_leaves_no_mean(function):
    with pytest.raises(derive.ModelError, match="does not exist"):
        derive.expect(function, normal).evaluate({"m": 0.1, "s": 0.1})


def test_a_removable_pole_does_no_harm():
    found = derive.expect(sp.sin(y) / y, normal).evaluate({"m": 0.3, "s": 1})
    assert found == pytest.approx(0.8444625789333061)  # scipy's quadrature


def test_a_pole_outside_a_joint_region_does_no_harm():
    found = derive.expect(1 / (1 + a - s), 2 * sp.exp(-s - a), [s, a], support=s < a)
    assert found.evaluate() == pytest.approx(0.596347362323194)  # Gompertz's constant


def test_moments_of_a_poisson_mean():
    assert derive.sampling_moments(Mean(j), poisson, n=n).variance.value == a / n
    zeros = derive.sampling_moments(sp.exp(-Mean(j)), poisson, n=5).mean
    assert zeros.evaluate({"a": 2}) == pytest.approx(math.exp(10 * math.expm1(-0.2)))
    with pytest.raises(derive.ModelError, match="does not exist"):
        derive.sampling_moments(1 / Mean(j), poisson, n=5).mean.evaluate({"a": 20})
