"""Maximise the likelihood of masses on cells, given the run of cells that each row allows.

Self-consistency steps alone take thousands of rounds, so each is paired with a step of the
iterative convex minorant algorithm, which can empty a cell at once.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from derive.solve.kernels import Array

_MOST_ROUNDS = 3000
_SETTLED = 1e-9  # the largest move of the distribution function in a round


class Runs(NamedTuple):
    """So many `units`, each in the cells from `start` up to but not including `stop`."""

    start: Array
    stop: Array
    units: Array

    def mirrored(self, size: int) -> "Runs":
        return Runs(size - self.stop, size - self.start, self.units)

    def merged(self, size: int) -> "Runs":
        keys, place = np.unique(self.start * (size + 1) + self.stop, return_inverse=True)
        return Runs(keys // (size + 1), keys % (size + 1), np.bincount(place, self.units))

    def chances(self, cdf: Array) -> Array:
        return cdf[self.stop] - cdf[self.start]

    def at_ends(self, values: Array, size: int) -> tuple[Array, Array]:
        """The sum of `values` over the runs that start, and that stop, at each boundary."""
        return np.bincount(self.start, values, size + 1), np.bincount(self.stop, values, size + 1)

    def covering(self, size: int, values: Array | None = None) -> Array:
        """For each cell, the sum of the counts, or of `values`, over the runs that hold it."""
        starts, stops = self.at_ends(self.units if values is None else values, size)
        return np.cumsum(starts - stops)[:-1]


def turnbull_masses(failed: Runs, seen: Runs, size: int) -> tuple[Array, bool]:
    """The masses, and whether they settled. Rows failed in `failed`, given that within `seen`."""
    failed, seen = failed.merged(size), seen.merged(size)
    cdf = np.linspace(0, 1, size + 1)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            last, cdf = cdf, _minorant_step(failed, seen, _consistent_step(failed, seen, cdf))
            if np.abs(cdf - last).max() < _SETTLED:
                return np.diff(cdf), True
    return np.diff(cdf), False


def _consistent_step(failed: Runs, seen: Runs, cdf: Array) -> Array:
    size = cdf.size - 1
    found, exposed = (
        runs.covering(size, runs.units / runs.chances(cdf)) for runs in (failed, seen)
    )
    sums = np.append(
        0.0, np.cumsum(np.diff(cdf) * np.where(exposed > 0, found / exposed, 0).clip(0))
    )
    return sums / sums[-1]


def _minorant_step(failed: Runs, seen: Runs, cdf: Array) -> Array:
    def loglik(trial: Array) -> float:
        return failed.units @ np.log(failed.chances(trial)) - seen.units @ np.log(
            seen.chances(trial)
        )

    size, chances = cdf.size - 1, failed.chances(cdf)
    gains = np.subtract(*failed.at_ends(-failed.units / chances, size))
    gains += np.subtract(*seen.at_ends(seen.units / seen.chances(cdf), size))
    bends = np.add(*failed.at_ends(failed.units / chances**2, size))[1:-1]
    if not (bends.size and np.isfinite(bends).all() and bends.any()):
        return cdf
    bends = np.where(bends > 0, bends, bends[bends > 0].min())
    inner = isotonic_regression(cdf[1:-1] + gains[1:-1] / bends, weights=bends).x.clip(0, 1)
    target, height = np.concatenate([[0.0], inner, [1.0]]), loglik(cdf)
    for share in 0.5 ** np.arange(8):
        trial = (1 - share) * cdf + share * target
        if height <= loglik(trial) < np.inf:
            return trial
    return cdf
