"""Whether an unused column tells failures from survivors, or counts units, by what it holds."""

import math
import re
import shlex
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cell, Cells, as_text
from derive.data.files.dates import looks_like_a_date
from derive.data.files.legends import legend_of
from derive.data.files.life import headers
from derive.data.files.names import listing, quoted, vocabulary, words
from derive.data.files.numerals import is_number

Array = np.ndarray

_SOME_ONLY = "it is filled in for some units only"
_FEW_CODES, _MOST_LISTED = 4, 30
# What is written for want of a date or a mode of failure.
_PLACEHOLDER = re.compile(
    r"(?i)[–/?_]+|nil|nat|\\n|\((blank|none|null|empty)\)|9{2,}|"
    r"(0000|0001|1753|1899|1900|2099|2999|9999)[-/.]\d.*|\d+[-/.]\d+[-/.](1899|1900|2099|9999)\b.*"
)
_VERDICT = re.compile(r"include|(not)?valid|outlier")
_MANY_ONES = 0.25  # the share of rows
_MOST_CODES = 50  # a column of more distinct numbers holds measurements
_MOST_WORDS = 2000  # the distinct cells of a column that are searched for telling words
# The chance, below which it is no accident that the oldest units share one of two codes, or more.
_ACCIDENT_OF_TWO, _ACCIDENT_OF_MORE = 0.2, 0.01
_REGIONS = vocabulary(
    "al ak az ar ca co ct de dc fl ga hi id il in ia ks ky la me md ma mi mn ms mo mt ne nv nh nj "
    "nm ny nc nd oh or pa ri sc sd tn tx ut vt va wa wv wi wy nsw vic qld tas california texas "
    "florida newyork pennsylvania illinois ohio georgia michigan arizona washington utah "
    "solid liquid gas gaseous vapor vapour molten powder"
)


@dataclass(frozen=True)
class Status:
    """Why a column may tell failures from survivors. `survivors` are their likely codes."""

    name: str
    reason: str
    survivors: tuple[str, ...] = ()
    is_certain: bool = False
    failures: tuple[str, ...] = ()  # the other codes, where they too must be listed
    example: str = ""  # for advice, where no code is the likelier
    holds_signs: bool = False
    implied: tuple[str, ...] = ()  # the other codes, where they are failures without being listed

    @property
    def options(self) -> str:
        codes = "".join(f" --censored {shlex.quote(code)}" for code in self.survivors)
        codes += "".join(f" --failed {shlex.quote(code)}" for code in self.failures)
        return f"--column {shlex.quote(f'event={self.name}')}{codes}"


