"""From the values of a point to its net and its model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mpikmc.errors import InputError
from mpikmc.formula import Heat
from mpikmc.inputs import laboratory, nets, schema
from mpikmc.keys import species
from mpikmc.keys.values import AUTO, Values
from mpikmc.lattice.crystal import Mask, read_mask
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.net import Net, simple_net
from mpikmc.model import CavityModel, Chain, Type, default_delta, make_model, mean_field
from mpikmc.model.chain import REACH
from mpikmc.model.unbounded import Unbounded
from mpikmc.point import DEFAULT_PRECISION, MARGIN

T = TypeVar("T")
MAX_TYPES = 16


class ModelMaker:
    """For one job. Points that agree on a net or a model share it. Files lie in the `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._memo: dict[tuple[Any, ...], Any] = {}

    def once(self, function: Callable[..., T], *arguments: Any) -> T:
        key = function, _hashable(arguments)
        if key not in self._memo:
            self._memo[key] = (function(*arguments), arguments)
        return self._memo[key][0]

    def net(self, values: Values) -> tuple[Net | None, tuple[str, ...]]:
        """None for the chain, square or cubic lattice; and the names of the types, in order."""
        value, types = values["lattice.net"], tuple(schema.named(values, "model.types"))
        windows = schema.named(values, "lattice.rates")
        rates = tuple((name, values[f"lattice.rates.{name}"]) for name in windows)
        if nets.is_simple(value):
            simple = simple_net((1.0,) * len(values["lattice.shape"]))
            return None, nets.fitted(simple, types, rates, False)[1]
        net = self.once(nets.find_net, value, self._folder)
        return self.once(nets.fitted, net, types, rates, isinstance(value, dict))

    def mask(self, values: Values) -> Mask | None:
        if not values["lattice.crystal"].lower().endswith(".npy"):
            return None
        return self.once(read_mask, nets.found_in(self._folder, values["lattice.crystal"]))

    def model(self, values: Values, lattice: Lattice, types: list[Type]) -> CavityModel:
        each, names = species.each(values), species.names(values)
        law = [values[f"model.{name}"] for name in ("c", "window", "rates")]
        make = partial(self.once, _model, tuple(types), names, laboratory.heat(values), *law)
        factors = np.array([laboratory.activation(own) for own in each])
        if values["model.diffusivity"] is None:
            return make("nu", *(factors * [laboratory.prefactor(own) for own in each]).tolist())
        unit = make("k10", *[1.0] * len(names))
        empty, (bulk, along) = unit.equilibrium(0 * factors), in_bulk(lattice)
        wanted = [float(own["model.diffusivity"]) for own in each]
        lone = [mean_field(unit.alone(a, empty), bulk, 0, along).Ds for a in range(len(names))]
        return make("k10", *(factors * wanted / lone).tolist())

    def cap(
        self, values: Values, lattice: Lattice, loading: float, start: float
    ) -> tuple[int, float]:
        """A stand-in for nmax = ∞, and the room that it leaves for δ.

        Neither depends on the measures or the precision, which a resumed run may change.
        """
        for key in ("model.f", "model.window", "model.rates"):
            if isinstance(values[key], list):
                raise InputError("a list cannot cover nmax = .inf. Give a formula.", key)
        if values["model.f"] is None:
            raise InputError("nmax = .inf needs f beside model.rates. Give a formula.", "model.f")
        cap = self.once(Unbounded, values["model.f"], laboratory.heat(values)).cap
        room = values["transport.delta"]
        least = self.once(cap, loading)
        if lattice.periodic:
            return least, 0.0
        if room == AUTO:
            room = loading
            while room > MARGIN:
                try:
                    kind = Type(self.once(cap, loading + room), values["model.f"])
                    model = self.model(values, lattice, [kind])
                except InputError:
                    room /= 2
                else:
                    chain = Chain.of(model, lattice, loading)
                    room = default_delta(chain, loading, DEFAULT_PRECISION, room)
                    break
        return max(least, cap(max(loading + room, start))), room / REACH


def in_bulk(lattice: Lattice) -> tuple[Lattice, np.ndarray]:
    """Where model.diffusivity holds, and along which direction. The rates then depend on neither
    the shape nor the boundary."""
    bulk = replace(lattice, shape=(2,) * len(lattice.shape), periodic=True, crystal=None)
    return bulk, bulk.measured() if bulk.net.conducts(bulk.measured()) else lattice.measured()


def types_of(values: Values, lattice: Lattice, names: tuple[str, ...]) -> list[Type]:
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


def _hashable(value: Any) -> Any:
    """Lists come straight from the settings, so equal tables are the same object."""
    if isinstance(value, tuple):
        return tuple(map(_hashable, value))
    return id(value) if isinstance(value, list | dict) else value


def _model(
    types: Any, names: Any, heat: Heat, c: Any, window: Any, rates: Any, scale: str, *factors: float
) -> CavityModel:
    """The `factors` [species] are `nu` or `k10`, as `scale` says."""
    if rates is not None and (c is not None or window is not None):
        key = "model.window" if c is None else "model.c"
        raise InputError("model.rates replaces the rate law. Remove one or the other.", key)
    law = {"c": c, "window": window} if rates is None else {"rates": rates}
    law[scale] = dict(zip(names, factors, strict=True))
    return make_model(types, heat=heat, species=names, **law)
