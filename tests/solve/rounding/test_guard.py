"""The solver believes only what it can compute."""

import runpy

import mpmath
import numpy as np
import pytest
import sympy as sp
from derive.models import normal
from scipy import stats
from sympy.stats import ExGaussian

import derive
from derive import Model
from derive.solve.rounding.bounds import value_error
from derive.solve.standalone import plain_problem

t, s, tau = sp.symbols("t s tau", positive=True)
y, mu, power = sp.symbols("y mu power", real=True)

EX_GAUSSIAN = sp.log(
    sp.exp((mu - y) / tau + s**2 / (2 * tau**2))
    * sp.erfc((mu + s**2 / tau - y) / (s * sp.sqrt(2)))
    / (2 * tau)
)
ex_gaussian = Model(EX_GAUSSIAN, [mu, s, tau])
# A normal's square, multiplied out: it cancels when the spread is small beside the mean.
EXPANDED = -sp.log(s) - (y**2 - 2 * y * mu + mu**2) / (2 * s**2)
expanded = Model(EXPANDED, [mu, s])
SPREAD = np.array([-1.3, -0.6, -0.1, 0.2, 0.7, 1.1])


def reaction_times(seed):
    random = np.random.default_rng(seed)
    return np.round(random.normal(500, 40, 40) + random.exponential(60, 40))


@pytest.mark.parametrize(
    ("loglik", "params"),
    [
        (EX_GAUSSIAN, [mu, s, tau]),
        (EXPANDED, [mu, s]),
        (sp.log(sp.sqrt(s**2 + y**2) - s) + sp.atan(s * y), [s]),
        (sp.log(sp.asinh(s + y) - sp.asinh(s)), [s]),
        (sp.loggamma(s + y) - y * sp.log(s) - sp.loggamma(s + 1), [s]),
    ],
)
def test_the_bound_covers_the_error_and_is_small_where_that_is(loglik, params):
    rows, exact = [0.3, 1.7], sp.lambdify([y, *params], loglik, "mpmath")
    problem = plain_problem(Model(loglik, params)._pipeline.kernels, {"y": rows}, None, ())
    with np.errstate(all="ignore"), mpmath.workdps(100):
        assert value_error(problem, np.full(len(params), 0.1)) < 1e-12
        for point in np.random.default_rng(0).uniform(-20, 20, (40, len(params))):
            values = [
                mpmath.exp(u) if x.is_positive else mpmath.mpf(u)
                for x, u in zip(params, point, strict=True)
            ]
            found = problem.values(point[None])[0]
            if np.isfinite(found):
                wanted = sum(exact(mpmath.mpf(row), *values) for row in rows)
                assert abs(found - wanted) <= value_error(problem, point)


def test_noise_does_not_displace_a_maximum(tmp_path):
    ex_gaussian.generate(tmp_path / "solver.py")
    for fit in (ex_gaussian.fit, runpy.run_path(tmp_path / "solver.py")["fit"]):
        found = fit({"y": reaction_times(0)})
        assert list(found.params.values()) == pytest.approx([515.633, 34.132, 40.117], abs=1e-3)
        assert (found.loglik, found.notes) == (pytest.approx(-213.341, abs=1e-3), ())


def test_ordinary_samples_carry_no_note():
    model = Model.from_random_variable(ExGaussian("y", mu, s, tau))
    for seed in range(1, 6):
        data = reaction_times(seed)
        fit, rival = model.fit(data), stats.exponnorm.fit(data)
        assert fit.notes == () and fit.loglik > stats.exponnorm.logpdf(data, *rival).sum() - 1e-7


def test_a_limit_is_not_called_unbounded():
    with pytest.raises(derive.FitError, match="keeps rising as tau runs to 0"):
        ex_gaussian.fit(-reaction_times(5))


def test_a_truncated_normal_that_tends_to_an_exponential():
    with pytest.raises(derive.FitError, match="sigma runs to infinity") as raised:
        normal.fit({"time": [1.02, 1.1, 1.35, 1.8, 1.97], "entry": 1, "cutoff": 2})
    assert raised.value.status == "no_finite_maximum"


