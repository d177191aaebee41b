"""True claims hold, and the same claims, damaged, are refuted."""

import random

import pytest
import sympy as sp

import derive
from derive import Mean
from derive.claims import Claims

x, k, s, p = sp.symbols("x k s p", positive=True)
u, v = sp.symbols("u v", real=True)
n = sp.Symbol("n", integer=True, positive=True)
j = sp.Symbol("j", integer=True, nonnegative=True)
HALF = sp.Rational(1, 2)

# claimed, derived, where, and two symbols that the claimed side does not treat alike
TRUE = {
    "gamma ratio": (s / (n + k), s * sp.gamma(n + k) / sp.gamma(n + k + 1), None, (n, s)),
    "Weibull score": (
        n * k / s * ((x / s) ** k - 1),
        sp.Derivative(n * (sp.log(k / s) + (k - 1) * sp.log(x / s) - (x / s) ** k), s),
        None,
        (k, s),
    ),
    "digamma duplication": (
        s * (sp.digamma(n) + sp.digamma(n + HALF)) / 2 + s * sp.log(2),
        s * sp.digamma(2 * n),
        None,
        (n, s),
    ),
    "tiny values": (
        sp.exp(-(10**6) * s) * n,
        sp.exp(sp.log(n) - 10**6 * s, evaluate=False),
        None,
        (n, s),
    ),
    "gamma integral": (
        sp.gamma(n) * s**n,
        sp.Integral(x ** (n - 1) * sp.exp(-x / s), (x, 0, sp.oo)),
        None,
        (n, s),
    ),
    "binomial mean": (
        n * s / (1 + s),
        sp.Sum(j * sp.binomial(n, j) * s**j / (1 + s) ** n, (j, 0, n)),
        None,
        (n, s),
    ),
    "Poisson moment": (
        n * s * (s + 1),
        sp.Sum(n * j**2 * sp.exp(-s) * s**j / sp.factorial(j), (j, 0, sp.oo)),
        None,
        (n, s),
    ),
}
DAMAGE = {
    "sign": lambda claim, pair: -claim,
    "factor": lambda claim, pair: claim * (1 + sp.Rational(1, 10**30)),
    "off by one": lambda claim, pair: claim.subs(n, n + 1),
    "swap": lambda claim, pair: claim.xreplace(dict(zip(pair, pair[::-1], strict=True))),
    "narrow window": lambda claim, pair: sp.Piecewise(
        (2 * claim, (s > 7) & (s < sp.Rational(70001, 10000))), (claim, True)
    ),
    "small s": lambda claim, pair: claim * sp.Max(1, 1 / (10**5 * s)),
    "one n": lambda claim, pair: claim * (1 + sp.KroneckerDelta(n, 37)),
}


@pytest.mark.parametrize("name", TRUE)
def test_true_claim_holds(name):
    claimed, derived, where, _ = TRUE[name]
    assert derive.verify(claimed, derived, where).status in ("proved", "confirmed")


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("name", TRUE)
def test_damaged_claim_is_refuted(name, damage):
    claimed, derived, where, pair = TRUE[name]
    damaged = DAMAGE[damage](claimed, pair)
    verdict = derive.verify(damaged, derived, where)
    assert verdict.status == "refuted"
    # sympy's own evaluation agrees that the damage shows at the counterexample.
    ratio = (damaged / claimed).subs(verdict.counterexample)
    assert abs(ratio.evalf(60) - 1) > 1e-40


@pytest.mark.parametrize(
    ("claimed", "derived", "where"),
    [
        (sp.atan(x) + sp.atan(1 / x) - sp.pi / 2, 0, None),
        (sp.asinh(u), sp.log(u + sp.sqrt(u**2 + 1)), None),
        (sp.polygamma(3, k), 6 * sp.zeta(4, k), None),
        (sp.harmonic(n), sp.digamma(n + 1) + sp.EulerGamma, None),
        (sp.Max(u, v), (u + v + abs(u - v)) / 2, None),
        (sp.floor(u) + sp.floor(u + HALF), sp.floor(2 * u), None),
        (sp.sqrt(x + 2 * sp.sqrt(x) + 1), 1 + sp.sqrt(x), None),
        (sp.acos(1 - 2 * p), 2 * sp.asin(sp.sqrt(p)), p < 1),
        (sp.loggamma(k + 1) - sp.loggamma(k), sp.log(k), None),
        (abs(u - v), u - v, u > v),
        (k**2 - s**2, k - s, sp.Eq(k + s, 1)),
    ],
    ids=str,
)
def test_identity_that_sympy_cannot_simplify_is_confirmed(claimed, derived, where):
    verdict = derive.verify(claimed, derived, where)
    assert verdict.status == "confirmed"
    assert verdict.digits == 50
    assert verdict.points >= 30


