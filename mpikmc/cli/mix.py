"""Join the fits of pure guests into an input for their mixture.

It predicts the isotherm of the mixture, and compares that with any measured one of NIST ISODB.
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpikmc.cli.options import add_outputs, check_outputs, write_outputs


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("fits", type=Path, nargs="+", metavar="FIT", help="two to four inputs from `mpikmc fit -o`")
    add("--names", nargs="+", metavar="NAME", help="of the guests (default: from the fits)")
    add(
        "--measured",
        type=Path,
        nargs="+",
        default=[],
        metavar="JSON",
        help="mixtures of NIST ISODB",
    )
    add("--temperature", type=float, metavar="T", help="in kelvins, for fits of several isotherms")
    add(
        "--molar-mass", type=float, nargs="+", metavar="M", help="of each guest, in g/mol; for mg/g"
    )
    add_outputs(parser, "the prediction")


def main(args: Namespace) -> int:
    from mpikmc.isotherms.mixtures import mix

    check_outputs(args, [*args.fits, *args.measured])
    options = {name: getattr(args, name) for name in ("measured", "temperature", "molar_mass")}
    found = mix(args.fits, args.names, **options)
    print(json.dumps(found.summary(), allow_nan=False) if args.json else found, flush=True)
    write_outputs(args, found.plot, found.input)
    return 0
