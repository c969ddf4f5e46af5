"""Values that differ between the species of a mixture.

Once read, each is a dict by the name of the species, or else one value for all.
"""

import itertools
import math
import re
from dataclasses import dataclass
from typing import Any

from mpikmc.errors import InputError
from mpikmc.keys import values
from mpikmc.keys.document import Section
from mpikmc.keys.values import Reader, Several, Values, key_name, show
from mpikmc.model.states import MAX_SPECIES

NAMES = "model.species"
AMOUNTS = ("loading", "pressure", "composition", "uptake.from")  # where one left out has none
SIDES = ("transport.pressures", "transport.loadings")
OF_TRANSITION_STATE = "mass|temperature|window_area|cavity_volume|barrier"
_OF_MODEL = "nmax|f|c|window|rates|nu|diffusivity|activation_energy|henry|heat_of_adsorption"
_BY_SPECIES = (
    rf"model\.(?:{_OF_MODEL}|types\.\w+\.(?:nmax|f)|transition_state\.(?:{OF_TRANSITION_STATE}))"
    f"|{'|'.join(AMOUNTS)}"
)
# What the others have, where a key names one species and the input gives no value for all.
_DEFAULTS = {"model.c": 0.5, "model.window": 0.0, "model.transition_state.barrier": 0.0}
_DEFAULTS |= {"model.nu": 1.0, "composition": 1.0}
_OF_RANGE = {"from", "to", "steps", "scale"}
_LONGEST_NAME = 32


def read_names(value: Any) -> list[str]:
    names = values.items(value)
    for name in names:
        is_text = isinstance(name, str) and name.isprintable() and name.strip()
        if not is_text or len(name) > _LONGEST_NAME or key_name(name) in _OF_RANGE:
            wanted = f"a name of up to {_LONGEST_NAME} characters, as CO2"
            raise values.wrong(name, f"{wanted}, but not from, to or steps")
    if len(set(map(key_name, names))) < len(names):
        raise InputError("two have the same name, or differ only in case. Rename one.")
    if len(names) > MAX_SPECIES:
        raise InputError(
            f"{len(names)} species are over the limit of {MAX_SPECIES}. Leave some out."
        )
    return [name.strip() for name in names]


def _is_by_name(value: Any) -> bool:
    return isinstance(value, Section) and not {key_name(e.name) for e in value} & _OF_RANGE


def _by_name(read: Reader, section: Section) -> Values:
    if len({key_name(entry.name) for entry in section}) < len(section):
        raise InputError("a species is named twice. Keep one of the two.")
    return {entry.name: read(entry.value) for entry in section}


@dataclass(frozen=True)
class Each:
    """One value, or one for each species: by name, or if `listed` in the order of the species."""

    read: Reader
    listed: bool = True

    def __call__(self, value: Any) -> Any:
        if _is_by_name(value):
            return _by_name(self.read, value)
        if self.listed and isinstance(value, list):
            return dict(enumerate(map(self.read, values.items(value))))
        return self.read(value)


@dataclass(frozen=True)
class Fillings:
    """Like `Several`. Of amounts by name, each may be several too, which gives all combinations."""

    read: Reader

    def __call__(self, value: Any) -> list[Any]:
        if isinstance(value, list) and any(map(_is_by_name, value)):
            return [each for member in value for each in self(member)]
        if not _is_by_name(value):
            return Several(self.read)(value)
        own = _by_name(Several(self.read), value)
        if math.prod(map(len, own.values())) > values.MAX_POINTS:
            raise InputError(f"these are over {values.MAX_POINTS:,} points. Split the job.")
        return [dict(zip(own, each, strict=True)) for each in itertools.product(*own.values())]


def both_sides(read: Reader, example: str) -> Reader:
    """Of a membrane."""

    def read_both(value: Any) -> list[Any]:
        if len(found := Several(Each(read, listed=False))(value)) != 2:
            raise InputError(f"give the left side and the right one, as {example}.")
        return found

    return read_both


def species_last(key: str) -> str:
    """model.transition_state.CO2.mass is model.transition_state.mass.CO2."""
    own = OF_TRANSITION_STATE
    return re.sub(rf"(?<=model\.transition_state\.)(?!(?:{own})\.)(.+)\.({own})$", r"\2.\1", key)


