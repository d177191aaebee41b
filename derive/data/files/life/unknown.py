"""A column of no known sense, under a header of none: a status, an entry age, or harmless?"""

import math
import re

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells, as_text
from derive.data.files.life import headers
from derive.data.files.life.suspects import (
    Status,
    are_regions,
    are_whole,
    as_codes,
    numbers_the_rows,
)
from derive.data.files.names import listing, vocabulary, words

Array = np.ndarray

_FEW, _SEVERAL = 4, 12
_ACCIDENT = 0.05  # the chance, below which it is no accident that one code has all the oldest
_LEVELS = vocabulary(
    "a b x y m f male female left right high low medium old new hot cold wet dry north south east "
    "west front rear top bottom inner outer small large day night control test standard "
    "short long drive nondrive de nde fan inlet outlet fixed free"
)
_TRIALS = vocabulary("wear fatigue creep corrosion")
_ANSWERS = events.ANSWERS | events.DENIALS | events.ASSENTS | {"f"}
# A sign beside a name, or a word set off after a numbered one.
_STARRED = re.compile(r"\w ?[*†‡→↑]$|^[*†‡]\w")
_MARKED = rf"{_STARRED.pattern}|\d\+$|^\S*\d( ?\(\D+\)| - \D+)$"
_STATES = vocabulary("on off up down out lit a d ✓ ✔ ✗ ✘ × ○ ● ◯ △ o x")


def _spellings(name: str, content: Cells | Array) -> tuple[Cells, dict[str, str]] | None:
    cells = as_codes(content)
    if cells is None or len(cells.values) > 10 * _FEW or len(cells) < 3:
        return None
    spellings = {events.code(cell): as_text(cell) or events.BLANK for cell in cells.values}
    is_small = set(spellings) <= {"", "-1", "0", "1", "2"}
    is_named = headers.names_a_code(name) or headers.names_an_ending(name)
    is_coded = not cells.is_numeric or is_small or is_named
    return (cells, spellings) if is_coded and 1 < len(spellings) <= _FEW else None


