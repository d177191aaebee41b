"""The one typed form of a column, whatever held it.

A column of numbers is a NumPy array, with NaN for a missing cell. A factor is a pandas Categorical:
its levels in order, and a code for each row, which is -1 where the cell is missing.
"""

import contextlib
import datetime
import math
from collections.abc import Iterable, KeysView, Sequence, ValuesView
from decimal import Decimal
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from derive.errors import DataError

_COPIED_ROWS = 100_000  # up to here a fit keeps its own copy, so later edits cannot reach it
EXACT = np.float64(2**53)  # below this a double holds every integer
_TIMES = (datetime.date, datetime.time, datetime.timedelta)


def unwrapped(values: Any) -> Any:
    """A column out of its container, with its missing cells and any order of levels kept.

    Text is not yet coded, and nothing is refused, since the column may never be used.
    """
    if type(values) is np.ndarray and values.dtype != object:
        return values
    if isinstance(values, ValuesView | KeysView):
        values = list(values)
    if isinstance(values, list | tuple) and values and _library(values[0]) in _LIBRARIES:
        values = [unwrapped(each) for each in values]  # a column for each data set
        if all(map(is_factor, values)) and len({*map(len, values)}) == 1:
            return _stacked(values)
        values = [each[()] if np.ndim(each) == 0 else each for each in values]
    if (unwrap := _LIBRARIES.get(_library(values))) is not None:
        values = unwrap(values)
        if not isinstance(values, np.ndarray):
            return values
    if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
        is_number = values.dtype.kind in "fiub"
        cells = values.data.astype(float if is_number else object)
        cells[values.mask] = np.nan if is_number else None
        values = cells
    try:
        array = np.asarray(values)
    except ValueError:
        return values  # its rows differ in length, which its reader will say
    if array.ndim > 1 and isinstance(values, list | tuple) and any(map(np.ma.is_masked, values)):
        return unwrapped(np.ma.stack(values))
    if array.dtype.kind == "U" and not hasattr(values, "dtype"):
        array = np.array(values, dtype=object)  # NumPy would turn NaN into "nan"
    return _numbers_if_all(array) if array.dtype == object else array


def _library(values: Any) -> str:
    """Where a container comes from. A lone cell, such as pd.NA, is none."""
    is_container = hasattr(values, "__len__") or hasattr(values, "as_py")
    return type(values).__module__.partition(".")[0] if is_container else ""


def _stacked(factors: Sequence[Any]) -> Any:
    """Factors of one length, as one of the shape (factors, rows)."""
    levels, is_ordered = shared_levels(factors)
    codes = [each.set_categories(levels).codes for each in factors]
    return factor_from(np.concatenate(codes), levels, is_ordered).reshape(len(factors), -1)


def shared_levels(factors: Sequence[Any], name: Any = None) -> tuple[Any, bool]:
    """The levels of a factor that comes in parts, and whether they are ordered."""
    first = factors[0]
    if all(each.categories.equals(first.categories) for each in factors):
        return first.categories, first.ordered
    if not any(each.ordered for each in factors):
        return in_order({level for each in factors for level in each.categories}), False
    sorter: Any = TopologicalSorter({level: () for each in factors for level in each.categories})
    steps = {step for each in factors if each.ordered for step in pairwise(each.categories)}
    for lower, higher in steps:
        sorter.add(higher, lower)
    with contextlib.suppress(CycleError):
        if steps.issuperset(pairwise(levels := list(sorter.static_order()))):
            return levels, True
    raise DataError(
        "the parts of an ordered factor list different levels, which settle no one order. State "
        "it with .cat.set_categories([...]), or drop it with .astype(str).",
        column=name,
    )


def _numbers_if_all(cells: np.ndarray) -> np.ndarray:
    numbers = []
    for cell in cells.flat:
        if isinstance(cell, Real | Decimal | np.bool_):
            numbers.append(float(cell))
        elif cell is None or cell is np.ma.masked or type(cell).__name__ == "NAType":
            numbers.append(math.nan)
        else:
            return cells
    own = np.array(cells.tolist())  # in which long integers, booleans and singles stay as they are
    return own if is_numeric(own) else np.reshape(numbers, cells.shape)


