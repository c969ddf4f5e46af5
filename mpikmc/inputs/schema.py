"""Every key of the input: how its value is read, and its default."""

import math
import re
from typing import Any

from mpikmc.errors import InputError
from mpikmc.inputs import nets
from mpikmc.keys import species, units, values
from mpikmc.keys.species import Each, Fillings
from mpikmc.keys.units import Physical
from mpikmc.keys.values import AUTO, Choice, Key, Real, Several, Values, Whole, formula_or, word
from mpikmc.lattice.crystal import BOX, CYLINDER, SPHERE
from mpikmc.measures import BOUNDARIES, MEASURES
from mpikmc.model import MAX_NMAX


def _nmax(value: Any) -> float:
    return math.inf if word(value) in values.INFINITE else Whole(1, MAX_NMAX, ", or .inf")(value)


def _boundary(value: Any) -> str:
    return Choice(BOUNDARIES)("reservoirs" if word(value) == "reservoir" else value)


def _crystal(value: Any) -> str:
    if isinstance(value, str) and value.lower().endswith(".npy"):
        return value
    try:
        return Choice((BOX, SPHERE, CYLINDER))(value)
    except InputError as error:
        raise InputError(f"{error.message} Or give the path of a .npy mask of cells.") from None


def _share(value: Any) -> float:
    if not 0 <= (share := values.to_share(value)) <= 1:
        raise values.wrong(value, "a share from 0 to 1, as 0.1 or 10%")
    return share


def _measures(value: Any) -> list[str]:
    names = word(value).replace(",", " ").split() or values.items(value)
    return list(dict.fromkeys(map(Choice(tuple(MEASURES)), names)))


def _energy_unit(value: Any) -> str:
    names = {name.lower(): name for name in ("kT", "kJ/mol", "kcal/mol", "eV")}
    if word(value) not in names:
        raise values.wrong(value, ", ".join(names.values()))
    return names[word(value)]


def _walltime(value: Any) -> float | None:
    if word(value) in ("none", *values.INFINITE):
        return None
    if (seconds := units.duration(value)) == 0:
        raise InputError("0 leaves no time to run. Leave the key out for no limit.")
    return seconds


_FREE_ENERGY = Each(formula_or(Several(values.energy)), listed=False)
_TABLE = Each(formula_or(values.table), listed=False)
_INSTANT = Physical(units.TIME, "a simulated time of 0 or more, as 100 or 5 ns", low=0, high=1e150)
_ENERGY = Physical(
    {name: size for name, size in units.ENERGY.items() if size},
    "an energy with its unit, as 25 kJ/mol or 0.3 eV",
    low=-1e50,
)
_COUNT = Whole(1, 2**31 - 1, ", or auto")
_OF_STATE: dict[str, values.Reader] = {
    "mass": Physical(units.MASS, "a mass, as 32 g/mol", False),
    "temperature": units.temperature,
    "window_area": Physical(units.AREA, "an area, as 9 Å^2", False),
    "cavity_volume": Physical(units.VOLUME, "a volume, as 0.8 nm^3", False),
    "barrier": Physical(units.ENERGY, "a free energy, as 8 kT or 20 kJ/mol", low=-1e50),
}
TRANSITION_STATE = {f"model.transition_state.{k}": Key(Each(read)) for k, read in _OF_STATE.items()}
# A star stands for a name of the user's.
KEYS = {
    "model.species": Key(species.read_names),
    "model.nmax": Key(Each(_nmax)),
    "model.f": Key(_FREE_ENERGY),
    "model.types.*.nmax": Key(Each(Whole(1, MAX_NMAX))),
    "model.types.*.f": Key(_FREE_ENERGY),
    "model.c": Key(Each(Real("a number, usually from 0 to 1", -100, 100))),
    "model.window": Key(_TABLE),
    "model.rates": Key(_TABLE),
    "model.nu": Key(Each(Physical(units.RATE, "a rate from 1e-50 to 1e50, as 1 or 2e9 1/s"))),
    "model.diffusivity": Key(Each(Physical(units.DIFFUSIVITY, "a positive value, as 1e-11 m^2/s"))),
    **TRANSITION_STATE,
    "model.temperature": Key(units.temperature),
    "model.energy_unit": Key(_energy_unit, "kT"),
    "model.activation_energy": Key(Each(_ENERGY)),
    "model.henry": Key(Each(units.henry)),
    "model.heat_of_adsorption": Key(Each(_ENERGY)),
    "model.reference_temperature": Key(units.temperature),
    "lattice.net": Key(nets.read_net),
    "lattice.rates.*": Key(nets.RATE),
    "lattice.shape": Key(values.extents),
    "lattice.boundary": Key(_boundary, "reservoirs"),
    "lattice.crystal": Key(_crystal, BOX),
    "lattice.surface.rate": Key(Real("a factor from 1e-12 to 1e3", 1e-12, 1e3), 1.0),
    "lattice.surface.blocked": Key(_share, 0.0),
    "lattice.blocked": Key(_share, 0.0),
    "lattice.seed": Key(Whole(0, 2**63 - 1), 1),
    "lattice.anisotropy": Key(Several(Real("factors from 1e-12 to 1e12", 1e-12, 1e12)), [1.0] * 3),
    "lattice.spacing": Key(Physical(units.LENGTH, "a positive length, as 1, 1.2 nm or 12 Å"), 1.0),
    "lattice.cavity_mass": Key(Physical(units.MASS, "a mass, as 1365.5 g/mol", False)),
    "loading": Key(Fillings(values.LOADING)),
    "pressure": Key(Fillings(units.pressure)),
    "composition": Key(Each(_share)),
    "measure": Key(_measures),
    **{f"{name}.{own}": key for name, each in MEASURES.items() for own, key in each.keys.items()},
    "snapshots": Key(lambda value: [] if value == [] else Several(_INSTANT)(value), []),
    "run.seed": Key(Whole(0, 2**63 - 1), 1),
    "run.precision": Key(values.precision),
    "run.time": Key(
        Physical(units.TIME, "a positive simulated time, as 1e4 or 5 ns", True, 1e-150, 1e150)
    ),
    "run.warmup": Key(_INSTANT, AUTO),
    "run.walltime": Key(_walltime),
    "run.checkpoint": Key(units.duration, 600.0),
    "run.engine": Key(Choice((AUTO, "vector", "event")), AUTO),
    "run.replicas": Key(_COUNT, AUTO),
    "run.tile": Key(values.extents, AUTO),
    "run.slabs": Key(_COUNT, AUTO),
}
SECTIONS = {key.rpartition(".")[0] for key in KEYS} - {""} | {"model.types"}
# These hold for the whole job, so they cannot be swept.
JOB_KEYS = ("run.walltime", "run.checkpoint")
# A resumed run may change these.
RESUMABLE = (
    "measure",
    "snapshots",
    "run.precision",
    "run.time",
    "run.slabs",
    *JOB_KEYS,
    *(key for key in KEYS if key.endswith(".repetitions")),
)
# Rival ways to say one thing: setting one on the command line drops the others from the file.
SCALES = ("model.nu", "model.diffusivity", "model.transition_state")
STOPS = ("run.precision", "run.time")
FILLINGS = ("loading", "pressure", *species.SIDES)