def test_noise_on_a_profile_is_not_a_higher_point():
    fit = normal.fit({"time": [1.1, 1.2, 1.3, 1.45, 1.8], "entry": 1, "cutoff": 2})
    assert [each.notes for each in fit.confint().values()] == [(), ()] and fit.notes == ()


@pytest.mark.parametrize(
    ("data", "expected"),
    [([93, 96, 98, 99, 101, 104, 109], -3.7876718), ([90, 94, 97, 100, 103, 108, 114], -1.5474433)],
)
def test_a_ridge_too_narrow_for_the_hessian(data, expected):
    bent = (t**power - 1) / power
    loglik = -sp.log(s) - (bent - mu) ** 2 / (2 * s**2) + (power - 1) * sp.log(t)
    fit = Model(loglik, [mu, s, power]).fit(data)
    heights = [stats.boxcox_llf(expected + move, np.divide(data, 100)) for move in (-0.1, 0, 0.1)]
    assert (fit.params["power"], fit.notes) == (pytest.approx(expected, abs=3e-6), ())
    assert fit.se["power"] == pytest.approx(0.1 / np.sqrt(-np.diff(heights, 2)[0]), rel=1e-2)


@pytest.mark.parametrize("centre", 10.0 ** np.arange(3, 10))
def test_an_answer_is_right_or_blames_rounding(centre):
    try:
        fit = expanded.fit(centre + SPREAD)
    except derive.FitError as error:
        assert centre > 1e6 and error.status == "not_converged"
        assert "rounding error" in str(error) and "Rescale or centre" in str(error)
        return
    if fit.notes:
        assert centre > 1e5 and "Rounding error may have changed" in fit.notes[0]
    else:
        assert fit.params["s"] == pytest.approx(SPREAD.std(), rel=1e-2)
        assert fit.se["mu"] == pytest.approx(SPREAD.std() / 6**0.5, rel=1e-2)


@pytest.mark.parametrize(("centre", "is_spoiled"), [(1e3, False), (1e7, True)])
def test_spoiled_interval_ends_get_a_note(centre, is_spoiled):
    interval = expanded.fit(centre + SPREAD, fix={"s": 1}).confint()["mu"]
    assert any("Rounding error" in note for note in interval.notes) == is_spoiled
    half = stats.norm.ppf(0.975) / 6**0.5
    assert interval.high - centre == pytest.approx(half, rel=0.2 if is_spoiled else 1e-6)


@pytest.mark.parametrize("name", ["gamma", "inverse_gaussian", "lognormal", "prentice_gamma"])
def test_stable_forms_are_not_condemned(name):
    data = {
        "lower": [1, 2, 0, 3, 40],
        "upper": [1, np.inf, 2, 3 + 1e-9, 41],
        "entry": [0.5, 1, 0, 0, 0],
    }
    problem = plain_problem(getattr(derive.models, name)._pipeline.kernels, data, None, ())
    with np.errstate(all="ignore"):
        assert 0 < value_error(problem, np.full(problem.design.size, 0.2)) < 1e-10


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_lives_in_odd_units_pay_for_no_bound_but_a_huge_shape_does(unit):
    spread = np.array([2.0, 3, 6, 8])
    for times, is_bounded in ((unit * spread, False), (1e9 + 1e4 * spread, True)):
        fit = derive.models.gamma.fit({"time": times}, backend="numpy")
        assert fit.params["scale"] * fit.params["shape"] == pytest.approx(times.mean(), rel=1e-9)
        assert (fit._fitted.problem.error_problem is not None) == is_bounded


@pytest.mark.parametrize("spread", [0.002, 0.02])
def test_a_maximum_beyond_floating_point_is_not_called_infinite(spread):
    model = Model(sp.log(s * tau * t ** (tau - 1) * sp.exp(-s * t**tau)), [s, tau])
    lives = 1 + spread * SPREAD
    with pytest.raises(derive.FitError, match="s is beyond the range") as raised:
        model.fit(1e6 * lives)
    assert raised.value.status == "not_converged"
    shape = stats.weibull_min.fit(lives, floc=0)[0]
    assert model.fit(lives).params["tau"] == pytest.approx(shape, rel=1e-4)
    with pytest.raises(derive.FitError, match="grows without limit"):
        model.fit([1e6] * 4)
