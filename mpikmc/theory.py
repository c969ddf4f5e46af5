"""What is known of a point without simulating it."""

import logging

from mpikmc import inputs
from mpikmc.errors import InputError
from mpikmc.model import mean_field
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
        f=model.f,
        p=eq.p,
        rates=model.rates,
        mu=eq.mu,
        gamma=eq.gamma,
        mean_rate=model.mean_rate(eq),
        mean_field=mean_field(model, lattice, point.loading)._asdict(),
        swept=point.swept,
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
        return {"Ds": Estimate(exact.self_diffusion(*system), 0.0), **facts}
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
