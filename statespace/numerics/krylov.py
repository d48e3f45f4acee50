"""x exp(At) R at many times, from solves with one shifted matrix (shift-and-invert Arnoldi).

The space spanned by x (σ − A)⁻¹, x (σ − A)⁻², ... damps the fast modes first, so the number of
solves depends on how much detail the curve has, and not on how stiff A is.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import linalg

from statespace.arrays import EPSILON, Array, Matrix

#: σ, in units of one over the latest time; and the ratio of the times that one σ serves.
SHIFT, SPAN = 16.0, 16.0
_MOST_ENTRIES = 150_000_000
_NOISE, _AGREEMENT = 2e-13, 1e-13


def exponential(
    solve: Callable[[Array], Array],
    start: Array,
    rewards: Matrix,
    t: Array,
    cumulative: bool,
    allowed: Callable[[Array], Array],
    most: int = 300,
) -> tuple[Array, Array]:
    """The values, or their integrals, and their errors; `solve` applies (σ − A)⁻¹ on the right.

    The space grows until two enlargements in a row change the values by no more than `allowed`.
    """
    most = max(24, min(most, _MOST_ENTRIES // len(start)))
    shift = SHIFT / t[-1]
    norm = np.linalg.norm(start)
    basis = np.empty((most + 1, len(start)))
    small = np.zeros((most + 1, most))
    basis[0] = start / norm
    earned: list[Array] = []
    tries: list[Array] = []
    check = 8
    best = np.zeros((2, len(t), rewards.shape[1]))  # values, and their errors
    best[1] = np.inf

    def rounding() -> Array:
        """A value that has decayed keeps the noise of what it was at first."""
        early = abs(earned[0]) + abs(shift * small[: len(earned[:2]), 0] @ earned[:2])
        return np.asarray(_NOISE * early * (t if cumulative else np.ones(len(t)))[:, None])

    for m in range(1, most + 1):
        earned.append(norm * (basis[m - 1] @ rewards))
        new = solve(basis[m - 1])
        for _ in range(2):
            overlap = basis[:m] @ new
            new = new - overlap @ basis[:m]
            small[:m, m - 1] += overlap
        small[m, m - 1] = np.linalg.norm(new)
        if m == len(start) or small[m, m - 1] * shift < 1e-100:
            found = _of_whole_space(small[:m, :m], shift, t, cumulative, np.array(earned))
            best = np.where(found[1] < best[1], found, best)
            break
        basis[m] = new / small[m, m - 1]
        if m in (check, most):
            check += 4 + m // 6
            with np.errstate(all="ignore"):
                tries.append(_reduced(small[:m, :m], shift, t, cumulative) @ np.array(earned))
                error = abs(np.diff(tries[-3:], axis=0)).sum(axis=0) if len(tries) > 2 else np.inf
            best = np.where(error < best[1], np.broadcast_arrays(tries[-1], error), best)
            if (best[1] <= allowed(best[0])).all():
                break
    # Where it never settled, this is the least of many noisy differences, and so too small.
    return best[0], np.where(best[1] <= allowed(best[0]), 1, 4) * best[1] + rounding()


def _of_whole_space(
    small: Array, shift: float, t: Array, cumulative: bool, earned: Array
) -> tuple[Array, Array]:
    """Values from a space that cannot grow. Their error is rounding, which a shake reveals."""
    shakes = 1 + 8 * EPSILON * np.random.default_rng(0).standard_normal((4, *small.shape))
    value, *shaken = (_reduced(small * by, shift, t, cumulative) @ earned for by in (1, *shakes))
    return value, 1e-10 * abs(value) + 4 * abs(np.array(shaken) - value).max(axis=0)


def _reduced(small: Array, shift: float, t: Array, cumulative: bool) -> Array:
    """(times, m) the coordinates at each time, or their integrals.

    LAPACK balances a lone matrix, which keeps the digits of tiny coordinates, but can cost large
    ones five. It does not balance a pencil. So the first stands where the second bears it out.
    """
    size = len(small)
    balanced = _by_modes(linalg.eig(small), shift, t, cumulative)
    if balanced is not None:
        plain = _by_modes(linalg.eig(small, np.eye(size)), shift, t, cumulative)
        if plain is None:
            return balanced
        rounding = _AGREEMENT * (t[:, None] if cumulative else 1)
        return np.where(abs(balanced - plain) < rounding, balanced, plain)
    bordered = np.zeros((size + 1, size + 1))
    bordered[:size, :size] = shift * np.eye(size) - np.linalg.inv(small)
    bordered[0, size] = 1
    return np.array([linalg.expm(time * bordered)[:size, size if cumulative else 0] for time in t])


def _by_modes(eigen: tuple[Array, Array], shift: float, t: Array, cumulative: bool) -> Array | None:
    """The same from eigenvalues and eigenvectors, or None if those are too near to parallel."""
    roots, vectors = eigen
    weights = np.linalg.lstsq(vectors, np.eye(len(roots))[0], rcond=0)[0]
    if not abs(weights).sum() < 1e7:
        return None
    rates = shift - 1 / roots
    exponents = np.outer(t, rates)
    spurious = (rates.real > 0) & (abs(rates) > shift)  # a fast mode, on the wrong side
    exponents[:, spurious] = -exponents[:, spurious].conj()
    if cumulative:
        modes = np.expm1(exponents + 1e-200) / (exponents + 1e-200) * t[:, None]
    else:
        modes = np.exp(exponents)
    return np.asarray(((modes * weights) @ vectors.T).real)
