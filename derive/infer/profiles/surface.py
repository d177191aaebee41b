"""The likelihood on the surface where a quantity has one value.

A stiff penalty around a strongly bent surface lets Newton's method take only tiny steps. Solving
for one coordinate instead keeps every point on the surface, however long the step.
"""

import math
from collections.abc import Callable

import numpy as np

from derive.infer.profiles.summit import Summit
from derive.solve.kernels import Array
from derive.solve.newton import OUT_OF_STEPS

_MOST_STEPS, _MOST_CORRECTIONS = 50, 40
# Links past floating point, where the Hessian by differences begins to fail.
_RUNAWAY, _RUNAWAY_IF_LINEAR = 700.0, 3000.0
_FAR = 100.0  # a link past which a climb that uses up its steps is taken to be running away
_LINEAR = 1e-5  # the relative change of a slope, over a standard error
_ON_SURFACE = 1e-5  # of the profile's width; a last correction squares it


class _RunawayError(Exception):
    """A climb is on its way to a top at infinity."""


class Surface:
    """`derivatives` gives the quantity's link, gradient and Hessian at a point."""

    def __init__(
        self, summit: Summit, derivatives: Callable[[Array], tuple[float, Array, Array]]
    ) -> None:
        self.summit, self.derivatives = summit, derivatives
        _, normal, curvature = derivatives(summit.point)
        is_usable = summit.free & (np.abs(normal) > 0)
        is_linear = is_usable & (np.abs(curvature) @ summit.errors < _LINEAR * np.abs(normal))
        self.is_linear, self.bends = bool(is_linear.any()), np.outer(~is_linear, ~is_linear)
        self.slot = int(np.argmax(is_linear if self.is_linear else is_usable))
        self._frontier = _RUNAWAY_IF_LINEAR if self.is_linear else _RUNAWAY
        self.target = self.tolerance = math.nan
        self._last = self._best = summit.point, normal
        self._height, self._reach = -math.inf, math.inf

    def glance(self, target: float, start: Array, width: float, limit: int) -> tuple[Array, bool]:
        """The highest point of a brief climb, and whether it is the top."""
        others = self._begin(target, start, width)
        self._reach = max(_FAR, 2 * self._extent(start))  # farther out, curvatures are mere error
        try:
            is_top = self.summit.newton(self, start, others, limit).converged
        except _RunawayError:
            is_top = False
        return self._best[0], is_top

    def _begin(self, target: float, start: Array, width: float) -> Array:
        self.target, self.tolerance, self._height = target, _ON_SURFACE * width, -math.inf
        self._last = self._best = start, np.eye(start.size)[self.slot]
        return self.summit.free & (np.arange(start.size) != self.slot)

    def top(self, target: float, start: Array, width: float) -> tuple[Array, Array]:
        """As high a point of the surface as a short climb finds, and the coordinates still free.

        If the top is at infinity, one that leads there is held.
        """
        free, others = self.summit.free.copy(), self._begin(target, start, width)
        self._reach = self._frontier if others.any() else math.inf
        try:
            self._stop_if_far(start)
            if self.summit.newton(self, start, others, _MOST_STEPS).outcome == OUT_OF_STEPS:
                self._frontier = min(self._frontier, max(0.9 * self._extent(self._best[0]), _FAR))
                self._reach = self._frontier if others.any() else math.inf
                self._stop_if_far(self._best[0])
        except _RunawayError:
            far, self._reach, self._last = self._best[0], math.inf, self._best
            free[np.argmax(others * np.abs(far - self.summit.point))] = False
            self.summit.newton(self, far, others & free, _MOST_STEPS)
        return self._best[0], free

    def _stop_if_far(self, point: Array) -> None:
        if self._extent(point) > self._reach:
            raise _RunawayError

    def _extent(self, point: Array) -> float:
        """The farthest coordinate: by its link, or in standard errors if it has none."""
        summit = self.summit
        plain = np.where(summit.free, np.abs(point - summit.point) / summit.errors, 0.0)
        return float(np.where(summit.problem.design.linked, np.abs(point), plain).max())

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        if (placed := self._placed(point)) is None:
            return math.nan, 0 * point, np.zeros((point.size, point.size))
        point, normal, curvature = placed
        value, gradient, hessian = self.summit.problem.evaluate(point)
        if value > self._height:
            self._height, self._best = value, (point, normal)
            self._stop_if_far(point)
        along = np.eye(point.size)
        along[self.slot] -= normal / normal[self.slot]
        hessian = hessian - gradient[self.slot] / normal[self.slot] * curvature
        return value, gradient @ along, along.T @ hessian @ along

    def _placed(self, point: Array) -> tuple[Array, Array, Array] | None:
        """The point moved onto the surface, with the quantity's gradient and Hessian."""
        (last, normal), point, slot = self._last, point.copy(), self.slot
        point[slot] -= normal @ (point - last) / normal[slot]
        for _ in range(_MOST_CORRECTIONS):
            link, normal, curvature = self.derivatives(point)
            point[slot] += (self.target - link) / normal[slot]
            if not np.isfinite(point[slot]):
                break
            if self.is_linear or abs(self.target - link) < self.tolerance:
                self._last = point, normal
                return point, normal, curvature
        return None
