"""Parquet files and large CSV files, through pyarrow."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from derive.errors import DataError
from derive.readers.cells import Cells, tidy
from derive.readers.layout import Layout, Row, refuse_summary
from derive.readers.numerals import MISSING_LABELS
from derive.readers.table import Column, Table

# Of the forms that a plain cast accepts, only 1.234 has a second reading.
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}\.\d{3}$"


def read_parquet(data: bytes, source: str) -> Table:
    from pyarrow import parquet

    try:
        stored = parquet.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise DataError(
            f"this Parquet file is damaged or cut short ({str(error).strip()}). Write it again.",
            place=source,
        ) from None
    columns = []
    for header, values in zip(stored.column_names, stored.columns, strict=True):
        kind = values.type
        content: Cells | np.ndarray
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
            content = _floats(values)
        elif pa.types.is_string(kind) or pa.types.is_large_string(kind):
            content = _cells(values)
        else:
            content = Cells.of(map(tidy, values.to_pylist()))
        name = header.strip()
        columns.append(Column(name, name, content, is_labels=pa.types.is_dictionary(kind)))
    return Table(source, tuple(columns), range(1, stored.num_rows + 1))


def read_bulk(
    text: str,
    head: Sequence[Row],
    layout: Layout,
    source: str,
    delimiter: str,
    decimal: str | None,
) -> Table | None:
    """A regular file's table; None for any other, which is left to the careful reader."""
    from pyarrow import csv

    above = [cell for row in head[: layout.start] for cell in row]
    if not delimiter.isascii() or any("\n" in str(cell) for cell in above):
        return None
    names = [str(position) for position in range(len(layout.headers))]
    try:
        stored = csv.read_csv(
            pa.BufferReader(text.encode()),
            csv.ReadOptions(skip_rows=layout.start, column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    lines = text.count("\n") + (not text.endswith("\n"))
    if stored.num_rows != lines - layout.start or f'{delimiter} "' in text:
        return None
    texts = [pc.utf8_trim_whitespace(values) for values in stored.columns]
    del stored
    filled = np.logical_or.reduce([pc.binary_length(values).to_numpy() > 0 for values in texts])
    if not filled.any():
        return None
    if not filled.all():
        texts = [values.filter(filled) for values in texts]
    read = [_plain_numbers(values, decimal) for values in texts]
    contents = [
        _cells(values) if numbers is None else numbers
        for values, (numbers, _) in zip(texts, read, strict=True)
    ]
    has_commas = any(mark == "," for _, mark in read) or any(
        isinstance(cells, Cells) and any("," in str(value) for value in cells.values)
        for cells in contents
    )
    columns = []
    for position, header in enumerate(layout.headers):
        name, (_, mark), content = header or f"column {position + 1}", read[position], None
        if mark == "?" and (delimiter == ";" or has_commas):
            content = _cells(texts[position])
        if header or pc.max(pc.binary_length(texts[position])).as_py():
            content = contents[position] if content is None else content
            columns.append(Column(name, name, content, mark=None if mark == "?" else mark))
    row_numbers = layout.start + 1 + np.flatnonzero(filled)
    last = [values[-1].as_py() for values in texts]
    refuse_summary(last, contents, f"{source}, row {row_numbers[-1]}")
    return Table(source, tuple(columns), row_numbers, layout.notes)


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
        numbers = _floats(pc.if_else(missing, None, values) if pc.any(missing).as_py() else values)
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


def _floats(values: pa.ChunkedArray) -> np.ndarray:
    numbers = values.cast(pa.float64(), safe=False).to_numpy()
    return np.require(numbers, requirements="W")


def _cells(values: pa.ChunkedArray) -> Cells:
    encoded = values.combine_chunks().dictionary_encode(null_encoding="encode")
    # Tidying may make two values one.
    distinct = Cells.of(map(tidy, encoded.dictionary.to_pylist()))
    return Cells(distinct.values, distinct.codes[encoded.indices.to_numpy()])
