"""An engine's state as the bulk of a file, and back."""

import zlib
from collections.abc import Iterator

import numpy as np

from mpikmc.engines.contract import CHUNK, Engine, Planes, Setup
from mpikmc.engines.start import chunks, digest
from mpikmc.lattice.slabs import Slab
from mpikmc.parallel import Team
from mpikmc.storage.writer import Bulk, Piece
from mpikmc_analysis.errors import AnalysisError
from mpikmc_analysis.files import Unit, opened

_LAYERS = "lattice", "labelled"
_HEADER = 16  # bytes before a private state: its length and its CRC-32, as two uint64


def _total_digest(team: Team, own: int) -> str:
    return f"{sum(team.gather(own)) % 2**64:016x}"


class SavedLattice:
    """The state of a team's engines on its way to a file. `digest` is known once it is written."""

    def __init__(self, team: Team, setup: Setup, engine: Engine, replicas: int) -> None:
        self._team, self._setup, self._engine = team, setup, engine
        self._digest = 0
        shape = (replicas, *setup.lattice.grid)
        names = _LAYERS[: setup.conditions.layers]
        self.bulk = {name: Bulk(shape, self._layer(layer)) for layer, name in enumerate(names)}
        private = engine.private()
        if longest := max(team.gather(max(map(len, private), default=0))):
            room = (replicas, setup.slab.count, _HEADER + longest)
            self.bulk["private"] = Bulk(room, self._private(private, longest))

    def _layer(self, layer: int) -> Iterator[Piece]:
        for planes in map(self._engine.get, chunks(self._setup)):
            corner = (self._setup.batch.start, planes.first, planes.first_y, 0)
            if layer == 0:
                self._digest += digest(self._setup, planes)
            yield Piece(corner, planes.layers[layer])

    def _private(self, states: list[np.ndarray], longest: int) -> Iterator[Piece]:
        for replica, state in zip(self._setup.batch, states, strict=True):
            header = np.array([len(state), zlib.crc32(state.data)], "<u8").view(np.uint8)
            padded = np.concatenate([header, state, np.zeros(longest - len(state), np.uint8)])
            for start in range(0, len(padded), CHUNK):
                corner = (replica, self._setup.slab.index, start)
                yield Piece(corner, padded[None, None, start : start + CHUNK])

    def digest(self) -> str:
        return _total_digest(self._team, self._digest)


def _checked(stored: np.ndarray) -> np.ndarray:
    length, crc = map(int, stored[:_HEADER].view("<u8"))
    state = stored[_HEADER : _HEADER + length]
    if zlib.crc32(state.data) != crc or length > len(state):
        raise ValueError("the state of the engine does not match its checksum")
    return state


def restore(team: Team, setup: Setup, engine: Engine, saved: Unit) -> list[np.ndarray]:
    """Put a saved lattice into the engine, and return the private states that go with it."""
    batch, private = slice(setup.batch.start, setup.batch.stop), []

    def read() -> int:
        total = 0
        with opened(saved.file) as file:
            group = file[saved.group]
            for x, y in chunks(setup):
                box = np.s_[batch, x.start : x.stop, y.start : y.stop]
                labelled = group["labelled"][box] if setup.conditions.labels else None
                planes = Planes(x.start, group["lattice"][box], labelled, y.start)
                total += digest(setup, planes)
                engine.put(planes)
            if "private" in group:
                own, count = setup.slab.planes, group["private"].shape[1]
                # Only even slabs can resume on another number of them.
                slabs = setup.slab if count == setup.slab.count else Slab(setup.slab.length, count)
                shared = [i for i, s in enumerate(slabs.all) if s[0] <= own[-1] and own[0] <= s[-1]]
                for replica in setup.batch:
                    states = [_checked(group["private"][replica, index]) for index in shared]
                    private.append(np.concatenate(states))
        return total

    if _total_digest(team, team.on_each(read)) != saved.tree["digest"]:
        raise AnalysisError(
            f"{saved.file} is damaged (the lattice of {saved.group} does not match its digest). "
            "Restore it from a copy, or remove it and run again."
        )
    return private
