"""Fixed clocks that start only in step with each other, such as staggered proof tests.

Every remaining time is then known exactly at each ring. With those times added to the state, one
fixed clock, the time to the next ring, stands for them all, and the process is regenerative.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np

from statespace.arrays import EPSILON
from statespace.distributions.discrete import Deterministic
from statespace.numerics.times import SAME_INSTANT
from statespace.process.process import NO_CLOCKS, Clock, Process
from statespace.process.views import View

_MOST_STATES = 20_000


class _Place(NamedTuple):
    """A state, with the time to the next ring and what each clock will have left at that ring."""

    state: int
    tick: Fraction | None
    left: tuple[tuple[int, Fraction], ...]


class _Move(NamedTuple):
    """`edge` is −1 for a tick whose clock has stopped; `rate` is 0 on a tick."""

    place: _Place
    edge: int
    rate: float
    prob: float
    restarts: bool = False


class _OutOfStep(Exception):
    """A clock starts between two rings, or the remaining times are too many to list."""


def _fraction(time: float) -> Fraction:
    simple = Fraction(time).limit_denominator(10**6)
    return simple if abs(simple - time) <= 4 * EPSILON * time else Fraction(repr(time))


def _entered(
    process: Process, state: int, kept: dict[int, Fraction]
) -> Iterator[tuple[_Place, float]]:
    """The places, with their chances, on entering a state in which some clocks start."""
    fresh = sorted(process.held(state) - kept.keys())
    laws = [process.clocks[clock].law._atoms() for clock in fresh]
    if math.prod(len(times) for times, _ in laws) > _MOST_STATES:
        raise _OutOfStep
    running = process.running.get(state, NO_CLOCKS)
    longest = max((process.clocks[clock].law._support()[1] for clock in running), default=0)
    for draw in product(*(zip(times.tolist(), probs, strict=True) for times, probs in laws)):
        left = kept | {c: _fraction(time) for c, (time, _) in zip(fresh, draw, strict=True)}
        tick = min((left[clock] for clock in running), default=None)
        for clock in running:
            later = left[clock] - (tick or 0)
            left[clock] = later if later > 2 * SAME_INSTANT * longest else Fraction(0)
        yield _Place(state, tick, tuple(sorted(left.items()))), math.prod(prob for _, prob in draw)


def _moves(process: Process, place: _Place) -> Iterator[_Move]:
    state, left = place.state, dict(place.left)
    running = process.running.get(state, NO_CLOCKS)
    edges = process.edges_of(state)
    rank = process.priorities(state)
    ringing = sorted((clock for clock in running if left[clock] == 0), key=lambda c: -rank[c])
    if len(ringing) > 1 and rank[ringing[0]] == rank[ringing[1]]:
        raise process.tie(state, *ringing[:2])
    if running and not ringing:
        yield from (_Move(to, -1, 0, chance) for to, chance in _entered(process, state, left))
    for edge in edges:
        target = int(process.target[edge])
        rate = process.rate[edge]
        kept = {clock: left[clock] for clock in sorted(process.kept(edge))}
        if process.clock[edge] >= 0:
            if ringing and process.clock[edge] == ringing[0]:
                for to, chance in _entered(process, target, kept):
                    yield _Move(to, edge, 0, process.prob[edge] * chance)
        elif not running.intersection(kept):
            for to, chance in _entered(process, target, kept):
                yield _Move(to, edge, rate * chance, 1, restarts=True)
        elif (
            process.held(target) == kept.keys()
            and process.running.get(target) == running & kept.keys()
        ):
            yield _Move(_Place(target, place.tick, tuple(kept.items())), edge, rate, 1)
        else:
            raise _OutOfStep


def synchronised(process: Process) -> View | None:
    """The regenerative process, as a view; or None if the clocks fall out of step."""
    if process.dependence or any(c.law._has_density() for c in process.used_clocks.values()):
        return None
    try:
        starts = [
            (place, process.initial[state] * chance)
            for state in np.flatnonzero(process.initial).tolist()
            for place, chance in _entered(process, state, {})
        ]
        return _view(process, starts, _explored(process, [place for place, _ in starts]))
    except _OutOfStep:
        return None


def _explored(process: Process, starts: list[_Place]) -> dict[_Place, list[_Move]]:
    """The moves of every place that can be reached."""
    moves: dict[_Place, list[_Move]] = {}
    waiting = deque(starts)
    while waiting:
        if (place := waiting.popleft()) not in moves:
            moves[place] = list(_moves(process, place))
            waiting.extend(move.place for move in moves[place])
        if len(moves) > _MOST_STATES:
            raise _OutOfStep
    return moves


def _view(
    process: Process, starts: list[tuple[_Place, float]], moves: dict[_Place, list[_Move]]
) -> View:
    """The process of the places, with a fixed clock for each length of tick."""
    number = {place: position for position, place in enumerate(moves)}
    ticks = sorted({place.tick for place in moves if place.tick is not None})
    clock_of = {None: -1} | {tick: clock for clock, tick in enumerate(ticks)}
    every = [(clock_of[place.tick], move) for place, own in moves.items() for move in own]
    states = np.array([place.state for place in moves])
    chain = Process(
        states=[process.states[state] for state in states],
        initial=np.bincount([number[p] for p, _ in starts], [w for _, w in starts], len(moves)),
        up=process.up[states],
        indptr=np.cumsum([0, *map(len, moves.values())]),
        target=np.array([number[move.place] for _, move in every], dtype=int),
        rate=np.array([move.rate for _, move in every], dtype=float),
        clock=np.array([-1 if move.rate else clock for clock, move in every], dtype=int),
        prob=np.array([move.prob for _, move in every], dtype=float),
        priority=np.zeros(len(every)),
        clocks=tuple(Clock(f"ring after {float(t):g}", Deterministic(float(t))) for t in ticks),
        restart={
            edge: frozenset([clock])
            for edge, (clock, move) in enumerate(every)
            if move.restarts and clock >= 0
        },
    )
    return View(chain, states, np.array([move.edge for _, move in every], dtype=int))
