"""What every estimator returns."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ..statistics.blocks import Estimate


@dataclass(frozen=True, eq=False)
class Outcome:
    """The results of one measurement.

    `quantities` maps each JSON key to an Estimate, a number, an array, a string or None.
    `converged` says that the errors can be trusted. `relative_error` is that of the headline
    coefficient, on the safe side, and infinite if unknown; the precision rule looks at these two.
    The rest steers a run that is going on.
    """

    quantities: dict[str, Any]
    converged: bool = False
    relative_error: float = math.inf
    hindrance: str = ""  # why it hardly falls
    halvings: int = 0  # of the field, which is too strong for a longer run
    caution: float = 1.0  # a factor in `relative_error` that falls to 1 as 1 / time
    shown: float | None = None  # the `shown_error`, where that is of no single Ds or Dt

    @property
    def shown_error(self) -> float:
        """The relative error as the table has it."""
        if self.shown is not None:
            return self.shown
        found = (self.quantities.get(key) for key in ("Ds", "Dt"))
        return next(
            (e.relative_error for e in found if isinstance(e, Estimate)), self.relative_error
        )

    def verdict(self) -> "Outcome":
        """Without the curves, for other ranks."""
        return replace(self, quantities={key: self.quantities.get(key) for key in ("Ds", "Dt")})


def with_notes(quantities: dict[str, Any], *notes: str | None) -> dict[str, Any]:
    """With these as its note, if any of them says something."""
    note = " ".join(filter(None, notes))
    return quantities | {"note": note} if note else quantities
