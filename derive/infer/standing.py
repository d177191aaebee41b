"""Where a fit stands: its coordinates, its summit, and its move when a higher point is met."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from derive.errors import DeriveError
from derive.infer.profiles.summit import HigherPointError, Summit
from derive.pipeline import Fitted
from derive.solve.estimate import solve_problem
from derive.solve.kernels import Array

T = TypeVar("T")

LOCAL = "The likelihood is higher elsewhere, but has no maximum there. The fit is a local one."
_MOST_RESTARTS = 10


def coefficient_basis(fit: Fitted) -> Array:
    """The reported coefficients' link values are this times the solver's point."""
    design = fit.problem.design
    return design.basis[list(design.slots.values())]


def natural_errors(fit: Fitted, covariance: Array) -> tuple[dict[str, float], Array]:
    """An `se` and a `cov` like the fit's own, from another covariance of the solver's point."""
    design, basis = fit.problem.design, coefficient_basis(fit)
    with np.errstate(all="ignore"):
        linked = basis @ np.nan_to_num(covariance) @ basis.T
        slopes = design.natural(fit.point)[1][list(design.slots.values())]
        slopes = np.where(np.isnan(fit.cov.diagonal()), np.nan, slopes)
        errors = np.sqrt(linked.diagonal()) * np.abs(slopes)
        return dict(zip(fit.names, errors.tolist(), strict=True)), linked * slopes * slopes[:, None]


def summit_of(fit: Fitted) -> Summit:
    free = np.isnan(fit.problem.design.point_from(fit.fixed, "fix", on_bound=True))
    return Summit(fit.problem, fit.maximum, free, fit.is_local or LOCAL in fit.notes)


def from_the_top(
    fit: Fitted, work: Callable[[Fitted], T], moved: Callable[[Fitted], Any] = lambda _: None
) -> T:
    """Do `work` on a fit. If it meets a higher point, redo it on the fit from there.

    Anything that profiles is run through this. `moved` is handed each new fit.
    """
    for _ in range(_MOST_RESTARTS):
        try:
            with np.errstate(all="ignore"):
                return work(fit)
        except HigherPointError as higher:
            point = higher.point
        moved(fit := _restarted(fit, point))
    with np.errstate(all="ignore"):
        return work(replace(fit, is_local=True))


@np.errstate(all="ignore")
def _restarted(fit: Fitted, point: Array) -> Fitted:
    design = fit.problem.design
    values = design.natural(point)[0]
    start = {name: values[slot] for name, slot in design.slots.items() if name not in fit.fixed}
    try:
        solution, maximum = solve_problem(fit.problem, start, fit.fixed)
    except DeriveError:
        solution = None
    if solution is None or not solution.loglik > fit.loglik + 1e-7:
        return replace(fit, notes=(*fit.notes, LOCAL))
    note = (
        f"A profile found a higher likelihood, so the fit was restarted from there: the "
        f"log-likelihood rose from {fit.loglik:.10g} to {solution.loglik:.10g}."
    )
    warnings.warn(note, stacklevel=7)
    solution = replace(solution, notes=(*solution.notes, note))
    return Fitted.of(fit.model, solution, fit.fixed, fit.intake, fit.problem, maximum)
