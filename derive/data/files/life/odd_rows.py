"""Text that sets a row apart from the rest, whatever its words: a mark, a footer, a comment."""

import re
from collections import Counter
from os.path import commonprefix

from derive.data.files.cells import Cells, as_text
from derive.data.files.life import headers
from derive.data.files.life.roles import Roles
from derive.data.files.names import listing, quoted

_ENDS = 1000  # so many of a column's first and last values are looked at
_NAME = re.compile(r"(\D*)(\d{1,18})")
_JOINT = r" ?(?:-|–|—|~|…|\.{2,}|[,;/&+]| [^\W\d]{1,7} ) ?"


def note_odd_rows(roles: Roles, has_survivors: bool) -> None:
    for name, cells in roles.spare().items():
        if not isinstance(cells, Cells) or headers.holds_remarks(name):
            continue
        ends = dict.fromkeys([*cells.values[:_ENDS], *cells.values[-_ENDS:]])
        texts = [text for text in map(as_text, ends) if text]
        if 2 * len(cells.values) <= len(cells) and len(texts) <= 12:
            continue  # a factor, which is judged by its codes
        if odd := _out_of_pattern(texts):
            roles.notes.append(
                f"under {quoted(name)}, the rows with {listing(odd, 6)} are named unlike the rest, "
                "yet are read like them. If one is no unit, delete it; if it survived, mark it so"
            )
        elif not has_survivors and (phrases := _phrases(texts)):
            roles.notes.append(
                f"every unit is taken as failed, and the text under {quoted(name)} is not read: "
                f"{listing(phrases, 8)}. If it tells which survived, write a + after their ages"
            )


def joined_names(cells: Cells) -> list[str]:
    """The cells, such as `SN13-SN30` or `13, 14`, that run on from a column's numbered names."""
    if len(cells.values) < len(cells) or cells.is_numeric:
        return []
    texts = [*map(as_text, dict.fromkeys([*cells.values[:_ENDS], *cells.values[-_ENDS:]]))]
    # The names' shared start may have digits, as `B7-` has.
    prefix = commonprefix(texts).rstrip("0123456789")  # noqa: RUF071
    written = {text.replace(prefix, "#") if prefix else text: text for text in texts}
    return [written[text] for text in _lists(list(written)) or _ranges(list(written))]


def _lists(texts: list[str]) -> list[str]:
    """Each row names its own units, so lists differ in length and no name comes twice."""
    lists = [re.split(r"[,;] |[,;](?=\D)", text) for text in texts]
    names = [_NAME.fullmatch(name) for each in lists for name in each]
    found = {name.groups() for name in names if name}
    are_units = len(found) == len(names) and len({stem for stem, _ in found}) == 1
    if not are_units or len({*map(len, lists)}) < 2:
        return []
    return [text for text, each in zip(texts, lists, strict=True) if len(each) > 1]


def _ranges(texts: list[str]) -> list[str]:
    singles = {(found[1], int(found[2])) for found in map(_NAME.fullmatch, texts) if found}
    if len(singles) < 3:
        return []
    joined = []
    for text in texts:
        if not (first := _NAME.match(text)):
            continue
        stem, start = first[1], int(first[2])
        more = rf"(?:{_JOINT}({re.escape(stem)})?(\d{{1,18}}))+"
        if (rest := re.fullmatch(more, text[first.end() :])) and (end := int(rest[2])) > start:
            # `3-4` beside `3` is rather a part of that unit, and `12-345` a number of its own.
            is_next = bool({(stem, start - 1), (stem, end + 1)} & singles)
            if (stem, start) not in singles and (is_next or rest[1]):
                joined.append(text)
    return joined if len(joined) < len(singles) else []


def _pattern(text: str) -> str:
    """A serial number's letters and digits count alike, but words and signs stand out."""
    return re.sub(r"[\w./:-]*\d[\w./:-]*", "0", text)


def _out_of_pattern(texts: list[str]) -> list[str]:
    patterns = Counter(map(_pattern, texts))
    usual, count = max(patterns.items(), key=lambda pair: pair[1], default=("", 0))
    is_regular = count > 2 and 2 * count >= len(texts)
    return [text for text in texts if _pattern(text) != usual] if is_regular else []


def _phrases(texts: list[str]) -> list[str]:
    """Names have capitals or numbers; a comment has a plain word after another."""
    found = [text for text in texts if re.search(r"[^\W\d],? [a-zà-ÿа-я]{2}", text)]
    return found if len({*map(_pattern, found)}) > 1 else []
