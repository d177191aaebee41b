import numpy as np
import pytest
import sympy as sp
from infer.samples import COMPLETE, LIVES, STRESSED, fitted, k, mu, s, t, uniform, x, y
from scipy import special, stats

import derive
from derive.toolkit import ConditionalDistribution

TAILS = np.array([0.05, 0.95])
PROGRESSIVE = {
    "time": [12, 12, 25, 41, 41, 66, 93, 130, 130],
    "event": [1, 0, 1, 1, 0, 1, 1, 1, 0],
    "count": [1, 2, 1, 1, 3, 1, 1, 1, 2],
}
normal = derive.Model(-sp.log(s) / 2 - (y - mu) ** 2 / (2 * s), [mu, s], y)


def test_lognormal_has_the_noncentral_t_and_chi_square_limits():
    fit, logs = fitted("lognormal", COMPLETE), np.log(COMPLETE["time"])
    spread, shift = logs.std(ddof=1), stats.norm.ppf(0.1) * 8**0.5
    b10 = np.exp(logs.mean() + stats.nct.ppf(TAILS, 7, shift) * spread / 8**0.5)
    found = fit.quantile(0.1, 0.9, "conditional")
    assert (found.interval, found.notes) == (pytest.approx(b10, rel=1e-8), ())
    sigma = spread * np.sqrt(7 / stats.chi2.isf(TAILS, 7))
    assert fit.confint(0.9, "conditional")["sigma"] == pytest.approx(sigma, rel=1e-8)
    assert fit.reliability(b10[0], 0.95, "conditional", "lower").low == pytest.approx(0.9, 1e-8)


@pytest.mark.parametrize("survival", [sp.exp(-((t / s) ** k)), sp.exp(-s * t**k)])
def test_a_progressive_weibull_in_any_parameters(survival):
    # From the likelihood summed on a dense grid, to four digits.
    fit = fitted(derive.Lifetime(t, [s, k], survival=survival), PROGRESSIVE)
    assert fit.quantile(0.1, 0.9, "conditional").interval == pytest.approx((4.4362, 45.336), 1e-4)
    assert fit.estimate(1 / k, 0.9, "conditional").interval == pytest.approx(
        (0.48065, 1.6257), 1e-4
    )


@pytest.mark.parametrize(("width", "tolerance"), [(1, 1e-6), (2, 1e-6), (4, 2e-3)])
def test_regression_has_the_t_limits(width, tolerance):
    columns = np.random.default_rng(1).normal(size=(width + 1, 12))
    data = {"y": columns[-1]} | {f"x{j}": columns[j] for j in range(width)}
    matrix = np.column_stack([*columns[:-1], np.ones(12)])
    (slope, *_), (squares,), *_ = np.linalg.lstsq(matrix, columns[-1])
    error = np.sqrt(squares / (11 - width) * np.linalg.inv(matrix.T @ matrix)[0, 0])
    fit = fitted(normal, data, formula=" + ".join(list(data)[1:]))
    found = fit.estimate("mu.x0", 0.9, "conditional").interval
    assert found == pytest.approx(stats.t.ppf(TAILS, 11 - width, slope, error), abs=tolerance)


def test_a_known_scale_or_location():
    fit = fitted("gamma", COMPLETE, fix={"shape": 2})
    found = fit.mean_life(0.9, "conditional")
    assert found.interval == pytest.approx(2 * 71.9 / stats.gamma.isf(TAILS, 16), rel=1e-8)
    assert not found.notes
    variance = fitted(normal, {"y": [1, 4, 2.0]}, fix={"mu": 3}).confint(0.9, "conditional")
    assert variance["s"] == pytest.approx(6 / stats.chi2.isf(TAILS, 3), rel=1e-8)
    assert variance["mu"] == (3, 3)


