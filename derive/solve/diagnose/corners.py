"""Maxima with no tangent: against the edge of a moving support, or on a kink."""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from derive.solve.diagnose.kinks import (
    highest_break,
    jumps_at,
    kinked_top,
    last_rising,
    slope_after,
    stair_breaks,
)
from derive.solve.diagnose.slanted import slanted_top
from derive.solve.diagnose.verdicts import CorneredError, cornered, jumping, unbounded
from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem

UNDEFINED_EDGE = "on an edge, beyond which the likelihood is undefined"

_GAIN_OF_A_NUDGE = 1e-7
_ON_KINK = "The maximum in {} is on a kink of the likelihood: no standard error."


@dataclass(frozen=True)
class Corner:
    point: Array
    slots: tuple[int, ...]
    note: str
    is_searched: bool = False  # whether all the coordinates were moved together
    is_slanted: bool = False


def find_corner(problem: Problem, ascent: Ascent, free: Array) -> Corner | None:
    """The coordinates in which the slope stops abruptly, moved exactly to where it does.

    Moving one coordinate at a time finds the best corner only if each is stopped on its own.
    """
    _refuse_poles(problem, ascent, free)
    kernels = problem.kernels
    if not (kernels.moving_support or kernels.has_kinks):
        # A logarithm's argument may reach zero in a row that gives it no weight.
        return _slanted(problem, ascent, free) if _blocked_nudges(problem, ascent, free) else None
    if kernels.has_kinks and (jump := _at_jump(problem, ascent, free)):
        return jump
    try:
        corner = _at_walls(problem, ascent, free)
        return corner or (_on_kink(problem, ascent, free) if kernels.has_kinks else None)
    except CorneredError:
        if (corner := _slanted(problem, ascent, free)) is None:
            raise
        return corner


def _slanted(problem: Problem, ascent: Ascent, free: Array) -> Corner | None:
    found = slanted_top(problem, ascent, free)
    if found is None:
        return None
    names = ", ".join(map(problem.design.name_of, found[1]))
    place = UNDEFINED_EDGE
    if problem.kernels.has_kinks:
        place = "on a kink or an edge of the likelihood, and other values may tie with it"
    note = f"The maximum in {names} is {place}: no standard error."
    return Corner(found[0], tuple(found[1]), note, is_searched=True, is_slanted=True)


def _at_jump(problem: Problem, ascent: Ascent, free: Array) -> Corner | None:
    """A change point. The likelihood is a saw in it, so every tooth is tried."""
    design = problem.design
    for slot in np.flatnonzero(free).tolist():
        stairs = stair_breaks(problem, ascent, slot)
        if stairs is not None or jumps_at(problem, ascent, slot):
            best = highest_break(problem, ascent.point, free, slot, breaks=stairs)
            if best is None:
                raise jumping(design, slot)
            note = (
                f"The likelihood jumps as {design.name_of(slot)} passes each data value. This is "
                "the highest of those tried, leaving out the first and last: no standard error."
            )
            return Corner(best, (slot,), note, is_searched=True)
    return None


def _at_walls(problem: Problem, ascent: Ascent, free: Array) -> Corner | None:
    design, point, nudges = problem.design, ascent.point, _blocked_nudges(problem, ascent, free)
    if not nudges:
        return None
    for slot, nudge in nudges.items():
        point = last_rising(problem, point, slot, nudge)
    if not (
        all(map(design.parameter_at, nudges)) and _are_walls_square(problem, point, free, nudges)
    ):
        raise cornered(design, list(nudges))
    names = " and ".join(map(design.name_of, nudges))
    note = f"The maximum in {names} is where the support meets the data: no standard error."
    return Corner(point, tuple(nudges), note)


def _on_kink(problem: Problem, ascent: Ascent, free: Array) -> Corner | None:
    design = problem.design
    tops = {
        j: top
        for j in np.flatnonzero(free).tolist()
        if (top := kinked_top(problem, ascent.point, j))
    }
    if not tops:
        # Cusps may stand so close together that no flank falls away from one alone.
        for slot in np.flatnonzero(free & (ascent.hessian.diagonal() > 0)).tolist():
            if (best := highest_break(problem, ascent.point, free, slot)) is not None:
                return Corner(best, (slot,), _ON_KINK.format(design.name_of(slot)))
        return None
    (slot, ends), *others = tops.items()
    if others or not design.parameter_at(slot):
        raise cornered(design, list(tops))
    name, (low, high) = design.name_of(slot), sorted(design.natural(end)[0][slot] for end in ends)
    note = on_kink = _ON_KINK.format(name)
    if not math.isclose(low, high, rel_tol=1e-9, abs_tol=1e-15):
        note = f"Any {name} from {low:.7g} to {high:.7g} is a maximum: no standard error."
    point = (ends[0] + ends[1]) / 2
    if ascent.hessian[slot, slot] > 0 or free.sum() > 2:
        # Unless the likelihood is concave between its kinks, each of them may be a summit.
        best = highest_break(problem, point, free, slot, to_beat=True)
        if best is not None:
            return Corner(best, (slot,), on_kink)
    return Corner(point, (slot,), note)


def _nudge(problem: Problem, ascent: Ascent, slot: int) -> float:
    slope = ascent.gradient[slot]
    size = max(abs(ascent.point[slot]), float(problem.design.linked[slot]))
    return math.copysign(max(_GAIN_OF_A_NUDGE / abs(slope), 1e-13 * size), slope)


def _blocked_nudges(problem: Problem, ascent: Ascent, free: Array) -> dict[int, float]:
    nudges = {}
    for slot in np.flatnonzero(free & (ascent.gradient != 0)).tolist():
        nudge = _nudge(problem, ascent, slot)
        is_short = abs(nudge) < 1e-2 * max(abs(ascent.point[slot]), abs(ascent.start[slot]), 1e-4)
        if is_short and math.isnan(slope_after(problem, ascent.point, slot, nudge)):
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
        is_apart = abs(gap) > 1e3 * np.spacing(abs(ascent.point[slot]))
        if is_apart and math.isnan(slope_after(problem, ascent.point, slot, gap / 4)):
            continue  # the wall comes well before the pole
        near, far = (slope_after(problem, ascent.point, slot, -gap * k) / slope for k in (9, 99))
        if 0.07 < near < 0.13 and 0 < far < 0.02:
            limit = problem.design.natural(ascent.point)[0][slot]
            raise unbounded(problem.design, slot, math.copysign(1, slope), limit, is_wall=True)


def _are_walls_square(
    problem: Problem, point: Array, free: Array, nudges: dict[int, float]
) -> bool:
    """Whether every move not straight into a wall is possible, and opens no other's wall."""
    sizes = np.maximum(np.abs(point), problem.design.linked)
    sizes[list(nudges)] = np.fmax(sizes[list(nudges)], 1e3 * np.abs(list(nudges.values())))
    moves = np.diag(1e-6 * sizes)
    ways = [
        point + side * moves[slot]
        for slot in np.flatnonzero(free).tolist()
        for side in (1, -1)
        if side * nudges.get(slot, 0.0) <= 0
    ]
    # Several coordinates may lean on one slanted wall, along which the likelihood still rises.
    slides = [
        point - np.sign(nudges[back]) * moves[back] + 1e-4 * np.sign(nudges[on]) * moves[on]
        for back, on in permutations(nudges, 2)
    ]
    is_defined = np.isfinite(problem.values(np.array(ways + slides)))
    return bool(is_defined[: len(ways)].all() and not is_defined[len(ways) :].any())