def status_in(
    name: str, content: Cells | Array, ages: Array | None, units: Array | None
) -> Status | None:
    """`ages` are the rows' times, unless they are intervals; `units` are their counts."""
    cells = as_codes(content)
    if cells is None:
        numbers = content.rough_numbers() if isinstance(content, Cells) else content
        if headers.names_a_fault(name) and numbers is not None and np.isnan(numbers).any():
            return Status(name, _SOME_ONLY, (events.BLANK,))
        return None
    if _numbers_its_rows(cells):
        return None
    values = _some_values(cells)
    spellings = {events.code(cell): as_text(cell) or events.BLANK for cell in reversed(values)}
    present = set(spellings) - {""}
    if not present or are_regions(name, present):
        return None
    is_status = headers.names_a_status(name)

    def because(reason: str, codes: set[str], is_certain: bool = False) -> Status:
        shown = sorted(spellings[code] for code in codes)
        others = set(spellings) - codes
        is_implied = "" not in others and (
            len(others) == 1 or all(events.is_opposite(each, codes, False) for each in others)
        )
        if others & events.FAILURES:  # a blank may then repeat the cell above it
            others -= {""}
        listed = [] if is_implied or not codes else sorted(spellings[each] for each in others)
        is_certain = is_certain and not listed
        return Status(
            name,
            reason,
            tuple(shown),
            is_certain,
            tuple(listed[:_MOST_LISTED]),
            spellings[max(present)],
            implied=tuple(sorted(spellings[each] for each in others if is_implied)),
        )

    if present <= events.SIGNS and present != {"="}:
        reason, exact = f"it holds {listing(sorted(present))}", (events.BLANK,) * ("" in spellings)
        return Status(name, reason, failures=exact, holds_signs=True)
    if events.paired_failure(set(spellings)) or legend_of(name, set(spellings)).kinds:
        return because("", set(), True)
    if is_status and present & events.FAILURES and events.are_event_words(present):
        return because("", set(), True)  # beside both kinds, a blank is a gap in its own row
    if events.are_initials_of_kinds(set(spellings)):
        reason = f"{listing(sorted(spellings.values()))} may stand for exact, right and so on"
        return Status(name, reason, is_certain=is_status, holds_signs=True)
    if present <= events.WORDS - {"="} and "" not in spellings:
        if present <= events.FAILURES:
            return because("", set(), True) if is_status else None
        is_spelled = any(len(code) > 1 for code in present - events.LETTERS_OF_KINDS)
        is_short = present - {"lc"} == {"f", "rc"} and not headers.names_a_label(name)
        is_plain = is_short or (present & events.FAILURES and is_spelled)
        if is_status or is_plain or "interval" in present:
            return because("", set(), True)
        if not headers.names_a_label(name) and present - events.LETTERS_OF_KINDS - {"c", "s"}:
            return because(f"it holds {listing(spellings.values())}", present & events.SURVIVORS)
    is_plain = events.asks_if_failed(name) and present <= events.ANSWERS | {"f"}
    if is_plain or events.are_truth_values(present, name):
        return because("", set(), True)
    telling = {code for code in present if events.speaks_of_survival(spellings[code])}
    if present & {"coarse", "passive"}:  # beside which fine and active are a factor's levels
        telling -= {"fine", "active"}
    blank = {""} & set(spellings)
    is_fault = headers.names_a_fault(name)
    if telling and (is_status or is_fault or len(spellings) > 1):
        is_certain = is_fault and not blank and telling <= events.SURVIVORS
        shown = listing((spellings[code] for code in sorted(telling)), 3)
        mute = blank if is_fault else set()
        return because(f"it holds {shown}", telling | mute, is_certain)
    if present == {"cm", "pm"}:
        return because("it holds corrective and preventive maintenance", {"pm"})
    if present == {"f", "nf"}:
        return because("NF may stand for no failure", {"nf"})
    if is_fault and (denials := present & events.DENIALS) and len(spellings) > 1:
        return because(f"it holds {listing(spellings[code] for code in denials)}", denials | blank)
    dated = {code for code in present if looks_like_a_date(spellings[code])}
    is_dated = len(dated) > 1 and len(present - dated) < 2 and not headers.names_a_label(name)
    fillers = {code for code in present if _PLACEHOLDER.fullmatch(spellings[code])}
    # Amounts, such as a claim's cost, and not the few small numbers of a count of repairs.
    are_amounts = len(present) > 4 or (cells.is_numeric and max(map(len, present)) > 2)
    are_amounts &= not present & {"true", "false"}
    fillers |= present - dated if is_dated else present & {"0"} if are_amounts else set()
    if fillers and fillers != present and (is_fault or is_dated):
        shown = listing(spellings[code] for code in sorted(fillers))
        return because(f"{shown} may stand for no failure", fillers | blank)
    oldest = _marking_the_oldest(cells, ages, units, headers.names_a_label(name))
    faults = {code for code in present if events.speaks_of_failure(spellings[code])}
    if blank and _blanks_tell(name, cells, 2 * len(faults) >= len(present)):
        marks_survivors = oldest in present or present <= {"*", "+", ">", "c", "s"}
        if len(present) == 1 and (marks_survivors or headers.names_survivors(name)):
            blank = present
        return because(_SOME_ONLY, blank)
    if is_fault and "0" in present and len(present) > 1 and headers.names_a_code(name):
        return because("0 may stand for no failure", {"0"})
    if oldest is not None and (oldest or not headers.names_remarks(name) or len(spellings) == 2):
        shown = quoted(spellings.get(oldest, oldest))
        return because(f"{shown} marks the rows tied at the greatest age", {oldest} & {*spellings})
    is_answered = present <= events.ANSWERS | events.DENIALS | events.ASSENTS | {"f"}
    is_question = is_answered and (is_fault or headers.asks_of_survival(name))
    is_setting = cells.is_numeric and (
        not present & {"0", "1"} or (len(name) == 1 and present == {"-1", "1"})
    )
    is_outcome = headers.names_an_outcome(name) and not is_setting
    is_asked = is_status or ((is_question or is_outcome) and len(spellings) > 1)
    is_told = len(spellings) > 1 and present & events.FAILURES - {"f"}
    if (is_asked or is_told) and len(spellings) <= _FEW_CODES and faults != present - {"f"}:
        rest = present - faults - events.FAILURES if is_told and len(present) > 2 else set()
        return because(f"it holds {listing(sorted(spellings.values()))}", rest)
    return None


