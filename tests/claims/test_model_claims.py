"""Each kind of claim, once as it should be and once with a slip."""

import numpy as np
import pytest
import sympy as sp

from derive import Mean, Model, ModelError
from derive.claims import Claims

t, k, s, p = sp.symbols("t k s p", positive=True)
u, mu = sp.symbols("u mu", real=True)
n = sp.Symbol("n", integer=True, positive=True)
y = sp.Symbol("y", integer=True, nonnegative=True)
exponential = Model(-sp.log(s) - t / s, [s], t)
gamma = Model((k - 1) * sp.log(t) - t / s - k * sp.log(s) - sp.loggamma(k), [k, s], t)
normal = Model(-sp.log(2 * sp.pi * s) / 2 - (u - mu) ** 2 / (2 * s), [mu, s], u)
poisson = Model(y * sp.log(s) - s - sp.loggamma(y + 1), [s], y)
spread = Mean((u - Mean(u)) ** 2)


def judged(method, claimed, *rest, **options):
    claims = Claims()
    getattr(claims, method)("label", claimed, *rest, **options)
    return claims.run()[0].verdict


@pytest.mark.parametrize(
    ("method", "right", "wrong", "rest", "options"),
    [
        ("score", (t - k * s) / s**2, (t - k * s) / s, [gamma], {"wrt": s}),
        ("hessian", 1 / s**2 - 2 * t / s**3, 1 / s**2 - t / s**3, [exponential], {}),
        (
            "information",
            [[sp.trigamma(k), 1 / s], [1 / s, k / s**2]],
            [[sp.trigamma(k), -1 / s], [-1 / s, k / s**2]],
            [gamma],
            {"at": {k: [0.3, 40], s: 3}},
        ),
        ("information", 1 / s, 1 / s**2, [poisson], {"where": s < 50}),
        ("mle", {s: Mean(t) / k}, {s: Mean(t) * k}, [gamma], {}),
        (
            "mle",
            {mu: Mean(u), s: spread},
            {mu: Mean(u), s: spread * n / (n - 1)},
            [normal],
            {"n": n},
        ),
        ("density", sp.exp(-t / s) / s, sp.exp(-t / s), [(t, 0, sp.oo)], {}),
        ("density", 2 * t, 6 * t - 2, [(t, 0, 1)], {}),
        ("density", p * (1 - p) ** y, p * (1 - p) ** (y + 1), [y], {"at": {p: [0.01, 0.6]}}),
        ("mean", 2 * s**2, s**2, [t**2, exponential], {}),
        ("variance", s / n, s / (n + 1), [Mean(y), poisson], {"n": n, "at": {s: 2.5}}),
        (
            "bias",
            -s / n,
            -s / (n + 1),
            [spread, normal],
            {"n": n, "target": s, "at": {s: 2, mu: 1, n: [1, 9]}},
        ),
    ],
)
def test_claim_about_a_model(method, right, wrong, rest, options):
    assert judged(method, right, *rest, **options).status in ("proved", "confirmed")
    assert judged(method, wrong, *rest, **options).status == "refuted"


def test_the_reciprocal_of_a_mean_needs_no_sampling_law():
    die = (sp.Rational(1, 3), (n, 1, 3))
    pairs = sum(sp.Rational(2, a + b) for a in (1, 2, 3) for b in (1, 2, 3)) / 9
    assert judged("mean", pairs, 1 / Mean(n), die, n=2, prove=False).status == "confirmed"
    assert judged("mean", s, sp.sin(Mean(t)), exponential, n=5).status == "undecided"


@pytest.mark.parametrize(
    ("model", "estimator", "fault"),
    [
        (Model((u - mu) ** 2, [mu]), {mu: Mean(u)}, "minimum"),
        (Model(-sp.log(s) - t**2 / (2 * s**2), [s]), {s: -sp.sqrt(Mean(t**2))}, "outside"),
        (Model(t * (mu**4 - mu**2) - mu**6 / 1000, [mu]), {mu: sp.S.Zero}, "local maximum"),
    ],
)
def test_a_root_of_the_score_is_not_enough(model, estimator, fault):
    verdict = judged("mle", estimator, model)
    assert verdict.status == "refuted"
    assert fault in verdict.reason


