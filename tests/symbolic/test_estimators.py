import numpy as np
import pytest
import sympy as sp
from scipy import optimize
from symbolic.laws import MODELS, a, b, c, j, k, m, mu, nu, p, v, w, x, y
from sympy import log

from derive import Mean, Median, Model, ModelError, models
from derive.symbolic.theory.starts import closed_form_starts

COLUMNS = {
    x: [0.62, 0.91, 0.55, 0.74, 0.83, 0.97, 0.58],
    w: [1.1, 0.4, 2.6, 0.9, 3.3, 1.8, 0.7],
    y: [-0.4, 1.3, 0.2, 2.9, 0.8, -1.1, 1.6],
    v: [0.0, 1.0, 0.5, 2.0, 1.5, -1.0, 0.7],
    k: [0, 3, 1, 7, 2, 0, 5],
    j: [1, 3, 1, 6, 2, 1, 2],
    m: [8, 9, 7, 9, 4, 6, 8],
    c: [0.5] * 7,
}
LEFT = {
    "gamma": [a],
    "weibull": [b],
    "gumbel": [a],
    "logistic": [mu, a],
    "beta": [a, b],
    "cauchy": [mu, a],
    "lomax": [b],
    "kumaraswamy": [a],
    "negative_binomial": [a],
}


def on_rows(e):
    rows = [dict(zip(COLUMNS, cells, strict=True)) for cells in zip(*COLUMNS.values(), strict=True)]
    e = e.replace(Median, lambda z: sp.Float(np.median([float(z.xreplace(r)) for r in rows])))
    return e.replace(Mean, lambda z: sp.Add(*(z.xreplace(row) for row in rows)) / len(rows))


def maximised(model, start, held):
    free = [symbol for symbol in model.params if symbol not in held]
    loglik = sp.lambdify(free, on_rows(Mean(model.expression.subs(held))), "math")
    moved = [1.05 * start[symbol] for symbol in free]
    options = {"xatol": 1e-9, "fatol": 1e-15}
    found = optimize.minimize(lambda z: -loglik(*z), moved, method="Nelder-Mead", options=options)
    return dict(zip(free, found.x, strict=True))


@pytest.mark.parametrize("name", MODELS)
def test_closed_forms_maximise_the_likelihood(name):
    model = MODELS[name]
    found = model.mle()
    assert found.unknowns == LEFT.get(name, [])
    assert len(found.equations) == len(found.unknowns)
    assert set(found.closed) == set(model.params) - set(found.unknowns)
    if found.closed:
        held = dict.fromkeys(found.unknowns, 1.3)
        closed = {symbol: float(on_rows(e.subs(held))) for symbol, e in found.closed.items()}
        assert closed == pytest.approx(maximised(model, closed, held), rel=1e-6)


@pytest.mark.parametrize("name", ["gamma", "weibull", "gumbel", "negative_binomial"])
def test_the_one_equation_left_gives_the_maximum(name):
    found = MODELS[name].mle()
    (unknown,), (equation,) = found.unknowns, found.equations
    function = sp.lambdify(unknown, on_rows(equation), "mpmath")
    root = optimize.brentq(lambda z: float(function(z)), 0.2, 60)
    estimate = {z: float(on_rows(e.subs(unknown, root))) for z, e in found.closed.items()}
    estimate[unknown] = root
    assert estimate == pytest.approx(maximised(MODELS[name], estimate, {}), rel=1e-5)


def test_forms_and_sufficient_statistics():
    gamma, weibull = MODELS["gamma"].mle(), MODELS["weibull"].mle()
    assert gamma.closed == {b: Mean(x) / a}
    assert gamma.statistics == [Mean(x), Mean(log(x))]
    assert weibull.closed == {a: Mean(x**b) ** (1 / b)}
    assert weibull.statistics == []
    assert MODELS["binomial"].mle().closed == {p: Mean(k) / Mean(m)}
    assert MODELS["truncated_poisson"].mle().closed[a].has(sp.LambertW)


def test_a_constant_leaves_the_means():
    known_shape = Model(MODELS["weibull"].expression, [a], x)
    assert known_shape.mle().closed == {}
    found = known_shape.mle(constants=["b"])
    assert (found.closed, found.statistics) == ({a: Mean(x**b) ** (1 / b)}, [Mean(x**b)])


def test_right_censored_lives():
    exponential, event = models.exponential, sp.Symbol("event", integer=True, nonnegative=True)
    closed = exponential.mle(censored=True).closed
    assert closed == {exponential.params[0]: Mean(exponential.time) / Mean(event)}


def test_a_full_exponential_family_is_solved_by_its_moments():
    rho = sp.Symbol("rho", real=True)
    first, second = (y - mu) / a, (v - nu) / b
    bowl = (first**2 - 2 * rho * first * second + second**2) / (2 * (1 - rho**2))
    loglik = -log(2 * sp.pi * a * b * sp.sqrt(1 - rho**2)) - bowl
    found = Model(loglik, [mu, nu, a, b, rho], [y, v], bounds={rho: (-1, 1)}).mle()
    assert found.equations == []
    correlation = np.corrcoef(COLUMNS[y], COLUMNS[v])[0, 1]
    assert float(on_rows(found.closed[rho])) == pytest.approx(correlation, rel=1e-12)


def test_a_minimum_is_not_offered_as_the_estimate():
    assert Model((y - mu) ** 2, [mu]).mle().closed == {}


def test_an_estimate_at_a_bound_is_refused():
    with pytest.raises(ModelError, match="never zero"):
        Model(-a * x, [a], x).mle()


def test_starts_do_not_cancel_far_from_zero():
    rule = dict(closed_form_starts(MODELS["normal"]._declaration))
    assert rule == {mu: Mean(y), a: sp.sqrt(Mean((y - Mean(y)) ** 2))}
    assert closed_form_starts(MODELS["cauchy"]._declaration) == ()


def test_a_root_that_the_edge_of_the_support_can_beat_is_refused():
    # On 3.9, 4, 4.1 the root 0.293 gives -6.94, and the edge 3.9 gives 2.91.
    with pytest.raises(ModelError, match="at the edge"):
        Model(log(a) - a * (x - a), [a], x, support=(a, sp.oo)).mle()


def test_a_root_that_is_the_maximum_for_some_samples_is_not_offered():
    found = Model(-((y - a - 1 / a) ** 2) / 2, [a], y).mle()  # a = 1 only if Mean(y) <= 2
    assert (found.closed, found.unknowns) == ({}, [a])
    assert "No one root in a" in str(found)


def test_a_weight_of_unknown_sign_is_a_stated_condition():
    found = Model(-v * (y - mu) ** 2, [mu], y).mle()
    assert found.closed == {mu: Mean(v * y) / Mean(v)}
    assert found.notes == ("This is the maximum if v is positive.",)
