"""Pick out the columns of life data, and read them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from derive.data.files.cells import Cell, Cells, Notation, tidy
from derive.data.files.events import (
    STATE_THE_SENSE,
    are_event_words,
    asks_if_failed,
    hold_an_event_word,
    read_events,
)
from derive.data.files.layout import SAMPLE_ROWS
from derive.data.files.names import listing, matches, quoted
from derive.data.files.table import Table
from derive.errors import DataError
from derive.solve.rows.headers import LIFE_NAMES, names_a_marker

_NUMERIC_KINDS = "fiub"


def life_columns(data: Mapping[Any, Any], time: str | None = None) -> dict[str, np.ndarray]:
    """`lower` and `upper`, or `time` and perhaps `event`; and `count`, `entry`, `cutoff` if given.

    Numeric arrays are handed on as they are, unchecked. `time` is a name for the times to fall
    back on, such as the model's own symbol.
    """
    if isinstance(data, Table):
        return _from_table(data, time)
    keys, others = _plan(tuple(data), time)
    if others:
        keys += _event_by_another_name(data, others)
    columns: dict[str, np.ndarray] = {}
    ready = True
    for name, key in keys:
        columns[name] = values = np.asarray(data[key])
        ready = ready and values.dtype.kind in _NUMERIC_KINDS and values.ndim > 0
    return columns if ready else _from_text(columns, dict(keys))


@lru_cache(maxsize=256)
def _plan(
    headers: tuple[Any, ...], time: str | None
) -> tuple[tuple[tuple[str, Any], ...], tuple[tuple[Any, bool], ...]]:
    """The key of each life column; and, if `event` is lacking, the other keys, each with whether
    it is named like an event column."""
    keys = {}
    for name in LIFE_NAMES:
        found = matches(name, headers)
        if len(found) > 1:
            raise DataError(
                f"{listing(headers[i] for i in found)} could each be the column {name!r}. "
                "Rename all but one."
            )
        if found:
            keys[name] = headers[found[0]]
    bounds = [name for name in ("lower", "upper") if name in keys]
    if not bounds and "time" not in keys and time in headers:
        keys["time"] = time
    points = [name for name in ("time", "event") if name in keys]
    if bounds and points:
        raise DataError(
            f"life data are either 'lower' and 'upper', or 'time' and 'event', but here are "
            f"{listing(keys[name] for name in bounds + points)}. Remove or rename those not meant, "
            f"as in --column unused={points[0]}."
        )
    if len(bounds) != 2 and "time" not in keys:
        lacking = "upper" if bounds == ["lower"] else "lower" if bounds else "time"
        raise DataError(
            f"there is no column {lacking!r}. Life data need 'time' (with 'event' if some units "
            f"survived), or 'lower' and 'upper'; the columns are {listing(headers) or 'none'}. "
            f"Say which is which, as in --column {lacking}=HEADER (in Python, "
            f"read_table(..., columns={{{lacking!r}: HEADER}}), or rename it)."
        )
    others = [header for header in headers if header not in keys.values() and points == ["time"]]
    return tuple(keys.items()), tuple((header, names_a_marker(header)) for header in others)


def _event_by_another_name(
    data: Mapping[Any, Any], others: tuple[tuple[Any, bool], ...], stated: bool = False
) -> tuple[tuple[str, Any], ...]:
    """The one column that tells failures from survivors, if its sense is `stated` or plain.

    It is plain when both header and cells say so (a grade may be C or F too), or under `failed`.
    """
    words = {key: _some_words(data, key) for key, _ in others}
    signs = {key: named + are_event_words(words[key]) for key, named in others}
    markers = [key for key, count in signs.items() if count]
    markers = markers or [key for key in words if words[key] and hold_an_event_word(words[key])]
    if len(markers) == 1 and (stated or signs[markers[0]] == 2 or asks_if_failed(markers[0])):
        return (("event", markers[0]),)
    if markers:
        raise _unmapped_marker(markers)
    return ()


def _some_words(data: Mapping[Any, Any], key: Any) -> list[Cell]:
    if isinstance(data, Table):
        contents = [column.content for column in data.columns if column.name == key]
        texts = [cells for cells in contents if isinstance(cells, Cells)]
        return [value for cells in texts for value in cells.values[:SAMPLE_ROWS]]
    values = np.asarray(data[key])
    if values.dtype.kind in _NUMERIC_KINDS:
        return []
    # Files are often sorted by outcome, so the sample spans the column.
    sample = values.ravel()[:: max(values.size // SAMPLE_ROWS, 1)].tolist()
    return [tidy(value) for value in sample + values.ravel()[-1:].tolist()]


def _unmapped_marker(markers: list[Any]) -> DataError:
    which = f" Name the column with --column event={quoted(markers[0])}." * (len(markers) > 1)
    return DataError(
        f"there is no column 'event', yet {listing(markers)} may tell failures from survivors, "
        f"and its sense is never guessed.{which} {STATE_THE_SENSE} "
        "If every unit failed, give --set event=1."
    )


def _from_table(table: Table, time: str | None) -> dict[str, np.ndarray]:
    stated = bool(table.failed or table.censored)
    try:
        pairs, others = _plan(tuple(table), time)
        keys = dict(pairs + _event_by_another_name(table, others, stated))
        if stated and "event" not in keys:
            raise DataError(
                "codes for failure are stated, but there is no column 'event' to apply them to. "
                "Name it, as in --column event=HEADER (in Python, columns=)."
            )
    except DataError as error:
        raise DataError(error.problem, place=table.source) from None
    columns = {}
    survivors = None
    for name, key in keys.items():
        content = table.column(key).content
        with table.placing(key):
            if name == "event":
                columns[name] = table.events(key)
            elif isinstance(content, Cells):
                columns[name] = content.numbers(table.notation, plus=name == "time")
                survivors = _pluses(content) if name == "time" else survivors
            else:
                columns[name] = content
    with table.placing(keys.get("time", "lower")):
        return _completed(columns, survivors)


def _from_text(given: dict[str, np.ndarray], keys: dict[str, Any]) -> dict[str, np.ndarray]:
    columns = dict(given)
    survivors = None
    for name, values in given.items():
        if values.dtype.kind in _NUMERIC_KINDS:
            continue
        if values.dtype.kind in "mMc":
            raise DataError(
                f"it holds {values.dtype} values. Give plain numbers, in one unit of time.",
                column=str(keys[name]),
            )
        cells = Cells.of(map(tidy, values.ravel().tolist()))
        try:
            if name == "event":
                read = read_events(cells, "event")
            else:
                read = cells.numbers(Notation(), plus=name == "time")
        except DataError as error:
            raise _located(error, values.shape, keys[name]) from None
        columns[name] = read.reshape(values.shape)
        if name == "time" and (pluses := _pluses(cells)) is not None:
            survivors = pluses.reshape(values.shape)
    try:
        return _completed(columns, survivors)
    except DataError as error:
        raise _located(error, columns["time"].shape, keys["time"]) from None


def _located(error: DataError, shape: tuple[int, ...], key: Any) -> DataError:
    if error.row is None or len(shape) < 2:
        return DataError(error.problem, error.row, str(key))
    index = tuple(int(each) for each in np.unravel_index(error.row, shape))
    return DataError(error.problem, index[-1], str(key), f"index {index}, column {quoted(key)}")


def _pluses(cells: Cells) -> np.ndarray | None:
    marked = [read.plus for read in cells.numerals]
    return cells.spread(marked, bool) if any(marked) else None


def _completed(
    columns: dict[str, np.ndarray], survivors: np.ndarray | None
) -> dict[str, np.ndarray]:
    """With scalars given to every row, and times such as 1200+ marked as survivors."""
    shape = max((values.shape for values in columns.values()), key=len) or (1,)
    columns = {
        name: values if values.ndim else np.full(shape, values) for name, values in columns.items()
    }
    if survivors is not None:
        event = columns.setdefault("event", ~survivors)
        if event.shape == survivors.shape and len(rows := np.flatnonzero(survivors & (event != 0))):
            raise DataError(
                "the plus marks a survivor, but the event column says that this unit failed. "
                "Correct one of them.",
                row=int(rows[0]),
            )
    return columns


def life_headers(headers: list[Any]) -> set[Any]:
    """Those that `life_columns` may read: all of them, unless a whole pair of ends is named."""
    found = {name: matches(name, headers) for name in LIFE_NAMES}
    if not (found["lower"] and found["upper"]) and not (found["time"] and found["event"]):
        return set(headers)
    return {headers[place] for places in found.values() for place in places}
