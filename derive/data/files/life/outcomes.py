"""Whether each of a file's units failed."""

import shlex
from dataclasses import replace

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells, as_text
from derive.data.files.dates import heap_on_the_last_day, holds_dates
from derive.data.files.legends import Legend, may_be_a_legend
from derive.data.files.life import headers
from derive.data.files.life.bounds import with_kinds
from derive.data.files.life.doubts import refuse_unlisted
from derive.data.files.life.reading import Reading
from derive.data.files.life.roles import mapping
from derive.data.files.life.suspects import Status, as_codes, status_in
from derive.data.files.life.unknown import (
    holds_few_codes,
    likely_status,
    marks_some,
    starred,
    stopped_at,
)
from derive.data.files.names import listing, quoted
from derive.data.files.table import Column, Table
from derive.errors import DataError

Array = np.ndarray


def kinds_of(reading: Reading) -> Array | None:
    table, keys = reading.table, reading.keys
    if "event" not in keys and (table.failed or table.censored):
        keys["event"] = _holder_of_stated_codes(reading)
    kinds = _read_kinds(reading, keys["event"]) if "event" in keys else None
    if keys.get("event") in table.constants and "upper" in reading.columns:
        return None  # the ends say all
    if kinds is None and reading.marked is not None:
        kinds = np.where(reading.marked, events.RIGHT, events.FAILED)
    if "event" in keys and not table.column(keys["event"]).is_derived:
        _refuse_rivals(reading, kinds)
        _doubt_the_sense(reading, kinds)
        return kinds
    return _heeding_other_columns(reading, kinds)


def _refuse_rivals(reading: Reading, kinds: Array | None) -> None:
    """A column `event` of ones may only count removals, whose kind another column gives."""
    own = reading.keys["event"]
    is_stated = own in reading.table.constants or reading.table.header(own) != own
    if is_stated or kinds is None or (kinds != events.FAILED).any():
        return
    for status in _suspects(reading):
        codes = reading.roles.codes(status.name)
        is_asked = headers.names_survivors(status.name) and len(codes) > 1
        if is_asked or (codes & events.SURVIVORS) - {"c", "s"} or {"f", "s"} == codes:
            survivors = "" if status.survivors or status.is_certain else " --censored CODE"
            raise reading.roles.refusal(
                f"by {quoted(own)} every unit failed, yet {quoted(status.name)} may mark "
                f"survivors. If it does, give {status.options}{survivors}; if not, --column "
                f"{shlex.quote(f'unused={status.name}')} (in Python, columns=, censored=)."
            )


def _doubt_the_sense(reading: Reading, kinds: Array | None) -> None:
    """The codes may have been read the wrong way round, if another column says the opposite."""
    table, own = reading.table, reading.keys["event"]
    if kinds is None or reading.ends or len(np.unique(survived := kinds == events.RIGHT)) < 2:
        return
    for name, cells in reading.roles.spare().items():
        if not isinstance(cells, Cells) or len(cells.values) > 200:
            continue
        status = status_in(name, cells, None, None)
        if status and status.is_certain:
            try:
                kept = replace(table, failed=(), censored=status.survivors)
                theirs = kept.kinds(name) == events.RIGHT
            except DataError:
                continue
        elif headers.names_survivors(name):  # under which a cross is no failure
            continue
        else:
            texts = [as_text(cell) for cell in cells.values]
            theirs = cells.spread([*map(events.speaks_of_survival, texts)], bool)
            if not theirs.any():
                theirs = ~cells.spread([*map(events.speaks_of_failure, texts)], bool)
        if (theirs == survived).any():
            continue
        doubt = (
            f"{quoted(name)} says the opposite of {quoted(table.header(own))} in every row, as to "
            "which units failed. If it is right, state the codes the other way round, as in "
            f"--failed 0; if not, give {mapping(unused=name)} (in Python, failed=, columns=)"
        )
        if status and status.is_certain and not (table.failed or table.censored):
            raise reading.roles.refusal(f"{doubt}.")
        reading.notes.append(doubt)


