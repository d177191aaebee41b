"""Rows that sum up the others, and would pass for units."""

import re
from dataclasses import replace

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cell, Cells, as_text, tidy
from derive.data.files.life.headers import names_a_number_on_test
from derive.data.files.names import quoted
from derive.data.files.numerals import is_number, numeral
from derive.data.files.table import Table
from derive.errors import DataError

Array = np.ndarray

_SUMS_UP = re.compile(
    r"(?i)\W*(grand |sub-? ?|\w+ (?=total)|\w.{,30} (?=(total|average|mean|mittelwert)$))?"
    r"(totals?|totale|totaal|sum|summe|gesamt|somme|suma|"
    r"mean|average|avg|mt[tb]f|mittelwert|moyenne|promedio)\b|(합계|총계|소계|평균|合計|合计|平均|总计|итого)"
)
_SURELY_A_STATISTIC = re.compile(
    r"(?i)(std?\.? ?dev\w*|standard dev\w*|median|variance|표준편차)\b"
)
_OTHER_STATISTIC = re.compile(
    _SURELY_A_STATISTIC.pattern + r"|(std|sd|var|min|max|minimum|maximum|count|range|cv)\b|n$"
)
_PERCENTILE = re.compile(r"(?i)[bl](10|50)( life)?:?$")
# What people note below their data. Arithmetic cannot prove these, so they are never skipped.
_A_RESULT = re.compile(
    _PERCENTILE.pattern + r"|(alpha|beta|eta|mu|sigma|[αβημσ]|shape|scale|slope|"
    r"char(acteristic|\.)? life|target|goal|spec|requirement)\b"
)
_LAST_ROWS = 10  # that may be summaries
_FEWEST_ABOVE = 3  # with fewer, arithmetic proves nothing
_MOST_LABELS = 20_000
# A mean is no accident if it is written this many times more finely than the values are spread.
_FINE = 100


@np.errstate(all="ignore")  # a column may hold infinities
def without_summaries(table: Table, is_last_stated: bool) -> Table:
    """Leave out those that are certain, by label and arithmetic both. Refuse the doubtful."""
    table = table if is_last_stated else _without_tallies(table)
    table = _without(table, _subtotals(table))
    return table if is_last_stated else _without(table, _closing_rows(table))


def _without_tallies(table: Table) -> Table:
    """A last row such as `Still running, 3`, below units that each have a name, is a remark."""
    names, size = table.columns[0].content, len(table.row_numbers)
    if not isinstance(names, Cells) or size <= _FEWEST_ABOVE or len(names.values) < size:
        return table
    label, *rest = (as_text(_cell(column.content, size - 1)) for column in table.columns)
    filled = [cell for cell in rest if cell]
    is_a_size = names_a_number_on_test(label) or label.lower().rstrip(":") == "sample size"
    is_a_tally = is_a_size or events.speaks_of_survival(label)
    is_bare = len(filled) == 1 and filled[0].isdigit() and not re.search(r"\d", label)
    if not (is_a_tally and is_bare and re.search(r"\d|^.$", as_text(_cell(names, 0)))):
        return table
    note = f"row {table.row_numbers[-1]} is a remark, and is not read"
    asides = (*table.asides, f"{label}\t{filled[0]}")
    table = replace(table.take(np.arange(size - 1)), asides=asides, notes=(*table.notes, note))
    return _without_tallies(table)


def _without(table: Table, rows: list[int]) -> Table:
    if not rows:
        return table
    shown = ", ".join(str(table.row_numbers[row]) for row in rows[:20])
    note = f"not read, as they sum up other rows: row {shown}" + " and more" * (len(rows) > 20)
    kept = np.delete(np.arange(len(table.row_numbers)), rows)
    return replace(table.take(kept), notes=(*table.notes, note))


def _cell(content: Cells | Array, row: int) -> Cell:
    return content.values[content.codes[row]] if isinstance(content, Cells) else tidy(content[row])


def _numbers(table: Table, rows: range | Array) -> list[Array]:
    """The columns that have a number in any of these rows."""
    found = [
        content.rough_numbers() if isinstance(content, Cells) else content
        for content in (column.content for column in table.columns)
        if any(is_number(_cell(content, row)) for row in rows)
    ]
    return [values for values in found if values is not None]


