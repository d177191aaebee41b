"""How often each interval method covers a Weibull B10 life.

    python benchmarks/interval_coverage.py [--tests 3000] [--replicates 399]

Each test puts 50 units on trial and stops at failure 5, 10 or 30. Every method is unchanged by a
power or a multiple of time, so the result holds for any true scale and shape.
"""

import argparse
import math
import time
from collections import Counter

import numpy as np
from derive.models import weibull
from scipy import stats

UNITS, FAILURES, LEVEL = 50, (5, 10, 30), 0.95
LAW = stats.weibull_min(2.0, scale=1000.0)


def methods(replicates: int, random: np.random.Generator) -> dict[str, dict]:
    drawn = {"replicates": replicates, "seed": random}
    return {
        "wald": {"method": "wald"},
        "profile": {"method": "profile"},
        "bootstrap": {"method": "bootstrap", **drawn},
        "bootstrap, percentile": {"method": "bootstrap", "percentile": True, **drawn},
        "resample": {"method": "resample", **drawn},
    }


def run(failures: int, tests: int, replicates: int) -> tuple[dict[str, Counter], dict[str, float]]:
    """For each method, the misses on each side and the failed replicates; and its CPU time."""
    lives = np.sort(LAW.rvs((tests, UNITS), random_state=np.random.default_rng(failures)))
    options = methods(replicates, np.random.default_rng([failures, 1]))
    counts = {name: Counter[str]() for name in options}
    seconds, truth = dict.fromkeys(options, 0.0), LAW.ppf(0.1)
    for test in lives:
        fit = weibull.fit(
            {"time": np.minimum(test, test[failures - 1]), "event": test <= test[failures - 1]}
        )
        for name, chosen in options.items():
            started = time.process_time()
            b10 = fit.quantile(0.1, LEVEL, **chosen)
            seconds[name] += time.process_time() - started
            assert b10.low < b10.high, b10
            counts[name]["low"] += int(b10.low > truth)
            counts[name]["high"] += int(b10.high < truth)
            counts[name]["failed"] += sum(b10.failures.values())
    return counts, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--tests", type=int, default=3000)
    parser.add_argument("--replicates", type=int, default=399)
    given = parser.parse_args()
    run(FAILURES[-1], 1, given.replicates)  # so that compiling is not timed
    results = [run(failures, given.tests, given.replicates) for failures in FAILURES]
    print("| method |", *(f"{failures} failures |" for failures in FAILURES), "CPU ms |")
    print("| --- " * (len(FAILURES) + 2) + "|")
    for name in results[0][0]:
        cells = []
        for counts, _ in results:
            low, high = (100 * counts[name][end] / given.tests for end in ("low", "high"))
            cells.append(f"{100 - low - high:.1f} ({low:.1f}, {high:.1f}) |")
        cost = 1e3 * sum(seconds[name] for _, seconds in results) / (given.tests * len(FAILURES))
        print(f"| {name} |", *cells, f"{cost:.0f} |")
    error = 100 * math.sqrt(LEVEL * (1 - LEVEL) / given.tests)
    print("\nCoverage in %, then how often the low end is too high and the high end too low.")
    print(f"The Monte Carlo standard error of a coverage is {error:.1f}.")
    for failures, (counts, _) in zip(FAILURES, results, strict=True):
        for name, count in counts.items():
            if share := 100 * count["failed"] / (given.tests * given.replicates):
                print(f"{name}, {failures} failures: {share:.2g}% of replicates had no estimate.")


if __name__ == "__main__":
    main()
