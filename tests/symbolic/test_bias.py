import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy import special
from symbolic.laws import MODELS, a, b, k, mu, nu, v

from derive import (
    Inspection,
    Mean,
    Model,
    ModelError,
    TypeI,
    TypeII,
    expect,
    models,
    sampling_moments,
)

n = sp.Symbol("n", positive=True)
REPLICATES, ROWS = 20_000, 60


def test_known_biases_are_derived():
    assert MODELS["exponential"].bias(n) == sp.Matrix([a / n])
    assert MODELS["normal"].bias(n) == sp.Matrix([0, -3 * a / (4 * n)])
    assert MODELS["regression"].bias(n) == sp.Matrix([0, 0, -5 * a / (4 * n)])
    assert float(MODELS["weibull"].bias(n)[1] * n / b) == pytest.approx(1.3795, abs=5e-5)
    first, second = sp.polygamma(1, a), sp.polygamma(2, a)
    shape = (a * first - a**2 * second - 2) / (2 * n * (a * first - 1) ** 2)
    assert sp.simplify(MODELS["gamma"].bias(n)[0] - shape) == 0


def test_a_closed_form_keeps_its_digits_where_terms_cancel():
    # The shape's bias tends to (3a - 2/3)/n.
    found = MODELS["gamma"].bias(at={a: 1e6, b: 1})[0]
    assert found == pytest.approx(3e6 - 2 / 3, rel=1e-8)


def gamma_shapes(random):
    sample = random.gamma(2.0, 1.0, (REPLICATES, ROWS))
    gap = np.log(sample.mean(axis=1)) - np.log(sample).mean(axis=1)
    shape = 0.5 / gap
    for _ in range(6):
        shape -= (np.log(shape) - special.digamma(shape) - gap) / (
            1 / shape - special.polygamma(1, shape)
        )
    return shape


def weibull_shapes(random, stop=np.inf, failures=None):
    lives = random.weibull(2.0, (REPLICATES, ROWS))
    stop = np.sort(lives)[:, [failures - 1]] if failures else stop
    failed, logs = lives <= stop, np.log(np.minimum(lives, stop))
    centre, shape = (logs * failed).sum(axis=1) / failed.sum(axis=1), np.full(REPLICATES, 2.0)
    for _ in range(5):
        weights = special.softmax(shape[:, None] * logs, axis=1)
        mean = (weights * logs).sum(axis=1)
        spread = (weights * logs**2).sum(axis=1) - mean**2
        shape += (1 / shape + centre - mean) / (1 / shape**2 + spread)
    return shape


SIMULATIONS = {
    "exponential": (0, lambda random: 1 / random.exponential(0.5, (REPLICATES, ROWS)).mean(axis=1)),
    "normal": (1, lambda random: random.normal(0, 2, (REPLICATES, ROWS)).std(axis=1)),
    "gamma": (0, gamma_shapes),
    "weibull": (1, weibull_shapes),
}


def assert_simulated(estimates, bias):
    error = estimates.std() / np.sqrt(REPLICATES)
    assert abs(bias) > 12 * error, "the simulation could not tell this bias from none"
    # The next term of the bias is smaller by a factor of about 3/n.
    assert estimates.mean() - 2 == pytest.approx(bias, abs=3 * error + 3 * abs(bias) / ROWS)


@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_seeded_simulation_agrees(name):
    model, (place, simulate) = MODELS[name], SIMULATIONS[name]
    bias = model.bias(ROWS, at=dict.fromkeys(model.params, 2.0))[place]
    assert_simulated(simulate(np.random.default_rng(1)), bias)


def test_a_seeded_simulation_agrees_under_censoring():
    bias = models.weibull.bias(ROWS, at={"scale": 1, "shape": 2}, plan=TypeI(0.9))[1]
    assert_simulated(weibull_shapes(np.random.default_rng(2), 0.9), bias)


def test_quadrature_and_closed_forms_agree():
    point, weibull = {"scale": 3, "shape": 0.7}, models.weibull
    assert_allclose(weibull.bias(at=point, plan=TypeI(1e9)), weibull.bias(at=point), rtol=1e-9)
    symbolic = models.exponential.bias(plan=TypeI(3))[0].subs(models.exponential.params[0], 2)
    numeric = models.exponential.bias(at={"scale": 2}, plan=TypeI(3))[0]
    assert numeric == pytest.approx(float(symbolic), rel=1e-10)


