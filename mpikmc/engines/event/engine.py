"""The event engine as the run loop sees it."""

import math

import numpy as np

from mpikmc.engines import observer
from mpikmc.engines.channel import Connect
from mpikmc.engines.contract import Conditions, Planes, Setup, Tally
from mpikmc.engines.event import loop
from mpikmc.engines.event.bins import contents, make_bins, pool_size
from mpikmc.engines.event.cuts import make_cuts, start_clocks
from mpikmc.engines.event.hops import Replicas, add_bonds
from mpikmc.engines.event.rules import CUT, MAX_CAVITIES, make_rules
from mpikmc.engines.event.tracers import (
    FREE,
    MAX_PARTICLES,
    OBSERVATIONS,
    grown,
    make_tracers,
    record_size,
    take_tracks,
)
from mpikmc.engines.random import make_key
from mpikmc.errors import InputError
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import Model

# The private state of a replica: this, its bonds in the order of the bins, then the positions and
# the histories of its particles in the order of the cavities.
_HEADER = np.dtype(
    {
        "names": ["events", "observations", "bonds", "ticks", "due"],
        "formats": ["i8", "i8", "i8", "2i8", "2f8"],
    }
)
_RUN = 1 << 12  # cavities whose bonds are listed at once


class EventEngine:
    """See `contract.Engine`. With tracers the tally also holds those of `tracers.Tracers`."""

    def __init__(self, setup: Setup, connect: Connect) -> None:
        _check_size(setup)
        self.setup = setup
        conditions, plane = setup.conditions, setup.lattice.plane
        count, planes = len(setup.batch), len(setup.slab.planes)
        rules = make_rules(setup)
        streams = [make_key(setup.key, "events", r, setup.slab.index) for r in setup.batch]
        replicas = Replicas(
            states=np.zeros((count, len(rules.edges)), np.uint16),
            labelled=np.zeros((count, len(rules.edges) * conditions.labels), np.uint8),
            streams=np.array(streams, np.uint64),
            events=np.zeros(count, np.int64),
            hops=np.zeros(count, np.int64),
            flows=np.zeros(count, np.int64),
            partial=np.zeros(len(rules.scales)),
        )
        beyond = setup.slab.neighbours(setup.lattice.periodic)
        for side, ghosts in enumerate((np.s_[:, :plane], np.s_[:, -plane:])):
            replicas.states[ghosts] = rules.nmax + CUT
            if conditions.reservoirs and beyond[side] is None:
                replicas.states[ghosts] = rules.nmax + 1 + side
                replicas.labelled[ghosts] = conditions.reservoirs[side].labelled
        width = count * plane * _observes(conditions)
        self.state = loop.State(
            rules=rules,
            bins=make_bins(count, (planes + 1) * plane, len(rules.entries), len(rules.scales)),
            replicas=replicas,
            tracers=make_tracers(setup, rules),
            cuts=make_cuts(setup, rules, connect),
            observer=observer.make_observer(setup, count * plane, connect),
            views=(
                np.zeros((planes, width), np.uint8),
                np.zeros((planes, width * conditions.labels), np.uint8),
            ),
            time=np.zeros(1),
        )

    @staticmethod
    def bytes_per_cavity(
        model: Model, lattice: Lattice, conditions: Conditions, loading: float
    ) -> float:
        axes, ghosts = sum(map(bool, lattice.weights)), 1 / lattice.shape[0]
        size = (3 + conditions.labels) * (1 + 2 * ghosts)
        size += (1 + conditions.labels) * _observes(conditions)
        size += 4 * (axes + pool_size(4 * axes, 0) / 4) * (1 + ghosts)
        size += 4 * axes  # a checkpoint copies the bins
        if conditions.tracer_memory is not None:
            # A checkpoint copies the records too, and marks which residents are particles.
            records = 2 * record_size(axes, conditions.tracer_memory) + 8
            size += 6 * model.nmax * (1 + 2 * ghosts) + loading * records
        return float(size)

    def put(self, planes: Planes) -> None:
        where = range(planes.first, planes.first + planes.particles.shape[1])
        self._planes(self.state.replicas.states, where)[:] = planes.particles
        if self.setup.conditions.labels:
            self._planes(self.state.replicas.labelled, where)[:] = planes.labelled

    def get(self, planes: range) -> Planes:
        replicas, labels = self.state.replicas, self.setup.conditions.labels
        return Planes(
            planes.start,
            self._planes(replicas.states, planes).astype(np.uint8),
            self._planes(replicas.labelled, planes).copy() if labels else None,
        )

    def start(self, time: float, private: list[np.ndarray] | None) -> None:
        self.state.time[0] = time
        start_clocks(self.state.cuts, time)
        if self.state.tracers.residents.size:
            self._name_particles()
        for replica in range(len(self.setup.batch)):
            if private is None:
                self._fill_bins(replica)
            else:
                self._restore(replica, private[replica])

    def private(self) -> list[np.ndarray]:
        return [self._save(replica) for replica in range(len(self.setup.batch))]

    def advance(self, times: np.ndarray, observe: np.ndarray) -> np.ndarray:
        times, observe = np.array(times, float), np.array(observe, bool)
        totals = self.state.replicas.flows[: None if self.setup.conditions.flows else 0]
        flows = np.empty((len(times) + 2, len(totals)), np.int64)
        flows[0], stop = totals, 0
        while (stop := loop.advance(self.state, times, observe, flows[1:], stop)) < len(times):
            self._add_records(len(self.state.tracers.free) // 16 + len(self.state.cuts.hopped))
        flows[-1] = totals
        return np.diff(flows[np.r_[True, observe, True]], axis=0)

    def take(self) -> Tally:
        replicas = self.state.replicas
        tally = {"hops": np.array(replicas.hops.sum()), "flow": np.array(replicas.flows.sum())}
        replicas.hops[:] = replicas.flows[:] = 0
        observations = observer.take_observations(self.state.observer, self.setup)
        return tally | observations | take_tracks(self.state.tracers)

    def take_timings(self) -> dict[str, float]:
        cuts = self.state.cuts
        cuts.occupancies.waited[0] += cuts.parcels.waited[0]
        cuts.parcels.waited[0] = 0
        return observer.take_timings(self.state.observer, cuts.occupancies)

    def _planes(self, cavities: np.ndarray, planes: range) -> np.ndarray:
        """A view [replica, x, y, z] of an array [replica, cavity]."""
        first = planes.start - self.setup.slab.planes.start + 1
        lattice = cavities.reshape(len(cavities), -1, *self.setup.lattice.extents[1:])
        return lattice[:, first : first + len(planes)]

    def _fill_bins(self, replica: int) -> None:
        rules, bins, replicas = self.state[:3]
        # Ghosts have no rate among themselves, so only the bonds from a reservoir count.
        first = 0 if self.setup.conditions.reservoirs else rules.plane
        last, axes = len(rules.edges) - rules.plane, np.arange(bins.axes)
        for start in range(first, last, _RUN):
            bonds = np.add.outer(4 * np.arange(start, min(start + _RUN, last)), axes)
            bonds = bonds[(bonds >= 4 * rules.plane) | (axes == 0)]
            add_bonds(rules, bins, replicas.states[replica], replica, bonds.astype(np.uint32))

    def _occupied(self, replica: int | slice) -> np.ndarray:
        """Which of the `residents` are particles."""
        states, nmax = self.state.replicas.states[replica, :, None], self.state.rules.nmax
        return (np.arange(nmax, dtype=np.uint16) < states) & (states <= nmax)

    def _name_particles(self) -> None:
        occupied = self._occupied(np.s_[:])
        count = int(np.count_nonzero(occupied))
        self._add_records(count)
        self.state.tracers.residents[occupied] = self.state.tracers.free
        self.state.tracers.counts[FREE] = 0

    def _add_records(self, count: int) -> None:
        if len(self.state.tracers.free) + count > MAX_PARTICLES:
            raise InputError(
                f"one rank cannot follow more than {MAX_PARTICLES:.1e} particles. "
                "Use a smaller lattice, fewer replicas or more ranks.",
                "lattice.shape",
            )
        self.state = self.state._replace(tracers=grown(self.state.tracers, count))

    def _save(self, replica: int) -> np.ndarray:
        _, bins, replicas, tracers, cuts = self.state[:5]
        counts = replicas.events[replica], tracers.counts[OBSERVATIONS], bins.sizes[replica].sum()
        parts = [np.array([(*counts, cuts.ticks, cuts.due)], _HEADER), *contents(bins, replica)]
        if tracers.residents.size:
            records = tracers.residents[replica][self._occupied(replica)]
            rows = tracers.positions[: self._rows_in_use()]
            parts += [rows.take(records, axis=2), tracers.history[records]]
        return np.concatenate([part.ravel().view(np.uint8) for part in parts])

    def _restore(self, replica: int, saved: np.ndarray) -> None:
        rules, bins, replicas, tracers, cuts = self.state[:5]
        head, rest = np.split(np.array(saved, np.uint8), [_HEADER.itemsize])
        header = head.view(_HEADER)[0]
        replicas.events[replica] = header["events"]
        tracers.counts[OBSERVATIONS] = header["observations"]
        cuts.ticks[:], cuts.due[:] = header["ticks"], header["due"]
        bonds, rest = np.split(rest, [4 * header["bonds"]])
        add_bonds(rules, bins, replicas.states[replica], replica, bonds.view(np.uint32))
        if tracers.residents.size:
            records = tracers.residents[replica][self._occupied(replica)]
            shape = (self._rows_in_use(), bins.axes, len(records))
            positions, history = np.split(rest, [4 * math.prod(shape)])
            tracers.positions[: shape[0], :, records] = positions.view(np.int32).reshape(shape)
            tracers.history[records] = history.reshape(len(records), tracers.history.shape[1])

    def _rows_in_use(self) -> int:
        """Of the `positions`. The levels above have not closed a window yet, and hold zeros."""
        tracers = self.state.tracers
        return min(1 + int(tracers.counts[OBSERVATIONS]).bit_length(), len(tracers.positions))


def _observes(conditions: Conditions) -> bool:
    return conditions.histogram or conditions.profile or conditions.bond_weights is not None


def _check_size(setup: Setup) -> None:
    """All slabs come to the same verdict."""
    thickest = -(-setup.slab.length // setup.slab.count)
    if (thickest + 2) * setup.lattice.plane > MAX_CAVITIES:
        raise InputError(
            f"the event engine holds at most {MAX_CAVITIES:.1e} cavities in a slab. "
            "Use more ranks and slabs, or `engine: vector`.",
            "run.slabs",
        )
