"""The large chains of the benchmark, and their exact answers."""

import numpy as np
from scipy import sparse


def unit_rates(n, seed=None):
    """Failure and repair rates of n units: the standard ones, or random ones of the same order."""
    if seed is None:
        return 0.001 * (1 + np.arange(n) / 10), 0.1 * (1 + np.arange(n) / 7)
    rng = np.random.default_rng(seed)
    return rng.uniform(0.0005, 0.004, n), rng.uniform(0.1, 0.4, n)


def independent_units(fail, repair):
    """The matrix of rates, in which bit i of a state is set if unit i has failed."""
    n = len(fail)
    states = np.arange(2**n, dtype=np.int32)
    indices, data = np.empty((2**n, n), np.int32), np.empty((2**n, n))
    for i in range(n):
        indices[:, i], data[:, i] = states ^ 1 << i, np.where(states >> i & 1, repair[i], fail[i])
    indptr = np.arange(2**n + 1, dtype=np.int32) * n
    matrix = sparse.csr_array((data.ravel(), indices.ravel(), indptr), shape=(2**n, 2**n))
    matrix.sort_indices()
    return matrix


def failed_count(n):
    return np.bitwise_count(np.arange(2**n))


def chance_of_at_least(count, fail, repair, t=np.inf):
    """By the product form: the chance that so many units are down at t."""
    by_count = np.ones(1)
    for p in fail / (fail + repair) * -np.expm1(-(fail + repair) * t):
        by_count = np.convolve(by_count, [1 - p, p])
    return by_count[count:].sum()


def shuffled(matrix, *vectors, seed=0):
    """The chain with its states numbered at random: the matrix, the new state 0, the vectors."""
    order = np.random.default_rng(seed).permutation(matrix.shape[0])
    matrix = matrix[order][:, order]
    matrix.sort_indices()
    return matrix, int(np.argmin(order)), *(vector[order] for vector in vectors)


def birth_death(size, up, down):
    return sparse.diags_array([up, down], offsets=[1, -1], shape=(size, size), format="csr")


def passage_time(size, up, down):
    """From the first state to the last: each step takes (1 + down · the one before) / up."""
    total = step = 0.0
    for _ in range(size - 1):
        step = (1 + down * step) / up
        total += step
    return total


def tandem(c):
    """The tandem queue of the Quantitative Verification Benchmark Set, and each state's jobs."""
    a, phase, m = (axis.ravel() for axis in np.mgrid[: c + 1, :2, : c + 1])
    moves = [
        (a < c, 2 * (c + 1), 4.0 * c),
        ((a > 0) & (phase == 0), c + 1, 0.2),
        ((a > 0) & (m < c) & (phase == 0), 1 - 2 * (c + 1), 1.8),
        ((a > 0) & (m < c) & (phase == 1), 1 - 3 * (c + 1), 2.0),
        (m > 0, -1, 4.0),
    ]
    matrix = sparse.csr_array((len(a), len(a)))
    for where, step, rate in moves:
        source = np.flatnonzero(where)
        matrix += sparse.csr_array(
            (np.full(len(source), rate), (source, source + step)), matrix.shape
        )
    exists = (a > 0) | (phase == 0)
    return matrix[exists][:, exists], (a + m)[exists]
