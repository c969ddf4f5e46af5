"""Reading a results file. docs/file-format.md describes it.

While a job runs, and after it was killed, its newest work lies in the folder OUT.h5.parts. Each
part is a results file of its own, and overlays the main one.
"""

import errno
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from ..errors import AnalysisError
from .migrations import lifted_measurement, lifted_point
from .points import as_point, as_record
from .records import FORMAT, FORMAT_VERSION, Measurement, PointRecord, Results
from .tree import BULK, Tree, read_attributes, read_tree, unsealed

_SLICE = 1024  # the most cavities along an axis of a slice


class Unit(NamedTuple):
    """A measurement or a snapshot: its file, its group there, all it holds but its bulk, and the
    shapes of that."""

    file: Path
    group: str
    tree: Tree
    bulk: dict[str, tuple[int, ...]]


@dataclass
class Contents:
    """A results file with its parts. Units are keyed by their group."""

    header: Tree = field(default_factory=dict)
    points: dict[int, Tree] = field(default_factory=dict)
    measurements: dict[str, Unit] = field(default_factory=dict)
    snapshots: dict[str, Unit] = field(default_factory=dict)
    parts: list[Path] = field(default_factory=list)  # those that were read

    def add(self, unit: Unit) -> None:
        (self.snapshots if "/snapshots/" in unit.group else self.measurements)[unit.group] = unit

    def units(self) -> list[Unit]:
        return [*self.measurements.values(), *self.snapshots.values()]

    def snapshot_times(self, index: int, measure: str) -> dict[int, float]:
        """Of one measurement, by number and in order."""
        series = snapshot_group(index, measure, 0).rpartition("/")[0] + "/"
        found = (unit for group, unit in self.snapshots.items() if group.startswith(series))
        return dict(sorted((int(unit.group[len(series) :]), unit.tree["time"]) for unit in found))


def parts_folder(path: Path) -> Path:
    return path.with_name(path.name + ".parts")


def part_name(group: str, generation: int, token: str) -> str:
    return f"{group.replace('/', '-')}.{generation}.{token}.h5"


def generation(part: Path) -> int:
    """Of two parts with the same unit, the newer has the higher one."""
    return int(found[1]) if (found := re.search(r"\.(\d+)\.\w+\.h5$", part.name)) else 0


def list_parts(path: Path) -> list[Path]:
    """The oldest first."""
    try:
        parts = [file for file in parts_folder(path).iterdir() if file.suffix == ".h5"]
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENOTDIR, errno.ESTALE):
            raise AnalysisError(
                f"{parts_folder(path)} cannot be read: {error.strerror}. It may hold the newest "
                "work, so mend that first."
            ) from error
        return []
    return sorted(parts, key=lambda part: (generation(part), part))


def point_group(index: int) -> str:
    return f"points/{index:04d}"


def measurement_group(index: int, measure: str) -> str:
    return f"{point_group(index)}/measures/{measure}"


def snapshot_group(index: int, measure: str, number: int) -> str:
    return f"{point_group(index)}/snapshots/{measure}/{number:04d}"


@contextmanager
def opened(path: Path, in_memory: bool = False) -> Iterator[h5py.File]:
    """Whatever goes wrong in reading becomes an AnalysisError, but for a missing file."""
    try:
        # Files are replaced whole and never changed, and HDF5's locks fail on Lustre and NFS.
        # Through a Python file it takes none, whatever HDF5_USE_FILE_LOCKING says.
        with path.open("rb") as raw:
            source = h5py.h5f.open_file_image(raw.read()) if in_memory else raw
            with h5py.File(source, "r") as file:
                yield file
    except (FileNotFoundError, AnalysisError):
        raise
    except (PermissionError, IsADirectoryError) as error:
        reason = "it is a folder" if path.is_dir() else "permission denied"
        raise AnalysisError(f"{path} cannot be read: {reason}. Name a results file.") from error
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        if getattr(error, "errno", None) == errno.ESTALE:  # on NFS, another node has removed it
            raise FileNotFoundError(path) from error
        if not h5py.is_hdf5(path):
            raise AnalysisError(
                f"{path} is not an HDF5 file. Name the file that `mpikmc run` wrote."
            ) from error
        raise AnalysisError(
            f"{path} is damaged ({error}). Restore it from a copy, or remove it and run again."
        ) from error


