"""The block series of a measurement, as they grow."""

from collections.abc import Callable

import numpy as np

from mpikmc.engines.contract import BY_GROUP, Tally
from mpikmc.parallel import Team


def add(total: Tally, tally: Tally) -> None:
    for name, counts in tally.items():
        total[name] = np.asarray(total.get(name, 0) + counts)


def summed(team: Team, tally: Tally) -> Tally:
    """Over all ranks, in one exchange."""
    names = sorted(tally)
    if team.size == 1 or not names:
        return dict(tally)
    flat = team.sum(np.concatenate([np.ravel(tally[name]) for name in names]))
    sums = np.split(flat, np.cumsum([np.size(tally[name]) for name in names])[:-1])
    return {name: x.reshape(np.shape(tally[name])) for name, x in zip(names, sums, strict=True)}


def series_by_group(tally: Tally, series: Callable[[Tally], Tally]) -> Tally:
    """[group, ...]: the `series` of the groups' own tallies.

    What the engines count only for all groups together, such as a profile, gives none.
    """
    split = {name.removesuffix(BY_GROUP): x for name, x in tally.items() if name.endswith(BY_GROUP)}
    return {
        name + BY_GROUP: x.transpose(-1, *range(x.ndim - 1))
        for name, x in series(tally | split).items()
        if name in split or name not in tally
    }


class Blocks:
    """`samples` is the number in each block."""

    def __init__(self, samples: int, series: Tally | None = None) -> None:
        self.samples = samples
        self._rows = {name: list(values) for name, values in (series or {}).items()}

    def __len__(self) -> int:
        return len(self._rows.get("hops", ()))

    def append(self, block: Tally) -> None:
        for name, value in block.items():
            self._rows.setdefault(name, []).append(value)

    def merge(self) -> None:
        for rows in self._rows.values():
            rows[:] = [first + second for first, second in zip(rows[::2], rows[1::2], strict=True)]
        self.samples *= 2

    def series(self) -> Tally:
        return {name: np.array(rows) for name, rows in self._rows.items()}
