"""A sample saves passes over many rows, and leaves the answer as it was."""

import numpy as np
import pytest
from derive.models import weibull
from scipy.optimize import brentq

from derive.solve.leading import LedProblem
from derive.solve.problem import Problem

ROWS = 80_000


@pytest.fixture
def passes(monkeypatch):
    points, evaluate = [], Problem.evaluate

    def watched(problem, point):
        points.extend([point.copy()] * (problem.size == ROWS))
        return evaluate(problem, point)

    monkeypatch.setattr(Problem, "evaluate", watched)
    return points


def lives():
    life = np.random.default_rng(0).weibull(1.7, ROWS)
    return np.minimum(life, 1.2), life < 1.2


@pytest.mark.parametrize("kind", ["shuffled", "sorted", "counted", "fixed"])
def test_few_passes_solve_the_likelihood_equations(kind, passes):
    time, event = lives()
    if kind == "sorted":
        time, event = np.sort(time), event[np.argsort(time)]
    count = 1.0 + np.arange(ROWS) % 7 * (kind == "counted")
    fix = {"shape": 1.5} if kind == "fixed" else None
    data, logs = {"time": time, "event": event, "count": count}, np.log(time)
    fit = weibull.fit(data, fix=fix, backend="numpy")
    assert len(passes) <= 3

    failures, mean_log = count @ event, np.average(logs, weights=count * event)

    def slope(k):
        return 1 / k + mean_log - np.average(logs, weights=count * time**k)

    shape = 1.5 if fix else brentq(slope, 1, 3, xtol=1e-15)
    scale = (count @ time**shape / failures) ** (1 / shape)
    assert fit.params == pytest.approx({"scale": scale, "shape": shape}, rel=1e-12)
    if fix:
        assert fit.se["scale"] == pytest.approx(scale / shape / failures**0.5, rel=1e-9)
    else:
        variance = np.cov(logs, aweights=count * time**shape, ddof=0)
        assert fit.se["shape"] == pytest.approx(
            (failures * (shape**-2 + variance)) ** -0.5, rel=1e-9
        )


@pytest.mark.parametrize("is_fair", [True, False])
def test_only_a_sample_that_foresaw_the_hessian_stands_in_for_the_last_pass(is_fair, passes):
    time, event = lives()
    fitted = weibull.fit({"time": time, "event": event}, backend="numpy")._fitted
    problem, one_error = fitted.problem, fitted.maximum.ascent.covariance.diagonal() ** 0.5
    sample = problem.sample(16_384) if is_fair else problem.subset(np.flatnonzero(time < 0.5))
    led = LedProblem(problem, sample, np.ones(2, dtype=bool))
    passes.clear()
    *_, found = (led.evaluate(fitted.point + z * one_error) for z in (0.1, 2e-6, 0))
    assert len(passes) == 3 - is_fair
    value, gradient, hessian = problem.evaluate(fitted.point)
    assert found[0] == pytest.approx(value, rel=1e-14)
    assert found[1] * one_error == pytest.approx(gradient * one_error, abs=1e-11)
    assert np.linalg.solve(hessian, found[2]) == pytest.approx(np.eye(2), abs=1e-9)
