"""Life data in a file: which column plays which part, by its header and by what it holds.

A column is read where its sense is certain. One that would change the answer if it meant what it
seems to is refused, with the options that settle it either way.
"""

import re
import shlex
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells, as_text
from derive.data.files.dates import HAS_ENDED
from derive.data.files.life import headers
from derive.data.files.life.bounds import with_kinds
from derive.data.files.life.roles import Roles
from derive.data.files.life.suspects import (
    Status,
    are_whole,
    count_in,
    marks_exclusions,
    runs_within,
    status_in,
)
from derive.data.files.life.unknown import holds_few_codes, likely_status, may_be_entry
from derive.data.files.life.unlisted import Tally, unlisted_in
from derive.data.files.names import listing, quoted
from derive.data.files.table import Column, Table
from derive.data.files.units import are_one_unit, as_hours, without_unit
from derive.errors import DataError

Array = np.ndarray


@dataclass(frozen=True)
class Lives:
    """The life `columns`, by our names, and the `sources` that gave them, by the data's."""

    columns: dict[str, Array]
    sources: dict[str, str]
    notes: tuple[str, ...] = ()
    rows: Array | None = None  # each one's row of the table, where a row gave two


def lives_in(table: Table, time: str | None = None, taken: Collection[str] = ()) -> Lives:
    """`taken` names the columns that something else reads, such as a formula."""
    return _Reading(Roles(table, time, taken)).lives()