@pytest.mark.parametrize(
    ("printed", "derived", "status"),
    [
        ("1.190", 1.18959, "confirmed"),
        ("1.190", 1.1894, "refuted"),
        (1.19, 1.1894, "confirmed"),
        ("6.98%", 0.069778, "confirmed"),
        ("7,168.97", sp.Rational(716897152, 10**5), "confirmed"),
        ("0.13", 0.125, "confirmed"),
        ("1.4142135623730950488016887243", sp.sqrt(2), "refuted"),
        ("1.4142135623730950488016887242", sp.sqrt(2), "confirmed"),
        ([["1.0", None], ["3.0", "4.0"]], np.array([[1.04, 2], [3, 4.06]]), "refuted"),
        ("1.0", float("nan"), "undecided"),
    ],
)
def test_printed_number(printed, derived, status):
    assert judged("printed", printed, derived).status == status


def test_simulated_table_allows_for_both_simulations():
    def means(size, rng):
        return rng.normal([10, 20], 1, (size, 2))

    assert judged("simulated", ["10.25", "20.00"], means, replicates=100).status == "confirmed"
    assert judged("simulated", ["10.25", "20.00"], means, replicates=None).status == "refuted"
    assert judged("simulated", ["10.00", "20.70"], means, replicates=100).entry == (1,)
    deviation = {"replicates": 100, "statistic": lambda draws: draws.std(axis=0)}
    assert judged("simulated", ["1.10", "0.95"], means, **deviation).status == "confirmed"
    assert judged("simulated", ["1.50", "0.95"], means, **deviation).status == "refuted"


def test_a_rare_event_that_did_not_occur_refutes_nothing():
    verdict = judged("simulated", "0.0010", lambda size, rng: np.zeros(size), replicates=None)
    assert verdict.status == "confirmed"


@pytest.mark.parametrize(
    ("method", "arguments", "options", "words"),
    [
        ("printed", ("1,5", 1.5), {}, "not a printed number"),
        ("printed", (["1", "2"], [1, 2, 3]), {}, "shape"),
        ("simulated", ("1", lambda size, rng: 1.0), {"replicates": 9}, "one row for each"),
        ("mean", (s, Mean(t), exponential), {}, "n="),
        ("score", (s, t), {}, "derive.Model"),
        ("equal", (s, t), {"expect": "true"}, "Choose one of"),
        ("equal", (s, t), {"expect": "holds", "correction": t}, "must expect"),
        ("equal", (s, t), {"wehre": s > 1}, "wehre"),
    ],
)
def test_a_malformed_claim_is_an_error(method, arguments, options, words):
    with pytest.raises(ModelError, match=words):
        judged(method, *arguments, **options)


@pytest.mark.parametrize(
    ("method", "claimed", "rest", "words"),
    [
        ("information", 1 / s**2, [Model(-sp.log(s), [s], t, support=(0, s))], "support"),
        ("information", 2 / s**2, [Model(sp.log(2 * s) - s * t, [s], t)], "integrates to 2"),
        ("mean", 2 / s, [t, (2 * s * sp.exp(-s * t), (t, 0, sp.oo))], "integrates to 2"),
    ],
)
def test_an_integral_that_is_no_expectation_is_not_confirmed(method, claimed, rest, words):
    verdict = judged(method, claimed, *rest, at={s: 3}, prove=False)
    assert verdict.status == "undecided"
    assert words in verdict.reason


def test_a_kink_in_symbols_without_assumptions_is_differentiated():
    x, m = sp.symbols("x m")
    laplace = Model(-abs(x - m) - sp.log(2), [m], x)
    assert judged("score", sp.sign(x - m), laplace)


def test_an_estimator_is_tried_on_odd_and_even_samples():
    wrong_if_odd = {s: Mean(t) * (1 + sp.Mod(n, 2))}
    assert judged("mle", wrong_if_odd, exponential, n=n).status == "refuted"
