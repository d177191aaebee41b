"""The options of `derive fit` that ask for intervals and predictions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer.core import TyperCommand

from derive.cli.options import option
from derive.errors import DeriveError

if TYPE_CHECKING:
    from derive.api.fit import Fit

_METHODS = ("profile", "wald", "sandwich", "bootstrap", "resample")  # the first is the default


class WithOptionalMethod(TyperCommand):
    """Lets --intervals stand alone. typer has no option whose value may be left out."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        completed = [
            f"{word}={_METHODS[0]}" if word == "--intervals" and after not in _METHODS else word
            for word, after in zip(args, [*args[1:], None], strict=False)
        ]
        return super().parse_args(ctx, completed)


@dataclass(frozen=True)
class InferenceOptions:
    """A group of options, for `with_option_groups`."""

    intervals: Annotated[
        str | None,
        option(
            "--intervals", "[METHOD]", f"Show intervals: {', '.join(_METHODS)}. Default: profile."
        ),
    ] = None
    level: Annotated[
        float | None, option("--level", "NUMBER", "The intervals' level. Default: 0.95.")
    ] = None
    quantile: Annotated[
        list[float] | None,
        option("--quantile", "FRACTION", "The age by which so many fail: 0.1 for B10. Repeatable."),
    ] = None
    reliability: Annotated[
        list[float] | None,
        option("--reliability", "TIME", "The chance of surviving to this age. Repeatable."),
    ] = None
    at: Annotated[
        list[str] | None,
        option("--at", "NAME=VALUE", "A covariate's value for those two. Repeatable."),
    ] = None

    def results(self, fit: "Fit") -> dict[str, Any]:
        """Whichever of `intervals`, `quantile` and `reliability` were asked for."""
        asked = {"quantile": self.quantile, "reliability": self.reliability}
        if self.at and not any(asked.values()):
            raise DeriveError("--at sets the covariates of --quantile or --reliability. Add one.")
        level, method = 0.95 if self.level is None else self.level, self.intervals or _METHODS[0]
        results: dict[str, Any] = {}
        if self.intervals or (self.level is not None and not any(asked.values())):
            results["intervals"] = fit.confint(level, method)
        for name, values in asked.items():
            if values:
                results[name] = getattr(fit, name)(values, level, method, at=self._setting(fit))
        return results

    def _setting(self, fit: "Fit") -> dict[str, Any]:
        columns = {k: v for formula in fit.designs.values() for k, v in formula.variables.items()}
        setting: dict[str, Any] = {}
        for text in self.at or ():
            name, _, value = (part.strip() for part in text.partition("="))
            if not (name and value) or name in setting:
                raise DeriveError(
                    f"--at takes each name once, with one value, not {text!r}. "
                    "Write it as in --at temp=130 --at site=north."
                )
            is_label = name in columns and isinstance(columns[name][0], str)
            try:
                setting[name] = value if is_label else float(value)
            except ValueError:
                raise DeriveError(f"--at must give {name!r} a number, not {value!r}.") from None
        for name in [name for name in columns if name not in setting][:1]:
            raise DeriveError(f"the answer depends on {name!r}. Give --at {name}=VALUE.")
        return setting
