"""The headers of life data. They are here because generated modules need them too."""

import re
import unicodedata

WINDOW = ("entry", "cutoff")
LIFE_NAMES = ("lower", "upper", "time", "event", "count", *WINDOW)

_SPACING = re.compile(r"[\s_\u200b\ufeff]+|(?<=[a-z])-(?=[a-z])")
ASKS_FOR_SURVIVAL = re.compile(r"(?<!li)cens(?!us)|zensi|suspen|alive|runout|survived|중단|절단")
ASKS_FOR_FAILURE = re.compile(
    r"status|^events?(?![a-z])|event(type|flag|code|ind|obs|occ)|fail(ed|ure|s)?($|[^a-z]|flag|ind)"
    r"|^(state|dead|died|death|delta|observed|outcome|broken?|f/s|fors)($|[^a-z])|고장여부|^고장$|상태"
)


def plain(name: object) -> str:
    """`name` without its case and spacing."""
    return _SPACING.sub("", unicodedata.normalize("NFKC", str(name)).casefold())


def names_a_marker(header: object) -> bool:
    """Whether a column with this header probably tells failures from survivors."""
    name = plain(header)
    return bool(ASKS_FOR_SURVIVAL.search(name) or ASKS_FOR_FAILURE.search(name))
