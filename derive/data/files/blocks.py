"""One table that is laid out in several blocks, side by side."""

from dataclasses import replace

import numpy as np

from derive.data.files.cells import Cells
from derive.data.files.table import Table
from derive.errors import DataError


def blocks_of(table: Table) -> list[Table]:
    """The parts of a table whose headers repeat, or else the whole."""
    names = [column.name for column in table.columns]
    width = len(set(names))
    if not 1 < width < len(names) or names != names[:width] * (len(names) // width):
        return [table]
    if any("\t" in text for text in table.asides):
        raise DataError(
            "blocks with the same headers stand side by side, and may differ as their titles say. "
            "Put one below the other, with a column for what the titles say.",
            place=table.source,
        )
    blocks = []
    for first in range(0, len(names), width):
        block = replace(table, columns=table.columns[first : first + width])
        contents = [Cells.holding(column.content) for column in block.columns]
        filled = [cells.spread([cell != "" for cell in cells.values], bool) for cells in contents]
        blocks.append(block.take(np.flatnonzero(np.logical_or.reduce(filled))))
    return [block for block in blocks if len(block.row_numbers)]


def joined(blocks: list[Table]) -> Table:
    if len(blocks) == 1:
        return blocks[0]
    columns = []
    for parts in zip(*(block.columns for block in blocks), strict=True):
        contents = [Cells.holding(part.content) for part in parts]
        content = Cells.of(cells.values[code] for cells in contents for code in cells.codes)
        columns.append(replace(parts[0], content=content))
    notes = dict.fromkeys(note for block in blocks for note in block.notes)
    return replace(
        blocks[0],
        columns=tuple(columns),
        row_numbers=np.concatenate([block.row_numbers for block in blocks]),
        notes=(*notes, f"{len(blocks)} blocks side by side are read as one table"),
        asides=tuple(dict.fromkeys(text for block in blocks for text in block.asides)),
    )
