"""Nets from .cgd files, against the same nets by name."""

import numpy as np
import pytest

from mpikmc.errors import InputError
from mpikmc.inputs import read_job
from mpikmc.lattice.cgd import read_cgd
from mpikmc.lattice.conduction import conduction
from mpikmc.lattice.geometry import Lattice
from support import write_input


def entry(*lines, name="mine"):
    return "\n".join(["CRYSTAL", f"NAME {name}", *lines, "END", ""])


CUBE = "CELL 2.3094 2.3094 2.3094 90 90 90"
NODE, EDGE = "NODE a 4 1/8 1/8 1/8", "EDGE 1/8 1/8 1/8 -1/8 -1/8 -1/8"
DIAMOND = entry("GROUP Fd-3m", CUBE, NODE, EDGE)


@pytest.mark.parametrize(
    ("text", "cavities", "neighbours"),
    [
        (DIAMOND, 8, 4),
        (entry("GROUP Fd-3m:1", CUBE, "NODE a 4 0 0 0", "EDGE a .25 .25 .25"), 8, 4),
        (
            entry("group F d -3 m", CUBE, "atom 1 4 0.125 0.125 0.125  # no edges: the nearest"),
            8,
            4,
        ),
        (
            entry(
                "GROUP Im-3m",
                "CELL 1.1547 1.1547 1.1547",
                "90 90 90",
                "VERTICES",
                "1 8 0 0 0",
                "EDGE_CENTER .25 .25 .25",
            ),
            2,
            8,
        ),
        (
            entry(
                "GROUP p6mm",
                "CELL 1.73205 1.73205 120",
                "NODE 1 3 0.333 0.667",
                "EDGE 0.333 0.667 0.667 0.333",
            ),
            2,
            3,
        ),
        (entry("GROUP R-3m", "CELL 1 1 1 60 60 60", "NODE 1 12 0 0 0"), 1, 12),
        (entry("GROUP R-3m", "CELL 1 1 2.44949 90 90 120", "NODE 1 12 0 0 0"), 3, 12),
    ],
    ids=["origin 2", "origin 1", "nearest", "lines go on", "plane", "rhombohedral", "hexagonal"],
)
def test_the_group_makes_the_whole_net(text, cavities, neighbours):
    net = read_cgd(text, "x.cgd")
    assert list(map(len, net.exits)) == [neighbours] * cavities
    assert np.linalg.norm(net.displacements, axis=1) == pytest.approx(1, abs=1e-4)
    lattice = Lattice((2,) * net.dimensions, True, given=net)
    along = conduction(lattice).along(lattice.direction(0))
    assert along == pytest.approx(neighbours / (2 * net.dimensions), rel=1e-4)


def test_a_cell_is_enlarged_until_no_window_leads_past_the_next(caplog):
    net = read_cgd(entry("CELL 1 1 90", "NODE 1 4 0 0", "EDGE 0 0 0 1", "EDGE 0 0 2 1"), "x.cgd")
    assert (net.size, abs(net.offsets).max()) == (2, 1)
    assert {tuple(row) for row in abs(net.displacements).round(9)} == {(0, 1, 0), (2, 1, 0)}
    assert "blocks of 2×1" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no net"),
        ("model: {nmax: 2}", "line 1: a net must start here"),
        (
            DIAMOND + DIAMOND.replace("mine", "yours"),
            "2 nets. Name one, as x.cgd:NAME. It has 'mine', 'yours'",
        ),
        (DIAMOND.replace("END", ""), "no END"),
        (DIAMOND.replace("CRYSTAL", "PERIODIC_GRAPH"), "gives no places"),
        (DIAMOND.replace("Fd-3m", "Fq-3m"), "line 3: the group 'Fq-3m' is unknown"),
        (DIAMOND.replace("a 4", "a 6"), "line 5: this node should have 6 edges, but gets 4"),
        (DIAMOND.replace("CELL 2.3094", "CELL 2,3094"), "line 4: '2,3094' is no number"),
        (DIAMOND.replace("CELL 2.3094", "CELL 3"), "lacks the symmetry"),
        (DIAMOND.replace("90 90 90", "170 170 170"), "no cell has these"),
        (DIAMOND.replace(CUBE, ""), "CELL must give"),
        (
            DIAMOND.replace("-1/8 -1/8 -1/8", "0.3 0.2 0.1"),
            "line 6: this edge ends where there is no",
        ),
        (DIAMOND.replace(EDGE, "EDGE a b"), "no node 'b'"),
        (DIAMOND.replace(EDGE, NODE.replace("a 4", "b 4")), "lies on another"),
        (DIAMOND.replace("EDGE", "EGDE"), "'EGDE' is unknown"),
        (DIAMOND.replace(EDGE, "").replace("a 4", "a 3"), "more than 3 nodes are nearest"),
    ],
    ids=lambda value: value[:20] if "CRYSTAL" not in value else "",
)
def test_faults_are_named(text, words):
    with pytest.raises(InputError, match=words):
        read_cgd(text, "x.cgd")


def test_an_input_finds_its_file_beside_it_and_its_nodes_name_the_types(tmp_path):
    fluorite = entry(
        "GROUP Fm-3m",
        CUBE,
        "NODE Big 8 0 0 0",
        "NODE small 4 .25 .25 .25",
        "EDGE Big small",
        name="flu",
    )
    (tmp_path / "all.cgd").write_text(DIAMOND + fluorite, "utf-16", newline="\r\n")
    model = {"types": {"small": {"nmax": 1}, "Big": {"nmax": 4}}}
    settings = {"model": model, "lattice": {"net": "all.cgd:flu", "shape": [2, 2, 2]}, "loading": 1}
    (point,) = read_job(write_input(tmp_path / "in.yaml", settings)).points
    assert (point.model.names, point.model.counts) == (("big", "small"), (4, 8))
