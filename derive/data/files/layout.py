"""Find the header among titles and remarks, and the data below it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from derive.data.files.cells import Cell, Cells, as_text
from derive.data.files.names import listing
from derive.data.files.numerals import is_number, numeral
from derive.data.files.table import Column, Table
from derive.data.files.units import is_a_unit
from derive.errors import DataError
from derive.solve.rows.headers import LIFE_NAMES, plain

Row = Sequence[Cell]

SAMPLE_ROWS = 200

_SPOILT_NUMBER = re.compile(r"^#|\b\d")  # such as #DIV/0! or "about 12"
_RULE = re.compile(r"[-=:+ ]*-[-=:+ ]*|={2,}|")  # a blank, or the line drawn under a header
_NAME_THE_HEADER = "give its number with --header-row (in Python, header_row=)"


@dataclass(frozen=True)
class Hints:
    """What the user has said of the layout. Rows count from 1."""

    header_row: int | None = None
    last_row: int | None = None
    expected: Collection[str] = ()  # names that the header is likely to hold

    @property
    def wanted(self) -> set[str]:
        return {plain(name) for name in (*LIFE_NAMES, *self.expected)}


@dataclass(frozen=True)
class Layout:
    """The header, and the 0-based positions of its row and the first that may hold data."""

    headers: list[str]
    header: int
    start: int
    notes: tuple[str, ...]


def is_empty(row: Row) -> bool:
    return row.count("") == len(row)


def find_layout(rows: Sequence[Row], source: str, hints: Hints) -> Layout:
    """`rows` are the first of a file."""
    header_row = hints.header_row
    if all(map(is_empty, rows)):
        raise DataError("it is empty. Give a row of column names, then the data.", place=source)
    if header_row is None:
        at = _header_position(rows[:SAMPLE_ROWS], source, hints.wanted)
    elif 1 <= header_row <= len(rows) and not is_empty(rows[header_row - 1]):
        at = header_row - 1
    else:
        raise DataError(
            f"row {header_row} holds nothing, so it is not the header. Count rows from 1.",
            place=source,
        )
    notes = []
    if header_row is None and not all(map(is_empty, rows[:at])):
        notes.append(f"row {at + 1} is the header; what stands above it is not read")
    start = at + 1
    below = {
        pair
        for row in rows[start + 1 : SAMPLE_ROWS]
        if any(map(is_number, row))
        for pair in enumerate(row)
        if numeral(pair[1]).is_text
    }
    # A row of data that lacks its age may be left with an `F` or a `No`, as other rows have.
    if start < len(rows) and _holds_units(rows[start]) and below.isdisjoint(enumerate(rows[start])):
        units = listing(cell for cell in rows[start] if not _RULE.fullmatch(str(cell)))
        notes += [f"row {start + 1} holds units and is not read: {units}"] * bool(units)
        start += 1
    return Layout([" ".join(as_text(cell).split()) for cell in rows[at]], at, start, tuple(notes))


def _header_position(rows: Sequence[Row], source: str, wanted: set[str]) -> int:
    """The row with the most names, of those above the first that is surely data."""
    numbers = [{i for i, cell in enumerate(row) if is_number(cell)} for row in rows]
    texts = [{i for i, cell in enumerate(row) if numeral(cell).is_text} for row in rows]
    numeric = set().union(*numbers)
    body = [row for row, held in zip(rows, numbers, strict=True) if held] or rows
    width = max(len(row) for row in body[len(body) // 2 :])
    best, best_names = None, set[str]()
    for at, row in enumerate(rows):
        names = {plain(row[i]) for i in texts[at] if i < width and _is_name(str(row[i]))}
        is_detail = len(numbers[at]) == len(texts[at]) == 1 and min(texts[at]) < min(numbers[at])
        if best is None and len(row) - row.count("") == len(numbers[at]) == 1 < width:
            continue  # a title such as 2024
        if numbers[at] and (best_names & wanted or not (is_detail or texts[at] & numeric)):
            break
        if numbers[at] and (is_detail or 2 * len(names) < len(numbers[at])):
            continue  # such as "Units tested, 40"
        follows_names = best == at - 1 and len(best_names) >= max(len(names), 2)
        are_symbols = all(len(name) == 1 for name in names) and "h" not in names
        if follows_names and not (are_symbols or names & wanted) and _holds_units(row):
            continue
        score, best_score = ((len(each), len(each & wanted)) for each in (names, best_names))
        # Of equals the lower is the header, if it follows no data and names a column of numbers.
        heads_numbers = any(not _SPOILT_NUMBER.search(str(row[i])) for i in texts[at] & numeric)
        is_lower = heads_numbers and names != best_names and not numbers[at - 1]
        if score > best_score or (score == best_score and is_lower):
            best, best_names = at, names
    if best is None and len(body[0]) > max(len(rows), 3) and 0 in texts[-1] & texts[0]:
        raise DataError(
            "the names seem to run down the first column. Transpose the table, so that each unit "
            "has a row (in a spreadsheet: Copy, Paste Special, Transpose).",
            place=source,
        )
    if best is None:
        raise DataError(
            "no row of column names stands above the data. Add one, such as time,event; "
            f"or, if there is one, {_NAME_THE_HEADER}.",
            place=source,
        )
    return best


def _is_name(text: str) -> bool:
    return any(map(str.isalpha, text)) and text[0] not in "([" and not text.endswith(":")


def _holds_units(row: Row) -> bool:
    filled = [cell for cell in row if not _RULE.fullmatch(str(cell))]
    is_text = not any(map(is_number, filled)) and not all(numeral(c).is_missing for c in filled)
    return not is_empty(row) and (
        not filled or (is_text and all(is_a_unit(str(c)) for c in filled))
    )


def table_of(rows: Sequence[Row], layout: Layout, source: str) -> Table:
    """The table that all the `rows` of a file hold."""
    kept = [at for at in range(layout.start, len(rows)) if not is_empty(rows[at])]
    top, notes = rows[: layout.start], layout.notes
    if again := [at for at in kept if rows[at] == top[layout.header]]:
        kept = [at for at in kept if rows[at] not in top]
        titled = {max((at for at in kept if at < each), default=0) for each in again} & {*kept}
        for at in sorted(at for at in titled if not any(map(is_number, rows[at]))):
            raise DataError(
                "this title heads another block of rows. Give what the titles say a column of its "
                "own (or, if they list survivors, write a + after each age); then delete this row.",
                place=f"{source}, row {at + 1}",
            )
        notes += (f"the header is repeated in row {again[0] + 1}, and the rows below are read too",)
    body = [rows[at] for at in kept]
    width = max(map(len, [layout.headers, *body]))
    contents = [Cells.of(row[i] if i < len(row) else "" for row in body) for i in range(width)]
    headers = layout.headers + [""] * (width - len(layout.headers))
    columns = [
        Column(name := header or f"column {position + 1}", name, cells)
        for position, (header, cells) in enumerate(zip(headers, contents, strict=True))
        if header or list(cells.values) != [""]
    ]
    return Table(source, tuple(columns), [at + 1 for at in kept], notes)
