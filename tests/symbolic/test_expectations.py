import mpmath as mp
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from symbolic.laws import MODELS, a, b, c, k, mu, w, x, y
from sympy import exp, gamma, log, oo, pi

from derive import Mean, Model, ModelError, expect, sampling_moments

n = sp.Symbol("n", positive=True)
STANDARD_GAMMA = x ** (a - 1) * exp(-x) / gamma(a)
CAUCHY = 1 / (pi * (1 + y**2))
KNOWN_SHAPE = Model(MODELS["weibull"].expression, [a], x)


@pytest.mark.parametrize(
    ("function", "law", "value", "condition"),
    [
        (x**c, "weibull", a**c * gamma(1 + c / b), True),
        (log(x), "gamma", log(b) + sp.polygamma(0, a), True),
        (1 / x, "gamma", 1 / (b * (a - 1)), a > 1),
        (exp(c * x), "exponential", a / (a - c), a > c),
        (x**2, "pareto", a * c**2 / (a - 2), a > 2),
        (x, "lognormal", exp(mu + a**2 / 2), True),
        (sp.Min(x, c), "exponential", (1 - exp(-a * c)) / a, True),
        (abs(y - mu), "normal", a * sp.sqrt(2 / pi), True),
        (k * (k - 1) * (k - 2), "poisson", a**3, True),
        (1 / (k + 1), "poisson", (1 - exp(-a)) / a, True),
        (sp.Piecewise((1, k > 1), (0, True)), "poisson", 1 - (1 + a) * exp(-a), True),
    ],
)
def test_means_carry_their_conditions(function, law, value, condition):
    found = expect(function, MODELS[law])
    assert sp.simplify(found.value - value) == 0
    assert found.condition == condition


@settings(max_examples=8)
@given(
    law=st.sampled_from(["gamma", "weibull", "inverse_gaussian", "lindley"]),
    power=st.integers(-1, 4),
    logs=st.integers(0, 2),
    cut=st.sampled_from([0, 1]),
)
def test_powers_and_logarithms_agree_with_mpmath(law, power, logs, cut):
    point, function = {a: 1.75, b: 2.5}, x ** sp.Rational(power, 2) * log(x) ** logs
    integrand = sp.lambdify(x, (function * exp(MODELS[law].expression)).subs(point), "mpmath")
    found = expect(sp.Piecewise((function, x > cut), (0, True)), MODELS[law])
    expected = mp.quad(lambda u: 2 * u * integrand(u**2), [cut, 1, 2, 4, 20])
    assert found.evaluate(point) == pytest.approx(float(expected), rel=1e-9)


def test_the_result_splits_where_the_order_of_symbols_matters():
    found = expect(sp.Max(x - c, 0), 1 / a, x, support=(0, a))
    assert found.evaluate({a: 4, c: 1}) == pytest.approx(9 / 8)
    assert found.evaluate({a: 1, c: 4}) == 0


def test_several_responses():
    assert expect(x * w, 2 * a**2 * exp(-a * (x + w)), [x, w], support=x < w).value == 1 / a**2
    longer = expect(sp.Max(x, w), a * b * exp(-a * x - b * w), [x, w])
    assert sp.simplify(longer.value - (1 / a + 1 / b - 1 / (a + b))) == 0


def test_what_stays_open_is_a_visible_integral():
    found = expect(sp.sin(x) / (1 + x), MODELS["exponential"])
    assert found.value.has(sp.Integral) and not found.is_closed
    expected = mp.quad(lambda u: 2 * mp.exp(-2 * u) * mp.sin(u) / (1 + u), [0, 3, 6, 12, 30])
    assert found.evaluate({a: 2}) == pytest.approx(float(expected), rel=1e-11)


def test_divergent_terms_may_cancel():
    assert float(expect((1 - exp(-x)) / x, exp(-x), x)) == pytest.approx(float(log(2)), rel=1e-11)


def test_a_slowly_converging_sum():
    count = sp.Symbol("j", integer=True, positive=True)
    found = expect(log(count), 6 / (pi * count) ** 2, count)
    assert float(found) == pytest.approx(float(-mp.zeta(2, derivative=1) / mp.zeta(2)), rel=1e-9)


@pytest.mark.parametrize(
    "moment",
    [
        lambda: expect(y, CAUCHY, y),
        lambda: expect(1 / x, exp(-x), x),
        lambda: expect(1 / x, STANDARD_GAMMA, x).evaluate({a: 1}),
        lambda: expect(sp.sqrt(2 + y**2), CAUCHY, y).evaluate(),
        lambda: expect(x, MODELS["pareto"]).evaluate({a: 0.9, c: 1}),
        lambda: sampling_moments(1 / Mean(x), MODELS["exponential"], n=2).variance,
    ],
)
def test_a_moment_that_does_not_exist_is_reported(moment):
    with pytest.raises(ModelError, match="does not exist"):
        moment()


def test_a_density_must_integrate_to_one():
    with pytest.raises(ModelError, match="does not integrate to one"):
        expect(x, exp(-a * x), x)
    assert expect(x, exp(-a * x), x, normalise=True).value == 1 / a
    with pytest.raises(ModelError, match="one sympy expression"):
        expect("x", exp(-x), x, support=(0, oo))


