"""What a study or a plan is about, in a form that can be sent to a worker."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from derive.api.experiments.scenario import Scenario
from derive.api.fit.life import LifeMethods
from derive.api.inference.requests import Layout, Request
from derive.errors import ModelError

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

    def __str__(self) -> str:
        shown = [*map(str, self.args), *(f"{k}={v}" for k, v in self.kwargs.items())]
        if self.method == "estimate" and len(shown) == 1:
            return shown[0]
        return f"{self.method}({', '.join(shown)})"

    def request(self, scenario: Scenario) -> Request:
        layout = Layout(scenario.model, tuple(scenario.params), scenario.formulas, scenario.columns)
        request = getattr(_Unfitted(layout), self.method)(*self.args, **self.kwargs)
        if len(request.quantity) != 1:
            raise ModelError(f"{self} has several values. Ask for each as a quantity of its own.")
        return request


class _Unfitted(LifeMethods):
    """A fit's methods, which here return what was asked and not its estimate."""

    def __init__(self, layout: Layout) -> None:
        self._own_layout = layout

    @property
    def _layout(self) -> Layout:
        return self._own_layout

    def _estimated(self, request: Request, *_: Any) -> Any:  # type: ignore[override]
        return request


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
