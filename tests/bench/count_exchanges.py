"""On two ranks: print what the vector engine sends across a cut, beside what the model assumes."""

import itertools
import json

import numpy as np

from mpikmc.inputs import make_job
from mpikmc.parallel import Connections
from mpikmc.planning.slabs import workload
from mpikmc.planning.tasks import plan_task
from mpikmc.planning.teams import Assignment
from mpikmc.running.kernels import prepare_kernels
from mpikmc.running.session import session
from mpikmc.running.simulation import Simulation

TIME, REPLICAS = 100.0, 8
SHAPES = [2, 32, 32], [4, 32, 32], [32, 32, 32], [48, 192]

with session() as world:
    cases = {}
    for shape, latency in itertools.product(SHAPES, (2e-6, 2e-5)):
        Connections.latency = lambda _, latency=latency: latency
        tile = [min(shape[0], 8), 8, 8] if len(shape) == 3 else [24, 24]
        run = {"time": TIME, "replicas": REPLICAS, "tile": tile}
        settings = {"model": {"nmax": 3}, "lattice": {"shape": shape}, "loading": 1, "run": run}
        task = plan_task(make_job(settings).points[0], "self")
        prepare_kernels(world, [task])
        simulation = Simulation(Assignment(task, 2, 1), world, world)
        simulation.start()
        simulation.engine.advance(np.array([TIME]), np.zeros(1, np.bool_))
        cuts, load = simulation.engine._cuts, workload(task)._replace(sample_rate=0)
        messages, size, _ = load.traffic(shape[0] // 2, REPLICAS, latency)
        sent, rows, firings = (
            int(cuts.stretches[key].sum()) for key in ("messages", "rows", "fired")
        )
        counted = sent, rows * 2 * cuts.stride
        cases[f"{shape}, {latency}"] = counted, (messages * TIME, size * TIME), firings
        simulation.close()
    if world.is_root:
        print(json.dumps(cases))
