"""Curves: each time gets the cheapest route that meets its tolerance."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from statespace.arrays import HUGE, Array, unbounded
from statespace.numerics import elimination
from statespace.numerics.times import SAME_INSTANT
from statespace.process.process import Process
from statespace.solvers.interface import Answer, Goal, Reward
from statespace.solvers.regenerative.inversion import Inversion
from statespace.solvers.regenerative.kernel import Kernel
from statespace.solvers.regenerative.stepping import stepped

_QUICK_TERMS, _MOST_TERMS = 2048, 2**19
_MOST_WORK = 5e10
_CAVEAT = (
    "The curve has a jump, a kink or a lasting oscillation there, or is far down a tail, and the "
    "model is too large to be stepped to that time. method='simulation' gives a second opinion."
)


def curve(kernel: Kernel, reward: Reward, t: Array, goal: Goal, cumulative: bool) -> Answer:
    """Invert the transform; step in time where that is not enough; or else invert at length."""
    nothing = t[:, None] * (1 + SAME_INSTANT) < _earliest(kernel.process, reward)
    value = np.zeros(nothing.shape)
    error = np.where(nothing, 0, np.inf)
    arrived, instant = at_the_start(kernel)
    if t[0] == 0:
        value[0] = instant if cumulative else _rate_at_zero(kernel, arrived)
        error[0] = np.nan_to_num(value[0], posinf=0) * elimination.relative_error(kernel.size)

    def improve(late: Array, found: Answer | None) -> Array:
        """Take what is better at the times in a mask, and give the mask of those still short."""
        if found is not None:
            better = (found.error <= error[late]) & ~nothing[late]
            value[late] = np.where(better, found.value, value[late])
            error[late] = np.where(better, found.error, error[late])
        return np.asarray((error > goal.allowed(value)).any(axis=1) & (t > 0))

    inversion = Inversion(kernel, cumulative, goal)
    late = improve(t > 0, None)
    cost = 20 * kernel.size**3 + 3000 * sum(period.panels_summed for period in kernel.periods)
    most_terms = int(np.clip(_MOST_WORK / cost, _QUICK_TERMS // 2, _MOST_TERMS))
    if late.any():
        quick = min(_QUICK_TERMS, most_terms)
        late = improve(late, inversion.answer(t[late], quick, most_terms // 2))
    if late.any():
        least = goal.allowed(np.maximum(value[late] - error[late], 0)).min(axis=0)
        atol = np.maximum(least / 1e3, 1e-250)
        late = improve(late, stepped(kernel, cumulative, t[late], goal.rtol, atol))
    if late.any() and most_terms > _QUICK_TERMS:
        late = improve(late, inversion.answer(t[late], most_terms, most_terms))
    if cumulative:
        value -= instant
    elif reward.per_event is None:
        error = np.minimum(error, reward.dense().max(axis=0))
    return Answer(value, error, _CAVEAT if late.any() else "")


def at_the_start(kernel: Kernel) -> tuple[Array, Array]:
    """The periods that begin at time zero, as clocks may ring at once; and what is earned then."""
    at_once = kernel.at_once()
    if not at_once.moves.any():
        return kernel.initial, at_once.earned[0, 0]
    lasting = np.maximum(1 - at_once.moves[0].sum(axis=1), 0)
    visits = elimination.expected_visits(at_once.moves[0], lasting, kernel.initial)
    return visits, visits @ at_once.earned[0]


def _rate_at_zero(kernel: Kernel, arrived: Array) -> Array:
    """The rate just after time zero. It is infinite where a density is."""
    zero = np.zeros(1)
    with np.errstate(invalid="ignore"):
        weights = [np.nan_to_num(p.race.weights(zero), posinf=HUGE) for p in kernel.periods]
    parts = [np.kron(w, p.chain.basis(zero)) for w, p in zip(weights, kernel.periods, strict=True)]
    rates = kernel.assembled(parts, np.ones((1, len(kernel.plain))))
    at_once = kernel.at_once()
    onward = np.linalg.solve(np.eye(kernel.size) - at_once.moves[0], at_once.earned[0])
    return unbounded(arrived @ (rates.earned[0] + rates.moves[0] @ onward))


def _earliest(process: Process, reward: Reward) -> Array:
    """(k,) a time before which each reward is exactly zero, from the least times of the clocks."""
    least = np.array([clock.law._support()[0] for clock in process.clocks] + [0.0])[process.clock]
    order = np.lexsort((least, process.target, process.source))
    ends = np.column_stack([process.source, process.target])[order]
    first = order[np.r_[True, np.diff(ends, axis=0).any(axis=1)][: len(order)]]
    graph = sparse.csr_array(
        (least[first] + 1e-300, (process.source[first], process.target[first])), (process.size,) * 2
    )
    reached = csgraph.dijkstra(graph, indices=np.flatnonzero(process.initial), min_only=True)
    reached = np.where(reached < 1e-290, 0, reached)
    earliest = np.where(reward.dense() > 0, reached[:, None], np.inf).min(axis=0)
    if reward.per_event is not None:
        fired = np.where(reward.per_event > 0, (reached[process.source] + least)[:, None], np.inf)
        earliest = np.minimum(earliest, fired.min(axis=0, initial=np.inf))
    return np.asarray(earliest)
