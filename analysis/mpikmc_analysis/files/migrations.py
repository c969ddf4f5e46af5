"""What older releases wrote, lifted to today's form as it is read. Nothing else knows of them.

A resumed file keeps its finished measurements as they were, under the newest `format_version`. So
that cannot say what a group lacks: each lift fills in only what is missing, and may act twice.
"""

import json

import numpy as np

from .records import SIMPLE
from .tree import Tree

FORMER_DEFAULTS = {"tracer.particles": "all"}
"""What a release did that did not know a key of the input, where today's default differs."""


def lifted_point(tree: Tree, number: int) -> Tree:
    """Format 1 kept its points in the order of the input. Nets came with format 3."""
    return {"position": number, "net": tree.get("net") or _simple_net(tree)} | tree


def lifted_measurement(tree: Tree, point: Tree) -> Tree:
    """`point` is lifted already. Mixtures came with format 4, and lack nothing."""
    restart = {"field": 0.0, "pushed": 0, "groups": {}} | tree["restart"]
    constants = tree["constants"]
    if "mixture" not in point and "guests" not in constants:
        constants = _former_constants(tree["name"], constants, point) | constants
    return tree | {"constants": constants, "restart": restart}


def _former_constants(name: str, constants: Tree, point: Tree) -> Tree:
    """Before format 3, every hop was one spacing along an axis."""
    match name:
        case "self" | "transport":
            return {"gauge": 1.0, "step": 1}
        case "drift":
            return {"gauge": 1.0, "both_ways": False, "tick_weights": np.eye(3)[constants["axis"]]}
        case "tracer":
            return {"tagged": constants["particles"], "units": np.ones(len(point["net"]["moving"]))}
        case "collective" if "current_shift" not in constants:  # format 1 had no second estimate
            return {"probes": False}
        case "collective" if "free" not in constants:
            hops = 2 * constants["mean_rate"] * constants["bonds"]
            return {"free": hops * point["anisotropy"][0]}
        case "uptake" if "rows" not in constants:  # a curve had a fixed length, and no flaws
            repetitions = 96 if np.prod(point["shape"]) * len(point["net"]["types"]) <= 128 else 24
            return {"rows": len(constants["times"]), "usual_repetitions": repetitions, "reach": 1.0}
    return {}


def _simple_net(point: Tree) -> Tree:
    """The chain, square or cubic one."""
    shape, count = point["shape"], len(point["shape"])
    spans = np.array((*shape, 1, 1)[:3], float)
    if point["boundary"] != "periodic":
        spans[0] += 1
    weights = np.where(spans > 1, point["anisotropy"], 0.0)
    live, kinds = np.flatnonzero(weights), list(zip(spans, weights, strict=True))
    return {
        "name": SIMPLE[count - 1],
        "cell": np.eye(3),
        "positions": np.zeros((1, 3)),
        "windows": np.eye(5, dtype=np.int64)[2 + live],
        "rates": weights[live],
        "types": np.zeros(1, np.int64),
        "cavity_names": json.dumps([""]),
        "window_names": json.dumps([""] * len(live)),
        "parts": 1,
        "likes": np.array([kinds.index(kind) if kind[1] else -1 for kind in kinds[:count]]),
        "moving": live,
        "direction": np.eye(3)[0],
        "along": weights[:count] / weights[0],
        "carrying": weights[:count, None, None],
        "contacts": np.full((1, 1), 2 * weights.sum()),
        "repeats": np.full(1, weights @ weights / (2 * weights.sum() ** 2)),
        "spans": spans,
        "weights": weights,
        "planes": shape[0],
        "gap": 1.0,
    }
