"""A finished fit, as users get it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpikmc.isotherms.data import Data
from mpikmc.isotherms.model_selection import UNDECIDED, Contest, Range
from mpikmc.isotherms.solution import Solution
from mpikmc.isotherms.template import input_text, model_keys
from mpikmc.lattice.hosts import Host
from mpikmc_analysis.constants import GAS_CONSTANT
from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.reports import format_estimate, jsonable


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A free energy fitted to isotherms. Print it for a report."""

    warnings: tuple[str, ...]
    _data: Data
    _solution: Solution
    _contest: Contest
    _range: Range
    _host: Host | None = None
    _cavity_mass: float | None = None

    @property
    def pressure(self) -> np.ndarray:
        """Those of the points used, rising at each temperature, in the first file's unit."""
        return self._data.pressure

    @property
    def loading(self) -> np.ndarray:
        """The measured loadings at `pressure`, in particles a cavity."""
        return self._data.loading

    @property
    def temperature(self) -> float | None:
        """In kelvins: that of `f` and `henry`. Of several, it is the middle one."""
        return self._data.reference

    @property
    def nmax(self) -> int:
        return self._solution.nmax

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
        """The degree of the polynomial, "table" or "smoothest"."""
        return self._solution.form

    @property
    def henry(self) -> Estimate:
        """The Henry constant, in particles a cavity per unit of the file's pressure."""
        value = float(np.exp(min(self._solution.terms[0, 1], 600)))
        return Estimate(value, value * float(np.linalg.norm(self._solution.spreads[0, 1])))

    @property
    def heat_of_adsorption(self) -> Estimate | None:
        """At vanishing loading, in kJ/mol; None without several temperatures."""
        fit = self._solution
        found = Estimate(float(fit.terms[1, 1]), float(np.linalg.norm(fit.spreads[1, 1])))
        return found.scaled(self._thermal) if fit.heat_degree else None

    @property
    def model(self) -> dict[str, Any]:
        """The `model` section of an input, as `Model(**fit.model)` takes it."""
        return model_keys(self._data, self._solution)

    @property
    def _thermal(self) -> float:
        return GAS_CONSTANT * (self.temperature or 0)

    def _heats(self) -> Estimate:
        return Estimate(*self._solution.heats(self._range.loading)).scaled(self._thermal)

    def summary(self) -> dict[str, Any]:
        """What `mpikmc fit --json` prints."""
        found, data, fit = self._range, self._data, self._solution
        ranges = {"loading": found.loading, "decided": found.is_decided}
        for name, value, low, high in zip(("Ds", "Dt"), *found[1:], strict=True):
            ranges |= {name: value, f"{name}_low": low, f"{name}_high": high}
        sizes = [rival.nmax for rival in self._contest.rivals()]
        thermal = {
            "heat_of_adsorption": self.heat_of_adsorption,
            "isosteric_heat": self._heats(),
            "temperatures": data.temperatures,
            "rms_by_temperature": [np.sqrt(np.mean(fit.residuals[i] ** 2)) for i in data.isotherms],
        }
        tree = {
            "nmax": self.nmax,
            "f": self.f,
            "rms": self.rms,
            "f_error": self.f_error,
            "form": self.form,
            "henry": self.henry,
            "points": len(self.loading),
            "max_loading": self.loading.max(),
            "pressure_unit": data.pressure_unit or None,
            "temperature": self.temperature,
            **(thermal if fit.heat_degree else {}),
            "nmax_range": [min(sizes), max(sizes)],
            "mean_field": ranges,
            "hop_fraction": fit.hop_fraction(found.loading),
            "warnings": self.warnings,
        }
        return jsonable(tree)

    def input(self) -> str:
        """A commented input for `mpikmc run` that measures Ds and Dt over the data's loadings."""
        return input_text(self._data, self._solution, self.warnings, self._host, self._cavity_mass)

    def plot(self, path: str | Path) -> None:
        """Draw the isotherm, 1/Γ, f(n) and mean field to a PNG, PDF or SVG file."""
        from mpikmc.isotherms.plot import plot_fit

        plot_fit(self._data, self._solution, self._contest, path)

    def __repr__(self) -> str:
        return f"Fit(nmax={self.nmax}, form={self.form!r}, rms={self.rms:.3g}, f={self.f.round(3)})"

    def __str__(self) -> str:
        data, heat = self._data, self.heat_of_adsorption
        at = f" at {self.temperature:g} K" if heat else ""
        rows = {
            "Isotherm": data.description or data.source,
            "Points": f"{len(self.loading)}, up to {self.loading.max():.4g} particles a cavity",
            "nmax": str(self.nmax),
            "f(n)": self._solution.in_words,
            "Residual": f"{self.rms:.3g} particles a cavity (RMS)",
            "Henry constant": f"{format_estimate(self.henry)} particles a cavity per "
            + (data.pressure_unit or "unit of pressure")
            + at,
        }
        rows |= {"Heat": f"{format_estimate(heat)} kJ/mol at vanishing loading"} if heat else {}
        values = [format_estimate(Estimate(*f)) for f in zip(self.f, self.f_error, strict=True)]
        width = max(value.index("±") for value in values)
        table = [f"{n:3}  {' ' * (width - v.index('±'))}{v}" for n, v in enumerate(values)]
        lines = [f"{name:16}{text}" for name, text in rows.items()]
        return "\n".join([*lines, "", f"  n  f(n) in kT{at}", *table, "", *self._range_lines()])

    def _range_lines(self) -> list[str]:
        found, has_heat = self._range, bool(self.heat_of_adsorption)
        lines = [
            "Mean field for c = 1/2, over D in an empty lattice; and its range over all good fits",
            f"{'loading':>8}{'Ds':>11}  {'range':<22}{'Dt':>9}  {'range':<22}"
            + "heat, kJ/mol" * has_heat,
        ]
        for i, (loading, *heat) in enumerate(zip(found.loading, *self._heats(), strict=True)):
            cells = (
                f"{value:9.3g}  {f'{low:.3g} to {high:.3g}':<22}"
                for value, low, high in np.array(found[1:])[:, :, i].T
            )
            mark = " " if found.is_decided[i] else "?"
            lines.append(
                f"{loading:8g} {mark}{''.join(cells)}" + format_estimate(Estimate(*heat)) * has_heat
            )
        if not found.is_decided.all():
            lines.append(f"? the data do not decide to a factor of {UNDECIDED:g}")
        return [line.rstrip() for line in lines]
