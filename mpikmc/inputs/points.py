"""One combination of values, made into a point."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mpikmc.errors import InputError
from mpikmc.inputs import nets, schema
from mpikmc.inputs.rules import MARGIN, check_loadings, make_lattice, prefactor, unit_system
from mpikmc.inputs.schema import AUTO, DEFAULT_PRECISION, Values
from mpikmc.inputs.units import Quantity, has_unit
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.net import Net, simple_net
from mpikmc.model import Chain, Model, Type, default_delta, make_model, mean_field
from mpikmc.model.chain import BIAS_BONDS, REACH
from mpikmc.model.gradient import sure_delta
from mpikmc.model.unbounded import Unbounded

T = TypeVar("T")

F_STEP = 1e-10  # to which a point's identity rounds f(n)
_NOT_IDENTITY = {*schema.RESUMABLE, "loading", "lattice.net"}
MAX_TYPES = 16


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

    `delta` is None unless transport is measured; `to_no_delta` says that the program chose it, so
    that its limit is wanted. `drift_strength` and `tagged` are None where the program is to choose.
    `memory` is the largest m of p̃(m). `units` is "reduced", or "SI" for metres and seconds. `swept`
    has the values of the swept keys here, and `identity` those of every key that a resumed run must
    not change; both are fit for JSON.
    """

    index: int
    model: Model
    lattice: Lattice
    loading: float
    measures: tuple[str, ...]
    delta: float | None
    to_no_delta: bool
    drift_axis: int
    drift_strength: float | None
    tagged: int | None
    uptake_from: float
    memory: int
    snapshots: tuple[float, ...]
    units: str
    swept: Values
    run: Run
    identity: Values


def with_defaults(given: Values) -> Values:
    """Every key with its value, or None where it has none."""
    values = {
        key: given.get(key, entry.default) for key, entry in schema.KEYS.items() if "*" not in key
    }
    values |= given
    types, net = schema.named(given, "model.types"), values["lattice.net"]
    values |= {f"model.types.{name}.f": given.get(f"model.types.{name}.f", 0.0) for name in types}
    if not nets.is_simple(net):
        values["lattice.anisotropy"] = given.get("lattice.anisotropy")
    # A host has its true size only where the rates have their true time.
    is_timed = given.keys() & schema.TRANSITION_STATE or any(
        map(has_unit, map(given.get, schema.SCALES))
    )
    if own := nets.cell_unit(net) or (is_timed and nets.host_spacing(net)):
        values["lattice.spacing"] = given.get("lattice.spacing", own)
    periodic = values["lattice.boundary"] == "periodic"
    defaults: Values = {"measure": ["tracer"] if periodic else ["self", "transport"]}
    if values["run.time"] is None:
        defaults["run.precision"] = DEFAULT_PRECISION
    if values["model.rates"] is None:
        defaults |= {"model.f": None if types else 0.0, "model.c": 0.5, "model.window": 0.0}
    if given.keys() & schema.TRANSITION_STATE:
        defaults["model.transition_state.barrier"] = 0.0
    elif values["model.diffusivity"] is None and not has_unit(values["lattice.spacing"]):
        defaults["model.nu"] = 1.0
    return values | {key: value for key, value in defaults.items() if values[key] is None}


def exported(value: Any, quantity: Callable[[Quantity], Any] = float) -> Any:
    """A value as JSON or YAML can hold it."""
    if isinstance(value, list):
        return [exported(member, quantity) for member in value]
    if isinstance(value, dict):
        return {key: exported(member, quantity) for key, member in value.items()}
    return quantity(value) if has_unit(value) else "inf" if value == math.inf else value


