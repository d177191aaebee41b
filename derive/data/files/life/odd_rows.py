"""Text that sets a row apart from the rest, whatever its words: a mark, a footer, a comment."""

import re
from collections import Counter

from derive.data.files.cells import Cells, as_text
from derive.data.files.life import headers
from derive.data.files.life.roles import Roles
from derive.data.files.names import listing, quoted

_ENDS = 1000  # so many of a column's first and last values are looked at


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
