"""A snapshot is the first replica as [z × cavity, y, x], the order in which XDMF reads a grid.

A slab has only a short piece of each line along x, and many short writes are slow. So the slabs
trade their pieces, a few values of y at a time, until each has whole lines.
"""

from collections.abc import Iterator

import numpy as np

from mpikmc.engines.contract import CHUNK, Engine, Setup
from mpikmc.engines.start import boxes
from mpikmc.lattice.slabs import Slab, share
from mpikmc.model.states import States
from mpikmc.parallel import Team
from mpikmc.storage.writer import Bulk, Piece
from mpikmc_analysis.files import SPECIES_BULK

_LONG = 1 << 14  # bytes that are worth a write of their own


def layers(states: States) -> int:
    """All particles, and in a mixture those of each species."""
    return 1 + states.species if states.species > 1 else 1


def snapshot(slabs: Team, setup: Setup, engine: Engine) -> dict[str, Bulk]:
    """`slabs` are the ranks that hold this rank's batch of replicas."""
    names = [("lattice", None), *zip(SPECIES_BULK, range(len(SPECIES_BULK)), strict=True)]
    return {
        name: Bulk(
            setup.lattice.grid[::-1],
            _pieces(slabs, setup, engine, species) if setup.batch.start == 0 else (),
        )
        for name, species in names[: layers(setup.model.states)]
    }


def _turned(block: np.ndarray) -> np.ndarray:
    """[x, y, z] as [z, y, x], in three steps that each stay within the cache."""
    for axes in ((1, 0, 2), (0, 2, 1), (1, 0, 2)):
        block = np.ascontiguousarray(block.transpose(axes))
    return block


def _pieces(slabs: Team, setup: Setup, engine: Engine, species: int | None) -> Iterator[Piece]:
    thickest = setup.slab.thickest
    planes = CHUNK // (len(setup.batch) * setup.lattice.grid[2])  # with one value of y
    # All slabs must trade equally often, so then each takes all of its planes at once.
    trades = slabs.size > 1 and thickest <= min(planes, _LONG)
    for box in boxes(setup, max(min(planes, thickest), 1), max(planes // thickest, 1)):
        held = setup.model.states.held(engine.get(box).particles[0], species)
        piece = Piece((0, box.y.start, box.x.start), _turned(held))
        yield _whole_lines(slabs, setup.slab, piece) if trades else piece


def _whole_lines(slabs: Team, slab: Slab, piece: Piece) -> Piece:
    """This rank's share of z, or of y if that gives more ranks a share, with all of x."""
    axis = int(piece.block.shape[0] < min(slabs.size, piece.block.shape[1]))
    shares = [share(piece.block.shape[axis], slabs.size, rank) for rank in range(slabs.size)]
    sent = np.split(piece.block, [each.start for each in shares[1:]], axis)
    lines = sent[slabs.rank].shape[:2]
    widths = list(map(len, slab.all))
    received = slabs.exchange(sent, [lines[0] * lines[1] * width for width in widths])
    whole = [each.reshape(*lines, width) for each, width in zip(received, widths, strict=True)]
    corner = [0, piece.corner[1], 0]
    corner[axis] += shares[slabs.rank].start
    return Piece(tuple(corner), np.concatenate(whole, axis=2))
