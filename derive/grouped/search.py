"""Climb a marginal likelihood with few nodes, and finish with as many as it needs."""

import copy
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import sympy as sp

from derive.declare.declarations import Declaration
from derive.errors import FitError, ModelError
from derive.grouped.centring import centred, far_centres, moved_origin
from derive.grouped.problem import SETTLED, GroupedProblem, QuadratureErrors, Settled
from derive.grouped.spreads import Spreads, from_partial, to_partial
from derive.grouped.starts import grouped_start
from derive.solve.diagnose.summits import scaled_information
from derive.solve.diagnose.verdicts import not_converged, not_identified, point_in_words
from derive.solve.kernels import LINK_AT_BOUND, Array
from derive.solve.maximise import Maximum, settled_climb
from derive.solve.newton import CONVERGED, OUT_OF_STEPS, UNDEFINED
from derive.solve.problem import Ascent

_WARM_ROWS, _SMALL_SHARE = 8192, 0.04
_BURST, _BURSTS = 25, 12  # steps between looks at the bounds and the nodes
_LEVEL = 1e-5  # a change in log-likelihood within which a climb has reached a bound
_LOST = 0.1  # a change in log-likelihood for each group, beyond which no result is approximate
_FALLS = (-4.0, -2.0, -1.0, 0.0, 2.0, 5.0, 9.0, 13.0)  # from the start towards a bound, in a link
_INSIDE = 1e-10  # keeps a singular covariance clear of its edge, beyond which nothing is defined
_SINGULAR = (
    "The three effects' covariance is singular: the data show fewer than three separate effects. "
    "A correlation that the others decide has no standard error."
)


def maximise_grouped(
    problem: GroupedProblem, start: Mapping[str, Any], fix: Mapping[str, Any], explain: bool = True
) -> Maximum:
    """Unless it is to `explain`, a failure is not diagnosed."""
    design = problem.design
    held = design.point_from(fix, "fix", on_bound=True)
    free = np.isnan(held)
    given = np.where(free, design.point_from(start, "start"), held)
    problem.check()
    search = _by_centring if far_centres(problem, free).any() else _found
    problem.has_rivals = False
    try:
        maximum, top = search(problem, given, fix, free, explain)
        problem.has_rivals = problem.finds_rivals(top.point)
    except FitError:
        sample = problem.sample(_WARM_ROWS)
        problem.has_rivals = sample.finds_rivals(grouped_start(problem, sample, given, fix, free))
        if not problem.has_rivals:
            raise
    if problem.has_rivals:
        maximum, top = search(problem, given, fix, free, explain)
    if top.change > max(1.0, _LOST * problem.grouping.counts.sum()):
        raise FitError(
            "not_converged",
            f"near {point_in_words(design, top.point, 4)}, the integral over the effects is "
            f"unknown: with more nodes the log-likelihood changed by {top.change:.1g}. An "
            "integrand has a jump or a great many peaks. Write it as an Integral, split there.",
        )
    if problem.structure.has_kinks and not maximum.pinned:
        _check_curvature(problem.held_to(top.rung), maximum.ascent, free)
    problem.top = top
    notes = [_on_bound(problem, top.point, slot) for slot in maximum.pinned]
    return replace(maximum, notes=(_nodes(problem, top), *maximum.notes, *filter(None, notes)))


def _found(
    problem: GroupedProblem, given: Array, fix: Mapping[str, Any], free: Array, explain: bool
) -> tuple[Maximum, Settled]:
    structure = problem.structure
    correlations = slice(structure.count + 3, len(structure.params))
    if free[correlations].sum() == 3 and structure.spreads.pivot is None:
        return _by_partial_correlation(problem, given, fix, free, explain)
    sample = problem.sample(_WARM_ROWS) if problem.size > 2 * _WARM_ROWS else problem
    point = first = grouped_start(problem, sample, given, fix, free)
    found = None
    if sample is not problem:
        warm = sample.held_to(0).climb(point, free, _BURST)
        if warm.outcome == CONVERGED:
            point, share, lowest = warm.point, sample.size / problem.size, 0
            if share < _SMALL_SHARE:  # a longer sum needs more nodes, and the sample says how many
                lowest = sample.settle(point, SETTLED * share, 0, True).rung - 1
            found = _polished(problem, point, free, 0, 1.0, lowest)
    return found or _Search(problem, first, explain).highest(point, free)


