"""Time one contender on one case, in this process, and print the measurements as JSON."""

import json
import re
import sys
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from speed.cases import Case, read_data

CHECKED_SAMPLES = 5
_LOOPED_SAMPLES = 200


def peak_megabytes() -> float | None:
    """Linux only. getrusage would report the parent's peak, if that were higher."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024e-6 if found else None


def work_of(module: Any, case: Case, columns: dict, seconds: float) -> Callable[[], tuple]:
    """A call that returns log-likelihoods, and the share of the case's work that it did."""
    if case.work == "regression":
        frame = pd.DataFrame(columns, copy=False)
        return lambda: (module.fit(case, frame), 1)
    if case.work == "sample":
        return lambda: (module.fit(case, columns), 1)
    if case.work != "samples" or hasattr(module, "samples"):
        prepared = getattr(module, case.work)(case, columns)
        return lambda: (prepared(), 1)

    def in_a_loop() -> tuple:
        logliks, stop = [], time.perf_counter() + seconds / 3
        for k in range(min(case.samples, _LOOPED_SAMPLES)):
            logliks.append(module.fit(case, {name: each[k] for name, each in columns.items()}))
            if k + 1 >= CHECKED_SAMPLES and time.perf_counter() > stop:
                break
        return logliks, len(logliks) / case.samples

    return in_a_loop


def main() -> None:
    job = json.loads(sys.argv[1])
    case = Case(**job["case"])
    module = import_module(f"speed.contenders.{job['module']}")
    work = work_of(module, case, read_data(case, Path(job["folder"])), job["seconds"])
    before = peak_megabytes()
    times, shares, stop = [], [], time.perf_counter() + job["seconds"]
    slowest = 0.0
    while len(times) < job["least_calls"] or time.perf_counter() < stop:
        start = time.perf_counter()
        logliks, share = work()
        times.append(time.perf_counter() - start)
        shares.append(share)
        # Compiling, at the first call or a later one, does not use up the repeats.
        if job["least_calls"] > 1 and times[-1] > slowest:
            slowest = times[-1]
            stop = time.perf_counter() + job["seconds"]
    peak = peak_megabytes()
    measured = {
        "cold": times[0] if shares[0] == 1 else None,
        "warm": min(spent / share for spent, share in zip(times, shares, strict=True)),
        "calls": len(times),
        "peak": peak,
        "extra": peak - before if peak and before else None,
        "logliks": [] if logliks is None else np.ravel(logliks)[:CHECKED_SAMPLES].tolist(),
    }
    print("\n" + json.dumps(measured))


if __name__ == "__main__":
    main()
