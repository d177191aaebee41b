"""What is asked of a fit, a study or a plan, in a form that can be sent to a worker."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import sympy as sp

from derive.errors import ModelError
from derive.infer.intervals import estimates
from derive.infer.life.predictions import Predictions
from derive.infer.requests import Layout, Request
from derive.infer.results import Estimate
from derive.pipeline import Fitted

if TYPE_CHECKING:
    from derive.sampling.scenario import Scenario

_METHODS = (
    "estimate",
    "quantile",
    "reliability",
    "conditional_reliability",
    "hazard",
    "mean_life",
    "acceleration_factor",
)
_WAYS = "a name, a sympy expression, or a function such as `lambda fit: fit.quantile(0.1)`"


@dataclass(frozen=True)
class Question:
    """A call of one of a fit's methods."""

    method: str
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any] = field(default_factory=dict)
    typed: str = ""  # as the user wrote it, for a heading

    def __str__(self) -> str:
        shown = [*map(str, self.args), *(f"{k}={v}" for k, v in self.kwargs.items())]
        if self.method == "estimate" and len(shown) == 1:
            return shown[0]
        return f"{self.method}({', '.join(shown)})"

    def request(self, layout: Layout) -> Request:
        """What is asked, without the arguments that only say how to find its interval."""
        is_plain = self.method == "estimate"
        ask = layout.request if is_plain else getattr(Predictions(layout), self.method)
        taken = inspect.signature(ask).parameters
        needed = sum(each.default is each.empty for each in taken.values())
        return ask(*self.args[:needed], **{k: v for k, v in self.kwargs.items() if k in taken})

    def answer(
        self, fit: Fitted, level: Any, method: Any, side: Any, options: dict[str, Any]
    ) -> Estimate:
        return estimates(fit, [self.request(Layout.of(fit))], level, method, side, options)[0]

    def planned(self, scenario: "Scenario") -> Request:
        """The request of a study or a plan, which has one value."""
        names = tuple(scenario.params)
        request = self.request(Layout(scenario.model, names, scenario.formulas, scenario.columns))
        if len(request.quantity) != 1:
            raise ModelError(f"{self} has several values. Ask for each as a quantity of its own.")
        return request


def predict(
    fit: Fitted,
    what: str,
    of: Any,
    *,
    at: Any = None,
    level: float = 0.95,
    method: str = "wald",
    side: str = "both",
    **options: Any,
) -> Estimate:
    """`what` is a method of a fit that takes one argument, such as "quantile"."""
    return Question(what, (of,), {"at": at}).answer(fit, level, method, side, options)


class _Recorder:
    def __getattr__(self, name: str) -> Callable[..., Question]:
        if name not in _METHODS:
            raise ModelError(f"a quantity may call one of {', '.join(_METHODS)}; not {name!r}.")
        return lambda *args, **kwargs: Question(name, args, kwargs)


def question(given: Any) -> Question:
    if isinstance(given, str | sp.Basic):
        return Question("estimate", (given,))
    try:
        asked = given(_Recorder()) if callable(given) else given
    except (TypeError, AttributeError):
        asked = None
    if not isinstance(asked, Question):
        raise ModelError(f"a quantity must be {_WAYS}, which returns that call as it is.")
    return asked


def questions(given: Any) -> dict[str, Question]:
    """From one quantity, a list of them, or a dict of them by label."""
    if isinstance(given, Mapping):
        return {str(label): question(each) for label, each in given.items()}
    listed = [] if given is None else given if isinstance(given, list | tuple) else [given]
    return {str(asked): asked for asked in map(question, listed)}
