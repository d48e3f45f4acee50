"""The four questions for a continuous-time Markov chain."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from statespace.arrays import Array
from statespace.errors import listed
from statespace.solvers.interface import Answer, Goal, Question, Reward, Solver
from statespace.solvers.markov.dense import DenseChain

if TYPE_CHECKING:
    from statespace.solvers.markov.large import SparseChain

#: Up to here, dense work takes less time than loading the compiled loops.
MOST_DENSE_STATES = 800


class Markov(Solver):
    """Turns rewards into rates for each state, and hands them to the chain that suits its size."""

    def obstacle(self, question: Question) -> str | None:
        if self.process.kind == "markov":
            return None
        names = listed(clock.name for clock in self.process.used_clocks.values())
        return f"these clocks are not memoryless and independent: {names}"

    @cached_property
    def _chain(self) -> DenseChain | SparseChain:
        process = self.process
        moves = process.matrix(process.rate)
        if process.has_self_loops:
            moves = process.matrix(process.rate * (process.source != process.target))
        if self.process.size <= MOST_DENSE_STATES:
            return DenseChain(moves, self.process.initial)
        from statespace.solvers.markov.large import SparseChain

        return SparseChain(moves, self.process.initial)

    def _dense_rates(self, reward: Reward) -> Array:
        rates: Array = reward._replace(per_time=reward.dense()).rates(self.process)
        return rates

    def long_run(self, reward: Reward, goal: Goal) -> Answer:
        return self._chain.long_run(reward.rates(self.process), goal)

    def until_failure(self, reward: Reward, goal: Goal) -> Answer:
        return self._chain.until_failure(self._dense_rates(reward), goal)

    def at(self, reward: Reward, t: Array, goal: Goal) -> Answer:
        return self._chain.curve(reward.rates(self.process), t, False, goal)

    def up_to(self, reward: Reward, t: Array, goal: Goal) -> Answer:
        return self._chain.curve(self._dense_rates(reward), t, True, goal)
