"""Physical quantities, and durations on the wall clock."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from mpikmc.errors import InputError
from mpikmc.keys.values import NUMBER, show, to_float, word, wrong
from mpikmc_analysis.constants import AVOGADRO, BOLTZMANN

ELECTRON_VOLT = 1.602176634e-19

# Each table is in lower case, and starts with the SI unit and then the usual one.
LENGTH = {"m": 1, "nm": 1e-9, "pm": 1e-12, "μm": 1e-6, "um": 1e-6, "cm": 1e-2}
LENGTH |= dict.fromkeys(("å", "a", "ang", "angstrom", "angstroms", "ångström"), 1e-10)
TIME = {"s": 1, "ns": 1e-9, "ms": 1e-3, "μs": 1e-6, "us": 1e-6, "ps": 1e-12, "fs": 1e-15}
AREA = {f"{name}^2": size**2 for name, size in LENGTH.items()}
VOLUME = {f"{name}^3": size**3 for name, size in LENGTH.items()}
RATE = {form.format(name): 1 / size for form in ("1/{}", "/{}") for name, size in TIME.items()}
RATE |= {"hz": 1, "khz": 1e3, "ghz": 1e9, "thz": 1e12}
DIFFUSIVITY = {f"{a}/{t}": area / time for t, time in TIME.items() for a, area in AREA.items()}
MASS = {"kg": 1.0} | dict.fromkeys(("g/mol", "u", "amu", "da"), 1e-3 / AVOGADRO)
TEMPERATURE = {"K": 1.0, "k": 1.0}
ENERGY = {"J": 1.0, "j": 1.0, "kj/mol": 1e3 / AVOGADRO, "kcal/mol": 4184 / AVOGADRO}
ENERGY |= {"ev": ELECTRON_VOLT, "kt": 0.0}
PRESSURE = {"Pa": 1.0, "pa": 1.0, "hpa": 100.0, "kpa": 1e3, "mpa": 1e6, "bar": 1e5, "mbar": 100.0}
PRESSURE |= {"atm": 101325.0, "torr": 101325 / 760, "mmhg": 133.322387, "psi": 6894.757}
RELATIVE_PRESSURE = {"p0": 1.0}  # of saturation

_SECONDS = (
    dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1)
    | dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60)
    | dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600)
    | dict.fromkeys(("d", "day", "days"), 86400)
)


@dataclass(frozen=True)
class Quantity:
    """A value in the SI unit named."""

    value: float
    unit: str

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return f"{self.value!r} {self.unit}"


def has_unit(value: Any) -> bool:
    """For values by species, whether any has."""
    if isinstance(value, dict):
        return any(map(has_unit, value.values()))
    return isinstance(value, Quantity)


@dataclass(frozen=True)
class Physical:
    """A number with one of the units; a plain float if it has none and `bare` allows that."""

    units: Mapping[str, float]
    wanted: str
    bare: bool = True
    low: float = 1e-50
    high: float = 1e50

    def __call__(self, value: Any) -> Quantity | float:
        text = word(value)
        match = re.fullmatch(rf"(?P<number>{NUMBER}) ?(?P<unit>.*)", text)
        if match:
            unit = re.sub(r"[ *]?([a-zμ]+)\^?-1$", r"/\1", match["unit"]).replace(" ", "")
            unit = re.sub(r"(?<=[a-zå])(?=[23])", "^", unit)
            size = self.units.get(unit, math.nan) if unit or not self.bare else 1
            # A size of 0 marks a name for the plain number, as kT is for an energy.
            number = to_float(match["number"]) * (size or 1)
            if self.low <= number <= self.high:
                if not (unit and size):
                    return number
                return Quantity(float(f"{number:.14g}"), next(iter(self.units)))
        raise wrong(value, self.wanted)


def temperature(value: Any) -> Quantity | float:
    read = Physical(TEMPERATURE, "a temperature, as 298 K or 25 °C", low=1e-3, high=1e6)
    if match := re.fullmatch(rf"({NUMBER}) ?(?:°|deg)? ?c", word(value)):
        with suppress(InputError):
            return read(f"{to_float(match[1]) + 273.15:.12g} K")
    return read(value)


def pressure(value: Any) -> Quantity | float:
    wanted = "a pressure with its unit, as 0.5 bar, 20 kPa, or 0.3 p0 for a share of saturation"
    if to_float(word(value)) == 0:  # a vacuum needs no unit
        return Quantity(0.0, "Pa")
    units = RELATIVE_PRESSURE if word(value).endswith("p0") else PRESSURE
    return Physical(units, wanted, False, 0)(value)


def henry(value: Any) -> Quantity | float:
    units = RELATIVE_PRESSURE if "p0" in word(value) else PRESSURE
    inverse = {f"{one}/{name}": 1 / size for one in ("1", "") for name, size in units.items()}
    wanted = "particles a cavity over a pressure, as 12 1/bar or 0.3 1/kPa"
    return Physical(inverse, wanted, False, 1e-60, 1e60)(value)


def duration(value: Any) -> float:
    """Seconds, from a plain number, 12:00:00, 1-12:00:00, 12h or 1h 30min."""
    text = word(value)
    seconds = math.nan if re.search("[d/]", text) else to_float(text)
    part = r"([0-9]+(?:\.[0-9]+)?|\.[0-9]+) ?([a-z]+) ?"
    if match := re.fullmatch(r"(?:([0-9]+)-)?([0-9]+):([0-5]?[0-9]):([0-5]?[0-9])", text):
        days, hours, minutes, rest = map(int, match.groups("0"))
        seconds = ((days * 24 + hours) * 60 + minutes) * 60 + rest
    elif match := re.fullmatch("([0-9]+):([0-9]+)", text):
        raise InputError(
            f"{show(value)} is ambiguous. Write {match[0]}:00 for hours and minutes, "
            f"or 00:{match[0]} for minutes and seconds."
        )
    elif re.fullmatch(f"(?:{part})+", text):
        parts = [(float(count), _SECONDS.get(unit)) for count, unit in re.findall(part, text)]
        if len({size for _, size in parts}) == len(parts):
            seconds = sum(count * (size or math.nan) for count, size in parts)
    if not 0 <= seconds <= 1e12:
        raise wrong(value, "seconds, hours:minutes:seconds as 12:00:00, or units as 1h 30min")
    return float(seconds)


def transition_state_rate(
    mass: float, temperature: float, area: float, volume: float, barrier: Quantity | float
) -> float:
    """ν = √(kT / 2πM) (S / V) exp(−barrier), from SI values and a barrier in kT or in J."""
    thermal = BOLTZMANN * temperature
    height = barrier.value / thermal if isinstance(barrier, Quantity) else barrier
    if abs(height) > 200:
        raise InputError(
            f"it is {height:.3g} kT, and the limit is ±200. Check its unit and the temperature.",
            "model.transition_state.barrier",
        )
    return math.sqrt(thermal / (2 * math.pi * mass)) * area / volume * math.exp(-height)
