import numpy as np
import pytest
from derive.models import exponential, normal, weibull, weibull3
from scipy import optimize, stats

import derive

random = np.random.default_rng(2)
TWO_KINDS = np.r_[10 * random.weibull(3, 80), 40 * random.weibull(5, 120)]


@np.errstate(all="ignore")
def polished(loglik, truth):
    """scipy's maximum, found from the values that made the data."""
    best = optimize.minimize(
        lambda x: -loglik(*x * truth), np.ones(len(truth)), method="SLSQP", tol=1e-13
    )
    return best.x * truth, -best.fun


def test_mixture():
    def loglik(a1, b1, a2, b2, w):
        first, second = (
            stats.weibull_min.pdf(TWO_KINDS, b, scale=a) for a, b in ((a1, b1), (a2, b2))
        )
        return np.log(w * first + (1 - w) * second).sum()

    params, height = polished(loglik, [10, 3, 40, 5, 0.4])
    fit = derive.mixture(weibull, weibull).fit(TWO_KINDS)
    assert fit.names == ("scale_1", "shape_1", "scale_2", "shape_2", "weight_1")
    assert list(fit.params.values()) == pytest.approx(params, rel=1e-5)
    assert fit.loglik == pytest.approx(height, rel=1e-11)


def test_a_mixture_of_lives_on_different_supports():
    model = derive.mixture(normal, weibull)
    value = model.evaluate([1, 2, 5, 3, 0.25], {"time": [-1, 4, -2, 6], "event": [1, 1, 0, 0]})[0]
    first, second = stats.norm(1, 2), stats.weibull_min(3, scale=5)
    exact = np.log(first.pdf([-1, 4]) / 4 + second.pdf([-1, 4]) * 0.75).sum()
    assert value == pytest.approx(
        exact + np.log(first.sf([-2, 6]) / 4 + second.sf([-2, 6]) * 0.75).sum(), rel=1e-12
    )


def test_competing_risks_with_a_threshold():
    lives = np.minimum(random.exponential(300, 300), 50 + 100 * random.weibull(3, 300))

    def loglik(mean, a, b, g):
        wear = stats.weibull_min(b, g, a)
        return (
            np.log(1 / mean + wear.pdf(lives) / wear.sf(lives)) - lives / mean + wear.logsf(lives)
        ).sum()

    fit = derive.competing_risks(exponential, weibull3).fit(lives)
    assert fit.loglik == pytest.approx(loglik(*fit.params.values()), rel=1e-12)
    assert fit.loglik > polished(loglik, [300, 100, 3, 50])[1] - 1e-8


def test_two_constant_risks_cannot_be_told_apart():
    with pytest.raises(derive.FitError, match="scale_1 and scale_2 are confounded"):
        derive.competing_risks(exponential, exponential).fit(TWO_KINDS)


def test_no_cure_is_seen_if_every_unit_failed():
    fit = derive.cure_fraction(exponential).fit(TWO_KINDS)
    assert (fit.status, fit.params["cure"]) == ("boundary", 0)
    assert fit.params["scale"] == pytest.approx(TWO_KINDS.mean(), rel=1e-12)


def test_bad_parts_are_refused():
    with pytest.raises(derive.ModelError, match="at least two"):
        derive.mixture(weibull)
    with pytest.raises(derive.ModelError, match="Lifetime models, not str"):
        derive.cure_fraction("weibull")
