import os

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from derive.models import weibull

import derive
from derive.cluster.distributed import DistributedProblem

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

ROWS = 1500
STUDY = {"params": [1000, 2], "n": 20, "plan": derive.TypeII(12), "replicates": 260, "seed": 1}


@pytest.fixture(autouse=True)
def small_sample(monkeypatch):
    """So that a few rows are too many to be gathered."""
    monkeypatch.setattr("derive.cluster.fitting.SAMPLE_ROWS", 100)


@pytest.fixture(scope="module")
def frame():
    """Sorted, so that no partition has every level, and the first level comes last."""
    x, site = np.linspace(0, 3, ROWS) ** 2, np.repeat(["c", "b", "a"], [700, 794, 6])
    truth = {"scale.Intercept": 2, "scale.x": -0.2, "shape": 2}
    data = weibull.simulate(truth, data={"x": x}, formula="x", plan=derive.TypeI(6), seed=1)
    others = {"site": site, "lot": np.arange(ROWS) // 400 * 1.0, "w": np.arange(ROWS) % 3}
    return pd.DataFrame(data | others | {"kind": pd.Categorical(site, ["b", "z", "c", "a"])})


def split(frame):
    """Five partitions, of which the second is empty."""
    cuts = [0, 400, 400, 800, 1200, ROWS]
    return dd.from_map(lambda k: frame.iloc[cuts[k] : cuts[k + 1]], range(5), meta=frame.iloc[:0])


def assert_same(found, expected):
    assert (found.names, found.n, found.status) == (expected.names, expected.n, expected.status)
    assert found.params == pytest.approx(expected.params, rel=1e-7)
    assert found.se == pytest.approx(expected.se, rel=1e-6)
    assert found.loglik == pytest.approx(expected.loglik, rel=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "w", "fix": {"shape": 2}},
        {"formula": "x + site"},
        {"formula": {"scale": "kind + center(x)", "shape": "C(lot)"}},
        {"formula": "poly(x, 2) + C(x > 8.9)"},
        {"formula": "bs(x, df=4)"},
    ],
)
def test_a_fit_equals_the_fit_in_memory(frame, options):
    expected = weibull.fit(frame, backend="numpy", **options)
    assert_same(weibull.fit(split(frame), **options), expected)


def test_intervals_work_and_the_sample_never_passes_for_the_data(frame):
    fit, expected = (weibull.fit(d, formula="x", backend="numpy") for d in (split(frame), frame))
    found, wanted = (each.quantile(0.1, at={"x": 1}) for each in (fit, expected))
    assert (found.low, found.high) == pytest.approx((wanted.low, wanted.high))
    for needs_rows in (lambda: fit.data, fit.sandwich, fit.designs["scale"].matrix):
        with pytest.raises(derive.ModelError, match="needs the rows themselves"):
            needs_rows()


def test_the_counts_and_notes_are_those_of_the_whole(frame):
    whole = frame[["lower", "upper"]].assign(qty=3, rig="a")
    found = weibull.fit(split(whole)).to_dict()
    assert found["counts"]["failed"] == np.isfinite(frame["upper"]).sum()
    assert found["counts"]["right_censored"] == np.isinf(frame["upper"]).sum() > 0
    assert found["notes"] == list(weibull.fit(whole).notes) and "may count" in found["notes"][1]


def test_a_maximum_at_the_datas_edge(frame):
    t, top = sp.symbols("lower top", positive=True)
    fit = derive.Model(-sp.log(top), [top], t, support=(0, top)).fit(
        split(frame.assign(lower=frame.x + 1))
    )
    assert (fit.status, fit.params["top"]) == ("boundary", pytest.approx(10))


def test_the_diagnosis_is_the_same(frame):
    spared = frame.assign(upper=frame.upper.where(frame.site != "b", np.inf))
    errors = []
    for data in (spared, split(spared)):
        with pytest.raises(derive.FitError, match="No unit failed where site is b") as caught:
            weibull.fit(data, formula="site", backend="numpy")
        errors.append(str(caught.value))
    assert errors[0] == errors[1]


@pytest.mark.parametrize(("column", "value"), [("x", np.nan), ("lower", -1.0), ("site", None)])
def test_a_bad_cell_is_placed(frame, column, value):
    spoilt = frame.copy()
    spoilt.loc[901, column] = value
    with pytest.raises(derive.DataError, match=r"row 902 \(index 101 of partition 3\)") as caught:
        weibull.fit(split(spoilt), formula="x + site")
    assert (caught.value.row, caught.value.column) == (901, column)


def test_a_row_that_no_parameters_suit_is_placed(frame):
    y, rate = sp.Symbol("y", real=True), sp.Symbol("rate", positive=True)
    model = derive.Model(sp.log(rate**2 * y) - rate * y, [rate], y)
    with pytest.raises(derive.DataError, match=r"index 101 of partition 3.*not finite"):
        model.fit(split(frame.assign(y=np.where(frame.index == 901, -1.0, frame.lower))))


def test_what_cannot_be_partitioned_is_refused(frame):
    with pytest.raises(derive.ModelError, match="depends on other rows"):
        weibull.fit(split(frame), formula="I(x - x.mean())")
    with pytest.raises(derive.DataError, match="no rows"):
        weibull.fit(split(frame.iloc[:0]))


@pytest.mark.slow
def test_a_cluster_survives_the_loss_of_its_workers(frame, monkeypatch):
    study, killed = weibull.study(**STUDY).to_dict(), []

    def kill_a_worker():
        workers = client.run(os.getpid)
        held = client.has_what()
        killed.append(workers[max(workers, key=lambda address: len(held[address]))])
        psutil.Process(killed[-1]).kill()

    def evaluate(problem, point, plain=DistributedProblem.evaluate):
        result = plain(problem, point)
        if len(killed) == 1:
            kill_a_worker()
        return result

    with (
        # Dask would go on calling a dead worker for half a minute.
        dask.config.set({"distributed.comm.timeouts.connect": "5s"}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        options = {"executor": client, "progress": lambda done: killed or kill_a_worker()}
        assert weibull.study(**STUDY, **options).to_dict() == study
        client.wait_for_workers(2)
        monkeypatch.setattr(DistributedProblem, "evaluate", evaluate)
        fit = weibull.fit(split(frame), formula="x + site")
    assert len(set(killed)) == 2
    assert_same(fit, weibull.fit(frame, formula="x + site", backend="numpy"))


@pytest.mark.parametrize(("cell", "formula"), [(np.nan, "center(x)"), (-1, "scale(log(1 + x))")])
def test_a_transform_names_a_bad_row_outside_the_sample(frame, cell, formula):
    spoiled = frame.assign(x=frame.x.mask(frame.index == 1301, cell))
    with pytest.raises(derive.DataError, match="index 101 of partition 4"):
        weibull.fit(split(spoiled), formula=formula)


def test_a_label_outside_the_sample_is_not_called_absent(frame):
    rare = frame.assign(site=frame.site.mask(frame.index == 1301, "d"))
    notes = weibull.fit(split(rare), formula="I(site.isin(['b', 'd', 'e']))").notes
    assert ["looks for 'e'" in note for note in notes if "looks for" in note] == [True]
