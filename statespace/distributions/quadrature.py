"""A law's density at the nodes of a quadrature rule."""

from __future__ import annotations

import numpy as np

from statespace.arrays import EPSILON, Array
from statespace.distributions.law import Distribution
from statespace.numerics.piecewise import TERMS, gauss, nodes


def density_at_nodes(law: Distribution, lows: Array, highs: Array) -> tuple[Array, Array]:
    """A density at the nodes, scaled to each panel's true mass: beside a pole, no rule finds it.

    Also gives a mask of the panels that are too wide for their nodes to see that mass.
    """
    density = np.nan_to_num(law.pdf(nodes(lows, highs)), posinf=0)
    if not law._has_density():
        return density, np.zeros(len(lows), dtype=bool)
    times, probs = law._atoms()
    atoms = ((lows[:, None] < times) & (times <= highs[:, None])) @ probs
    below, above = law.cdf(highs), law.sf(lows)
    mass = np.where(below < above, below - law.cdf(lows), above - law.sf(highs)) - atoms
    found = (highs - lows) * (density @ gauss(TERMS)[1]) / 2
    miss = abs(mass - found)
    tail = np.minimum(below, above)
    off = miss > 1e-13 * tail * (1 - np.log(tail + 1e-300) / 10) + 1e-280
    wide = off & (miss > 1e-11 * tail + 64 * EPSILON * highs * density.max(axis=1)) & (tail > 1e-30)
    density[off & (found <= 0)] = 1
    found = np.where(found > 0, found, highs - lows)
    return density * np.where(off, np.maximum(mass, 0) / found, 1)[:, None], wide
