"""The columns of a file that hold its times, where it does not call them by our names."""

import shlex
from collections.abc import Collection
from itertools import product

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells
from derive.data.files.dates import holds_dates
from derive.data.files.life import headers
from derive.data.files.life.suspects import are_whole, numbers_the_rows
from derive.data.files.names import listing, matches, quoted, words
from derive.data.files.table import Table
from derive.data.files.units import as_hours, mixes_time_units, without_unit
from derive.errors import DataError
from derive.solve.rows.headers import LIFE_NAMES, plain

Array = np.ndarray

HIDDEN = "unused"  # --column unused=HEADER puts a column out of sight
_MAPPED = ("failures", "survivors", "tested", "failure_time", "survivor_time")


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
        self._contents = {column.name: column.content for column in table.columns}
        self._taken = set(table.names_of([*taken, *table.reserved]))
        self._numbers: dict[str, Array | None] = {}
        try:
            self.keys = {role: str(key) for role, key in named_keys(tuple(table), time).items()}
        except DataError as error:
            raise self.refusal(error.problem) from None
        for column in table.columns:  # as --column names them
            if column.name in _MAPPED and column.name != column.header:
                self.keys[column.name] = column.name
        self._given = set(self.keys)
        self._find_truncation()
        self._find_bounds()
        self._find_two_columns()
        if not self.keys.keys() & {"time", "lower", "upper", "failure_time"}:
            self._find_time()
        ends = self.keys.keys() & {"time", "lower", "upper", "failure_time"}
        if ends not in ({"time"}, {"lower", "upper"}, {"failure_time"}):
            raise self.refusal(lacking_times(self.keys, table, self._about_dates()).problem)
        self._require_one_unit()
        if "time" in self.keys.keys() - self._given:
            self._refuse_readings([self.keys["time"]])

    def refusal(self, problem: str) -> DataError:
        return DataError(problem, place=self.table.source)

    def free(self, with_taken: bool = False) -> list[str]:
        """The columns that have no part as yet."""
        used = {HIDDEN, *self.keys.values(), *(() if with_taken else self._taken)}
        return [name for name in self._contents if name not in used]

    def content(self, name: str) -> Cells | Array:
        return self._contents[name]

    def codes(self, name: str) -> set[str]:
        content = self._contents[name]
        values = content.values if isinstance(content, Cells) else np.unique(content).tolist()
        return {events.code(value) for value in values}

    def numbers(self, name: str) -> Array | None:
        """A look at a column of numbers, which raises no fault; None for any other column."""
        if name not in self._numbers:
            content = self._contents[name]
            if isinstance(content, Cells):
                hours = as_hours(content, name)
                self._numbers[name] = (
                    without_unit(content)[0].rough_numbers() if hours is None else hours
                )
            else:
                self._numbers[name] = content
        return self._numbers[name]

    def _numeric(self) -> dict[str, Array]:
        return {name: each for name in self.free() if (each := self.numbers(name)) is not None}

    def note_the_reading(self) -> None:
        guessed = [
            f"{quoted(name)} as {role.replace('_', ' ')}"
            for role, name in self.keys.items()
            if role not in self._given and plain(name) != role
        ]
        if guessed:
            self.notes.insert(0, f"read {', '.join(guessed)}")

    def _find_truncation(self) -> None:
        if self.keys.keys() & {"entry", "cutoff"}:
            return
        names = [name for name in self.free() if headers.names_truncation(name)]
        sides = [name for name in names if self.codes(name) <= {"left", "right", ""}]
        ages = [name for name in names if name not in sides and self.numbers(name) is not None]
        if len(sides) == len(ages) == 1:
            self.keys |= {"truncation": ages[0], "side": sides[0]}
        elif ages:
            raise self.refusal(
                f"{quoted(ages[0])} may hold ages of truncation. If units were first seen then, "
                f"give {_mapping(entry=ages[0])}; if only those that failed by then are known, "
                f"{_mapping(cutoff=ages[0])} (in Python, columns=); if neither, --set entry=0."
            )

    def _find_bounds(self) -> None:
        keys, free = self.keys, self.free()
        looks = [name for name in free if headers.names_last_inspection(name)]
        if len(looks) == 1 and "lower" not in keys and self.numbers(looks[0]) is not None:
            keys["lower"] = looks[0]
        if "lower" in keys and headers.names_last_inspection(self.table.header(keys["lower"])):
            self.from_last_look = True
            if "upper" not in keys and "time" not in keys:
                self._find_time()
            if "time" in keys:
                keys["upper"] = keys.pop("time")
        if "time" in keys or {"lower", "upper"} <= keys.keys():
            return
        ends = {
            end: [keys[end]] if end in keys else [n for n in free if self._is_bound(n, end)]
            for end in ("lower", "upper")
        }
        if len(ends["lower"]) == len(ends["upper"]) == 1:
            lower, upper = ends["lower"][0], ends["upper"][0]
            others = [n for n in free if n not in (lower, upper) and headers.names_a_time(n)]
            if others and not keys.keys() & ends.keys():
                return  # such as the readings of a clock, beside the time between them
            if not ("lower" in keys or headers.is_surely_a_bound(lower)):
                self._require_inspections(lower, upper)
            keys |= {"lower": lower, "upper": upper}

    def _is_bound(self, name: str, end: str) -> bool:
        return headers.bound_named(name) == end and self.numbers(name) is not None

    def _require_inspections(self, start: str, end: str) -> None:
        """`Start` and `End` may bound a failure, or else the time for which a unit was watched."""
        others = [name for name in self._contents if name not in (start, end)]
        statuses = [name for name in others if headers.names_a_status(name)]
        if any(self.codes(name) & {"left", "interval"} for name in statuses):
            return
        first, last = self.numbers(start), self.numbers(end)
        assert first is not None and last is not None
        is_open = np.isnan(first).any() or np.isnan(last).any() or (first == last).any()
        is_grouped = np.isin(first, last).mean() >= 0.5 or any(map(headers.names_a_count, others))
        if all(map(self._exceeds_codes, statuses)) and (is_open or is_grouped):
            return
        raise self.refusal(
            f"{quoted(start)} and {quoted(end)} have several readings. If each failure lies "
            f"between them, give {_mapping(lower=start, upper=end)}. If they are the ages at which "
            f"a unit entered and left the study, give {_mapping(entry=start, time=end)} (in "
            "Python, columns=). If they are readings of a clock, give "
            f"--began {shlex.quote(start)} --ended {shlex.quote(end)}."
        )

    def _exceeds_codes(self, name: str) -> bool:
        return (values := self.numbers(name)) is not None and bool((values > 2).any())

    def _find_two_columns(self) -> None:
        """Failures and survivors side by side: as counts at each time, or as two lists of times."""
        keys, table = self.keys, self.table
        if keys.keys() & {"event", *_MAPPED} or table.failed or table.censored:
            return
        named = [n for n in self.free() if headers.names_failures(n) or headers.names_survivors(n)]
        if not named:
            return
        numeric = self._numeric()
        failures = [name for name in numeric if headers.names_failures(name)]
        survivors = [name for name in numeric if headers.names_survivors(name)]
        rest = [name for name in numeric if name not in failures + survivors]
        has_times = bool(keys.keys() & {"time", "lower"}) or any(map(headers.names_a_time, rest))
        if len(failures) == 1 and not (survivors or keys.keys() & {"time", "lower"}):
            timed = [name for name in rest if headers.names_a_time(name)]
            if len(timed) == 1 and _complement(failures[0], timed[0], numeric):
                keys |= {"failure_time": failures[0], "survivor_time": timed[0]}
                return
        if not has_times and len(failures) == len(survivors) == 1:
            filled = [~np.isnan(numeric[name]) for name in failures + survivors]
            is_timed = any(map(headers.names_a_time, named))
            is_apart = not (filled[0] & filled[1]).any() and (is_timed or not self._ageless(rest))
            are_lists = all((each[:-1] >= each[1:]).all() for each in filled)
            are_lists = are_lists and filled[0].sum() > filled[1].sum() and not rest
            if is_apart or are_lists or not (rest or is_timed):
                keys |= {"failure_time": failures[0], "survivor_time": survivors[0]}
                return
            if is_timed:
                both = _mapping(failure_time=failures[0], survivor_time=survivors[0])
                raise self.refusal(
                    f"{listing(failures + survivors)} are both filled in some rows. If they list "
                    f"different units, give {both} (in Python, columns=). If a row is one unit, "
                    "keep only the earlier of its two ages."
                )
        self._refuse_two_lists(numeric)
        failures, survivors = (
            [name for name in names if _may_count(name, numeric[name])]
            for names in (failures, survivors)
        )
        is_grouped = any(_counts_exposed(name, numeric[name]) for name in rest)
        if not (survivors or is_grouped):
            failures = [name for name in failures if not _numbers_failures(name, numeric[name])]
        if not failures:
            for name in survivors:
                values = numeric[name]
                if np.nanmax(values) > 2 and not (values > 0).all() and "count" not in keys:
                    raise self.refusal(
                        f"{quoted(name)} may count survivors. If so, write in a column 'suspended' "
                        "how many left the test at each age, and in a column 'failed' how many "
                        f"failed. If not, give {_mapping(**{HIDDEN: name})} (in Python, columns=)."
                    )
            return
        if len(failures) == 1 and (has_times or len(rest) > 1) and "lower" not in keys:
            self._find_one_shot(failures[0], survivors, numeric)
            if "tested" in keys:
                return
        is_one_pair = len(failures) == len(survivors) == 1
        dwindling = ""
        if is_one_pair and not any(map(headers.names_units_exposed, failures + survivors)):
            failed, left = (np.nan_to_num(numeric[name]) for name in failures + survivors)
            if len(left) < 3 or (left[:-1] - left[1:] != failed[1:]).any():
                keys |= {"failures": failures[0], "survivors": survivors[0]}
                return
            dwindling = (
                f" {quoted(survivors[0])} falls by each row's failures, as those still on test "
                "do: if it counts them, clear all its cells but the last."
            )
        is_grouped = is_grouped or (is_one_pair and np.nanmax(left) > 1)
        if is_grouped or np.nanmax(numeric[failures[0]]) > 1:
            self._require_own_counts(failures[0], has_times or bool(rest))
            withdrawn = survivors[0] if survivors else "HEADER"
            raise self.refusal(
                f"{quoted(failures[0])} may count failures, but no column surely counts the "
                "survivors that left the test at each age (not those still on it)."
                f"{dwindling} If a column does count those that left, or once you add one, "
                f"give {_mapping(failures=failures[0], survivors=withdrawn)} "
                f"(in Python, columns=). If no unit survived, give {_mapping(failures=failures[0])}"
                " alone; or, if these are event codes, --failed CODE. If each row's units were "
                "inspected only once, name their number too, with --column tested=HEADER."
            )

    def _refuse_two_lists(self, numeric: dict[str, Array]) -> None:
        """Two columns of numbers, one of which stops short, may be ages of different units."""
        if "time" in self.keys and (ages := self.numbers(self.keys["time"])) is not None:
            numeric = {self.keys["time"]: ages} | numeric
        filled = [~np.isnan(values) for values in numeric.values()]
        are_lists = len(filled) == 2 and all((each[:-1] >= each[1:]).all() for each in filled)
        if (
            are_lists
            and any(map(_may_list_ages, [*numeric][1:]))
            and filled[0].sum() != filled[1].sum()
            and np.nanmax([*numeric.values()][1]) > 2
        ):
            first, second = (self.table.header(name) for name in numeric)
            both = _mapping(failure_time=first, survivor_time=second)
            raise self.refusal(
                f"{quoted(first)} and {quoted(second)} differ in length. If they list the ages of "
                f"failures and of survivors, give {both}, or the other way round (in Python, "
                "columns=). If they are two groups, put one below the other. Otherwise fill in "
                f"the blanks, or leave one out, as in {_mapping(**{HIDDEN: second})}."
            )

    def _find_one_shot(
        self, failures: str, survivors: list[str], numeric: dict[str, Array]
    ) -> None:
        """Each row may be a group of its own, looked at once: so many tested, so many failed."""
        on_test = [n for n, values in numeric.items() if _counts_exposed(n, values)]
        sizes = [n for n, values in numeric.items() if _may_be_a_size(n, values, numeric[failures])]
        names = on_test or ([] if survivors else sizes)
        if len(names) != 1 or "risk" in names[0].lower() or headers.names_a_running_total(failures):
            return
        tested, failed = numeric[names[0]], np.nan_to_num(numeric[failures])
        if not (failed <= tested).all() or any(
            (failed + numeric[s] != tested).any() for s in survivors
        ):
            return
        # Units that stay on one test only dwindle, in whichever order their rows are.
        steps = np.diff(tested)
        is_uneven = (steps > 0).any() and (steps < 0).any()
        if not (on_test and is_uneven and len(numeric) == 3 + len(survivors)):
            raise self.refusal(
                f"{quoted(failures)} may count failures among {quoted(names[0])}. If each row is a "
                "group of its own, inspected once at that age, give "
                f"{_mapping(tested=names[0], failures=failures)} (in Python, columns=). If the "
                "rows follow the same units, put in place of these a column 'failed' of the new "
                "failures at each age, and a column 'suspended' of the units that left unfailed."
            )
        self.keys |= {"tested": names[0], "failures": failures}

    def _require_own_counts(self, name: str, has_times: bool) -> None:
        """To read either of these as each row's failures would give a wrong fit, or none."""
        if not has_times:
            raise self.refusal(
                f"{quoted(name)} may hold the ages at failure, or count failures. If ages, give "
                f"{_mapping(time=name)} (in Python, columns=); if counts, add a column 'time', "
                "or for ranges of age, 'lower' and 'upper'."
            )
        if headers.names_a_running_total(name):
            raise self.refusal(
                f"{quoted(name)} may be a running total. Replace it by a column 'failed' of the "
                "new failures at each age, and add a column 'suspended' of the units that left "
                "the test unfailed at that age."
            )

    def _ageless(self, names: list[str]) -> list[str]:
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

    def _find_time(self) -> None:
        timed = [name for name in self.free() if headers.names_a_time(name)]
        if self.from_last_look and not timed:
            timed = list(filter(headers.names_an_inspection, self.free()))
        found = [name for name in timed if self.numbers(name) is not None]
        if len(found) > 1:
            self._refuse_readings(found)
            self._refuse_two_lists(self._numeric())
            choices = " or ".join(_mapping(time=name) for name in found)
            raise self.refusal(
                f"there is no column 'time', and {listing(found)} could each be it. If one holds "
                f"each unit's age, give {choices} (in Python, read_table(..., columns=)). But if "
                "they are a meter's readings at the start and the end, give them to --began and "
                "--ended; and if they list different units, put one below the other."
            )
        if not found and not self._about_dates():
            numeric = list(self._numeric())
            found = timed or self._ageless(numeric) or numeric[: len(self._contents) == 1]
        if len(found) > 1:
            self._refuse_readings(found)
        if len(found) == 1:
            if headers.names_a_logarithm(found[0]):
                raise self.refusal(
                    f"{quoted(found[0])} may hold the logarithms of the times. Add a column 'time' "
                    f"of the times themselves; or, to fit it as it is, give "
                    f"{_mapping(time=found[0])} (in Python, read_table(..., columns=))."
                )
            self.keys["time"] = found[0]

    def _refuse_readings(self, ends: list[str]) -> None:
        """A time that stands beside a start may be no age, or that of a unit which entered late."""
        if "entry" in self.keys:
            return
        starts = {n: values for n, values in self._numeric().items() if headers.names_a_start(n)}
        for (start, first), end in product(starts.items(), ends):
            last = self.numbers(end)
            if end in starts or last is None or not (first > 0).any() or (first > last).any():
                continue
            if not (len(ends) > 1 or _is_timed(start, end)):
                continue
            ages = [n for n in ends if np.allclose(np.asarray(self.numbers(n)), last - first)]
            advice = f"--began {shlex.quote(start)} --ended {shlex.quote(end)}"
            raise self.refusal(
                f"{quoted(start)} and {quoted(end)} may be a meter's readings, so that the ages "
                f"are their differences. If so, give {_mapping(time=ages[0]) if ages else advice} "
                "(in Python, began=, ended=, columns=). If they are the unit's own ages when first "
                f"and last seen, give {_mapping(entry=start, time=end)}. If {quoted(start)} is "
                f"neither, give {_mapping(time=end)}."
            )

    def _require_one_unit(self) -> None:
        for name in self.free():
            if mixes_time_units(content := self._contents[name], name):
                raise self.refusal(
                    f"{quoted(name)} holds {listing(Cells.holding(content).values, 4)}, so the "
                    "times may be in different units. Convert them to one; or, if they are in one, "
                    f"give {_mapping(**{HIDDEN: name})} (in Python, read_table(..., columns=))."
                )

    def _about_dates(self) -> str:
        dated = [name for name in self.free() if holds_dates(self._contents[name])]
        if len(dated) < 2:
            return ""
        began, ended = map(shlex.quote, dated[:2])
        return (
            f" For ages from dates, give --began {began} --ended {ended}, or the other way round, "
            "and --as-of DATE for units that have not ended (in Python, began=, ended=, as_of=)."
        )


