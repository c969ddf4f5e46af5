"""Small mixtures, and their results by the master equation."""

import json
from pathlib import Path

import numpy as np

import mpikmc

ROWS = json.loads(Path(__file__).with_name("values.json").read_text())["mixtures"]
PAIR = {"species": ["A", "B"], "nmax": 2, "f": "-0.3*n1**2 + 0.4*n1*n2", "nu": [1, 0.4]}
RING = {
    "model": PAIR,
    "lattice": {"shape": [3, 2], "boundary": "periodic"},
    "loading": {"A": 2 / 3, "B": 0.5},
}
OPEN = {"model": PAIR, "lattice": {"shape": [4]}, "loading": {"A": 0.7, "B": 0.5}}
MEMBRANE = {
    "model": PAIR | {"henry": ["2 1/bar", "0.5 1/bar"]},
    "lattice": {"shape": [4]},
    "transport": {"pressures": [{"A": "1 bar", "B": "2 bar"}, {"B": "0.2 bar"}]},
}
TYPED = {
    "model": {
        "species": ["A", "B"],
        "types": {"cage": {"nmax": [2, 2], "f": "0.3*n1*n2"}, "pocket": {"nmax": 1, "f": "-n2"}},
        "nu": [1, 2],
    },
    "lattice": {
        "shape": [2, 1],
        "net": {
            "cell": [[1.5, 0], [0.4, 1.1]],
            "cavities": [{"at": [0, 0], "type": "cage"}, {"at": [0.6, 0.25], "type": "pocket"}],
            "windows": [
                {"from": 0, "to": 1, "cell": [0, 0]},
                {"from": 1, "to": 0, "cell": [1, 0], "rate": 0.5},
                {"from": 0, "to": 0, "cell": [1, 0], "rate": 0.2},
            ],
        },
    },
    "loading": {"A": 0.5, "B": 0.5},
}


def solved(settings, measure):
    return mpikmc.exact(settings | {"measure": measure})["points"][0][measure]


def misses(estimate, exact):
    """The most standard errors by which an element of an estimate in JSON lies from its value."""
    value, error = (np.array(estimate[key], float) for key in ("value", "error"))
    assert value.shape == np.shape(exact)
    return (abs(value - exact) / error).max()
