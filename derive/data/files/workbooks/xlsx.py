"""Excel's xlsx, through openpyxl."""

import html
import io
import re
import warnings
import zipfile
import zlib
from typing import Any

import openpyxl

from derive.data.files.workbooks.sheets import Place, Sheet, damaged, look


def read_sheets(data: bytes, source: str) -> list[Sheet]:
    sheets = [_sheet(each) for each in _open(data, source, saved_values=False).worksheets]
    boxes = _text_boxes(data)
    for sheet in sheets:
        sheet.comments += boxes
    if any(sheet.formulas for sheet in sheets):
        saved, is_pending = _open(data, source, saved_values=True), _awaits_calculation(data)
        for sheet in sheets:
            _put_results(sheet, saved[sheet.title], is_pending)
    return sheets


def _open(data: bytes, source: str, saved_values: bool) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return openpyxl.load_workbook(io.BytesIO(data), data_only=saved_values)
    except Exception:  # a damaged archive fails in zipfile, zlib, XML or openpyxl itself
        raise damaged(source) from None


def _sheet(stored: Any) -> Sheet:
    sheet = Sheet(stored.title, stored.sheet_state == "visible")
    known: dict[Any, str] = {}
    # iter_rows would create every cell up to the last formatted one, which may be a million rows.
    for (row, column), cell in stored._cells.items():
        place = row - 1, column - 1
        if cell.has_style and cell.value is not None:
            if (style := (cell._style.fontId, cell._style.fillId)) not in known:
                known[style] = _look(cell.font, cell.fill)
            sheet.looks[place] = known[style]
        if cell.comment:
            sheet.comments.append(cell.comment.text)
        if cell.data_type == "f":
            sheet.formulas[place] = cell.value if isinstance(cell.value, str) else "=..."
        elif cell.value is not None:
            sheet.put(place, cell.value, cell.number_format if cell.has_style else "")
    sheet.merged = [
        ((each.min_row - 1, each.min_col - 1), (each.max_row - 1, each.max_col - 1))
        for each in stored.merged_cells.ranges
    ]
    margins = (stored.oddHeader, stored.oddFooter)
    sheet.comments += [
        p.text for each in margins for p in (each.left, each.center, each.right) if p.text
    ]
    sheet.hidden = {number - 1 for number, row in stored.row_dimensions.items() if row.hidden}
    return sheet


def _look(font: Any, fill: Any) -> str:
    paper = _colour(fill.fgColor, ("theme0", "indexed9")) if getattr(fill, "patternType", 0) else ""
    ink = _colour(font.color, ("theme1", "indexed8", "indexed64"))
    return look(paper, ink, struck=font.strike, bold=font.b, italic=font.i, underlined=font.u)


def _colour(colour: Any, usual: tuple[str, ...]) -> str:
    if colour is None or colour.type == "auto":
        return ""
    name = colour.rgb[-6:] if colour.type == "rgb" else f"{colour.type}{colour.value}"
    return f"{name}{colour.tint:+.2f}" if colour.tint else "" if name in usual else name


def _parts(data: bytes, pattern: str) -> list[str]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if re.search(pattern, name)]
        try:
            return [archive.read(name).decode(errors="replace") for name in names]
        except (zipfile.BadZipFile, zlib.error):
            return []


def _text_boxes(data: bytes) -> list[str]:
    """The paragraphs of every sheet's shapes, which openpyxl drops."""
    paragraphs = "".join(_parts(data, r"drawings/[^/]+\.xml$")).split("</a:p>")
    texts = ("".join(re.findall(r"<a:t>([^<]*)", each)) for each in paragraphs)
    return [html.unescape(text) for text in texts if text]


def _awaits_calculation(data: bytes) -> bool:
    """From the XML, since openpyxl's attribute of this name is true by default."""
    parts = _parts(data, r"workbook\.xml$")
    return any(re.search(r"""fullCalcOnLoad=["'](1|true)""", part) for part in parts)


def _put_results(sheet: Sheet, saved: Any, is_pending: bool) -> None:
    """A formula that was never calculated stays as its text: it must pass for no blank, nor 0."""
    results: dict[Place, Any] = {at: saved.cell(at[0] + 1, at[1] + 1) for at in sheet.formulas}
    # A program that cannot calculate stores 0 for every result that it was not told.
    told = {column for (_, column), cell in results.items() if _is_not_zero(cell.value)}
    for place, cell in results.items():
        is_absent = cell.value is None and cell.data_type == "n"
        if is_absent or (is_pending and cell.value is not None and place[1] not in told):
            sheet.put(place, sheet.formulas[place])
        else:
            sheet.put(place, cell.value, cell.number_format)


def _is_not_zero(value: Any) -> bool:
    """A date format shows zero as midnight."""
    return bool(value) and str(value) != "00:00:00"
