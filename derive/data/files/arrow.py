"""Parquet files, and Arrow's columns as ours."""

import base64
from typing import Any

import numpy as np
import pyarrow as pa

from derive.data.files.cells import Cells, as_text, tidy
from derive.data.files.table import Column, Table
from derive.data.typed import unwrapped
from derive.errors import DataError


def read_parquet(data: bytes, source: str) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        stored = with_pandas_orders(_with_dictionaries(file.read(), file.metadata.metadata or {}))
    except (pa.ArrowException, OSError) as error:
        raise DataError(
            f"this Parquet file is damaged or cut short ({str(error).strip()}). Write it again.",
            place=source,
        ) from None
    columns = tuple(map(_column, stored.column_names, stored.columns))
    return Table(source, columns, range(1, stored.num_rows + 1))


def _column(header: str, values: pa.ChunkedArray) -> Column:
    name, kind = header.strip(), values.type
    content: Cells | np.ndarray
    if pa.types.is_dictionary(kind):
        factor = unwrapped(values)
        cells = Cells.of([*map(tidy, factor.categories), ""])  # a missing cell's code is -1
        content = cells.take(factor.codes)  # without the levels that no row has
        return Column(name, name, content, is_labels=True, levels=tuple(map(as_text, cells.values)))
    if pa.types.is_decimal(kind):
        content = as_floats(values.cast(pa.string()))  # the direct cast misses the nearest float
    elif pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        content = as_floats(values)
    elif pa.types.is_string(kind) or pa.types.is_large_string(kind):
        content = as_cells(values)
    else:
        content = Cells.of(map(tidy, values.to_pylist()))
    is_dates, is_boolean = pa.types.is_temporal(kind), pa.types.is_boolean(kind)
    return Column(name, name, content, is_dates=is_dates, is_boolean=is_boolean)


def _with_dictionaries(table: pa.Table, metadata: dict[bytes, bytes]) -> pa.Table:
    """Parquet gives back a dictionary of numbers as plain numbers, but keeps the old schema."""
    if b"ARROW:schema" not in metadata:
        return table
    written = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(metadata[b"ARROW:schema"])))
    for place, (was, now) in enumerate(zip(written, table.schema, strict=False)):
        if pa.types.is_dictionary(was.type) and not pa.types.is_dictionary(now.type):
            table = table.set_column(place, now.name, table.column(place).dictionary_encode())
        elif b"_PL_ENUM_VALUES2" in (was.metadata or {}):
            levels = _enum_levels(was.metadata[b"_PL_ENUM_VALUES2"])
            table = table.set_column(place, now.name, _coded_by(table.column(place), levels))
    return table


def _enum_levels(listed: bytes) -> list[str]:
    """polars lists an Enum's levels as 3;low4;high, and writes its dictionary in any order."""
    levels = []
    while listed:
        length, _, rest = listed.partition(b";")
        levels.append(rest[: int(length)].decode())
        listed = rest[int(length) :]
    return levels


def _coded_by(values: pa.ChunkedArray, levels: list[str]) -> pa.DictionaryArray:
    from pyarrow import compute

    codes = compute.index_in(values.cast(pa.string()), pa.array(levels)).combine_chunks()
    return pa.DictionaryArray.from_arrays(codes, levels, ordered=True)


def with_pandas_orders(table: Any) -> Any:
    """A dictionary that was a pandas Categorical has its levels in the order that they had."""
    described = (table.schema.pandas_metadata or {}).get("columns", ())
    names = {each["field_name"] for each in described if each["pandas_type"] == "categorical"}
    for place, field in enumerate(table.schema):
        kind = field.type
        is_text = pa.types.is_dictionary(kind) and not pa.types.is_primitive(kind.value_type)
        if field.name in names and is_text:
            ordered = pa.dictionary(kind.index_type, kind.value_type, ordered=True)
            table = table.set_column(place, field.name, table.column(place).cast(ordered))
    return table


def as_floats(values: pa.ChunkedArray) -> np.ndarray:
    numbers = values.cast(pa.float64(), safe=False).to_numpy()
    return np.require(numbers, requirements="W")


def as_cells(values: pa.ChunkedArray) -> Cells:
    encoded = values.combine_chunks().dictionary_encode(null_encoding="encode")
    # Tidying may make two values one.
    distinct = Cells.of(map(tidy, encoded.dictionary.to_pylist()))
    return Cells(distinct.values, distinct.codes[encoded.indices.to_numpy()])
