"""Everything that follows from a list of points, as one tree with the keys of the JSON.

The tables, the CSV and the plots are all views of this tree. Its leaves are Estimates, arrays
and plain values.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..estimators import evaluate, onsager
from ..files.records import Measurement, MixtureRecord, PointRecord
from ..measures import MEASURES, Quantity, Tree, coefficients, sources
from ..measures.common.quantities import DS, DT
from ..statistics.blocks import Estimate
from ..statistics.finite_size import Series, extrapolate, size_of, size_series
from .arrhenius import activation_energies
from .reading import element, estimate_in, mean_field, species_of


def results_of(
    points: Sequence[PointRecord], results: Callable[[PointRecord, Measurement], Tree] | None = None
) -> Tree:
    """{"points": [...]}, with "extrapolations" where enough points differ only in size.

    `results` stands in for `measured`, where that work is done already.
    """
    entries = [_describe(point, results or measured) for point in points]
    limits = [each for series in size_series(points) for each in _limits(points, entries, series)]
    return with_energies({"points": entries} | ({"extrapolations": limits} if limits else {}))


def with_energies(tree: Tree) -> Tree:
    """With "activation_energies", where points differ only in temperature."""
    energies = activation_energies(tree["points"])
    rest = {key: value for key, value in tree.items() if key != "activation_energies"}
    return rest | ({"activation_energies": energies} if energies else {})


def _describe(point: PointRecord, results: Callable[[PointRecord, Measurement], Tree]) -> Tree:
    entry: Tree = {
        "loading": point.loading,
        "shape": point.shape,
        "boundary": point.boundary,
        "nmax": point.nmax,
        "units": point.units,
        "swept": point.swept,
        "mu": point.mu,
        "gamma": point.gamma,
        "p": point.p,
        "mean_field": dict(point.mean_field),
        "mean_field_axes": {key: _axes(point, value) for key, value in point.mean_field.items()},
        "net": point.net.name,
        "cavities": point.cavities,
        "parts": point.net.parts,
    }
    laboratory = point.laboratory
    entry["given"] = "pressure" if laboratory.by_pressure else "loading"
    for key in ("temperature", "pressure", "pressure_unit"):
        entry |= {} if (value := getattr(laboratory, key)) is None else {key: value}
    if mass := laboratory.cavity_mass:
        entry["mmol_per_g"] = 1000 * (point.loadings if point.mixture else point.loading) / mass
    if any(point.types.names):
        entry["types"] = _types(point)
    if point.mixture:
        entry |= _of_each_species(point, point.mixture)
    if point.crystal:
        entry["crystal"] = point.crystal.name
    if (flaws := point.flaws).any:
        keys = "blocked", "surface_blocked", "surface_rate", "seed", "is_exact"
        entry["flaws"] = {key: getattr(flaws, key) for key in keys}
        entry["flaws"] |= {"paths": flaws.paths[: len(point.shape)], "reached": point.reached}
    for name, measurement in point.measurements.items():
        entry[name] = results(point, measurement)
    add_derived(entry)
    return entry


def _of_each_species(point: PointRecord, mixture: MixtureRecord) -> Tree:
    """The keys that only a mixture has, and those that have axes of species there."""
    guests = mixture.guests
    entry = {
        "species": mixture.names,
        "loadings": point.loadings,
        "nmax": tuple(guest.nmax for guest in guests),
        "mu": mixture.mu,
        "gamma": mixture.gamma,
        "states": mixture.counts.T,
        "p_states": point.types.shares @ mixture.p,
        "mean_field": onsager.mean_field(point),
        "mean_field_axes": {"Ds": np.array([_axes(g, g.mean_field["Ds"]) for g in guests])},
    }
    return entry | ({} if mixture.pressures is None else {"pressures": mixture.pressures})


def _axes(point: PointRecord, along_x: float) -> np.ndarray:
    """Unknown along an axis that an extent of 1 has removed."""
    is_removed = (point.net.likes < 0) & np.equal(point.shape, 1)
    return np.where(is_removed, np.nan, point.net.along * along_x)


def _types(point: PointRecord) -> list[Tree]:
    types, found = point.types, []
    for name, share, f, p in zip(types.names, types.shares.tolist(), types.f, types.p, strict=True):
        nmax, loading = int(np.isfinite(f).sum()) - 1, float(p @ np.arange(len(p)))
        found.append(
            {"name": name, "share": share, "nmax": nmax, "loading": loading, "p": p[: nmax + 1]}
        )
        if point.mixture:
            found[-1]["loadings"] = point.mixture.counts @ point.mixture.p[len(found) - 1]
    return found


def add_derived(entry: Tree) -> None:
    """Add what follows from a point's measures: ratios to mean field, and correlations."""
    for name, quantity in coefficients(MEASURES.values()):
        found = estimate_in(entry, name, quantity.key)
        if quantity.has_ratio and found and np.all(mean_field(entry, quantity)):
            ratio = found.scaled(1 / mean_field(entry, quantity, name))
            entry[name][f"{quantity.key}_over_mean_field"] = ratio
    if correlations := _correlations(entry):
        entry["correlations"] = correlations


