"""The event engine as the run loop sees it."""

import numpy as np

from mpikmc.engines import gas, memory, observer, tracers
from mpikmc.engines.changes import reservoir_byte
from mpikmc.engines.channel import Connect
from mpikmc.engines.contract import PROBE, SAMPLE, BondWeights, Box, Planes, Setup, Tally
from mpikmc.engines.event import loop
from mpikmc.engines.event.bins import Bins, contents, make_bins
from mpikmc.engines.event.cuts import make_cuts, start_clocks
from mpikmc.engines.event.hops import Replicas, add_bonds
from mpikmc.engines.event.rules import CUT, Rules, make_rules, slots_of
from mpikmc.engines.random import make_key
from mpikmc.errors import InputError

# The private state of a replica: this, its bonds in the order of the bins, then the paths of its
# tagged particles in the order of the cavities.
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
        setup = self.setup = gas.padded(setup)
        _check_size(setup)
        conditions, plane = setup.conditions, setup.lattice.plane
        count, planes = len(setup.batch), len(setup.slab.planes)
        rules, untagged = make_rules(setup), tracers.no_tracers(setup)
        streams = [make_key(setup.key, "events", r, setup.slab.index) for r in setup.batch]
        replicas = Replicas(
            states=np.zeros((count, len(rules.sites)), np.uint16),
            labelled=np.zeros((count, len(rules.sites) if conditions.labels else 0), np.uint8),
            streams=np.array(streams, np.uint64),
            events=np.zeros(count, np.int64),
            hops=np.zeros((len(rules.changes), count), np.int64),
            flows=np.zeros((len(rules.changes), count, len(setup.groups.strips)), np.int64),
            partial=np.zeros(len(rules.scales)),
        )
        if setup.lattice.crystal:
            replicas.states[:], replicas.labelled[:] = gas.state(setup), gas.labelled(setup)
        beyond = setup.slab.neighbours(setup.lattice.periodic)
        for side, ghosts in enumerate((np.s_[:, :plane], np.s_[:, -plane:])):
            replicas.states[ghosts] = rules.nmax + CUT
            if conditions.reservoirs and beyond[side] is None:
                replicas.states[ghosts] = rules.nmax + 1 + side
                eighths = conditions.reservoirs[side].labelled
                replicas.labelled[ghosts] = reservoir_byte(setup.model.states, eighths)
        groups = setup.groups
        self._by_group = groups.adder(groups.at(setup.batch, groups.strips).ravel())
        width = count * plane if memory.is_observed(conditions) else 0
        self.state = loop.EventState(
            rules=rules,
            bins=self._empty_bins(rules),
            replicas=replicas,
            tracers=untagged,
            cuts=make_cuts(setup, untagged, connect),
            observer=observer.make_observer(setup, (1, 1), connect),
            views=(
                np.zeros((planes, width), np.uint8),
                np.zeros((planes, width if conditions.labels else 0), np.uint8),
            ),
            time=np.zeros(1),
        )

    @staticmethod
    def tick_rates(setup: Setup) -> np.ndarray:
        return np.zeros(setup.model.states.species * len(setup.lattice.net.rates))

    def set_field(self, field: float, weights: BondWeights | None, pushed: int = 0) -> None:
        observer.set_weights(self.state.observer, weights)
        rules = make_rules(self.setup, field, self.state.rules.closed, pushed)
        is_running = self.state.bins.sizes.any()
        replicas = self.state.replicas._replace(partial=np.zeros(len(rules.scales)))
        # The old bins go before the new ones come.
        self.state = self.state._replace(
            rules=rules, replicas=replicas, bins=make_bins(0, 0, self.setup.lattice, 1)
        )
        self.state = self.state._replace(bins=self._empty_bins(rules))
        if is_running:
            for replica in range(len(self.setup.batch)):
                self._fill_bins(replica)

    def put(self, planes: Planes) -> None:
        gas.put(self.setup, planes, self._plain)

    def get(self, box: Box) -> Planes:
        return gas.get(self.setup, box, self._plain)

    def start(self, time: float, private: list[np.ndarray] | None) -> None:
        self.state.time[0] = time
        start_clocks(self.state.cuts, time)
        places = [self._places(replica) for replica in range(len(self.setup.batch))]
        tagged = self._tracers(np.concatenate(places))
        self.state, first = self.state._replace(tracers=tagged), 0
        for replica, count in enumerate(map(len, places)):
            if private is None:
                self._fill_bins(replica)
            else:
                paths = self._restore(replica, private[replica])
                tracers.unpack(tagged, paths, count, range(count), first)
            first += count

    def private(self) -> list[np.ndarray]:
        return [self._save(replica) for replica in range(len(self.setup.batch))]

    def advance(self, times: np.ndarray, observe: np.ndarray) -> np.ndarray:
        times, observe = np.array(times, float), np.array(observe, np.uint8)
        totals = self.state.replicas.flows.ravel()[: None if self.setup.conditions.flows else 0]
        rows = np.zeros((len(times) + 2, len(totals)), np.int64)
        rows[0], stop = totals, 0
        while (stop := loop.advance(self.state, times, observe, rows[1:], stop)) < len(times):
            more = tracers.grown(self.state.tracers, len(self.state.cuts.hopped))
            self.state = self.state._replace(tracers=more)
        if not len(totals):
            return rows[: np.count_nonzero(observe) + 1]
        rows[-1], kinds = totals, np.concatenate([[SAMPLE], observe, [SAMPLE]])
        rows, is_flow = rows[kinds > 0], kinds[kinds > 0] != PROBE
        rows[np.flatnonzero(is_flow)[1:]] = np.diff(rows[is_flow], axis=0)
        return rows[1:]

    def take(self) -> Tally:
        setup, replicas = self.setup, self.state.replicas
        flows = self._by_group(replicas.flows.reshape(len(replicas.flows), -1))
        tally = observer.count_hops(setup, replicas.hops, flows)
        replicas.hops[:] = replicas.flows[:] = 0
        observations = observer.take_observations(self.state.observer, setup)
        return tally | observations | tracers.take_tracks(self.state.tracers, setup)

    def take_timings(self) -> dict[str, float]:
        cuts = self.state.cuts
        return observer.take_timings(self.state.observer, cuts.occupancies, cuts.parcels)

    def _plain(self, layer: int, box: Box) -> np.ndarray:
        """A view as [replica, x, y, z × cavity]."""
        cavities = self.state.replicas.labelled if layer else self.state.replicas.states
        first = box.x.start - self.setup.slab.planes.start + 1
        lattice = cavities.reshape(len(cavities), -1, *self.setup.lattice.grid[1:])
        return lattice[:, first : first + len(box.x), box.y.start : box.y.stop]

    def _empty_bins(self, rules: Rules) -> Bins:
        cells = (len(rules.sites) - rules.plane) // rules.size
        return make_bins(len(self.setup.batch), cells, self.setup.lattice, len(rules.scales))

    def _fill_bins(self, replica: int) -> None:
        rules, bins, replicas = self.state[:3]
        # Ghosts have no rate among themselves, so only the bonds from a reservoir count.
        first = 0 if self.setup.conditions.reservoirs else rules.plane
        last, net = len(rules.sites) - rules.plane, self.setup.lattice.net
        in_cell = np.sort(net.sources << bins.bits | slots_of(net))
        run = _RUN // net.size * net.size
        for start in range(first, last, run):
            cells = np.arange(start, min(start + run, last), net.size)
            bonds = np.add.outer(cells << bins.bits, in_cell).ravel()
            add_bonds(rules, bins, replicas.states[replica], replica, bonds.astype(np.uint32))

    def _places(self, replica: int) -> np.ndarray:
        """Of its tagged particles, in the order of the cavities."""
        conditions, plane = self.setup.conditions, self.setup.lattice.plane
        replicas = self.state.replicas
        if conditions.tracer_memory is None:
            return np.zeros(0, np.int64)
        counts = (replicas.labelled if conditions.labels else replicas.states)[replica]
        cavities = plane + np.flatnonzero(counts[plane:-plane])
        numbers = replica * len(counts) + cavities
        return tracers.places_in(self.setup.model.states, numbers, counts[cavities])

    def _tracers(self, places: np.ndarray) -> tracers.Tracers:
        setup, (_, width, row) = self.setup, self.setup.lattice.grid
        cavities = places // setup.model.states.species
        replicas, cavities = np.divmod(cavities, len(self.state.rules.sites))
        groups = setup.groups.at(setup.batch, range(width))[replicas, cavities // row % width]
        return tracers.make_tracers(setup, places, groups)

    def _save(self, replica: int) -> np.ndarray:
        _, bins, replicas, tagged, cuts = self.state[:5]
        observations = tagged.counts[tracers.OBSERVATIONS]
        counts = replicas.events[replica], observations, bins.sizes[replica].sum()
        header = np.array([(*counts, cuts.ticks, cuts.due)], _HEADER)
        return tracers.packed(tagged, self._places(replica), header, *contents(bins, replica))

    def _restore(self, replica: int, saved: np.ndarray) -> np.ndarray:
        """Returns what is left: the paths."""
        rules, bins, replicas, tagged, cuts = self.state[:5]
        head, rest = np.split(np.array(saved, np.uint8), [_HEADER.itemsize])
        header = head.view(_HEADER)[0]
        replicas.events[replica] = header["events"]
        tagged.counts[tracers.OBSERVATIONS] = header["observations"]
        cuts.ticks[:], cuts.due[:] = header["ticks"], header["due"]
        bonds, paths = np.split(rest, [4 * header["bonds"]])
        add_bonds(rules, bins, replicas.states[replica], replica, bonds.view(np.uint32))
        return paths


def _check_size(setup: Setup) -> None:
    """All slabs come to the same verdict."""
    most = 1 << 32 - memory.bond_slots(setup.lattice)[1]  # bonds are numbered in 32 bits
    if (setup.slab.thickest + 2) * setup.lattice.plane > most:
        raise InputError(
            f"the event engine holds at most {most:.1e} cavities in a slab. "
            "Use more ranks and slabs, or `engine: vector`.",
            "run.slabs",
        )
