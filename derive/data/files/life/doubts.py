"""What else in a file may bear on a reading of it: a refusal if likely, and a note if possible."""

import shlex
from dataclasses import replace

import numpy as np

from derive.data.files.cells import Cells
from derive.data.files.life import headers
from derive.data.files.life.reading import Reading
from derive.data.files.life.suspects import are_whole, marks_exclusions, runs_within
from derive.data.files.life.unknown import may_be_entry
from derive.data.files.life.unlisted import Tally, unlisted_in
from derive.data.files.names import quoted

Array = np.ndarray


def refuse_exclusions(reading: Reading) -> None:
    for name in reading.roles.free():
        if marks_exclusions(name, reading.roles.content(name)):
            raise reading.roles.refusal(
                f"{quoted(name)} may mark rows to leave out, and every row is fitted. If it "
                "does, delete those rows. If all the rows count, give "
                f"--column {shlex.quote(f'unused={name}')} (in Python, columns=)."
            )


def refuse_unlisted(reading: Reading, in_columns_only: bool = False) -> None:
    if "event" in reading.table.constants:
        return
    life = reading.columns
    is_open = ~np.isfinite(life["upper"]) if "upper" in life else life.get("event", True) == 0
    ages = life["lower" if "upper" in life else "time"]
    units = np.nan_to_num(life.get("count", 1.0)) + np.zeros(len(ages))
    has_status = bool(reading.keys.keys() & {"event", "failures", "failure_time"})
    tally = Tally(ages, units.sum(), units[is_open & (units > 0)].sum(), has_status)
    spare = {name: reading.roles.content(name) for name in reading.roles.free()}
    table = replace(reading.table, asides=(), looks=None) if in_columns_only else reading.table
    if problem := unlisted_in(table, spare, tally):
        raise reading.roles.refusal(problem)


def refuse_inspections(reading: Reading) -> None:
    """A failure that an inspection found came before it."""
    name = reading.keys.get("time")
    if "time" in reading.columns and headers.names_an_inspection(name):
        raise reading.roles.refusal(
            f"failures may have come before the ages under {quoted(name)}. If so, add a column "
            "'Last inspected' of the age at the inspection before, with 0 where there was "
            f"none. If they came at those ages, give --column {shlex.quote(f'time={name}')} "
            "(in Python, columns=)."
        )


def note_entries(reading: Reading, ages: Array) -> None:
    for name in reading.roles.free():
        values = reading.roles.numbers(name)
        if values is not None and values.ndim and may_be_entry(name, values, ages):
            reading.notes.append(
                f"each unit is taken as watched from new, yet {quoted(name)} lies below "
                "the times and may be an entry age; if it is, give --column "
                f"{shlex.quote(f'entry={name}')} (in Python, read_table(..., columns=))"
            )


def note_plurals(reading: Reading) -> None:
    for name in () if "count" in reading.keys else reading.roles.free():
        values = reading.roles.numbers(name) if headers.names_several(name) else None
        if values is not None and are_whole(values) and 0 < values.min() < values.max():
            reading.notes.append(
                f"each row is taken as one unit, yet {quoted(name)} may count them; if it "
                f"does, give --column {shlex.quote(f'count={name}')} (in Python, columns=)"
            )


def note_a_log(reading: Reading) -> None:
    """A repairable asset's log gives its meter at each failure, and not the lives between."""
    if "time" not in reading.columns or "entry" in reading.keys:
        return
    ages, column = reading.columns["time"], reading.table.column(reading.keys["time"])
    signs = [
        f"{quoted(name)} repeats, and {quoted(column.header)} runs one way for each"
        for name in filter(headers.names_an_asset, reading.roles.free())
        if runs_within(Cells.holding(reading.roles.content(name)), ages)
    ]
    if headers.names_a_running_total(column.header) and (np.diff(ages) > 0).all():
        signs.append(f"{quoted(column.header)} only rises")
    if signs and not column.is_derived:
        reading.notes.append(
            f"each row is taken as a life from new, yet {signs[0]}. If that is a meter read at "
            "each renewal, add a column of the previous readings, and give the two to --began "
            "and --ended; if rows are looks at one life, keep one row for it"
        )
