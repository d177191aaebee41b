"""The short road of a small fit must give just what the full one gives."""

import pickle
from dataclasses import astuple

import numpy as np
import pytest
import sympy as sp
from derive.models import weibull

import derive
from derive import pipeline
from derive.data import intake

y, size = sp.symbols("y size", nonnegative=True)
mu, sd = sp.Symbol("mu", real=True), sp.Symbol("sd", positive=True)
SCALED_NORMAL = derive.Model(
    -sp.log(sd) - size * (y - mu) ** 2 / (2 * sd**2),
    params=[mu, sd],
    start={mu: derive.Mean(y), sd: 1},
)


def lives(random):
    count, unit = random.choice([1, 2, 3, 8, 17, 50, 600]), 10.0 ** random.choice([0, 0, 8, -30])
    time = unit * random.weibull(random.choice([0.3, 2, 1e7]), count)
    failed = random.random(count) < random.choice([0, 0.6, 0.6, 1])
    flags = failed.astype(random.choice(["?", "i1", "f8", "f4"]))
    ends = {
        "lower": time * (random.random(count) < 0.8),
        "upper": np.where(failed, 2 * time, np.inf),
    }
    options = [
        {"time": time},
        {"event": flags, "time": time},
        {"time": time, "event": flags},
        {"time": time, "event": flags, "count": random.integers(0, 3, count)},
        {"time": time, "event": flags, "entry": time * random.random(count) / 2},
        ends | {"lower": np.where(failed, ends["lower"], time)},
    ]
    return options[random.integers(len(options))]


def measurements(random):
    count = random.choice([2, 9, 50])
    return {"size": random.integers(1, 4, count) / 1, "y": random.exponential(size=count)}


def spoiled(data, random):
    name = random.choice([*data])
    if random.random() < 0.1:
        data[name] = data[name].astype(float)
        data[name][-1] = random.choice([np.nan, np.inf, -1, 0, 2])
    elif random.random() < 0.1:
        data[name] = [data[name][1:], data[name][None], data[name][0]][random.integers(3)]
    return data


def outcome(model, data):
    try:
        fit = model.fit(data, backend="numba")._fitted
    except derive.DeriveError as error:
        return repr(error)
    taken = fit.intake
    read = astuple(taken.rows), astuple(taken.account), [*taken.columns.items()], [*taken.given]
    return (
        fit.status,
        fit.params,
        fit.se,
        fit.cov,
        fit.loglik,
        fit.notes,
        astuple(fit.maximum),
        read,
    )


@pytest.mark.parametrize(
    ("model", "draw", "trials"), [(weibull, lives, 60), (SCALED_NORMAL, measurements, 25)]
)
def test_the_roads_agree_to_the_last_digit(model, draw, trials, monkeypatch):
    random = np.random.default_rng(0)
    samples = [spoiled(draw(random), random) for _ in range(trials)]
    full, solve_problem = [], pipeline.solve_problem
    monkeypatch.setattr(pipeline, "solve_problem", lambda *z: full.append(z) or solve_problem(*z))
    found = [outcome(model, data) for data in samples]
    assert len(full) < trials / 2 and any(isinstance(each, str) for each in found)
    monkeypatch.setattr(pipeline, "solve_directly", lambda *_: None)
    monkeypatch.setattr(intake, "_as_it_stands", lambda *_: None)
    for data, each in zip(samples, found, strict=True):
        np.testing.assert_equal(each, outcome(model, data))


def test_later_edits_to_the_data_do_not_reach_the_fit():
    time = np.random.default_rng(1).weibull(2, 30)
    data = {"time": time, "event": time < 1.2}
    expected = weibull.fit(data, backend="numpy").confint()["shape"]
    fit = weibull.fit(data, backend="numba")
    data["time"] **= 2
    data["event"][:] = True
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        assert tuple(each.confint()["shape"]) == pytest.approx(tuple(expected), rel=1e-7)
