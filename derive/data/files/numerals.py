"""What one cell's text means as a number, under either decimal mark."""

import math
import re
from typing import NamedTuple

from derive.stored import store_by_name

# In a column of labels only these are missing: "none" and "Na" may well be levels.
MISSING_LABELS = frozenset(["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>"])

_MISSING = {label.casefold() for label in MISSING_LABELS} | {"none", "n.a.", ".", "-", "—"}
_MISSING |= {"*", "--", "---"}
_WORDS = {
    **dict.fromkeys(_MISSING, math.nan),
    **{sign + word: math.inf for sign in ("", "+") for word in ("inf", "infinity", "∞")},
    **{"-" + word: -math.inf for word in ("inf", "infinity", "∞")},
    "true": 1.0,
    "false": 0.0,
}
# Not NFKC, which would turn 10² into 102.
_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–’\u00a0\u202f\u2009", "--'   "
)
_SPACERS = str.maketrans("", "", " '")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    if other == ",":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # lakhs and crores
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    return re.compile(rf"[+-]?(?:{plain}|(?:{grouped})(?:[{mark}]\d*)?)", re.ASCII)


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")


class Numeral(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None if it has none."""

    point: float | None
    comma: float | None
    plus: bool = False  # written as 1200+

    @property
    def is_text(self) -> bool:
        return self.point is None and self.comma is None

    @property
    def is_missing(self) -> bool:
        return self.point != self.point

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell alone proves."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","


def numeral(cell: str | float) -> Numeral:
    if not isinstance(cell, str):
        return Numeral(cell, cell)
    text = cell if cell.isascii() else cell.translate(_ASCII)
    if (word := _WORDS.get(text.lower())) is not None:
        return Numeral(word, word)
    if plus := text.endswith("+"):
        text = text[:-1].rstrip()
    point = comma = None
    bare = text.translate(_SPACERS) if " " in text or "'" in text else text
    if _POINT.fullmatch(text):
        point = float(bare.replace(",", ""))
    if _COMMA.fullmatch(text):
        comma = float(bare.replace(".", "").replace(",", "."))
    return Numeral(point, comma, plus)


def is_number(cell: str | float) -> bool:
    read = numeral(cell)
    return not (read.is_text or read.is_missing)


store_by_name(Numeral)
