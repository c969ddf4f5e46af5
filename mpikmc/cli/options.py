"""Arguments that several commands share."""

from argparse import Action, ArgumentParser, Namespace
from typing import Any


def _source(name: str) -> str:
    return "/dev/stdin" if name == "-" else name


def add_input(parser: ArgumentParser) -> None:
    source = parser.add_argument(
        "input",
        metavar="INPUT",
        type=_source,
        help="a YAML input, or - for standard input; see `mpikmc example`",
    )

    class Overrides(Action):
        """argparse hands --set every word after it, so an INPUT that comes last is among them."""

        def __call__(self, _: object, args: Namespace, words: Any, flag: object = None) -> None:
            if args.input is None and len(words) > 1 and "=" not in words[-1]:
                args.input, source.required = _source(words.pop()), False
            args.overrides = [*args.overrides, *words]

    parser.add_argument(
        "--set",
        dest="overrides",
        metavar="KEY=VALUE",
        nargs="+",
        action=Overrides,
        default=[],
        help="override keys of the input, as in --set loading=4 run.seed=7",
    )
