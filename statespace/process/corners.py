"""The times at which a curve of a process may jump: sums of the times at which its laws do."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from statespace.arrays import Array
from statespace.numerics.times import SAME_INSTANT, distinct
from statespace.process.process import Process

_MOST_SUMS = 200_000
#: A curve is the smoother at a sum, the more corners are in it.
_MOST_CORNERS = 3


def fixed_instants(process: Process, fixed: Mapping[int, Array], until: float) -> Array | None:
    """Zero, and the times `until` then that a run of clocks may reach by their `fixed` times alone.

    None, if they are too many to list.
    """
    punctual = process.first_clocks
    waiting = list(punctual)
    while waiting:
        if len(fixed.get(clock := waiting.pop(), ())):
            for edge in np.flatnonzero(process.clock == clock):
                started = process.held(process.target[edge]) - punctual
                punctual |= started
                waiting += started
    instants = np.zeros(1)
    for time in distinct(np.concatenate([[], *(fixed.get(clock, ()) for clock in punctual)])):
        while 0 < time <= until:  # by doubling, every multiple is added
            instants = distinct(np.append(instants, instants[instants + time <= until] + time))
            time *= 2
            if len(instants) > _MOST_SUMS:
                return None
    return instants


def with_corners(process: Process, instants: Array) -> Array:
    """The instants, and the times that lie a few of the laws' corners after them."""
    laws = (clock.law for clock in process.used_clocks.values())
    corners = distinct(np.concatenate([[0.0], *(law._corners() for law in laws)]))
    for _ in range(_MOST_CORNERS):
        if len(instants) * len(corners) <= 10 * _MOST_SUMS:
            instants = distinct(np.add.outer(instants, corners).ravel())
    return instants


def around(t: Array, times: Array) -> tuple[Array, Array]:
    """Of the ascending `times`, the last that is not after each of t, and the next."""
    fenced = np.r_[-np.inf, times, np.inf]
    after = np.searchsorted(fenced, t * (1 + SAME_INSTANT), side="right")
    return fenced[after - 1], fenced[after]
