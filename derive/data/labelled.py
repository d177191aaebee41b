"""Containers that keep some of their data in the labels of their rows."""

from collections.abc import Mapping
from typing import Any

from derive.errors import DataError


def is_table(data: Any) -> bool:
    """Whether this has named columns, or named cells in each row."""
    is_records = getattr(getattr(data, "dtype", None), "names", None) is not None
    is_frame = hasattr(type(data), "columns") or hasattr(data, "columns")  # a LazyFrame would warn
    return isinstance(data, Mapping) or is_frame or is_records or is_rows(data)


def is_rows(data: Any) -> bool:
    return isinstance(data, list | tuple) and bool(data) and named_cells(data[0]) is not None


def named_cells(row: Any) -> Any:
    """A dict, a named tuple or a row from SQLite, as a mapping; None for anything else."""
    if hasattr(row, "_asdict"):
        return row._asdict()
    if type(row).__module__ == "sqlite3":
        return dict(row)
    return row if isinstance(row, Mapping) else None


def with_index(frame: Any) -> Any:
    """A pandas or Dask frame, with the named levels of its index as columns, as in Parquet."""
    is_lazy = hasattr(type(frame), "__dask_graph__")
    if not (levels := _levels((frame._meta if is_lazy else frame).index, frame.columns)):
        return frame
    return frame.reset_index() if is_lazy else frame.reset_index(levels)


def series_columns(series: Any, name: str) -> dict[Any, Any]:
    """A pandas Series as the column `name`, beside the named levels of its index."""
    index = series.index
    levels = _levels(index, ())
    is_tally = series.name == "count" and name == "time"
    if name in levels or _is_numbered_by(index, name):
        is_copy = series.name == name and index.get_level_values(name).tolist() == series.tolist()
        is_tally = not is_copy
    if is_tally:
        raise DataError(
            f"this Series may count the values of {name!r} that its index holds. If so, pass "
            f".reset_index(name='count'), with those values named {name!r}; a Model also needs "
            "weights='count'. If it holds the values themselves, pass .to_numpy()."
        )
    return {each: index.get_level_values(each) for each in levels} | {name: series}


def _is_numbered_by(index: Any, name: str) -> bool:
    return type(index).__name__ == "RangeIndex" and index.name == name


def _levels(index: Any, columns: Any) -> list[str]:
    """Row numbers and dates only label the rows, even if they are called `entry` or `time`."""
    names = [name for name in index.names if isinstance(name, str) and name not in columns]
    return [
        name
        for name in names
        if names.count(name) == 1
        and not _is_numbered_by(index, name)
        and index.get_level_values(name).dtype.kind != "M"
    ]


def refuse_nested(data: Mapping[Any, Any]) -> None:
    """What `DataFrame.to_dict()` gives has lost every row whose label repeats, so is not read."""
    is_split = "columns" in data and "data" in data
    if is_split or set(map(type, data.values())) == {dict}:
        raise DataError(
            "this dict is nested, like that of DataFrame.to_dict(). Pass the frame itself, or "
            ".to_dict('list'), which has one list of values for each column."
        )
