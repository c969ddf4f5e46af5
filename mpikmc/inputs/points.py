"""One combination of values, made into a point."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mpikmc.errors import InputError
from mpikmc.inputs import laboratory, nets, schema, species
from mpikmc.inputs.mixtures import Blend, make_blend
from mpikmc.inputs.models import ModelMaker, types_of
from mpikmc.inputs.rules import MARGIN, check_loadings, check_states, make_lattice, unit_system
from mpikmc.inputs.schema import AUTO, DEFAULT_PRECISION, Values
from mpikmc.inputs.units import Quantity, has_unit
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import Chain, Guests, Model, Type, default_delta
from mpikmc.model.chain import BIAS_BONDS
from mpikmc.model.gradient import sure_delta
from mpikmc_analysis.files import Laboratory

T = TypeVar("T")

F_STEP = 1e-10  # to which a point's identity rounds f(n)
_MEASURED = {"reservoirs": ["self", "transport"], "periodic": ["tracer"], "crystal": ["uptake"]}
_MIXED = _MEASURED | {"reservoirs": ["self", "collective"], "periodic": ["drift", "tracer"]}
_NOT_IDENTITY = {*schema.RESUMABLE, *schema.FILLINGS, "lattice.net"}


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
    not change; both are fit for JSON. A mixture has a `blend`, and then `model` and `loading` are
    those of all its particles together.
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
    repetitions: dict[str, int | None]  # of each transient
    memory: int
    snapshots: tuple[float, ...]
    units: str
    swept: Values
    laboratory: Laboratory
    run: Run
    identity: Values
    drift_self: bool = False
    blend: Blend | None = None

    @property
    def guests(self) -> Guests:
        return self.blend.model if self.blend else self.model

    @property
    def loadings(self) -> tuple[float, ...]:
        """[species]"""
        return self.blend.loadings if self.blend else (self.loading,)

    @property
    def filling(self) -> str:
        """In words."""
        if not self.blend:
            return f"loading {self.loading:g}"
        amounts = zip(self.loadings, self.blend.model.species, strict=True)
        return "loading " + " + ".join(f"{loading:.4g} {name}" for loading, name in amounts)

    def alone(self, species: int, loadings: tuple[float, ...]) -> "Point":
        """One species of the mixture at these loadings, as `Mixture.alone` sees it."""
        assert self.blend
        model = self.blend.model.alone(species, self.blend.model.equilibrium(loadings))
        return replace(self, model=model, loading=loadings[species], blend=None)

    def asked(self, measure: str) -> Values:
        """What ends a measure."""
        run, repetitions = self.run, self.repetitions.get(measure)
        return {"precision": run.precision, "time": run.time, "repetitions": repetitions}


def _is_mixed(values: Values) -> bool:
    return len(values[species.NAMES] or ()) > 1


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
    defaults: Values = {"measure": _MEASURED[values["lattice.boundary"]]}
    if _is_mixed(values):
        is_membrane = any(values[key] for key in species.SIDES)
        defaults["measure"] = ["transport"] if is_membrane else _MIXED[values["lattice.boundary"]]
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
        self._models = ModelMaker(folder)
        self._once = self._models.once

    def point(self, index: int, values: Values, filling: Any, swept: Values) -> Point:
        """`filling` is a loading or a pressure; None stands for the two sides of `transport`."""
        (net, names), units = self._models.net(values), unit_system(values)
        lattice, measures = (
            make_lattice(values, net, self._models.mask(values)),
            tuple(values["measure"]),
        )
        types, run, blend, delta = types_of(values, lattice, names), _run(values), None, None
        if _is_mixed(values):
            blend = make_blend(self._models, values, lattice, types, filling)
            model = blend.model.together(blend.model.with_traces(blend.loadings))
            values, loading = values | {"uptake.from": sum(blend.start)}, sum(blend.loadings)
        else:
            values, model, loading, delta = self._pure(values, lattice, types, filling)
        strength, tagged = values["drift.strength"], values["tracer.particles"]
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
            repetitions={
                name: _chosen(values[f"{name}.repetitions"]) for name in schema.TRANSIENTS
            },
            memory=values["tracer.memory"],
            snapshots=tuple(sorted(set(map(float, values["snapshots"])))),
            units=units,
            swept={key: exported(value) for key, value in swept.items()},
            laboratory=_laboratory(values, blend or model, loading, filling),
            run=run,
            identity=self._identity(values, blend or model, lattice, loading),
            drift_self=values["drift.self"],
            blend=blend,
        )

    def _pure(
        self, values: Values, lattice: Lattice, types: list[Type], filling: Any
    ) -> tuple[Values, Model, float, float | None]:
        """For one species: the values with no pressure left in them, the model, loading and δ."""
        full, room = sum(each.nmax * each.number for each in types) / lattice.net.size, math.inf
        values, loading = self._in_loadings(values, lattice, types, filling)
        if types[0].name:  # a full lattice may have a loading that no digits spell
            values = values | {"uptake.from": _snapped(values["uptake.from"], full)}
            loading = _snapped(loading, full) if values["measure"] == ["uptake"] else loading
        check_loadings(values, lattice, loading, full)
        if types[0].nmax == math.inf:
            nmax, room = self._models.cap(values, lattice, loading)
            types = [types[0]._replace(nmax=nmax)]
        model = self._models.model(values, lattice, types)
        check_states(values, lattice, model, loading)
        delta = values["transport.delta"] if "transport" in values["measure"] else None
        if delta == AUTO:
            precision = values["run.precision"] or DEFAULT_PRECISION
            chain = Chain.of(model, lattice, loading)
            chain = chain._replace(planes=min(chain.planes, BIAS_BONDS))  # all that δ depends on
            delta = self._once(default_delta, chain, loading, precision, room)
            delta = self._once(sure_delta, model, lattice, loading, delta, precision)
        return values, model, loading, delta

    def _in_loadings(
        self, values: Values, lattice: Lattice, types: list[Type], filling: Any
    ) -> tuple[Values, float]:
        """The values with no pressure left in them, and the loading."""

        def loading_at(given: Any, key: str) -> float:
            if not has_unit(given):
                return given
            if types[0].nmax == math.inf:
                raise InputError("a pressure needs a finite nmax. Give one, or give loadings.", key)
            model = self._models.model(values, lattice, types)
            loading = laboratory.loading_at(values, model, given, key)
            is_step = values["measure"] == ["uptake"] or key == "uptake.from"
            if not (is_step or MARGIN < loading < model.full - MARGIN):
                raise InputError(
                    f"at {exported(given, str)} the lattice is as good as "
                    f"{'empty' if loading < 0.5 else 'full'}, and nothing moves. Change the "
                    "pressure, or check model.henry.",
                    key,
                )
            return loading

        values = values | {"uptake.from": loading_at(values["uptake.from"], "uptake.from")}
        if filling is not None:
            return values, loading_at(filling, "pressure")
        key = next(key for key in species.SIDES if values[key])
        if not float(values[key][0]) > float(values[key][1]) > 0:
            raise InputError("give the left one first, then a lower one that is above 0.", key)
        if values["transport.delta"] != AUTO or "transport" not in values["measure"]:
            raise InputError("it needs `measure: transport`, and no transport.delta.", key)
        left, right = (loading_at(pressure, key) for pressure in values[key])
        return values | {"transport.delta": (left - right) / 2}, (left + right) / 2

    def _identity(
        self, values: Values, held: Model | Blend, lattice: Lattice, loading: float
    ) -> Values:
        model = held.model if isinstance(held, Blend) else held
        net, names = lattice.given, tuple(filter(None, model.names))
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
        if lattice.crystal and lattice.crystal.mask:  # wherever its file now lies
            identity["lattice.crystal"] = (
                f"a mask with the checksum {lattice.crystal.mask.checksum}"
            )
        if isinstance(held, Blend):
            identity |= {"composition": list(held.loadings), "uptake.from": list(held.start)}
            identity["transport.loadings"] = list(map(list, held.sides))
        return identity | {"loading": loading, "lattice.anisotropy": list(lattice.anisotropy)}


def _laboratory(values: Values, held: Model | Blend, loading: float, filling: Any) -> Laboratory:
    if isinstance(held, Blend):
        total = float(f"{sum(map(float, held.pressures)):.14g}")
        pressure = Quantity(total, held.pressures[0].unit) if held.pressures else None
    else:
        pressure = filling if has_unit(filling) else laboratory.pressure_at(values, held, loading)
    return Laboratory(
        temperature=laboratory.temperature(values),
        pressure=None if pressure is None else pressure.value,
        pressure_unit=None if pressure is None else pressure.unit,
        by_pressure=has_unit(filling) and pressure is not None,
        cavity_mass=laboratory.cavity_mass(values),
    )


def _chosen(value: Any) -> Any:
    return None if value == AUTO else value


def _snapped(loading: float, full: float) -> float:
    return full if math.isclose(loading, full, rel_tol=1e-5) else loading


def _rounded_f(model: Guests) -> list[list[float]]:
    return [(f[np.isfinite(f)].round(round(-math.log10(F_STEP))) + 0.0).tolist() for f in model.f]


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
