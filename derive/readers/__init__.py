"""Data files, as people save them."""

from derive.readers.files import read_table
from derive.readers.table import Table

__all__ = ["Table", "read_table"]
