"""A study's input as columns of one length, with errors that point into the user's file."""

import os
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from numbers import Real
from typing import Any

import numpy as np

from derive.data.account import not_used
from derive.data.columns import as_columns
from derive.data.files import Table, read_table
from derive.data.intake import placing
from derive.errors import DataError
from derive.solve.rows.columns import missing_column, numeric_column


class Records:
    """`data` is a dict, a frame, a table or a path. The column `key` sets the number of rows."""

    def __init__(self, data: Any, key: str, expected: Iterable[str] = ()) -> None:
        if isinstance(data, str | os.PathLike):
            data = read_table(data, expected=[key, *expected])
        self.columns = as_columns(data)
        self._table = self.columns if isinstance(self.columns, Table) else None
        self.source = "" if self._table is None else self._table.source
        self._used: set[str] = set()
        self._require_column(key)
        shape = np.shape(self.columns[key])
        if len(shape) != 1 or not shape[0]:
            raise DataError("give it one value a row, and at least one row.", column=key)
        self.size: int = shape[0]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    @property
    def notes(self) -> tuple[str, ...]:
        """What was skipped or assumed so far: a column that is left out might change the answer."""
        if self._table is not None:
            return (*self._table.notes, *not_used(self._table.unused))
        return not_used([name for name in self.columns if name not in self._used])

    def without(self, *names: str) -> Mapping[Any, Any]:
        """The other columns, for a model's `fit`, which then has no word to say of these."""
        if self._table is not None:
            return self._table.reserving(*names)
        return {name: self.columns[name] for name in self.columns if name not in names}

    def numbers(self, name: str, default: float | None = None) -> np.ndarray:
        """A new array, with NaN for each empty cell. `default` stands for an absent column."""
        if default is not None and name not in self:
            return np.full(self.size, float(default))
        self._require_column(name)
        table = self._table
        values = numeric_column(self.columns, name) if table is None else table.numbers(name)
        values = np.array(self.one_a_row(name, values), dtype=float)
        self.require(~np.isinf(values), name, "give a finite number.")
        return values

    def setting(self, name: str, given: Any, default: float | None = None) -> np.ndarray:
        """A value for each row, from an argument or else from the column of its name."""
        options = f"--{name.replace('_', '-')} (in Python, {name}=)"
        if given is None:
            if default is None and name not in self:
                raise DataError(f"{name} is needed. Give {options}, or a column of that name.")
            return self.numbers(name, default)
        if name in self:
            raise DataError(f"{name} is given both as a column and as {options}. Give it once.")
        if not (isinstance(given, Real) and np.isfinite(float(given))):
            raise DataError(f"{options} must be a finite number, not {given!r}.")
        return np.full(self.size, float(given))

    def one_a_row(self, name: str, values: Any) -> np.ndarray:
        if np.shape(values) not in ((), (self.size,)):
            problem = f"it has the shape {np.shape(values)}. Give it {self.size} values, or one."
            raise DataError(problem, column=name)
        return np.broadcast_to(values, self.size)

    def require(self, holds: np.ndarray, name: str, problem: str) -> None:
        """Raise for the first row where `holds` is false."""
        if holds.all():
            return
        if name not in self:
            raise DataError(problem, column=name, place=name)
        with self.placing():
            raise DataError(problem, int(holds.argmin()), name)

    def placing(self) -> AbstractContextManager[None]:
        return placing(self._table)

    def _require_column(self, name: str) -> None:
        self._used.add(name)
        if self._table is not None:
            self._table.column(name, f" Map one with --column {name}=HEADER.")
        elif name not in self:
            raise missing_column(name, self.columns)
