"""What papers claim, and verdicts that a scatter of small samples would get wrong."""

import pytest
import sympy as sp
from sympy import Integral, Limit, O, Rational, Sum, exp, gamma, log, oo, pi, sqrt

from derive import Mean, Model, ModelError, verify
from derive.claims import Claims

x, y, a, s = sp.symbols("x y a s", positive=True)
u, v, w, mu = sp.symbols("u v w mu", real=True)
n, i = sp.symbols("n i", integer=True, positive=True)
X = sp.IndexedBase("X", real=True)
T = Sum(X[i], (i, 1, n))
HALF = sp.S.Half
RATIO = gamma(n + HALF) / (gamma(n) * sqrt(n))
GAMMA = Model((a - 1) * log(x) - x / s - a * log(s) - sp.loggamma(a), [a, s], x)
SPREAD = Mean((u - mu) ** 2) - Mean(u - mu) ** 2, Mean(u**2) - Mean(u) ** 2


def central(power):
    return Mean((u - Mean(u)) ** power)


def judged(method, *arguments, **options):
    claims = Claims()
    getattr(claims, method)("label", *arguments, **options)
    return claims.run()[0].verdict


COVARIANCE = sp.Matrix([[Mean(p * q) - Mean(p) * Mean(q) for p in (u, v, w)] for q in (u, v, w)])
FALSE = {
    "a sum cut at 20": (Sum(X[i], (i, 1, sp.Min(n, 20))), T),
    "doubled from 30": (T * sp.Piecewise((1, n < 30), (2, True)), T),
    "a modulus in n": (T * abs(n - 10), T * (10 - n)),
    "a period in n": (T * sp.Min(sp.Mod(n, 23), 1), T),
    "fifth moment": (central(5), Rational(5, 2) * central(2) * central(3)),
    "singular covariance": (sp.Determinant(COVARIANCE), 0),
    "a row for its mean": (Mean(u**2), u**2),
    "a far end": (Integral(exp(-x / s) / s, (x, 0, 1e6)), 1),
    "a far end, for a rate": (Integral(s * exp(-x * s), (x, 0, 10**9)), 1),
    "roots of unity": (Sum(sp.cos(2 * pi * i * n / 23), (i, 0, 22)), 0),
    "finite": (oo, Integral(exp(-x), (x, 0, oo))),
    "infinite for some": (oo, Integral(x**-a, (x, 1, oo))),
    "the other infinity": (oo, Integral(-1 / x, (x, 1, oo))),
    "a limit": (exp(u), Limit((1 - u / n) ** n, n, oo)),
    "a limit for some": (0, Limit(x**n, n, oo)),
    "an infinite limit": (1, Limit(log(n), n, oo)),
    "no limit": (0, Limit(sp.sin(x), x, oo)),
    "a logarithm too many": (O(1 / n, (n, oo)), log(n) / n),
    "one side only": (u + O(u**2), abs(u)),
}
TRUE = {
    "parallel pair": (Integral(1 - (1 - exp(-x)) ** 2, (x, 0, oo)), Rational(3, 2)),
    "heavy tail": (Integral(1 - x**2 / (1 + x**2), (x, 0, oo)), pi / 2),
    "half-normal life": (Integral(1 - sp.erf(x), (x, 0, oo)), 1 / sqrt(pi)),
    "gamma life": (
        Integral(1 - sp.lowergamma(HALF * 5, x) / gamma(HALF * 5), (x, 0, oo)),
        HALF * 5,
    ),
    "a constant in a mean": (Mean(s * u), s * Mean(u)),
    "a row and its mean": (u - Mean(u), u - mu - Mean(u - mu)),
    "harmonic series": (oo, Sum(1 / n, (n, 1, oo))),
    "infinite in part": (
        sp.Piecewise((1 / (a - 1), a > 1), (oo, True)),
        Integral(x**-a, (x, 1, oo)),
    ),
    "a limit": (exp(u), Limit((1 + u / n) ** n, n, oo)),
    "Euler's constant": (0.5772, Limit(Sum(1 / i, (i, 1, n)) - log(n), n, oo)),
    "a limit within a range": (0, Limit(x**n, n, oo), x < 1),
    "an infinite limit": (oo, Limit(log(n), n, oo)),
    "gamma ratio": (1 - 1 / (8 * n) + O(n**-2, (n, oo)), RATIO),
    "Stirling": (
        sqrt(2 * pi * n) * (n / sp.E) ** n * (1 + 1 / (12 * n) + O(n**-2, (n, oo))),
        gamma(n + 1),
    ),
    "a rounded coefficient": (1 + 0.5772 * x + O(x**2), 1 / gamma(1 + x)),
    "an oscillation": (O(1 / n, (n, oo)), sp.sin(n) / n),
}


