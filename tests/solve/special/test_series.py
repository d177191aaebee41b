"""The relative exponential and logarithm and the gamma family, on both targets."""

import math

import mpmath as mp
import numpy as np
import pytest
from solve.special.vectors import on_vectors

from derive.solve.native.special.gamma import jit_loggamma, jit_loggamma_rise, jit_polygamma
from derive.solve.special.gamma import loggamma, loggamma_rise, polygamma
from derive.solve.special.relative import exprel, log1prel

INF, NAN = math.inf, math.nan


@pytest.fixture(autouse=True)
def precise_and_quiet():
    with np.errstate(all="ignore"), mp.workdps(40):
        yield


def every_order(u, features):
    return 0.0, *(each(order, features[0]) for each in (exprel, log1prel) for order in range(7))


def assert_both_match(pair, order, columns, expected, tolerance=1e-13, floor=1e-305):
    """The NumPy function on short and long arrays and on scalars, and the compiled one."""
    function, compiled = pair
    rows = np.transpose(columns).tolist()
    expected = [float(value) for value in expected]
    for results in (
        function(order, *np.array(columns)),
        function(order, *np.tile(columns, 200))[: len(rows)],
        [function(order, *row) for row in rows],
        [compiled(order, *row) for row in rows],
    ):
        np.testing.assert_allclose(results, expected, rtol=tolerance, atol=floor)


@pytest.mark.parametrize("order", range(7))
def test_exprel(order):
    switch = 0.5 * max(order, 1) * np.array([0.999, 1, 1.1])
    sizes = np.r_[0, 1e-300, 1e-9, 0.01, 0.3, switch, 5, 40, 709, 715, 800]
    x = np.r_[sizes, -sizes, -1e8, -1e40]
    expected = [mp.hyp1f1(order + 1, order + 2, each) / (order + 1) for each in x]
    pair = exprel, lambda order, x: on_vectors(every_order, [x], results=14)[order, 0]
    assert_both_match(pair, order, [x], expected, 2e-14)
    assert_both_match(pair, order, [[-INF, INF, NAN]], [0, INF, NAN])


@pytest.mark.parametrize("order", range(7))
def test_log1prel(order):
    switch = max(0.125 * order, 0.01) * np.array([0.999, 1.001, 1.1, -0.999, -1.001, -1.1])
    x = np.r_[0, 1e-300, -1e-9, 0.003, switch / (1 - switch), -0.9, -1 + 1e-12, 30, 1e9, 1e30]
    factor = (-1) ** order * mp.factorial(order) / (order + 1)
    expected = [factor * mp.hyp2f1(order + 1, order + 1, order + 2, -each) for each in x]
    pair = log1prel, lambda order, x: on_vectors(every_order, [x], results=14)[7 + order, 0]
    assert_both_match(pair, order, [x], expected)
    assert_both_match(pair, order, [[-2, INF, NAN]], [NAN, 0, NAN])


def test_loggamma():
    x = [1e-300, 1e-6, 0.5, 1, 1.001, 2, 2.5, 9.9, 10.1, 172, 1e8, 1e300, -0.5, -7.3, -1e6 - 0.5]
    pair = (lambda _, x: loggamma(x)), (lambda _, x: jit_loggamma(x))
    assert_both_match(pair, 0, [x], [mp.loggamma(each).real for each in x], 1e-14, 1e-15)
    assert_both_match(pair, 0, [[0, -3, INF, NAN]], [INF, INF, INF, NAN])


@pytest.mark.parametrize("order", range(6))
def test_polygamma(order):
    x = [1e-40, 1e-6, 0.3, 1, 2.5, 9.99, 10, 37, 1e8, 1e40, -1e-9, -0.3, -12.8]
    pair = polygamma, jit_polygamma
    assert_both_match(pair, order, [x], [mp.polygamma(order, each) for each in x])
    limits = [INF if order % 2 else -INF, 0 if order else INF, NAN]
    assert_both_match(pair, order, [[0, INF, NAN]], limits)


def test_polygamma_far_below_zero_is_quick():
    expected = 2 * mp.pi**2 - mp.polygamma(1, 1e14 + 1.25)
    assert_both_match((polygamma, jit_polygamma), 1, [[-1e14 - 0.25]], [expected])


@pytest.mark.parametrize("order", range(7))
def test_loggamma_rise(order):
    pairs = [(x, a) for x in (1e-6, 0.7, 9.5, 10.5, 1e4, 1e17) for a in (0, 1e-12, 0.4, 30, 1e9)]
    pairs += [(1e17, -3), (1e6, -999_989.5), (12, -11.75), (3, -1e-9)]
    with mp.workdps(60):
        exact = mp.loggamma if order == 0 else lambda x: mp.polygamma(order - 1, x)
        expected = [exact(mp.mpf(x) + a) - exact(mp.mpf(x)) for x, a in pairs]
    pair = loggamma_rise, jit_loggamma_rise
    assert_both_match(pair, order, np.transpose(pairs), expected)
    odd = [[NAN, 3, -1e300, 3, INF], [1, NAN, 1, -4, 2]]
    assert_both_match(pair, order, odd, [NAN, NAN, NAN, NAN, 0 if order else INF])


def test_a_long_column_of_counts_may_hold_other_numbers():
    values = [3.0, 1.0, 1023.0, 1024.0, 1e300, 2.5, -2.5]
    expected = [float(mp.loggamma(x).real) for x in values] + [INF, INF, NAN]
    found = loggamma(np.tile([*values, 0.0, INF, NAN], (500, 1)))
    assert found[-1] == pytest.approx(expected, rel=1e-14, nan_ok=True)
