"""Where the wall time of a task goes."""

from time import perf_counter

import numpy as np

from mpikmc.parallel import Team

MEASURING = ("compute", "waiting", "sampling")


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = dict.fromkeys((*MEASURING, "setup", "warmup", "output"), 0.0)
        self._mark = perf_counter()

    def charge(self, account: str, **booked: float) -> float:
        """The time since the last call goes to `account`, but for what is `booked` to others."""
        before, self._mark = self._mark, perf_counter()
        lap = self._mark - before
        for name, seconds in (*booked.items(), (account, lap - sum(booked.values()))):
            self.seconds[name] += seconds
        return lap

    def means(self, team: Team) -> dict[str, float]:
        totals = team.sum(np.array(list(self.seconds.values())))
        return dict(zip(self.seconds, (totals / team.size).tolist(), strict=True))
