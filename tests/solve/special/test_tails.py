import math

import mpmath as mp
import numpy as np
import pytest
from solve.special import exact_tails
from solve.special.vectors import on_vectors

from derive.solve.native.special.tails import jit_beta_tail
from derive.solve.special.tails import beta_tail, gamma_tails

INF, NAN = math.inf, math.nan


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def gamma_tails_kernel(u, features):
    return (features[0], *gamma_tails(features[0], features[1]), *[features[0]] * 8)


def jit_gamma_tails(a, log_x):
    return tuple(on_vectors(gamma_tails_kernel, [a], [log_x], results=6)[:, 0])


def every_way(function, compiled, *columns):
    """On arrays, on scalars and compiled, each as one row of results for each point."""
    rows = np.transpose(columns).tolist()
    yield np.transpose(function(*np.array(columns)))
    yield np.array([function(*row) for row in rows])
    yield np.array([compiled(*row) for row in rows])


def tolerance(log_tail, slope, position):
    """1e-13, and what a few roundings of log(x) do to the tail, where it has not underflowed."""
    return 1e-13 + 1e-15 * np.abs(slope) * (1 + np.abs(position)) * (np.abs(log_tail) < 750)


def both_logs(logit):
    return -np.logaddexp(0, -logit), -np.logaddexp(0, logit)


def test_the_references_agree_with_mpmath():
    with mp.workdps(exact_tails.DIGITS):
        for a, x in mp.matrix([[0.3, 0.1], [7.5, 9], [2.5, 60]]).tolist():
            exact = [mp.gammainc(a, *ends, regularized=True) for ends in ((0, x), (x, mp.inf))]
            for log_tail, tail in zip(
                exact_tails.log_gamma_tails(a, mp.log(x)), exact, strict=True
            ):
                assert mp.almosteq(mp.exp(log_tail), tail, 1e-55, 0)
        for a, b, x in mp.matrix([[0.3, 2.2, 0.1], [7.5, 3.1, 0.9]]).tolist():
            log_tail = exact_tails.log_beta_tails(a, b, mp.log(x / (1 - x)))[0]
            assert mp.almosteq(mp.exp(log_tail), mp.betainc(a, b, 0, x, regularized=True), 1e-55)


def test_gamma_tails_match_mpmath():
    points = []
    for a in (1e-6, 0.02, 0.6, 1, 2.1, 3.05, 9.9, 40, 1e4):
        points += [(a, log_x) for log_x in (-2000, -9, -0.3, 0.69, 0.7, 2, 6.5, 40)]
        points += [(a, math.log(a) + z / math.sqrt(max(a, 1))) for z in (-4, -0.5, 0, 2)]
    points += [(1e8, math.log(1e8) + z) for z in (-1, -5e-4, 1e-4, 1)] + [(1e15, 20), (3, 700)]
    a, log_x = np.transpose(points)
    expected = np.array([exact_tails.gamma_tails(*point) for point in points])
    scale = np.abs(expected) + 1e-290
    scale[:, 2::3] += scale[:, 1::3] / a[:, None]  # as in the second derivative in log(a)
    smaller = expected[:, ::3].min(1)
    allowed = scale * tolerance(smaller, np.exp(log_x) - a, log_x)[:, None]
    for results in every_way(gamma_tails, jit_gamma_tails, a, log_x):
        np.testing.assert_array_less(np.abs(results - expected), allowed)


def test_the_compiled_fraction_agrees_with_the_quadrature_among_rows_of_every_case():
    random = np.random.default_rng(0)
    a = np.r_[random.uniform(0, 36, 2000), np.full(200, 30.0), 10 ** random.uniform(-9, 0, 200)]
    near_mode = np.log(np.abs(a + random.normal(-1, 2, a.size)))
    log_x = np.choose(np.arange(a.size) % 3, [near_mode, 0.6932, random.uniform(-1, 10, a.size)])
    expected = np.array(gamma_tails(a, log_x))
    scale = np.abs(expected) + 1e-290
    scale[2::3] += scale[1::3] / a
    allowed = scale * tolerance(expected[::3].min(0), np.exp(log_x) - a, log_x)
    found = on_vectors(gamma_tails_kernel, a, log_x, results=6)
    np.testing.assert_array_less(np.abs(found - expected), allowed)


