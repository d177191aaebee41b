"""Follow one coordinate's profile along a ridge too narrow or too curved for Newton's method.

Holding that coordinate leaves a well-conditioned climb in the others, and the profile's slope is
known long after the whole Hessian has become singular in floating point.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from derive.solve.diagnose.profiles import profile_at
from derive.solve.diagnose.summits import scaled_information
from derive.solve.kernels import Array
from derive.solve.newton import DOUBTFUL
from derive.solve.problem import Ascent, Problem

_BLURRED = 1e-3  # a profile point with a larger rounding error is unknown
_MOST_CRESTS, _MOST_MISSTEPS = 40, 5


class _Crest(NamedTuple):
    """A point of the profile."""

    ascent: Ascent
    place: float
    slope: float
    tangent: Array


@dataclass(frozen=True)
class Valley:
    """Where the profile in `slot` leads: to a top, or on for ever along `onward`."""

    slot: int
    end: Ascent
    onward: Array | None = None
    is_singular: bool = False  # the top is flatter than any parabola


def follow_valley(problem: Problem, ascent: Ascent, free: Array) -> Valley | None:
    loadings = np.abs(scaled_information(ascent)[1][:, 0]) * free
    for slot in np.argsort(-loadings, kind="stable")[: min(3, free.sum())].tolist():
        valley = _Trail(problem, free, slot).followed(ascent)
        if valley is not None and valley.end.value > ascent.value - ascent.error - _BLURRED:
            return valley
    return None


class _Trail:
    def __init__(self, problem: Problem, free: Array, slot: int) -> None:
        self.problem, self.free, self.slot = problem, free, slot
        self.unit = min(1.0, problem.weight / problem.size)

    def _crest(self, place: float, near: _Crest) -> _Crest | None:
        guesses = [near.ascent.point + (place - near.place) * near.tangent, near.ascent.point]
        found = profile_at(self.problem, guesses, self.free, self.slot, place)
        if not (found.converged and found.error < _BLURRED * self.unit):
            return None
        _, gradient, hessian = self.problem.evaluate(found.point)
        tangent = found.covariance @ np.nan_to_num(hessian[self.slot])
        tangent[self.slot] = 1.0
        # The covariance is one step old, which in a very narrow valley skews the tangent.
        tangent += found.covariance @ (np.nan_to_num(hessian) @ tangent)
        # Along the tangent, the slope is not tilted by the others' being a little off their best.
        slope = float(tangent[self.free] @ gradient[self.free])
        return _Crest(found, place, slope, tangent) if math.isfinite(slope) else None

    def followed(self, ascent: Ascent) -> Valley | None:
        place, is_linked = ascent.point[self.slot], self.problem.design.linked[self.slot]
        first = self._crest(place, _Crest(ascent, place, 0.0, np.zeros(self.free.size)))
        if first is None:
            return None
        path, missteps = [first], 0
        step = math.copysign(0.1 if is_linked else 0.1 * abs(place) or 1e-3, first.slope)
        while len(path) < _MOST_CRESTS and missteps < _MOST_MISSTEPS:
            here = path[-1]
            there = self._crest(here.place + step, here)
            if there is not None and there.slope * step < 0 and self._is_clear(here, there):
                top = self._judged(self._top(here, there), abs(step))
                return replace(top, end=replace(top.end, start=ascent.start)) if top else None
            if there is None or there.ascent.value < here.ascent.value - self._blur(here, there):
                step, missteps = step / 4, missteps + 1
                continue
            path.append(there)
            if (onward := self._levelling(path)) is not None:
                return Valley(self.slot, there.ascent, onward)
            step *= 1.0 if missteps or (is_linked and abs(step) > 1) else 2.0
        return None

    def _blur(self, *crests: _Crest) -> float:
        return 1e-10 * self.unit + sum(each.ascent.error for each in crests)

    def _is_clear(self, here: _Crest, there: _Crest) -> bool:
        return abs(there.slope * (there.place - here.place)) > self._blur(here, there)

    def _levelling(self, path: list[_Crest]) -> Array | None:
        """The way on, if the profile has risen over a long way and has next to nothing left."""
        places = np.array([each.place for each in path])
        is_linked = self.problem.design.linked[self.slot]
        if not is_linked and places[-1] * path[-1].slope <= 0:
            return None
        lengths = np.abs(places[-1] - places) if is_linked else np.log(np.abs(places[-1] / places))
        behind = np.flatnonzero(lengths > 2)
        if not behind.size:
            return None
        back, last = path[behind[-1]], path[-1]
        before, left = (abs(c.slope * (1.0 if is_linked else c.place)) for c in (back, last))
        has_risen = last.ascent.value - path[0].ascent.value > 10 * self._blur(path[0], last)
        if has_risen and left < min(1e-4 * self.unit, before / 2):
            return last.ascent.point - back.ascent.point
        return None

    def _top(self, rising: _Crest, falling: _Crest) -> _Crest:
        """Where the slope vanishes, by false position with a bisection at every third step."""
        for count in range(_MOST_CRESTS):
            if not rising.slope * falling.slope < 0:
                break
            share = 0.5 if count % 3 == 2 else rising.slope / (rising.slope - falling.slope)
            width = falling.place - rising.place
            found = self._crest(rising.place + share * width, rising if share < 0.5 else falling)
            if found is None:
                break
            rising, falling = (found, falling) if found.slope * width > 0 else (rising, found)
            if abs(found.slope * width) < 1e-15 * self.unit:
                break
        return min(rising, falling, key=lambda each: abs(each.slope))

    def _judged(self, top: _Crest, reach: float) -> Valley | None:
        """Measure the curvature where the profile has fallen just clear of rounding."""
        wanted = max(1e-4 * self.unit, 100 * top.ascent.error)
        for _ in range(12):
            below, above = (self._crest(top.place + side * reach, top) for side in (-1, 1))
            if below is None or above is None:
                reach /= 4
                continue
            falls = [top.ascent.value - each.ascent.value for each in (below, above)]
            fall = max(sum(falls) / 2, wanted / 1e3)
            if wanted / 4 < fall < 4 * wanted:
                break
            reach *= (wanted / fall) ** 0.35
        else:
            return None
        curvature = (below.slope - above.slope) / (2 * reach)
        power = curvature * reach**2 / fall  # 2 for a parabola, 1 for a kink
        if min(falls) < fall / 10 or not 1.8 < power < 9:
            return None
        if power > 2.8:
            return Valley(self.slot, self._tidied(top, reach), is_singular=True)
        covariance = top.ascent.covariance + np.outer(top.tangent, top.tangent) / curvature
        return Valley(self.slot, replace(top.ascent, outcome=DOUBTFUL, covariance=covariance))

    def _tidied(self, top: _Crest, reach: float) -> Ascent:
        """So flat a top is placed only roughly. Zeros are preferred, if they are as high."""
        point = top.ascent.point
        tidy = np.where(np.abs(point) < 0.1 * reach * np.abs(top.tangent), 0.0, point)
        is_level = self.problem.values(tidy[None])[0] > top.ascent.value - 1e-9 * self.unit
        return replace(top.ascent, point=tidy) if is_level else top.ascent
