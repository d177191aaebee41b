"""Estimators from `mle()`, and their exact moments, against simulation and textbook values."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import special, stats
from symbolic.laws import MODELS, a, b, c, mu, nu, x, y, z
from sympy import exp, log, oo, pi

from derive import Greatest, Least, Lifetime, Mean, Median, Model, ModelError, TypeI, TypeII, models
from derive import expect as mean_of
from derive import sampling_moments as moments

n, r = sp.symbols("n r", positive=True)
ROWS, REPLICATES = 12, 40_000
UNIFORM = Model(-log(a), [a], x, support=(0, a))
RANGE = Model(-log(nu - mu), [mu, nu], y, support=(mu, nu))
PARETO = Model(log(a) + a * log(c) - (a + 1) * log(x), [a, c], x, support=(c, oo))
SHIFTED = Model(-log(a) - z, [mu, a], y, support=(mu, oo))
TOPP_LEONE = Model(log(2 * a * (1 - x)) + (a - 1) * log(x * (2 - x)), [a], x, support=(0, 1))
POWERED = Model(log(a) - x + (a - 1) * log(1 - exp(-x)), [a], x)
TRUTH = {a: 1.5, b: 2.0, c: 0.5, mu: 0.25, nu: 2.0}


def on_rows(e, symbol, rows):
    ways = {"Mean": np.mean, "Least": np.min, "Greatest": np.max}
    names = {name: lambda v, f=f: f(v, axis=1, keepdims=True) for name, f in ways.items()}
    return sp.lambdify(symbol, e.subs(TRUTH), [names, "numpy"])(rows).ravel()


def assert_simulated(found, values, at):
    squares = (values - values.mean()) ** 2
    for moment, each in ((found.mean, values), (found.variance, squares)):
        assert moment.is_closed
        error = each.std() / np.sqrt(each.size)
        assert moment.evaluate(at) == pytest.approx(each.mean(), abs=4 * error)


def test_order_statistics_are_estimates():
    for uniform in (
        UNIFORM,
        Model(sp.Piecewise((-log(a), x <= a), (-oo, True)), [a], x),
        Model(log(sp.Heaviside(a - x) / a), [a], x),
    ):
        assert uniform.mle().closed == {a: Greatest(x)}
    assert Model(-log(a), [a], x, support=(a, 2 * a)).mle().closed == {a: Greatest(x) / 2}
    assert RANGE.mle().closed == {mu: Least(y), nu: Greatest(y)}
    assert PARETO.mle().closed == {a: 1 / (Mean(log(x)) - log(Least(x))), c: Least(x)}
    assert SHIFTED.mle().closed == {mu: Least(y), a: Mean(y) - Least(y)}
    assert set(SHIFTED.mle().statistics) == {Least(y), Mean(y)}
    laplace = MODELS["laplace"].mle()
    assert laplace.closed == {mu: Median(y), a: Mean(abs(y - Median(y)))}
    branches = Model(sp.Piecewise((-z, y > mu), (z, True)) - log(2 * a), [mu, a], y)
    assert branches.mle() == laplace
    for found in (laplace, RANGE.mle()):
        assert pickle.loads(pickle.dumps(found)) == found
    with pytest.raises(ModelError, match="never zero"):  # a survivor may precede the threshold
        Lifetime(x, [c, a], survival=exp(-(x - c) / a)).mle(censored=True)
    assert not models.weibull3.mle().closed[models.weibull3.params[0]].has(Least)


def test_the_von_mises_direction_and_concentration():
    loglik = a * sp.cos(y - mu) - log(2 * pi * sp.besseli(0, a))
    found = Model(loglik, [mu, a], y, support=(-pi, pi)).mle()
    assert found.closed == {mu: sp.atan2(Mean(sp.sin(y)), Mean(sp.cos(y)))}
    angles = np.array([[2.0, 2.9, -3.0, 1.7, -2.2]])
    concentration = stats.vonmises.fit(angles[0], fscale=1)[0]
    names = [{"Mean": np.mean, "besseli": special.iv}, "numpy"]
    assert sp.lambdify([y, a], found.equations[0], names)(angles, concentration) == pytest.approx(
        0, abs=1e-7
    )


CASES = {
    "normal": (MODELS["normal"], a, stats.norm(0.25, 1.5)),
    "lognormal": (MODELS["lognormal"], a, stats.lognorm(1.5, scale=np.exp(0.25))),
    "lognormal mean": (
        MODELS["lognormal"],
        exp(mu + a**2 / 20),
        stats.lognorm(1.5, scale=np.exp(0.25)),
    ),
    "inverse Gaussian": (MODELS["inverse_gaussian"], b, stats.invgauss(0.75, scale=2)),
    "inverse Gaussian rate": (MODELS["inverse_gaussian"], 1 / a, stats.invgauss(0.75, scale=2)),
    "uniform": (UNIFORM, a**2, stats.uniform(0, 1.5)),
    "range": (RANGE, nu - mu, stats.uniform(0.25, 1.75)),
    "Pareto shape": (PARETO, a, stats.pareto(1.5, scale=0.5)),
    "Pareto minimum": (PARETO, c, stats.pareto(1.5, scale=0.5)),
    "shifted quantile": (SHIFTED, mu + a * log(2), stats.expon(0.25, 1.5)),
    "Topp-Leone": (TOPP_LEONE, a, lambda u: 1 - np.sqrt(1 - u ** (1 / 1.5))),
    "exponentiated": (POWERED, a, lambda u: -np.log1p(-(u ** (1 / 1.5)))),
}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_exact_moments_agree_with_simulation(name):
    (model, target, law), random = CASES[name], np.random.default_rng(1)
    estimator, shape = target.xreplace(model.mle().closed), (REPLICATES, ROWS)
    rows = law.rvs(shape, random_state=random) if hasattr(law, "rvs") else law(random.random(shape))
    values = on_rows(estimator, *model._declaration.response, rows)
    assert_simulated(moments(estimator, model, n=n), values, {n: ROWS, **TRUTH})


def test_the_textbook_forms():
    inverse = MODELS["inverse_gaussian"]
    shape = moments(inverse.mle().closed[b], inverse, n=n, target=b)
    assert (shape.mean.value, shape.mean.condition) == (n * b / (n - 3), n > 3)
    deviation = moments(sp.sqrt(Mean((y - Mean(y)) ** 2)), MODELS["normal"], n=2, target=a)
    assert deviation.unbiased_multiple.evaluate() == pytest.approx(np.sqrt(np.pi))
    assert (
        sp.simplify(moments(Greatest(x), UNIFORM, n=n, target=a).unbiased / Greatest(x))
        == (n + 1) / n
    )
    greatest = moments(Greatest(x), MODELS["exponential"], n=3)
    assert greatest.mean.evaluate({a: 1}) == pytest.approx(1 + 1 / 2 + 1 / 3)


def test_total_time_on_test():
    life, (scale,) = models.exponential, models.exponential.params
    estimator = life.mle(censored=True).closed[scale]
    rate = moments(1 / estimator, life, n=n, plan=TypeII(r), target=1 / scale)
    assert (rate.unbiased_multiple.value, rate.mean.condition) == ((r - 1) / r, r > 1)
    lives = np.sort(0.25 + np.random.default_rng(2).exponential(1.5, (REPLICATES, ROWS)))
    ages, spread = np.minimum(lives, lives[:, 4:5]), Mean(y) - Least(y)
    found = moments(spread, SHIFTED, n=ROWS, plan=TypeII(5))
    assert_simulated(found, on_rows(spread, y, ages), TRUTH)


@pytest.mark.parametrize(
    ("estimator", "model", "options", "reason"),
    [
        (Median(y) - Mean(y), MODELS["laplace"], {}, "the median is not known"),
        (Mean(x) / Greatest(x), MODELS["exponential"], {}, "greatest value is not known"),
        (Greatest(x), UNIFORM, {"plan": TypeII(3)}, "model and plan"),
        (Mean(x), MODELS["gamma"], {"plan": TypeII(3)}, "model and plan"),
        (Mean(x), MODELS["exponential"], {"plan": TypeI(3)}, "TypeII"),
        (Mean(x), MODELS["exponential"], {"plan": TypeII(30)}, "cannot reach"),
        (Mean(x) / Mean(sp.Symbol("event")), MODELS["exponential"], {}, "Give the plan"),
        (Least(y**2), MODELS["normal"], {}, "monotone"),
    ],
)
def test_what_has_no_known_law_is_refused(estimator, model, options, reason):
    with pytest.raises(ModelError, match=reason):
        moments(estimator, model, n=10, **options)


def test_one_observed_value_has_no_spread():
    spread = Greatest(x) - Least(x)
    assert moments(spread, UNIFORM, n=1).mean.value == 0
    assert moments((Greatest(x) + Least(x)) / 2, UNIFORM, n=1).variance.value == a**2 / 12
    normal = Model(-log(2 * pi) / 2 - (y - mu) ** 2 / 2, [mu], y)
    assert moments(Mean(y**2) - Mean(y) ** 2, normal, n=1, target=1).mse.value == 1
    assert moments(Mean(y) - Least(y), SHIFTED, n=1).variance.value == 0
    assert moments(Mean(y) - Least(y), SHIFTED, n=5, plan=TypeII(1)).mean.value == 0
    with pytest.raises(ModelError, match="no finite value"):
        moments(1 / spread, UNIFORM, n=1)
    with pytest.raises(ModelError, match="the number 1 in place of the symbol"):
        moments(spread, UNIFORM, n=n).mean.evaluate({"n": 1, "a": 2})


def test_moments_of_a_median():
    # The exponential's spacings are independent, with means 1/5, 1/4, 1/3 of the scale.
    assert moments(Median(x), MODELS["exponential"], n=5).mean.value == sp.Rational(47, 60) / a
    assert moments(Median(x), UNIFORM, n=40).variance.value == 40 * a**2 / (4 * 41 * 42)
    middle = moments(Median(y), MODELS["normal"], n=3).variance.evaluate({"mu": 1, "a": 1})
    assert middle == pytest.approx(1 - np.sqrt(3) / np.pi)
    with pytest.raises(ModelError, match="odd or even"):
        moments(Median(x), UNIFORM, n=n)
    odd = moments(Median(x), UNIFORM, n=sp.Symbol("n", positive=True, odd=True))
    with pytest.raises(ModelError, match="an odd number"):
        odd.variance.evaluate({"n": 4, "a": 1})


def test_a_polynomial_in_means_has_moments_under_any_law():
    spread = moments(Mean((x - Mean(x)) ** 2), UNIFORM, n=n, target=a**2 / 12)
    assert spread.unbiased_multiple.value == n / (n - 1)
    textbook = (4 / 5) ** 2 * (1 / 80 - (1 / 144) * 2 / 4) / 5  # from the fourth central moment
    assert spread.variance.evaluate({"n": 5, "a": 1}) == pytest.approx(textbook)


def test_a_fraction_of_a_row_is_refused():
    with pytest.raises(ModelError, match="whole number"):
        moments(Mean(x), MODELS["exponential"], n=2.5)


def test_a_mean_of_a_covariate_warns_that_rows_are_taken_alike():
    line = Model(-log(2 * pi) / 2 - (y - mu * x) ** 2 / 2, [mu], y)
    with pytest.warns(RuntimeWarning, match="x the same in every row"):
        slope = moments(Mean(x * y) / Mean(x**2), line, n=4)
    assert slope.variance.evaluate({"mu": 1, "x": 2}) == pytest.approx(1 / 16)


def test_a_count_may_shrink_to_a_point_on_a_bound():
    k = sp.Symbol("k", integer=True, nonnegative=True)
    assert mean_of(k, Model(log(a) + k * log(1 - a), [a], k)).evaluate({"a": 1}) == 0
    trials = Model(log(a) + (k - 1) * log(1 - a), [a], k, support=(1, oo))
    assert mean_of(1 / (1 + k**2), trials).evaluate({"a": 1}) == pytest.approx(0.5)


def test_a_kink_written_with_a_step_leaves_no_delta():
    check = (y - mu) * (sp.Rational(1, 4) - sp.Heaviside(mu - y))
    (equation,) = Model(log(sp.Rational(3, 16)) - check, [mu], y).mle().equations
    assert equation == sp.Rational(1, 4) - Mean(sp.Heaviside(mu - y))