def _read_kinds(reading: Reading, name: str, survivors: tuple[str, ...] = ()) -> Array:
    table = replace(reading.table, censored=survivors) if survivors else reading.table
    reading.table.column(name)
    cells = table.column(name).content
    kinds = _beside_ends(reading, table, name)
    if table.asides and not (table.failed or table.censored or table.column(name).is_derived):
        _note_legends(reading, name, table.legend(name, Cells.holding(cells)))
    if table.censored and not table.failed and isinstance(cells, Cells):
        failed = np.unique(cells.codes[kinds == events.FAILED])
        if len(failed) > 1:
            shown = listing((cells.values[position] for position in failed), 6)
            reading.notes.append(f"under {quoted(table.header(name))}, {shown} are failures")
    return kinds


def _note_legends(reading: Reading, name: str, legend: Legend) -> None:
    if legend.kinds and legend.text != reading.table.header(name):
        reading.notes.append(f"the codes are read by the legend {quoted(legend.text, 200)}")
    elif not legend.kinds and name in reading.roles.contents and "1" in reading.roles.codes(name):
        texts = [" ".join(text.split()) for text in reading.table.asides if may_be_a_legend(text)]
        if texts := [text for text in texts if text not in legend.text]:
            reading.notes.append(
                f"1 is taken for a failure; if {listing(texts, 3)} says otherwise, give --failed 0"
            )


def _beside_ends(reading: Reading, table: Table, name: str) -> Array:
    ends, size = reading.ends, len(table.row_numbers)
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


def _suspects(reading: Reading) -> list[Status]:
    free, found = reading.roles.free(), []
    for name in reading.roles.free(with_taken=True):
        content = reading.roles.content(name)
        ages, units = reading.exact_ages, reading.columns.get("count")
        if reading.ends is not None and len(rows := _with_a_status(content, reading.ends)):
            content = content.take(rows)
            ages, units = (
                None if each is None else np.broadcast_to(each, len(reading.ends.content))[rows]
                for each in (ages, units)
            )
        status = status_in(name, content, ages, units)
        if reading.table.asides and not (status and status.is_certain):
            status = _by_legend(reading.table, name, content) or status
        if status is not None and (status.is_certain or name in free):
            found.append(status)
    # A column of one code, such as a work order's `Closed`, tells no unit from another.
    return sorted(
        found,
        key=lambda s: (len(reading.roles.codes(s.name)) == 1, not headers.names_a_status(s.name)),
    )


def _by_legend(table: Table, name: str, content: Cells | Array) -> Status | None:
    if (cells := as_codes(content)) is None or len(cells.values) < 2:
        return None
    legend = table.legend(name, cells)
    is_other = headers.names_a_label(name) or (len(name) > 1 and headers.names_a_covariate(name))
    if not legend.is_of_outcomes or (is_other and name not in legend.text):
        return None
    reason, example = f"the file says {quoted(legend.text, 200)}", max(map(as_text, cells.values))
    return Status(name, reason, is_certain=bool(legend.kinds), example=example)


def _holder_of_stated_codes(reading: Reading) -> str:
    stated = {*map(events.stated_code, (*reading.table.failed, *reading.table.censored))}
    names = [each.name for each in _suspects(reading)]
    if len(names) != 1:
        names = [
            n for n in names or reading.roles.free() if stated & reading.roles.codes(n)
        ] or names
    if len(names) != 1:
        which = f"Choose one of {listing(names)}" if names else "Name it"
        raise reading.roles.refusal(
            "codes for failure are stated, but there is no column 'event' to apply them to. "
            f"{which}, as in --column event=HEADER (in Python, columns=)."
        )
    return names[0]


