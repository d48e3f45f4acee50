"""Mean times in part of a large chain, by sweeps or by elimination, whichever suits it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from statespace.arrays import Array, Matrix
from statespace.errors import MethodError
from statespace.numerics.factors import Factors
from statespace.numerics.sweeps import Stalled, Sweeps

#: Multiplications to spend on each attempt.
_BAND, _FIRST_SWEEPS, _ELIMINATION, _LAST_SWEEPS, _LAST_ELIMINATION = 3e8, 2e9, 2e10, 3e10, 5e11
_SPARSEST = 8


class Occupancy:
    """The mean times before the mask `inside` is left, or before an event of rate `shift`.

    If it is never left, `inside` must be one closed class. See `Sweeps` for `watched`.
    """

    def __init__(
        self,
        moves: Matrix,
        totals: Array,
        inside: Array,
        start: Array,
        rtol: float,
        shift: float = 0.0,
        watched: Array | None = None,
    ) -> None:
        self._moves, self._inside, self._start, self._shift = moves, inside, start, shift
        self._sweeps = Sweeps(moves, totals, inside, shift, rtol, watched)
        between_traps = partial(self._swept, _FIRST_SWEEPS, more_anchors=True)
        elimination = partial(self._eliminated, _ELIMINATION)
        self._attempts: list[Callable[[], Factors | Sweeps | None]] = [between_traps, elimination]
        if moves.nnz <= _SPARSEST * len(inside):  # then an order with little fill is likely
            cheap = partial(self._eliminated, _BAND), partial(self._swept, _FIRST_SWEEPS)
            self._attempts = [*cheap, elimination, between_traps]
        self._attempts += [
            partial(self._swept, _LAST_SWEEPS, to_the_end=True),
            partial(self._eliminated, _LAST_ELIMINATION),
        ]
        self._method: Factors | Sweeps | None = None

    def _eliminated(self, work: float) -> Factors | None:
        rows = self._moves if self._inside.all() else self._moves[self._inside]
        moves = rows if self._inside.all() else rows[:, self._inside]
        return Factors.within(moves, rows @ ~self._inside + self._shift, work)

    def _swept(self, work: float, more_anchors: bool = False, to_the_end: bool = False) -> Sweeps:
        sweeps = max(int(work / (self._moves.nnz + 3 * len(self._inside))), int(work / 1e7))
        self._sweeps.anchor(self._start, sweeps, more_anchors, to_the_end)
        return self._sweeps

    def times(self, start: Array) -> tuple[Array, float, float]:
        """The times from a `start`, as a vector and a factor; and their relative error."""
        while self._method or self._attempts:
            try:
                if not self._method:
                    self._method = self._attempts.pop(0)()
                if isinstance(self._method, Sweeps):
                    return self._method.times(start * self._inside)
                if self._method:
                    times = np.zeros(len(start))
                    times[self._inside], factor, relative = self._method.times(start[self._inside])
                    return times, factor, relative
            except Stalled:
                self._method = None
        raise MethodError(
            "the chain mixes too slowly to be iterated, and is too dense to eliminate"
        )
