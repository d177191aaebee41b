"""Life data in a frame or a dict, whose columns a program has named."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cell, Cells, Notation, tidy
from derive.data.files.layout import SAMPLE_ROWS
from derive.data.files.life.bounds import with_kinds
from derive.data.files.life.found import Lives, lives_in
from derive.data.files.life.headers import may_name_a_count, may_name_an_entry, names_a_count
from derive.data.files.life.roles import lacking_times, named_keys
from derive.data.files.life.suspects import are_regions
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
    return (lives_in(data, time) if isinstance(data, Table) else named_lives(data, time)).columns


def named_lives(data: Mapping[Any, Any], time: str | None) -> Lives:
    keys, others = _plan(tuple(data), time)
    if others:
        keys += _event_by_another_name(data, others)
    columns: dict[str, np.ndarray] = {}
    ready = True
    for name, key in keys:
        if (values := _array(data[key])) is None:
            raise DataError("its rows differ in length. Give one value a row.", column=str(key))
        columns[name] = values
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


def _array(values: Any) -> np.ndarray | None:
    try:
        return np.asarray(values)
    except ValueError:
        return None


def _some_words(data: Mapping[Any, Any], key: Any) -> list[Cell]:
    values = _array(data[key])
    if values is None or values.dtype.kind in _NUMERIC_KINDS:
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
