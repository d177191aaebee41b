"""Equations (12), (16) and (17) of Seo (2013), against quadrature over the chi-square law."""

import pytest
import sympy as sp
from sympy import gamma

from derive.claims import Claims

x, k, beta = sp.symbols("x k beta", positive=True)
n = sp.Symbol("n", integer=True, positive=True)
CHI_SQUARE = (x ** (n - 1) * sp.exp(-x / 2) / (2**n * gamma(n)), (x, 0, sp.oo))
MEAN = gamma(1 + 1 / beta)
M = sp.sqrt(gamma(1 + 2 / beta) - MEAN**2)
INDEX = (MEAN - k) / M
MLE = (MEAN - k * (x / (2 * n)) ** (-1 / beta)) / M
UNBIASED = (MEAN - k * (x / 2) ** (-1 / beta) * gamma(n) / gamma(n - 1 / beta)) / M

BIAS = k / (M * gamma(n)) * (gamma(n) - n ** (1 / beta) * gamma(n - 1 / beta))
SPREAD = k**2 * (gamma(n - 2 / beta) * gamma(n) - gamma(n - 1 / beta) ** 2) / M**2
GRID = {n: [3, 5, 1000, 10**6], beta: [0.5, 1.5, 7], k: 0.17}


def listed(scale=1):
    claims = Claims()
    first, second = ({"where": n > order / beta, "at": GRID} for order in (1, 2))
    claims.bias("(12)", scale * BIAS, MLE, CHI_SQUARE, target=INDEX, **first)
    variance = SPREAD * n ** (2 / beta) / gamma(n) ** 2
    claims.variance("(16)", scale * variance, MLE, CHI_SQUARE, **second)
    variance = SPREAD / gamma(n - 1 / beta) ** 2
    claims.mse("(17)", scale * variance, UNBIASED, CHI_SQUARE, target=INDEX, **second)
    return claims


@pytest.mark.slow
def test_they_hold_to_fifty_digits_at_every_point_where_they_exist():
    verdicts = [result.verdict for result in listed().run()]
    found = [(each.status, each.digits, each.points, each.skipped) for each in verdicts]
    assert found == [("confirmed", 50, 12, 0), ("confirmed", 50, 11, 0), ("confirmed", 50, 11, 0)]


def test_an_error_in_the_forty_fifth_digit_is_seen():
    assert {result.status for result in listed(1 + sp.Rational(1, 10**45)).run()} == {"refuted"}


@pytest.mark.parametrize("count", [3, 4])
def test_the_variance_is_refuted_where_it_does_not_exist(count):
    claims = Claims()
    variance = SPREAD * n ** (2 / beta) / gamma(n) ** 2
    claims.variance("(16)", variance, MLE, CHI_SQUARE, at={n: count, beta: 0.45, k: 1})
    assert "diverges" in claims.run()[0].verdict.reason
