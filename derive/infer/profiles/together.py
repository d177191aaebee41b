"""Many ends of profiles at once, by Newton's method on the conditions that hold at an end.

There the likelihood has fallen by z²/2, and its gradient lies along the quantity's. Solving for
that takes a few passes over the rows, and one call of the quantity serves all of its settings.
But it sees nothing between the estimate and the end. So it is believed only where the likelihood
is all but quadratic, or between settings at which a careful walk finds the same ends.
"""

import math
from collections.abc import Callable
from itertools import pairwise, zip_longest
from typing import Any

import numpy as np

from derive.infer.profiles.constrained import Nudged
from derive.infer.profiles.profile import Profile
from derive.infer.profiles.summit import Summit
from derive.infer.profiles.walk import End
from derive.infer.quantities import Quantity, identity
from derive.solve.diagnose.blur import is_extreme
from derive.solve.kernels import Array

_MOST_COORDINATES = 100  # past this, a walk's algebra is the quicker
_MOST_HELD = 1_000_000  # numbers in the Hessians
_MOST_STEPS = 20
_LAST_STEP = 1e-5  # in standard errors; it leaves an error of about its square
_QUADRATIC = 0.03  # how far an end may be from Wald's, over its distance from the estimate
_FEWEST_SHARING, _WALKED_EVERY = 6, 70  # settings
_AGREEMENT = 1e-7  # of the distance from the estimate


