"""The headline figures beside the fastest peers, in a minute or so: `python benchmarks/quick.py`.

It needs `pip install glum survival`, and an idle machine. Contenders take turns in one process, and
each time is the least of some warm calls, by the clock. Names choose some of the parts.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from speed.cases import CASES, read_data, write_data
from speed.contenders import with_derive, with_lambdify

from derive import models

SMALL_FITS = """
import json, sys, time, derive
data, times = json.loads(sys.argv[1]), []
fit = (model := derive.models.weibull).fit(data)
while fit.backend == "numpy":
    start = time.perf_counter()
    fit = model.fit(data)
    times.append(time.perf_counter() - start)
print(json.dumps(times))
"""


def least(*works, rounds=5):
    """Each one's least time, after a first call."""
    times = np.empty((1 + rounds, len(works)))
    for turn, k in np.ndindex(times.shape):
        start = time.perf_counter()
        works[k]()
        times[turn, k] = time.perf_counter() - start
    return times[1:].min(0)


def on_threads(count, work):
    def call():
        os.environ["DERIVE_NUM_THREADS"] = str(count)
        try:
            return work()
        finally:
            del os.environ["DERIVE_NUM_THREADS"]

    return call


def data_of(case):
    with tempfile.TemporaryDirectory() as folder:
        write_data(case, Path(folder))
        return read_data(case, Path(folder))


def show(work, ours, beside=""):
    print(f"| {work} | {ours} | {beside} |", flush=True)


def ms(*seconds):
    return (
        ", ".join(f"{1000 * each:.3g}" if each < 1 else f"{1000 * each:,.0f}" for each in seconds)
        + " ms"
    )


def regressions():
    for name, title in (("weibull", "Weibull"), ("own", "a user's Burr XII")):
        case = CASES[name]
        frame = pd.DataFrame(data_of(case), copy=False)
        ours, theirs = (partial(each.fit, case, frame) for each in (with_derive, with_lambdify))
        if abs(ours() / theirs() - 1) > 1e-7:
            sys.exit(f"the log-likelihoods of {title} disagree")
        # In runs: after each of the peer's calls, OpenBLAS keeps a core spinning for 0.1 s.
        runs = (on_threads(1, ours), 10), (on_threads(2, ours), 10), (theirs, 1)
        turns = [[least(work, rounds=calls)[0] for work, calls in runs] for _ in range(5)]
        one, two, peer = np.min(turns, 0)
        beside = f"`lambdify`: {peer / one:.0f}, {peer / two:.0f} times as long"
        show(f"{title}, 10⁶ rows; one thread, two", ms(one, two), beside)


def large_inference():
    case = CASES["weibull"]
    frame = pd.DataFrame(data_of(case), copy=False)
    fits = [partial(m.fit, frame, formula=case.formula) for m in (models.weibull, models.gamma)]
    works = (on_threads(1, each) for each in (*fits, fits[0]().confint))
    weibull, gamma, intervals = least(*works)
    for work, spent in (
        ("gamma, 10⁶ rows", gamma),
        ("the Weibull's 7 profile intervals", intervals),
    ):
        show(f"{work}; one thread", ms(spent), f"{spent / weibull:.1f} times the Weibull fit")


def one_sample():
    from speed.contenders import with_survival

    case = CASES["single"]
    data = data_of(case)
    samples = {
        "50 rows": data,
        "50 rows, with times near 10⁸": data | {"time": 1e7 * data["time"]},
        "50 rows in a frame, with 2 unused columns": pd.DataFrame(data).assign(
            id=range(50), lot=np.arange(50) % 3
        ),
    }
    for work, each in samples.items():
        fits = (
            partial(models.weibull.fit, each, backend="numba"),
            partial(with_survival.fit, case, each),
        )
        ours, peer = np.min([[least(fit, rounds=100)[0] for fit in fits] for _ in range(10)], 0)
        show(work, ms(ours), f"`survival` by formula: {peer / ours:.1f} times as long")


def first_fits():
    data = json.dumps({name: each.tolist() for name, each in data_of(CASES["single"]).items()})
    with tempfile.TemporaryDirectory() as folder:
        settings = os.environ | {"DERIVE_CACHE_DIR": folder}
        for cache in ("empty", "filled"):
            times = json.loads(
                subprocess.check_output([sys.executable, "-c", SMALL_FITS, data], env=settings)
            )
            ratio = max(times) / np.median(times)
            beside = f"{ratio:.0f} times the median; compiled after {sum(times):.2g} s"
            show(f"the slowest in a loop of small fits, cache {cache}", ms(max(times)), beside)


def curves():
    fit = models.weibull.fit(data_of(CASES["single"]), backend="numpy")
    for ask, points in (
        (fit.reliability, np.linspace(2, 60, 200)),
        (fit.quantile, np.linspace(0.005, 0.995, 200)),
    ):
        whole, tenth = least(
            partial(ask, points), lambda ask=ask, points=points: [*map(ask, points[::10])], rounds=2
        )
        beside = f"one at a time: {10 * tenth / whole:.0f} times as long"
        show(f"200 profile limits of {ask.__name__}, 50 rows", ms(whole), beside)


def near_the_lognormal():
    random = np.random.default_rng(1)
    random.exponential(size=100)  # the draws after these give an estimate of k near 12
    life, end = np.exp([random.normal(3, 2 / 3, 100), random.normal(3.3, 0.7, 100)])
    data = {"time": np.minimum(life, end), "event": life <= end}
    for model in (models.generalised_gamma, models.prentice_gamma):
        fit = model.fit(data, backend="numpy")
        works = fit.confint, partial(fit.quantile, 0.1), partial(fit.quantile, 0.99), fit.mean_life
        show(f"`{model.name}` profiles: 3 parameters, B10, B99, mean", ms(*least(*works, rounds=1)))


def factors():
    from factors import POISSON, TERMS, frames
    from glum import GeneralizedLinearRegressor

    peer, formula = (
        GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True),
        " + ".join(TERMS),
    )
    for rows, levels in ((200_000, 500), (10**6, 2000)):
        counts, lives = frames(rows, levels)
        poisson, weibull, theirs = least(
            partial(POISSON.fit, counts, formula=formula, backend="numba"),
            partial(models.weibull.fit, lives, formula=formula, backend="numba"),
            partial(peer.fit, counts[TERMS], counts.y),
            rounds=2,
        )
        beside = f"glum's Poisson: {theirs / poisson:.1f}, {theirs / weibull:.1f} times as long"
        show(f"{rows:,} rows, {levels:,} levels: Poisson, Weibull", ms(poisson, weibull), beside)


PARTS = (regressions, large_inference, one_sample, first_fits, curves, near_the_lognormal, factors)

if __name__ == "__main__":
    parts = {each.__name__: each for each in PARTS}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(f"the parts are: {', '.join(parts)}")
    print("| work | derive | beside it |\n| --- | --- | --- |")
    for name in sys.argv[1:] or parts:
        parts[name]()