def test_a_density_with_a_kink():
    values = np.array([0.3, -1.2, 0.8, 2.9, 0.1])
    fit = fitted(derive.Model(-sp.log(s) - abs(y - mu) / s, [mu, s], y), {"y": values})
    grid = np.linspace(-300, 300, 600_001)
    mass = special.softmax(-5 * np.log(np.abs(values - grid[:, None]).sum(1)))
    expected = np.interp(TAILS, mass.cumsum() - mass / 2, grid)
    assert fit.estimate("mu", 0.9, "conditional").interval == pytest.approx(expected, abs=1e-3)


def test_the_distribution_gives_p_values():
    law = ConditionalDistribution(fitted("exponential", COMPLETE), "scale")
    exact = stats.invgamma(8, scale=71.9)
    assert law.cdf([-1, 5, 20]) == pytest.approx(exact.cdf([-1, 5, 20]), rel=1e-8)
    assert (law.pdf(9), law.ppf(0.3)) == pytest.approx((exact.pdf(9), exact.ppf(0.3)), rel=1e-7)


def test_what_is_not_exact_says_so():
    found = fitted("weibull", PROGRESSIVE).estimate("scale + 10*shape", method="conditional")
    assert "not exact" in found.notes[0] and found.low < found.value < found.high
    pooled = STRESSED | {
        "time": np.minimum(STRESSED["time"], 2600),
        "event": [1, 0, 0, 0] + [1] * 8,
    }
    found = fitted("exponential", pooled, formula="temp").confint(method="conditional")
    assert "other covariates" in found["scale.temp"].notes[0]


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        ("gamma", COMPLETE, {}, 'not location-scale.*method="rstar"'),
        ("weibull", LIVES, {}, 'Type II.*method="rstar"'),
        ("weibull", COMPLETE | {"entry": 1}, {}, "truncated"),
        ("weibull", COMPLETE, {"weights": [0.5] * 8}, "fractions"),
        ("weibull", COMPLETE | {"g": [0, 1] * 4}, {"formula": {"shape": "g"}}, "scale differs"),
        (uniform, {"x": [1, 2.0]}, {}, 'method="profile"'),
        (
            derive.Model(-((y - mu * x - mu**2) ** 2), [mu], y),
            {"y": [2, 3.5, 4], "x": [1, 2, 3]},
            {},
            "not linear",
        ),
    ],
)
def test_refusals(model, data, options, message):
    with pytest.raises(derive.ModelError, match=message):
        fitted(model, data, **options).confint(method="conditional")


def test_with_few_failures_the_profile_names_a_better_method():
    def notes(data):
        return " ".join(fitted("weibull", data).estimate("shape").notes)

    assert 'method="conditional"' in notes(PROGRESSIVE) and 'method="rstar"' in notes(LIVES)
    assert not notes(COMPLETE | {"count": 4})


def test_a_curved_quantity_has_the_limit_of_a_direct_integration():
    # Over the shape's own law, given which sum((t / scale)^shape) is gamma: 20,001 nodes.
    fit = derive.models.weibull.fit({"time": [12, 30, 41]})
    law = ConditionalDistribution(fit, "log(scale / 5) + loggamma(1 + 1/shape)")
    assert np.exp(law.ppf(0.05)) == pytest.approx(3.295461, rel=3e-5)


def test_rough_chances_are_near_the_t_law():
    values, means = np.array([3.1, 4.7, 2.2]), np.array([-2, 1, 3, 6.5])
    law = ConditionalDistribution(normal.fit({y.name: values}), mu, rough=True)
    wanted = stats.t.cdf(means, 2, values.mean(), stats.sem(values))
    assert law.cdf(means) == pytest.approx(wanted, abs=1e-3)


@pytest.mark.parametrize(("age", "is_noted"), [(1000, True), (500, False)])
def test_rstar_warns_of_one_failure_only_if_the_test_went_on(age, is_noted):
    fit = derive.models.exponential.fit({"time": [500, age], "event": [1, 0], "count": [1, 4]})
    notes = fit.estimate("scale", 0.9, "rstar", "lower").notes
    assert any("too optimistic" in note for note in notes) == is_noted
