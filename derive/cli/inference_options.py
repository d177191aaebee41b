"""The options of `derive fit` that ask for intervals."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer.core import TyperCommand

from derive.cli.options import option
from derive.cli.predictions import PredictionOptions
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

    def results(self, fit: "Fit", asked: PredictionOptions, plan: Any) -> dict[str, Any]:
        """The intervals and predictions that were asked for, under their keys in the JSON."""
        given = {k: v for k, v in vars(self).items() if v is not None and k != "intervals"}
        options: dict[str, Any] = given | {"method": self.method}
        options |= {"plan": plan} if plan and self.method == "bootstrap" else {}
        results: dict[str, Any] = {}
        if self.intervals or (given and not asked.is_asked):
            results["intervals"] = fit.confint(**options)
        options["at"] = asked.setting(covariates_of(fit))
        for name in ("quantile", "reliability"):
            if values := getattr(asked, name):
                results[name] = getattr(fit, name)(values, **options)
        if asked.mean_life:
            results["mean_life"] = fit.mean_life(**options)
        if expressions := asked.expressions([*fit.names, *fit.designs]):
            results["quantity"] = _Estimates(
                fit.estimate(e, **options) for e in expressions.values()
            )
        return results


class _Estimates(list[Any]):
    def to_dict(self) -> list[dict[str, Any]]:
        return [each.to_dict() for each in self]

    def __str__(self) -> str:
        return "\n\n".join(map(str, self))


def covariates_of(fit: "Fit") -> dict[str, Any]:
    return fit._fitted.variables
