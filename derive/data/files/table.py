"""The columns of a file, each read when it is first used."""

import contextlib
import difflib
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from derive.data.files.cells import Cells, Notation, as_text
from derive.data.files.events import FAILED, RIGHT, code, read_kinds
from derive.data.files.legends import Legend, legend_of
from derive.data.files.names import listing, matches, quoted
from derive.data.typed import as_factor, dates_refused
from derive.errors import DataError
from derive.solve.rows.headers import plain
from derive.stored import Storable

# How a workbook's dates, clock times and durations are spelled as text.
_DATE = re.compile(r"(\d{4}-\d\d-\d\d |-?\d+ days?, )?\d+:\d\d:\d\d(\.\d+)?")
LOOKS, PLAIN_LOOK = "cell-format", "plain"  # how an option names the colours and fonts of rows


@dataclass(frozen=True)
class Column(Storable):
    """`name` is what the column is looked up by, and `header` what the file calls it."""

    name: str
    header: str
    content: Cells | np.ndarray
    is_labels: bool = False
    mark: str | None = None  # the decimal mark, where text has been read into an array already
    is_derived: bool = False  # from dates, and not in the file itself
    levels: tuple[str, ...] = ()  # in order, where the file states one
    is_dates: bool | None = None  # None where the file does not say
    is_boolean: bool = False

    @property
    def holds_truths(self) -> bool:
        """Whether it is of booleans, by its type or by its words."""
        cells = self.content.values if isinstance(self.content, Cells) else [0]
        return self.is_boolean or all(str(cell).lower() in ("true", "false") for cell in cells)


