"""Find the maximum: climb from a start, check the summit, restart, and say why if there is none."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from derive.errors import DataError, FitError
from derive.solve.diagnose.blur import height_notes, rounding_notes
from derive.solve.diagnose.corners import Corner, find_corner
from derive.solve.diagnose.divergence import refuse_divergence, refuse_long_journeys
from derive.solve.diagnose.flatness import Flatness, is_whole_ridge, open_sides, survey_flatness
from derive.solve.diagnose.levels import empty_levels
from derive.solve.diagnose.profiles import is_stationary
from derive.solve.diagnose.summits import is_summit, off_saddle, scaled_information
from derive.solve.diagnose.valleys import follow_valley
from derive.solve.diagnose.verdicts import (
    CorneredError,
    RoundingError,
    UnboundedError,
    not_converged,
    not_identified,
    point_in_words,
    runs_away,
    singular_top,
)
from derive.solve.hops import calls_for_hops, hopped_starts, summit_notes
from derive.solve.kernels import LINK_AT_BOUND, Array
from derive.solve.leading import LedProblem
from derive.solve.newton import CONVERGED, OUT_OF_STEPS, UNDEFINED
from derive.solve.problem import SMALL_ROWS, WARM_ROWS, Ascent, Problem
from derive.solve.rounding.guard import guarded_climb, height_of, is_higher
from derive.solve.search import nowhere_finite, ruled_start, searched_starts

STEP_LIMIT = 100
MOST_RULED_ALONE = 2  # with more parameters, a start rule's summit is often not the only one
_PATIENT_STEP_LIMIT = 500
_WARM_INTEGRALS = 200  # in place of WARM_ROWS, if each row costs a quadrature
_LED_STEPS = 6
_ARRIVED = 2.0  # in log-likelihood below a summit
_CERTAIN = 1e-6  # a log-likelihood this near 0 gives every row probability one
_RESTARTS = 4
_SHAKES = 12


@dataclass(frozen=True)
class Maximum:
    """`pinned` coordinates sit on a bound or a corner, and have no standard error."""

    ascent: Ascent
    pinned: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    is_slanted: bool = False  # whether the corner lies along no one coordinate


def maximise(problem: Problem, start: Array, held: Array) -> Maximum:
    """NaN in `start` leaves a start value open; NaN in `held` leaves a coordinate free."""
    free = np.isnan(held)
    given = np.where(free, start, held)
    is_costly = problem.kernels.has_integrals and unknown_count(problem, given) > 0
    size = _WARM_INTEGRALS if is_costly and problem.size <= 2 * WARM_ROWS else WARM_ROWS
    if problem.size > 2 * size and (found := _from_sample(problem, given, free, size)):
        return found
    problem.check()
    ascents = first_ascents(problem, given, free)
    if len(ascents) == 1 and ascents[0].converged:
        return _summit(problem, ascents[0], free)
    had_summit, doubts = highest_ascent(ascents).converged, tuple[str, ...]()
    if len(ascents) > 1:
        ascents = _hopped_ascents(problem, given, free, ascents)
        doubts = summit_notes(ascents)
    if not any(ascent.converged for ascent in ascents):
        ascents += _further_ascents(problem, ascents, given, held)
    best = highest_ascent(ascents)
    if best.outcome == UNDEFINED:
        raise nowhere_finite(problem, np.nan_to_num(given)[None], given)
    if best.converged or not any(each.converged for each in ascents):
        try:
            found = settled_climb(problem, best, free)
            return replace(found, notes=(*found.notes, *doubts)) if doubts else found
        except FitError as error:
            if error.status == "no_finite_maximum" and (empty := empty_levels(problem, best.point)):
                cause = error.reason.partition(". ")[0]
                raise FitError(
                    error.status, f"{cause}. {empty}", error.parameters, error.direction
                ) from None
            raise
    summit = highest_ascent([each for each in ascents if each.converged])
    try:
        return settled_climb(problem, best, free)
    except UnboundedError as error:
        # As for mixtures and thresholds: the infinite peak is degenerate, the local one is sought.
        return _summit(problem, summit, free, f"This is a local maximum. Elsewhere, {error.cause}.")
    except FitError as error:
        if isinstance(error, RoundingError):
            note = (
                f"This is a local maximum. The likelihood is higher elsewhere, but {error.reason}"
            )
            return _summit(problem, summit, free, note)
        if had_summit:  # what only hops reach is no ground for withholding it
            note = f"This is a local maximum. Elsewhere, {error.reason.partition('. ')[0]}."
            if error.status != "no_finite_maximum":
                note = "This is a local maximum. The likelihood is higher elsewhere."
            return _summit(problem, summit, free, note)
        where = point_in_words(problem.design, summit.point, 4)
        reason = f"{error.reason} A lower, local maximum is reached from the start {where}."
        raise FitError(error.status, reason, error.parameters, error.direction) from None


def _summit(problem: Problem, ascent: Ascent, free: Array, *notes: str) -> Maximum:
    return Maximum(ascent, notes=(*notes, *rounding_notes(problem, ascent, free)))


def highest_ascent(ascents: list[Ascent]) -> Ascent:
    """Ties go to a converged climb, then to the earliest, which keeps a mixture's labels steady."""
    if len(ascents) == 1:
        return ascents[0]
    top = max(ascents, key=height_of)
    level = [each for each in ascents if not is_higher(top, each)]
    return next((each for each in level if each.converged), level[0])