def _heeding_other_columns(reading: Reading, kinds: Array | None) -> Array | None:
    """`kinds` are what pluses or dates have shown, if anything."""
    failed = np.ones(len(reading.table.row_numbers), dtype=bool)
    if kinds is not None:
        failed = kinds == events.FAILED
    elif "upper" in reading.columns and not np.isfinite(reading.columns["upper"]).all():
        failed = reading.columns["lower"] == reading.columns["upper"]
    knows_survivors = not failed.all()
    suspects = _suspects(reading)
    readings = {s.name: _peek(reading, s) for s in suspects if s.is_certain}
    telling = {n: k for n, k in readings.items() if (k[failed] != events.FAILED).any()}
    if telling:
        name, first = next(iter(telling.items()))
        for other, theirs in telling.items():
            if (differ := (theirs == events.RIGHT) != (first == events.RIGHT)).any():
                raise DataError(
                    f"{quoted(name)} and {quoted(other)} disagree on whether this unit failed. "
                    "Choose one with --column event=HEADER (in Python, columns=).",
                    place=reading.table.place(int(differ.argmax())),
                )
        reading.keys["event"] = name
        survivors = next(each.survivors for each in suspects if each.name == name)
        return _read_kinds(reading, name, survivors)
    if suspects and not knows_survivors:
        refuse_unlisted(reading, in_columns_only=True)
    for suspect in suspects:
        if not suspect.is_certain and (not knows_survivors or _adds(reading, suspect, failed)):
            modes = [each.name for each in suspects if headers.names_failures(each.name)]
            merge = f" If {listing(modes)} are ways to fail, first merge them into one column."
            raise reading.roles.refusal(_doubt(suspect, reading) + merge * (len(modes) > 1))
    if readings and not knows_survivors:
        reading.keys["event"] = next(iter(readings))
        return _read_kinds(reading, reading.keys["event"])
    if reading.ends and not knows_survivors:
        _doubt_the_last_day(reading, reading.ends.header)
    # An end may be a removal, so the units that have one are judged as a file of their own.
    spare = reading.roles.spare()
    if reading.ends and failed.any() and not events.speaks_of_failure(reading.ends.header):
        spare = {name: each.take(np.flatnonzero(failed)) for name, each in spare.items()}
        _refuse_unknown_codes(reading, spare, reading.columns["time"][failed], False)
    elif knows_survivors:
        return kinds
    elif kinds is None and "time" in reading.columns:
        _heed_unknown_codes(reading, spare)
    if coded := [name for name, content in spare.items() if holds_few_codes(name, content)]:
        which = "every unit with an end" if knows_survivors else "every unit"
        option = shlex.quote(f"event={coded[0] if len(coded) == 1 else 'HEADER'}")
        reading.notes.append(
            f"{which} is taken as failed, yet a code under {listing(coded)} may mark "
            f"survivors. If one does, give --column {option} --censored CODE, and --failed "
            "for each other code (in Python, read_table(..., columns=, censored=, failed=))"
            + ("; if none, --set event=1" if reading.ends is None else "")
        )
    return kinds


def _doubt_the_last_day(reading: Reading, header: str) -> None:
    """An export may give its own date as the end of every unit that is still in service."""
    cells = next(
        c.content for c in reading.table.columns if c.header == header and not c.is_derived
    )
    if not (isinstance(cells, Cells) and holds_dates(cells)):
        return
    day, ties, usual = heap_on_the_last_day(cells)
    doubt = (
        f"{ties} rows end on the latest day under {quoted(header)}, {day}. If those units were "
        "still in service then, clear those cells and give that day to --as-of; if they failed, "
        "add a column 'event' of ones"
    )
    if ties > 2 * usual and not events.speaks_of_failure(header):
        raise reading.roles.refusal(f"{doubt}.")
    if ties > usual:
        reading.notes.append(f"every unit is taken as failed, yet {doubt}")


