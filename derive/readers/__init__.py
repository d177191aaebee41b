"""Data files, as people save them."""

from derive.readers.files import read_table
from derive.readers.life import life_columns
from derive.readers.table import Table

__all__ = ["Table", "life_columns", "read_table"]
