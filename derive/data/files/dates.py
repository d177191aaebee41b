"""Ages from the dates, or the readings of a meter, at which units began and ended their service."""

import re
import shlex
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from derive.data.files.cells import Cell, Cells, as_text, tidy
from derive.data.files.names import listing, quoted
from derive.data.files.numerals import numeral
from derive.data.files.table import Column, Table
from derive.errors import DataError

ORDERS = ("dmy", "mdy", "ymd")
HAS_ENDED = "has ended"  # the name of the derived `event`, where the file has its own

_IN_FIGURES = re.compile(
    r"(\d{1,4}) ?[-/.년年] ?(\d{1,2}) ?[-/.월月] ?(\d{1,4})[.일日]?(?:[ T,]+(\d{1,2}:\d\d.*))?"
    r"|((?:19|20)\d\d|2999|9999)(\d\d)(\d\d)"
)
_MONTH = re.compile(r"(?i)(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*")
_EPOCH = datetime(1970, 1, 1)
_NEVER = (datetime(2099, 1, 1) - _EPOCH).days  # databases write 9999-12-31 or the like for no end
_ZERO = (datetime(1900, 1, 2) - _EPOCH).days  # or their day 0, such as 1899-12-30
_SERIAL_ZERO = (datetime(1899, 12, 30) - _EPOCH).days
_FIRST_SERIAL = (datetime(1980, 1, 1) - _EPOCH).days  # smaller numbers may count from 1960 or 1970
_GOES_ON = re.compile(r"(?i)(still )?(in[ -](service|use|operation)|running|operating|active)")


