"""The structure of a chain: what can be reached, and where it ends up."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from statespace.arrays import Array, Matrix


def _links(matrix: Matrix) -> Matrix:
    """A matrix in CSR form. Each entry that it stores is a link."""
    return sparse.csr_array(matrix if sparse.issparse(matrix) else matrix != 0)


def search_order(matrix: Matrix, sources: Array) -> Array:
    """The states that can be reached from the mask `sources`, the nearest first."""
    links, starts = _links(matrix), np.flatnonzero(sources)
    if len(starts) == 1:
        return np.asarray(csgraph.breadth_first_order(links, starts[0], return_predecessors=False))
    size = links.shape[0]
    indices = np.concatenate([links.indices, starts.astype(links.indices.dtype)])
    indptr = np.append(links.indptr, len(indices)).astype(indices.dtype)
    rooted = sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(size + 1, size + 1))
    return np.asarray(csgraph.breadth_first_order(rooted, size, return_predecessors=False)[1:])


def reachable(matrix: Matrix, sources: Array) -> Array:
    """A mask of the states that can be reached from the mask `sources`, themselves included."""
    found = np.zeros(len(sources), dtype=bool)
    found[search_order(matrix, sources)] = True
    return found


def closed_classes(matrix: Matrix) -> list[Array]:
    """The sets of states that reach each other and are never left."""
    links = _links(matrix)
    count, component = csgraph.connected_components(links, connection="strong")
    if count == 1:
        return [np.arange(len(component))]
    source = np.repeat(component, np.diff(links.indptr))
    closed = np.ones(count, dtype=bool)
    closed[source[source != component[links.indices]]] = False
    members = np.flatnonzero(closed[component])
    members = members[np.argsort(component[members], kind="stable")]
    return np.split(members, np.flatnonzero(np.diff(component[members])) + 1)
