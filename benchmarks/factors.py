"""Factors with many levels, beside glum: `python benchmarks/factors.py [--small]`.

Times are processor seconds, the least of some fits after a first. Memory is the most that one fit
allocates, by tracemalloc, over the size of the frame.
"""

import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
import sympy as sp
from glum import GeneralizedLinearRegressor

import derive

Y, MEAN = sp.Symbol("y", integer=True, nonnegative=True), sp.Symbol("mean", positive=True)
POISSON = derive.Model(Y * sp.log(MEAN) - MEAN - sp.loggamma(Y + 1), [MEAN], Y)
TERMS = ["x1", "x2", "x3", "g"]


def frames(rows, levels):
    """Counts, and lives of which about a third are censored."""
    random = np.random.default_rng(1)
    x, g = random.normal(size=(3, rows)), random.integers(levels, size=rows)
    link = 0.5 + np.array([0.3, -0.2, 0.1]) @ x + random.normal(0, 0.3, levels)[g]
    terms = pd.DataFrame(dict(zip(TERMS, [*x, pd.Categorical(g)], strict=True)))
    lives = np.exp(link) * random.weibull(1.5, rows)
    counts = terms.assign(y=random.poisson(np.exp(link)).astype(float))
    return counts, terms.assign(time=np.minimum(lives, 1.8), event=lives < 1.8)


def timed(work, repeats):
    result, times = work(), []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return result, min(times)


def peak(work):
    tracemalloc.start()
    work()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def compare(rows, levels, repeats):
    counts, lives = frames(rows, levels)
    peer = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True)
    _, theirs = timed(lambda: peer.fit(counts[TERMS], counts.y), repeats)
    print(f"{rows:,} rows, {levels:,} levels: glum {theirs:.2f} s, without standard errors")
    for model, frame in ((POISSON, counts), (derive.models.weibull, lives)):
        for backend in ("numpy", "numba"):

            def work(model=model, frame=frame, backend=backend):
                return model.fit(frame, formula=" + ".join(TERMS), backend=backend)

            fit, ours = timed(work, repeats)
            extra = peak(work) / frame.memory_usage().sum()
            line = f"{ours:.2f} s, {ours / theirs:.2f} of glum's time; memory {extra:.1f} of data"
            if model is POISSON:
                gap = np.abs([*fit.params.values()] - np.r_[peer.intercept_, peer.coef_]).max()
                line += f"; estimates within {gap:.0e}"
            print(f"  {'Poisson' if model is POISSON else 'Weibull'}, {backend}: {line}")


if __name__ == "__main__":
    compare(200_000, 500, 3)
    if "--small" not in sys.argv:
        compare(500_000, 2000, 1)
        compare(1_000_000, 2000, 1)
