"""Apply an interval method to a fit."""

import math
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from derive.errors import ModelError
from derive.infer.bootstrap.limits import Replicates, bootstrap_ends
from derive.infer.groups.correlations import without_edge
from derive.infer.methods import METHODS, Options
from derive.infer.profiles.summit import Summit
from derive.infer.profiles.together import profile_ends
from derive.infer.progress import progress_bar
from derive.infer.quantities import Quantity, identity
from derive.infer.requests import Layout, Request
from derive.infer.results import Confidence, Estimate, Intervals
from derive.infer.sandwich import solver_sandwich
from derive.infer.standing import LOCAL, BiasReduced, at_maximum, coefficient_basis, summit_of
from derive.infer.wald import link_errors, natural_error, one_or_two_sided
from derive.pipeline import Fitted
from derive.solve.kernels import Array

if TYPE_CHECKING:
    from derive.infer.small_samples import Conditional, Modified

_NO_ERROR = (
    "There is no standard error on a boundary or at an infinite value, and so no Wald interval. "
    'Use method="profile".'
)
_FEW_FAILURES = 15  # below this a profile interval's tail may be 2 points off
_SQUARABLE = 300  # a profile works with variances, and past this log size they leave the floats
_NO_PROFILE = (
    "The likelihood has no maximum to profile from, so these are Wald limits around Firth's "
    "estimates. They are too narrow on the side to which the likelihood keeps rising."
)
_OF_LIKELIHOOD = "The estimate is Firth's. The limits are the likelihood's, as for any estimator."
_DIVERGES = (
    "The {} is infinite: far out in the law of the effects, life grows faster than their density "
    "falls. Without the farthest effects it would be {:.6g}, and the lower limit is that figure's. "
    "A quantile, such as the median, does not depend on them."
)
_ON_BOUNDARY = "The fit is on a boundary, where the stated level is only a rough guide."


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
    if isinstance(fit, BiasReduced) and method not in ("wald", "sandwich"):
        return _around_firth(fit, requests, confidence, method)
    total, done = sum(len(each.quantity) for each in requests), count(1)
    is_walked = method in ("profile", "conditional", "rstar")  # a bootstrap has its own bar
    with (
        np.errstate(all="ignore"),
        progress_bar(total, "intervals", None if is_walked else False) as show,
    ):
        session = _Session(fit, summit_of(fit), method, confidence, Options(**options))
        session.on_interval = lambda: show(next(done))
        return [session.estimate(request) for request in requests]


def _around_firth(
    fit: BiasReduced, requests: list[Request], confidence: Confidence, method: str
) -> list[Estimate]:
    """Limits that come from the likelihood alone are the same for either estimator."""
    if method in ("bootstrap", "resample"):
        raise ModelError(
            "a bootstrap refits by maximum likelihood, so it says nothing of Firth's estimates. "
            'Use method="wald" or method="profile".'
        )
    level, side = confidence.level, confidence.side
    walds = estimates(fit, requests, level, "wald", side, {})
    if fit.likeliest is None and method == "profile":
        return [replace(each, notes=(*each.notes, _NO_PROFILE)) for each in walds]
    found = estimates(at_maximum(fit), requests, level, method, side, {})
    return [
        replace(each, value=wald.value, se=wald.se, notes=(*each.notes, _OF_LIKELIHOOD))
        for each, wald in zip(found, walds, strict=True)
    ]


def confint(
    fit: Fitted, level: Any, method: Any, side: Any, names: Any, options: dict[str, Any]
) -> Intervals:
    wanted = fit.names if names is None else names
    wanted = [wanted] if isinstance(wanted, str) or hasattr(wanted, "is_Symbol") else wanted
    wanted, layout = [getattr(name, "name", name) for name in wanted], Layout.of(fit)
    for name in wanted:
        if name not in fit.params:
            raise ModelError(f"{name!r} is not one of: {', '.join(fit.names)}.")
    found = estimates(fit, [layout.request(n) for n in wanted], level, method, side, options)
    return Intervals({each.name: each.interval for each in found})


