"""One combination of values, made into a point."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from mpikmc.errors import InputError
from mpikmc.inputs import gases, laboratory, nets, schema
from mpikmc.inputs.gases import Gas
from mpikmc.inputs.models import ModelMaker, types_of
from mpikmc.inputs.rules import make_lattice, unit_system
from mpikmc.keys import species
from mpikmc.keys.units import Quantity, has_unit
from mpikmc.keys.values import AUTO, Values
from mpikmc.lattice.geometry import Lattice
from mpikmc.measures import MEASURES
from mpikmc.model import CavityModel
from mpikmc.point import DEFAULT_PRECISION, Point, Run
from mpikmc_analysis.files import OUTSIDE, Laboratory

T = TypeVar("T")

F_STEP = 1e-10  # to which a point's identity rounds f(n)
_MEASURED = {"reservoirs": ["self", "transport"], "periodic": ["tracer"], "crystal": ["uptake"]}
_MIXED = _MEASURED | {"reservoirs": ["self", "collective"], "periodic": ["drift", "tracer"]}
_NOT_IDENTITY = {*schema.RESUMABLE, *schema.FILLINGS, "lattice.net"}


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
    has_state = bool(given.keys() & schema.TRANSITION_STATE)
    is_timed = has_state or any(has_unit(given.get(key)) for key in schema.SCALES)
    host = nets.host_of(net) if is_timed else None
    if own := Quantity(host.spacing, "m") if host else nets.cell_unit(net):
        values["lattice.spacing"] = given.get("lattice.spacing", own)
    defaults: Values = {"measure": _MEASURED[values["lattice.boundary"]]}
    if len(species.names(values)) > 1:
        is_membrane = any(values[key] for key in species.SIDES)
        defaults["measure"] = ["transport"] if is_membrane else _MIXED[values["lattice.boundary"]]
    if values["run.time"] is None:
        defaults["run.precision"] = DEFAULT_PRECISION
    if values["model.rates"] is None:
        defaults |= {"model.f": None if types else 0.0, "model.c": 0.5, "model.window": 0.0}
    if has_state:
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


def make_point(maker: ModelMaker, index: int, values: Values, filling: Any, swept: Values) -> Point:
    """`filling` is a loading or a pressure; None stands for the two sides of a membrane."""
    (net, names), units = maker.net(values), unit_system(values)
    lattice, measures = make_lattice(values, net, maker.mask(values)), tuple(values["measure"])
    types, headroom = types_of(values, lattice, names), math.inf
    is_unbounded = types[0].nmax == math.inf and len(species.names(values)) == 1
    model = None if is_unbounded else maker.model(values, lattice, types)

    values, sides = _sides(values, model)
    start = gases.read_gas(values, model, values["uptake.from"], "uptake.from")
    if sides:
        gas = Gas(tuple(np.mean([each.loadings for each in sides], axis=0).tolist()), sides[0].key)
    else:
        gas = gases.read_gas(values, model, filling, "pressure" if has_unit(filling) else "loading")
    if model is None:
        nmax, headroom = maker.cap(values, lattice, sum(gas.loadings), sum(start.loadings))
        model = maker.model(values, lattice, [types[0]._replace(nmax=nmax)])
    if lattice.crystal and model.states.size > OUTSIDE:
        message = f"a crystal needs one state of a byte for its gas. Use at most {OUTSIDE - 1}."
        raise InputError(message, "model.types" if names else "model.nmax")

    may_rest = all(MEASURES[name].may_rest for name in measures)
    if names and not model.is_mixture:  # a full lattice may have a loading that no digits spell
        start, gas = _snapped(start, model.full), _snapped(gas, model.full) if may_rest else gas
    for each in (*sides, gas):
        gases.require_room(model, each, may_rest)
    if not may_rest:
        gases.require_motion(model, lattice, gas)
    pressures = gases.pressures_of(values, model, gas)
    point = Point(
        index=index,
        model=model,
        lattice=lattice,
        loadings=gas.loadings,
        pressures=tuple(map(float, pressures)),
        start=start.loadings,
        sides=tuple(each.loadings for each in sides),
        drops=gases.drops(values, model, sides),
        measures=measures,
        options={
            name: {key: _chosen(values[f"{name}.{key}"]) for key in each.keys}
            for name, each in MEASURES.items()
        },
        snapshots=tuple(sorted(set(map(float, values["snapshots"])))),
        units=units,
        swept={key: exported(value) for key, value in swept.items()},
        laboratory=_laboratory(values, pressures, has_unit(filling)),
        run=_run(values),
        identity=_identity(maker, values, model, lattice) | _fillings(gas, start, sides),
        headroom=headroom,
    )
    for name in measures:
        if MEASURES[name].may_rest:
            gases.require_room(model, start, may_be_full=True)
        MEASURES[name].check(point)
    return point


def _sides(values: Values, model: CavityModel | None) -> tuple[Values, list[Gas]]:
    """The gases of a membrane, if there is one; and the values with the δ that they imply."""
    key, is_mixed = next((k for k in species.SIDES if values[k]), ""), model and model.is_mixture
    is_measured, has_delta = "transport" in values["measure"], values["transport.delta"] != AUTO
    if is_mixed and (is_measured != bool(key) or has_delta):
        raise InputError(
            "for a mixture, `measure: transport` is a membrane between two gases. Give both in "
            "place of a loading and δ, as `transport.pressures: [{CO2: 1 bar, CH4: 1 bar}, 0 bar]` "
            "or transport.loadings. For the Fick matrix, measure collective or drift.",
            key or "measure",
        )
    sides = [gases.read_gas(values, model, each, key) for each in values.get(key, ())]
    if is_mixed or not sides:
        return values, sides
    if not float(values[key][0]) > float(values[key][1]):
        raise InputError("give the left one first, then a lower one, which may be 0.", key)
    if has_delta or not is_measured:
        raise InputError("it needs `measure: transport`, and no transport.delta.", key)
    return values | {"transport.delta": (sides[0].loadings[0] - sides[1].loadings[0]) / 2}, sides


def _identity(maker: ModelMaker, values: Values, model: CavityModel, lattice: Lattice) -> Values:
    net, names = lattice.given, tuple(filter(None, model.names))
    identity = {
        key: maker.once(exported, value) if isinstance(value, list) else exported(value)
        for key, value in values.items()
        if key not in _NOT_IDENTITY and key in schema.KEYS
    }
    # The values of f, so that another spelling of the formula is the same physics.
    curves = maker.once(_rounded_f, model)
    identity["model.f"] = None if names else curves[0]
    identity["model.types"] = list(map(list, zip(names, curves, strict=False))) or None
    identity["lattice.net"] = net and maker.once(nets.fingerprint, net)
    if lattice.crystal and lattice.crystal.mask:  # wherever its file now lies
        identity["lattice.crystal"] = f"a mask with the checksum {lattice.crystal.mask.checksum}"
    return identity | {"lattice.anisotropy": list(lattice.anisotropy)}


def _fillings(gas: Gas, start: Gas, sides: list[Gas]) -> Values:
    """The rest of the identity: as loadings, however the input gave them."""
    if len(gas.loadings) == 1:
        return {"loading": gas.loadings[0], "uptake.from": start.loadings[0]}
    return {
        "loading": sum(gas.loadings),
        "composition": list(gas.loadings),
        "uptake.from": list(start.loadings),
        "transport.loadings": [list(each.loadings) for each in sides],
    }


def _laboratory(values: Values, pressures: tuple[Quantity, ...], by_pressure: bool) -> Laboratory:
    return Laboratory(
        temperature=laboratory.temperature(values),
        pressure=float(f"{sum(map(float, pressures)):.14g}") if pressures else None,
        pressure_unit=pressures[0].unit if pressures else None,
        by_pressure=by_pressure and bool(pressures),
        cavity_mass=laboratory.cavity_mass(values),
    )


def _chosen(value: Any) -> Any:
    return None if value == AUTO else value


def _snapped(gas: Gas, full: float) -> Gas:
    is_full = math.isclose(sum(gas.loadings), full, rel_tol=1e-5)
    return gas._replace(loadings=(full,)) if is_full else gas


def _rounded_f(model: CavityModel) -> list[list[float]]:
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
