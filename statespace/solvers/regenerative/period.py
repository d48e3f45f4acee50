"""The periods of one block, from a regeneration to the next, tabulated over time.

From each entry i, the chance to be in state j at the time u, still in the period, is
exp(Qu)_ij Ḡ(u); and that of a clock firing from there is exp(Qu)_ij times its weight in the race.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from statespace.arrays import Array, Matrix
from statespace.numerics.piecewise import Piecewise, nodes, tabulate
from statespace.process.periods import Block
from statespace.process.process import Process
from statespace.solvers.regenerative.race import Race, distinct
from statespace.solvers.regenerative.subordinated import subordinated

_NEGLIGIBLE = 1e-32


def inner_chain(process: Process, block: Block, keeps: Array) -> tuple[Matrix, Array]:
    """The rates of the moves within a block's periods, and of leaving them from each state."""
    edges = np.concatenate([process.edges_of(state) for state in block.states]).astype(int)
    source, size = np.searchsorted(block.states, process.source[edges]), len(block.states)
    moving = keeps[edges] & (process.source[edges] != process.target[edges])
    ends = source[moving], np.searchsorted(block.states, process.target[edges[moving]])
    moves = sparse.csr_array((process.rate[edges[moving]], ends), shape=(size, size))
    return moves, np.bincount(source, process.rate[edges] * ~keeps[edges], size)


class Period:
    """A block's `table` and `atoms`, whose columns are the race's weights times the chain's basis.

    The table keeps its relative accuracy from the time `shortest` on. A large chain is followed
    until the clock has rung but for a chance of `rarest`.
    """

    def __init__(
        self, process: Process, block: Block, keeps: Array, shortest: float, rarest: float
    ) -> None:
        self.block, self.race = block, Race(process, block.states[0], block.clocks)
        race, entries = self.race, np.searchsorted(block.states, block.entries)
        likely_end = min(float(law.isf(rarest)) for law in race.laws)
        self.chain = subordinated(*inner_chain(process, block, keeps), entries, likely_end)
        self.atoms = _outer(race.chances, self.chain.basis(race.instants))
        medians = [float(law.ppf(0.5)) or math.inf for law in race.laws]
        scale = min(*medians, race.end, 1 / (self.chain.rate or 1e-300)) or 1.0
        self.table, self.error = self._tabulated(min(scale, shortest))

    def _tabulated(self, first: float) -> tuple[Piecewise, float]:
        race = self.race
        end = race.end or first
        grid = first * 4.0 ** np.arange(math.ceil((math.log(end) - math.log(first)) / math.log(4)))
        nearest = abs(grid[:, None] - np.append(race.corners, end)).min(axis=1)
        edges = distinct(np.r_[race.corners, end, grid[nearest > grid / 100]])
        table, error = tabulate(self._sample, edges, first / 16)
        onward = np.cumsum(abs(table.masses[::-1]), axis=0)[::-1]
        if race.cut_short:  # a tail so heavy that doubles do not see its end
            error += 1000 * float((onward[-2] / (onward[0] + 1e-300)).max())
        count = max(1, int((onward > _NEGLIGIBLE * onward[0]).any(axis=1).sum()))
        return Piecewise(table.edges[: count + 1], table.coefficients[:count]), error

    def _sample(self, lows: Array, highs: Array) -> tuple[Array, Array]:
        weights, wide = self.race.on_panels(lows, highs)
        u = nodes(lows, highs)
        values = _outer(weights.reshape(u.size, -1), self.chain.basis(u.ravel()))
        return values.reshape(*u.shape, -1), wide

    def transform(self, s: Array, until: float) -> tuple[Array, Array]:
        """The transforms of the table and of the atoms, each of shape (len(s), columns)."""
        return self.table.transform(s, until), np.exp(-np.outer(s, self.race.instants)) @ self.atoms

    def spread(self, columns: Array, rough: bool = False) -> Array:
        """From (N, columns) to (N, entries, weights × states)."""
        by_weight = columns.reshape(len(columns), 1 + len(self.block.clocks), -1)
        spread = self.chain.spread(by_weight, rough).swapaxes(1, 2)
        return spread.reshape(len(columns), len(self.block.entries), -1)


def _outer(weights: Array, basis: Array) -> Array:
    products = weights[:, :, None] * basis[:, None, :]
    return products.reshape(len(weights), weights.shape[1] * basis.shape[1])
