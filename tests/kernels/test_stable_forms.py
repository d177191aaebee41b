"""Kinds of formula whose large terms cancel, each in several spellings, against mpmath."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from kernels.exact import as_mpmath, derivatives, worst_error
from sympy import atan, binomial, erf, erfc, exp, factorial, gamma, log, loggamma, pi, sqrt, stats

import derive

a, b, c, x, p = sp.symbols("a b c x p", positive=True)
m, s, y = sp.symbols("m s y", real=True)
n, k = sp.symbols("n k", integer=True, nonnegative=True)
dose = sp.Symbol("dose", nonnegative=True)


def Phi(u):
    return (1 + erf(u / sqrt(2))) / 2


EX_GAUSSIAN = log(
    exp((m - y) / b + a**2 / (2 * b**2)) * erfc((m + a**2 / b - y) / (a * sqrt(2))) / (2 * b)
)
NEGATIVE_BINOMIAL = (
    loggamma(k + b) - loggamma(b) - loggamma(k + 1) + b * log(b / (a + b)) + k * log(a / (a + b))
)
POISSON = k * log(a) - a - loggamma(k + 1)
TRUNCATED_NORMAL = (
    -(((y - m) / a) ** 2) / 2 - log(a * sqrt(2 * pi)) - log(Phi((1 - m) / a) - Phi(-m / a))
)
COUNTS = [([1e9, 5], {k: 1e9}), ([3, 1e40], {k: 4}), ([1e9, 1e9], {k: 1e9 + 3e4}), ([3, 2], {k: 0})]
OUTLIERS = [([1, 2], {y: value}) for value in (1, 4, 1e49, 1e51, -1e200)]

# Each is a log-likelihood, its parameters, and some (values, data) at which to try it.
CASES = {
    "ex-gaussian": (
        EX_GAUSSIAN,
        [m, a, b],
        [([0, 1, 1e-9], {y: 0.3}), ([500, 1e-3, 60], {y: 600})],
    ),
    "ex-gaussian by its rate": (
        log(b) + b / 2 * (2 * m + b * a**2 - 2 * y) + log(1 - Phi((m - y) / a + a * b)),
        [m, a, b],
        [([1e4, 1, 1e7], {y: 1e4 + 2})],
    ),
    "cauchy": (-log(pi * a) - log(1 + ((y - m) / a) ** 2), [m, a], OUTLIERS),
    "cauchy as one fraction": (log(a / (pi * (a**2 + (y - m) ** 2))), [m, a], OUTLIERS),
    "student by its reciprocal freedom": (
        -(1 / c + 1) / 2 * log(1 + c * (y - m) ** 2),
        [m, c],
        [*OUTLIERS, ([0, 1e-30], {y: 3})],
    ),
    "scaled erfc": (log(exp((a * x) ** 2) * erfc(a * x)), [a], [([1e8], {x: 3}), ([0.1], {x: 3})]),
    "negative binomial": (NEGATIVE_BINOMIAL, [a, b], COUNTS),
    "negative binomial, logs apart": (
        log(binomial(k + b - 1, k)) + b * log(b) + k * log(a) - (k + b) * log(a + b),
        [a, b],
        COUNTS,
    ),
    "negative binomial by dispersion": (
        NEGATIVE_BINOMIAL.subs({b: 1 / c, a: exp(m)}),
        [m, c],
        [([21, 0.2], {k: 1e9}), ([1, 1e-30], {k: 2})],
    ),
    "poisson": (POISSON, [a], [([1e13], {k: 1e13 + 2e6}), ([1e13], {k: 1e5}), ([2], {k: 0})]),
    "poisson by its log": (
        k * (m + s * y) - exp(m + s * y) - log(factorial(k)),
        [m, s],
        [([20, 1], {k: 1318815734, y: 1})],
    ),
    "binomial": (
        log(binomial(n, k) * p**k * (1 - p) ** (n - k)),
        [p],
        [([0.25], {n: 4e11, k: 1e11 + 1e5}), ([1e-11], {n: 4e11, k: 0})],
    ),
    "gamma": (
        log(x ** (b - 1) * exp(-x / a) / (gamma(b) * a**b)),
        [a, b],
        [([1e-8, 1e10], {x: 100.001})],
    ),
    "gamma by its mean": (
        b * log(b * x / a) - b * x / a - loggamma(b) - log(x),
        [a, b],
        [([100, 1e10], {x: 100.001})],
    ),
    "beta": (
        log(p ** (a - 1) * (1 - p) ** (b - 1) / sp.beta(a, b)),
        [a, b],
        [([3e9, 7e9], {p: 0.30001}), ([2, 1e12], {p: 1e-12})],
    ),
    "beta-binomial": (
        log(binomial(n, k) * sp.beta(k + p * c, n - k + (1 - p) * c) / sp.beta(p * c, (1 - p) * c)),
        [p, c],
        [
            ([0.3, 1e14], {n: 10, k: 0}),
            ([0.3, 5], {n: 1e12, k: 4e11}),
            ([0.3, 1e9], {n: 1e9, k: 3e8 + 2e4}),
        ],
    ),
    "yule": (log(a * sp.beta(x, a + 1)), [a], [([1.5], {x: 1e12}), ([1.5], {x: 3})]),
    "truncated normal": (TRUNCATED_NORMAL, [m, a], [([-1e3, 30], {y: 0.3}), ([1e3, 30], {y: 0.3})]),
    "cauchy tails": (
        log(sp.S.Half - atan((y - m) / a) / pi),
        [m, a],
        [([0, 1], {y: 1e15}), ([0, 1], {y: -3})],
    ),
    "cauchy window": (
        log(atan((1 - m) / a) - atan(-m / a)),
        [m, a],
        [([1e9, 1], {y: 0}), ([0.5, 0.01], {y: 0})],
    ),
    "tanh window": (
        log(sp.tanh((y - m) / a) - sp.tanh(-m / a)),
        [m, a],
        [([90, 1], {y: 1}), ([-90, 1], {y: 1})],
    ),
    "zeta": (
        -a * log(x) - log(sp.zeta(a)),
        [a],
        [([1.001], {x: 2}), ([2.5], {x: 2}), ([40], {x: 1})],
    ),
    "hurwitz zeta": (
        -a * log(x + b) - log(sp.zeta(a, b)),
        [a, b],
        [([2.5, 0.3], {x: 2}), ([30, 20], {x: 2})],
    ),
}
COMPILED = ("ex-gaussian", "negative binomial", "poisson")


@pytest.mark.parametrize("name", CASES)
def test_large_terms_cancel_exactly(name):
    loglik, params, trials = CASES[name]
    loglik += 0 if loglik.free_symbols - set(params) else y
    model = derive.Model(loglik, params, bounds={p: (0, 1)} if p in params else None)
    for values, data in trials:
        exact = as_mpmath(loglik.rewrite(erfc) if "rate" in name else loglik, [*params, *data])
        units = [v if symbol.is_positive else 1 for symbol, v in zip(params, values, strict=True)]
        with mp.workdps(400 if "truncated" in name else 130):
            row = [mp.mpf(value) for value in data.values()]
            expected = derivatives(lambda *at, f=exact, row=row: f(*at, *row), values, units)
        # The rounding of a parameter's own logarithm moves the value by its slope times 1e-14.
        slack = 1e-14 * np.abs(expected[1] * units).sum() + 1e-12 * max(1, abs(expected[0]))
        for backend in ("numpy", "numba")[: 1 + (name in COMPILED)]:
            found = model.evaluate(values, data, backend=backend)
            assert abs(found[0] - expected[0]) < slack, (values, data, found, expected)
            assert worst_error(found, expected, units) < 1e-8, (values, data, found, expected)


@pytest.mark.parametrize(
    ("loglik", "values", "data", "expected"),
    [
        (EX_GAUSSIAN, {m: 0, a: 1, b: 1e-9}, {y: 0.3}, -0.963938532905),
        (NEGATIVE_BINOMIAL, {a: 1e9, b: 5}, {k: 1e9}, -20.8541301076),
        (TRUNCATED_NORMAL, {m: -1e4, a: 100}, {y: 0.3}, 0.158683348788),
    ],
)
def test_values_that_were_rounding_noise(loglik, values, data, expected):
    assert derive.Model(loglik, list(values)).evaluate(values, data)[0] == pytest.approx(
        expected, abs=6e-11
    )


def test_every_kind_of_row_where_a_square_overflows():
    life = derive.Lifetime(x, [a], survival=1 / (1 + (x / a) ** 2))
    rows = {"lower": [0, 1, 1e200, 1e200, 1e200], "upper": [1, 2, 1e200, 2e200, np.inf]}
    expected = np.log(0.5 * 0.3 * 2 * 0.75) - 1400 * np.log(10)
    assert life.evaluate([1], rows)[0] == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("tied", [[3, 3, 3], [1, 1, 1, 1, 2]])
def test_a_cauchy_on_tied_data_narrows(tied):
    with pytest.raises(derive.FitError, match="without limit as a runs to 0"):
        derive.Model(CASES["cauchy"][0], [m, a]).fit(tied)


def test_ex_gaussian_fit():
    random = np.random.default_rng(0)
    times = np.round(random.normal(500, 40, 40) + random.exponential(60, 40))
    fit = derive.Model(EX_GAUSSIAN, [m, a, b]).fit({y: times})
    assert [*fit.params.values(), fit.loglik] == pytest.approx(
        [515.633, 34.132, 40.117, -213.341], abs=6e-4
    )
    assert not fit.notes


def test_negative_binomial_fit_to_huge_counts():
    fit = derive.Model(NEGATIVE_BINOMIAL, [a, b]).fit({k: np.array([3, 5, 8, 12, 20]) * 1e8})
    assert fit.params["b"] == pytest.approx(2.5566245, abs=1e-7)


def test_poisson_profile_at_huge_counts():
    ends = derive.Model(POISSON, [a]).fit({k: [1e13] * 10}).confint()["a"]
    assert np.array(ends) - 1e13 == pytest.approx([-1.959964e6, 1.959964e6], rel=1e-5)


def test_gamma_fit_to_lives_that_hardly_differ():
    times = 100 * (1 + 1e-4 * np.array([-1.3, -0.6, -0.1, 0.2, 0.7, 1.1]))
    fit = derive.models.gamma.fit({"time": times, "event": [1, 1, 1, 1, 1, 0]})
    assert fit.params["shape"] == pytest.approx(1.158e8, rel=1e-3)


def test_beta_fit_to_shares_that_hardly_differ():
    shares = 0.3 + 1e-5 * np.array([-1.3, -0.6, -0.1, 0.2, 0.7, 1.1])
    fit = derive.Model(CASES["beta"][0], [a, b]).fit({p: shares})
    # So narrow a beta is normal, and its moments give the estimate.
    assert sum(fit.params.values()) == pytest.approx(0.21 / shares.var(), rel=1e-4)


def test_zeta_fit():
    fit = derive.Model(CASES["zeta"][0], [a]).fit({x: [1, 1, 1, 1, 2, 2, 3, 7]})
    assert fit.params["a"] == pytest.approx(2.01859, abs=6e-6)


@pytest.mark.parametrize(
    "loglik",
    [
        POISSON.subs(a, a * dose),
        log((a * dose) ** k * exp(-a * dose) / factorial(k)),
        k * (log(a) + log(dose)) - a * dose,
        NEGATIVE_BINOMIAL.subs({a: a * dose, b: 3}),
        k * log(1 - exp(-a * dose)) - (5 - k) * a * dose,
    ],
)
def test_no_exposure_and_no_count_adds_nothing(loglik):
    model = derive.Model(loglik, [a])
    found = model.evaluate([2], {k: [0], dose: [0]})
    assert np.hstack([np.ravel(each) for each in found]) == pytest.approx(0, abs=1e-14)
    with pytest.raises(derive.DeriveError, match="row 2"):
        model.fit({k: [1, 2, 3], dose: [1, 0, 2]})


@pytest.mark.parametrize(
    ("curve", "limit"),
    [
        (a / (1 + (c / dose) ** b), 0),
        (a / (1 + exp(b * (log(c) - log(dose)))), 0),
        (a * (c / dose) ** b / (1 + (c / dose) ** b), 3),
        (exp(a - 3) * (c / dose) ** b / (2 + (c / dose) ** b) * 3, 3),
        (a * dose**b / (c**b + dose**b), 0),
    ],
)
def test_a_curve_takes_its_limit_at_no_dose(curve, limit):
    model = derive.Model(-((y - curve) ** 2), [a, b, c])
    value, score, hessian = model.evaluate([3, 2, 5], {y: [1], dose: [0]})
    assert value == pytest.approx(-((1 - limit) ** 2))
    assert not score[1:].any()
    assert np.isfinite(hessian).all()


def test_zero_over_zero_is_not_taken_for_zero():
    model = derive.Model(-((y - (1 - exp(-a * dose)) / dose - dose**b) ** 2), [a, b])
    with pytest.raises(derive.DeriveError):
        model.fit({y: [1, 2, 3], dose: [0, 1, 2]})


def test_levy():
    model = derive.Model.from_random_variable(stats.Levy("x", m, c))
    expected = mp.log(mp.sqrt(2 / (2 * mp.pi)) * mp.exp(-2 / mp.mpf(6)) / mp.mpf(3) ** 1.5)
    assert model.evaluate({m: 1, c: 2}, {"x": [4]})[0] == pytest.approx(float(expected))


@pytest.mark.parametrize(
    ("values", "power"),
    [([93, 96, 98, 99, 101, 104, 109], -3.7876718), ([90, 94, 97, 100, 103, 108, 114], -1.5474433)],
)
def test_box_cox_fit(values, power):
    loglik = -((((x**s - 1) / s - m) / a) ** 2) / 2 - log(a) + (s - 1) * log(x)
    fit = derive.Model(loglik, [m, a, s]).fit({x: values})
    assert fit.params["s"] == pytest.approx(power, abs=3e-6)  # 4e-7 standard errors


@pytest.mark.parametrize("size", [5, 3e3, 1e14])
def test_a_row_of_no_trials_adds_nothing(size):
    model = derive.Model(CASES["beta-binomial"][0], [p, c], bounds={p: (0, 1)})
    value, score, hessian = model.evaluate([0.3, size], {n: [0, 1], k: [0, 1]})
    # One success in one trial has probability p, whatever c is.
    assert value == pytest.approx(np.log(0.3), abs=1e-11)
    assert [score[0], hessian[0][0]] == pytest.approx([1 / 0.3, -1 / 0.09], rel=1e-9)


def test_beta_binomial_fit_to_huge_counts():
    shares = 0.3 + 1e-4 * np.array([-1.3, -0.6, -0.1, 0.2, 0.7, 1.1])
    model = derive.Model(CASES["beta-binomial"][0], [p, c], bounds={p: (0, 1)})
    fit = model.fit({n: 1e10, k: np.round(1e10 * shares)})
    # So narrow a law is normal, with variance p (1 - p) (1/c + 1/n).
    assert fit.params["c"] == pytest.approx(1 / (shares.var() / 0.21 - 1e-10), rel=1e-3)
