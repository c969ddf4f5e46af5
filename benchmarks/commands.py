"""Running mpikmc from a benchmark, as a user would."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

MPIKMC = [sys.executable, "-m", "mpikmc"]
MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
TIMEOUT = 3600  # seconds for any one command


def output_of(command: Sequence[object], env: Mapping[str, str] | None = None) -> str:
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
            timeout=TIMEOUT,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        sys.exit(f"error: {error}")
    if done.returncode:
        sys.exit(f"error: {' '.join(words)} ended with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def checked(folder: Path, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The plan for these settings."""
    (folder / "input.yaml").write_text(json.dumps(settings))
    return dict(json.loads(output_of([*MPIKMC, "check", folder / "input.yaml", "--json"])))


def timed(folder: Path, settings: Mapping[str, Any]) -> tuple[float, list[dict[str, Any]]]:
    """The seconds that a whole run takes on one rank once it has compiled, and its points."""
    source, output = folder / "input.yaml", folder / "out.h5"
    run = [*MPIKMC, "run", source, "-o", output, "--overwrite"]
    for engine in {task["engine"] for task in checked(folder, settings)["tasks"]}:
        output_of([*run, "--set", "run.time=1e-9", "run.warmup=0", f"run.engine={engine}"])
    since = time.perf_counter()
    output_of(run)
    seconds = time.perf_counter() - since
    return seconds, json.loads(output_of([*MPIKMC, "analyze", output, "--json"]))["points"]


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, each row as soon as it is known."""

    def line(cells: Sequence[object]) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    line(headings)
    line(["---"] * len(headings))
    for row in rows:
        line(row)
