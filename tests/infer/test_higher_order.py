import pickle

import numpy as np
import pytest
import sympy as sp
from cli.running import run, run_json
from infer.samples import COMPLETE, VALUES, fitted, gamma, k, mu, s, t, uniform, y
from scipy import optimize, special, stats

import derive

n = sp.Symbol("n", positive=True, integer=True)
count = sp.Symbol("count", nonnegative=True, integer=True)
logit = derive.Model(count * mu - sp.log(1 + sp.exp(mu)), [mu], count, support=sp.FiniteSet(0, 1))
poisson = derive.Model(count * sp.log(s) - s - sp.loggamma(count + 1), [s], count)
normal = derive.Model(-sp.log(s) / 2 - (y - mu) ** 2 / (2 * s), [mu, s], y)
rate = derive.Lifetime(t, [s], survival=sp.exp(-s * t))
STOPPED = {"time": [3, 8, 20, 20], "event": [1, 1, 1, 0], "count": [1, 1, 1, 7]}
SEPARATED = {"x": np.arange(1, 9), "count": [0, 0, 0, 0, 1, 1, 1, 1]}
Z = stats.norm.ppf(0.95)


def modified(fall, q):
    r = np.sign(q) * np.sqrt(2 * fall)
    return r + np.log(q / r) / r


@pytest.mark.parametrize(("model", "data"), [(gamma, VALUES), ("gamma", {"time": VALUES["x"]})])
def test_rstar_for_a_gamma_shape(model, data):
    # In an exponential family, q is the Wald statistic of the canonical parameter, rescaled.
    values, fit = np.array(VALUES["x"]), fitted(model, data)
    best = stats.gamma.fit(values, floc=0)[0]

    def root(shape):
        high, low = (stats.gamma.logpdf(values, a, scale=values.mean() / a) for a in (best, shape))
        q = (best - shape) * np.sqrt(6 * (special.polygamma(1, best) - 1 / best) * shape / best)
        return modified(high.sum() - low.sum(), q)

    found = fit.estimate(fit.names[fit.names[0] == "scale"], 0.9, "rstar")
    assert [root(end) for end in found.interval] == pytest.approx([Z, -Z], abs=1e-6)


def test_rstar_moves_type_two_survivors_and_bridges_the_estimate():
    fit = fitted("exponential", STOPPED)

    def root(scale):
        return modified(3 * (57 / scale - 1 - np.log(57 / scale)), 3**0.5 * (57 / scale - 1))

    assert [*map(root, fit.confint(0.9, "rstar")["scale"])] == pytest.approx([Z, -Z], abs=1e-6)
    at_estimate = stats.norm.cdf((root(56.9) + root(57.1)) / 2)
    assert fit.estimate("scale", at_estimate, "rstar", "lower").low == pytest.approx(57, rel=1e-4)


def test_rstar_is_the_same_for_a_function_as_for_a_parameter():
    b10 = derive.Lifetime(t, [s, k], survival=sp.Rational(9, 10) ** ((t / s) ** k))
    data = COMPLETE | {"event": [1, 1, 0, 1, 1, 0, 1, 0], "entry": [0, 2, 2, 0, 5, 0, 1, 9]}
    found = fitted("weibull", data).quantile(0.1, method="rstar").interval
    assert found == pytest.approx(fitted(b10, data).confint(method="rstar")["s"], rel=1e-5)


def test_rstar_allows_for_truncation():
    late = {"time": np.add(COMPLETE["time"], np.arange(1, 9)), "entry": np.arange(1, 9)}
    found, plain = (fitted("exponential", z).confint(method="rstar") for z in (late, COMPLETE))
    assert found["scale"] == pytest.approx(plain["scale"], rel=1e-6)


