"""Reading a results file. docs/file-format.md describes it.

While a job runs, and after it was killed, its newest work lies in the folder OUT.h5.parts. Each
part is a results file of its own, and overlays the main one.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import numpy as np

from .errors import AnalysisError
from .records import FORMAT, FORMAT_VERSION, Measurement, Point, Results
from .tree import Tree, read_attributes, read_tree, unsealed

T = TypeVar("T", Measurement, Point)
_SLICE = 1024  # the most cavities along an axis of a slice


class Unit(NamedTuple):
    """A measurement or a snapshot: its file, its group there, and all it holds but the lattice."""

    file: Path
    group: str
    tree: Tree


@dataclass
class Contents:
    """A results file with its parts. Units are keyed by their group."""

    header: Tree = field(default_factory=dict)
    points: dict[int, Tree] = field(default_factory=dict)
    measurements: dict[str, Unit] = field(default_factory=dict)
    snapshots: dict[str, Unit] = field(default_factory=dict)

    def snapshot_times(self, index: int, measure: str) -> dict[int, float]:
        """Of one measurement, by number and in order."""
        series = snapshot_group(index, measure, 0).rpartition("/")[0] + "/"
        found = (unit for group, unit in self.snapshots.items() if group.startswith(series))
        return dict(sorted((int(unit.group[len(series) :]), unit.tree["time"]) for unit in found))


def parts_folder(path: Path) -> Path:
    return path.with_name(path.name + ".parts")


def point_group(index: int) -> str:
    return f"points/{index:04d}"


def measurement_group(index: int, measure: str) -> str:
    return f"{point_group(index)}/measures/{measure}"


def snapshot_group(index: int, measure: str, number: int) -> str:
    return f"{point_group(index)}/snapshots/{measure}/{number:04d}"


@contextmanager
def opened(path: Path) -> Iterator[h5py.File]:
    """Whatever goes wrong in reading becomes an AnalysisError, but for a missing file."""
    try:
        # Files are replaced whole and never changed, and HDF5's locks fail on Lustre and NFS.
        # Through a Python file it takes none, whatever HDF5_USE_FILE_LOCKING says.
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            yield file
    except (FileNotFoundError, AnalysisError):
        raise
    except (PermissionError, IsADirectoryError) as error:
        reason = "it is a folder" if path.is_dir() else "permission denied"
        raise AnalysisError(f"{path} cannot be read: {reason}. Name a results file.") from error
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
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
        for name, point in file["points"].items():
            contents.points[int(name)] = unsealed(read_tree(point, ("measures", "snapshots")))
            snapshots = [
                s for series in point.get("snapshots", {}).values() for s in series.values()
            ]
            for units, groups in (
                (contents.measurements, point.get("measures", {}).values()),
                (contents.snapshots, snapshots),
            ):
                for group in groups:
                    units[group.name[1:]] = Unit(path, group.name[1:], unsealed(read_tree(group)))


def read_contents(path: Path) -> Contents:
    for _ in range(3):  # a job that ends meanwhile takes its parts away
        parts, contents = sorted(parts_folder(path).glob("*.h5")), Contents()
        try:
            for source in parts if parts and not path.exists() else [path, *parts]:
                _add(contents, source)
        except FileNotFoundError:
            continue
        return contents
    raise AnalysisError(f"{path} does not exist. Name the file that `mpikmc run` wrote.")


def as_record(kind: type[T], tree: Tree, **defaults: Any) -> T:
    return kind(**defaults | {f.name: tree[f.name] for f in fields(kind) if f.name in tree})


def load(path: str | PathLike[str]) -> Results:
    """Read a results file, or what a running or killed job has saved so far."""
    contents = read_contents(Path(path))
    points = {
        point_group(index): as_record(Point, tree | {"swept": json.loads(tree["swept"])})
        for index, tree in sorted(contents.points.items())
    }
    for group, unit in contents.measurements.items():
        point, _, name = group.partition("/measures/")
        points[point].measurements[name] = as_record(Measurement, unit.tree, precision=None)
    header = contents.header
    return Results(
        Path(path), header["input"], header["version"], header["complete"], [*points.values()]
    )


def read_slice(results: Results, point_index: int, measure: str) -> np.ndarray:
    """The final occupancies [x, y] of the first replica, halfway along z; at most 1024 by 1024."""
    group = measurement_group(point_index, measure)
    for path in (*parts_folder(results.path).glob("*.h5"), results.path):
        with opened(path) as file:
            if group in file:
                lattice = file[group]["lattice"]
                return lattice[0, :_SLICE, :_SLICE, lattice.shape[3] // 2]
    raise AnalysisError(f"{results.path} has no lattice for {measure} at point {point_index}.")