def checked_climb(
    problem: Problem, start: Array, free: Array, limit: int = STEP_LIMIT, floor: Array | None = None
) -> Ascent:
    """A climb that counts as converged only if its end is seen to be a true maximum."""
    ascent = guarded_climb(problem, start, free, limit, floor)
    if ascent.converged and not is_summit(problem, ascent, free):
        return replace(ascent, outcome=OUT_OF_STEPS)
    return ascent


def _from_sample(problem: Problem, given: Array, free: Array, size: int) -> Maximum | None:
    def search() -> tuple[Problem, list[Ascent]]:
        sample = problem.sample(size, extremes=problem.kernels.moving_support)
        return sample, _hopped_ascents(sample, given, free, first_ascents(sample, given, free))

    try:
        sample, ascents = problem.while_preparing(search)
    except (DataError, FitError):
        return None  # the whole data will show the fault, in its own row
    best = highest_ascent(ascents)
    if not best.converged and abs(best.value) < _CERTAIN:
        _refuse_certainty(problem, sample, best, given, free)
    has_rivals = any(each.converged and is_higher(best, each) for each in ascents)
    if not best.converged or (has_rivals and size < WARM_ROWS):  # too few rows to rank summits
        return None
    point = best.point
    if problem.size > 4 * sample.size:  # or else the sample costs more than the pass that it saves
        ascent = LedProblem(problem, sample, free).climb(point, free, _LED_STEPS)
        if ascent.outcome == CONVERGED:
            return _summit(problem, ascent, free, *summit_notes(ascents))
        point = ascent.point
    ascent = checked_climb(problem, point, free)
    return _summit(problem, ascent, free, *summit_notes(ascents)) if ascent.converged else None


def _refuse_certainty(
    problem: Problem, sample: Problem, ascent: Ascent, given: Array, free: Array
) -> None:
    """If all rows reach probability one with the sample's, as when none failed, it can say why."""
    problem.check()
    onward = ascent.point + np.outer([0, 1, 3], ascent.point - ascent.start)
    if np.abs(problem.values(onward)).min() < _CERTAIN:
        try:
            maximise(sample, given, np.where(free, np.nan, given))
        except FitError as error:
            if error.status == "no_finite_maximum":
                raise


def first_ascents(problem: Problem, given: Array, free: Array) -> list[Ascent]:
    start = ruled_start(problem, given)
    ascents = [] if start is None else [checked_climb(problem, start, free)]
    if start is None or unknown_count(problem, given) > MOST_RULED_ALONE:
        return _searched_ascents(problem, given, free, ascents)
    return ascents


def _hopped_ascents(
    problem: Problem, given: Array, free: Array, ascents: list[Ascent]
) -> list[Ascent]:
    """Where the climbs disagree, search on from the best of them while that gains."""
    best = highest_ascent(ascents)
    if not calls_for_hops(problem, best, ascents):
        return ascents
    slots = [j for j in np.flatnonzero(np.isnan(given)).tolist() if problem.design.parameter_at(j)]
    for _ in range(_RESTARTS):
        onward = [
            checked_climb(problem, z, free) for z in hopped_starts(problem, best, slots, free)
        ]
        ascents += [
            each for each in onward if each.converged or height_of(each) > best.value + 1e-2
        ]
        before, best = best, highest_ascent(ascents)
        if not best.value > before.value + 0.1:
            break
    return ascents


