"""What a job has saved, and its results.

Each team keeps its own, and works out the results of a task as it ends. So when the job ends, the
root has nothing to read or to analyse while all other ranks wait.
"""

from mpikmc.parallel import Team
from mpikmc_analysis import files
from mpikmc_analysis.files import Tree
from mpikmc_analysis.reports import measured, results_of


class Ledger:
    """`contents` has the units that this rank knows of, and `points` their trees by number."""

    def __init__(self, points: dict[int, Tree]) -> None:
        self.contents = files.Contents(points=points)
        self._results: dict[str, Tree] = {}

    def enter(self, unit: files.Unit) -> None:
        tree = {key: value for key, value in unit.tree.items() if key != "restart"}
        self.contents.add(unit._replace(tree=tree))
        if unit.group in self.contents.measurements:
            number = int(unit.group.split("/")[1])
            point = files.as_point(self.contents.points[number], number)
            self._results[unit.group] = measured(point, files.as_measurement(tree))

    def take_over(self, world: Team, saved: files.Contents) -> None:
        """Begin with what the root found of an earlier job. All ranks share the work."""
        units = saved.units()
        own = world.scatter([units[rank :: world.size] for rank in range(world.size)])
        world.on_each(lambda: list(map(self.enter, own)))
        self.collect(world)

    def collect(self, world: Team) -> None:
        """Hand everything to the root."""
        own = ([], {}) if world.is_root else (self.contents.units(), self._results)
        for units, results in world.collect(own):
            self._results |= results
            for unit in units:
                self.contents.add(unit)
        if not world.is_root:
            self.contents, self._results = files.Contents(points=self.contents.points), {}

    def results(self) -> Tree:
        return results_of(
            files.points_of(self.contents),
            lambda point, done: self._results[files.measurement_group(point.number, done.name)],
        )
