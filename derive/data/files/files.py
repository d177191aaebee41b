"""Read a file by what it holds, whatever it is called."""

import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from derive.data.files.blocks import blocks_of, joined
from derive.data.files.cells import Cells, as_text, tidy
from derive.data.files.dates import with_ages
from derive.data.files.decoding import decode
from derive.data.files.delimited import read_delimited
from derive.data.files.layout import Hints
from derive.data.files.marked import OPTIONS, without_marked
from derive.data.files.names import listing, quoted
from derive.data.files.packing import Limit
from derive.data.files.summaries import without_summaries
from derive.data.files.table import Table
from derive.errors import DataError

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNREAD_FORMATS = {
    b"\x28\xb5\x2f\xfd": "packed by Zstandard",
    b"\x1f\x8b": "packed twice",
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
    last_row: int | None = None,
    began: str | None = None,
    ended: str | None = None,
    as_of: Any = None,
    date_order: str | None = None,
    max_size: float | str | None = None,
) -> Table:
    """Read CSV, TSV, xlsx, xls, ods or Parquet from a path, a stream, or "-" for standard input.

    What is not stated is inferred where the file leaves no doubt. `columns` maps our names to the
    file's; `labels` names columns to keep as text; `failed` and `censored` give the codes of the
    event column; `header_row` and `last_row` count from 1; `expected` names help to tell the header
    from a title. `began` and `ended` name columns of dates, which give ages in days, or of a
    meter's readings; a unit with no end has survived to `as_of`. `max_size` limits the unpacked
    file, in bytes or as in "8GB".
    """
    if decimal not in (None, ".", ","):
        raise DataError(f"the decimal mark is '.' or ',', not {quoted(decimal)}.")
    if last_row is not None and last_row < 1:
        raise DataError(f"the last row cannot be {last_row}. Count rows from 1.")
    if (began is None) != (ended is None) or (began is None and (as_of or date_order)):
        raise DataError(
            "ages from dates need both --began and --ended (in Python, began=, ended=)."
        )
    data, limit = _contents(source, max_size)
    name = limit.source
    columns, labels = columns or {}, [labels] if isinstance(labels, str) else list(labels)
    dated = [began, ended] if began and ended else []
    hints = Hints(header_row, last_row, [*expected, *columns.values(), *dated])
    if isinstance(data, bytes) and data.startswith((_ZIP, _XLS)):
        table = _workbook(data, sheet, hints, limit)
    elif sheet is not None:
        raise DataError("only an xlsx workbook, xls or ods has sheets. Leave it out.", place=name)
    elif isinstance(data, bytes) and data.startswith(b"PAR1") and b"\x00" in data[:4096]:
        from derive.data.files.arrow import read_parquet

        limit.check_parquet(data)
        table = read_parquet(data, name)
    else:
        text, notes = _text(data, encoding, name)
        del data
        as_typed = [columns.get(label, label) for label in labels]
        table = read_delimited(text, name, delimiter, decimal, hints, as_typed)
        table = replace(table, notes=notes + table.notes)
    if last_row is not None:
        table = table.take(np.flatnonzero(np.asarray(table.row_numbers) <= last_row))
        table = replace(table, notes=(*table.notes, f"rows below row {last_row} are not read"))
    if not len(table.row_numbers):
        raise DataError("there are no rows of data below the header. Add them.", place=name)
    table = replace(table, decimal=decimal, failed=_codes(failed), censored=_codes(censored))
    blocks = [without_summaries(block, last_row is not None) for block in blocks_of(table)]
    table = joined(blocks)
    if table.asides:
        shown = listing((" ".join(text.split()) for text in table.asides), 20, 200)
        table = replace(table, notes=(*table.notes, f"outside the table, the file says {shown}"))
    table = table.renamed({ours: name for ours, name in columns.items() if ours not in OPTIONS})
    for option in filter(columns.__contains__, OPTIONS):
        names = [each.name for each in table.columns if each.header == columns[option]]
        table = without_marked(table, option, (*names, columns[option])[0])
    if not len(table.row_numbers):
        raise DataError("every row is marked to be left out. Correct the option.", place=name)
    if began is not None and ended is not None:
        table = with_ages(table, began, ended, as_of, date_order)
    return _with_labels(table, labels)


def _contents(source: Any, max_size: Any) -> tuple[bytes | str, Limit]:
    if isinstance(source, str) and source == "-":
        source, name = getattr(sys.stdin, "buffer", sys.stdin), "standard input"
    elif isinstance(source, str | os.PathLike):
        name = os.fspath(source)
    elif hasattr(source, "read"):
        name = str(getattr(source, "name", "the stream"))
    else:
        raise DataError(f"data are read from a path or a stream, not {type(source).__name__}.")
    limit = Limit.of(max_size, name)
    try:
        if hasattr(source, "read"):
            data = limit.read(source)
        else:
            with Path(name).expanduser().open("rb") as stream:
                limit.check(size := os.fstat(stream.fileno()).st_size)
                data = stream.read() if size else limit.read(stream)  # a pipe has no size
        return limit.unpacked(data) if isinstance(data, bytes) else data, limit
    except DataError:
        raise
    except (OSError, EOFError, ValueError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).lower()
        raise DataError(f"cannot read {name}: {cause}. Check the path and the file.") from None


def _workbook(data: bytes, sheet: str | None, hints: Hints, limit: Limit) -> Table:
    from derive.data.files.workbooks.sheets import table_in

    if data.startswith(_XLS):
        from derive.data.files.workbooks import xls

        sheets = xls.read_sheets(data, limit.source)
    elif "content.xml" in limit.check_archive(data):
        from derive.data.files.workbooks import ods

        sheets = ods.read_sheets(data, limit.source, limit)
    else:
        from derive.data.files.workbooks import xlsx

        sheets = xlsx.read_sheets(data, limit.source)
    return table_in(sheets, limit.source, sheet, hints, limit)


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