def looks_like_a_date(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return False
    in_words = _MONTH.search(cell) and len(re.findall(r"\d+", cell)) > 1 and len(cell) < 32
    return bool(in_words or (_IN_FIGURES.fullmatch(cell) and not cell.isdigit()))


def holds_dates(content: Cells | np.ndarray) -> bool:
    some = content.values[:20] if isinstance(content, Cells) else ()
    filled = [cell for cell in some if not numeral(cell).is_missing]
    return 2 * sum(map(looks_like_a_date, filled)) > len(filled)


def holds_dates_in_order(content: Cells | np.ndarray) -> bool:
    if not (isinstance(content, Cells) and holds_dates(content)):
        return False
    days = (np.array([_day(cell, each) for cell in content.values[:200]], float) for each in ORDERS)
    return any(len(each) > 2 and abs(np.sign(np.diff(each)).mean()) == 1 for each in days)


def with_ages(table: Table, began: str, ended: str, as_of: Any, order: str | None) -> Table:
    """With `time` in days, and `event`: whether the unit has ended. A file's own `event` stays."""
    if order not in (None, *ORDERS):
        raise DataError(f"the order of a date is dmy, mdy or ymd, not {quoted(order)}.")
    by_header = {column.header: column.name for column in table.columns}  # as --column left them
    began, ended = (name if name in table else by_header.get(name, name) for name in (began, ended))
    names = table.column(began).name, table.column(ended).name
    is_meter = all(_holds_readings(table.column(name).content) for name in names)
    table = table if is_meter else _without_words_for_no_end(table, names[1])
    start, end = map(table.numbers, names) if is_meter else _days(table, names, order)
    if is_meter and as_of not in table and looks_like_a_date(tidy(as_of)):
        start, end, is_meter = start + _SERIAL_ZERO, end + _SERIAL_ZERO, False
        table = _as_day_numbers(table, names, start, _as_of(as_of, order))
    fillers = {
        "from 2099 on": end >= _NEVER,
        "up to 1900": (end < _ZERO) & (start >= _ZERO),
        "of 1970-01-01": (np.floor(end) == 0) & (start >= 1),
    }
    for which, is_filler in fillers.items():
        if not is_meter and is_filler.any():
            note = f"a date {which} under {quoted(table.header(names[1]))} is read as a blank"
            end = np.where(is_filler, np.nan, end)
            table = replace(table, notes=(*table.notes, note))
    is_over = ~np.isnan(end)

    def require(holds: np.ndarray, name: str, problem: str) -> None:
        if not holds.all():
            raise DataError(problem, place=table.place(int(holds.argmin()), name))

    require(~np.isnan(start), began, "the start is missing. Fill it in, or remove the row.")
    if is_meter and as_of is None:
        problem = (
            "a blank end marks a survivor. Name the column of the meter's present readings, or "
            "give the one reading, as in --as-of 5000 (in Python, as_of=)."
        )
        require(is_over, ended, problem)
    elif is_meter:
        if (now := numeral(tidy(as_of)).point) is None:
            table = table.reserving(str(as_of))
        end = np.where(is_over, end, table.numbers(str(as_of)) if now is None else now)
    elif as_of is None:
        require(
            is_over,
            ended,
            "a blank end, or one such as 9999-12-31, marks a survivor, whose age runs to the day "
            "on which the data were taken. Give that day, as in --as-of 2024-12-31 "
            "(in Python, as_of=).",
        )
    elif isinstance(as_of, str) and as_of in table:
        end = np.where(is_over, end, _days(table, (*names, as_of), order)[-1])
        problem = "a survivor needs the day to which its age runs. Fill it in."
        require((end < _NEVER) & (end >= start) | is_over, as_of, problem)
        table = table.reserving(as_of)
    else:
        today = _as_of(as_of, order)
        problem = "this date is later than --as-of. Correct one of them."
        no_end = " If it stands for no end, clear such cells."
        require(~(np.floor(end) > today), ended, problem + no_end)
        require(is_over | (start <= today), began, problem)
        _refuse_earlier_exits(table, names, order, start, end, today)
        end = np.where(is_over, end, today)
    require(
        end >= start,
        ended,
        f"this end is earlier than the start under {quoted(began)}. Correct it.",
    )
    first, last = (table.header(name) for name in names)
    what = "differences" if is_meter else "days"
    derived = [Column("time", f"{what} from {first} to {last}", end - start, is_derived=True)]
    name = HAS_ENDED if "event" in table or table.failed or table.censored else "event"
    derived.append(Column(name, last, is_over.astype(float), is_derived=True))
    until = "" if is_over.all() else f", or to {as_text(tidy(as_of))} where that is blank"
    return replace(
        table,
        columns=(*derived, *(column for column in table.columns if column.name != "time")),
        notes=(*table.notes, f"ages are {what} from {quoted(first)} to {quoted(last)}{until}"),
    ).reserving(*names, HAS_ENDED)


def _without_words_for_no_end(table: Table, name: str) -> Table:
    """`In service` in place of an end is a blank. `Sold` is not: that unit left on some day."""
    column = table.column(name)
    cells = Cells.holding(column.content)
    if not (said := [cell for cell in cells.values if _GOES_ON.fullmatch(as_text(cell))]):
        return table
    cleared = Cells(["" if cell in said else cell for cell in cells.values], cells.codes)
    columns = (replace(each, content=cleared) if each is column else each for each in table.columns)
    note = f"{listing(said)} under {quoted(column.header)} is read as a blank"
    return replace(table, columns=tuple(columns), notes=(*table.notes, note))


def _as_day_numbers(table: Table, names: tuple[str, str], start: np.ndarray, today: float) -> Table:
    """A date that has lost its format is a spreadsheet's count of days."""
    shown = listing(map(table.header, names))
    if ((start < _FIRST_SERIAL) | (start >= today + 1)).any():
        raise DataError(
            f"--as-of is a date, but {shown} hold numbers. If those are dates, write them as in "
            "2024-12-31; if a meter's readings, give --as-of its present reading, or their column.",
            place=table.source,
        )
    note = f"the numbers under {shown} are read as a spreadsheet's days, from 1899-12-30"
    return replace(table, notes=(*table.notes, note))


def _refuse_earlier_exits(
    table: Table,
    names: tuple[str, str],
    order: str | None,
    start: np.ndarray,
    end: np.ndarray,
    today: float,
) -> None:
    """A date after which no unit ends may be that of scrapping, last contact or end of cover."""
    for column in table.columns:
        if column.name in (*names, "unused") or not holds_dates(column.content):
            continue
        try:  # of a copy, so that the column stays unused
            left = _days(replace(table), (*names, column.name), order)[-1]
        except DataError:
            continue
        is_gone = np.isnan(end) & (start < left) & (left < today)
        if is_gone.any() and not ((start < left) & (left < np.floor(end))).any():
            raise DataError(
                "this unit may have left observation on this day, before --as-of. If so, give "
                f"--as-of {shlex.quote(column.name)}, once that column has the day on which the "
                "data were taken for each unit that was still watched then. If every survivor "
                f"was, give --column {shlex.quote(f'unused={column.name}')} (in Python, as_of=, "
                "columns=).",
                place=table.place(int(is_gone.argmax()), column.name),
            )


def heap_on_the_last_day(cells: Cells) -> tuple[str, int, int]:
    """The latest of these dates, the rows that have it, and the most that any other has."""
    readings = (np.array([_day(cell, each) for cell in cells.values], float) for each in ORDERS)
    days = np.nan_to_num(min(readings, key=lambda each: np.isnan(each).sum()), nan=-np.inf)
    *others, last = np.unique(days[cells.codes], return_counts=True)[1].tolist()
    return as_text(cells.values[int(days.argmax())]), last, max(others, default=last)


def _holds_readings(content: Cells | np.ndarray) -> bool:
    """Numbers, and not dates such as 20241231 or 241231."""
    cells = Cells.holding(content)
    filled = [as_text(cell) for cell in cells.values[:200] if not numeral(cell).is_missing]
    are_dates = all(
        re.fullmatch(r"(\d\d)?\d\d[0-3]\d[0-3]\d|[0-3]?\d[0-3]\d(19|20)\d\d", text)
        for text in filled
    )
    return cells.is_numeric and not (filled and are_dates) and not holds_dates(cells)


def _days(table: Table, names: tuple[str, ...], order: str | None) -> list[np.ndarray]:
    """The columns, by the one order of day, month and year that reads every cell of them."""
    columns = {name: Cells.holding(table.column(name).content) for name in names}
    readings = {
        each: {name: [_day(cell, each) for cell in cells.values] for name, cells in columns.items()}
        for each in ([order] if order else ORDERS)
    }
    faults = {
        each: sum(days.count(None) for days in read.values()) for each, read in readings.items()
    }
    best, *rivals = (each for each in readings if faults[each] == min(faults.values()))
    for name, cells in columns.items():
        days = readings[best][name]
        with table.placing(name):
            cells.refuse(
                [day is None for day in days],
                lambda cell: (
                    f"{quoted(as_text(cell))} is no date, or is in another order than the rest. "
                    "Write it as in 2024-12-31, or leave the end of a survivor blank."
                ),
            )
            for rival in rivals:
                cells.refuse(
                    [a != b and a == a for a, b in zip(days, readings[rival][name], strict=True)],
                    lambda cell: (
                        f"the order of day, month and year in {quoted(cell)} is in doubt. Give "
                        "--date-order dmy, mdy or ymd (in Python, date_order=)."
                    ),
                )
    return [columns[name].spread(readings[best][name], float) for name in names]


def _as_of(given: Any, order: str | None) -> float:
    days = {_day(tidy(given), each) for each in ([order] if order else ORDERS)} - {None}
    if len(days) != 1 or (day := days.pop()) is None or day != day:
        raise DataError(
            f"--as-of (in Python, as_of=) must be one plain date or a column, not {quoted(given)}. "
            "Write the year first, as in 2024-12-31."
        )
    return day


def _day(cell: Cell, order: str) -> float | None:
    """Days since 1970; NaN for a blank, and None for what is no date in this order."""
    from dateutil import parser

    text = as_text(cell)
    if numeral(cell).is_missing or re.fullmatch(r"NaT|0+[-/.]?00?[-/.]?00+( [0:]+)?", text):
        return np.nan
    try:
        if found := _IN_FIGURES.fullmatch(text):
            parts = found.group(1, 2, 3) if found[1] else found.group(5, 6, 7)
            is_year_first = len(parts[0]) == 4 or re.search("[년年]", text)
            fields = dict(zip("ymd" if is_year_first else order, parts, strict=True))
            if len(fields["y"]) not in (2, 4) or len(fields["d"]) > 2:
                return None
            year = int(fields["y"])
            year += 0 if year > 99 else 2000 if year < 69 else 1900
            moment = datetime(year, int(fields["m"]), int(fields["d"]))
            moment = parser.parse(found[4], default=moment) if found[4] else moment
        elif looks_like_a_date(text):
            moment = parser.parse(text, default=_EPOCH)
        else:
            return None
    except (ValueError, OverflowError):
        return None
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    return (moment - _EPOCH) / timedelta(days=1)
