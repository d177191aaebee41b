"""What the studies' commands share."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any

import typer

from derive.cli.data_options import DataOptions
from derive.cli.options import option
from derive.cli.terminal import remark, show, show_json
from derive.errors import DeriveError, FitError

Level = Annotated[float, typer.Option("--level", metavar="P", help="The confidence level.")]
Seed = Annotated[int | None, option("--seed", "N", "Makes the draw repeatable.")]


@contextlib.contextmanager
def fitting(file: str, reading: DataOptions, expected: list[str], as_json: bool) -> Iterator[Any]:
    """The file's table. Afterwards, reports a failed fit or unused columns as `derive fit` does."""
    from derive.data.files.names import listing

    if "event" not in expected and (reading.failed or reading.censored):
        raise DeriveError(
            "this study reads no column of events. Leave out --failed and --censored."
        )
    table = reading.table(file, expected)
    try:
        yield table
    except FitError as error:
        if as_json:
            show_json(
                {"status": error.status, "reason": error.reason, "parameters": error.parameters}
            )
        raise
    if table.unused:
        remark("note", f"{table.source}: not used: {listing(table.unused)}")


def numbers(texts: Iterable[str], flag: str) -> list[float]:
    """The values of an option that may be repeated, or hold several with commas between."""
    try:
        return [float(part) for text in texts for part in text.split(",")]
    except ValueError:
        raise DeriveError(f"{flag} takes numbers with commas between, as in 1,2.5.") from None


def show_csv(columns: Mapping[str, Any]) -> None:
    import pandas as pd

    show(pd.DataFrame(columns).to_csv(index=False, float_format="%.15g", lineterminator="\n"))
