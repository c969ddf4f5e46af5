"""Where the wall time of a task goes."""

from time import perf_counter

import numpy as np

from mpikmc.parallel import Team

MEASURING = ("compute", "waiting", "sampling")


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = dict.fromkeys((*MEASURING, "setup", "warmup", "output"), 0.0)
        self._mark = perf_counter()

    def charge(self, account: str, **parts: float) -> float:
        """Book the time since the last call: `parts` to their accounts, the rest to `account`."""
        before, self._mark = self._mark, perf_counter()
        lap = self._mark - before
        for name, part in (*parts.items(), (account, lap - sum(parts.values()))):
            self.seconds[name] += part
        return lap

    def means(self, team: Team) -> dict[str, float]:
        totals = team.sum(np.array(list(self.seconds.values())))
        return dict(zip(self.seconds, (totals / team.size).tolist(), strict=True))
