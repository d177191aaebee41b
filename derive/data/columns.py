"""Every kind of data that `fit` accepts, as one mapping from names to NumPy columns."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from derive.errors import DataError


class FrameColumns(Mapping[Any, Any]):
    """A pandas, polars or Arrow frame, or a record array. Only the columns used are converted."""

    def __init__(self, frame: Any, names: Any) -> None:
        self.frame, self._names = frame, list(names)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: Any) -> np.ndarray:
        if self._names.count(name) > 1:
            raise DataError("two columns have this name. Rename one.", column=name)
        column = self.frame[name]
        kind = getattr(column, "dtype", None)
        if not isinstance(kind, np.dtype) and getattr(kind, "kind", "O") in "fiub":
            return column.to_numpy(dtype=float, na_value=np.nan)  # pandas' nullable numbers
        return column.to_numpy() if hasattr(column, "to_numpy") else np.asarray(column)


def as_columns(
    data: Any, only_column: str | None = None, expected: Sequence[str] = ()
) -> Mapping[Any, Any]:
    """`only_column` names a bare list of values, if the model can take one."""
    if type(data) is dict:
        return {getattr(key, "name", key): values for key, values in data.items()}
    if isinstance(data, Mapping):
        return data
    if isinstance(data, str | os.PathLike) or hasattr(data, "read"):
        from derive.data.files import read_table

        return read_table(data, expected=expected)
    stats = sys.modules.get("scipy.stats")
    if stats is not None and isinstance(data, stats.CensoredData):
        return _intervals(data)
    if hasattr(data, "collect") and hasattr(data, "collect_schema"):
        data = data.collect()  # a polars LazyFrame
    names = getattr(getattr(data, "dtype", None), "names", None)
    names = names or getattr(data, "column_names", None) or getattr(data, "columns", None)
    if names is not None:
        return FrameColumns(data, names)
    if only_column and (isinstance(data, list | tuple) or hasattr(data, "__array__")):
        return {only_column: data}
    raise DataError(
        f"data must be a dict of columns, a frame or the path of a file, not {type(data).__name__}."
    )


def _intervals(data: Any) -> dict[str, np.ndarray]:
    # scipy offers no public way to read the values back.
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    return {
        "lower": np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]]),
        "upper": np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]),
    }
