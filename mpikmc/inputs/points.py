"""One combination of values, made into a point."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from mpikmc.errors import InputError
from mpikmc.inputs import schema
from mpikmc.inputs.rules import MARGIN, check_loadings, make_lattice, rate_scale, unit_system
from mpikmc.inputs.schema import AUTO, DEFAULT_PRECISION, Values
from mpikmc.inputs.units import Quantity, has_unit
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import Model, default_delta, make_model
from mpikmc.model.gradient import sure_delta
from mpikmc.model.meanfield import BIAS_BONDS, REACH
from mpikmc.model.unbounded import Unbounded

T = TypeVar("T")

F_STEP = 1e-10  # to which a point's identity rounds f(n)
_NOT_IDENTITY = {*schema.RESUMABLE, "loading"}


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
    values = {key: given.get(key, entry.default) for key, entry in schema.KEYS.items()}
    periodic = values["lattice.boundary"] == "periodic"
    defaults: Values = {"measure": ["tracer"] if periodic else ["self", "transport"]}
    if values["run.time"] is None:
        defaults["run.precision"] = DEFAULT_PRECISION
    if values["model.rates"] is None:
        defaults |= {"model.f": 0.0, "model.c": 0.5, "model.window": 0.0}
    if given.keys() & schema.TRANSITION_STATE:
        defaults["model.transition_state.barrier"] = 0.0
    elif values["model.diffusivity"] is None and not has_unit(values["lattice.spacing"]):
        defaults["model.nu"] = 1.0
    return values | {key: value for key, value in defaults.items() if values[key] is None}


def exported(value: Any, quantity: Callable[[Quantity], Any] = float) -> Any:
    """A value as JSON or YAML can hold it."""
    if isinstance(value, list):
        return [exported(member, quantity) for member in value]
    return quantity(value) if has_unit(value) else "inf" if value == math.inf else value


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
        units, lattice, measures = (
            unit_system(values),
            make_lattice(values),
            tuple(values["measure"]),
        )
        check_loadings(values, lattice, loading)
        nmax, room = values["model.nmax"], math.inf
        if nmax == math.inf:
            nmax, room = self._cap(values, lattice, loading)
        model, run = self._model(values, lattice, nmax), _run(values)
        delta = values["transport.delta"] if "transport" in measures else None
        if delta == AUTO:
            precision = run.precision or DEFAULT_PRECISION
            delta = self._once(default_delta, model, _chain(lattice), loading, precision, room)
            delta = self._once(sure_delta, model, lattice, loading, delta, precision)
        strength, tagged = values["drift.strength"], values["tracer.particles"]
        identity = {
            key: self._once(exported, value) if isinstance(value, list) else exported(value)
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

    def _model(self, values: Values, lattice: Lattice, nmax: int) -> Model:
        law = [values[f"model.{name}"] for name in ("f", "c", "window", "rates")]
        return self._once(_model, nmax, *law, *rate_scale(values, lattice))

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


def _chain(lattice: Lattice) -> Lattice:
    """All that δ depends on in mean field."""
    return Lattice((min(lattice.shape[0], BIAS_BONDS),))


def _rounded_f(model: Model) -> list[float]:
    return (model.f.round(round(-math.log10(F_STEP))) + 0.0).tolist()


def _model(nmax: int, f: Any, c: Any, window: Any, rates: Any, nu: float, k10: Any) -> Model:
    if rates is None:
        return make_model(nmax, f, c, nu, window=window, k10=k10)
    if c is not None or window is not None:
        key = "model.window" if c is None else "model.c"
        raise InputError("model.rates replaces the rate law. Remove one or the other.", key)
    return make_model(nmax, f, nu=nu, rates=rates, k10=k10)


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
