"""What can be told before simulating, from the Markov chain with the same mean times.

It only steers the effort: which edges are rare, and how long a run must be to forget its start.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from statespace.arrays import Array
from statespace.distributions.law import Distribution
from statespace.numerics.classes import closed_classes
from statespace.process.process import Process
from statespace.solvers.interface import Reward
from statespace.solvers.simulation.tables import Guidance

NO_GUIDANCE = Guidance(np.zeros(0), np.zeros(0))
_RARE = 0.02
_MOST_DENSE_STATES = 600


def _rates(process: Process, horizon: float) -> Array:
    """A rate for each edge. A clock that seldom rings by the `horizon` is that much slower."""
    paces = np.zeros(len(process.clocks) + 1)
    for c, (_, law) in process.used_clocks.items():
        mean = law.mean() if math.isfinite(law.mean()) else float(law.ppf(0.9))
        paces[c] = 1 / max(mean, 1e-100)
        if horizon < mean:
            paces[c] = max(float(law.cdf(horizon)), 1e-30) / max(horizon, 1e-100)
    return np.asarray(process.rate + paces[process.clock] * process.prob)


def guidance(process: Process, reward: Reward, horizon: float) -> Guidance:
    """Guidance for scouts, if the reward is rare.

    A state's rarity is −log of the chance of the likeliest path to it, and its promise that of the
    likeliest path on to the reward.
    """
    goals = np.asarray(abs(reward.per_time).sum(axis=1) > 0)
    if reward.per_event is not None:
        goals[process.target[reward.per_event.any(axis=1)]] = True
    if not goals.any() or not len(process.target):
        return NO_GUIDANCE
    rates = _rates(process, horizon)
    chances = rates / (process.by_state(rates) + 1 / max(horizon, 1e-100))[process.source]
    shape = (process.size, process.size)
    costs = sparse.csr_array((chances + 1e-300, (process.source, process.target)), shape)
    costs.data = 1e-3 - np.log(np.minimum(costs.data, 1))
    rarity = csgraph.dijkstra(costs, indices=np.flatnonzero(process.initial), min_only=True)
    to_go = csgraph.dijkstra(costs.T, indices=np.flatnonzero(goals), min_only=True)
    chance = math.exp(-rarity[goals].min())
    if reward.per_event is not None and not reward.per_time.any():
        earning = reward.per_event.any(axis=1)
        chance = (np.exp(-rarity[process.source]) * chances)[earning].max()
    promise = np.exp(-np.minimum(to_go, 600))
    return Guidance(rarity, promise) if chance < _RARE else NO_GUIDANCE


def memory(process: Process, until_failure: bool = False) -> float:
    """A time after which the start is forgotten; `until_failure`, among the paths still going."""
    rates = _rates(process, math.inf)
    totals = process.by_state(rates)
    scales = [1 / total for total in totals if total]
    if process.size <= _MOST_DENSE_STATES:
        generator = process.matrix(rates).toarray() - np.diag(totals)
        decays = np.sort(-linalg.eigvals(generator).real)
        lasting = len(closed_classes(process.links())) + until_failure
        scales += [1 / max(decay, 1e-15 * totals.max()) for decay in decays[lasting:][:1]]
    own = [_memory(clock.law) for clock in process.used_clocks.values()]
    return float(max([12 * scale for scale in scales] + own, default=1.0)) or 1.0


def _memory(law: Distribution) -> float:
    """The same for one clock that renews itself: long for a heavy tail, and for a narrow law."""
    mean, end = law.mean(), float(law.isf(1e-5))
    if not 0 < mean < math.inf:
        return float(mean)
    while end * law.sf(end) > 1e-5 * mean and end < 1e12 * mean:
        end *= 1.5
    spread = float(law.ppf(0.84) - law.ppf(0.16)) / 2 / mean
    return float(max(end, mean * np.clip(0.6 / spread**2 if spread else 0, 12, 3000)))
