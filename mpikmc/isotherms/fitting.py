"""The whole fit: read, take the adsorption branch, convert, fit, and say what is in doubt."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.readers import Isotherm, read_isotherm
from mpikmc.isotherms.solver import Solution, fit_free_energy
from mpikmc.isotherms.template import input_text
from mpikmc.isotherms.units import PER_CAVITY, Material, find_unit
from mpikmc.lattice.hosts import HOSTS, Host, find_host
from mpikmc.model import MAX_NMAX
from mpikmc_analysis.errors import AnalysisError
from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.reports import format_estimate

logger = logging.getLogger(__name__)

# Rates go as exp(f(n) − f(n−1)). An error of this many kT there makes them a matter of opinion.
DOUBTFUL_STEP = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A free energy fitted to an isotherm. Print it for a report."""

    warnings: tuple[str, ...]
    _data: Isotherm
    _solution: Solution
    _host: Host | None = None

    @property
    def pressure(self) -> np.ndarray:
        """The pressures of the points used, rising, in the file's unit."""
        return self._data.pressure

    @property
    def loading(self) -> np.ndarray:
        """The measured loadings at `pressure`, in particles a cavity."""
        return self._data.amount

    @property
    def nmax(self) -> int:
        return len(self.f) - 1

    @property
    def f(self) -> np.ndarray:
        """f(0) ... f(nmax) in kT, with f(0) = f(1) = 0."""
        return self._solution.f

    @property
    def f_error(self) -> np.ndarray:
        """Standard errors of `f`, given the form that was fitted."""
        return self._solution.f_error

    @property
    def rms(self) -> float:
        """The root-mean-square residual, in particles a cavity."""
        return self._solution.rms

    @property
    def form(self) -> int | str:
        """The degree of the polynomial, or "table"."""
        return self._solution.degree or "table"

    @property
    def henry(self) -> Estimate:
        """The Henry constant, in particles a cavity per unit of the file's pressure."""
        value = float(np.exp(min(self._solution.energies[1], 600)))
        return Estimate(value, value * float(np.linalg.norm(self._solution.spread[1])))

    def summary(self) -> dict[str, Any]:
        """What `mpikmc fit --json` prints."""
        return {
            "nmax": self.nmax,
            "f": self.f.tolist(),
            "rms": self.rms,
            "f_error": self.f_error.tolist(),
            "form": self.form,
            "henry": self.henry._asdict(),
            "points": len(self.loading),
            "warnings": list(self.warnings),
        }

    def input(self) -> str:
        """A commented input for `mpikmc run` that measures Ds and Dt over the data's loadings."""
        return input_text(self._data, self._solution, self.warnings, self._host)

    def plot(self, path: str | Path) -> None:
        """Draw the isotherm, 1/Γ and f(n) to a PNG, PDF or SVG file."""
        from mpikmc.isotherms.plot import plot_fit

        plot_fit(self._data, self._solution, path)

    def __repr__(self) -> str:
        return f"Fit(nmax={self.nmax}, form={self.form!r}, rms={self.rms:.3g}, f={self.f.round(3)})"

    def __str__(self) -> str:
        data = self._data
        rows = {
            "Isotherm": data.description or data.source,
            "Points": f"{len(self.loading)}, up to {self.loading.max():.4g} particles a cavity",
            "f(n)": self._solution.form,
            "Residual": f"{self.rms:.3g} particles a cavity (RMS)",
            "Henry constant": f"{format_estimate(self.henry)} particles a cavity per "
            + (data.pressure_unit or "unit of pressure"),
        }
        values = [format_estimate(Estimate(*f)) for f in zip(self.f, self.f_error, strict=True)]
        width = max(value.index("±") for value in values)
        table = [f"{n:3}  {' ' * (width - v.index('±'))}{v}" for n, v in enumerate(values)]
        lines = [f"{name:16}{text}" for name, text in rows.items()]
        return "\n".join([*lines, "", "  n  f(n) in kT", *table])


def fit_isotherm(
    path: str | Path,
    nmax: int,
    *,
    form: int | str = "auto",
    unit: str | None = None,
    host: str | None = None,
    cavity_mass: float | None = None,
    molar_mass: float | None = None,
    cavities_per_cell: float | None = None,
    columns: Sequence[int] | None = None,
    decimal: str | None = None,
    all_points: bool = False,
) -> Fit:
    """Fit f(n) to the isotherm in a NIST ISODB JSON file, an AIF file or a text table.

    `form` is the degree of a polynomial, "table" for a smoothed table, or "auto". `unit` replaces
    the file's unit of amount. `cavity_mass` (the host's, per cavity) and `molar_mass` (the guest's)
    are in g/mol. A `host` by name brings its mass, its cavities per cell and its net. In a table,
    `columns` are those of pressure and amount, counted from 1, and `decimal` is "point" or
    "comma". `all_points` keeps a final run of falling pressures, which is otherwise taken for
    desorption.
    """
    if not isinstance(nmax, int | np.integer) or not 1 <= nmax <= MAX_NMAX:
        raise InputError(f"nmax must be a whole number from 1 to {MAX_NMAX}, not {nmax}.")
    material, known = Material(cavity_mass, molar_mass, cavities_per_cell), _host(host)
    try:
        isotherm = read_isotherm(path, columns, decimal)
    except AnalysisError as error:
        raise InputError(str(error)) from None
    warnings: list[str] = []
    if known and len(kinds := set(known.cavity_names)) > 1:
        warnings.append(
            f"{known.name} has {' and '.join(sorted(kinds))} cavities, and one isotherm cannot "
            "tell them apart: all get the same f."
        )
    factor = _conversion(isotherm, unit, material, known, warnings)
    pressure, amount = _adsorption(isotherm, all_points, warnings)
    loading = amount * factor
    if not 1e-6 < abs(loading).max() < 1e6 or loading.max() <= 0:
        raise InputError(
            f"{isotherm.source}: the highest loading is {loading.max():.3g} particles a cavity. "
            "Check the amounts and their unit."
        )
    solution = fit_free_energy(pressure, loading, int(nmax), form)
    warnings += _doubts(loading, solution)
    for warning in warnings:
        logger.warning("%s", warning)
    data = replace(isotherm, pressure=pressure, amount=loading, unit=PER_CAVITY)
    return Fit(tuple(warnings), data, solution, known)


