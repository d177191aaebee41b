"""The nonparametric points, against R's survival 3.5-3, scipy and direct maximisation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from derive.present.plots.nonparametric import Lives, nonparametric

INF = np.inf


def lives(lower, upper, units=1.0, entry=-INF, cutoff=INF):
    return Lives(*np.array(np.broadcast_arrays(lower, upper, units, entry, cutoff), dtype=float))


def cdf(steps, ages):
    return np.append(0, steps.after)[np.searchsorted(steps.right, ages, "right")]


def test_kaplan_meier_with_ties_matches_scipy():
    random = np.random.default_rng(0)
    time, failed = random.integers(1, 30, 200).astype(float), random.random(200) < 0.6
    steps = nonparametric(lives(time, np.where(failed, time, INF)))
    expected = stats.ecdf(stats.CensoredData.right_censored(time, ~failed)).cdf
    assert steps.method == "Kaplan–Meier"
    assert_allclose(cdf(steps, np.arange(31)), expected.evaluate(np.arange(31)), atol=1e-13)


def test_late_entry_and_counts_match_survfit():
    # survfit(Surv(entry, time, event) ~ 1, weights = units)
    time = np.array([3, 5, 5, 6, 7, 7, 8, 9, 11, 12])
    upper = np.where([1, 1, 0, 1, 1, 0, 1, 1, 0, 1], time, INF)
    units, entry = [2, 1, 3, 1, 1, 2, 1, 4, 1, 1], [0, 0, 1, 2, 2, 3, 0, 4, 5, 1]
    steps = nonparametric(lives(time, upper, units, entry))
    expected = [0.8, 0.742857142857, 0.675324675325, 0.607792207792, 0.520964749536, 0.173654916512]
    assert steps.right.tolist() == [3, 5, 6, 7, 8, 9, 12]
    assert_allclose(1 - steps.after, [*expected, 0], atol=1e-11)


def test_turnbull_matches_survfit():
    # survfit(Surv(lower, upper, type = "interval2") ~ 1, weights = units), which stops at 5e-5 a
    # step, and so is good to about 2e-4.
    lower, upper = [-INF, 1, 2, 2, 4, 3, 5, 6, -INF, 7], [2, 3, 5, 2, 4, INF, 8, INF, 6, 9]
    steps = nonparametric(lives(lower, upper, [2, 3, 1, 1, 2, 2, 4, 1, 1, 2]))
    assert_allclose(1 - cdf(steps, [3, 4, 6, 8]), [0.651431, 0.439428, 0.439422, 0], atol=2e-4)


@pytest.mark.parametrize(("size", "tolerance"), [(300, 1e-7), (30_000, 0.02)])
def test_one_look_at_each_unit_gives_the_isotonic_regression(size, tolerance):
    random = np.random.default_rng(1)
    look = np.sort(random.uniform(0, 2, size))
    failed = random.weibull(2, size) < look
    steps = nonparametric(lives(np.where(failed, -INF, look), np.where(failed, look, INF)))
    misses = np.abs(cdf(steps, look) - optimize.isotonic_regression(failed.astype(float)).x)
    is_rounded = any("rounded" in note for note in steps.notes)
    assert is_rounded == (size > 20_000)
    # Rounding moves each jump a little, so the rows beside one see its whole height.
    assert (np.quantile(misses, 0.95) if is_rounded else misses.max()) < tolerance


@pytest.mark.parametrize("seed", range(6))
def test_truncated_estimates_reach_the_maximum_found_directly(seed):
    random = np.random.default_rng(seed)
    time = random.integers(2, 9, 150).astype(float)
    entry = random.integers(0, 5, 150) if seed % 3 else np.zeros(150)
    cutoff = random.integers(5, 11, 150) if seed % 3 != 1 else np.full(150, INF)
    width = random.integers(0, 3, (2, 150)) * (random.random(150) < 0.5) * (seed > 2)
    lower, upper = np.maximum(time - width[0], entry), np.minimum(time + width[1], cutoff)
    data = lives(lower, upper, random.integers(1, 4, 150), entry, cutoff)
    data = data.take((time > entry) & (time <= cutoff))
    ages = np.arange(0.5, 11, 0.5)[:, None]
    is_exact = data.lower == data.upper
    inside = np.where(is_exact, ages == data.upper, (ages > data.lower) & (ages <= data.upper))
    window = (ages > data.entry) & (ages <= data.cutoff)

    def loss(masses):
        return -data.units @ np.log((masses @ inside) / (masses @ window))

    best = optimize.minimize(lambda z: loss(special.softmax(z)), np.zeros(ages.size)).fun
    found = loss(np.diff(cdf(nonparametric(data), ages.ravel()), prepend=0))
    assert best - 1e-2 < found < best + 1e-7


def test_an_emptied_risk_set_keeps_the_larger_part_and_says_so():
    time = [2, 5, 6, 7]
    steps = nonparametric(lives(time, time, entry=[1, 3, 3, 4]))
    assert steps.window == (3, INF)
    assert_allclose(steps.after, [1 / 3, 2 / 3, 1])
    assert "leave out 1 unit" in steps.notes[0]


def test_points_are_the_middles_of_jumps_and_the_ends_of_intervals():
    assert_allclose(nonparametric(lives([1, 2], [1, 2])).points(), [[1, 2], [0.25, 0.75]])
    inspected = nonparametric(lives([-INF, 1, 2], [1, 2, INF], [1, 2, 7]))
    assert_allclose(inspected.points(), [[1, 2], [0.1, 0.3]])
