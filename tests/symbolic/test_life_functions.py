import mpmath as mp
import pytest
import sympy as sp
from symbolic.laws import POINT, a, b, c, mu, x, y
from sympy import exp, log, pi, sqrt

from derive import Lifetime, models

HAZARDS = {
    "power": b / a * (x / a) ** (b - 1),
    "makeham": c + a * exp(mu * x),
    "linear": a + b * x,
    "steps": sp.Piecewise((a, x < 1), (b, x < 2), (c, True)),
    "loglogistic": b / a * (x / a) ** (b - 1) / (1 + (x / a) ** b),
    "modified_weibull": a * (b + c * x) * x ** (b - 1) * exp(c * x),
    "seasonal": a * (1 + sp.sin(x) / 2),
}
DENSITIES = {
    "gamma": x ** (a - 1) * exp(-x / b) / (sp.gamma(a) * b**a),
    "lognormal": exp(-((log(x) - mu) ** 2) / (2 * a**2)) / (x * a * sqrt(2 * pi)),
    "lomax": a / b * (1 + x / b) ** (-a - 1),
    "lindley": a**2 / (1 + a) * (1 + x) * exp(-a * x),
    "inverse_gaussian": sqrt(b / (2 * pi * x**3)) * exp(-b * (x - a) ** 2 / (2 * a**2 * x)),
    "exponentiated": a * b * exp(-b * x) * (1 - exp(-b * x)) ** (a - 1),
    "linear_hazard": (a + b * x) * exp(-a * x - b * x**2 / 2),
    "makeham": (c + a * exp(x / b)) * exp(-c * x - a * b * (exp(x / b) - 1)),
    "beta_prime": x ** (a - 1) * (1 + x) ** (-a - b) / sp.beta(a, b),
}


def declared(**form):
    (expression,) = form.values()
    return Lifetime(x, sorted(expression.free_symbols - {x}, key=str), **form)


def function(e, time=x):
    assert not e.has(sp.Integral, sp.meijerg, sp.exp_polar)
    # lambdify would otherwise leave the incomplete beta function unregularised.
    own = {"betainc_regularized": lambda *args: mp.betainc(*args, regularized=True)}
    return sp.lambdify(time, e.subs(POINT), [own, "mpmath"])


@pytest.mark.parametrize("name", HAZARDS)
def test_survival_from_a_hazard(name):
    alive, rate = function(declared(hazard=HAZARDS[name]).survival), function(HAZARDS[name])
    for ages in ([0, 0.5], [0, 1, 1.5], [0, 1, 2, 2.5]):
        assert -mp.log(alive(ages[-1])) == pytest.approx(mp.quad(rate, ages), rel=1e-11)


@pytest.mark.parametrize("name", DENSITIES)
def test_survival_from_a_density(name):
    alive, density = function(declared(pdf=DENSITIES[name]).survival), function(DENSITIES[name])
    for age in (0.2, 3):
        assert alive(age) == pytest.approx(
            mp.quad(density, [age, 9, 40 if name == "makeham" else mp.inf]), rel=1e-10
        )


def test_a_density_with_a_kink_has_a_branch_on_each_side():
    law = Lifetime(y, [mu, a], pdf=exp(-abs(y - mu) / a) / (2 * a), support=(None, None))
    alive, tail = function(law.survival, y), mp.exp(-2 / POINT[a]) / 2
    assert [alive(POINT[mu] - 2), alive(POINT[mu] + 2)] == pytest.approx([1 - tail, tail])


def test_an_integral_with_no_closed_form_stays_visible():
    assert declared(hazard=a * sp.gamma(1 + b * x)).survival.has(sp.Integral)


def test_terms_of_a_density_that_would_cancel_are_merged():
    law = models.inverse_gaussian
    assert law.pdf.is_Mul
    mean, shape = law.params
    assert law.information() == sp.diag(shape / mean**3, 1 / (2 * shape**2))
