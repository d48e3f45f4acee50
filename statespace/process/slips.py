"""Warnings of what is a valid model, but probably not the one that was meant."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator
from itertools import combinations, islice, product

import numpy as np
from scipy import sparse

from statespace.distributions.continuous import Exponential
from statespace.errors import listed, shown, warn
from statespace.numerics.classes import reachable
from statespace.process.declaration import Declaration, Edge, State
from statespace.spelling import look_alike

#: Bounds on the names that are compared with others, which keep a large model quick to check.
_MOST_COMPARED, _MOST_DEAD_ENDS = 200, 5


def warn_of_slips(
    declaration: Declaration, implied: Collection[Hashable], initial_is_given: bool
) -> None:
    """Warn of the first slip of each kind. A file names the `implied` states only in passing."""
    kinds = [
        _unreachable(declaration),
        _dead_ends(declaration, implied),
        _forgotten_clocks(declaration),
        _like_names(declaration),
    ]
    for slips in kinds if initial_is_given else [_down_at_first(declaration), *kinds]:
        if slip := next(slips, None):
            warn(f"In {declaration.subject}, {slip}")


def _down_at_first(declaration: Declaration) -> Iterator[str]:
    if not (first := declaration.states[0]).up:
        yield f"the first state, {shown(first.name)}, is the initial one, but is down. Set initial."


def _unreachable(declaration: Declaration) -> Iterator[str]:
    size = len(declaration.states)
    ends = np.array([edge[:2] for edge in declaration.edges], dtype=int).reshape(-1, 2)
    links = sparse.csr_array((np.ones(len(ends)), ends.T), shape=(size, size))
    found = reachable(links, np.isin(np.arange(size), list(declaration.initial)))
    if not found.all():
        names = listed(declaration.states[position].name for position in np.flatnonzero(~found))
        yield f"no path leads from the initial state to {names}."


def _dead_ends(declaration: Declaration, implied: Collection[Hashable]) -> Iterator[str]:
    """A mistyped target is a new state that is up for ever."""
    left = {edge.source for edge in declaration.edges}
    bare = (
        state
        for position, state in enumerate(declaration.states)
        if state.up and position not in left and not (state.labels or state.rewards)
    )
    for state in islice(bare, _MOST_DEAD_ENDS):
        fact = f"{declaration.place(state)} is up and is never left."
        for other in declaration.states:
            # The spaces make even a last letter count as a slip.
            if look_alike(f"{state.name} ", f"{other.name} "):
                yield f"{fact} Did you mean {shown(other.name)}? If not, give it a label."
        if state.name in implied:
            yield f"{fact} If that is meant, declare the state."


def _forgotten_clocks(declaration: Declaration) -> Iterator[str]:
    """One law has a named clock on one side of a transition, and none on the other."""
    named: dict[int, list[Edge]] = defaultdict(list)
    unnamed: dict[int, list[Edge]] = defaultdict(list)
    for edge in declaration.edges:
        if edge.dist is not None and not isinstance(edge.dist, Exponential):
            (named if edge.clock else unnamed)[edge.source].append(edge)
    for move in declaration.edges if named and unnamed else ():
        here, there = move.source, move.target
        pairs = *product(named[here], unnamed[there]), *product(named[there], unnamed[here])
        for timed, bare in pairs:
            # A clock that fires, restarts or is known on both sides was not forgotten.
            known = {move.clock, *move.restart, *declaration.states[bare.source].paused}
            known.update(edge.clock for edge in named[bare.source])
            if timed.dist == bare.dist and bare is not move and timed.clock not in known:
                yield (
                    f"{declaration.place(bare)} has the law of clock {timed.clock!r} but no clock, "
                    f"so no age is kept across {declaration.place(move)}. Give it that clock, or "
                    "one of its own."
                )


def _like_names(declaration: Declaration) -> Iterator[str]:
    marked: list[State | Edge] = [*declaration.states, *declaration.edges]
    kinds = {
        "clocks": (edge.clock for edge in declaration.edges if edge.clock),
        "labels of states": (label for state in declaration.states for label in state.labels),
        "labels of edges": (label for edge in declaration.edges for label in edge.labels),
        "rewards": (name for item in marked for name in item.rewards),
    }
    for kind, names in kinds.items():
        for first, second in _pairs(names):
            if look_alike(first, second):
                yield f"{first!r} and {second!r} are different {kind}. Is one mistyped?"
            short, long = sorted((first, second), key=len)
            if kind.startswith("labels") and short in map(str.strip, long.split(",")):
                yield f"{long!r} is one label, and is not {short!r}. Give several as a list."


def _pairs(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    return combinations(islice(dict.fromkeys(names), _MOST_COMPARED), 2)
