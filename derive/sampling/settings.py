"""The parameters and data under which rows are drawn, and the kernels' values there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from derive.solve.kernels import Array, Term

_ROWS_TO_GLANCE_AT = 512


@dataclass(frozen=True)
class Settings:
    """Each array has one element a setting, or no dimension if all settings share it."""

    size: int
    links: tuple[Array, ...]  # the parameters, on their link scales
    values: Mapping[str, Array]  # the parameters on their natural scales, and the data

    def take(self, index: Array) -> "Settings":
        """`index` may have any shape, which the arrays then take."""
        return Settings(
            index.size,
            tuple(picked(link, index) for link in self.links),
            {name: picked(values, index) for name, values in self.values.items()},
        )

    def knowing(self, name: str, values: Array) -> "Settings":
        return Settings(self.size, self.links, {**self.values, name: values})

    def distinct(self) -> tuple["Settings", Array]:
        """The settings without repeats, and which of them each of these is."""
        varying = [each for each in (*self.links, *self.values.values()) if each.ndim]
        if not varying:
            return Settings(1, self.links, self.values), np.zeros(self.size, dtype=np.intp)
        glances = (np.unique(each[:_ROWS_TO_GLANCE_AT]).size for each in varying)
        if max(glances) == _ROWS_TO_GLANCE_AT:
            return self, np.arange(self.size)
        order = np.lexsort(varying)
        is_new = np.ones(self.size, dtype=bool)
        is_new[1:] = np.any([each[order][1:] != each[order][:-1] for each in varying], axis=0)
        which = np.empty(self.size, dtype=np.intp)
        which[order] = is_new.cumsum() - 1
        return self.take(order[is_new]), which

    def value_of(self, expression: Any) -> Array:
        """A number, or a sympy expression of the parameters and data."""
        if not isinstance(expression, sp.Basic) or not expression.free_symbols:
            return np.asarray(float(expression))
        names, function = _compiled(expression)
        return np.asarray(function(*(self.values[name] for name in names)), dtype=float)

    def describe(self, setting: int) -> str:
        shown = ((name, picked(each, np.array(setting))) for name, each in self.values.items())
        return ", ".join(f"{name}={value:.6g}" for name, value in shown)


def picked(values: Array, index: Any) -> Array:
    return values[index] if values.ndim else values


@lru_cache(maxsize=1024)
def _compiled(expression: sp.Expr) -> tuple[list[str], Callable[..., Any]]:
    symbols = sorted(expression.free_symbols, key=lambda symbol: symbol.name)
    function = sp.lambdify(symbols, expression, ["scipy", "numpy"], dummify=True)
    return [symbol.name for symbol in symbols], function


def term_value(term: Term, links: Sequence[Array], columns: Sequence[Array]) -> Array:
    """One kind of row's log-likelihood. The arguments broadcast."""
    features = term.features(columns)
    (value,) = term.kernel(links, features, True)
    if not all(map(np.all, links)) and np.isnan(value).any():
        # On a wall at 0, as for a mean of 0 and a count of 0, the value is the limit from inside.
        (inside,) = term.kernel([link + 1e-100 for link in links], features, True)
        value = np.where(np.isnan(value), inside, value)
    return np.asarray(value, dtype=float)
