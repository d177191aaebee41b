"""A warranty chart, given where life data are expected."""

from typing import TYPE_CHECKING

from derive.cli.terminal import remark
from derive.errors import DataError

if TYPE_CHECKING:
    from derive.data.files import Table


def as_lives(table: "Table", shipped: str | None, is_likely: bool = False) -> "Table":
    """The lives in a chart, or any other table as it is.

    Life data too may have a column on sales. So a faulty chart is an error only if its shipments
    are named, or a chart `is_likely`.
    """
    from derive.data.nevada import read_nevada, shipments_in

    if not (shipped or shipments_in(table)):
        return table
    try:
        lives = read_nevada(table, shipped)
    except DataError as error:
        if shipped or is_likely:
            raise
        remark("note", f"not read as a warranty chart: {error}")
        return table
    remark("note", f"{table.source}: {lives.notes[-1]}")
    return lives
