"""Read a data file as the options describe it."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from derive.cli.options import named_numbers, option
from derive.cli.terminal import remark, showing_failure
from derive.errors import DataError, DeriveError

if TYPE_CHECKING:
    from derive.data.files import Table


@dataclass(frozen=True)
class DataOptions:
    """A group of options, for `with_option_groups`."""

    column: Annotated[
        list[str] | None,
        option("--column", "NAME=HEADER", "Read the file's column HEADER as NAME. Repeatable."),
    ] = None
    constants: Annotated[
        list[str] | None, option("--set", "NAME=NUMBER", "Give every row this value. Repeatable.")
    ] = None
    failed: Annotated[
        list[str] | None, option("--failed", "CODE", "An event code for a failure. Repeatable.")
    ] = None
    censored: Annotated[
        list[str] | None, option("--censored", "CODE", "An event code for a survivor. Repeatable.")
    ] = None
    labels: Annotated[
        list[str] | None, option("--labels", "NAME", "Keep this column as text. Repeatable.")
    ] = None
    sheet: Annotated[str | None, option("--sheet", "NAME", "The sheet of a workbook.")] = None
    header_row: Annotated[
        int | None, option("--header-row", "N", "The row of column names, counted from 1.")
    ] = None
    delimiter: Annotated[
        str | None, option("--delimiter", "SIGN", "One character, 'tab' or 'space'.")
    ] = None
    decimal: Annotated[str | None, option("--decimal", "MARK", "The decimal mark: . or ,")] = None
    encoding: Annotated[
        str | None, option("--encoding", "NAME", "The text encoding, such as gbk.")
    ] = None
    last_row: Annotated[
        int | None, option("--last-row", "N", "The last row of data, counted from 1.")
    ] = None
    began: Annotated[
        str | None, option("--began", "COLUMN", "Dates of entering service, for ages in days.")
    ] = None
    ended: Annotated[
        str | None, option("--ended", "COLUMN", "Dates of failure, blank for a survivor.")
    ] = None
    as_of: Annotated[
        str | None, option("--as-of", "DATE|COLUMN", "The day to which survivors' ages run.")
    ] = None
    date_order: Annotated[
        str | None, option("--date-order", "ORDER", "dmy, mdy or ymd, where dates leave doubt.")
    ] = None
    max_size: Annotated[
        str | None, option("--max-size", "SIZE", "The limit on the unpacked file. Default: 2GB.")
    ] = None

    def table(self, file: str, expected: Iterable[str] = ()) -> "Table":
        """The data of `file`, or of standard input for "-". Assumptions are noted on stderr."""
        from derive.data.files import read_table

        if file == "-" and (sys.stdin is None or sys.stdin.isatty()):
            raise DataError("nothing is piped to standard input. Pipe the data in, or name a file.")
        constants = named_numbers(self.constants, "--set")
        table = read_table(
            file,
            sheet=self.sheet,
            encoding=self.encoding,
            delimiter=self.delimiter,
            decimal=self.decimal,
            header_row=self.header_row,
            columns=self._headers(),
            labels=self.labels or (),
            failed=self.failed or (),
            censored=self.censored or (),
            expected=expected,
            last_row=self.last_row,
            began=self.began,
            ended=self.ended,
            as_of=self.as_of,
            date_order=self.date_order,
            max_size=self.max_size,
        )
        for note in table.notes:
            remark("note", f"{table.source}: {note}")
        return table.with_constants(constants)

    @contextlib.contextmanager
    def fitting(self, file: str, expected: list[str], as_json: bool) -> Iterator["Table"]:
        """The table, for a result that names its unused columns. Reports a fit that fails."""
        if "event" not in expected and (self.failed or self.censored):
            raise DeriveError(
                "this study reads no column of events. Leave out --failed and --censored."
            )
        table = self.table(file, expected)
        with showing_failure(as_json):
            yield table

    def _headers(self) -> dict[str, str]:
        headers: dict[str, str] = {}
        for text in self.column or ():
            name, _, header = (part.strip() for part in text.partition("="))
            if not (name and header):
                raise DataError(
                    f"--column takes a name and the file's header, not {text!r}. "
                    "Write it as in --column time=Hours."
                )
            if name in headers:
                raise DataError(f"--column gives {name!r} twice. Give it once.")
            headers[name] = header
        return headers
