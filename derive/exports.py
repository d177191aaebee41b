"""Results as plain values, as JSON, and as aligned text."""

import json
import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from derive.stored import Storable

_PLAIN_SIZES = 1e-6, 1e12  # a number outside these gives its whole table exponents


class Exportable(Storable):
    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON: None stands for an infinite or missing number."""
        return plain_values(vars(self))

    def to_json(self) -> str:
        """`to_dict`, as strict JSON."""
        return strict_json(self.to_dict())


def plain_values(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_values(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain_values(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def strict_json(value: Any) -> str:
    """A value that JSON lacks, such as a symbol in a plan, is written as its text."""
    return json.dumps(plain_values(value), indent=2, allow_nan=False, default=str)


def printable(text: str) -> str:
    """`text` on one line, with control characters spelt out so that no terminal obeys them."""
    return "".join(
        letter if letter.isprintable() else " " if letter.isspace() else ascii(letter)[1:-1]
        for letter in text
    )


def number_cells(
    rows: Iterable[Sequence[Any]], digits: int | Sequence[int] = 7, grouping: str = ""
) -> list[list[str]]:
    """A table's cells as text, in one notation: every float has an exponent, or none has.

    `digits` are significant, for all columns or for each. A column of counts stays whole.
    """
    columns = list(zip(*rows, strict=True))
    floats = [[x for x in each if isinstance(x, float) and math.isfinite(x)] for each in columns]
    least, most = _PLAIN_SIZES
    is_plain = all(least <= abs(x) < most for each in floats for x in each if x)

    def cell(value: Any, count: int, is_whole: bool) -> str:
        if not isinstance(value, float):
            return str(value)
        if not (value and math.isfinite(value)):
            return "none" if math.isnan(value) else f"{value + 0:g}"
        rounded = f"{value:.{count - 1}e}"
        decimals = 0 if is_whole else max(count - 1 - int(rounded.partition("e")[2]), 0)
        return f"{value:{grouping}.{decimals}f}" if is_plain or is_whole else rounded

    counts = [digits] * len(columns) if isinstance(digits, int) else digits
    wholes = [all(x.is_integer() and abs(x) < most for x in each) for each in floats]
    return [list(map(cell, row, counts, wholes)) for row in zip(*columns, strict=True)]


def number_text(value: float, digits: int = 7, grouping: str = "") -> str:
    """One number, as a table would show it."""
    return number_cells([[float(value)]], digits, grouping)[0][0]


def digits_under(headings: Iterable[str], digits: int = 7) -> list[int]:
    """For `number_cells`: a standard error needs few."""
    return [4 if heading == "std. error" else digits for heading in headings]


def width(text: str) -> int:
    """In a terminal's cells: two for a Korean, Chinese or Japanese letter, none for an accent."""
    return sum(
        2 if unicodedata.east_asian_width(letter) in "WF" else 1
        for letter in unicodedata.normalize("NFC", text)
        if unicodedata.category(letter) not in ("Mn", "Me")
    )


def aligned(rows: Iterable[Sequence[str]], labelled: bool = True) -> list[str]:
    """A table's lines. Cells stand to the right, but a first column of labels to the left."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(width, column)) for column in zip(*rows, strict=True)]

    def padded(place: int, cell: str) -> str:
        room = " " * (widths[place] - width(cell))
        return cell + room if labelled and not place else room + cell

    return ["  ".join(padded(*each) for each in enumerate(row)) for row in rows]
