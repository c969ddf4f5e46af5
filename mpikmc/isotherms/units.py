"""Amounts adsorbed, in the units that laboratories use, as particles a cavity."""

import math
import re
import unicodedata
from dataclasses import dataclass, fields

from mpikmc.errors import InputError
from mpikmc.keys.units import PRESSURE
from mpikmc_analysis.constants import AVOGADRO

SAME_TEMPERATURE = 1.0  # kelvins
PER_CAVITY = "molecules/cavity"
# An ideal gas at 273.15 K and 1 atm.
_CM3_PER_MOLE = 22413.97
_VOLUMES = {"cm3": 1, "cc": 1, "ml": 1, "dm3": 1e3, "l": 1e3, "m3": 1e6}
_MOLES = {"kmol": 1e3, "mol": 1.0, "mmol": 1e-3, "μmol": 1e-6, "umol": 1e-6}
_MOLES |= {name: cm3 / _CM3_PER_MOLE for name, cm3 in _VOLUMES.items()}
_GRAMS = {"kg": 1e3, "100g": 100.0, "g": 1.0, "mg": 1e-3}
_PREFIXES = {"kilo": "k", "deci": "d", "centi": "c", "milli": "m", "micro": "μ"}
_PER = r"\s*(?:/|(?<![a-z])per(?![a-z]))\s*"
_AMOUNT = rf"(?<![\w.])(?P<amount>{'|'.join([*_MOLES, *_GRAMS])})"
_HOST = rf"(?P<host>{'|'.join([*_GRAMS, *_VOLUMES])})"
# As mmol/g, mmol g-1, mol cm-3 or cm3 N2/g.
_PER_HOST = re.compile(
    rf"{_AMOUNT}(?: (?!per)[a-z][a-z0-9]+)?(?:(?P<per>{_PER})|[ .·*]?)"
    rf"{_HOST}(?(per)(?![a-z0-9])|-1)"
)
# A factor such as 10^-3, or a volume of liquid, would make a known unit mean something else.
_TRAP = r"\b10 ?(\^|\*\*|-\d)|\b1e[-+]?\d|[x×*] ?10|\bliq|not at stp"
_PERCENT = re.compile(r"\b(?:wt|weight|mass)[ .-]*(?:%|percent)|% ?(?:wt|w/w)")
_PER_SITE = re.compile(
    rf"(?P<count>[\w#]*)[.)\]]?{_PER}"
    r"(?:(?P<cell>unit ?cell|u\.?c|cell)|(?:super)?cage|cavity|pore)\b"
)
_COUNTS = (
    r"|#|[nq]|mol(ec(ule)?s?)?|(particle|atom|guest|number)s?|loading|uptake|amount|occupancy"
    r"|adsorbed|h2o|co2?|[nho]2|ar|kr|xe|c\d*h\d+(oh)?"
)
_SPELLINGS = {"megapa": "mpa", "bara": "bar", "mbara": "mbar", "psia": "psi"}
_PASCALS = PRESSURE | {name: PRESSURE[usual] for name, usual in _SPELLINGS.items()}
_PASCALS["mtorr"] = PRESSURE["torr"] / 1000


@dataclass(frozen=True)
class Material:
    """What a conversion may need. Masses are in g/mol: of the host per cavity, and of the guest.
    The `density` of the host's crystal is in g/cm³."""

    cavity_mass: float | None = None
    molar_mass: float | None = None
    cavities_per_cell: float | None = None
    density: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{_flag(field.name)} must be a positive number, not {value}.")
        if self.cavity_mass is not None and self.cavity_mass < 1:
            raise InputError(
                f"--cavity-mass {self.cavity_mass} is too small. Give g/mol, as 1365.5 for ZIF-8."
            )
        if self.density is not None and self.density > 30:
            raise InputError(f"--density {self.density} is too large. Give g/cm³, as 0.92.")


_MEANING = {
    "cavity_mass": "the mass of the host per cavity, in g/mol; or name it with --host",
    "molar_mass": "the molar mass of the guest, in g/mol",
    "cavities_per_cell": "the number of cavities in a unit cell",
    "density": "that of the host's crystal, in g/cm³",
}


