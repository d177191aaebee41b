"""The size and power of `fit.goodness`, and the coverage of `fit.forecast`, by simulation.

python benchmarks/everyday_jobs.py [data sets]
"""

import sys

import numpy as np
from derive.models import weibull

import derive

UNITS, LOOKS = 100, np.array([0.25, 0.5, 0.75, 1.0, 1.25, 1.5])


def watched(lives, how, random):
    if how == "inspected":
        ends = np.array([0, *LOOKS, np.inf])
        after = np.searchsorted(ends, lives)
        return {"lower": ends[after - 1], "upper": ends[after]}
    stops = {"complete": np.inf, "stopped": 1.0, "random": random.uniform(0, 3, lives.size)}[how]
    return {"time": np.minimum(lives, stops), "event": lives <= stops}


def rejections(sets, random):
    laws = {
        "Weibull": lambda: random.weibull(2, UNITS),
        "lognormal": lambda: random.lognormal(-0.2, 0.6, UNITS),
    }
    for how in ("complete", "stopped", "random", "inspected"):
        for name, draw in laws.items():
            fits = (weibull.fit(watched(draw(), how, random)) for _ in range(sets))
            pvalues = np.array([fit.goodness(replicates=39, seed=random).pvalue for fit in fits])
            print(f"{how:10} {name:10} rejected at 5%: {(pvalues <= 0.05).mean():.1%}", flush=True)


def coverage(sets, random):
    """A Weibull fleet of three ages, forecast for as long again as the oldest has run."""
    ages = np.repeat([0.5, 0.75, 1.0], 200)
    for failures in (10, 40):
        scale, misses = np.sqrt((ages**2).sum() / failures), []
        for _ in range(sets):
            lives = scale * random.weibull(2, ages.size)
            seen = lives <= ages
            kept, counts = np.unique(ages[~seen], return_counts=True)
            data = {"time": [*lives[seen], *kept], "count": [*np.ones(seen.sum()), *counts]}
            data["event"] = np.arange(len(data["time"])) < seen.sum()
            try:
                total = weibull.fit(data).forecast(1, 0.9, replicates=399, seed=random).total
            except derive.FitError:
                continue
            came = (~seen & (lives <= ages + 1)).sum()
            misses.append((came < total["low"], came > total["high"]))
        low, high = np.mean(misses, 0)
        print(f"{failures} failures expected: {low:.1%} below, {high:.1%} above, of {len(misses)}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    rejections(count, np.random.default_rng(0))
    coverage(count, np.random.default_rng(1))
