"""What a fit made of its data: the units that it counted, and the columns that it left."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from derive.data.files.names import listing
from derive.data.files.table import Table
from derive.data.spare import likely_parts
from derive.solve.kernels import Array, Kernels
from derive.solve.rows.columns import Rows
from derive.solve.rows.headers import LIFE_NAMES

KINDS = ("failed", "right_censored", "left_censored", "interval_censored")
TRUNCATIONS = ("left_truncated", "right_truncated")


@dataclass(frozen=True)
class Account:
    sources: Mapping[str, str] = field(default_factory=dict)  # each life column's own header
    used: Collection[Any] = ()  # the names of all the columns that were read
    notes: tuple[str, ...] = ()  # on how they were read

    @property
    def time_header(self) -> str | None:
        """What the data call their times, as for the label of an axis."""
        return next((self.sources[k] for k in ("time", "upper") if k in self.sources), None)

    def remarks(self, given: Mapping[Any, Any], rows: Rows) -> tuple[str, ...]:
        """All that was skipped or assumed: a column that is left out might change the answer."""
        if isinstance(given, Table):
            used, notes = given.names_of([*self.used, *given.reserved]), given.notes + self.notes
            used += [column.name for column in given.columns if column.is_derived]
            return (*notes, *not_used([given.header(name) for name in given if name not in used]))
        unused = [name for name in given if name not in self.used]
        if not (unused and rows.life):
            return (*self.notes, *not_used(unused))
        likely = likely_parts(given, unused, rows.life, counted=rows.weights is not None)
        return (*self.notes, *not_used(unused), *likely)


def not_used(names: list[Any]) -> tuple[str, ...]:
    return (f"not used: {listing(names)}",) if names else ()


def stored_lives(given: Mapping[Any, Any]) -> dict[str, Any]:
    """A stored fit's columns were read when it was made, and are not judged again."""
    return {name: given[name] for name in LIFE_NAMES if name in given}


def kinds_of_row(kernels: Kernels, lives: tuple[Array, Array], window: tuple[Array, Array]) -> dict:
    """The rows of each of `KINDS`, which part them, and of `TRUNCATIONS`."""
    (lower, upper), support = lives, kernels.columns[0]
    is_exact = lower == upper
    has_lower, has_upper = ~is_exact & (lower > support.low), ~is_exact & (upper < support.high)
    kinds = is_exact, ~is_exact & ~has_upper, has_upper & ~has_lower, has_lower & has_upper
    return dict(zip(KINDS + TRUNCATIONS, (*kinds, *map(np.isfinite, window)), strict=True))
