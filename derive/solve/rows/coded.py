"""A factor's columns, held as one code a row."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import ModelError
from derive.solve.kernels import Array

MOST_COEFFICIENTS = 5000  # their covariance takes 200 MB, and a fit holds several such matrices
_MOST_CELLS = 250_000_000  # 2 GB
MOST_COPIED_CELLS = 50_000_000  # for work that holds several copies


def check_coefficient_count(count: int, what: str) -> None:
    if count > MOST_COEFFICIENTS:
        raise ModelError(
            f"{what} needs {count:,} coefficients, and the limit is {MOST_COEFFICIENTS:,}. If a "
            "factor is a serial number, leave it out; otherwise merge its rare levels."
        )


def check_cells(rows: int, columns: int, what: str, remedy: str, most: int = _MOST_CELLS) -> None:
    """Before many columns are spelled out."""
    if columns > 100 and rows * columns > most:
        raise ModelError(
            f"{what} needs {columns:,} columns of {rows:,} rows, and the limit is {most:,} cells. "
            + remedy
        )


@dataclass(frozen=True, eq=False)
class CodedTerm:
    """Columns of which each row is in at most one: a factor, or its product with other terms."""

    names: tuple[str, ...]
    codes: Array  # int32: each row's column, or -1 for none
    values: Array | None = None  # what the row holds there, unless that is 1

    def take(self, index: Any) -> "CodedTerm":
        values = None if self.values is None else self.values[index]
        return CodedTerm(self.names, self.codes[index], values)

    def column(self, place: int) -> Array:
        return (self.codes == place) * (1.0 if self.values is None else self.values)

    def effect(self, coefficients: Array) -> Array:
        """The columns times their coefficients, which lie along the last axis."""
        return self.looked_up(with_baseline(coefficients))

    def looked_up(self, table: Array) -> Array:
        effect = table.take(self.codes, -1)
        return effect if self.values is None else effect * self.values

    def totals(self, weights: Array) -> Array:
        """Each column's sum, with a weight for each row."""
        weights = weights if self.values is None else weights * self.values
        return np.bincount(self.codes + 1, weights, len(self.names) + 1)[1:]

    def entries(self) -> Array:
        """What each row holds in its column; 0 if it is in none."""
        return (self.codes >= 0) * (1.0 if self.values is None else self.values)


def with_baseline(coefficients: Array) -> Array:
    """With a zero at the end, where the code -1 finds it."""
    return np.concatenate([coefficients, np.zeros((*coefficients.shape[:-1], 1))], -1)


class CodedColumns(Mapping[str, Array]):
    """Columns by name, in order. One of a coded term is spelled out only if it is asked for."""

    def __init__(
        self, names: Iterable[str], plain: Mapping[str, Array], coded: tuple[CodedTerm, ...]
    ) -> None:
        self._names, self.plain, self.coded = tuple(names), plain, coded

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __getitem__(self, name: str) -> Array:
        for term in self.coded if name not in self.plain else ():
            if name in term.names:
                return term.column(term.names.index(name))
        return self.plain[name]
