"""Nets and models that reach the corners of the engines."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from mpikmc.engines.contract import Reservoir
from mpikmc.inputs import make_job
from mpikmc.lattice.crystal import Crystal
from mpikmc.lattice.geometry import Flaws, Lattice
from mpikmc.lattice.hosts import HOSTS
from mpikmc.lattice.named import named_net
from mpikmc.model import Type, make_model

ROWS = json.loads(Path(__file__).with_name("values.json").read_text())["nets"]
CORRELATION_FACTORS = {
    "honeycomb": 1 / 3,
    "square": 0.46694,
    "diamond": 0.5,
    "triangular": 0.56006,
    "sc": 0.65311,
    "bcc": 0.72719,
    "fcc": 0.78145,
}
TWO_TYPES = {
    "types": {"cage": {"nmax": 3, "f": [0, 0, -0.8, -1]}, "pocket": {"nmax": 1, "f": [0, -1.2]}}
}
# No symmetry at all, and windows that wrap round y and z, either way, as they cross a cut.
SHEARED = {
    "cell": [[1.5, 0, 0.1], [0.4, 1.1, 0], [-0.2, 0.3, 1.3]],
    "cavities": [
        {"at": [0, 0, 0], "type": "cage"},
        {"at": [0.6, 0.25, 0.5], "type": "pocket"},
        {"at": [0.3, 0.7, 0.1], "type": "cage"},
    ],
    "windows": [
        {"from": 0, "to": 1},
        {"from": 1, "to": 0, "cell": [1, 0, 0], "rate": 0.5},
        {"from": 1, "to": 0, "cell": [1, 1, -1], "rate": 2},
        {"from": 0, "to": 0, "cell": [0, 1, 0], "rate": 0.3},
        {"from": 2, "to": 2, "cell": [-1, 1, 1], "rate": 0.7},
        {"from": 2, "to": 0, "cell": [0, 1, 1], "name": "neck"},
        {"from": 2, "to": 1, "cell": [0, 0, -1], "rate": 1.5},
    ],
}


def settings_of(model, net, shape, loading=1.0, boundary="periodic", **more):
    lattice = {"net": net, "shape": list(shape), "boundary": boundary}
    return {"model": model, "lattice": lattice, "loading": loading, **more}


def point_of(*arguments, **more):
    return make_job(settings_of(*arguments, **more)).points[0]


def with_pocket(rate):
    """A chain, and beside each of its cavities a dead end."""
    windows = [{"from": 0, "to": 0, "cell": [1]}, {"from": 0, "to": 1, "rate": rate}]
    return {"cell": [[1]], "cavities": [{"at": [0]}, {"at": [0.3]}], "windows": windows}


def untyped(net):
    return net | {"cavities": [{"at": cavity["at"]} for cavity in net["cavities"]]}


_POINT = point_of(TWO_TYPES, SHEARED, (2, 2, 2))
TYPED = _POINT.model
ROOMY_TYPES = make_model([Type(20, "0.02*n**2", "cage", 2), Type(5, "-n", "pocket", 1)])


def mixture(species, types, c, nu):
    """Each of the types is (nmax, f, ...), and a tuple has a value for each species."""

    def by_name(value):
        return dict(zip(species, value, strict=True)) if isinstance(value, tuple) else value

    types = [Type(*map(by_name, each)) for each in types]
    return make_model(types, c=c, nu=by_name(tuple(nu)), species=species)


WIDEST = mixture("AB", [((21, 21), "-0.02*n**2 + 0.03*n1*n2")], 0.5, [1, 0.4])
UNLIKE = mixture("AB", [((4, 2), "0.1*n**2 - 0.5*n2**2")], 1, [3, 1])
QUARTET = mixture("ABCD", [((3, 3, 2, 4), "0.2*n1*n3")], 0.3, [1, 2, 0.5, 1])
MIXED_TYPES = mixture(
    "AB",
    [((5, 3), ("-0.1*n**2", "0.2*n**2"), "cage", 2), ((1, 4), "-n1", "pocket")],
    0.5,
    [1, 2],
)


def on(name, shape, periodic=False):
    """The lattice of a named net, a host, or "sheared"."""
    if name == "sheared":
        return replace(_POINT.lattice, shape=shape, periodic=periodic)
    return Lattice(shape, periodic, given=HOSTS[name].net if name in HOSTS else named_net(name))


def random_state(rng, model, lattice, replicas, p=None):
    """[replica, x, y, z × cavity], evenly drawn or from p[type, n]."""
    fits = np.isfinite(model.f)
    p = fits / fits.sum(axis=1, keepdims=True) if p is None else p
    size = (replicas, *lattice.extents)
    cavities = [rng.choice(model.states.size, size, p=p[kind]) for kind in lattice.net.types]
    return np.stack(cavities, axis=-1).reshape(replicas, *lattice.grid)


def flawed(lattice, crystal=None, *flaws):
    """`flaws` are the shares that are closed inside and at the surface, and its rate."""
    return replace(
        lattice, crystal=crystal and Crystal(crystal, lattice.shape), flaws=Flaws(*flaws)
    )


def full(model):
    """[species]: the loading at which it alone fills all cavities."""
    return (model.states.counts[:, None] * np.isfinite(model.f)).max(axis=2) @ model.shares


def gases(model, lattice, left, right):
    """The reservoirs at those loadings; round a crystal both are the left one, all labelled."""
    if lattice.periodic:
        return None
    ends = ((left, 8),) * 2 if lattice.crystal else ((left, 7), (right, 2))
    if model.states.species > 1:  # then a gas labels all or none
        ends = [(n / 2, 8 * (labelled > 4)) for n, labelled in ends]
    rate = lattice.flaws.surface_rate
    return tuple(Reservoir.at(model, model.equilibrium(n), labelled, rate) for n, labelled in ends)
