"""Fit f(n) to a measured isotherm, and write an input that simulates it.

Reads tables and workbooks, AIF, the JSON of NIST ISODB and pyGAPS, and the files of some sorption
instruments. Isotherms at several temperatures give one f(n, T) and the heat of adsorption.
"""

import json
import logging
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpikmc.errors import InputError

logger = logging.getLogger(__name__)

_OPTIONS = (
    "form unit host cavity_mass molar_mass cavities_per_cell density columns decimal sheet "
    "all_points temperature pressure_unit"
)


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("isotherm", type=Path, nargs="+", metavar="ISOTHERM", help="one, or one a temperature")
    add(
        "--nmax",
        type=int,
        metavar="N",
        help="the most particles a cavity holds (default: from the data)",
    )
    add(
        "--form",
        type=lambda text: int(text) if text.isdecimal() else text.lower(),
        default="auto",
        help="the degree of a polynomial f(n), 'table' for a smoothed table, 'smoothest' for "
        "the mildest rates that fit, or 'auto' (the default) for the simplest that fits",
    )
    add("--host", help="as ZIF-8 or FAU: it converts amounts per mass, and the input gets its net")
    add("-o", "--output", type=Path, metavar="INPUT", help="write an input for 'mpikmc run'")
    add("--plot", type=Path, metavar="PATH", help="draw the fit to a PNG, PDF or SVG file")
    add("--overwrite", action="store_true", help="replace an existing input or plot")
    add("--json", action="store_true", help="print the fit as JSON")

    add = parser.add_argument_group("amounts that are not per cavity").add_argument
    add("--cavity-mass", type=float, metavar="M", help="mass of the host per cavity, in g/mol")
    add("--molar-mass", type=float, metavar="M", help="of the guest, in g/mol; for mg/g and wt%%")
    add("--cavities-per-cell", type=float, metavar="N", help="for amounts per unit cell")
    add("--density", type=float, metavar="D", help="of the host, in g/cm³; for amounts per volume")
    add("--unit", help="the unit of amount, as mmol/g, if the file names none or a wrong one")

    add = parser.add_argument_group("files that leave a doubt").add_argument
    add(
        "--columns",
        type=int,
        nargs=2,
        metavar=("P", "A"),
        help="a table's columns of pressure and amount, counted from 1",
    )
    add("--decimal", choices=("point", "comma"), help="a table's decimal mark")
    add("--sheet", metavar="NAME", help="a workbook's sheet")
    add("--temperature", type=float, nargs="+", metavar="T", help="of each isotherm, in kelvins")
    add("--pressure-unit", metavar="UNIT", help="as kPa, if the file names none or a wrong one")
    add("--all-points", action="store_true", help="keep a final run of falling pressures")


def main(args: Namespace) -> int:
    from mpikmc.isotherms import fit_isotherm

    _check_outputs(args)
    options = {name: getattr(args, name) for name in _OPTIONS.split()}
    fit = fit_isotherm(args.isotherm, args.nmax, **options)
    print(json.dumps(fit.summary(), allow_nan=False) if args.json else fit, flush=True)
    try:
        if args.plot:
            fit.plot(args.plot)
            logger.info("Wrote %s", args.plot)
        if args.output:
            args.output.write_text(fit.input(), encoding="utf-8")
            logger.info("Wrote %s, an input for 'mpikmc run'", args.output)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or 'a file'}: {error.strerror}.") from None
    return 0


def _check_outputs(args: Namespace) -> None:
    """Before the fit, so that a refusal leaves nothing half done."""
    taken = [path.resolve() for path in args.isotherm]
    for path in filter(None, (args.output, args.plot)):
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice. Give each output a name of its own.")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
        if path.exists() and not args.overwrite:
            raise InputError(f"{path} exists. Choose another name, or add --overwrite.")
        taken.append(path.resolve())
