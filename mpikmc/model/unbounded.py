"""Cavities with no limit, as in the zero-range process: where to cap them, and when not to."""

import numpy as np

from mpikmc.errors import InputError
from mpikmc.formula import IN_KT, Heat, evaluate, lgamma
from mpikmc.model.equilibrium import chemical_potential, log_weights
from mpikmc.model.free_energy import MAX_NMAX

TAIL = 1e-12

_NEAR = np.arange(4 * (MAX_NMAX + 1))
# A concave f may overtake ln n! only at a huge n: −1e-6 n² does at n = 1e7.
_FAR = np.geomspace(len(_NEAR), 1e100, 400).round()


class Unbounded:
    """A free energy given for every n."""

    def __init__(self, f: str | float, heat: Heat = IN_KT) -> None:
        with np.errstate(over="ignore"):
            values = evaluate(str(f), "model.f", heat, n=np.append(_NEAR, _FAR)) / heat.kt
        near, far = np.split(values, [len(_NEAR)])
        if not np.isfinite(near[:2]).all() or np.isnan(near[: MAX_NMAX + 1]).any():
            n = int(np.isfinite(near).argmin())
            raise InputError(
                f"there is no finite value at n = {n}. Change f, or give a finite model.nmax.",
                "model.f",
            )
        # An f that overflows upwards only empties the tail.
        self._near = log_weights(np.nan_to_num(near, nan=1e100).clip(-1e100, 1e100))
        self._far = near[0] - np.nan_to_num(far, nan=1e300).clip(-1e300, 1e300) - lgamma(_FAR + 1)

    def cap(self, loading: float) -> int:
        """The least nmax at which p(n) from nmax upwards sums to less than TAIL."""
        if loading >= MAX_NMAX:
            raise self._too_wide(loading)
        loading = max(loading, 1e-9)
        if self._far[-1] > 1e4 * _FAR[-1]:
            raise self._condenses(loading)
        try:
            mu = chemical_potential(self._near, np.array([loading]))[0]
        except ArithmeticError:
            message = f"it is so steep at loading {loading:g} that the rates overflow. Is it in kT?"
            raise InputError(message, "model.f") from None
        logs = self._near + mu * _NEAR
        crowded = self._far + mu * _FAR > logs.max() + np.log(TAIL)
        if crowded[-1]:
            raise self._condenses(loading)
        tail = np.exp(logs - np.logaddexp.reduce(logs))[::-1].cumsum()[::-1]
        if tail[MAX_NMAX] >= TAIL or crowded.any():
            raise self._too_wide(loading)
        return int((tail < TAIL).argmax())

    @staticmethod
    def _condenses(loading: float) -> InputError:
        return InputError(
            f"with no limit, the particles would condense into one cavity at loading {loading:g}: "
            "f(n) falls so fast that p(n) cannot be normalised. Give a finite nmax, or a less "
            "attractive f.",
            "model.nmax",
        )

    @staticmethod
    def _too_wide(loading: float) -> InputError:
        return InputError(
            f"at loading {loading:g} the tail of p(n) is still over {TAIL:g} at n = {MAX_NMAX}, "
            "the most that a cavity can hold. Lower the loading, or give a finite nmax.",
            "model.nmax",
        )
