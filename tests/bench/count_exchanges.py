"""On two ranks: print what the vector engine sends across a cut, beside what the model assumes."""

import json

import numpy as np

from mpikmc.inputs import make_job
from mpikmc.running.kernels import prepare_kernels
from mpikmc.running.session import session
from mpikmc.running.simulation import Simulation
from mpikmc.running.tasks import plan_task
from mpikmc.running.teams import Assignment
from mpikmc.theory import describe
from mpikmc_analysis.scaling import traffic

TIME, REPLICAS, TILE = 50.0, 16, [4, 4, 2]
SETTINGS = {
    "model": {"nmax": 3},
    "lattice": {"shape": [8, 8, 4], "anisotropy": [2, 1, 0.5]},
    "loading": 1,
    "measure": "self",
    "run": {"time": TIME, "replicas": REPLICAS, "tile": TILE},
}

with session() as world:
    point = make_job(SETTINGS).points[0]
    task = plan_task(point, "self")
    prepare_kernels(world, [task])
    simulation = Simulation(Assignment(task, 2, 1), world, world)
    simulation.start()
    simulation.engine.advance(np.array([TIME]), np.zeros(1, np.bool_))
    cuts = simulation.engine._cuts
    rate, size = traffic(describe(point), "self", TILE)
    if world.is_root:
        sent = int(cuts.posted.sum()), cuts.channel.outbox.shape[2]
        print(json.dumps([sent, [rate * TIME, size * REPLICAS]]))
    simulation.close()