def unknown_count(problem: Problem, given: Array) -> int:
    """How many parameters have no start value."""
    return sum(map(math.isnan, given.data[: len(problem.kernels.params)]))


def _searched_ascents(
    problem: Problem, given: Array, free: Array, ascents: list[Ascent]
) -> list[Ascent]:
    """Climb from several starts, until enough of them agree on the highest summit."""
    unknown = unknown_count(problem, given)
    # Where each row costs a quadrature, only the best of the long climbs is taken further.
    limit = STEP_LIMIT // 3 if problem.kernels.has_integrals else STEP_LIMIT
    for start in searched_starts(problem, given, min(4 * max(unknown, 1), 24)):
        known = [each for each in ascents if each.outcome == CONVERGED]
        ascents.append(_climb_to_known(problem, known, start, free, limit))
        best = highest_ascent(ascents)
        agreeing = sum(each.converged and not is_higher(best, each) for each in ascents)
        is_unanimous = agreeing == len(ascents)
        if agreeing >= min(unknown + 1, 6) + 2 * (not is_unanimous):
            break
    return ascents


class _ArrivedError(Exception):
    """A climb has all but reached the summit that this carries."""


def _climb_to_known(
    problem: Problem, summits: list[Ascent], start: Array, free: Array, limit: int
) -> Ascent:
    """With many rows the last steps are costly, and a summit is quadratic for several errors."""
    if problem.size <= SMALL_ROWS or not summits:
        return checked_climb(problem, start, free, limit)

    def lean_derivatives(point: Array) -> tuple[float, Array, Any]:
        found = problem.lean_derivatives(point)
        for summit in summits:
            gap = point - summit.point
            drop = -gap @ np.asarray(summit.hessian) @ gap / 2
            if drop < _ARRIVED and abs(summit.value - found[0] - drop) < drop / 20:
                raise _ArrivedError(summit)
        return found

    watched = copy.copy(problem)
    vars(watched)["lean_derivatives"] = lean_derivatives
    try:
        return checked_climb(watched, start, free, limit)
    except _ArrivedError as arrival:
        return replace(arrival.args[0], start=start)


def _further_ascents(
    problem: Problem, failed: list[Ascent], given: Array, held: Array
) -> list[Ascent]:
    """Go on for longer, then try other paths from the start, then other starts."""
    free, best = np.isnan(held), highest_ascent(failed)
    ascents = [best]
    if best.outcome == OUT_OF_STEPS:
        ascents.append(_continued(problem, best, free))
    is_users = not np.isnan(given[free]).all()
    if is_users and not ascents[-1].converged:
        for start, floor in _shaken(problem, best.start, free):
            ascents.append(checked_climb(problem, start, free, 4 * STEP_LIMIT, floor))
            if ascents[-1].converged and not is_higher(highest_ascent(ascents), ascents[-1]):
                return ascents
    was_searched = not is_users and len(failed) > 1
    if not (ascents[-1].converged or was_searched):
        try:
            ascents += _searched_ascents(problem, held, free, [])
        except (DataError, FitError):
            if all(each.outcome == UNDEFINED for each in ascents):
                raise
    return ascents


def _continued(problem: Problem, ascent: Ascent, free: Array, point: Array | None = None) -> Ascent:
    onward = checked_climb(
        problem, ascent.point if point is None else point, free, _PATIENT_STEP_LIMIT
    )
    return ascent if onward.outcome == UNDEFINED else replace(onward, start=ascent.start)


def _shaken(problem: Problem, start: Array, free: Array) -> Iterator[tuple[Array, Array]]:
    """The start with cautious first steps, then seeded starts ever further from it."""
    sizes = np.where(problem.design.linked | (start == 0), 1.0, np.abs(start))
    random = np.random.default_rng(0)
    for number in range(_SHAKES if problem.size <= WARM_ROWS else 1):
        moves = free * random.standard_normal(start.size) * number / _SHAKES
        shaken = np.where(problem.design.linked, start + moves, start * np.exp(moves))
        yield shaken, problem.weight / 100 / sizes**2


