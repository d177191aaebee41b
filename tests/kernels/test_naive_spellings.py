"""Formulas typed as textbooks print them, at values where plain floating point fails."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from kernels.exact import as_mpmath, derivatives, worst_error
from sympy import Rational, erf, erfc, exp, gamma, log, pi, sqrt

import derive

a, b, c, x, w = sp.symbols("a b c x w", positive=True)
m, s, y, z = sp.symbols("m s y z", real=True)
n, k = sp.symbols("n k", integer=True, nonnegative=True)
p = sp.Symbol("p", positive=True)


def Phi(u):
    return (1 + erf(u / sqrt(2))) / 2


def phi(u):
    return exp(-(u**2) / 2) / sqrt(2 * pi)


def S(u):
    return exp(-((u / a) ** b))


NARROW = 1 + 2.0**-36

# Each is a log-likelihood, its parameters, and some (values, data) at which to try it.
CASES = {
    "one less a survival": (log(1 - exp(-x / a)), [a], [([1e100], {x: 1e-200}), ([1], {x: 600})]),
    "weibull cdf": (log(1 - S(x)), [a, b], [([1e9, 40], {x: 1.0}), ([2, 3], {x: 15})]),
    "weibull interval": (
        log(S(x) - S(w)),
        [a, b],
        [([1, 2], {x: 30, w: 31}), ([1, 9], {x: 1e-30, w: 2e-30}), ([3, 2], {x: 1, w: NARROW})],
    ),
    "interval of cdfs": (
        log((1 - S(w)) - (1 - S(x))),
        [a, b],
        [([1, 2], {x: 26, w: 27}), ([3, 2], {x: 1, w: NARROW})],
    ),
    "normal interval": (
        log(Phi((z - m) / a) - Phi((y - m) / a)),
        [m, a],
        [([1, 1], {y: 36, z: 37}), ([1, 1], {y: -36, z: -35}), ([0.3, 2], {y: 1, z: NARROW})],
    ),
    "logistic interval": (
        log(1 / (1 + exp((m - z) / a)) - 1 / (1 + exp((m - y) / a))),
        [m, a],
        [([1, 1], {y: 600, z: 601}), ([1, 1], {y: -800, z: -799}), ([0.3, 2], {y: 1, z: NARROW})],
    ),
    "normal lower tail": (log(Phi((y - m) / a)), [m, a], [([1, 1], {y: -38}), ([1, 2], {y: 30})]),
    "normal upper tail": (
        log(1 - Phi((y - m) / a)),
        [m, a],
        [([1, 1], {y: 39}), ([1, 1], {y: -9})],
    ),
    "erfc of a negative": (log(erfc(-y / a) / 2), [a], [([1], {y: -26}), ([1], {y: 7})]),
    "float halves": (log(0.5 * (1 + erf(y / a))), [a], [([1], {y: -26})]),
    "probit": (
        k * log(Phi(m * y)) + (1 - k) * log(1 - Phi(m * y)),
        [m],
        [([1], {y: 37, k: 0}), ([1], {y: -37, k: 1}), ([1], {y: 37, k: 1})],
    ),
    "logistic regression": (
        k * log(exp(m * y) / (1 + exp(m * y))) + (1 - k) * log(1 - exp(m * y) / (1 + exp(m * y))),
        [m],
        [([1], {y: 800, k: 0}), ([1], {y: -800, k: 1}), ([1], {y: 50, k: 1})],
    ),
    "bernoulli product": (
        log((1 / (1 + exp(-m * y))) ** k * (1 - 1 / (1 + exp(-m * y))) ** (1 - k)),
        [m],
        [([1], {y: 800, k: 0}), ([1], {y: -800, k: 1})],
    ),
    "normal mixture": (
        log(p * phi((y - m) / a) / a + (1 - p) * phi(y / b) / b),
        [m, a, b, p],
        [([1, 1, 1.01, 0.3], {y: 60}), ([1, 0.01, 1, 0.3], {y: 45})],
    ),
    "gamma density": (
        log(x ** (b - 1) * exp(-x / a) / (gamma(b) * a**b)),
        [a, b],
        [([0.8, 385], {x: 300}), ([1e9, 50], {x: 1e3})],
    ),
    "beta density": (
        log(p ** (a - 1) * (1 - p) ** (b - 1) / sp.beta(a, b)),
        [a, b],
        [([900, 700], {p: 0.55})],
    ),
    "poisson": (log(a**k * exp(-a) / sp.factorial(k)), [a], [([990], {k: 1000}), ([2], {k: 0})]),
    "binomial": (
        log(sp.binomial(n, k) * p**k * (1 - p) ** (n - k)),
        [p],
        [([0.4], {n: 3000, k: 1100}), ([0.4], {n: 3, k: 0})],
    ),
    "negative binomial": (
        log(gamma(k + b) / (gamma(b) * sp.factorial(k)) * (b / (a + b)) ** b * (a / (a + b)) ** k),
        [a, b],
        [([3, 1e11], {k: 4}), ([300, 2], {k: 400})],
    ),
    "student": (
        log(
            gamma((b + 1) / 2)
            / (sqrt(b * pi) * gamma(b / 2))
            * (1 + (y - m) ** 2 / b) ** (-(b + 1) / 2)
        ),
        [m, b],
        [([1, 1e12], {y: 2.5}), ([1, 3], {y: 1e100})],
    ),
    "incomplete gamma": (
        log(1 - sp.lowergamma(b, x / a) / gamma(b)),
        [a, b],
        [([1, 2.5], {x: 650}), ([1, 200.5], {x: 190})],
    ),
    "gamma interval": (
        log((sp.lowergamma(b, w / a) - sp.lowergamma(b, x / a)) / gamma(b)),
        [a, b],
        [
            ([1, 2.5], {x: 300, w: 301}),
            ([1, 2.5], {x: 1, w: NARROW}),
            ([1, 30.5], {x: 1e-8, w: 2e-8}),
        ],
    ),
    "incomplete beta": (
        log(1 - sp.betainc_regularized(a, b, 0, p)),
        [a, b],
        [([2.5, 300.5], {p: 0.8}), ([40.5, 3.5], {p: 0.3})],
    ),
    "huge powers": (
        log(b * x ** (b - 1) / a**b * exp(-(x**b) / a**b)),
        [a, b],
        [([1.01e9, 40], {x: 1e9}), ([1e-9, 400], {x: 0.99e-9})],
    ),
    "burr": (
        log(b * c / a * (x / a) ** (b - 1) / (1 + (x / a) ** b) ** (c + 1)),
        [a, b, c],
        [([1, 90, 2], {x: 1e9}), ([1, 90, 2], {x: 1e-9})],
    ),
    "gompertz": (
        log(a) + s * x - a / s * (exp(s * x) - 1),
        [a, s],
        [([2, 1e-13], {x: 3}), ([2, -1e-7], {x: 3}), ([2, 0], {x: 3})],
    ),
    "gompertz expanded": (
        log(a) + s * x - a * exp(s * x) / s + a / s,
        [a, s],
        [([2, 1e-13], {x: 3}), ([2, 0], {x: 3})],
    ),
    "generalised pareto": (
        log((1 + s * x / a) ** (-1 / s - 1) / a),
        [a, s],
        [([2, 1e-12], {x: 3}), ([2, 0], {x: 3}), ([2, -0.3], {x: 3})],
    ),
    "extreme value": (
        -log(a) - (1 + 1 / s) * log(1 + s * (y - m) / a) - (1 + s * (y - m) / a) ** (-1 / s),
        [m, a, s],
        [([1, 2, -1e-11], {y: 3}), ([1, 2, 0], {y: 3})],
    ),
    "box-cox": (
        -(((x**s - 1) / s - m) ** 2) / 2 + (s - 1) * log(x),
        [m, s],
        [([1, 1e-12], {x: 3}), ([1, 0], {x: 3})],
    ),
    "truncated exponential": (
        log(s * exp(-s * x) / (1 - exp(-s * w))),
        [s],
        [([1e-12], {x: 1, w: 3}), ([-300], {x: 1, w: 3}), ([0], {x: 1, w: 3})],
    ),
    "zero-truncated poisson": (
        log(a**k / ((exp(a) - 1) * sp.factorial(k))),
        [a],
        [([900], {k: 880}), ([1e-12], {k: 1})],
    ),
    "zero-inflated poisson": (
        sp.Piecewise(
            (log(p + (1 - p) * exp(-a)), sp.Eq(k, 0)), (log((1 - p) * exp(-a) * a**k), True)
        ),
        [a, p],
        [([900, 0.2], {k: 0}), ([900, 0.2], {k: 800})],
    ),
    "exponentiated weibull": (
        log(1 - (1 - S(x)) ** c),
        [a, b, c],
        [([1, 2, 3], {x: 25}), ([1, 2, 3], {x: 1e-20})],
    ),
    "hypoexponential": (
        log(a * b / (b - a) * (exp(-a * x) - exp(-b * x))),
        [a, b],
        [([1, 2], {x: 900}), ([2, 1], {x: 900}), ([1, 2], {x: 1e-14}), ([1, NARROW], {x: 2})],
    ),
    "maxwell": (
        log(1 - erf(x / (sqrt(2) * a)) + sqrt(2 / pi) * x * exp(-(x**2) / (2 * a**2)) / a),
        [a],
        [([1], {x: 30}), ([1], {x: 1e-3})],
    ),
    "constant bessel": (
        log(exp(-x / a - a / x) / (2 * a * sp.besselk(sp.Rational(1, 3), 2))),
        [a],
        [([1], {x: 900})],
    ),
    "compound interest": (-((y - (1 + m / 10**9) ** 10**9) ** 2), [m], [([1.1], {y: 2})]),
    "sech": (
        log(1 / sp.cosh((y - m) / a) / a),
        [m, a],
        [([1, 1], {y: 2000}), ([1, 1], {y: -2000})],
    ),
    "skew normal": (log(2 * phi(y / a) * Phi(s * y / a) / a), [a, s], [([1, 5], {y: -8})]),
    "von mises": (
        a * sp.cos(y - m) - log(2 * pi * sp.besseli(0, a)),
        [m, a],
        [([1, 900], {y: 1.1})],
    ),
    "one less a share": (log(1 - a * x / (1 + a * x)), [a], [([1], {x: 1e14}), ([2], {x: 1e-9})]),
    "its density": (log((a * x / (1 + a * x)).diff(x)), [a], [([1], {x: 1e14})]),
    "narrow pareto interval": (
        log(exp(-log(1 + m * x / a) / m) - exp(-log(1 + m * w / a) / m)),
        [a, m],
        [([1, 1e-9], {x: 1, w: NARROW})],
    ),
    "root": (log(1 - exp(-sqrt(x / a))) * Rational(1, 3), [a], [([1e100], {x: 1e-100})]),
}
COMPILED = ("weibull interval", "normal mixture", "extreme value")


@pytest.mark.parametrize("name", CASES)
def test_naive_spelling_keeps_full_precision(name):
    loglik, params, trials = CASES[name]
    model = derive.Model(loglik, params, bounds={p: (0, 1)} if p in params else None)
    for values, data in trials:
        exact = as_mpmath(loglik, [*params, *data])
        units = [
            value if symbol.is_positive else 1 for symbol, value in zip(params, values, strict=True)
        ]
        with mp.workdps(450):
            # A removable singularity is approached, closer than any double can tell.
            near = [value or mp.mpf(10) ** -60 for value in values]
            row = [mp.mpf(value) for value in data.values()]
            expected = derivatives(lambda *at, f=exact, row=row: f(*at, *row), near, units)
        for backend in ("numpy", "numba")[: 1 + (name in COMPILED)]:
            found = model.evaluate(values, data, backend=backend)
            assert worst_error(found, expected, units) < 1e-10, (values, data, found, expected)


def test_zero_and_infinity_are_ordinary_interval_ends():
    lower, upper = sp.symbols("lower upper", nonnegative=True)
    data = {"lower": [0, 2, 5, 3], "upper": [4, 6, np.inf, 3.5]}
    fit = derive.Model(log(S(lower) - S(upper)), [a, b]).fit(data)
    rows = list(zip(data["lower"], data["upper"], strict=True))

    def exact(a, b):
        return sum(
            mp.log(mp.exp(-((low / a) ** b)) - mp.exp(-((high / a) ** b))) for low, high in rows
        )

    with mp.workdps(60):
        value, score, _ = derivatives(exact, fit.params.values())
    assert fit.loglik == pytest.approx(value, rel=1e-13)
    assert np.abs(score).max() < 1e-9


TWO_STAGES = (b * exp(-a * x) - a * exp(-b * x)) / (b - a)


@pytest.mark.parametrize(
    "law",
    [{"survival": TWO_STAGES}, {"cdf": 1 - b / (b - a) * exp(-a * x) - a / (a - b) * exp(-b * x)}],
)
def test_two_stages_may_share_a_rate(law):
    times = np.array([1.2, 1.9, 2.4, 3.1, 3.8, 5.6])
    fit = derive.Lifetime(x, [a, b], **law).fit({"time": times})
    rate, size = 2 / times.mean(), times.size
    # At rates r ± d, a row adds d² (t²/6 - 1/r²) to Erlang's log density.
    variance = rate**2 / (2 * size) + 1 / (2 * size / rate**2 - (times**2).sum() / 3)
    assert list(fit.params.values()) == pytest.approx([rate] * 2)
    assert list(fit.se.values()) == pytest.approx([variance**0.5] * 2)
    assert fit.distribution().mean() == pytest.approx(times.mean())


@pytest.mark.parametrize("alive", [(1 + a * x) * exp(-a * x), TWO_STAGES])
def test_a_polynomial_times_a_decay_is_zero_at_an_open_end(alive):
    lower, upper = sp.symbols("lower upper", nonnegative=True)
    params = sorted(alive.free_symbols - {x}, key=str)
    model = derive.Model(log(alive.subs(x, lower) - alive.subs(x, upper)), params)
    found = model.evaluate([2] * len(params), {"lower": [3], "upper": [np.inf]})
    assert found[0] == pytest.approx(np.log(7) - 6)


@pytest.mark.parametrize("function, sign", [(sp.besseli, -1), (sp.besselk, 1)])
def test_a_bessel_function_keeps_its_curvature_far_out(function, sign):
    loglik = log(function(Rational(1, 3), a * x) * exp(sign * a * x))
    model, exact = derive.Model(loglik, [a]), as_mpmath(loglik, [a, x])
    for far in (3, 112, 1e5):
        with mp.workdps(50):
            expected = derivatives(lambda at, far=far: exact(at, mp.mpf(far)), [1], [1])
        assert worst_error(model.evaluate([1], {x: far}, backend="numpy"), expected, [1]) < 1e-10
