"""New starts for a likelihood with several summits, from a coarse profile of each parameter."""

from itertools import combinations

import numpy as np

from derive.solve.kernels import Array
from derive.solve.newton import UNDEFINED
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.guard import is_higher, least_values

SCANNED_ROWS = 400
_HELD_STEPS = 10
_FAR_HOP_LINK = 50.0
_QUANTILES = np.linspace(0.03, 0.97, 10)
_CLOSE_SECOND = 2.0  # in log-likelihood: the data hardly choose between two such summits


def _summit_heights(ascents: list[Ascent]) -> list[float]:
    """The different heights that converged climbs reached, from the highest down."""
    tops = sorted((each for each in ascents if each.converged), key=lambda each: -each.value)
    return [z.value for k, z in enumerate(tops) if k == 0 or is_higher(tops[k - 1], z)]


def summit_notes(ascents: list[Ascent]) -> tuple[str, ...]:
    heights = _summit_heights(ascents)
    if len(heights) < 2 or (len(heights) == 2 and heights[0] - heights[1] > _CLOSE_SECOND):
        return ()
    return (
        f"The likelihood has at least {len(heights)} local maxima. This is the highest that was "
        "found; give start values to try for another.",
    )


def calls_for_hops(problem: Problem, best: Ascent, ascents: list[Ascent]) -> bool:
    """Whether a search from no rule found several summits, or may have lost a location."""
    kernels = problem.kernels
    if kernels.has_integrals or kernels.moving_support or kernels.has_kinks:
        return False  # climbs that end on corners are followed up in `diagnose`
    if best.outcome == UNDEFINED or (kernels.start is not None and kernels.start.is_complete):
        return False
    has_location = any(each.link == "identity" for each in kernels.params)
    has_strayed = not best.converged or any(is_higher(best, each) for each in ascents)
    # Functions that numba lacks, such as Bessel's, are too slow for so many climbs on a suspicion.
    return (has_location and has_strayed and kernels.compilable) or len(
        _summit_heights(ascents)
    ) > 1


def hopped_starts(problem: Problem, best: Ascent, slots: list[int], free: Array) -> list[Array]:
    """Each of `slots` is held at other places while the rest adapt. The highest come first."""
    sample, ends = problem.sample(SCANNED_ROWS), []
    # A climb that ran away may have left the other coordinates where nothing moves them.
    variances = np.abs(np.linalg.pinv(np.nan_to_num(best.hessian)).diagonal())
    is_lost = (variances > 100 * (1 + best.start**2)) | (np.abs(best.hessian.diagonal()) < 1e-6)
    revived = np.where(is_lost & free, np.where(sample.design.linked, 0.0, best.start), best.point)
    for base in [best.point] if best.converged else [revived, best.start]:
        for slot in slots:
            rest, profile = free & (np.arange(free.size) != slot), []
            if sample.design.linked[slot] and abs(base[slot]) > _FAR_HOP_LINK:
                continue  # a hop would only carry on the climb, and hide where that began
            for place in _other_places(sample, slot, base[slot], is_lost[slot]):
                start = base.copy()
                start[slot] = place
                profile.append(sample.climb(start, rest, _HELD_STEPS))
            # Only a profile's peaks lead anywhere new. That at the old summit is known.
            line = sorted([*profile, best], key=lambda each: each.point[slot])
            values = np.array([-np.inf, *(each.value for each in line), -np.inf])
            is_peak = (values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])
            ends += [z.point for z, top in zip(line, is_peak, strict=True) if top and z is not best]
    heights = least_values(sample, np.array(ends)) if ends else np.zeros(0)
    highest = [ends[at] for at in np.argsort(-heights, kind="stable")[: 2 * len(slots)]]
    return highest + _exchanged(sample, best.point, slots)


def _exchanged(sample: Problem, point: Array, slots: list[int]) -> list[Array]:
    """Two components may each have settled where the other belongs."""
    points = []
    for pair in combinations([slot for slot in slots if not sample.design.linked[slot]], 2):
        points.append(point.copy())
        points[-1][list(pair)] = point[list(pair[::-1])]
    return sorted(points, key=lambda each: -sample.values(each[None])[0])[:2]


def _other_places(sample: Problem, slot: int, centre: float, is_lost: bool) -> Array:
    """Places about `centre`; and across the data, for a parameter that may be a location."""
    parameter, is_linked = sample.design.params[slot], sample.design.linked[slot]
    given = (*sample.rows.life.values(), *sample.rows.columns)
    columns = [z[np.isfinite(z)].astype(float) for z in given]  # events may be booleans
    spans = [parameter.to_link(np.quantile(z, _QUANTILES)) for z in columns if z.size]
    within = [z for z in spans if abs(centre - z[[0, -1]].mean()) < np.ptp(z)]
    if is_linked:
        places = [centre + np.array([-2, -0.7, 0.7, 2]), *within[:2]]
    else:
        places = [
            [-centre, centre / 3, 3 * centre, -1, 1],
            *(spans if is_lost or not within else within)[:3],
        ]
    line = np.unique(np.concatenate(places))
    return line[np.isfinite(line)]
