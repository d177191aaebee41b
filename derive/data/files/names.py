"""Column names, compared as people mean them."""

import re
import unicodedata
from collections.abc import Iterable

LIFE_NAMES = ("lower", "upper", "time", "event", "count", "entry", "cutoff")

_SPACING = re.compile(r"[\s_\u200b\ufeff]+|(?<=[a-z])-(?=[a-z])")


def plain(name: object) -> str:
    """`name` without its case and spacing."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", str(name)).casefold())


def matches(name: str, names: Iterable[object]) -> list[int]:
    """The positions of `name` among `names`: exact matches, or else those that are plainly it."""
    names = list(names)
    exact = [position for position, other in enumerate(names) if other == name]
    wanted = plain(name)
    return exact or [position for position, other in enumerate(names) if plain(other) == wanted]


def quoted(text: object) -> str:
    """`text` for a message: short, and with no control characters."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Iterable[object], limit: int = 20) -> str:
    shown = [quoted(name) for name in names]
    more = f" and {len(shown) - limit} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more
