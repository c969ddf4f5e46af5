"""A point as the tree that a file holds, and back."""

import json
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from .records import Body, FlawsRecord, Laboratory, MixtureRecord, NetRecord, PointRecord, Types
from .tree import Tree

T = TypeVar("T")


def as_record(kind: type[T], tree: Tree, **more: Any) -> T:
    """Lists of names are stored as JSON."""
    found = {key: value for key, value in tree.items() if key in kind.__annotations__}
    names = {key: tuple(json.loads(text)) for key, text in found.items() if key.endswith("names")}
    return kind(**found | names | more)


def _as_tree(record: Any) -> Tree:
    own = {each.name: getattr(record, each.name) for each in fields(record)}
    return own | {key: json.dumps(names) for key, names in own.items() if key.endswith("names")}


def point_tree(point: PointRecord) -> Tree:
    """Without its measurements and its settings, and without what it does not have."""
    tree = _as_tree(point) | {
        "net": _as_tree(point.net),
        "types": _as_tree(point.types) if any(point.types.names) else None,
        "crystal": _as_tree(point.crystal) if point.crystal else None,
        "flaws": _as_tree(point.flaws) if point.flaws.any else None,
        "laboratory": _as_tree(point.laboratory) if point.laboratory != Laboratory() else None,
        "lag": point.lag or None,
        **dict.fromkeys(("measurements", "number", "swept")),
    }
    if point.mixture:
        guests = {str(a): point_tree(guest) for a, guest in enumerate(point.guests)}
        tree["mixture"] = _as_tree(point.mixture) | {"guests": guests}
    return {key: value for key, value in tree.items() if value is not None}


def as_point(tree: Tree, number: int) -> PointRecord:
    lone = Types(("",), np.ones(1), tree["f"][None], tree["p"][None], tree["rates"][None, None])
    mixture = None
    if "mixture" in tree:
        trees = (each for _, each in sorted(tree["mixture"]["guests"].items()))
        guests = tuple(as_point(each | {"swept": tree["swept"]}, number) for each in trees)
        mixture = as_record(MixtureRecord, tree["mixture"], guests=guests)
    return as_record(
        PointRecord,
        tree,
        swept=json.loads(tree["swept"]),
        number=number,
        net=as_record(NetRecord, tree["net"]),
        types=as_record(Types, tree["types"]) if "types" in tree else lone,
        crystal=as_record(Body, tree["crystal"]) if "crystal" in tree else None,
        flaws=as_record(FlawsRecord, tree.get("flaws", {})),
        laboratory=as_record(Laboratory, tree.get("laboratory", {})),
        mixture=mixture,
    )
