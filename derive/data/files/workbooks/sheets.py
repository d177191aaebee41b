"""A sheet of any workbook, and the table that it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from itertools import islice
from typing import Any

from derive.data.files.cells import Cell, Cells, as_text, tidy
from derive.data.files.events import SURVIVORS, code, speaks_of_survival
from derive.data.files.layout import Hints, find_layout, table_of
from derive.data.files.names import listing, matches, quoted, words
from derive.data.files.numerals import is_number
from derive.data.files.packing import Limit
from derive.data.files.remarks import asides_of, without_remarks_below, without_side_notes
from derive.data.files.table import LOOKS, PLAIN_LOOK, Column, Table
from derive.data.files.units import UNITS
from derive.errors import DataError

Place = tuple[int, int]  # a row and a column, from zero

_SUMMARY = re.compile(
    r"\b(?:SUM|SUBTOTAL|AGGREGATE|AVERAGEA?|MEDIAN|MIN|MAX|COUNTA?|(?:STDEV|VAR)[.A-Z]*|GEOMEAN"
    r"|(?:SUM|COUNT|AVERAGE)IFS?)\((?:\d+[,;] ?)*"
    r"(?:(?P<column>[A-Z]+)\d+:(?P=column)(?P<row>\d+)|(?P<structured>\w*\[[^@]))"
)
_INK = re.compile(r"(?i)\[(red|blue|green|cyan|magenta|yellow|colou?r ?\d+)\](?!\[[<>=])")
_MAY_MARK = re.compile(r'[+<>("\\]')


@dataclass
class Sheet:
    title: str
    is_visible: bool
    cells: dict[Place, Cell] = field(default_factory=dict)
    formulas: dict[Place, str] = field(default_factory=dict)
    merged: list[tuple[Place, Place]] = field(default_factory=list)  # first and last corners
    hidden: set[int] = field(default_factory=set)
    durations: set[int] = field(default_factory=set)  # the columns that have any
    looks: dict[Place, str] = field(default_factory=dict)  # as `look` spells them
    suffixes: dict[Place, str] = field(
        default_factory=dict
    )  # the words and signs that formats show
    comments: list[str] = field(default_factory=list)

    def put(self, place: Place, value: Any, pattern: str = "") -> None:
        """`pattern` is the cell's number format, which may show a sign of censoring."""
        if isinstance(value, timedelta):
            self.durations.add(place[1])
            value = value / timedelta(hours=1)
            pattern = re.sub(r"(?i)^.*?\[?[hms]+\]?(\\?:[ms]+)+", "0", pattern)
        cell = tidy(value)
        if isinstance(cell, float) and _MAY_MARK.search(pattern):
            cell = _as_shown(cell, pattern)
        if isinstance(cell, float) and (suffix := _suffix(pattern)):
            self.suffixes[place] = suffix
        if isinstance(cell, float) and (ink := _INK.match(pattern)):
            self.looks[place] = "+".join(filter(None, [self.looks.get(place), look("", ink[1])]))
        if cell != "":
            self.cells[place] = cell


def look(fill: object, colour: object, **font: object) -> str:
    """A cell's colours and font in words. White paper and black ink are no colours."""
    fill, colour = (str(each or "").lstrip("#").upper() for each in (fill, colour))
    parts = [f"fill-{fill}"] * (fill not in ("", "FFFFFF", "TRANSPARENT"))
    parts += [f"font-{colour}"] * (colour not in ("", "000000"))
    return "+".join(parts + [name for name, is_set in font.items() if is_set])


def _suffix(pattern: str) -> str:
    shown = re.sub(r'\[.*?\]|[_*].|General|["\\]', "", pattern.split(";")[0])
    around = re.sub(r"[0#?](.*[0#?])?", " ", shown)
    said = words(around) if shown != pattern or " " in shown else ()
    return " ".join([*said, *re.findall(r"[*†‡~≤≥←-⇿■-➿]", around)])


def _as_shown(number: float, pattern: str) -> Cell:
    shown = re.sub(r'\[.*?\]|[Ee]\+|_.|["\\ ]', "", pattern.split(";")[0])
    digits = re.sub(r"\.\d{3}$", r"\g<0>0", as_text(number))  # which has but one reading
    if shown.startswith((">", "<")):
        return shown[0] + digits
    if re.fullmatch(r"\([0#?,.]+\)", shown):
        return f"({digits})"
    suffix = re.sub(r".*[0#?]|^General", "", shown).strip("()")
    if suffix == "*" and re.search(r'"[^"]*\*[^"]*"|\\\*', pattern):  # a bare star pads the cell
        return digits + suffix
    is_a_word = suffix == "S" or (len(suffix) > 1 and code(suffix) in SURVIVORS)
    return f"{digits}+" if is_a_word or re.search(r"[0#?a-z].*\+", shown) else number