def _by_partial_correlation(
    problem: GroupedProblem, given: Array, fix: Mapping[str, Any], free: Array, explain: bool
) -> tuple[Maximum, Settled]:
    """Three correlations have an edge that is no bound of any one of them."""
    other, slots = _pivoted(problem, 0), problem.structure.count + np.arange(3, 6)
    given = given.copy()
    given[slots[2]] = to_partial(given[slots])
    maximum, top = _found(other, given, fix, free, explain)
    other.top, problem.in_partial = top, (other, maximum)
    point, rest = top.point.copy(), free.copy()
    rest[list(maximum.pinned)] = False
    if not (is_singular := (np.abs(point[slots]) == LINK_AT_BOUND).any()):
        point[slots] = from_partial(point[slots])
        if found := _polished(problem, point, rest, max(top.rung - 1, 0)):
            return replace(maximum, ascent=found[0].ascent), found[1]
    # The other coordinates are the same in both, and so is their covariance.
    point[slots] = from_partial(top.point[slots], _INSIDE)
    pinned = tuple(sorted({*maximum.pinned, int(slots[2])}))
    ascent, notes = replace(maximum.ascent, point=point), (_SINGULAR,) * bool(is_singular)
    return Maximum(ascent, pinned, notes), top._replace(point=point)


def _pivoted(problem: GroupedProblem, pivot: int) -> GroupedProblem:
    other = problem.held_to(None)
    other.structure, other.in_partial, other.top = copy.copy(problem.structure), None, None
    other.structure.spreads = Spreads(other.structure.effects, pivot)
    other.error_problem = QuadratureErrors(other)
    return other


def with_last_correlation(
    problem: GroupedProblem, point: Array, height: float, free: Array
) -> tuple[GroupedProblem, Maximum] | None:
    """The same maximum, where the last correlation is plain and the one before it is partial."""
    other, point = _pivoted(problem, 1), point.copy()
    last = len(problem.structure.params) - 1
    point[last - 1] = 0.0
    point[last - 2 : last + 1] = point[last - 2 : last + 1].clip(-4.0, 4.0)
    deviations = point[last - 5 : last - 2]
    deviations[free[last - 5 : last - 2] & (deviations == -LINK_AT_BOUND)] = np.nan
    with suppress(FitError):
        found, other.top = _found(other, point, {}, free, False)
        if abs(found.ascent.value - height) < _LEVEL:
            return other, found
    return None


def _by_centring(
    problem: GroupedProblem, given: Array, fix: Mapping[str, Any], free: Array, explain: bool
) -> tuple[Maximum, Settled]:
    structure, centres = problem.structure, far_centres(problem, free)
    given = moved_origin(structure, given, centres)
    maximum, top = _found(centred(problem, centres), given, fix, free, explain)
    point, rung = moved_origin(structure, top.point, -centres), max(top.rung - 1, 0)
    rest = free & (np.abs(point) != LINK_AT_BOUND) if maximum.pinned else free.copy()
    idle = _idle(problem, point, free)
    point[idle], rest[idle] = 0.0, False
    found = _polished(problem, point, rest, rung)
    lowest = top.sums[0] - _LEVEL - top.change
    if found and found[1].sums[0] > lowest:
        return replace(found[0], pinned=tuple(np.flatnonzero(free & ~rest).tolist())), found[1]
    if len(structure.spreads.pairs) == 6:  # a singular covariance is on no bound of these
        with suppress(FitError):
            if (found := _found(problem, point, fix, free, False))[1].sums[0] > lowest:
                return found
    f, e = np.unravel_index(np.abs(centres).argmax(), centres.shape)
    term = structure.effects[e].term
    raise FitError(
        "not_converged",
        f"{term} is so far from 0 that its random slope cannot be told from the random intercept. "
        f"Subtract {centres[f, e]:.12g} from it, which leaves the model the same.",
    )


