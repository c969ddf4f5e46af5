"""List the shipped inputs, or print one."""

import difflib
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mpikmc.errors import InputError


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="the input to print")


def _examples() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel carries them inside the package; a checkout has them beside it.
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "input"
    paths = sorted(folder.rglob("*.yaml"), key=lambda path: (len(path.parts), path))
    return {path.relative_to(folder).with_suffix("").as_posix(): path for path in paths}


def main(args: Namespace) -> int:
    examples = _examples()
    if args.name is None:
        width = max(map(len, examples))
        for name, path in examples.items():
            print(f"{name:{width}}  {path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
        return 0
    name = args.name.lower().removesuffix(".yaml")
    if name not in examples:
        near = difflib.get_close_matches(name, examples, 1)
        guess = f"Did you mean {near[0]}? " if near else ""
        raise InputError(f"there is no example {args.name!r}. {guess}`mpikmc example` lists them.")
    print(examples[name].read_text("utf-8"), end="")
    return 0
