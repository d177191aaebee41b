"""Name the levels of a factor that have no estimate, all at once and without a profile of each."""

import numpy as np

from derive.errors import FitError
from derive.solve.diagnose.profiles import is_stationary
from derive.solve.diagnose.verdicts import not_identified, runs_away
from derive.solve.kernels import Array
from derive.solve.problem import Ascent, Problem

_COLLAPSED = 1e-6  # of a level's curvature at the start
_ONWARD, _BACK = np.array([0.25, 1.0]), -np.arange(1, 13) / 12
_MOST_SPELLED_OUT = 6


def refuse_lost_levels(problem: Problem, ascent: Ascent, free: Array) -> None:
    """Raise if some levels have no rows, or run away. Otherwise nothing is established."""
    design = problem.design
    if not (np.isfinite(ascent.value) and is_stationary(ascent, free, within=1e-5)):
        return
    before, after = problem.evaluate(ascent.start)[2].diagonal().copy(), ascent.hessian.diagonal()
    direction = _runaway(problem, ascent, free, before)
    if direction.any() and _rises_for_ever(problem, ascent, direction):
        sides = {slot: np.sign(direction[slot]) for slot in np.flatnonzero(direction).tolist()}
        raise _in_brief(runs_away(design, direction, sides), "keeps rising as {} run away")
    is_empty = free & (before == 0) & (after == 0) & (ascent.gradient == 0)
    is_empty[: len(design.params)] = False
    if is_empty.any():
        error = not_identified(design, 1.0 * is_empty, np.flatnonzero(is_empty).tolist())
        raise _in_brief(error, "does not change with {}, for which there are no rows", 1)


def _runaway(problem: Problem, ascent: Ascent, free: Array, before: Array) -> Array:
    """The journey of each level whose curvature has collapsed, with all the others held still."""
    design, after = problem.design, ascent.hessian.diagonal()
    journey, direction = ascent.point - ascent.start, np.zeros(free.size)
    for term, (owner, slots) in zip(design.coded, design.coded_at, strict=True):
        has_collapsed = free[slots] & (np.abs(after[slots]) < _COLLAPSED * np.abs(before[slots]))
        shared = journey[owner] if term.values is None else 0.0
        direction[slots] += has_collapsed * (journey[slots] + shared)
        # The baseline has no coordinate: it moves as the constant does, against all other levels.
        then, now = (abs(each[owner] - each[slots].sum()) for each in (before, after))
        is_free = term.values is None and free[owner] and free[slots].all()
        if is_free and now < _COLLAPSED * then and then > 1e-9 * abs(before[owner]):
            direction[owner] += shared
            direction[slots] -= shared
    return direction


def _rises_for_ever(problem: Problem, ascent: Ascent, direction: Array) -> bool:
    """It is level ahead, and falls away gradually behind: a plateau would have an edge."""
    heights = problem.values(ascent.point + np.r_[0, _ONWARD, _BACK][:, None] * direction)
    falls, noise = heights[0] - heights[1:], 1e-9 + 1e-14 * abs(heights[0])
    ahead, behind = falls[: _ONWARD.size], falls[_ONWARD.size :]
    is_slight = (behind > noise) & (behind < 1e6 * noise)
    return bool(ahead.max() < noise and is_slight.sum() > 1 and (np.diff(behind) > -noise).all())


def _in_brief(error: FitError, fact: str, most: int = _MOST_SPELLED_OUT) -> FitError:
    names = error.parameters
    if len(names) <= most:
        return error
    listed, others = ", ".join(names[:_MOST_SPELLED_OUT]), len(names) - _MOST_SPELLED_OUT
    listed += f" and {others:,} more coefficients" * (others > 0)
    reason = f"the likelihood {fact.format(listed)}. Merge those levels, or hold them with fix=."
    return FitError(error.status, reason, names, error.direction)