@dataclass(frozen=True)
class Unit:
    """Particles a cavity are amount × scale × each property of the material to its power."""

    name: str
    scale: float
    powers: dict[str, int]
    is_bare_volume: bool = False  # with no word that it is of gas at 273.15 K and 1 atm

    def factor(self, material: Material, source: str) -> float:
        values = {key: getattr(material, key) for key in self.powers}
        if missing := [f"{_flag(k)} ({_MEANING[k]})" for k in values if values[k] is None]:
            raise InputError(
                f"{source} gives amounts in {self.name}. To turn them into particles a cavity, "
                f"add {' and '.join(missing)}."
            )
        return self.scale * math.prod(values[key] ** power for key, power in self.powers.items())


def density_of(cavity_mass: float, cavity_volume: float) -> float:
    """In g/cm³, from g/mol and Å³."""
    return cavity_mass / AVOGADRO / (1e-24 * cavity_volume)


def _spelt(text: str) -> str:
    """In lower case, with prefixes as letters. That covers the names of QUDT, which AIF uses."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-").replace("–", "-")
    return re.sub("|".join(_PREFIXES), lambda match: _PREFIXES[match[0]], text).replace(
        "-per-", "/"
    )


def find_unit(text: str) -> Unit | None:
    """The unit of amount that `text`, such as a column's name, mentions."""
    if re.search(_TRAP, text := _spelt(text)):
        return None
    is_standard = "stp" in text
    text = re.sub(r"(?<!per)_(?=k?g$)", "/", text)
    text = re.sub(r"[\^{}$]|\*\*", "", text.replace("_", " "))
    text = re.sub(r"[ ,@(\[]*stp[)\]]?", "", text).replace("100 g", "100g")
    text = re.sub(r"(?<=mol)es?\b", "", re.sub(r"(?<=g)(rams?|m)\b", "", text))
    text = re.sub(r"\b(v|vol|volume) ?/ ?\1\b", "cm3/cm3", re.sub(r"(?<=m)-3\b", "3-1", text))
    if match := _PER_SITE.search(text):
        if not re.fullmatch(_COUNTS, match["count"]):
            return None
        if match["cell"]:
            return Unit("molecules/unit cell", 1, {"cavities_per_cell": -1})
        return Unit(PER_CAVITY, 1, {})
    if match := _PER_HOST.search(text):
        amount, host = match["amount"], match["host"]
        powers = {"cavity_mass": 1} | ({"molar_mass": -1} if amount in _GRAMS else {})
        powers |= {"density": -1} if host in _VOLUMES else {}
        scale = (_MOLES | _GRAMS)[amount] / (_GRAMS | _VOLUMES)[host]
        return Unit(f"{amount}/{host}", scale, powers, amount in _VOLUMES and not is_standard)
    if _PERCENT.search(text):
        return Unit("wt%", 0.01, {"cavity_mass": 1, "molar_mass": -1})
    return None


def pressure_size(unit: str) -> tuple[float, str] | None:
    """One of that unit, in "Pa" or in "p0", the pressure of saturation."""
    if re.fullmatch(r"p ?/ ?p_?(0|o|°|sat|s)|% of p0|p0", unit.lower()):
        return 0.01 if "%" in unit else 1.0, "p0"
    name = _spelt(unit).replace("pascal", "pa").replace("mm hg", "mmhg")
    size = 1e-3 if unit == "mPa" or unit.lower() == "millipa" else _PASCALS.get(name)
    return (size, "Pa") if size else None


def kelvins(text: str) -> float | None:
    """The one temperature that the text mentions with its unit."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("_", " ")
    pattern = r"(?<![\w.,])(-?\d+(?:[.,]\d+)?) ?(K|[°º] ?C|deg ?C|C)(?![\w/(])"
    found = {
        round(float(number.replace(",", ".")) + 273.15 * (scale != "K"), 6)
        for number, scale in re.findall(pattern, text)
    }
    return found.pop() if len(found) == 1 and min(found) > 0 else None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
