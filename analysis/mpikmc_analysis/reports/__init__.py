"""What follows from the results, as a tree, as JSON, and as tables for people."""

from .formats import (
    MISSING,
    format_duration,
    format_estimate,
    format_number,
    format_setting,
    printable,
)
from .layout import Column, lay_out
from .report import jsonable, print_results, print_table, summary
from .results import add_derived, measured, results_of, with_energies
from .scaling import NETWORK_FILE, Run, model_efficiency, read_network

__all__ = [
    "MISSING",
    "NETWORK_FILE",
    "Column",
    "Run",
    "add_derived",
    "format_duration",
    "format_estimate",
    "format_number",
    "format_setting",
    "jsonable",
    "lay_out",
    "measured",
    "model_efficiency",
    "print_results",
    "print_table",
    "printable",
    "read_network",
    "results_of",
    "summary",
    "with_energies",
]
