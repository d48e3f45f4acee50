"""The four questions for a continuous-time Markov chain."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from statespace.arrays import Array
from statespace.errors import listed
from statespace.numerics import elimination
from statespace.numerics.propagator import Propagator
from statespace.solvers.interface import Answer, Goal, Question, Reward, Solver


class Markov(Solver):
    """Subtraction-free elimination for limits and totals, and `Propagator` for curves."""

    def obstacle(self, question: Question) -> str | None:
        if self.process.kind == "markov":
            return None
        names = listed(clock.name for clock in self.process.used_clocks.values())
        return f"these clocks are not memoryless and independent: {names}"

    @cached_property
    def _moves(self) -> Array:
        moves: Array = self.process.matrix(self.process.rate).toarray()
        np.fill_diagonal(moves, 0)
        return moves

    @cached_property
    def _propagator(self) -> Propagator:
        return Propagator(self._moves)

    @cached_property
    def _limit(self) -> Array:
        limit = np.zeros(self.process.size)
        for states, weight, shares in elimination.limit_classes(self._moves, self.process.initial):
            limit[states] = weight * shares
        return limit

    def long_run(self, reward: Reward, goal: Goal) -> Answer:
        value = self._limit @ reward.rates(self.process)
        return Answer(value, value * elimination.relative_error(self.process.size))

    def until_failure(self, reward: Reward, goal: Goal) -> Answer:
        rates = reward._replace(per_time=reward.dense()).rates(self.process)
        value = elimination.total_reward(self._moves, self.process.initial, rates)
        finite = np.where(np.isinf(value), 0, value)
        return Answer(value, finite * elimination.relative_error(self.process.size))

    def at(self, reward: Reward, t: Array, goal: Goal) -> Answer:
        shares = self._propagator.at(self.process.initial[None], t)[:, 0]
        errors = shares * self._propagator.relative_error(t[:, None], shares)
        rates = reward.rates(self.process)
        return Answer(shares @ rates, errors @ rates)

    def up_to(self, reward: Reward, t: Array, goal: Goal) -> Answer:
        rates = reward._replace(per_time=reward.dense()).rates(self.process)
        value = self._propagator.accumulated(self.process.initial[None], t, rates)[:, 0]
        return Answer(value, value * self._propagator.relative_error(t[:, None], np.full(1, 0.1)))
