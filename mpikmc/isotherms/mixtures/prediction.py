"""The loadings that the mixing rule predicts, beside those of IAST and any that were measured."""

import logging
import math
import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from scipy.optimize import brentq

from mpikmc.errors import InputError
from mpikmc.inputs import make_job
from mpikmc.isotherms.data import conversion, pressure_ratio
from mpikmc.isotherms.fit import Fit
from mpikmc.isotherms.mixtures.guests import (
    Guest,
    Keys,
    henry_of,
    lattice_keys,
    model_keys,
    read_guest,
    usual_name,
)
from mpikmc.isotherms.readers import read_mixture
from mpikmc.isotherms.units import SAME_TEMPERATURE, Material
from mpikmc.lattice.hosts import HOSTS
from mpikmc.messages import speaking
from mpikmc.model import CavityModel
from mpikmc.point import Point
from mpikmc_analysis.errors import AnalysisError
from mpikmc_analysis.reports import Column, jsonable, lay_out, printable
from mpikmc_analysis.reports.formats import in_bar
from mpikmc_analysis.texts import one_line

logger = logging.getLogger(__name__)
_Path = str | os.PathLike[str]
_FEWEST = 250  # particles of a species, so that whole ones give its loading to 0.2 %
_REMARK = """\
# No isotherm fixes how fast each guest hops, so model.nu is a placeholder. For m²/s, replace it by
# a measured model.diffusivity of each, and give lattice.spacing a unit or name a host.
"""


class Measured(NamedTuple):
    """Both arrays are [point, species]: partial pressures in Pa or p0, and particles a cavity."""

    source: str
    pressures: np.ndarray
    loadings: np.ndarray


@dataclass(frozen=True, eq=False)
class Mix:
    """A mixture of fitted guests. Pressures are partial ones, in Pa or as shares of saturation."""

    species: tuple[str, ...]
    _keys: Keys
    _model: CavityModel
    _henry: np.ndarray
    _pressures: np.ndarray  # [point, species], of its input
    _unit: str
    _sources: tuple[str, ...]
    _measured: tuple[Measured, ...]

    def _mu(self, pressures: Any) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(np.asarray(pressures) * self._henry) + self._model.henry_offsets

    def loadings(self, pressures: Any) -> np.ndarray:
        """[..., species] by the mixing rule, at pressures [..., species]."""
        return np.apply_along_axis(lambda mu: self._model.at(mu).loadings, -1, self._mu(pressures))

    def iast(self, pressures: Any) -> np.ndarray:
        """The same by the ideal adsorbed solution theory of Myers and Prausnitz (1965)."""
        return np.apply_along_axis(lambda mu: _iast(self._model, mu), -1, self._mu(pressures))

    def summary(self) -> dict[str, Any]:
        """What `mix --json` prints."""
        files = [
            each._asdict()
            | {"predicted": self.loadings(each.pressures), "iast": self.iast(each.pressures)}
            for each in self._measured
        ]
        states = self._model.states.size
        found = {"species": self.species, "states": states, "pressure_unit": self._unit}
        for own, group in ((found, files), *((each, [each]) for each in files)):
            for key, name in (("rms", "predicted"), ("rms_iast", "iast")) if group else ():
                misses = np.concatenate([each[name] - each["loadings"] for each in group])
                own[key] = math.sqrt(np.nanmean(misses**2))
        return jsonable(found | {"measured": files})

    def __str__(self) -> str:
        found, names = self.summary(), " and ".join(map(printable, self.species))
        lines = [f"{names}, by the mixing rule: {found['states']} states of a cavity."]
        if rows := found["measured"] + [found | {"source": "all"}] * (len(found["measured"]) > 1):
            files = [Column("measured", [Path(row["source"]).name for row in rows])]
            keys = {"mixing rule": "rms", "IAST": "rms_iast"}
            misses = [Column(name, [f"{row[k]:.3f}" for row in rows]) for name, k in keys.items()]
            table = lay_out(files, misses, [""] * len(rows), 100)
            lines += ["", "RMS miss, in particles a cavity", *table]
        return "\n".join(lines)

    def input(self) -> str:
        """The text of an input for `mpikmc run`."""
        heading = f"The mixing rule, applied to {' and '.join(self._sources)}."
        lines = "".join(f"# {line}\n" for line in textwrap.wrap(one_line(heading, 600), 96))
        lines += _REMARK * (set(self._keys["model"].get("nu", {}).values()) == {1})
        return lines + yaml.safe_dump(
            self._keys, default_flow_style=None, sort_keys=False, allow_unicode=True, width=100
        )

    def plot(self, path: _Path) -> None:
        """The predicted isotherms, over any measured points."""
        from mpikmc.isotherms.mixtures.plot import plot_mix

        pressures = self._pressures[[0, -1]] * [[0.1], [10]]
        cases = self._measured or (Measured("", pressures, math.nan * pressures),)
        plot_mix(self.species, self._unit, cases, self.loadings, self.iast, Path(path))


