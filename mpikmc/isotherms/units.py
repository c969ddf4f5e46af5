"""Amounts adsorbed, in the units that laboratories use, as particles a cavity."""

import math
import re
import unicodedata
from dataclasses import dataclass, fields

from mpikmc.errors import InputError

PER_CAVITY = "molecules/cavity"
# An ideal gas at 273.15 K and 1 atm.
_CM3_PER_MOLE = 22413.97

_MOLES = {"kmol": 1e3, "mol": 1.0, "mmol": 1e-3, "μmol": 1e-6, "umol": 1e-6}
_MOLES |= {
    name: cm3 / _CM3_PER_MOLE
    for name, cm3 in {"cm3": 1, "cc": 1, "ml": 1, "dm3": 1e3, "l": 1e3, "m3": 1e6}.items()
}
_GRAMS = {"kg": 1e3, "100g": 100.0, "g": 1.0, "mg": 1e-3}
_PER = r"\s*(?:/|(?<![a-z])per(?![a-z]))\s*"
_AMOUNT = rf"(?<![\w.])(?P<amount>{'|'.join([*_MOLES, *_GRAMS])})"
_MASS = rf"(?P<mass>{'|'.join(_GRAMS)})"
# As mmol/g, mmol g-1 or cm3 N2/g.
_PER_MASS = re.compile(
    rf"{_AMOUNT}(?: (?!per)[a-z][a-z0-9]+)?(?:(?P<per>{_PER})|[ .·*]?)"
    rf"{_MASS}(?(per)(?![a-z0-9])|-1)"
)
# A factor such as 10^-3, or a volume of liquid, would make a known unit mean something else.
_TRAP = r"\b10 ?(\^|\*\*|-\d)|\b1e[-+]?\d|[x×*] ?10|\bliq"
_PERCENT = re.compile(r"\b(?:wt|weight|mass)[ .-]*(?:%|percent)|% ?(?:wt|w/w)")
_PER_SITE = re.compile(
    rf"(?P<count>[a-zμ]*)\.?{_PER}(?:(?P<cell>unit ?cell|u\.?c|cell)|(?:super)?cage|cavity|pore)\b"
)


@dataclass(frozen=True)
class Material:
    """What a conversion may need. Masses are in g/mol: of the host per cavity, and of the guest."""

    cavity_mass: float | None = None
    molar_mass: float | None = None
    cavities_per_cell: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{_flag(field.name)} must be a positive number, not {value}.")
        if self.cavity_mass is not None and self.cavity_mass < 1:
            raise InputError(
                f"--cavity-mass {self.cavity_mass} is too small. Give g/mol, as 1365.5 for ZIF-8."
            )


_MEANING = {
    "cavity_mass": "the mass of the host per cavity, in g/mol; or name it with --host",
    "molar_mass": "the molar mass of the guest, in g/mol",
    "cavities_per_cell": "the number of cavities in a unit cell",
}


@dataclass(frozen=True)
class Unit:
    """Particles a cavity are amount × scale × each property of the material to its power."""

    name: str
    scale: float
    powers: dict[str, int]

    def factor(self, material: Material, source: str) -> float:
        values = {key: getattr(material, key) for key in self.powers}
        if missing := [f"{_flag(k)} ({_MEANING[k]})" for k in values if values[k] is None]:
            raise InputError(
                f"{source} gives amounts in {self.name}. To turn them into particles a cavity, "
                f"add {' and '.join(missing)}."
            )
        return self.scale * math.prod(values[key] ** power for key, power in self.powers.items())


def find_unit(text: str) -> Unit | None:
    """The unit of amount that `text`, such as a column's name, mentions."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("–", "-")
    if re.search(_TRAP, text):
        return None
    text = re.sub(r"(?<!per)_(?=k?g$)", "/", text)
    text = re.sub(r"[\^{}$]|\*\*", "", text.replace("_", " "))
    text = re.sub(r"[ ,@(\[]*stp[)\]]?", "", text).replace("100 g", "100g")
    text = re.sub(r"(?<=mol)es?\b", "", re.sub(r"(?<=g)rams?\b", "", text))
    if match := _PER_SITE.search(text):
        if match["count"] in {*_MOLES, *_GRAMS} - {"mol"}:
            return None
        if match["cell"]:
            return Unit("molecules/unit cell", 1, {"cavities_per_cell": -1})
        return Unit(PER_CAVITY, 1, {})
    if match := _PER_MASS.search(text):
        amount, mass = match["amount"], match["mass"]
        if amount in _MOLES:
            return Unit(f"{amount}/{mass}", _MOLES[amount] / _GRAMS[mass], {"cavity_mass": 1})
        scale = _GRAMS[amount] / _GRAMS[mass]
        return Unit(f"{amount}/{mass}", scale, {"cavity_mass": 1, "molar_mass": -1})
    if _PERCENT.search(text):
        return Unit("wt%", 0.01, {"cavity_mass": 1, "molar_mass": -1})
    return None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
