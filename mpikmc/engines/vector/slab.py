"""What the vector kernels know of their slab. Every address here leads to memory that the engine
holds.

Storage is [x][y in tile][z in tile][cavity of the cell][lane], one byte a cavity. Lanes run over
the replicas, then the tiles along y, then those along z.
"""

from typing import Annotated, NamedTuple

import numpy as np

from mpikmc.engines.records import Address, Key, Pair, Three, reader_of


class LaneRow(NamedTuple):
    """One byte a lane in each of the two layers."""

    particles: Address
    labelled: Address


class RowPair(NamedTuple):
    """The bonds between two rows, and what their attempts take."""

    left: LaneRow
    right: LaneRow
    table: Address
    flow: Address  # int8 [lane]: the net (labelled) hops are added here
    closed: Address  # a bit for each lane
    key: Key


class ChanceTable:
    """The chances of one kind of bond; see tables.py."""

    exact: Address
    rough: Address  # or their factors
    kernel: Address  # of the `row_kernel`
    shift: int  # what a particle of its species adds to a byte, if that is always the same
    changes: Address  # those of its species; see changes.py
    pieces: Address  # the same for vectors: [16 states, GAINS or LOSES or HOLDS, WIDTH]


class AttemptRules:
    """All that an attempt reads, besides its rows and its table."""

    address: Address  # of these rules
    pieces: int  # that cover all states
    lanes: int
    edge: int  # of a tile along x, in planes
    stride: int  # the same in bytes
    flow_stride: int  # from the flow of one row to that of the next; 0 adds them up
    first_lane: int  # of this batch, among the lanes of all replicas
    labels: int  # 1 if particles carry labels
    hop_keys: Address  # the lane keys
    hop_keys_as_words: Address
    label_keys: Address
    gas: int  # the state of a cavity that is gas
    closed_stride: int  # from the closed bonds of a row to those a tile further along x


class Stream:
    """The recent net hops of one species over all bonds that have one step."""

    step: int
    total: Address  # int64 [lane]
    rows: int  # that have been added up
    recent: Address  # int8 [lane]; with tags, [bond of the tick, lane]


class WindowRecord:
    """One of the net, for one species. The arrays run over INSIDE, FROM_LEFT and TO_RIGHT."""

    number: int  # in the net
    species: int
    source: int
    target: int
    offset: Three
    tables: Three  # the address of each ChanceTable
    streams: Three  # and of each Stream
    ticks: int  # so far
    hops: int


class Clock:
    key: Key
    attempts_key: Key
    bounds: Address  # uint64 [channel]: 63 random bits pick the last that is not above them
    half: int  # of their number, which is filled up to a power of two
    phases: Pair  # x within its tile of the first plane, and of the last + 1
    drawn: int  # the tick after the last that is in the ring


class Faces:
    """How the lanes of one tile lie beside those of the next. Arrays run over x, y and z."""

    turns: int  # the bits of `Tick.turn` whose axis has several tiles
    shift: Three  # lanes from a tile to the next
    period: Three  # lanes after which the axis wraps round
    wraps: Annotated[np.ndarray, (np.int64, (3, 2))]  # masks of its last and of its first tiles
    spare: Annotated[np.ndarray, (np.int64, (2, 2))]  # two rows of scratch


class Flows:
    streams: Address  # Stream [count]; the first has the step 0
    count: int
    total: Address  # int64 [species, lane]
    species: int
    uncounted: Address  # the `recent` of the first stream
    on_ghosts: Address  # int8 [lane], for hops beyond the cuts


class Closed:
    """A bit for each bond: [x of its target][cell of its source in the tile][window][lane]."""

    bits: Address  # 0 if none is closed
    first: int  # the x of the first plane: ghosts need theirs too
    plane_bytes: int
    cell_bytes: int
    row_bytes: int


class SlabRecord:
    rules: AttemptRules
    clock: Clock
    faces: Faces
    flows: Flows
    closed: Closed
    windows: Address  # WindowRecord [channel]
    layers: Pair  # the addresses of the particles and of the labelled ones
    reservoir: Pair  # the same of a row that plays one
    filled: int  # the byte of its particles
    labelled: Pair  # and of the labelled ones, on each side
    start: int  # the first plane
    planes: int
    whole_tiles: int  # the planes over the tile's edge
    part_tile: int  # and the remainder
    plane_bytes: int
    span: int  # the number of bonds along x in the whole lattice
    periodic: int
    tile: Three
    size: int  # the cavities of a cell


table_at, stream_at, window_at = reader_of(ChanceTable), reader_of(Stream), reader_of(WindowRecord)