def _agreement(value: float, others: Array) -> tuple[bool, bool]:
    """Whether `value` is the total or the mean of `others`; and whether hardly by chance."""
    others = others[np.isfinite(others)] if not np.isfinite(others).all() else others
    if not np.isfinite(value) or others.size < 2:
        return False, False
    decimals = len(np.format_float_positional(value, 12, trim="-").partition(".")[2])
    slack = max(0.5 * 10.0**-decimals, 1e-9 * abs(value))
    total = others.sum()
    is_total, is_mean = abs(value - total) <= slack, abs(value - total / others.size) <= slack
    if not (is_total or is_mean):
        return False, False
    whole = np.append(others[:1000], value)
    is_whole = (whole == np.round(whole)).all() and np.abs(whole).max() < 2**53
    step = max(np.gcd.reduce(whole.astype(np.int64)), 1) if is_whole else 2 * slack
    if is_total and (others >= 0).all():
        is_beyond = np.count_nonzero(others) >= _FEWEST_ABOVE and value >= 20 * step
        return True, bool(is_beyond or value > 3 * others.max())
    return True, bool(others.std() >= _FINE * step and value not in others)


def _labelled(table: Table, pattern: re.Pattern[str]) -> Array:
    found = np.zeros(len(table.row_numbers), dtype=bool)
    for cells in (column.content for column in table.columns):
        if isinstance(cells, Cells) and len(cells.values) <= _MOST_LABELS:
            found |= cells.spread([bool(pattern.match(str(v))) for v in cells.values], bool)
    return found


def _subtotals(table: Table) -> list[int]:
    """The rows labelled as totals or means that are so, of the run above them or of the whole;
    with the other statistics that adjoin them."""
    block = _labelled(table, _SUMS_UP)
    rows = np.flatnonzero(block)
    if not 0 < len(rows) <= 1000:
        return []
    others = _labelled(table, _OTHER_STATISTIC)
    for _ in range(_LAST_ROWS):
        block = block | (others & (np.convolve(block, [1, 1, 1])[1:-1] > 0))
    data = np.flatnonzero(~block)
    if len(data) < max(_FEWEST_ABOVE, len(rows)):
        return []
    runs = np.split(data, np.flatnonzero(np.diff(data) > 1) + 1)
    columns, wrong = _numbers(table, rows), []
    for row in rows:
        run = next((each for each in reversed(runs) if each[-1] < row), data)
        if not any(_agreement(c[row], c[some])[0] for c in columns for some in (run, data)):
            wrong.append(int(row))
    if wrong and wrong[0] < data[-1] and 2 * len(wrong) <= len(rows):
        raise DataError(
            "this row is labelled like others that sum up their groups, but its numbers do not. "
            "Correct or delete it; or, if it is data, change its label.",
            place=table.place(wrong[0]),
        )
    return [] if wrong else np.flatnonzero(block).tolist()


def _closing_rows(table: Table) -> list[int]:
    size = len(table.row_numbers)
    tail = range(max(size - _LAST_ROWS, 1), size)
    columns = _numbers(table, tail)
    first = size
    while first > tail.start and (_label(table, first - 1) or _is_odd(table, first - 1)):
        first -= 1
    for row in range(first, size):
        label, is_named = _label(table, row), _has_own_label(table, row)
        checks = [_agreement(c[row], c[:row]) for c in columns if not np.isnan(c[row])]
        if row >= _FEWEST_ABOVE and any(is_sure for _, is_sure in checks):
            is_whole = all(agrees for agrees, _ in checks)
            if is_whole and row == size - 1 and (is_named or _SUMS_UP.match(label)):
                return [row]
            raise _doubt(table, row, "this row holds the total or mean of those above")
        is_plain = is_named and label.lower() not in ("n", "sd", "max")  # which may be names
        if label and (is_plain or _SUMS_UP.match(label) or _SURELY_A_STATISTIC.match(label)):
            raise _doubt(table, row, f"the last row is labelled {quoted(label)}")
    for row in tail[-3:]:
        if row >= _FEWEST_ABOVE and _only_sums_up(row, columns):
            raise _doubt(table, row, "this row holds the total or mean of those above")
    for row in tail:
        if row >= _FEWEST_ABOVE and _opens_a_footer(table, row):
            name = quoted(_cell(table.columns[0].content, row))
            raise _doubt(table, row, f"{name} stands apart, and is named unlike the units")
    return []


