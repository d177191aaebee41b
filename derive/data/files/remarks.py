"""Notes that people write beside and below a table."""

import re
from collections.abc import Sequence

from derive.data.files.cells import Cell, as_text
from derive.data.files.events import speaks_of_survival
from derive.data.files.layout import SAMPLE_ROWS, Hints, Layout, Row, is_empty
from derive.data.files.life import headers
from derive.data.files.names import words
from derive.data.files.numerals import is_number, numeral
from derive.solve.rows.headers import plain

FACTS_BELOW = 10  # the most rows of names and values that may follow a table
_OPENS_A_REMARK = re.compile(
    r"(?i)[*†※]+ ?\w|#(?![A-Z/0]+[!?]|N/A)|//|(notes?|source|remarks?|comments?|nb)\b|[^\d]+:( |$)"
    r"|\(\d+$|\(\d+ rows?\b"  # a database's count of rows, which spaces may have split
)
_A_LEGEND = re.compile(r"(?=.*[=:>(])\D*(\b[0-2]\b\D*)+")


def first_gap(rows: Sequence[Row]) -> int | None:
    """The first empty column that has filled ones on both sides."""
    filled = {at for row in rows for at, cell in enumerate(row) if cell != ""}
    return min(set(range(min(filled, default=0), max(filled, default=0))) - filled, default=None)


def without_side_notes(
    rows: list[list[Cell]], hints: Hints
) -> tuple[list[list[Cell]], tuple[str, ...]]:
    """Leave out what stands beyond an empty column, unless some of that is a column of data."""
    if first_gap(rows[:SAMPLE_ROWS]) is None and len({*map(len, rows)}) == 1:
        return rows, ()
    # A title above the table may stand in the gap.
    top = next((at for at, row in enumerate(rows) if sum(map(is_number, row))), 0)
    gap = first_gap(rows[max(top - 1, 0) :])
    if gap is None:
        return rows, ()
    body = [row for row in rows if any(map(is_number, row[:gap]))]
    if not body:
        return rows, ()
    above = rows[: rows.index(body[0])]
    has_figures = any(is_number(cell) for row in body for cell in row[gap:])
    for at in range(gap + 1, max(map(len, rows))):
        names = [row[at] for row in above if at < len(row) and row[at] != ""]
        cells = [row[at] for row in body if at < len(row) and row[at] != ""]
        is_named = any(plain(name) in hints.wanted or _may_be_a_status(name) for name in names)
        is_full = (bool(names) or len(set(cells)) < 4 < len(cells)) and len(cells) > 0.8 * len(body)
        texts = [str(cell) for cell in cells if numeral(cell).is_text]
        brief = [text for text in texts if len(text.split()) < 3 and not re.search(r"[\d=]", text)]
        tells = not has_figures and any(map(speaks_of_survival, brief))
        tells = tells or (bool(cells) and set(cells) <= {"*", "+", ">", "S", "C"})
        is_a_block = sum(map(is_number, cells)) > len(texts) and any(
            headers.names_a_time(name)
            or headers.names_survivors(name)
            or any(name in row[:gap] for row in above)
            for name in names
        )
        if is_named or is_full or is_a_block or tells or len(set(texts)) < len(texts):
            return [row if not is_empty(row[:gap]) or _is_data(row) else [] for row in rows], ()
    return [row[:gap] for row in rows], (f"the notes to the right of column {gap} are not read",)


def _may_be_a_status(header: Cell) -> bool:
    is_short = len(str(header).split()) < 4
    return is_short and (headers.names_a_status(header) or headers.names_a_fault(header))


def _is_data(row: Row) -> bool:
    return is_empty(row) or any(map(is_number, row))


def may_be_a_remark(row: Row) -> bool:
    first = next((as_text(cell) for cell in row if cell != ""), "")
    return not any(map(is_number, row)) or bool(_OPENS_A_REMARK.match(first))