def marks_exclusions(name: str, content: Cells | Array) -> bool:
    """Whether this column may say that some rows are not to be fitted."""
    if isinstance(content, Cells):
        said = {events.speaks_of_exclusion(as_text(cell)) for cell in _some_values(content)}
        if len(said) > 1:
            return True
    cells = as_codes(content) if headers.asks_to_include(name) else None
    codes = set() if cells is None else {events.code(cell) for cell in _some_values(cells)}
    answers = events.ANSWERS | events.DENIALS | events.ASSENTS | {"", "f", "x", "*"}
    return len(codes) > 1 and all(each in answers or _VERDICT.match(each) for each in codes)


def are_regions(name: str, codes: set[str]) -> bool:
    """Whether `State` is a place, or a state of matter. `OK` is one only beside two others."""
    known, rest = codes & _REGIONS, codes - _REGIONS - {"ok", ""}
    is_told = bool(rest & (events.FAILURES | events.SURVIVORS))
    return "state" in name.lower() and len(known) > max(len(rest), 1) and not is_told


def as_codes(content: Cells | Array) -> Cells | None:
    """The column, unless it holds measurements."""
    if isinstance(content, Cells):
        head = Cells.of(content.values[:_MOST_CODES])
        return None if len(content.values) > _MOST_CODES and head.is_numeric else content
    is_few = all(len(np.unique(some)) <= _MOST_CODES for some in (content[:200], content))
    return Cells.holding(content) if is_few else None


def _some_values(cells: Cells) -> list[Cell]:
    """The first and the last to appear, since rows may be sorted by outcome; and any blank."""
    values, half = list(cells.values), _MOST_WORDS // 2
    if len(values) <= _MOST_WORDS:
        return values
    return values[:half] + values[-half:] + [blank for blank in ("", "-", "NA") if blank in values]


def _numbers_its_rows(cells: Cells) -> bool:
    values = cells.rough_numbers() if len(cells.values) == len(cells) <= _MOST_CODES else None
    return values is not None and numbers_the_rows(values)


def _blanks_tell(name: str, cells: Cells, holds_faults: bool) -> bool:
    """Whether the rows that leave this column blank may be the survivors."""
    if headers.names_a_fault(name) or headers.names_a_status(name):
        return True
    filled = [as_text(cell) for cell in _some_values(cells) if events.code(cell)]
    is_of_damage = len(name) > 1 and events.speaks_of_failure(name)  # as `Crack location` is
    if (headers.names_a_label(name) and not is_of_damage) or any(map(is_number, filled)):
        return False
    blanks = cells.spread([not events.code(cell) for cell in cells.values], bool)
    if headers.names_remarks(name):
        return holds_faults and blanks.mean() < 0.75
    if holds_faults or all(map(looks_like_a_date, filled)):
        return True
    is_design = headers.names_a_covariate(name) and not (is_of_damage or headers.names_a_code(name))
    if all(text in "*+>" for text in filled):
        return not (is_design and set(cells.values) == {"+", "-"})
    if is_design:
        return False
    return blanks.sum() > 1 and blanks.mean() >= 0.15 and len(filled) < (~blanks).sum()


