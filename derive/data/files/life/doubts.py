"""What else in a file may bear on its reading: a refusal if likely, and a note if possible."""

import re
from dataclasses import replace

import numpy as np

from derive.data.files.cells import Cells, as_text
from derive.data.files.dates import holds_dates, holds_dates_in_order
from derive.data.files.events import FAILED, code
from derive.data.files.life import headers
from derive.data.files.life.pairs import AS_TWO_COUNTS
from derive.data.files.life.reading import Reading
from derive.data.files.life.roles import Roles, mapping
from derive.data.files.life.suspects import (
    are_regions,
    as_codes,
    marks_exclusions,
    numbers_the_rows,
    runs_within,
)
from derive.data.files.life.unknown import may_be_entry, may_count
from derive.data.files.life.unlisted import Tally, larger_numbers, unlisted_in
from derive.data.files.marked import KEEP_ONLY, LEAVE_OUT
from derive.data.files.names import listing, quoted

Array = np.ndarray

ONE_UNIT = "each row is taken as one unit"
_RATIO = re.compile(r"(0|[1-9]\d*) ?(?:/|of|out of) ?([1-9]\d*)")


def refuse_exclusions(roles: Roles) -> None:
    for name in roles.free():
        if marks_exclusions(name, roles.content(name)):
            option = KEEP_ONLY if headers.asks_to_keep(name) else LEAVE_OUT
            raise roles.refusal(
                f"{quoted(name)} may mark rows to leave out. If it does, give "
                f"{mapping(**{option: name})}. If all the rows count, give {mapping(unused=name)} "
                "(in Python, columns=)."
            )


def refuse_unlisted(reading: Reading, in_columns_only: bool = False) -> None:
    table, life = reading.table, reading.columns
    if "event" in table.constants:
        return
    is_open = ~np.isfinite(life["upper"]) if "upper" in life else life.get("event", True) == 0
    ages = life["lower" if "upper" in life else "time"]
    units = np.nan_to_num(life.get("count", 1.0)) + np.zeros(len(ages))
    has_status = bool(reading.keys.keys() & {"event", "failures", "failure_time"})
    tally = Tally(ages, units.sum(), units[is_open & (units > 0)].sum(), has_status)
    table = replace(table, asides=(), looks=None) if in_columns_only else table
    if problem := unlisted_in(table, reading.roles.spare(), tally):
        raise reading.roles.refusal(problem)
    if texts := larger_numbers(table, tally):
        reading.notes.append(
            f"the table's {tally.units:g} units are taken as all there were; if "
            f"{listing(texts, 3)} tells of more, give each survivor a row with its age, as in 1200+"
        )


def refuse_inspections(reading: Reading) -> None:
    """A failure that an inspection found came before it."""
    name = reading.keys.get("time", "")
    if "time" in reading.columns and headers.names_an_inspection(name):
        once = f" If no unit was inspected twice, give {mapping(upper=name)} --set lower=0."
        once *= "failures" in reading.keys
        raise reading.roles.refusal(
            f"failures may have come before the ages under {quoted(name)}. If so, add a column "
            "'Last inspected' of the age at the inspection before, with 0 where there was "
            f"none.{once} If they came at those ages, give {mapping(time=name)} (in Python, "
            "columns=)."
        )
    if not name or reading.keys.keys() & {"entry", "truncation"}:
        return
    header, ages = reading.table.header(name), np.asarray(reading.roles.numbers(name), float)
    for other, values in reading.roles.numeric().items():
        if _are_looks_before(values, ages):
            raise reading.roles.refusal(
                f"{quoted(other)} holds the age that comes before each under {quoted(header)}, as "
                "in a schedule of inspections. If each failure lies between the two, rename it "
                "'Last inspected'. If units came under watch then, give "
                f"{mapping(entry=other)}; if neither, {mapping(unused=other)} "
                "(in Python, columns=)."
            )


def _are_looks_before(values: Array, ages: Array) -> bool:
    """Whether the two share a schedule, on which most of `values` are one step behind."""
    if values.shape != ages.shape or (values > ages).any() or numbers_the_rows(values):
        return False
    is_before = values < ages
    starts, ends = values[is_before], ages[is_before]
    if len(np.intersect1d(starts, ends)) < 2 or 2 * len(starts) < np.isfinite(values).sum():
        return False
    schedule = np.union1d(starts, ends)
    return bool((np.searchsorted(schedule, ends) - np.searchsorted(schedule, starts) == 1).all())


