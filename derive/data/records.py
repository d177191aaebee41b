"""A study's input as columns of one length, with errors that point into the user's file.

A spare column that counts units or tells failures from survivors is treated as in life data: a
file's is read where its sense is certain and refused otherwise, and a frame's draws a note.
"""

import os
import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from itertools import count
from numbers import Real
from typing import Any

import numpy as np

from derive.data.account import not_used
from derive.data.columns import as_columns
from derive.data.files import Table, events, read_table
from derive.data.files.cells import Cells, tidy
from derive.data.files.life import headers
from derive.data.files.life.found import lives_in
from derive.data.files.life.roles import HIDDEN
from derive.data.files.life.suspects import are_whole, count_in, counts_among, status_in
from derive.data.files.life.unknown import two_codes_in
from derive.data.files.names import quoted, words
from derive.data.files.units import mixes_time_units
from derive.data.intake import placing
from derive.data.spare import spare_columns
from derive.errors import DataError
from derive.solve.rows.columns import missing_column, numeric_column
from derive.solve.rows.headers import WINDOW, plain


class Records:
    """`data` is a dict, a frame, a table or a path. The column `key` sets the number of rows.

    With no `key`, they are life data in any form, for a model's `fit` to judge.
    """

    def __init__(self, data: Any, key: str | None = None, expected: Iterable[str] = ()) -> None:
        if isinstance(data, str | os.PathLike):
            data = read_table(data, expected=[key, *expected] if key else expected)
        self.columns = as_columns(data, None if key else "time")
        self._table = self.columns if isinstance(self.columns, Table) else None
        self.source = "" if self._table is None else self._table.source
        self._used: set[str] = set()
        self._notes: list[str] = []
        if key is not None:
            self._require_column(key)
        if self._table is not None:
            self.size = len(self._table.row_numbers)
            for name, content in self._spare() if key else ():
                if mixes_time_units(content, name):
                    self.doubt(name, "holds several units of time. Convert the times to one.")
        elif key is None:
            ages = (name for name in self.columns if plain(name) in ("time", "t", "lower"))
            self.size = max((np.size(self.columns[name]) for name in ages), default=0)
        else:
            shape = np.shape(self.columns[key])
            if len(shape) != 1 or not shape[0]:
                raise DataError("give it one value a row, and at least one row.", column=key)
            self.size = shape[0]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or assumed so far: a column that is left out might change the answer."""
        unused = self.unused if self._table is None else [*map(self._table.header, self.unused)]
        return (*self.readings, *not_used(unused))

    @property
    def readings(self) -> tuple[str, ...]:
        """The notes on all but the unused columns, which a model's `fit` names itself."""
        return (*(() if self._table is None else self._table.notes), *self._notes)

    @property
    def unused(self) -> list[Any]:
        if self._table is not None:
            return self._table.unused
        return [name for name in self.columns if name not in self._used]

    def header(self, name: str) -> str:
        """What the data call a column."""
        table = self._table
        return table.header(table.names_of([name])[0]) if table and name in self else name

    def origins(self, *without: str) -> np.ndarray:
        """The row that gives each life of a fit to the other columns: one row may give two."""
        rows = lives_in(self._table.reserving(*without)).rows if self._table else None
        return np.arange(self.size) if rows is None else rows

    def without(self, *names: str) -> Mapping[Any, Any]:
        """The other columns, for a model's `fit`, which then has no word to say of these."""
        if self._table is not None:
            return self._table.reserving(*names)
        return {name: self.columns[name] for name in self.columns if name not in names}

    def numbers(self, name: str, default: float | None = None) -> np.ndarray:
        """A new array, with NaN for each empty cell. `default` stands for an absent column."""
        if default is not None and name not in self:
            return np.full(self.size, float(default))
        values = self._floats(name)
        self.require(~np.isinf(values), name, "give a finite number.")
        return values

    def _floats(self, name: str) -> np.ndarray:
        self._require_column(name)
        table = self._table
        values = numeric_column(self.columns, name) if table is None else table.numbers(name)
        return np.array(self.one_a_row(name, values), dtype=float)

    def lives(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """One of a row's lives, and its events: 1 failed, 0 survived, NaN where nothing says.

        A plus marks a survivor, as `inf` does. The events are the column `event_` and `name`.
        """
        self._require_column(name)
        table, said = self._table, np.full(self.size, np.nan)
        cells = None if table is None else table.column(name).content
        if table is not None and isinstance(cells, Cells) and cells.pluses is not None:
            with table.placing(name):
                ages, said[cells.pluses] = cells.numbers(table.notation, plus=True), 0
        else:
            ages = self._floats(name)
        said[ages == np.inf] = 0
        if (source := self._status_of(name)) is None:
            return ages, said
        self._require_column(source)
        if table is None:
            codes = Cells.of(map(tidy, self.one_a_row(source, self.columns[source]).tolist()))
            failed = events.read_kinds(codes, source) == events.FAILED
        else:
            failed = self.one_a_row(source, table.events(source))
        problem = f"this marks a survivor, but {quoted(source)} a failure. Correct one of them."
        self.require(~failed | (said != 0), name, problem)
        return ages, failed.astype(float)

    def _status_of(self, life: str) -> str | None:
        if (role := f"event_{life}") in self:
            return role
        if self._table is None:
            return None
        is_stated, found = bool(self._table.failed or self._table.censored), []
        for name, content in self._spare():
            rest = " ".join(word for word in words(name) if word != life)
            status = status_in(rest, content, None, None) if life in words(name) else None
            if status and (
                is_stated or rest == "event" or (status.is_certain and not status.survivors)
            ):
                found.append(name)
        if len(found) == 1:
            self._notes.append(f"read {quoted(found[0])} as {role}")
            return found[0]
        if is_stated:
            raise DataError(
                f"codes for failure are stated, but there is no column {role!r} to apply them to. "
                f"Name it, as in --column {role}=HEADER (in Python, columns=).",
                place=self.source,
            )
        return None

    def counts(
        self, ages: Any, survived: Any, nouns: Collection[str] = (), taken: Iterable[str] = ()
    ) -> np.ndarray:
        """The units that each row stands for. `nouns` are the study's own words for units, and
        `taken` names columns that a formula may read."""
        source, spare = "count", dict(self.spare_numbers(taken))
        for name, values in spare.items():
            if plain(name) in WINDOW and (values > 0).any():
                self.doubt(name, "may truncate the lives, but this study sees every unit from new.")
        if source not in self:
            sure, doubted = counts_among(spare, ages, survived, nouns)
            if len(sure) == 1 and self._table is not None:
                source = sure[0]
                self._notes.append(f"read {quoted(source)} as count")
            else:
                for name in sure or doubted:
                    self.doubt(name, "may count the units of each row. If so, {count}.")
        counts = self.numbers(source, 1)
        self.require((counts >= 0) & (counts % 1 == 0), source, "give a whole number of units.")
        return counts

    def on_test(self, tests: np.ndarray) -> str | None:
        """The column, if any, that says how many units began each row's test.

        `tests` numbers each row's test from 0. A model's `fit` would take it for a count.
        """
        source = "units" if self._table and "units" in self._table.constants else None
        for name, values in self.spare_numbers(["count"]):
            is_named, is_own = headers.names_a_number_on_test(name), words(name) == ("units",)
            if not (is_named or _may_be_a_size(name)):
                continue
            most = np.zeros(self.size)
            np.fmax.at(most, tests, values)
            most, listed = most[tests], np.bincount(tests)[tests]
            is_steady = (np.isnan(values) | (values == most)).all() and (most >= listed).all()
            counts_down = (is_named or is_own) and "count" not in self and (most > listed).any()
            counts_down = counts_down and (np.diff(values)[np.diff(tests) == 0] == -1).all()
            if most.max() < 2 or not (is_steady or counts_down):
                continue
            if is_own or (is_named and self._table is not None):
                source = source or name
            else:
                self.doubt(
                    name,
                    "may be the number put on test. If so, {units}; if it counts the units of each "
                    "row, {count}.",
                )
        if source is not None:
            self._notes.append(f"read {quoted(source)} as the number put on test")
        return source

    def doubt_counts(self, advice: str, *known: np.ndarray, sizes: bool = True) -> None:
        """Where a row is no unit: doubt each spare count of units that is none of the `known`.

        Without `sizes`, the numbers put on test and left at the end are known to change nothing.
        """
        for name, values in self.spare_numbers():
            if headers.names_a_number_on_test(name) or headers.names_survivors(name):
                is_doubted = sizes and are_whole(values) and np.nanmax(values) > 0
            else:
                is_named = sizes if _may_be_a_size(name) else headers.names_a_count(name)
                is_doubted = is_named and count_in(name, values, None, None) is not None
                is_doubted = is_doubted and (values != 1).any()
            if is_doubted and not any(np.array_equal(values, each) for each in known):
                self.doubt(name, f"may count units. {advice}")

    def doubt_statuses(
        self, advice: str, survivors: np.ndarray, ages: Any = None, taken: Iterable[str] = ()
    ) -> None:
        """Doubt each spare column that may mark survivors beyond those known.

        `survivors` is 0 where a row has none, and else a code for which it has. Without `ages`,
        only a status is doubted that both its header and its codes show to be one.
        """
        for name, content in self._spare(taken):
            bare = " ".join(word for word in words(name) if word not in self._used) or name
            status = status_in(name, content, ages, None) or status_in(bare, content, ages, None)
            if not (status or (ages is not None and two_codes_in(name, content))):
                continue
            cells = Cells.holding(content)
            held = [events.code(cell) for cell in cells.values]
            is_plain = headers.names_a_status(name) and {*held} <= events.ANSWERS | events.WORDS
            codes = {*map(events.stated_code, status.survivors if status else ())}
            marked = cells.spread([code in codes for code in held], bool)
            is_known = survivors[marked].all() if codes else _follows(cells.codes, survivors)
            if not is_known and (is_plain or ages is not None):
                # Two codes alone are as likely a label, unless they are those of a status.
                is_grave = bool(status) or {*held} == {"0", "1"}
                self.doubt(name, f"may tell failures from survivors. {advice}", is_grave)

    def _spare(self, taken: Iterable[str] = ()) -> Iterator[tuple[str, Cells | np.ndarray]]:
        """Each column that has no part as yet. A fault in one stops nothing."""
        spent = [*self._used, *taken]
        if (table := self._table) is None:
            names = (name for name in self.columns if isinstance(name, str) and name not in spent)
            yield from spare_columns(self.columns, names, self.size)
            return
        spent = table.names_of([*spent, *table.reserved])
        for column in table.columns:
            if column.name not in spent and column.name.rstrip("0123456789") != HIDDEN:
                yield column.name, column.content

    def spare_numbers(self, taken: Iterable[str] = ()) -> Iterator[tuple[str, np.ndarray]]:
        for name, content in self._spare(taken):
            values = content.rough_numbers() if isinstance(content, Cells) else content
            if values is not None and values.size:
                yield name, values

    def doubt(self, name: str, problem: str, is_grave: bool = True) -> None:
        """Refuse a file for this spare column, or note it of a frame.

        `{role}` in `problem` becomes the way to give the column that role.
        """

        def giving(role: str) -> str:
            if self._table is None:
                return f"name it {role!r}"
            return f"give --column {shlex.quote(f'{role}={self.header(name)}')}"

        problem = f"{quoted(name)} " + re.sub(r"{(\w+)}", lambda found: giving(found[1]), problem)
        if self._table is None or not is_grave:
            self._notes.append(problem)
            return
        hidden = next(each for n in count(1) if (each := HIDDEN + str(n) * (n > 1)) not in self)
        raise DataError(
            f"{problem} If it has no bearing, {giving(hidden)} (in Python, read_table(..., "
            "columns=)).",
            place=self.source,
        )

    def setting(self, name: str, given: Any, default: float | None = None) -> np.ndarray:
        """A value for each row, from an argument or else from the column of its name."""
        options = f"--{name.replace('_', '-')} (in Python, {name}=)"
        if given is None:
            if default is None and name not in self:
                raise DataError(f"{name} is needed. Give {options}, or a column of that name.")
            return self.numbers(name, default)
        if name in self:
            raise DataError(f"{name} is given both as a column and as {options}. Give it once.")
        if not (isinstance(given, Real) and np.isfinite(float(given))):
            raise DataError(f"{options} must be a finite number, not {given!r}.")
        return np.full(self.size, float(given))

    def one_a_row(self, name: str, values: Any) -> np.ndarray:
        if np.shape(values) not in ((), (self.size,)):
            problem = f"it has the shape {np.shape(values)}. Give it {self.size} values, or one."
            raise DataError(problem, column=name)
        return np.broadcast_to(values, self.size)

    def require(self, holds: np.ndarray, name: str, problem: str) -> None:
        """Raise for the first row where `holds` is false."""
        if holds.all():
            return
        if name not in self:
            raise DataError(problem, column=name, place=name)
        with self.placing():
            raise DataError(problem, int(holds.argmin()), name)

    def placing(self) -> AbstractContextManager[None]:
        return placing(self._table)

    def _require_column(self, name: str) -> None:
        self._used.add(name)
        if self._table is not None:
            self._table.column(name, f" Map one with --column {name}=HEADER.")
        elif name not in self:
            raise missing_column(name, self.columns)


def _may_be_a_size(name: str) -> bool:
    """As `n` and `Number of units` may be that of a whole test, and `qty` may not."""
    is_hinted = headers.names_a_count(name) or headers.may_name_a_count(name)
    is_other = any(headers.names_a_count(word) or word[0] == "w" for word in words(name))
    return is_hinted and not is_other


def _follows(values: np.ndarray, groups: np.ndarray) -> bool:
    """Whether the rows of each group share one value."""
    _, first, group_of = np.unique(groups, return_index=True, return_inverse=True)
    return bool((values == values[first][group_of]).all())