def _iast(model: CavityModel, mu: np.ndarray) -> np.ndarray:
    """Each pure guest has the same grand potential, at e^μ over its mole fraction."""
    present, found = np.flatnonzero(np.isfinite(mu)).tolist(), np.zeros(len(mu))

    def pure(a: int, potential: float) -> np.ndarray:
        return np.where(np.arange(len(mu)) == a, potential, -math.inf)

    def potentials(log_grand: float) -> np.ndarray:
        def excess(potential: float, a: int) -> float:
            return model.grand_potential(pure(a, potential)) - math.exp(log_grand)

        return np.array([brentq(excess, -1e3, 1e6, (a,), xtol=1e-13) for a in present])

    if len(present):
        root = brentq(
            lambda x: np.logaddexp.reduce(mu[present] - potentials(x)), -300, 10, xtol=1e-13
        )
        shares = np.exp(mu[present] - (own := potentials(root)))
        alone = [model.at(pure(a, each)).loadings[a] for a, each in zip(present, own, strict=True)]
        found[present] = shares / (shares / alone).sum()
    return found


def mix(
    fits: Sequence[_Path | Fit],
    names: Sequence[str] | None = None,
    *,
    measured: _Path | Sequence[_Path] = (),
    temperature: float | None = None,
    molar_mass: Sequence[float] | None = None,
) -> Mix:
    """The mixture of two to four guests, each a `Fit` or the input that `mpikmc fit` wrote.

    `measured` names mixtures of NIST ISODB to compare with. `temperature` is in kelvins; by
    default it is theirs, or that of the fits. `molar_mass` has one for each guest, in g/mol, for
    amounts by weight.
    """
    if isinstance(fits, str | os.PathLike | Fit) or len(fits) < 2:
        raise InputError("A mixture needs the fits of two guests or more. Name them all.")
    for option, given in (("names", names), ("molar masses", molar_mass)):
        if given is not None and len(given) != len(fits):
            raise InputError(
                f"There are {len(fits)} fits and {len(given)} {option}. Give one for each."
            )
    guests = list(map(read_guest, fits, names or [""] * len(fits)))
    if len({guest.name.lower() for guest in guests}) < len(guests):
        raise InputError("Two guests have the same name. Tell them apart with --names.")
    paths = [measured] if isinstance(measured, str | os.PathLike) else measured
    read = [_measured(Path(path), guests, molar_mass) for path in paths]
    kelvins = list(filter(None, [*(each for _, each in read), temperature]))
    if kelvins and np.ptp(kelvins) > SAME_TEMPERATURE:
        raise InputError(
            "The measured mixtures are not all at the same temperature. Give those of one."
        )
    files, own = tuple(each for each, _ in read), kelvins[-1] if kelvins else None
    keys = {"model": model_keys(guests, own), "lattice": lattice_keys(guests)}
    points = _first_look(keys, guests, files)
    model, unit = points[0].model, points[0].laboratory.pressure_unit or ""
    pressures, sources = np.array([p.pressures for p in points]), tuple(g.source for g in guests)
    return Mix(model.species, keys, model, henry_of(points[0]), pressures, unit, sources, files)


