"""The outlines of joint likelihood regions, in coordinates that follow the likelihood's ridge.

With few failures a region is a long, thin, curved sliver, which falls between the points of any
square grid. So it is cut into slices, at values of one parameter. A point is placed by s, the
signed root of that parameter's profile, and by r, the signed root of the further drop along the
slice. Every outline is then a circle in (s, r), and splines carry it back to the parameters.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from derive.infer.profiles.curves import spanning
from derive.infer.profiles.profile import Profile
from derive.infer.profiles.summit import Summit
from derive.infer.profiles.tracing import Plane, contour, profile_pair
from derive.infer.progress import tracked
from derive.pipeline import Fitted
from derive.solve.kernels import Array

_ANGLES = np.linspace(0, 2 * math.pi, 241)
_STEPS, _MOST_STEPS = 4, 30  # along a slice, each way
_GRID_POINTS = 41


@dataclass(frozen=True)
class Outlines:
    """For each level, its lines, as arrays with a row for each point."""

    names: tuple[str, str]
    estimate: tuple[float, float]
    lines: list[list[Array]]


class _IrregularError(Exception):
    """The region is open, or meets an edge, or has more than one top."""


def outlines(fit: Fitted, names: tuple[Any, Any], levels: list[float], slices: int) -> Outlines:
    radii = [math.sqrt(-2 * math.log1p(-level)) for level in levels]
    summit, profiles = profile_pair(fit, names)
    try:
        links = _circles(summit, profiles, radii, slices)
    except (_IrregularError, np.linalg.LinAlgError):
        return _on_a_grid(fit, names, levels)
    x, y = (each.quantity for each in profiles)
    return Outlines(
        (x.name, y.name),
        (float(x.scale.from_link(profiles[0].link)), float(y.scale.from_link(profiles[1].link))),
        [[np.column_stack([x.scale.from_link(a), y.scale.from_link(b)])] for a, b in links],
    )


def _on_a_grid(fit: Fitted, names: tuple[Any, Any], levels: list[float]) -> Outlines:
    from contourpy import contour_generator

    grid = contour(fit, names, max(levels), _GRID_POINTS)
    # The root of the drop is nearly straight. Impossible values lie outside every region.
    roots = np.sqrt(np.fmin(grid.maximum - grid.loglik, 100).clip(0))
    tracer: Any = contour_generator(grid.x, grid.y, roots)
    lines = [tracer.lines(math.sqrt(-math.log1p(-level))) for level in levels]
    return Outlines(grid.names, grid.estimate, lines)


def _circles(summit: Summit, profiles: list[Profile], radii: list[float], slices: int) -> list[Any]:
    if summit.pinned or summit.has_walls:
        raise _IrregularError
    reach = 1.02 * max(radii)
    skews = [_skew(each, reach) for each in profiles]
    if math.isinf(min(skews)):
        raise _IrregularError
    order = slice(None, None, 1 if skews[0] <= skews[1] else -1)
    cut, along = profiles[order]
    places = np.sort(spanning(cut, reach, slices))
    plane = Plane(summit, np.array([each.quantity.inputs[0, 0] for each in (cut, along)]))
    tops = np.tile(plane.forward @ summit.point, (slices, 1))
    roots, across = np.zeros(slices), np.linspace(-reach, reach, 4 * _STEPS + 1)
    table, middle = np.zeros((slices, across.size)), slices // 2
    for k in tracked(sorted(range(slices), key=lambda k: abs(k - middle)), "slices"):
        way = int(np.sign(k - middle))
        near, before = tops[k - way], tops[k - 2 * way if abs(k - middle) > 1 else middle]
        tops[k], height = _top(summit, plane, places[k], [2 * near - before, near])
        roots[k] = way * math.sqrt(2 * max(summit.drop(plane.back @ tops[k], height), 0))
        table[k] = _slice(summit, plane, tops[k], height, reach)(across)
    if not (np.diff(roots) > 0).all() or min(-roots[0], roots[-1]) < max(radii):
        raise _IrregularError
    first, second = CubicSpline(roots, places), RectBivariateSpline(places, across, table)
    sliced = [(first(radius * np.cos(_ANGLES)), radius * np.sin(_ANGLES)) for radius in radii]
    return [(link, second.ev(link, r))[order] for link, r in sliced]


def _skew(profile: Profile, z: float) -> float:
    """How lopsided the interval is on the link. The evener parameter is the better to slice."""
    below, above = (abs(profile.end(way, z).link - profile.link) for way in (-1, 1))
    return abs(math.log(above / below)) if 0 < below * above < math.inf else math.inf


def _top(summit: Summit, plane: Plane, place: float, starts: list[Array]) -> tuple[Array, float]:
    free = summit.free.copy()
    free[plane.pivots[0]] = False
    for start in starts:
        held = np.where(np.arange(free.size) == plane.pivots[0], place, start)
        if (ascent := summit.climb(plane, held, free)).converged:
            return ascent.point, ascent.value
    raise _IrregularError


def _slice(summit: Summit, plane: Plane, top: Array, height: float, reach: float) -> CubicSpline:
    """The second parameter's link against r, from steps that are about even in r."""
    along, free = plane.pivots[1], summit.free.copy()
    free[plane.pivots[0]] = False
    covariance = np.zeros((free.size, free.size))
    covariance[np.ix_(free, free)] = np.linalg.inv(-plane.evaluate(top)[2][np.ix_(free, free)])
    free[along], found = False, {0.0: top[along]}
    for way in (-1, 1):
        point, root = top, 0.0
        pace = way * covariance[along] / np.sqrt(covariance[along, along])
        for _ in range(_MOST_STEPS):
            reached = point + pace * reach / _STEPS
            if free.any():
                ascent = summit.climb(plane, reached, free)
                reached, value = ascent.point, ascent.value if ascent.converged else math.nan
            else:
                value = summit.problem.values((plane.back @ reached)[None])[0]
            rise = np.sqrt(2 * (height - value)) - root
            if not 0 < rise < 2 * reach / _STEPS:
                pace = pace / 2
                continue
            pace = (reached - point) / max(rise, reach / _STEPS / 3)
            point, root = reached, root + rise
            found[way * root] = point[along]
            if root >= 0.95 * reach:
                break
        else:
            raise _IrregularError
    return CubicSpline(*np.transpose(sorted(found.items())))
