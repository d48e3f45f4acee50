"""A large regenerative process as a sparse Markov chain with the same limits and totals.

Uniformise the chain that runs beside a clock, and add to its state the number k of jumps since the
clock started. The mean time with k jumps, and the chance of ringing then, do not depend on the
state; so their ratio serves as a rate. That is exact for every mean, though not for curves.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from statespace.arrays import Array
from statespace.errors import MethodError
from statespace.process.periods import Block, Regeneration
from statespace.process.process import Process, markov_process
from statespace.process.views import View, whole
from statespace.solvers.regenerative.period import Tabulation, inner_chain
from statespace.solvers.regenerative.race import Race
from statespace.solvers.regenerative.subordinated import Jumps

_MOST_STATES = 6_000_000


def counted(process: Process, found: Regeneration, rarest: float) -> tuple[View, float, bool]:
    """The chain as a view; the relative error of its rates; and whether counting was cut short.

    Jumps are counted until the clock has rung but for a chance of `rarest`.
    """
    totals, levels = process.by_state(process.rate), np.ones(process.size, dtype=int)
    ringing: list[Array] = []
    paces, worst, cut = [], 0.0, False
    races: dict[object, Race] = {}

    @cache
    def rates(race: Race, pace: float, jumps: int) -> Array:
        nonlocal worst
        period = Tabulation(race, Jumps(pace, jumps), math.inf)
        weights = (period.table.masses.sum(axis=0) + period.atoms.sum(axis=0)).reshape(
            1 + len(race.laws), -1
        )
        if not weights[0, 0]:
            raise MethodError("it is large, and one of its clocks always rings at once")
        worst = max(worst, period.error + period.tail_error)
        weights = weights[:, weights[0] > 1e-280 * weights[0, 0]]
        return np.asarray(weights[1:] / weights[0])

    for block in found.blocks:
        state = block.states[0]
        ranks = {process.clock[e]: process.priority[e] for e in process.edges_of(state)}
        key = tuple((id(process.clocks[c].law), ranks[c]) for c in block.clocks)
        race = races[key] = races.get(key) or Race(process, state, block.clocks)
        pace, jumps = float(totals[block.states].max()), 0
        if len(block.states) > 1:
            mean = pace * min(float(law.isf(rarest)) for law in race.laws)
            jumps, cut = (
                math.ceil(mean + math.sqrt(-2 * mean * math.log(rarest)) - math.log10(rarest)),
                True,
            )
            if jumps * len(block.states) > _MOST_STATES:
                raise MethodError("its clocks keep their age over too many states and jumps")
        else:
            pace = float(inner_chain(process, block, found.keeps)[1][0])
        ringing.append(rates(race, pace, jumps))
        levels[block.states] = ringing[-1].shape[1]
        paces.append(pace)
    return (
        _chain(process, found, levels, list(zip(found.blocks, paces, ringing, strict=True))),
        worst,
        cut,
    )


def _chain(
    process: Process, found: Regeneration, levels: Array, blocks: list[tuple[Block, float, Array]]
) -> View:
    """Each state has so many `levels`. A block comes with its pace, and its rates of ringing."""
    first = np.append(0, np.cumsum(levels))
    states = np.repeat(np.arange(process.size), levels)
    idle, offset, table = (
        np.zeros(process.size),
        np.zeros(len(process.target), dtype=int),
        [np.zeros(1)],
    )
    totals, used = process.by_state(process.rate), 1
    for block, pace, ringing in blocks:
        idle[block.states] = np.maximum(pace - totals[block.states], 0)
        edges = np.concatenate([process.edges_of(state) for state in block.states]).astype(int)
        offset[edges] = (
            used + np.searchsorted(block.clocks, process.clock[edges]) * ringing.shape[1]
        )
        table.append(ringing.ravel())
        used += ringing.size
    # Every edge is copied to each level of its source; one more for each state is its idle jump.
    source, target = (np.r_[ends, : process.size] for ends in (process.source, process.target))
    copies = np.repeat(np.arange(len(source)), levels[source])
    level = np.arange(len(copies)) - np.repeat(
        np.cumsum(levels[source]) - levels[source], levels[source]
    )
    edge = np.where(copies < len(process.target), copies, -1)
    timed, rate = np.append(process.clock >= 0, False)[edge], np.r_[process.rate, idle][copies]
    rate[timed] = (
        process.prob[edge[timed]] * np.concatenate(table)[offset[edge[timed]] + level[timed]]
    )
    onward = np.minimum(level + 1, levels[target[copies]] - 1) * np.append(found.keeps, True)[edge]
    start, end = first[source[copies]] + level, first[target[copies]] + onward
    order = np.argsort(start, kind="stable")
    order = order[(rate[order] > 0) & ((start != end) | (edge >= 0))[order]]
    initial = np.bincount(first[:-1], process.initial, len(states))
    indptr = np.searchsorted(start[order], np.arange(len(states) + 1)).astype(np.int32)
    arrays = indptr, end[order].astype(np.int32), rate[order]
    chain = whole(markov_process(range(len(states)), initial, process.up[states], *arrays))
    return chain.within(states, edge[order])