def _first_look(keys: Keys, guests: Sequence[Guest], files: Sequence[Measured]) -> list[Point]:
    """Add the keys of a quick run, in an even gas within the measured range; and check them."""
    lattice, unit = guests[0].point.lattice, guests[0].point.laboratory.pressure_unit
    edge = max(round((216 / lattice.net.size) ** (1 / len(lattice.shape))), 2)
    keys["lattice"]["shape"] = [edge] * len(lattice.shape)
    totals = np.concatenate([[], *(each.pressures.sum(axis=1) for each in files)])
    if not len(totals := totals[totals > 0]):
        totals = np.array([5, 50]) * min(guest.point.pressures[0] for guest in guests)
    steps, name = in_bar(np.geomspace(totals.min(), totals.max(), 3), unit or "")
    keys["pressure"] = list(dict.fromkeys(f"{float(f'{x:.2g}'):g} {name}" for x in steps))
    keys["composition"] = {guest.name: round(1 / len(guests), 4) for guest in guests}
    keys |= {"measure": ["collective", "tracer"], "run": {"precision": 0.02}}
    with speaking(logging.ERROR):
        points = make_job(keys | {"measure": "self"}).points
        least = min(min(point.loadings) for point in points)
        for _ in range(6):  # a guest that is hardly held needs more cavities to be there at all
            if least * edge ** len(lattice.shape) * lattice.net.size < _FEWEST:
                edge += edge // 2
    keys["lattice"] |= {"shape": [edge] * len(lattice.shape), "boundary": "periodic"}
    return list(points)


def _measured(
    path: Path, guests: Sequence[Guest], molar_mass: Sequence[float] | None
) -> tuple[Measured, float | None]:
    """With its temperature."""
    try:
        isotherms = read_mixture(path)
    except AnalysisError as error:
        raise InputError(str(error)) from None
    first, laboratory = next(iter(isotherms.values())), guests[0].point.laboratory
    size, warnings = pressure_ratio(first, laboratory.pressure_unit or "", "the fits"), list[str]()
    pressures, loadings = np.zeros((2, len(first.pressure), len(guests)))
    net, known = guests[0].keys["lattice"].get("net"), set[int]()
    for name, isotherm in isotherms.items():
        namesakes = {a for a, g in enumerate(guests) if usual_name(name).lower() in g.aliases}
        if (a := min(namesakes - known, default=None)) is None:
            raise InputError(
                f"{first.source} has {' and '.join(isotherms)}, but the guests are "
                f"{' and '.join(guest.name for guest in guests)}. If they are the same, give the "
                "names of the file with --names."
            )
        if not isotherm.unit:
            raise InputError(f"{first.source} names no unit of amount. Add its adsorptionUnits.")
        material = Material(laboratory.cavity_mass, molar_mass[a] if molar_mass else None)
        factor = conversion(isotherm, None, material, HOSTS.get(str(net)), warnings)
        pressures[:, a], loadings[:, a] = isotherm.pressure * size, isotherm.amount * factor
        known.add(a)
    if np.isnan(loadings[:, list(known)]).all():
        raise InputError(f"{first.source} has no amount of any one guest. Give a file that has.")
    loadings[:, [a for a in range(len(guests)) if a not in known]] = math.nan
    if first.is_excess:
        warnings.append("The measured amounts are excess ones, and are compared as they are.")
    for warning in dict.fromkeys(warnings):
        logger.warning("%s", warning)
    return Measured(first.source, pressures, loadings), first.temperature
