"""A logit with a random intercept: `python benchmarks/random_effects.py [--large] [--r]`.

Ours and GPBoost's take turns, warm and with standard errors; each time is the least of five. Both
get two threads, or `--threads N`. `--large` adds ten times the rows. `--r` adds lme4 and glmmTMB,
which take minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

THREADS = sys.argv[sys.argv.index("--threads") + 1] if "--threads" in sys.argv else "2"
os.environ.update(OMP_NUM_THREADS=THREADS, DERIVE_NUM_THREADS=THREADS)  # read on import

import gpboost  # noqa: E402
import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
import sympy as sp  # noqa: E402

import derive  # noqa: E402

Y, P = sp.Symbol("y", integer=True, nonnegative=True), sp.Symbol("p", positive=True)
LOGIT = derive.Model(Y * sp.log(P) + (1 - Y) * sp.log(1 - P), [P], Y, bounds={P: (0, 1)})
TERMS = ["x1", "x2", "x3"]
FORMULA = "x1 + x2 + x3 + (1|g)"
IN_R = """
d <- read.csv(commandArgs(TRUE)[1]); f <- y ~ x1 + x2 + x3 + (1|g)
show <- function(name, fit) {
  took <- system.time(vcov(fit))
  cat(sprintf("%s: %.1f processor s, log-likelihood %.4f\\n", name, took[1] + took[2], logLik(fit)))
}
invisible(lapply(c("lme4", "glmmTMB"), loadNamespace))
show("lme4, 11 nodes", lme4::glmer(f, d, binomial, nAGQ = 11))
show("glmmTMB, Laplace", glmmTMB::glmmTMB(f, d, binomial))
"""


def sample(rows):
    random = np.random.default_rng(1)
    x, g = random.normal(size=(3, rows)), random.permutation(rows) // 10
    link = -0.3 + np.array([0.5, -0.4, 0.2]) @ x + random.normal(0, 1, rows // 10)[g]
    y = (random.logistic(size=rows) < link).astype(float)
    return pd.DataFrame({**dict(zip(TERMS, x, strict=True)), "g": g, "y": y})


def ours(frame):
    return LOGIT.fit(frame, formula=FORMULA, backend="numba").loglik


def theirs(frame):
    model = gpboost.GPModel(group_data=frame.g.to_numpy(), likelihood="bernoulli_logit")
    model.fit(y=frame.y.to_numpy(), X=np.column_stack([np.ones(len(frame)), frame[TERMS]]))
    model.get_coef(std_err=True)
    return -model.get_current_neg_log_likelihood()


def timed(works, frame, repeats):
    """For each: its log-likelihood, and its least seconds by the clock and of the processors."""
    values, times = [work(frame) for work in works], np.empty((repeats, len(works), 2))
    for turn, k in np.ndindex(repeats, len(works)):
        time.sleep(0.2)  # for the other's threads to stop spinning
        start = time.perf_counter(), time.process_time()
        works[k](frame)
        times[turn, k] = time.perf_counter() - start[0], time.process_time() - start[1]
    return values, times.min(0)


def peak(frame):
    tracemalloc.start()
    ours(frame)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most / 1e6


if __name__ == "__main__":
    frame = sample(100_000)
    print(f"threads: {THREADS}")
    values, times = timed([ours, theirs], frame, 5)
    for name, value, (clock, busy) in zip(("derive", "GPBoost"), values, times, strict=True):
        print(f"{name}: {clock:.3f} s, {busy:.3f} processor s, log-likelihood {value:.4f}")
    print(
        "GPBoost's over ours: {:.2f} by the clock, {:.2f} of processor".format(*times[1] / times[0])
    )
    if "--large" in sys.argv:
        large = sample(1_000_000)
        busy, small, big = timed([ours], large, 3)[1][0, 1], peak(frame), peak(large)
        print(f"ten times the rows: {busy / times[0, 1]:.1f} times the processor time")
        print(f"  memory {big:.0f} MB against {small:.0f} MB")
    if "--r" in sys.argv:
        with tempfile.TemporaryDirectory() as folder:
            frame.to_csv(file := Path(folder, "rows.csv"), index=False)
            (script := Path(folder, "peers.R")).write_text(IN_R)
            subprocess.run(["Rscript", script, file], check=True)
