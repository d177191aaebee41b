"""The same theory, however the model and the request are written."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy import special

import derive
from derive import Mean, Model, ModelError

x, k, s = sp.symbols("x k s", positive=True)
y, mu, sigma, n = sp.symbols("y mu sigma n")
exponential = Model(sp.log(k) - k * x, [k], x)


def test_a_parameter_without_assumptions_stays_where_its_logarithm_is_real():
    loglik = -sp.log(sigma * sp.sqrt(2 * sp.pi)) - (y - mu) ** 2 / (2 * sigma**2)
    normal = Model(loglik, [mu, sigma], y)
    assert normal.information() == sp.diag(1 / sigma**2, 2 / sigma**2)
    assert normal.mle().closed[sigma] == sp.sqrt(Mean(y**2) - Mean(y) ** 2)
    with pytest.raises(ModelError):
        normal.information({"mu": 0, "sigma": -1})


def test_a_constant_that_python_computed_leaves_no_trace():
    half_normal = sp.erf(x / (s * 2**0.5))
    assert derive.Lifetime(x, [s], cdf=half_normal).information()[0] == 2 / s**2


def test_n_may_stay_a_symbol_beside_numbers():
    at = {"k": 2}
    found = exponential.information(at, n=n), exponential.crlb(n=n, at=at)
    found += exponential.bias(n, at=at), [exponential.crlb(1 / k, n, at=at)]
    values = [float(each[0].subs(n, 10)) for each in found]
    assert np.allclose(values, [10 / 4, 4 / 10, 2 / 10, 1 / 40], rtol=1e-12, atol=0)


def test_the_mean_of_a_condition_is_its_probability_and_survives_pickling():
    chance = pickle.loads(pickle.dumps(derive.expect(x > 2, exponential)))
    assert chance.value == sp.exp(-2 * k)
    assert chance.evaluate({"k": 1}) == pytest.approx(np.exp(-2), rel=1e-14)


@pytest.mark.parametrize(
    ("function", "density", "response"),
    [
        (sp.exp(x), sp.exp(-50 * sp.log(x) ** 2) * sp.sqrt(50 / sp.pi) / x, x),
        (sp.exp(x**2), 1000 * sp.exp(-1000 * x), x),
        (1 / y, sp.exp(-((y - 30) ** 2) / 2) / sp.sqrt(2 * sp.pi), y),
    ],
)
def test_a_moment_that_diverges_where_the_density_is_negligible(function, density, response):
    with pytest.raises(ModelError, match="does not exist"):
        derive.expect(function, density, response).evaluate()


def test_a_score_that_never_vanishes_gives_no_equation():
    with pytest.raises(ModelError, match="never zero"):
        Model(sp.log(k) - k * (x - s), [k, s], x).mle()
    ended = Model(sp.Piecewise((sp.log(k / s) - k, x < s), (-sp.oo, True)), [k, s], x).mle()
    assert (ended.closed, ended.equations) == ({k: 1, s: derive.Greatest(x)}, [])


def test_a_cut_tail_is_noticed_though_it_is_empty_at_ordinary_values():
    cut = Model(sp.log(k) - k * x, [k], x, support=(0, 50))
    for at in (None, {"k": 0.01}):
        with pytest.raises(ModelError, match="does not integrate to one"):
            cut.information(at)
    assert cut.information({"k": 2})[0, 0] == pytest.approx(1 / 4, rel=1e-9)


def test_on_a_bound_the_information_is_its_limit_or_is_refused():
    j = sp.Symbol("j", integer=True)
    coin = Model(
        j * sp.log(y) + (1 - j) * sp.log(1 - y), [y], j, bounds={y: (0, 1)}, support=(0, 1)
    )
    with pytest.raises(ModelError, match="infinite"):
        coin.information({"y": 0})
    blend = Model(sp.log(1 - y + 2 * y * sp.exp(-x)) - x, [y], x, bounds={y: (0, 1)})
    assert blend.information({"y": 0})[0, 0] == pytest.approx(1 / 3, rel=1e-9)


def test_a_check_loss_written_with_max_has_its_information():
    z, m = sp.symbols("z m", real=True)
    loglik = sp.log(3 / (16 * s)) - sp.Max((z - m) / 4, 3 * (m - z) / 4) / s
    assert Model(loglik, [m, s], z).information() == sp.diag(3 / (16 * s**2), 1 / s**2)


@pytest.mark.parametrize("function", [sp.Abs(k - 2), sp.Max(k, 2), sp.Min(k, 2, 2 * k - 1)])
def test_a_function_has_no_bound_or_bias_at_its_kink(function):
    for method in (exponential.bias, exponential.crlb):
        with pytest.raises(ModelError, match="changes its formula"):
            method(function, at={"k": 2})
        assert method(function).subs(k, 2) is sp.nan
    assert exponential.bias(sp.Abs(k - 2), at={"k": 1}) == pytest.approx(-1)


def test_a_pole_at_a_possible_count_leaves_no_mean():
    j = sp.Symbol("j", integer=True, nonnegative=True)
    poisson = Model(j * sp.log(k) - k - sp.loggamma(j + 1), [k], j)
    for function in (1 / j, sp.log(j), (j - 2) ** -2):
        with pytest.raises(ModelError, match="does not exist"):
            derive.expect(function, poisson)
    assert derive.expect(1 / (j + 1), poisson).evaluate({"k": 1}) == pytest.approx(1 - np.exp(-1))


def test_a_life_that_may_never_end_has_information_where_it_does():
    cross = derive.models.gompertz.information()[0, 1]
    rate, shape = sorted(cross.free_symbols, key=str)
    found = float(cross.subs({rate: 1, shape: 0.5}))
    assert found == pytest.approx(2 * np.exp(2) * special.exp1(2))
    assert cross.subs(shape, -1) is sp.nan