def refuse_ratios(roles: Roles) -> None:
    """A readout of 2/77 is two failures among 77 units, and no code."""
    for name, cells in roles.spare().items():
        some = cells.values[:200] if isinstance(cells, Cells) else ()
        found = [_RATIO.fullmatch(as_text(cell)) for cell in some if code(cell)]
        ratios = [(int(each[1]), int(each[2])) for each in found if each]
        if not 1 < len(ratios) == len(found) or any(part > whole for part, whole in ratios):
            continue
        is_named = headers.names_an_outcome(name) or headers.names_a_status(name)
        if (is_named or min(ratios)[0] == 0) and max(whole for _, whole in ratios) > 1:
            raise roles.refusal(
                f"{quoted(name)} holds {listing(some, 3)}, which may count failures "
                f"among the units tested. If the rows follow the same units: {AS_TWO_COUNTS} If "
                "each row is a group of its own, inspected once, split it in two, and give "
                "--column failures=HEADER --column tested=HEADER. If it counts no units, give "
                f"{mapping(unused=name)} (in Python, columns=)."
            )


def note_spare_columns(roles: Roles, ages: Array | None) -> None:
    """`ages` are those of the table's rows."""
    counts, is_counted = [], bool(roles.keys.keys() & {"count", "failures"})
    for name, values in roles.numeric().items():
        if ages is None or roles.keys.keys() & {"entry", "truncation"}:
            pass
        elif may_be_entry(name, values, ages):
            roles.notes.append(
                f"each unit is taken as watched from new, yet {quoted(name)} lies below the times "
                f"and may be an entry age; if it is, give {mapping(entry=name)} (in Python, "
                "read_table(..., columns=)). If it is the last age at which a unit was seen "
                "working, rename it 'Last inspected'"
            )
        elif headers.names_an_earlier_age(name) and (values > 0).any():
            roles.notes.append(
                f"each unit is taken as watched from new, yet {quoted(name)} may be its age at the "
                f"start; if it is, add it to the times, and give {mapping(entry=name)}"
            )
        if not is_counted and _are_shares(name, values):
            roles.notes.append(
                f"each row is taken as one unit, yet {quoted(name)} adds up to the whole. If it "
                "gives each row's share of the units, add a column 'count' of their numbers"
            )
        if (
            may_count(name, values)
            and not headers.may_name_an_entry(name)
            and "count" not in roles.table.constants
        ):
            counts.append(name)
    if counts:
        which = "the units are counted as above" if is_counted else ONE_UNIT
        remedy = f"give {mapping(count=counts[0] if len(counts) == 1 else 'HEADER')}"
        if "failures" in roles.keys:
            remedy = "add them to the failures or the survivors"
        roles.notes.append(f"{which}, yet {listing(counts)} may count them; if so, {remedy}")
    for name, cells in roles.spare().items():
        if headers.holds_remarks(name) and isinstance(cells, Cells) and not cells.is_numeric:
            texts = [as_text(cell) for cell in cells.values[:200] if cell != ""]
            roles.notes.append(
                f"the remarks under {quoted(name)} are not read: {listing(texts, 8)}"
            )


def _are_shares(name: str, values: Array) -> bool:
    """Rounded ones may miss the whole a little, which under another header would be chance."""
    slack = 0.02 if headers.names_a_share(name) else 1e-9
    is_part = 0 < values.min() < values.max() < 100
    return bool(is_part and min(abs(values.sum() / whole - 1) for whole in (1, 100)) <= slack)


def note_repeated_rows(roles: Roles) -> None:
    """An export that joins two tables may list a unit twice."""
    for name in filter(headers.names_an_asset, roles.free()):
        units = Cells.holding(roles.content(name))
        if not 0.75 * len(units) < len(units.values) < len(units):
            continue
        rows = np.column_stack([Cells.holding(each).codes for each in roles.contents.values()])
        is_again = units.spread([bool(code(each)) for each in units.values], bool)
        is_again[np.unique(rows, axis=0, return_index=True)[1]] = False
        if is_again.any():
            roles.notes.append(
                f"row {roles.table.row_numbers[int(is_again.argmax())]} repeats another, even "
                f"under {quoted(name)}, and counts again; delete any unit that is listed twice"
            )
            return


