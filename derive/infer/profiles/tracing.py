"""Profile curves and contours, for plotting."""

import math
from typing import Any

import numpy as np
from scipy.linalg import qr

from derive.errors import ModelError
from derive.infer.groups.correlations import without_edge
from derive.infer.profiles.curves import Contour, ProfileCurve, spanning
from derive.infer.profiles.profile import Profile
from derive.infer.profiles.summit import Summit
from derive.infer.progress import progress_bar, tracked
from derive.infer.quantities import identity
from derive.infer.requests import Layout, Request
from derive.infer.results import Confidence
from derive.infer.standing import at_maximum, coefficient_basis, summit_of
from derive.pipeline import Fitted
from derive.solve.kernels import LINK_AT_BOUND, Array


def profile_curve(
    fit: Fitted, what: Any, values: Any, at: Any, level: float, points: int
) -> ProfileCurve:
    request = Layout.of(fit).request(what, at)
    scale, z = request.quantity.scale, Confidence(level).z

    summit = summit_of(fit := at_maximum(fit))
    profile = _profile(fit, summit, request)
    if values is None:
        links = spanning(profile, z, points)
        shown = scale.from_link(links)
    else:
        shown = np.array(values, dtype=float).ravel()
        if not ((shown > scale.low) & (shown < scale.high)).all():
            raise ModelError(f"values must lie between {scale.low:g} and {scale.high:g}.")
        links = scale.to_link(shown)
    with progress_bar(1, "profile"):
        heights, estimate = summit.value - profile.drops(links), scale.from_link(profile.link)
    return ProfileCurve(request.quantity.name, shown, heights, float(estimate), summit.value)


def contour(fit: Fitted, names: tuple[Any, Any], level: float, points: int) -> Contour:
    z = math.sqrt(-2 * math.log1p(-Confidence(level).level))
    summit, (across, up) = profile_pair(fit, names)
    x, y = across.quantity, up.quantity
    xs, ys = (
        np.nan_to_num(spanning(each, 1.05 * z, points), posinf=LINK_AT_BOUND, neginf=-LINK_AT_BOUND)
        for each in (across, up)
    )
    rows = np.array([profile.quantity.inputs[0, 0] for profile in (across, up)])
    return Contour(
        (x.name, y.name),
        x.scale.from_link(xs),
        y.scale.from_link(ys),
        grid_heights(summit, rows, xs, ys),
        (float(x.scale.from_link(across.link)), float(y.scale.from_link(up.link))),
        summit.value,
    )


def profile_pair(fit: Fitted, names: tuple[Any, Any]) -> tuple[Summit, list[Profile]]:
    requests = [Layout.of(fit).request(name) for name in names]
    x, y = (request.quantity for request in requests)
    if x.name == y.name or any(each.function is not identity for each in (x, y)):
        raise ModelError(f"a contour needs two different names from: {', '.join(fit.names)}.")
    summit = summit_of(fit := at_maximum(fit))
    profiles = [_profile(fit, summit, request) for request in requests]
    for name in (each.quantity.name for each in profiles if each.quantity.function is not identity):
        raise ModelError(f"{name} is bounded by the other correlations. Use its profile instead.")
    return profiles[0].summit, profiles


def _profile(fit: Fitted, summit: Summit, request: Request) -> Profile:
    if len(request.quantity) > 1:
        raise ModelError("a profile is for one setting. Give each name in at= one value.")
    profile = Profile(*without_edge(summit, request.quantity.rebased(coefficient_basis(fit))))
    if profile.is_constant:
        raise ModelError(f"{request.quantity.name} is fixed, so it has no profile. Free it.")
    return profile


class Plane:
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
    plane = Plane(summit, rows)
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
        cells = sorted(np.ndindex(heights.shape), key=lambda cell: np.abs(cell - centre).sum())
        for cell in tracked(cells, "points"):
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
