"""`from_latex`."""

from collections.abc import Iterable
from typing import Any

from derive.declare.text import parse_latex
from derive.symbolic.typed import read_in_time


def from_latex(text: str, symbols: Iterable[Any] | None = None) -> Any:
    r"""The sympy expression, matrix or relation that `text` prints. Nothing in it is run.

    `symbols` are matched by name, and any other name becomes a real symbol. They also decide
    between two readings, as of `a(b+c)` or `\gamma`; what they leave open is refused with its
    position. A decimal keeps the digits that were printed.
    """
    return read_in_time(lambda: parse_latex(text, symbols))
