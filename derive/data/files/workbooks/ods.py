"""OpenDocument spreadsheets, from their XML: it alone has formulas and values as they are shown."""

import io
import re
import zipfile
import zlib
from datetime import datetime, timedelta
from itertools import product
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from derive.data.files.packing import Limit
from derive.data.files.workbooks.sheets import Sheet, damaged, look
from derive.errors import DataError

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)
_PERIOD = re.compile(r"P(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def read_sheets(data: bytes, source: str, limit: Limit) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            root = ElementTree.fromstring(archive.read("content.xml"))
        hidden = {
            style.get(f"{_STYLE}name")
            for style in root.iter(f"{_STYLE}style")
            if any(part.get(f"{_TABLE}display") == "false" for part in style)
        }
        looks = {each.get(f"{_STYLE}name"): _look(each) for each in root.iter(f"{_STYLE}style")}
        return [
            _sheet(table, table.get(f"{_TABLE}style-name") not in hidden, looks, limit)
            for table in root.iter(f"{_TABLE}table")
        ]
    except DataError:
        raise
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, ValueError, EOFError):
        raise damaged(source) from None


def _look(style: Element) -> str:
    said = {key.partition("}")[2]: value for part in style for key, value in part.attrib.items()}
    return look(
        said.get("background-color"),
        said.get("color"),
        struck=said.get("text-line-through-style", "none") != "none",
        bold=said.get("font-weight") == "bold",
        italic=said.get("font-style") == "italic",
        underlined=said.get("text-underline-style", "none") != "none",
    )


def _times(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _sheet(table: Element, is_visible: bool, looks: dict[Any, str], limit: Limit) -> Sheet:
    sheet, row = Sheet(table.get(f"{_TABLE}name", ""), is_visible), 0
    usual = [  # a cell that names no style has its column's
        each.get(f"{_TABLE}default-cell-style-name")
        for each in table.iter(f"{_TABLE}table-column")
        for _ in range(min(_times(each, "columns-repeated"), 100))
    ]
    for note in (*table.iter(f"{_OFFICE}annotation"), *table.iter(f"{_TABLE}shapes")):
        sheet.comments += ["".join(each.itertext()) for each in note.iter(f"{_TEXT}p")]
    for line in table.iter(f"{_TABLE}table-row"):
        rows, column = range(row, row := row + _times(line, "rows-repeated")), 0
        for cell in line:
            columns = range(column, column := column + _times(cell, "columns-repeated"))
            formula = cell.get(f"{_TABLE}formula")
            value, pattern = _value(cell, formula)
            if value == "":
                continue
            # One short element can stand for any number of cells, at any distance.
            limit.check_cells(max(len(sheet.cells) + len(rows) * len(columns), rows.stop))
            for place in product(rows, columns):
                sheet.put(place, value, pattern)
                style = cell.get(f"{_TABLE}style-name") or next(iter(usual[place[1] :]), None)
                sheet.looks[place] = looks.get(style, "" if style in (None, "Default") else style)
                if formula:
                    sheet.formulas[place] = formula
            down, across = _times(cell, "rows-spanned"), _times(cell, "columns-spanned")
            if down * across > 1:
                first = rows.start, columns.start
                sheet.merged.append((first, (first[0] + down - 1, first[1] + across - 1)))
            if line.get(f"{_TABLE}visibility", "visible") != "visible":
                sheet.hidden.update(rows)
    return sheet


def _value(cell: Element, formula: str | None) -> tuple[Any, str]:
    """The value; and for a number, its text with zeros for digits, as a format would have it."""
    paragraphs = cell.findall(f"{_TEXT}p")
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " "
    shown = "\n".join("".join(each.itertext()) for each in paragraphs)
    kind = cell.get(f"{_OFFICE}value-type")
    if shown.startswith(("#", "Err:")) and formula:
        return shown, ""
    if kind in ("float", "percentage", "currency") and f"{_OFFICE}value" in cell.attrib:
        return float(cell.attrib[f"{_OFFICE}value"]), re.sub(r"\d", "0", shown)
    if kind == "time" and (period := _PERIOD.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        days, hours, minutes, seconds = (float(part or 0) for part in period.groups())
        return timedelta(days, seconds, minutes=minutes, hours=hours), ""
    if kind == "date":
        return datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"]), ""
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"], ""
    if formula and not paragraphs and kind != "string":
        return formula[formula.find("=") :], ""  # never calculated
    return shown or cell.get(f"{_OFFICE}string-value", ""), ""
