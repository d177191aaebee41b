"""Run a function on each partition of a Dask DataFrame, and say where any bad row is."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Any

import dask
import numpy as np
from dask.dataframe.dispatch import concat

from derive.data.typed import as_factor, shared_levels
from derive.errors import DataError, DeriveError


class Partitions:
    """The partitions that hold rows, kept in the workers' memory.

    Dask remembers how each was made, and makes it again if its worker is lost.
    """

    def __init__(self, frame: Any) -> None:
        parts = dask.persist(*frame.to_delayed())
        sizes = dask.compute(*map(dask.delayed(len), parts))
        self._starts = [0, *accumulate(sizes)]
        self.size = self._starts[-1]
        if not self.size:
            raise DataError("there are no rows. Give at least one.")
        self._numbers = [number for number, size in enumerate(sizes) if size]
        self.starts = [self._starts[number] for number in self._numbers]
        self.parts = [parts[number] for number in self._numbers]

    def convert(self, make: Callable[[Any], Any]) -> None:
        """Keep `make` of each partition in its place."""
        self.parts = list(dask.persist(*(_task(part, make) for part in self.parts)))

    def ask(
        self, question: Callable[..., Any], arguments: Sequence[Any] | None = None
    ) -> list[Any]:
        """`question` of each partition, and of its own one of `arguments` if there are any."""
        each = [()] * len(self.parts) if arguments is None else [(own,) for own in arguments]
        tasks = [_task(part, question, *own) for part, own in zip(self.parts, each, strict=True)]
        answers = list(dask.compute(*tasks, optimize_graph=False))
        for start, each_answer in zip(self.starts, answers, strict=True):
            if isinstance(each_answer, DataError):
                row = each_answer.row
                raise self._placed(each_answer, start + (row or 0), row is not None)
            if isinstance(each_answer, DeriveError):
                raise each_answer
        return answers

    def gather(self, rows: list[np.ndarray]) -> tuple[Any, np.ndarray]:
        """The given rows of each partition as one frame, with their numbers in the whole."""
        frame = joined(self.ask(_taken, rows))
        return frame, np.concatenate(
            [at + each for at, each in zip(self.starts, rows, strict=True)]
        )

    @contextlib.contextmanager
    def placing(self, origins: np.ndarray | range) -> Iterator[None]:
        """Restate an error in gathered rows as one in the rows that they came from."""
        try:
            yield
        except DataError as error:
            if error.row is None:
                raise
            raise self._placed(error, int(origins[error.row]), True) from None

    def _placed(self, error: DataError, row: int, has_row: bool) -> DataError:
        number = int(np.searchsorted(self._starts, row, "right")) - 1
        place = f"partition {number}"
        if has_row:
            within = row - self._starts[number]
            place = f"row {row + 1} (index {within} of {place})"
        if error.column is not None:
            place += f", column {error.column!r}"
        return DataError(error.problem, row if has_row else None, error.column, place)


def joined(pieces: list[Any]) -> Any:
    """Partitions as one frame, though each may have coded a factor for itself."""
    frame = concat(pieces, ignore_order=True)
    for name in frame.select_dtypes("category"):
        levels, is_ordered = shared_levels([as_factor(piece[name]) for piece in pieces], name)
        frame[name] = frame[name].cat.set_categories(levels, ordered=is_ordered)
    return frame


class _Call:
    """Hides a function's arguments from Dask, which would search them for tasks."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.function, self.arguments = function, arguments


def _task(part: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(_answer, pure=False)(part, _Call(function, arguments))


def _answer(part: Any, call: _Call) -> Any:
    """An error is returned, so that the earliest partition's is the one raised."""
    try:
        with np.errstate(all="ignore"):
            return call.function(part, *call.arguments)
    except DeriveError as error:
        return error


def _taken(frame: Any, rows: np.ndarray) -> Any:
    return frame.iloc[rows]