def _opens_a_footer(table: Table, row: int) -> bool:
    """Whether an empty row parts units whose names follow a pattern from rows that break it."""
    if table.row_numbers[row] - table.row_numbers[row - 1] < 2:
        return False
    rows = range(max(row - 20, 0), len(table.row_numbers))
    names = [as_text(_cell(table.columns[0].content, at)) for at in rows]
    stems = [re.sub(r"\d+", "0", name) for name in names]
    above, below = stems[: row - rows.start], stems[row - rows.start :]
    is_regular = all("0" in stem for stem in above) or 2 * len({*above}) <= len(above)
    are_words = all(re.search(r"[^\W\d]{2}|[^\W\d -~]", s) and s not in above for s in below)
    is_one_more = len(below) == 1 and below[0].endswith("0") and " " not in below[0]
    if not (is_regular and are_words and len({*below}) == len(below)) or is_one_more:
        return False
    # A unit would fill the row as those above do, and repeat some status or setting of theirs.
    rest = [column.content for column in table.columns[1:]]
    return not any(
        as_text(cell := _cell(content, row))
        and cell in [_cell(content, at) for at in rows[: -len(below)]]
        for content in rest[len(rest) == 1 :]
    )


def _only_sums_up(row: int, columns: list[Array]) -> bool:
    """Whether each number in this row is a total or a mean, but for one that numbers the rows."""
    filled = [c for c in columns if not np.isnan(c[row]) and not (np.diff(c[: row + 1]) == 1).all()]
    checks = [_agreement(values[row], values[:row]) for values in filled]
    # Before the very last row, only a total counts: some row or other is often near the mean.
    is_placed = all(row == len(c) - 1 or c[row] > np.nanmax(c[:row], initial=0) for c in filled)
    return is_placed and all(a for a, _ in checks) and any(is_sure for _, is_sure in checks)


def _label(table: Table, row: int) -> str:
    """The name of a statistic, if this row alone has it. A remark may merely open with one."""
    is_first = True
    for cells in (column.content for column in table.columns):
        text = as_text(_cell(cells, row))
        found = _SUMS_UP.match(text) or _OTHER_STATISTIC.match(text) or _A_RESULT.match(text)
        if found and isinstance(cells, Cells) and (is_first or found[0] == text.rstrip(":")):
            return text if (cells.codes == cells.codes[row]).sum() == 1 else ""
        is_first = is_first and not text
    return ""


def _has_own_label(table: Table, row: int) -> bool:
    """Whether a word stands here alone, under labels that repeat or are numbered."""
    for cells in (column.content for column in table.columns):
        text = as_text(_cell(cells, row))
        is_word = len(text) > 1 and numeral(text).is_text and not re.search(r"\d", text)
        if _PERCENTILE.match(text):  # unless B10 is a unit's name
            initials = {as_text(_cell(cells, at))[:1] for at in range(max(row - 20, 0), row)}
            is_word = len(initials) == 1 and text[0] not in initials
        is_status = events.code(text) in events.WORDS or events.speaks_of_survival(text)
        if isinstance(cells, Cells) and is_word and not is_status:
            above = [as_text(_cell(cells, at)) for at in range(max(row - 20, 0), row)]
            is_numbered = all(re.search(r"\d", each) for each in above)
            is_regular = is_numbered or 2 * len(set(above)) <= len(above)
            if is_regular and (cells.codes == cells.codes[row]).sum() == 1:
                return True
    return False


def _is_odd(table: Table, row: int) -> bool:
    """Whether this row has a label of its own, or lacks a cell that the first rows all have."""
    return _has_own_label(table, row) or any(
        numeral(_cell(column.content, row)).is_missing
        and not any(numeral(_cell(column.content, at)).is_missing for at in range(min(row, 20)))
        for column in table.columns
    )


def _doubt(table: Table, row: int, sign: str) -> DataError:
    before, last = table.row_numbers[row - 1], table.row_numbers[-1]
    return DataError(
        f"{sign}, so it seems to sum up the others. If the data end above it, give --last-row "
        f"{before}; if it is data, --last-row {last} (in Python, read_table(..., last_row=)).",
        place=table.place(row),
    )