@pytest.mark.parametrize("name", FALSE)
def test_false_claim_is_refuted(name):
    assert verify(*FALSE[name]).status == "refuted"


@pytest.mark.parametrize("name", TRUE)
def test_true_claim_holds(name):
    assert verify(*TRUE[name])


def test_a_size_may_be_pinned_or_bounded_and_is_reported():
    assert verify(T / 25, T / n, at={n: 25}).sizes == (25,)
    assert verify(T / 25, T / n, at={n: [25, 26]}).counterexample[n] == 26
    verdict = verify(T * abs(n - 40), T * (n - 40), n > 40, prove=False)
    assert verdict and min(verdict.sizes) == 41
    assert "samples of 41" in str(verdict)
    assert verify(2 * T, Sum(2 * X[i], (i, 1, n)), n < 1000, prove=False)
    assert verify(T * sp.Piecewise((1, n < 10**5), (2, True)), T).status == "undecided"


def test_a_verdict_gives_the_range_of_each_symbol():
    verdict = verify(sp.acos(1 - 2 * x), 2 * sp.asin(sqrt(x)), x < 1)
    low, high = verdict.ranges[x]
    assert 0 < low < 1e-20 and 0.999 < high <= 1
    assert "tried x " in str(verdict)


def test_it_asks_which_symbols_are_data_if_that_matters():
    assert verify(*SPREAD, data=[u]).data == (u,)
    assert verify(*SPREAD, data=[u])
    assert verify(*SPREAD, data=[u, mu]).status == "refuted"
    unsure = verify(*SPREAD)
    assert unsure.status == "undecided"
    assert "data=[u]" in unsure.reason
    assert "taken for data: u, v" in str(verify(Mean(u * v), Mean(u) * Mean(v)))


@pytest.mark.slow
def test_a_mean_that_does_not_exist_is_refuted():
    verdict = judged("mean", n / (s * (n * a - 1)), 1 / Mean(x), GAMMA, n=n, digits=4)
    assert verdict.status == "refuted"
    assert (n * a).subs(verdict.counterexample) <= 1


def test_an_integral_that_diverges_both_ways_is_not_infinite():
    assert not verify(oo, Integral(u / (1 + u**2), (u, -oo, oo)))
    assert not verify(-oo, Integral(u / (1 + u**2), (u, -oo, oo)))


def test_a_refutation_says_first_how_many_digits_agree():
    folded = (1 - 0.5772) * s, (1 - sp.EulerGamma) * s
    assert verify(*folded).reason.startswith("agrees to 4 digits")
    assert verify(*folded, tolerance=1e-4).status == "confirmed"
    assert verify(*folded, tolerance=1e-5).status == "refuted"
    verdict = verify(1.644934071 * s, pi**2 / 6 * s)  # 1.644934067
    assert verdict.reason.startswith("agrees to 8 of the 10 digits printed")
    assert verify(s + s**9 / 10**8, s).agreement is None


def test_a_ratio_of_two_values_is_no_slip():
    assert verify(2, -3).slip is None
    assert "constant factor" not in (verify(s / n, -s / (n - 1), at={n: 3}).slip or "")
    assert "constant factor of -3/2" in verify(2 * s / n, -3 * s / n, at={n: 3}).slip


