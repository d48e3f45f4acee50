"""The event loop, compiled.

A run is one natural path. Where it could take a rare edge towards the reward, it also sends out a
*scout*: a copy that is forced to take the edge, weighted by the exact chance that it would. The
scout earns the reward until it is back at a state as common as the one it left, and may send
scouts of its own. A path that takes the same edge by luck earns nothing for that stretch. So the
estimate has no bias, and needs neither regeneration nor independent units.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from statespace.arrays import Array
from statespace.distributions.law import SAME_INSTANT
from statespace.numerics.compiled import compiled, inlined
from statespace.solvers.simulation import draws
from statespace.solvers.simulation.tables import Laws, Rules, Score

#: A path's row: its state, time, weight and next time to report at; the rarity at which it ends,
#: and at which it earns again; and the promise of the scouts that it has considered.
_STATE, _NOW, _WEIGHT, _BIN, _ENDS, _MUTED, _PROMISE, FIELDS = range(8)
#: Its rows for the clocks: time left, time drawn, latent value, and latent value waiting.
_LEFT, _DRAWN, _LATENT, _WAITING, CLOCK_FIELDS = range(5)
#: Requests from outside; and the fields of a report.
GO_ON, FINISH_THE_RUN, ABANDON = range(3)
RUNS, EVENTS, FAULT, FAULTY_STATE, FIRST_CLOCK, SECOND_CLOCK, REPORT = range(7)
ABANDONED, TIE, NO_TIME_PASSES = 1, 2, 3
_COMMON = 0.2
_MOST_AT_ONE_INSTANT = 3_000_000


class Guidance(NamedTuple):
    """Each state's `rarity`, and its `promise` of reward; both empty for no scouts."""

    rarity: Array
    promise: Array


class Space(NamedTuple):
    """What one thread works in: a stack of paths, and the chances of a state's edges."""

    paths: Array
    clocks: Array
    chances: Array
    rng: Array
    report: Array


@inlined
def _start(rules: Rules, laws: Laws, row: int, clocks: Array, rng: Array) -> None:
    """Start some clocks. Those with a value waiting take it before any joint draw is made."""
    late = False
    for k in range(rules.start_from[row], rules.start_from[row + 1]):
        c = rules.starts[k]
        if laws.family[c]:
            clocks[_LATENT, c], clocks[_WAITING, c], late = clocks[_WAITING, c], math.nan, True
        else:
            clocks[_LEFT, c] = clocks[_DRAWN, c] = draws.quantile(laws, c, draws.uniform(rng))
    if late:
        _start_dependent(rules, laws, row, clocks, rng)


@compiled
def _start_dependent(rules: Rules, laws: Laws, row: int, clocks: Array, rng: Array) -> None:
    for c in rules.starts[rules.start_from[row] : rules.start_from[row + 1]]:
        if laws.family[c]:
            if math.isnan(clocks[_LATENT, c]):
                if math.isnan(clocks[_WAITING, c]):
                    draws.draw_jointly(laws, c, rng, clocks[_WAITING])
                clocks[_LATENT, c], clocks[_WAITING, c] = clocks[_WAITING, c], math.nan
            u = draws.uniform_given(laws, c, clocks[_LATENT, c], rng)
            clocks[_LEFT, c] = clocks[_DRAWN, c] = draws.quantile(laws, c, u)


@inlined
def _first(rules: Rules, state: int, clocks: Array, wait: float, but: int) -> tuple[int, float]:
    """The entrant that rings first, leaving one out, and when. The rates ring after `wait`."""
    winner = rules.entrant_from[state]
    wait = math.inf if but == winner else wait
    for entrant in range(winner + 1, rules.entrant_from[state + 1]):
        if clocks[_LEFT, rules.clock[entrant]] < wait and entrant != but:
            winner, wait = entrant, clocks[_LEFT, rules.clock[entrant]]
    return winner, wait


@compiled
def _settle_ties(
    rules: Rules, laws: Laws, state: int, winner: int, clocks: Array, report: Array
) -> int:
    """Of the clocks that ring with the winner, the one of highest priority."""
    first, rival = rules.clock[winner], -1
    wait, blur = clocks[_LEFT, first], clocks[_DRAWN, first]
    for entrant in range(rules.entrant_from[state] + 1, rules.entrant_from[state + 1]):
        c = rules.clock[entrant]
        together = clocks[_LEFT, c] - wait <= SAME_INSTANT * max(blur, clocks[_DRAWN, c])
        if together and laws.has_atoms[c] and c != first:
            clocks[_LEFT, c] = wait
            if rules.priority[entrant] > rules.priority[winner]:
                winner, rival = entrant, -1
            elif rules.priority[entrant] == rules.priority[winner]:
                rival = c
    if rival >= 0:
        report[FAULT], report[FAULTY_STATE] = TIE, state
        report[FIRST_CLOCK], report[SECOND_CLOCK] = rules.clock[winner], rival
    return winner


@inlined
def _outcome(rules: Rules, entrant: int, total: float, rng: Array) -> int:
    k, last = rules.outcome_from[entrant], rules.outcome_from[entrant + 1] - 1
    if k < last:
        left = draws.uniform(rng) * total
        while k < last and left > rules.weight[k]:
            left, k = left - rules.weight[k], k + 1
    return int(k)


