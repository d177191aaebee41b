"""The rows that failures and survivors make, once they have been found side by side."""

import numpy as np

from derive.data.files import events
from derive.data.files.life import headers
from derive.data.files.life.bounds import with_kinds
from derive.data.files.life.pairs import (
    AS_TWO_COUNTS,
    follows_the_same_units,
    has_a_row_a_unit,
    lie_within,
    may_count,
    name_one_unit,
    refuse_failing_survivors,
    sizes_of_lists,
    zeros_are_blanks,
)
from derive.data.files.life.reading import Reading
from derive.data.files.life.roles import HIDDEN, Roles, mapping
from derive.data.files.life.suspects import are_whole
from derive.data.files.names import listing, quoted, words
from derive.errors import DataError

Array = np.ndarray


def two_columns_of_counts(reading: Reading) -> Array:
    size = len(reading.table.row_numbers)
    if "survivors" not in reading.keys:
        refuse_failing_survivors(reading.roles, reading.keys["failures"])
    _refuse_half_a_pair(reading.roles)
    failures, survivors = (
        np.nan_to_num(reading.numbers(role), posinf=np.inf)
        if role in reading.keys
        else np.zeros(size)
        for role in ("failures", "survivors")
    )
    _refuse_late_entries(reading, failures + survivors)
    times: Array | float = 1.0
    if "count" in reading.keys:
        counts = reading.numbers("count")
        if not ((failures + survivors == 1) | (failures + survivors == counts)).all():
            raise reading.roles.refusal(
                f"{quoted(reading.keys['count'])} is not the sum of the failures and survivors. "
                "Make it so, or leave it out with --column unused=count."
            )
        times = np.where(failures + survivors == 1, counts, 1.0)
    elif ((failures + survivors) == 1).all():
        reading.count(surely=True)
        times = reading.columns.get("count", 1.0)
    return _stacked(reading, failures * times, survivors * times, {})


def _refuse_late_entries(reading: Reading, leaving: Array) -> None:
    """Where fewer are at risk than are yet to leave, some came under watch later."""
    ages = reading.columns.get("time")
    if ages is None or "entry" in reading.keys or not (np.diff(ages) > 0).all():
        return
    later = leaving.sum() - leaving.cumsum()
    for name, values in reading.roles.numeric().items():
        if "risk" in words(name) and are_whole(values) and (values < later).any():
            raise reading.roles.refusal(
                f"fewer units are under {quoted(name)} than leave at later ages, so some may have "
                "entered late. If so, give each unit a row, with its age at the start under "
                f"'entry'. If not, give {mapping(**{HIDDEN: name})} (in Python, columns=)."
            )


def _refuse_half_a_pair(roles: Roles) -> None:
    """One of the two counts has been named, and the file seems to have the other too."""
    for role, is_named in (
        ("failures", headers.names_failures),
        ("survivors", headers.names_survivors),
    ):
        for name, values in roles.numeric().items():
            is_counted = is_named(name) and may_count(name, values) and (values > 0).any()
            if is_counted and role not in roles.keys:
                raise roles.refusal(
                    f"{quoted(name)} may count the {role}. If it counts those that left the "
                    f"test at each age, give {mapping(**{role: name})} too; if not, "
                    f"{mapping(**{HIDDEN: name})} (in Python, columns=)."
                )


def one_shot(reading: Reading) -> Array:
    if "failures" not in reading.keys or "time" not in reading.columns:
        raise reading.roles.refusal(
            "units that were inspected once need one time, and --column failures=HEADER."
        )
    failures = np.nan_to_num(reading.numbers("failures"))
    survivors = reading.numbers("tested") - failures
    if not (is_possible := survivors >= 0).all():
        place = reading.table.place(int(is_possible.argmin()), reading.keys["tested"])
        raise DataError("this must be at least the number that failed. Correct it.", place=place)
    reading.notes.append("each row is a group of its own, whose failures came before its age")
    if follows_the_same_units(failures + survivors, failures):
        reading.notes.append(
            "each row tests just the survivors of the row above, so these may be the same units, "
            f"counted over again. {AS_TWO_COUNTS}".rstrip(".")
        )
    return _stacked(reading, failures, survivors, {}, events.LEFT)


def two_columns_of_times(reading: Reading) -> Array:
    if "survivor_time" not in reading.keys:
        raise reading.roles.refusal("name the other list too: --column survivor_time=HEADER.")
    lists = [reading.keys["failure_time"], reading.keys["survivor_time"]]
    if name_one_unit(*lists) is False:
        raise reading.roles.refusal(
            f"{listing(lists)} name different units. Convert them to one, and correct the header."
        )
    ages = [reading.ages(role) for role in ("failure_time", "survivor_time")]
    if zeros_are_blanks(*ages):
        ages = [np.where(each > 0, each, np.nan) for each in ages]
        reading.notes.append("an age of 0 is read as a blank")
    watched = reading.table.header(reading.keys["survivor_time"])
    is_whole_test = lie_within(*ages) and not headers.names_survivors(watched)
    if is_whole_test and has_a_row_a_unit(reading.roles, ages[0]):
        ages[1] = np.where(np.isnan(ages[0]), ages[1], np.nan)
        reading.notes.append(
            f"each row is one unit, and {quoted(watched)} is its age only if it did not fail"
        )
    reading.columns["time"] = np.fmax(*ages)
    keys, counted = reading.keys, ("failures", "survivors")
    if len(sizes := sizes_of_lists(reading.roles, lists)) == 2:
        keys |= {role: sizes[name] for role, name in zip(counted, lists, strict=True)}
    reading.count(surely=True)
    reading.count(surely=False)
    units = reading.columns.get("count", 1.0)
    failures, survivors = (
        np.where(np.isnan(each), 0.0, reading.numbers(role) if role in keys else units)
        for role, each in zip(counted, ages, strict=True)
    )
    return _stacked(reading, failures, survivors, {"time": np.column_stack(ages).ravel()})


def _stacked(
    reading: Reading,
    failures: Array,
    survivors: Array,
    paired: dict[str, Array],
    kind: int = events.FAILED,
) -> Array:
    """A row for the failures of each row, and one for its survivors, if it has any."""
    counts = np.column_stack([failures, survivors]).ravel()
    kept = np.flatnonzero(counts != 0)
    rows, kinds = kept // 2, np.where(kept % 2, events.RIGHT, kind)
    columns = {name: values[rows] for name, values in reading.columns.items()}
    columns |= {name: values[kept] for name, values in paired.items()}
    if "upper" in columns:
        kinds = np.where(np.isfinite(columns["upper"]), kinds, events.RIGHT)
    reading.columns = with_kinds(columns | {"count": counts[kept]}, kinds, from_last_look=True)
    return rows
