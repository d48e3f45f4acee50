"""Two overlapping clocks: solve on finer and finer grids until the answers agree."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from statespace.arrays import Array
from statespace.errors import MethodError, shown
from statespace.numerics import krylov
from statespace.numerics.times import bands
from statespace.process import expansion
from statespace.process.process import Process
from statespace.progress import progress
from statespace.solvers.ages import cells
from statespace.solvers.ages.coincidences import blurred_jump, coincidence
from statespace.solvers.ages.grid import Grid
from statespace.solvers.ages.synchronised import synchronised
from statespace.solvers.interface import Answer, Goal, OnView, Question, Reward, Solver
from statespace.solvers.regenerative import Regenerative

#: The coarsest level serves only a tolerance that is this rough.
_LEVELS, _ROUGH = range(-2, 9), 5e-4
_MOST_UNKNOWNS, _MOST_PHASES = 500_000, 200
_CAVEAT = (
    "The finest grid of the clocks' ages was not enough: the value may lie beside a kink, or be "
    "far down a tail. method='simulation' gives a second opinion."
)


class Ages(Solver):
    """At most two independent clocks with an age; or any number of fixed ones that stay in step."""

    default_rtol = 1e-5

    def __init__(self, process: Process) -> None:
        super().__init__(process)
        self._grids: dict[int, Grid] = {}

    @cached_property
    def _in_step(self) -> OnView | None:
        view = synchronised(self.process) if self.process.kind == "general" else None
        return view and OnView(Regenerative, view)

    def obstacle(self, question: Question) -> str | None:
        process = self.process
        if reason := process.dependent_clocks():
            return reason
        if self._in_step:
            return None
        for state in sorted({*process.running, *process.paused}):
            if len(held := process.held(state)) > 2:
                where = shown(process.states[state])
                return (
                    f"more than two clocks hold an age in state {where}: {process.names_of(held)}"
                )
        for name, law in process.used_clocks.values():
            if not 0 < law.mean() < math.inf:
                return f"the mean of clock {name!r} is {law.mean():g}"
        return coincidence(process)

    def _grid(self, level: int, shortest: float) -> Grid | None:
        """The grid of a level, which resolves the time `shortest` too; None if it is too large."""
        process = self.process
        laws = {c: clock.law for c, clock in process.used_clocks.items()}
        early = [
            float(law.ppf(min(0.2 * 0.4**level, 0.5))) or law.mean() / 10 for law in laws.values()
        ]
        fastest = process.by_state(process.rate).max() + 1e-300
        finest = min(*early, 0.7**level / fastest, math.inf)
        usual = finest <= shortest * 0.7**level
        if usual and level in self._grids:
            return self._grids[level]
        finest = min(finest, shortest * 0.7**level)
        meshes = {c: cells.mesh(law, finest, level) for c, law in laws.items()}
        counts = {c: cells.NODES * (len(edges) - 1) for c, edges in meshes.items()}
        widest = max(math.prod(counts[c] for c in process.held(s)) for s in range(process.size))
        if expansion.size(process, counts) > _MOST_UNKNOWNS or widest > _MOST_PHASES**2:
            return None
        grid = Grid(process, {c: cells.as_phases(laws[c], edges) for c, edges in meshes.items()})
        return self._grids.setdefault(level, grid) if usual else grid

    def _refined(
        self, solve: Callable[[Grid], tuple[Array, Array]], goal: Goal, shortest: float = math.inf
    ) -> Answer:
        values: list[Array] = []
        noise: list[Array] = []
        best = None
        with progress("Refining the grid of ages") as advance:
            for level in _LEVELS[1:] if goal.rtol < _ROUGH else _LEVELS:
                if (grid := self._grid(level, shortest)) is None:
                    break
                value, error = solve(grid)
                values = [*values[-3:], value]
                noise = [*noise[-1:], error]
                if len(values) >= 3:
                    caution = 3 if level < 1 else 1  # coarse grids are erratic
                    latest = Answer(value, caution * _error(values, noise), _CAVEAT)
                    best = latest if best is None else _better(best, latest, goal)
                    if (best.error <= goal.allowed(best.value)).all():
                        break
                advance((level + 2) / len(_LEVELS))
        if best is None:
            raise MethodError("its states and ages make too large a grid")
        return best

    def long_run(self, reward: Reward, goal: Goal) -> Answer:
        if self._in_step:
            return self._in_step.ask("long_run", reward, None, goal)
        return self._refined(lambda grid: (grid.long_run(reward), np.zeros(1)), goal)

    def until_failure(self, reward: Reward, goal: Goal) -> Answer:
        if self._in_step:
            return self._in_step.ask("until_failure", reward, None, goal)
        reward.refuse_events_at_start(self.process)
        value, error, _ = self._refined(
            lambda grid: (grid.until_failure(reward), np.zeros(1)), goal
        )
        # A total is one over a chance of failure, so if that may be zero, the total has no bound.
        return Answer(abs(value), np.where(error > abs(value) / 2, np.inf, error), _CAVEAT)

    def at(self, reward: Reward, t: Array, goal: Goal) -> Answer:
        if self._in_step:
            return self._in_step.ask("at", reward, t, goal)
        return self._curve(reward, t, goal, cumulative=False)

    def up_to(self, reward: Reward, t: Array, goal: Goal) -> Answer:
        if self._in_step:
            return self._in_step.ask("up_to", reward, t, goal)
        reward.refuse_events_at_start(self.process)
        return self._curve(reward, t, goal, cumulative=True)

    def _curve(self, reward: Reward, t: Array, goal: Goal, cumulative: bool) -> Answer:
        if reason := blurred_jump(self.process, t):
            raise MethodError(reason)
        value, error = np.zeros((2, len(t), reward.columns))
        later = np.flatnonzero(t > 0)
        if t[0] == 0 and not cumulative:
            value[0] = reward.rate_at_start(self.process)
        for band in (later[group] for group in bands(t[later], krylov.SPAN)):
            solve = partial(Grid.curve, reward=reward, t=t[band], cumulative=cumulative, goal=goal)
            value[band], error[band], _ = self._refined(solve, goal, t[band[0]])
        return Answer(value, error, _CAVEAT)


def _better(coarser: Answer, finer: Answer, goal: Goal) -> Answer:
    """A coarser value that met the goal stands, unless the finer one belies it or does better."""
    agrees = abs(coarser.value - finer.value) <= coarser.error + finer.error
    keep = agrees & (coarser.error < finer.error) & (coarser.error <= goal.allowed(coarser.value))
    value, error = np.where(keep, coarser[:2], finer[:2])
    return Answer(value, error, finer.caveat)


def _error(values: list[Array], noise: list[Array]) -> Array:
    """The error of the last of three or four values, from how they converge."""
    finite = np.nan_to_num(values, posinf=0, nan=np.nan)
    *first, earlier, later = abs(np.diff(finite, axis=0))
    # The change before the last may have been small by luck.
    before = np.max([earlier, *(change / 4 for change in first)], axis=0)
    with np.errstate(all="ignore"):
        ratio = np.minimum(np.maximum(later - sum(noise), 0) / (before + 1e-300), 0.9)
    error = 2 * np.maximum(later * np.maximum(1, ratio / (1 - ratio)), earlier / 3) + 2 * noise[-1]
    return np.asarray(np.nan_to_num(error, nan=np.inf, posinf=np.inf) + 1e-12 * abs(finite[-1]))
