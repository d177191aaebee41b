"""The ages and counts of a file's rows, from the columns that play those parts."""

import re
import shlex
from functools import cached_property

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells, as_text
from derive.data.files.dates import HAS_ENDED
from derive.data.files.life import headers
from derive.data.files.life.roles import Roles
from derive.data.files.life.suspects import counts_among
from derive.data.files.life.unknown import is_a_tally
from derive.data.files.names import listing, quoted
from derive.data.files.table import Column
from derive.data.files.units import are_one_unit, as_hours, without_unit
from derive.errors import DataError

Array = np.ndarray


class Reading:
    def __init__(self, roles: Roles) -> None:
        self.roles, self.table, self.keys = roles, roles.table, roles.keys
        self.notes = roles.notes
        self.marked: Array | None = None  # the rows whose time has a plus
        self.columns: dict[str, Array] = {}
        self.units: list[str] = []  # that are written in the cells of ages

    def read_ages(self) -> None:
        keys = self.keys
        for role in ("time", "lower", "upper", "entry", "cutoff"):
            if role in keys:
                self.columns[role] = self.ages(role)
        if "time" in keys and (is_ageless := np.isnan(self.columns["time"])).any():
            for name in self.roles.free():
                if isinstance(cells := self.roles.content(name), Cells):
                    self._refuse_headings(name, cells, is_ageless)
        self._open_ends()
        self._truncation()

    def numbers(self, role: str) -> Array:
        content = self.table.column(self.keys[role]).content
        if not isinstance(content, Cells):
            return content if content.ndim else np.full(len(self.table.row_numbers), content)
        with self.table.placing(self.keys[role]):
            return content.numbers(self.table.notation)

    def ages(self, role: str) -> Array:
        ages, header = self._as_written(role), self.table.header(self.keys[role])
        if not re.search(r"(?i)\bh+[.,]mm\b", header):
            return ages
        fractions, hours = np.modf(ages)
        if (fractions > 0.595).any():
            raise self.roles.refusal(
                f"{quoted(header)} names hours and minutes, yet holds a fraction above .59. "
                "Correct it; or, if these are decimal hours, correct the header."
            )
        self.notes.append(f"under {quoted(header)}, 1.30 is read as an hour and a half")
        return hours + fractions / 0.6

    def _as_written(self, role: str) -> Array:
        column = self.table.column(self.keys[role])
        cells = column.content
        if not isinstance(cells, Cells):
            return self.numbers(role)
        if (hours := as_hours(cells, column.header)) is not None:
            self.notes.append(f"the durations under {quoted(column.header)} are read as hours")
            self._add_unit("hours")
            return hours
        if role == "upper" and not self.roles.from_last_look:  # `Survived` is an open end
            said = ["" if events.code(each) in events.SURVIVORS else each for each in cells.values]
            cells = cells if said == list(cells.values) else Cells(said, cells.codes)
        cells, unit = without_unit(cells)
        if role == "time" and (marked := events.with_pluses(cells)) is not cells:
            self.notes.append(
                f"the words after the ages under {quoted(column.header)} mark survivors"
            )
            cells = marked
        if unit:
            self._add_unit(unit)
            self.notes.append(f"the ages under {quoted(column.header)} are all in {unit}")
        try:
            with self.table.placing(column.name):
                values = cells.numbers(self.table.notation, plus=role == "time")
        except DataError:
            self._refuse_headings(column.name, cells, np.ones(len(cells), dtype=bool))
            raise
        if role == "time":
            self.marked = cells.pluses
        return values

    def _add_unit(self, unit: str) -> None:
        self.units.append(unit)
        if not are_one_unit(self.units):
            raise self.roles.refusal(f"the ages are in {listing(self.units)}. Convert them to one.")

    def _refuse_headings(self, name: str, cells: Cells, is_ageless: Array) -> None:
        """To delete a row such as `Suspensions` would make failures of the units below it."""
        aged = set(cells.codes[~is_ageless].tolist())
        texts = ("" if at in aged else as_text(cell) for at, cell in enumerate(cells.values))
        with self.table.placing(name):
            cells.refuse(
                [events.speaks_of_survival(t) and not any(map(str.isdigit, t)) for t in texts],
                lambda cell: (
                    f"{quoted(cell)} has no age. If it stands for a survivor, write that "
                    "unit's age, as in 1200+. If it heads a list of survivors, write a + after "
                    "each of their ages, and only then delete this row. If it is part of the "
                    "header, join the header's rows into one."
                ),
            )

    def _open_ends(self) -> None:
        if "upper" in self.columns:
            lower, upper = self.columns["lower"], self.columns["upper"]
            if (is_open := (upper == -1) & (lower >= 0)).any():  # as WeibullR writes them
                self.columns["upper"] = np.where(is_open, np.nan, upper)
                self.notes.append("an upper end of -1 marks a survivor")

    def _truncation(self) -> None:
        """Meeker's pair of columns: an age, and whether it truncates on the left or the right."""
        if "truncation" not in self.keys:
            return
        ages, cells = self.ages("truncation"), self.table.column(self.keys["side"]).content
        assert isinstance(cells, Cells)
        for role, side in (("entry", "left"), ("cutoff", "right")):
            if (chosen := cells.spread([events.code(v) == side for v in cells.values], bool)).any():
                self.columns[role] = np.where(chosen, ages, np.nan)

    @cached_property
    def exact_ages(self) -> Array | None:
        if "time" in self.columns:
            return self.columns["time"]
        lower = self.columns["lower"]
        return lower if (lower == self.columns["upper"]).all() else None

    @cached_property
    def ends(self) -> Column | None:
        """Which units have an end, where ages come from dates."""
        derived = (each for each in self.table.columns if each.is_derived)
        return next((each for each in derived if each.name in ("event", HAS_ENDED)), None)

    @property
    def is_foreign(self) -> bool:
        """In another language, the words for a status or a count may be unknown."""
        return not headers.is_english(self.table.header(self.keys.get("time", "time")))

    def count(self, surely: bool, survived: Array | None = None) -> None:
        if "count" not in self.keys:
            free = {name: self.roles.numbers(name) for name in self.roles.free()}
            numbers = {name: values for name, values in free.items() if values is not None}
            # Such as `3 pcs`, which the reading of the column will point out.
            spelled = [name for name in free if name not in numbers and self._spells_counts(name)]
            sure, doubted = counts_among(numbers, self.exact_ages, survived, known=spelled)
            if not (surely or doubted) and self.is_foreign:
                doubted = [name for name, values in numbers.items() if is_a_tally(name, values)]
            found = sure if surely else doubted
            if surely and len(found) == 1:
                self.keys["count"] = found[0]
            elif found:
                raise self.roles.refusal(
                    f"{listing(found)} may count the units of each row. If so, give "
                    f"--column {shlex.quote(f'count={found[0]}')} (in Python, read_table(..., "
                    "columns=)). If each row is one unit, give --set count=1; but if more were "
                    "tested than are listed, first add a row for each survivor, as in 1200+. If it "
                    "counts units of which only some had failed at one look, give --column "
                    f"{shlex.quote(f'tested={found[0]}')} --column failures=HEADER."
                )
        if "count" in self.keys and "count" not in self.columns:
            self.columns["count"] = self.numbers("count")

    def _spells_counts(self, name: str) -> bool:
        is_named = headers.names_a_count(name) or headers.may_name_a_count(name)
        codes = self.roles.codes(name) - {""} if is_named else set()
        spelled = r"[x×]\d+|\d+(x|×|pcs?|ea|off|units?|pieces?|stk|stück|개|대|台|個)"
        return bool(codes) and all(re.fullmatch(spelled, code) for code in codes)
