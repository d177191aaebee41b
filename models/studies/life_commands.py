"""What the commands of studies that read failures and survivors share."""

from types import SimpleNamespace
from typing import Any

from derive.cli.data_options import DataOptions

from .commands import fitting


def fitting_lives(file: str, reading: DataOptions, expected: list[str], as_json: bool) -> Any:
    """As `fitting`, but --failed and --censored reach the reader instead of being refused."""
    reader: Any = SimpleNamespace(failed=None, censored=None, table=reading.table)
    return fitting(file, reader, expected, as_json)
