"""Excel workbooks, through openpyxl."""

import io
import warnings
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import openpyxl

from derive.data.files.cells import Cell, tidy
from derive.data.files.layout import find_layout, table_of
from derive.data.files.names import listing, matches, quoted
from derive.data.files.numerals import is_number
from derive.data.files.table import Table
from derive.errors import DataError


def read_workbook(
    data: bytes, source: str, sheet: str | None, header_row: int | None, expected: Collection[str]
) -> Table:
    chosen = _sheet(_open(data, source, saved_values=False), sheet, source)
    source = f"{source}, sheet {quoted(chosen.title)}"
    rows = _rows(chosen)
    formulas = [cell for cell in _filled(chosen) if cell.data_type == "f"]
    if formulas:
        saved = _open(data, source, saved_values=True)[chosen.title]
        for cell in formulas:
            result = saved.cell(cell.row, cell.column)
            # A formula that was never calculated must not pass for a blank, an open end.
            uncalculated = result.value is None and result.data_type == "n"
            text = cell.value if isinstance(cell.value, str) else "=..."
            rows[cell.row - 1][cell.column - 1] = text if uncalculated else tidy(result.value)
    layout = find_layout(rows, source, header_row, expected)
    for merged in chosen.merged_cells.ranges:
        if merged.min_row > layout.start:
            _fill(rows, merged)
    table = table_of(rows, layout, source)
    hidden = {number for number, row in chosen.row_dimensions.items() if row.hidden}
    if count := len(hidden.intersection(table.row_numbers)):
        return replace(table, notes=(*table.notes, f"hidden rows ({count}) are read as data too"))
    return table


def _open(data: bytes, source: str, saved_values: bool) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return openpyxl.load_workbook(io.BytesIO(data), data_only=saved_values)
    except Exception:  # a damaged archive fails in zipfile, zlib, XML or openpyxl itself
        raise DataError(
            "this is not an xlsx workbook, or it is damaged. Save it again, as xlsx or CSV.",
            place=source,
        ) from None


def _filled(sheet: Any) -> list[Any]:
    # iter_rows would create every cell up to the last formatted one, which may be a million rows.
    return [cell for cell in sheet._cells.values() if cell.value is not None]


def _sheet(book: Any, name: str | None, source: str) -> Any:
    sheets = book.worksheets
    if name is not None:
        found = matches(str(name), (sheet.title for sheet in sheets))
        if len(found) != 1:
            raise DataError(
                f"there is no sheet {quoted(name)}. "
                f"Name one of: {listing(sheet.title for sheet in sheets)}.",
                place=source,
            )
        return sheets[found[0]]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    used = [sheet for sheet in visible if _filled(sheet)]
    numeric = [
        sheet
        for sheet in used
        if any(cell.data_type == "f" or is_number(tidy(cell.value)) for cell in _filled(sheet))
    ]
    if len(numeric) > 1:
        raise DataError(
            f"several sheets hold data: {listing(sheet.title for sheet in numeric)}. "
            "Choose one with --sheet (in Python, sheet=).",
            place=source,
        )
    if not sheets:
        raise DataError("this workbook has no sheet of cells. Save the data in it.", place=source)
    return (numeric or used or sheets)[0]


def _rows(sheet: Any) -> list[list[Cell]]:
    cells = _filled(sheet)
    width = max((cell.column for cell in cells), default=0)
    rows: list[list[Cell]] = [[] for _ in range(max((cell.row for cell in cells), default=0))]
    for cell in cells:
        row = rows[cell.row - 1]
        row += [""] * (width - len(row))
        row[cell.column - 1] = tidy(cell.value)
    return rows


def _fill(rows: list[list[Cell]], merged: Any) -> None:
    """A merged cell's value belongs to every cell that it covers."""
    covered = [row for row in rows[merged.min_row - 1 : merged.max_row] if row]
    if covered and merged.min_col <= len(covered[0]):
        value = covered[0][merged.min_col - 1]
        for row in covered:
            for position in range(merged.min_col - 1, min(merged.max_col, len(row))):
                row[position] = value
