"""The results of a job from the master equation, in place of a simulation."""

import logging
import math
from contextlib import suppress
from typing import Any

import numpy as np

from mpikmc import exact_solver, inputs
from mpikmc.errors import InputError
from mpikmc.inputs.schema import TRANSIENTS
from mpikmc.lattice.symmetry import like_axes
from mpikmc.measures import make_measure
from mpikmc.measures.mixed import Membrane, MixedExchange
from mpikmc.measures.transient import Transient
from mpikmc.model import Distributed
from mpikmc.theory import describe
from mpikmc_analysis.estimators import Estimate, exchange, onsager, percolation, transport, uptake
from mpikmc_analysis.files import Tree
from mpikmc_analysis.reports import add_derived, results_of, with_energies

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
            is_tagged = name in _TAGGED or (name == "drift" and point.drift_self)
            exact_solver.require_small(point.guests, point.lattice, point.loadings, is_tagged)
        if skipped:
            log.warning("left out %s: use `mpikmc run` for that", " and ".join(skipped))
        results = results_of([describe(point) for point in job.points])
        for point, name in tasks:
            results["points"][point.index][name] = _solve(point, name)
    except InputError as error:
        raise job.locate(error) from None
    for entry in results["points"]:
        add_derived(entry)
    return with_energies(results)


def _solve(point: inputs.Point, name: str) -> Tree:
    system = point.model, point.lattice, point.loading
    facts: Tree = {"converged": True, "finished": True}
    if name in TRANSIENTS:
        return _curve(point, name) | facts
    if note := percolation.in_words(describe(point), point.drift_axis * (name == "drift")):
        facts["note"] = note
    if name in _TAGGED:
        ds = _ds(point)
        axes = {"Ds_axes": _ds_axes(point, ds)} if point.lattice.periodic else {}
        return {"Ds": Estimate(ds, 0 * ds), **axes, **facts}
    if point.blend:
        return _of_mixture(point, name) | facts
    gamma = point.model.equilibrium(point.loading).gamma
    if name == "collective":
        dt = gamma * exact_solver.collective_diffusion(*system)
    elif name == "drift":
        dt = gamma * exact_solver.collective_diffusion(*system, point.drift_axis)
        facts |= onsager.along(describe(point), point.drift_axis)
        facts |= {"Ds": Estimate(_ds(point, point.drift_axis), 0.0)} if point.drift_self else {}
    else:
        dt = exact_solver.transport_diffusion(*system, point.delta or 0.0)
        facts["delta"] = point.delta
        if point.to_no_delta:
            facts["Dt_at_delta"] = Estimate(dt, 0.0)
            dt = exact_solver.transport_diffusion(*system, 0.0)
    return {"Dt": Estimate(dt, 0.0), "Dms": Estimate(dt / gamma, 0.0), **facts}


def _of_mixture(point: inputs.Point, name: str) -> Tree:
    assert point.blend
    model, lattice, record = point.blend.model, point.lattice, describe(point)
    if name == "transport":
        currents, profiles = exact_solver.mixtures.membrane(model, lattice, point.blend.sides)
        found = transport.permeation(
            record, Membrane(point).facts(), currents, 0 * np.diag(currents)
        )
        x = np.arange(1.0, lattice.shape[0] + 1)
        return found | {"x": x, "profile": Estimate(profiles, 0 * profiles)}
    axis = point.drift_axis * (name == "drift")
    matrix = exact_solver.mixtures.onsager(model, lattice, point.loadings, axis)
    held = exact_solver.mixtures.held_by(lattice, point.loadings)
    found = onsager.coefficients(record, matrix, np.zeros(2 * matrix.shape), held)
    return found | (onsager.along(record, axis) if name == "drift" else {})


def _curve(point: inputs.Point, name: str) -> Tree:
    """At the times of a run."""
    measure, found = make_measure(name, point), list[np.ndarray]()
    assert isinstance(measure, Transient)
    times = measure.sample_times(usual := point.run.time or measure.default_time())
    first: Distributed = point.model.equilibrium(point.uptake_from * (not point.blend))
    if point.blend:
        first = point.blend.model.equilibrium(point.blend.start)
    gases = measure.state, first if name == "uptake" else None
    for loadings in exact_solver.filling(point.guests, point.lattice, *gases, times, usual):
        found.append(loadings)
        if measure.is_over(curve := point.guests.states.by_species(np.transpose(found)), math.inf):
            break
    if isinstance(measure, MixedExchange):
        ends = measure.ends
    else:
        start = point.uptake_from if name == "uptake" else 0.0
        end = start + measure.reach * (point.loading - start)
        ends = np.array([[start], [point.loading], [end]])
    repeated = np.array([np.atleast_2d(curve)] * 4)  # so that they have no error
    read = uptake.read if name == "uptake" else exchange.read
    return read(measure.record, times[: len(found)], repeated, ends)


def _ds(point: inputs.Point, axis: int = 0) -> Any:
    """For a mixture, [species]."""
    if point.blend:
        model = point.blend.model
        return exact_solver.mixtures.self_diffusions(model, point.lattice, point.loadings, axis)
    return exact_solver.self_diffusion(point.model, point.lattice, point.loading, axis)


def _ds_axes(point: inputs.Point, along_x: Any) -> Estimate:
    likes, found = like_axes(point.lattice), {0: along_x}
    for axis in set(likes) - {-1, 0}:
        with suppress(InputError):  # too stiff along this axis alone
            found[axis] = _ds(point, axis)
    values = np.transpose(
        [
            0 * along_x if like < 0 and extent > 1 else found.get(like, math.nan * along_x)
            for like, extent in zip(likes, point.lattice.shape, strict=True)
        ]
    )
    return Estimate(values, 0 * values)