def _heed_unknown_codes(reading: Reading, spare: dict[str, Cells | Array]) -> None:
    ages = reading.columns["time"]
    _refuse_unknown_codes(reading, spare, ages, reading.is_foreign)
    if ties := stopped_at(ages):
        which = f"{ties} units share the greatest age, and are"
        if ties == 1:
            which = "the greatest age looks like a limit or a filler, and its unit is"
        reading.notes.append(
            f"{which} taken as failed. If the test was stopped then, write a + after each such age"
        )
    for name, content in spare.items():
        if mark := marks_some(name, content):
            reading.notes.append(
                f"every unit is taken as failed, yet {quoted(name)} {mark} for some. If that "
                "tells which survived, write a + after their ages"
            )


def _refuse_unknown_codes(
    reading: Reading, spare: dict[str, Cells | Array], ages: Array, is_foreign: bool
) -> None:
    for name, content in spare.items():
        if status := likely_status(name, content, ages, is_foreign) or starred(name, content):
            raise reading.roles.refusal(_doubt(status, reading))


def _peek(reading: Reading, status: Status) -> Array:
    return _beside_ends(reading, replace(reading.table, censored=status.survivors), status.name)


def _adds(reading: Reading, status: Status, failed: Array) -> bool:
    """Whether this column may call a unit a survivor that is taken to have failed."""
    cells = reading.roles.content(status.name)
    if reading.ends is not None:
        coded = Cells.holding(cells)
        codes = coded.spread([events.code(cell) for cell in coded.values], object)
        ended, alive = set(codes[failed]), set(codes[~failed])
        alive |= {*map(events.stated_code, status.survivors)}
        if events.speaks_of_failure(reading.ends.header):  # a blank is then a mode not known
            ended -= {""}
        if len(ended) > 1 and (ended & alive or ended <= events.ANSWERS):
            return True
    if not isinstance(cells, Cells) or reading.exact_ages is None:
        return False
    told = [events.speaks_of_survival(str(cell)) for cell in cells.values]
    return bool((cells.spread(told, bool) & failed).any())


def apply_kinds(reading: Reading, kinds: Array) -> None:
    with reading.table.placing(reading.keys.get("time") or reading.keys["lower"]):
        if reading.marked is not None:
            events.refuse_failed_survivors(reading.marked, kinds != events.RIGHT)
    with reading.table.placing(reading.keys.get("event") or reading.keys["time"]):
        reading.columns = with_kinds(reading.columns, kinds, reading.roles.from_last_look)


def _with_a_status(content: Cells | Array, ends: Column) -> Array:
    """The rows that have a status or need one. A unit with no end has survived, and needs none."""
    if isinstance(content, Cells):
        is_filled = content.spread([bool(events.code(each)) for each in content.values], bool)
    else:
        is_filled = ~np.isnan(content)
    return np.flatnonzero(is_filled | (ends.content == 1))


def _heads_groups(content: Cells | Array) -> bool:
    """Whether each code may be written once for the rows below it, as in a pivot table."""
    cells = Cells.holding(content)
    is_filled = cells.spread([bool(events.code(cell)) for cell in cells.values], bool)
    heads = np.flatnonzero(is_filled)
    is_followed = np.diff(heads, append=len(is_filled)) > 1
    return bool(is_filled[0] and is_followed.sum() > 1 and np.diff(cells.codes[heads]).all())


def _doubt(status: Status, reading: Reading) -> str:
    python, ends = "(in Python, read_table(..., columns=, censored=))", reading.ends
    if {*status.survivors} - {events.BLANK} and _heads_groups(reading.roles.content(status.name)):
        # No option is offered for the blanks, which are then of both kinds.
        status = replace(
            status,
            reason=f"{status.reason}. If a blank repeats the cell above it, first fill it in",
            survivors=tuple(each for each in status.survivors if each != events.BLANK),
            failures=tuple(each for each in status.failures if each != events.BLANK),
        )
    if status.holds_signs:
        advice = f"If they compare each life with its age, give {status.options} {python}."
    elif status.survivors:
        advice = f"If {listing(status.survivors)} marks a survivor, give {status.options} {python}"
        advice += "." if status.failures else "; if a failure, --failed in place of --censored."
        if len(status.implied) > 1:
            advice += f" That leaves as failures {listing(status.implied)}."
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
