"""Intervals and estimates, as the user receives them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from statistics import NormalDist
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.exports import Exportable, aligned, digits_under, number_cells, plain_values
from derive.stored import Storable

SIDES = ("both", "lower", "upper")

Table = tuple[str, list[str], list[list[str]], list[str]]  # title, headings, cells and notes


@dataclass(frozen=True)
class Confidence:
    """A level, and which ends are wanted: "lower" asks for a lower bound alone."""

    level: float = 0.95
    side: str = "both"

    def __post_init__(self) -> None:
        if not (isinstance(self.level, Real) and 0 < self.level < 1):
            raise ModelError(f"level must lie between 0 and 1, as 0.95 does, not {self.level!r}.")
        if self.side == "two-sided":
            object.__setattr__(self, "side", "both")
        if self.side not in SIDES:
            raise ModelError(f'side must be "both", "lower" or "upper", not {self.side!r}.')

    @property
    def tail(self) -> float:
        """The chance that the truth lies beyond one end."""
        return (1 - self.level) / (2 if self.side == "both" else 1)

    @property
    def z(self) -> float:
        return -NormalDist().inv_cdf(self.tail)

    @property
    def ends(self) -> list[str]:
        """The ends that a table shows."""
        return [end for end, other in (("low", "upper"), ("high", "lower")) if self.side != other]

    def wants(self, direction: int, rises: bool) -> bool:
        """Whether the end in this direction of the link is wanted."""
        return self.side != ("lower" if (direction > 0) == rises else "upper")

    def __str__(self) -> str:
        return f"{100 * self.level:.12g}%" + ("" if self.side == "both" else f" {self.side}")


class Interval(Storable, tuple[float, float]):
    """The pair (low, high), with its `method`, `level`, `side` and `notes`.

    An end that does not exist is the limit of the domain, such as 0 or inf, and is marked in the
    pair `open`. An end that the method cannot give is NaN, and `notes` says why.
    """

    method: str
    level: float
    side: str
    open: tuple[bool, bool]
    notes: tuple[str, ...]
    failures: Mapping[str, int]  # a bootstrap's replicates with no estimate, by status

    @property
    def low(self) -> float:
        return self[0]

    @property
    def high(self) -> float:
        return self[1]

    def __repr__(self) -> str:
        low, high = map(_end, self, self.open)
        return f"({low}, {high}) [{Confidence(self.level, self.side)} {self.method}]"


class Intervals(dict[str, Interval], Exportable):
    """An `Interval` for each name."""

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Plain values, ready for JSON: None stands for an infinite or missing end."""
        return {
            name: plain_values({"low": each.low, "high": each.high, **vars(each)})
            for name, each in self.items()
        }

    def to_frame(self) -> Any:
        """A pandas frame of `low`, `high` and `method`, indexed by parameter."""
        import pandas as pd

        rows = [(*each, each.method) for each in self.values()]
        index = pd.Index(list(self), name="parameter")
        return pd.DataFrame(rows, index, ["low", "high", "method"])

    def __repr__(self) -> str:
        if not self:
            return "{}"
        title, headings, cells, notes = self._table()
        return "\n".join([title, *aligned([headings, *cells]), *notes])

    def _table(self, grouping: str = "") -> Table:
        first = next(iter(self.values()))
        confidence = Confidence(first.level, first.side)
        columns = {"parameter": list(self)}
        columns |= {end: [getattr(each, end) for each in self.values()] for end in ("low", "high")}
        is_open = np.array([each.open for each in self.values()]).T
        notes = dict.fromkeys(note for each in self.values() for note in each.notes)
        cells = limit_cells(list(columns.items()), is_open, confidence, grouping)
        return f"{confidence} {first.method} limits", *cells, list(notes)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Exportable):
    """A quantity's `value`, standard error `se`, and interval from `low` to `high`.

    Each is a number, or an array if a time or a covariate was. `open` marks each end that does
    not exist, and `failures` counts a bootstrap's replicates that had no estimate, by status.
    """

    name: str
    value: Any
    se: Any
    low: Any
    high: Any
    method: str
    level: float
    side: str
    open: tuple[Any, Any]
    at: Mapping[str, Any] = field(default_factory=dict)  # the times and covariates asked for
    notes: tuple[str, ...] = ()
    failures: Mapping[str, int] = field(default_factory=dict)

    def __float__(self) -> float:
        return float(self.value)

    @property
    def interval(self) -> Interval:
        interval = Interval((self.low, self.high))
        shared = ("method", "level", "side", "open", "notes", "failures")
        vars(interval).update({name: getattr(self, name) for name in shared})
        return interval

    def to_frame(self) -> Any:
        """A pandas frame, with a row for each time or setting."""
        import pandas as pd

        results = {name: getattr(self, name) for name in ("value", "se", "low", "high", "method")}
        settings = {f"at.{k}" if k in results else k: v for k, v in self.at.items()}
        return pd.DataFrame({k: self._flat(v) for k, v in (settings | results).items()})

    def _flat(self, values: Any) -> np.ndarray:
        return np.broadcast_to(values, np.shape(self.value)).ravel()

    def __repr__(self) -> str:
        title, headings, cells, notes = self._table()
        return "\n".join([title, *aligned([headings, *cells], False), *notes])

    def _table(self, grouping: str = "") -> Table:
        columns = [(name, [*map(_cell, self._flat(each))]) for name, each in self.at.items()]
        shown = {"estimate": self.value, "std. error": self.se, "low": self.low, "high": self.high}
        columns += [(name, self._flat(each).tolist()) for name, each in shown.items()]
        confidence = Confidence(self.level, self.side)
        cells = limit_cells(columns, [*map(self._flat, self.open)], confidence, grouping)
        return f"{self.name}, with {confidence} {self.method} limits", *cells, list(self.notes)


def limit_cells(
    columns: Sequence[tuple[str, Any]], is_open: Any, confidence: Confidence, grouping: str = ""
) -> tuple[list[str], list[list[str]]]:
    """Headings and cells. The last columns are "low" and "high": an end not asked for goes."""
    ends = [k for k in (-2, -1) if columns[k][0] in confidence.ends]
    headings, values = zip(*columns[:-2], *(columns[k] for k in ends), strict=True)
    cells = number_cells(zip(*values, strict=True), digits_under(headings), grouping)
    for place, k in enumerate(ends, -len(ends)):
        for row, flag in zip(cells, is_open[k], strict=True):
            row[place] += " (open)" * bool(flag)
    return list(headings), cells


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return "none" if math.isnan(value) else f"{value:.{7 if abs(value) < 1e7 else 12}g}"


def _end(value: Any, is_open: Any) -> str:
    text = _cell(value) if np.ndim(value) == 0 else str(value)
    return f"{text} (open)" if np.ndim(is_open) == 0 and is_open else text
