"""The highest point with one more coordinate held: the diagnoses' measuring tool."""

from collections.abc import Sequence

import numpy as np

from derive.solve.diagnose.summits import is_unresolved
from derive.solve.kernels import Array
from derive.solve.newton import STOPPED
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.guard import guarded_climb, height_of, with_error

_PROFILE_STEP_LIMIT = 60


def _without(free: Array, slot: int) -> Array:
    rest = free.copy()
    rest[slot] = False
    return rest


def is_stationary(
    ascent: Ascent, free: Array, slot: int | None = None, within: float = 1e-9
) -> bool:
    """Whether the slopes vanish, but for that in `slot`. The point need not be identified."""
    rest = free if slot is None else _without(free, slot)
    slopes = ascent.gradient[rest] ** 2 / np.maximum(
        np.abs(ascent.hessian.diagonal()[rest]), 1e-300
    )
    may_be = ascent.outcome == STOPPED or slot is None
    has_stopped = ascent.converged or (may_be and slopes.sum() < within)
    return has_stopped and not ascent.met_noise and not is_unresolved(ascent, rest)


def profile_at(
    problem: Problem, guesses: Sequence[Array], free: Array, slot: int, value: float
) -> Ascent:
    """Climb from the most promising guess, and from the others if that goes badly."""
    starts = np.array(guesses)
    starts[:, slot] = value
    ascents = []
    for start in starts[np.argsort(-problem.values(starts), kind="stable")]:
        ascent = guarded_climb(problem, start, _without(free, slot), _PROFILE_STEP_LIMIT)
        ascents.append(with_error(problem, ascent))
        if is_stationary(ascents[-1], free, slot):
            break
    return max(ascents, key=height_of)
