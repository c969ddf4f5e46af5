"""The points to fit: the adsorption branches of some isotherms, in particles a cavity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.readers import Isotherm
from mpikmc.isotherms.units import (
    PER_CAVITY,
    SAME_TEMPERATURE,
    Material,
    density_of,
    find_unit,
    pressure_size,
)
from mpikmc.lattice.hosts import Host

_NOISE_ABOUT_ZERO = 0.02  # of the highest pressure
_UNITS = f"{PER_CAVITY}, molecules/cell, mmol/g, mol/kg, cm3(STP)/g, mg/g, wt% or mmol/cm3"


@dataclass(frozen=True, eq=False)
class Data:
    """Sorted by temperature and then by pressure. `temperature` is in kelvins, or NaN."""

    pressure: np.ndarray
    loading: np.ndarray
    temperature: np.ndarray
    pressure_unit: str = ""
    source: str = ""
    description: str = ""

    @property
    def temperatures(self) -> np.ndarray:
        return np.unique(self.temperature[np.isfinite(self.temperature)])

    @property
    def reference(self) -> float | None:
        """The measured temperature that lies nearest to the middle."""
        found = self.temperatures
        return float(found[(len(found) - 1) // 2]) if len(found) else None

    @property
    def cold(self) -> np.ndarray:
        """[point]: the reference over its temperature, less 1."""
        if len(self.temperatures) < 2:
            return np.zeros(len(self.pressure))
        return self.reference / self.temperature - 1

    @property
    def isotherms(self) -> list[np.ndarray]:
        """The points of each temperature."""
        return [np.flatnonzero(self.cold == each) for each in np.unique(self.cold)[::-1]]


def gathered(
    isotherms: Sequence[Isotherm],
    unit: str | None,
    material: Material,
    host: Host | None,
    all_points: bool,
    warnings: list[str],
) -> Data:
    first, parts = isotherms[0], []
    for isotherm, temperature in zip(isotherms, _temperatures(isotherms, warnings), strict=True):
        own = [*isotherm.doubts * (not unit)]
        pressure, amount = _adsorption(isotherm, all_points, own)
        loading = amount * conversion(isotherm, unit, material, host, own)
        if not 1e-6 < abs(loading).max() < 1e6 or loading.max() <= 0:
            raise InputError(
                f"{isotherm.source}: the highest loading is {loading.max():.3g} particles a "
                "cavity. Check the amounts and their unit."
            )
        if isotherm.is_excess:
            own.append(
                "The amounts are excess ones, and were fitted as if they were absolute. They lack "
                "the gas density times the pore volume, so at high pressure add that first."
            )
        warnings += [warning for warning in own if warning not in warnings]
        pressure = pressure * pressure_ratio(isotherm, first.pressure_unit, first.source)
        parts.append([pressure, loading, np.full_like(loading, temperature)])
    pressure, loading, temperature = np.concatenate(parts, axis=1)
    order = np.lexsort((loading, pressure, np.nan_to_num(temperature)))
    data = Data(pressure[order], loading[order], temperature[order], first.pressure_unit)
    description = first.description
    if len(found := data.temperatures) > 1:
        kept = [part for part in description.split(", ") if not part.endswith(" K")]
        description = ", ".join(filter(None, [*kept, f"{found[0]:g} to {found[-1]:g} K"]))
        if (pressure_size(first.pressure_unit) or (1, ""))[1] == "p0":
            warnings.append(
                "The pressures are relative, so the heat of adsorption lacks that of condensation."
            )
    sources = ", ".join(dict.fromkeys(each.source for each in isotherms))
    return replace(data, source=sources, description=description)


def _temperatures(isotherms: Sequence[Isotherm], warnings: list[str]) -> np.ndarray:
    found = np.array([each.temperature or np.nan for each in isotherms])
    if len(found) > 1 and np.isnan(found).any():
        raise InputError(
            f"{isotherms[np.isnan(found).argmax()].source} names no temperature, which a fit of "
            "several isotherms needs. Add --temperature, with a value in kelvins for each."
        )
    if 0 < np.ptp(found) < SAME_TEMPERATURE:
        warnings.append("The temperatures lie within 1 K, and are taken to be the same.")
        return np.full_like(found, found.mean().round(2))
    return found


def pressure_ratio(isotherm: Isotherm, unit: str, others: str) -> float:
    """What turns its pressures into the `unit` of those `others`."""
    if isotherm.pressure_unit == unit:
        return 1.0
    own, wanted = pressure_size(isotherm.pressure_unit), pressure_size(unit)
    if not (own and wanted and own[1] == wanted[1]):
        raise InputError(
            f"The pressures of {isotherm.source} ({isotherm.pressure_unit or 'no unit'}) cannot be "
            f"compared with those of {others} ({unit or 'no unit'}). Give all as absolute "
            "pressures, with their unit."
        )
    return own[0] / wanted[0]


def conversion(
    isotherm: Isotherm, text: str | None, material: Material, host: Host | None, warnings: list[str]
) -> float:
    """Particles a cavity for each unit of amount."""
    is_named, text = bool(text), text or isotherm.unit
    if text is None:
        if material != Material() or host:
            raise InputError(f"{isotherm.source} names no unit of amount. Add --unit: {_UNITS}.")
        warnings.append(
            f"The file names no unit of amount, so it is read as {PER_CAVITY}. "
            "If it is not, add --unit."
        )
        return 1.0
    unit = find_unit(text)
    if unit is None:
        raise InputError(
            f"{isotherm.source}: cannot convert {text!r} to particles a cavity. "
            f"Give the amounts in a unit such as {_UNITS}; --unit names it."
        )
    if material != Material() and not unit.powers:
        warnings.append(f"The amounts are already in {PER_CAVITY}, so they were not converted.")
    if unit.is_bare_volume and not is_named:
        warnings.append(
            f"The amounts in {unit.name} are read as volumes of gas at 273.15 K and 1 atm. If they "
            "are volumes of liquid, convert them first."
        )
    if host:
        if "cavities_per_cell" in unit.powers and not material.cavities_per_cell:
            warnings.append(
                f"A unit cell of {host.name} is taken to have {host.net.size} cavities and "
                f"{host.cell_mass:g} g/mol. For another cell, add --cavities-per-cell."
            )
        mass = material.cavity_mass or host.cavity_mass
        material = replace(
            material,
            cavity_mass=mass,
            cavities_per_cell=material.cavities_per_cell or host.net.size,
            density=material.density or density_of(mass, host.cavity_volume),
        )
    return unit.factor(material, isotherm.source)


def _adsorption(
    isotherm: Isotherm, all_points: bool, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The points of the adsorption branch. Zero pressure says nothing about f."""
    pressure, amount = isotherm.pressure, isotherm.amount
    if (pressure < -_NOISE_ABOUT_ZERO * pressure.max(initial=0)).any():
        raise InputError(
            f"{isotherm.source} has the negative pressure {pressure.min():g}. Give absolute or "
            "relative pressures, not logarithms, or remove that point."
        )
    if not (pressure > 0).any():
        raise InputError(f"{isotherm.source} has no point of adsorption at a pressure above zero.")
    if count := np.count_nonzero(pressure < 0):
        points = "One point was" if count == 1 else f"{count} points were"
        warnings.append(f"{points} left out for a pressure just below zero ({pressure.min():.2g}).")
    top = int(np.argmax(pressure))
    up, down = np.diff(pressure[: top + 1]), np.diff(pressure[top:])
    # An instrument goes up and comes back, with a rare false step; unsorted rows do neither.
    loop = len(up) > 2 and len(down) > 1 and np.mean(up >= 0) >= 0.9 and np.mean(down <= 0) >= 0.9
    if loop and not (all_points or isotherm.one_branch):
        warnings.append(
            f"The pressure falls over the last {len(down)} points, which were left out as "
            "desorption. --all-points keeps them."
        )
        pressure, amount = pressure[: top + 1], amount[: top + 1]
    return pressure[pressure > 0], amount[pressure > 0]
