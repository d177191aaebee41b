"""The options of `derive fit` that ask for intervals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

from typer.core import TyperCommand

from derive.cli.options import option
from derive.cli.predictions import PredictionOptions
from derive.exports import printable
from derive.infer import methods

if TYPE_CHECKING:
    from derive.api.fit import Fit

METHODS = tuple(methods.METHODS)  # the first is the default


class WithOptionalMethod(TyperCommand):
    """Lets --intervals stand alone. typer has no option whose value may be left out."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        completed = [
            f"{word}={METHODS[0]}" if word == "--intervals" and after not in METHODS else word
            for word, after in zip(args, [*args[1:], None], strict=False)
        ]
        return super().parse_args(ctx, completed)


@dataclass(frozen=True)
class InferenceOptions:
    """A group of options, for `with_option_groups`."""

    intervals: Annotated[
        str | None,
        option(
            "--intervals", "[METHOD]", f"Show intervals: {', '.join(METHODS)}. Default: profile."
        ),
    ] = None
    level: Annotated[
        float | None, option("--level", "NUMBER", "The intervals' level. Default: 0.95.")
    ] = None
    side: Annotated[
        str | None, option("--side", "both|lower|upper", "Which of their ends. Default: both.")
    ] = None
    cluster: Annotated[
        str | None, option("--cluster", "NAME", "A column of groups, for sandwich or resample.")
    ] = None
    replicates: Annotated[
        int | None, option("--replicates", "N", "For bootstrap or resample. Default: 1999.")
    ] = None
    seed: Annotated[int | None, option("--seed", "N", "For those two. Default: 0.")] = None

    @property
    def method(self) -> str:
        return self.intervals or ("sandwich" if self.cluster else METHODS[0])

    def options(self, plan: Any) -> dict[str, Any]:
        """As `confint` takes them."""
        given = {k: v for k, v in vars(self).items() if v is not None and k != "intervals"}
        is_planned = plan and self.method == "bootstrap"
        return given | {"method": self.method} | ({"plan": plan} if is_planned else {})

    def results(self, fit: "Fit", asked: PredictionOptions, plan: Any) -> dict[str, Any]:
        """The intervals and predictions that were asked for, under their keys in the JSON."""
        options, results = self.options(plan), {}
        if self.intervals or (self != InferenceOptions() and not asked.is_asked):
            results["intervals"] = fit.confint(**options)
        return results | answers(
            asked.questions([*fit.names, *fit.designs], covariates_of(fit)),
            lambda call: getattr(fit, call.method)(*call.args, **call.kwargs, **options),
        )


def answers(questions: list[tuple[str, Any]], answer: Callable[[Any], Any]) -> dict[str, Any]:
    results: dict[str, Any] = {}
    for key, question in questions:
        if key == "quantity":
            results.setdefault(key, _Estimates()).add(answer(question), question.typed)
        else:
            results[key] = answer(question)
    return results


def listed(results: dict[str, Any]) -> list[Any]:
    return [x for each in results.values() for x in (each if isinstance(each, list) else [each])]


def as_values(results: dict[str, Any]) -> dict[str, Any]:
    return {key: each.to_dict() for key, each in results.items()}


class _Estimates(list[Any]):
    """Each is headed as it was typed. The JSON names it as sympy does."""

    names: tuple[str, ...] = ()

    def add(self, estimate: Any, typed: str) -> None:
        self.names += (estimate.name,)
        self.append(replace(estimate, name=printable(typed)))

    def to_dict(self) -> list[dict[str, Any]]:
        return [x.to_dict() | {"name": name} for x, name in zip(self, self.names, strict=True)]

    def __str__(self) -> str:
        return "\n\n".join(map(str, self))


def covariates_of(fit: "Fit") -> dict[str, Any]:
    return fit._fitted.variables
