"""Maxima on edges and kinks that lie along no one coordinate.

The BFGS method, with a line search that asks only the weak Wolfe conditions, converges on kinks
(Lewis and Overton 2013). Walls are kept at a distance by a logarithmic barrier that fades.
"""

import math
from typing import Any

import numpy as np

from derive.solve.diagnose.walls import Walls
from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem

_BARRIERS = 10.0 ** np.arange(-2, -13, -2)
_MOST_WALLS, _MOST_HALVINGS = 200, 40
_DIFFERENCE, _ACROSS = 1e-5, 1e-7  # in rough standard errors


def slanted_top(problem: Problem, ascent: Ascent, free: Array) -> tuple[Array, list[int]] | None:
    """A maximum, and the coordinates in which it has no tangent. None if it is not isolated."""
    search = CornerSearch(problem, problem, ascent, free)
    top = search.top()
    if top is None or problem.values(top[None])[0] < ascent.value - 1e-7:
        return None
    slots = search.blunt_slots(top)
    if not (slots and search.is_determined(top)):
        return None
    # The barrier leaves a trace of itself in a coordinate whose wall is at zero.
    exact = np.where(np.abs(top) < 1e-10 * search.axes.sum(0), 0.0, top)
    value, _, hessian = problem.evaluate(exact)
    return (exact if np.isfinite(value + hessian.sum()) else top), slots


def without_trace(problem: Problem, top: Array, values: Array) -> Array:
    """Reported values, made whole where only the barrier keeps them from it.

    The point itself stays inside, since the kernel may have no value on the wall.
    """
    design, whole = problem.design, np.round(values) + 0.0
    moves = np.diag(1e-10 * _rough_errors(problem, top, np.ones(top.size, bool)))
    traces = np.abs(design.natural(top + moves)[0] - values).sum(0)
    return np.where(np.abs(values - whole) < traces, whole, values)


def limit_on_wall(problem: Problem, point: Array) -> float:
    """The log-likelihood's limit from inside, as of 0 log(mean) at a mean of 0. NaN if none."""
    moves = 1e-15 * (np.abs(point).max() or 1e-100) * np.eye(point.size)
    near, far = (problem.values(point + by * np.vstack([moves, -moves])) for by in (1, 10))
    limits = near[np.abs(far - near) < 1e-11 * (problem.weight + np.abs(near))]
    return float(limits[0]) if limits.size else math.nan


def _rough_errors(problem: Problem, point: Array, free: Array) -> Array:
    """For each free coordinate, the shortest move that changes the likelihood by about one."""
    errors = []
    for slot in np.flatnonzero(free):
        lengths = max(abs(point[slot]), 1.0) * 4.0 ** np.arange(-22, 8)
        points = np.tile(point, (2 * lengths.size + 1, 1))
        points[1:, slot] += np.append(lengths, -lengths)
        values = problem.values(points)
        changes = np.abs(values[1:] - values[0]).reshape(2, -1)
        is_far = (np.nan_to_num(changes, posinf=0.0) > 0.5).any(0)
        errors.append(lengths[is_far.argmax()] if is_far.any() else abs(point[slot]) / 100 or 1.0)
    return np.array(errors)


