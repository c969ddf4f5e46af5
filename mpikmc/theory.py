"""What is known of a point without simulating it."""

import logging
import math
from contextlib import suppress
from functools import lru_cache

import numpy as np

from mpikmc import inputs
from mpikmc.errors import InputError
from mpikmc.lattice.conduction import Conduction
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.parts import count_parts
from mpikmc.lattice.steps import moves, repeat_chances
from mpikmc.lattice.symmetry import like_axes
from mpikmc.model import hopping, mean_field
from mpikmc.model.meanfield import conduction_at
from mpikmc_analysis import files
from mpikmc_analysis.estimators import Estimate, along
from mpikmc_analysis.files import Tree
from mpikmc_analysis.reports import add_derived, findings

log = logging.getLogger("mpikmc")

_TAGGED = ("self", "tracer")
_SOLVABLE = (*_TAGGED, "transport", "collective", "drift")


def describe(point: inputs.Point) -> files.Point:
    """The point's equilibrium and mean field, as a record with no measurements."""
    model, lattice = point.model, point.lattice
    eq = model.equilibrium(point.loading)
    return files.Point(
        loading=point.loading,
        shape=lattice.shape,
        boundary=lattice.boundary,
        anisotropy=lattice.anisotropy,
        spacing=lattice.spacing,
        units=point.units,
        f=model.f[0],
        p=model.shares @ eq.p,
        rates=model.rates[0, 0],
        mu=eq.mu,
        gamma=eq.gamma,
        mean_rate=hopping(model, lattice, eq).rate,
        mean_field=mean_field(model, lattice, point.loading)._asdict(),
        swept=point.swept,
        net=_net(lattice, conduction_at(model, lattice, point.loading), point.memory),
        types=files.Types(model.names, model.shares, model.f, eq.p, model.rates),
    )


@lru_cache(256)
def _net(lattice: Lattice, conduction: Conduction, memory: int) -> files.Net:
    net, hops, axes = lattice.net, moves(lattice), range(len(lattice.shape))
    x = lattice.measured()
    return files.Net(
        name=net.name,
        cell=net.cell,
        positions=net.positions,
        windows=net.windows,
        rates=net.rates,
        types=net.types,
        cavity_names=net.cavity_names,
        window_names=net.window_names,
        parts=count_parts(lattice),
        likes=np.array(like_axes(lattice)),
        moving=hops.axes,
        direction=x,
        along=np.array([conduction.along(lattice.direction(axis)) for axis in axes])
        / conduction.along(x),
        carrying=np.array([conduction.carrying(lattice.measured(axis)) for axis in axes]),
        contacts=conduction.contacts,
        repeats=repeat_chances(conduction, memory),
        spans=conduction.spans,
        weights=conduction.weights,
        planes=lattice.shape[0] if lattice.periodic else conduction.planes,
        gap=float(abs(conduction.steps(x)).max()) if lattice.periodic else conduction.gap,
    )


def solve(job: inputs.Job) -> Tree:
    """The findings of a job from the master equation, with errors of 0."""
    from mpikmc.exact import require_small

    tasks = [(point, name) for point in job.points for name in point.measures if name in _SOLVABLE]
    skipped = sorted({name for point in job.points for name in point.measures} - {*_SOLVABLE})
    try:
        if not tasks:
            raise InputError(f"there is nothing to solve. Use {', '.join(_SOLVABLE)}.", "measure")
        for point, name in tasks:
            require_small(point.model, point.lattice, point.loading, name in _TAGGED)
        if skipped:
            log.warning("left out %s: use `mpikmc run` for that", " and ".join(skipped))
        results = findings([describe(point) for point in job.points])
        for point, name in tasks:
            results["points"][point.index][name] = _solve(point, name)
    except InputError as error:
        raise job.locate(error) from None
    for entry in results["points"]:
        add_derived(entry)
    return results


def _solve(point: inputs.Point, name: str) -> Tree:
    from mpikmc import exact

    system = point.model, point.lattice, point.loading
    gamma = point.model.equilibrium(point.loading).gamma
    facts: Tree = {"converged": True, "finished": True}
    if name in _TAGGED:
        ds = exact.self_diffusion(*system)
        axes = {"Ds_axes": _ds_axes(point, ds)} if point.lattice.periodic else {}
        return {"Ds": Estimate(ds, 0.0), **axes, **facts}
    if name == "collective":
        dt = gamma * exact.collective_diffusion(*system)
    elif name == "drift":
        dt = gamma * exact.collective_diffusion(*system, point.drift_axis)
        facts |= along(describe(point), point.drift_axis)
    else:
        dt = exact.transport_diffusion(*system, point.delta or 0.0)
        facts["delta"] = point.delta
        if point.to_no_delta:
            facts["Dt_at_delta"] = Estimate(dt, 0.0)
            dt = exact.transport_diffusion(*system, 0.0)
    return {"Dt": Estimate(dt, 0.0), "Dms": Estimate(dt / gamma, 0.0), **facts}


def _ds_axes(point: inputs.Point, along_x: float) -> Estimate:
    from mpikmc import exact

    likes, found = like_axes(point.lattice), {0: along_x}
    for axis in set(likes) - {-1, 0}:
        with suppress(InputError):  # too stiff along this axis alone
            found[axis] = exact.self_diffusion(point.model, point.lattice, point.loading, axis)
    values = np.array(
        [
            0.0 if like < 0 and extent > 1 else found.get(like, math.nan)
            for like, extent in zip(likes, point.lattice.shape, strict=True)
        ]
    )
    return Estimate(values, 0 * values)
