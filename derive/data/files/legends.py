"""What a header, or the text around a table, says that a column's codes mean."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from derive.data.files import events
from derive.data.files.events import FAILED, RIGHT
from derive.data.files.names import words
from derive.solve.rows.headers import names_a_marker

_DEFINES = (
    r"[\"')]? *(=>?|:|->|→|[-–—] |-(?=\w{3})|\t|(means?|for|if|is|indicates?|denotes?|marks?) )"
)
_IS_DEFINED = r"(=|:|\t|\(|\b(as|coded|by|with))[ \"']*$"
_BREAK = r"[,;/()\[\]|\t\n=:.?]"
_FILLER = r"(?i)^((an?|the|and|or|is|has|was|units?|note|key) )+|( (and|or|are|is|coded|as))+$"
_OF_CODING = re.compile(r"(?i)\b(cod(e|ing)|mark|flag|indicat|denot|represent|record|enter|value)")
_PLAIN_YES = events.YES | events.ASSENTS


class Legend(NamedTuple):
    kinds: dict[str, int]  # of every code, or else empty
    text: str = ""
    is_contrary: bool = False  # whether the codes may lack their usual sense
    is_of_outcomes: bool = False


def legend_of(
    header: str,
    codes: set[str],
    asides: Sequence[str] = (),
    rivals: Callable[[], list[str]] = list,
) -> Legend:
    """`rivals` gives the headers of the other columns that hold such codes."""
    present = codes - {""}
    is_long = any(len(code) > 5 for code in present - events.ASSENTS - events.DENIALS)
    if not 0 < len(present) < 10 or is_long:
        return Legend({})
    header, *asides = (unicodedata.normalize("NFKC", text[:1000]) for text in (header, *asides))
    said = [(header, *pair) for pair in _pairs(header, present, True)]
    is_own = bool(said)
    for text in asides:
        found = [(text, *pair) for pair in _pairs(text, present, bool(_OF_CODING.search(text)))]
        others = rivals() if found and not _mentions(text, header) else []
        if not any(_mentions(text, other) for other in others):
            said += [each for each in found if not others or _sense(each[2]) is not None]
    if not said:
        return Legend(
            _answers(header, present) if len(present) > 1 or present == codes else {}, header
        )

    told: dict[str, set[int]] = {}
    certain = []
    for text, code, phrase, _ in said:
        kind, is_certain = _sense(phrase), _is_a_word(phrase)
        if events.code(phrase) in events.ANSWERS | events.ASSENTS | events.DENIALS:
            asked = [_asked(each) for each in (text, header)]
            yes = next((each for each in asked if each is not None), None)
            is_certain, is_yes = yes is not None, events.code(phrase) in _PLAIN_YES
            kind = yes if yes is None or is_yes else FAILED - yes
        if kind is not None:
            told.setdefault(code, set()).add(kind)
        certain.append(is_certain)
    usual = {code: events.usual_kind(code) for code in present}
    is_reversed = any(each != {usual[code]} for code, each in told.items())
    defined = {code for _, code, _, is_explicit in said if is_explicit}
    # A lone letter may be a symbol, as in `S = stress`.
    is_unknown = not told and len(defined) > (0 if is_own or defined & {"0", "1"} else 1)
    kinds = {code: min(each) for code, each in told.items() if len(each) == 1}
    is_named = is_own or all(_mentions(each[0], header) for each in said)
    if (
        is_named
        and len(told) == 1
        and present == {"0", "1"}
        and {*kinds.values()} <= {FAILED, RIGHT}
    ):
        kinds |= {str(1 - int(code)): FAILED - kind for code, kind in kinds.items()}
    is_sure = all(certain) or (any(certain) and names_a_marker(header))
    # A remark may be about another file or column, so it does not overrule a header.
    is_overruled = is_reversed and not is_own and _asked(header) == FAILED
    is_whole = kinds.keys() == present and len({*kinds.values()}) >= min(len(present), 2)
    is_read = is_sure and is_whole and not is_overruled and (is_own or len(present) > 1)
    text = " ".join("; ".join(dict.fromkeys(each[0] for each in said)).split())
    return Legend(
        kinds if is_read else {}, text, is_reversed or is_unknown, RIGHT in kinds.values()
    )


def _pairs(text: str, codes: set[str], is_of_codes: bool) -> Iterator[tuple[str, str, bool]]:
    """Each code that the text explains, the words for it, and whether `=` or `:` joins them."""
    short = {code for code in codes if len(code) < 3}
    if short & {"0", "1"}:
        short |= {"0", "1"}
        for word, digit in (("zeroe?s?|false", "0"), ("ones|true", "1")):
            text = re.sub(rf"(?i)\b({word})\b", digit, text)
    if not short:
        return
    token = "|".join(map(re.escape, short))
    listed, named = rf"\b({token}) ?/ ?({token})\b", r"([^\W\d][\w -]*)/ ?([^\W\d][\w -]*)"
    text = re.sub(rf"(?i){listed} ?[=:] ?{named}", r"\1=\3, \2=\4", text)
    text = re.sub(rf"(?i){named}= ?{listed}", r"\3=\1, \4=\2", text)
    parts = re.split(rf"(?i)(?<![\w.°-])(?<!\d[,:/])({token})(?![\w%]|[.,:/-]\d)", text)
    found = [*zip(parts[:-1:2], parts[1::2], parts[2::2], strict=True)]
    is_prose = {"0", "1"} <= {*parts[1::2]}  # both digits, however they are joined to their words
    is_backward = is_prose and not (words(parts[-1]) or re.match(_DEFINES, parts[2]))
    are_values = all(
        re.search(_IS_DEFINED, before) and not re.match(_DEFINES, after)
        for before, _, after in found
    )
    is_backward |= are_values and not re.match(r" ?[^\W\d]", parts[-1])
    for before, code, after in found:
        if is_backward:
            joint, phrases = before.rstrip()[-1:], re.split(_BREAK, before)[::-1]
        elif (defines := re.match(_DEFINES, after)) or is_prose:
            joint = defines[1].strip() if defines else ""
            phrases = re.split(_BREAK, after[defines.end() if defines else 0 :])
        elif code.isdigit() and (is_of_codes or (are_values and _sense(before) is not None)):
            joint, phrases = "", [text]
        else:
            continue
        phrase = next((re.sub(_FILLER, "", p.strip(" \"'")) for p in phrases if words(p)), "")
        is_a_tally = are_values and not is_prose and bool(re.search(r"[^u]s\W*$", before))
        is_a_name = (
            not (is_prose or is_of_codes or is_backward)
            and re.search(r"(?i)[a-z#] $", before)
            and joint in (":", "-")
        )
        if phrase and code.casefold() in codes and not (is_a_tally or is_a_name):
            yield code.casefold(), phrase, not is_backward and joint in ("=", ":")


def may_be_a_legend(text: str) -> bool:
    """Whether it has a 0 among words of failure, or a 1 among those of survival."""
    digits = set(re.findall(r"(?<![\w.,:/-])[01](?![\w%]|[.,:/-]\d)", text))
    return ("0" in digits and events.speaks_of_failure(text)) or (
        bool(digits) and events.speaks_of_survival(text)
    )


def _mentions(text: str, header: str) -> bool:
    return bool({*words(header)[:1]} & {*words(text)})


def _is_a_word(phrase: str) -> bool:
    return len(phrase) > 1 and events.code(phrase) in events.WORDS - events.LETTERS_OF_KINDS


def _sense(phrase: str) -> int | None:
    """The kind of row that these words suggest."""
    if _is_a_word(phrase):
        return events.usual_kind(events.code(phrase))
    if events.speaks_of_survival(phrase):
        return RIGHT
    if denied := re.match(r"(?i)(?:not?|non)[ -](.+)", phrase):
        return {FAILED: RIGHT, RIGHT: FAILED, None: None}.get(_sense(denied[1]))
    is_failure = events.speaks_of_failure(phrase) or any(
        len(word) > 1 and word in events.FAILURES for word in words(phrase)
    )
    return FAILED if is_failure else None


def _asked(header: str) -> int | None:
    """The kind of row that a yes marks, if the header opens with a bare word for one."""
    name = re.sub(_FILLER, "", " ".join(words(re.split(r"[(\[:=?\d]", header)[0])))
    kind = _sense(name) if _is_a_word(name) and name not in ("exact", "suspension") else None
    return kind if kind in (FAILED, RIGHT) and name != "right" else None


def _answers(header: str, present: set[str]) -> dict[str, int]:
    """Yes and no answer a header such as `Suspended?`. Programs differ on 0 and 1."""
    answers = events.ANSWERS | events.ASSENTS | events.DENIALS
    name, rest = re.split(r"[(\[:=?\d]|$", header, maxsplit=1)
    yes = _asked(header) if present <= answers and {*words(rest)} <= answers | {"or"} else None
    if yes is None or re.search(r"\d\d", header):  # as `Survived 1000` asks something else
        return {}
    if present & {"0", "1"} and not events.asks_if_failed(name):
        return {}
    return {code: yes if code in _PLAIN_YES else FAILED - yes for code in present}
