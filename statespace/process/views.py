"""Processes derived from a process: the part that can be reached, stopped, or discounted."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import Array
from statespace.numerics.classes import reachable
from statespace.process.process import Process


class View(NamedTuple):
    """A process, with the state and the edge of the original behind each of its own.

    −1 marks what has no original; None, that all are as in the original. Every state of a view can
    be reached. A view carries no labels or rewards: those are mapped from the original.
    """

    process: Process
    states: Array | None
    edges: Array | None


def whole(process: Process) -> View:
    """The part of the process that can be reached."""
    if "whole" not in process.cache:
        process.cache["whole"] = _reached(process, None)
    view: View = process.cache["whole"]
    return view


def stopped(process: Process) -> View:
    """The process until its first failure: no edge leaves a down state."""
    if "stopped" not in process.cache:
        process.cache["stopped"] = _reached(process, np.repeat(process.up, np.diff(process.indptr)))
    view: View = process.cache["stopped"]
    return view


def discounted(process: Process, rate: Any) -> View:
    """The process, ended at a constant `rate` by a move to one new state, the only down one.

    What it earns before that is the present value of what the original earns.
    """
    base, states, edges = whole(process)
    size, ends = base.size, base.indptr[1:]
    moved = np.arange(len(base.target)) + base.source
    added = {"target": size, "rate": rate, "clock": -1, "prob": 1, "priority": 0}
    edge_arrays: dict[str, Any] = {
        name: np.insert(getattr(base, name), ends, value) for name, value in added.items()
    }
    ended = replace(
        base,
        states=(*base.states, "discounted"),
        initial=np.append(base.initial, 0),
        up=np.arange(size + 1) < size,
        indptr=np.append(base.indptr + np.arange(size + 1), len(moved) + size).astype(ends.dtype),
        restart={int(moved[edge]): clocks for edge, clocks in base.restart.items()},
        **edge_arrays,
        **_NO_MARKS,
    )
    states = np.append(np.arange(size) if states is None else states, -1)
    return View(
        ended, states, np.insert(np.arange(len(moved)) if edges is None else edges, ends, -1)
    )


_NO_MARKS: dict[str, Any] = {
    name: {} for name in ("state_labels", "edge_labels", "state_rewards", "edge_rewards")
}


def _reached(process: Process, allowed: Array | None) -> View:
    """The states that can be reached over the `allowed` edges, with those edges."""
    cut = process if allowed is None else _restricted(process, np.ones(process.size, bool), allowed)
    found = reachable(cut.links(), cut.initial != 0)
    if found.all():
        edges = None if allowed is None else np.flatnonzero(allowed)
        return View(replace(cut, **_NO_MARKS), None, edges)
    kept = np.repeat(found, np.diff(process.indptr))
    if allowed is not None:
        kept &= allowed
    return View(_restricted(process, found, kept), np.flatnonzero(found), np.flatnonzero(kept))


def _restricted(process: Process, states: Array, edges: Array) -> Process:
    """The process on a mask of states and a mask of edges among them."""
    index = process.target.dtype
    new_state = np.cumsum(states, dtype=index) - 1
    before = np.zeros(len(edges) + 1, dtype=process.indptr.dtype)
    np.cumsum(edges, out=before[1:])

    def of_edges(values: Array) -> Array:
        constant = len(values) and values.strides == (0,)
        return np.broadcast_to(values[:1], before[-1]) if constant else values[edges]

    clock = of_edges(process.clock)
    used = frozenset(np.unique(clock[clock >= 0]).tolist()) if process.clocks else frozenset()
    leaves = before[process.indptr[1:]] > before[process.indptr[:-1]]
    paused = {
        int(new_state[s]): c & used for s, c in process.paused.items() if states[s] and leaves[s]
    }
    names = (
        process.states
        if states.all()
        else [process.states[s] for s in np.flatnonzero(states).tolist()]
    )
    return replace(
        process,
        states=names,
        initial=process.initial[states],
        up=process.up[states],
        indptr=np.append(before[process.indptr[:-1][states]], before[-1]),
        target=new_state[process.target[edges]],
        rate=process.rate[edges],
        clock=clock,
        prob=of_edges(process.prob),
        priority=of_edges(process.priority),
        restart={int(before[edge]): c for edge, c in process.restart.items() if edges[edge]},
        paused={state: clocks for state, clocks in paused.items() if clocks},
        dependence=tuple(g for g in process.dependence if len(used.intersection(g.clocks)) > 1),
        **_NO_MARKS,
    )
