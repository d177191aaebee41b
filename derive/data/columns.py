"""Every kind of data that `fit` accepts, as one mapping from names to columns."""

import os
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from operator import length_hint
from typing import Any

import numpy as np

from derive.data.files import Table, read_table
from derive.data.labelled import is_rows, named_cells, refuse_nested, series_columns, with_index
from derive.data.typed import unwrapped
from derive.errors import DataError
from derive.solve.rows.columns import shared_index

_DISPLACED = (
    "{!r} is paired with the other columns by position, though its index has some of their labels "
    "in other rows; to pair by label, use .reindex(other.index)"
)


class Columns(Mapping[Any, Any]):
    """A dict, a frame or a record array. A column leaves its container only when it is used."""

    notes: tuple[str, ...] = ()  # on how the columns that were read have been paired
    _data_sets: Any = None  # the labels of the replicates, where a column is itself a frame
    _parts: Sequence[Any] = ()  # each replicate's index, where a column is a list of Series

    def __init__(self, source: Any, names: Any) -> None:
        self._source, self._names, self._index = source, list(names), None

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: Any) -> Any:
        if self._names.count(name) > 1:
            raise DataError("two columns have this name. Rename one.", column=name)
        values = self._source[name]
        is_ready = type(values) is np.ndarray and values.dtype != object
        return values if is_ready else self._taken_out(values, name)

    def _taken_out(self, values: Any, name: Any) -> Any:
        return self.paired(values, name)

    def is_boxed(self, name: Any) -> bool:
        """Whether a column of booleans is of a type that could hold a missing cell."""
        return str(getattr(self._source[name], "dtype", "")) in (
            "object",
            "boolean",
            "bool[pyarrow]",
        )

    def sample(self, name: Any, rows: np.ndarray) -> Any:
        """These rows of a column, without converting the rest."""
        values = self._source[name]
        take = getattr(values, "gather", None) or getattr(values, "take", None)
        return unwrapped(take(rows) if take else np.asarray(self[name])[rows])

    def paired(self, values: Any, name: Any) -> Any:
        """Out of its container, unless that labels the rows in another order than the others."""
        values = values.compute() if hasattr(type(values), "__dask_graph__") else values
        labelled = values
        if _is_pandas(values, "DataFrame"):
            self._data_sets = shared_index(self._data_sets, values, name)
            labelled = values.columns.to_series()
        elif isinstance(values, list | tuple) and values and _is_pandas(values[0], "Series"):
            parts = zip(self._parts or [None] * len(values), values, strict=False)
            self._parts = [shared_index(index, each, name) for index, each in parts]
        self._index = shared_index(self._index, labelled, name)
        if _is_pandas(labelled, "Series") and _is_displaced(self._index, labelled.index):
            self.notes += (_DISPLACED.format(name),)
        return _cells(values, name)


def _cells(values: Any, name: Any) -> Any:
    if type(values).__name__ == "Expr" and type(values).__module__.startswith("polars"):
        problem = "an expression holds no values. Give frame.select(expression).to_series()."
        raise DataError(problem, column=name)
    cells = unwrapped(values)
    is_objects = isinstance(cells, np.ndarray) and cells.dtype == object and cells.size
    if is_objects and isinstance(cells.flat[0], list | np.ndarray):
        raise DataError(
            "its cells are lists. For one fit, give each value a row, with .explode(). For "
            "fit_many, pass a dict with list(column) for each such column.",
            column=name,
        )
    return cells


def _is_displaced(ours: Any, theirs: Any) -> bool:
    """Whether indexes that differ have a label in common, but not in the same row."""
    if len(ours) != len(theirs) or ours.equals(theirs):
        return False
    ours, theirs = ours.to_flat_index().astype(object), theirs.to_flat_index().astype(object)
    return bool((theirs.isin(ours) & (theirs != ours)).any())


class _FrameColumns(Columns):
    """Of a pandas frame, where making one Series takes a quarter as long as a small fit."""

    def __init__(self, frame: Any) -> None:
        self._source, self._index = with_index(frame), frame.index
        self._labels, self._is_copy = self._source.columns, self._source is not frame
        self._names = self._labels.tolist()

    def __getitem__(self, name: Any) -> Any:
        frame, names = self._source, self._names
        # The method is private to pandas, and a frame that gains or loses a column has new labels.
        at = getattr(frame, "_get_column_array", None)
        if at and frame.columns is self._labels and names.count(name) == 1:
            values = at(names.index(name))
            if type(values) is np.ndarray and values.dtype != object:
                return values
        return super().__getitem__(name)

    def _taken_out(self, values: Any, name: Any) -> Any:
        # Where the index was made into columns, the copy has lost the rows' labels.
        return _cells(values, name) if self._is_copy else self.paired(values, name)


def _is_pandas(values: Any, kind: str) -> bool:
    return isinstance(values, getattr(sys.modules.get("pandas"), kind, ()))


