"""Fit f(n) to a measured isotherm, and write an input that simulates it.

Reads tables and workbooks, AIF, the JSON of NIST ISODB and pyGAPS, and the files of some sorption
instruments. Isotherms at several temperatures give one f(n, T) and the heat of adsorption.
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpikmc.cli.options import add_outputs, check_outputs, write_outputs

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
    add_outputs(parser, "the fit")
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

    check_outputs(args, args.isotherm)
    options = {name: getattr(args, name) for name in _OPTIONS.split()}
    fit = fit_isotherm(args.isotherm, args.nmax, **options)
    print(json.dumps(fit.summary(), allow_nan=False) if args.json else fit, flush=True)
    write_outputs(args, fit.plot, fit.input)
    return 0