def test_skovgaards_form_for_counts_and_inspections():
    found = fitted(poisson, {"count": [1, 3, 2]}).confint(0.9, "rstar")["s"]
    roots = [modified(6 * np.log(2 / z) - 6 + 3 * z, 6**0.5 * np.log(2 / z)) for z in found]
    assert roots == pytest.approx([Z, -Z], abs=1e-6)
    looked = {"lower": [0, 10], "upper": [10, np.inf], "count": [3, 9]}
    shares = -np.expm1(-10 / np.array(fitted("exponential", looked).confint(0.9, "rstar")["scale"]))
    falls = stats.binom.logpmf(3, 12, 0.25) - stats.binom.logpmf(3, 12, shares)
    q = (special.logit(0.25) - special.logit(shares)) * 1.5
    assert modified(falls, q) == pytest.approx([-Z, Z], abs=1e-6)


@pytest.mark.parametrize(
    ("model", "data", "message"),
    [
        (uniform, {"x": [1, 2.0]}, 'method="profile"'),
        ("weibull", {"lower": [1, 2, 3, 6], "upper": [4, 5, 3, 9]}, "mix exact"),
        (derive.Model(-sp.log(s) - t / s, [s]), {"t": [1, 2.0]}, "response="),
        (derive.Model(-2 * sp.log(s) - t / s, [s], t), {"t": [1, 2.0]}, "mean zero"),
    ],
)
def test_rstar_is_refused_where_it_cannot_be_computed(model, data, message):
    with pytest.raises(derive.ModelError, match=message):
        fitted(model, data).confint(method="rstar")


def test_firth_under_separation():
    with pytest.raises(derive.FitError, match='estimator="firth"'):
        fitted(logit, SEPARATED, formula="x")
    fit = pickle.loads(pickle.dumps(fitted(logit, SEPARATED, formula="x", estimator="firth")))
    # As R's brglm2 gives.
    assert list(fit.params.values()) == pytest.approx([-4.647349770, 1.032744393], abs=2e-8)
    matrix = np.column_stack([np.ones(8), SEPARATED["x"]])
    chances = special.expit(matrix @ list(fit.params.values()))
    assert fit.cov == pytest.approx(np.linalg.inv(matrix.T * chances * (1 - chances) @ matrix))
    found = fit.confint()["mu.x"]
    assert found.method == "wald" and "no maximum" in found.notes[0]
    assert found == pytest.approx(stats.norm.interval(0.95, 1.032744393, fit.se["mu.x"]))


def test_firth_is_advised_only_where_outcomes_may_be_separated():
    ways = sp.loggamma(count + k) - sp.loggamma(k) - sp.loggamma(count + 1)
    spread = derive.Model(
        ways + k * sp.log(k / (k + s)) + count * sp.log(s / (k + s)), [s, k], count
    )
    data = {"count": [2, 3, 2, 3, 2, 3, 4], "x": range(7)}
    for formula in (None, "x"):
        with pytest.raises(derive.FitError, match="k runs to infinity") as raised:
            spread.fit(data, formula=formula)
        assert "firth" not in str(raised.value)
    with pytest.raises(derive.FitError, match="firth"):
        logit.fit({"count": [1, 1, 1]})


def test_firth_has_no_rate_from_one_failure():
    # With r failures the reduced score is (r - 1) / s less the time on test.
    one = {"time": [3, 3], "event": [1, 0], "count": [1, 9]}
    for data, plan in (({"time": [3]}, None), (one, derive.TypeII(1))):
        with pytest.raises(derive.FitError, match="root"):
            rate.fit(data, estimator="firth", plan=plan)
    assert rate.fit({"time": [3, 5]}, estimator="firth").params["s"] == pytest.approx(1 / 8)


def test_firth_is_in_the_reported_parameters():
    fit = fitted(normal, {"y": VALUES["x"]}, estimator="firth")
    assert fit.params["s"] == pytest.approx(np.var(VALUES["x"], ddof=1), rel=1e-9)
    found = fit.estimate("s")
    assert found.value == fit.params["s"] and fit.estimator == "firth"
    assert found.interval == pytest.approx(fitted(normal, {"y": VALUES["x"]}).confint()["s"])
    for refused in (
        fit.bias_corrected,
        lambda: fit.lr_test(fit),
        lambda: fit.confint(0.9, "resample"),
    ):
        with pytest.raises(derive.ModelError):
            refused()


