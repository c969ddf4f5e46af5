"""XDMF files, with which ParaView reads the snapshots of a results file as a series in time."""

import logging
import math
import re
import zlib
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree as xml

import h5py
import numpy as np

from mpikmc.storage.folders import failing_to
from mpikmc_analysis.files import SPECIES_BULK, Contents, PointRecord, Unit, as_point

_MOST_PLACES, _AT_ONCE = 1 << 28, 1 << 20
_CURE = "Run again with --resume."


def write_xdmf(path: Path, contents: Contents) -> None:
    """One file for each point and measure that has snapshots: OUT.0000-self.xdmf."""
    series, written = defaultdict(list), set[Path]()
    for group, unit in sorted(contents.snapshots.items()):
        _, point, _, measure, _ = group.split("/")
        series[point, measure].append(unit)
    name = _readable_name(path) if series else path.name
    for (point, measure), units in series.items():
        root = xml.Element("Xdmf", Version="2.0")
        domain = xml.SubElement(root, "Domain")
        frames = xml.SubElement(
            domain, "Grid", Name=measure, GridType="Collection", CollectionType="Temporal"
        )
        record, places = as_point(contents.points[int(point)], int(point)), None
        if not np.array_equal(record.net.cell, np.eye(3)) or record.net.size > 1:
            places = path.with_name(f"{path.stem}.{point}-places.h5")
            if record.box_cavities > _MOST_PLACES:
                logging.getLogger("mpikmc").warning(
                    f"The snapshots in {path} get no XDMF file: the places of "
                    f"{record.box_cavities:,} cavities would not fit into ParaView. "
                    "Read them with h5py."
                )
                continue
            if places not in written:
                written.add(_write_places(places, record))
        for unit in sorted(units, key=lambda unit: unit.tree["time"]):
            _add_frame(frames, name, unit, record, _readable_name(places) if places else None)
        xml.indent(root)
        target = path.with_name(f"{path.stem}.{point}-{measure}.xdmf")
        with failing_to(f"write {target}", _CURE):
            xml.ElementTree(root).write(target, "utf-8", xml_declaration=True)


def _readable_name(path: Path) -> str:
    """XDMF ends a file's name at a colon and trims it, so an awkward one gets a link beside it."""
    plain = re.sub(r"^\s|\s$|[:|\\\x00-\x1f\ud800-\udfff]", "_", path.name)
    if plain == path.name:
        return plain
    link = path.with_name(f"{plain}.{zlib.crc32(bytes(Path(path.name))):08x}.link")
    try:
        if not link.is_symlink():
            link.symlink_to(path.name)
    except OSError as error:
        logging.getLogger("mpikmc").warning(
            f"ParaView cannot read a file named {path.name!r}, and no link to it can be made: "
            f"{error.strerror}. Copy it to {link.name}."
        )
    return link.name


def _write_places(path: Path, point: PointRecord) -> Path:
    """Of all cavities, in spacings, in the order of a snapshot; and their types."""
    lx, ly, lz = (*point.shape, 1, 1)[:3]
    with failing_to(f"write {path}", _CURE), path.open("w+b") as raw, h5py.File(raw, "w") as file:
        places = file.create_dataset("places", (point.box_cavities, 3), np.float32)
        types = file.create_dataset("types", (point.box_cavities,), np.uint8)
        for start in range(0, point.box_cavities, _AT_ONCE):
            indices = np.arange(start, min(start + _AT_ONCE, point.box_cavities))
            z, cavity, y, x = np.unravel_index(indices, (lz, point.net.size, ly, lx))
            places[start : start + _AT_ONCE] = point.net.places(np.column_stack([x, y, z]), cavity)
            types[start : start + _AT_ONCE] = point.net.types[cavity]
    return path


def _add_frame(
    frames: xml.Element, name: str, unit: Unit, point: PointRecord, places: str | None
) -> None:
    """Each cavity is a point at one of the `places` in that file, or else a cell of edge 1."""
    grid = xml.SubElement(frames, "Grid", Name="lattice", GridType="Uniform")
    xml.SubElement(grid, "Time", Value=repr(unit.tree["time"]))
    shape, fields = unit.bulk["lattice"], {"occupancy": f"{name}:/{unit.group}/lattice"}
    names = point.mixture.names if point.mixture else ()
    for species, layer in zip(names, SPECIES_BULK, strict=False):
        fields[f"occupancy of {species}"] = f"{name}:/{unit.group}/{layer}"
    if places:
        count, fields["type"] = math.prod(shape), f"{places}:/types"
        topology = xml.SubElement(grid, "Topology", TopologyType="Polyvertex", NodesPerElement="1")
        topology.set("NumberOfElements", str(count))
        geometry = xml.SubElement(grid, "Geometry", GeometryType="XYZ")
        _add_data(geometry, f"{places}:/places", (count, 3), "Float", 4)
    else:
        corners = " ".join(str(count + 1) for count in shape)
        xml.SubElement(grid, "Topology", TopologyType="3DCoRectMesh", Dimensions=corners)
        geometry = xml.SubElement(grid, "Geometry", GeometryType="ORIGIN_DXDYDZ")
        for values in ("0 0 0", "1 1 1"):
            xml.SubElement(geometry, "DataItem", Dimensions="3", Format="XML").text = values
    for title, source in fields.items():
        field = xml.SubElement(grid, "Attribute", Name=title, Center="Node" if places else "Cell")
        _add_data(field, source, (math.prod(shape),) if title == "type" else shape, "UChar", 1)


def _add_data(
    parent: xml.Element, source: str, shape: tuple[int, ...], kind: str, size: int
) -> None:
    data = xml.SubElement(parent, "DataItem", NumberType=kind, Precision=str(size), Format="HDF")
    data.set("Dimensions", " ".join(map(str, shape)))
    data.text = source
