"""Survivors that a file tells of outside the cells of its table: in a note, or by a colour."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells, as_text
from derive.data.files.life import headers
from derive.data.files.names import listing, quoted
from derive.data.files.table import LOOKS, PLAIN_LOOK, Table
from derive.data.files.units import UNITS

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
    rf"|(?<![\w.,-])(?<!lot )(?!(?:19|20)\d\d)(\d+) (?:{_NOUNS}|"
    r"(?!hours|days|cycles|months)\w+s (?=(?:were )?(?:tested|on test|put|installed|in the field)))"
    r"|\b\d+ (?:[a-z]+ )?of (\d+) (?:\w+ )?fail|\b\d+ failures (?:in|among) (\d+)$"
)
# A note may say so in words that would mean less in a cell.
_OF_THE_REST = re.compile(
    r"(?i)\b(others?|remainder|remaining|rest|more|\d+)\b[\w ]{0,24}\b(ok|okay|fine|good|passed|"
    r"working)\b|\b(ok|good|passed|working|active|remaining)( units)?\s*[:=\t]\s*\d+$"
    r"|\bonly (the )?fail|\bfailures only"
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
_ADD_THEM = (
    "Survivors count only if the table has them: give each a row with its age, as in 1200+ (or "
    "marked as a survivor, in an event column)."
)


def unlisted_in(
    table: Table, units: float, survivors: float, oldest: float, has_status: bool
) -> str | None:
    """Why to doubt that the table has just these `units` and `survivors`, with the remedy."""
    remedy = "delete that from the file" if has_status else "give --set event=1"
    otherwise = f"If the table is right as it is, {remedy}."
    if not survivors and not has_status and (problem := _about_looks(table)):
        return problem
    for column in () if survivors else table.columns:
        if re.search(r"(?i)\b(adj\w*|mean)\W*(rank|order)", column.header):
            ranks = Cells.holding(column.content).rough_numbers()
            if ranks is not None and (ranks % 1 > 0).any() and np.nanmax(ranks) > units:
                return f"{quoted(column.header)} allows for survivors. {_ADD_THEM} {otherwise}"
    for text, is_aside in _texts(table):
        said = _HARMLESS.sub("", text)
        speaks = _OF_THE_REST.search(said) or any(map(events.speaks_of_survival, said.split("\t")))
        counts = {n for n in _counts(said) if n < max(oldest, 1000)} if speaks else set()
        tested = [int(each) for found in _ON_TEST.findall(text) for each in found if each]
        if survivors:  # a note may count those of one group
            is_unmet = bool(counts) and min(counts) > survivors and units not in counts
            is_unmet |= bool(counts) and bool(
                re.search(r"(?i)\b(more|further|another|plus)\b", said)
            )
        else:
            is_unmet = speaks and (is_aside or bool(counts) or bool(_LEGEND.search(said)))
        if is_unmet or max(tested, default=0) > units:
            return (
                f"the file says {quoted(' '.join(text.split()))}, but its table has {units:g} "
                f"units, and {survivors:g} of them survived. {_ADD_THEM} {otherwise}"
            )
    return None


def _texts(table: Table) -> Iterator[tuple[str, bool]]:
    """Remarks, each with whether it stands outside the table."""
    yield from ((text, True) for text in table.asides)
    for column in table.columns:
        if len(column.header.split()) > 2:
            yield column.header, False
        is_spare = re.fullmatch(r"column \d+", column.header) or headers.names_remarks(
            column.header
        )
        if is_spare and isinstance(cells := column.content, Cells) and len(cells.values) < 200:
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