def _from_pandas(values: Any) -> Any:
    kind = getattr(values, "dtype", None)
    if hasattr(type(values), "columns") and {*map(str, values.dtypes)} == {"category"}:
        return _stacked([column.array for _, column in values.items()]).T
    if kind is None or isinstance(kind, np.dtype):
        return np.asarray(getattr(values, "values", values))  # NumPy's own probing is slow
    cells = getattr(values, "array", values)
    if kind.name in ("category", "str", "string"):
        return cells
    if hasattr(kind, "pyarrow_dtype"):
        return _from_arrow(cells.__arrow_array__())
    if kind.kind in "fiub":
        return cells.to_numpy(float, na_value=np.nan) if cells.isna().any() else np.asarray(cells)
    return np.asarray(cells)


def _from_polars(values: Any) -> Any:
    kind = type(getattr(values, "dtype", None)).__name__
    if kind != "Enum":
        return np.asarray(values.cast(float) if kind.endswith("Int128") else values)
    codes = values.to_physical().cast(int).fill_null(-1).to_numpy()
    return factor_from(codes, values.dtype.categories.to_list(), ordered=True)


def _from_arrow(values: Any) -> Any:
    import pyarrow as pa

    if isinstance(values, pa.Scalar):
        return np.asarray(values.as_py())
    if not pa.types.is_dictionary(values.type):
        return values.to_numpy(zero_copy_only=False)
    if isinstance(values.type.value_type, pa.ExtensionType):  # such as the intervals of pd.cut
        from pandas.api.types import union_categoricals

        chunks = getattr(values, "chunks", [values])
        codes = [each.indices.fill_null(-1).to_numpy() for each in chunks]
        parts = map(factor_from, codes, (each.dictionary.to_pandas() for each in chunks))
        return union_categoricals([*parts]).set_ordered(values.type.ordered)
    factor = values.to_pandas().array
    # Unless it is marked as ordered, a dictionary is in the order in which the rows happened to be.
    return factor if factor.ordered else factor.reorder_categories(in_order(factor.categories))


_LIBRARIES = {
    "pandas": _from_pandas,
    "polars": _from_polars,
    "pyarrow": _from_arrow,
    "dask": lambda values: unwrapped(values.compute()),
}


def is_factor(values: Any) -> bool:
    return hasattr(values, "categories")


def is_numeric(values: Any) -> bool:
    return isinstance(values, np.ndarray) and values.dtype.kind in "fiub"


def in_order(levels: Iterable[Any]) -> list[Any]:
    """Sorted, with any numbers before any text."""
    return sorted(levels, key=lambda level: (isinstance(level, str), level))


def factor_from(codes: np.ndarray, levels: Any, ordered: bool = False) -> Any:
    import pandas as pd

    return pd.Categorical.from_codes(codes, levels, ordered=ordered)


def as_factor(values: Any) -> Any:
    """A flat column as a factor. Levels that have no stated order are sorted."""
    import pandas as pd

    values = getattr(values, "array", values)
    return values if is_factor(values) else pd.Categorical(values)


def without_unused_levels(values: Any) -> Any:
    is_used = np.zeros(len(values.categories) + 1, dtype=bool)
    is_used[values.codes] = True
    if is_used[:-1].all():
        return values
    places = np.append(is_used[:-1].cumsum() - 1, -1).astype(values.codes.dtype)
    return factor_from(places[values.codes], values.categories[is_used[:-1]], values.ordered)


def is_plain_text(factor: Any) -> bool:
    """Whether an array of its labels would say all that the factor does."""
    levels = factor.categories
    return not factor.ordered and levels.dtype.kind == "O" and levels.is_monotonic_increasing


def simplest(values: Any) -> Any:
    """A typed column as a bare array, unless that would lose something."""
    return np.asarray(values) if is_factor(values) and is_plain_text(values) else values