def _host(name: str | None) -> Host | None:
    host = None if name is None else find_host(str(name))
    if name is not None and not host:
        raise InputError(
            f"The host {str(name)[:40]!r} is unknown. Name one of {', '.join(HOSTS)}, or give "
            "--cavity-mass instead."
        )
    return host


def _conversion(
    isotherm: Isotherm, text: str | None, material: Material, host: Host | None, warnings: list[str]
) -> float:
    """Particles a cavity for each unit of amount."""
    known = f"{PER_CAVITY}, molecules/cell, mmol/g, mol/kg, cm3(STP)/g, mg/g or wt%"
    text = text or isotherm.unit
    if text is None:
        if material != Material() or host:
            raise InputError(f"{isotherm.source} names no unit of amount. Add --unit: {known}.")
        warnings.append(
            f"The file names no unit of amount, so it is read as {PER_CAVITY}. "
            "If it is not, add --unit."
        )
        return 1.0
    unit = find_unit(text)
    if unit is None:
        raise InputError(
            f"{isotherm.source}: cannot convert {text!r} to particles a cavity. "
            f"Give the amounts in a unit such as {known}; --unit names it."
        )
    if material != Material() and not unit.powers:
        warnings.append(f"The amounts are already in {PER_CAVITY}, so they were not converted.")
    if host:
        if "cavities_per_cell" in unit.powers and not material.cavities_per_cell:
            warnings.append(
                f"A unit cell of {host.name} is taken to have {host.net.size} cavities and "
                f"{host.cell_mass:g} g/mol. For another cell, add --cavities-per-cell."
            )
        mass, count = (
            material.cavity_mass or host.cavity_mass,
            material.cavities_per_cell or host.net.size,
        )
        material = replace(material, cavity_mass=mass, cavities_per_cell=count)
    return unit.factor(material, isotherm.source)


def _adsorption(
    isotherm: Isotherm, all_points: bool, warnings: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The points of the adsorption branch, sorted. Zero pressure says nothing about f."""
    pressure, amount = isotherm.pressure, isotherm.amount
    if (pressure < 0).any():
        raise InputError(
            f"{isotherm.source} has the negative pressure {pressure.min():g}. Give absolute or "
            "relative pressures, not logarithms, or remove that point."
        )
    if not (pressure > 0).any():
        raise InputError(f"{isotherm.source} has no point of adsorption at a pressure above zero.")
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
    order = np.lexsort((amount, pressure))
    order = order[pressure[order] > 0]
    return pressure[order], amount[order]


def _doubts(loading: np.ndarray, solution: Solution) -> Iterator[str]:
    nmax, top = len(solution.f) - 1, loading.max()
    if top > nmax * 1.001:
        yield (
            f"The data reach {top:.4g} particles a cavity, which exceeds nmax = {nmax}. "
            f"Raise nmax to {int(np.ceil(top))} or more, or check the unit."
        )
    elif (np.maximum.accumulate(loading) - loading).max() > 0.15 * top:
        yield (
            "The loading falls where the pressure rises, as no isotherm of the model does. Look "
            "for a faulty point, desorption, excess amounts, or several isotherms in one file."
        )
    elif solution.rms > 0.05 * top:
        yield (
            f"The fit misses the data by {solution.rms / top:.0%} of the highest loading. "
            "Try another nmax or form, and look at the plot."
        )
    errors = solution.step_error
    if errors.max() > DOUBTFUL_STEP:
        yield (
            f"The data do not determine f: f(n) - f(n-1) is uncertain by {errors.max():.2g} kT at "
            f"n = {errors.argmax() + 1}. Check nmax, add points at low loading, or fit a "
            "simpler form."
        )
    if nmax > 1 and top < 0.75 * nmax:
        yield (
            f"The data end at {top:.3g} of nmax = {nmax} particles a cavity, so they do not "
            "determine f for fuller cavities. Lower nmax, or keep to the measured loadings."
        )
    if nmax > 1 and loading.min() > max(1, 0.25 * nmax):
        yield (
            f"The data begin at {loading.min():.3g} particles a cavity, so they do not determine "
            "the Henry constant or f for emptier cavities. Add points at lower pressure."
        )
