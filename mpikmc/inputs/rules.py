"""The rules that bind several keys at once."""

from mpikmc.errors import InputError
from mpikmc.inputs import schema
from mpikmc.inputs.schema import AUTO, Values
from mpikmc.inputs.units import has_unit, transition_state_rate
from mpikmc.lattice.geometry import Lattice

# Nearer than this to empty or full, loading ± δ is lost in rounding.
MARGIN = 1e-9
_COUNTERPARTS = {"self": "tracer", "tracer": "self", "transport": "drift", "drift": "collective"}


def rate_scale(values: Values, lattice: Lattice) -> tuple[float, float | None]:
    """ν, or else the k(1, 0) that fixes it."""
    if values["model.nu"] is not None:
        return float(values["model.nu"]), None
    if values["model.diffusivity"] is not None:
        return 1.0, float(values["model.diffusivity"]) / lattice.spacing**2 / lattice.anisotropy[0]
    for key in schema.TRANSITION_STATE:
        if values[key] is None:
            raise InputError("missing. The transition-state prefactor needs it: add it.", key)
    mass, temperature, area, volume, barrier = (values[key] for key in schema.TRANSITION_STATE)
    return transition_state_rate(
        mass.value, float(temperature), area.value, volume.value, barrier
    ), None


def unit_system(values: Values) -> str:
    """SI if the spacing has a unit, and then the rates must have a scale; otherwise reduced."""
    scales = [key for key in schema.SCALES[:2] if values[key] is not None]
    scales += [schema.SCALES[2]] * any(values[key] is not None for key in schema.TRANSITION_STATE)
    if len(scales) > 1:
        raise InputError(f"{scales[1]} fixes the same rate. Keep one of the two.", scales[0])
    if not scales:
        raise InputError(
            "a spacing with a unit needs rates in 1/s. Give model.nu, model.diffusivity or "
            "model.transition_state, or drop the unit.",
            "lattice.spacing",
        )
    if has_unit(values["lattice.spacing"]):
        return "SI"
    timed = [key for key in (scales[0], "run.time", "run.warmup") if has_unit(values.get(key))]
    timed += ["snapshots"] * any(map(has_unit, values["snapshots"]))
    timed += [schema.SCALES[2]] * (scales[0] == schema.SCALES[2])
    if timed:
        raise InputError(
            "it is in physical units, but lattice.spacing is not. Give the spacing a unit too, "
            "as 1.2 nm, or use plain numbers throughout.",
            timed[0],
        )
    return "reduced"


def make_lattice(values: Values) -> Lattice:
    shape, factors, boundary = (values[f"lattice.{k}"] for k in ("shape", "anisotropy", "boundary"))
    if not len(shape) <= len(factors) <= 3:
        raise InputError(
            f"there are {len(factors)} factors for {len(shape)} axes. Give one for each axis, "
            f"as {[1, 10, 10][: len(shape)]}.",
            "lattice.anisotropy",
        )
    if boundary == "periodic" and shape[0] == 1:
        raise InputError("a periodic x of 1 has no bonds. Use 2 or more.", "lattice.shape")
    for name in values["measure"]:
        if (needed := schema.MEASURES[name]) not in (None, boundary):
            instead = _COUNTERPARTS.get(name)
            raise InputError(
                f"{name} does not work with boundary: {boundary}. Set lattice.boundary to {needed}"
                + (f", or measure {instead} instead." if instead else "."),
                "measure",
            )
    direction = values["drift.direction"]
    if "drift" in values["measure"] and (*shape, 1, 1)[schema.AXES.index(direction)] == 1:
        raise InputError(
            f"the lattice {list(shape)} has no bonds along {direction}. Name another axis, or give "
            "this one an extent of 2 or more.",
            "drift.direction",
        )
    x, y, z = (*factors, 1.0, 1.0)[:3]
    return Lattice(
        tuple(shape), boundary == "periodic", (x, y, z), float(values["lattice.spacing"])
    )


def check_loadings(values: Values, lattice: Lattice, loading: float) -> None:
    nmax, measures = values["model.nmax"], values["measure"]
    start, delta = values["uptake.from"], values["transport.delta"]
    room = min(loading, nmax - loading)
    if room < MARGIN / 2 and not (room == 0 and measures == ["uptake"]):
        raise InputError(
            f"{loading:.12g} is out of range. Use particles per cavity, above 0 and below "
            f"nmax = {nmax} by at least {MARGIN:g}.",
            "loading",
        )
    if lattice.periodic and not 0 < lattice.particles(loading) < nmax * lattice.cavities:
        raise InputError(
            f"{loading:.12g} rounds to an empty or a full lattice of {lattice.cavities} cavities, "
            "where nothing moves. Change it, or enlarge lattice.shape.",
            "loading",
        )
    if "transport" in measures and delta != AUTO and delta and not MARGIN / 2 < delta < room:
        raise InputError(
            f"{loading:g} ± {delta:g} must lie strictly between 0 and nmax = {nmax}. "
            f"Use a δ from {MARGIN:g} to under {room:.6g}, or auto.",
            "transport.delta",
        )
    if "uptake" in measures and (start > nmax or start == loading):
        raise InputError(
            f"{start:g} gives no step to the loading {loading:g}. Use another loading "
            f"from 0 to nmax = {nmax}.",
            "uptake.from",
        )
