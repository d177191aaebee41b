"""Models at the edge of regularity, on both sides of it."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import stats
from symbolic.laws import CHANCE, MODELS, a, b, c, j, k, mu, p, x, y, z
from sympy import besseli, exp, log, loggamma, oo, pi, sqrt

from derive import Lifetime, Model, ModelError, TypeI, expect, models

xi, t = sp.symbols("xi t", real=True)
PARETO = Model(-log(a) - (1 / xi + 1) * log(1 + xi * x / a), [xi, a], x)
GEV = Model(-log(a) - (1 / xi + 1) * log(1 + xi * z) - (1 + xi * z) ** (-1 / xi), [xi, mu, a], y)
GAMMA = Model((b - 1) * log(y - mu) - z - b * log(a) - loggamma(b), [b, mu, a], y)
WEIBULL = Model(log(b / a) + (b - 1) * log(z) - z**b, [b, mu, a], y, support=(mu, oo))
LOGNORMAL = Model(-(log(z) ** 2) / (2 * b**2) - log(b * (y - mu) * sqrt(2 * pi)), [b, mu, a], y)
RICE = Model(log(x / b**2) - (x**2 + a**2) / (2 * b**2) + log(besseli(0, a * x / b**2)), [a, b], x)


def by_scipy(law, *values):
    """The mean outer product of differences of scipy's log density, over its quantiles."""
    s = np.linspace(-3, 3, 401)
    share = 1 / (1 + np.exp(-3 * np.sinh(s)))
    weights, points = 3 * np.cosh(s) * share * (1 - share) * (s[1] - s[0]), law(*values).ppf(share)
    steps = 1e-6 * np.eye(len(values))
    scores = [law(*values + h).logpdf(points) - law(*values - h).logpdf(points) for h in steps]
    return np.array(scores) * weights @ np.array(scores).T / 4e-12


def information(model, *values, **options):
    return model.information(dict(zip(model.params, values, strict=True)), **options)


def closed(model, *values):
    found = model.information()
    assert not found.has(sp.Integral, sp.Sum)
    return np.array(found.subs(dict(zip(model.params, values, strict=True))).evalf(), dtype=float)


@pytest.mark.parametrize(
    "ways",
    [
        loggamma(a + 1) - loggamma(k + 1) - loggamma(a - k + 1),
        log(sp.binomial(a, k)),
        log(sp.factorial(a) / (sp.factorial(k) * sp.factorial(a - k))),
    ],
)
def test_a_binomial_of_unknown_size_has_a_support_that_moves(ways):
    model = Model(ways + k * log(p) + (a - k) * log(1 - p), [a, p], k, bounds=CHANCE)
    for call in (model.information, model.bias, lambda: model.crlb(a, at={a: 10, p: 0.3})):
        with pytest.raises(ModelError, match="support depends on the parameter 'a'"):
            call()


def test_a_kink_is_found_however_it_is_spelled():
    w, m, s = sp.symbols("z mu s")
    for gap in (
        sqrt((w - m) ** 2) / s,
        sqrt(w**2 - 2 * w * m + m**2) / s,
        (((w - m) / s) ** 2) ** 0.5,
    ):
        laplace = Model(-gap - log(2 * s), [m, s], w)
        assert laplace.information() == sp.eye(2) / s**2
        assert_allclose(information(laplace, 1, 2), np.eye(2) / 4, atol=1e-12)
        with pytest.raises(ModelError, match="kink"):
            laplace.bias()


def test_a_kink_that_no_rule_sees_is_not_given_the_curvature():
    (entry,) = Model(-sp.acosh(sp.cosh(y - mu)) - log(2), [mu], y).information()
    (integral,) = entry.atoms(sp.Integral)
    integrand = entry.subs(integral, integral.function).subs({mu: 0, y: 1})
    assert float(integrand) == pytest.approx(np.exp(-1) / 2)


def test_the_identities_are_tested():
    # The mass moves by too little for the test of the mass to see.
    tilted = Model(log(a) - a * x + sp.sin(10**4 * a) / 10**7, [a], x)
    for options in ({}, {"at": {a: 1}}):
        with pytest.raises(ModelError, match="score does not have mean zero"):
            tilted.information(**options)
    bent = Model(log(a) - a * x + sp.sin(10**5 * a) / 10**12, [a], x)
    for options in ({}, {"at": {a: 1}}):
        with pytest.raises(ModelError, match="not the expected curvature"):
            bent.information(**options)


def test_a_life_law_ends_where_its_formula_does():
    life = Lifetime(x, [xi, a], survival=(1 + xi * x / a) ** (-1 / xi))
    assert life.information() == PARETO.information()
    found = information(life, -0.25, 2, plan=TypeI(100))
    assert_allclose(found, information(PARETO, -0.25, 2), rtol=1e-8)


def test_the_generalised_pareto_has_its_condition():
    assert_allclose(
        information(PARETO, 0.3, 2), [[0.96154, 0.24038], [0.24038, 0.15625]], atol=5e-6
    )
    entry = PARETO.information()[0, 0]
    assert entry == sp.Piecewise((2 / ((xi + 1) * (2 * xi + 1)), xi > -sp.S.Half))
    # The shape's published bias is -(1 + xi)(3 + xi)/(1 + 3 xi).
    assert PARETO.bias(at={xi: -0.2, a: 2})[0] == pytest.approx(-0.8 * 2.8 / 0.4)


