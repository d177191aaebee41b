"""Life laws that are distributions at only some values of their parameters."""

import re

import numpy as np
import pytest
import sympy as sp

import derive

t, a, b, c = sp.symbols("t a b c", positive=True)
g = sp.Symbol("g", real=True)
LIVES = 5 * np.random.default_rng(3).weibull(2, 30)
SLOWING = {"time": [0.1, 0.2, 0.3, 0.5, 0.6, 1, 1.5, 2, 2.5, 4, 4], "event": [1] * 9 + [0] * 2}
LINEAR = derive.Lifetime(t, [a, g], hazard=a + g * t)


def age_in(fit, fault):
    (note,) = fit.notes
    return float(re.search(f"no distribution: reliability {fault} near ([\\d.]+\\d)", note)[1])


def test_a_hazard_that_turns_negative_is_noted_where_it_does():
    fit = LINEAR.fit(SLOWING)
    assert age_in(fit, "rises with age") == pytest.approx(-fit.params["a"] / fit.params["g"], 0.1)


def test_the_same_law_has_no_note_where_it_is_sound():
    assert LINEAR.fit(LIVES).notes == ()


def test_a_fault_in_one_group_is_noted():
    data = {
        "time": [*SLOWING["time"], *LIVES],
        "event": [*SLOWING["event"], *[1] * 30],
        "lot": ["x"] * 11 + ["y"] * 30,
    }
    assert age_in(LINEAR.fit(data, formula={"a": "lot", "g": "lot"}), "rises with age") < 4


def test_more_than_all_units_failing_is_noted():
    law = derive.Lifetime(t, [a, b, c], cdf=c * (1 - sp.exp(-((t / a) ** b))))
    fit = law.fit({"time": np.minimum(LIVES, 5), "event": LIVES < 5})
    scale, shape, share = fit.params.values()
    all_failed = scale * (-np.log(1 - 1 / share)) ** (1 / shape)
    assert age_in(fit, "is below 0") == pytest.approx(all_failed, 0.1)


def test_a_reliability_that_starts_below_one_is_noted():
    fit = derive.Lifetime(t, [a, b], survival=sp.exp(-a / b * sp.exp(b * t))).fit(LIVES)
    assert f"starts at {np.exp(-fit.params['a'] / fit.params['b']):.3g}, not 1" in fit.notes[0]


def test_a_runaway_into_no_distribution_says_so_and_bounds_mend_it():
    failed = 1 - sp.exp(-t / a)
    cdf = (1 + g) * failed - g * failed**2
    with pytest.raises(derive.FitError, match=r"not always a distribution.*bounds="):
        derive.Lifetime(t, [a, g], cdf=cdf).fit(LIVES + 3)
    assert derive.Lifetime(t, [a, g], cdf=cdf, bounds={g: (-1, 1)}).fit(LIVES + 3).params["g"] == -1


def test_a_threshold_is_found_among_time_stamps():
    fit = derive.models.weibull3.fit(LIVES + 1.7e9)
    # scipy's weibull_min.fit, without the offset
    assert fit.params["shape"] == pytest.approx(2.251446, 1e-4)
    assert fit.params["threshold"] - 1.7e9 == pytest.approx(-0.3866, abs=1e-3)


def test_events_may_be_booleans_where_the_search_hops():
    alive = sp.exp(-((t / a) ** b))
    law = derive.Lifetime(t, [a, b, c], survival=c * alive / (1 - (1 - c) * alive))
    as_booleans, as_numbers = (
        law.fit({"time": LIVES, "event": (LIVES < 7).astype(kind)}) for kind in (bool, float)
    )
    assert as_booleans.params == pytest.approx(as_numbers.params)
