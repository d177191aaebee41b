"""What a released version stored opens whole, and is stored again without naming a module."""

import gzip
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from stored.sampling import LIVES, facts

import derive

STORED = pickle.loads(
    gzip.decompress((Path(__file__).parent / "every_kind_1.pickle.gz").read_bytes())
)
PUBLIC = (
    "derive.stored",
    "derive.errors",
    *(f"derive.models.studies.{s}" for s in derive.models.STUDIES),
)


def opened(name):
    return pickle.loads(STORED[name][0])


def assert_holds(now, then, place):
    """A later release may add attributes, but must keep each that was there."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, (*place, key))
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for number, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, (*place, number))
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=1e-12, nan_ok=True), place
    else:
        assert now == then, place


class PlaceFree(pickle.Unpickler):
    def find_class(self, module, name):
        assert not module.startswith("derive") or module in PUBLIC, (module, name)
        return super().find_class(module, name)


@pytest.mark.parametrize("name", STORED)
def test_opens_whole_and_is_stored_again_by_lasting_names(name):
    value = opened(name)
    assert_holds(facts(value), STORED[name][1], ())
    again = PlaceFree(io.BytesIO(pickle.dumps(value))).load()
    assert_holds(facts(again), STORED[name][1], ())
    assert repr(again).split(" at 0x")[0] == repr(value).split(" at 0x")[0]


def test_stored_fits_go_on_working():
    assert opened("fit").confint()["shape"] == pytest.approx(STORED["intervals"][1]["shape"])
    found = opened("regression").quantile([0.1, 0.5], at={"celsius": 100, "site": "a"})
    assert found.low == pytest.approx(STORED["estimate"][1]["low"])
    test = opened("comparison")["weibull"].lr_test(opened("regression"))
    assert test.statistic == pytest.approx(STORED["test"][1]["statistic"])
    subsample = opened("subsample")
    assert subsample.estimate("shape").se == pytest.approx(STORED["subsample"][1]["se"]["shape"])
    assert opened("design").matrix().shape == (8, 3)
    refit = derive.models.weibull.fit(opened("table"), formula="C(site)")
    assert refit.params == pytest.approx(STORED["file fit"][1]["params"])


def test_stored_laws_go_on_working():
    params = STORED["fit"][1]["params"]
    ages, law = np.array([50.0, 900]), stats.weibull_min(params["shape"], scale=params["scale"])
    assert opened("distribution").sf(ages) == pytest.approx(law.sf(ages))
    assert opened("weibull").fit(LIVES).params == pytest.approx(params)
    k, s = opened("model").params
    assert opened("model").information()[0, 0] == sp.polygamma(1, k)
    assert opened("expectation").evaluate({k: 3, s: 2}) == pytest.approx(1 / 4)
