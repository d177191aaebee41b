"""Apply an interval method to a fit."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from derive.api.fit.fitted import Fitted
from derive.api.inference.requests import Request
from derive.errors import DeriveError, ModelError
from derive.infer.bootstrap import Replicates, bootstrap_ends
from derive.infer.profiles.profile import Profile
from derive.infer.profiles.summit import HigherPointError, Summit
from derive.infer.quantities import Quantity, identity
from derive.infer.results import Confidence, Estimate
from derive.infer.wald import link_errors, natural_error, one_or_two_sided
from derive.solve.estimate import solve_problem
from derive.solve.kernels import Array

T = TypeVar("T")

_BOOTSTRAP = ("replicates", "seed", "rng", "percentile")
METHODS = {  # with the options that each takes
    "profile": (),
    "wald": (),
    "sandwich": ("cluster",),
    "bootstrap": (*_BOOTSTRAP, "plan", "normalise"),
    "resample": (*_BOOTSTRAP, "cluster"),
}
_MOST_RESTARTS = 10

_NO_ERROR = (
    "There is no standard error on a boundary or at an infinite value, and so no Wald interval. "
    'Use method="profile".'
)
_ON_BOUNDARY = "The fit is on a boundary, where the stated level is only a rough guide."
_LOCAL = "The likelihood is higher elsewhere, but has no maximum there. The fit is a local one."


@dataclass(frozen=True)
class Options:
    replicates: Any = 1999
    seed: Any = None
    rng: Any = None
    percentile: bool = False
    plan: Any = None
    normalise: bool = False
    cluster: Any = None


def estimates(
    fit: Fitted,
    requests: list[Request],
    level: Any,
    method: Any,
    side: Any,
    options: dict[str, Any],
) -> list[Estimate]:
    confidence = Confidence(level, side)
    if not isinstance(method, str) or method not in METHODS:
        raise ModelError(f"method must be one of {', '.join(METHODS)}, not {method!r}.")
    for name in options.keys() - set(METHODS[method]):
        takers = " or ".join(each for each, taken in METHODS.items() if name in taken)
        known = ", ".join(field.name for field in fields(Options))
        remedy = f"It goes with {takers}." if takers else f"The methods' options are: {known}."
        raise ModelError(f"method {method!r} takes no option {name!r}. {remedy}")

    def work(summit: Summit) -> list[Estimate]:
        session = _Session(fit, summit, method, confidence, Options(**options))
        return [session.estimate(request) for request in requests]

    return from_the_top(fit, work)


def coefficient_basis(fit: Fitted) -> Array:
    """The reported coefficients' link values are this times the solver's point."""
    design = fit._problem.design
    return design.basis[list(design.slots.values())]


def natural_errors(fit: Fitted, covariance: Array) -> tuple[dict[str, float], Array]:
    """An `se` and a `cov` like the fit's own, from another covariance of the solver's point."""
    design, basis = fit._problem.design, coefficient_basis(fit)
    with np.errstate(all="ignore"):
        linked = basis @ np.nan_to_num(covariance) @ basis.T
        slopes = design.natural(fit._point)[1][list(design.slots.values())]
        slopes = np.where(np.isnan(fit.cov.diagonal()), np.nan, slopes)
        errors = np.sqrt(linked.diagonal()) * np.abs(slopes)
        return dict(zip(fit.names, errors.tolist(), strict=True)), linked * slopes * slopes[:, None]


def summit_of(fit: Fitted, is_local: bool = False) -> Summit:
    free = np.isnan(fit._problem.design.point_from(fit.fixed, "fix", on_bound=True))
    return Summit(fit._problem, fit._maximum, free, is_local or _LOCAL in fit.notes)


def from_the_top(fit: Fitted, work: Callable[[Summit], T]) -> T:
    """Do some work about the maximum. If it meets a higher one, move the fit there and redo it."""
    with np.errstate(all="ignore"):
        for _ in range(_MOST_RESTARTS):
            try:
                return work(summit_of(fit))
            except HigherPointError as higher:
                _restart(fit, higher.point)
        return work(summit_of(fit, is_local=True))


def _restart(fit: Fitted, point: Array) -> None:
    design = fit._problem.design
    values = design.natural(point)[0]
    start = {name: values[slot] for name, slot in design.slots.items() if name not in fit.fixed}
    try:
        solution, maximum = solve_problem(fit._problem, start, fit.fixed)
    except DeriveError:
        solution = None
    if solution is None or not solution.loglik > fit.loglik + 1e-7:
        fit.notes = (*fit.notes, _LOCAL)
        return
    note = (
        f"A profile found a higher likelihood, so the fit was restarted from there: the "
        f"log-likelihood rose from {fit.loglik:.10g} to {solution.loglik:.10g}."
    )
    vars(fit).update(vars(solution), _maximum=maximum, notes=(*solution.notes, note))
    warnings.warn(note, stacklevel=6)


class _Session:
    """One method on one fit. Whatever several quantities can share is computed once."""

    def __init__(
        self, fit: Fitted, summit: Summit, method: str, confidence: Confidence, options: Options
    ) -> None:
        self.fit, self.summit, self.method = fit, summit, method
        self.confidence, self.options = confidence, options
        self.basis, self.covariance = coefficient_basis(fit), summit.covariance
        if method == "sandwich":
            from derive.api.inference.sandwich import solver_sandwich

            self.covariance = solver_sandwich(fit, options.cluster)[0]

    @cached_property
    def replicates(self) -> Replicates:
        from derive.api.inference.bootstrap import bootstrap_replicates

        return bootstrap_replicates(self.fit, self.method, self.confidence, self.options)

    def estimate(self, request: Request) -> Estimate:
        quantity, notes = request.quantity, list[str]()
        rebased = quantity.rebased(self.basis)
        link, error = (
            each[0] for each in link_errors(rebased, self.summit.point[None], self.covariance[None])
        )
        se, failures = natural_error(quantity, link, error), {}
        if self.method == "profile":
            below, above = self._profiled(rebased, notes)
        elif self.method in ("wald", "sandwich"):
            below, above = link - self.confidence.z * error, link + self.confidence.z * error
            notes += [_NO_ERROR] * bool(np.isnan(error[~np.isnan(link)]).any())
        else:
            below, above, se = self._bootstrapped(quantity, link, error, notes)
            failures = self.replicates.failures
        notes += [_ON_BOUNDARY] * bool(self.summit.pinned) + [_LOCAL] * self.summit.is_local
        if np.isnan(link).all():
            raise ModelError(
                f"{quantity.name} is undefined, or outside its bounds, at the estimate."
            )
        notes += ["The quantity is undefined at the estimate."] * bool(np.isnan(link).any())
        value = quantity.scale.from_link(link)
        low, high = one_or_two_sided(quantity, self.confidence, below, above)
        if quantity.name in self.fit.params and quantity.function is identity:
            # Exactly as reported, with no rounding from the link and back.
            exact = self.fit.params[quantity.name]
            value, low, high = (np.where(x == value, exact, x) for x in (value, low, high))
            notes += [f"{quantity.name} is fixed."] * (quantity.name in self.fit.fixed)
        is_open = self._open_ends(quantity, below, above, link)

        def shaped(values: Array) -> Any:
            return values.reshape(request.shape) if request.shape else values.item()

        return Estimate(
            quantity.name,
            shaped(value),
            shaped(se),
            shaped(low),
            shaped(high),
            self.method,
            self.confidence.level,
            self.confidence.side,
            (shaped(is_open[0]), shaped(is_open[1])),
            request.at or {},
            tuple(dict.fromkeys(note for note in notes if note)),
            failures,
        )

    def _open_ends(
        self, quantity: Quantity, below: Array, above: Array, link: Array
    ) -> list[Array]:
        """An end at a bound that the parameter may rest on exists; so does the estimate."""
        flags = [
            ((end == way * math.inf) & (end != link) & (not quantity.scale.limit(way)[1]))
            | (not self.confidence.wants(way, quantity.rises))
            for way, end in ((-1, below), (1, above))
        ]
        return flags if quantity.rises else flags[::-1]

    def _profiled(self, quantity: Quantity, notes: list[str]) -> Array:
        ends = np.full((2, len(quantity)), np.nan)
        for k in range(len(quantity)):
            profile = Profile(self.summit, quantity[k])
            for place, way in enumerate((-1, 1)):
                if self.confidence.wants(way, quantity.rises):
                    end = profile.end(way, self.confidence.z)
                    ends[place, k] = end.link
                    notes.append(end.note)
        return ends

    def _bootstrapped(
        self, quantity: Quantity, link: Array, error: Array, notes: list[str]
    ) -> Array:
        results, options = np.empty((3, len(quantity))), self.options
        is_free = [name not in self.fit.fixed for name in self.fit.names]
        is_cornered = len(self.summit.pinned) > len(self.summit.on_bounds)
        notes += self.replicates.notes
        for k in range(len(quantity)):
            if not quantity.inputs[k][:, is_free].any() or (math.isinf(link[k]) and error[k] == 0):
                results[:, k] = link[k], link[k], 0.0
                continue
            # At an edge of the support every replicate errs to one side, so percentiles would too.
            style = "basic" if is_cornered and math.isnan(error[k]) else "studentised"
            # A cluster's units are not independent, so the model's errors cannot studentise them.
            style = "percentile" if options.percentile or options.cluster is not None else style
            ends = bootstrap_ends(
                self.replicates, quantity[k], link[k], error[k], self.confidence, style
            )
            results[:, k] = ends[:3]
            notes += ends.notes
        return results
