"""Arguments that several commands share."""

from argparse import ArgumentParser


def add_input(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a YAML input; see `mpikmc example`")
    parser.add_argument(
        "--set",
        dest="overrides",
        metavar="KEY=VALUE",
        nargs="+",
        action="extend",
        default=[],
        help="override keys of the input, as in --set loading=4 run.seed=7",
    )