def holds_few_codes(name: str, content: Cells | Array) -> bool:
    """One of a few repeated codes may mark the survivors, unless they are plainly labels."""
    if (cells := as_codes(content)) is None or len(cells.values) > 10 * _FEW:
        return False
    numbers = cells.rough_numbers() if cells.is_numeric else None
    if numbers is not None and not are_whole(np.abs(numbers)):
        return False
    most = min(max(_FEW, len(cells) // 2), len(cells) - 1, _SEVERAL)
    codes = {*map(events.code, cells.values)}
    if codes == {""}:
        return headers.names_a_status(name)
    is_label = headers.names_only_a_label(name)
    is_setting = numbers is not None and headers.names_a_measure(name) and np.nanmin(numbers) > 2
    is_telling = (
        codes <= _ANSWERS
        or codes in ({"f", "s"}, {"f", "c"})
        or any(
            len(text) > 1
            and (
                text in _STATES
                or events.speaks_of_failure(text)
                or headers.names_a_fault(text)
                or headers.names_an_event(text)
            )
            for text in (as_text(cell).casefold() for cell in cells.values)
        )
    )
    is_harmless = (is_label or is_setting) and not is_telling
    return 1 < len(codes) <= most and not (is_harmless or are_regions(name, codes))


def starred(name: str, content: Cells | Array) -> Status | None:
    """A sign beside some of the names, as a laboratory marks its run-outs."""
    if not isinstance(content, Cells) or content.is_numeric:
        return None
    texts = [as_text(cell) or events.BLANK for cell in content.values[:2000]]
    marked = tuple(filter(_STARRED.search, texts))
    rest = tuple(text for text in texts if not _STARRED.search(text))
    reason = "some of its cells have a mark (for a survivor, a + after the age serves too)"
    return Status(name, reason, marked[:30], failures=rest[:30]) if marked and rest else None


def _stops_at_a_limit(values: Array) -> bool:
    """As a measure of wear does, if a unit's test ends when that is reached."""
    distinct, repeats = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(distinct) < 3 or (repeats > 1).sum() != 1:
        return False
    return bool(max(repeats[0], repeats[-1]) >= max(3, values.size / 4))


def marks_some(name: str, content: Cells | Array) -> str:
    """How a column of many values sets some rows apart, if it does."""
    numbers = content.rough_numbers() if isinstance(content, Cells) else content
    if numbers is not None and not headers.names_only_a_label(name) and _stops_at_a_limit(numbers):
        return "stands at one limit"
    if isinstance(content, Cells):
        texts = map(as_text, content.values[:2000])
        if len({bool(re.search(_MARKED, text)) for text in texts}) > 1:
            return "has a mark"
        is_blank = np.array([not events.code(cell) for cell in content.values[:2000]])
    else:
        is_blank = np.isnan(content)
    is_harmless = headers.names_only_a_label(name) or headers.holds_remarks(name)
    is_partial = is_blank.any() and not (is_blank.all() or is_harmless)
    return "is blank" if is_partial and not holds_few_codes(name, content) else ""


def stopped_at(ages: Array) -> int:
    """How many units have the greatest age, if that looks like the end of a test."""
    top = np.fmax.reduce(ages)
    ties, rest = int((ages == top).sum()), ages[ages < top]
    if len(np.unique(rest)) <= 0.8 * len(rest):
        return 0
    # Its digits, such as the one of 1e7, beside those of the others.
    own, *others = (len(f"{age:e}".split("e")[0].strip("-0.")) for age in (top, *rest[:200]))
    is_round = len(rest) > 1 and own < np.median(others)
    is_plain = is_round and top >= 1000 and own == 1 < min(others)
    is_plain |= bool(re.fullmatch(r"9{3,}", f"{top:.10g}"))  # a filler
    return ties if ties > 2 or (ties > 1 and is_round) or is_plain else 0


def may_count(name: str, values: Array) -> bool:
    """Whether these are small whole numbers, under a header that gives them no other sense."""
    if not are_whole(values) or np.nanmax(values) < 2 or np.nanmedian(values) > 1000:
        return False
    is_label = headers.names_only_a_label(name)
    is_known = (
        headers.names_a_time(name) or headers.names_a_measure(name) or headers.names_a_code(name)
    )
    is_known |= (
        len(name) > 1 and headers.names_a_covariate(name) and not headers.hints_at_a_count(name)
    )
    is_steady = np.nanmin(values) == np.nanmax(values) and not headers.names_several(name)
    is_serial = numbers_the_rows(values) and not (values[-1] > 1 and (np.diff(values) < 0).all())
    is_known |= headers.names_units_exposed(name)
    return not (is_label or is_known or is_steady or is_serial)


def is_a_tally(name: str, values: Array) -> bool:
    """Counts begin at one or two, and repeat unevenly, as the levels of a design do not."""
    if not may_count(name, values) or np.isnan(values).any():
        return False
    distinct, repeats = np.unique(values, return_counts=True)
    return bool(distinct[0] in (1, 2) and len(distinct) > 2 and np.ptp(repeats) > 1)


def may_be_entry(name: str, values: Array, ages: Array) -> bool:
    """Whether these lie below the ages row by row, and not merely by being of another scale."""
    is_aged = np.isfinite(ages) & (ages > 0)
    starts, ages = np.where(np.isnan(values), 0, values)[is_aged], ages[is_aged]
    if not (starts > 0).any() or ((starts < 0) | (starts > ages)).any():
        return False
    if 2 * (starts == ages).sum() > (starts > 0).sum():  # a copy of the ages, or of some
        return False
    if headers.may_name_an_entry(name) or headers.names_an_earlier_age(name):
        return True
    is_known = headers.names_a_measure(name) or headers.names_only_a_label(name)
    if is_known and not {"age", "year"} & {*words(name)}:
        return False
    reach = ages.min() if starts.all() else min(ages.min(), np.median(ages) / 10)
    return bool(starts.max() > max(reach, 2)) and not numbers_the_rows(values)


def two_codes_in(name: str, content: Cells | Array) -> Status | None:
    """A column that cannot be told from a status, though nothing says that it is one."""
    if headers.names_only_a_label(name):
        return None
    found = _spellings(name, content)
    texts = sorted(found[1].values()) if found else []
    if _is_of_failures(name):  # one of its codes may still stand for none
        is_open = any(len(text) < 3 or text.isdigit() for text in texts)
    else:
        is_open = len(texts) == 2
    return Status(name, f"holds only {listing(texts)}") if is_open else None


def _is_of_failures(name: str) -> bool:
    return headers.names_a_fault(name) and not headers.names_an_ending(name)


def likely_status(
    name: str, content: Cells | Array, ages: Array, is_foreign: bool = False
) -> Status | None:
    """A column of which something does."""
    is_harmless = headers.names_a_label(name) or _is_of_failures(name)
    if is_harmless or (found := _spellings(name, content)) is None:
        return None
    cells, spellings = found
    codes = cells.spread([events.code(cell) for cell in cells.values], object)
    if len(cells) == len(spellings) or not (why := _sign(name, spellings, codes, ages, is_foreign)):
        return None
    by_age = sorted(spellings, key=lambda code: (code != "0", -np.fmax.reduce(ages[codes == code])))
    oldest, *others = (spellings[code] for code in by_age)
    listed = tuple(others) if len(others) > 1 or "" in spellings else ()
    reason = f"it holds {listing(sorted(spellings.values()))}, {why}"
    return Status(name, reason, (oldest,), failures=listed)


def _sign(name: str, spellings: dict[str, str], codes: Array, ages: Array, is_foreign: bool) -> str:
    present, texts = set(spellings) - {""}, list(spellings.values())
    is_ending = headers.names_an_ending(name)
    if len(spellings) == 2 and _parts_the_ages(codes, ages):
        return "and one marks all the oldest units"
    if present <= _ANSWERS and len(present) == 2:
        is_asked = is_ending or is_foreign or headers.names_an_event(name)
        is_design = headers.names_a_covariate(name)
        return "as a column of events does" if is_asked and not is_design else ""
    if present <= {"-1", "0", "1", "2"}:
        is_a_mark = len(present) == 1 or (name.lower() == "type" and "0" in present)
        is_asked = is_ending or (len(name) > 1 and headers.names_an_event(name))
        return "as a column of events may" if is_a_mark or is_asked else ""
    if any(re.match(r"pm\d*$", code) for code in present):
        return "and PM may be preventive maintenance" if "am" not in present else ""
    are_names = (
        any(re.search(r"\d", code) for code in present) or "".join(sorted(present)) in "abcd"
    )
    if (
        are_names
        or present <= _LEVELS
        or any(headers.names_a_covariate(c) for c in present if len(c) > 1)
    ):
        return ""
    faults = sum(map(events.speaks_of_failure, texts))
    if faults == len(texts):
        return ""
    if headers.names_a_trial(name):
        faults -= len(present & _TRIALS)
    if is_ending or (len(texts) == 2 and (faults or present <= _STATES)):
        return "which may say how each unit ended"
    return "and neither these nor its header are known words" if is_foreign else ""


def _parts_the_ages(codes: Array, ages: Array) -> bool:
    """Whether one code has all the oldest, as when a test is stopped, and hardly by chance."""
    marked = codes == codes[np.argmax(ages)]
    old, young = ages[marked], ages[~marked]
    is_close = old.size > 1 and old.min() >= max(young.max(), 0.9 * old.max())
    return bool(is_close and math.comb(ages.size, min(old.size, young.size, 10)) * _ACCIDENT >= 1)
