"""Put each diagnosis into words: what is at fault, and what to do."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from derive.errors import FitError
from derive.solve.diagnose.summits import is_unresolved
from derive.solve.kernels import Array
from derive.solve.problem import Ascent
from derive.solve.rows.design import Design

_MOST_SHOWN = 12
_HOLD_IT = "Hold it with fix=, choose a simpler model, or add data that bear on it."


class UnboundedError(FitError):
    """The likelihood itself goes to infinity."""

    cause = ""


class CorneredError(FitError):
    """An edge or a kink stopped the climb, and no maximum was found along it."""


class RoundingError(FitError):
    """Rounding error hides where the likelihood leads."""


def _destination(design: Design, slot: int, side: float) -> str:
    parameter = design.parameter_at(slot)
    limit = side * math.inf if parameter is None else parameter.limit(side)[0]
    return {math.inf: "infinity", -math.inf: "minus infinity"}.get(limit, f"{limit:g}")


def _joined(items: list[str]) -> str:
    if len(items) > _MOST_SHOWN:  # a covariate may stand before or after a factor's levels
        return f"{', '.join([*items[:6], '...', *items[-3:]])} ({len(items):,} in all)"
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def unbounded(
    design: Design, slot: Any, side: float, limit: float | None = None, is_wall: bool = False
) -> UnboundedError:
    slot = int(slot)
    name = design.name_of(slot)
    destination = _destination(design, slot, side) if limit is None else f"{limit:.6g}"
    cause = f"the likelihood grows without limit as {name} runs to {destination}"
    remedy = (
        "Either the data are matched exactly, or the model has a wrong sign or lacks its "
        f"support=. {_HOLD_IT}"
    )
    if is_wall:
        remedy = (
            "There the density of a data value is infinite. Hold it with fix=, or give the data "
            "as the intervals that they were rounded from."
        )
    error = UnboundedError("no_finite_maximum", f"{cause}. {remedy}", (name,))
    error.cause = cause
    return error


def _moving(design: Design, direction: Array, slots: Collection[int]) -> dict[str, float]:
    """The reported coefficients that change along a direction in the solver's coordinates."""
    changes = design.basis @ direction
    moving = {name: slot for name, slot in design.slots.items() if slot in slots}
    for j, span in design.spans.items():
        # The solver's constant is the value at the covariates' centre, which is not the intercept.
        own = np.append(np.arange(span.start, span.stop) + len(design.params), j)
        largest, name = np.abs(direction[own]).max(), f"{design.params[j].name}.Intercept"
        if name in design.slots and largest > 0 and set(own) & set(slots):
            moving.pop(name, None)
            if abs(changes[j]) > 1e-2 * largest:
                moving[name] = j
    names = moving or [design.name_of(slot) for slot in slots]
    return {name: float(changes[slot]) for name, slot in design.slots.items() if name in names}


def runs_away(design: Design, direction: Array, slots: dict[int, float]) -> FitError:
    # A parameter that keeps pace, on a log scale, with one that runs away does so too.
    paces = np.abs(direction) * design.linked
    lead = max(paces[slot] for slot in slots)
    for slot in np.flatnonzero((paces > 0.45 * lead) & (lead > 0)).tolist():
        if design.parameter_at(slot):
            slots = {slot: math.copysign(1, direction[slot]), **slots}
    moving = _moving(design, direction, slots)
    journeys = []
    for name, change in moving.items():
        slot = design.slots[name]
        is_known = slot in slots and slot not in design.spans
        side = slots[slot] if is_known else math.copysign(1, change)
        journeys.append(f"{name} runs to {_destination(design, slot, side)}")
    reason = f"the likelihood keeps rising as {_joined(journeys)}. {_HOLD_IT}"
    return FitError("no_finite_maximum", reason, tuple(moving), moving)


