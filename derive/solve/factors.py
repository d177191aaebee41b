"""The search when factors have many levels. A sample lacks some, so it fits the other terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from derive.errors import DeriveError
from derive.solve.diagnose.blur import rounding_notes
from derive.solve.diagnose.lost_levels import refuse_lost_levels
from derive.solve.kernels import Array
from derive.solve.maximise import MOST_RULED_ALONE, Maximum, checked_climb, maximise
from derive.solve.problem import SMALL_ROWS, Problem
from derive.solve.rivals import may_have_rivals, past_rivals
from derive.solve.rows.design import Covariates, Design

_MOST_RESTARTED = 100  # coefficients; with more, climbs from many starts would take too long


def maximise_with_factors(
    problem: Problem, start: Mapping[str, Any], fix: Mapping[str, Any]
) -> Maximum:
    """One climb from a fit without the factors. What that does not settle goes to `maximise`."""
    design = problem.design
    held, given = design.point_from(fix, "fix", on_bound=True), design.point_from(start, "start")
    is_quick = len(design.params) <= MOST_RULED_ALONE or design.size > _MOST_RESTARTED
    if design.coded and is_quick:
        problem.check()
        free, opening = np.isnan(held), _opening(problem, start, fix)
        if opening is not None:
            ascent = checked_climb(problem, np.where(free, opening, held), free)
            if ascent.converged:
                return Maximum(ascent, notes=rounding_notes(problem, ascent, free))
            refuse_lost_levels(problem, ascent, free)
    found = maximise(problem, given, held)
    if not may_have_rivals(problem):
        return found
    free = np.isnan(held)
    return past_rivals(problem, found, free, is_started=not np.isnan(given[free]).any())


def _opening(problem: Problem, start: Mapping[str, Any], fix: Mapping[str, Any]) -> Array | None:
    design, count = problem.design, len(problem.design.params)
    given = design.point_from({**start, **fix}, "start")
    if not (np.isnan(given[:count]).any() or (design.absent and np.isnan(given).any())):
        return np.nan_to_num(given)
    sample = problem.sample(SMALL_ROWS, extremes=problem.kernels.moving_support)
    # With no intercept, a factor that has a column for every level plays its part.
    heirs = {
        owner: term.names
        for term, (owner, _) in zip(sample.design.coded, design.coded_at, strict=True)
        if owner in design.absent and term.values is None and term.codes.min() >= 0
    }
    covariates = {}
    for j in design.covariates:
        own, slots = design.plain_at.get(j, (slice(0), slice(count, count)))
        labels = design.labels[slots.start - count : slots.stop - count]
        columns = dict(zip(labels, sample.design.plain[own], strict=True))
        covariates[j] = Covariates(columns, j in heirs or j not in design.absent)
    narrow = Design(design.params, covariates, fix)
    known = {*narrow.slots, *(parameter.name for parameter in design.params)}
    starts, fixed = ({k: v for k, v in each.items() if k in known} for each in (start, fix))
    try:
        top = maximise(
            Problem(problem.kernels, sample.rows, narrow),
            narrow.point_from(starts, "start"),
            narrow.point_from(fixed, "fix", on_bound=True),
        )
        values = narrow.natural(top.ascent.point)[0]
        found = {name: values[slot] for name, slot in narrow.slots.items()}
        for j, names in heirs.items():
            owner = design.params[j].name
            found |= dict.fromkeys((f"{owner}.{z}" for z in names), found.pop(f"{owner}.Intercept"))
        return np.nan_to_num(design.point_from({**found, **start, **fix}, "start"))
    except DeriveError:
        return None
