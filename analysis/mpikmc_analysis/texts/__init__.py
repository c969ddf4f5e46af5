"""Text and tables of numbers, as editors and spreadsheets save them."""

from .spreadsheet import Table, as_text, parse_table, read_bytes
from .text import decode, one_line

__all__ = ["Table", "as_text", "decode", "one_line", "parse_table", "read_bytes"]
