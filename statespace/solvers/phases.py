"""Erlang and phase-type clocks, however many, solved exactly as one Markov chain."""

from __future__ import annotations

from functools import cached_property

from statespace.arrays import Array
from statespace.process import expansion
from statespace.process.views import View
from statespace.solvers.interface import Answer, Goal, Question, Reward, Solver
from statespace.solvers.markov import Markov

_MOST_STATES = 2_000_000


class Phases(Solver):
    """Hands every question to the Markov solver, on the chain of states and phases."""

    def obstacle(self, question: Question) -> str | None:
        return expansion.why_not(self.process, _MOST_STATES)

    @cached_property
    def _view(self) -> View:
        return expansion.expanded(self.process)

    @cached_property
    def _markov(self) -> Markov:
        return Markov(self._view.process)

    def long_run(self, reward: Reward, goal: Goal) -> Answer:
        return self._markov.long_run(reward.seen_in(self._view), goal)

    def at(self, reward: Reward, t: Array, goal: Goal) -> Answer:
        return self._markov.at(reward.seen_in(self._view), t, goal)

    def up_to(self, reward: Reward, t: Array, goal: Goal) -> Answer:
        return self._markov.up_to(reward.seen_in(self._view), t, goal)

    def until_failure(self, reward: Reward, goal: Goal) -> Answer:
        return self._markov.until_failure(reward.seen_in(self._view), goal)
