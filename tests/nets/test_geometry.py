"""What `lattice/` says of a net, against plain counts and solves on the whole lattice."""

import json
from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mpikmc.exact_solver.states import bonds
from mpikmc.inputs import make_job
from mpikmc.lattice import tiles
from mpikmc.lattice.bonds import GAS
from mpikmc.lattice.components import count_components
from mpikmc.lattice.conduction import conduction
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.hosts import HOSTS
from mpikmc.lattice.net import Window, make_net
from mpikmc.lattice.steps import flow_steps, moves, repeat_chances
from mpikmc.lattice.symmetry import like_axes, rectifies
from mpikmc.theory import describe
from mpikmc_analysis.files import as_point, point_tree
from mpikmc_analysis.files.migrations import lifted_point
from nets.examples import on


@pytest.mark.parametrize(
    ("name", "cell", "cavities", "neighbours"),
    [
        ("sc", [1, 1, 1], 1, 6),
        ("bcc", [2 / 3**0.5] * 3, 2, 8),
        ("fcc", [2**0.5] * 3, 4, 12),
        ("diamond", [4 / 3**0.5] * 3, 8, 4),
        ("triangular", [1, 3**0.5], 2, 6),
        ("honeycomb", [3**0.5, 3], 4, 3),
    ],
)
def test_named_nets(name, cell, cavities, neighbours):
    lattice = on(name, (3,) * len(cell), True)
    net, count = lattice.net, len(cell)
    assert net.cell[:count, :count] == pytest.approx(np.diag(cell))
    assert list(map(len, net.exits)) == [neighbours] * cavities
    assert np.linalg.norm(net.displacements, axis=1) == pytest.approx(1)
    for axis in range(count):
        assert conduction(lattice).along(lattice.direction(axis)) == pytest.approx(
            neighbours / (2 * count)
        )
        assert not rectifies(lattice, axis)


@pytest.mark.parametrize(
    ("name", "neighbours", "lengths", "mass", "parts"),
    [
        ("LTA", {6}, [11.87], 1442.0, 1),
        ("ZIF-8", {8}, [14.71], 1365.5, 1),
        ("FAU", {4}, [10.50], 1442.0, 1),
        ("CHA", {6}, [9.46], 721.0, 1),
        ("DDR", {3}, [8.25], 1201.7, 6),
        ("ERI", {6}, [10.74], 1081.5, 1),
        ("RHO", {6}, [15.03], 1442.0, 2),
        ("MFI", {4}, [9.95, 12.04], 1442.0, 1),
        ("UiO-66", {4, 8}, [8.96], 542.7, 1),
    ],
)
def test_hosts(name, neighbours, lengths, mass, parts):
    host = HOSTS[name]
    distances = np.linalg.norm(host.net.displacements, axis=1) * host.spacing * 1e10
    assert set(map(len, host.net.exits)) == neighbours
    assert np.unique(distances.round(2)).tolist() == lengths
    assert host.cavity_mass == pytest.approx(mass, abs=0.06)
    assert count_components(on(name, (2, 2, 2), True)) == parts


@pytest.mark.parametrize("shape", [(4, 4), (4, 6), (3, 4), (6, 3), (2, 1)])
@pytest.mark.parametrize("offsets", [[(1, 1), (1, -1)], [(1, 1)], [(1, 0)], [(1, 1), (0, 1)]])
def test_parts_are_counted_without_listing_the_cavities(offsets, shape):
    net = make_net("", np.eye(2), [[0, 0], [0.5, 0.5]], [Window(0, 0, cell) for cell in offsets])
    lattice = Lattice(shape, True, given=net)
    ends = np.array([bond[:2] for bond in bonds(lattice)]).T
    graph = coo_array((np.ones(ends.shape[1]), ends), shape=(lattice.cavities,) * 2)
    assert count_components(lattice) == connected_components(graph)[0]


@pytest.mark.parametrize(
    ("name", "shape", "likes"),
    [
        ("bcc", (2, 2, 1), [0, 0, 2]),
        ("diamond", (2, 3, 2), [0, 1, 0]),
        ("fcc", (2, 2, 2), [0, 0, 0]),
        ("honeycomb", (4, 4), [0, 1]),
        ("MFI", (2, 2, 2), [0, 1, 2]),
        ("DDR", (2, 2, 2), [0, 1, -1]),
        ("sc", (3, 1, 3), [0, -1, 0]),
    ],
)
def test_only_axes_that_a_symmetry_exchanges_are_alike(name, shape, likes):
    assert like_axes(on(name, shape, True)) == likes


def test_types_and_rates_can_break_the_mirror():
    ring = [Window(0, 1, [0]), Window(1, 2, [0]), Window(2, 0, [1])]
    even = make_net("", [[3]], [[0], [1 / 3], [2 / 3]], ring)
    nets = even, replace(even, types=np.arange(3)), replace(even, rates=np.arange(1.0, 4))
    assert [rectifies(Lattice((4,), True, given=net), 0) for net in nets] == [False, True, True]


