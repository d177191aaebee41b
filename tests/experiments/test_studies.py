import json
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from cli.running import run
from derive.models import exponential, weibull
from scipy import stats

import derive

(scale,) = exponential.params
TRUTH = {"scale": 1000, "shape": 2}


@pytest.fixture(scope="module")
def study():
    quantities = {"rate": 1 / scale, "median": lambda fit: fit.quantile(0.5)}
    return exponential.study({"scale": 2}, 10, replicates=600, quantities=quantities, seed=1)


def test_the_figures_are_those_of_the_data_that_simulate_draws(study):
    means = exponential.simulate({"scale": 2}, 10, replicates=600, seed=1)["lower"].mean(axis=1)
    rate, errors = study["rate"], 1 / means - 0.5
    assert (rate.bias, rate.bias_se) == pytest.approx((errors.mean(), stats.sem(errors)))
    assert (rate.mse, rate.mse_se) == pytest.approx((np.mean(errors**2), stats.sem(errors**2)))
    assert rate.variance == pytest.approx(errors.var(ddof=1))
    assert rate.variance_se == pytest.approx(stats.sem((errors - errors.mean()) ** 2), rel=0.01)
    pivots, z = np.log(means / 2) * np.sqrt(10), stats.norm.ppf(0.975)
    wald = study[scale].coverage["wald"]
    assert (wald.too_low, wald.too_high) == (np.mean(pivots < -z), np.mean(pivots > z))
    assert wald.se == pytest.approx(stats.sem(abs(pivots) <= z, ddof=0))


def test_the_theory_beside_them_is_the_known_one(study):
    assert (study["scale"].crlb, study["scale"].first_order_bias) == pytest.approx((0.4, 0))
    assert (study["rate"].crlb, study["rate"].first_order_bias) == pytest.approx((0.025, 0.05))
    assert study["median"].truth == pytest.approx(2 * np.log(2))
    assert study["median"].crlb == pytest.approx(0.4 * np.log(2) ** 2)
    assert study.to_frame().loc["rate", "bias"] == study["rate"].bias


def test_profile_coverage_is_that_of_the_likelihood_ratio():
    options = {"replicates": 40, "seed": 2}
    found = exponential.study([2], 3, intervals="profile", level=0.6, **options)
    ratios = exponential.simulate([2], 3, **options)["lower"].mean(axis=1) / 2
    is_covered = 6 * (ratios - 1 - np.log(ratios)) < stats.chi2(1).ppf(0.6)
    assert found["scale"].coverage["profile"].rate == is_covered.mean()


def test_failed_replicates_are_counted_and_reported():
    options = {"plan": derive.TypeI(1), "replicates": 20, "seed": 1}
    found = exponential.study([4], 5, **options)
    empty = int(np.isinf(exponential.simulate([4], 5, **options)["upper"]).all(axis=1).sum())
    assert found.statuses == {"converged": 20 - empty, "no_finite_maximum": empty}
    assert (found.failed, found["scale"].estimates) == (empty, 20 - empty)
    assert f"{empty} of 20 replicates gave no estimate" in repr(found)


def test_a_held_parameter_narrows_the_bound_unless_it_is_held_wrongly():
    right, wrong = (weibull.study(TRUTH, 20, replicates=2, fix={"shape": k}) for k in (2, 3))
    assert list(right.quantities) == ["scale"]
    assert right["scale"].crlb == pytest.approx(1000**2 / (4 * 20))
    assert np.isnan(wrong["scale"].crlb) and "held away from its true value" in repr(wrong)


def test_theory_that_does_not_apply_is_said_to_be_missing():
    late = weibull.study(TRUTH, 20, replicates=2, data={"entry": 500})
    assert np.isnan(late["shape"].crlb) and "truncated" in repr(late)
    stopped = exponential.study([2], 20, replicates=2, plan=derive.TypeII(5))
    assert stopped["scale"].crlb == pytest.approx(4 / 5)
    assert stopped["scale"].first_order_bias == pytest.approx(0, abs=1e-9)  # it is unbiased


def test_threads_change_nothing_and_a_drawn_seed_repeats_the_study():
    alone = exponential.study([2], 10, replicates=150)
    with ThreadPoolExecutor(3) as pool:
        assert exponential.study([2], 10, replicates=150, seed=alone.seed, executor=pool) == alone


def test_an_interrupt_cancels_the_work_that_is_waiting():
    futures, gate = [], threading.Event()

    class Held(ThreadPoolExecutor):
        def submit(self, work, batch):
            is_first = not futures
            futures.append(super().submit(lambda: work(batch) if is_first else gate.wait(30)))
            return futures[-1]

    def interrupt(done):
        raise KeyboardInterrupt

    with Held(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            options = {"executor": pool, "progress": interrupt, "backend": "numpy"}
            exponential.study([2], 10, replicates=10**12, **options)
        gate.set()
    assert len(futures) > 10 and all(future.cancelled() for future in futures[2:])


def test_memory_does_not_grow_with_the_replicates(monkeypatch):
    monkeypatch.setenv("DERIVE_NUM_THREADS", "1")  # with more, a peak depends on how they overlap

    def peak(replicates):
        tracemalloc.start()
        exponential.study([2], 30_000, replicates=replicates, backend="numpy", seed=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(8) > peak(48) / 1.3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"intervals": "exact"}, "must be among"),
        ({"interval_options": {"replicates": 9}}, "takes the option"),
        ({"quantities": [sp.Symbol("other")]}, "'other' is not one of"),
        ({"quantities": [lambda fit: fit.quantile(0.1).value]}, "returns that call"),
        ({"quantities": [lambda fit: fit.quantile([0.1, 0.5])]}, "several values"),
        ({"executor": 4}, "concurrent.futures"),
        ({"level": 95}, "level must"),
    ],
)
def test_bad_requests_are_explained(changes, message):
    with pytest.raises(derive.ModelError, match=message):
        weibull.study(TRUTH, 10, replicates=2, **changes)


def test_the_command_runs_the_same_study(tmp_path):
    (levels := tmp_path / "levels.csv").write_text("x,count\n0,20\n1,10\n")
    words = "simulate weibull --true scale.Intercept=7,scale.x=-1 --true shape=2 --formula x"
    words += " --stop-at 900 --quantile 0.1 --quantity 0.5*shape --at x=0 --replicates 20 --seed 1"
    printed = json.loads(run(*words.split(), "--data", str(levels), "--json").stdout)
    expected = weibull.study(
        [7, -1, 2],
        data={"x": [0, 1], "count": [20, 10]},
        formula="x",
        plan=derive.TypeI(900),
        quantities={"B10": lambda fit: fit.quantile(0.1, at={"x": 0})},
        replicates=20,
        seed=1,
    )
    assert printed["quantities"]["B10"] == expected.to_dict()["quantities"]["B10"]
    assert printed["quantities"]["0.5*shape"]["bias"] == pytest.approx(expected["shape"].bias / 2)


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("-n 5", 2, "--true scale=1"),
        ("--true scale=1 -n 5 --stop-at 1 --failures 2", 2, "Keep one"),
        ("--true scale=1 -n 5 --inspect 1,soon", 2, "--inspect takes times"),
        ("--true scale=1e9 -n 5 --stop-at 1 --replicates 2 --seed 1", 1, "every replicate failed"),
    ],
)
def test_the_commands_exit_status(words, status, message):
    result = run("simulate", "exponential", *words.split())
    assert result.exit_code == status and message in result.stderr
