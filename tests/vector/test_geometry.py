"""Tiles, slabs, batches and the first state."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpikmc.engines import start
from mpikmc.engines.contract import Conditions, Setup
from mpikmc.errors import InputError
from mpikmc.lattice import tiles
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.slabs import BATCH_LANES, Slab, batch, batch_step
from mpikmc.model import make_model

seeded = settings(derandomize=True, database=None, deadline=None)


@seeded
@given(st.integers(1, 3000), st.data(), st.booleans())
def test_slabs_cover_every_plane_once_and_agree_on_their_neighbours(length, data, periodic):
    count = data.draw(st.integers(1, length))
    slabs = [Slab(length, count, index) for index in range(count)]
    assert [x for slab in slabs for x in slab.planes] == list(range(length))
    assert {len(slab.planes) for slab in slabs} <= {length // count, -(-length // count)}
    for slab in slabs:
        right = slab.neighbours(periodic)[1]
        assert (right is None) == (count == 1 or (not periodic and slab.planes.stop == length))
        if right is not None:
            assert slabs[right].neighbours(periodic)[0] == slab.index
            assert slabs[right].planes.start == slab.planes.stop % length


@seeded
@given(st.integers(1, 2000), st.integers(1, 300), st.data())
def test_batches_cover_every_replica_once_and_start_on_whole_vectors(replicas, lanes, data):
    step = batch_step(lanes)
    count = data.draw(st.integers(1, max(replicas // step, 1)))
    batches = [batch(replicas, step, count, index) for index in range(count)]
    assert [r for part in batches for r in part] == list(range(replicas))
    assert all(part and part.start * lanes % BATCH_LANES == 0 for part in batches)


@seeded
@given(st.lists(st.integers(2, 1500), min_size=1, max_size=3), st.booleans())
def test_a_default_tile_is_valid_and_large_enough(shape, periodic):
    lattice = Lattice(tuple(shape), periodic)
    tile = tiles.default_tile(lattice)
    assert tiles.checked_tile(lattice, tile) == tile
    assert tile == lattice.spans or np.prod(tile) >= 512
    least = {1: 512, 2: 24, 3: 8}[len(shape)]
    assert all(edge >= min(least, span) for edge, span in zip(tile, lattice.spans, strict=True))


@pytest.mark.parametrize(
    ("lattice", "tile"),
    [
        (Lattice((15, 6, 6)), (16, 6, 6)),
        (Lattice((128, 128, 128), True), (8, 8, 8)),
        (Lattice((128, 128, 128), True, (1, 10, 10)), (8, 16, 16)),
        (Lattice((4096, 64, 64), False, (1, 1e-6, 1e-6)), (512, 8, 8)),
        (Lattice((4096, 2, 2)), (128, 2, 2)),
    ],
)
def test_default_tiles(lattice, tile):
    assert tiles.default_tile(lattice) == tile


def test_a_tile_that_spans_the_reservoirs_has_one_more_bond():
    assert tiles.checked_tile(Lattice((2,)), [2]) == (3, 1, 1)


@pytest.mark.parametrize(
    ("edges", "words"),
    [([1, 4], "at least 2"), ([4, 5], r"\[2, 3, 4, 6, 12\]"), ([4], "each axis")],
)
def test_bad_tiles_are_refused(edges, words):
    with pytest.raises(InputError, match=words):
        tiles.checked_tile(Lattice((8, 12)), edges)


def test_an_awkward_shape_gets_a_hint():
    assert tiles.faster_shape(Lattice((127, 127, 127))) == (127, 128, 128)
    assert tiles.faster_shape(Lattice((127, 128, 128))) is None


@pytest.mark.parametrize(
    ("nmax", "shape", "loading"),
    [(13, (9, 4, 3), 6.5), (40, (30, 10), 20.3), (1, (2,), 0.5), (13, (50,), 0.02), (2, (7,), 1.9)],
)
def test_a_ring_starts_with_the_exact_count_however_it_is_chunked(
    nmax, shape, loading, monkeypatch
):
    model, lattice = make_model(nmax, "-0.2*n**2"), Lattice(shape, True)
    p = model.equilibrium(loading).p[0]
    setup = Setup(model, lattice, Conditions(), lattice.spans, Slab(shape[0]), range(40), 5)

    def state(setup):
        def distribution(planes):
            return np.tile(p, (len(planes), 1, 1)), np.zeros((len(planes), 1))

        runs = list(start.first_state(setup, distribution, loading, lambda counts: counts))
        digest = sum(start.digest(setup, run) for run in runs) % 2**64
        rows = [run.particles.reshape(len(setup.batch), -1) for run in runs]
        return np.concatenate(rows, axis=1).reshape(-1, *lattice.extents), digest

    whole, digest = state(setup)
    assert (whole.sum(axis=(1, 2, 3)) == round(loading * lattice.cavities)).all()
    assert whole.max() <= nmax
    # Where cavities are empty or full, mending leaves at most one in between.
    assert (p[whole] < 1e-9).sum(axis=(1, 2, 3)).max() <= 1
    monkeypatch.setattr(start, "CHUNK", 1)
    first, second = (state(replace(setup, batch=part)) for part in (range(15), range(15, 40)))
    np.testing.assert_array_equal(np.concatenate([first[0], second[0]]), whole)
    assert (first[1] + second[1]) % 2**64 == digest != first[1]
