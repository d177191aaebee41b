"""Integrals and sums in a likelihood, against closed forms and series in mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from sympy import Integral, Sum, exp, factorial, log, oo

import derive

a, b, t = sp.symbols("a b t", positive=True)
m, x, y, u = sp.symbols("m x y u", real=True)
n, k = sp.symbols("n k", integer=True, nonnegative=True)


def normal(z, sd):
    return exp(-(z**2) / (2 * sd**2)) / (sd * sp.sqrt(2 * sp.pi))


def series(term, count):
    return mp.fsum(term(mp.mpf(j)) for j in range(count))


# The expression; its parameters; its value in mpmath; the points, as parameters and then data.
CASES = {
    "gamma function": (
        log(Integral(u ** (a - 1) * exp(-u / b), (u, 0, oo))),
        [a, b],
        lambda a, b: mp.loggamma(a) + a * mp.log(b),
        [(2.5, 1), (0.002, 1e-30), (5000, 1e12), (1e7, 3)],
    ),
    "poles at both ends": (
        log(Integral(u ** (a - 1) * (1 - u**2) ** (b - 1), (u, 0, 1))),
        [a, b],
        lambda a, b: mp.log(mp.beta(a / 2, b) / 2),
        [(0.5, 0.5), (0.01, 0.02), (3000, 2)],
    ),
    "convolution of narrow peaks": (
        log(Integral(normal(u - m, a) * normal(y - u, 2 * a), (u, -oo, oo))),
        [m, a],
        lambda m, a, y: -((y - m) ** 2) / (10 * a * a) - mp.log(10 * mp.pi * a * a) / 2,
        [
            (1, 1, 2),
            (1000, 0.1, 1000.2),
            (0, 1, 300),
            (2**30, 2**-9, 2**30 + 2**-8),
            (1, 1, 1),
            (2e-12, 1e-12, 5e-12),
            (3e9, 1e9, 0),
        ],
    ),
    "two peaks far apart": (
        log(Integral(a / (a**2 + (u - m) ** 2) / (1 + (y - u) ** 2), (u, -oo, oo))),
        [m, a],
        lambda m, a, y: mp.log(mp.pi * (a + 1) / ((a + 1) ** 2 + (y - m) ** 2)),
        [(1, 2, 3), (-500, 0.1, 4000)],
    ),
    "a bump on a level": (
        Integral(1 + b * normal(u - m, a), (u, 0, t)),
        [m, a, b],
        lambda m, a, b, t: t + b * (mp.ncdf((t - m) / a) - mp.ncdf(-m / a)),
        [(3, 1, 2, 4), (37, 0.01, 2, 100)],
    ),
    "a pole at a limit that moves": (
        log(Integral((u - m) ** (a - 1) * exp(m - u), (u, m, y))),
        [m, a],
        lambda m, a, y: mp.log(mp.gammainc(a, 0, y - m)),
        [(1, 0.4, 3), (-7, 3, 2)],
    ),
    "limits reversed or infinite": (
        Integral(normal(u - m, a), (u, x, y)),
        [m, a],
        lambda m, a, x, y: mp.ncdf((y - m) / a) - mp.ncdf((x - m) / a),
        [(1, 2, 0, 3), (1, 2, 3, 0), (1, 2, 0, math.inf), (1, 2, -math.inf, 0), (1, 2, 3, 3)],
    ),
    "kinks that move": (
        log(Integral(exp(-abs(u - m) / a - abs(y - u) / a), (u, -oo, oo))),
        [m, a],
        lambda m, a, y: mp.log(a + abs(y - m)) - abs(y - m) / a,
        [(1, 2, 4), (5, 0.5, -1)],
    ),
    "a jump that moves": (
        Integral(sp.Piecewise((u, u < a), (b * u**2, True)), (u, 0, t)),
        [a, b],
        lambda a, b, t: min(a, t) ** 2 / 2 + b * (t**3 - min(a, t) ** 3) / 3,
        [(1, 2, 3), (4, 2, 3)],
    ),
    "a window that moves": (
        Integral(sp.Max(0, a**2 - (u - m) ** 2), (u, -oo, oo)),
        [m, a],
        lambda m, a: 4 * a**3 / 3,
        [(300.5, 0.25)],
    ),
    "limits far from the peak": (
        log(Integral(normal(u - m, a) / a, (u, -(10**12), 10**12))),
        [m, a],
        lambda m, a: -mp.log(a),
        [(2, 1), (10**9, 1e-20)],
    ),
    "either sign": (
        Integral(sp.cos(m * u) * exp(-a * u), (u, 0, oo)),
        [m, a],
        lambda m, a: a / (a * a + m * m),
        [(0, 1), (5, 1)],
    ),
    "one inside another": (
        log(Integral(exp(-a * u - x), (u, 0, x), (x, 0, oo))),
        [a],
        lambda a: -mp.log(1 + a),
        [(2,)],
    ),
    "Conway-Maxwell-Poisson": (
        log(Sum(a**k / factorial(k) ** b, (k, 0, oo))),
        [a, b],
        lambda a, b: mp.log(series(lambda j: a**j / mp.factorial(j) ** b, 250)),
        [(3, 1.3), (6, 0.5), (1e-5, 2)],
    ),
    "a peak among the terms": (
        log(Sum(a**k / factorial(k), (k, 0, oo))),
        [a],
        lambda a: a,
        [(300,), (5000,), (1e5,)],
    ),
    "slow series": (
        log(Sum((k + b) ** -a, (k, 0, oo))),
        [a, b],
        lambda a, b: mp.log(mp.zeta(a, b)),
        [(2, 1), (1.1, 3.5), (12, 1)],
    ),
    "up to a datum": (
        log(Sum(sp.binomial(n, k) * a**k, (k, 0, n))),
        [a],
        lambda a, n: n * mp.log(1 + a),
        [(2, 0), (2, 7), (0.5, 900), (1e4, 30_000), (1, 30_000)],
    ),
    "both ways": (
        log(Sum(exp(-a * (k - m) ** 2), (k, -oo, oo))),
        [m, a],
        lambda m, a: mp.log(series(lambda j: mp.exp(-a * (j - 30 - m + int(m)) ** 2), 60)),
        [(0.3, 1), (-7000.4, 2)],
    ),
    "a narrow peak in a long tail": (
        log(Sum(1 / (a**2 + (k - m) ** 2), (k, -oo, oo))),
        [m, a],
        lambda m, a: mp.log(
            mp.pi / a * mp.sinh(2 * mp.pi * a) / (mp.cosh(2 * mp.pi * a) - mp.cospi(2 * m))
        ),
        [(50_000.3, 0.5)],
    ),
    "alternating": (Sum((-a) ** k / factorial(k), (k, 0, oo)), [a], lambda a: mp.exp(-a), [(3,)]),
}


def model_of(expression, params):
    """With a column of zeros, since a model needs data."""
    return derive.Model(expression + sp.Symbol("zero"), params)


@pytest.mark.parametrize("name", CASES)
def test_value_score_and_hessian(name):
    expression, params, exact, points = CASES[name]
    model, size = model_of(expression, params), len(params)
    columns = sorted(symbol.name for symbol in expression.free_symbols - set(params))
    for point in points:
        at, given = list(point[:size]), point[size:]
        data = {"zero": [0.0], **{key: [each] for key, each in zip(columns, given, strict=True)}}
        found = model.evaluate(at, data)
        units = np.array([abs(z) if p != m else at[1] for p, z in zip(params, at, strict=True)])

        def slope(*among, at=at, given=given, units=units):
            def moved(*steps):
                values = [
                    mp.mpf(z) + step * unit for z, step, unit in zip(at, steps, units, strict=True)
                ]
                return exact(*values, *map(mp.mpf, given))

            with mp.workdps(25):
                return float(mp.diff(moved, [0] * size, [among.count(j) for j in range(size)]))

        score = np.array([slope(i) for i in range(size)])
        hessian = np.array([[slope(i, j) for j in range(size)] for i in range(size)])
        assert found[0] == pytest.approx(slope(), abs=1e-9, rel=1e-13), point
        assert np.abs(found[1] * units - score).max() < 1e-8 * (1 + np.abs(score).max()), point
        allowed = 1e-7 * (1 + np.abs(hessian).max()) + 1e-12 * np.abs(score).max() ** 2
        assert np.abs(found[2] * np.outer(units, units) - hessian).max() < allowed, point


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        (Integral((1 + u) ** -a, (u, 0, oo)), 1),
        (Integral(a / (1 + u), (u, 0, oo)), 1),
        (Integral(a * u / (1 + u**2), (u, -oo, oo)), 1),
        (Integral(u**-a * exp(-u), (u, 0, oo)), 1.001),
        (Integral((u - a) ** -2, (u, 0, 5)), 2),
        (Integral(1 / (u - a), (u, 0, 5)), 2),
        (Integral(sp.sqrt(a - u), (u, 0, 5)), 2),
        (Integral(sp.sin(a * u), (u, 0, oo)), 1),
        (log(Integral(1 / sp.cosh((u - 10**9) / a), (u, -oo, oo))), 1e-9),
        (Sum((k + 1) ** -a, (k, 0, oo)), 1),
        (Sum(a**k, (k, 0, oo)), 1),
        (Sum(a**k * factorial(k), (k, 0, oo)), 1e-4),
        (Sum((-a) ** k / factorial(k), (k, 0, oo)), 40),
    ],
    ids=str,
)
def test_what_diverges_or_is_out_of_reach_has_no_value(expression, value):
    with pytest.warns(RuntimeWarning, match="unknown here.*diverges"):
        assert math.isnan(model_of(expression, [a]).evaluate([value], {"zero": [0.0]})[0])


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (Integral(a * u, u), "needs both its limits"),
        (Sum(1 / (k + 1), (k, 0, a)), "parameter in its limits"),
        (Integral(abs(sp.sin(a * u)), (u, 0, 9)), "kink or a jump"),
    ],
)
def test_refusals(expression, message):
    with pytest.raises(derive.ModelError, match=message):
        model_of(expression, [a]).evaluate([1], {"zero": [0.0], "u": [1.0]})
