"""Read a file by what it holds, whatever it is called."""

import os
import sys
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from derive.data.files.cells import Cells, as_text, tidy
from derive.data.files.decoding import decode
from derive.data.files.delimited import read_delimited
from derive.data.files.names import quoted
from derive.data.files.table import Table
from derive.errors import DataError

_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"%PDF": "a PDF document",
    b"ARROW1": "an Arrow file",
    b"\x93NUMPY": "a NumPy array",
    b"SQLite format": "a database",
}


def read_table(
    source: str | os.PathLike[str] | IO[Any],
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    columns: Mapping[str, str] | None = None,
    labels: str | Iterable[str] = (),
    failed: Any = (),
    censored: Any = (),
    expected: Iterable[str] = (),
) -> Table:
    """Read CSV, TSV, xlsx or Parquet from a path, a stream, or "-" for standard input.

    What is not stated is inferred where the file leaves no doubt. `columns` maps our names to the
    file's; `labels` names columns to keep as text; `failed` and `censored` give the codes of the
    event column; `header_row` counts from 1; `expected` names help to tell the header from a title.
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"the decimal mark is '.' or ',', not {quoted(decimal)}.")
    data, name = _contents(source)
    columns, labels = columns or {}, [labels] if isinstance(labels, str) else list(labels)
    expected = [*expected, *columns.values()]
    if isinstance(data, bytes) and data.startswith(b"PK\x03\x04"):
        from derive.data.files.workbook import read_workbook

        table = read_workbook(data, name, sheet, header_row, expected)
    elif sheet is not None:
        raise DataError("only an xlsx workbook has sheets. Leave the sheet out.", place=name)
    elif isinstance(data, bytes) and data.startswith(b"PAR1") and b"\x00" in data[:4096]:
        from derive.data.files.arrow import read_parquet

        table = read_parquet(data, name)
    else:
        text, notes = _text(data, encoding, name)
        del data
        as_typed = [columns.get(label, label) for label in labels]
        table = read_delimited(text, name, delimiter, decimal, header_row, expected, as_typed)
        table = replace(table, notes=notes + table.notes)
    if not len(table.row_numbers):
        raise DataError("there are no rows of data below the header. Add them.", place=name)
    table = replace(table, decimal=decimal, failed=_codes(failed), censored=_codes(censored))
    return _with_labels(table.renamed(columns), labels)


def _contents(source: Any) -> tuple[bytes | str, str]:
    if isinstance(source, str) and source == "-":
        source, name = getattr(sys.stdin, "buffer", sys.stdin), "standard input"
    elif isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    elif hasattr(source, "read"):
        name = str(getattr(source, "name", "the stream"))
    else:
        raise DataError(f"data are read from a path or a stream, not {type(source).__name__}.")
    try:
        data = source.read() if hasattr(source, "read") else Path(name).expanduser().read_bytes()
        if isinstance(data, bytes) and data.startswith(b"\x1f\x8b"):
            import gzip

            data = gzip.decompress(data)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        cause = (getattr(error, "strerror", None) or str(error)).lower()
        raise DataError(f"cannot read {name}: {cause}. Check the path and the file.") from None
    return data, name


def _text(data: bytes | str, encoding: str | None, name: str) -> tuple[str, tuple[str, ...]]:
    if isinstance(data, str):
        return data.removeprefix("\ufeff"), ()
    kind = next((kind for start, kind in _UNREAD_FORMATS.items() if data.startswith(start)), None)
    if kind is None:
        text, notes = decode(data, encoding, name)
        opening = text[:200].lstrip().lower()
        if opening.startswith(("<?xml", "<html", "<!doctype", "<table")):
            kind = "a web page or XML"
        elif opening.startswith(("{", "[{", "[\n", "[\r", "[[")):
            kind = "JSON"
        else:
            return text, notes
    raise DataError(f"this is {kind}. Save the table as CSV, xlsx or Parquet.", place=name)


def _codes(given: Any) -> tuple[str, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    codes = given if several else () if given is None else [given]
    return tuple(as_text(tidy(code)) for code in codes)


def _with_labels(table: Table, labels: list[str]) -> Table:
    chosen = [table.column(name) for name in labels]
    columns = list(table.columns)
    for position, column in enumerate(columns):
        if any(column is each for each in chosen):
            content = column.content
            if isinstance(content, np.ndarray):
                content = Cells.of(map(tidy, content.tolist()))
            columns[position] = replace(column, content=content, is_labels=True)
    return replace(table, columns=tuple(columns))
