"""What every estimator returns."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Outcome:
    """The results of one measurement.

    `quantities` maps each JSON key to an Estimate, a number, an array, a string or None.
    `converged` says that the errors can be trusted. `relative_error` is that of the headline
    coefficient, and infinite if unknown; the precision rule looks at these two.
    """

    quantities: dict[str, Any]
    converged: bool = False
    relative_error: float = math.inf
