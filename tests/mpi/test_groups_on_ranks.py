"""The tallies by group do not depend on slabs or batches, even where a restart changes those."""

import numpy as np
import pytest

from running.test_groups import RUNS, settings_for, stored_measurements
from stops import StopAfter
from support import once, simulate
from tiers import extended_except

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(400)]

VECTOR = [name for name in RUNS if "vector" in name]


def assert_same_as_alone(settings, slabs, world, folder):
    """Each measure is begun on one rank, and finished on all."""
    for measure in settings["measure"]:
        _assert_of_one(settings | {"measure": measure}, slabs, world, folder)


def _assert_of_one(settings, slabs, world, folder):
    measure = settings["measure"]
    alone, shared = folder / f"alone-{measure}.h5", folder / f"shared-{measure}.h5"

    def on_one_rank():
        simulate(alone, settings)
        return stored_measurements(alone)[measure]["blocks"]

    world.on_root(lambda: simulate(shared, settings, stop=StopAfter(3)))
    simulate(shared, settings | {"run": settings["run"] | {"slabs": slabs}}, world, resume=True)
    if world.is_root:
        ours = stored_measurements(shared)[measure]
        assert ours["ranks"] == world.size
        np.testing.assert_equal(ours["blocks"], once(("blocks", settings), on_one_rank))
    world.barrier()


@pytest.mark.parametrize("name", extended_except(VECTOR, "pure-vector-periodic-regions"))
def test_slabs(name, world, mpi_tmp_path):
    assert_same_as_alone(settings_for(name, 4), world.size, world, mpi_tmp_path)


@pytest.mark.extended
@pytest.mark.parametrize("engine", ["vector", "event"])
@pytest.mark.parametrize("boundary", ["reservoirs", "periodic"])
def test_batches_that_end_within_a_group(engine, boundary, world, mpi_tmp_path):
    settings = settings_for(f"pure-{engine}-{boundary}-replicas", 4)
    settings["run"]["replicas"] = 64 * world.size + 7
    assert_same_as_alone(settings, 1, world, mpi_tmp_path)
