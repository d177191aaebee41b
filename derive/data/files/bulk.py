"""Large CSV files, through pyarrow. They give the same table as the careful reader."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from derive.data.files.arrow import as_cells, as_floats
from derive.data.files.cells import Cells
from derive.data.files.layout import Layout, Row
from derive.data.files.names import matches
from derive.data.files.numerals import MISSING_LABELS, is_number, numeral
from derive.data.files.table import Column, Table

_PLAIN = re.compile(r"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?")
# Of the forms that a plain cast accepts, only 1.234 has a second reading.
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"


def read_bulk(
    text: str,
    head: Sequence[Row],
    layout: Layout,
    source: str,
    delimiter: str,
    decimal: str | None,
    as_typed: Collection[str],
) -> Table | None:
    """A regular file's table; None for any other, which is left to the careful reader.

    The columns named in `as_typed` keep their spelling, so that 1.1 and 1.10 may be two labels.
    """
    above = [cell for row in head[: layout.start] for cell in row]
    if not delimiter.isascii() or any("\n" in str(cell) for cell in above):
        return None
    if '"' in text and f'{delimiter} "' in text:
        return None
    kept = {at for name in as_typed for at in matches(name, layout.headers)}
    body = _Body(text.encode().rstrip(b"\n"), layout, source, delimiter)
    table = None
    numeric = _plain_positions(head, layout) - kept
    cells = (cell for row in head[layout.start :] for at, cell in enumerate(row) if at in numeric)
    is_proved = any(numeral(cell).mark == "." for cell in cells)
    if delimiter != ";" and decimal != "," and (is_proved or decimal or "." not in text):
        table = _read_plain(body, numeric, "." if is_proved else None)
    return _read_marked(body, decimal, kept) if table is None else table


@dataclass(frozen=True)
class _Body:
    data: bytes
    layout: Layout
    source: str
    delimiter: str

    def parsed(self, numeric: Collection[int] = ()) -> list[pa.ChunkedArray] | None:
        """The columns, if each line is one row of them: floats where `numeric`, else text."""
        positions = range(len(self.layout.headers))
        types = {str(at): pa.float64() if at in numeric else pa.string() for at in positions}
        try:
            stored = csv.read_csv(
                pa.BufferReader(self.data),
                csv.ReadOptions(skip_rows=self.layout.start, column_names=list(types)),
                csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                csv.ConvertOptions(column_types=types, null_values=sorted(MISSING_LABELS)),
            )
        except pa.ArrowInvalid:
            return None
        lines = self.data.count(b"\n") + 1
        return stored.columns if stored.num_rows == lines - self.layout.start else None

    def table(
        self, contents: Sequence[Cells | np.ndarray], marks: Sequence[str | None], rows: np.ndarray
    ) -> Table:
        """`rows` are the positions of the rows that are not empty."""
        columns = [
            Column(name := header or f"column {at + 1}", name, contents[at], mark=marks[at])
            for at, header in enumerate(self.layout.headers)
            if header or _filled(contents[at]).any()
        ]
        row_numbers = self.layout.start + 1 + rows
        return Table(self.source, tuple(columns), row_numbers, self.layout.notes)


def _plain_positions(head: Sequence[Row], layout: Layout) -> set[int]:
    """The columns that start with nothing but numbers as a program writes them."""
    cells = [(at, str(cell)) for row in head[layout.start :] for at, cell in enumerate(row)]
    odd = {at for at, cell in cells if not (cell in MISSING_LABELS or _PLAIN.fullmatch(cell))}
    return set(range(len(layout.headers))) - odd


def _read_plain(body: _Body, numeric: Collection[int], mark: str | None) -> Table | None:
    """The quickest way, for a file with no empty row, and no comma that could be a decimal mark."""
    parsed = body.parsed(numeric)
    if parsed is None:
        return None
    contents = [
        as_floats(each) if at in numeric else as_cells(each) for at, each in enumerate(parsed)
    ]
    filled = np.logical_or.reduce([_filled(each) for each in contents])
    if _has_commas(contents) or not filled.all():
        return None
    return body.table(contents, [mark] * len(contents), np.arange(len(filled)))


def _read_marked(body: _Body, decimal: str | None, kept: Collection[int]) -> Table | None:
    """Read as text first, to see each column's decimal mark."""
    texts = [pc.utf8_trim_whitespace(values) for values in body.parsed() or ()]
    filled = np.logical_or.reduce([pc.binary_length(values).to_numpy() > 0 for values in texts])
    if not filled.any():
        return None
    if not filled.all():
        texts = [values.filter(filled) for values in texts]
    contents: list[Cells | np.ndarray] = []
    marks = []
    for at, values in enumerate(texts):
        numbers, mark = (None, None) if at in kept else _plain_numbers(values, decimal)
        contents.append(as_cells(values) if numbers is None else numbers)
        marks.append(mark)
    in_doubt = body.delimiter == ";" or "," in marks or _has_commas(contents)
    for at, mark in enumerate(marks):
        if mark == "?":
            has_whole = not pc.all(pc.match_substring(texts[at], ".")).as_py()
            is_open = in_doubt or (has_whole and "." not in marks)
            contents[at], marks[at] = as_cells(texts[at]) if is_open else contents[at], None
    return body.table(contents, marks, np.flatnonzero(filled))


def _filled(content: Cells | np.ndarray) -> np.ndarray:
    if isinstance(content, Cells):
        return content.spread([value != "" for value in content.values], bool)
    return ~np.isnan(content)


def _has_commas(contents: Sequence[Cells | np.ndarray]) -> bool:
    texts = [cells for cells in contents if isinstance(cells, Cells)]
    return any("," in str(value) and is_number(value) for cells in texts for value in cells.values)


def _plain_numbers(
    values: pa.ChunkedArray, decimal: str | None
) -> tuple[np.ndarray | None, str | None]:
    """The numbers, if a cast reads them all; and the mark they prove, or "?" for 1.234."""
    has_point, has_comma = (pc.any(pc.match_substring(values, mark)).as_py() for mark in ".,")
    if (has_point and (has_comma or decimal == ",")) or (has_comma and decimal == "."):
        return None, None
    if has_comma:
        values = pc.replace_substring(values, ",", ".")
    missing = pc.is_in(values, pa.array(sorted(MISSING_LABELS)))
    try:
        numbers = as_floats(
            pc.if_else(missing, None, values) if pc.any(missing).as_py() else values
        )
    except pa.ArrowInvalid:
        return None, None
    if not (has_point or has_comma):
        return numbers, None
    if decimal or _proves_its_mark(values.slice(0, 1000)) or _proves_its_mark(values):
        return numbers, "," if has_comma else "."
    return (None, None) if has_comma else (numbers, "?")


def _proves_its_mark(values: pa.ChunkedArray) -> bool:
    marked = values.filter(pc.match_substring(values, "."))
    return len(marked) > 0 and not pc.all(pc.match_substring_regex(marked, _AMBIGUOUS)).as_py()
