#!/usr/bin/env python3
"""Run each shipped input, and write docs/gallery.md with its picture and its time on two ranks."""

import platform
import re
import tempfile
import time
from argparse import ArgumentParser
from contextlib import suppress
from pathlib import Path

from commands import MPIEXEC, MPIKMC, output_of

import mpikmc
from mpikmc_analysis.reports import format_duration

ROOT = Path(__file__).parents[1]
FIGURES = {
    "chain": "diffusion",
    "cubic": "diffusion",
    "length": "length",
    "bulk": "size",
    "correlations": "msd memory",
    "zif8": "diffusion",
    "pockets": "diffusion",
    "arrhenius": "arrhenius",
    "uptake": "uptake",
    "crystal": "uptake",
    "mixture": "diffusion",
    "membrane": "diffusion",
    "overshoot": "uptake",
    "large": "profiles",
}
SMALLER = {"large": "64x64x64"}  # made for a cluster
HEADING = """# Gallery

Every shipped input, with a picture of its results. To make one yourself:

```sh
mpikmc example NAME > NAME.yaml
mpiexec -n 2 mpikmc run NAME.yaml
mpikmc plot NAME.h5
```

The times are for two cores of an {cpu}, the machine of [the other timings](performance.md), once
the kernels are compiled. `python benchmarks/gallery.py` writes this page. The inputs `paper/…` have
[a page of their own](validation.md).
"""


def section(name: str, folder: Path) -> str:
    source, output = ROOT / f"input/{name}.yaml", folder / f"{name}.h5"
    run = [*MPIKMC, "run", source, "-o", output, "--overwrite"]
    run += ["--set", f"lattice.shape={SMALLER[name]}"] if name in SMALLER else []
    # A run of no length compiles the kernels.
    output_of([*run, "--set", "run.time=1e-12", "run.warmup=0", "run.replicas=1"])
    since = time.perf_counter()
    output_of([MPIEXEC, "-n", 2, *run])
    seconds = format_duration(time.perf_counter() - since)
    (figure,) = mpikmc.plot(output, folder / "sheet.svg", figures=FIGURES[name].split()).values()
    figure.savefig(ROOT / f"docs/gallery/{name}.png", dpi=130)
    words = source.read_text("utf-8").splitlines()[0].removeprefix("# ")
    link = f"[The input](../input/{name}.yaml) takes {seconds}."
    if name in SMALLER:
        whole = format_duration(mpikmc.check(source)["seconds"])
        link = (
            f"`check` expects {whole} of one core for [the input](../input/{name}.yaml). "
            f"The picture is for `lattice.shape={SMALLER[name]}`, which takes {seconds}."
        )
    return f"\n## {name}\n\n{words} {link}\n\n![The results of {name}](gallery/{name}.png)\n"


def processor() -> str:
    with suppress(OSError, IndexError):
        return str(re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0])
    return platform.processor()


def main() -> None:
    ArgumentParser(description=__doc__).parse_args()
    (ROOT / "docs/gallery").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        sections = [section(name, Path(folder)) for name in FIGURES]
    (ROOT / "docs/gallery.md").write_text(
        HEADING.format(cpu=processor()) + "".join(sections), "utf-8"
    )


if __name__ == "__main__":
    main()