def profile_ends(
    summit: Summit, quantity: Quantity, ways: list[int], z: float, on_setting: Callable[[], Any]
) -> tuple[Array, list[str]]:
    """The links of the ends, (ways, settings), and the notes on them."""
    count, notes = len(quantity), dict[int, list[str]]()
    ends, is_quadratic = np.full((len(ways), count), np.nan), np.zeros(count, dtype=bool)
    points = np.zeros((*ends.shape, summit.point.size))
    if _is_regular(summit) and z > 0 and quantity.inputs[..., summit.free].any():
        runs = math.ceil(count / min(400, _MOST_HELD // summit.point.size**2))
        for run in np.array_split(np.arange(count), runs) if count else ():
            ends[:, run], points[:, run], is_quadratic[run] = _solved(
                summit, quantity[run], ways, z
            )

    awkward = set[int]()  # settings with an open end or a note, which cast doubt on all the rest

    walked = dict[int, list[End]]()

    def walk(k: int) -> bool:
        """Replace a setting's ends with a walk's, and say whether that bore them out."""
        profile = Profile(summit, quantity[k])
        besides = walked.get(k - 1, []) if count >= _FEWEST_SHARING else []
        walked[k] = found = [profile.end(way, z, near) for way, near in zip_longest(ways, besides)]
        links, notes[k] = np.array([end.link for end in found]), [end.note for end in found]
        gaps, ends[:, k] = np.abs(links - ends[:, k]), links
        if any(notes[k]) or (math.isfinite(profile.link) and not np.isfinite(links).all()):
            awkward.add(k)
        on_setting()
        return bool((gaps < _AGREEMENT * np.abs(links - profile.link)).all())

    is_solved = np.isfinite(ends).all(0)
    for k in np.flatnonzero(is_solved & ~is_quadratic).tolist():
        if summit.ridge(z):
            profile = Profile(summit, quantity[k])
            is_solved[k] = not any(
                list(profile.rivals(End(ends[j, k], points[j, k]), way, z))
                for j, way in enumerate(ways)
            )
    for k in np.flatnonzero(~is_solved).tolist():
        walk(k)
    if (doubtful := np.flatnonzero(is_solved & ~is_quadratic)).size:
        posts = np.linspace(0, doubtful.size - 1, 2 + doubtful.size // _WALKED_EVERY)
        agrees = {place: walk(doubtful[place]) for place in np.unique(posts.astype(int)).tolist()}
        for first, last in pairwise(agrees):
            if awkward or not (agrees[first] and agrees[last]):
                for k in doubtful[first + 1 : last]:
                    walk(k)
    for _ in range(count - len(notes)):
        on_setting()
    return ends, [note for k in sorted(notes) for note in notes[k]]


def _is_regular(summit: Summit) -> bool:
    is_small = summit.free.any() and summit.point.size <= _MOST_COORDINATES
    return bool(is_small and summit.is_smooth and not summit.is_local)


def _solved(summit: Summit, quantity: Quantity, ways: list[int], z: float) -> tuple[Array, ...]:
    """The ends, NaN where in doubt; their points; and whether each setting's are near Wald's."""
    count, size = len(quantity), summit.point.size
    unsolved = np.full((len(ways), count), np.nan), summit.point, np.zeros(count, dtype=bool)
    try:
        root = np.linalg.cholesky(summit.covariance[np.ix_(summit.free, summit.free)])
    except np.linalg.LinAlgError:
        return unsolved
    axes = np.zeros((size, len(root)))  # along which the log-likelihood falls as |x|²/2 at first
    axes[summit.free] = root
    centres, normals = (each[0] for each in quantity.linked(summit.point[None]))
    settings, signs = np.tile(np.arange(count), len(ways)), np.repeat(ways, count)
    widths = np.linalg.norm(normals := normals @ axes, axis=1)[settings]
    walds = normals[settings] * (signs * z / widths)[:, None]
    leash = math.inf if count >= _FEWEST_SHARING else _QUADRATIC * z
    links, places = _newton(summit, quantity[settings], axes, walds, signs * z / widths, z, leash)
    links = links.reshape(len(ways), count)
    if np.isnan(links).all():
        return unsolved
    if quantity.function is not identity:
        # No point of the region may be beyond an end: try a spread of the others' ends.
        known = places[np.isfinite(links.ravel())]
        known = known[np.unique(np.linspace(0, len(known) - 1, 8).astype(int))]
        inside = summit.point + 0.8 * z * (summit.neighbours - summit.point)
        others = quantity.linked(np.vstack([summit.point + known @ axes.T, inside]))[0]
        for way, ends in zip(ways, links, strict=True):
            margin = 10 * _LAST_STEP * np.abs(ends - centres)
            ends[(way * (others - ends) > margin).any(0)] = np.nan
    is_near = np.linalg.norm(places - walds, axis=1) < _QUADRATIC * z
    points = summit.point + places @ axes.T
    return links, points.reshape(*links.shape, size), is_near.reshape(links.shape).all(0)


def _newton(
    summit: Summit,
    quantity: Quantity,
    axes: Array,
    starts: Array,
    pulls: Array,
    z: float,
    leash: float,
) -> tuple[Array, Array]:
    """One end for each setting, and its place along `axes`. It may stray by `leash` at most.

    `pulls` are the profiles' slopes, whose signs say which end is sought.
    """
    links, places, nudged = np.full(len(starts), np.nan), starts.copy(), Nudged(summit, quantity)
    live = np.flatnonzero(np.isfinite(starts).all(1))
    for _ in range(_MOST_STEPS):
        if not live.size:
            break
        points = summit.point + places[live] @ axes.T
        value, gradient, hessian = map(
            np.array, zip(*map(summit.problem.evaluate, points), strict=True)
        )
        link, normal, curvature = nudged.derivatives(points, live)
        bends = -axes.T @ (hessian + pulls[live, None, None] * curvature) @ axes
        room, normal = value - summit.value + z * z / 2, normal @ axes
        steps, sizes = _steps(room, gradient @ axes, bends, normal, np.sign(pulls[live]))
        lengths = np.linalg.norm(steps, axis=1)
        pulls[live] = np.copysign(sizes, pulls[live])
        places[live] += steps * np.minimum(1.0, z / 2 / lengths)[:, None]
        for k in np.flatnonzero(lengths < _LAST_STEP):
            if not is_extreme(summit.problem, points[k], hessian[k]) or _is_sharp(
                summit, points[k]
            ):
                links[live[k]] = link[k] + normal[k] @ steps[k]
        strayed = np.linalg.norm(places[live] - starts[live], axis=1)
        live = live[(lengths >= _LAST_STEP) & (strayed < leash)]
    return links, places


def _is_sharp(summit: Summit, point: Array) -> bool:
    """Whether a point is extreme only in its units, as the estimate is."""
    is_near = (np.abs(point - summit.point) * summit.problem.design.linked).max() < 3
    return bool(is_near and summit.error < 1e-6)


def _steps(
    room: Array, gradient: Array, bends: Array, normal: Array, ways: Array
) -> tuple[Array, Array]:
    """The move to the farthest point within `room` of a quadratic's height, and the pull there.

    Both are NaN where there is none.
    """
    is_known = np.isfinite(room + gradient.sum(1) + normal.sum(1) + bends.sum((1, 2)))
    bends = np.where(is_known[:, None, None], bends, 0.0)
    # A top need bend down only along the quantity's surface. Stiffness across it moves no answer.
    is_soft = is_known & (np.linalg.eigvalsh(bends)[:, 0] <= 0) & normal.any(1)
    across = normal[is_soft] / np.linalg.norm(normal[is_soft], axis=1, keepdims=True)
    stiffness = 3 * np.abs(bends[is_soft]).max((1, 2), keepdims=True)
    bends[is_soft] += stiffness * across[:, None] * across[:, :, None]
    values, vectors = np.linalg.eigh(bends)
    values[values[:, 0] <= 0] = np.nan
    uphill, onward = (np.einsum("kij,ki->kj", vectors, each) for each in (gradient, normal))
    height = np.maximum(2 * room + (uphill**2 / values).sum(1), np.abs(room) / 100)
    pulls = np.sqrt(height / (onward**2 / values).sum(1))
    moves = (uphill + (ways * pulls)[:, None] * onward) / values
    return np.einsum("kij,kj->ki", vectors, moves), pulls