class _Session:
    """One method on one fit. Whatever several quantities can share is computed once."""

    def __init__(
        self, fit: Fitted, summit: Summit, method: str, confidence: Confidence, options: Options
    ) -> None:
        self.fit, self.summit, self.method = fit, summit, method
        self.confidence, self.options = confidence, options
        self.on_interval: Callable[[], Any] = lambda: None
        self.basis, self.covariance = coefficient_basis(fit), summit.covariance
        if method == "sandwich":
            self.covariance = solver_sandwich(fit, options.cluster)[0]

    @cached_property
    def replicates(self) -> Replicates:
        from derive.infer.bootstrap.replicating import bootstrap_replicates

        return bootstrap_replicates(self.fit, self.method, self.confidence, self.options)

    @cached_property
    def _small_sample(self) -> "Conditional | Modified":
        from derive.infer.small_samples import Conditional, Modified

        return (Modified if self.method == "rstar" else Conditional)(self.fit, self.summit)

    @cached_property
    def _advice(self) -> str:
        try:
            failures = self.fit.intake.units @ self.fit.intake.seen
        except ModelError:  # the rows are on a cluster
            return ""
        if not (self.fit.kernels.is_life and self.fit.n_params and failures < _FEW_FAILURES):
            return ""
        from derive.infer.small_samples import better_method

        better = better_method(self.fit, self.summit)
        return better and (
            f"With only {failures:g} failure{'s' * int(failures != 1)}, profile limits tend to be "
            f'too narrow. For truer ones use method="{better}".'
        )

    def estimate(self, request: Request) -> Estimate:
        quantity, notes = request.quantity, list[str]()
        rebased = quantity.rebased(self.basis)
        link, error = (
            each[0] for each in link_errors(rebased, self.summit.point[None], self.covariance[None])
        )
        se, failures = natural_error(quantity, link, error), {}
        if self.method == "profile":
            below, above = self._profiled(rebased, error, notes)
            if not np.isinf([below, above]).any(0).all():  # an open interval is not too narrow
                notes.append(self._advice)
        elif self.method in ("conditional", "rstar"):
            below, above = self._sharpened(rebased, link, error, notes)
        elif self.method in ("wald", "sandwich"):
            below, above = link - self.confidence.z * error, link + self.confidence.z * error
            notes += [_NO_ERROR] * bool(np.isnan(error[~np.isnan(link)]).any())
        else:
            below, above, se = self._bootstrapped(quantity, link, error, notes)
            failures = self.replicates.failures
        is_rough = bool(self.summit.pinned) and self.method != "conditional"
        notes += [_ON_BOUNDARY] * is_rough + [LOCAL] * self.summit.is_local
        if np.isnan(link).all():
            raise ModelError(
                f"{quantity.name} is undefined, or outside its bounds, at the estimate."
            )
        notes += ["The quantity is undefined at the estimate."] * bool(np.isnan(link).any())
        if (cut := request.diverges & np.isfinite(link)).any():
            notes.append(_DIVERGES.format(quantity.name, quantity.scale.from_link(link)[cut][0]))
            link, above, se = *np.where(cut, math.inf, [link, above]), np.where(cut, math.nan, se)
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

    def _profiled(self, quantity: Quantity, error: Array, notes: list[str]) -> Array:
        is_extreme = (error > 0) & np.isfinite(error) & (np.abs(np.log(error)) > _SQUARABLE)
        if quantity.scale.link != "identity" or not is_extreme.any():
            return self._walked(quantity, notes)
        units = enumerate(np.where(is_extreme, error, 1.0))
        return np.hstack([z * self._walked(quantity[k].in_units(z), notes) for k, z in units])

    def _walked(self, quantity: Quantity, notes: list[str]) -> Array:
        ends = np.full((2, len(quantity)), np.nan)
        ways = [way for way in (-1, 1) if self.confidence.wants(way, quantity.rises)]
        z, rows = self.confidence.z, [int(way > 0) for way in ways]
        summit, quantity = without_edge(self.summit, quantity)
        ends[rows], remarks = profile_ends(summit, quantity, ways, z, self.on_interval)
        notes += remarks
        return ends

    def _sharpened(self, quantity: Quantity, link: Array, error: Array, notes: list[str]) -> Array:
        ends, method = np.tile(link, (2, 1)), self._small_sample if self.fit.n_params else None
        ways = [way for way in (-1, 1) if self.confidence.wants(way, quantity.rises)]
        for k in range(len(quantity)):
            is_free = quantity.inputs[k][:, self.summit.free].any()
            if method and is_free and not (math.isinf(link[k]) and error[k] == 0):
                found, remarks = method.ends(quantity[k], ways, self.confidence)
                ends[[int(way > 0) for way in ways], k] = found
                notes += remarks
            self.on_interval()
        return ends

    def _bootstrapped(
        self, quantity: Quantity, link: Array, error: Array, notes: list[str]
    ) -> Array:
        results, options = np.empty((3, len(quantity))), self.options
        is_free = [name not in self.fit.fixed for name in self.fit.names]
        # An edge that the data do not move is like a bound: reflected limits would cross it.
        kernels = self.fit.problem.kernels
        is_cornered = len(self.summit.pinned) > len(self.summit.on_bounds) and (
            kernels.moving_support or kernels.has_kinks
        )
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
