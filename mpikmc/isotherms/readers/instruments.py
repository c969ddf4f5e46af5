"""The files of sorption instruments, through adsorption-file-parser."""

import contextlib
import io
import logging
import warnings
from pathlib import Path

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.readers.isotherm import Isotherm, from_head, numbers
from mpikmc_analysis.texts import one_line

_MAKERS = {
    "bel": "BELSORP",
    "mic": "Micromeritics",
    "3p": "3P",
    "qnt": "Quantachrome",
    "smsdvs": "DVS",
}


def from_instrument(path: Path, source: str) -> Isotherm | None:
    """None if no instrument wrote it."""
    import adsorption_file_parser as parser

    chatter = logging.getLogger(parser.__name__)  # it would print among the results
    chatter.handlers, chatter.propagate, maker = [logging.NullHandler()], False, None
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        try:
            maker, kind = parser.guess_manufacturer_fmt(path)
            if maker not in _MAKERS:
                return None
            head, data = parser.read(path, maker, kind)
            pressure = data["pressure" if "pressure" in data else "pressure_relative"]
            amount = data["amount"]
        except Exception as error:  # it lets through whatever a strange file leads to
            if maker is None:
                return None
            reason = f"it has no column {error}" if isinstance(error, KeyError) else str(error)
            raise InputError(
                f"{source} seems to be from a {_MAKERS[maker]} instrument, but "
                f"adsorption-file-parser cannot read it ({one_line(reason, 90)}). Export the "
                "isotherm as AIF, or as a table of pressure and amount."
            ) from None
    # Points are in the order of time, so where no branch is marked, the top ends adsorption.
    top = np.nanargmax(np.array([*pressure, -1], float))
    branches = data.get("branch") or np.arange(len(pressure)) > top
    points = enumerate(zip(pressure, amount, branches, strict=False), 1)
    pressure, amount = numbers({i: (p, n) for i, (p, n, down) in points if not down}, source)
    # Version 1.0 hands on the volumes of a whole Quantachrome sample as if they were per gram.
    is_whole = head.get("original_loading_string") == "cc" and len(amount)
    if is_whole and f"{amount[-1]:.4f}".rstrip("0").encode() in path.read_bytes():
        amount = amount / head["adsnt_sample_mass"]
    return from_head(source, head, (pressure, amount), True)
