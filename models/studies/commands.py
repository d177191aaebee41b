"""What the studies' commands share."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any

import typer

from derive import DeriveError
from derive.toolkit import option, show

Level = Annotated[float, typer.Option("--level", metavar="P", help="The confidence level.")]
Replicates = Annotated[int, typer.Option("--replicates", help="Tests to simulate.")]
Seed = Annotated[int | None, option("--seed", "N", "Makes the draw repeatable.")]


def numbers(texts: Iterable[str], flag: str) -> list[float]:
    """The values of an option that may be repeated, or hold several with commas between."""
    try:
        return [float(part) for text in texts for part in text.split(",")]
    except ValueError:
        raise DeriveError(f"{flag} takes numbers with commas between, as in 1,2.5.") from None


def show_records(columns: Mapping[str, Any], as_json: bool) -> None:
    import pandas as pd

    if as_json:
        show(columns, as_json)
    else:
        show(pd.DataFrame(columns).to_csv(index=False, float_format="%.15g", lineterminator="\n"))
