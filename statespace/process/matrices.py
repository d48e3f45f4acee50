"""From a matrix of rates to a `Process`, with no graph in between."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from statespace.errors import ModelError
from statespace.process.process import Process, markov_process
from statespace.process.selection import Selector


def from_matrix(rates: Any, down: Any, initial: Any) -> Process:
    """The Markov process of a square matrix of rates, or of a generator."""
    matrix = sparse.csr_array(rates, dtype=float, copy=True)
    size = matrix.shape[0]
    if matrix.shape != (size, size):
        raise ModelError(f"the matrix has shape {matrix.shape}, but must be square.")
    matrix.setdiag(0)
    matrix.eliminate_zeros()
    selector = Selector(range(size), {}, np.ones(size, dtype=bool))
    start = selector.mask(initial).astype(float)
    return markov_process(range(size), start, ~selector.mask(np.asarray(down)), matrix.indptr, matrix.indices, matrix.data)