def typed(values: Any, name: str, shape: tuple[int, ...], is_named_factor: bool = False) -> Any:
    """A covariate as flat numbers or a factor. `is_named_factor`: a formula has it in `C()`."""
    values = unwrapped(values)
    given = getattr(values, "shape", "of rows that differ in length")
    if given not in (shape, (), shape[-1:], (shape[0], 1)[: 2 * len(shape) - 2]):
        problem = f"it has the shape {given}, not {shape}. Give it one value a row."
        raise DataError(problem, column=name)
    if is_numeric(values):
        values = _as_singles(values) if values.dtype.char == "e" else private(values)
        if not is_named_factor:
            values = as_doubles(values)
        elif values.dtype.kind == "f" and np.all((np.abs(values) < EXACT) & (values % 1 == 0)):
            values = values.astype(np.int64)  # level 170 is named alike in a file and a frame
        values = values if values.dtype.isnative else values.astype(values.dtype.newbyteorder())
        return values.reshape(-1) if given == shape else np.broadcast_to(values, shape).reshape(-1)
    if values.dtype.kind in "mMc":
        raise DataError(f"it holds {values.dtype} values. Convert them to numbers.", column=name)
    try:
        factor = as_factor(values if len(given) == 1 else values.reshape(-1))
    except TypeError:
        raise DataError("its cells are not numbers or labels. Correct it.", column=name) from None
    is_dated = isinstance(next(iter(factor.categories), None), _TIMES)
    if is_dated and not (is_named_factor or is_factor(values)):
        raise dates_refused(name)
    if given == shape and len(shape) == 1:
        return factor.copy()
    return factor[np.broadcast_to(np.arange(len(factor)).reshape(given), shape).reshape(-1)]


def _as_singles(halves: np.ndarray) -> np.ndarray:
    """In half precision too 0.2 is 0.2: a value is the three digits that round to it, if any do."""
    distinct, places = np.unique(halves, return_inverse=True)
    short = np.array([f"{each:.3g}" for each in distinct.tolist()], dtype=np.float32)
    is_short = (short.astype(np.float16) == distinct) & (np.abs(distinct) < 1000)
    return np.where(is_short, short, distinct)[places].reshape(halves.shape)


def as_doubles(values: np.ndarray) -> np.ndarray:
    """A single 0.2 is still 0.2, so that it falls on the same side of `v > 0.2`."""
    doubles = values.astype(float, copy=False)
    if values.dtype.char != "f":
        return doubles
    with np.errstate(all="ignore"):
        power = 10.0 ** np.clip(5 - np.floor(np.log10(np.abs(doubles))), 0, 22)
        short = np.rint(doubles * power) / power  # six digits, which single precision always keeps
        return np.where(short.astype(np.float32) == values, short, doubles)


def private(values: Any) -> Any:
    is_small = isinstance(values, np.ndarray) and values.size <= _COPIED_ROWS
    return values.copy() if is_small else values


def dates_refused(name: str, place: str | None = None) -> DataError:
    problem = f"it holds dates or times. Convert them to numbers, or write C({name}) for a factor."
    return DataError(problem, column=name, place=place)


def column_of(data: Any, name: Any, is_named_factor: bool = False) -> Any:
    """A column, with all that its table knows of it: a file's own lookup gives bare arrays."""
    if hasattr(data, "covariate"):
        return data.covariate(name, is_named_factor)
    return unwrapped(data[name])


def missing_cells(values: Any) -> np.ndarray:
    return np.asarray(values.codes < 0 if is_factor(values) else np.isnan(values))


def refuse_missing(values: Any, name: str) -> None:
    if (missing := missing_cells(values)).any():
        problem = "a missing value cannot be a covariate. Fill it in, or remove the row."
        raise DataError(problem, int(missing.argmax()), name)


def level_places(levels: Iterable[Any], known: Iterable[Any]) -> np.ndarray:
    """Each level's place among the known ones, or -1. The number 30 finds the label "30"."""
    exact = {level: place for place, level in enumerate(known)}
    loose = {spelled(level): place for level, place in exact.items()}
    places = [exact.get(level, loose.get(spelled(level), -1)) for level in levels]
    return np.array(places, dtype=np.intp)


def spelled(level: Any) -> str:
    if isinstance(level, bool | np.bool_):
        return str(level).lower()
    if isinstance(level, bytes):
        return level.decode(errors="replace")
    if isinstance(level, float) and level % 1 > 0 and float(np.float32(level)) == level:
        return str(np.float32(level))  # so that 0.1 finds itself in single precision
    return str(level).removesuffix(".0") if isinstance(level, Real) else str(level)


def with_levels_of(factor: Any, fitted: Any) -> Any:
    """A factor with the levels of another, and after them any that the other lacks."""
    places = level_places(factor.categories, fitted.categories)
    levels, is_new = fitted.categories, places < 0
    if is_new.any():
        places[is_new] = len(levels) + np.arange(is_new.sum())
        levels = [*levels, *factor.categories[is_new]]
    return factor_from(np.append(places, -1)[factor.codes], levels, fitted.ordered)
