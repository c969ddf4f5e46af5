"""Speed-up and efficiency from runs on several numbers of ranks, and a model that predicts them.

docs/scaling.md describes both.
"""

import json
import logging
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import AnalysisError
from ..files.reader import load
from ..files.records import Measurement, PointRecord
from ..measures import Tree
from ..traffic import Network, Workload
from .formats import MISSING, format_number, format_setting, printable
from .layout import Column, lay_out

logger = logging.getLogger(__name__)

PARTS = ("compute", "waiting", "sampling", "output")
PREDICTED_RANKS = tuple(4**power for power in range(1, 8))
TOLERANCE = 0.1  # a model that misses a measured efficiency by more does not fit
NETWORK_FILE = "network.json"


class Run(NamedTuple):
    point: PointRecord
    measurement: Measurement

    @property
    def speed(self) -> float:
        return self.measurement.hops / self.measurement.seconds

    @property
    def length(self) -> int:
        return self.point.shape[0]


def read_network(path: Path) -> Network:
    """From the output of `mpiexec -n P mpikmc bench --json`."""
    cure = "Make it with `mpiexec -n 2 mpikmc bench --only exchange --json`."
    try:
        exchange = json.loads(path.read_bytes())["exchange"]
        bandwidth = exchange["bandwidth"]
        network = Network(
            float(exchange["latency"]), math.inf if bandwidth is None else float(bandwidth)
        )
    except OSError as error:
        raise AnalysisError(f"{path} cannot be read: {error.strerror}. {cure}") from None
    except (ValueError, KeyError, TypeError):
        raise AnalysisError(
            f"{path} does not hold the numbers exchange.latency and exchange.bandwidth. {cure}"
        ) from None
    if not (0 <= network.latency < math.inf and network.bandwidth > 0):
        raise AnalysisError(f"{path} needs a latency of 0 or more and a bandwidth above 0. {cure}")
    return network


def workload(point: PointRecord, done: Measurement) -> Workload:
    samples = float(sum(done.blocks.get("samples", ()))) / done.time
    return Workload.of(point, done.name, done.engine, done.tile, samples)


def model_efficiency(base: Run, network: Network, length: int, slabs: int, batch: float) -> float:
    """Relative to `base`, for `length` planes cut into `slabs` that hold `batch` replicas."""
    done, load = base.measurement, workload(*base)
    base_batch = done.replicas * done.slabs / done.ranks
    busy = (done.seconds - done.timings["waiting"]) / done.time
    planes = load.planes(base.length, done.slabs, base_batch, network.latency) * base_batch
    each = max(busy - load.fixed_seconds(done.slabs), busy / 4) / planes

    def speed_of_a_rank(length: int, slabs: int, batch: float) -> float:
        seconds = done.time * load.seconds(each, length, slabs, batch, network)
        seconds += done.length * math.ceil(math.log2(slabs)) * network.latency
        return length / slabs * batch / seconds

    return speed_of_a_rank(length, slabs, batch) / speed_of_a_rank(
        base.length, done.slabs, base_batch
    )


def _entry(run: Run, base: Run, repeats: int, network: Network | None) -> Tree:
    point, done = run
    speed_up = run.speed / base.speed
    entry = {
        "ranks": done.ranks,
        "slabs": done.slabs,
        "shape": point.shape,
        "replicas": done.replicas,
        "repeats": repeats,
        "hops_per_second": run.speed,
        "speed_up": speed_up,
        "efficiency": speed_up * base.measurement.ranks / done.ranks,
        "seconds": {part: done.timings[part] for part in PARTS},
    }
    if network:
        batch = done.replicas * done.slabs / done.ranks
        entry["model_efficiency"] = model_efficiency(base, network, run.length, done.slabs, batch)
    return entry


