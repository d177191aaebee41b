"""Look past a summit for a higher one: at the support's edges, on bounds, and along each axis."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from derive.errors import FitError
from derive.solve.diagnose.verdicts import point_in_words
from derive.solve.hops import SCANNED_ROWS
from derive.solve.kernels import LINK_AT_BOUND, Array, hessian_entry
from derive.solve.maximise import MOST_RULED_ALONE, Maximum, checked_climb, settled_climb
from derive.solve.problem import Ascent, Problem
from derive.solve.rounding.guard import height_of, is_higher, with_error

_SCAN_ERRORS = np.outer([-1, 1], 1.5 ** np.arange(24)).ravel()  # in standard errors
_NEAR_BOUND = 14.0  # on the link scale
_PEAKS_TRIED = 3
_FEW_ROWS = 60
_DOUBLINGS = 3
_LOOSE_ERROR = 0.4  # on the link scale
_WITHIN_REACH = 2.0  # in log-likelihood: so much may be gained by letting go of an edge
_SAMPLING_DOUBT = 10.0  # and so much by going from a sample to all the rows


def may_have_rivals(problem: Problem) -> bool:
    """False for a small model that starts by its own rule, and has no edge to rest on."""
    kernels, design = problem.kernels, problem.design
    if kernels.moving_support or kernels.has_integrals:
        return kernels.moving_support
    if kernels.start is None or not (kernels.start.is_complete and kernels.start.is_trusted):
        return True
    return len(kernels.params) > MOST_RULED_ALONE or design.has_edges


def past_rivals(problem: Problem, found: Maximum, free: Array, is_started: bool) -> Maximum:
    """The highest maximum in sight of `found`, or `found` with a note that it is local."""
    for _ in range(_PEAKS_TRIED):
        rival = higher_rival(problem, found.ascent, free, is_far=True)
        if rival is None:
            break
        try:
            better = settled_climb(problem, rival, free)
        except FitError as error:
            if error.status == "no_finite_maximum":
                return _as_local(found, f"Elsewhere, {error.reason.partition('. ')[0]}.")
            better = None
        if better is None or (is_started and not better.pinned):  # a start may choose its summit
            where = point_in_words(problem.design, (better.ascent if better else rival).point)
            return _as_local(found, f"The likelihood is higher at {where}.")
        if not is_higher(better.ascent, found.ascent):
            break
        found = better
    return found


def _as_local(found: Maximum, why: str) -> Maximum:
    if any("local maximum" in note for note in found.notes):
        return found
    return replace(found, notes=(*found.notes, f"This is a local maximum. {why}"))


def higher_rival(
    problem: Problem, summit: Ascent, free: Array, is_far: bool = False
) -> Ascent | None:
    """The best climb that ends above `summit`. With many rows, a sample says which to make.

    `is_far` adds a long look towards limiting laws, which earns only a note.
    """
    sample = problem.sample(SCANNED_ROWS, extremes=problem.kernels.moving_support)
    is_whole = sample.size == problem.size
    bar = sample.values(summit.point[None])[0] - (0 if is_whole else _SAMPLING_DOUBT)
    best = summit
    for start, rest in _rival_starts(sample, summit, free, is_far):
        if rest is not free:
            held = sample.climb(start, rest, 30)
            if not held.value > bar - _WITHIN_REACH:
                continue
            start = held.point
        if not is_whole:
            there, home = (sample.climb(each, free, 30) for each in (start, summit.point))
            if there.value < bar or abs(there.value - home.value) < 1e-6:
                continue
        reached = checked_climb(problem, start, free)
        if reached.value > best.value + 1e-6:
            reached, best = with_error(problem, reached), with_error(problem, best)
            best = reached if height_of(reached) > best.value + best.error + 1e-6 else best
    return None if best is summit else best


def is_rugged(problem: Problem, summit: Ascent, free: Array) -> bool:
    """Whether like data may have a rival: these have a second peak, or an edge with no cliff."""
    sample = problem.sample(SCANNED_ROWS, extremes=problem.kernels.moving_support)
    for start, rest in _rival_starts(sample, summit, free):
        rise = sample.evaluate(start)[1] @ (start - summit.point)
        if rest is free or rise > -1e3 * sample.weight * problem.kernels.moving_support:
            return True
    return False


def _rival_starts(
    sample: Problem, summit: Ascent, free: Array, is_far: bool = False
) -> Iterator[tuple[Array, Array]]:
    """Each start, and the coordinates to climb first. On an edge the others must adapt to it."""
    count = len(sample.design.params)
    slots = [j for j in range(count) if free[j] and j not in sample.design.absent]
    slices = [_axis_points(sample, summit, slot) for slot in slots]
    axes = len(slots)
    if summit.converged and free.sum() > 1:  # also the lines on which the others keep pace
        for slot, points in zip(slots[:axes], slices[:axes], strict=True):
            pace = summit.covariance[slot] / summit.covariance[slot, slot]
            slices.append(summit.point + np.outer(points[:, slot] - summit.point[slot], pace))
            slots.append(slot)
    heights = sample.values(np.vstack(slices)) if slots else np.zeros(0)
    peaks = []
    for number, (slot, points) in enumerate(zip(slots, slices, strict=True)):
        values, heights = heights[: len(points)], heights[len(points) :]
        home = int(np.abs(points[:, slot] - summit.point[slot]).argmin())
        padded = np.concatenate([values[[home]], values, values[[home]]])
        is_peak = (values > padded[:-2] + 1e-6) & (values > padded[2:] + 1e-6)
        is_peak[values.argmax()] = values.max() > values[home] + 1e-6
        is_peak[home] = False
        peaks += [(values[at], points[at]) for at in np.flatnonzero(is_peak)]
        for edge in _edges_on_axis(sample, points, values, slot, home) if number < axes else ():
            yield edge, free & (np.arange(free.size) != slot)
    for _, point in sorted(peaks, key=lambda peak: -peak[0])[:_PEAKS_TRIED]:
        yield point, free
    if axes > MOST_RULED_ALONE and summit.converged:
        yield from _along_ridge(sample, summit, free, slots, is_far)
    yield from _through_few_rows(sample, summit, free)


def _through_few_rows(
    sample: Problem, summit: Ascent, free: Array
) -> Iterator[tuple[Array, Array]]:
    """Where a regression gives up on some rows as outliers, another line may give up on others."""
    if sample.size > _FEW_ROWS:
        return
    design, random = sample.design, np.random.default_rng(0)
    for j, (_, slopes) in design.plain_at.items():
        line = free & np.isin(np.arange(free.size), np.r_[j, slopes])
        if design.linked[j] or not 0 < line.sum() < sample.size:
            continue
        if (sample.row_entries(summit.point)[hessian_entry(len(design.params), j, j)] > 0).any():
            picks = [np.sort(random.permutation(sample.size)[: line.sum()]) for _ in range(16)]
            ends = np.array([sample.subset(z).climb(summit.point, line, 12).point for z in picks])
            best = np.unique(-sample.values(ends).round(3), return_index=True)[1]
            yield from ((point, free) for point in ends[best[:6]])


def _along_ridge(
    sample: Problem, summit: Ascent, free: Array, slots: list[int], is_far: bool
) -> Iterator[tuple[Array, Array]]:
    """Far out in the loosest parameter. A curved ridge may dip, then rise to a limiting law."""
    kernels, design = sample.kernels, sample.design
    # A life law's plain parameter, after its location, is as a rule a shape and has no units.
    is_shape = design.linked | (np.arange(free.size) > 0) & (is_far and bool(sample.rows.life))
    error, slot = max((summit.covariance[j, j] ** 0.5 * is_shape[j], j) for j in slots)
    has_share = any(z.link == "logit" for z in kernels.params)  # a mixture would find its spikes
    if error > _LOOSE_ERROR and not (has_share or kernels.moving_support or kernels.has_kinks):
        move = summit.covariance[slot] / error**2 * max(3.0, 1.5 * error)
        rest = free & (np.arange(free.size) != slot)
        for side in (-1, 1):
            point = summit.point + side * move * (design.linked[slot] | ~rest)
            for _ in range(0 if design.linked[slot] else _DOUBLINGS):  # as far as a link would go
                held = sample.climb(point, rest, 30)
                if not held.value > summit.value - _WITHIN_REACH:
                    break
                point = held.point + ~rest * (held.point - summit.point)
            yield point, rest


def _axis_points(sample: Problem, summit: Ascent, slot: int) -> Array:
    """The summit moved along one axis, in order: by ever more errors, and to values of the data."""
    centre, parameter = summit.point[slot], sample.design.parameter_at(slot)
    error = np.abs(summit.hessian[slot, slot]) ** -0.5
    places = [[centre, -centre], centre + _SCAN_ERRORS * min(error, 1 + abs(centre))]
    if parameter is not None:
        for column in (*sample.rows.life.values(), *sample.rows.columns):
            places.append(parameter.to_link(np.sort(column)[:: column.size // 16 + 1]))
        places += [np.linspace(-6, 6, 25)] * (parameter.link == "logit")
    line = np.unique(np.concatenate(places))
    reach = abs(centre) + _NEAR_BOUND if sample.design.linked[slot] else np.inf
    line = line[np.abs(line) < reach]
    points = np.tile(summit.point, (line.size, 1))
    points[:, slot] = line
    return points


def _edges_on_axis(
    sample: Problem, points: Array, values: Array, slot: int, home: int
) -> Iterator[Array]:
    """Points just inside the walls and bounds that the summit does not already touch."""
    parameter, centre = sample.design.parameter_at(slot), points[home, slot]
    for side in (-1, 1):
        is_beyond = np.isinf(values[home::side])
        if sample.kernels.moving_support and is_beyond.any():
            first = home + side * int(is_beyond.argmax())
            inside, outside = points[first - side], points[first]
            for _ in range(5):
                between = np.linspace(inside, outside, 33)
                at = max(int(np.isinf(sample.values(between)).argmax()), 1)
                inside, outside = between[at - 1], between[at]
            if inside[slot] != centre:
                yield inside
        elif parameter is not None and (parameter.link == "logit" or parameter.limit(side)[1]):
            edge = points[home].copy()
            edge[slot] = side * _NEAR_BOUND + (centre if parameter.link == "log" else 0)
            if side * centre < min(side * edge[slot], LINK_AT_BOUND):
                yield edge
