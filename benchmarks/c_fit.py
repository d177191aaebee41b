"""Time the generated C Weibull solver on censored samples of 50 rows, beside `survreg_fit_raw`.

python benchmarks/c_fit.py [COMPILER FLAGS]     # by default -O2; the peer is in peers.txt
"""

import ctypes
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from derive.models import weibull
from speed.cases import CASES, read_data, write_data
from survival.regression import SurvregData, SurvregDistribution, survreg_fit_raw

CASE = replace(CASES["many"], samples=2000)
ROUNDS = 60
LOOP = """
#include "weibull.h"
void fit_each(size_t samples, size_t n, const double *lower, const double *upper, double *loglik)
{
    for (size_t i = 0; i < samples; i++) {
        const double *columns[5] = {lower + i * n, upper + i * n};
        double params[2], cov[4];
        weibull_fit(n, columns, NULL, params, cov, loglik + i);
    }
}
"""


def in_c(folder: Path, times: np.ndarray, events: np.ndarray) -> dict[str, Callable]:
    source, loop, built = folder / "weibull.c", folder / "loop.c", folder / "weibull.so"
    weibull.generate(source, header=True)
    loop.write_text(LOOP)
    flags = ["-std=c99", "-shared", "-fPIC", *(sys.argv[1:] or ["-O2"])]
    subprocess.check_call(["cc", *flags, source, loop, "-lm", "-o", built])
    fit_each = ctypes.CDLL(str(built)).fit_each
    fit_each.argtypes = [ctypes.c_size_t] * 2 + [np.ctypeslib.ndpointer(float)] * 3
    upper, loglik = np.where(events == 1, times, np.inf), np.empty(len(times))

    def run() -> np.ndarray:
        fit_each(*times.shape, times, upper, loglik)
        return loglik

    return {"generated C": run}


def in_survival(times: np.ndarray, events: np.ndarray) -> dict[str, Callable]:
    """Its logs and its data objects are made before the clock starts."""
    law, ones, logs = SurvregDistribution("extreme"), np.ones((CASE.rows, 1)), np.log(times)
    rows = [SurvregData(y, z.astype(np.int32), ones) for y, z in zip(logs, events, strict=True)]
    jacobian = (logs * events).sum(1)
    return {
        "survreg_fit_raw": lambda: [survreg_fit_raw(z, law).loglik[-1] for z in rows] - jacobian
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_data(CASE, Path(name))
        times, events = read_data(CASE, Path(name)).values()
        contenders = in_c(Path(name), times, events) | in_survival(times, events)
        least, found = dict.fromkeys(contenders, np.inf), {}
        for _ in range(ROUNDS):
            for title, run in contenders.items():
                begun = time.process_time()
                found[title] = run()
                least[title] = min(least[title], time.process_time() - begun)
    np.testing.assert_allclose(*found.values(), rtol=1e-8)
    for title, seconds in least.items():
        print(f"{title:16} {1e6 * seconds / CASE.samples:6.2f} microseconds a fit")
    ours, theirs = least.values()
    print(f"{theirs / ours:.1f} times as fast; the aim is 5")


if __name__ == "__main__":
    main()