def _add(contents: Contents, path: Path) -> None:
    with opened(path) as file:
        header = read_attributes(file)
        if header.get("format") != FORMAT:
            raise AnalysisError(
                f"{path} is not from mpikmc. Name the file that `mpikmc run` wrote."
            )
        if header["format_version"] > FORMAT_VERSION:
            raise AnalysisError(
                f"{path} has format version {header['format_version']}, from mpikmc "
                f"{header['version']}; this one reads up to {FORMAT_VERSION}. Upgrade mpikmc."
            )
        contents.header = header | {"input": file["input"][()].decode()}
        for name in file["points"]:
            group = file["points"][name]
            point = contents.points[int(name)] = _read_point(group)
            for each in _members(group, "measures"):
                tree = lifted_measurement(unsealed(read_tree(each)), point)
                contents.add(_unit(path, each, tree))
            for series in _members(group, "snapshots"):
                for each in _members(series, "."):
                    contents.add(_unit(path, each, unsealed(read_tree(each))))


def _read_point(group: h5py.Group) -> Tree:
    tree = unsealed(read_tree(group, ("measures", "snapshots")))
    return lifted_point(tree, int(group.name.rpartition("/")[2]))


def _unit(path: Path, group: h5py.Group, tree: Tree) -> Unit:
    return Unit(path, group.name[1:], tree, {key: group[key].shape for key in BULK if key in group})


def read_again(measurement: Unit) -> Tree:
    """All that it holds but its bulk, which a plan does not carry about."""
    with opened(measurement.file) as file:
        group = file[measurement.group]
        return lifted_measurement(unsealed(read_tree(group)), _read_point(group.parent.parent))


def _members(parent: h5py.Group, name: str) -> list[h5py.Group]:
    """Looked up one by one, since h5py's `get` and `values` give None for a damaged one."""
    return [parent[name][key] for key in parent[name]] if name == "." or name in parent else []


def _version(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return (facts := path.stat()).st_ino, facts.st_mtime_ns
    return None


def read_contents(path: Path) -> Contents:
    """A running job replaces its parts meanwhile, and in the end the file."""
    version, contents, read = _version(path), Contents(), set[Path]()
    for _ in range(100):
        parts = list_parts(path)
        for source in (path, *parts):
            if source not in read:
                with suppress(FileNotFoundError):
                    _add(contents, source)
                    read.add(source)
        if version != (version := _version(path)):
            contents, read = Contents(), set()
        elif read.issuperset(parts):
            break
    else:
        raise AnalysisError(f"parts of {path} are listed, but cannot be opened. Try again later.")
    contents.parts = sorted(read - {path})
    if not read:
        raise AnalysisError(f"{path} does not exist. Name the file that `mpikmc run` wrote.")
    return contents


def as_measurement(tree: Tree) -> Measurement:
    return as_record(Measurement, {"precision": None} | tree)


def points_of(contents: Contents) -> list[PointRecord]:
    """In the order of the input. A point that a resume added has a later number."""
    order = sorted(contents.points, key=lambda i: (contents.points[i]["position"], i))
    points = {point_group(index): as_point(contents.points[index], index) for index in order}
    for group, unit in contents.measurements.items():
        point, _, name = group.partition("/measures/")
        points[point].measurements[name] = as_measurement(unit.tree)
    return list(points.values())


def load(path: str | PathLike[str]) -> Results:
    """Read a results file, or what a running or killed job has saved so far."""
    contents = read_contents(Path(path))
    header, points = contents.header, points_of(contents)
    return Results(Path(path), header["input"], header["version"], header["complete"], points)


def read_slice(results: Results, point_index: int, measure: str) -> np.ndarray:
    """The final occupancies [x, y, cavity] of the first replica, in the cells halfway along z."""
    group = measurement_group(results.points[point_index].number, measure)
    for path in (*reversed(list_parts(results.path)), results.path):
        with suppress(FileNotFoundError), opened(path) as file:
            if group in file:
                lattice = file[group]["lattice"]
                size = results.points[point_index].net.size
                first, most = lattice.shape[3] // size // 2 * size, max(_SLICE // size, 4)
                return lattice[0, :most, :most, first : first + size]
    raise AnalysisError(f"{results.path} has no lattice for {measure} at point {point_index}.")
