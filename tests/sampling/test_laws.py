"""Draws are the quantiles of the generator's uniforms, so scipy can check each one of them."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from sympy import Piecewise, exp, log, loggamma

import derive
from derive import Lifetime, Model, models

x, w, a, b, k, p = sp.symbols("x w a b k p", positive=True)
y, mu, xi = sp.symbols("y mu xi", real=True)
c, d, trials = sp.symbols("c d trials", integer=True, nonnegative=True)


def log_normal(value, mean, spread):
    return -(((value - mean) / spread) ** 2) / 2 - log(spread) - log(2 * sp.pi) / 2


GAMMA = Model((k - 1) * log(x) - x / a - k * log(a) - loggamma(k), [k, a], x)
NORMAL = Model(log_normal(y, mu, a), [mu, a], y)
POISSON = Model(c * log(a) - a - loggamma(c + 1), [a], c)
BETA = Model(
    (a - 1) * log(x) + (b - 1) * log(1 - x) - log(sp.beta(a, b)), [a, b], x, support=(0, 1)
)
PARETO = Model(log(k) + k * log(a) - (k + 1) * log(x), [a, k], x, support=(a, sp.oo))
LAPLACE = Model(-abs(y - mu) / a - log(2 * a), [mu, a], y)
GENERALISED_PARETO = Lifetime(x, [a, xi], survival=(1 + xi * x / a) ** (-1 / xi))
THRESHOLD = Lifetime(x, [a, b, k], survival=exp(-(((x - a) / b) ** k)), support=(a, sp.oo))
KUMARASWAMY = Lifetime(x, [a, b], survival=(1 - x**a) ** b, support=(0, 1))
CURE = Lifetime(x, [p, a], survival=p + (1 - p) * exp(-x / a), bounds={p: (0, 1)})
TWO_MODES = Lifetime(x, [a, b], survival=(exp(-((x / a) ** 8)) + 3 * exp(-x / b)) / 4)


def uniforms(*shape):
    return np.random.default_rng(1).random(shape)


def drawn(model, params, n=500, **options):
    return next(iter(model.simulate(params, n, seed=1, **options).values()))


@pytest.mark.parametrize(
    ("model", "params", "law"),
    [
        (models.weibull, [1e9, 40], stats.weibull_min(40, scale=1e9)),
        (models.lognormal, [3, 2], stats.lognorm(2, scale=np.exp(3))),
        (models.gamma, [3, 0.05], stats.gamma(0.05, scale=3)),
        (models.normal, [1e6, 0.1], stats.norm(1e6, 0.1)),
        (THRESHOLD, [20, 10, 0.7], stats.weibull_min(0.7, 20, 10)),
        (GENERALISED_PARETO, [1, -0.3], stats.genpareto(-0.3)),
        (KUMARASWAMY, [1, 0.5], stats.beta(1, 0.5)),
        (GAMMA, [0.05, 1], stats.gamma(0.05)),
        (GAMMA, [1e6, 1e-30], stats.gamma(1e6, scale=1e-30)),
        (NORMAL, [1e6, 1], stats.norm(1e6, 1)),
        (NORMAL, [0, 1e-20], stats.norm(0, 1e-20)),
        (BETA, [0.5, 0.5], stats.beta(0.5, 0.5)),
        (PARETO, [3, 0.5], stats.pareto(0.5, scale=3)),
        (LAPLACE, [100, 0.1], stats.laplace(100, 0.1)),
    ],
)
@pytest.mark.parametrize("n", [500, 20_000], ids=["exact", "interpolated"])
def test_continuous_draws_are_the_laws_quantiles(model, params, law, n):
    assert law.cdf(drawn(model, params, n)) == pytest.approx(uniforms(n), abs=1e-8)


def test_mass_nearer_an_end_than_floats_resolve_is_drawn_just_inside():
    # 3% of the mass is within 16 floats of the end, and rounding blurs its estimate.
    for values in drawn(BETA, [1, 0.1]), drawn(KUMARASWAMY, [1, 0.1]):
        assert values == pytest.approx(1 - (1 - uniforms(500)) ** 10, abs=1e-7)
        assert values.max() < 1


def test_a_survival_function_with_no_inverse():
    t = drawn(TWO_MODES, [2, 1000])
    alive = (np.exp(-((t / 2) ** 8)) + 3 * np.exp(-t / 1000)) / 4
    assert 1 - alive == pytest.approx(uniforms(500), abs=1e-9)


def test_a_life_density_with_no_known_integral():
    density = exp(-a * (x + 1 / x) / 2) / (2 * x * sp.besselk(0, a))
    t = drawn(Lifetime(x, [a], pdf=density), [2], 20)
    assert stats.geninvgauss(0, 2).cdf(t) == pytest.approx(uniforms(20), abs=1e-7)


@pytest.mark.parametrize("mean", [0.01, 4, 1e4, 1e8])
def test_counts_are_the_laws_quantiles(mean):
    counts = drawn(POISSON, [mean])
    assert counts.dtype.kind == "i"
    assert np.array_equal(counts, stats.poisson(mean).ppf(uniforms(500)))


def test_a_count_whose_range_is_data():
    loglik = log(sp.binomial(trials, c)) + c * log(p) + (trials - c) * log(1 - p)
    model, sizes = Model(loglik, [p], c, bounds={p: (0, 1)}), np.arange(500) % 60
    counts = drawn(model, [0.3], data={"trials": sizes})
    assert np.array_equal(counts, stats.binom(sizes, 0.3).ppf(uniforms(500)))


def test_each_row_has_its_own_law():
    z = np.linspace(-2, 2, 2500)
    options = {"data": {"z": z}, "formula": "z"}
    values = drawn(NORMAL, {"mu.Intercept": 1, "mu.z": 20, "a": 0.5}, z.size, **options)
    assert stats.norm(1 + 20 * z, 0.5).cdf(values) == pytest.approx(uniforms(z.size), abs=1e-8)
    lives = drawn(models.weibull, {"scale.Intercept": 1, "scale.z": 2, "shape": 3}, None, **options)
    law = stats.weibull_min(3, scale=np.exp(1 + 2 * z))
    assert law.cdf(lives) == pytest.approx(uniforms(z.size), abs=1e-9)


def test_a_narrow_peak_under_a_wide_one_is_found():
    loglik = log(exp(log_normal(y, mu, a)) / 10 + exp(log_normal(y, 0, 300)) * 9 / 10)
    values = drawn(Model(loglik, [mu, a], y), [500, 0.01])
    shares = stats.norm(500, 0.01).cdf(values) / 10 + stats.norm(0, 300).cdf(values) * 0.9
    assert shares == pytest.approx(uniforms(500), abs=1e-8)


def test_an_atom_beside_a_density():
    at_zero = log(sp.erfc(mu / sp.sqrt(2)) / 2)
    loglik = Piecewise((at_zero, sp.Eq(y, 0)), (log_normal(y, mu, 1), True))
    values = drawn(Model(loglik, [mu], y, support=(0, sp.oo)), [0.3])
    assert values == pytest.approx(np.maximum(stats.norm(0.3).ppf(uniforms(500)), 0), abs=1e-7)


def test_block_and_basus_pair_has_its_known_margin_and_order():
    total = a + b + k
    density = Piecewise(
        (a * total * (b + k) / (a + b) * exp(-a * x - (b + k) * w), x < w),
        (b * total * (a + k) / (a + b) * exp(-(a + k) * x - b * w), True),
    )
    pair = Model(log(density), [a, b, k], [x, w]).simulate([1, 2, 0.5], 3000, seed=1)
    # Block and Basu (1974): the margin, and a minimum that is exponential with the total rate.
    alive = (3.5 * np.exp(-1.5 * pair["x"]) - 0.5 * np.exp(-3.5 * pair["x"])) / 3
    assert 1 - alive == pytest.approx(uniforms(3000, 2)[:, 0], abs=1e-8)
    assert stats.kstest(np.minimum(pair["x"], pair["w"]), stats.expon(0, 1 / 3.5).cdf).pvalue > 0.01
    assert stats.binomtest(int((pair["x"] < pair["w"]).sum()), 3000, 1 / 3).pvalue > 0.01


def test_responses_on_an_ordered_region():
    loglik = (a - 1) * log(x) + (b - 1) * log(w - x) - w - loggamma(a) - loggamma(b)
    pair = Model(loglik, [a, b], [x, w], support=x < w).simulate([2, 0.8], 300, seed=1)
    shares = stats.gamma([2, 0.8]).cdf(np.column_stack([pair["x"], pair["w"] - pair["x"]]))
    assert shares == pytest.approx(uniforms(300, 2), abs=1e-8)


def test_counts_with_a_joint_limit():
    ways = loggamma(31) - loggamma(c + 1) - loggamma(d + 1) - loggamma(31 - c - d)
    loglik = ways + c * log(a) + d * log(b) - 30 * log(1 + a + b)
    pair = Model(loglik, [a, b], [c, d], support=c + d <= 30).simulate([2, 3], 300, seed=1)
    first, second = uniforms(300, 2).T
    assert np.array_equal(pair["c"], stats.binom(30, 1 / 3).ppf(first))
    assert np.array_equal(pair["d"], stats.binom(30 - pair["c"], 3 / 4).ppf(second))


def test_truncated_lives_are_drawn_conditionally_even_far_in_the_tail():
    law = stats.lognorm(1)
    late = drawn(models.lognormal, [0, 1], data={"entry": 1e5})
    assert -np.expm1(law.logsf(late) - law.logsf(1e5)) == pytest.approx(uniforms(500), abs=1e-8)
    inside = drawn(models.lognormal, [0, 1], data={"entry": 0.5, "cutoff": 2})
    shares = (law.cdf(inside) - law.cdf(0.5)) / (law.cdf(2) - law.cdf(0.5))
    assert shares == pytest.approx(uniforms(500), abs=1e-9)


def test_units_that_never_fail_are_censored_or_else_refused():
    data = CURE.simulate([0.3, 10], 500, plan=derive.TypeI(1e4), seed=1)
    assert np.array_equal(np.isinf(data["upper"]), uniforms(500) > 0.7)
    with pytest.raises(derive.ModelError, match=r"0\.3 of the units never fails"):
        CURE.simulate([0.3, 10], 500)
    with pytest.raises(derive.ModelError, match="would never end"):
        CURE.simulate([0.3, 10], 500, plan=derive.TypeII(490), seed=1)


def test_a_missing_constant_is_refused_or_supplied_on_request():
    model = Model(-((y - mu) ** 2) / 2, [mu], y)
    with pytest.raises(derive.ModelError, match=r"integrates to 2\.506628.*normalise=True"):
        model.simulate([1], 5)
    assert stats.norm(1).cdf(drawn(model, [1], normalise=True)) == pytest.approx(uniforms(500))


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        (Model(c * mu - log(1 + exp(mu)), [mu], c), [1], "sums to inf"),
        (Model(-log(a + x), [a], x), [1], "integrates to inf"),
        (Model(-a * x, [a]), [1], "response="),
        (Lifetime(x, [a], survival=exp(-a * x) / 2), [1], r"starts at 0\.5"),
        (Lifetime(x, [xi], cumulative_hazard=x + xi * x**2), [-0.1], "rises"),
        (
            Lifetime(x, [a], cumulative_hazard=a * x + Piecewise((0, x < 1), (1, True))),
            [1],
            "jumps",
        ),
    ],
)
def test_what_is_not_a_law_is_refused(model, params, message):
    with pytest.raises(derive.ModelError, match=message):
        model.simulate(params, 100, seed=1, normalise=message.endswith("inf"))
