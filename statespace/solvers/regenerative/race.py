"""Clocks that start together: the chance that none has rung, and that each one rings first."""

from __future__ import annotations

import numpy as np

from statespace.arrays import EPSILON, Array
from statespace.distributions.law import SAME_INSTANT, Distribution
from statespace.numerics.piecewise import TERMS, gauss, nodes
from statespace.process.process import Process

_LAST_CHANCE = 1e-300
_END_OF_TIME = 1e200


def distinct(times: Array) -> Array:
    """The times in order, with the first of each run that counts as one instant."""
    times = np.unique(times)
    return np.asarray(times[np.diff(times, prepend=-np.inf) > SAME_INSTANT * times])


class Race:
    """The `clocks` of a state. Its *weights* are Ḡ(u), that all still run, and each one's win."""

    def __init__(self, process: Process, state: int, clocks: tuple[int, ...]) -> None:
        self.laws = [process.clocks[clock].law for clock in clocks]
        ends = [min(law._support()[1], float(law.isf(_LAST_CHANCE))) for law in self.laws]
        self.end = min(*ends, _END_OF_TIME)
        self.cut_short = min(ends) > _END_OF_TIME
        corners = distinct(np.concatenate([[0.0], *(law._corners() for law in self.laws)]))
        self.corners = corners[corners <= self.end * (1 + SAME_INSTANT)]
        self.instants, self.chances = self._atoms(process, state, clocks)

    def _atoms(self, process: Process, state: int, clocks: tuple[int, ...]) -> tuple[Array, Array]:
        """The instants at which the race may end, and (instants, 1 + clocks) the weights there."""
        instants = distinct(np.concatenate([law._atoms()[0] for law in self.laws]))
        rings = np.zeros((len(clocks), len(instants)))
        for row, (times, probs) in zip(rings, (law._atoms() for law in self.laws), strict=True):
            np.add.at(row, np.searchsorted(instants, times, side="right") - 1, probs)
        after = instants * (1 + SAME_INSTANT * (rings > 0))
        later = np.array([law.sf(t) for law, t in zip(self.laws, after, strict=True)])
        rank = {process.clock[edge]: process.priority[edge] for edge in process.edges_of(state)}
        wins = np.zeros((1 + len(clocks), len(instants)))
        for c, clock in enumerate(clocks):
            yields = np.array([[rank[other] <= rank[clock]] for other in clocks])
            wins[1 + c] = rings[c] * np.delete(later + yields * rings, c, axis=0).prod(axis=0)
            for d, other in enumerate(clocks[:c]):
                if rank[other] == rank[clock] and (wins[1 + c] * rings[d]).any():
                    raise process.tie(state, clock, other)
        return instants[wins.any(axis=0)], wins.T[wins.any(axis=0)]

    def weights(self, u: Array, densities: Array | None = None) -> Array:
        """Ḡ and each clock's density of winning, along a new last axis."""
        running = np.array([law.sf(u) for law in self.laws])
        if densities is None:
            densities = np.array([law.pdf(u) for law in self.laws])
        wins = [f * np.delete(running, c, axis=0).prod(axis=0) for c, f in enumerate(densities)]
        return np.stack([running.prod(axis=0), *wins], axis=-1)

    def on_panels(self, lows: Array, highs: Array) -> tuple[Array, Array]:
        """The weights at the nodes of panels, and a mask of those whose nodes miss some mass."""
        densities, wide = zip(
            *(density_at_nodes(law, lows, highs) for law in self.laws), strict=True
        )
        return self.weights(nodes(lows, highs), np.array(densities)), np.any(wide, axis=0)


def density_at_nodes(law: Distribution, lows: Array, highs: Array) -> tuple[Array, Array]:
    """A density at the nodes, scaled to each panel's true mass: beside a pole, no rule finds it."""
    density = np.nan_to_num(law.pdf(nodes(lows, highs)), posinf=0)
    if not law._has_density():
        return density, np.zeros(len(lows), dtype=bool)
    times, probs = law._atoms()
    atoms = ((lows[:, None] < times) & (times <= highs[:, None])) @ probs
    below, above = law.cdf(highs), law.sf(lows)
    mass = np.where(below < above, below - law.cdf(lows), above - law.sf(highs)) - atoms
    found = (highs - lows) * (density @ gauss(TERMS)[1]) / 2
    miss, tail = abs(mass - found), np.minimum(below, above)
    off = miss > 1e-13 * tail * (1 - np.log(tail + 1e-300) / 10) + 1e-280
    wide = off & (miss > 1e-11 * tail + 64 * EPSILON * highs * density.max(axis=1)) & (tail > 1e-30)
    density[off & (found <= 0)] = 1
    found = np.where(found > 0, found, highs - lows)
    return density * np.where(off, np.maximum(mass, 0) / found, 1)[:, None], wide
