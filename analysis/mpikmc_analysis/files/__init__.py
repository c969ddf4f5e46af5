"""The results file: its records, and how they are read and written."""

from .points import as_point, point_tree
from .reader import (
    Contents,
    Unit,
    as_measurement,
    generation,
    list_parts,
    measurement_group,
    opened,
    part_name,
    parts_folder,
    point_group,
    points_of,
    read_contents,
    snapshot_group,
)
from .records import FORMAT, FORMAT_VERSION, SIMPLE, Measurement, Net, Point, Types
from .tree import Tree, read_attributes, read_tree, sealed, text, unsealed, write_tree

__all__ = [
    "FORMAT",
    "FORMAT_VERSION",
    "SIMPLE",
    "Contents",
    "Measurement",
    "Net",
    "Point",
    "Tree",
    "Types",
    "Unit",
    "as_measurement",
    "as_point",
    "generation",
    "list_parts",
    "measurement_group",
    "opened",
    "part_name",
    "parts_folder",
    "point_group",
    "point_tree",
    "points_of",
    "read_attributes",
    "read_contents",
    "read_tree",
    "sealed",
    "snapshot_group",
    "text",
    "unsealed",
    "write_tree",
]
