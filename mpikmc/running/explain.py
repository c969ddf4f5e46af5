"""A plan as JSON, and in words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numba

from mpikmc.engines.vector.instructions import IN_USE
from mpikmc.errors import InputError
from mpikmc.inputs import Job
from mpikmc.lattice.components import count_components
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.hosts import HOSTS
from mpikmc.measures import MEASURES
from mpikmc.parallel import Team, library_name
from mpikmc.planning import forecast
from mpikmc.planning.memory import in_words
from mpikmc.planning.teams import Assignment, Phase
from mpikmc.planning.warnings import warnings
from mpikmc.running.plan import make_plan, room_per_rank
from mpikmc.storage.folders import is_caching
from mpikmc.storage.writer import route
from mpikmc_analysis.files import Contents
from mpikmc_analysis.reports import format_duration, printable

Plan = dict[str, Any]
_SHOWN = 12  # tasks


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "es" if noun.endswith("h") else "s")


def _task(assignment: Assignment) -> Plan:
    task, point = assignment.task, assignment.task.point
    measure = task.measure()
    is_exact = task.tile == point.lattice.spans or (task.engine, assignment.slabs) == ("event", 1)
    chosen = {key: task.choices[key] for key in measure.shown if key in task.choices}
    species = {"species": point.model.species, "loadings": point.loadings}
    return {
        "point": point.index,
        "measure": task.name,
        "label": task.label,
        "shape": list(point.lattice.shape),
        "loading": point.loading,
        **(species if point.model.is_mixture else {}),
        **chosen,
        "cavities": point.lattice.volume,
        "engine": task.engine,
        "engine_reason": task.reason,
        "tile": list(task.tile[: len(point.lattice.shape)]),
        "exact_dynamics": is_exact,
        "replicas": task.replicas,
        "slabs": assignment.slabs,
        "planes": list(map(len, assignment.part(0)[0].all)) if point.lattice.crystal else None,
        "batches": assignment.batches,
        "bytes_per_rank": round(assignment.bytes_per_rank),
        "units": point.units,
        "warmup": task.schedule.warmup,
        "repetitions": measure.repetitions,
        "until_full": bool(measure.repetitions) and not point.run.time,
        "time": task.schedule.time or None,
        "precision": point.run.precision if measure.has_precision else None,
        "expected_time": task.time,
        "seconds": task.seconds,
        "seconds_doubt": forecast.unsure(task),
    }


def _net(lattice: Lattice) -> Plan:
    net = lattice.bulk
    plan = {
        "name": net.name,
        "cavities": net.size,
        "windows": len(net.rates),
        "dropped_windows": len(net.rates) - len(lattice.net.rates),
        "cavity_names": dict(Counter(filter(None, net.cavity_names))),
        "window_names": dict(Counter(filter(None, net.window_names))),
        "parts": 1 if lattice.crystal else count_components(lattice),
    }
    if host := HOSTS.get(net.name):
        plan |= {"cavity_mass": host.cavity_mass, "spacing": host.spacing, "source": host.source}
    return plan


def _net_lines(net: Plan) -> Iterator[str]:
    def named(key: str, total: int) -> str:
        names = [f"{count} named '{printable(name)}'" for name, count in net[key].items()]
        if names and (others := total - sum(net[key].values())):
            names.append(f"{others} with no name")
        return ": " + ", ".join(names) if names else ""

    yield f"Net {printable(net['name'])}"
    yield f"  cavities  {net['cavities']} in a cell{named('cavity_names', net['cavities'])}"
    yield f"  windows   {net['windows']} in a cell{named('window_names', net['windows'])}"
    if net["dropped_windows"]:
        yield f"            less {net['dropped_windows']}, which an extent of 1 drops"
    if net["parts"] > 1:
        yield f"  parts     {net['parts']:,} separate ones"
    if "source" in net:
        yield f"  host      {net['cavity_mass']:.1f} g/mol a cavity"
        yield f"  spacing   {net['spacing'] * 1e10:.2f} Å, the shortest window"
        yield f"  source    {net['source']}"


def checked(world: Team, job: Job, ranks: int | None) -> Plan:
    """The `summary` of a new job on those ranks, or else on the ones that were started."""
    if ranks is not None and not (isinstance(ranks, int) and 0 < ranks <= 1 << 20):
        raise InputError(f"--ranks {ranks} is no number of ranks. Give 1 or more.")
    # A lone `check` of an input that fixes its slabs plans for as many ranks.
    slabs = max(point.run.slabs or 1 for point in job.points)
    count, room = ranks or (world.size if world.size > 1 else slabs), room_per_rank(world)
    return world.on_root(lambda: summary(job, make_plan(job, Contents(), count, room), count))


def summary(job: Job, phases: Sequence[Phase], ranks: int) -> Plan:
    """What `check --json` prints. docs/input.md lists the keys."""
    assignments = [assignment for phase in phases for assignment in phase.assignments]
    assignments.sort(key=lambda a: (a.task.point.index, a.task.point.measures.index(a.task.name)))
    tasks, seconds = list(map(_task, assignments)), forecast.core_seconds(phases)
    lattices = dict.fromkeys(point.lattice for point in job.points if point.lattice.given)
    unsure = [task for task in tasks if task["seconds_doubt"]]
    worst, doubt = max(unsure, key=lambda task: task["seconds"], default=None), None
    if worst and sum(task["seconds"] for task in unsure) > 0.05 * seconds:
        doubt = f"theory cannot tell for {worst['label']}: {worst['seconds_doubt']}"
    return {
        "seconds": seconds,
        "seconds_doubt": doubt,
        "wall_seconds": forecast.wall_seconds(phases),
        "bytes_per_rank": max(task["bytes_per_rank"] for task in tasks),
        "ranks": ranks,
        "points": len(job.points),
        "phases": [{"teams": phase.teams, "team_size": phase.team_size} for phase in phases],
        "nets": list({str(net): net for net in map(_net, lattices)}.values()),
        "tasks": tasks,
        "warnings": warnings(phases, ranks),
        "mpi": library_name(),
        "hdf5": h5py.version.hdf5_version,
        "h5py": h5py.__version__,
        "writes": route(max(phase.team_size for phase in phases), is_caching(Path())),
        "numba": numba.__version__,
        "instructions": IN_USE.name,
    }


def _task_lines(task: Plan) -> Iterator[str]:
    chosen = MEASURES[task["measure"]].shown.items()
    yield task["label"] + "".join(text.format(task[key]) for key, text in chosen if key in task)
    if planes := task["planes"]:
        least, most = min(planes), max(planes)
        thickness = f", in slabs of {least} to {most} planes" if most > least + 1 else ""
        yield f"  crystal   {task['cavities']:,} cavities{thickness}"
    yield f"  engine    {task['engine']}: {task['engine_reason']}"
    exact = " (exact dynamics)" if task["exact_dynamics"] else ""
    yield f"  tile      {'×'.join(map(str, task['tile']))}{exact}"
    yield f"  replicas  {task['replicas']}"
    slabs, batches = _count(task["slabs"], "slab"), _count(task["batches"], "batch")
    yield f"  ranks     {slabs} × {batches} of replicas"
    yield f"  memory    {in_words(task['bytes_per_rank'])} a rank"
    unit = " s" if task["units"] == "SI" else ""
    lead = f"warm-up {task['warmup']:.4g}{unit}, then"
    if task["repetitions"]:
        lead = f"{task['repetitions']} repetitions, each"
    ends = {"time": unit, "precision": ""}
    rules = [f"{key} {task[key]:.4g}{its}" for key, its in ends.items() if task[key]]
    to = "until its step is done, about" if task["until_full"] else "to"
    yield f"  runs      {lead} {to} {' or '.join(rules)}"
    yield f"  work      roughly {format_duration(task['seconds'])} of one core"


def explain(plan: Plan) -> Iterator[str]:
    tasks = plan["tasks"]
    yield f"The input is valid: {_count(plan['points'], 'point')}, {_count(len(tasks), 'task')}."
    for net in plan["nets"][:_SHOWN]:
        yield from ("", *_net_lines(net))
    for task in tasks[:_SHOWN]:
        yield from ("", *_task_lines(task))
    if len(tasks) > _SHOWN:
        yield f"\n... and {len(tasks) - _SHOWN:,} more."

    teams = (f"{_count(p['teams'], 'team')} of {p['team_size']}" for p in plan["phases"])
    wall = f", or {format_duration(plan['wall_seconds'])} on these ranks"
    wall = wall if plan["ranks"] > 1 else ""
    yield ""
    yield f"Ranks    {plan['ranks']}: {', then '.join(teams)}"
    yield f"Memory   {in_words(plan['bytes_per_rank'])} a rank at most"
    yield f"Work     roughly {format_duration(plan['seconds'])} of one core{wall}"
    if plan["seconds_doubt"]:
        yield f"         That is a guess, since {plan['seconds_doubt']}."
    yield f"MPI      {plan['mpi'] or 'none'}"
    yield f"HDF5     {plan['hdf5']}, h5py {plan['h5py']}, {plan['writes']} writes"
    yield f"Kernels  numba {plan['numba']}, {plan['instructions']}"
