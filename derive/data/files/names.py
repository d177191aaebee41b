"""Column names, compared as people mean them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from derive.solve.rows.headers import plain


def matches(name: str, names: Iterable[object]) -> list[int]:
    """The positions of `name` among `names`: exact matches, or else those that are plainly it."""
    names = list(names)
    exact = [position for position, other in enumerate(names) if other == name]
    wanted = plain(name)
    return exact or [position for position, other in enumerate(names) if plain(other) == wanted]


def quoted(text: object, width: int = 60) -> str:
    """`text` for a message: short, and with no control characters."""
    text = str(text)
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def listing(names: Iterable[object], limit: int = 20, width: int = 60) -> str:
    shown = [quoted(name, width) for name in names]
    more = f" and {len(shown) - limit} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more


def vocabulary(spaced: str) -> frozenset[str]:
    return frozenset(spaced.split())


@lru_cache(maxsize=1024)
def words(name: object) -> tuple[str, ...]:
    """The words of a header in lower case: those of `Test hours`, `test_hours` or `TestHours`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(name)))
    return tuple(re.findall(r"[^\W\d_]+|#", text.casefold()))
