"""A point as the tree that a file holds, and back."""

import json
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from .records import (
    SIMPLE,
    Body,
    FlawsRecord,
    Laboratory,
    Measurement,
    MixtureRecord,
    NetRecord,
    PointRecord,
    Types,
)
from .tree import Tree

T = TypeVar(
    "T", Body, FlawsRecord, Laboratory, Measurement, MixtureRecord, NetRecord, PointRecord, Types
)


def as_record(kind: type[T], tree: Tree, **defaults: Any) -> T:
    found = {f.name: tree[f.name] for f in fields(kind) if f.name in tree}
    names: Tree = {
        key: tuple(json.loads(text)) for key, text in found.items() if key.endswith("names")
    }
    return kind(**defaults | found | names)


def point_tree(point: PointRecord) -> Tree:
    """Without its measurements and its settings."""

    def tree(record: Any) -> Tree:
        own = {f.name: getattr(record, f.name) for f in fields(record)}
        return own | {key: json.dumps(names) for key, names in own.items() if key.endswith("names")}

    own = tree(point) | {"net": tree(point.net), "types": tree(point.types)}
    own |= {"crystal": point.crystal and tree(point.crystal), "flaws": tree(point.flaws)}
    own["laboratory"] = tree(point.laboratory)
    left_out = ["measurements", "number", "swept", "types" * (point.types.names == ("",))]
    left_out += "crystal" * (not point.crystal), "flaws" * (not point.flaws.any)
    left_out.append("laboratory" * (point.laboratory == Laboratory()))
    left_out += "mixture" * (not point.mixture), "lag" * (not point.lag)
    if point.mixture:
        guests = {str(a): point_tree(guest) for a, guest in enumerate(point.mixture.guests)}
        own["mixture"] = tree(point.mixture) | {"guests": guests}
    return {key: value for key, value in own.items() if key not in left_out}


def as_point(tree: Tree, number: int) -> PointRecord:
    net = as_record(NetRecord, tree["net"]) if "net" in tree else _simple_net(tree)
    lone = Types(("",), np.ones(1), tree["f"][None], tree["p"][None], tree["rates"][None, None])
    types = as_record(Types, tree["types"]) if "types" in tree else lone
    more = {"swept": json.loads(tree["swept"]), "number": number, "net": net, "types": types}
    more["crystal"] = as_record(Body, tree["crystal"]) if "crystal" in tree else None
    more["laboratory"] = as_record(Laboratory, tree.get("laboratory", {}))
    if "mixture" in tree:
        trees = (each for _, each in sorted(tree["mixture"]["guests"].items()))
        guests = tuple(as_point(each | {"swept": tree["swept"]}, number) for each in trees)
        more["mixture"] = as_record(MixtureRecord, tree["mixture"] | {"guests": guests})
    return as_record(
        PointRecord, tree | more | {"flaws": as_record(FlawsRecord, tree.get("flaws", {}))}
    )


def _simple_net(tree: Tree) -> NetRecord:
    """That of the format versions 1 and 2, which knew only chain, square and cubic lattices."""
    count, spans = len(tree["shape"]), np.array((*tree["shape"], 1, 1)[:3], float)
    spans[0] += tree["boundary"] != "periodic"
    weights = np.array(tree["anisotropy"]) * (spans > 1)
    live, kinds = np.flatnonzero(weights), list(zip(spans, weights, strict=True))
    return NetRecord(
        name=SIMPLE[count - 1],
        cell=np.eye(3),
        positions=np.zeros((1, 3)),
        windows=np.eye(5, dtype=np.int64)[2 + live],
        rates=weights[live],
        types=np.zeros(1, np.int64),
        cavity_names=("",),
        window_names=("",) * len(live),
        parts=1,
        likes=np.array([kinds.index(kind) if kind[1] else -1 for kind in kinds[:count]]),
        moving=live,
        direction=np.eye(3)[0],
        along=weights[:count] / weights[0],
        carrying=weights[:count, None, None],
        contacts=np.full((1, 1), 2 * weights.sum()),
        repeats=np.full(1, weights @ weights / (2 * weights.sum() ** 2)),
        spans=spans,
        weights=weights,
        planes=tree["shape"][0],
        gap=1.0,
    )
