#!/usr/bin/env python3
"""Hold the seconds that `mpikmc check` expects to those of the run, on varied inputs.

The inputs are in forecasts.yaml. All take about ten minutes. Run nothing else meanwhile.
"""

import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator
from pathlib import Path

import yaml
from commands import checked, print_table, timed

FACTOR = 3


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("texts", nargs="*", metavar="TEXT", help="only inputs whose name holds one")
    texts = parser.parse_args().texts or [""]
    inputs = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text())["inputs"]
    names = [name for name in inputs if any(text in name for text in texts)]
    if not names:
        parser.error(f"no input has such a name. They are: {'; '.join(inputs)}")
    ratios = []

    def rows(folder: Path) -> Iterator[list[str]]:
        for name in names:
            plan, (seconds, _) = checked(folder, inputs[name]), timed(folder, inputs[name])
            ratios.append(seconds / plan["seconds"])
            figures = (f"{figure:.3g}" for figure in (plan["seconds"], seconds, ratios[-1]))
            yield [name, *figures, "yes" * bool(plan["seconds_doubt"])]

    with tempfile.TemporaryDirectory() as folder:
        headings = "Input", "Expected (s)", "Taken (s)", "Ratio", "Called a guess"
        print_table(headings, rows(Path(folder)))
    near = sum(1 / FACTOR <= ratio <= FACTOR for ratio in ratios)
    print(f"\n{near} of {len(ratios)} are within a factor of {FACTOR}.")


if __name__ == "__main__":
    main()
