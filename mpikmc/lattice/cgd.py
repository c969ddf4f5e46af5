"""Nets from the CRYSTAL entries of Systre's .cgd files, as the RCSR database gives them."""

import itertools
import logging
import re

import gemmi
import numpy as np
from scipy.spatial import KDTree

from mpikmc.errors import InputError
from mpikmc.lattice.cgd_text import CgdEntry, Line, read_entries
from mpikmc.lattice.named import cell_of
from mpikmc.lattice.net import MAX_CAVITIES, Net, Window, make_net

_CLOSE = 1.5e-3  # of an edge of the cell: places that differ by less are one
# Each plane group, under its long and its short name, as a space group that leaves z alone.
_PLANE_GROUPS = {
    **{"p1": "P1", "p2": "P112", "pm": "Pm11", "pg": "Pb11", "cm": "Cm11", "p4": "P4", "p3": "P3"},
    **{"p2mm": "Pmm2", "p2mg": "Pma2", "p2gg": "Pba2", "c2mm": "Cmm2", "p4mm": "P4mm", "p6": "P6"},
    **{"pmm": "Pmm2", "pmg": "Pma2", "pgg": "Pba2", "cmm": "Cmm2", "p4m": "P4mm", "p4g": "P4bm"},
    **{"p4gm": "P4bm", "p3m1": "P3m1", "p31m": "P31m", "p6mm": "P6mm", "p6m": "P6mm"},
}


def read_cgd(text: str, source: str, wanted: str | None = None) -> Net:
    """The net that is `wanted`, or the only one. Its lengths are those of the file."""
    entries = list(read_entries(text, source))
    found = [entry for entry in entries if wanted in (None, entry.name)]
    if len(found) != 1:
        names = ", ".join(repr(entry.name[:30]) for entry in entries[:8])
        cure = f"Name one, as {source}:NAME. It has {names}{', ...' if entries[8:] else ''}."
        nets = f"{len(found)} nets" if found else "no net"
        nets += f" called {wanted[:40]!r}" if wanted else ""
        Line(source, []).refuse(f"it has {nets}. {cure if entries else 'Is it the right file?'}")
    (entry,) = found
    if (kind := entry.head.words[0]).lower() != "crystal":
        entry.head.refuse(
            f"a {kind[:30].upper()} entry gives no places for the cavities. Have Systre write "
            "it as a CRYSTAL, or spell the net out."
        )
    for line in entry.lines["unknown"]:
        line.refuse(f"{line.words[0][:30]!r} is unknown here. Use NAME, GROUP, CELL, NODE or EDGE.")
    if not entry.lines["node"]:
        entry.head.refuse("this net has no NODE. Add a line like `NODE 1 4 0.125 0.125 0.125`.")
    crystal = _ExpandedCell(entry)
    windows = crystal.edges() if entry.lines["edge"] else crystal.nearest()
    crystal.check(windows)
    return _within_reach(entry.name[:40] or "custom", crystal, windows)


