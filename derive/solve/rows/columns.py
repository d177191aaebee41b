"""The user's columns as arrays of one length."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.errors import DataError
from derive.solve.kernels import Array, Kernels
from derive.solve.rows.headers import WINDOW

_FEW, _DOUBLE, _OPTIONAL = 4096, np.dtype(float), (*WINDOW, "count")


@dataclass(frozen=True)
class Rows:
    """Flat columns, as the user named them. `life` is empty unless the model is a life model."""

    columns: tuple[Array, ...]
    life: Mapping[str, Array]
    weights: Array | None
    shape: tuple[int, ...]  # (rows,), or (replicates, rows) before flattening

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def take(self, index: Any) -> "Rows":
        columns = tuple(picked(column, index) for column in self.columns)
        life = {name: picked(column, index) for name, column in self.life.items()}
        weights = None if self.weights is None else self.weights[index]
        return Rows(columns, life, weights, next(iter((*columns, *life.values()))).shape)


def picked(column: Array, index: Any) -> Array:
    """`column[index]`. For row numbers, `take` is much the quicker."""
    is_numbers = type(index) is np.ndarray and index.dtype == np.intp
    return column.take(index) if is_numbers and column.flags.c_contiguous else column[index]


def read_rows(kernels: Kernels, data: Any, weights: Any = None, dimensions: int = 1) -> Rows:
    """Scalars are repeated down the rows, and one data set's columns across replicates."""
    own = kernels.own_names
    life = _life_names(column_names(data)) if kernels.is_life else []
    named = []
    for name in (*life, *own):
        named.append((name, numeric_column(data, name)))
    units = [] if weights is None else [("weights", _as_numbers(weights, "weights"))]
    shape = _common_shape(named + units, dimensions)
    ends, columns = {}, []
    for place, (name, array) in enumerate(named):
        flat = flattened(array, shape, name == "event" and name not in own)
        if place >= len(life):
            columns.append(flat)
        elif name == "count":
            units.append((name, flat))
        else:
            ends[name] = flat
    combined = None
    for name, given in units:
        array = flattened(given, shape) if name == "weights" else given
        if not (least(array) >= 0 and greatest(array) < math.inf):
            bad = ~(array >= 0) | np.isinf(array)
            refuse(bad, array, name, "is not a number of units. Give zero or more.")
        combined = array if combined is None else combined * array
    return Rows(tuple(columns), ends, combined, shape)


def _life_names(names: Any) -> list[str]:
    if "lower" in names or "upper" in names:
        if "time" in names and "event" in names:
            raise DataError("there are both lower/upper and time/event columns. Keep one pair.")
        ends = ["lower", "upper"]
    elif "time" in names:
        ends = ["time", "event"] if "event" in names else ["time"]
    else:
        raise DataError(
            "life data need the columns 'time' and 'event', or 'lower' and 'upper'; "
            f"these have {_listed(names)}. Rename the columns."
        )
    return [*ends, *filter(names.__contains__, _OPTIONAL)]


def column_names(data: Any) -> Any:
    if type(data) is dict or isinstance(data, Mapping):
        return data
    names = getattr(getattr(data, "dtype", None), "names", None) or getattr(data, "columns", None)
    if names is None:
        raise DataError(f"data must be a dict of columns or a frame, not {type(data).__name__}.")
    return list(names)


def _listed(names: Iterable[Any]) -> str:
    return ", ".join(repr(name) for name in names) or "no columns"


def missing_column(name: str, names: Iterable[Any]) -> DataError:
    close = difflib.get_close_matches(name, [str(each) for each in names], 1)
    hint = f"Is it {close[0]!r}? Rename that" if close else "Add it, as a column or a constant"
    return DataError(f"the data have no column {name!r}; they have {_listed(names)}. {hint}.")


def numeric_column(data: Any, name: str) -> Array:
    names = column_names(data)
    if name not in names:
        raise missing_column(name, names)
    return _as_numbers(data[name], name)


def shared_index(ours: Any, values: Any, name: Any) -> Any:
    """The first pandas index met. Rows are paired by position, so another order is refused."""
    theirs: Any = getattr(values, "index", None)
    if not hasattr(theirs, "isin"):
        return ours
    if ours is None:
        return theirs
    if len(ours) == len(theirs) and not ours.equals(theirs) and theirs.isin(ours).all():
        raise DataError(
            "its index has the rows in another order than the other columns. Pair them by "
            "label with .reindex(other.index), or by position with .to_numpy().",
            column=name,
        )
    return ours


def _as_numbers(values: Any, name: str) -> Array:
    if type(values) is np.ndarray and values.dtype.kind in "fiub":
        return values
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError:
        raise DataError("its rows differ in length. Give one number a row.", column=name) from None
    if array.dtype.kind in "fiub":
        return array
    if array.dtype.kind in "mMc":
        raise DataError(
            f"it holds {array.dtype} values. Convert them to real numbers, such as hours.",
            column=name,
        )
    numbers = np.empty(array.size)
    for row, cell in enumerate(array.ravel().tolist()):
        try:
            numbers[row] = np.nan if cell is None or str(cell) in ("", "<NA>") else float(cell)
        except (TypeError, ValueError):
            raise DataError(f"{cell!r} is not a number. Correct it.", row, name) from None
    return numbers.reshape(array.shape)


def _common_shape(arrays: list[tuple[str, Array]], dimensions: int) -> tuple[int, ...]:
    longest, reference = arrays[0]
    for name, array in arrays:
        if array.ndim > reference.ndim:
            longest, reference = name, array
    shape = reference.shape or (1,)
    if len(shape) != dimensions:
        wanted = "one value a row" if dimensions == 1 else "the shape (replicates, rows)"
        raise DataError(f"it has the shape {reference.shape}. Give it {wanted}.", column=longest)
    for name, array in arrays:
        own = array.shape
        if own != shape and own not in ((), shape[-1:], (shape[0], 1)[: 2 * (dimensions - 1)]):
            raise DataError(
                f"it has the shape {array.shape}, but {longest!r} has {shape}. "
                "Give every column one value a row, or a single number.",
                column=name,
            )
    if 0 in shape:
        raise DataError("there are no rows. Give at least one.", column=longest)
    return shape


def flattened(array: Array, shape: tuple[int, ...], keep_type: bool = False) -> Array:
    if not keep_type and array.dtype != _DOUBLE:
        array = array.astype(_DOUBLE)
    if array.ndim == 1 and array.shape == shape:
        return array
    if array.ndim == 0:
        return np.broadcast_to(array, (math.prod(shape),))
    return (array if array.shape == shape else np.broadcast_to(array, shape)).reshape(-1)


def least(values: Array) -> Any:
    """The minimum of a flat array, or NaN. For few values, this way is several times quicker."""
    return values[values.argmin()] if values.size < _FEW else values.min()


def greatest(values: Array) -> Any:
    return values[values.argmax()] if values.size < _FEW else values.max()


def refuse(bad: Array, values: Array, column: str, problem: str, rows: Any = None) -> None:
    """Raise for the first bad row, if there is one. `rows` maps a subset back to all rows."""
    if bad.any():
        first = int(bad.argmax())
        value = float(values[first])
        shown = "a missing value" if math.isnan(value) else f"{value:.15g}"
        raise DataError(f"{shown} {problem}", first if rows is None else int(rows[first]), column)
