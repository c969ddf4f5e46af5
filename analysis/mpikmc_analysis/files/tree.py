"""Nested dicts as HDF5 groups: arrays are datasets, dicts are groups, the rest are attributes."""

import hashlib
from typing import Any

import h5py
import numpy as np

Tree = dict[str, Any]

SPECIES_BULK = tuple(f"species_{number}" for number in range(4))  # of a snapshot
BULK = ("lattice", "labelled", "private", *SPECIES_BULK)
"""Datasets as large as the lattice. They are no part of a tree, and are read in pieces."""

_PACKED = 1 << 15  # bytes, beyond which an array is compressed


def text(value: str) -> np.ndarray:
    """Of fixed length, which HDF5 keeps under a checksum of its own, unlike variable strings."""
    data = value.encode()
    return np.array(data, h5py.string_dtype("utf-8", max(len(data), 1)))


def write_tree(group: h5py.Group, tree: Tree) -> None:
    """None is left out."""
    for key, value in tree.items():
        if isinstance(value, dict):
            write_tree(group.require_group(key), value)
        elif isinstance(value, np.ndarray) and value.ndim:
            # Series have room for long windows that few runs reach, and so are mostly zeros.
            packing = {"compression": "gzip", "compression_opts": 1}
            group.create_dataset(key, data=value, **(packing if value.nbytes > _PACKED else {}))
        elif value is not None:
            group.attrs[key] = text(value) if isinstance(value, str) else value


def read_attributes(group: h5py.Group) -> Tree:
    def plain(value: Any) -> Any:
        if isinstance(value, bytes):
            return value.decode()
        value = np.asarray(value).tolist()
        return tuple(value) if isinstance(value, list) else value

    return {key: plain(value) for key, value in group.attrs.items()}


def read_tree(group: h5py.Group, skip: tuple[str, ...] = BULK) -> Tree:
    tree = read_attributes(group)
    for key in group:
        if key not in skip:
            item = group[key]
            tree[key] = read_tree(item) if isinstance(item, h5py.Group) else item[()]
    return tree


def checksum(tree: Tree) -> str:
    """The same for a tree and for what is read back of it."""
    digest = hashlib.sha256()
    for key, value in sorted(tree.items()):
        if isinstance(value, dict | str):
            digest.update(
                repr((key, checksum(value) if isinstance(value, dict) else value)).encode()
            )
        elif value is not None:
            array = np.asarray(value)
            digest.update(repr((key, array.shape)).encode())
            digest.update(array.astype("<f8" if array.dtype.kind == "f" else "<i8").tobytes())
    return digest.hexdigest()


def sealed(tree: Tree) -> Tree:
    return tree | {"checksum": checksum(tree)}


def unsealed(tree: Tree) -> Tree:
    """Raises ValueError if the tree is not what was sealed."""
    content = {key: value for key, value in tree.items() if key != "checksum"}
    if tree.get("checksum") != checksum(content):
        raise ValueError("its checksum does not match")
    return content
