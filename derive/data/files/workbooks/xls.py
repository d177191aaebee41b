"""Excel's old xls, through xlrd, which gives number formats but no formulas."""

import io
import re
from datetime import timedelta
from typing import Any

import xlrd

from derive.data.files.workbooks.sheets import Sheet, damaged, look


def read_sheets(data: bytes, source: str) -> list[Sheet]:
    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
        return [_sheet(book, stored) for stored in book.sheets()]
    except Exception:  # xlrd raises what it meets
        raise damaged(source) from None


def _sheet(book: Any, stored: Any) -> Sheet:
    sheet = Sheet(stored.name, stored.visibility == 0)
    for row in range(stored.nrows):
        for column, cell in enumerate(stored.row(row)):
            if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                style = book.xf_list[cell.xf_index]
                sheet.looks[row, column] = _look(book, style)
                known = book.format_map.get(style.format_key)
                pattern = (known and known.format_str) or ""
                sheet.put((row, column), _value(cell, pattern, book.datemode), pattern)
    sheet.merged = [((a, c), (b - 1, d - 1)) for a, b, c, d in stored.merged_cells]
    sheet.hidden = {row for row, facts in stored.rowinfo_map.items() if facts.hidden}
    sheet.comments = [note.text for note in stored.cell_note_map.values()]
    return sheet


def _look(book: Any, style: Any) -> str:
    font, paper = book.font_list[style.font_index], style.background
    fill, ink = (
        bytes(book.colour_map.get(index) or ()).hex()
        for index in (paper.pattern_colour_index if paper.fill_pattern else None, font.colour_index)
    )
    marks = {"struck": font.struck_out, "bold": font.weight > 400, "italic": font.italic}
    return look(fill, ink, **marks, underlined=font.underline_type)


def _value(cell: Any, pattern: str, epoch: int) -> Any:
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if isinstance(cell.value, float) and re.search(r"(?i)\[(h+|m+|s+)\]", pattern):
        return timedelta(days=cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, epoch)
        return moment if cell.value >= 1 else moment.time()
    # A program that cannot calculate stores empty text for a formula's result.
    return "=..." if cell.ctype == xlrd.XL_CELL_TEXT and cell.value == "" else cell.value