def without_remarks_below(
    rows: list[list[Cell]], layout: Layout
) -> tuple[list[list[Cell]], tuple[str, ...]]:
    """Leave out the last rows, if they are prose or stand apart, and are unlike the data."""
    tail, top = len(rows), rows[layout.start : layout.start + SAMPLE_ROWS]
    while tail > layout.start + 1 and (
        may_be_a_remark(rows[tail - 1]) or _states_a_fact(rows, tail - 1, top)
    ):
        tail -= 1
    if all(map(is_empty, rows[tail:])):
        return rows, ()
    seen = {pair for row in rows[layout.start : tail][-SAMPLE_ROWS:] for pair in enumerate(row)}
    numeric = {column for column, cell in seen if is_number(cell)}
    end, is_apart = None, False
    for at in range(tail, len(rows)):
        filled = [(column, cell) for column, cell in enumerate(rows[at]) if cell != ""]
        if not filled:
            is_apart = True
        elif not seen.isdisjoint(filled) and not _OPENS_A_REMARK.match(as_text(filled[0][1])):
            end, is_apart = None, False  # a row of data that lacks its numbers
        elif end is None and (
            (is_apart and len(filled) == 1 and filled[0][0] not in numeric)
            or _is_remark([as_text(cell) for _, cell in filled], is_apart)
        ):
            end = at
    if end is None:
        return rows, ()
    return rows[:end], (f"the notes from row {end + 1} on are not read",)


def asides_of(whole: Sequence[Row], kept: Sequence[Row], layout: Layout) -> tuple[str, ...]:
    """What the `whole` file says above its header, and beside and below the `kept` rows."""
    lines = [*whole[: layout.header]]
    for row in kept[layout.header + 1 : layout.start]:  # a legend, in the row of units
        pairs = zip(layout.headers, row, strict=False)
        lines += [
            [f"{header}: {cell}"]
            for header, cell in pairs
            if re.search(r"=|\d ?:|: ?\d", str(cell)) and words(cell)
        ]
    for at in range(layout.header, min(len(whole), len(kept))):
        if len(whole[at]) > len(kept[at]):
            lines.append(whole[at][len(kept[at]) :])
    lines += [row for row in whole[len(kept) :][:SAMPLE_ROWS] if _may_state_a_fact(row)]
    texts = ("\t".join(as_text(cell) for cell in line if cell != "") for line in lines)
    return tuple(dict.fromkeys(filter(None, texts)))


def _may_state_a_fact(row: Row) -> bool:
    first = next((cell for cell in row if cell != ""), "")
    return may_be_a_remark(row) or not is_number(first) or as_text(first) in ("0", "1", "2")


def _states_a_fact(rows: Sequence[Row], at: int, top: Sequence[Row]) -> bool:
    """Whether this row, such as `Temperature, 85`, stands apart with a word where numbers go."""
    column, name = next((i, cell) for i, cell in enumerate(rows[at]) if cell != "")
    first = next((row for row in top if not is_empty(row)), ())
    if as_text(name) in ("0", "1", "2") and len(rows[at]) - rows[at].count("") == 2:  # 0, failed
        column, name = [(i, cell) for i, cell in enumerate(rows[at]) if cell != ""][1]
    elif any(numeral(cell).point in (0, 1) for cell in rows[at]):  # which may be its event
        return False
    return (
        column < len(first)
        and is_number(first[column])
        and bool(re.fullmatch(r"[^\W\d][^\d]+", str(name)))
        and any(map(is_empty, rows[max(at - FACTS_BELOW, 0) : at]))
    )


def _is_remark(texts: list[str], is_apart: bool) -> bool:
    if _OPENS_A_REMARK.match(texts[0]):
        return True
    if texts[0][0] in "#=<>" or all(numeral(text).is_missing for text in texts):
        return False
    if _A_LEGEND.fullmatch(said := "=".join(texts)) and words(said) and (is_apart or not texts[1:]):
        return True
    length = len(texts[0].split())
    if re.search(r"\d", texts[0]):  # which may be a time, such as "about 1600 h"
        return length > (3 if is_apart else 4)
    return is_apart or length > 2
