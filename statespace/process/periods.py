"""The regeneration structure of a process that is not of kind "general".

The process regenerates whenever it takes an edge across which no clock keeps its age: its future
then depends on the state alone. A *period* lasts from one regeneration to the next. During it
some clocks, all started afresh, race each other and a Markov chain of exponential edges. With
several clocks, or none, that chain has one state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from statespace.arrays import Array
from statespace.process.process import Process


class Block(NamedTuple):
    """States that periods pass through under the same `clocks`, and those where one may begin."""

    states: Array
    entries: Array
    clocks: tuple[int, ...]


class Regeneration(NamedTuple):
    """`states` are the regeneration states, ascending, and `keeps` masks the edges that stay in
    a period. States without a clock are in no block: each is a period by itself."""

    states: Array
    keeps: Array
    blocks: list[Block]


def regeneration(process: Process) -> Regeneration:
    """Find the regeneration states and the blocks."""
    keeps = np.zeros(len(process.target), dtype=bool)
    for state in process.running:
        keeps[process.edges_of(state)] = [bool(process.kept(e)) for e in process.edges_of(state)]
    begins = process.initial != 0
    begins[process.target[~keeps]] = True
    ends = process.source[keeps], process.target[keeps]
    links = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(process.size, process.size))
    component = csgraph.connected_components(links, directed=False)[1]
    members: dict[int, list[int]] = {}
    for state in sorted(process.running):
        members.setdefault(component[state], []).append(state)
    blocks = [
        Block(states, states[begins[states]], tuple(sorted(process.running[states[0]])))
        for states in map(np.array, members.values())
    ]
    return Regeneration(np.flatnonzero(begins), keeps, blocks)


def why_general(process: Process) -> str | None:
    """What keeps a process from regenerating, if anything does."""
    if process.kind != "general":
        return None
    if reason := process.dependent_clocks():
        return reason
    if process.paused:
        return f"clock {process.names_of(next(iter(process.paused.values())))} is paused"
    sides = (
        process.running[state] | process.running[process.target[edge]]
        for state in process.running
        for edge in process.edges_of(state)
        if process.kept(edge)
    )
    overlapping = next(clocks for clocks in sides if len(clocks) > 1)
    return f"one of the clocks {process.names_of(overlapping)} keeps its age beside another"
