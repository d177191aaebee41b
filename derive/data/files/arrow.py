"""Parquet files, and Arrow's columns as ours."""

import numpy as np
import pyarrow as pa

from derive.data.files.cells import Cells, tidy
from derive.data.files.table import Column, Table
from derive.errors import DataError


def read_parquet(data: bytes, source: str) -> Table:
    from pyarrow import parquet

    try:
        stored = parquet.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise DataError(
            f"this Parquet file is damaged or cut short ({str(error).strip()}). Write it again.",
            place=source,
        ) from None
    columns = []
    for header, values in zip(stored.column_names, stored.columns, strict=True):
        kind = values.type
        content: Cells | np.ndarray
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
            content = as_floats(values)
        elif pa.types.is_string(kind) or pa.types.is_large_string(kind):
            content = as_cells(values)
        else:
            content = Cells.of(map(tidy, values.to_pylist()))
        name = header.strip()
        columns.append(Column(name, name, content, is_labels=pa.types.is_dictionary(kind)))
    return Table(source, tuple(columns), range(1, stored.num_rows + 1))


def as_floats(values: pa.ChunkedArray) -> np.ndarray:
    numbers = values.cast(pa.float64(), safe=False).to_numpy()
    return np.require(numbers, requirements="W")


def as_cells(values: pa.ChunkedArray) -> Cells:
    encoded = values.combine_chunks().dictionary_encode(null_encoding="encode")
    # Tidying may make two values one.
    distinct = Cells.of(map(tidy, encoded.dictionary.to_pylist()))
    return Cells(distinct.values, distinct.codes[encoded.indices.to_numpy()])