def _prediction(kind: str, runs: list[Run], network: Network) -> Iterator[Tree]:
    """More slabs than were run: of the same lattice, down to a plane each, or of a longer one."""
    base, last = runs[0], runs[-1].measurement
    batches = last.ranks // last.slabs
    thinnest = runs[-1].length
    counts = {ranks // batches for ranks in PREDICTED_RANKS}
    if kind == "strong":
        counts = {slabs for slabs in counts if slabs < thinnest} | {thinnest}
    for slabs in sorted(slabs for slabs in counts if slabs > last.slabs):
        length = runs[-1].length * (slabs if kind == "weak" else last.slabs) // last.slabs
        efficiency = model_efficiency(base, network, length, slabs, last.replicas / batches)
        yield {
            "ranks": slabs * batches,
            "shape": (length, *base.point.shape[1:]),
            "speed_up": efficiency * slabs * batches / base.measurement.ranks,
            "efficiency": efficiency,
        }


def _series(kind: str, by_ranks: dict[int, list[Run]], network: Network | None) -> Tree:
    repeats = [sorted(by_ranks[ranks], key=lambda run: run.speed) for ranks in sorted(by_ranks)]
    runs = [each[(len(each) - 1) // 2] for each in repeats]
    base = runs[0]
    entries = [_entry(r, base, len(each), network) for r, each in zip(runs, repeats, strict=True)]
    series: Tree = {
        "kind": kind,
        "measure": base.measurement.name,
        "engine": base.measurement.engine,
        "loading": base.point.loading,
        "swept": base.point.swept,
        "runs": entries,
    }
    if network:
        misses = [entry["model_efficiency"] - entry["efficiency"] for entry in entries]
        series["model_miss"] = max(misses, key=abs)
        series["model_fits"] = abs(series["model_miss"]) <= TOLERANCE
        series["prediction"] = list(_prediction(kind, runs, network))
    return series


def study(points: Sequence[PointRecord], network: Network | None = None) -> Tree:
    """Sort the measurements into strong and weak series, each relative to its fewest ranks."""
    groups: dict[tuple[str, Hashable], dict[int, list[Run]]] = defaultdict(dict)
    for point in points:
        for done in point.measurements.values():
            if not (done.hops and done.seconds):
                continue
            model = point.types.rates.tobytes(), point.loading
            body = point.boundary, point.body.name, point.flaws.settings, point.shape[1:]
            net = point.net.name, point.net.windows.tobytes(), point.net.rates.tobytes()
            alike = model, body, net, done.name, done.engine
            sizes = {
                "strong": (point.shape[0], done.replicas),
                "weak": point.shape[0] * done.replicas / done.ranks,
            }
            for kind, size in sizes.items():
                groups[kind, (alike, size)].setdefault(done.ranks, []).append(Run(point, done))
    series = [_series(kind, runs, network) for (kind, _), runs in groups.items() if len(runs) > 1]
    if not series:
        raise AnalysisError(
            "No two of these runs form a scaling study. Name files of one input on different "
            "numbers of ranks, with the same lattice.shape and run.replicas, or with a length "
            "in proportion to the ranks."
        )
    series.sort(key=lambda each: each["kind"])
    return {"network": network and network._asdict(), "scaling": series}


def load_study(files: Sequence[Path], network: Path | None = None) -> Tree:
    """Without `network`, the model uses the network.json beside the first file, if there is one."""
    points = [point for file in files for point in load(file).points]
    if network is None and (beside := files[0].with_name(NETWORK_FILE)).exists():
        network = beside
    tree = study(points, read_network(network) if network else None)
    if network is None:
        logger.info("There is no %s beside the files, and no --network: no model.", NETWORK_FILE)
    return tree


def describe(series: Tree) -> str:
    """What tells one series from another."""
    first = series["runs"][0]
    swept = [
        f"{printable(key)} {format_setting(key, value)}"
        for key, value in series["swept"].items()
        if key not in ("loading", "lattice.shape")
    ]
    parts = [f"{series['kind'].capitalize()} scaling of {series['measure']}"]
    parts += [format_setting("shape", first["shape"]) + " and longer" * (series["kind"] == "weak")]
    return ", ".join(
        [*parts, f"loading {series['loading']:g}", *swept, f"{series['engine']} engine"]
    )


def _table(entries: Sequence[Tree]) -> Iterator[str]:
    def column(heading: str, key: str, scale: float, digits: int) -> list[Column]:
        cells = [f"{scale * entry[key]:.{digits}f}" for entry in entries if key in entry]
        return [Column(heading, cells)] if cells else []

    columns = [Column("length", [str(entry["shape"][0]) for entry in entries])]
    if measured := "seconds" in entries[0]:
        columns.append(Column("hops/s", [format_number(e["hops_per_second"], 3) for e in entries]))
    columns += column("speed-up", "speed_up", 1, 2) + column("efficiency", "efficiency", 1, 2)
    columns += column("model", "model_efficiency", 1, 2)
    for part in PARTS if measured else ():
        shares = (entry["seconds"][part] / sum(entry["seconds"].values()) for entry in entries)
        columns.append(Column(part, [f"{100 * share:.0f} %" for share in shares]))
    return lay_out(column("ranks", "ranks", 1, 0), columns, [""] * len(entries), 100)


def table_lines(tree: Tree) -> Iterator[str]:
    if network := tree["network"]:
        bandwidth = format_number(network["bandwidth"] / 1e9, 3).replace(MISSING, "unlimited")
        latency = format_number(network["latency"] * 1e6, 3)
        yield f"The model takes a latency of {latency} µs and a bandwidth of {bandwidth} GB/s."
    for index, series in enumerate(tree["scaling"]):
        if index or network:
            yield ""
        yield describe(series)
        yield from _table(series["runs"])
        if network:
            miss = series["model_miss"]
            side = "above" if miss > 0 else "below"
            yield f"At its worst the model lies {abs(miss):.2f} {side} the measured efficiency."
            if not series["model_fits"]:
                yield "It does not fit these runs, so do not trust it. Was the machine busy?"
        if series.get("prediction"):
            yield from ("", "Prediction by the model, not measured", *_table(series["prediction"]))
