"""The lives are from Seo (2013). Expected values were computed apart from derive."""

import numpy as np
import pytest
from cli.running import run, run_json
from derive.models.studies import performance_index as study
from matplotlib.figure import Figure
from scipy import integrate, special, stats
from scipy.integrate import fixed_quad
from studies.errata_pages import checked_errata

import derive

LIVES = np.array(
    [74, 34, 63, 107, 29, 13, 8.9, 15, 82, 29, 4.1, 18, 49, 96, 41, 24, 48, 95, 53, 28]
)
STOPPED = {"time": np.minimum(LIVES, 50), "event": LIVES < 50}
EXAMPLE = {"limit": 8.76, "shape": 1.5}


def index_at(scale, shape):
    law = stats.weibull_min(shape, scale=scale)
    return (law.mean() - 8.76) / law.std()


@pytest.mark.slow
def test_claims_hold_and_the_page_shows_their_errata():
    assert checked_errata("performance_index") == {"error": 2, "misprint": 1, "copy": 1}


def test_readings():
    limits = [study.convert(shape, index=0).upper_limit for shape in (2, 3, 5)]
    assert limits == pytest.approx([1.91305838, 2.751436569, 4.365803073], 1e-9)
    assert study.convert(2, failure_fraction=0.05).index == pytest.approx(1.42416565, 1e-9)
    assert study.demonstration_time(2, 0.05, 0.9, 5) == pytest.approx(2.996350029, 1e-9)
    assert study.demonstration_time(2, 1e-20, 0.9, 5) == pytest.approx((np.log(10) / 5e-20) ** 0.5)
    assert study.convert(2, safety_factor=3).index == pytest.approx(1.275372254, 1e-9)
    assert study.convert(2, index=1.4).safety_factor == pytest.approx(3.7287343, 1e-9)


def test_readings_keep_their_digits():
    assert study.convert(1e9, index=0).upper_limit == pytest.approx(1e9 * 6**0.5 / np.pi, 1e-8)
    assert study.convert(1, safety_factor=1e80).failure_fraction == pytest.approx(1e-80, 1e-14, 0)


def test_the_example():
    found = study.estimate({"time": LIVES}, **EXAMPLE)
    scale = found.fit.params["scale"]
    assert [20 * scale**1.5, scale] == pytest.approx([7168.97152513, 50.4604640164], 1e-11)
    for reading, expected in (
        (found.mle, [1.18959285035, 0.0697778072665]),
        (found.bound, [1.1193905261, 0.0959112833294]),
    ):
        assert [reading.index, reading.failure_fraction] == pytest.approx(expected, 1e-10)
    assert found.unbiased.index == pytest.approx(1.19750443703, 1e-11)


@pytest.mark.parametrize(("failures", "shape"), [(2, 1.5), (6, 0.7)])
def test_each_unbiased_reading_has_the_true_mean(failures, shape):
    def weighted(total):  # W has a gamma law at scale 1
        lives = {"time": [(total / failures) ** (1 / shape)], "count": [failures]}
        found = study.estimate(lives, limit=0.5, shape=shape).unbiased
        return np.array([found.failure_fraction, found.safety_factor]) * stats.gamma.pdf(
            total, failures
        )

    kink = 0.5**shape
    parts = [(0, kink, 8), (kink, 4, 12), (4, 40, 16)]
    mean = sum(
        fixed_quad(lambda w: np.transpose([*map(weighted, w)]), a, b, n=n)[0] for a, b, n in parts
    )
    assert mean == pytest.approx([1 - np.exp(-kink), 2 * special.gamma(1 + 1 / shape)], rel=1e-5)


def test_moments():
    at = {"n": 10, "shape": 1, "limit": 1, "scale": 4}
    excess = study.moments("mle").mse.evaluate(at) - study.moments("unbiased").mse.evaluate(at)
    assert excess == pytest.approx(3 / 16 / (9 * 8))
    assert study.moments("unbiased").bias.value == 0
    for moment, shape in ((study.moments().bias, 0.09), (study.moments().variance, 0.19)):
        with pytest.raises(derive.ModelError, match="does not exist"):
            moment.evaluate(at | {"shape": shape})


def test_type_two_samples():
    first = np.sort(LIVES)[:7]
    w = (first**1.5).sum() + 13 * first[-1] ** 1.5
    listed = {"time": np.minimum(LIVES, first[-1]), "event": np.isin(LIVES, first)}
    for data, units in ((listed, None), ({"time": first}, 20)):
        found = study.estimate(data, units=units, **EXAMPLE)
        least_scale = (2 * w / stats.chi2.ppf(0.95, 14)) ** (2 / 3)
        assert found.bound.index == pytest.approx(index_at(least_scale, 1.5))
        scale = w ** (2 / 3) * special.gamma(7 - 2 / 3) / special.gamma(7)
        assert found.unbiased.index == pytest.approx(index_at(scale, 1.5))