@pytest.mark.parametrize(
    ("claimed", "derived"),
    [
        (sp.sqrt(u**2), u),
        (sp.log(u**2), 2 * sp.log(u)),
        (sp.atan(sp.tan(u)), u),
        (sp.log(1 + sp.exp(-x - 10**6)), 0),
        (x * (1 + sp.exp(-300)), x),
        (sp.Min(x, 10**40), x),
        (x + sp.exp(-(10**12) * (x - sp.Rational(37, 10)) ** 2), x),
        (x + sp.Max(0, sp.Min(x - 100, k - 100, 101 - x)), x),
        (x + sp.Heaviside(x * sp.exp(x) - 10**9), x),
        (sp.Max(sp.Rational(1, 10**12), (sp.exp(x) - x - 5) ** 2), (sp.exp(x) - x - 5) ** 2),
        (n + sp.KroneckerDelta(n, j) * sp.KroneckerDelta(j, 55), n),
        (sp.Integral(sp.exp(-x) * (1 + sp.exp(-(10**6) * (x - 5) ** 2)), (x, 0, sp.oo)), 1),
        (sp.Mod(n, 1000), n),
        (sp.cos(2 * sp.pi * x), 1),
        (sp.oo, x),
        (sp.Integral(sp.cos(n * u) * sp.cos(j * u), (u, 0, sp.pi)), 0),
        (sp.Integral(sp.cos(n * u) * sp.cos(7 * u), (u, 0, sp.pi)), 0),
        (sp.Heaviside((u - 3) ** 2 + (v - 7) ** 2 + (u - 3) * (v - 7) - HALF**12), 1),
        (sp.gamma(k - HALF**10), sp.Integral(x ** (k - 1 - HALF**10) * sp.exp(-x), (x, 0, sp.oo))),
    ],
    ids=str,
)
def test_well_hidden_difference_is_found(claimed, derived):
    assert derive.verify(claimed, derived).status == "refuted"


rows = sp.IndexedBase("X", real=True)
total = sp.Sum(rows[j], (j, 1, n))
life = derive.Model(-sp.log(s) - x / s, [s], x)
rate = derive.Model(sp.log(s) - x * s, [s], x)
# The method, the formula to be damaged, the other arguments, and the options.
EVERY_KIND = {
    "sums": (
        "equal",
        sp.Sum(rows[j] ** 2, (j, 1, n)) - 2 * s * total + n * s**2,
        [sp.Sum((rows[j] - s) ** 2, (j, 1, n))],
        {},
    ),
    "means": (
        "equal",
        Mean(u**3) - 3 * Mean(u) * Mean(u**2) + 2 * Mean(u) ** 3,
        [Mean((u - Mean(u)) ** 3)],
        {},
    ),
    "expansion": (
        "equal",
        1 / n + 1 / (2 * n**2) + 1 / (6 * n**3),
        [sp.trigamma(n) + sp.O(n**-4, (n, sp.oo))],
        {},
    ),
    "limit": ("equal", sp.exp(2 * s), [sp.Limit((1 + 2 * s / n) ** n, n, sp.oo)], {}),
    "tolerance": ("equal", 3 * s / 7, [0.4286 * s], {"tolerance": 1e-4}),
    "tight bounds": ("inequality", 2 * s - s**2, [], {}),
    "score": ("score", x / s**2 - 1 / s, [life], {}),
    "hessian": ("hessian", 1 / s**2 - 2 * x / s**3, [life], {}),
    "information": ("information", 1 / s**2, [life], {"digits": 15}),
    "mle": ("mle", 1 / Mean(x), [rate], {}),
    "density": ("density", 2 * x * sp.exp(-(x**2)), [(x, 0, sp.oo)], {"digits": 15}),
    "variance": ("variance", s**2 / n, [Mean(x), life], {"n": n, "digits": 15}),
    "first-order bias": ("first_order_bias", s / n, [rate], {"n": n}),
}


def mutant(formula, rng):
    """One number or symbol changed, in one place, outside the ends of a sum."""
    if formula.is_Atom or isinstance(formula, sp.Indexed):
        return rng.choice([formula + HALF**3, 2 * formula, formula * sp.Rational(99, 100)])
    at = 0 if isinstance(formula, sp.Sum) else rng.randrange(len(formula.args))
    return formula.func(*formula.args[:at], mutant(formula.args[at], rng), *formula.args[at + 1 :])


@pytest.mark.parametrize("name", EVERY_KIND)
def test_no_mutant_is_confirmed_and_no_original_refuted(name):
    method, formula, rest, options = EVERY_KIND[name]
    rng, claims = random.Random(name), Claims()
    for at, each in enumerate([formula, *(mutant(formula, rng) for _ in range(3))]):
        if method == "inequality":  # both bounds touch it at 1, so any damage crosses one
            each = (each <= 1) & (each >= 1 - 2 * (s - 1) ** 2)
        getattr(claims, method)(str(at), each, *rest, prove=False, **options)
    original, *mutants = (result.status for result in claims.run())
    assert original in ("proved", "confirmed")
    assert mutants == ["refuted"] * 3


def test_the_rounding_of_a_float_does_not_excuse_an_error_that_varies():
    verdict = derive.verify(2.0 * s / n, 2 * s / (n + sp.Rational(1, 100)))
    assert verdict.status == "undecided"
    assert "no fixed values" in verdict.reason
    derived = sp.pi / 3 * s ** (sp.S.One / 3) + sp.log(sp.S(29) / 10) * k
    assert derive.verify(1.05 * s**0.333 + 1.06 * k, derived).status == "confirmed"