@inlined
def _add(score: Score, row: int, sums: Array, index: int, part: int, weight: float) -> None:
    for k in range(score.indptr[row], score.indptr[row + 1]):
        sums[index, part, score.column[k]] += weight * score.amount[k]


@inlined
def _bin(times: Array, low: int, time: float) -> int:
    """The first of the times, from `low` on, that is not before this one."""
    high = len(times) if times[low] < time else low
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if times[middle] < time else (low, middle)
    return low


@inlined
def _stay(score: Score, state: int, path: Array, until: float, sums: Array) -> None:
    """Earn for a stay. The total at the i-th time t is Σ sums[:i+1, 0] + t Σ sums[:i+1, 1]."""
    first, now, weight = int(path[_BIN]), path[_NOW], path[_WEIGHT]
    last = len(score.times) if until == math.inf else _bin(score.times, first, until)
    if first == last:
        _add(score, state, sums, first, 0, weight * (until - now))
        return
    _add(score, state, sums, first, 0, -weight * now)
    _add(score, state, sums, first, 1, weight)
    if last < len(score.times):
        _add(score, state, sums, last, 0, weight * until)
        _add(score, state, sums, last, 1, -weight)


@inlined
def _fire(
    rules: Rules, laws: Laws, score: Score, edge: int, wait: float,
    path: Array, clocks: Array, rng: Array, sums: Array,
) -> None:  # fmt: skip
    state = int(path[_STATE])
    for entrant in range(rules.entrant_from[state] + 1, rules.entrant_from[state + 1]):
        clocks[_LEFT, rules.clock[entrant]] -= wait
    path[_STATE], path[_NOW] = rules.target[edge], path[_NOW] + wait
    path[_BIN] = index = _bin(score.times, int(path[_BIN]), path[_NOW])
    if path[_MUTED] < 0 and path[_NOW] != 0 and index < len(score.times):
        _add(score, len(rules.total) + edge, sums, index, 0, path[_WEIGHT])
    _start(rules, laws, edge, clocks, rng)


@compiled
def _window(laws: Laws, c: int, clocks: Array, limit: float) -> tuple[float, float, float]:
    """The chance that a clock of this age rings within `limit`, and the range of its U if so."""
    age, z = clocks[_DRAWN, c] - clocks[_LEFT, c], clocks[_LATENT, c]
    low, high = draws.rank_of(laws, c, age), draws.rank_of(laws, c, age + limit)
    least = draws.chance_given(laws, c, z, low)
    return (draws.chance_given(laws, c, z, high) - least) / max(1 - least, 1e-300), low, high


@compiled
def _send_scouts(
    rules: Rules, laws: Laws, score: Score, guidance: Guidance, space: Space,
    top: int, winner: int, by_rate: float, sums: Array,
) -> int:  # fmt: skip
    """Put scouts on the stack above a path, and give their number.

    `space.chances` is left with the chance of each edge of the state, or 1 if it is not rare. The
    chance of a clock's edge is taken given everything but the time that this clock has left.
    """
    path, clocks, rng = space.paths[top], space.clocks[top], space.rng
    state, count = int(path[_STATE]), 0
    entrants = range(rules.entrant_from[state], rules.entrant_from[state + 1])
    offset, horizon = rules.outcome_from[rules.entrant_from[state]], score.times[-1] - path[_NOW]
    for sending in (False, True):
        for entrant in entrants:
            c, rings, low, high = rules.clock[entrant], -1.0, 0.0, 0.0
            limit = min(_first(rules, state, clocks, by_rate, entrant)[1], horizon)
            for k in range(rules.outcome_from[entrant], rules.outcome_from[entrant + 1]):
                target = rules.target[rules.outcome[k]]
                if not sending:
                    space.chances[k - offset] = 1.0
                    if guidance.rarity[target] <= guidance.rarity[state]:
                        continue
                    if rings < 0 and c < 0:
                        rings = -math.expm1(-rules.total[state] * limit) / rules.total[state]
                    elif rings < 0 and laws.has_atoms[c]:
                        rings = 1.0 if entrant == winner and clocks[_LEFT, c] <= horizon else 0.0
                    elif rings < 0:
                        rings = _window(laws, c, clocks, limit)[0]
                    if rings * rules.weight[k] < _COMMON:
                        space.chances[k - offset] = rings * rules.weight[k]
                        path[_PROMISE] += rings * rules.weight[k] * guidance.promise[target]
                    continue
                chance = space.chances[k - offset]
                share = chance * guidance.promise[target] / (path[_PROMISE] + 1e-300)
                if chance == 1 or draws.uniform(rng) >= share:
                    continue
                count += 1
                scout, own = space.paths[top + count], space.clocks[top + count]
                _copy(space, top, top + count)
                if c < 0:
                    tail = draws.uniform(rng) * math.expm1(-rules.total[state] * limit)
                    wait = -math.log1p(tail) / rules.total[state]
                elif laws.has_atoms[c]:
                    wait = clocks[_LEFT, c]
                else:
                    _, low, high = _window(laws, c, clocks, limit)
                    u = draws.uniform_between(laws, c, clocks[_LATENT, c], low, high, rng)
                    wait = draws.quantile(laws, c, u) - (clocks[_DRAWN, c] - clocks[_LEFT, c])
                scout[_WEIGHT], scout[_ENDS] = (
                    path[_WEIGHT] * chance / share,
                    guidance.rarity[state],
                )
                scout[_PROMISE] = guidance.promise[target] / 100
                wait = min(max(wait, 0.0), limit)
                _fire(rules, laws, score, rules.outcome[k], wait, scout, own, rng, sums)
    return count