def beside(columns: Mapping[Any, Any], values: Any, name: str, is_fitted: bool = True) -> Any:
    """A column that is given apart from the data. Once the data are fitted, a note is a warning."""
    if not isinstance(columns, Columns):
        return _cells(values, name)
    known, cells = len(columns.notes), columns.paired(values, name)
    for note in columns.notes[known:] if is_fitted else ():
        warnings.warn(note, stacklevel=2)
    return cells


def require_one_order(**given: Any) -> None:
    """Refuse pandas objects, alone or in dicts, that label the same rows in different orders."""
    index = None
    for name, each in given.items():
        for values in each.values() if isinstance(each, dict) else [each]:
            if _is_pandas(values, "Series") or _is_pandas(values, "DataFrame"):
                index = shared_index(index, values, name)
                if _is_displaced(index, values.index):
                    warnings.warn(_DISPLACED.format(name), stacklevel=2)


def refuse_uneven_sets(data: Any) -> None:
    """Data sets of different sizes, which leave every column of a dict ragged."""
    lists = [v for v in data.values() if not np.isscalar(v)] if isinstance(data, dict) else []
    if lists and all(map(_is_ragged, lists)):
        raise DataError(
            "the data sets differ in length. Fit each with fit; or pad the shorter with copies of "
            "one of their rows, and pass weights= that are 0 for the copies and 1 for the rest."
        )


def _is_ragged(sets: Any) -> bool:
    is_nested = isinstance(sets, list | tuple) and bool(sets) and np.ndim(sets[0]) == 1
    return is_nested and len({length_hint(each) for each in sets}) > 1


def as_columns(
    data: Any, only_column: str | None = None, expected: Sequence[str] = ()
) -> Mapping[Any, Any]:
    """`only_column` names a bare list of values, if the model can take one."""
    if type(data) is dict:
        refuse_nested(data)
        data = {getattr(key, "name", key): values for key, values in data.items()}
        return Columns(data, data)
    if _is_pandas(data, "DataFrame"):
        return _FrameColumns(data)
    if only_column and _is_pandas(data, "Series"):
        return as_columns(series_columns(data, only_column))
    if isinstance(data, Mapping):
        return data if isinstance(data, Table | Columns) else Columns(data, data)
    if isinstance(data, str | os.PathLike) and os.path.isdir(data):
        raise DataError(
            f"{os.fspath(data)} is a directory. Name one file; or, for Parquet files, pass "
            "pandas.read_parquet(path) or Dask's. There a column that names folders is a factor "
            "until it is converted with .astype(float)."
        )
    if (whole := _read_whole(data)) is not data:
        return as_columns(whole, only_column)
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        return read_table(data, expected=expected)
    if is_rows(data):
        return as_columns(_by_column(data))
    if isinstance(data, list | tuple) and data and hasattr(data[0], "columns"):
        raise DataError(
            "this is a list of frames. For one fit, join them. For fit_many, list each column, as "
            "in {name: [frame[name] for frame in frames] for name in frames[0].columns}."
        )
    stats = sys.modules.get("scipy.stats")
    if stats is not None and isinstance(data, stats.CensoredData):
        return _intervals(data)
    if type(data).__module__.startswith("pyarrow") and hasattr(data, "schema"):
        from derive.data.files.arrow import with_pandas_orders

        data = with_pandas_orders(data)
    names = getattr(getattr(data, "dtype", None), "names", None)
    names = names or getattr(data, "column_names", None) or getattr(data, "columns", None)
    if names is not None:
        return Columns(data, names)
    if only_column and (isinstance(data, list | tuple) or hasattr(data, "__array__")):
        return Columns({only_column: data}, [only_column])
    raise DataError(
        f"data must be a dict of columns, a frame or the path of a file, not {type(data).__name__}."
    )


def _read_whole(data: Any) -> Any:
    """What a lazy frame, a reader or a column of records stands for. Anything else, as it is."""
    if hasattr(data, "collect") and hasattr(data, "collect_schema"):
        return data.collect()  # a polars LazyFrame
    if hasattr(data, "__dask_graph__"):
        return data.compute()
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if library == "polars" and type(getattr(data, "dtype", None)).__name__ == "Struct":
        return data.struct.unnest()
    if library == "pyarrow" and type(getattr(data, "type", None)).__name__ == "StructType":
        return sys.modules[library].Table.from_struct_array(data)
    if kind in ("ParquetFile", "ParquetDataset", "TextFileReader"):  # whose read() gives no bytes
        return data.read()
    for method in ("to_table", "read_all") if library == "pyarrow" else ():
        if hasattr(data, method):
            return getattr(data, method)()
    return data


def _by_column(rows: Sequence[Any]) -> dict[Any, list[Any]]:
    rows = [named_cells(row) for row in rows]
    for at, row in enumerate(rows):
        if row is None:
            raise DataError("this row is no dict, as the first is. Make it one.", at)
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _intervals(data: Any) -> dict[str, np.ndarray]:
    # scipy offers no public way to read the values back.
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    return {
        "lower": np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]]),
        "upper": np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]),
    }