def note_other_statuses(roles: Roles, kinds: Array) -> None:
    """A second status should have one code for all the units that are taken as failed."""
    if roles.keys.get("event") not in roles.contents:
        return
    for name in roles.free():
        cells = as_codes(roles.content(name)) if headers.names_a_status(name) else None
        failed = () if cells is None else cells.take(np.flatnonzero(kinds == FAILED)).values
        if 1 < len(codes := {*map(code, failed)}) < 10 and not are_regions(name, codes):
            roles.notes.append(
                f"the units that are taken as failed differ under {quoted(name)} "
                f"({listing(map(as_text, failed), 4)}); if that tells which survived, give "
                f"{mapping(event=name)} --censored CODE"
            )


def note_pooled_modes(reading: Reading, rows: Array | None) -> None:
    """A failure of the rig, or by another mechanism, only censors the life under study."""
    roles, life = reading.roles, reading.columns
    if "upper" not in life and "event" not in life:
        return  # every column of codes is named then
    has_failed = np.isfinite(life["upper"]) if "upper" in life else life["event"] != 0
    rows = np.arange(len(roles.table.row_numbers)) if rows is None else rows
    rows = rows[np.broadcast_to(has_failed & (life.get("count", 1) > 0), rows.shape)]
    for name in filter(headers.names_a_fault, roles.free()):
        cells = Cells.holding(roles.content(name))
        is_other = headers.names_a_status(name) or headers.names_only_a_label(name)
        is_measured = roles.numbers(name) is not None and not headers.names_a_code(name)
        if is_other or is_measured or holds_dates(roles.content(name)):
            continue
        modes = {code(each): as_text(each) for each in cells.take(rows).values if code(each)}
        if len(modes) > 1:
            roles.notes.append(
                f"the failures differ under {quoted(name)} ({listing(modes.values(), 12)}), and "
                "all are pooled as failures; if some are not of the kind under study, mark those "
                "units as survivors"
            )


def doubt_a_log(reading: Reading) -> None:
    """A repairable asset's log gives its meter at each failure, and not the lives between."""
    roles = reading.roles
    if "time" not in reading.columns or "entry" in roles.keys:
        return
    ages, column = reading.columns["time"], roles.table.column(roles.keys["time"])
    header, is_meter = column.header, headers.names_a_meter(column.header)
    if column.is_derived:
        return
    if not reading.columns.keys() & {"event", "count"} and "event" not in roles.keys:
        _refuse_a_schedule(roles, header, ages)
        _refuse_a_tally(roles, header, ages)
        _refuse_a_filler(roles, header, ages)
    steps = np.diff(ages)
    is_sorted = bool((steps >= 0).all() or (steps <= 0).all())  # as any group then is
    assets = [name for name in roles.free() if _is_logged(roles, name, ages, is_meter, is_sorted)]
    is_one_way = is_meter and is_sorted and len(steps) > 1
    is_dated = is_one_way and any(map(holds_dates_in_order, roles.spare().values()))
    if assets:
        sign = f"{quoted(assets[0])} repeats, and {quoted(header)} runs one way for each"
    elif is_dated or (is_one_way and not re.search("(?i)odo|mile|kilom", header)):
        sign = f"{quoted(header)} only {'rises' if ages[-1] > ages[0] else 'falls'}"
    else:
        return
    advice = (
        "If that is a meter read at each renewal, add a column of the previous readings, and give "
        "the two to --began and --ended; if rows are looks at one life, keep one row for it"
    )
    if assets and _end_in_survival(reading, assets[0]):
        raise roles.refusal(
            f"{sign}, up to its one survivor, as in a history of repairs. Add a column of each "
            "row's previous age, with 0 for the first. If a repair makes a unit as new, give the "
            "two to --began and --ended; if as old, give the new one as --column entry=HEADER. If "
            f"each row is a life from new, give {mapping(unused=assets[0])} (in Python, columns=)."
        )
    if is_meter and (assets or is_dated) and "time" not in roles.given:
        raise roles.refusal(
            f"{sign}. {advice}. If each row is a life from new, give {mapping(time=header)} "
            "(in Python, columns=)."
        )
    roles.notes.append(f"each row is taken as a life from new, yet {sign}. {advice}")


