"""The columns of a frame or a dict that nothing has read, and what they may hold."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells, tidy
from derive.data.files.life.suspects import count_in, status_in
from derive.data.files.life.unknown import holds_few_codes, may_be_entry
from derive.data.files.names import listing, quoted
from derive.data.typed import is_numeric

_ROWS_SEARCHED, _COLUMNS_SEARCHED = 2000, 200


def spare_columns(
    data: Any, names: Iterable[Any], size: int, rows: Any = None, with_text: bool = True
) -> Iterator[tuple[Any, Cells | np.ndarray]]:
    """Each column, or just its `rows`, as a file would hold it. `size` rows are expected back."""
    for name in names:
        try:
            values = np.asarray(data[name] if rows is None else _some_rows(data, name, rows))
        except (ValueError, TypeError, LookupError):  # a fault in an unused column stops nothing
            continue
        values = values if values.ndim else np.full(size, values)
        if values.shape == (size,) and is_numeric(values):
            yield name, values.astype(float)
        elif values.shape == (size,) and with_text:
            yield name, Cells.of(map(tidy, values.tolist()))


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
    rows = None
    if ages.size > _ROWS_SEARCHED:  # a spread of them, with some of the oldest
        oldest = np.flatnonzero(ages == np.nanmax(ages))[:20]
        rows = np.union1d(np.arange(0, ages.size, ages.size // _ROWS_SEARCHED), oldest)
        ages, survived = ages[rows], None if survived is None else survived[rows]
    exact_ages = ages if exact else None
    notes, coded = [], []
    names = islice(unused, _COLUMNS_SEARCHED)
    for key, content in spare_columns(data, names, ages.size, rows, with_text=asks):
        numbers = None if isinstance(content, Cells) else content
        if numbers is not None and "entry" not in life and may_be_entry(str(key), numbers, ages):
            notes.append(
                f"each unit is taken as watched from new, yet {quoted(key)} lies below the times "
                "and may be an entry age; if it is, name it 'entry'"
            )
        if numbers is not None and (np.floor(numbers) < numbers).any():
            continue
        status = status_in(str(key), content, exact_ages, None) if asks else None
        if status and status.is_certain and not (status.survivors or _some_survive(content)):
            continue
        numbers = None if status or counted else numbers
        if numbers is not None and count_in(str(key), numbers, exact_ages, survived) is not None:
            notes.append(
                f"each row is taken as one unit, yet {quoted(key)} may count them; "
                "if it does, name it 'count'"
            )
        elif status or (asks and holds_few_codes(str(key), content)):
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
