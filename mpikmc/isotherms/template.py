"""The input for `mpikmc run` that a fit leads to."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.data import Data
from mpikmc.isotherms.solution import Solution
from mpikmc.isotherms.units import pressure_size
from mpikmc.lattice.hosts import Host
from mpikmc.model import CavityModel, make_model
from mpikmc_analysis.constants import GAS_CONSTANT
from mpikmc_analysis.texts import one_line

LOADINGS = 6
# The shape and precision that take under about a minute on one core, up to each `_effort`.
_SIZES = ((2e3, [8, 4, 4], 0.02), (1e4, [4, 3, 3], 0.04), (np.inf, [2, 2, 2], 0.05))
_SLOW = 3e5
_REMARKS = {"henry": "    # with it, `pressure` can take the place of `loading`"}

_TEMPLATE = """\
{comments}
model:
{model}
  c: 0.5                # the rate law, which no isotherm fixes: 0.5 long-range, 1 short-range
  # Nor does an isotherm fix the time scale, so D is relative to that of a lone particle.
  # For m²/s, give lattice.spacing a unit or name a host, and add one measured value:
  # diffusivity: 1e-11 m^2/s
lattice:
{net}  shape: {shape}      # small, for a first look: D still depends on the length
loading: {loadings}    # within the measured range
measure: [self, transport]
run:
  precision: {precision}
"""


def model_keys(data: Data, solution: Solution) -> dict[str, Any]:
    """With several temperatures, f is an energy less T times an entropy."""
    keys: dict[str, Any] = {"nmax": solution.nmax, "f": (solution.f.round(6) + 0.0).tolist()}
    if reference := data.reference:
        keys["temperature"] = f"{reference:g} K"
    if size := pressure_size(data.pressure_unit):
        unit, scale = ("bar", 1e5) if size[1] == "Pa" else ("p0", 1)
        henry = math.exp(np.clip(solution.terms[0, 1] + math.log(scale / size[0]), -100, 100))
        keys["henry"] = f"{henry:.7g} 1/{unit}"
    if reference and solution.heat_degree:
        at_reference, slopes = GAS_CONSTANT * solution.f_terms
        pairs = zip(reference * slopes, at_reference - slopes, strict=True)
        keys["f"] = [
            f"{a:z.6f} + {b:z.9f}*T".replace("+ -", "- ") if a or b else 0.0 for a, b in pairs
        ]
        keys |= {"energy_unit": "kJ/mol", "reference_temperature": keys["temperature"]}
        if size:
            heat = GAS_CONSTANT * reference * solution.terms[1, 1]
            keys["heat_of_adsorption"] = f"{heat:.6g} kJ/mol"
    return keys


def _model_lines(keys: dict[str, Any]) -> Iterator[str]:
    for key, value in keys.items():
        if key != "f":
            yield f"  {key}: {value}" + _REMARKS.get(key, "")
        elif "energy_unit" in keys:
            yield "  f:                    # f(0) ... f(nmax) in kJ/mol, with T in kelvins"
            yield from (f"    - {each}" for each in value)
        else:
            values = textwrap.fill(", ".join(f"{x:.6f}" for x in value), 92)
            yield "  # f(0) ... f(nmax) in kT"
            yield f"  f: [{values}]".replace("\n", "\n      ")


def input_text(
    data: Data,
    solution: Solution,
    warnings: Sequence[str],
    host: Host | None,
    cavity_mass: float | None,
) -> str:
    """Raises InputError if f(n) is too wild to simulate."""
    nmax, f = solution.nmax, solution.f
    try:
        model = make_model(nmax, f)
    except InputError:
        raise InputError(
            "The fitted f(n) is so steep that its rates overflow, so no input can run it. "
            "Try `--form smoothest`, or bring nmax closer to the data."
        ) from None
    loadings = loadings_within(data, nmax).tolist()
    effort = _effort(model, loadings)
    shape, precision = next(size[1:] for size in _SIZES if effort <= size[0])
    net = ""
    if host:  # as many cavities, in cells
        length = host.spacing * 1e10
        net = f"  net: {host.name}    # spacing is its shortest window, {length:.2f} Å\n"
        shape = [max(round(extent / host.net.size ** (1 / 3)), 2) for extent in shape]
    net += f"  cavity_mass: {cavity_mass:g} g/mol\n" if cavity_mass else ""
    notes = [
        f"Fitted to {data.source}" + (f" ({data.description})." if data.description else "."),
        f"f(n) is {solution.in_words}. The RMS residual is {solution.rms:.3g} particles a cavity.",
        *(f"Warning: {warning}" for warning in warnings),
    ]
    if effort > _SLOW:
        notes.append("The rates span many powers of ten, so even this lattice may take long.")
    lines = [line for note in notes for line in textwrap.wrap(one_line(note, 600), 96)]
    return _TEMPLATE.format(
        comments="\n".join(f"# {line}" for line in lines),
        model="\n".join(_model_lines(model_keys(data, solution))),
        net=net,
        shape=shape,
        loadings=loadings,
        precision=precision,
    )


def _effort(model: CavityModel, loadings: list[float]) -> float:
    """Attempts on a bond while the slower of Ds and Dt covers one spacing, over all loadings."""
    states = [model.equilibrium(loading) for loading in loadings]
    time = sum(max(eq.loading, eq.variance) / model.mean_rates(eq).item() for eq in states)
    # Above 15, the rates no longer fit the vector engine's fastest look-up.
    return model.attempt_rate * time * (3 if model.nmax > 15 else 1)


def loadings_within(data: Data, nmax: int, with_top: bool = False) -> np.ndarray:
    """Round values, evenly spread over the data, and clear of an empty or a full lattice."""
    low, high = np.clip([data.loading.min(), data.loading.max()], 0, nmax)
    low = min(low, 0.8 * high)
    middles = low + (high - low) * (np.arange(LOADINGS) + 0.5) / LOADINGS
    digits = 1 - int(np.floor(np.log10((high - low) / LOADINGS)))
    is_far_from_full = with_top and high < 0.9 * nmax
    return np.array([round(float(x), digits) for x in (*middles, *[high] * int(is_far_from_full))])