def _marking_the_oldest(
    cells: Cells, ages: Array | None, units: Array | None, is_label: bool
) -> str | None:
    """The code that all the units tied at the greatest age share, if that is hardly an accident."""
    if ages is None or not 1 < len(cells.values) <= _MOST_WORDS or not np.isfinite(ages).any():
        return None
    codes = [events.code(cell) for cell in cells.values]
    if cells.is_numeric and not set(codes) <= {"", "-1", "0", "1", "2", "true", "false"}:
        return None
    tied = ages == np.nanmax(ages)
    shared = {codes[position] for position in np.unique(cells.codes[tied])}
    units = np.ones(len(ages)) if units is None else np.nan_to_num(units)
    if len(shared) > 1 or (ties := units[tied].sum()) < 2:
        return None
    marked = cells.spread([code in shared for code in codes], bool)
    some, every = units[marked].sum(), units.sum()
    if is_label:
        is_all = tied.sum() > 2 and (marked == tied).all() and len(set(codes)) == 2
        return shared.pop() if is_all else None
    chance = math.prod((some - i) / (every - i) for i in range(int(min(ties, 50))))
    is_clear = (marked == tied).all() and tied.sum() > 2
    limit = _ACCIDENT_OF_TWO if len(set(codes)) == 2 or is_clear else _ACCIDENT_OF_MORE
    is_telling = len(set(codes)) == 2 or tied.sum() > 1
    return shared.pop() if chance <= limit and is_telling else None


def are_whole(values: Array) -> bool:
    seen = values[~np.isnan(values)]
    return seen.size > 0 and bool(((seen >= 0) & (seen < np.inf) & (seen == np.floor(seen))).all())


def numbers_the_rows(values: Array) -> bool:
    """Whether these run 1, 2, 3 and so on, in any order, or afresh within each group."""
    if values.size < 3 or not are_whole(values) or np.isnan(values).any():
        return False
    steps = np.diff(values)
    if ((steps == 1) | (values[1:] == 1)).all() and (steps == 1).mean() > 0.6:
        return True
    return np.ptp(values) == values.size - 1 and len(np.unique(values)) == values.size


def runs_within(assets: Cells, ages: Array, fewest: int) -> bool:
    """Whether ages all rise, or all fall, in the `fewest` or more steps within an asset's rows."""
    order = np.argsort(assets.codes[:5000], kind="stable")
    is_named = assets.spread([bool(events.code(each)) for each in assets.values], bool)
    steps = np.diff(ages[order])[(np.diff(assets.codes[order]) == 0) & is_named[order][1:]]
    if 4 * (steps == 0).sum() < steps.size:  # two repairs may fall on one day
        steps = steps[steps != 0]
    return bool(steps.size >= fewest and ((steps > 0).all() or (steps < 0).all()))


@lru_cache(maxsize=1024)
def is_never_a_count(name: str) -> bool:
    """Whatever the column holds."""
    is_hinted = headers.hints_at_a_count(name) or headers.may_name_a_count(name)
    return not (is_hinted or headers.names_a_count(name)) and bool(
        headers.names_a_label(name) or headers.names_a_time(name)
    )


def counts_among(
    columns: Mapping[str, Array],
    ages: Array | None,
    survived: Array | None,
    nouns: Collection[str] = (),
    known: Iterable[str] = (),
) -> tuple[list[str], list[str]]:
    """The columns that surely count units, or the plainly named of them; and those that may.

    `nouns` are a study's own words for units, and `known` are more columns that surely do.
    """
    verdicts = {name: count_in(name, values, ages, survived) for name, values in columns.items()}
    sure = [*(name for name, verdict in verdicts.items() if verdict), *known]
    doubted = [
        name
        for name, verdict in verdicts.items()
        if verdict is False or (verdict is None and _counts_nouns(name, columns[name], nouns))
    ]
    return [*filter(headers.names_a_count, sure)] or sure, doubted


def _counts_nouns(name: str, values: Array, nouns: Collection[str]) -> bool:
    if not {*nouns} & {*words(name)} or (values < 1).any() or not are_whole(values):
        return False
    header = " ".join("units" if word in nouns else word for word in words(name))
    is_named = headers.names_a_count(header) or headers.may_name_a_count(header)
    return is_named and np.nanmax(values) > 1 and not numbers_the_rows(values)


def _is_a_histogram(values: Array, ages: Array | None) -> bool:
    """Whether these swell and fade smoothly, along ages that rise in mostly even steps."""
    if ages is None or ages.shape != values.shape or not 6 < values.size < 500:
        return False
    steps = np.diff(ages)
    is_binned = (steps > 0).all() and np.isclose(steps, np.median(steps), rtol=0.02).mean() > 0.6
    is_humped = 3 * max(values[0], values[-1]) < values.max()
    return bool(is_binned and is_humped and np.mean(np.diff(values) ** 2) < 1.2 * values.var())


