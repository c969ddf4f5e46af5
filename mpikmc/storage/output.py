"""The output of a job: one file, and while the job runs a folder of parts beside it.

Each team saves its own task as a part, whenever it likes. At the end the parts are joined into the
file. A job of one task saves straight to the file.
"""

import json
import shutil
import socket
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import h5py

from mpikmc.errors import RunError
from mpikmc.inputs import Job
from mpikmc.parallel import Team
from mpikmc.point import Point
from mpikmc.storage import folders, joining
from mpikmc.storage.lock import Claim, Lock
from mpikmc.storage.writer import Bulk, Filler, write_file
from mpikmc.theory import describe
from mpikmc_analysis import files
from mpikmc_analysis.errors import AnalysisError
from mpikmc_analysis.files import Tree, read_attributes, sealed, text, write_tree
from mpikmc_analysis.version import __version__

_POINTS = "all-points"  # the part that holds no unit, and the points as a resume has placed them


def _point_tree(point: Point, position: int, stored: Tree | None) -> Tree:
    """What an earlier run stored stays as it is: this CPU might round it differently."""
    tree = stored or files.point_tree(describe(point))
    settings = {"swept": json.dumps(point.swept), "identity": json.dumps(point.identity)}
    return tree | settings | {"position": position}


def _stamp(path: Path) -> str | None:
    """What tells this version of the file from all others that had its name."""
    with suppress(FileNotFoundError, AnalysisError), files.opened(path) as file:
        return str(read_attributes(file).get("stamp"))
    return None


class Output:
    """The root makes it, and all ranks get a copy, on which they call `begin`."""

    _lock: Lock | Claim
    _caching: bool

    def __init__(self, path: Path, job: Job, resumed: files.Contents) -> None:
        self.path, self.job = path, job
        self.points = {
            point.index: _point_tree(point, position, resumed.points.get(point.index))
            for position, point in enumerate(job.points)
        }
        self._afresh, self._parts = not resumed.points, files.parts_folder(path)
        tasks = {files.measurement_group(p.index, name) for p in job.points for name in p.measures}
        self._is_single = (
            len(tasks | resumed.measurements.keys()) == 1
            and not (job.points[0].snapshots or resumed.snapshots)
            and all(unit.file == path for unit in resumed.measurements.values())
        )
        self._latest = {unit.group: unit.file for unit in resumed.units() if unit.file != path}
        self._generation = max(map(files.generation, resumed.parts), default=0)
        self._outdated = {
            part for part in resumed.parts if not part.name.startswith(_POINTS)
        } - set(self._latest.values())
        self._has_moved = any(
            index not in resumed.points or resumed.points[index]["position"] != tree["position"]
            for index, tree in self.points.items()
        )
        self._resumed = {path, *self._latest.values()}

    def _filler(self, points: Iterable[int], units: Mapping[str, Tree], complete: bool) -> Filler:
        def fill(file: h5py.File) -> None:
            file["input"] = text(self.job.text)
            header = {"format": files.FORMAT, "format_version": files.FORMAT_VERSION}
            state = {"version": __version__, "complete": complete, "stamp": folders.token()}
            write_tree(file, header | state)
            for index in points:
                write_tree(file, {files.point_group(index): sealed(self.points[index])})
            write_tree(file, {group: sealed(tree) for group, tree in units.items()})

        return fill

    def begin(self, world: Team, lock: Lock | None) -> None:
        """A new output holds the input and the theory from the start. The root has the lock."""
        claim = world.broadcast(lock.claim if lock else None)
        assert claim
        self._lock, self._caching = lock or claim, world.any(folders.is_caching(self.path.parent))
        world.on_root(self._clear)
        if not self._is_single:
            folders.check_shared(world, self._parts / "probe")
        if self._has_moved:
            path = self.path if self._afresh else self._new_part(world, _POINTS)
            filler = self._filler(self.points, {}, False)
            write_file(world, path, {}, lambda: filler, self._lock.confirm)
        is_shared = world.size > 1 and not self._afresh
        if is_shared and (stamp := world.on_root(lambda: _stamp(self.path))):
            world.on_each(lambda: self._await(stamp))

    def writers(self, ranks: int) -> int:
        """How many of these ranks write at once."""
        return 1 if self._caching else ranks

    def _new_part(self, team: Team, group: str) -> Path:
        self._generation += 1
        name = files.part_name(group, self._generation, folders.token())
        return self._parts / team.broadcast(name)

    def _clear(self) -> None:
        """Of drafts, and of parts that do not count. The folder stays: nodes may remember it."""
        folders.remove_drafts(self.path)
        with folders.failing_to(f"prepare {self._parts}"):
            for file in self._parts.iterdir() if self._parts.is_dir() else ():
                if self._afresh or file in self._outdated or file.suffix == ".tmp":
                    file.unlink(missing_ok=True)
            if not self._is_single:
                self._parts.mkdir(exist_ok=True)

    def _await(self, stamp: str) -> None:
        if not folders.comes_true(lambda: _stamp(self.path) == stamp, self.path, folders.MEMORY):
            raise RunError(
                f"{socket.gethostname()} does not see the same {self.path} as rank 0. Nothing is "
                "lost. Check that node's mount of the file system, then run again with --resume."
            )

    def save(
        self,
        team: Team,
        point: Point,
        group: str,
        bulk: Mapping[str, Bulk],
        unit: Callable[[], Tree],
    ) -> files.Unit:
        """Save one measurement or snapshot. All ranks call `unit`, once the bulk is written."""
        tree: Tree = {}

        def describe_unit() -> Filler:
            tree.update(unit())
            return self._filler([point.index], {group: tree}, self._is_single and tree["finished"])

        path = self.path if self._is_single else self._new_part(team, group)
        placed = {f"{group}/{name}": item for name, item in bulk.items()}
        write_file(team, path, placed, describe_unit, self._lock.confirm)
        if team.is_root and not self._is_single:
            if earlier := self._latest.get(group):
                folders.discard(earlier)
            self._latest[group] = path
        return files.Unit(path, group, tree, {name: item.shape for name, item in bulk.items()})

    def seconds_to_join(self, sizes: list[float], ranks: int) -> float:
        """Units of that many bytes each."""
        seconds = joining.expected_seconds(len(sizes), sum(sizes), self.writers(ranks))
        return 0 if self._is_single else seconds

    def join(
        self, world: Team, contents: files.Contents, complete: bool, is_late: Callable[[], bool]
    ) -> bool:
        """Move the parts into the file. `contents` are the root's, and have every unit.

        False if time ran out. The parts then stay, and readers take them as they are.
        """
        if not self._is_single:
            units = contents.units()
            new = {unit.file for unit in units} - self._resumed

            def fill(file: h5py.File) -> None:
                copied = joining.copy_units(file, units, new, is_late)
                rest = (i for i in self.points if files.point_group(i) not in copied)
                self._filler(rest, {}, complete)(file)

            bulk = joining.large_bulk(world, units, is_late)
            try:
                write_file(
                    world, self.path, bulk, lambda: fill, self._lock.confirm, collective=False
                )
            except joining.OutOfTime:
                return False
        if world.is_root:
            for part in files.list_parts(self.path):  # an older one must not outlive a newer
                folders.discard(part)
            shutil.rmtree(self._parts, ignore_errors=True)
        return True
