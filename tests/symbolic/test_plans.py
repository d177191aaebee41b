import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose

from derive import Inspection, ModelError, TypeI, TypeII, models

tau, r, n = sp.symbols("tau r n", positive=True)

# Each family's density and survival function, written for mpmath.
FAMILIES = {
    "weibull": (
        lambda t, s, k: k / s * (t / s) ** (k - 1) * mp.exp(-((t / s) ** k)),
        lambda t, s, k: mp.exp(-((t / s) ** k)),
    ),
    "lognormal": (
        lambda t, m, s: mp.npdf(mp.log(t), m, s) / t,
        lambda t, m, s: mp.ncdf((m - mp.log(t)) / s),
    ),
    "gamma": (
        lambda t, s, k: t ** (k - 1) * mp.exp(-t / s) / (mp.gamma(k) * s**k),
        lambda t, s, k: mp.gammainc(k, t / s, regularized=True),
    ),
}
THETA = (1.25, 1.75)


def share(chance):
    """What an outcome with this chance, or density, adds to the information."""
    slopes = mp.matrix([mp.diff(chance, THETA, order) for order in ((1, 0), (0, 1))])
    return np.array((slopes * slopes.T / chance(*THETA)).tolist(), dtype=float)


def at(model):
    return dict(zip(model.params, THETA, strict=True))


def integral(function, end):
    """Gauss-Legendre in u, where t = end * u**6 smooths the origin."""
    nodes, weights = np.polynomial.legendre.leggauss(40)
    u = (nodes + 1) / 2
    return sum(
        3 * end * z**5 * weight * function(mp.mpf(end * z**6))
        for z, weight in zip(u, weights, strict=True)
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_type_i_information_agrees_with_mpmath(name):
    (density, alive), model = FAMILIES[name], getattr(models, name)
    failures = integral(lambda t: share(lambda *theta: density(t, *theta)), 2.0)
    expected = failures + share(lambda *theta: alive(2, *theta))
    assert_allclose(model.information(at(model), plan=TypeI(2)), expected, rtol=1e-8)


@pytest.mark.parametrize("name", FAMILIES)
def test_inspection_information_agrees_with_mpmath(name):
    alive, model = FAMILIES[name][1], getattr(models, name)
    chances = [
        lambda *theta: 1 - alive(1, *theta),
        lambda *theta: alive(1, *theta) - alive(3, *theta),
        lambda *theta: alive(3, *theta),
    ]
    found = model.information(at(model), plan=Inspection([1, 3]), n=10)
    assert_allclose(found, 10 * sum(map(share, chances)), rtol=1e-11)


def test_the_censored_exponential_in_closed_form():
    exponential = models.exponential
    (scale,) = exponential.params
    assert exponential.information(plan=TypeI(tau))[0] == (1 - sp.exp(-tau / scale)) / scale**2
    assert exponential.crlb(scale, n, plan=TypeII(r)) == scale**2 / r
    found = exponential.information({"scale": 2, "tau": 3}, plan=TypeI(tau))
    failures = mp.quad(lambda t: (t / 4 - 0.5) ** 2 * mp.exp(-t / 2) / 2, [0, 3])
    assert found[0, 0] == pytest.approx(float(failures + mp.exp(-1.5) * 0.75**2), rel=1e-12)


def test_open_integrals_stay_visible_and_evaluate():
    weibull = models.weibull
    symbolic = weibull.information(plan=TypeI(2))
    assert symbolic[1, 1].has(sp.Integral)
    found = np.array(symbolic.subs(at(weibull)).evalf(10), dtype=float)
    assert_allclose(found, weibull.information(at(weibull), plan=TypeI(2)), rtol=1e-8)


def test_a_test_to_the_first_failure_is_one_life_of_the_minimum():
    density, alive = FAMILIES["weibull"]

    def first_of_five(t):
        return share(lambda *theta: 5 * density(t, *theta) * alive(t, *theta) ** 4)

    found = models.weibull.information(at(models.weibull), plan=TypeII(1), n=5)
    assert_allclose(found, integral(first_of_five, 3.5), rtol=1e-6)


def test_a_large_type_ii_test_is_like_type_i_at_the_quantile():
    point = {"scale": 1e9, "shape": 40}
    by_count = models.weibull.information(point, plan=TypeII(500_000), n=10**6)
    by_time = models.weibull.information(point, plan=TypeI(1e9 * np.log(2) ** (1 / 40)), n=10**6)
    assert_allclose(by_count, by_time, rtol=1e-5)


def test_covariate_settings_each_with_their_own_plan():
    stress, units, stops = np.array([0.0, 1, 2]), np.array([4, 2.5, 1]), np.array([30, 9, 2.0])
    found = models.exponential.information(
        {"scale.Intercept": 3, "scale.x": -1},
        formula="x",
        data={"x": stress, "count": units},
        plan=[TypeI(stop) for stop in stops],
    )
    by_column = models.exponential.information(
        {"scale.Intercept": 3, "scale.x": -1},
        formula="x",
        data={"x": stress, "count": units, "tau": stops},
        plan=TypeI(tau),
    )
    assert_allclose(by_column, found, rtol=1e-14)
    failures = units * -np.expm1(-stops / np.exp(3 - stress))
    design = np.column_stack([np.ones(3), stress])
    assert_allclose(found, design.T * failures @ design, rtol=1e-11)


def test_a_law_under_which_some_never_fail_needs_a_plan():
    point = {"rate": 1, "shape": -0.5}
    failing = -np.expm1(2 * np.expm1(-1.5))
    assert models.gompertz.information(point, plan=TypeI(3))[0, 0] == pytest.approx(failing)
    with pytest.raises(ModelError, match="does not integrate to one"):
        models.gompertz.information(point)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"plan": TypeI(0)}, "when life begins"),
        ({"data": {"entry": [1, 2]}}, "truncation"),
        ({"plan": TypeII(5), "n": 3}, "3 units"),
        ({"plan": [TypeI(1), TypeI(2)], "data": {"count": [1, 2, 3]}}, "2 plans for 3 rows"),
    ],
)
def test_impossible_plans_are_refused(options, reason):
    with pytest.raises(ModelError, match=reason):
        models.weibull.information(at(models.weibull), **options)


def test_one_inspection_cannot_identify_two_parameters():
    with pytest.raises(ModelError, match="singular"):
        models.weibull.crlb(at=at(models.weibull), plan=Inspection([1]))
