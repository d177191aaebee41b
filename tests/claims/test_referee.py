import mpmath
import pytest
import sympy as sp
from sympy import Integral, Sum, exp, gamma, log, oo, pi, sqrt

import derive

x, y, k, s = sp.symbols("x y k s", positive=True)
u, mu = sp.symbols("u mu", real=True)
n = sp.Symbol("n", integer=True, positive=True)
j = sp.Symbol("j", integer=True, nonnegative=True)


def normal(centre, spread):
    return exp(-((u - centre) ** 2) / (2 * spread**2)) / (spread * sqrt(2 * pi))


def test_a_proof_and_a_refutation():
    assert derive.verify(gamma(k + 1) / gamma(k), k).status == "proved"
    verdict = derive.verify(k / n, k / (n + 1))
    assert not verdict
    assert verdict.counterexample == {k: 2, n: 3}
    assert [float(value) for value in verdict.values] == pytest.approx([2 / 3, 1 / 2])


@pytest.mark.parametrize(
    ("claimed", "derived", "slip"),
    [
        (k - s, s - k, "the sign is wrong"),
        (gamma(k) / s, s / gamma(k), "reciprocal"),
        (3 * k * log(s), 2 * k * log(s), "constant factor of 2/3"),
        (k / s, k / (s * sqrt(2 * pi)), "sqrt(pi)"),
        (k * (1 + sp.Rational(1, 10**30)), k, "1 - 1.0e-30"),
        (1 / k + x / k**2, 1 / k - x / k**2, "the term x/k**2 has the wrong sign"),
        (k**s + 1, s**k + 1, "k and s are swapped"),
        (k / n + n, k / (n - 1) + n, "1/n should be 1/(n - 1)"),
        (abs(u), u, "part of the domain"),
    ],
)
def test_the_slip_is_named(claimed, derived, slip):
    assert slip in derive.verify(claimed, derived).slip


@pytest.mark.parametrize(
    ("ranged", "closed"),
    [
        (Integral(u**2 * normal(mu, 2), (u, -oo, oo)), mu**2 + 4),
        (Integral(normal(10**9, sp.Rational(1, 10**4)), (u, -oo, oo)), 1),
        (Integral(normal(0, 1) + normal(1000, 1), (u, -oo, oo)), 2),
        (Integral(u * normal(0, 3), (u, -oo, oo)), 0),
        (
            Integral(x ** sp.Rational(-9, 10) / sqrt(1 - x), (x, 0, 1)),
            sp.beta(sp.S(1) / 10, sp.S(1) / 2),
        ),
        (Integral(log(sp.sin(x)), (x, 0, pi / 2)), -pi * log(2) / 2),
        (Integral(1 / (1 + u**2), (u, oo, -oo)), -pi),
        (Integral(abs(x - sp.Rational(1, 3)), (x, 0, 1)), sp.Rational(5, 18)),
        (Integral(exp(-(log(x) ** 2) / 10**6), (x, 0, oo)), 1000 * sqrt(pi) * exp(250_000)),
        (Sum(1 / n**2, (n, 1, oo)), pi**2 / 6),
        (Sum((-1) ** n / n, (n, 1, oo)), -log(2)),
        (Sum(exp(j * log(207) - 207 - sp.loggamma(j + 1)), (j, 0, oo)), 1),
        (Sum(j**2 * sp.Rational(99, 100) ** j, (j, 0, oo)), 99 * 199 * 100),
        (sp.Product(1 + 1 / (j + 1), (j, 0, n)), n + 2),
    ],
    ids=str,
)
def test_integrals_and_sums_stand_on_either_side(ranged, closed):
    verdict = derive.verify(ranged, closed)
    assert (verdict.status, verdict.digits) == ("confirmed", 50)
    nudged = closed * (1 + sp.Rational(1, 10**30)) if closed != 0 else sp.Rational(1, 10**30)
    assert derive.verify(nudged, ranged).status == "refuted"


def test_a_double_integral_states_its_fewer_digits():
    verdict = derive.verify(sp.Rational(1, 3), Integral(2 * exp(-x - 2 * y), (x, 0, y), (y, 0, oo)))
    assert (verdict.status, verdict.digits) == ("confirmed", 15)


