"""The value of `lattice.net`, and the net that it leads to."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.keys import units
from mpikmc.keys.document import Section, from_python
from mpikmc.keys.units import Physical, Quantity, has_unit
from mpikmc.keys.values import Reader, Real, Whole, items, key_name, show, suggestion, word, wrong
from mpikmc.lattice.hosts import HOSTS, Host, find_host
from mpikmc.lattice.named import NETS, named_net
from mpikmc.lattice.net import MAX_CAVITIES, SIMPLE, Net, Window, make_net
from mpikmc_analysis.texts import decode

RATE = Real("a factor from 1e-12 to 1e12", 1e-12, 1e12)
_NANOMETRE = 1e-9  # the spacing of a cell that has units
_MAX_BYTES = 64 << 20
_FILE = re.compile(r"(?P<path>.+\.cgd)(?::(?P<name>.+))?", re.I)
_LENGTH = Physical(units.LENGTH, "a length, as 1.5 or 12 Å", low=-1e6, high=1e6)
_CAVITY = Whole(0, MAX_CAVITIES, ", the number of a cavity")


def read_net(value: Any) -> Any:
    """A name or a path as text, or a net that is spelt out as plain dicts and lists."""
    if isinstance(value, Section):
        return _spelt_out(value)
    if not isinstance(value, str):
        raise wrong(value, "a name, the path of a .cgd file, or cell, cavities and windows")
    if host := find_host(value):
        return host.name
    if word(value) in (*SIMPLE, *NETS) or _FILE.fullmatch(value):
        return value if _FILE.fullmatch(value) else word(value)
    hint = suggestion(value.upper(), HOSTS) or suggestion(word(value), NETS)
    raise InputError(
        f"{show(value)} is unknown.{hint} The nets are {', '.join(NETS)}, and the hosts "
        f"{', '.join(HOSTS)}. Or give a .cgd file, or spell the net out."
    )


def _fields(
    value: Any, what: str, example: str, readers: dict[str, Reader], needed: int
) -> dict[str, Any]:
    """The first `needed` of the keys must be there."""
    if not isinstance(value, Section):
        raise InputError(f"{what} is {show(value)}. Write it like {example}.")
    found = {}
    for name, item, where in value:
        key = word(name)
        if key not in readers or key in found:
            fault = f"{show(name)} twice" if key in found else f"the unknown key {show(name)}"
            cure = "Put a space after the colon. " * (":" in name)
            message = f"{what} has {fault}. {cure}Its keys are {', '.join(readers)}."
            raise InputError(message, where=where)
        try:
            found[key] = readers[key](item)
        except InputError as error:
            raise InputError(f"{key} of {what}: {error.message}", where=where) from None
    if missing := [key for key in list(readers)[:needed] if key not in found]:
        message = f"{what} has no `{missing[0]}`. Write it like {example}."
        raise InputError(message, where=value[0].where if value else "")
    return {key: found[key] for key in readers if key in found}


def _each(read: Reader) -> Reader:
    return lambda value: [read(item) for item in items(value)]


def _name(value: Any) -> str:
    if not word(value) or not re.fullmatch(r"\w{1,40}", key_name(value)):
        raise wrong(value, "a name of letters and digits, as cage")
    return key_name(value)


def _spelt_out(section: Section) -> dict[str, Any]:
    lists = {"cell": _each(_each(_LENGTH)), "cavities": items, "windows": items, "name": _name}
    example = "{cell: [[1]], cavities: [{at: [0]}], windows: [{from: 0, to: 0, cell: [1]}]}"
    net = _fields(section, "the net", example, lists, 3)
    written = dict(net)
    of_cavity = {"at": _each(Real("fractions of the edges, as 0.5", -2, 2)), "type": _name}
    net["cavities"] = [
        _fields(each, f"cavity {number}", "{at: [0, 0.5], type: cage}", of_cavity, 1)
        for number, each in enumerate(net["cavities"])
    ]
    of_window: dict[str, Reader] = {
        "from": _CAVITY,
        "to": _CAVITY,
        "cell": _each(Whole(-1000, 1000)),
        "rate": RATE,
        "name": _name,
    }
    net["windows"] = [
        _fields(each, f"window {number}", "{from: 0, to: 1, cell: [1, 0]}", of_window, 2)
        for number, each in enumerate(net["windows"])
    ]
    count = len(net["cell"])
    if count > 3 or any(len(edge) != count for edge in net["cell"]):
        raise InputError(
            "the cell needs as many edges as each has numbers, three at most. "
            "Write it like [[1.5, 0], [0.4, 1.1]]."
        )
    if len({has_unit(x) for edge in net["cell"] for x in edge if float(x)}) > 1:
        raise InputError("only some lengths of the cell have a unit. Give all one, or none.")
    for kind, members, key in (("cavity", "cavities", "at"), ("window", "windows", "cell")):
        for number, each in enumerate(net[members]):
            if len(each.setdefault(key, [0] * count)) != count:
                raise InputError(
                    f"`{key}` of {kind} {number} has {len(each[key])} numbers. "
                    f"Give {count}, one for each edge of the cell.",
                    where=written[members][number][0].where,
                )
    places = np.array([each["at"] for each in net["cavities"]][: MAX_CAVITIES + 1])
    apart = abs((places[:, None] - places + 0.5) % 1 - 0.5).max(axis=2)
    for first, second in np.argwhere(np.triu(apart < 1e-9, 1))[:1]:
        raise InputError(
            f"cavities {first} and {second} lie in the same place. Move one, however little.",
            where=written["cavities"][second][0].where,
        )
    return net


def cell_unit(value: Any) -> Quantity | None:
    """The spacing that goes with a cell that is spelt out in units."""
    cell = value["cell"] if isinstance(value, dict) else ()
    has_units = any(has_unit(x) for edge in cell for x in edge if float(x))
    return Quantity(_NANOMETRE, "m") if has_units else None


def host_of(value: Any) -> Host | None:
    return HOSTS.get(value) if isinstance(value, str) else None


def is_simple(value: Any) -> bool:
    """The chain, square or cubic lattice, which takes an anisotropy."""
    return value is None or value in SIMPLE


def found_in(folder: Path, name: str) -> Path:
    """A file that the input names is looked for in that folder, and then in the current one."""
    path = Path(name)
    with suppress(OSError, ValueError, RuntimeError):
        path = path.expanduser()
        return folder / path if (folder / path).exists() else path
    return path


def find_net(value: Any, folder: Path) -> Net:
    if isinstance(value, dict):
        cell = np.array(value["cell"], float) / float(cell_unit(value) or 1)
        windows = [
            Window(w["from"], w["to"], w["cell"], w.get("rate", 1.0), w.get("name", ""))
            for w in value["windows"]
        ]
        places, names = zip(
            *((each["at"], each.get("type", "")) for each in value["cavities"]), strict=True
        )
        return make_net(_own(value.get("name", "custom")), cell, places, windows, names)
    if not (match := _FILE.fullmatch(value)):
        return HOSTS[value].net if value in HOSTS else named_net(value)
    from mpikmc.lattice.cgd import read_cgd  # it loads gemmi and SciPy

    try:
        with (path := found_in(folder, match["path"])).open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(
            f"cannot read {match['path']}: {reason}. Check the path.", "lattice.net"
        ) from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{path} is over 64 MiB. Is it the right file?", "lattice.net")
    net = read_cgd(decode(data), match["path"], match["name"])
    return replace(net, name=_own(net.name), cavity_names=tuple(map(key_name, net.cavity_names)))


def _own(name: str) -> str:
    """A user's name for a net, kept apart from ours."""
    return f"own {name}" if name in (*SIMPLE, *NETS, *HOSTS) else name


