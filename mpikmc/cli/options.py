"""Arguments that several commands share."""

import logging
from argparse import Action, ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from mpikmc.errors import InputError

logger = logging.getLogger(__name__)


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


def add_plot(parser: ArgumentParser, what: str) -> None:
    text = f"draw {what} to a PNG, PDF or SVG file"
    parser.add_argument("--plot", type=Path, metavar="PATH", help=text)


def add_outputs(parser: ArgumentParser, what: str) -> None:
    """Of a command that leads to an input."""
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="INPUT", help="write an input for 'mpikmc run'")
    add_plot(parser, what)
    add("--overwrite", action="store_true", help="replace an existing input or plot")
    add("--json", action="store_true", help=f"print {what} as JSON")


def check_outputs(args: Namespace, sources: Sequence[Path]) -> None:
    """Before the work, so that a refusal leaves nothing half done."""
    taken = [path.resolve() for path in sources]
    for path in filter(None, (args.output, args.plot)):
        if path.resolve() in taken:
            raise InputError(f"{path} is named twice. Give each output a name of its own.")
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write {path}. Name a file in a folder that exists.")
        if path.exists() and not args.overwrite:
            raise InputError(f"{path} exists. Choose another name, or add --overwrite.")
        taken.append(path.resolve())


def write_outputs(args: Namespace, plot: Callable[[Path], None], text: Callable[[], str]) -> None:
    try:
        if args.plot:
            plot(args.plot)
            logger.info("Wrote %s", args.plot)
        if args.output:
            args.output.write_text(text(), encoding="utf-8")
            logger.info("Wrote %s, an input for 'mpikmc run'", args.output)
    except OSError as error:
        raise InputError(f"Cannot write {error.filename or 'a file'}: {error.strerror}.") from None
