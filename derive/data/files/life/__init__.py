"""The columns of life data: named by a program, or found in a file as people keep it."""

from derive.data.files.life.named import life_columns, life_headers

__all__ = ["life_columns", "life_headers"]
