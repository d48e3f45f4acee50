"""The Markov chain of a process whose clocks are all of phase type.

Its states are those of the process, each with a phase for every clock that it holds.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from statespace.arrays import Array
from statespace.errors import listed
from statespace.process import views
from statespace.process.process import Process, markov_process


class Phases(NamedTuple):
    """A clock as a chain: where it starts, its rates between phases, and those of ringing."""

    initial: Array
    moves: Array
    exits: Array

    @classmethod
    def of(cls, initial: Array, generator: Array) -> Phases:
        """From a sub-generator, whose rows may miss zero by rounding."""
        exits, moves = -generator.sum(axis=1), generator * (1 - np.eye(len(initial), dtype=int))
        return cls(initial, moves, exits * (exits > -1e-12 * np.diagonal(generator)))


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
    used = list(process.used_clocks.values())
    if others := [clock.name for clock in used if clock.law._phase_count() is None]:
        return f"these clocks are neither Erlang nor of phase type: {listed(others)}"
    counts = {c: clock.law._phase_count() or 1 for c, clock in process.used_clocks.items()}
    if (count := size(process, counts)) > most_states:
        return f"the phases of {listed(clock.name for clock in used)} make {count:,} states"
    return None


def size(process: Process, counts: Mapping[int, int]) -> int:
    """The number of states of the chain, if each clock has so many phases."""
    return sum(math.prod(counts[c] for c in process.held(state)) for state in range(process.size))


def expanded(process: Process, phases: Mapping[int, Phases] | None = None) -> views.View:
    """The chain, as a view of the process, with the `phases` of each clock's law or those given."""
    if phases is None:
        phases = {c: Phases.of(*clock.law._phases()) for c, clock in process.used_clocks.items()}
    held = (sorted(process.held(state)) for state in range(process.size))
    shapes = [{c: len(phases[c].initial) for c in clocks} for clocks in held]
    first = np.cumsum([0] + [math.prod(shape.values()) for shape in shapes])

    def combined(source: int, target: int, rate: object, factors: dict[int, _Factor]) -> _Factor:
        """The moves between two states, as the product of what happens to each clock."""
        before, after, weight = np.zeros(1, int), np.zeros(1, int), np.array([rate])
        for clock, factor in sorted(factors.items()):
            before = np.add.outer(before * shapes[source].get(clock, 1), factor.before).ravel()
            after = np.add.outer(after * shapes[target].get(clock, 1), factor.after).ravel()
            weight = np.multiply.outer(weight, factor.weight).ravel()
        return _Factor(first[source] + before, first[target] + after, weight)

    def factor(clock: int, ends: bool, fires: bool, begins: bool) -> _Factor:
        initial, _, exits = phases[clock]
        leaving = exits if fires else np.ones(len(exits) if ends else 1, int)
        return _stored(np.multiply.outer(leaving, initial if begins else np.ones(1, int)))

    def moves(state: int) -> Iterator[tuple[int, _Factor]]:
        same = {
            c: _Factor(np.arange(n), np.arange(n), np.ones(n, int))
            for c, n in shapes[state].items()
        }
        for clock in process.running.get(state, ()):
            yield -1, combined(state, state, 1, same | {clock: _stored(phases[clock].moves)})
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
    return views.whole(chain).within(states, edges)


def _stored(matrix: Array) -> _Factor:
    before, after = np.nonzero(matrix)
    return _Factor(before, after, matrix[before, after])
