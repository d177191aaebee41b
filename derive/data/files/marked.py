"""Rows that a column of the file marks as not to be fitted."""

from dataclasses import replace

import numpy as np

from derive.data.files import events
from derive.data.files.cells import Cells, as_text
from derive.data.files.life.headers import names_a_status
from derive.data.files.names import quoted
from derive.data.files.table import Table

OPTIONS = LEAVE_OUT, KEEP_ONLY = "leave-out", "keep-only"  # as in --column leave-out=HEADER


def without_marked(table: Table, option: str, name: str) -> Table:
    cells = Cells.holding(table.column(name).content)
    codes = [events.code(cell) for cell in cells.values]
    marks = {*codes} & (events.YES | events.ASSENTS | {"x", "*"})
    is_named = [events.speaks_of_exclusion(as_text(cell)) for cell in cells.values]
    if option == LEAVE_OUT:
        is_out = is_named if any(is_named) else [code in marks for code in codes]
    else:  # a blank is a no only beside a yes
        noes = events.ANSWERS - events.YES | events.DENIALS | {"f"} | ({""} if marks else set())
        is_out = [named or code in noes for named, code in zip(is_named, codes, strict=True)]
    out = cells.spread(is_out, bool)
    rows = np.asarray(table.row_numbers)[out]
    shown = ", ".join(map(str, rows[:20])) + " and more" * (len(rows) > 20)
    note = f"left out, as {quoted(name)} says: " + (f"row {shown}" if shown else "no row")
    table = replace(table.take(np.flatnonzero(~out)), notes=(*table.notes, note))
    return (
        table
        if any(is_named) and (names_a_status(name) or len(codes) > 2)
        else table.reserving(name)
    )
