"""Copulas: how the clocks of a dependence group are correlated, whatever their own laws."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from statespace import syntax
from statespace.arrays import Array
from statespace.distributions.family import Family, Value, from_call
from statespace.errors import ModelError, shown


class Copula(Family):
    """The joint law of uniform variables U_i. Clock i takes the time ``law_i.ppf(U_i)``."""

    def _check(self) -> None:
        self._require_numbers(*self._values)
        self._check_for(2)

    def _check_for(self, count: int) -> None:
        """Raise a `ModelError` unless this is a copula of `count` variables."""


class Independent(Copula):
    """No dependence at all."""

    _family = "independent"

    def __init__(self) -> None:
        super().__init__()


class FGM(Copula):
    """Farlie-Gumbel-Morgenstern, with the coefficient `alpha` for every subset of two or more."""

    _family = "fgm"

    def __init__(self, alpha: Value) -> None:
        super().__init__(alpha=alpha)

    def _check_for(self, count: int) -> None:
        subsets = 2**count - count - 1
        low, high = -1 / subsets, 1 / (count - 1)
        self._require(
            low <= self._values["alpha"] <= high,
            f"for {count} clocks alpha must lie from {low:.6g} to {high:.6g}",
        )


class Downton(Copula):
    """The copula of Downton's exponential law, whose lives have correlation `r`."""

    _family = "downton"

    def __init__(self, r: Value) -> None:
        super().__init__(r=r)

    def _check_for(self, count: int) -> None:
        self._require(0 <= self._values["r"] < 1, "r must lie in [0, 1)")


class Gaussian(Copula):
    """The normal copula. `rho` is one correlation for all pairs, or the whole matrix."""

    _family = "gaussian"

    def __init__(self, rho: Value | Iterable[Iterable[Value]]) -> None:
        super().__init__(rho=rho)

    def _check(self) -> None:
        rho = self._values["rho"]
        self._check_for(len(rho) if isinstance(rho, tuple) else 2)

    def _correlation(self, count: int) -> Array:
        rho = self._values["rho"]
        if isinstance(rho, tuple):
            return np.array(rho, dtype=float)
        return np.where(np.eye(count, dtype=bool), 1.0, rho)

    def _check_for(self, count: int) -> None:
        rho = self._values["rho"]
        if not isinstance(rho, tuple):
            low = -1 / (count - 1)
            self._require(low < rho < 1, f"for {count} clocks rho must lie in ({low:.6g}, 1)")
            return
        square = len(rho) == count and all(np.shape(row) == (count,) for row in rho)
        self._require(square and count > 1, f"rho must be a {count} by {count} matrix")
        matrix = self._correlation(count)
        self._require(np.allclose(matrix, matrix.T, rtol=0, atol=1e-12), "rho must be symmetric")
        self._require(abs(np.diagonal(matrix) - 1).max() < 1e-12, "rho must have 1 on its diagonal")
        self._require(np.linalg.eigvalsh(matrix)[0] > 1e-14, "rho is not positive definite")


class Clayton(Copula):
    """Clayton's copula, in which short times go together; more so as `theta` grows."""

    _family = "clayton"

    def __init__(self, theta: Value) -> None:
        super().__init__(theta=theta)

    def _check_for(self, count: int) -> None:
        self._require(self._values["theta"] > 0, "theta must lie in (0, inf)")


def as_copula(value: object) -> Copula:
    """The copula that a user's object or text stands for."""
    if isinstance(value, Copula):
        return value
    if not isinstance(value, str):
        raise ModelError(f"{shown(value)} is not a copula.")

    def nested(node: syntax.Node) -> None:
        raise ModelError(f"{shown(syntax.written(node))} is not a number.")

    classes = (Independent, FGM, Downton, Gaussian, Clayton)
    return from_call(syntax.parse(value), classes, "copula", nested)