def damaged(source: str) -> DataError:
    return DataError(
        "this is no workbook, or it is damaged or has a password. Save it again, as xlsx or CSV.",
        place=source,
    )


def table_in(
    sheets: Sequence[Sheet], source: str, name: str | None, hints: Hints, limit: Limit
) -> Table:
    sheet = _chosen(sheets, name, source)
    source = f"{source}, sheet {quoted(sheet.title)}"
    whole = _rows(sheet, limit)
    rows, notes = without_side_notes(whole[: hints.last_row], hints)
    layout = find_layout(rows, source, hints)
    for first, last in sheet.merged:
        if first[0] >= layout.start:
            _fill(rows, first, last)
    if hints.last_row is None:
        if summaries := [at for at in _summaries(sheet, rows) if at > layout.start]:
            shown = ", ".join(str(at + 1) for at in summaries)
            notes += (f"not read, as formulas there sum up the rows above: row {shown}",)
        for at in summaries:
            rows[at] = []
        rows, below = without_remarks_below(rows, layout)
        notes += below
        if spare := _filled_down(sheet, rows, layout.start):
            notes += (
                f"not read, as they hold only formulas that give 0: rows from {spare[-1] + 1}",
            )
        for at in spare:
            rows[at] = [""] * len(rows[at])
    _show_mixed_suffixes(sheet, rows)
    table = table_of(rows, layout, source)
    if others := [each.title for each in sheets if each is not sheet and each.cells]:
        notes += (f"other sheets are not read as data: {listing(others)}",)
    if count := len(sheet.hidden.intersection(at - 1 for at in table.row_numbers)):
        notes += (f"hidden rows ({count}) are read as data too",)
    if timed := [each for at, each in enumerate(layout.headers) if at in sheet.durations]:
        notes += (f"the durations under {listing(timed)} are read as hours",)
    asides = (*asides_of(whole, rows, layout), *sheet.comments, *_elsewhere(sheets, sheet))
    looks = _looks(sheet, rows, table)
    if struck := [str(row) for row, each in looks.items() if "struck" in each]:
        notes += (f"struck-out rows are read as data too: row {', '.join(struck[:20])}",)
    if LOOKS in hints.expected and LOOKS not in table:
        shown_as = Cells.of(looks.get(row, PLAIN_LOOK) for row in table.row_numbers)
        table = replace(table, columns=(*table.columns, Column(LOOKS, LOOKS, shown_as)))
    return replace(table, notes=(*table.notes, *notes), asides=asides, looks=looks)


def _show_mixed_suffixes(sheet: Sheet, rows: list[list[Cell]]) -> None:
    """Numbers that differ in the words shown after them are read as if they were typed so."""
    shown: dict[int, dict[int, str]] = {}
    for (row, column), suffix in sheet.suffixes.items():
        if row < len(rows) and column < len(rows[row]):
            shown.setdefault(column, {})[row] = suffix
    for column, suffixes in shown.items():
        numbers = sum(is_number(row[column]) for row in rows if column < len(row))
        is_a_mark = len(suffixes) < numbers and not {*suffixes.values()} <= UNITS
        for row, suffix in suffixes.items() if is_a_mark or len({*suffixes.values()}) > 1 else ():
            rows[row][column] = f"{as_text(rows[row][column])} {suffix}"


def _elsewhere(sheets: Sequence[Sheet], chosen: Sheet) -> list[str]:
    """The titles of sheets that may list survivors, and the lines of others that hold no data."""
    texts = [f"sheet {s.title}" for s in sheets if s.cells and speaks_of_survival(s.title)]
    for sheet in (each for each in sheets if each is not chosen):
        lines: dict[int, list[str]] = {}
        is_notes = not _holds_data(sheet)
        for (row, _), cell in islice(sheet.cells.items(), 2000):
            if is_notes or re.search(r"\w ?= ?\w", str(cell)):
                lines.setdefault(row, []).append(as_text(cell))
        texts += [": ".join(line) for line in lines.values()]
    return texts


