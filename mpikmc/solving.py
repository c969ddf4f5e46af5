"""The findings of a job from the master equation, in place of a simulation."""

import logging
import math
from contextlib import suppress

import numpy as np

from mpikmc import exact_solver, inputs
from mpikmc.errors import InputError
from mpikmc.inputs.schema import TRANSIENTS
from mpikmc.lattice.symmetry import like_axes
from mpikmc.measures import make_measure
from mpikmc.measures.transient import Transient
from mpikmc.theory import describe
from mpikmc_analysis.estimators import Estimate, along, exchange, flaws, uptake
from mpikmc_analysis.files import Tree
from mpikmc_analysis.reports import add_derived, findings, with_energies

log = logging.getLogger("mpikmc")

_TAGGED = ("self", "tracer", "exchange")
_SOLVABLE = ("self", "tracer", "transport", "collective", "drift", *TRANSIENTS)


def solve(job: inputs.Job) -> Tree:
    """All errors are 0."""
    tasks = [(point, name) for point in job.points for name in point.measures if name in _SOLVABLE]
    skipped = sorted({name for point in job.points for name in point.measures} - {*_SOLVABLE})
    try:
        if not tasks:
            raise InputError(f"there is nothing to solve. Use {', '.join(_SOLVABLE)}.", "measure")
        for point, name in tasks:
            exact_solver.require_small(point.model, point.lattice, point.loading, name in _TAGGED)
        if skipped:
            log.warning("left out %s: use `mpikmc run` for that", " and ".join(skipped))
        results = findings([describe(point) for point in job.points])
        for point, name in tasks:
            results["points"][point.index][name] = _solve(point, name)
    except InputError as error:
        raise job.locate(error) from None
    for entry in results["points"]:
        add_derived(entry)
    return with_energies(results)


def _solve(point: inputs.Point, name: str) -> Tree:
    system = point.model, point.lattice, point.loading
    gamma = point.model.equilibrium(point.loading).gamma
    facts: Tree = {"converged": True, "finished": True}
    if name in TRANSIENTS:
        return _curve(point, name) | facts
    if note := flaws.in_words(describe(point), point.drift_axis * (name == "drift")):
        facts["note"] = note
    if name in _TAGGED:
        ds = exact_solver.self_diffusion(*system)
        axes = {"Ds_axes": _ds_axes(point, ds)} if point.lattice.periodic else {}
        return {"Ds": Estimate(ds, 0.0), **axes, **facts}
    if name == "collective":
        dt = gamma * exact_solver.collective_diffusion(*system)
    elif name == "drift":
        dt = gamma * exact_solver.collective_diffusion(*system, point.drift_axis)
        facts |= along(describe(point), point.drift_axis)
    else:
        dt = exact_solver.transport_diffusion(*system, point.delta or 0.0)
        facts["delta"] = point.delta
        if point.to_no_delta:
            facts["Dt_at_delta"] = Estimate(dt, 0.0)
            dt = exact_solver.transport_diffusion(*system, 0.0)
    return {"Dt": Estimate(dt, 0.0), "Dms": Estimate(dt / gamma, 0.0), **facts}


def _curve(point: inputs.Point, name: str) -> Tree:
    """At the times of a run."""
    measure, found = make_measure(name, point), list[float]()
    assert isinstance(measure, Transient)
    times = measure.sample_times(usual := point.run.time or measure.default_time())
    start = None if name == "exchange" else point.uptake_from
    for loading in exact_solver.filling(
        point.model, point.lattice, point.loading, start, times, usual
    ):
        found.append(loading)
        if measure.is_over(np.array(found), math.inf):
            break
    curve = times[: len(found)], np.tile(found, (4, 1)), measure.reach  # four alike have no error
    record = measure.record
    return exchange.read(record, *curve) if start is None else uptake.read(record, start, *curve)


def _ds_axes(point: inputs.Point, along_x: float) -> Estimate:
    likes, found = like_axes(point.lattice), {0: along_x}
    for axis in set(likes) - {-1, 0}:
        with suppress(InputError):  # too stiff along this axis alone
            found[axis] = exact_solver.self_diffusion(
                point.model, point.lattice, point.loading, axis
            )
    values = np.array(
        [
            0.0 if like < 0 and extent > 1 else found.get(like, math.nan)
            for like, extent in zip(likes, point.lattice.shape, strict=True)
        ]
    )
    return Estimate(values, 0 * values)