def count_in(name: str, values: Array, ages: Array | None, survived: Array | None) -> bool | None:
    """True if the column surely counts units, False if it may, and None if it does not."""
    if is_never_a_count(name):
        return None
    if not are_whole(values):
        is_plain = headers.names_a_count(name) and not re.search("(?i)fr[eé][qc]", name)
        return True if is_plain and not np.isnan(values).all() else None
    if _is_a_histogram(values, ages) and not headers.names_a_measure(name):
        return headers.names_a_count(name)
    greatest = values == np.fmax.reduce(values)
    is_last = ages is not None and (ages[greatest] == np.fmax.reduce(ages)).all()
    heaps_on_survivors = is_last or (survived is not None and survived[greatest].all())
    is_a_total = headers.names_a_number_on_test(name) or headers.names_assets(name)
    is_hinted = headers.may_name_a_count(name) or is_a_total
    has_many_ones = (values == 1).mean() >= _MANY_ONES
    is_sparse = np.fmin.reduce(values) == 1 and (has_many_ones or headers.hints_at_a_count(name))
    if not (heaps_on_survivors or is_sparse or is_hinted or headers.names_a_count(name)):
        return None  # as most columns do, before any sorting
    distinct, repeats = np.unique(values[~np.isnan(values)], return_counts=True)
    if headers.names_a_count(name):
        if numbers_the_rows(values):
            return False if values.size < 4 else None
        if set(distinct) == {50, 60} and repeats.min() > 1 and re.search("(?i)fr[eé][qc]", name):
            return None  # of the mains, in hertz
        is_a_rate = distinct[0] >= 5 and 2 * len(distinct) <= values.size
        return not (is_a_rate and re.search("(?i)fr[eé][qc]", name))
    if distinct[-1] <= 1 or numbers_the_rows(values):
        return None
    mostly_ones = distinct[repeats.argmax()] == 1 and repeats.max() > 1
    if (distinct == repeats).all() and distinct[0] > 2:
        return None  # each row gives the size of its group, which is all there
    if is_a_total and distinct[-1] > values.size and "risk" not in name.lower():
        return False
    if headers.names_a_number_on_test(name):
        return None
    if headers.may_name_a_count(name):
        is_a_weight = re.match("(?i)w", name)
        if mostly_ones:  # a bare w, or a weight of 1, 2 or 3, may be a code, so it needs more ones
            is_graded = is_a_weight and distinct[-1] == len(distinct) and not is_last
            is_doubtful = is_graded or name.strip().lower() == "w"
            return not is_doubtful or bool(2 * repeats.max() > values.size)
        is_dense = distinct[-1] <= 3 * distinct[0] + values.size and (np.diff(values) > 0).all()
        is_serial = repeats.max() == 1 and (values.size > 9 or is_dense)
        # The heaviest unit often survives by chance; that is no heap unless it stands out.
        is_even = distinct[0] >= 10 and len(distinct) > 3 and distinct[-1] < 1.5 * distinct[-2]
        is_a_mass = is_a_weight and distinct[0] > 1 and (is_even or not heaps_on_survivors)
        return None if is_serial or is_a_mass else False
    is_codes = distinct[-1] <= len(distinct) and (survived is None or (values[~survived] > 1).any())
    usual = np.nanmedian(values[~greatest]) if len(distinct) > 1 else np.inf
    towers = distinct[0] <= 2 and 1 <= usual <= min(distinct[-1] / 10, 10)
    is_heaped = heaps_on_survivors and (
        towers or (mostly_ones and 2 * repeats.max() >= values.size)
    )
    if is_sparse and headers.hints_at_a_count(name):
        return False
    is_likely = (heaps_on_survivors or headers.names_several(name)) and mostly_ones
    is_sparse = is_sparse and (is_likely or 2 * repeats[0] >= values.size)
    is_sparse = is_sparse and distinct[-1] > len(distinct) > 2
    is_sparse = is_sparse and not headers.names_a_covariate(name)
    return False if is_sparse or (is_heaped and not is_codes) else None
