import numpy as np
import pandas as pd
import pytest
import sympy as sp
from derive.models import weibull

import derive

TRUTH = {"scale": 1000, "shape": 2}
LIVES = 1000 * np.sqrt(-np.log1p(-np.random.default_rng(3).random((4, 30))))


def simulated(plan, **options):
    return weibull.simulate(TRUTH, 30, plan=plan, replicates=4, seed=3, **options)


def assert_censored_at(data, stop):
    assert data["lower"] == pytest.approx(np.minimum(LIVES, stop))
    assert data["upper"] == pytest.approx(np.where(stop >= LIVES, LIVES, np.inf))


def test_type_i_stops_at_a_time_which_may_be_each_units_own():
    assert_censored_at(simulated(derive.TypeI(900)), 900)
    ends = np.linspace(100, 2000, 30)
    assert_censored_at(simulated(derive.TypeI(sp.Symbol("end")), data={"end": ends}), ends)


def test_type_ii_stops_each_replicate_at_its_own_failure():
    assert_censored_at(simulated(derive.TypeII(7)), np.sort(LIVES)[:, 6:7])


def test_inspection_gives_intervals():
    data = simulated(derive.Inspection([500, 1000]))
    ends, place = np.array([-np.inf, 500, 1000, np.inf]), np.digitize(LIVES, [500, 1000])
    assert np.array_equal(data["lower"], ends[place])
    assert np.array_equal(data["upper"], ends[place + 1])


@pytest.mark.parametrize(
    "plan", [None, derive.TypeI(900), derive.TypeII(2000), derive.Inspection([400, 700, 1000])]
)
def test_a_fit_takes_truncated_data_as_they_come_and_finds_the_truth(plan):
    window = {"entry": np.tile([0, 300], 2000), "cutoff": np.repeat([800, np.inf], 2000)}
    fit = weibull.fit(weibull.simulate(TRUTH, plan=plan, data=window, seed=1), backend="numpy")
    for name, value in TRUTH.items():
        assert fit.params[name] == pytest.approx(value, abs=3.5 * fit.se[name])


def test_counts_repeat_rows_and_levels_keep_their_order():
    levels = pd.DataFrame({"site": pd.Categorical(["b", "a"], ["b", "a"]), "count": [300, 200]})
    truth = {"scale.Intercept": 1, "scale.site[T.a]": 2, "shape": 2}
    data = weibull.simulate(truth, data=levels, formula="site", seed=1)
    assert list(data["site"]) == ["b"] * 300 + ["a"] * 200
    fit = weibull.fit(data, formula="site", backend="numpy")
    assert fit.params == pytest.approx(truth, abs=0.2)


def test_fit_many_takes_replicates_and_agrees_with_fit():
    truth, z = {"scale.Intercept": 1, "scale.z": -1, "shape": 2}, np.linspace(0, 1, 30)
    data = weibull.simulate(truth, data={"z": z}, formula="z", replicates=3, seed=1)
    fits = weibull.fit_many(data, formula="z", backend="numpy")
    last = {"lower": data["lower"][2], "upper": data["upper"][2], "z": z}
    assert fits.loglik[2] == pytest.approx(weibull.fit(last, formula="z", backend="numpy").loglik)


def test_a_generator_is_used_and_moves_on():
    random = np.random.default_rng(3)
    first, second = (weibull.simulate(TRUTH, 30, rng=random)["lower"] for _ in range(2))
    assert np.array([first, second]) == pytest.approx(LIVES[:2])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"params": {"scale": 1}}, "no value for 'shape'"),
        ({"params": {"scale": -1, "shape": 1}}, "between 0 and inf"),
        ({"params": TRUTH | {"shap": 1}}, "names 'shap'"),
        ({"n": 0}, "whole number"),
        ({"n": None}, "Give n"),
        ({"plan": 100}, "derive.TypeI"),
        ({"plan": derive.TypeI(0)}, "where life begins"),
        ({"plan": derive.TypeII(11)}, "cannot stop at failure 11"),
        ({"plan": derive.TypeI(5), "data": {"entry": 6}}, "after the test has ended"),
        ({"data": {"entry": 6, "cutoff": 5}}, "Widen the window"),
        ({"data": {"entry": [1, 2]}}, "n is 10"),
        ({"data": {"count": [1.5, 8.5]}}, "whole number of units"),
        ({"seed": "one"}, "seed must be"),
        ({"seed": 1, "rng": 1}, "only one"),
    ],
)
def test_bad_requests_are_explained(changes, message):
    with pytest.raises(derive.DeriveError, match=message):
        weibull.simulate(**{"params": TRUTH, "n": 10} | changes)
