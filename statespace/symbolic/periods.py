"""What happens between two regenerations, as formulas."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import Any, NamedTuple

import sympy

from statespace.errors import MethodError, shown
from statespace.numerics.classes import recurrent_states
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


class _Weights(NamedTuple):
    """The transforms of the time in each state, and of the rings of each clock there."""

    times: dict[int, Any]
    rings: dict[tuple[int, int], Any]


def periods(process: Process, s: Any) -> dict[int, Period]:
    """The period from each regeneration state. At s = 0, one that is never left lasts 1."""
    found = regeneration(process)
    totals = process.by_state(process.rate)
    weights = {
        i: _Weights({i: 1 / sympy.sympify(s + totals[i] or 1)}, {})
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
                if clock < 0:
                    fired = times[state] * process.rate[edge]
                else:
                    fired = rings[state, clock] * process.prob[edge]
                period.firings[edge] = fired
                if not found.keeps[edge] and fired != 0:
                    period.lands.setdefault(int(process.target[edge]), []).append(edge)
    return result


def _in_block(process: Process, block: Block, keeps: Any, s: Any) -> Iterator[tuple[int, _Weights]]:
    """The weights of the period from each entry of a block."""
    states = block.states.tolist()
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
    if len(block.clocks) > 1:
        (state,) = states
        yield state, _race(process, state, block.clocks, s + exits[state])
        return
    (clock,) = block.clocks
    law = process.clocks[clock].law
    chain = Spectrum(moves, exits)

    def lasts(root: Any, k: int) -> Any:
        return laws.survival_transform(law, s - root, k)

    def ends(root: Any, k: int) -> Any:
        return laws.transform(law, s - root, k)

    for entry in block.entries.tolist():
        weights = _Weights({}, {})
        for state in states:
            if (time := chain.against({entry: 1}, {state: 1}, lasts)) != 0:
                weights.times[state] = time
                weights.rings[state, clock] = chain.against({entry: 1}, {state: 1}, ends)
        yield entry, weights


def _race(process: Process, state: int, clocks: tuple[int, ...], s: Any) -> _Weights:
    """The weights of several clocks that start together."""
    rank = process.priorities(state)
    timers = {clock: process.clocks[clock].law for clock in clocks}
    fixed = {clock: {time for time, _ in laws.shape(law).atoms} for clock, law in timers.items()}
    for first, second in combinations(clocks, 2):
        if rank[first] == rank[second] and fixed[first] & fixed[second]:
            raise process.tie(state, first, second)
    time, wins = laws.race(list(timers.values()), [rank[clock] for clock in clocks], s)
    rings = {(state, clock): win for clock, win in zip(clocks, wins, strict=True)}
    return _Weights({state: time}, rings)


def refuse_doubtful_ends(process: Process, is_endless: bool = False) -> None:
    """Refuse if the states in which the process ends up hang on whether a race can be won.

    No one formula then holds. If a total `is_endless`, any such race is enough.
    """
    recurrent = recurrent_states(process.links())
    for state, clocks in process.running.items():
        timers = [process.clocks[clock].law for clock in clocks]
        for c, clock in enumerate(clocks):
            if len(clocks) == 1 or laws.may_lead(timers, c) is not None:
                continue
            links = process.matrix(1.0 * ((process.source != state) | (process.clock != clock)))
            if is_endless or (recurrent_states(links.toarray()) & ~recurrent).any():
                raise MethodError(
                    f"the result hangs on whether clock {process.names_of([clock])} can win in "
                    f"state {shown(process.states[state])}. Write the bounds of the laws there as "
                    "numbers"
                )
