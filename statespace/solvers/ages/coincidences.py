"""Times that are fixed, or nearly so, and may coincide. A grid blurs them with no sign of error."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from statespace.arrays import Array
from statespace.distributions.law import Distribution
from statespace.numerics.classes import closed_classes
from statespace.numerics.times import SAME_INSTANT
from statespace.process import corners
from statespace.process.process import Process

_MOST_OFFSETS = 20_000
#: No grid tells two times apart that are within this of each other, relatively.
_BLUR = 0.005
#: A jump spoils the values at times that are within this of it, relatively.
_NEAR = 0.25


def spikes(law: Distribution) -> Array:
    """The times that a grid takes as fixed: atoms, and narrow peaks of the density."""
    times = np.sort(np.append(law.ppf(np.linspace(0, 1, 258)[1:-1]), law._corners()))
    times = times[times > 0]
    peaks = times[times * law.pdf(times) > 1 / (2 * _BLUR)]
    apart = np.diff(np.floor(np.log(peaks) / (_BLUR / 2)), prepend=-np.inf) > 0
    return np.asarray(np.union1d(law._atoms()[0], peaks[apart]))


def blurred_jump(process: Process, t: Array) -> str | None:
    """Why a curve cannot be taken from a grid at some ascending times, if that is so."""
    fixed = {c: spikes(clock.law) for c, clock in process.used_clocks.items()}
    instants = corners.fixed_instants(process, fixed, t[-1] * (1 + _NEAR))
    if instants is None:
        return "its fixed times may make the curve jump at any time"
    before, after = corners.around(t, instants[1:])
    near = t[np.minimum(t - before, after - t) < _NEAR * t]
    return (
        f"a fixed time may make the curve jump or bend near t = {near[0]:g}" if len(near) else None
    )


def coincidence(process: Process) -> str | None:
    """Why two clocks with spikes cannot be put on a grid, if that is so."""
    atoms = {c: spikes(clock.law).tolist() for c, clock in process.used_clocks.items()}
    pairs = {
        state: tuple(sorted(clocks))
        for state, clocks in process.running.items()
        if len(clocks) == 2 and all(atoms[clock] for clock in clocks)
    }
    if not pairs:
        return None
    names = process.names_of(set().union(*pairs.values()))
    paused = any(atoms[clock] for clocks in process.paused.values() for clock in clocks)
    if paused or _may_tie(process, pairs, atoms):
        return f"clocks {names} may ring at the same instant, or nearly so"
    for states in closed_classes(process.links()):
        edges = process.edges_from(states)
        fixed = all(
            state in pairs and not any(process.clocks[c].law._has_density() for c in pairs[state])
            for state in states
        )
        if fixed and all(process.clock[e] >= 0 or len(process.kept(e)) == 2 for e in edges):
            return f"clocks {names} stay in step for ever"
    return None


def _may_tie(
    process: Process, pairs: dict[int, tuple[int, ...]], atoms: dict[int, list[float]]
) -> bool:
    """Follow the exact offsets between two clocks that started together, and their successors."""
    longest = {state: max(atoms[clock][-1] for clock in pair) for state, pair in pairs.items()}
    same = 100 * SAME_INSTANT * max(longest.values())

    def entered(state: int, left: dict[int, float]) -> Iterator[tuple[int, float]]:
        if state in pairs:
            choices = ([left[clock]] if clock in left else atoms[clock] for clock in pairs[state])
            yield from ((state, first - second) for first, second in product(*choices))

    def onward(state: int, offset: float) -> Iterator[tuple[int, float]]:
        left = dict(zip(pairs[state], (max(offset, 0), max(-offset, 0)), strict=True))
        for edge in process.edges_of(state):
            kept = process.kept(edge)
            clock = process.clock[edge]
            if len(kept) == 2 or (clock >= 0 and left[clock] == 0):
                yield from entered(process.target[edge], {c: left[c] for c in kept})

    fresh = {process.target[e] for e in range(len(process.target)) if not process.kept(e)}
    waiting = [
        entered(state, {}) for state in fresh.union(np.flatnonzero(process.initial).tolist())
    ]
    seen: set[tuple[int, int]] = set()
    while waiting:
        for state, offset in waiting.pop():
            if abs(offset) <= _BLUR * longest[state] or len(seen) > _MOST_OFFSETS:
                return True
            if (key := (state, round(offset / same))) not in seen:
                seen.add(key)
                waiting.append(onward(state, offset))
    return False
