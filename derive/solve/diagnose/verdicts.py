"""Put each diagnosis into words: what is at fault, and what to do."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from derive.errors import FitError
from derive.solve.kernels import Array
from derive.solve.problem import Ascent
from derive.solve.rows.design import Design

_HOLD_IT = "Hold it with fix=, choose a simpler model, or add data that bear on it."


class UnboundedError(FitError):
    """The likelihood itself goes to infinity."""

    cause = ""


def _destination(design: Design, slot: int, side: float) -> str:
    parameter = design.parameter_at(slot)
    limit = side * math.inf if parameter is None else parameter.limit(side)[0]
    return {math.inf: "infinity", -math.inf: "minus infinity"}.get(limit, f"{limit:g}")


def _joined(items: list[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"


def unbounded(
    design: Design, slot: Any, side: float, limit: float | None = None, is_wall: bool = False
) -> UnboundedError:
    slot = int(slot)
    name = design.name_of(slot)
    destination = _destination(design, slot, side) if limit is None else f"{limit:.6g}"
    cause = f"the likelihood grows without limit as {name} runs to {destination}"
    remedy = f"Either the data are matched exactly, or the model has a wrong sign. {_HOLD_IT}"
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
    return FitError(
        "not_converged",
        f"the likelihood has a kink or an edge that ties {_joined(names)} to other parameters, "
        "and Newton's method cannot follow it. Make each edge a parameter of its own, hold it with "
        "fix=, or smooth the kink.",
        tuple(names),
    )


def not_converged(design: Design, ascent: Ascent) -> FitError:
    values, _ = design.natural(ascent.point)
    where = ", ".join(f"{name}={values[slot]:.6g}" for name, slot in design.slots.items())
    return FitError(
        "not_converged",
        f"no maximum was found. The best point, {where}, has log-likelihood {ascent.value:.10g} "
        "but is not a maximum. Give start values nearer the answer, or bounds.",
    )
