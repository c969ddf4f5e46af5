"""The input for `mpikmc run` that a fit leads to."""

import textwrap
from collections.abc import Sequence

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.readers import Isotherm
from mpikmc.model import make_model
from mpikmc.model.fit import Solution
from mpikmc_analysis.text import one_line

LOADINGS = 6

_TEMPLATE = """\
{comments}
model:
  nmax: {nmax}
  # f(0) ... f(nmax) in kT
  f: [{f}]
  c: 0.5                # the rate law, which no isotherm fixes: 0.5 long-range, 1 short-range
  nu: 1.0               # nor does it fix the time scale: D is in units of nu * spacing^2
lattice:
  shape: {shape}
loading: {loadings}    # within the measured range
measure: [self, transport]
run:
  precision: {precision}
"""


def input_text(data: Isotherm, solution: Solution, warnings: Sequence[str]) -> str:
    """Raises InputError if f(n) is too wild to simulate."""
    nmax = len(solution.f) - 1
    f = np.round(solution.f, 6) + 0.0
    try:
        make_model(nmax, f)
    except InputError:
        raise InputError(
            "The fitted f(n) is so steep that its rates overflow, so no input can run it. "
            "Fit a lower degree with --form, or bring nmax closer to the data."
        ) from None
    notes = [
        f"Fitted to {data.source}" + (f" ({data.description})." if data.description else "."),
        f"f(n) is {solution.form}. The residual is {solution.rms:.3g} particles a cavity (RMS).",
        *(f"Warning: {warning}" for warning in warnings),
    ]
    lines = [line for note in notes for line in textwrap.wrap(one_line(note, 600), 96)]
    return _TEMPLATE.format(
        comments="\n".join(f"# {line}" for line in lines),
        nmax=nmax,
        f=textwrap.fill(", ".join(f"{x:.6f}" for x in f), 92).replace("\n", "\n      "),
        shape=[8, 4, 4],
        loadings=_loadings(data.amount, nmax),
        precision=0.02,
    )


def _loadings(measured: np.ndarray, nmax: int) -> list[float]:
    """Round values, evenly spread over the data, and clear of an empty or a full lattice."""
    low, high = np.clip([measured.min(), measured.max()], 0, nmax)
    low = min(low, 0.8 * high)
    middles = low + (high - low) * (np.arange(LOADINGS) + 0.5) / LOADINGS
    digits = 1 - int(np.floor(np.log10((high - low) / LOADINGS)))
    return [round(float(x), digits) for x in middles]
