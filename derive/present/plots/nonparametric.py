"""The nonparametric maximum-likelihood estimate of a life distribution.

It is Kaplan and Meier's where a product limit exists, and otherwise Turnbull's. scipy's `ecdf`
takes no counts, intervals or truncation.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from derive.present.plots.turnbull import Runs, turnbull_masses
from derive.solve.kernels import Array

_MOST_ITERATED = 20_000  # rows; beyond this, Turnbull's estimate is of rounded ages
_ROUNDED_AGES = 600


class Lives(NamedTuple):
    """So many `units` failed in (lower, upper], and could be seen only in (entry, cutoff]."""

    lower: Array
    upper: Array
    units: Array
    entry: Array
    cutoff: Array

    def take(self, rows: Array) -> "Lives":
        return Lives(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class Steps:
    """The distribution function rises from `before` to `after` somewhere in [left, right].

    It is conditional on failure within `window`, outside which the data say nothing.
    """

    left: Array
    right: Array
    before: Array
    after: Array
    window: tuple[float, float]
    method: str
    notes: tuple[str, ...] = ()

    def points(self) -> tuple[Array, Array]:
        """Ages and plotting positions: the middle of a jump, or the end of an interval."""
        is_known = self.right < self.window[1]
        is_jump = self.left == self.right
        heights = np.where(is_jump, (self.before + self.after) / 2, self.after)
        shown = is_jump | (is_known & (self.after < self.after[-1]))
        return self.right[shown], heights[shown]


def nonparametric(lives: Lives) -> Steps:
    lives, notes = lives.take(lives.units > 0), []
    units = lives.units.sum()
    cells = _Cells(lives)
    while not (kept := cells.largest_linked(lives.units)).all():
        cells = _Cells(lives := lives.take(kept))
    if (lost := units - lives.units.sum()) > 0:
        some = "1 unit" if lost == 1 else f"{lost:g} units"
        notes.append(f"The points leave out {some}, with no risk set in common with the rest.")
    has_intervals = ((lives.lower < lives.upper) & (lives.upper < lives.cutoff)).any()
    method = "Turnbull" if has_intervals else "Kaplan–Meier"
    if (masses := cells.product_limit()) is None:
        if lives.units.size > _MOST_ITERATED and cells.size > _ROUNDED_AGES // 2:
            cells = _Cells(_rounded(lives))
            notes.append(f"The points are for ages rounded to {_ROUNDED_AGES} values.")
        method = "Turnbull"
        masses, is_settled = turnbull_masses(cells.failed, cells.seen, cells.size)
        notes += ["The nonparametric estimate did not settle fully."] * (not is_settled)
    after = np.cumsum(masses) / masses.sum()
    before, rises = np.append(0.0, after[:-1]), masses > 1e-12
    is_point = np.nextafter(cells.left, math.inf) == cells.right
    left = np.where(is_point, cells.right, cells.left)
    window = float(lives.entry.min()), float(lives.cutoff.max())
    ends = left[rises], cells.right[rises]
    return Steps(*ends, before[rises], after[rises], window, method, tuple(notes))


class _Cells:
    """The innermost intervals, which alone can hold mass, and each row's runs of them."""

    def __init__(self, lives: Lives) -> None:
        lower, upper, count, entry, cutoff = lives
        lower = np.where(lower == upper, np.nextafter(lower, -math.inf), lower)
        entry = np.minimum(entry, lower)
        # Truncation adds ends of the opposite kind (Frydman's correction).
        opens = np.unique(np.append(lower, cutoff[cutoff < cutoff.max()]))
        closes = np.unique(np.append(upper, entry[entry > entry.min()]))
        latest = np.searchsorted(opens, closes) - 1
        is_first = np.diff(latest, prepend=-1) > 0
        self.left, self.right = opens[latest[is_first]], closes[is_first]
        self.size = self.left.size
        self.failed, self.seen = (
            Runs(np.searchsorted(self.left, a), np.searchsorted(self.right, b, "right"), count)
            for a, b in ((lower, upper), (entry, cutoff))
        )

    def _directions(self) -> list[tuple[Runs, Runs]]:
        """The runs with time going forward, then backward, where a cutoff is an entry."""
        mirrored = self.failed.mirrored(self.size), self.seen.mirrored(self.size)
        return [(self.failed, self.seen), mirrored]

    def largest_linked(self, count: Array) -> Array:
        """If the risk set empties, later entrants cannot be compared with earlier ones."""
        for failed, seen in self._directions():
            reach = np.full(self.size, -1)
            np.maximum.at(reach, seen.start, failed.start)
            is_break = np.maximum.accumulate(reach)[:-1] < np.arange(1, self.size)
            stretch = np.append(0, np.cumsum(is_break))[seen.start]
            if stretch.min() < stretch.max():
                return stretch == np.bincount(stretch, count).argmax()
        return np.ones(count.size, dtype=bool)

    def product_limit(self) -> Array | None:
        size = self.size
        for way, (failed, seen) in zip((1, -1), self._directions(), strict=True):
            is_event = failed.stop == failed.start + 1
            if (seen.stop == size).all() and (is_event | (failed.stop == size)).all():
                events = np.bincount(failed.start, failed.units * is_event, size)
                at_risk = Runs(seen.start, failed.start + is_event, failed.units).covering(size)
                hazard = np.divide(events, at_risk, np.zeros(size), where=events > 0).clip(0, 1)
                hazard[-1] = 1.0
                return (hazard * np.append(1.0, np.cumprod(1 - hazard[:-1])))[::way]
        return None


def _rounded(lives: Lives) -> Lives:
    """Every age moved to the nearest on a grid, which is finest in the tails."""
    ends = np.append(lives.lower, lives.upper)
    ends = np.sort(ends[np.isfinite(ends)])
    ranks = ndtr(np.linspace(-4.5, 4.5, _ROUNDED_AGES)) * (ends.size - 1)
    grid = np.unique(ends[ranks.round().astype(int)])
    middles = grid[:-1] / 2 + grid[1:] / 2
    lower, upper, entry, cutoff = (
        np.where(np.isfinite(ages), grid[np.searchsorted(middles, ages)], ages)
        for ages in (lives.lower, lives.upper, lives.entry, lives.cutoff)
    )
    return Lives(lower, upper, lives.units, entry, cutoff)