def settled_climb(problem: Problem, ascent: Ascent, free: Array) -> Maximum:
    """Take a climb that did not converge on to a maximum, or else raise the diagnosis."""
    stuck: FitError | None = None
    for restarts_left in range(_RESTARTS, -1, -1):
        if ascent.converged:
            return _summit(problem, ascent, free)
        try:
            corner = None if stuck else find_corner(problem, ascent, free)
        except CorneredError as error:
            corner, stuck = None, error  # a slope that runs away can steepen into a wall
        if corner is not None:
            return _with_pinned(problem, ascent, free, corner)
        refuse_divergence(problem, ascent, free)
        higher = off_saddle(problem, ascent, free) if restarts_left else None
        if higher is None:
            flatness = survey_flatness(problem, ascent, free, may_restart=restarts_left > 0)
            if flatness.higher is None and (flatness.runaways or flatness.ridge):
                return _on_the_flat(problem, ascent, free, flatness, stuck)
            higher = flatness.higher
        before, ascent = ascent, _continued(problem, ascent, free, higher)
        if (stuck or ascent.met_noise) and not is_higher(ascent, before):
            break
    if ascent.converged:
        return _summit(problem, ascent, free)
    return _along_valley(problem, ascent, free, stuck or not_converged(problem.design, ascent))


def _along_valley(problem: Problem, ascent: Ascent, free: Array, otherwise: FitError) -> Maximum:
    """The last resort: walk a profile to its top, or far enough to see that it has none."""
    valley = follow_valley(problem, ascent, free)
    if valley is None:
        refuse_long_journeys(problem, ascent, free)
        raise otherwise
    if valley.onward is not None:
        side = math.copysign(1, valley.onward[valley.slot])
        raise runs_away(problem.design, valley.onward, {valley.slot: side})
    if valley.is_singular:
        _, vectors, scale = scaled_information(ascent)
        slots = np.flatnonzero(np.abs(vectors[:, 0]) > 0.1).tolist()
        raise singular_top(problem.design, valley.end, vectors[:, 0] * scale, slots)
    return Maximum(valley.end, notes=height_notes(problem, valley.end))


def _on_the_flat(
    problem: Problem, ascent: Ascent, free: Array, flatness: Flatness, stuck: FitError | None
) -> Maximum:
    design = problem.design
    for slot, side in flatness.runaways.items():
        parameter = design.parameter_at(slot)
        if parameter is None or not parameter.limit(side)[1]:
            continue
        point = ascent.point.copy()
        point[slot] = side * LINK_AT_BOUND
        if problem.values(point[None])[0] > ascent.value - 1e-4:
            note = f"{parameter.name} is on its bound, so it has no standard error."
            return _with_pinned(problem, ascent, free, Corner(point, (slot,), note))
    if abs(ascent.value) < 1e-8 * min(problem.weight, 1e3):
        # Every row has probability one, which is reached only in a limit.
        sides = open_sides(problem, ascent, free)
        if sides and not flatness.runaways:
            raise runs_away(design, np.array([sides.get(j, 0.0) for j in range(free.size)]), sides)
    if flatness.runaways:
        raise runs_away(design, flatness.direction, flatness.runaways)
    verdict = stuck or not_converged(design, ascent)
    if is_stationary(ascent, free, within=1e-5) and is_whole_ridge(problem, ascent, flatness.ridge):
        verdict = not_identified(design, flatness.direction, flatness.ridge)
    return _along_valley(problem, ascent, free, verdict)


def _with_pinned(problem: Problem, ascent: Ascent, free: Array, corner: Corner) -> Maximum:
    """Maximise in the other coordinates."""
    rest, point, slots = free.copy(), corner.point, corner.slots
    rest[list(slots)] = False
    inner = settled_climb(problem, _continued(problem, ascent, rest, point), rest)
    has_fallen = inner.ascent.value < ascent.value - 1e-4 and not corner.is_searched
    if has_fallen or not math.isfinite(inner.ascent.value):
        raise not_converged(problem.design, ascent)
    if abs(point[slots[0]]) != LINK_AT_BOUND and not corner.is_searched:
        # Moving the others may have freed a coordinate that was caught on a corner.
        released = checked_climb(problem, inner.ascent.point, free)
        other = None if inner.pinned else find_corner(problem, released, free)
        height = released.value if other is None else problem.values(other.point[None])[0]
        if height > inner.ascent.value + 1e-7:
            return settled_climb(problem, replace(released, start=ascent.start), free)
    return Maximum(
        inner.ascent,
        (*slots, *inner.pinned),
        (corner.note, *inner.notes),
        corner.is_slanted or inner.is_slanted,
    )
