"""Draw figures for whatever the results files hold."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from ..measures import FIGURES
from .options import add_scaling, wants_scaling


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", type=Path, nargs="+", metavar="OUT.h5", help="several are drawn side by side")
    add(
        "-o",
        "--output",
        type=Path,
        metavar="PATH",
        help="a .png, .pdf or .svg file for one sheet, or a folder for a file a figure "
        "(default: the folder OUT-plots)",
    )
    add("--format", choices=("png", "pdf", "svg"), help="of the files in a folder (default: png)")
    add(
        "--figures",
        type=lambda text: text.lower().replace(",", " ").split(),
        action="extend",
        default=[],
        metavar="NAME,...",
        help=f"only these, from: {', '.join(FIGURES)}",
    )
    add(
        "--where",
        type=_condition,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="only the points with this setting, as loading=6.5 or shape=15x6x6; may be repeated",
    )
    add(
        "--measured",
        type=Path,
        action="append",
        default=[],
        metavar="CSV",
        help="lay your own diffusivities over the plot: a table of loading and Ds, Dt or Dms",
    )
    add(
        "--against",
        choices=("loading", "pressure", "mmol/g"),
        help="what shows how full the lattice is (default: whichever the input gave)",
    )
    add("--decimal", choices=("point", "comma"), help="that table's decimal mark, if it is unclear")
    add_scaling(parser)


def _condition(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"write KEY=VALUE, as loading=6.5, not {text!r}")
    return key.strip(), value


def main(args: Namespace) -> int:
    first = args.files[0]
    if wants_scaling(args, "figures", "where", "measured", "decimal", "against"):
        from ..plots.scaling import plot_study
        from ..reports.scaling import load_study

        plot_study(load_study(args.files, args.network), args.output or first.parent, args.format)
        return 0

    from ..api import plot

    plot(
        args.files,
        args.output or first.parent / f"{first.stem}-plots",
        figures=args.figures,
        where=dict(args.where),
        measured=args.measured,
        decimal=args.decimal,
        format=args.format,
        against=args.against,
    )
    return 0
