"""What is worth a warning in a fit."""

import math
from collections.abc import Iterator

import numpy as np

from mpikmc.isotherms.data import Data
from mpikmc.isotherms.model_selection import UNDECIDED, Contest, Range, alike_neighbours, tried_nmax
from mpikmc.isotherms.solution import SMOOTHEST, Solution

# Rates go as exp(f(n) − f(n−1)). An error of this many kT there makes them a matter of opinion.
DOUBTFUL_STEP = 0.5
TOO_STIFF = 1e-6  # a share of the attempts that hop
_NOTICEABLE = 0.003  # a residual, over the highest loading


def of_nmax(contest: Contest, fit: Solution, is_chosen: bool) -> Iterator[str]:
    """`is_chosen` says that the program chose it."""
    nmax, top, likeliest = fit.nmax, contest.data.loading.max(), contest.likeliest_nmax()
    rivals = contest.rivals()
    sizes = sorted({rival.nmax for rival in rivals})
    if top > nmax * 1.001 and nmax < tried_nmax(contest.data)[0] + (top > nmax * 1.03):
        yield (
            f"The data reach {top:.4g} particles a cavity, which exceeds nmax = {nmax}. "
            f"Raise nmax to {math.ceil(top)} or more, or check the unit."
        )
    elif is_chosen:
        if sizes[-1] > sizes[0]:
            more = " or more" * (sizes[-1] == tried_nmax(contest.data)[-1])
            yield (
                f"The data do not fix nmax: {sizes[0]} to {sizes[-1]}{more} fit about equally "
                f"well, and {nmax} was taken. If you know how many fit into a cavity, add --nmax."
            )
    elif nmax < likeliest and not contest.is_simplest(nmax):
        yield (
            f"nmax = {nmax} seems too small: the data fit better, or with a simpler f, for "
            f"nmax = {likeliest}. Too small a one lowers Ds at high loading. Raise nmax, or leave "
            "it out."
        )
    elif (
        nmax > sizes[-1] and sizes[-1] < tried_nmax(contest.data)[-1] and not contest.is_close(fit)
    ):
        yield (
            f"The data level off below nmax = {nmax}, and fit better with {likeliest}. Check nmax, "
            "or leave it out."
        )


def of_residuals(data: Data, fit: Solution) -> Iterator[str]:
    top, points = data.loading.max(), len(data.loading)
    falls = (np.maximum.accumulate(data.loading[own]) - data.loading[own] for own in data.isotherms)
    if max(fall.max() for fall in falls) > 0.15 * top:
        yield (
            "The loading falls where the pressure rises, as no isotherm of the model does. Look "
            "for a faulty point, desorption, excess amounts, or several isotherms in one file."
        )
    elif fit.rms > 0.05 * top:
        yield (
            f"The fit misses the data by {fit.rms / top:.0%} of the highest loading. "
            "Try another nmax or form, and look at the plot."
        )
    elif (
        fit.rms > _NOTICEABLE * top
        and alike_neighbours(data, fit) > 2.3 / math.sqrt(points) - fit.parameters / points / 2
    ):
        yield (
            f"The residuals are systematic, not noise: the fit misses the shape of the data by up "
            f"to {abs(fit.residuals).max():.2g} particles a cavity. The errors of f are then too "
            "small. Look at the plot."
        )


def of_reach(data: Data, fit: Solution, found: Range) -> Iterator[str]:
    errors = fit.step_error(data.loading.max())
    if errors.max() > DOUBTFUL_STEP:
        yield (
            f"The data do not determine f: f(n) - f(n-1) is uncertain by {errors.max():.2g} kT at "
            f"n = {errors.argmax() + 1}. Add points at low loading, or fit a simpler form."
        )
    if fit.nmax > 1 and data.loading.min() > max(1, 0.25 * data.loading.max()):
        yield (
            f"The data begin at {data.loading.min():.3g} particles a cavity, so they do not "
            "determine f for emptier cavities, nor any value at vanishing loading. Add points at "
            "lower pressure."
        )
    if not found.is_decided.all():
        where = ", ".join(f"{loading:g}" for loading in found.loading[~found.is_decided])
        yield (
            f"The data do not decide Ds or Dt to a factor of {UNDECIDED:g} at the loading {where}: "
            "other fits are about as good, and give other values."
        )


def of_stiffness(fit: Solution, smoothest: Solution, loadings: np.ndarray) -> str:
    share, other = (each.hop_fraction(loadings) for each in (fit, smoothest))
    text = f"The rates are too stiff to simulate: only {share:.0e} of the attempts would hop. "
    if fit.form == SMOOTHEST:
        return text + "No f that fits the data is much milder. `mpikmc theory` still works."
    return text + (
        f"`--form smoothest` gives the mildest f that the data allow, with {other:.0e} and a "
        f"residual of {smoothest.rms:.2g} for {fit.rms:.2g}."
        + " That is too stiff as well."
        * (other < TOO_STIFF)
    )
