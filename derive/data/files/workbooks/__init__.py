"""Spreadsheets: a reader for each format, and one way from a sheet to a table."""