@pytest.mark.parametrize(
    ("claimed", "derived"),
    [
        (gamma(u), Integral(x ** (u - 1) * exp(-x), (x, 0, oo))),
        (1 / (1 - x), Sum(x**j, (j, 0, oo))),
        (sp.zeta(k), Sum(n**-k, (n, 1, oo))),
    ],
)
def test_a_formula_is_refuted_where_its_integral_or_series_diverges(claimed, derived):
    verdict = derive.verify(claimed, derived)
    assert verdict.status == "refuted"
    assert "diverges" in verdict.reason


@pytest.mark.parametrize(
    ("claimed", "derived", "holds"),
    [
        (0.5772 * x, sp.EulerGamma * x, True),
        (0.5773 * x, sp.EulerGamma * x, False),
        (pi, 3.14159, True),
        (pi, 3.14158, False),
        (0.1 + 0.2, sp.Rational(3, 10), True),
        (x**0.5, sqrt(x), True),
        (x**0.5, x ** sp.Rational(51, 100), False),
        (x**2 * sp.Rational(101, 200), 0.5 * x**2, False),
        (1 / (x - 0.333), 1 / (x - sp.Rational(1, 3)), True),
        (x + 1e-30, x, False),
        (pi.evalf(40), pi, True),
        (pi.evalf(40) + sp.Float("1e-38", 40), pi, False),
    ],
)
def test_a_float_is_judged_at_the_digits_typed(claimed, derived, holds):
    verdict = derive.verify(claimed, derived)
    assert verdict.status in (("proved", "confirmed") if holds else ("refuted",))


def test_matrices():
    truth = sp.Matrix([[sp.trigamma(k), 1 / s], [1 / s, k / s**2]])
    assert derive.verify([[sp.zeta(2, k), 1 / s], [1 / s, k / s**2]], truth)
    verdict = derive.verify(truth.subs(k / s**2, k / s), truth)
    assert (verdict.status, verdict.entry) == ("refuted", (1, 1))
    assert derive.verify(truth[:, 0], truth).status == "refuted"


def test_samples_of_any_size():
    rows, mean = sp.IndexedBase("X", real=True), derive.Mean
    total, squares = Sum(rows[j], (j, 1, n)), Sum(rows[j] ** 2, (j, 1, n))
    assert derive.verify(Sum((rows[j] - 1) ** 2, (j, 1, n)), squares - 2 * total + n)
    assert derive.verify(total**2, squares).status == "refuted"
    assert derive.verify(mean((u - mean(u)) ** 2), mean(u**2) - mean(u) ** 2)
    assert derive.verify(mean(log(x)), log(mean(x))).status == "refuted"


@pytest.mark.parametrize(
    ("claimed", "derived", "where", "reason"),
    [
        (sp.erf(x + 100) - 1, 0, None, "too few digits"),
        (Integral(sp.DiracDelta(u), (u, -1, 1)), 0, None, "delta"),
        (sp.Piecewise((0, sp.Eq(x, pi)), (x, True)), x, None, "branch"),
        (sp.Piecewise((x, x < 7)), x, None, "no value"),
        (x, y, (x > y) & (y > x + 1), "no point"),
        (sp.Function("f", positive=True)(x), x, None, "undefined function"),
        (sp.conjugate(z := sp.Symbol("z", complex=True)), z, None, "complex"),
    ],
)
def test_what_cannot_be_judged_is_undecided_with_the_reason(claimed, derived, where, reason):
    verdict = derive.verify(claimed, derived, where)
    assert verdict.status == "undecided"
    assert reason in verdict.reason


def test_it_gives_up_when_time_runs_out_and_leaves_mpmath_as_it_was():
    triple = Integral(1 / (1 + x * y * k), (x, 0, 1), (y, 0, 1), (k, 0, 1))
    assert derive.verify(3 * sp.zeta(3) / 4, triple, seconds=0.2).status == "undecided"
    assert mpmath.mp.prec == 53


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"claimed": "__import__('os')", "derived": x}, "not admitted"),
        ({"claimed": sp.Eq(x, y), "derived": x}, "two sides"),
        ({"claimed": sp.Symbol("x"), "derived": x}, "two different symbols"),
        ({"claimed": x, "derived": y, "where": x < 0}, "never hold"),
        ({"claimed": x, "derived": y, "where": 5}, "not a condition"),
        ({"claimed": x, "derived": n, "at": {n: 0.5}}, "assumptions"),
        ({"claimed": x, "derived": y, "digits": 0}, "digits"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(derive.ModelError, match=words):
        derive.verify(**arguments)