class _ExpandedCell:
    """All images of the nodes under the space group."""

    def __init__(self, entry: CgdEntry) -> None:
        self._entry, nodes = entry, entry.lines["node"]
        self.dimensions = len(nodes[0].words) - 2
        for line in nodes:
            if (
                len(line.words) - 2 != self.dimensions
                or self.dimensions not in (2, 3)
                or not re.fullmatch("[0-9]{1,3}", line.words[1])
            ):
                line.refuse("a NODE is a name, its number of edges, and two or three coordinates.")
        self._read_cell_and_group()
        self._nodes = {
            line.words[0].lower(): self._centred(line.numbers(line.words[2:])) for line in nodes
        }
        if len(self._nodes) < len(nodes):
            entry.head.refuse("two nodes have one name. Give each its own.")
        orbits = [self._orbit(place) for place in self._nodes.values()]
        self.positions = np.concatenate(orbits)
        self._kinds = np.repeat(range(len(nodes)), list(map(len, orbits)))
        self.names = [list(self._nodes)[kind] for kind in self._kinds]
        if len(self.positions) > MAX_CAVITIES:
            entry.head.refuse(
                f"the cell has {len(self.positions):,} cavities, and the limit is {MAX_CAVITIES:,}."
                " Give the net in a smaller cell."
            )
        self._tree = _tree(self.positions)
        for _, second in self._tree.query_pairs(_CLOSE, np.inf):
            nodes[self._kinds[second]].refuse("this node lies on another. Remove one of the two.")

    def _read_cell_and_group(self) -> None:
        entry, count = self._entry, self.dimensions
        line = next(iter(entry.lines["cell"]), entry.head._replace(words=[]))
        cell = line.numbers([word for each in entry.lines["cell"] for word in each.words])
        if len(cell) != 3 * count - 3:
            line.refuse(f"CELL must give {'a b c α β γ' if count == 3 else 'a b γ'}. Add them.")
        solid = cell.tolist() if count == 3 else [*cell[:2], 1, 90, 90, cell[2]]
        lengths, angles = solid[:3], solid[3:]
        try:
            edges = cell_of(lengths, angles)[:count, :count] if min(cell) > 0 else None
        except np.linalg.LinAlgError:
            edges = None
        if edges is None:
            line.refuse("no cell has these lengths and angles. Check them.")

        named = next(iter(entry.lines["group"]), entry.head._replace(words=["p1"]))
        name = "".join(named.words).strip('"')
        symbol = _PLANE_GROUPS.get(name.lower(), "?") if count == 2 else name
        group = (
            symbol.isascii()
            and len(symbol) < 20
            and gemmi.find_spacegroup_by_name(symbol, angles[0], angles[2])
        )
        if group and group.ext == "1" and ":" not in symbol:  # Systre takes the second origin
            group = gemmi.find_spacegroup_by_name(f"{group.hm}:2")
        if not group:
            named.refuse(
                f"the group {name[:30]!r} is unknown. Write it as Fd-3m:2, or p6mm in a plane."
            )
        operations = list(group.operations())
        self._turns = np.array([each.rot for each in operations])[:, :count, :count] / gemmi.Op.DEN
        self._shifts = np.array([each.tran for each in operations])[:, :count] / gemmi.Op.DEN
        metrics = self._turns.swapaxes(1, 2) @ edges @ edges.T @ self._turns
        if np.ptp(metrics, axis=0).max() > 2e-3 * metrics.max():
            line.refuse(f"this cell lacks the symmetry of the group {name}. Check both.")
        self.cell = np.linalg.cholesky(metrics.mean(axis=0))

    def _images(self, place: np.ndarray) -> np.ndarray:
        return self._turns @ place + self._shifts

    def _centred(self, place: np.ndarray) -> np.ndarray:
        """Onto the mirrors and axes that it lies on but for rounding."""
        gaps = self._images(place) - place
        gaps -= np.rint(gaps)
        return place + gaps[abs(gaps).max(axis=1) < _CLOSE].mean(axis=0)

    def _orbit(self, place: np.ndarray) -> np.ndarray:
        images = self._images(place)
        images = (images - np.floor(images + 1e-9)).clip(0)
        repeated = {second for _, second in _tree(images).query_pairs(_CLOSE, np.inf)}
        return np.delete(images, list(repeated), axis=0)

    def edges(self) -> set[tuple[int, ...]]:
        windows = set()
        for line in self._entry.lines["edge"]:
            ends = np.array([self._images(place) for place in self._ends(line)])
            misses, nodes = self._tree.query(ends % 1, p=np.inf)
            if misses.max() > _CLOSE:
                line.refuse("this edge ends where there is no node. Check it, and the group.")
            first, second = np.rint(ends - self.positions[nodes]).astype(int)
            windows |= set(map(_one_way, np.column_stack([*nodes, second - first]).tolist()))
        return windows

    def _ends(self, line: Line) -> list[np.ndarray]:
        """Each is the name of a node, or coordinates."""
        words, count = line.words, self.dimensions
        cut = count if len(words) == 2 * count else 1
        if len(words) - cut not in (1, count):
            line.refuse(f"an EDGE has two ends, each the name of a node or {count} coordinates.")
        ends = words[:cut], words[cut:]
        for end in ends:
            if len(end) == 1 and end[0].lower() not in self._nodes:
                line.refuse(f"there is no node {end[0][:30]!r}. Name one that a NODE line has.")
        return [line.numbers(end) if end[1:] else self._nodes[end[0].lower()] for end in ends]

    def _degrees(self) -> np.ndarray:
        return np.array([int(line.words[1]) for line in self._entry.lines["node"]])[self._kinds]

    def nearest(self) -> set[tuple[int, ...]]:
        """With no EDGE, each node is joined to as many of the nearest as it asks for."""
        cells = np.array(list(itertools.product(range(-2, 3), repeat=self.dimensions)))
        tree = KDTree((cells[:, None] + self.positions).reshape(-1, self.dimensions) @ self.cell)
        windows = set()
        for source, degree in enumerate(self._degrees().clip(max=tree.n - 2)):
            distances, found = tree.query(self.positions[source] @ self.cell, degree + 2)
            if distances[-1] < 1.0001 * distances[-2]:
                self._entry.lines["node"][self._kinds[source]].refuse(
                    f"more than {degree} nodes are nearest to this one. Add EDGE lines."
                )
            for cell, target in zip(*np.divmod(found[1:-1], len(self.positions)), strict=True):
                windows.add(_one_way([source, int(target), *cells[cell].tolist()]))
        return windows

    def check(self, windows: set[tuple[int, ...]]) -> None:
        ends = [end for window in windows for end in window[:2]]
        found = np.bincount(ends, minlength=len(self.positions))
        for cavity in np.flatnonzero(found != self._degrees()):
            line = self._entry.lines["node"][self._kinds[cavity]]
            line.refuse(
                f"this node should have {line.words[1]} edges, but gets {found[cavity]}. "
                "Check the EDGE lines, and the group's choice of origin."
            )


