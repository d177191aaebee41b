"""The log-likelihood over a grid of two linear quantities, maximised over everything else."""

import math

import numpy as np
from scipy.linalg import qr

from derive.infer.profiles.summit import Summit
from derive.solve.kernels import Array


class _Plane:
    """The problem in coordinates of which two, the `pivots`, are the quantities."""

    def __init__(self, summit: Summit, rows: Array) -> None:
        self.problem = summit.problem
        usable = rows * summit.free * summit.errors
        self.pivots = qr(usable / np.abs(usable).max(1, keepdims=True), pivoting=True)[2][:2]
        self.forward = np.eye(summit.point.size)
        self.forward[self.pivots] = rows
        self.back = np.linalg.inv(self.forward)

    def evaluate(self, point: Array) -> tuple[float, Array, Array]:
        value, gradient, hessian = self.problem.evaluate(self.back @ point)
        return value, gradient @ self.back, self.back.T @ hessian @ self.back


def grid_heights(summit: Summit, rows: Array, xs: Array, ys: Array) -> Array:
    """Shape (len(ys), len(xs)); -inf where the likelihood is undefined."""
    plane = _Plane(summit, rows)
    home, rest = plane.forward @ summit.home, summit.free.copy()
    rest[plane.pivots] = False
    grid = np.stack(np.meshgrid(xs, ys), -1)
    points = np.tile(home, (*grid.shape[:2], 1))
    points[..., plane.pivots] = grid
    if not rest.any():
        heights = summit.problem.values(points.reshape(-1, home.size) @ plane.back.T)
        heights = heights.reshape(grid.shape[:2])
    else:
        heights = np.full(grid.shape[:2], -math.inf)
        centre = np.array(
            [
                np.abs(ys - home[plane.pivots[1]]).argmin(),
                np.abs(xs - home[plane.pivots[0]]).argmin(),
            ]
        )
        # Outward from the maximum, each climb starting where its inner neighbour ended.
        for cell in sorted(np.ndindex(heights.shape), key=lambda cell: np.abs(cell - centre).sum()):
            inner = tuple(cell - np.sign(cell - centre))
            for near in (points[inner], home):
                ascent = summit.climb(plane, np.where(rest, near, points[cell]), rest)
                if ascent.value > heights[cell]:
                    heights[cell], points[cell] = ascent.value, ascent.point
                if ascent.converged:
                    break
    top = np.unravel_index(heights.argmax(), heights.shape)
    summit.drop(plane.back @ points[top], heights[top])
    return heights
