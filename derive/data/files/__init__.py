"""Data files, as people save them."""

from derive.data.files.files import read_table
from derive.data.files.table import Table

__all__ = ["Table", "read_table"]
