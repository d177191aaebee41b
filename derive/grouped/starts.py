"""Start values: a fit that ignores the groups, and the spread of the groups about it."""

import math
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from derive.errors import DataError, FitError
from derive.grouped.density import zero_rows
from derive.grouped.problem import GroupedProblem
from derive.solve.kernels import Array
from derive.solve.maximise import first_ascents, highest_ascent
from derive.solve.problem import Ascent, Problem
from derive.solve.rows.design import Covariates, Design
from derive.solve.search import searched_starts

_POOLED_ROWS = 4096


def grouped_start(
    whole: GroupedProblem, sample: GroupedProblem, given: Array, held: Collection[str], free: Array
) -> Array:
    """`given` completed."""
    if not np.isnan(given).any():
        return given
    structure, points = whole.structure, []
    with suppress(DataError, FitError):
        point, latent = _pooled(whole, given, held, free)
        normal = slice(structure.count, structure.count + len(structure.effects))
        for deviations in _deviations(sample, np.nan_to_num(point), latent):
            spread, links = point.copy(), np.log(deviations[: len(structure.effects)])
            spread[normal] = np.where(np.isnan(point[normal]), links, point[normal])
            points.append(np.nan_to_num(spread))
            if structure.law is not None:
                points.append(_spread_about(whole, spread, latent, deviations[-1]))
    rough = sample.held_to(0)
    if points and np.isfinite((heights := rough.values(np.array(points))).max()):
        return points[heights.argmax()]
    return searched_starts(rough, given, 1)[0]


def _climbed(problem: Problem, given: Array, free: Array) -> Ascent:
    return highest_ascent(first_ascents(problem, given, free))


def _pooled(
    whole: GroupedProblem, given: Array, held: Collection[str], free: Array
) -> tuple[Array, float]:
    """The fit with every effect at zero, and the link value of a latent that all rows share."""
    structure, kernels = whole.structure, whole.structure.row.kernels
    places = structure.places(structure.row)
    known: Any = whole.design.covariates
    design = Design(kernels.params, {j: known[p] for j, p in enumerate(places) if p in known}, held)
    problem = Problem(kernels, whole.rows, design).sample(_POOLED_ROWS, kernels.moving_support)
    shared = [name for name in design.slots if name in whole.design.slots]
    mine, theirs = ([each.slots[name] for name in shared] for each in (design, whole.design))
    start, last = design.point_from({}, "start"), len(places) - 1
    start[mine], is_free = given[theirs], np.isnan(start)
    is_free[mine] = free[theirs]
    ascent = None
    if structure.density is not None:
        ascent = _climbed(problem, start, is_free)
        if not ascent.converged:  # as for a frailty, which only stands in for a scale
            mode = structure.density.peak(np.nan_to_num(given[structure.law_places]))[0]
            start[last], is_free[last], ascent = np.nan_to_num(mode), False, None
    found, point = (ascent or _climbed(problem, start, is_free)).point, given.copy()
    point[theirs] = np.where(np.isnan(given[theirs]), found[mine], given[theirs])
    return point, float(found[last])


def _deviations(problem: GroupedProblem, point: Array, latent: float) -> Array:
    """Rows of moment estimates of the effects' standard deviations, kept away from zero.

    One weighs groups by their information, and the others alike: a huge group hides the rest.
    """
    structure = problem.structure
    pull, bend = np.nan_to_num(problem.pulls(point, latent), posinf=0.0, neginf=0.0)
    excess, size = pull**2 + bend, np.abs(bend)
    even = 1 / np.maximum(size, np.median(size, 1, keepdims=True)) ** 2
    weighted = np.fmax(excess.sum(1) / (size**2).sum(1), 0.1 / size.mean(1))
    alike = np.fmax((excess * even).sum(1) / (size**2 * even).sum(1), 0.1 / np.median(size, 1))
    deviations = np.sqrt([weighted, alike, 9 * alike])
    for e, j in structure.owners.items():
        if structure.row.kernels.params[j].link != "identity":
            typical = math.sqrt((problem.grouping.multipliers[e] ** 2).mean())
            deviations[:, e] = np.minimum(deviations[:, e], 1.5 / (typical or 1.0))
    return np.where(np.isfinite(deviations), deviations, 1.0)


def _spread_about(whole: GroupedProblem, point: Array, centre: float, deviation: float) -> Array:
    """The point whose open parameters fit the latent's law to this centre and spread."""
    structure, point = whole.structure, point.copy()
    assert structure.law is not None
    kernels, places = structure.law.kernels, structure.law_places
    drawn = Covariates({"w": centre + deviation * np.array([-1.2, 0.0, 1.2])}, False)
    design = Design(kernels.params, {len(places): drawn})
    start = design.point_from({f"{kernels.params[-1].name}.w": 1.0}, "fix")
    start[: len(places)] = point[places]
    if np.isnan(start).any():
        with suppress(DataError, FitError):
            found = _climbed(Problem(kernels, zero_rows(3), design), start, np.isnan(start))
            point[places] = found.point[: len(places)]
    return np.nan_to_num(point)