@dataclass(frozen=True, eq=False, repr=False)
class Table(Storable, Mapping[str, np.ndarray]):
    """Columns by name, whatever their case and spacing.

    Numbers are float64, NaN where missing; labels are object arrays of str, None where missing.
    A fault in a column is raised only when that column is used. `notes` says what was skipped or
    assumed in reading.
    """

    source: str
    columns: tuple[Column, ...]
    row_numbers: Sequence[int] | np.ndarray
    notes: tuple[str, ...] = ()
    delimiter: str | None = None
    decimal: str | None = None
    failed: tuple[str, ...] = ()  # the codes of the event column, where the user states them
    censored: tuple[str, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    reserved: tuple[str, ...] = ()  # the columns that something beside the model reads
    asides: tuple[str, ...] = ()  # the lines around the table, with tabs between their cells
    looks: Mapping[int, str] | None = None  # a workbook's colours and fonts, by row number
    _read: dict[str, np.ndarray] = field(default_factory=dict, init=False)
    _used: set[str] = field(default_factory=set, init=False)

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*(column.name for column in self.columns), *self.constants]))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and bool(matches(name, self))

    def __repr__(self) -> str:
        return f"<Table {self.source}: {len(self.row_numbers)} rows of {listing(self)}>"

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._read:
            if name not in self:
                raise KeyError(name)
            self._read[name] = self._values(name)
        return self._read[name]

    def _values(self, name: str) -> np.ndarray:
        column = self.column(name)
        cells = column.content
        if isinstance(cells, np.ndarray):
            return cells
        option = f"--labels {quoted(column.name)} (in Python, labels=[{quoted(column.name)}])"
        with self.placing(name):
            if column.is_labels:
                return cells.labels()
            if cells.is_numeric:
                return cells.numbers(self.notation, remedy=f" If these are labels, give {option}.")
            return cells.labels(remedy=f" If they do differ, give {option}.")

    def covariate(self, name: str, is_named_factor: bool = False) -> Any:
        """A column as numbers, or as a factor with its levels in the file's order."""
        values, column = self[name], self.column(name)
        if values.dtype != object:
            is_flag = column.holds_truths and not is_named_factor  # whose levels are named 0 and 1
            return values == 1 if is_flag and not np.isnan(values).any() else values
        factor = as_factor(values)
        labels, is_dates = set(factor.categories), column.is_dates
        if is_dates is None:
            is_dates = self.delimiter is None and bool(labels) and all(map(_DATE.fullmatch, labels))
        if is_dates and not (is_named_factor or column.is_labels):
            raise dates_refused(name, self.place(column=name))
        levels = [level for level in dict.fromkeys(column.levels) if level]
        return factor.set_categories(levels, ordered=True) if levels else factor

    def numbers(self, name: str) -> np.ndarray:
        """A column that must be numeric; a DataError names the first cell that is not."""
        remedy = (
            f" Map one with --column {name}=HEADER (in Python, columns=), "
            f"or give a constant with --set {name}=NUMBER."
        )
        cells = (column := self.column(name, remedy)).content
        in_words = isinstance(cells, Cells) and not cells.is_numeric
        if plain(name) == "event" and (in_words or self.failed or self.censored):
            return self.events(name).astype(float)
        if plain(name) == "event" and not (column.is_derived or column.name in self.constants):
            legend = self.legend(column.name, Cells.holding(cells))
            if legend.is_contrary:  # a model may be written for either coding, so the user must say
                raise self._doubted(name, legend)
        if isinstance(cells, np.ndarray):
            return cells
        with self.placing(name):
            return cells.numbers(self.notation)

    def events(self, name: str) -> np.ndarray:
        """A column of event codes: True for each failure."""
        kinds = self.kinds(name)
        if (others := (kinds != FAILED) & (kinds != RIGHT)).any():
            raise DataError(
                "only a life model reads left- and interval-censored rows. Declare it as one.",
                place=self.place(int(others.argmax()), name),
            )
        return kinds == FAILED

    def kinds(self, name: str) -> np.ndarray:
        """A column of event codes: the kind of each row."""
        column = self.column(name)
        is_own = column.is_derived or column.name in self.constants
        stated = ((), ()) if is_own else (self.failed, self.censored)
        cells = Cells.holding(column.content)
        legend = Legend({}) if is_own or any(stated) else self.legend(column.name, cells)
        if legend.is_contrary and not legend.kinds:
            raise self._doubted(name, legend)
        with self.placing(name):
            kinds = read_kinds(cells, name if is_own else column.header, *stated, legend.kinds)
        return kinds.reshape(()) if column.name in self.constants else kinds

    def _doubted(self, name: str, legend: Legend) -> DataError:
        cells = Cells.holding(self.column(name).content)
        codes = sorted(as_text(cell) for cell in cells.values[:10] if code(cell))
        options = " or ".join(f"--failed {shlex.quote(each)}" for each in codes)
        problem = (
            f"the file says {quoted(legend.text, 200)}, so these codes may not have their usual "
            f"sense. Say which marks a failure: {options}, and list any others under --censored "
            "(in Python, read_table(..., failed=, censored=))."
        )
        return DataError(problem, None, name, self.place(None, name))

    def legend(self, name: str, cells: Cells) -> Legend:
        """What the file says of the codes in these cells of a column."""
        codes = {*map(code, cells.values[:50])}

        def rivals() -> list[str]:
            held = {each.header: Cells.holding(each.content).values for each in self.columns}
            few = {header: {*map(code, each)} for header, each in held.items() if len(each) < 5}
            return [h for h, each in few.items() if h != header and len(each & codes) > 1]

        return legend_of(header := self.header(name), codes, self.asides, rivals)

    @property
    def unused(self) -> list[str]:
        """The columns and constants that nothing has asked for."""
        return [name for name in self if name not in self._used and name not in self.reserved]

    def reserving(self, *names: str | None) -> "Table":
        """With these columns counted as used, and so never taken for a time or a count."""
        return self._alike(reserved=(*self.reserved, *self.names_of(filter(None, names))))

    def _alike(self, **changes: Any) -> "Table":
        """What is read from this copy counts as used here too."""
        copy = replace(self, **changes)
        vars(copy)["_used"] = self._used
        return copy

    def names_of(self, names: Iterable[str]) -> list[str]:
        """The table's own spelling of each of these that it has."""
        own = list(self)
        return [own[position] for name in names for position in matches(name, own)]

    def header(self, name: str) -> str:
        """What the file calls a column."""
        return next((column.header for column in self.columns if column.name == name), name)

    def take(self, rows: np.ndarray) -> "Table":
        """These rows, by position."""
        columns = tuple(replace(each, content=each.content.take(rows)) for each in self.columns)
        return self._alike(columns=columns, row_numbers=np.asarray(self.row_numbers)[rows])

    def place(self, row: int | None = None, column: str | None = None) -> str:
        """Where a 0-based data row and a column are, in the file's own terms."""
        parts = [self.source]
        if row is not None:
            parts.append(f"row {self.row_numbers[row]}")
        if column is not None:
            found = matches(column, (known.name for known in self.columns))
            parts.append(f"column {quoted(self.columns[found[0]].header if found else column)}")
        return ", ".join(parts)

    @contextlib.contextmanager
    def placing(self, column: str) -> Iterator[None]:
        """Give a DataError raised within the place of its row in `column`."""
        try:
            yield
        except DataError as error:
            raise DataError(
                error.problem, error.row, column, self.place(error.row, column)
            ) from None

    def column(self, name: str, remedy: str = "") -> Column:
        """The one column that `name` stands for, as yet unread."""
        known = [*self.columns]
        known += [Column(key, key, np.array(value)) for key, value in self.constants.items()]
        found = [known[position] for position in matches(name, (each.name for each in known))]
        if len(found) > 1:
            raise DataError(
                f"{len(found)} columns could be {quoted(name)}: "
                f"{listing(each.header for each in found)}. Give them different names.",
                column=name,
                place=self.source,
            )
        if not found:
            spellings = {plain(each): each for each in self}
            close = difflib.get_close_matches(plain(name), spellings, n=1)
            hint = f" Did you mean {quoted(spellings[close[0]])}?" if close else ""
            raise DataError(
                f"there is no column {quoted(name)}. The columns are {listing(self)}.{hint}"
                + remedy,
                column=name,
                place=self.source,
            )
        self._used.add(found[0].name)
        return found[0]

    def check_distinct(self, names: Iterable[str]) -> None:
        """Refuse to let two names, such as t and T, quietly stand for one column."""
        taken: dict[str, str] = {}
        for name in names:
            if name in self and (first := taken.setdefault(self.column(name).name, name)) != name:
                raise DataError(
                    f"{quoted(first)} and {quoted(name)} would both be read from this column. "
                    "Give each a column of exactly its name, or map them with --column NAME=HEADER "
                    "(in Python, columns=).",
                    column=name,
                    place=self.place(column=name),
                )

    def renamed(self, columns: Mapping[str, str]) -> "Table":
        """With the file's columns under our names. A column that had such a name is hidden."""
        chosen = {ours: self.column(theirs) for ours, theirs in columns.items()}
        kept = []
        for column in self.columns:
            names = [ours for ours, source in chosen.items() if source is column]
            kept += [replace(column, name=name) for name in names]
            if not names and column.name not in chosen:
                kept.append(column)
        return replace(self, columns=tuple(kept))

    def with_constants(self, constants: Mapping[str, float]) -> "Table":
        """With scalars beside the columns; each is looked up as a 0-dimensional array."""
        for name in constants.keys() & {column.name for column in self.columns}:
            raise DataError(
                f"{quoted(name)} is given both as a column and as a constant. Give it once.",
                column=name,
                place=self.source,
            )
        scalars = {name: float(value) for name, value in constants.items()}
        return replace(self, constants={**self.constants, **scalars})

    @property
    def notation(self) -> Notation:
        return Notation(self.decimal, self._implied_marks, is_typed=True)

    def _implied_marks(self) -> tuple[str | None, str | None]:
        """The decimal marks by which to read 1.234 and 1,234, from the rest of the file."""
        contents = [column.content for column in self.columns if not column.is_labels]
        typed = [cells for cells in contents if isinstance(cells, Cells) and cells.is_numeric]
        proved = {column.mark for column in self.columns} | {cells.mark for cells in typed}
        if "," not in proved:
            grouped = self.delimiter == "," and any(cells.groups_thousands for cells in typed)
            point = "." if "." in proved or grouped else None
            # Semicolons are the habit of the countries that write a thousand as 1.000.
            return point if self.delimiter == ";" else ".", point
        if "." in proved:
            return None, None
        return None if self.delimiter == "," else ",", ","