def measured(point: PointRecord, measurement: Measurement) -> Tree:
    outcome = evaluate(point, measurement)
    facts = ("finished", "engine", "replicas", "tile", "slabs", "ranks", "warmup", "time", "hops")
    return {
        **outcome.quantities,
        "converged": bool(outcome.converged),
        **{key: getattr(measurement, key) for key in (*facts, "seconds", "timings", "digest")},
    }


def _best_source(entry: Tree, quantity: Quantity) -> str | None:
    """Of the measures that gave this coefficient, a converged one, and then the most precise."""
    ranked = [
        (not entry[name]["converged"], _linear_response(entry, name, found).relative_error, name)
        for name in sources(quantity)
        if (found := estimate_in(entry, name, quantity.key)) and found.value
    ]
    return min(ranked)[2] if ranked else None


def _linear_response(entry: Tree, name: str, found: Estimate) -> Estimate:
    """With a known bias counted as error: beside Ds it would pass for a correlation."""
    bias = found.value * MEASURES[name].bias(entry[name])
    return Estimate(found.value, math.hypot(found.error, bias))


def _ds_along(result: Tree, direction: str) -> Estimate | None:
    if direction == result.get("direction", "x"):
        return result["Ds"]
    axes, axis = result.get("Ds_axes"), "xyz".index(direction)
    return Estimate(axes.value[axis], axes.error[axis]) if axes and axes.value[axis] > 0 else None


def _correlations(entry: Tree) -> Tree | None:
    """What Ds and Dt say together. Two measures share no random numbers, so variances add."""
    if not (second := _best_source(entry, DT)) or not (first := _best_source(entry, DS)):
        return None
    if not (along := _ds_along(entry[first], entry[second].get("direction", "x"))):
        return None
    (ds, ds_error), gamma = along, entry["gamma"]
    dt, dt_error = _linear_response(entry, second, entry[second]["Dt"])
    return {
        "Ds_over_Dt": Estimate(ds / dt, math.hypot(ds_error, ds * dt_error / dt) / abs(dt)),
        "inverse_gamma": 1 / gamma,
        "inverse_Dcor": Estimate(
            1 / ds - gamma / dt, math.hypot(ds_error / ds**2, gamma * dt_error / dt**2)
        ),
        "interparticle": Estimate(dt - gamma * ds, math.hypot(dt_error, gamma * ds_error)),
        "measures": [first, second],
        **{key: entry[first][key] and entry[second][key] for key in ("converged", "finished")},
    }


def _limits(points: Sequence[PointRecord], entries: list[Tree], series: Series) -> list[Tree]:
    limits, (variable, group) = [], series
    sizes = {i: size_of(points[i], variable) for i in group}
    for name, quantity in coefficients(MEASURES.values()):
        used = [i for i in group if estimate_in(entries[i], name, quantity.key)]
        if not (quantity.has_limit and used):
            continue
        first = entries[used[0]]
        for index in quantity.per.indices(first):
            found = [element(entries[i][name][quantity.key], index, len(index)) for i in used]
            if not (fit := extrapolate([sizes[i] for i in used], found)):
                continue
            chosen = [i for i in used if sizes[i] in fit.lengths]
            kept = [entries[i][name] for i in chosen]
            limits.append(
                {
                    "loading": first["loading"],
                    "points": used,
                    "measure": name,
                    "coefficient": quantity.key,
                    **({"species": species_of(first, index)} if index else {}),
                    "limit": fit.limit,
                    "slope": fit.slope,
                    "variable": variable,
                    "sizes": fit.lengths,
                    "lengths": sorted({points[i].shape[0] for i in chosen}),
                    "chi_squared": fit.chi_squared,
                    "p_value": fit.p_value,
                    "converged": fit.good and all(each["converged"] for each in kept),
                    "finished": all(each["finished"] for each in kept),
                }
            )
    return limits
