"""Profile ends against mpmath, which reparametrises each likelihood and solves for the end."""

import math

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from infer.samples import (
    COMPLETE,
    LIVES,
    STRESSED,
    VALUES,
    cure,
    fitted,
    gamma,
    k,
    mu,
    s,
    share,
    theta,
    uniform,
    y,
)
from scipy import optimize, stats

import derive

HALF_CHI2 = stats.chi2.ppf(0.95, 1) / 2


def weibull_loglik(scales, shape, data):
    rows = zip(scales, data["time"], data["event"], data.get("count", [1] * 99), strict=False)
    return sum(
        n * (failed * mp.log(shape / age * (age / scale) ** shape) - (age / scale) ** shape)
        for scale, age, failed, n in rows
    )


def assert_ends(ends, loglik, estimate, others):
    """`loglik(value, *others)`. Each end is moved by 0.1% before mpmath starts from it."""

    def slopes(point, wanted):
        orders = np.eye(len(point), dtype=int)[wanted].tolist()
        return [mp.diff(loglik, point, order) for order in orders]

    with mp.workdps(30):
        top = loglik(*mp.findroot(lambda *p: slopes(p, slice(None)), (estimate, *others)))
        for end in ends:
            rough = optimize.minimize(
                lambda p, end=end: -float(loglik(end, *p)), others, method="Nelder-Mead"
            )
            exact = mp.findroot(
                lambda *p: [loglik(*p) - top + HALF_CHI2, *slopes(p, slice(1, None))],
                (end * 1.001, *rough.x),
            )[0]
            assert end == pytest.approx(float(exact), rel=1e-8)
    assert ends[0] < estimate < ends[1]


SCALE_GIVEN = {
    "scale": (lambda fit: fit.estimate("scale"), lambda v, b: v),
    "B10": (lambda fit: fit.quantile(0.1), lambda v, b: v / (-mp.log(0.9)) ** (1 / b)),
    "mean": (lambda fit: fit.mean_life(), lambda v, b: v / mp.gamma(1 + 1 / b)),
    "reliability": (lambda fit: fit.reliability(60), lambda v, b: 60 / (-mp.log(v)) ** (1 / b)),
    "hazard": (lambda fit: fit.hazard(60), lambda v, b: (b * 60 ** (b - 1) / v) ** (1 / b)),
    "conditional": (
        lambda fit: fit.conditional_reliability(20, 60),
        lambda v, b: ((80**b - 60**b) / -mp.log(v)) ** (1 / b),
    ),
}


@pytest.mark.parametrize("name", SCALE_GIVEN)
def test_censored_weibull_quantities(name):
    ask, scale = SCALE_GIVEN[name]
    fit = fitted("weibull", LIVES)
    found = ask(fit)

    def loglik(value, log_shape):
        return weibull_loglik([scale(value, mp.exp(log_shape))] * 6, mp.exp(log_shape), LIVES)

    assert found.method == "profile"
    assert_ends(found.interval, loglik, found.value, [math.log(fit.params["shape"])])


def test_function_of_a_plain_models_parameters():
    fit = fitted(gamma, VALUES)

    def loglik(mean, log_k):
        a = mp.exp(log_k)
        terms = ((a - 1) * mp.log(v) - v * a / mean for v in VALUES["x"])
        return sum(terms) - 6 * (a * mp.log(mean / a) + mp.loggamma(a))

    found = fit.estimate(k * s)
    assert_ends(found.interval, loglik, found.value, [math.log(fit.params["k"])])


def test_intercept_which_is_no_coordinate_of_the_solver():
    fit = fitted("weibull", STRESSED, formula="temp")
    intercept, slope, shape = fit.params.values()

    def loglik(a, at_150, log_shape):
        scales = [mp.exp(a + (at_150 - a) * temp / 150) for temp in STRESSED["temp"]]
        return weibull_loglik(scales, mp.exp(log_shape), STRESSED)

    ends = fit.confint(names="scale.Intercept")["scale.Intercept"]
    assert_ends(ends, loglik, intercept, [intercept + 150 * slope, math.log(shape)])


def test_one_sided_bound_is_an_end_of_a_wider_interval():
    fit = fitted("weibull", LIVES)
    low, high = fit.reliability(60, 0.9).interval
    assert fit.reliability(60, side="lower").interval == pytest.approx((low, 1))
    assert fit.reliability(60, side="upper").interval == pytest.approx((0, high))
    assert fit.reliability(60, side="upper").open == (True, False)


def test_end_that_does_not_exist_is_open():
    fit = fitted("loglogistic", LIVES)
    assert fit.confint()["shape"].low < 1 < fit.params["shape"]
    mean = fit.mean_life()
    assert (mean.high, mean.open) == (math.inf, (False, True))
    assert 0 < mean.low < mean.value < math.inf


def test_ratio_whose_denominator_may_be_zero():
    fit = fitted("normal", {"time": [-1, 0.5, 1, 2, -1.2]})
    assert fit.estimate(1 / mu).interval == (-math.inf, math.inf)
    assert fit.estimate(mu**2).interval == pytest.approx((0, fit.confint()["mu"].high ** 2))


