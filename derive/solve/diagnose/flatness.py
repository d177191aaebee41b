"""Survey a flat likelihood by its profiles: is it a ridge, or a slope that never ends?

Walking back from a maximum at infinity, the profile falls away gradually. A ridge never falls, or
starts to at a definite point. So a coordinate runs away if just one of its sides falls gradually.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from derive.solve.diagnose.profiles import is_stationary, profile_at
from derive.solve.diagnose.summits import scaled_information
from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.guard import height_of, is_higher

_RUNGS = 4.0 ** np.arange(-1, 5)
_NO_FALL, _SLIGHT_FALL, _CLEAR_FALL = 1e-7, 1e-4, 1e-2
_CREEP = 2.0 ** np.arange(-12, 1)  # shares of a step that was too long to take at once
_MOST_SURVEYED = 8


@dataclass
class Flatness:
    direction: Array  # in which the likelihood does not fall
    runaways: dict[int, float] = field(default_factory=dict)  # each coordinate's side
    ridge: list[int] = field(default_factory=list)
    higher: Array | None = None  # a better point, met on the way


def survey_flatness(problem: Problem, ascent: Ascent, free: Array, may_restart: bool) -> Flatness:
    values, vectors, scale = scaled_information(ascent)
    inverse = (vectors / np.maximum(np.abs(values), 1e-16)) @ vectors.T
    inflation, strides = inverse.diagonal(), _strides(problem, ascent)
    looseness = np.sqrt(inflation) * scale / strides
    suspects = [
        int(slot)
        for slot in np.argsort(-looseness, kind="stable")
        if free[slot] and (looseness[slot] > 30 or inflation[slot] > 1e10)
    ]
    is_loose = bool(suspects)
    if may_restart and not suspects:
        # A climb that crawls along a curved valley can stride along the valley's profile.
        suspects = [int(np.argmax(looseness * free))]
    flatness = Flatness(np.zeros(free.size))
    for slot in suspects[:_MOST_SURVEYED]:
        along = inverse[slot] / inflation[slot] * (scale / scale[slot]) * free
        walks = [
            _Walk(problem, ascent, free, slot, side * strides[slot], along) for side in (1, -1)
        ]
        best = max((walk.highest for walk in walks), key=height_of)
        if may_restart and is_higher(best, ascent) and best.value > ascent.value + 1e-6:
            flatness.higher = best.point
            break
        gradual = [walk for walk in walks if walk.falls_gradually()]
        if len(gradual) == 1:
            onward = walks[walks[0] is gradual[0]]
            if onward.has_fallen() or not (is_loose or onward.level is not ascent):
                continue  # there is a top between the two, or the way on is unknown
            if not flatness.runaways:
                flatness.direction = ascent.point - gradual[0].level.point
                if not flatness.direction.any():
                    flatness.direction = -along * gradual[0].stride
            flatness.runaways[slot] = -math.copysign(1, gradual[0].stride)
        elif not gradual and any(walk.is_level for walk in walks):
            flatness.ridge.append(slot)
            if not (flatness.runaways or flatness.direction.any()):
                flatness.direction = along
    if flatness.ridge and not flatness.runaways:
        flatness.ridge += [slot for slot in suspects[_MOST_SURVEYED:] if inflation[slot] > 1e10]
    return flatness


def open_sides(problem: Problem, ascent: Ascent, free: Array) -> dict[int, float]:
    """The coordinates in which, with the others held, the likelihood falls on one side only."""
    moves, sides = np.diag(_strides(problem, ascent)), {}
    for slot in map(int, np.flatnonzero(free)):
        up, down = (
            problem.values(ascent.point + side * _RUNGS[:-1, None] * moves[slot]).min()
            < ascent.value - _SLIGHT_FALL
            for side in (1, -1)
        )
        if up != down:
            sides[slot] = 1.0 if down else -1.0
    return sides


def is_whole_ridge(problem: Problem, ascent: Ascent, ridge: list[int]) -> bool:
    """False for one coordinate that stays level only while others, not found, keep pace."""
    if len(ridge) > 1:
        return True
    move = np.zeros(ascent.point.size)
    move[ridge] = _RUNGS[0] * _strides(problem, ascent)[ridge]
    sides = problem.values(ascent.point + np.array([move, -move]))
    return bool(sides.max() > ascent.value - _CLEAR_FALL)


def _strides(problem: Problem, ascent: Ascent) -> Array:
    """A move in each coordinate that is neither trivial nor wild."""
    curvature = np.fmax(
        np.abs(problem.evaluate(ascent.start)[2].diagonal()), np.abs(ascent.hessian.diagonal())
    )
    error = np.where(curvature > 1e-200, 1 / np.sqrt(curvature), 1.0)
    plain = np.maximum(np.maximum(np.abs(ascent.point), np.abs(ascent.point - ascent.start)), error)
    return np.where(problem.design.linked, np.maximum(1.0, np.abs(ascent.point) / 100), plain)


class _Walk:
    """One side of one coordinate's profile, followed until it falls."""

    def __init__(
        self, problem: Problem, end: Ascent, free: Array, slot: int, stride: float, along: Array
    ) -> None:
        self._problem, self._free, self._slot, self._along = problem, free, slot, along
        self._unit = min(1.0, problem.weight / problem.size)
        self._end, self.stride = end, stride
        self.level = self.highest = end  # `level` is the last point before the fall
        self._fallen: Ascent | None = None
        self.is_level = False  # whether some other point is exactly as high as `end`
        for rung in _RUNGS:
            reached = self._profile(end.point[slot] + rung * stride, self.level)
            if self._is_unknown(reached):
                break
            if self._fall(reached) > _SLIGHT_FALL:
                self._fallen = reached
                break
            self._advance(reached)

    def _fall(self, ascent: Ascent) -> float:
        return (self._end.value - ascent.value) / self._unit

    def _is_unknown(self, reached: Ascent) -> bool:
        change = max(abs(self._fall(reached)), _SLIGHT_FALL) * self._unit
        return reached.error > change / 3 or (reached.met_noise and self._fall(reached) > 0)

    def has_fallen(self) -> bool:
        """Whether the profile is known to be lower on this side."""
        return self._fallen is not None and self._fallen.converged

    def _advance(self, reached: Ascent) -> None:
        blur = _NO_FALL + 1e-12 * abs(reached.value) + reached.error + self._end.error
        self.is_level |= abs(reached.value - self._end.value) < blur
        move = reached.point - self.level.point
        self._along = move / move[self._slot] if move[self._slot] else self._along
        self.level = reached
        self.highest = max(self.highest, reached, key=height_of)

    def _profile(self, value: float, near: Ascent) -> Ascent:
        onward = near.point + (value - near.point[self._slot]) * self._along
        guesses = [near.point, onward, self._end.start]
        return profile_at(self._problem, guesses, self._free, self._slot, value)

    def falls_gradually(self) -> bool:
        fallen, slot = self._fallen, self._slot
        if fallen is None:
            return False
        failures = 0
        for _ in range(40):
            if self._fall(fallen) < _CLEAR_FALL:
                break
            ends = np.array([self.level.point[slot], fallen.point[slot]])
            size = 1.0 if self._problem.design.linked[slot] else np.abs(ends).max()
            if np.ptp(ends) < 1e-5 * size or (failures > 3 and np.ptp(ends) < 0.1 * size):
                return False
            middle = self._profile(ends.mean(), self.level)
            if self._fall(middle) > _SLIGHT_FALL:
                fallen = middle
                failures += not is_stationary(middle, self._free, slot)
            else:
                self._advance(middle)
        else:
            return False
        back = self._stepped_back(fallen)
        if back is None or not 1e-4 < self._fall(back) / self._fall(fallen) < 0.9:
            return False
        for _ in range(5):  # a short ridge shows only close up
            fallen, back = back, self._stepped_back(back) if self._fall(back) > 1e-8 else None
            if back is None:
                break
            if abs(self._fall(back)) < 1e-4 * self._fall(fallen):
                return False
        return True

    def _stepped_back(self, fallen: Ascent) -> Ascent | None:
        """Far enough back for a parabola that starts at the end of a ridge to be level again."""
        slot = self._slot
        _, gradient, hessian = self._problem.evaluate(fallen.point)
        # Rounding leaves the other coordinates a little off their best, which tilts this one.
        tilt = hessian[slot] @ fallen.covariance @ gradient if fallen.converged else 0.0
        slope = (gradient[slot] + tilt) / self._unit
        if not (slope * self.stride < 0 and is_stationary(fallen, self._free, slot)):
            return None
        place = fallen.point[slot] + 2.5 * self._fall(fallen) / slope
        back, near = self._profile(place, self.level), self.level.point[slot]
        if not is_stationary(back, self._free, slot):
            for step in near + (place - near) * _CREEP:
                self._advance(back := self._profile(step, self.level))
        return back
