"""Maxima with no tangent: against the edge of a moving support, or on a kink."""

import math
from dataclasses import dataclass

import numpy as np

from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem
from derive.solve.verdicts import cornered, unbounded

_GAIN_OF_A_NUDGE = 1e-7


@dataclass(frozen=True)
class Corner:
    point: Array
    slots: tuple[int, ...]
    note: str


def find_corner(problem: Problem, ascent: Ascent, free: Array) -> Corner | None:
    """The coordinates in which the slope stops abruptly, moved exactly to where it does."""
    if not (problem.kernels.moving_support or problem.kernels.has_kinks):
        _refuse_poles(problem, ascent, free)
        return None
    nudges = _blocked_nudges(problem, ascent, free)
    if not nudges:
        return None
    _refuse_poles(problem, ascent, free)
    design, point, walls = problem.design, ascent.point, []
    for slot, nudge in nudges.items():
        if not math.isfinite(_slope(problem, point, slot, nudge)):
            walls.append(slot)
        point = _bisected(problem, point, slot, nudge)
    names = " and ".join(design.name_of(slot) for slot in nudges)
    # Moving one coordinate at a time finds the best corner only if each is stopped on its own.
    is_plain = all(design.parameter_at(slot) for slot in nudges) and len(nudges) - len(walls) < 2
    if not is_plain or (walls and not _are_walls_square(problem, ascent, point, free, nudges)):
        raise cornered(design, list(nudges))
    place = "where the support meets the data" if walls else "on a kink of the likelihood"
    return Corner(point, tuple(nudges), f"The maximum in {names} is {place}: no standard error.")


def _slope(problem: Problem, point: Array, slot: int, move: float) -> float:
    """The slope in one coordinate after a move in it; NaN if the likelihood is undefined there."""
    moved = point.copy()
    moved[slot] += move
    value, gradient, _ = problem.evaluate(moved)
    return float(gradient[slot]) if math.isfinite(value) else math.nan


def _nudge(problem: Problem, ascent: Ascent, slot: int) -> float:
    slope = ascent.gradient[slot]
    size = max(abs(ascent.point[slot]), float(problem.design.linked[slot]))
    return math.copysign(max(_GAIN_OF_A_NUDGE / abs(slope), 1e-13 * size), slope)


def _blocked_nudges(problem: Problem, ascent: Ascent, free: Array) -> dict[int, float]:
    nudges = {}
    for slot in np.flatnonzero(free & (ascent.gradient != 0)).tolist():
        slope, nudge = ascent.gradient[slot], _nudge(problem, ascent, slot)
        expected = 1 + ascent.hessian[slot, slot] * nudge / slope
        is_short = abs(nudge) < 1e-2 * max(abs(ascent.point[slot]), abs(ascent.start[slot]), 1e-4)
        if (
            is_short
            and expected > 0.9
            and not _slope(problem, ascent.point, slot, nudge) / slope > 0
        ):
            nudges[int(slot)] = nudge
    return nudges


def _refuse_poles(problem: Problem, ascent: Ascent, free: Array) -> None:
    """Raise if a slope grows without limit as its coordinate nears a wall just ahead."""
    steep = ascent.gradient**2 > 1e-6 * np.abs(ascent.hessian.diagonal())
    for slot in np.flatnonzero(free & steep & (ascent.hessian.diagonal() > 0)).tolist():
        slope = ascent.gradient[slot]
        gap = slope / ascent.hessian[slot, slot]  # to the pole, if it is one
        if abs(gap) > 1e-8 * max(abs(ascent.point[slot]), abs(ascent.start[slot])):
            continue
        near, far = (_slope(problem, ascent.point, slot, -gap * k) / slope for k in (9, 99))
        if 0.07 < near < 0.13 and 0 < far < 0.02:
            limit = problem.design.natural(ascent.point)[0][slot]
            raise unbounded(problem.design, slot, math.copysign(1, slope), limit, is_wall=True)


def _bisected(problem: Problem, point: Array, slot: int, nudge: float) -> Array:
    point, beyond = point.copy(), point[slot] + nudge
    for _ in range(64):
        move = (beyond - point[slot]) / 2
        if _slope(problem, point, slot, move) * nudge > 0:
            point[slot] += move
        else:
            beyond = point[slot] + move
    return point


def _are_walls_square(
    problem: Problem, ascent: Ascent, point: Array, free: Array, nudges: dict[int, float]
) -> bool:
    """Whether every move that is not straight into a wall is possible."""
    moves = np.diag(1e-6 * np.maximum(np.abs(point), problem.design.linked))
    ways = [
        point + side * moves[slot]
        for slot in np.flatnonzero(free).tolist()
        for side in (1, -1)
        if side * nudges.get(slot, 0.0) <= 0
    ]
    return bool(np.isfinite(problem.values(np.array(ways))).all())
