"""A file's columns, and the parts that they have been given so far."""

import shlex
from collections.abc import Collection

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells
from derive.data.files.dates import holds_dates
from derive.data.files.life import headers
from derive.data.files.life.suspects import numbers_the_rows
from derive.data.files.names import listing, matches, quoted
from derive.data.files.table import Table
from derive.data.files.units import as_hours, without_unit
from derive.errors import DataError
from derive.solve.rows.headers import LIFE_NAMES, plain

Array = np.ndarray

HIDDEN = "unused"  # --column unused=HEADER puts a column out of sight
MAPPED = ("failures", "survivors", "tested", "failure_time", "survivor_time")


def named_keys(names: tuple[object, ...], time: str | None) -> dict[str, object]:
    """The columns that bear our own names. `time` is another name for the times."""
    keys = {}
    for name in LIFE_NAMES:
        found = matches(name, names)
        if len(found) > 1:
            raise DataError(
                f"{listing(names[i] for i in found)} could each be the column {name!r}. "
                "Rename all but one."
            )
        if found:
            keys[name] = names[found[0]]
    bounds = [keys[name] for name in ("lower", "upper") if name in keys]
    if not bounds and "time" not in keys and time in names:
        keys["time"] = time
    if len(bounds) == 2 and "time" in keys:
        raise DataError(
            "life data are either 'lower' and 'upper', or 'time' and 'event', but here are "
            f"{listing([*bounds, keys['time']])}. Remove or rename those not meant, "
            f"as in --column {HIDDEN}=time."
        )
    return keys


def lacking_times(keys: Collection[str], names: Collection[object], more: str = "") -> DataError:
    lacking = "upper" if "lower" in keys else "lower" if "upper" in keys else "time"
    return DataError(
        f"there is no column {lacking!r}. Life data need 'time' (with 'event' if some units "
        f"survived), or 'lower' and 'upper'; the columns are {listing(names) or 'none'}. "
        f"Say which is which, as in --column {lacking}=HEADER (in Python, "
        f"read_table(..., columns={{{lacking!r}: HEADER}}), or rename it).{more}"
    )


class Roles:
    """`keys` holds the name of the column that plays each part."""

    def __init__(self, table: Table, time: str | None, taken: Collection[str]) -> None:
        self.table, self.notes = table, list[str]()
        self.from_last_look = False
        self.contents = {column.name: column.content for column in table.columns}
        self._taken = set(table.names_of([*taken, *table.reserved]))
        self._numbers: dict[str, Array | None] = {}
        try:
            self.keys = {role: str(key) for role, key in named_keys(tuple(table), time).items()}
        except DataError as error:
            raise self.refusal(error.problem) from None
        for column in table.columns:  # as --column names them
            if column.name in MAPPED and column.name != column.header:
                self.keys[column.name] = column.name
        self.given = set(self.keys)

    def refusal(self, problem: str) -> DataError:
        return DataError(problem, place=self.table.source)

    def free(self, with_taken: bool = False) -> list[str]:
        """The columns that have no part as yet."""
        used = {HIDDEN, *self.keys.values(), *(() if with_taken else self._taken)}
        return [name for name in self.contents if name not in used]

    def spare(self) -> dict[str, Cells | Array]:
        return {name: self.contents[name] for name in self.free()}

    def content(self, name: str) -> Cells | Array:
        return self.contents[name]

    def codes(self, name: str) -> set[str]:
        content = self.contents[name]
        values = content.values if isinstance(content, Cells) else np.unique(content).tolist()
        return {events.code(value) for value in values}

    def numbers(self, name: str) -> Array | None:
        """A look at a column of numbers, which raises no fault; None for any other column."""
        if name not in self._numbers:
            content = self.contents[name]
            if isinstance(content, Cells):
                hours = as_hours(content, name)
                self._numbers[name] = (
                    without_unit(content)[0].rough_numbers() if hours is None else hours
                )
            else:
                self._numbers[name] = content
        return self._numbers[name]

    def numeric(self) -> dict[str, Array]:
        return {name: each for name in self.free() if (each := self.numbers(name)) is not None}

    def ageless(self, names: list[str]) -> list[str]:
        """Those of these numeric columns that have no other plain use."""
        return [
            name
            for name in names
            if not (
                headers.names_a_count(name)
                or headers.may_name_a_count(name)
                or headers.names_a_label(name)
                or numbers_the_rows(values := np.asarray(self.numbers(name)))
                or np.isin(values[~np.isnan(values)], (0, 1)).all()
                or (headers.names_a_status(name) and np.isin(values, (0, 1, 2)).all())
            )
        ]

    def about_dates(self) -> str:
        dated = [name for name in self.free() if holds_dates(self.contents[name])]
        if len(dated) < 2:
            return ""
        began, ended = map(shlex.quote, dated[:2])
        return (
            f" For ages from dates, give --began {began} --ended {ended}, or the other way round, "
            "and --as-of DATE for units that have not ended (in Python, began=, ended=, as_of=)."
        )

    def note_the_reading(self) -> None:
        guessed = [
            f"{quoted(name)} as {role.replace('_', ' ')}"
            for role, name in self.keys.items()
            if role not in self.given and plain(name) != role
        ]
        if guessed:
            self.notes.insert(0, f"read {', '.join(guessed)}")


def mapping(**columns: str) -> str:
    return " ".join(f"--column {shlex.quote(f'{ours}={name}')}" for ours, name in columns.items())
