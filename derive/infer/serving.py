"""What each small-sample method serves. Every such method asks here first, and nowhere else."""

from collections.abc import Callable

import numpy as np

from derive.errors import ModelError
from derive.pipeline import Fitted

_PROFILE = 'Use method="profile".'

# Each gives the reason why a fit is not served, or "".
Check = Callable[[Fitted], str]


def _is_independent(fit: Fitted) -> str:
    return fit.model.sharing


def _has_response(fit: Fitted) -> str:
    if fit.model.declaration.response:
        return ""
    return "the model does not say which data are random. Declare response="


def _has_one_response(fit: Fitted) -> str:
    return "the model has several responses" * (len(fit.model.declaration.response) > 1)


def _is_continuous(fit: Fitted) -> str:
    return "the response is discrete" * any(span.integer for span in fit.model.likelihood.support)


def _has_fixed_support(fit: Fitted) -> str:
    return "the model's support moves with a parameter" * fit.kernels.moving_support


def _is_smooth(fit: Fitted) -> str:
    return "the likelihood has a kink that moves with a parameter" * fit.kernels.has_kinks


def _is_inside(fit: Fitted) -> str:
    is_cornered = fit.kernels.has_kinks  # a corner is no boundary of the parameters
    return "the fit is on a boundary" * (fit.status != "converged" and not is_cornered)


def _has_whole_units(fit: Fitted) -> str:
    return "some counts or weights are fractions" * bool((fit.intake.units % 1).any())


def _is_untruncated(fit: Fitted) -> str:
    entry, cutoff = fit.intake.window
    is_cut = (entry > fit.kernels.columns[0].low) | np.isfinite(cutoff)
    return "the lives are truncated" * bool(is_cut.any())


_ANY = (_is_independent, _has_response, _has_whole_units, _is_inside)
_ONE = (*_ANY, _has_one_response, _has_fixed_support)
# By method: its name in a refusal, its checks in order, and the remedy.
_METHODS: dict[str, tuple[str, tuple[Check, ...], str]] = {
    "conditional": ("conditional limits", (*_ONE, _is_continuous, _is_untruncated), _PROFILE),
    "rstar": ("r* limits", (*_ONE, _is_smooth), _PROFILE),
    "firth": ("Firth estimates", (*_ANY, _is_smooth, _is_untruncated), "Leave estimator= out."),
    "bartlett": (
        "Bartlett corrections",
        (*_ANY, _has_fixed_support, _is_smooth, _is_untruncated),
        "Leave correction= out.",
    ),
}


def objection(fit: Fitted, method: str) -> str:
    """Why the declaration or the rows rule the method out; "" if they do not."""
    return next((reason for check in _METHODS[method][1] if (reason := check(fit))), "")


def refusal(method: str, reason: str, remedy: str = "") -> ModelError:
    name, _, usual = _METHODS[method]
    return ModelError(f"there are no {name} here: {reason}. {remedy or usual}")


def require_served(fit: Fitted, method: str) -> None:
    if reason := objection(fit, method):
        raise refusal(method, reason)