def split_key(key: str) -> tuple[str, str]:
    """A key that names one species, as model.nu.CO2, in its two parts; otherwise the key and ''."""
    match = re.fullmatch(rf"({_BY_SPECIES})\.(.+)", key)
    return (match[1], match[2]) if match else (key, "")


def _known(name: str, names: list[str], key: str) -> str:
    for each in names:
        if key_name(each) == key_name(name):
            return each
    listing = f"The species are {', '.join(names)}." if names else f"List them in {NAMES}."
    hint = values.suggestion(name, [*names, *_OF_RANGE])
    raise InputError(f"{show(name)} is no species.{hint} {listing}", key)


def _settled(value: Any, names: list[str], key: str) -> Any:
    if not isinstance(value, dict):
        is_formula = len(names) == 1 and key.endswith((".f", ".rates")) and isinstance(value, str)
        return re.sub(r"(?i)(?<![a-z_])([nm])1\b", r"\1", value) if is_formula else value
    if 0 in value:
        if len(value) != len(names):
            wanted = f"one for each of {', '.join(names)}" if names else f"one, or add {NAMES}"
            raise InputError(f"a list of {len(value)} does not fit. Give {wanted}.", key)
        value = dict(zip(names, value.values(), strict=True))
    found = {_known(name, names, key): each for name, each in value.items()}
    if not found:
        raise InputError("it has no value for any species. Give one for each.", key)
    if len(names) == 1 and key != "composition":
        return _settled(found[names[0]], names, key)
    return {name: found[name] for name in names if name in found}


def settled(key: str, value: Any, names: list[str]) -> Any:
    """What was read under a key, with its species checked and named as model.species has them."""
    parent, name = split_key(key)
    if name:
        _known(name, names, key)
    if parent in ("loading", "pressure", *SIDES):
        return [_settled(each, names, parent) for each in value]
    return _settled(value, names, key) if re.fullmatch(_BY_SPECIES, key) else value


def with_part(whole: Any, key: str, value: Any, names: list[str]) -> Any:
    """The value of a key, with that of one species replaced. `key` names both."""
    parent, name = split_key(key)
    name = _known(name, names, key)
    if len(names) == 1:
        return value
    if not isinstance(whole, dict):
        if (parent.endswith(".f") and whole is not None) or (parent in AMOUNTS and whole):
            raise InputError(f"it changes one species, so give {parent} by species too.", key)
        alike = _DEFAULTS.get(parent) if whole is None else whole
        is_absent = alike is None or (parent in AMOUNTS and not alike)
        whole = {} if is_absent else dict.fromkeys(names, alike)
    if parent == "composition":  # the others share the rest
        rest = sum(share for other, share in whole.items() if other != name) or 1
        whole = {other: share * (1 - value) / rest for other, share in whole.items()}
    found = whole | {name: value}
    return {each: found[each] for each in names if each in found}


def with_parts(given: Values) -> Values:
    """With each key that names one species merged into the key that holds them all."""
    merged = {key: value for key, value in given.items() if not split_key(key)[1]}
    for key, value in given.items():
        parent, name = split_key(key)
        if name and parent in ("loading", "pressure"):
            wholes = merged.get(parent, [None])
            merged[parent] = [with_part(w, key, x, given[NAMES]) for w in wholes for x in value]
        elif name:
            merged[parent] = with_part(merged.get(parent), key, value, given[NAMES])
    return merged


def names(given: Values) -> tuple[str, ...]:
    """A lone species needs none."""
    return tuple(given.get(NAMES) or [""])


def each(given: Values) -> list[Values]:
    """The keys of the model as they are for each species."""
    by_name = {k: x for k, x in given.items() if isinstance(x, dict) and k.startswith("model.")}
    for key, value in by_name.items():
        if missing := [name for name in names(given) if name not in value]:
            raise InputError(f"it has no value for {missing[0]}. Give one for each species.", key)
    return [given | {key: x[name] for key, x in by_name.items()} for name in names(given)]