def _may_list_ages(name: str) -> bool:
    return headers.names_a_time(name) or headers.names_survivors(name)


def _is_timed(start: str, end: str) -> bool:
    """As `Start hours` is, and `Initial load` is not."""
    said = set(words(start))
    is_an_age = said & {"age", "time", *words(end)} or said <= {"start", "begin", "entry"}
    return bool(is_an_age) or headers.names_a_time(start)


def _complement(failures: str, other: str, numeric: dict[str, Array]) -> bool:
    """Whether `other` is filled in for just those units that have no age at failure."""
    is_apart = np.isnan(numeric[failures]) != np.isnan(numeric[other])
    return headers.names_a_time(failures) and bool(is_apart.all())


def _may_count(name: str, values: Array) -> bool:
    is_an_age = headers.names_a_time(name) or words(name)[-1:] in [("at",), ("on",)]
    return are_whole(values) and not (is_an_age or headers.names_a_code(name))


def _numbers_failures(name: str, values: Array) -> bool:
    """A few counts may be 1, 2, 3 and 4 in some order by chance."""
    is_in_order = bool((np.diff(values) > 0).all())
    is_plausible = is_in_order or values.size > 9 or headers.names_one_failure(name)
    return is_plausible and numbers_the_rows(values)


def _may_be_a_size(name: str, values: Array, failures: Array) -> bool:
    """With failures of 0 or 1 alone, it would be a count beside an event."""
    is_named = headers.may_name_a_count(name) or headers.names_a_count(name)
    return (
        is_named and are_whole(values) and np.nanmax(failures) > 1 and not numbers_the_rows(values)
    )


def _counts_exposed(name: str, values: Array) -> bool:
    """Whether this counts units on test, and they are other than one for each row."""
    if not (headers.names_a_number_on_test(name) and are_whole(values)):
        return False
    is_of_rows = np.nanmin(values) < np.nanmax(values) <= values.size
    return bool(np.nanmax(values) > 1 and not is_of_rows)


def _mapping(**columns: str) -> str:
    return " ".join(f"--column {shlex.quote(f'{ours}={name}')}" for ours, name in columns.items())