def _tree(places: np.ndarray) -> KDTree:
    return KDTree(places % 1, boxsize=1)


def _one_way(window: list[int]) -> tuple[int, ...]:
    source, target, *cell = window
    return min(tuple(window), (target, source, *(-step for step in cell)))


def _within_reach(name: str, crystal: _ExpandedCell, edges: set[tuple[int, ...]]) -> Net:
    """In a cell that is enlarged until no window leads past the next."""
    table = np.array(sorted(edges), np.int64).reshape(-1, 2 + crystal.dimensions)
    factors, size = abs(table[:, 2:]).max(axis=0, initial=1), len(crystal.positions)
    if factors.prod() * size > MAX_CAVITIES:
        raise InputError(
            f"the edges of {name} reach over {factors.max()} cells. Check them.", "lattice.net"
        )
    if factors.max() > 1:
        logging.getLogger("mpikmc").warning(
            f"some edges of {name} lead past the next cell, so lattice.shape counts blocks of "
            f"{'×'.join(map(str, factors))} of the file's cells."
        )
    cells, windows = np.indices(factors).reshape(len(factors), -1).T, list[Window]()
    for number, cell in enumerate(cells):
        offsets, there = np.divmod(cell + table[:, 2:], factors)
        targets = np.ravel_multi_index(tuple(there.T), factors) * size + table[:, 1]
        sources = number * size + table[:, 0]
        windows += map(Window, sources.tolist(), targets.tolist(), offsets.tolist())
    positions = ((cells[:, None] + crystal.positions) / factors).reshape(-1, len(factors))
    cell = crystal.cell * factors[:, None]
    return make_net(name, cell, positions, windows, crystal.names * len(cells))
