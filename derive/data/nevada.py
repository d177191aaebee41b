"""A warranty (Nevada) chart: a row for each period's shipments, a column for each one's returns."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from derive.data.columns import as_columns
from derive.data.files.dates import holds_dates
from derive.data.files.life.headers import names_a_status
from derive.data.files.life.roles import named_keys
from derive.data.files.names import matches
from derive.data.files.table import Column, Table
from derive.data.intake import numbers_in, placing
from derive.errors import DataError
from derive.solve.kernels import Array

_SHIPPED = re.compile(r"ship|sold|sales|deliver|produc|install|출하|판매|出荷", re.IGNORECASE)
_DATED = re.compile(r"date|month|week|year|quarter|period|lot|일자", re.IGNORECASE)
_TOTAL = re.compile(r"\b(total|sum)\b|합계", re.IGNORECASE)


def shipments_in(given: Mapping[Any, Any]) -> Any:
    """The column that counts the units shipped, if the data look like a chart; otherwise None."""
    names = list(given)
    found = [n for n in names[:3] if _SHIPPED.search(str(n)) and not _DATED.search(str(n))]
    if isinstance(given, Table):  # `Sold` may hold the day of sale
        dated = {each.name for each in given.columns if holds_dates(each.content)}
        found = [name for name in found if name not in dated]
    if not found or len(names) - names.index(found[-1]) < 3 or named_keys(tuple(names), None):
        return None
    return None if any(names_a_status(str(name)) for name in names) else found[-1]


def read_nevada(data: Any, shipped: str | None = None) -> Table:
    """A warranty chart, from a file or a frame, as life data with ages in periods.

    Each row is one period's shipment, the oldest first. The column `shipped` counts its units, and
    those after it count its returns, by calendar period or by age. A return in a shipment's k-th
    period is a failure in (k - 1, k].
    """
    given = as_columns(data)
    names = list(given)
    found = [names[k] for k in matches(shipped, names)] if shipped else [shipments_in(given)]
    if found in ([], [None]):
        raise DataError(
            f"no column of {', '.join(map(str, names))} is known to count the units shipped. "
            "Name it with shipped=."
        )
    periods = [n for n in names[names.index(found[0]) + 1 :] if not _TOTAL.search(str(n))]
    with placing(given if isinstance(given, Table) else None):
        read = [found[0], *periods]
        cells = np.column_stack([numbers_in(given, name) for name in read]).astype(float)
        is_faulty = (cells < 0) | (np.nan_to_num(cells) % 1 != 0) | np.isinf(cells)
        is_faulty[:, 0] |= np.isnan(cells[:, 0])
        for row, place in np.argwhere(is_faulty).tolist():
            raise DataError("this is not a count of units. Correct it.", row, read[place])
        units, cells = cells[:, 0], cells[:, 1:]
        if np.isnan(cells).all():
            raise DataError("no returns follow the shipments. Give each period a column.")
        returns, ages = _by_age(cells[:, np.isnan(cells).all(0).argmin() :])
        for row in np.flatnonzero(returns.sum(1) > units).tolist():
            raise DataError("more came back than were shipped. Correct it.", row, found[0])
    ends, left = np.arange(1.0, returns.shape[1] + 1), units - returns.sum(1)
    lives = {
        "lower": np.append(ends - 1, ages),
        "upper": np.append(ends, np.full(ages.size, np.inf)),
        "count": np.append(returns.sum(0), left),
    }
    kept, headers = lives["count"] > 0, {"upper": "Periods"}  # for the axes of plots
    columns = tuple(Column(k, headers.get(k, k), v[kept]) for k, v in lives.items())
    file = given if isinstance(given, Table) else Table("warranty chart", (), ())
    notes = (*file.notes, "read as a warranty chart, with ages in its periods")
    return Table(file.source, columns, range(1, kept.sum() + 1), notes, constants=file.constants)


def _by_age(cells: Array) -> tuple[Array, Array]:
    """Each shipment's returns by age, and the age that it has reached."""
    is_blank, counts = np.isnan(cells), np.nan_to_num(cells)
    rows, places = np.arange(len(cells))[:, None], np.arange(cells.shape[1])
    width, is_early = cells.shape[1], places < rows
    reached = np.where(is_blank, 0, places + 1).max(1)
    steps = -np.diff(reached)
    # By age, each shipment is a period younger than the last, once the chart's width allows.
    is_by_age = ((steps == 1) | ((steps == 0) & np.isin(reached[1:], (0, width)))).all()
    is_by_age &= bool(steps.any() and not is_blank[places < reached[:, None]].any())
    if is_by_age:
        return counts, reached
    if counts[is_early].any() or (not is_blank[is_early].all() and is_blank[~is_early].any()):
        raise DataError(
            "the chart is no staircase. By calendar, each row's returns begin one column later "
            "than the row above. By age, they end one column earlier, with 0 for no returns and "
            "blanks beyond. Give every period a row, with 0 if nothing was shipped."
        )
    is_late = np.logical_and.accumulate(is_blank.diagonal()[::-1])[::-1]
    for row in np.flatnonzero(is_late).tolist():
        if not is_blank[row:].all():
            raise DataError(
                "from here the returns begin a period late. If a period had no shipment, give it "
                "a row of zeros; if these had no returns, write 0.",
                row,
            )
    shifted = np.take_along_axis(counts, (places + rows) % width, 1)
    return shifted, np.maximum(width - rows[:, 0], 0)
