"""The benchmark, for people."""

from collections.abc import Iterator, Sequence
from typing import Any

from mpikmc_analysis.reports import MISSING, Column, format_number, format_setting, lay_out

Tree = dict[str, Any]


def _percent(fraction: float | None) -> str:
    return MISSING if fraction is None else f"{format_number(100 * fraction, 2)} %"


def _section(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    key, *columns = map(Column, headings, zip(*rows, strict=True))
    yield from ("", title, *lay_out([key], columns, [""] * len(rows), 100))


def _model(case: Tree) -> list[str]:
    shape = format_setting("shape", case["shape"])
    return [str(case["nmax"]), case["f"], f"{case['loading']:g}", shape, case["measure"]]


def _speed(result: Tree) -> list[str]:
    return [
        str(result["replicas"]),
        format_number(result["hops_per_second"], 3),
        format_number(result["bytes_per_cavity"], 3),
    ]


def _distance(result: Tree) -> list[str]:
    attempts = result["attempts_per_second"]
    shares = (_percent(attempts / result["limits"][limit]) for limit in ("random", "memory"))
    return [format_number(attempts, 3), *shares]


def _choice(case: Tree) -> list[str]:
    faster = max(("vector", "event"), key=lambda engine: case[engine]["hops_per_second"])
    fractions = (_percent(case[key]) for key in ("hop_fraction", "break_even", "event_threshold"))
    return [*fractions, faster, case["auto"]]


def _one_core(tree: Tree) -> Iterator[str]:
    cases, limits = tree["cases"].items(), tree["limits"]
    speed = "case", "replicas", "hops/s", "bytes/cavity"
    yield from _section(
        "Cases",
        ("case", "nmax", "f", "loading", "lattice", "measure"),
        [[name, *_model(case)] for name, case in cases],
    )
    yield from _section(
        "Vector engine, on one core with no sampling",
        (*speed, "attempts/s", "of random", "of memory"),
        [[name, *_speed(case["vector"]), *_distance(case["vector"])] for name, case in cases],
    )
    random, memory = (limits[f"{limit}_bytes_per_second"] / 1e9 for limit in ("random", "memory"))
    yield f"Of random: of the limit set by the generator, which alone makes {random:.3g} GB/s."
    yield f"Of memory: of that set by rewriting an array as large; {memory:.3g} GB/s out of cache."
    if both := [(name, case) for name, case in cases if "event" in case]:
        yield from _section(
            "Event engine, likewise",
            (*speed, "hop fraction", "break-even", "threshold", "faster", "auto"),
            [[name, *_speed(case["event"]), *_choice(case)] for name, case in both],
        )


def _exchange(exchange: Tree) -> Iterator[str]:
    times = zip(exchange["bytes"], exchange["seconds"], strict=True)
    yield from _section(
        f"Exchange with both neighbours, in a ring of {exchange['ranks']} ranks",
        ("bytes", "µs"),
        [[str(size), f"{1e6 * seconds:.2f}"] for size, seconds in times],
    )
    bandwidth = f"{exchange['bandwidth'] / 1e9:.3g} GB/s" if exchange["bandwidth"] else "unknown"
    yield f"Latency {1e6 * exchange['latency']:.2f} µs, bandwidth {bandwidth}."


def table_lines(tree: Tree) -> Iterator[str]:
    yield (
        f"mpikmc {tree['version']} on {tree['cpu']}: {tree['instructions']}, "
        f"numba {tree['numba']}, {tree['mpi'] or 'no MPI'}"
    )
    if "cases" in tree:
        yield from _one_core(tree)
    if "exchange" in tree:
        yield from _exchange(tree["exchange"])