def _holds_data(sheet: Sheet) -> bool:
    """A key to the codes has no numbers but a few of those."""
    numbers = [*islice(filter(is_number, sheet.cells.values()), 9)]
    is_a_key = len(numbers) < 9 and {*map(code, numbers)} <= {"0", "1", "2"}
    return bool(sheet.formulas) or not is_a_key


def _looks(sheet: Sheet, rows: list[list[Cell]], table: Table) -> dict[int, str]:
    """Each row's look, in the columns whose cells do not all look alike."""
    found: dict[int, set[str]] = {}
    for column in {column for _, column in sheet.looks}:
        cells = {
            row: sheet.looks.get((row - 1, column), "")
            for row in table.row_numbers
            if column < len(rows[row - 1]) and rows[row - 1][column] != ""
        }
        for row, each in cells.items() if len({*cells.values()}) > 1 else ():
            found.setdefault(row, set()).update(filter(None, [each]))
    return {row: "+".join(sorted(each)) for row, each in found.items() if each}


def _chosen(sheets: Sequence[Sheet], name: str | None, source: str) -> Sheet:
    if name is not None:
        found = matches(str(name), (sheet.title for sheet in sheets))
        if len(found) != 1:
            raise DataError(
                f"there is no sheet {quoted(name)}. "
                f"Name one of: {listing(sheet.title for sheet in sheets)}.",
                place=source,
            )
        return sheets[found[0]]
    used = [sheet for sheet in sheets if sheet.is_visible and sheet.cells]
    numeric = [*filter(_holds_data, used)] or [
        s for s in used if any(map(is_number, s.cells.values()))
    ]
    if len(numeric) > 1:
        raise DataError(
            f"several sheets hold data: {listing(sheet.title for sheet in numeric)}. "
            "Choose one with --sheet (in Python, sheet=); but if they hold parts of one sample, "
            "such as its failures and its survivors, put those on one sheet.",
            place=source,
        )
    if not sheets:
        raise DataError("this workbook has no sheet of cells. Save the data in it.", place=source)
    return (numeric or used or sheets)[0]


def _rows(sheet: Sheet, limit: Limit) -> list[list[Cell]]:
    width = 1 + max((column for _, column in sheet.cells), default=-1)
    filled = {row for row, _ in sheet.cells}
    limit.check_cells(width * len(filled))
    rows: list[list[Cell]] = [
        [""] * width if at in filled else [] for at in range(1 + max(filled, default=-1))
    ]
    for (row, column), cell in sheet.cells.items():
        rows[row][column] = cell
    return rows


def _fill(rows: list[list[Cell]], first: Place, last: Place) -> None:
    """A merged cell's value belongs to every cell that it covers; but a remark is said once."""
    covered = [row for row in rows[first[0] : last[0] + 1] if row]
    if (
        covered
        and first[1] < len(covered[0])
        and (first[0] < last[0] or any(map(is_number, covered[0])))
    ):
        value = covered[0][first[1]]
        for row in covered:
            for position in range(first[1], min(last[1] + 1, len(row))):
                row[position] = value


def _filled_down(sheet: Sheet, rows: list[list[Cell]], start: int) -> list[int]:
    """The rows, from the bottom up, to which formulas run on past the last that was typed in."""
    found: list[int] = []
    for at in range(len(rows) - 1, start, -1):
        filled = {column: cell for column, cell in enumerate(rows[at]) if cell != ""}
        if any((at, column) not in sheet.formulas for column in filled):
            return found
        if any(cell != 0 for cell in filled.values()):
            break
        found += [at] * bool(filled)
    return []


def _summaries(sheet: Sheet, rows: list[list[Cell]]) -> list[int]:
    """The rows with no typed number, in which a formula sums up its own column."""
    found = set()
    for (row, column), formula in sheet.formulas.items():
        summary = _SUMMARY.search(re.sub(r"\$|\[\.|(?<=:)\.", "", formula.upper()))
        if summary is None or row >= len(rows) or column >= len(rows[row]):
            continue
        if summary["structured"]:
            is_own = "#THIS ROW" not in formula.upper() and (row - 1, column) not in sheet.formulas
        else:
            is_own = _position(summary["column"]) == column and int(summary["row"]) <= row
        typed = (cell for at, cell in enumerate(rows[row]) if (row, at) not in sheet.formulas)
        if is_own and rows[row][column] != "" and not any(map(is_number, typed)):
            found.add(row)
    return sorted(found)


def _position(letters: str) -> int:
    return sum(26**at * (ord(letter) - 64) for at, letter in enumerate(reversed(letters))) - 1
