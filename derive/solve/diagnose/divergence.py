"""Recognise a climb that ended at the limit of floating point, and was still gaining."""

import math

import numpy as np

from derive.solve.diagnose.profiles import is_stationary, profile_at
from derive.solve.diagnose.summits import is_unresolved
from derive.solve.diagnose.verdicts import out_of_range, runs_away, unbounded
from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.guard import is_lost

_FAR_LINK, _FAR_VALUE = 250.0, 1e40
_LONG_JOURNEY = 16.0  # in a log or logit


def refuse_divergence(problem: Problem, ascent: Ascent, free: Array) -> None:
    if not ascent.met_noise or _is_matched(problem, ascent, free):
        _refuse_spikes(problem, ascent, free)
    _refuse_escapes(problem, ascent, free)


def _is_matched(problem: Problem, ascent: Ascent, free: Array) -> bool:
    """Noise can hide a small spread, unless that would be in the last digits or rows are alike."""
    rows = problem.sample(2, extremes=True).rows
    if all(np.unique(column).size == 1 for column in (*rows.columns, *rows.life.values())):
        return True
    return is_unresolved(ascent, free, margin=1e5) and not is_lost(problem, ascent)


def _profile_behind(
    problem: Problem, ascent: Ascent, free: Array, slot: int, value: float
) -> Ascent:
    journey = ascent.point - ascent.start
    share = (value - ascent.start[slot]) / journey[slot] if journey[slot] else 1.0
    return profile_at(problem, [ascent.point, ascent.start + share * journey], free, slot, value)


def _refuse_spikes(problem: Problem, ascent: Ascent, free: Array) -> None:
    """A spike narrows until rounding stops it. Its height grows as the log of its width falls."""
    design, point = problem.design, ascent.point
    journey, is_stuck = point - ascent.start, is_unresolved(ascent, free)
    least = 1e-2 * min(1.0, problem.weight / problem.size)
    for slot in np.argsort(-np.abs(journey * design.linked)[: len(design.params)], kind="stable"):
        linked, here = design.linked[slot], point[slot]
        is_long = linked and _LONG_JOURNEY < abs(journey[slot]) < _FAR_LINK
        ahead = math.copysign(1, journey[slot]) if linked else 1.0  # the way travelled goes first
        for side in ((ahead, -ahead) if is_stuck else (ahead,) * bool(is_long)) * bool(free[slot]):
            # Cancellation may spoil the last stretch, so the steps are counted from well back.
            first = max(4.0, abs(journey[slot]) / 2) if is_long else 4.0
            backs = first + np.arange(3) * max(3.0, first / 4)
            values = here - side * backs if linked else here * np.exp(-side * backs)
            near, middle, far = (_profile_behind(problem, ascent, free, slot, v) for v in values)
            gain = near.value - middle.value
            is_known = gain > max(least, 10 * (near.error + middle.error + far.error))
            # Where noise hides the rest of the way, only a very straight rise may be carried on.
            spread = 1.02 if ascent.met_noise else 1.25
            is_steady = is_known and 1 / spread < (middle.value - far.value) / gain < spread
            if is_steady and (is_stuck or is_stationary(far, free, slot)):
                if linked:
                    raise unbounded(design, slot, side)
                raise unbounded(design, slot, np.sign(here), None if side > 0 else 0.0)


def _refuse_escapes(problem: Problem, ascent: Ascent, free: Array) -> None:
    design, point = problem.design, ascent.point
    is_far = np.abs(point) > np.where(design.linked, _FAR_LINK, _FAR_VALUE)
    is_far |= design.linked & (np.abs(point) > 50) & (ascent.value > _FAR_VALUE)
    for slot in map(int, np.flatnonzero(is_far & free & (ascent.value > -_FAR_VALUE))):
        near, far = (
            _profile_behind(problem, ascent, free, slot, point[slot] * k) for k in (0.6, 0.36)
        )
        later, earlier, side = (
            ascent.value - near.value,
            near.value - far.value,
            np.sign(point[slot]),
        )
        blur = 10 * (ascent.error + near.error + far.error)
        if not (1e-6 + blur < later < math.inf and blur < earlier < math.inf):
            continue
        if is_stationary(near, free, slot) or ascent.value > _FAR_VALUE:
            if design.linked[slot] and later < earlier and _will_peak(problem, ascent, free, slot):
                raise out_of_range(design, ascent, slot)
            if later > 0.85 * earlier:
                raise unbounded(design, slot, side)
            raise runs_away(design, point - near.point, {slot: side})


def _will_peak(problem: Problem, ascent: Ascent, free: Array, slot: int) -> bool:
    """Whether the profile's gains shrink ever faster. Towards a limit they shrink ever slower."""
    places = ascent.point[slot] * 0.75 ** np.arange(4, 0, -1)
    path = [_profile_behind(problem, ascent, free, slot, place) for place in places]
    earlier, later = -np.diff([each.value for each in path], 2)
    blur = 1e-6 + 10 * sum(each.error for each in path)
    return later > max(earlier, 0) + blur and all(is_stationary(x, free, slot) for x in path)


def refuse_long_journeys(problem: Problem, ascent: Ascent, free: Array) -> None:
    """Where rounding hides the end of a long climb, judge by the profile along its first half."""
    start, point, linked = ascent.start, ascent.point, problem.design.linked
    lengths = np.where(linked, np.abs(point - start), np.log(np.abs(point / start)))
    lengths = np.where(free & np.isfinite(lengths), lengths, 0.0)
    slot = int(lengths.argmax())
    if lengths[slot] < _LONG_JOURNEY / 2:
        return
    side = math.copysign(1, point[slot] - start[slot])
    path: list[Ascent] = []
    for share in np.arange(1, 7) / 12:
        move = share * lengths[slot]
        value = start[slot] + side * (move if linked[slot] else abs(start[slot]) * math.expm1(move))
        guesses = [path[-1].point if path else point, start, start + share * (point - start)]
        path.append(profile_at(problem, guesses, free, slot, value))
    known = [
        each for each in path if is_stationary(each, free, slot) and not is_lost(problem, each)
    ]
    heights = np.array([each.value for each in known])
    gains = np.diff(heights)
    levels_off = gains.size > 2 and gains.min() > -1e-8 and gains[0] > max(1e-7, 2 * gains[-1])
    if levels_off and heights[-1] < ascent.value + 1e-4:
        raise runs_away(problem.design, known[-1].point - known[-2].point, {slot: side})