def dimensions(given: Any) -> int:
    """Of a net as Python gives it."""
    value = read_net(from_python(given))
    return SIMPLE.index(value) + 1 if is_simple(value) else find_net(value, Path()).dimensions


def fitted(
    net: Net, types: tuple[str, ...], rates: tuple[tuple[str, float], ...], is_strict: bool
) -> tuple[Net, tuple[str, ...]]:
    """The net with the model's types and the factors of `lattice.rates`, and those types in order.

    Unless `is_strict`, cavities of all kinds are alike if the model has no types.
    """
    kinds, factors = tuple(dict.fromkeys(net.cavity_names)), np.ones(len(net.rates))
    for name, factor in rates:
        if name not in net.window_names:
            cure = "Name some with `name:`, in a net that is spelt out."
            known = _listed(net.window_names, "It names") or cure
            raise InputError(
                f"the net has no window of this name. {known}", f"lattice.rates.{name}"
            )
        factors[np.array(net.window_names) == name] = factor
    net = replace(net, rates=net.rates * factors)
    if (not types and not (is_strict and any(kinds))) or (kinds == ("",) and len(types) == 1):
        return net, types
    for kind in kinds:
        if kind not in types:
            cavity = f"cavity {net.cavity_names.index(kind)} of {net.name}"
            fault = f"the unknown type {kind!r}.{suggestion(kind, types)}" if kind else "no type."
            cure = "Add it under model.types, with its nmax and f."
            if types:
                cure = f"{_listed(types, 'model.types has')} Each cavity needs one of those."
            raise InputError(f"{cavity} has {fault} {cure}", "lattice.net")
    for name in types:
        if name not in kinds:
            message = f"no cavity of {net.name} has this type. Remove it. "
            message += _listed(kinds, "They have")
            raise InputError(message, f"model.types.{name}")
    return replace(net, types=np.array(list(map(kinds.index, net.cavity_names)))), kinds


def _listed(names: Iterable[str], lead: str) -> str:
    known = list(dict.fromkeys(filter(None, names)))
    return f"{lead} {', '.join(known[:12])}{', ...' * (len(known) > 12)}." if known else ""


def fingerprint(net: Net) -> list[Any]:
    """What a resumed run must not change, fit for JSON. Any change of a number shows in a sum."""
    arrays = net.cell, net.positions, net.windows, np.log(net.rates), net.types
    sums = [math.fsum((a.ravel() + 3) * np.sqrt(np.arange(a.size) + math.pi)) for a in arrays]
    return [net.name, *sums]