@pytest.mark.parametrize(
    ("model", "law", "values"),
    [
        (PARETO, lambda shape, s: stats.genpareto(shape, scale=s), (-0.15, 2)),
        (GEV, lambda shape, m, s: stats.genextreme(-shape, m, s), (0.3, 1, 2)),
        (GEV, lambda shape, m, s: stats.genextreme(-shape, m, s), (-0.15, 1, 2)),
        (GAMMA, stats.gamma, (7, 1, 2)),
        (WEIBULL, stats.weibull_min, (6, 1, 2)),
        (LOGNORMAL, stats.lognorm, (0.5, 1, 2)),
    ],
)
def test_a_moving_end_is_regular_if_the_density_vanishes_fast(model, law, values):
    expected = by_scipy(law, *values)
    assert_allclose(closed(model, *values), expected, rtol=1e-4, atol=1e-6)
    assert_allclose(information(model, *values), expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "values"),
    [(PARETO, (-0.5, 2)), (GEV, (-0.7, 0, 1)), (GAMMA, (2, 0, 1)), (WEIBULL, (1, 0, 1))],
)
def test_outside_its_condition_it_is_refused(model, values):
    with pytest.raises(ModelError, match="the support depends"):
        information(model, *values)
    assert np.isnan(closed(model, *values)).all()


def test_the_bias_needs_a_gentler_end_than_the_information():
    assert information(GAMMA, 2.5, 0, 1)[1, 1] == pytest.approx(2)
    with pytest.raises(ModelError, match="First-order bias needs a power above 2"):
        GAMMA.bias(at={b: 2.5, mu: 0, a: 1})


def test_an_end_that_the_test_never_sees_does_no_harm():
    life = Lifetime(x, [a], survival=sqrt(1 - x / a) ** b, support=(0, a))
    found = life.information({a: 2, b: 3}, plan=TypeI(1))[0, 0]
    # The hazard is 1.5/(a - x), so its log has the slope -1/(a - x).
    assert found == pytest.approx(
        float(mp.quad(lambda u: 0.75 * (1 - u / 2) ** 0.5 / (2 - u) ** 2, [0, 1]))
    )
    with pytest.raises(ModelError, match="the support depends"):
        life.information({a: 2, b: 3}, plan=TypeI(3))


def test_bessel_laws():
    assert RICE.information().has(sp.Integral)
    assert expect(x**2, RICE).value == a**2 + 2 * b**2
    assert expect(x, RICE).evaluate({a: 3, b: 2}) == pytest.approx(stats.rice(1.5, scale=2).mean())
    expected = by_scipy(lambda m, s: stats.rice(m / s, scale=s), 3, 2)
    assert_allclose(information(RICE, 3, 2), expected, rtol=1e-5)
    assert information(RICE, 100, 1)[0, 0] == pytest.approx(1, rel=1e-4)  # nearly normal


@pytest.mark.parametrize(
    "ways", [loggamma(j) + loggamma(a + 1) - loggamma(j + a + 1), log(sp.beta(j, a + 1))]
)
def test_a_count_with_a_heavy_tail(ways):
    yule = Model(log(a) + ways, [a], j)
    assert information(yule, 1)[0, 0] == pytest.approx(np.pi**2 / 6 - 1, rel=1e-9)
    # Summed by parts, the information is 1/a² less the sum of P(J >= j)/(j + a)².
    rest = mp.nsum(lambda n: 0.5 * mp.beta(n, 0.5) / (n + 0.5) ** 2, [1, mp.inf], method="e")
    assert information(yule, 0.5)[0, 0] == pytest.approx(4 - float(rest), rel=1e-7)


@pytest.mark.parametrize("shift", [0, 1])
def test_the_zeta_law(shift):
    model = Model(-(a + shift) * log(j) - log(sp.zeta(a + shift)), [a], j)
    expected = mp.diff(lambda s: mp.log(mp.zeta(s)), 2.5, 2)
    assert not model.information().has(sp.Sum)
    assert information(model, 2.5 - shift)[0, 0] == pytest.approx(float(expected), rel=1e-12)


def test_a_series_converges_by_its_absolute_ratio():
    with pytest.raises(ModelError, match="does not exist"):
        expect((-3) ** k, sp.S.Half ** (k + 1), k)
    assert expect(sp.Rational(-3, 2) ** k, sp.S.Half ** (k + 1), k).value == sp.Rational(2, 7)
    generating = expect(t**k, MODELS["geometric"])
    assert generating.condition == (abs(t) * (1 - p) < 1)
    with pytest.raises(ModelError, match="does not exist"):
        generating.evaluate({t: -3, p: 0.5})


@pytest.mark.parametrize(
    "sides",
    [
        sp.Piecewise((2 * x / p, x < p), (2 * (1 - x) / (1 - p), True)),
        2 * sp.Min(x / p, (1 - x) / (1 - p)),
    ],
)
def test_the_triangular_mode_is_at_a_data_point(sides):
    model = Model(log(sides), [p], x, support=(0, 1), bounds=CHANCE)
    with pytest.raises(ModelError, match="maximum in 'p' is at a data point"):
        model.mle()
    assert model.information()[0] == 1 / (p * (1 - p))


def test_informations_that_need_special_functions():
    half = Model(log(2 / a) - x / a - 2 * log(1 + exp(-x / a)), [a], x)
    assert half.information()[0] == (3 + pi**2) / (9 * a**2)
    expected = by_scipy(lambda s, shape: stats.fatiguelife(shape, scale=s), 2, 0.8)
    assert_allclose(closed(models.birnbaum_saunders, 2, 0.8), expected, rtol=1e-5, atol=1e-6)
    cross = Model(log(a) + c * x - a / c * (exp(c * x) - 1), [a, c], x).information()[0, 1]
    assert cross == exp(a / c) * sp.expint(1, a / c) / (a * c)
