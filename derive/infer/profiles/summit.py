"""A maximum, with what is needed to explore around it even where it has no covariance."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from derive.infer.profiles.ridges import Ridge, loosest_shape
from derive.infer.profiles.valley import Runaway, Valley
from derive.solve.diagnose.slanted import CornerSearch
from derive.solve.kernels import LINK_AT_BOUND, Array
from derive.solve.maximise import STEP_LIMIT, Maximum
from derive.solve.newton import (
    OUT_OF_STEPS,
    STOPPED,
    UNDEFINED,
    WORK_MATRICES,
    WORK_VECTORS,
    climb,
)
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.bounds import value_error

_SLIGHT_DROP, _ONE_ERROR_DROP = 0.02, 0.5
_MOST_ROUNDS, _SHORT_CLIMB = 12, 15
_HOPELESS_DROP = 100.0  # for a climb that has used all its steps

AT_POLE = UNDEFINED + 1  # an outcome beside Newton's own: only rounding stopped the rise


class HigherPointError(BaseException):
    """A point is higher than the fit. It is no fault, so `except Exception` must let it pass."""

    def __init__(self, point: Array) -> None:
        self.point = point


class Summit:
    """Uses the problem's `evaluate`, `values` and `design`, and never its rows."""

    def __init__(self, problem: Problem, maximum: Maximum, free: Array, is_local: bool) -> None:
        self.problem, self.free, self.pinned = problem, free, maximum.pinned
        self.point, self.value = maximum.ascent.point, maximum.ascent.value
        self.is_slanted = maximum.is_slanted
        self.has_walls = self.is_slanted or problem.kernels.moving_support
        self.is_smooth = not (self.pinned or self.has_walls or problem.kernels.has_kinks)
        self.depth = 0.0  # how far `point` is below `value`, which is nothing unless this is a face
        self.is_local = is_local  # higher points are known of, and hold no maximum
        self.noise = 1e-9 + 1e-14 * abs(self.value)
        self.covariance = maximum.ascent.covariance.copy()
        self.covariance[list(self.pinned)] = self.covariance[:, list(self.pinned)] = np.nan
        self._ridges: dict[float, Ridge | None] = {}
        linked = problem.design.linked
        self.on_bounds = [
            slot for slot in self.pinned if linked[slot] and abs(self.point[slot]) == LINK_AT_BOUND
        ]

    def drop(self, point: Array, value: float) -> float:
        if value > self.value + 1e3 * self.noise and not self.is_local:
            blur = value_error(self.problem, point) + self.error
            if value - blur > self.value + 1e3 * self.noise:
                raise HigherPointError(point)
        return self.value - value

    @cached_property
    def error(self) -> float:
        """A bound on the rounding error of `value`."""
        return value_error(self.problem, self.point)

    @cached_property
    def home(self) -> Array:
        """The maximum, moved just inside any bound that it rests on: no climb can leave one."""
        home = self.point.copy()
        for slot in self.on_bounds:
            links = home[slot] - np.sign(home[slot]) * np.arange(0, 2 * LINK_AT_BOUND, 2.0)
            points = np.tile(home, (links.size, 1))
            points[:, slot] = links
            heights = self.problem.values(points)
            is_near = np.logical_and.accumulate(heights > heights[0] - _SLIGHT_DROP)
            is_flat = is_near.all()
            home[slot] = 0.0 if is_flat else links[max(is_near.sum() - 1, 0)]
        return home

    @cached_property
    def errors(self) -> Array:
        """Each coordinate's standard error, or a like length if it has none."""
        errors = np.sqrt(self.covariance.diagonal())
        errors[self.on_bounds] = 1.0
        for slot in set(self.pinned) - set(self.on_bounds):
            lengths = (abs(self.point[slot]) or 1.0) * 2.0 ** np.arange(-52, 40)
            points = np.tile(self.point, (2 * lengths.size, 1))
            points[:, slot] += np.append(lengths, -lengths)
            heights = self.problem.values(points).reshape(2, -1).max(0)
            errors[slot] = lengths[max((heights > self.value - _ONE_ERROR_DROP).sum() - 1, 0)]
        return errors

    @cached_property
    def neighbours(self) -> Array:
        """Points about one standard error from home, one each way for each free coordinate."""
        errors = np.where(self.free, self.errors, 1.0)
        moves = np.nan_to_num(self.covariance) / errors[:, None]
        moves[self.pinned, self.pinned] = errors[list(self.pinned)]
        return self.home + np.vstack([moves[self.free], -moves[self.free]])

    def ridge(self, z: float) -> Ridge | None:
        """The region in slices, if a profile may have several hills."""
        if z not in self._ridges:
            self._ridges[z], lead = None, loosest_shape(self, self.free) if self.is_smooth else None
            ridge = None if lead is None else Ridge(self, self.free, lead, self.value - z * z / 2)
            if ridge and ridge.heights.size:
                self.drop(ridge.points[ridge.heights.argmax()], ridge.heights.max())
                self._ridges[z] = ridge
        return self._ridges[z]

    def faces(self) -> Iterator["Summit"]:
        """The maximum on each bound that a free parameter may rest on."""
        design = self.problem.design
        for slot, side in product(np.flatnonzero(self.free).tolist(), (-1, 1)):
            parameter = design.parameter_at(slot)
            if parameter is None or not parameter.limit(side)[1]:
                continue
            start, rest = self.point.copy(), self.free.copy()
            start[slot], rest[slot] = side * LINK_AT_BOUND, False
            ascent = self.climb(self.problem, start, rest)
            if ascent.converged:
                face = Summit(self.problem, Maximum(ascent), rest, self.is_local)
                face.value, face.depth = self.value, self.drop(ascent.point, ascent.value)
                yield face

    def climb(self, objective: Any, start: Array, free: Array) -> Ascent:
        """Newton's method on anything with `evaluate`, following edges and kinks if it can."""
        if self.is_slanted:
            return self._climb_slanted(objective, start, free)
        kernels = self.problem.kernels
        # A valley may lead away from a wall, as when a threshold runs to minus infinity.
        has_valleys = not (self.pinned or kernels.has_kinks)
        may_run = self.is_smooth and (free & ~self.problem.design.linked).any()
        for limit in (_SHORT_CLIMB, STEP_LIMIT) if may_run else (STEP_LIMIT,):
            best = self.newton(objective, start, free, limit)
            is_adrift = has_valleys and best.outcome in (OUT_OF_STEPS, STOPPED)[: 1 + may_run]
            if is_adrift and (top := Valley(self, objective, free, best.point).top()):
                return top
            if best.outcome != OUT_OF_STEPS:
                break
        if best.outcome == OUT_OF_STEPS and self._is_hopeless(best):
            return best
        if best.outcome == OUT_OF_STEPS and not self._is_at_pole(best):
            best = self.newton(objective, best.point, free, 4 * STEP_LIMIT)
        if not (kernels.moving_support or kernels.has_kinks):
            return best
        # Newton's method stops dead at an edge. Holding the coordinate at fault frees the rest.
        for _ in range(_MOST_ROUNDS):
            before = best.value
            if best.converged or not math.isfinite(before):
                break
            if self._is_at_pole(best):
                return replace(best, outcome=AT_POLE)
            for slot in np.flatnonzero(free[: len(kernels.params)]):
                rest = free & (np.arange(free.size) != slot)
                along = self.newton(objective, best.point, rest)
                if along.value > best.value + self.noise:
                    best = self.newton(objective, along.point, free)
            if best.value < before + self.noise:
                return replace(best, outcome=STOPPED)
        return best

    def leads_away(self, point: Array) -> bool:
        """Whether a climb from `point` is seen to have its top at infinity."""
        if not self.is_smooth:
            return False
        ascent = self.newton(self.problem, point, self.free, _SHORT_CLIMB)
        top = Valley(self, self.problem, self.free, ascent.point).top()
        return isinstance(top, Runaway) and not self.problem.design.linked[top.lead]

    def _climb_slanted(self, objective: Any, start: Array, free: Array) -> Ascent:
        if free.any() and self.problem.values(start[None])[0] == -math.inf:
            # A step through a slanted wall can be made good in another coordinate.
            lengths = np.outer([1, -1], 4.0 ** np.arange(-10, 3)).reshape(-1, 1, 1)
            points = start + (lengths * np.diag(self.errors)[free]).reshape(-1, free.size)
            start = points[self.problem.values(points).argmax()]
        ascent = self.newton(objective, start, free, _SHORT_CLIMB)
        if ascent.converged or ascent.outcome == UNDEFINED:
            return ascent
        search = CornerSearch(self.problem, objective, ascent, free)
        outcome = OUT_OF_STEPS if search.top() is None else STOPPED
        value = objective.evaluate(search.point)[0]
        return replace(ascent, outcome=outcome, point=search.point, value=value)

    def _is_hopeless(self, ascent: Ascent) -> bool:
        return bool(self.problem.values(ascent.point[None])[0] < self.value - _HOPELESS_DROP)

    def _is_at_pole(self, ascent: Ascent) -> bool:
        """Back from a pole on an edge, the likelihood falls as a logarithm, and not as a line."""
        kernels, point = self.problem.kernels, ascent.point
        if not kernels.moving_support:
            return False
        nudges = np.diag(2.0**20 * np.spacing(point))[: len(kernels.params)]
        nudges = np.vstack([nudges, -nudges])
        heights = self.problem.values(np.vstack([point, point + nudges, point + 2 * nudges]))
        near, far = np.split(heights[0] - heights[1:], 2)
        return bool(((near > 1e-4) & (near < far) & (far < 1.5 * near)).any())

    def newton(self, objective: Any, start: Array, free: Array, limit: int = STEP_LIMIT) -> Ascent:
        if objective is self.problem:
            return self.problem.climb(start, free, limit)
        size, point = start.size, start.copy()
        vectors, matrices = np.zeros((WORK_VECTORS, size)), np.zeros((WORK_MATRICES, size, size))
        linked, weight = self.problem.design.linked, self.problem.weight
        outcome, value, steps = climb(
            objective, point, free, linked, np.zeros(size), weight, limit, vectors, matrices
        )
        return Ascent(outcome, start, point, float(value), steps, vectors[0], *matrices[:2])