@pytest.mark.slow
def test_beta_tail_matches_mpmath():
    shapes = [(1e-6, 1e-5), (1e-6, 9), (0.5, 0.5), (1, 3), (3.05, 4.2), (7, 2), (60, 0.01)]
    shapes += [(2.5, 1e8), (300, 40), (1e8, 1e-6)]
    points = [(1e6, 3e6, math.log(1 / 3) + z) for z in (-0.5, 4e-3)]
    for a, b in shapes:
        mode, width = math.log(a / b), 1 / math.sqrt(max(1, min(a, b)))
        points += [(a, b, logit) for logit in (-700, -0.01, 12, mode - width, mode + 0.4 * width)]
    a, b, logit = np.transpose(points)
    expected = np.array([exact_tails.beta_tail(*point) for point in points])
    scale = np.abs(expected) + 1e-290
    scale[:, 3] += scale[:, 1] / a
    scale[:, 5] += scale[:, 2] / b
    scale[:, 4] += np.sqrt(scale[:, 3]) * np.sqrt(scale[:, 5])
    log_x, log_y = both_logs(logit)
    slope = a * np.exp(log_y) - b * np.exp(log_x)
    allowed = scale * tolerance(expected[:, 0], slope, logit)[:, None]
    for results in every_way(beta_tail, jit_beta_tail, a, b, log_x, log_y):
        np.testing.assert_array_less(np.abs(results - expected), allowed)


@pytest.mark.parametrize("a", [1e-130, 0.5, 3.0, 1e12, 1e130])
def test_the_ends_of_the_range(a):
    """The whole tail has log 0 and no slope. The empty one has no NaN to spread."""
    for results in every_way(gamma_tails, jit_gamma_tails, [a, a], [-INF, INF]):
        assert results[0, 0] == results[1, 3] == -INF
        assert not np.r_[results[0, 3:], results[1, :3]].any()
        assert not np.isnan(results).any()
    for results in every_way(beta_tail, jit_beta_tail, [a, a], [2, 2], [-INF, 0], [0, -INF]):
        assert results[0, 0] == -INF
        assert not results[1].any()
        assert not np.isnan(results).any()


def test_nan_and_impossible_shapes_give_nan():
    a, log_x = [NAN, NAN, 2, -1, -0.5, 0], [0, 3, NAN, 0, 3, 0]
    for results in every_way(gamma_tails, jit_gamma_tails, a, log_x):
        assert np.isnan(results).all()
    points = [(NAN, 2, -1, -0.5), (2, NAN, -1, -0.5), (2, 2, NAN, -1), (2, 2, -1, NAN)]
    points += [(-1, 2, -1, -0.5), (2, 0, -0.5, -1)]
    for results in every_way(beta_tail, jit_beta_tail, *np.transpose(points)):
        assert np.isnan(results).all()


@pytest.mark.parametrize("positions", [[-3.0, -0.2, 1.5, 4.0], [-9.0, -8.0], [], 1.5])
@pytest.mark.parametrize("a", [2.5, np.array([[0.1], [30.0]])])
def test_arguments_broadcast(a, positions):
    positions = np.array(positions)
    for function, compiled, arguments in (
        (gamma_tails, jit_gamma_tails, (a, positions)),
        (beta_tail, jit_beta_tail, (a, 12.0, *both_logs(positions))),
    ):
        expected = np.vectorize(compiled, otypes=[float] * 6)(*arguments)
        np.testing.assert_allclose(function(*arguments), expected, rtol=1e-11, strict=True)