@pytest.mark.parametrize("weak", [1e-3, 1e-24])
def test_a_weak_window_in_series_with_strong_ones_keeps_its_digits(weak):
    windows = [
        Window(0, 1, [0], 1),
        Window(1, 2, [0], weak),
        Window(2, 3, [0], 1),
        Window(3, 0, [1], weak),
    ]
    lattice = Lattice((3,), True, given=make_net("", [[1]], [[0], [0.1], [0.5], [0.6]], windows))
    found = conduction(lattice).along(lattice.direction(0))
    assert found == pytest.approx(1 / (2 + 2 / weak) / 4, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("sheared", (5, 2, 3)), ("sheared", (1, 1, 1)), ("ERI", (3, 2, 1)), ("DDR", (4, 2, 1))],
)
def test_the_length_between_reservoirs_is_that_of_the_whole_network(name, shape):
    lattice = on(name, shape)
    size, matrix = lattice.cavities, np.zeros((lattice.cavities + 2,) * 2)
    steps, edges = flow_steps(conduction(lattice)), []
    for source, target, window, _, role in bonds(lattice):
        ends = [
            size if source == GAS else source,
            size + 1 if target == GAS else target,
        ]
        np.add.at(matrix, np.ix_(ends, ends), lattice.net.rates[window] * (2 * np.eye(2) - 1))
        edges.append((*ends, lattice.net.rates[window], steps.counts[role, window]))
    potentials = np.append(np.linalg.solve(matrix[:size, :size], -matrix[:size, -1]), [0, 1])
    current = potentials @ matrix @ potentials
    bulk = conduction(lattice).flow.tensor[0, 0] * lattice.section
    assert conduction(lattice).length == pytest.approx(bulk / current, rel=1e-9)
    flow = sum(rate * (potentials[b] - potentials[a]) * step for a, b, rate, step in edges)
    assert flow == pytest.approx(current * steps.across, rel=1e-9)


@pytest.mark.parametrize(("name", "layers"), [("sc", 1), ("bcc", 2), ("fcc", 2), ("diamond", 4)])
@pytest.mark.parametrize("length", [1, 7, 10**6])
def test_evenly_spaced_planes_make_a_chain(name, layers, length):
    found = conduction(on(name, (length, 2, 2)))
    assert found.planes == layers * length
    assert found.length == pytest.approx(length + 1 / layers, rel=1e-9)


@pytest.mark.parametrize("rounding", [-1e-13, 0, 1e-13])
def test_the_last_digits_of_a_solve_do_not_decide_the_planes(rounding):
    found = replace(conduction(on("bcc", (3, 2, 2))))
    vars(found)["length"] = 3 + 3 / 10.5 + rounding
    assert found.planes == 11


@pytest.mark.parametrize("name", ["sheared", "CHA", "ERI", "DDR", "MFI"])
def test_whole_numbers_keep_the_distances_round_every_loop(name):
    lattice = on(name, (3, 3, 3), True)
    net, hops = lattice.net, moves(lattice)
    incidence = np.eye(net.size)[net.targets] - np.eye(net.size)[net.sources]
    loops = np.eye(len(incidence)) - incidence @ np.linalg.pinv(incidence)
    true = loops @ net.displacements
    assert loops @ (hops.counts[::2] * hops.units) == pytest.approx(true[:, hops.axes], abs=1e-4)
    steps = flow_steps(conduction(lattice))
    assert loops @ (steps.counts[0] * steps.unit) == pytest.approx(true[:, 0], abs=1e-7)


def test_with_no_memory_a_honeycomb_repeats_a_direction_only_every_other_hop():
    assert repeat_chances(conduction(on("honeycomb", (4, 4), True)), 3) == pytest.approx(
        [0, 1 / 3, 0]
    )


@pytest.mark.parametrize(
    ("name", "shape", "tile"),
    [
        ("bcc", (96,) * 3, (8, 8, 8)),
        ("fcc", (80,) * 3, (5, 5, 5)),
        ("diamond", (64,) * 3, (4, 4, 4)),
        ("DDR", (72, 72, 8), (18, 18, 2)),
    ],
)
def test_a_default_tile_holds_some_hundreds_of_joined_cavities(name, shape, tile):
    assert tiles.default_tile(on(name, shape, True)) == tile


@pytest.mark.parametrize("boundary", ["reservoirs", "periodic"])
@pytest.mark.parametrize("shape", [[5], [4, 4], [4, 1, 4], [3, 2, 2]], ids=str)
def test_an_older_file_gets_the_net_that_a_new_one_stores(shape, boundary):
    lattice = {"shape": shape, "boundary": boundary, "anisotropy": [2, 0.5, 2]}
    point = describe(make_job({"model": {"nmax": 2}, "lattice": lattice, "loading": 1}).points[0])
    tree = point_tree(point) | {"swept": json.dumps({})}
    del tree["net"]
    older = as_point(lifted_point(tree, 0), 0)
    for field in fields(point.net):
        old, new = (getattr(each.net, field.name) for each in (older, point))
        if isinstance(new, np.ndarray | float):
            np.testing.assert_allclose(new, np.broadcast_to(old, np.shape(new)), err_msg=field.name)
        else:
            assert old == new, field.name
