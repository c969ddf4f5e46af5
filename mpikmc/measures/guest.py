"""A species as it sees the lattice: in mean field, and averaged over what else a cavity holds."""

from functools import cached_property, lru_cache

from mpikmc.lattice.steps import Steps, flow_steps
from mpikmc.measures.bonds import Currents
from mpikmc.model import CavityModel, Loadings, hopping
from mpikmc.model.memory_correction import Among
from mpikmc.point import Point
from mpikmc.theory import describe
from mpikmc_analysis.files import PointRecord


class Guest:
    """`model` and `equilibrium` are those of the species alone, and `among` has all that the
    cavities hold. Its hops are counted along an axis, by its own steps or by `shared` ones."""

    def __init__(
        self,
        point: Point,
        loadings: Loadings,
        axis: int,
        among: Among | None = None,
        shared: Steps | None = None,
    ) -> None:
        self.point, self.lattice, self.axis, self._shared = point, point.lattice, axis, shared
        self.model, self.loading = point.model.together(loadings), sum(loadings)
        self.equilibrium = self.model.equilibrium(self.loading)
        self.among = among or Among(self.model, self.equilibrium)
        self.species = self.among.species
        self.mean_rates, self.mean_rate, self.conduction = hopping(
            self.model, self.lattice, self.equilibrium
        )

    @cached_property
    def steps(self) -> Steps:
        return self._shared or flow_steps(self.conduction, self.axis)

    @cached_property
    def currents(self) -> Currents:
        return Currents(self.among.model, self.species, self.lattice, self.steps)

    @property
    def hops(self) -> float:
        """Along the axis in a unit of time, each counted by its squared share of the longest."""
        return self.currents.squares(self.mean_rates) / self.steps.longest**2

    @property
    def is_single_file(self) -> bool:
        return self.model.nmax == 1 and self.lattice.is_single_file

    @cached_property
    def record(self) -> PointRecord:
        return describe(self.point)


@lru_cache(16)
def guests_of(
    point: Point, model: CavityModel, loadings: Loadings, typical: Loadings, axis: int, alike: bool
) -> tuple[Guest, tuple[Guest, ...]]:
    """All particles of the point together, at their `typical` loadings; and each species of the
    model that is simulated. If they count `alike`, they all take the steps of the former."""
    total = Guest(point, typical, axis)
    if not model.is_mixture:
        return total, (total,)
    eq, steps = model.with_traces(loadings), total.steps if alike else None
    each = (point.alone(a, model, eq) for a in range(len(loadings)))
    return total, tuple(
        Guest(own, own.loadings, axis, Among(model, eq, a), steps) for a, own in enumerate(each)
    )
