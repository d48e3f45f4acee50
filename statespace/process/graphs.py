"""Between a networkx graph and a `Declaration`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import networkx as nx

from statespace.errors import ModelError
from statespace.expressions import Quantity, plain
from statespace.process.declaration import Declaration, Edge, State
from statespace.process.declaring import declare
from statespace.process.process import Process


def from_graph(
    graph: Any, params: Mapping[str, Any] | None, up: Any, down: Any
) -> tuple[Declaration, Process]:
    """A checked snapshot of a directed graph."""
    if not isinstance(graph, nx.Graph):
        hint = " To read a file, use load." if isinstance(graph, str) else ""
        raise ModelError(f"a model is a networkx graph, not a {type(graph).__name__}.{hint}")
    if not graph.is_directed():
        raise ModelError("the graph is undirected. Use networkx.DiGraph or MultiDiGraph.")
    states = ((name, given, "") for name, given in graph.nodes(data=True))
    edges = ((source, target, given, "") for source, target, given in graph.edges(data=True))
    return declare(graph.graph, states, edges, params=params, up=up, down=down)


def to_graph(declaration: Declaration) -> Any:
    """The `MultiDiGraph` that declares the same model."""
    graph = nx.MultiDiGraph()
    graph.graph.update(graph_attributes(declaration))
    names = [state.name for state in declaration.states]
    graph.add_nodes_from((state.name, state_attributes(state)) for state in declaration.states)
    for edge in declaration.edges:
        source, target = names[edge.source], names[edge.target]
        graph.edges[source, target, graph.add_edge(source, target)].update(edge_attributes(edge))
    return graph


def graph_attributes(declaration: Declaration) -> dict[Any, Any]:
    """The attributes of the graph. Here and below, defaults are left out and laws are objects."""
    initial: dict[Hashable, Any] = {
        declaration.states[position].name: plain(prob)
        for position, prob in declaration.initial.items()
    }
    groups = [{"clocks": list(g.clocks), "copula": g.copula} for g in declaration.dependence]
    return {
        **_given(name=declaration.name),
        "initial": next(iter(initial)) if list(initial.values()) == [1] else initial,
        **_given(params=_plain(declaration.params), dependence=groups),
        **declaration.foreign,
    }


def state_attributes(state: State) -> dict[Any, Any]:
    """The attributes of a state."""
    marks = _given(labels=list(state.labels), rewards=_plain(state.rewards))
    flag = {} if state.up else {"up": False}
    return {**flag, **marks, **_given(paused=list(state.paused)), **state.foreign}


def edge_attributes(edge: Edge) -> dict[Any, Any]:
    """The attributes of an edge."""
    rate, prob = (None if value is None else plain(value) for value in (edge.rate, edge.prob))
    timing = {"rate": rate, "dist": edge.dist, "clock": edge.clock, "prob": prob}
    return {
        **{key: value for key, value in timing.items() if value is not None},
        **_given(restart=list(edge.restart), priority=plain(edge.priority)),
        **_given(labels=list(edge.labels), rewards=_plain(edge.rewards)),
        **edge.foreign,
    }


def _plain(quantities: Mapping[str, Quantity]) -> dict[str, Any]:
    return {name: plain(value) for name, value in quantities.items()}


def _given(**attributes: Any) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if value}
