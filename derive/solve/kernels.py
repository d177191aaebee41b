"""How generated code describes a model to the solver."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.numerics.arrays import Array as Array
from derive.numerics.links import LINKS, Link, logistic_share
from derive.solve.lazy import lazy_attribute

# How far out on the link scale a bound itself is placed. The gap, 1e-130, changes no digit.
LINK_AT_BOUND = 300.0
BLENDED = -1  # in place of a term's number: each row takes the first term or the second


@dataclass(frozen=True)
class Parameter:
    """A parameter, and the link that maps its range onto the whole line."""

    name: str
    low: float
    high: float
    low_attainable: bool = False
    high_attainable: bool = False

    @lazy_attribute
    def link(self) -> str:
        return self._map.name

    @property
    def _map(self) -> Link:
        return LINKS[self.low > -math.inf, self.high < math.inf]

    def to_link(self, value: Any) -> Any:
        return self._map.to_link(value, self.low, self.high, np.log)

    def from_link(self, u: Any) -> Any:
        return self._map.from_link(u, self.low, self.high, np.exp, logistic_share)

    def slope(self, u: Any) -> Any:
        """The derivative of `from_link`."""
        return self._map.slope(u, self.low, self.high)

    def bend(self, u: Any) -> Any:
        """The second derivative of `from_link`, over the first."""
        return self._map.bend(u)

    def limit(self, direction: float) -> tuple[float, bool]:
        """Where the value goes as its link runs in a direction, and whether it may rest there."""
        falls = self.low == -math.inf and self.high < math.inf
        if (direction > 0) != falls:
            return self.high, self.high_attainable
        return self.low, self.low_attainable


@dataclass(frozen=True)
class Column:
    """A data column, and the values that it may hold."""

    name: str
    low: float
    high: float
    low_closed: bool
    high_closed: bool
    integer: bool

    def admits(self, values: Any) -> Any:
        above = (
            values >= self.low if self.low_closed or self.low == -math.inf else values > self.low
        )
        below = (
            values <= self.high if self.high_closed or self.high == math.inf else values < self.high
        )
        return above & below

    def __str__(self) -> str:
        ends = f"{'(['[self.low_closed]}{self.low:g}, {self.high:g}{')]'[self.high_closed]}"
        return f"whole numbers in {ends}" if self.integer else ends


@dataclass(frozen=True)
class Term:
    """The functions for one kind of row. A row takes the first term that applies to it."""

    label: str
    needs: tuple[int, ...] = ()
    features: Any = None
    kernel: Any = None
    applies: Callable[..., Any] | None = None
    refusal: str = ""
    has_integrals: bool = False  # or sums


@dataclass(frozen=True)
class StartRule:
    function: Callable[..., tuple[Any, ...]]
    gives: tuple[int, ...]
    is_complete: bool  # otherwise it refines the result of a search
    is_trusted: bool = True  # otherwise the summit that it leads to may be one of several


@dataclass(frozen=True, eq=False)
class Kernels:
    """A whole model. A life model has an `earliest_time`, and its first columns are the ends."""

    params: tuple[Parameter, ...]
    columns: tuple[Column, ...]
    terms: tuple[Term, ...]
    earliest_time: float | None = None
    start: StartRule | None = None
    moving_support: bool = False
    has_kinks: bool = False
    compilable: bool = True  # whether numba has every function that the kernels call

    @lazy_attribute
    def is_life(self) -> bool:
        return self.earliest_time is not None

    @lazy_attribute
    def has_integrals(self) -> bool:
        return any(term.has_integrals for term in self.terms)

    @lazy_attribute
    def own_columns(self) -> tuple[Column, ...]:
        """The columns that the model names: all but the two ends of a life."""
        return self.columns[2 * self.is_life :]

    @lazy_attribute
    def own_names(self) -> list[str]:
        return [column.name for column in self.own_columns]

    def kernels_of(self, number: int) -> list[Any]:
        return [
            each.kernel for each in (self.terms[:2] if number == BLENDED else [self.terms[number]])
        ]


def hessian_entry(size: int, row: int, column: int) -> int:
    """Where a Hessian element stands among a kernel's results."""
    high, low = max(row, column), min(row, column)
    return 1 + size + high * (high + 1) // 2 + low


def lambert_w(x: Any, branch: float = 0) -> Any:
    from scipy import special

    w = special.lambertw(x, int(branch))
    return np.where(w.imag == 0, w.real, np.nan)
