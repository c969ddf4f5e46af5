"""One combination of values, checked against one another and made into a point."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from mpikmc.errors import InputError
from mpikmc.inputs import schema
from mpikmc.inputs.schema import AUTO, DEFAULT_PRECISION
from mpikmc.inputs.units import Quantity, transition_state_rate
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import Model, default_delta, make_model
from mpikmc.model.meanfield import BIAS_BONDS, REACH
from mpikmc.model.unbounded import Unbounded

Values = dict[str, Any]
T = TypeVar("T")

# Nearer than this to empty or full, loading ± δ is lost in rounding.
MARGIN = 1e-9


@dataclass(frozen=True)
class Run:
    """How to simulate. None is automatic, or for `precision` and `time` no such stopping rule."""

    seed: int
    precision: float | None
    time: float | None
    warmup: float | None
    engine: str
    replicas: int | None
    tile: tuple[int, ...] | None
    slabs: int | None


@dataclass(frozen=True, eq=False)
class Point:
    """One model, lattice and loading, and what to measure there.

    `delta` is None unless transport is measured. `memory` is the largest m of p̃(m). `units` is
    "reduced", or "SI" for metres and seconds. `swept` has the values of the swept keys here, and
    `identity` those of every key that a resumed run must not change; both are fit for JSON.
    """

    index: int
    model: Model
    lattice: Lattice
    loading: float
    measures: tuple[str, ...]
    delta: float | None
    uptake_from: float
    memory: int
    snapshots: tuple[float, ...]
    units: str
    swept: Values
    run: Run
    identity: Values


def with_defaults(given: Values) -> Values:
    """Every key with its value, or None where it has none."""
    values = {key: given.get(key, entry.default) for key, entry in schema.KEYS.items()}
    periodic = values["lattice.boundary"] == "periodic"
    defaults: Values = {"measure": ["tracer"] if periodic else ["self", "transport"]}
    if values["run.time"] is None:
        defaults["run.precision"] = DEFAULT_PRECISION
    if values["model.rates"] is None:
        defaults |= {"model.f": 0.0, "model.c": 0.5, "model.window": 0.0}
    if given.keys() & schema.TRANSITION_STATE:
        defaults["model.transition_state.barrier"] = 0.0
    elif values["model.diffusivity"] is None and not _has_unit(values["lattice.spacing"]):
        defaults["model.nu"] = 1.0
    return values | {key: value for key, value in defaults.items() if values[key] is None}


def plain(value: Any, quantity: Callable[[Quantity], Any] = float) -> Any:
    """A value as JSON or YAML can hold it."""
    if isinstance(value, list):
        return [plain(member, quantity) for member in value]
    return quantity(value) if _has_unit(value) else "inf" if value == math.inf else value


class PointMaker:
    """Makes the points of one job, and shares models and δ between those that agree on them."""

    def __init__(self) -> None:
        self._memo: dict[tuple[Any, ...], Any] = {}

    def _once(self, function: Callable[..., T], *arguments: Any) -> T:
        # Lists come straight from the settings, so equal tables are the same object.
        key = (function, *(id(a) if isinstance(a, list) else a for a in arguments))
        if key not in self._memo:
            self._memo[key] = (function(*arguments), arguments)
        return self._memo[key][0]

    def point(self, index: int, values: Values, loading: float, swept: Values) -> Point:
        units, lattice, measures = _units(values), _lattice(values), tuple(values["measure"])
        _check_loadings(values, lattice, loading)
        nmax, room = values["model.nmax"], math.inf
        if nmax == math.inf:
            nmax, room = self._cap(values, lattice, loading)
        model, run = self._model(values, lattice, nmax), _run(values)
        delta = values["transport.delta"] if "transport" in measures else None
        if delta == AUTO:
            precision = run.precision or DEFAULT_PRECISION
            delta = self._once(default_delta, model, _chain(lattice), loading, precision, room)
        identity = {
            key: self._once(plain, value) if isinstance(value, list) else plain(value)
            for key, value in values.items()
            if key not in _NOT_IDENTITY
        }
        # The values of f, so that another spelling of the formula is the same physics.
        identity["model.f"] = self._once(_rounded_f, model)
        identity |= {"loading": loading, "lattice.anisotropy": list(lattice.anisotropy)}
        return Point(
            index=index,
            model=model,
            lattice=lattice,
            loading=loading,
            measures=measures,
            delta=delta,
            uptake_from=values["uptake.from"],
            memory=values["tracer.memory"],
            snapshots=tuple(sorted(set(map(float, values["snapshots"])))),
            units=units,
            swept={key: plain(value) for key, value in swept.items()},
            run=run,
            identity=identity,
        )

    def _model(self, values: Values, lattice: Lattice, nmax: int) -> Model:
        law = [values[f"model.{name}"] for name in ("f", "c", "window", "rates")]
        return self._once(_model, nmax, *law, *_rate_scale(values, lattice))

    def _cap(self, values: Values, lattice: Lattice, loading: float) -> tuple[int, float]:
        """A stand-in for nmax = ∞, and the room that it leaves for δ.

        Neither depends on the measures or the precision, which a resumed run may change.
        """
        for key in ("model.f", "model.window", "model.rates"):
            if isinstance(values[key], list):
                raise InputError("a list cannot cover nmax = .inf. Give a formula.", key)
        if values["model.f"] is None:
            raise InputError("nmax = .inf needs f beside model.rates. Give a formula.", "model.f")
        cap, room = self._once(Unbounded, values["model.f"]).cap, values["transport.delta"]
        least = self._once(cap, loading)
        if lattice.periodic:
            return least, 0.0
        if room == AUTO:
            room = loading
            while room > MARGIN:
                try:
                    model = self._model(values, lattice, self._once(cap, loading + room))
                except InputError:
                    room /= 2
                else:
                    room = default_delta(model, lattice, loading, DEFAULT_PRECISION, room)
                    break
        return max(least, cap(max(loading + room, values["uptake.from"]))), room / REACH


_NOT_IDENTITY = {*schema.RESUMABLE, "loading"}


def _has_unit(value: Any) -> bool:
    return isinstance(value, Quantity)


def _chain(lattice: Lattice) -> Lattice:
    """All that δ depends on."""
    return Lattice((min(lattice.shape[0], BIAS_BONDS),))


def _rounded_f(model: Model) -> list[float]:
    return (model.f.round(10) + 0.0).tolist()


def _model(nmax: int, f: Any, c: Any, window: Any, rates: Any, nu: float, k10: Any) -> Model:
    if rates is None:
        return make_model(nmax, f, c, nu, window=window, k10=k10)
    if c is not None or window is not None:
        key = "model.window" if c is None else "model.c"
        raise InputError("model.rates replaces the rate law. Remove one or the other.", key)
    return make_model(nmax, f, nu=nu, rates=rates, k10=k10)


def _rate_scale(values: Values, lattice: Lattice) -> tuple[float, float | None]:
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


def _units(values: Values) -> str:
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
    if _has_unit(values["lattice.spacing"]):
        return "SI"
    timed = [key for key in (scales[0], "run.time", "run.warmup") if _has_unit(values.get(key))]
    timed += ["snapshots"] * any(map(_has_unit, values["snapshots"]))
    timed += [schema.SCALES[2]] * (scales[0] == schema.SCALES[2])
    if timed:
        raise InputError(
            "it is in physical units, but lattice.spacing is not. Give the spacing a unit too, "
            "as 1.2 nm, or use plain numbers throughout.",
            timed[0],
        )
    return "reduced"


def _lattice(values: Values) -> Lattice:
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
            instead = {"self": "tracer", "tracer": "self", "transport": "collective"}.get(name)
            raise InputError(
                f"{name} does not work with boundary: {boundary}. Set lattice.boundary to {needed}"
                + (f", or measure {instead} instead." if instead else "."),
                "measure",
            )
    x, y, z = (*factors, 1.0, 1.0)[:3]
    return Lattice(
        tuple(shape), boundary == "periodic", (x, y, z), float(values["lattice.spacing"])
    )


def _check_loadings(values: Values, lattice: Lattice, loading: float) -> None:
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


def _run(values: Values) -> Run:
    def get(name: str, convert: Callable[[Any], T]) -> T | None:
        return None if values[f"run.{name}"] in (None, AUTO) else convert(values[f"run.{name}"])

    return Run(
        seed=values["run.seed"],
        precision=values["run.precision"],
        time=get("time", float),
        warmup=get("warmup", float),
        engine=values["run.engine"],
        replicas=get("replicas", int),
        tile=get("tile", tuple),
        slabs=get("slabs", int),
    )
