"""Small life tests in the layouts that people keep, with the units that each one holds."""

import io
import zipfile
from collections import Counter

import numpy as np
import xlsxwriter
import xlwt

from derive.data.files.life import life_columns

INF = np.inf
AGES = [310, 720, 1040, 1380, 1990, 2450, 2870, 4000, 4000, 4000]
FAILED = [1, 1, 0, 1, 1, 1, 0, 0, 0, 0]
FANS = Counter((age, age if failed else INF) for age, failed in zip(AGES, FAILED, strict=True))
ALL_FAILED = Counter((age, age) for age in AGES[:8])
INSPECTED = Counter({(-INF, 6): 4, (6, 12): 5, (12, 24): 2, (24, INF): 89})


def units(table):
    """How many units lie between each pair of ends."""
    life = life_columns(table)
    if "time" in life:
        life["lower"] = life["time"]
        life["upper"] = np.where(life.get("event", True), life["time"], INF)
    lower, upper = np.where(life["lower"] > 0, life["lower"], -INF), np.fmin(life["upper"], INF)
    found = Counter()
    for *ends, count in zip(lower, upper, life.get("count", [1] * len(lower)), strict=True):
        found[tuple(ends)] += count
    return found


def fans(header, survived, failed, gap=","):
    """`failed` may list several words, which are used in turn."""
    failed = [failed] if isinstance(failed, str) else failed
    cells = [failed[at % len(failed)] if each else survived for at, each in enumerate(FAILED)]
    return header + "\n" + "".join(f"{a}{gap}{c}\n" for a, c in zip(AGES, cells, strict=True))


def failures(header, cells):
    return header + "\n" + "".join(f"{a},{c}\n" for a, c in zip(AGES[:8], cells, strict=True))


def xlsx(rows, patterns=None):
    """As XlsxWriter saves it. `patterns` are number formats, by (row, column)."""
    with xlsxwriter.Workbook(saved := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for place, cell, pattern in _cells(rows, patterns):
            style = pattern and book.add_format({"num_format": pattern})
            if isinstance(cell, tuple):
                sheet.write_formula(*place, cell[0], style, cell[1])
            else:
                sheet.write(*place, cell, style)
    return saved.getvalue()


def xls(rows, patterns=None):
    sheet = (book := xlwt.Workbook()).add_sheet("Data")
    for place, cell, pattern in _cells(rows, patterns):
        is_formula = isinstance(cell, str) and cell.startswith("=")
        style = xlwt.easyxf(num_format_str=pattern or "General")
        sheet.write(*place, xlwt.Formula(cell[1:]) if is_formula else cell, style)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def _cells(rows, patterns):
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell is not None:
                yield (row, column), cell, (patterns or {}).get((row, column))


def ods(rows, repeat=1):
    """A cell that is a tuple gives its attributes and its text as shown."""

    def element(cell):
        if isinstance(cell, int):
            cell = f'o:value-type="float" o:value="{cell}"', cell
        attributes, shown = cell if isinstance(cell, tuple) else ('o:value-type="string"', cell)
        text = "" if shown is None else f"<x:p>{shown}</x:p>"
        return f"<t:table-cell {attributes}>{text}</t:table-cell>"

    blank = '<t:table-cell t:number-columns-repeated="16000"/>'
    body = "".join(
        f'<t:table-row t:number-rows-repeated="{repeat if at else 1}">'
        f"{''.join(map(element, row))}{blank}</t:table-row>"
        for at, row in enumerate(rows)
    )
    spaces = " ".join(
        f'xmlns:{short}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for short, name in (("o", "office"), ("t", "table"), ("x", "text"))
    )
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr(
            "content.xml",
            f'<o:document-content {spaces}><t:table t:name="Data">{body}'
            f'<t:table-row t:number-rows-repeated="1000000">{blank}</t:table-row>'
            "</t:table></o:document-content>",
        )
    return saved.getvalue()
