"""A time limit on reading typed mathematics."""

from collections.abc import Callable
from typing import TypeVar

from derive.errors import ModelError
from derive.symbolic.bounded import within

T = TypeVar("T")

MAX_SECONDS = 3.0


def read_in_time(parse: Callable[[], T]) -> T:
    """The result of `parse()`. Size limits alone will not do: sympy can labour over short text."""
    if (parsed := within(MAX_SECONDS, parse)) is None:
        raise ModelError("this text is too involved to read quickly. Simplify it.")
    return parsed
