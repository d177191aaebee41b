"""What the studies' commands share."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Annotated, Any

import typer

from derive import DeriveError
from derive.toolkit import OutputOptions, option, with_option_groups

Level = Annotated[float, typer.Option("--level", metavar="P", help="The confidence level.")]
Replicates = Annotated[int, typer.Option("--replicates", help="Tests to simulate.")]
Seed = Annotated[int | None, option("--seed", "N", "Makes the draw repeatable.")]


@dataclass(frozen=True)
class Output(OutputOptions):
    def show(self, title: str, result: Any, figures: dict[str, Any], record: Any = None) -> None:
        from derive.toolkit import Sheet  # kept out of a command's help, which must be quick

        self.deliver(Sheet(title, result, figures, record))


def numbers(texts: Iterable[str], flag: str) -> list[float]:
    """The values of an option that may be repeated, or hold several with commas between."""
    try:
        return [float(part) for text in texts for part in text.split(",")]
    except ValueError:
        raise DeriveError(f"{flag} takes numbers with commas between, as in 1,2.5.") from None


def show_records(columns: Mapping[str, Any], output: Output, draw: Callable[..., Any]) -> None:
    import pandas as pd

    text = pd.DataFrame(columns).to_csv(index=False, float_format="%.15g", lineterminator="\n")
    output.show("Simulated records", text, {"Simulated failures": draw}, columns)


def add_paper_command(app: typer.Typer, package: str) -> None:
    """The study's `claims` module has its `HEADINGS`, and its `FIGURES` by caption."""

    @app.command()
    @with_option_groups
    def paper(*, output: Output) -> None:
        """Recompute the paper's tables beside the printed values; its figures with --plot."""
        from .recomputed import recompute

        source = import_module(".claims", package)
        found = recompute(source.claims, source.HEADINGS)
        output.show("The paper, recomputed", found, source.FIGURES)
