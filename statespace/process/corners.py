"""The times at which a curve of a process may jump: sums of the times at which its laws do."""

from __future__ import annotations

import math
from collections.abc import Mapping

import networkx as nx
import numpy as np

from statespace.arrays import Array
from statespace.numerics.times import SAME_INSTANT, distinct
from statespace.process.process import Process

_MOST_SUMS = 200_000
_START = -1
#: A curve is the smoother at a sum, the more corners are in it.
_MOST_CORNERS = 3


def fixed_instants(process: Process, fixed: Mapping[int, Array], until: float) -> Array | None:
    """Zero, and the times `until` then that a run of clocks may reach by their `fixed` times alone.

    None, if they are too many to list, or if a pause may shift them by other fixed times.
    """
    fixed = {clock: times for clock, times in fixed.items() if len(times)}
    punctual = _punctual(process, list(fixed))
    if len(fixed) > 1 and any(punctual.keys() & paused for paused in process.paused.values()):
        return None
    instants = np.zeros(1)
    for clock, repeats in punctual.items():
        earlier = instants
        for time in fixed[clock].tolist():
            while 0 < time <= until:  # by doubling, every multiple is added
                later = (instants if repeats else earlier) + time
                instants = distinct(np.append(instants, later[later <= until]))
                time *= 2 if repeats else math.inf
                if len(instants) > _MOST_SUMS:
                    return None
    return instants


def _punctual(process: Process, clocks: list[int]) -> dict[int, bool]:
    """Those of some clocks that may be part of such a run, and whether more than once."""
    starts = nx.DiGraph([(_START, clock) for clock in process.first_clocks.intersection(clocks)])
    starts.add_node(_START)
    for edge in np.flatnonzero(np.isin(process.clock, clocks)).tolist():
        started = process.held(process.target[edge]) - process.kept(edge)
        starts.add_edges_from((int(process.clock[edge]), c) for c in started.intersection(clocks))
    punctual = nx.descendants(starts, _START)
    return {c: any(nx.has_path(starts, n, c) for n in starts[c]) for c in sorted(punctual)}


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
