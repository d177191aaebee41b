"""Where a fit stands: its coordinates, its summit, and its move when a higher point is met."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from derive.errors import DeriveError, FitError, ModelError
from derive.infer.profiles.summit import HigherPointError, Summit
from derive.infer.wald import CANCELLED
from derive.pipeline import Fitted
from derive.solve.estimate import solve_problem
from derive.solve.kernels import Array
from derive.solve.maximise import Maximum
from derive.solve.newton import CONVERGED
from derive.solve.problem import Ascent

T = TypeVar("T")

LOCAL = "The likelihood is higher elsewhere, but has no maximum there. The fit is a local one."
_MOST_RESTARTS = 10


class BiasReduced(Fitted):
    """Firth's estimate. It is not the likelihood's maximum, though it stands in that place."""

    estimator = "firth"

    @cached_property
    def maximum(self) -> Maximum:
        return self.climbed or self.standing(None)

    def standing(self, root: Array | None) -> Maximum:
        """In the solver's coordinates. A `root` of the covariance keeps digits that `cov` lost."""
        design, slots = self.problem.design, list(self.problem.design.slots.values())
        with np.errstate(all="ignore"):
            point = design.point_from(self.params, "params", on_bound=True)
            back = np.linalg.inv(design.basis)[:, slots] / design.natural(point)[1][slots]
            back[:, self.cov.diagonal() == 0] = 0.0
            _, *slopes = self.problem.evaluate(point)
        if root is None:
            covariance = back @ self.cov @ back.T
            is_lost = covariance.diagonal() < CANCELLED * (back**2 @ self.cov.diagonal())
            covariance[is_lost] = covariance[:, is_lost] = np.nan
        else:
            covariance = (back @ root) @ (back @ root).T
        return Maximum(
            Ascent(CONVERGED, point, point, self.loglik, 0, slopes[0], slopes[1], covariance)
        )

    @cached_property
    def likeliest(self) -> Fitted | None:
        """The maximum-likelihood fit to the same rows, if there is one."""
        try:
            solution, maximum = solve_problem(self.problem, self.params, self.fixed)
        except FitError:
            return None
        return Fitted.of(self.model, solution, self.fixed, self.intake, self.problem, maximum)


def at_maximum(fit: Fitted) -> Fitted:
    """For work that rests on the likelihood alone, whatever the estimator."""
    if not isinstance(fit, BiasReduced):
        return fit
    if fit.likeliest is None:
        raise ModelError(
            "this is measured from the likelihood's maximum, and there is none. For limits around "
            'Firth\'s estimates, use method="wald".'
        )
    return fit.likeliest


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
        if isinstance(fit, BiasReduced):
            vars(fit)["likeliest"] = _restarted(at_maximum(fit), point)
            continue
        moved(fit := _restarted(fit, point))
    with np.errstate(all="ignore"):
        return work(replace(fit, is_local=True))


@np.errstate(all="ignore")
def _restarted(fit: Fitted, point: Array) -> Fitted:
    design, local = fit.problem.design, replace(fit, notes=(*fit.notes, LOCAL))
    if summit_of(fit).leads_away(point):
        return local
    values = design.natural(point)[0]
    start = {name: values[slot] for name, slot in design.slots.items() if name not in fit.fixed}
    try:
        solution, maximum = fit.model.solve(fit.problem, start, fit.fixed)
    except DeriveError:
        solution = None
    if solution is None or not solution.loglik > fit.loglik + 1e-7:
        return local
    note = (
        f"A profile found a higher likelihood, so the fit was restarted from there: the "
        f"log-likelihood rose from {fit.loglik:.10g} to {solution.loglik:.10g}."
    )
    warnings.warn(note, stacklevel=7)
    solution = replace(solution, notes=(*solution.notes, note))
    return Fitted.of(fit.model, solution, fit.fixed, fit.intake, fit.problem, maximum)