class _Reading:
    def __init__(self, roles: Roles) -> None:
        self.roles, self.table, self.keys = roles, roles.table, roles.keys
        self.notes = roles.notes
        self.marked: Array | None = None  # the rows whose time has a plus
        self.columns: dict[str, Array] = {}
        self.units: list[str] = []  # that are written in the cells of ages

    def lives(self) -> Lives:
        keys, rows = self.keys, None
        self._refuse_exclusions()
        for role in ("time", "lower", "upper", "entry", "cutoff"):
            if role in keys:
                self.columns[role] = self._ages(role)
        if "time" in keys and (is_ageless := np.isnan(self.columns["time"])).any():
            for name in self.roles.free():
                if isinstance(cells := self.roles.content(name), Cells):
                    self._refuse_headings(name, cells, is_ageless)
        self._open_ends()
        self._truncation()
        ages = self.columns.get("time", self.columns.get("lower"))
        if "failure_time" in keys:
            rows = self._two_columns_of_times()
        elif "tested" in keys:
            rows = self._one_shot()
        elif "failures" in keys or "survivors" in keys:
            rows = self._two_columns_of_counts()
        else:
            self._count(surely=True)
            kinds = self._kinds()
            self._refuse_reversed_legend()
            self._count(surely=False, survived=None if kinds is None else kinds == events.RIGHT)
            if kinds is not None:
                self._apply(kinds)
            self._note_a_log()
            self._note_plurals()
        self._refuse_unlisted()
        self._refuse_inspections()
        if ages is not None and "entry" not in self.columns:
            self._note_entries(ages)
        self.roles.note_the_reading()
        return Lives(self.columns, dict(keys), tuple(self.notes), rows)

    def _refuse_exclusions(self) -> None:
        for name in self.roles.free():
            if marks_exclusions(name, self.roles.content(name)):
                raise self.roles.refusal(
                    f"{quoted(name)} may mark rows to leave out, and every row is fitted. If it "
                    "does, delete those rows. If all the rows count, give "
                    f"--column {shlex.quote(f'unused={name}')} (in Python, columns=)."
                )

    def _refuse_unlisted(self, in_columns_only: bool = False) -> None:
        if "event" in self.table.constants:
            return
        life = self.columns
        is_open = ~np.isfinite(life["upper"]) if "upper" in life else life.get("event", True) == 0
        ages = life["lower" if "upper" in life else "time"]
        units = np.nan_to_num(life.get("count", 1.0)) + np.zeros(len(ages))
        has_status = bool(self.keys.keys() & {"event", "failures", "failure_time"})
        tally = Tally(ages, units.sum(), units[is_open & (units > 0)].sum(), has_status)
        spare = {name: self.roles.content(name) for name in self.roles.free()}
        table = replace(self.table, asides=(), looks=None) if in_columns_only else self.table
        if problem := unlisted_in(table, spare, tally):
            raise self.roles.refusal(problem)

    def _refuse_inspections(self) -> None:
        """A failure that an inspection found came before it."""
        name = self.keys.get("time")
        if "time" in self.columns and headers.names_an_inspection(name):
            raise self.roles.refusal(
                f"failures may have come before the ages under {quoted(name)}. If so, add a column "
                "'Last inspected' of the age at the inspection before, with 0 where there was "
                f"none. If they came at those ages, give --column {shlex.quote(f'time={name}')} "
                "(in Python, columns=)."
            )

    def _note_entries(self, ages: Array) -> None:
        for name in self.roles.free():
            values = self.roles.numbers(name)
            if values is not None and values.ndim and may_be_entry(name, values, ages):
                self.notes.append(
                    f"each unit is taken as watched from new, yet {quoted(name)} lies below "
                    "the times and may be an entry age; if it is, give --column "
                    f"{shlex.quote(f'entry={name}')} (in Python, read_table(..., columns=))"
                )

    def _note_plurals(self) -> None:
        for name in () if "count" in self.keys else self.roles.free():
            values = self.roles.numbers(name) if headers.names_several(name) else None
            if values is not None and are_whole(values) and 0 < values.min() < values.max():
                self.notes.append(
                    f"each row is taken as one unit, yet {quoted(name)} may count them; if it "
                    f"does, give --column {shlex.quote(f'count={name}')} (in Python, columns=)"
                )

    def _note_a_log(self) -> None:
        """A repairable asset's log gives its meter at each failure, and not the lives between."""
        if "time" not in self.columns or "entry" in self.keys:
            return
        ages, column = self.columns["time"], self.table.column(self.keys["time"])
        signs = [
            f"{quoted(name)} repeats, and {quoted(column.header)} runs one way for each"
            for name in filter(headers.names_an_asset, self.roles.free())
            if runs_within(Cells.holding(self.roles.content(name)), ages)
        ]
        if headers.names_a_running_total(column.header) and (np.diff(ages) > 0).all():
            signs.append(f"{quoted(column.header)} only rises")
        if signs and not column.is_derived:
            self.notes.append(
                f"each row is taken as a life from new, yet {signs[0]}. If that is a meter read at "
                "each renewal, add a column of the previous readings, and give the two to --began "
                "and --ended; if rows are looks at one life, keep one row for it"
            )

    def _numbers(self, role: str) -> Array:
        content = self.table.column(self.keys[role]).content
        if not isinstance(content, Cells):
            return content if content.ndim else np.full(len(self.table.row_numbers), content)
        with self.table.placing(self.keys[role]):
            return content.numbers(self.table.notation)

    def _ages(self, role: str) -> Array:
        column = self.table.column(self.keys[role])
        cells = column.content
        if not isinstance(cells, Cells):
            return self._numbers(role)
        if (hours := as_hours(cells, column.header)) is not None:
            self.notes.append(f"the durations under {quoted(column.header)} are read as hours")
            return hours
        cells, unit = without_unit(cells)
        if unit:
            self.units.append(unit)
            self.notes.append(f"the ages under {quoted(column.header)} are all in {unit}")
        if unit and not are_one_unit(self.units):
            raise self.roles.refusal(f"the ages are in {listing(self.units)}. Convert them to one.")
        try:
            with self.table.placing(column.name):
                values = cells.numbers(self.table.notation, plus=role == "time")
        except DataError:
            self._refuse_headings(column.name, cells, np.ones(len(cells), dtype=bool))
            raise
        if role == "time":
            self.marked = cells.pluses
        return values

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
                    "each of their ages, and only then delete this row."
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
        ages, cells = self._ages("truncation"), self.table.column(self.keys["side"]).content
        assert isinstance(cells, Cells)
        for role, side in (("entry", "left"), ("cutoff", "right")):
            if (chosen := cells.spread([events.code(v) == side for v in cells.values], bool)).any():
                self.columns[role] = np.where(chosen, ages, np.nan)

    @cached_property
    def _exact_ages(self) -> Array | None:
        if "time" in self.columns:
            return self.columns["time"]
        lower = self.columns["lower"]
        return lower if (lower == self.columns["upper"]).all() else None

    # How many units a row stands for

    def _count(self, surely: bool, survived: Array | None = None) -> None:
        if "count" not in self.keys:
            verdicts = {
                name: count_in(name, values, self._exact_ages, survived)
                for name in self.roles.free()
                if (values := self.roles.numbers(name)) is not None
            }
            verdicts |= {  # such as `3 pcs`, which the reading of the column will point out
                name: True
                for name in self.roles.free()
                if name not in verdicts and self._spells_counts(name)
            }
            found = [name for name, verdict in verdicts.items() if verdict is surely]
            plain = [name for name in found if headers.names_a_count(name)]
            if surely and len(plain or found) == 1:
                self.keys["count"] = (plain or found)[0]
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
            self.columns["count"] = self._numbers("count")

    def _spells_counts(self, name: str) -> bool:
        is_named = headers.names_a_count(name) or headers.may_name_a_count(name)
        codes = self.roles.codes(name) - {""} if is_named else set()
        spelled = r"[x×]\d+|\d+(x|×|pcs?|ea|off|units?|pieces?|stk|stück|개|대|台|個)"
        return bool(codes) and all(re.fullmatch(spelled, code) for code in codes)

    # Whether they failed

    @cached_property
    def _ends(self) -> Column | None:
        """Which units have an end, where ages come from dates."""
        derived = (each for each in self.table.columns if each.is_derived)
        return next((each for each in derived if each.name in ("event", HAS_ENDED)), None)

    def _kinds(self) -> Array | None:
        table, keys = self.table, self.keys
        if "event" not in keys and (table.failed or table.censored):
            keys["event"] = self._holder_of_stated_codes()
        kinds = self._read_kinds(keys["event"]) if "event" in keys else None
        if keys.get("event") in table.constants and "upper" in self.columns:
            return None  # the ends say all
        if kinds is None and self.marked is not None:
            kinds = np.where(self.marked, events.RIGHT, events.FAILED)
        if "event" in keys and not table.column(keys["event"]).is_derived:
            self._refuse_rivals(kinds)
            return kinds
        return self._heeding_other_columns(kinds)

    def _refuse_reversed_legend(self) -> None:
        table, name = self.table, self.keys.get("event")
        if name is None or table.failed or table.censored or name in table.constants:
            return
        legend = next(filter(events.reverses_the_codes, table.asides), None)
        if legend and not table.column(name).is_derived and self.roles.codes(name) & {"0", "1"}:
            raise self.roles.refusal(
                f"the file says {quoted(' '.join(legend.split()))}, but 1 usually marks a failure. "
                f"If 0 marks one under {quoted(table.header(name))}, give --failed 0; if 1 does, "
                "--failed 1 (in Python, read_table(..., failed=))."
            )

    def _refuse_rivals(self, kinds: Array | None) -> None:
        """A column `event` of ones may only count removals, whose kind another column gives."""
        own = self.keys["event"]
        is_stated = own in self.table.constants or self.table.header(own) != own
        if is_stated or kinds is None or (kinds != events.FAILED).any():
            return
        for status in self._suspects():
            codes = self.roles.codes(status.name)
            is_asked = headers.names_survivors(status.name) and len(codes) > 1
            if is_asked or (codes & events.SURVIVORS) - {"c", "s"} or {"f", "s"} == codes:
                survivors = "" if status.survivors or status.is_certain else " --censored CODE"
                raise self.roles.refusal(
                    f"by {quoted(own)} every unit failed, yet {quoted(status.name)} may mark "
                    f"survivors. If it does, give {status.options}{survivors}; if not, --column "
                    f"{shlex.quote(f'unused={status.name}')} (in Python, columns=, censored=)."
                )

    def _read_kinds(self, name: str, survivors: tuple[str, ...] = ()) -> Array:
        table = replace(self.table, censored=survivors) if survivors else self.table
        self.table.column(name)
        cells = table.column(name).content
        kinds = self._beside_ends(table, name)
        if table.censored and not table.failed and isinstance(cells, Cells):
            failed = np.unique(cells.codes[kinds == events.FAILED])
            if len(failed) > 1:
                shown = listing((cells.values[position] for position in failed), 6)
                self.notes.append(f"under {quoted(table.header(name))}, {shown} are failures")
        return kinds

    def _beside_ends(self, table: Table, name: str) -> Array:
        ends, size = self._ends, len(table.row_numbers)
        if ends is None or name in table.constants or name == ends.name:
            return np.broadcast_to(table.kinds(name), size)
        rows = _with_a_status(table.column(name).content, ends)
        if "" in map(events.stated_code, table.censored):
            rows = np.arange(size)
        kinds = np.full(size, events.RIGHT)
        kinds[rows] = table.take(rows).kinds(name)
        if (is_undated := (ends.content == 0) & (kinds == events.FAILED)).any():
            raise DataError(
                f"this unit failed, yet has no end under {quoted(ends.header)}. Fill that in; or, "
                "if the unit is still in service, clear this cell.",
                place=table.place(int(is_undated.argmax()), name),
            )
        return kinds

    def _suspects(self) -> list[Status]:
        free, found = self.roles.free(), []
        for name in self.roles.free(with_taken=True):
            content = self.roles.content(name)
            ages, units = self._exact_ages, self.columns.get("count")
            if self._ends is not None and len(rows := _with_a_status(content, self._ends)):
                content = content.take(rows)
                ages, units = (
                    None if each is None else np.broadcast_to(each, len(self._ends.content))[rows]
                    for each in (ages, units)
                )
            status = status_in(name, content, ages, units)
            if status is not None and (status.is_certain or name in free):
                found.append(status)
        return sorted(found, key=lambda each: not headers.names_a_status(each.name))

    def _holder_of_stated_codes(self) -> str:
        stated = {*map(events.stated_code, (*self.table.failed, *self.table.censored))}
        names = [each.name for each in self._suspects()]
        if len(names) != 1:
            names = [n for n in names or self.roles.free() if stated & self.roles.codes(n)] or names
        if len(names) != 1:
            which = f"Choose one of {listing(names)}" if names else "Name it"
            raise self.roles.refusal(
                "codes for failure are stated, but there is no column 'event' to apply them to. "
                f"{which}, as in --column event=HEADER (in Python, columns=)."
            )
        return names[0]

    def _heeding_other_columns(self, kinds: Array | None) -> Array | None:
        """`kinds` are what pluses or dates have shown, if anything."""
        failed = np.ones(len(self.table.row_numbers), dtype=bool)
        if kinds is not None:
            failed = kinds == events.FAILED
        elif "upper" in self.columns and not np.isfinite(self.columns["upper"]).all():
            failed = self.columns["lower"] == self.columns["upper"]
        knows_survivors = not failed.all()
        suspects = self._suspects()
        readings = {s.name: self._peek(s) for s in suspects if s.is_certain}
        telling = {n: k for n, k in readings.items() if (k[failed] != events.FAILED).any()}
        if telling:
            name, first = next(iter(telling.items()))
            for other, theirs in telling.items():
                if (differ := (theirs == events.RIGHT) != (first == events.RIGHT)).any():
                    raise DataError(
                        f"{quoted(name)} and {quoted(other)} disagree on whether this unit failed. "
                        "Choose one with --column event=HEADER (in Python, columns=).",
                        place=self.table.place(int(differ.argmax())),
                    )
            self.keys["event"] = name
            survivors = next(each.survivors for each in suspects if each.name == name)
            return self._read_kinds(name, survivors)
        if suspects and not knows_survivors:
            self._refuse_unlisted(in_columns_only=True)
        for suspect in suspects:
            if not suspect.is_certain and (not knows_survivors or self._adds(suspect, failed)):
                modes = [each.name for each in suspects if headers.names_failures(each.name)]
                merge = f" If {listing(modes)} are ways to fail, first merge them into one column."
                raise self.roles.refusal(_doubt(suspect, self._ends) + merge * (len(modes) > 1))
        if readings and not knows_survivors:
            self.keys["event"] = next(iter(readings))
            return self._read_kinds(self.keys["event"])
        # An end may be a removal, so the units that have one are judged as a file of their own.
        spare = {name: self.roles.content(name) for name in self.roles.free()}
        if self._ends and failed.any() and not events.speaks_of_failure(self._ends.header):
            spare = {name: each.take(np.flatnonzero(failed)) for name, each in spare.items()}
            self._refuse_unknown_codes(spare, self.columns["time"][failed], False)
        elif knows_survivors:
            return kinds
        elif kinds is None and "time" in self.columns:
            self._heed_unknown_codes(spare)
        if coded := [name for name, content in spare.items() if holds_few_codes(content)]:
            which = "every unit with an end" if knows_survivors else "every unit"
            option = shlex.quote(f"event={coded[0] if len(coded) == 1 else 'HEADER'}")
            self.notes.append(
                f"{which} is taken as failed, yet a code under {listing(coded)} may mark "
                f"survivors. If one does, give --column {option} --censored CODE, and --failed "
                "for each other code (in Python, read_table(..., columns=, censored=, failed=))"
                + ("; if none, --set event=1" if self._ends is None else "")
            )
        return kinds

    def _heed_unknown_codes(self, spare: dict[str, Cells | Array]) -> None:
        ages = self.columns["time"]
        ties = int((ages == np.fmax.reduce(ages)).sum())
        if ties > 3 and len(np.unique(ages)) > 0.8 * (len(ages) - ties) + 1 > 1:
            self.notes.append(
                f"{ties} units share the greatest age, and are taken as failed. If the test was "
                "stopped then, write a + after each of those ages"
            )
        # In another language, the words for a status may be unknown.
        is_foreign = not headers.is_english(self.table.header(self.keys.get("time", "time")))
        self._refuse_unknown_codes(spare, ages, is_foreign)

    def _refuse_unknown_codes(
        self, spare: dict[str, Cells | Array], ages: Array, is_foreign: bool
    ) -> None:
        for name, content in spare.items():
            if status := likely_status(name, content, ages, is_foreign):
                raise self.roles.refusal(_doubt(status, self._ends))

    def _peek(self, status: Status) -> Array:
        return self._beside_ends(replace(self.table, censored=status.survivors), status.name)

    def _adds(self, status: Status, failed: Array) -> bool:
        """Whether this column may call a unit a survivor that is taken to have failed."""
        cells = self.roles.content(status.name)
        if self._ends is not None:
            coded = Cells.holding(cells)
            codes = coded.spread([events.code(cell) for cell in coded.values], object)
            ended, alive = set(codes[failed]), set(codes[~failed])
            alive |= {*map(events.stated_code, status.survivors)}
            if events.speaks_of_failure(self._ends.header):  # a blank is then a mode not known
                ended -= {""}
            if len(ended) > 1 and (ended & alive or ended <= events.ANSWERS):
                return True
        if not isinstance(cells, Cells) or self._exact_ages is None:
            return False
        told = [events.speaks_of_survival(str(cell)) for cell in cells.values]
        return bool((cells.spread(told, bool) & failed).any())

    def _apply(self, kinds: Array) -> None:
        with self.table.placing(self.keys.get("time") or self.keys["lower"]):
            if self.marked is not None:
                events.refuse_failed_survivors(self.marked, kinds != events.RIGHT)
        with self.table.placing(self.keys.get("event") or self.keys["time"]):
            self.columns = with_kinds(self.columns, kinds, self.roles.from_last_look)

    # Failures and survivors side by side

    def _two_columns_of_counts(self) -> Array:
        size = len(self.table.row_numbers)
        failures, survivors = (
            np.nan_to_num(self._numbers(role), posinf=np.inf)
            if role in self.keys
            else np.zeros(size)
            for role in ("failures", "survivors")
        )
        times: Array | float = 1.0
        if "count" in self.keys:
            counts = self._numbers("count")
            if not ((failures + survivors == 1) | (failures + survivors == counts)).all():
                raise self.roles.refusal(
                    f"{quoted(self.keys['count'])} is not the sum of the failures and survivors. "
                    "Make it so, or leave it out with --column unused=count."
                )
            times = np.where(failures + survivors == 1, counts, 1.0)
        elif ((failures + survivors) == 1).all():
            self._count(surely=True)
            times = self.columns.get("count", 1.0)
        return self._stacked(failures * times, survivors * times, {})

    def _one_shot(self) -> Array:
        if "failures" not in self.keys or "time" not in self.columns:
            raise self.roles.refusal(
                "units that were inspected once need one time, and --column failures=HEADER."
            )
        failures = np.nan_to_num(self._numbers("failures"))
        survivors = self._numbers("tested") - failures
        if not (is_possible := survivors >= 0).all():
            place = self.table.place(int(is_possible.argmin()), self.keys["tested"])
            raise DataError(
                "this must be at least the number that failed. Correct it.", place=place
            )
        self.notes.append("each row is a group of its own, whose failures came before its age")
        return self._stacked(failures, survivors, {}, events.LEFT)

    def _two_columns_of_times(self) -> Array:
        if "survivor_time" not in self.keys:
            raise self.roles.refusal("name the other list too: --column survivor_time=HEADER.")
        ages = [self._ages(role) for role in ("failure_time", "survivor_time")]
        self.columns["time"] = np.fmax(*ages)
        self._count(surely=True)
        self._count(surely=False)
        units = self.columns.get("count", 1.0)
        failures, survivors = (np.where(np.isnan(each), 0.0, units) for each in ages)
        return self._stacked(failures, survivors, {"time": np.column_stack(ages).ravel()})

    def _stacked(
        self, failures: Array, survivors: Array, paired: dict[str, Array], kind: int = events.FAILED
    ) -> Array:
        """A row for the failures of each row, and one for its survivors, if it has any."""
        counts = np.column_stack([failures, survivors]).ravel()
        kept = np.flatnonzero(counts != 0)
        rows, kinds = kept // 2, np.where(kept % 2, events.RIGHT, kind)
        columns = {name: values[rows] for name, values in self.columns.items()}
        columns |= {name: values[kept] for name, values in paired.items()}
        if "upper" in columns:
            kinds = np.where(np.isfinite(columns["upper"]), kinds, events.RIGHT)
        self.columns = with_kinds(columns | {"count": counts[kept]}, kinds, from_last_look=True)
        return rows