def test_fit_on_a_bound():
    fit = fitted(cure, COMPLETE)
    found = fit.confint(names=share)["share"]
    # With no survivors, the share multiplies the likelihood by (1 - share)^n.
    assert found == pytest.approx((0, -math.expm1(-HALF_CHI2 / 8)), rel=1e-7)
    assert found.open == (False, False) and "boundary" in found.notes[0]
    assert np.isnan(fit.confint(method="wald")["share"]).all()
    plain, mean = fitted("weibull", COMPLETE).mean_life(side="lower"), fit.mean_life(0.9)
    assert (mean.value, mean.low, mean.high) == pytest.approx((plain.value, plain.low, math.inf))


def test_fit_at_the_edge_of_the_support():
    fit = fitted(uniform, {"x": [1, 2, 5, 3.0]})
    high = 5 * math.exp(HALF_CHI2 / 4)
    assert fit.confint()["theta"] == pytest.approx((5, high), rel=1e-8)
    assert fit.estimate(theta / 2).interval == pytest.approx((2.5, high / 2), rel=1e-8)


def test_fixed_parameter():
    fit = fitted("weibull", LIVES, fix={"shape": 1.0})
    found = fit.confint()
    assert found["shape"] == (1.0, 1.0)
    assert found["scale"] == pytest.approx(fitted("exponential", LIVES).confint()["scale"])


def test_higher_likelihood_restarts_the_fit():
    values = np.array([-3, -3.1, 3, 3.1, 3.2])
    cauchy = derive.Model(-sp.log(1 + (y - mu) ** 2), [mu], y)
    fit = fitted(cauchy, {"y": values}, start={"mu": -3})
    assert fit.params["mu"] < 0
    with pytest.warns(UserWarning, match="restarted"):
        fit.confint(0.999)
    best = optimize.minimize_scalar(lambda m: np.log1p((values - m) ** 2).sum(), (2, 4))
    assert (fit.params["mu"], fit.loglik) == pytest.approx((best.x, -best.fun))


def test_curve_and_contour_are_fits_with_values_held():
    fit = fitted("weibull", STRESSED, formula="temp")
    curve = fit.profile("scale.Intercept", level=0.95, points=5)
    assert curve.loglik[[0, 2, 4]] == pytest.approx([curve.cutoff(), fit.loglik, curve.cutoff()])
    held = fitted("weibull", STRESSED, formula="temp", fix={"scale.Intercept": curve.values[1]})
    assert curve.loglik[1] == pytest.approx(held.loglik, abs=1e-8)

    grid = fit.contour("scale.Intercept", "shape", points=5)
    fix = {"scale.Intercept": grid.x[3], "shape": grid.y[1]}
    held = fitted("weibull", STRESSED, formula="temp", fix=fix)
    assert grid.loglik[1, 3] == pytest.approx(held.loglik, abs=1e-8)
    assert max(grid.loglik[[0, -1]].max(), grid.loglik[:, [0, -1]].max()) < grid.cutoff(0.99)


def test_a_profile_that_runs_into_a_pole_is_open():
    """Below a shape of 1, the density at the threshold is infinite."""
    lives = 50 * np.random.default_rng(5).gamma(3, size=40)
    fit = fitted("weibull3", {"time": np.minimum(lives, 220), "event": lives < 220})
    found = fit.confint(names="shape", side="lower")["shape"]
    assert (found.low, found.open[0]) == (0, True)
    assert any("pole" in note for note in found.notes)


def test_a_plateau_along_a_curved_ridge_is_open():
    """As the threshold falls without end, the law tends to the smallest extreme value."""
    lives = np.random.default_rng(77).lognormal(math.log(30), 0.8, 242)[212:]
    lower = np.floor(np.minimum(lives, stop := np.quantile(lives, 0.85)) / 8) * 8
    data = {"lower": lower, "upper": np.where(lives < stop, lower + 8, math.inf)}
    fit = fitted("weibull3", data)
    limit = fitted("smallest_extreme_value", data | {"lower": np.where(lower, lower, -math.inf)})
    assert 2 * (fit.loglik - limit.loglik) < 3.84
    found = fit.confint(names=["scale", "threshold"])
    assert (found["scale"].open, found["threshold"].open) == ((False, True), (True, False))


def test_an_end_is_found_where_a_threshold_runs_away():
    """There the law is the smallest extreme value, whose profile scipy finds."""
    lives = 100 * np.random.default_rng(5).weibull(2.5, 172)[112:] + 20
    times, failed = np.minimum(lives, stop := np.quantile(lives, 0.9)), lives <= stop
    fit = fitted("weibull3", {"time": times, "event": failed})
    low = fit.quantile(0.1, level=0.975, side="lower").low

    def drop(spread):
        w = (times - low) / spread + math.log(-math.log(0.9))
        return fit.loglik + np.exp(w).sum() - (w[failed] - math.log(spread)).sum()

    least = optimize.minimize_scalar(drop, bounds=(10, 100)).fun
    assert 2 * least == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.005)


@pytest.mark.parametrize("size", [1e-170, 1e200])
def test_a_quantity_whose_variance_is_no_float(size):
    fit = derive.models.exponential.fit({"time": [3.0, 5, 9, 2, 7]})
    found = fit.estimate(size * sp.log(derive.models.exponential.params[0]))

    def fall(step):
        return 5 * (step + math.exp(-step) - 1) - stats.chi2.ppf(0.95, 1) / 2

    ends = [math.log(5.2) + optimize.brentq(fall, 0, far) for far in (-5, 5)]
    assert [found.low / size, found.high / size] == pytest.approx(ends, rel=1e-7)
    assert found.se / size == pytest.approx(5**-0.5)