def test_one_inspection_has_the_bias_of_the_delta_method():
    # The estimate is -1/log(q), where q is the share of survivors.
    q = mp.exp(-0.5)
    expected = mp.diff(lambda share: -1 / mp.log(share), q, 2) * q * (1 - q) / 2
    found = models.exponential.bias(at={"scale": 2}, plan=Inspection([1]))[0]
    assert found == pytest.approx(float(expected), rel=1e-10)


def test_a_fit_with_data_symbols_matches_the_generalised_linear_formula():
    poisson = Model(k * (mu + nu * v) - sp.exp(mu + nu * v) - sp.loggamma(k + 1), [mu, nu], k)
    settings = np.array([0.0, 0.5, 1, 1.5, 2, 3])
    fit = poisson.fit({"k": [1, 0, 3, 2, 6, 9], "v": settings})
    design, estimate = np.column_stack([np.ones(6), settings]), np.array(list(fit.params.values()))
    means = np.exp(design @ estimate)
    covariance = np.linalg.inv(design.T * means @ design)
    leverage = np.einsum("ij,jk,ik->i", design, covariance, design)
    bias = -covariance @ design.T @ (means * leverage) / 2
    assert_allclose(list(fit.bias_corrected().values()), estimate - bias, rtol=1e-10)


def test_a_fit_with_a_formula_counts_and_a_fixed_parameter():
    data = {"time": [3, 8, 5, 20, 31.0], "x": [0, 0, 0, 1, 1], "count": [1, 2, 1, 1, 1]}
    fit = models.weibull.fit(data, formula="x", fix={"shape": 2})
    # Each group's log scale is half the log of a mean of exponentials: its bias is -1/(4 n).
    corrected = fit.bias_corrected()
    assert corrected["shape"] == 2
    assert corrected["scale.Intercept"] == pytest.approx(fit.params["scale.Intercept"] + 1 / 16)
    assert corrected["scale.x"] == pytest.approx(fit.params["scale.x"] + 1 / 8 - 1 / 16)


def test_censored_data_need_the_plan_that_made_them():
    fit = models.exponential.fit({"time": [1, 2, 4, 5, 5.0], "event": [1, 1, 1, 0, 0]})
    scale, alive = fit.params["scale"], np.exp(-5 / fit.params["scale"])
    expected = scale - 5 * alive / (5 * (1 - alive) ** 2)
    assert fit.bias_corrected(TypeI(5))["scale"] == pytest.approx(expected, rel=1e-10)
    for plan, reason in [
        (None, "row 4 is censored"),
        (TypeI(6), "row 4, from 5 to inf"),
        (Inspection([2, 5]), "row 1"),
        (TypeII(3), "censored at the last of them"),
    ]:
        with pytest.raises(ModelError, match=reason):
            fit.bias_corrected(plan)


def test_what_cannot_be_corrected_is_refused():
    with pytest.raises(ModelError, match="truncation"):
        models.exponential.fit({"time": [2, 3, 5.0], "entry": [1, 0, 2]}).bias_corrected()
    with pytest.raises(ModelError, match="outside its range"):
        MODELS["gamma"].fit({"x": [1.0, 1.5]}).bias_corrected()
    with pytest.raises(ModelError, match="kink"):
        MODELS["laplace"].bias()


def test_the_bias_of_a_function():
    gamma, at = MODELS["gamma"], {a: 2, b: 3}
    assert gamma.bias(a * b) == gamma.bias(a * b, n=n) == gamma.bias(of="a*b") == 0
    assert gamma.bias(a * b, 20, at=at) == 0  # the estimate is the sample mean
    assert MODELS["normal"].bias(of=[a**2, sp.exp(mu)], n=n) == sp.Matrix(
        [-(a**2) / n, a**2 * sp.exp(mu) / (2 * n)]
    )
    assert_allclose(gamma.bias(20, at=at), gamma.bias(of=[a, b], n=20, at=at))
    for call in (lambda: gamma.bias(n=a * b), lambda: gamma.information(n=a)):
        with pytest.raises(ModelError, match="holds a parameter"):
            call()


def test_a_prediction_is_corrected_by_its_own_bias():
    fit = models.lognormal.fit({"time": [3, 8, 5, 20, 31.0]})
    m, s = fit.params.values()
    # The mean of exp(mu + sigma²/2), from a normal mean and a chi-square, to order 1/n.
    mean = np.exp(m + s**2 / 2) * (1 - s**4 / 20)
    assert fit.bias_corrected(of=lambda f: f.mean_life()) == pytest.approx(mean, rel=1e-6)
    assert fit.bias_corrected(of="exp(mu + sigma^2/2)") == pytest.approx(mean, rel=1e-6)
    median = models.lognormal.bias(lambda f: f.quantile(0.5), 5, at=fit.params)
    assert median == pytest.approx(np.exp(m) * s**2 / 10, rel=1e-6)


