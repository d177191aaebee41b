"""Life data in a frame or a dict, whose columns a program has named."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cell, Cells, Notation, tidy
from derive.data.files.layout import SAMPLE_ROWS
from derive.data.files.life.bounds import with_kinds
from derive.data.files.life.found import Lives, lives_in
from derive.data.files.life.headers import may_name_a_count, may_name_an_entry, names_a_count
from derive.data.files.life.roles import lacking_times, named_keys
from derive.data.files.life.suspects import are_regions, count_in, status_in
from derive.data.files.life.unknown import holds_few_codes, may_be_entry
from derive.data.files.names import listing, matches, quoted
from derive.data.files.table import Table
from derive.errors import DataError
from derive.solve.rows.headers import LIFE_NAMES, names_a_marker

_NUMERIC_KINDS = "fiub"
_ROWS_SEARCHED, _COLUMNS_SEARCHED = 2000, 200


def life_columns(data: Mapping[Any, Any], time: str | None = None) -> dict[str, np.ndarray]:
    """`lower` and `upper`, or `time` and perhaps `event`; and `count`, `entry`, `cutoff` if given.

    Numeric arrays are handed on as they are, unchecked. `time` is a name for the times to fall
    back on, such as the model's own symbol.
    """
    return (lives_in(data, time) if isinstance(data, Table) else named_lives(data, time)).columns


def named_lives(data: Mapping[Any, Any], time: str | None) -> Lives:
    keys, others = _plan(tuple(data), time)
    if others:
        keys += _event_by_another_name(data, others)
    columns: dict[str, np.ndarray] = {}
    ready = True
    for name, key in keys:
        columns[name] = values = np.asarray(data[key])
        ready = ready and values.dtype.kind in _NUMERIC_KINDS and values.ndim > 0
    ready = ready and not ("event" in columns and "lower" in columns)
    return Lives(columns if ready else _from_text(columns, dict(keys)), dict(keys))


@lru_cache(maxsize=256)
def _plan(
    headers: tuple[Any, ...], time: str | None
) -> tuple[tuple[tuple[str, Any], ...], tuple[tuple[Any, bool], ...]]:
    """The key of each life column; and, if `event` is lacking, the other keys, each with whether
    it is named like an event column."""
    keys = named_keys(headers, time)
    if keys.keys() & {"time", "lower", "upper"} not in ({"time"}, {"lower", "upper"}):
        raise lacking_times(keys, headers)
    is_bare = "time" in keys and "event" not in keys
    others = [header for header in headers if header not in keys.values() and is_bare]
    return tuple(keys.items()), tuple((header, names_a_marker(header)) for header in others)


def _event_by_another_name(
    data: Mapping[Any, Any], others: tuple[tuple[Any, bool], ...]
) -> tuple[tuple[str, Any], ...]:
    """The one column that tells failures from survivors, if its sense is plain.

    It is plain when both header and cells say so (a grade may be C or F too), or under `failed`.
    """
    words = {key: _some_words(data, key) for key, _ in others}
    signs = {key: named + events.are_event_words(words[key]) for key, named in others}
    markers = [
        key
        for key, count in signs.items()
        if count and not are_regions(str(key), {*map(events.code, words[key])})
    ]
    if len(markers) == 1 and (signs[markers[0]] == 2 or events.asks_if_failed(markers[0])):
        return (("event", markers[0]),)
    if markers:
        raise DataError(
            f"there is no column 'event', yet {listing(markers)} may tell failures from survivors, "
            "and its sense is never guessed. Pass a column 'event' that is 1 for a failure and 0 "
            "for a survivor; if every unit failed, the one number 1 will do."
        )
    return ()


def _some_words(data: Mapping[Any, Any], key: Any) -> list[Cell]:
    values = np.asarray(data[key])
    if values.dtype.kind in _NUMERIC_KINDS:
        return []
    # Data are often sorted by outcome, so the sample spans the column.
    sample = values.ravel()[:: max(values.size // SAMPLE_ROWS, 1)].tolist()
    return [tidy(value) for value in sample + values.ravel()[-1:].tolist()]


def _from_text(given: dict[str, np.ndarray], keys: dict[str, Any]) -> dict[str, np.ndarray]:
    columns, kinds, survivors = dict(given), None, None
    for name, values in given.items():
        is_kinds = name == "event" and "lower" in given
        if values.dtype.kind in _NUMERIC_KINDS and not is_kinds:
            continue
        if values.dtype.kind in "mMc":
            raise DataError(
                f"it holds {values.dtype} values. Give plain numbers, in one unit of time.",
                column=str(keys[name]),
            )
        cells = Cells.of(map(tidy, values.ravel().tolist()))
        try:
            if name == "event":
                kinds = events.read_kinds(cells, "event").reshape(values.shape)
                del columns[name]
            else:
                columns[name] = cells.numbers(Notation(), name == "time").reshape(values.shape)
        except DataError as error:
            raise _located(error, values.shape, keys[name]) from None
        if name == "time" and cells.pluses is not None:
            survivors = cells.pluses.reshape(values.shape)
    shape = max((values.shape for values in given.values()), key=len) or (1,)
    columns = {name: each if each.ndim else np.full(shape, each) for name, each in columns.items()}
    key = keys.get("time", keys.get("event"))
    try:
        if kinds is not None:
            kinds = kinds if kinds.ndim else np.full(shape, kinds)
            columns = with_kinds(columns, kinds, from_last_look=False)
        if survivors is not None:
            failed = np.isfinite(columns["upper"]) if "upper" in columns else None
            failed = columns.setdefault("event", ~survivors) != 0 if failed is None else failed
            if failed.shape == survivors.shape:
                events.refuse_failed_survivors(survivors, failed)
    except DataError as error:
        raise _located(error, shape, key) from None
    except ValueError:
        raise DataError("the columns differ in length. Give each one value a row.") from None
    return columns


def _located(error: DataError, shape: tuple[int, ...], key: Any) -> DataError:
    if error.row is None or len(shape) < 2:
        return DataError(error.problem, error.row, str(key))
    index = tuple(int(each) for each in np.unravel_index(error.row, shape))
    return DataError(error.problem, index[-1], str(key), f"index {index}, column {quoted(key)}")


def life_headers(headers: list[Any]) -> set[Any]:
    """Those that may be read or remarked on: all, unless a whole pair of ends is named."""
    found = {name: matches(name, headers) for name in LIFE_NAMES}
    if not (found["lower"] and found["upper"]) and not (found["time"] and found["event"]):
        return set(headers)
    counts = {each for each in headers if names_a_count(each) or may_name_a_count(each)}
    starts = set(filter(may_name_an_entry, headers))
    return counts | starts | {headers[place] for places in found.values() for place in places}


def likely_parts(
    data: Mapping[Any, Any], unused: Iterable[Any], life: Mapping[str, np.ndarray], counted: bool
) -> list[str]:
    """A note on each unused column that seems to hold a status, a count or an entry age."""
    ages = life["time"] if "time" in life else life["lower"]
    survived = life["event"] == 0 if "event" in life else None
    exact = "time" in life or (life["lower"] == life["upper"]).all()
    asks = survived is None and (exact or np.isfinite(life["upper"]).all())
    if counted and not asks and "entry" in life:
        return []
    rows: Any = slice(None)
    if ages.size > _ROWS_SEARCHED:  # a spread of them, with some of the oldest
        oldest = np.flatnonzero(ages == np.nanmax(ages))[:20]
        rows = np.union1d(np.arange(0, ages.size, ages.size // _ROWS_SEARCHED), oldest)
    some_ages = ages[rows] if exact else None
    notes, coded = [], []
    for key in islice(unused, _COLUMNS_SEARCHED):
        try:
            values = np.asarray(
                data[key] if isinstance(rows, slice) else _some_rows(data, key, rows)
            )
        except (ValueError, TypeError, LookupError):  # a fault in an unused column stops nothing
            continue
        is_numeric = values.dtype.kind in _NUMERIC_KINDS
        if values.shape != ages[rows].shape or not (is_numeric or asks):
            continue
        content = values.astype(float) if is_numeric else Cells.of(map(tidy, values.tolist()))
        if is_numeric and "entry" not in life and may_be_entry(str(key), values, ages[rows]):
            notes.append(
                f"each unit is taken as watched from new, yet {quoted(key)} lies below the times "
                "and may be an entry age; if it is, name it 'entry'"
            )
        if values.dtype.kind == "f" and (np.floor(values) < values).any():
            continue
        status = status_in(str(key), content, some_ages, None) if asks else None
        if status and status.is_certain and not (status.survivors or _some_survive(content)):
            continue
        if not status and isinstance(content, np.ndarray) and not counted:
            some_survived = None if survived is None else survived[rows]
            if count_in(str(key), content, some_ages, some_survived) is not None:
                notes.append(
                    f"each row is taken as one unit, yet {quoted(key)} may count them; "
                    "if it does, name it 'count'"
                )
                continue
        if status or (asks and holds_few_codes(str(key), content)):
            coded.append(key)
    if coded:
        notes.append(
            f"every unit is taken as failed, yet {listing(coded)} may tell failures from "
            "survivors; if so, pass a column 'event', with 1 for a failure"
        )
    return notes


def _some_rows(data: Any, key: Any, rows: np.ndarray) -> Any:
    return data.sample(key, rows) if hasattr(data, "sample") else np.asarray(data[key])[rows]


def _some_survive(content: Cells | np.ndarray) -> bool:
    values = content.values if isinstance(content, Cells) else content.tolist()
    return not {events.code(value) for value in values} <= events.FAILURES
