"""XDMF files, with which ParaView reads the snapshots of a results file as a series in time."""

import logging
import re
import zlib
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree as xml

from mpikmc.errors import RunError
from mpikmc_analysis.files import Contents, Tree, Unit


def write_xdmf(path: Path, contents: Contents) -> None:
    """One file for each point and measure that has snapshots: OUT.0000-self.xdmf."""
    series = defaultdict(list)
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
        for unit in sorted(units, key=lambda unit: unit.tree["time"]):
            _add_frame(frames, name, contents.points[int(point)], unit)
        xml.indent(root)
        target = path.with_name(f"{path.stem}.{point}-{measure}.xdmf")
        try:
            xml.ElementTree(root).write(target, "utf-8", xml_declaration=True)
        except OSError as error:
            raise RunError(
                f"cannot write {target}: {error.strerror}. Run again with --resume."
            ) from error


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


def _add_frame(frames: xml.Element, name: str, point: Tree, unit: Unit) -> None:
    """Each cavity is a cell of edge 1."""
    cells = (*point["shape"], 1, 1)[:3][::-1]
    grid = xml.SubElement(frames, "Grid", Name="lattice", GridType="Uniform")
    xml.SubElement(grid, "Time", Value=repr(unit.tree["time"]))
    corners = " ".join(str(count + 1) for count in cells)
    xml.SubElement(grid, "Topology", TopologyType="3DCoRectMesh", Dimensions=corners)
    geometry = xml.SubElement(grid, "Geometry", GeometryType="ORIGIN_DXDYDZ")
    for values in ("0 0 0", "1 1 1"):
        xml.SubElement(geometry, "DataItem", Dimensions="3", Format="XML").text = values
    field = xml.SubElement(grid, "Attribute", Name="occupancy", Center="Cell")
    size = " ".join(map(str, cells))
    data = xml.SubElement(field, "DataItem", Dimensions=size, NumberType="UChar", Precision="1")
    data.set("Format", "HDF")
    data.text = f"{name}:/{unit.group}/lattice"