def _refuse_a_schedule(roles: Roles, header: str, ages: Array) -> None:
    """Lives differ from unit to unit. Ages that each one passes in turn are those of looks."""
    schedule, places, seen = np.unique(ages, return_inverse=True, return_counts=True)
    if len(seen) < 4 or not 2 < seen[0] == seen[3] or (np.diff(seen) > 0).any():
        return
    for name in roles.free():
        units = Cells.holding(roles.content(name)).codes
        looks = np.bincount(units)
        if (places >= looks[units]).any():
            continue
        if len(np.unique(units.astype(int) * len(schedule) + places)) == len(ages):
            raise roles.refusal(
                f"each {quoted(name)} has the same ages under {quoted(header)}, so the rows may be "
                "looks at a unit, and not lives. If so, keep one row for each unit, with its age "
                "at failure, or its last age and a +, as in 1200+. If each row is a life, give "
                f"{mapping(unused=name)} (in Python, columns=)."
            )


def _refuse_a_tally(roles: Roles, header: str, ages: Array) -> None:
    """Lives are neither evenly spaced nor all round. A count that runs one way along such ages
    is of units."""
    steps = np.diff(ages)
    if len(steps) < 4 or not (steps > 0).all():
        return
    is_even = np.allclose(steps, steps[0])
    are_round = ages[-1] >= 100 and all(age % 24 == 0 or float(f"{age:.2g}") == age for age in ages)
    if not (is_even or are_round):
        return
    for name, values in roles.numeric().items():
        changes = np.diff(values)
        is_one_way = (changes <= 0).all() or (changes >= 0).all()
        if not is_even:  # round lives also rise as a stress falls, but that falls in wider steps
            is_one_way = (changes <= 0).all() and (changes >= -3).any()
        if is_one_way and len(np.unique(changes)) > 2 and may_count(name, values):
            raise roles.refusal(
                f"{quoted(header)} rises in {'even' if is_even else 'round'} steps, so "
                f"{quoted(name)} may count units. If it "
                "counts those that are left, or have failed so far, give each change in it a row, "
                "with the ages before and after under 'lower' and 'upper', and its size under "
                "'count'; and a row with no upper end to those left at the last. If it counts "
                f"each age's failures, give {mapping(count=name)} (in Python, columns=); if each "
                "row is one unit, --set count=1."
            )


def _filler(ages: Array) -> str:
    """A run of nines, far above the other ages, stands for an age that nobody knows."""
    top = np.fmax.reduce(ages, initial=0)
    if not re.fullmatch(r"9{3,}", text := f"{top:.15g}"):
        return ""
    rest = ages[ages < top]
    return text if len(rest) > 2 and top > 3 * rest.max() else ""


def note_a_filler(reading: Reading) -> None:
    """Beside a status, the unit's fate is known, but its age may not be."""
    if "time" in reading.columns and (filler := _filler(reading.columns["time"])):
        reading.notes.append(
            f"{filler} is taken for an age, yet may be a filler; if so, write the unit's own age"
        )


def _refuse_a_filler(roles: Roles, header: str, ages: Array) -> None:
    if filler := _filler(ages):
        raise roles.refusal(
            f"{filler} under {quoted(header)} may be a filler. If it marks a survivor, write "
            "that unit's age in its place, as in 1200+. If units failed at that very age, give "
            "--set event=1."
        )


def _end_in_survival(reading: Reading, name: str) -> bool:
    """Whether each of several assets has just one row of a survivor, at its greatest age."""
    life, assets = reading.columns, Cells.holding(reading.roles.content(name))
    if "event" not in life or "count" in life or len(assets.values) < 5:
        return False
    survived, oldest = life["event"] == 0, np.zeros(len(assets.values))
    np.fmax.at(oldest, assets.codes, life["time"])
    is_once = (np.bincount(assets.codes[survived], minlength=len(oldest)) == 1).all()
    return bool(is_once and (life["time"] == oldest[assets.codes])[survived].all())


def _is_logged(roles: Roles, name: str, ages: Array, is_meter: bool, is_sorted: bool) -> bool:
    """A file may merely be sorted within groups, so an unknown header needs more signs."""
    content = roles.content(name)
    if headers.names_an_asset(name):
        return runs_within(Cells.holding(content), ages, 2)
    if is_sorted or not headers.may_name_an_asset(name) or (cells := as_codes(content)) is None:
        return False
    are_tags = len(cells.values) > 2 and all(re.search(r"\d", str(each)) for each in cells.values)
    return (is_meter or (are_tags and not cells.is_numeric)) and runs_within(cells, ages, 4)