def not_identified(design: Design, direction: Array, slots: list[int]) -> FitError:
    moving = _moving(design, direction, slots)
    names = list(moving)
    if len(names) == 1:
        reason = f"the likelihood does not change with {names[0]}. Remove it, or hold it with fix=."
    else:
        reason = (
            f"{_joined(names)} are confounded: they can change together with no change in the "
            "likelihood. Remove one, hold one with fix=, or add data that tell them apart."
        )
    return FitError("not_identified", reason, tuple(names), moving)


def cornered(design: Design, slots: list[int]) -> FitError:
    names = [design.name_of(slot) for slot in slots]
    return CorneredError(
        "not_converged",
        f"the likelihood has a kink or an edge that ties {_joined(names)} to other parameters, "
        "and no single highest point was found along it. Remove any confounded term, make each "
        "edge a parameter of its own, hold one with fix=, or smooth the kink.",
        tuple(names),
    )


def point_in_words(design: Design, point: Array, digits: int = 6) -> str:
    values, _ = design.natural(point)
    # Of many coefficients, the largest say most about where a climb went.
    shown = sorted(design.slots.values(), key=lambda slot: -abs(values[slot]))[:_MOST_SHOWN]
    words = [f"{name}={values[at]:.{digits}g}" for name, at in design.slots.items() if at in shown]
    others = len(design.slots) - len(words)
    return ", ".join(words) + f" and {others:,} more" * (others > 0)


def jumping(design: Design, slot: int) -> FitError:
    name = design.name_of(slot)
    return FitError(
        "not_converged",
        f"the likelihood jumps as {name} passes the data, as at a change point, so slopes cannot "
        f"lead to its maximum. Hold {name} with fix= at each candidate, and compare the fits.",
        (name,),
    )


def singular_top(design: Design, ascent: Ascent, direction: Array, slots: list[int]) -> FitError:
    moving = _moving(design, direction, slots)
    return FitError(
        "not_converged",
        f"the information is singular at the maximum, near {point_in_words(design, ascent.point)} "
        f"(log-likelihood {ascent.value:.10g}). The likelihood has no curvature there in "
        f"{_joined(list(moving))}, so there are no standard errors. Hold one of them there with "
        "fix=, or choose parameters in which the model is regular.",
        tuple(moving),
        moving,
    )


def rescaling_advice(design: Design, point: Array) -> str:
    sizes = np.abs(np.where(design.linked, point, np.log(np.abs(point) + 1)))
    slots = [slot for slot in design.slots.values() if sizes[slot] >= sizes.max() / 2]
    return (
        f"Rescale or centre the data so that {_joined([*map(design.name_of, slots)])} "
        f"{'is' if len(slots) == 1 else 'are'} nearer 1, or rewrite the terms that cancel."
    )


def lost_in_rounding(design: Design, ascent: Ascent) -> FitError:
    return RoundingError(
        "not_converged",
        f"rounding error hides the likelihood's shape near {point_in_words(design, ascent.point)}, "
        f"so no maximum can be found or ruled out. {rescaling_advice(design, ascent.point)}",
    )


def out_of_range(design: Design, ascent: Ascent, slot: int) -> FitError:
    name = design.name_of(slot)
    return RoundingError(
        "not_converged",
        f"the likelihood rises towards a maximum at which {name} is beyond the range of floating "
        f"point; the climb ended at {point_in_words(design, ascent.point)}. Rescale or centre the "
        f"data so that {name} is nearer 1, or make its logarithm the parameter.",
        (name,),
    )


def not_converged(design: Design, ascent: Ascent) -> FitError:
    if ascent.met_noise or is_unresolved(ascent, np.isfinite(ascent.point), margin=1e6):
        return lost_in_rounding(design, ascent)
    where = point_in_words(design, ascent.point)
    return FitError(
        "not_converged",
        f"no maximum was found. The best point, {where}, has log-likelihood {ascent.value:.10g} "
        "but is not a maximum. Give start values nearer the answer, or bounds.",
    )