def test_the_exponential_rate():
    rate = sampling_moments(1 / Mean(x), MODELS["exponential"], n=n, target=a)
    assert (rate.bias.value, rate.bias.condition) == (a / (n - 1), n > 1)
    assert (rate.mse.value, rate.mse.condition) == (a**2 * (n + 2) / ((n - 1) * (n - 2)), n > 2)
    assert rate.unbiased == (n - 1) / (n * Mean(x))


@pytest.fixture(scope="module")
def index():
    """Seo's (2013) lifetime performance index, less its constant factor."""
    level = gamma(1 + 1 / b)
    return sampling_moments(level - a / Mean(x**b) ** (1 / b), KNOWN_SHAPE, n=n, target=level - 1)


def test_gamma_ratios(index):
    ratio = n ** (1 / b) * gamma(n - 1 / b) / gamma(n)
    assert sp.simplify(index.bias.value - (1 - ratio)) == 0
    assert sp.simplify(index.unbiased_multiple.value - 1 / ratio) == 0
    assert (index.bias.condition, index.variance.condition) == (n > 1 / b, n > 2 / b)


@pytest.mark.parametrize("rows", [3, 200, 10**9])
def test_gamma_ratios_keep_full_precision(index, rows):
    with mp.workdps(60):
        first, second = (
            mp.exp(power * mp.log(rows) + mp.loggamma(rows - power) - mp.loggamma(rows))
            for power in (1 / mp.mpf(1.5), 2 / mp.mpf(1.5))
        )
        expected = [1 - first, second - first**2, second - 2 * first + 1]
    for moment, value in zip([index.bias, index.variance, index.mse], expected, strict=True):
        assert moment.evaluate({n: rows, b: 1.5}) == pytest.approx(float(value), rel=3e-16, abs=0)


def test_a_huge_n_may_be_given_as_a_number():
    scale = sampling_moments(Mean(x**b) ** (1 / b), KNOWN_SHAPE, n=10**9, target=a)
    # To first order the bias is a (1 - b) / (2 n b²).
    assert scale.bias.evaluate({a: 1, b: 2}) == pytest.approx(-1 / 8e9, rel=1e-9)


def test_a_statistic_given_by_its_density():
    moments = sampling_moments(a / x, STANDARD_GAMMA, x, target=1)
    assert moments.variance.value == a**2 / ((a - 1) ** 2 * (a - 2))


def test_a_normal_mean():
    known_spread = Model(MODELS["normal"].expression, [mu], y)
    moments = sampling_moments(exp(Mean(y)), known_spread, n=n, target=exp(mu))
    assert moments.unbiased_multiple.value == exp(-(a**2) / (2 * n))


def test_what_has_no_exact_law_or_unbiased_multiple_is_refused():
    with pytest.raises(ModelError, match="neither gamma nor normal"):
        sampling_moments(1 / Mean(x), MODELS["lindley"], n=n)
    with pytest.raises(ModelError, match="one Mean"):
        sampling_moments(Mean(x**2) / Mean(x) ** 2, MODELS["exponential"], n=n)
    with pytest.raises(ModelError, match="would depend on 'a'"):
        _ = sampling_moments(Mean(x), MODELS["exponential"], n=n, target=a).unbiased


def test_a_list_gives_each_response_its_support():
    u, w = sp.symbols("u w", positive=True)
    assert expect(u + w, sp.S.Half, [u, w], support=[(0, 1), (0, 2)]).value == sp.Rational(3, 2)
    with pytest.raises(ModelError, match="pair, a sympy Interval"):
        expect(u, sp.S.One, u, support=[(0, 1), (0, 2)])


def test_a_joint_density_must_not_be_negative_in_a_corner():
    u, w, c = sp.symbols("u w c", real=True)
    moment = expect(u * w, 1 + c * (1 - 2 * u) * (1 - 2 * w), [u, w], support=(0, 1))
    assert moment.evaluate({c: 1}) == pytest.approx(1 / 4 + 1 / 36)
    with pytest.raises(ModelError, match="outside the law's range"):
        moment.evaluate({c: 1.1})


def test_a_series_ratio_keeps_the_sign_that_the_density_needs():
    geometric = Model(log(a) + k * log(1 - a), [a], k)
    assert geometric.information()[0].args[0].cond == (a < 1)
    assert expect(k, a * (1 - a) ** k, k).condition == (a < 1)
    condition = expect((-2) ** k, geometric).condition
    assert [bool(condition.subs(a, p)) for p in (0.4, 0.6, 1.2)] == [False, True, False]


@pytest.mark.parametrize(
    ("function", "spread", "value"),
    [
        (sp.sin(y) > 0.9999, 10, mp.acos(0.9999) / mp.pi),
        (
            abs(y + exp(y) - 2) < 0.001,
            1,
            mp.ncdf(2.001 - mp.lambertw(mp.exp(2.001)))
            - mp.ncdf(1.999 - mp.lambertw(mp.exp(1.999))),
        ),
        (sp.frac(y), 3, 0.5),
    ],
)
def test_branches_that_no_rule_locates_are_found(function, spread, value):
    normal = exp(-((y / a) ** 2) / 2) / (a * sp.sqrt(2 * pi))
    found = expect(function, normal, y).evaluate({"a": spread})
    assert found == pytest.approx(float(value), rel=1e-9)


def test_a_spike_is_not_taken_for_zero():
    with pytest.raises(ModelError, match="DiracDelta"):
        expect(sp.DiracDelta(y - 1), CAUCHY, y)