_SYNONYMS = {
    "guests": "model.species",
    "components": "model.species",
    "fractions": "composition",
    "size": "lattice.shape",
    "host": "lattice.net",
    "mask": "lattice.crystal",
    "barrier": "lattice.surface.rate",
    "defects": "lattice.blocked",
    "length": "lattice.shape",
    "l": "lattice.shape",
    "lambda": "lattice.spacing",
    "ν": "model.nu",
    "δ": "transport.delta",
    "free_energy": "model.f",
    "field": "drift.strength",
    "axis": "drift.direction",
    "t": "model.temperature",
    "p": "pressure",
    "density": "loading",
    "concentration": "loading",
}


def pattern(key: str) -> str:
    """The key or section as `KEYS` has it, with a star for a name, and without a species."""
    key = species.split_key(key)[0]
    return re.sub(r"^(model\.types|lattice\.rates)\.\w+(?=\.|$)", r"\1.*", key.replace("*", "?"))


def named(values: Values, section: str) -> list[str]:
    """The user's names in a section."""
    keys = (key.removeprefix(f"{section}.") for key in values if key.startswith(f"{section}."))
    return list(dict.fromkeys(key.partition(".")[0] for key in keys))


def default_of(key: str) -> Any:
    return KEYS[key].default if key in KEYS else None


def read_value(key: str, value: Any) -> Any:
    """What a branch of the tree means under a key."""
    key = pattern(key)
    if KEYS[key].default == AUTO and word(value) == AUTO:
        return AUTO
    return KEYS[key].read(value)


def unknown_key(key: str) -> str:
    """What to say of a key that does not exist."""
    section, _, name = key.rpartition(".")
    if name[:1].isdigit():
        return "no such key. Is it part of a number? Write decimals with a point, as 0.5."
    if match := re.match(r"(\w+)[:=]_?(\S+)", name):
        return f"no such key. Write `{match[1]}: {match[2]}`, with a colon and a space."
    if section.startswith("lattice.net"):
        return (
            "no such key. A net is one value: give it whole, or name its windows for lattice.rates."
        )
    if section == "lattice" and name in ("cell", "cavities", "windows"):
        return "no such key. Indent it under `net:`."
    if pattern(section) == "model.types.*":
        return f"no such key.{values.suggestion(name, ['nmax'])} The keys of a type are nmax and f."
    if section.startswith("model.transition_state."):
        return f"no such key. Those of a species are {', '.join(_OF_STATE)}."
    if section in ("model.types", "lattice.rates"):
        return "this is no name. Use letters and digits."
    known = [key for key in (*KEYS, *sorted(SECTIONS), "sweep") if "*" not in key]
    local = [k.rpartition(".")[2] for k in known if k.rpartition(".")[0] == section]
    homes = [k for k in known if k.rpartition(".")[2] == name] or [_SYNONYMS.get(name, "")]
    if homes[0]:
        parent = homes[0].rpartition(".")[0]
        place = f"indented under `{parent}:`" if parent else "at the top level, not indented"
        return f"no such key. Did you mean {homes[0]}? It goes {place}."
    hint = values.suggestion(name, local) or values.suggestion(key, known)
    listing = f" The keys here are {', '.join(local)}." if local else " Check its section."
    return f"no such key.{hint}{listing}"
