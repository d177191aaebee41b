"""Restore the Python numbers and booleans that Dask turns into text, and so into factors."""

from collections.abc import Callable
from typing import Any

from pandas.api.types import infer_dtype

_READERS: dict[str, tuple[Callable[[str], Any], type]] = {
    "boolean": ("True".__eq__, bool),
    "integer": (int, int),
    **dict.fromkeys(("decimal", "floating", "mixed-integer-float"), (float, float)),
}
# Steps that choose or move rows and columns. After any other, the text may be the user's own.
_KEEPING_CELLS = {
    *("Projection", "Drop", "Filter", "Query", "DropnaFrame", "Sample", "Partitions"),
    *("Repartition", "SortValues", "SetIndex", "ResetIndex"),
}


def with_objects_restored(frame: Any) -> Any:
    """A frame whose columns are numbers or booleans if they were so in the pandas frame."""
    for name, kind in frame.dtypes.items():
        cells = _original(getattr(frame, "expr", None), name) if kind == "string" else None
        if cells is not None and (found := _READERS.get(infer_dtype(cells))):
            frame = frame.copy()
            frame[name] = frame[name].map_partitions(_read, found[0], meta=(name, found[1]))
    return frame


def _original(step: Any, name: Any) -> Any:
    """The pandas column that this one came from unchanged, or None if that is not known."""
    while (kind := type(step).__name__) != "FromPandas":
        if not (kind in _KEEPING_CELLS or (kind == "Assign" and name not in step.keys)):
            return None
        step = step.frame
    source: Any = getattr(step.operand("frame"), "_data", None)  # private to Dask, so it may go
    return source[name] if list(getattr(source, "columns", ())).count(name) == 1 else None


def _read(column: Any, reader: Callable[[str], Any]) -> Any:
    return column.astype(object).map(reader, na_action="ignore")
