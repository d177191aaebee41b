"""What to expect of a given schedule: the Cramér-Rao bound, and simulated counts."""

import math
from collections.abc import Callable
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp
from sympy.codegen.rewriting import expm1_opt, optimize

from derive import ModelError

from . import model
from .model import inspection


def bound(mean_life: float, widths: Any, units: Any) -> float:
    """The least variance of an unbiased estimate of the mean life.

    `widths` are the times between inspections. `units` are on test: one number, or one a width.
    """
    mean_life, rows = positive(mean_life, "mean_life"), schedule(widths, units)
    with np.errstate(all="ignore"):
        total = np.sum(rows["units"] * unit_information()(rows["width"] / mean_life))
        return float((mean_life / np.sqrt(total)) ** 2)


def simulate(
    mean_life: float, widths: Any, units: Any, *, replicates: int | None = None, seed: Any = None
) -> dict[str, Any]:
    """Draw a test's records for `estimate`; with `replicates`, for the model's `fit_many`."""
    truth, rows = {"theta": positive(mean_life, "mean_life")}, schedule(widths, units)
    return inspection.simulate(truth, data=rows, replicates=replicates, seed=seed)


@cache
def unit_information() -> Callable[[Any], Any]:
    """One unit's information on log θ from one interval, as a function of its width over θ."""
    derived = inspection.information()[0].subs({model.theta: 1, model.units: 1})
    return sp.lambdify(model.width, optimize(derived, [expm1_opt]), "numpy")


def schedule(widths: Any, units: Any) -> dict[str, np.ndarray]:
    try:
        spans, counts = np.atleast_1d(np.array(widths, dtype=float)), np.array(units, dtype=float)
        counts = np.broadcast_to(counts, spans.shape)
    except (TypeError, ValueError):
        raise ModelError(
            "give widths as a list of numbers, and units as one number or one for each width."
        ) from None
    if spans.ndim != 1 or not spans.size or not np.all((spans > 0) & np.isfinite(spans)):
        raise ModelError("widths must list the times between inspections, each above zero.")
    if not np.all((counts >= 1) & np.isfinite(counts) & (counts == np.floor(counts))):
        raise ModelError("units must be a whole number from 1 up.")
    return {"width": spans, "units": counts}


def positive(given: Any, what: str, or_zero: bool = False) -> float:
    if not (isinstance(given, Real) and (0 < float(given) < math.inf or (or_zero and given == 0))):
        wanted = "zero or more" if or_zero else "above zero"
        raise ModelError(f"{what} must be a finite number, {wanted}, not {given!r}.")
    return float(given)