@inlined
def _copy(space: Space, source: int, target: int) -> None:
    for field in range(FIELDS):
        space.paths[target, field] = space.paths[source, field]
    for field in range(CLOCK_FIELDS):
        for c in range(space.clocks.shape[2]):
            space.clocks[target, field, c] = space.clocks[source, field, c]


@inlined
def _step(
    rules: Rules, laws: Laws, score: Score, guidance: Guidance, space: Space, top: int, sums: Array
) -> int:
    """Take the top path to its next event, or to its end. Gives the new top of the stack."""
    path, clocks, rng = space.paths[top], space.clocks[top], space.rng
    state, scouts = int(path[_STATE]), 0
    if path[_BIN] == len(score.times) or (
        path[_ENDS] >= 0 and guidance.rarity[state] <= path[_ENDS]
    ):
        return top - 1
    if path[_MUTED] >= 0 and guidance.rarity[state] <= path[_MUTED]:
        path[_MUTED] = -1
    total = rules.total[state]
    by_rate = -math.log(draws.uniform(rng)) / total if total > 0 else math.inf
    winner, wait = _first(rules, state, clocks, by_rate, -1)
    if score.final[state]:
        wait = math.inf
    elif rules.clock[winner] >= 0 and laws.has_atoms[rules.clock[winner]]:
        winner = _settle_ties(rules, laws, state, winner, clocks, space.report)
    if path[_MUTED] < 0:
        _stay(score, state, path, path[_NOW] + wait, sums)
    if wait == math.inf:
        return top - 1
    k = _outcome(rules, winner, total if rules.clock[winner] < 0 else 1.0, rng)
    if len(guidance.rarity) and path[_MUTED] < 0 and top + len(space.chances) < len(space.paths):
        path[_PROMISE] *= top > 0
        scouts = _send_scouts(rules, laws, score, guidance, space, top, winner, by_rate, sums)
        if space.chances[k - rules.outcome_from[rules.entrant_from[state]]] < 1:
            path[_MUTED] = guidance.rarity[state]
    _fire(rules, laws, score, rules.outcome[k], wait, path, clocks, rng, sums)
    return top + scouts


@compiled
def simulate(
    rules: Rules, laws: Laws, score: Score, guidance: Guidance, space: Space,
    seed: Array, first: int, count: int, request: Array, sums: Array,
) -> None:  # fmt: skip
    """Add `count` runs to the (times, 2, k) `sums`, or fewer on `request`; see `space.report`."""
    root, rng, report = space.paths[0], space.rng, space.report
    for run in range(first, first + count):
        draws.seed_run(rng, seed, run)
        state = _bin(rules.initial, 0, draws.uniform(rng))
        root[_STATE], root[_NOW], root[_WEIGHT] = state, -score.jitter * draws.uniform(rng), 1.0
        root[_BIN], root[_ENDS], root[_MUTED], root[_PROMISE] = 0.0, -1.0, -1.0, 0.0
        for c in range(len(laws.family)):
            space.clocks[0, _WAITING, c] = math.nan
        _start(rules, laws, len(rules.target) + state, space.clocks[0], rng)
        top, steps, before = 0, 0, math.nan
        while top >= 0 and not report[FAULT]:
            top, steps = _step(rules, laws, score, guidance, space, top, sums), steps + 1
            if steps % _MOST_AT_ONE_INSTANT == 0:
                if root[_NOW] == before and top == 0:
                    report[FAULT], report[FAULTY_STATE] = NO_TIME_PASSES, root[_STATE]
                before = root[_NOW]
            if request[0] == ABANDON:
                report[FAULT] = ABANDONED
        report[RUNS], report[EVENTS] = report[RUNS] + 1, report[EVENTS] + steps - 1
        if report[FAULT] or request[0] != GO_ON:
            return


def new_space(rules: Rules, laws: Laws, guidance: Guidance) -> Space:
    """Room for one thread. The padding keeps threads off each other's cache lines."""
    degree = int(np.diff(rules.outcome_from[rules.entrant_from]).max())
    depth = degree + 200 if len(guidance.rarity) else 8
    clocks = np.zeros((depth, CLOCK_FIELDS, len(laws.family) + laws.members.shape[1]))
    rng, report = np.zeros(32, np.uint64)[14:18], np.zeros(32, np.int64)[12 : 12 + REPORT]
    return Space(np.zeros((depth, FIELDS)), clocks, np.zeros(degree), rng, report)