@pytest.mark.parametrize(
    ("claim", "holds"),
    [
        (log(x) <= x - 1, True),
        (log(u) <= u - 1, True),
        (log(x) < x - 1, False),
        (log(1 + x) < x, True),
        (sqrt(x * y) <= (x + y) / 2, True),
        ((x / (1 + x) <= log(1 + x)) & (log(1 + x) <= x / 2), False),
        (Mean(u) ** 2 <= Mean(u**2), True),
        (Mean(log(x)) >= log(Mean(x)), False),
        (x**x >= Rational(69221, 100000), False),  # the least is 0.6922006, at 1/e
        (x**x + y**y >= Rational(138441, 100000), False),
    ],
    ids=str,
)
def test_inequality(claim, holds):
    assert verify(claim).status == ("confirmed" if holds else "refuted")


def test_the_worst_point_is_found():
    assert verify(x**x >= 0.69).worst[x] == pytest.approx(0.36787944, rel=1e-5)
    assert verify(x**x >= 0.75).worst[x] == pytest.approx(0.36787944, rel=1e-5)
    assert not verify(sp.sin(u) < 1)


@pytest.mark.parametrize(
    ("claimed", "derived", "words"),
    [
        (1 - 1 / (4 * n) + O(n**-2, (n, oo)), RATIO, "1/n should be -1/8, not -1/4"),
        (1 - 1 / (8 * n) + O(n**-3, (n, oo)), RATIO, "order n**(-2), with the coefficient 1/128"),
        (1 + a * x + a**2 * x**2 / 2 + O(x**3), (1 + x) ** a, "should be a*(a - 1)/2"),
        (1 + a**2 / n + O(n**-2, (n, oo)), gamma(n + a) / gamma(n) / n**a, "be a*(a - 1)/2"),
        (
            sqrt(2 * pi * n) * (n / sp.E) ** n * (1 + 1 / (6 * n) + O(n**-2, (n, oo))),
            gamma(n + 1),
            "1/n should be 1/12, not 1/6",
        ),
    ],
)
def test_a_wrong_expansion_is_put_right(claimed, derived, words):
    verdict = verify(claimed, derived)
    assert verdict.status == "refuted"
    assert words in verdict.slip
    assert verify(verdict.mended, derived)


def test_first_order_bias():
    normal = Model(-log(2 * pi * s**2) / 2 - (u - mu) ** 2 / (2 * s**2), [mu, s], u)
    options = {"n": n, "at": {mu: 1, s: 2}}
    assert judged("first_order_bias", [0, -3 * s / (4 * n)], normal, **options)
    assert judged("first_order_bias", {s: -s / (2 * n)}, normal, **options).status == "refuted"
    # Bowman and Shenton's bias of the shape.
    one, two = sp.polygamma(1, a), sp.polygamma(2, a)
    shape = (a * one - a**2 * two - 2) / (2 * n * (a * one - 1) ** 2)
    assert judged("first_order_bias", shape, GAMMA, wrt=a, n=n, at={a: 2.5, s: 3})
    with pytest.raises(ModelError, match="n=n"):
        judged("first_order_bias", shape, GAMMA, wrt=a)


@pytest.mark.parametrize("is_bounded_above", [False, True])
def test_information_where_the_support_moves_but_the_law_is_regular(is_bounded_above):
    z = 1 + w * (u - mu) / s
    loglik = -log(s) - (1 + 1 / w) * log(z) - z ** (-1 / w)
    ends = (-oo, mu - s / w) if is_bounded_above else (mu - s / w, oo)
    gev = Model(loglik, [mu, s, w], u, support=ends)
    right = (1 + w) ** 2 * gamma(1 + 2 * w) / s**2  # Prescott and Walden
    options = {"wrt": mu, "digits": 15, "at": {mu: 1, s: 2, w: -0.2 if is_bounded_above else 0.3}}
    assert judged("information", right, gev, **options)
    assert judged("information", right / (1 + w), gev, **options).status == "refuted"
    if is_bounded_above:
        assert not judged("information", right, gev, **{**options, "at": {mu: 1, s: 2, w: -0.7}})


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((x,), {}, "derived side is missing"),
        ((x, y), {"tolerance": -1}, "relative"),
        ((Mean(x), y), {"data": ["z"]}, "z"),
        ((n + O(n**2), n), {}, "cannot tend to 0"),
    ],
)
def test_bad_arguments(arguments, options, words):
    with pytest.raises(ModelError, match=words):
        verify(*arguments, **options)
