"""The output of a job: one file, and while the job runs a folder of parts beside it.

Each team saves its own task as a part, whenever it likes. At the end all ranks join the parts
into the file. A job of one task saves straight to the file.
"""

import itertools
import json
import math
import shutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from pathlib import Path

from mpikmc.engines.start import CHUNK
from mpikmc.errors import RunError
from mpikmc.inputs import Job, Point
from mpikmc.parallel import Team
from mpikmc.storage.writer import Bulk, Piece, Shape, write_file
from mpikmc.storage.xdmf import write_xdmf
from mpikmc.theory import describe
from mpikmc_analysis import reader
from mpikmc_analysis.records import FORMAT, FORMAT_VERSION
from mpikmc_analysis.tree import BULK, Tree, sealed
from mpikmc_analysis.version import __version__


def _point_tree(point: Point, stored: Tree | None) -> Tree:
    """What an earlier run stored stays as it is: this CPU might round it differently."""
    if (tree := stored) is None:
        record = describe(point)
        tree = {f.name: getattr(record, f.name) for f in fields(record) if f.name != "measurements"}
    return sealed(tree | {"swept": json.dumps(point.swept), "identity": json.dumps(point.identity)})


class Output:
    def __init__(self, path: Path, job: Job, resumed: reader.Contents) -> None:
        self.path, self.job = path, job
        self._parts, self._stored = reader.parts_folder(path), resumed.points
        tasks = {reader.measurement_group(p.index, name) for p in job.points for name in p.measures}
        self._is_single = (
            len(tasks | resumed.measurements.keys()) == 1
            and not (job.points[0].snapshots or resumed.snapshots)
            and all(unit.file == path for unit in resumed.measurements.values())
        )

    def _tree(self, points: tuple[Point, ...], units: Mapping[str, Tree], complete: bool) -> Tree:
        header = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": __version__}
        described = {
            reader.point_group(p.index): _point_tree(p, self._stored.get(p.index)) for p in points
        }
        units = {group: sealed(tree) for group, tree in units.items()}
        return header | {"complete": complete} | described | units

    def begin(self, team: Team, afresh: bool) -> None:
        """A new output holds the input and the theory from the start."""

        def clear() -> None:
            try:
                if afresh and self._parts.exists():
                    shutil.rmtree(self._parts)
                if not self._is_single:
                    self._parts.mkdir(exist_ok=True)
            except OSError as error:
                raise RunError(f"cannot prepare {self._parts}: {error.strerror}.") from error

        team.on_root(clear)
        if afresh:
            self._write_all(team, {}, {}, complete=False)

    def _write_all(
        self, team: Team, bulk: Mapping[str, Bulk], units: Mapping[str, Tree], complete: bool
    ) -> None:
        def content() -> tuple[str, Tree]:
            return self.job.text, self._tree(
                self.job.points, units, complete
            ) if team.is_root else {}

        write_file(team, self.path, bulk, content)

    def save(
        self,
        team: Team,
        point: Point,
        group: str,
        bulk: Mapping[str, Bulk],
        unit: Callable[[], Tree],
    ) -> None:
        """Save one measurement or snapshot. All ranks call `unit`, once the bulk is written."""

        def content() -> tuple[str, Tree]:
            tree = unit()
            complete = self._is_single and tree["finished"]
            described = self._tree((point,), {group: tree}, complete) if team.is_root else {}
            return self.job.text, described

        path = self.path if self._is_single else self._parts / f"{group.replace('/', '-')}.h5"
        write_file(team, path, {f"{group}/{name}": item for name, item in bulk.items()}, content)

    def join(self, team: Team, complete: bool) -> None:
        """Move the parts into the file."""
        if not self._is_single:
            contents = team.on_each(
                lambda: reader.read_contents(self.path) if team.is_root else None
            )
            units = contents.measurements | contents.snapshots if contents else {}
            sources = team.on_root(lambda: [s for unit in units.values() for s in _bulk_of(unit)])
            bulk = {
                name: Bulk(
                    shape, _copies(file, name, shape, (team.rank - i) % team.size, team.size)
                )
                for i, (file, name, shape) in enumerate(sources)
            }
            self._write_all(
                team, bulk, {group: unit.tree for group, unit in units.items()}, complete
            )
            team.on_root(lambda: write_xdmf(self.path, contents) if contents else None)
        if team.is_root:
            shutil.rmtree(self._parts, ignore_errors=True)


def _bulk_of(unit: reader.Unit) -> list[tuple[Path, str, Shape]]:
    with reader.opened(unit.file) as file:
        group = file[unit.group]
        return [
            (unit.file, f"{unit.group}/{name}", group[name].shape) for name in BULK if name in group
        ]


def _copies(path: Path, name: str, shape: Shape, first: int, step: int) -> Iterator[Piece]:
    """Every `step`-th run of at most CHUNK bytes of a dataset, counted from `first`."""
    axis = next(a for a in range(len(shape)) if math.prod(shape[a + 1 :]) <= CHUNK)
    length = CHUNK // math.prod(shape[axis + 1 :])
    corners = itertools.product(*map(range, shape[:axis]))
    runs = [(*corner, start) for corner in corners for start in range(0, shape[axis], length)]
    for *outer, start in runs[first::step]:
        with reader.opened(path) as file:
            block = file[name][(*(slice(i, i + 1) for i in outer), slice(start, start + length))]
        yield Piece((*outer, start, *[0] * (len(shape) - axis - 1)), block)