class PointMaker:
    """Makes the points of one job, and shares models and δ between those that agree on them."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._memo: dict[tuple[Any, ...], Any] = {}

    def _once(self, function: Callable[..., T], *arguments: Any) -> T:
        # Lists come straight from the settings, so equal tables are the same object.
        key = (function, *(id(a) if isinstance(a, list | dict) else a for a in arguments))
        if key not in self._memo:
            self._memo[key] = (function(*arguments), arguments)
        return self._memo[key][0]

    def point(self, index: int, values: Values, loading: float, swept: Values) -> Point:
        (net, names), units = self._net(values), unit_system(values)
        lattice, measures = make_lattice(values, net), tuple(values["measure"])
        types, room = _types(values, lattice, names), math.inf
        full = sum(each.nmax * each.number for each in types) / lattice.net.size
        if names:  # a full lattice may have a loading that no digits spell
            start = _snapped(values["uptake.from"], full)
            values = values | {"uptake.from": start}
            loading = _snapped(loading, full) if measures == ("uptake",) else loading
        check_loadings(values, lattice, loading, full)
        if types[0].nmax == math.inf:
            nmax, room = self._cap(values, lattice, loading)
            types = [types[0]._replace(nmax=nmax)]
        model, run = self._model(values, lattice, types), _run(values)
        delta = values["transport.delta"] if "transport" in measures else None
        if delta == AUTO:
            precision, chain = run.precision or DEFAULT_PRECISION, Chain.of(model, lattice, loading)
            chain = chain._replace(planes=min(chain.planes, BIAS_BONDS))  # all that δ depends on
            delta = self._once(default_delta, chain, loading, precision, room)
            delta = self._once(sure_delta, model, lattice, loading, delta, precision)
        strength, tagged = values["drift.strength"], values["tracer.particles"]
        identity = {
            key: self._once(exported, value) if isinstance(value, list) else exported(value)
            for key, value in values.items()
            if key not in _NOT_IDENTITY and key in schema.KEYS
        }
        # The values of f, so that another spelling of the formula is the same physics.
        curves = self._once(_rounded_f, model)
        identity["model.f"] = None if names else curves[0]
        identity["model.types"] = list(map(list, zip(names, curves, strict=False))) or None
        identity["lattice.net"] = net and self._once(nets.fingerprint, net)
        identity |= {"loading": loading, "lattice.anisotropy": list(lattice.anisotropy)}
        return Point(
            index=index,
            model=model,
            lattice=lattice,
            loading=loading,
            measures=measures,
            delta=delta,
            to_no_delta=values["transport.delta"] == AUTO,
            drift_axis=schema.AXES.index(values["drift.direction"]),
            drift_strength=None if strength == AUTO else strength,
            tagged={AUTO: None, schema.ALL: lattice.particles(loading)}.get(tagged, tagged),
            uptake_from=values["uptake.from"],
            memory=values["tracer.memory"],
            snapshots=tuple(sorted(set(map(float, values["snapshots"])))),
            units=units,
            swept={key: exported(value) for key, value in swept.items()},
            run=run,
            identity=identity,
        )

    def _net(self, values: Values) -> tuple[Net | None, tuple[str, ...]]:
        """None for the chain, square or cubic lattice; and the names of the types, in order."""
        value, types = values["lattice.net"], tuple(schema.named(values, "model.types"))
        rates = tuple(
            (name, values[f"lattice.rates.{name}"])
            for name in schema.named(values, "lattice.rates")
        )
        if nets.is_simple(value):
            return None, nets.fitted(
                simple_net((1.0,) * len(values["lattice.shape"])), types, rates, False
            )[1]
        net = self._once(nets.find_net, value, self._folder)
        return self._once(nets.fitted, net, types, rates, isinstance(value, dict))

    def _model(self, values: Values, lattice: Lattice, types: list[Type]) -> Model:
        law = [values[f"model.{name}"] for name in ("c", "window", "rates")]
        fields = [field for each in types for field in each]
        if values["model.diffusivity"] is None:
            return self._once(_model, *law, prefactor(values), None, *fields)
        # That of the bulk, so that the rates do not depend on the shape or the boundary.
        bulk = replace(lattice, shape=(2,) * len(lattice.shape), periodic=True)
        along = bulk.measured() if bulk.net.conducts(bulk.measured()) else lattice.measured()
        unit = mean_field(self._once(_model, *law, 1.0, 1.0, *fields), bulk, 0, along).Ds
        return self._once(_model, *law, 1.0, float(values["model.diffusivity"]) / unit, *fields)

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
                    model = self._model(
                        values, lattice, [Type(self._once(cap, loading + room), values["model.f"])]
                    )
                except InputError:
                    room /= 2
                else:
                    room = default_delta(
                        Chain.of(model, lattice, loading), loading, DEFAULT_PRECISION, room
                    )
                    break
        return max(least, cap(max(loading + room, values["uptake.from"]))), room / REACH


def _snapped(loading: float, full: float) -> float:
    return full if math.isclose(loading, full, rel_tol=1e-5) else loading


def _types(values: Values, lattice: Lattice, names: tuple[str, ...]) -> list[Type]:
    if not names:
        return [Type(values["model.nmax"], values["model.f"], number=lattice.net.size)]
    for key in ("model.nmax", "model.f", "model.rates"):
        if values[key] is not None:
            raise InputError(
                "model.types gives each type its nmax and f. Remove one or the other.", key
            )
    if len(names) > MAX_TYPES:
        raise InputError(
            f"{len(names)} types are over the limit of {MAX_TYPES}. Merge some.", "model.types"
        )
    counts = np.bincount(lattice.net.types).tolist()
    return [
        Type(values[f"model.types.{name}.nmax"], values[f"model.types.{name}.f"], name, count)
        for name, count in zip(names, counts, strict=True)
    ]


def _rounded_f(model: Model) -> list[list[float]]:
    return [(f[np.isfinite(f)].round(round(-math.log10(F_STEP))) + 0.0).tolist() for f in model.f]


def _model(c: Any, window: Any, rates: Any, nu: float, k10: float | None, *fields: Any) -> Model:
    """`fields` are those of all types, end to end."""
    size = len(Type._fields)
    types = [Type(*fields[start : start + size]) for start in range(0, len(fields), size)]
    if rates is None:
        return make_model(types, c=c, nu=nu, window=window, k10=k10)
    if c is not None or window is not None:
        key = "model.window" if c is None else "model.c"
        raise InputError("model.rates replaces the rate law. Remove one or the other.", key)
    return make_model(types, nu=nu, rates=rates, k10=k10)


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