def _with_a_status(content: Cells | Array, ends: Column) -> Array:
    """The rows that have a status or need one. A unit with no end has survived, and needs none."""
    if isinstance(content, Cells):
        is_filled = content.spread([bool(events.code(each)) for each in content.values], bool)
    else:
        is_filled = ~np.isnan(content)
    return np.flatnonzero(is_filled | (ends.content == 1))


def _doubt(status: Status, ends: Column | None) -> str:
    python = "(in Python, read_table(..., columns=, censored=))"
    if status.holds_signs:
        advice = f"If they compare each life with its age, give {status.options} {python}."
    elif status.survivors:
        advice = f"If {listing(status.survivors)} marks a survivor, give {status.options} {python}"
        advice += "." if status.failures else "; if a failure, --failed in place of --censored."
    else:
        code = shlex.quote(status.example)
        advice = (
            f"If {quoted(status.example)} marks a survivor, give {status.options} --censored {code}"
            f" {python}; if a failure, {status.options} --failed {code}."
        )
    otherwise = "failed, give --set event=1"
    if ends is not None:
        otherwise = f"with an end failed, give --column {shlex.quote(f'unused={status.name}')}"
    return (
        f"there is no column 'event', yet {quoted(status.name)} may tell failures from survivors, "
        f"and its sense is never guessed: {status.reason}. {advice} Give each survivor's code "
        f"its own --censored. If every unit {otherwise}."
    )
