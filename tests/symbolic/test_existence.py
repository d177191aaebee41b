"""Moments that a pole in a thin tail takes away, and those of a Poisson mean."""

import math

import pytest
import sympy as sp
from scipy.integrate import quad
from scipy.stats import norm

import derive
from derive import Mean
from derive.symbolic.expectation import existence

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


@pytest.mark.parametrize(
    "function",
    [1 / (sp.exp(y) - y - a) ** 2, 1 / (y - a * sp.cos(y)) ** 2, 1 / (sp.cosh(y - a) - 1)],
)
def test_a_pole_with_no_formula_leaves_no_mean(function):
    with pytest.raises(derive.ModelError, match="does not exist"):
        derive.expect(function, normal).evaluate({"m": -9, "s": 0.1, "a": 2})


def test_a_divisor_that_only_nears_zero_does_no_harm():
    found = derive.expect(1 / (sp.exp(s) - s - a) ** 2, 40 * sp.exp(-40 * s), s)
    expected = quad(lambda z: 40 * math.exp(-40 * z) / (math.exp(z) - z - 0.9) ** 2, 0, 2)[0]
    assert found.evaluate({"a": 0.9}) == pytest.approx(expected)
    assert str(found).endswith("where it converges")


def test_a_mean_that_never_exists_is_not_printed():
    with pytest.raises(derive.ModelError, match="does not exist"):
        derive.expect(1 / y, normal)


def test_a_far_count_at_a_pole_leaves_no_mean():
    with pytest.raises(derive.ModelError, match="does not exist"):
        derive.expect(1 / (j - s), poisson).evaluate({"a": 1, "s": 400})


def test_means_that_exist_though_quadrature_or_single_terms_fail():
    waved = derive.expect(sp.cos(y), s / (sp.pi * (s**2 + (y - m) ** 2)), y)
    assert waved.value == sp.exp(-s) * sp.cos(m)
    density = 30 * s**2 * (a - s) ** 2 / a**5
    assert derive.expect((2 / (a - s) - 5 / a) ** 2, density, s, support=(0, a)).value == 15 / a**2


def test_a_factor_that_doubles_round_to_a_pole_has_its_mean():
    found = derive.expect(s / (1 - sp.exp(-s)), sp.exp(-s), s)
    assert found.evaluate() == pytest.approx(math.pi**2 / 6)


def test_a_divisor_that_fades_along_a_tail_has_no_zero():
    hazard = derive.expect(sp.exp(-(y**2) / 2) / (1 - sp.erf(y / sp.sqrt(2))), normal)
    expected = quad(lambda z: norm.pdf(z) ** 2 / norm.sf(z), -12, 12)[0] * math.sqrt(math.pi / 2)
    assert hazard.evaluate({"m": 0, "s": 1}) == pytest.approx(expected)


def test_a_search_that_runs_out_of_time_shows_nothing(monkeypatch):
    monkeypatch.setattr(existence, "within", lambda seconds, work: None)
    with pytest.raises(derive.ModelError, match="not known whether"):
        derive.expect(sp.tan(y), normal).evaluate({"m": 0.1, "s": 0.1})


def test_the_search_in_few_digits_tells_poles_from_harmless_zeros(monkeypatch):
    monkeypatch.setattr(existence, "_DIGITS", existence._DIGITS[1:])
    for function in (sp.tan(y), 1 / (y - sp.exp(-y) - 9), 1 / (y - sp.exp(-y) - 9) ** 2):
        with pytest.raises(derive.ModelError, match="does not exist"):
            derive.expect(function, normal).evaluate({"m": 0.1, "s": 0.1})
    test_a_removable_pole_does_no_harm()


@pytest.mark.parametrize("function", [sp.log(y), sp.sqrt(y)])
def test_a_function_that_is_not_real_in_a_thin_tail_has_no_mean(function):
    at = {"m": 10, "s": 1}
    with pytest.raises(derive.ModelError, match="not a real number"):
        derive.expect(function, normal).evaluate(at)
    mended = derive.expect(sp.Piecewise((function, y > 0), (0, True)), normal).evaluate(at)
    plain = sp.lambdify(y, function)
    assert mended == pytest.approx(quad(lambda z: plain(z) * norm.pdf(z, 10), 1, 20)[0])
