"""Results as plain values, as JSON, and as aligned text."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from derive.stored import Storable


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


def aligned(rows: Iterable[Sequence[str]], labelled: bool = True) -> list[str]:
    """A table's lines. Cells stand to the right, but a first column of labels to the left."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    first = str.ljust if labelled else str.rjust
    return [
        "  ".join([first(row[0], widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