def _idle(problem: GroupedProblem, point: Array, free: Array) -> list[int]:
    """The free correlations of effects that are zero, or that the pivot decides."""
    structure = problem.structure
    gone = np.flatnonzero(point[structure.count :][: len(structure.effects)] == -LINK_AT_BOUND)
    slots = {structure.count + i for e in gone.tolist() for i in structure.spreads.idle(e)}
    if (pivot := structure.spreads.pivot) is not None:
        last = len(structure.params) - 1
        if (np.abs(point[[last - 2, last - 1 + pivot]]) == LINK_AT_BOUND).any():
            slots.add(last - pivot)
    return sorted(slot for slot in slots if free[slot])


def _check_curvature(problem: GroupedProblem, ascent: Ascent, free: Array) -> None:
    """A kink that moves with a parameter adds a curvature which no node sees."""
    covariance = ascent.covariance[free]
    steps = 0.3 * covariance / np.sqrt(ascent.covariance.diagonal()[free])[:, None]
    heights = problem.values(ascent.point + np.vstack([0 * steps[0], steps, -steps]))
    bends = (2 * heights[0] - heights[1:].reshape(2, -1).sum(0)) / 0.3**2
    if (np.isfinite(bends) & (np.abs(bends - 1) > 0.25)).any():
        raise _kinked(problem)


def _kinked(problem: GroupedProblem) -> FitError:
    law = problem.structure.law
    if law is None or problem.structure.row.kernels.has_kinks:
        said = (
            "the model's expression has a kink, which the nodes cannot follow. Round it off, as "
            "sqrt(x**2 + c**2) does Abs(x), with c about a third of the spread of x, and mend any "
            "constant of a density; or use a smooth law, such as the logistic for the Laplace."
        )
    elif movers := _kink_movers(law.declaration):
        said = (
            f"the latent variable's density has a kink that moves with {', '.join(movers)}, which "
            "the nodes cannot follow. Centre the density at 0, and add its location in the "
            "expression."
        )
    else:
        said = (
            "the latent variable's density has a kink, which the nodes cannot follow if its spread "
            "is small beside what a group's rows can show. Give it a smooth law (the logistic has "
            "the Laplace's tails), or hold its spread with fix=."
        )
    return FitError("not_converged", f"no sound maximum was found, and {said}")


def _kink_movers(law: Declaration) -> list[str]:
    """The parameters that decide where a latent's density has a kink, and not just how sharp."""
    *params, u = law.params
    gaps = [each.args[0] for each in law.expression.atoms(sp.Abs, sp.sign, sp.Heaviside)]
    gaps += [each.args[0] - each.args[1] for each in law.expression.atoms(sp.Min, sp.Max, sp.Rel)]
    parts = [sp.factor_terms(gap).as_independent(u, as_Add=False)[1] for gap in gaps]
    return [p.name for p in params if any(part.has(p) for part in parts)]


def _nodes(problem: GroupedProblem, top: Settled) -> str:
    nodes = " x ".join([str(problem.ladder[top.rung])] * problem.structure.axes)
    said = f"Integrated over {problem.grouping.counts.sum():,.12g} groups with {nodes} nodes each"
    said += " (for each of their peaks)" * bool(problem.has_rivals)
    if top.change <= SETTLED + 1e-14 * abs(top.sums[0]):
        doubt = f" The standard errors did not: they last changed by {top.drift:.2%}."
        return f"{said}; the log-likelihood settled to 1e-7.{doubt * bool(top.drift)}"
    return (
        f"{said}, but the log-likelihood did not settle: it last changed by {top.change:.1g}, so "
        "the results are approximate. An integrand has a jump, a kink or a long tail."
    )


def _on_bound(problem: GroupedProblem, point: Array, slot: int) -> str:
    name = problem.design.name_of(slot)
    if abs(point[slot]) == LINK_AT_BOUND:
        return f"{name} is on its bound, so it has no standard error."
    is_spread = problem.structure.count <= slot < len(problem.structure.params) and not point[slot]
    return f"{name} means nothing when an effect is zero, and is shown as 0." * is_spread


