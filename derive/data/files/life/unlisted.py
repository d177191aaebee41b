"""Survivors that a file tells of outside the cells of its table: in a note, or by a colour."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells, as_text
from derive.data.files.life import headers
from derive.data.files.life.odd_rows import joined_names
from derive.data.files.names import listing, quoted, words
from derive.data.files.table import LOOKS, PLAIN_LOOK, Table
from derive.data.files.units import UNITS

Array = np.ndarray

_FIGURE = re.compile(r"(?<![\w.,/#-])(\d{1,3}(?:,\d{3})+|\d+)(?![\d/%°]|[.,:-]\d) ?([^\W\d]*)")
_NO_COUNTS = re.compile(
    r"(?i)\b(19|20)\d\d\b|\b(time|age|limit|hours|cycles)\W+\d+"
    r"|\b(unit|rig|lot|batch|row|no\.|table|figure|type|code|at|after|in|on|since) \d+\b"
    r"|\b[0-2] ?(=|-|:|for|if|means) ?[^\W\d]|\d* ?\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|"
    r"dec)(uary|ruary|ch|il|e|y|ust|tember|ober|ember)?\b[ \d,]*|[^\W\d]+ ?= ?[01] ?[,;]"
)
_NOUNS = "units|items|parts|pieces|pcs|samples|specimens|devices|prüflinge|proben"
_ON_TEST = re.compile(
    rf"(?i)(?:\b(?:n|(?:sample|fleet) size|tested|on test|in test|at risk|population|stichprobe\w*|"
    rf"(?:total|number of|no\. of|anzahl) (?:{_NOUNS})|out of)|시료 ?수|試料数|样本量)"
    r"\s*[=:\t ]\s*(\d+)\b(?![.,/-]\d| ?(?:rpm|/|h|cyc|day|km|°))"
    rf"|(?<![\w.,-])(?<!lot )(?!(?:19|20)\d\d)(\d+) (?!\w+(?: per |/))(?:{_NOUNS}|"
    r"(?!hours|days|cycles|months)\w+s (?=(?:were )?(?:tested|on test|put|installed|in the field)))"
    r"|\b\d+ (?:[a-z]+ )?of (\d+) (?:\w+ )?fail"
    r"|\b\d+ failures (?:in|among) (\d+)$|\b\d+/(\d+) fail|\b(\d+) (?:on test|tested)\b"
)
# A note may say so in words that would mean less in a cell.
_OF_THE_REST = re.compile(
    r"(?i)\b(others?|remainder|remaining|rest|more|\d+)\b[\w ]{0,24}\b(ok|okay|fine|good|passed|"
    r"working)\b|\b(ok|good|passed|working|active|remaining)( units)?\s*[:=\t]\s*\d+$"
    r"|\bonly (the )?fail|\bfailures only|sudden.death"
)
# These speak of the subject, or deny that any unit survived.
_HARMLESS = re.compile(
    r"(?i)survival|survivorship|suspension (?=[a-z])(?!time|hour|age)|\bin[- ]service (?=[a-z])|"
    r"\b(no|none|not|zero|0|without|keine?|sans|sin) (of the )?(\w+ ){0,2}(surviv|suspen|censor|"
    r"zensi|censur|run-?out|still \w)\w*|[\w ]+[:=\t]\s*(0|none|no)\s*$|.*\ball (\w+ ){0,4}fail.*"
    r"(?<!\d)$|\b[fs01] ?= ?(?=\w+.*\b[fs01] ?=).*"
    r"|.*\blast (\w+ )?fail.*|^(planned|scheduled|preventive) [a-z ]+$"
)
_LEGEND = re.compile(
    r"(?i)\b(red|green|blue|yellow|orange|gr[ae]y|colou?red|bold|italics?|underlined|shaded|"
    r"highlighted|struck|strike-?through)\b"
)
_SEVERAL = re.compile(
    rf"(?i)^\d+ (\w+ )?({_NOUNS}|off|ea)$|"
    r"^[x×] ?\d+$|^\d+ ?[x×]$|^\d{1,3} ?(-|–|~|to) ?\d{1,3}$|"
    r"^(all )?(the )?(others|rest|remain\w+)\b"
)
_OF_ALL_UNITS = re.compile(
    r"(?i)at.?risk|n.risk|\b(adj\w*|mean)\W*(rank|order)|\bcum\w*\W*(%|perc|prob|frac)|\bcdf\b|"
    r"(%|percent|fraction|proportion) ?fail|reliab|median rank|surviv|^[frs] ?\(\w\)|"
    r"^(time |test )?limit|^test (end|stop)"
)
_ADD_THEM = (
    "Survivors count only if the table has them: give each a row with its age, as in 1200+ (or "
    "marked as a survivor, in an event column)."
)


class Tally(NamedTuple):
    """What has been read from the table."""

    ages: Array
    units: float
    survivors: float
    has_status: bool


def unlisted_in(table: Table, spare: Mapping[str, Cells | Array], tally: Tally) -> str | None:
    """Why to doubt the `tally`, with the remedy. `spare` holds the columns that were not read."""
    is_bare = not (tally.survivors or tally.has_status)
    if is_bare and (problem := _about_looks(table)):
        return problem
    is_one_each = tally.units == len(tally.ages) == len(table.row_numbers)
    for name, content in spare.items() if is_one_each else ():
        if problem := _about_a_column(name, content, tally):
            option = shlex.quote(f"unused={name}")
            return (
                f"{quoted(name)} {problem} If the table is right as it is, give --column {option}."
            )
    for text, is_aside in _texts(table, spare):
        if _tells_of_others(text, is_aside, tally):
            remedy = "give --set event=1" if is_bare else "delete that remark"
            return (
                f"the file says {quoted(' '.join(text.split()))}, but its table has "
                f"{tally.units:g} units, and {tally.survivors:g} of them survived. {_ADD_THEM} "
                f"If the table is right as it is, {remedy}."
            )
    return None


def larger_numbers(table: Table, tally: Tally) -> list[str]:
    """The remarks that may count more units than a table of failures alone has."""
    texts = () if tally.survivors else table.asides
    return [" ".join(t.split()) for t in texts if max(_counts(t), default=0) > tally.units]


def _tells_of_others(text: str, is_aside: bool, tally: Tally) -> bool:
    if any(int(n) > tally.units for found in _ON_TEST.findall(text) for n in found if n):
        return True
    said = _HARMLESS.sub("", text)
    if not (_OF_THE_REST.search(said) or any(map(events.speaks_of_survival, said.split("\t")))):
        return False
    counts = {n for n in _counts(said) if n < np.fmax.reduce(tally.ages, initial=1000)}
    if not tally.survivors:
        return is_aside or bool(counts or _LEGEND.search(said))
    if not counts or re.search(r"(?i)\b(more|further|another|plus)\b", said):
        return bool(counts)
    return min(counts) > tally.survivors and tally.units not in counts  # or it counts one group


def _about_a_column(name: str, content: Cells | Array, tally: Tally) -> str | None:
    ages, is_unnamed = tally.ages, re.fullmatch(r"column (?!1$)\d+", name)
    if isinstance(content, Cells) and np.isfinite(ages).any():
        code = content.codes[len(ages) - 1 - np.nanargmax(ages[::-1])]
        oldest = as_text(content.values[code])
        is_alone = sum(bool(_SEVERAL.search(as_text(cell))) for cell in content.values[:200]) == 1
        is_alone &= bool((content.codes == code).sum() == 1)  # a lot such as 77-1 is on other rows
        is_several = _SEVERAL.search(oldest) and is_alone and len(ages) > 3
        if several := [oldest] if is_several else joined_names(content):
            return (
                f"holds {quoted(several[0])}, so that row may stand for several units. If so, add "
                "a column 'count' of the units in each row."
            )
    is_ranked = re.search(r"(?i)\brank|^(failure )?order( no\.?| number)?$|^f ?\(t\)|plot", name)
    is_telling = is_unnamed or is_ranked or _OF_ALL_UNITS.search(name)
    if not is_telling or (tally.survivors and not re.search(r"(?i)at.?risk|n.risk", name)):
        return None
    values = content.rough_numbers() if isinstance(content, Cells) else content
    if values is None or not np.isfinite(values).any() or not np.isfinite(ages).any():
        return None
    top, size = np.nanmax(values), len(ages)
    if is_unnamed:
        is_alike = top > 2 and np.nanmin(ages) / 2 <= np.nanmedian(values) <= 2 * np.nanmax(ages)
        problem = "has no header, and may hold more ages. If so, put them all in one column."
        return problem if is_alike else None
    if is_ranked and np.isnan(values).any() and not tally.has_status:
        return "skips some units. If they survived, write a + after each of their ages."
    if not _OF_ALL_UNITS.search(name):
        return None
    if re.search("(?i)limit|end|stop", name):
        is_reached = (values >= ages).all() and (values == ages).any() and (values > ages).any()
        problem = "is reached by some units. If they survived, write a + after each of their ages."
        return problem if is_reached else None
    if re.search(r"(?i)risk|adj|order", name):
        is_short = top > size
    else:  # the share that has failed or is left; by the last of a whole sample, nearly all have
        steps = np.diff(values[np.lexsort((values, ages))])
        whole = 1 if top <= 1 else 100
        share = top / whole if (steps >= 0).all() else 1 - np.nanmin(values) / whole
        is_short = (
            ((steps >= 0).all() or (steps <= 0).all()) and size > 2 and share < 1 - 1.5 / size
        )
    return f"allows for survivors. {_ADD_THEM}" if is_short else None


def _texts(table: Table, spare: Mapping[str, Cells | Array]) -> Iterator[tuple[str, bool]]:
    """Remarks, each with whether it stands outside the table."""
    yield from ((text, True) for text in table.asides)
    yield from ((each.header, False) for each in table.columns if len(words(each.header)) > 1)
    for name, cells in spare.items():
        if headers.holds_remarks(name) and isinstance(cells, Cells) and len(cells.values) < 200:
            yield from ((text, False) for text in map(as_text, cells.values) if _counts(text))


def _counts(text: str) -> set[int]:
    """The whole numbers that are no date, code or measurement."""
    found = _FIGURE.findall(_NO_COUNTS.sub(" ", text))
    counted = UNITS - {"units", "pcs", "ea", "stück", "개", "대", "of", "in"}
    return {int(n.replace(",", "")) for n, unit in found if unit.casefold() not in counted} - {0}


def _about_looks(table: Table) -> str | None:
    looks = [table.looks.get(row, PLAIN_LOOK) for row in table.row_numbers] if table.looks else []
    kinds = [look for look, _ in Counter(looks).most_common()]
    if len(kinds) < 2:
        return None
    has_legend = any(
        _LEGEND.search(text) or events.speaks_of_survival(text) for text in table.asides
    )
    is_banded = len(looks) > 3 and looks[2:] == looks[:-2] and "struck" not in str(kinds)
    if not has_legend and (is_banded or _follow_a_column(table, looks)):
        return None
    marked = next(look for look in reversed(kinds) if look != PLAIN_LOOK)
    others = [look for look in kinds if look != marked]
    rows = [int(row) for row, look in zip(table.row_numbers, looks, strict=True) if look == marked]
    failed = "".join(f" --failed {shlex.quote(look)}" for look in others[:20])
    return (
        f"the rows differ in colour or font ({listing(kinds, 5)}), which may tell failures from "
        f"survivors. If those like row {rows[0]} survived, give --column event={LOOKS} --censored "
        f"{shlex.quote(marked)}{failed} (in Python, read_table(..., columns=, censored=, failed=))"
        "; if they failed, swap the two. If every unit failed, give --set event=1."
    )


def _follow_a_column(table: Table, looks: list[str]) -> bool:
    """Whether each look is that of one group, such as a lot."""
    for column in table.columns:
        codes = Cells.holding(column.content).codes
        groups = len(np.unique(codes))
        if groups == len(set(looks)) == len(set(zip(codes.tolist(), looks, strict=True))):
            return 2 * groups <= len(looks)
    return False