@pytest.mark.parametrize(("data", "shape"), [(LIVES, 1.5), (LIVES, None), (STOPPED, None)])
def test_the_test_turns_at_the_bound(data, shape):
    def tested(required):
        return study.estimate(data, limit=8.76, shape=shape, required=required)

    found = tested(0.5)
    at_bound = tested(found.bound.index + 1e-9).requirement
    assert found.requirement.is_met and not at_bound.is_met
    assert at_bound.p_value == pytest.approx(0.05, 1e-6)
    assert at_bound.critical_value == (shape and pytest.approx(found.mle.index))


@pytest.mark.parametrize("failures", [20, 5])
def test_with_the_shape_estimated_the_bounds_are_the_likelihoods_quantiles(failures):
    # The pivots' law is the likelihood, taken as a density in log scale and log shape.
    first = np.sort(LIVES)[:failures]
    found = study.estimate({"time": first}, units=20, limit=8.76)
    log_scale = np.linspace(0, 30, 3001)[:, None]
    shape, scale = np.geomspace(0.1, 8, 300), np.exp(log_scale)
    loglik = sum(np.log(shape / t) + shape * (np.log(t) - log_scale) for t in first)
    loglik -= sum(t**shape for t in np.minimum(LIVES, first[-1])) / scale**shape
    mass, unit = special.softmax(loglik), stats.weibull_min(shape)
    worse = [
        (unit.mean() - 8.76 / scale) / unit.std() < found.bound.index,
        unit.cdf(8.76 / scale) > found.bound.failure_fraction,
        unit.mean() * scale / 8.76 < found.bound.safety_factor,
    ]
    assert [mass[each].sum() for each in worse] == pytest.approx([0.05] * 3, abs=1e-3)
    assert found.mle.index == pytest.approx(index_at(*found.fit.params.values()))
    assert (found.method, found.unbiased) == ("pivotal", None)


def test_other_samples_are_not_called_exact():
    found = study.estimate(STOPPED, **EXAMPLE)
    assert (found.method, found.unbiased) == ("profile", None) and "not exact" in repr(found)
    assert study.estimate({"time": [3.0]}, limit=1, shape=1).unbiased is None


def test_passing_the_demonstration_shows_its_index():
    survivors = {"time": [2.996350029] * 5, "event": [0] * 5}
    with pytest.raises(derive.FitError, match=r"at least 1\.424166, and at most 5%"):
        study.estimate(survivors, limit=1, shape=2, level=0.9)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        ({"limit": 0}, "above zero"),
        ({"shape": np.nan}, "above zero"),
        ({"required": 1.5}, "always below 1.472822"),
        ({"units": 19}, "20 failures are listed"),
        ({"level": 95}, "between 0 and 1"),
    ],
)
def test_bad_arguments(bad, message):
    with pytest.raises(derive.ModelError, match=message):
        study.estimate({"time": LIVES}, **EXAMPLE | bad)


def test_commands():
    name = "study", "performance-index"
    design = "--scale", 50, "--shape", 1.5, "--units", 900, "--failures", 400, "--seed", 1
    drawn = run(*name, "simulate", *design).stdout
    found = run_json(*name, "fit", "-", "--limit", 8.76, "--shape", 1.5, input=drawn)
    assert found["method"] == "exact"
    assert found["unbiased"]["index"] == pytest.approx(index_at(50, 1.5), abs=0.03)
    found = run_json(*name, "convert", "--shape", 2, "--index", 1.4)
    assert found["safety_factor"] == pytest.approx(3.7287343)
    plan = "--shape", 2, "--failure-fraction", 0.05, "--units", 5, "--level", 0.9, "--limit", 1000
    assert run_json(*name, "demonstrate", *plan)["test_time"] == pytest.approx(2996.350029)
    assert run(*name, "convert", "--shape", 2).exit_code == 2


def test_figures():
    def curve(plot, *arguments):
        return plot(*arguments, ax=Figure().add_subplot()).lines[0].get_xydata()

    assert curve(study.plot_upper_limit)[8] == pytest.approx([2, 1.91305838])
    assert curve(study.plot_failure_fraction, [1])[0] == pytest.approx([0, 1 - np.exp(-1)])
    assert curve(study.plot_demonstrated_index, [1])[-1] == pytest.approx([0.25, 1 + np.log(0.75)])
    assert curve(study.plot_safety_factor, [2])[40] == pytest.approx([3, 1.275372254])
    v, density = curve(study.plot_scale_ratio, [(50, 1)]).T
    assert integrate.simpson(v * density, x=v) == pytest.approx(50 / 49)
    assert curve(study.plot_bias, [10])[0] == pytest.approx([1, -1 / 9])
    assert curve(study.plot_mse_difference, [10])[0] == pytest.approx([1, 3 / 72])
    shape, mse = curve(study.plot_mse, [10]).T
    assert mse[0] == pytest.approx(12 / 72) and 1 < shape[mse.argmax()] < 2


def test_a_profile_bound_warns_without_advising_an_option_that_the_study_lacks():
    said = str(study.estimate(STOPPED, **EXAMPLE))
    assert "too narrow" in said and "method=" not in said