def _polished(
    problem: GroupedProblem,
    point: Array,
    free: Array,
    rung: int,
    reach: float = 0.3,
    lowest: int = 0,
) -> tuple[Maximum, Settled] | None:
    """Whole Newton steps, with more nodes at each, until the peak's place and height stand still.

    None if the point is not near a sound peak. `reach` is the longest step in a log or logit,
    and `lowest` the first rung to step up to.
    """
    start, among, last = point, np.ix_(free, free), len(problem.ladder) - 1
    below, height, previous = math.nan, math.nan, math.inf  # heights at two rungs
    fewer, blur = np.ones(free.sum()), math.inf  # the lower rung's errors, and their own doubt
    for steps in range(last + 12):
        value, gradient, hessian = sums = problem.sums(point, rung)
        if not np.isfinite(value + gradient[free].sum() + hessian[among].sum()):
            return None
        covariance = np.zeros(hessian.shape)
        ascent = Ascent(CONVERGED, start, point, value, steps, gradient, hessian[among], covariance)
        sizes, axes, scale = scaled_information(ascent)
        if (sizes < 1e-9).any():
            return None
        covariance[among] = (axes / sizes) @ axes.T * scale * scale[:, None]
        step = covariance[:, free] @ gradient[free]
        distance, longest = step[free] @ gradient[free], np.abs(step * problem.design.linked).max()
        if longest > reach or distance > max(previous, 1.0):
            return None
        point, height, previous = point + step, float(value + distance / 2), distance
        errors = np.sqrt(covariance.diagonal()[free])
        drift = np.abs(errors / fewer - 1).max(initial=0.0)
        drift = float(drift) if drift > blur else 0.0
        change = abs(height - below)
        is_enough = (change <= SETTLED + 1e-14 * abs(value) and not drift) or rung == last
        if is_enough and distance < (1e-9 if steps < last + 11 else 1e-4) and longest < 1e-3:
            if math.isnan(change):  # it began on the last rung
                change = problem.settle(point, SETTLED, rung, value_only=True).change
            whole = np.where(np.outer(free, free), hessian, 0.0)
            ascent = replace(ascent, point=point, value=height, hessian=whole)
            return Maximum(ascent), Settled(rung, change, point, (height, sums[1], whole), drift)
        if not is_enough and distance < 1.0:
            below, fewer, blur = height, errors, 1e-4 + math.sqrt(distance)
            rung = max(rung + 1, lowest)
    return None


