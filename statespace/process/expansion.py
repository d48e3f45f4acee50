"""The Markov chain of a process whose clocks are all of phase type.

Its states are those of the process, each with a phase for every clock that it holds.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from statespace.arrays import Array
from statespace.errors import listed
from statespace.process import views
from statespace.process.process import NO_CLOCKS, Process, markov_process


class _Factor(NamedTuple):
    """What a move does to one clock: from which phases, to which, with what weights."""

    before: Array
    after: Array
    weight: Array


def why_not(process: Process, most_states: int) -> str | None:
    """What stands in the way of expanding the phases, if anything."""
    if process.dependence:
        names = (process.clocks[clock].name for clock in process.dependence[0].clocks)
        return f"clocks {listed(names)} depend on each other"
    used = [process.clocks[clock] for clock in sorted(NO_CLOCKS.union(*process.running.values()))]
    if others := [clock.name for clock in used if clock.law._phase_count() is None]:
        return f"these clocks are neither Erlang nor of phase type: {listed(others)}"
    count = sum(math.prod(_shape(process, state).values()) for state in range(process.size))
    if count > most_states:
        return f"the phases of {listed(clock.name for clock in used)} make {count:,} states"
    return None


def _shape(process: Process, state: int) -> dict[int, int]:
    return {c: process.clocks[c].law._phase_count() or 1 for c in sorted(process.held(state))}


def expanded(process: Process) -> views.View:
    """The chain, as a view of the process."""
    shapes = [_shape(process, state) for state in range(process.size)]
    first = np.cumsum([0] + [math.prod(shape.values()) for shape in shapes])
    phases = cache(lambda clock: process.clocks[clock].law._phases())

    def combined(source: int, target: int, rate: object, factors: dict[int, _Factor]) -> _Factor:
        """The moves between two states, as the product of what happens to each clock."""
        before, after, weight = np.zeros(1, int), np.zeros(1, int), np.array([rate])
        for clock, factor in sorted(factors.items()):
            before = np.add.outer(before * shapes[source].get(clock, 1), factor.before).ravel()
            after = np.add.outer(after * shapes[target].get(clock, 1), factor.after).ravel()
            weight = np.multiply.outer(weight, factor.weight).ravel()
        return _Factor(first[source] + before, first[target] + after, weight)

    def factor(clock: int, ends: bool, fires: bool, begins: bool) -> _Factor:
        initial, generator = phases(clock)
        exits = -generator.sum(axis=1)
        exits = exits * (exits > -1e-12 * np.diagonal(generator))
        leaving = exits if fires else np.ones(len(exits) if ends else 1, int)
        return _stored(np.multiply.outer(leaving, initial if begins else np.ones(1, int)))

    def moves(state: int) -> Iterator[tuple[int, _Factor]]:
        same = {c: _Factor(np.arange(n), np.arange(n), np.ones(n, int)) for c, n in shapes[state].items()}
        for clock in process.running.get(state, ()):
            steps = phases(clock)[1] * (1 - np.eye(shapes[state][clock], dtype=int))
            yield -1, combined(state, state, 1, same | {clock: _stored(steps)})
        for edge in process.edges_of(state):
            target, fired, kept = process.target[edge], process.clock[edge], process.kept(edge)
            factors = {
                c: same[c] if c in kept else factor(c, c in same, c == fired, c in shapes[target])
                for c in same | shapes[target]
            }
            rate = process.rate[edge] if fired < 0 else process.prob[edge]
            yield edge, combined(state, target, rate, factors)

    initial = np.zeros(first[-1], dtype=process.initial.dtype)
    for state in np.flatnonzero(process.initial).tolist():
        fresh = {clock: factor(clock, False, False, True) for clock in shapes[state]}
        start = combined(state, state, process.initial[state], fresh)
        initial[start.after] = start.weight
    nothing = -1, _Factor(first[:0], first[:0], process.rate[:0])
    origins, parts = zip(nothing, *(m for s in range(process.size) for m in moves(s)), strict=True)
    source, target, rate = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(source, kind="stable")
    edges = np.repeat(origins, [len(part.weight) for part in parts])[order]
    states = np.repeat(np.arange(process.size), np.diff(first))
    indptr = np.searchsorted(source[order], np.arange(len(states) + 1))
    chain = markov_process(
        range(len(states)), initial, process.up[states], indptr, target[order], rate[order]
    )
    reached = views.whole(chain)
    if reached.states is None:
        return views.View(reached.process, states, edges)
    return views.View(reached.process, states[reached.states], edges[reached.edges])


def _stored(matrix: Array) -> _Factor:
    before, after = np.nonzero(matrix)
    return _Factor(before, after, matrix[before, after])
