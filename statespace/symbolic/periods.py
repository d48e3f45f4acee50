"""What happens between two regenerations, as formulas."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import sympy

from statespace.errors import MethodError
from statespace.process.periods import Block, regeneration
from statespace.process.process import Process
from statespace.symbolic import laws
from statespace.symbolic.exponentials import Spectrum

_MOST_IN_A_BLOCK = 12


class Period(NamedTuple):
    """The transforms of the time in each state, and of the firings of each edge.

    `lands` holds the edges that end the period, by the state that they lead to.
    """

    times: dict[int, Any]
    firings: dict[int, Any]
    lands: dict[int, list[int]]

    @property
    def sojourn(self) -> Any:
        """ψ, or its transform."""
        return sympy.Add(*self.times.values())

    def move(self, target: int) -> Any:
        """p, or the transform q*, to a regeneration state."""
        return sympy.Add(*(self.firings[edge] for edge in self.lands[target]))


def periods(process: Process, s: Any) -> dict[int, Period]:
    """The period from each regeneration state. At s = 0, one that is never left lasts 1."""
    found, totals = regeneration(process), process.by_state(process.rate)
    weights: dict[int, tuple[Any, Any]] = {
        i: ({i: 1 / sympy.sympify(s + totals[i] or 1)}, {})
        for i in found.states.tolist()
        if i not in process.running
    }
    for block in found.blocks:
        weights |= dict(_in_block(process, block, found.keeps, s))
    result = {}
    for i, (times, rings) in sorted(weights.items()):
        result[i] = period = Period(times, {}, {})
        for state in times:
            for edge in process.edges_of(state):
                clock = int(process.clock[edge])
                fired = (
                    times[state] * process.rate[edge]
                    if clock < 0
                    else rings[state, clock] * process.prob[edge]
                )
                period.firings[edge] = fired
                if not found.keeps[edge] and fired != 0:
                    period.lands.setdefault(int(process.target[edge]), []).append(edge)
    return result


def _in_block(
    process: Process, block: Block, keeps: Any, s: Any
) -> Iterator[tuple[int, tuple[Any, Any]]]:
    """For each entry, the time in each state, and the rings of each clock there."""
    states, timers = block.states.tolist(), [process.clocks[clock].law for clock in block.clocks]
    if len(states) > _MOST_IN_A_BLOCK:
        raise MethodError(
            f"a clock keeps its age over {len(states)} states, and formulas stop at "
            f"{_MOST_IN_A_BLOCK}"
        )
    moves: dict[int, dict[int, Any]] = {state: {} for state in states}
    exits = dict.fromkeys(states, sympy.S.Zero)
    for state in states:
        for edge in process.edges_of(state):
            if not keeps[edge]:
                exits[state] += process.rate[edge]
            elif (target := int(process.target[edge])) != state:
                moves[state][target] = moves[state].get(target, 0) + process.rate[edge]
    if len(timers) > 1:
        (state,) = states
        rank = {process.clock[edge]: process.priority[edge] for edge in process.edges_of(state)}
        fixed = {
            c: {x for x, _ in laws.shape(law).atoms}
            for c, law in zip(block.clocks, timers, strict=True)
        }
        for first, second in combinations(block.clocks, 2):
            if rank[first] == rank[second] and fixed[first] & fixed[second]:
                raise process.tie(state, first, second)
        time, wins = laws.race(timers, [rank[clock] for clock in block.clocks], s + exits[state])
        yield (
            state,
            (
                {state: time},
                {(state, clock): win for clock, win in zip(block.clocks, wins, strict=True)},
            ),
        )
        return
    (law,), (clock,), chain = timers, block.clocks, Spectrum(moves, exits)
    for entry in block.entries.tolist():
        times, rings = {}, {}
        for state in states:
            time, ring = (
                chain.against({entry: 1}, {state: 1}, lambda root, k, f=f: f(law, s - root, k))  # type: ignore[misc]
                for f in (laws.survival_transform, laws.transform)
            )
            if time != 0:
                times[state], rings[state, clock] = time, ring
        yield entry, (times, rings)
