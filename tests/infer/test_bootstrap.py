import math

import numpy as np
import pytest
import sympy as sp
from infer.samples import COMPLETE, LIVES, STRESSED, cure, fitted, s, uniform, x
from scipy import stats

import derive
from derive.codegen.backends import Backends
from derive.infer.bootstrap.censoring import Censoring

INF = math.inf


@pytest.fixture(autouse=True)
def _no_compiling(monkeypatch):
    monkeypatch.setattr(Backends, "_is_worth_compiling", lambda *_: False)


def assert_tails(tails, replicates):
    """Each end's true tail probability is 0.1, within four Monte Carlo errors."""
    assert tails == pytest.approx([0.1, 0.1], abs=4 * math.sqrt(0.09 / replicates))


def test_type_two_exponential_has_the_exact_chi_square_interval():
    fit = fitted(
        "exponential", {"time": [3, 8, 20, 20], "event": [1, 1, 1, 0], "count": [1, 1, 1, 7]}
    )
    found = fit.confint(0.8, "bootstrap", replicates=999)["scale"]
    pivot, twice_total = stats.chi2(6), 2 * 171
    assert "Type II" in found.notes[0]
    assert_tails([pivot.sf(twice_total / found.low), pivot.cdf(twice_total / found.high)], 999)


def test_resampling_agrees_with_scipy():
    fit = fitted("exponential", COMPLETE)
    found = fit.mean_life(0.8, "resample", replicates=599, percentile=True)
    means = stats.bootstrap([COMPLETE["time"]], np.mean, random_state=1).bootstrap_distribution
    assert_tails([np.mean(means < found.low), np.mean(means > found.high)], 599)
    assert found.se == pytest.approx(means.std(), rel=0.12)


def test_clusters_are_drawn_whole():
    options = {"method": "resample", "replicates": 39, "percentile": True}
    alone = fitted("exponential", COMPLETE).confint(**options)["scale"]
    tripled = fitted("exponential", {"time": np.repeat(COMPLETE["time"], 3)})
    assert tripled.confint(cluster=np.arange(24) // 3, **options)["scale"] == pytest.approx(alone)


def test_edge_of_the_support_gets_limits_on_the_possible_side():
    found = fitted(uniform, {"x": [1, 2, 5, 3.0]}).estimate(
        "theta", 0.8, "bootstrap", replicates=19
    )
    assert 5 < found.low < found.high


def test_failed_replicates_are_counted():
    fit = fitted("exponential", {"time": [5, 10], "event": [1, 0], "count": [1, 30]})
    found = fit.estimate("scale", 0.8, "resample", replicates=59)
    # A replicate with no failure has no estimate.
    assert stats.binomtest(sum(found.failures.values()), 59, (30 / 31) ** 31).pvalue > 1e-3
    assert "of 59 replicates had no estimate" in found.notes[0]


def test_a_replicate_that_runs_away_counts_at_its_own_end():
    # One failure is expected, so 33% of the replicates have none. The chi-square bound is 1,157.
    fit = fitted("exponential", {"time": [500, 1000], "event": [1, 0], "count": [1, 4]})
    found = fit.estimate("scale", 0.8, "bootstrap", replicates=99)
    assert (found.low, found.open) == (0, (True, False)) and 4500 < found.high < INF
    found = fit.estimate("scale", 0.8, "bootstrap", replicates=99, percentile=True)
    assert 0 < found.low < 4500 and found.high == INF


def test_a_runaway_level_leaves_the_other_levels_limits_closed():
    data = {"time": [*COMPLETE["time"], 5, 10, 10, 10], "event": [1] * 9 + [0] * 3}
    fit = fitted("exponential", data | {"site": ["a"] * 8 + ["b"] * 4}, formula="site")
    found = fit.confint(0.8, "bootstrap", replicates=39)
    assert [each.open for each in found.values()] == [(False, False), (True, False)]


def test_seeds_plans_and_formulas():
    fit = fitted("weibull", STRESSED, formula="center(temp)", fix={"shape": 2.5})

    def b10(**options):
        return fit.quantile(0.1, 0.8, "bootstrap", at={"temp": 100}, replicates=39, **options)

    assert b10().interval == b10(seed=np.random.default_rng(0)).interval != b10(seed=1).interval
    assert b10().low < b10().value < b10().high
    assert b10(plan=derive.TypeII(10)).interval != b10().interval


@pytest.mark.parametrize(
    ("lower", "upper", "kind", "recorded"),
    [
        ([1, 2, 5], [1, 2, INF], "Type I", ([0.5, 3, 5], [0.5, 3, INF])),
        ([1, 2, 2], [1, 2, INF], "Type II", ([0.5, 3, 3], [0.5, 3, INF])),
        ([-INF, 2, 5], [2, 5, INF], "inspections", ([-INF, 2, 5], [2, 5, INF])),
        ([-INF, 1, -INF], [2, INF, 9], "one inspection each", ([-INF, 1, -INF], [2, INF, 9])),
    ],
)
def test_censoring_is_read_from_the_data(lower, upper, kind, recorded):
    censoring = Censoring(np.array(lower, float), np.array(upper, float), np.full(3, -INF), [])
    seen = censoring.observe(np.array([[0.5, 3, 7]]), np.random.default_rng(0))
    assert (str(censoring), tuple(each[0].tolist() for each in seen)) == (kind, recorded)


def test_failed_units_draw_their_censoring_from_kaplan_meier():
    lower, upper = np.array([1.0, 2, 3, 4, 5]), np.array([1, INF, 3, INF, 5])
    censoring = Censoring(lower, upper, np.full(5, -INF), [])
    stops = censoring.observe(np.full((4000, 5), 99.0), np.random.default_rng(0))[0]
    assert (stops[:, [1, 3, 4]] == [2, 4, 99]).all()
    chances = [np.mean(stops[:, unit] == age) for unit, age in ((0, 2), (0, 4), (2, 2), (2, 4))]
    assert chances == pytest.approx([1 / 4, 3 / 8, 0, 1 / 2], abs=0.03)


def test_units_that_never_fail_are_censored_when_the_data_were():
    fit = fitted(cure, LIVES, fix={"k": 3, "s": 80})
    options = {"level": 0.8, "method": "bootstrap", "replicates": 19, "percentile": True}
    stated = fit.confint(plan=derive.TypeI(150), rng=np.random.default_rng(0), **options)
    assert fit.confint(**options) == stated


def test_a_likelihood_without_its_constant_can_be_normalised():
    whole, bare = (derive.Model(each - sp.log(s) - x / s, [s], x) for each in (0, 5))
    options, data = {"level": 0.8, "method": "bootstrap", "replicates": 19}, {"x": [1.0, 2, 6]}
    found = fitted(bare, data).confint(normalise=True, **options)["s"]
    assert found == pytest.approx(fitted(whole, data).confint(**options)["s"], rel=1e-6)


def test_refusals():
    tangled = fitted("weibull", {"lower": [1, 2, 3, 6], "upper": [4, 5, 3, 9]})
    with pytest.raises(derive.ModelError, match="plan="):
        tangled.confint(method="bootstrap")
    with pytest.raises(derive.ModelError, match="whole units"):
        fitted("weibull", LIVES, weights=[0.5] * 6).confint(method="resample")