class CornerSearch:
    """Climbs `objective`, which has `evaluate` and the problem's walls.

    Moves are counted in `axes`: a rough standard error of each free coordinate.
    """

    def __init__(self, problem: Problem, objective: Any, ascent: Ascent, free: Array) -> None:
        self.objective = objective
        self.problem, self.free, self.point = problem, free, ascent.point
        self.axes = np.eye(free.size)[free] * _rough_errors(problem, ascent.point, free)[:, None]
        self.at_hand = problem.sample(problem.size)  # all the rows, unless they are on a cluster
        self.walls, self.unit = Walls(self.at_hand), min(1.0, problem.weight / problem.size)
        self.barrier = 0.0
        self.is_blocked = False  # by a wall that could not be told
        # A point hard against a wall leaves no room to tell which wall it is.
        inward = ascent.point + 1e-6 * (ascent.start - ascent.point)
        if np.isfinite(problem.values(inward[None])[0]):
            self.point = inward

    def top(self) -> Array | None:
        """None if the search did not settle; `point` is then the best that it reached."""
        return self.point if self._has_settled() and not self.is_blocked else None

    def _has_settled(self) -> bool:
        for _ in range(_MOST_WALLS):
            heights, inverse = [], np.eye(len(self.axes))
            for barrier in _BARRIERS:
                self.barrier = barrier * self.unit
                if not self._climbed(inverse):
                    break
                heights.append(self.objective.evaluate(self.point)[0])
                if not self.walls:
                    inverse = np.eye(len(self.axes))  # a fresh climb must gain nothing
                    if len(heights) > 1 and heights[-1] - heights[-2] < 1e-10 * self.unit:
                        return True
            else:
                return abs(heights[-1] - heights[-2]) < 1e-7 * self.unit
        return False

    def _height(self, point: Array) -> tuple[float, Array]:
        """With the barrier. NaN where the likelihood is undefined; -inf beyond a known wall."""
        gaps, normals = self.walls.distances(point, _DIFFERENCE * self.axes)
        if not (gaps > 0).all():
            return -math.inf, np.zeros(0)
        value, gradient, _ = self.objective.evaluate(point)
        slopes = self.axes[:, self.free] @ gradient[self.free]
        slopes += self.barrier / gaps @ normals / _DIFFERENCE
        value += self.barrier * np.log(gaps).sum()
        return (value if np.isfinite([value, *slopes]).all() else math.nan), slopes

    def _climbed(self, inverse: Array) -> bool:
        """Climb, updating `inverse`, until no step gains. False if a new wall was met."""
        value, slopes = self._height(self.point)
        for _ in range(100 + 60 * len(self.axes) if math.isfinite(value) else 0):
            direction = inverse @ slopes
            rise, low, high, length = slopes @ direction, 0.0, math.inf, 1.0
            if not rise > 1e-15 * self.unit:
                break
            for _ in range(_MOST_HALVINGS):
                trial = self.point + length * direction @ self.axes
                reached, onward = self._height(trial)
                if math.isnan(reached) and self.walls.meet(self.point, trial):
                    return False
                if not reached >= value + 1e-4 * length * rise:
                    high = length
                elif onward @ direction > 0.5 * rise:
                    low = length
                else:
                    break
                length = 2 * low if high == math.inf else (low + high) / 2
            else:
                beyond = self.point + high * direction @ self.axes
                self.is_blocked |= math.isnan(self._height(beyond)[0])
                self.point = self.point + low * direction @ self.axes
                break
            step, change = length * direction, slopes - onward
            turn = np.eye(step.size) - np.outer(step, change) / (step @ change)
            inverse[:] = turn @ inverse @ turn.T + np.outer(step, step) / (step @ change)
            self.point, value, slopes = trial, reached, onward
        return True

    def blunt_slots(self, top: Array) -> list[int]:
        """The coordinates in which the slope ends or jumps, or that have no curvature at all."""
        hessian, slots, is_corner = self.problem.evaluate(top)[2], [], False
        for slot, axis in zip(np.flatnonzero(self.free).tolist(), self.axes, strict=True):
            ahead, behind = (self.problem.evaluate(top + by * axis) for by in (_ACROSS, -_ACROSS))
            jump = (ahead[1][slot] - behind[1][slot]) * axis[slot]
            is_smooth = math.isfinite(ahead[0] + behind[0]) and abs(jump) < 1e-4 * self.unit
            is_corner |= not is_smooth
            slots += [slot] * (not is_smooth or not hessian[slot, slot])
        return slots if is_corner or self.problem.kernels.has_kinks else []

    def is_determined(self, top: Array) -> bool:
        """Whether every direction changes some row's likelihood, or meets a wall."""
        scores = self.at_hand.row_scores(top)[:, self.free] @ self.axes[:, self.free].T
        normals = self.walls.distances(top, _DIFFERENCE * self.axes)[1]
        normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        changes = np.nan_to_num(np.vstack([scores, normals]))
        return bool(np.linalg.matrix_rank(changes, 1e-6) == len(self.axes))
