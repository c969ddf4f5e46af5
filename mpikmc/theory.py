"""What is known of a point without simulating it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from mpikmc.lattice.body import body_of
from mpikmc.lattice.components import count_components
from mpikmc.lattice.conduction import Conduction
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import moves, repeat_chances
from mpikmc.lattice.survey import survey
from mpikmc.lattice.symmetry import like_axes
from mpikmc.model import hopping, mean_field
from mpikmc.model.meanfield import conduction_at
from mpikmc.point import Point
from mpikmc_analysis import files
from mpikmc_analysis.estimators import slow_errors


def describe(point: Point) -> files.PointRecord:
    """The point's equilibrium and mean field, as a record with no measurements.

    That of a mixture is for all its particles together, and holds one for each species.
    """
    model, lattice = point.model.together(point.loadings), point.lattice
    eq, conduction = model.equilibrium(point.loading), conduction_at(model, lattice, point.loading)
    return files.PointRecord(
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
        net=_net(lattice, conduction, point.options["tracer"]["memory"]),
        types=files.Types(model.names, model.shares, model.f, eq.p, model.rates),
        crystal=body_of(conduction) if lattice.crystal else None,
        flaws=_flaws(lattice),
        laboratory=point.laboratory,
        mixture=_mixture(point) if point.model.is_mixture else None,
    )


def _mixture(point: Point) -> files.MixtureRecord:
    model, eq = point.model, point.model.equilibrium(point.loadings)
    guests = [describe(point.alone(a, model, eq)) for a in range(len(model.species))]
    lag = max((slow_errors.flip_time(guest) for guest in guests if guest.loading), default=0.0)
    return files.MixtureRecord(
        names=model.species,
        counts=model.states.counts,
        f=model.f,
        p=eq.p,
        hops=model.hops,
        mu=eq.potentials,
        gamma=model.with_traces(point.loadings).gammas,
        guests=tuple(replace(guest, lag=lag) for guest in guests),
        pressures=np.array(point.pressures) if point.pressures else None,
    )


def _flaws(lattice: Lattice) -> files.FlawsRecord:
    found = survey(lattice)
    paths, reached = tuple(found.paths.tolist()), tuple(found.reached.tolist())
    return files.FlawsRecord(*lattice.flaws, found.is_exact, paths, reached, found.whole)


@lru_cache(256)
def _net(lattice: Lattice, conduction: Conduction, memory: int) -> files.NetRecord:
    net, hops, axes = lattice.net, moves(lattice), range(len(lattice.shape))
    x = lattice.measured()
    return files.NetRecord(
        name=net.name,
        cell=net.cell,
        positions=net.positions,
        windows=net.windows,
        rates=net.rates,
        types=net.types,
        cavity_names=net.cavity_names,
        window_names=net.window_names,
        parts=1 if lattice.crystal else count_components(lattice),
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
