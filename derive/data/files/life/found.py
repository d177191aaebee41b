"""Life data in a file: which column plays which part, by its header and by what it holds.

A column is read where its sense is certain. One that would change the answer if it meant what it
seems to is refused, with the options that settle it either way.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from derive.data.files import events
from derive.data.files.life import doubts, outcomes, paired_rows
from derive.data.files.life.odd_rows import note_odd_rows
from derive.data.files.life.reading import Reading
from derive.data.files.life.roles import Roles
from derive.data.files.life.times import find_times
from derive.data.files.table import Table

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
    find_times(roles := Roles(table, time, taken))
    reading, keys, rows = Reading(roles), roles.keys, None
    doubts.refuse_exclusions(roles)
    reading.read_ages()
    doubts.refuse_ratios(roles)
    ages = reading.columns.get("time", reading.columns.get("lower"))
    if "failure_time" in keys:
        rows = paired_rows.two_columns_of_times(reading)
    elif "tested" in keys:
        rows = paired_rows.one_shot(reading)
    elif "failures" in keys or "survivors" in keys:
        rows = paired_rows.two_columns_of_counts(reading)
    else:
        reading.count(surely=True)
        kinds = outcomes.kinds_of(reading)
        reading.count(surely=False, survived=None if kinds is None else kinds == events.RIGHT)
        if kinds is not None:
            doubts.note_other_statuses(roles, kinds)
            outcomes.apply_kinds(reading, kinds)
            doubts.note_a_filler(reading)
        doubts.doubt_a_log(reading)
    doubts.refuse_unlisted(reading)
    doubts.refuse_inspections(reading)
    doubts.note_spare_columns(roles, ages)
    doubts.note_pooled_modes(reading, rows)
    doubts.note_repeated_rows(roles)
    is_all_failed = "time" in reading.columns and np.all(reading.columns.get("event", True))
    note_odd_rows(roles, has_survivors=not is_all_failed)
    roles.note_the_reading()
    return Lives(reading.columns, dict(keys), tuple(roles.notes), rows)
