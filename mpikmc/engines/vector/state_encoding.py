"""The bytes that the vector engine gives the states of a mixture.

Where a byte has room, the counts of the species are its digits. A hop then adds a constant to it,
which is far quicker than looking the next state up. No result depends on the numbering.
"""

from dataclasses import replace

import numpy as np

from mpikmc.engines.contract import BondWeights, Planes, Setup
from mpikmc.model.states import MAX_STATES, States

_SHUFFLED = 16  # bytes whose chances a shuffle looks up, with that of the gas


class Spreading:
    """`setup` has the engine's bytes for its states. Those that stand for none have no rates."""

    def __init__(self, setup: Setup) -> None:
        self.setup, model, self._bytes = setup, setup.model, None
        if not model.is_mixture:
            return
        counts, digits = model.states.counts, model.states.counts.max(axis=1) + 1
        codes = np.ravel_multi_index(tuple(counts), tuple(digits), order="F")
        size = int(codes.max()) + 1
        if size > MAX_STATES or len(codes) < _SHUFFLED <= size:
            return
        self._bytes, self._size, conditions = codes, size, setup.conditions
        states = States(np.array(np.unravel_index(range(size), tuple(digits), order="F")))
        model = replace(model, states=states, f=self._wide(model.f), hops=self._wide(model.hops, 2))
        if conditions.reservoirs:
            left, right = (
                each._replace(enter=self._wide(each.enter), leave=self._wide(each.leave))
                for each in conditions.reservoirs
            )
            conditions = replace(conditions, reservoirs=(left, right))
        conditions = replace(conditions, bond_weights=self.weights(conditions.bond_weights))
        self.setup = replace(setup, model=model, conditions=conditions)

    def _wide(self, table: np.ndarray, axes: int = 1) -> np.ndarray:
        """With bytes along its last axes, in place of states."""
        assert self._bytes is not None
        found = np.zeros(table.shape[:-axes] + (self._size,) * axes, table.dtype)
        found[..., *np.ix_(*[self._bytes] * axes)] = table
        return found

    def weights(self, weights: BondWeights | None) -> BondWeights | None:
        if self._bytes is None or not weights:
            return weights
        return weights._replace(inside=self._wide(weights.inside, 2), ends=self._wide(weights.ends))

    def renumbered(self, planes: Planes, back: bool = False) -> Planes:
        """From states to bytes, or back."""
        if self._bytes is None:
            return planes
        table, states = np.arange(256, dtype=np.uint8), np.arange(len(self._bytes))
        table[self._bytes if back else states] = states if back else self._bytes
        labelled = None if planes.labelled is None else table[planes.labelled]
        return planes._replace(particles=table[planes.particles], labelled=labelled)

    @property
    def listed(self) -> np.ndarray:
        """[state]: its byte."""
        return np.arange(self.setup.model.states.size) if self._bytes is None else self._bytes
