"""The whole fit: read, convert, choose nmax, fit, and say what is in doubt."""

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms import warnings as warn
from mpikmc.isotherms.data import Data, gathered
from mpikmc.isotherms.fit import Fit
from mpikmc.isotherms.model_selection import Contest, polynomials
from mpikmc.isotherms.readers import Isotherm, read_isotherms
from mpikmc.isotherms.solution import SMOOTHEST
from mpikmc.isotherms.solver import Problem, fit_free_energy, require_points
from mpikmc.isotherms.template import loadings_within
from mpikmc.isotherms.units import PER_CAVITY, Material
from mpikmc.lattice.hosts import HOSTS, Host, find_host
from mpikmc.model import MAX_NMAX
from mpikmc_analysis.errors import AnalysisError

logger = logging.getLogger(__name__)

Numbers = Sequence[float] | np.ndarray


def fit_isotherm(
    path: str | Path | Sequence[str | Path] | tuple[Numbers, Numbers] | None = None,
    nmax: int | None = None,
    *,
    pressure: Numbers | None = None,
    amount: Numbers | None = None,
    temperature: float | Numbers | None = None,
    pressure_unit: str | None = None,
    form: int | str = "auto",
    unit: str | None = None,
    host: str | None = None,
    cavity_mass: float | None = None,
    molar_mass: float | None = None,
    cavities_per_cell: float | None = None,
    density: float | None = None,
    columns: Sequence[int] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    all_points: bool = False,
) -> Fit:
    """Fit f(n) to the isotherms in one or several files, or to the arrays `pressure` and `amount`.

    A pair of those arrays may stand in place of the path. Without `nmax`, the data choose it.
    `temperature` is in kelvins: one for each isotherm, or for each point of the arrays. `form` is
    the degree of a polynomial, "table" for a smoothed table, "smoothest" or "auto".

    `unit` and `pressure_unit` replace those of the file; amounts in arrays are otherwise particles
    a cavity. `cavity_mass` (the host's, per cavity) and `molar_mass` (the guest's) are in g/mol,
    and the host's `density` in g/cm³. A `host` by name brings these, its cavities per cell and its
    net. In a table, `columns` are those of pressure and amount, counted from 1, and `decimal` is
    "point" or "comma". `all_points` keeps a final run of falling pressures, which is otherwise
    taken for desorption.
    """
    if nmax is not None and not (isinstance(nmax, int | np.integer) and 1 <= nmax <= MAX_NMAX):
        raise InputError(
            f"nmax must be a whole number from 1 to {MAX_NMAX}, not {nmax!s:.40}."
            + " Give arrays as pressure=... and amount=..." * bool(np.ndim(nmax))
        )
    material, known = Material(cavity_mass, molar_mass, cavities_per_cell, density), _host(host)
    paths: Any = [path] if isinstance(path, str | os.PathLike) else [] if path is None else path
    if len(paths) and all(isinstance(each, str | os.PathLike) for each in paths):
        if pressure is not None or amount is not None:
            raise InputError("Give either files or arrays, not both.")
        try:
            found = [one for each in paths for one in read_isotherms(each, columns, decimal, sheet)]
        except AnalysisError as error:
            raise InputError(str(error)) from None
        if temperature is not None:
            given = zip(found, _kelvins(temperature, len(found), "isotherm"), strict=True)
            found = [replace(each, temperature=float(kelvins)) for each, kelvins in given]
    else:
        found = _from_arrays(paths if len(paths) else (pressure, amount), temperature)
    found = [replace(each, pressure_unit=pressure_unit or each.pressure_unit) for each in found]
    warnings: list[str] = []
    if known and len(kinds := set(known.cavity_names)) > 1:
        warnings.append(
            f"{known.name} has {' and '.join(sorted(kinds))} cavities, and one isotherm cannot "
            "tell them apart: all get the same f."
        )
    data = gathered(found, unit, material, known, all_points, warnings)
    fit = _fitted(data, nmax and int(nmax), form, warnings)
    for warning in fit.warnings:
        logger.warning("%s", warning)
    return replace(fit, _host=known, _cavity_mass=cavity_mass)


def _fitted(data: Data, nmax: int | None, form: int | str, warnings: list[str]) -> Fit:
    require_points(data, nmax or MAX_NMAX, form)
    if nmax is None and data.loading.max() > MAX_NMAX:
        raise InputError(
            f"The data reach {data.loading.max():.4g} particles a cavity, and a cavity can hold "
            f"{MAX_NMAX} at most. Check the unit and the mass of a cavity."
        )
    others = polynomials(data)
    size = nmax or Contest(data, others).likeliest_nmax()
    solution, tried = fit_free_energy(data, size, form)
    contest = Contest(data, [*others, *tried], nmax or 1)
    found = contest.range(solution, loadings := loadings_within(data, size, with_top=True))
    warnings += warn.of_nmax(contest, solution, nmax is None)
    warnings += [*warn.of_residuals(data, solution), *warn.of_reach(data, solution, found)]
    if solution.hop_fraction(loadings) < warn.TOO_STIFF and data.loading.max() > 0.01:
        smoothest = solution if form == SMOOTHEST else Problem(data, size).smoothest(solution)
        warnings.append(warn.of_stiffness(solution, smoothest, loadings))
    return Fit(tuple(warnings), data, solution, contest, found)


def _kelvins(temperature: Any, count: int, what: str) -> np.ndarray:
    try:
        found = np.array(temperature, float).ravel()
    except (TypeError, ValueError):
        found = np.empty(0)
    if len(found) not in (1, count) or not ((found > 0) & (found < 1e5)).all():
        raise InputError(
            f"Give the temperature as a number of kelvins above 0, or one for each {what}: "
            f"there are {count}."
        )
    return np.broadcast_to(found, count)


def _from_arrays(arrays: Any, temperature: Any) -> list[Isotherm]:
    try:
        points = np.array(arrays, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    points = points.T if points.ndim == 2 and len(points) != 2 else points
    if points.ndim != 2 or len(points) != 2 or not np.isfinite(points).all():
        raise InputError(
            "Give the path of an isotherm, or `pressure` and `amount` as two equally long arrays "
            "of finite numbers."
        )
    count = points.shape[1]
    kelvins = np.zeros(count) if temperature is None else _kelvins(temperature, count, "point")
    return [
        Isotherm("the arrays", "", pressure, amount, "", PER_CAVITY, False, float(each) or None)
        for each in np.unique(kelvins if count else [0])
        for pressure, amount in [points[:, kelvins == each]]
    ]


def _host(name: str | None) -> Host | None:
    host = None if name is None else find_host(str(name))
    if name is not None and not host:
        raise InputError(
            f"The host {str(name)[:40]!r} is unknown. Name one of {', '.join(HOSTS)}, or give "
            "--cavity-mass instead."
        )
    return host
