"""The result of `fit.subsample`."""

from dataclasses import replace
from typing import Any

from derive.errors import ModelError
from derive.exports import Exportable
from derive.infer.intervals import confint, estimates
from derive.infer.questions import Question
from derive.infer.requests import Layout
from derive.infer.results import Estimate, Intervals
from derive.infer.subsample import Stratum, subsample_covariance, with_covariance
from derive.pipeline import Fitted
from derive.present import summary


class SubsampleFit(Exportable):
    """Has a fit's `params`, `se`, `cov`, `status`, `loglik` and `notes`.

    Its intervals are Wald intervals on each quantity's link scale. A weighted likelihood has no
    chi-square law, so there are no profiles, likelihood-ratio tests or BIC.
    """

    _notes: tuple[str, ...] = ()

    def __init__(
        self, fit: Any, strata: list[Stratum], life: Any, notes: tuple[str, ...] = ()
    ) -> None:
        self._fit, self._life, self._notes = fit, _checked_life(fit.model, life), tuple(notes)
        self._covariance = subsample_covariance(fit._fitted, strata)
        own = self._adjusted
        self.se, self.cov, self.params = own.se, own.cov, dict(own.params)
        self.status, self.loglik, self.notes = own.status, own.loglik, own.notes

    @property
    def aic(self) -> float:
        """With Takeuchi's penalty, which adds to each parameter's what the draw costs."""
        return self._adjusted.aic

    def confint(
        self, level: float = 0.95, method: str = "wald", *, side: str = "both", names: Any = None
    ) -> Intervals:
        """A dict of (low, high) for every parameter and coefficient, or for those in `names`."""
        return confint(self._adjusted, level, _wald(method), side, names, {})

    def estimate(
        self,
        what: Any,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        at: Any = None,
    ) -> Estimate:
        """The `.value`, `.se`, `.low` and `.high` of a name or a function of the parameters."""
        return self._answer("estimate", (what,), at, level, method, side)

    def quantile(
        self,
        fraction: Any,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        at: Any = None,
    ) -> Estimate:
        """The age by which `fraction` has failed, at the covariates `at`."""
        return self._answer("quantile", (fraction,), at, level, method, side)

    def reliability(
        self,
        time: Any,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        at: Any = None,
    ) -> Estimate:
        """The chance of surviving beyond `time`."""
        return self._answer("reliability", (time,), at, level, method, side)

    def hazard(
        self,
        time: Any,
        level: float = 0.95,
        method: str = "wald",
        *,
        side: str = "both",
        at: Any = None,
    ) -> Estimate:
        """The failure rate of the units that have survived to `time`."""
        return self._answer("hazard", (time,), at, level, method, side)

    def mean_life(
        self, level: float = 0.95, method: str = "wald", *, side: str = "both", at: Any = None
    ) -> Estimate:
        return self._answer("mean_life", (), at, level, method, side)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain values, ready for JSON: None stands for NaN."""
        return summary.as_dict(self._adjusted)

    def __repr__(self) -> str:
        return summary.as_text(self._adjusted)

    def _repr_html_(self) -> str:
        return summary.as_html(self._adjusted)

    @property
    def _adjusted(self) -> Fitted:
        own = with_covariance(self._fit._fitted, self._covariance)
        return replace(own, notes=(*own.notes, *self._notes))

    def _answer(
        self, what: str, args: tuple[Any, ...], at: Any, level: float, method: str, side: str
    ) -> Estimate:
        fit = self._adjusted
        model = fit.model if what == "estimate" else self._life._pipeline
        layout = Layout(model, fit.names, fit.designs, fit.intake.columns)
        request = Question(what, args, {"at": at}).request(layout)
        return estimates(fit, [request], level, _wald(method), side, {})[0]


def _wald(method: Any) -> str:
    if not (isinstance(method, str) and method.casefold() == "wald"):
        raise ModelError(
            f"a fit to a subsample has Wald limits only, not {method!r}: its weighted likelihood "
            "is no true likelihood. Leave out method=."
        )
    return "wald"


def _checked_life(model: Any, life: Any) -> Any:
    if life is None:
        return model
    own, other = model._declaration, getattr(life, "_declaration", None)
    if other is None or (other.params, other.bounds) != (own.params, own.bounds):
        raise ModelError(
            f"life= must be a Lifetime with the parameters and bounds of {model!r}, in the same "
            f"order, not {life!r}."
        )
    life._independent("life=")
    return life