def test_firth_under_a_plan():
    with pytest.raises(derive.ModelError, match="plan="):
        fitted(rate, STOPPED, estimator="firth")
    fit = fitted(rate, STOPPED, estimator="firth", plan=derive.TypeII(3))
    assert fit.params["s"] == pytest.approx(2 / 171, rel=1e-8)
    # Under Type I the adjustment is E[s (s^2 + H)] / (2 E[s^2]), for one unit.
    fit = fitted(
        rate,
        {"time": [2, 7, 10, 10], "event": [1, 1, 0, 0]},
        estimator="firth",
        plan=derive.TypeI(10),
    )

    def reduced(z):
        law, scores = stats.expon(scale=1 / z), lambda age: 1 / z - age
        pull = law.expect(lambda age: scores(age) * (scores(age) ** 2 - z**-2), ub=10)
        return 2 / z - 29 + (pull - 1000 * law.sf(10)) * z**2 / law.cdf(10) / 2

    assert fit.params["s"] == pytest.approx(optimize.brentq(reduced, 1e-4, 1), rel=1e-7)


def test_the_command_line():
    lives = "time,event,count\n3,1,1\n8,1,1\n20,1,1\n20,0,7\n"
    asked = "fit", "exponential", "-", "--estimator", "firth"
    assert "--failures N" in run(*asked, input=lives).stderr
    found = run_json(*asked, "--removals", "0,0,7", "--intervals", "conditional", input=lives)
    assert found["params"]["scale"] == pytest.approx(57)
    assert found["intervals"]["scale"]["low"] == pytest.approx(171 / stats.gamma.isf(0.025, 3))


@pytest.mark.parametrize(
    ("model", "data", "fix", "formula"),
    [
        ("exponential", COMPLETE, {"scale": 5}, 1 + 1 / (6 * n)),
        (normal, {"y": COMPLETE["time"]}, {"mu": 5}, 1 + 3 / (2 * n)),
        (normal, {"y": COMPLETE["time"]}, {"s": 5}, 1 + 11 / (6 * n)),
    ],
)
def test_bartlett_in_closed_form(model, data, fix, formula):
    large, small = fitted(model, data), fitted(model, data, fix=fix)
    found = large.lr_test(small, correction="bartlett")
    assert (found.formula, found.factor) == (formula, pytest.approx(float(formula.subs(n, 8))))
    assert found.pvalue == pytest.approx(
        stats.chi2.sf(small.lr_test(large).statistic / found.factor, 1)
    )
    assert str(formula) in repr(found) and str(formula) in found.to_json()


def test_bartlett_with_covariates():
    data = {"y": COMPLETE["time"], "a": np.arange(8), "b": [1, 0, 0, 3, 1, 2, 0, 1]}
    test = fitted(normal, data, formula="a + b").lr_test(fitted(normal, data), "bartlett")
    assert test.factor == pytest.approx(
        1 + (2 * 3 - 2 + 2) / (2 * 8)
    )  # from the beta law of 1 - R²
    data = {"count": [1, 3, 2, 2, 4], "g": [0, 0, 1, 1, 1]}
    test = fitted(poisson, data, formula="g").lr_test(fitted(poisson, data), "bartlett")
    assert test.factor == pytest.approx(1 + (1 / 4.8 + 1 / 7.2 - 1 / 12) / 6)  # Williams's factor


def test_bartlett_under_a_plan():
    looked = {"lower": [0, 10], "upper": [10, np.inf], "count": [3, 9]}
    large, small = (fitted("exponential", looked, fix=fix) for fix in ({}, {"scale": 20}))
    variance = np.exp(-0.5) * -np.expm1(-0.5)
    found = large.lr_test(small, "bartlett", plan=derive.Inspection([10]))
    assert found.factor == pytest.approx(1 + (1 - variance) / (6 * 12 * variance))
    with pytest.raises(derive.ModelError, match="plan="):
        large.lr_test(small, "bartlett")
