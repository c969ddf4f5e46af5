"""Text and tables of numbers, as editors and spreadsheets save them."""

from .spreadsheet import Table, parse_table, read_text
from .text import decode, one_line

__all__ = ["Table", "decode", "one_line", "parse_table", "read_text"]
