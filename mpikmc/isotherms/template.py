"""The input for `mpikmc run` that a fit leads to."""

import textwrap
from collections.abc import Sequence

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.readers import Isotherm
from mpikmc.isotherms.solver import Solution
from mpikmc.lattice.hosts import Host
from mpikmc.model import Model, make_model
from mpikmc_analysis.texts import one_line

LOADINGS = 6
# The shape and precision that take under about a minute on one core, up to each `_effort`.
_SIZES = ((2e3, [8, 4, 4], 0.02), (1e4, [4, 3, 3], 0.04), (np.inf, [2, 2, 2], 0.05))
_SLOW = 3e5

_TEMPLATE = """\
{comments}
model:
  nmax: {nmax}
  # f(0) ... f(nmax) in kT
  f: [{f}]
  c: 0.5                # the rate law, which no isotherm fixes: 0.5 long-range, 1 short-range
  nu: 1.0               # nor does it fix the time scale: D is in units of nu * spacing^2
lattice:
{net}  shape: {shape}      # small, for a first look: D still depends on the length
loading: {loadings}    # within the measured range
measure: [self, transport]
run:
  precision: {precision}
"""


def input_text(
    data: Isotherm, solution: Solution, warnings: Sequence[str], host: Host | None
) -> str:
    """Raises InputError if f(n) is too wild to simulate."""
    nmax = len(solution.f) - 1
    f = np.round(solution.f, 6) + 0.0
    try:
        model = make_model(nmax, f)
    except InputError:
        raise InputError(
            "The fitted f(n) is so steep that its rates overflow, so no input can run it. "
            "Fit a lower degree with --form, or bring nmax closer to the data."
        ) from None
    loadings = _loadings(data.amount, nmax)
    effort = _effort(model, loadings)
    shape, precision = next(size[1:] for size in _SIZES if effort <= size[0])
    net = ""
    if host:  # as many cavities, in cells
        length = host.spacing * 1e10
        net = f"  net: {host.name}    # spacing is its shortest window, {length:.2f} Å\n"
        shape = [max(round(extent / host.net.size ** (1 / 3)), 2) for extent in shape]
    notes = [
        f"Fitted to {data.source}" + (f" ({data.description})." if data.description else "."),
        f"f(n) is {solution.form}. The residual is {solution.rms:.3g} particles a cavity (RMS).",
        *(f"Warning: {warning}" for warning in warnings),
    ]
    if effort > _SLOW:
        notes.append("The rates span many powers of ten, so even this lattice may take long.")
    lines = [line for note in notes for line in textwrap.wrap(one_line(note, 600), 96)]
    return _TEMPLATE.format(
        comments="\n".join(f"# {line}" for line in lines),
        nmax=nmax,
        f=textwrap.fill(", ".join(f"{x:.6f}" for x in f), 92).replace("\n", "\n      "),
        net=net,
        shape=shape,
        loadings=loadings,
        precision=precision,
    )


def _effort(model: Model, loadings: list[float]) -> float:
    """Attempts on a bond while the slower of Ds and Dt covers one spacing, over all loadings."""
    states = [model.equilibrium(loading) for loading in loadings]
    time = sum(max(eq.loading, eq.variance) / model.mean_rates(eq).item() for eq in states)
    # Above 15, the rates no longer fit the vector engine's fastest look-up.
    return model.attempt_rate * time * (3 if model.nmax > 15 else 1)


def _loadings(measured: np.ndarray, nmax: int) -> list[float]:
    """Round values, evenly spread over the data, and clear of an empty or a full lattice."""
    low, high = np.clip([measured.min(), measured.max()], 0, nmax)
    low = min(low, 0.8 * high)
    middles = low + (high - low) * (np.arange(LOADINGS) + 0.5) / LOADINGS
    digits = 1 - int(np.floor(np.log10((high - low) / LOADINGS)))
    return [round(float(x), digits) for x in middles]
