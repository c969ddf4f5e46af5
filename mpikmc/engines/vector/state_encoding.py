"""The bytes that the vector engine gives the states of a mixture.

Where a byte has room, the counts of the species are its digits. A hop then adds a constant to it,
which is far quicker than looking the next state up. No result depends on the numbering.
"""

from dataclasses import replace

import numpy as np

from mpikmc.engines.contract import BondWeights, Planes, Setup
from mpikmc.model.states import MAX_STATES, States

_SHUFFLED = 16  # bytes whose chances a shuffle looks up, with that of the gas


class StateEncoding:
    """`setup` has the engine's bytes for its states. Those that stand for none have no rates."""

    def __init__(self, setup: Setup) -> None:
        model, conditions = setup.model, setup.conditions
        digits = model.states.counts.max(axis=1) + 1
        codes = np.ravel_multi_index(tuple(model.states.counts), tuple(digits), order="F")
        self.setup, self.bytes = setup, np.arange(len(codes))  # [state]
        size = int(codes.max()) + 1
        self._is_plain = not model.is_mixture or size > MAX_STATES or len(codes) < _SHUFFLED <= size
        if self._is_plain:
            return
        self.bytes = codes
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
        found = np.zeros(table.shape[:-axes] + (self.bytes.max() + 1,) * axes, table.dtype)
        found[(..., self.bytes) if axes == 1 else (..., self.bytes[:, None], self.bytes)] = table
        return found

    def weights(self, weights: BondWeights | None) -> BondWeights | None:
        if not weights:
            return weights
        return weights._replace(inside=self._wide(weights.inside, 2), ends=self._wide(weights.ends))

    def renumbered(self, planes: Planes, back: bool = False) -> Planes:
        """From states to bytes, or back."""
        if self._is_plain:
            return planes
        table, states = np.arange(256, dtype=np.uint8), np.arange(len(self.bytes))
        table[self.bytes if back else states] = states if back else self.bytes
        labelled = None if planes.labelled is None else table[planes.labelled]
        return planes._replace(particles=table[planes.particles], labelled=labelled)