class _Search:
    def __init__(self, problem: GroupedProblem, first: Array, explain: bool) -> None:
        self.problem, self.first, self.explain = problem, first, explain
        self.may_leave = True  # a bound, once

    def highest(self, point: Array, free: Array) -> tuple[Maximum, Settled]:
        """With groups of unequal size, there can be a peak both inside and at no spread."""
        found, structure = self.summit(point, free), self.problem.structure
        variances = found[0].ascent.covariance.diagonal() * self.problem.design.linked
        if found[0].pinned or variances.max() > 9 or found[1].rung > 4:
            self._refuse_ridge(found[1].point, free, found[1].sums[0])
        pooled, slots = self.first.copy(), structure.count + np.arange(len(structure.effects))
        pooled[slots[free[slots]]] = -40.0 + self.first[slots[free[slots]]]
        if self.problem.held_to(0).values(pooled[None])[0] > found[1].sums[0] + 1e-3:
            with suppress(FitError):
                return max(found, self.summit(pooled, free), key=lambda each: each[1].sums[0])
        return found

    def summit(self, point: Array, free: Array) -> tuple[Maximum, Settled]:
        problem, rung = self.problem, 0
        for _ in range(_BURSTS):
            ascent = problem.held_to(rung).climb(point, free, _BURST)
            if ascent.outcome == UNDEFINED:
                break
            point = ascent.point
            if ascent.outcome != CONVERGED and (found := self._on_face(ascent, free, rung)):
                return found
            if found := _polished(problem, point, free, rung):
                return found
            # With too few nodes, the slopes do not quite belong to the heights.
            there = problem.settle(
                point, 1e-3 if ascent.outcome == OUT_OF_STEPS else SETTLED, rung, True
            )
            if there.rung > rung + 1:
                rung = there.rung
            elif ascent.outcome != OUT_OF_STEPS:
                break
        return self._diagnosed(replace(ascent, start=self.first), free, rung)

    def _faces(self, point: Array, free: Array) -> Iterator[tuple[int, Array]]:
        for slot, side in product(np.flatnonzero(free).tolist(), (-1, 1)):
            parameter = self.problem.design.parameter_at(slot)
            if parameter is not None and parameter.limit(side)[1]:
                face = point.copy()
                face[slot] = side * LINK_AT_BOUND
                yield slot, face

    def _on_face(self, ascent: Ascent, free: Array, rung: int) -> tuple[Maximum, Settled] | None:
        """The maximum on a bound that the climb has all but reached."""
        problem = self.problem.held_to(rung)
        for slot, face in self._faces(ascent.point, free):
            if not abs(problem.values(face[None])[0] - ascent.value) < _LEVEL:
                continue
            idle, rest = _idle(problem, face, free), free.copy()
            face[idle], rest[[slot, *idle]] = 0.0, False
            maximum, top = self.summit(face, rest)
            if self.may_leave and (inside := self._way_in(top, slot, idle)) is not None:
                self.may_leave = False
                return self.summit(inside, free)
            return replace(maximum, pinned=(slot, *idle, *maximum.pinned)), top
        return None

    def _refuse_ridge(self, point: Array, free: Array, height: float = math.nan) -> None:
        """Raise if other parameters make up for a spread, as a row's own does in groups of one."""
        problem, structure = self.problem, self.problem.structure
        deviations = range(structure.count, structure.count + len(structure.effects))
        for slot in (slot for slot in (*deviations, *structure.law_places) if free[slot]):
            is_held, start = np.arange(free.size) == slot, np.where(free, self.first, point)
            near = problem.climb(start, free & ~is_held, _BURST)
            if not near.converged or abs(near.value - height) > 1e-2:
                continue
            far = problem.climb(near.point - 0.3 * is_held, free & ~is_held, _BURST)
            if far.converged and abs(near.value - far.value) < 3 * SETTLED:
                moves = near.point - far.point
                is_moved = is_held | (
                    np.abs(moves) * np.sqrt(np.abs(far.hessian.diagonal())) > 1e-5
                )
                raise not_identified(problem.design, moves, np.flatnonzero(is_moved).tolist())

    def _way_in(self, top: Settled, slot: int, idle: list[int]) -> Array | None:
        """A higher point off the bound. A correlation of the wrong sign can hide one."""
        points = []
        for fall, signs in product(_FALLS, product((-4.0, 4.0), repeat=min(len(idle), 1))):
            point = top.point.copy()
            point[slot], point[idle[:1]] = self.first[slot] + fall * np.sign(point[slot]), signs
            points.append(point)
        heights = self.problem.held_to(top.rung).values(np.array(points))
        return points[heights.argmax()] if heights.max() > top.sums[0] + _LEVEL else None

    def _diagnosed(self, ascent: Ascent, free: Array, rung: int) -> tuple[Maximum, Settled]:
        problem = self.problem
        if ascent.outcome == UNDEFINED:
            raise FitError(
                "not_converged",
                "at the start values, some group has no likelihood at any value of its effects. "
                "Give other start values, or none.",
            )
        if self.problem.structure.has_kinks:
            raise _kinked(problem)
        if not self.explain:
            raise FitError("not_converged", "no maximum was found.")
        self._refuse_ridge(ascent.point, free)
        if (change := problem.settle(ascent.point, 1e-3, rung, True).change) > 1e-3:
            raise FitError(
                "not_converged",
                f"no maximum was found. Near {point_in_words(problem.design, ascent.point, 4)}, "
                f"the integral over the effects does not settle: it changed by {change:.1g}. The "
                "spread may run to infinity, as when the rows within each group all agree. Hold it "
                "at a moderate value with fix=, or add data that vary within groups.",
            )
        try:
            maximum = settled_climb(
                problem.held_to(rung), replace(ascent, outcome=OUT_OF_STEPS), free
            )
        except ModelError:  # an edge, whose diagnosis reads rows one by one
            raise not_converged(problem.design, ascent) from None
        rest = free.copy()
        rest[list(maximum.pinned)] = False
        if found := _polished(problem, maximum.ascent.point, rest, rung):
            return replace(maximum, ascent=found[0].ascent), found[1]
        top = problem.settle(maximum.ascent.point, SETTLED, rung)
        change = max(top.change, abs(top.sums[0] - maximum.ascent.value))
        return maximum, top._replace(change=change)