def test_the_bias_of_a_type_ii_test():
    life, (scale,), r = models.exponential, models.exponential.params, sp.Symbol("r", positive=True)
    assert life.bias([scale, 1 / scale], n, plan=TypeII(r)) == sp.Matrix([0, 1 / (r * scale)])
    fit = life.fit({"time": [1, 2, 4, 4, 4.0], "event": [1, 1, 1, 0, 0]})
    assert fit.bias_corrected(TypeII(3), of=1 / scale) == pytest.approx(2 / 15)
    bias = models.weibull.bias(ROWS, at={"scale": 1, "shape": 2}, plan=TypeII(45))[1]
    assert_simulated(weibull_shapes(np.random.default_rng(3), failures=45), bias)


def test_a_bias_whose_third_moments_underflow_is_refused():
    with pytest.raises(ModelError, match="beyond double precision"):
        MODELS["gamma"].bias(n=10, at={"a": 2, "b": 1e110})


def test_a_bound_takes_text_and_predictions():
    assert MODELS["exponential"].crlb("1/a", n=n) == 1 / (n * a**2)
    life, at = models.exponential, {"scale": 3}
    median = (3 * np.log(2)) ** 2
    assert life.crlb("scale*log(2)", at=at) == pytest.approx(median)
    assert life.crlb(lambda fit: fit.quantile(0.5), at=at) == pytest.approx(median)
    both = life.crlb(["scale", lambda fit: fit.quantile(0.5)], at=at)
    assert_allclose(both, [[9, 9 * np.log(2)], [9 * np.log(2), median]])


def test_a_function_needs_a_value_and_a_slope():
    normal, at = MODELS["normal"], {mu: -1, a: 1}
    for ask in normal.crlb, normal.bias:
        with pytest.raises(ModelError, match="no finite value"):
            ask("log(mu)", at=at)
        with pytest.raises(ModelError, match="changes its formula"):
            ask("abs(mu + 1)", at=at)


def test_closed_forms_are_refused_where_the_density_is_negative():
    j, z = sp.Symbol("j", integer=True, nonnegative=True), sp.Symbol("z", real=True)
    geometric = Model(sp.log(a) + j * sp.log(1 - a), [a], j)
    poisson = Model(j * sp.log(mu + z) - mu - z - sp.loggamma(j + 1), [mu], j)
    assert geometric.information(at={a: 0.5})[0, 0] == pytest.approx(8)
    assert poisson.information(at={mu: 1}, data={"z": [0, 3]})[0, 0] == pytest.approx(1.25)
    for ask in (
        lambda: geometric.information(at={a: 1.5}),
        lambda: poisson.information(at={mu: 1}, data={"z": [0, -3]}),
        lambda: expect(j, geometric).evaluate({a: 1.5}),
        lambda: sampling_moments(Mean(j), geometric, n=4).mean.evaluate({a: 1.5}),
        lambda: expect(z, (1 + mu * z) / 2, z, support=(-1, 1)).evaluate({mu: 2}),
    ):
        with pytest.raises(ModelError, match="outside the law's range"):
            ask()


def test_a_function_of_the_response_is_refused_unless_it_is_given_a_number():
    model, at = models.exponential, {"scale": 2}
    fit = model.fit({"time": [1, 2, 4]})
    for ask in (model.crlb, model.bias):
        for where in (None, at):
            with pytest.raises(ModelError, match="holds the response 't'"):
                ask(["scale", "t*scale"], at=where)
    with pytest.raises(ModelError, match="holds the response 't'"):
        fit.bias_corrected(of="t*scale")
    with pytest.raises(ModelError, match="not real"):
        model.crlb(sp.I * sp.Symbol("scale"))
    assert model.crlb("exp(-t/scale)", at=at | {"t": 2}) == pytest.approx(np.exp(-2))


def test_a_value_for_the_function_does_not_replace_the_designs_column():
    y, z = sp.symbols("y z", real=True)
    line = Model(-((y - mu * z) ** 2) / 2 - sp.log(2 * sp.pi) / 2, [mu], y)
    asked = {"at": {"mu": 1, "z": 3}, "data": {"z": [1, 2]}}
    assert line.crlb(mu * z, **asked) == pytest.approx(9 / 5)
    assert line.bias(mu**2 * z, **asked) == pytest.approx(3 / 5)
    with pytest.raises(ModelError, match="at and data give 'z' different values"):
        line.information(**asked)


def test_a_lifetimes_event_is_no_constant():
    with pytest.raises(ModelError, match="response 'event'"):
        models.weibull.crlb("event*shape")
