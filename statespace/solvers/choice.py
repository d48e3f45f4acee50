"""The one place that chooses a solver, and that holds its answer to the tolerance."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import TINY, Array
from statespace.errors import AccuracyWarning, MethodError, did_you_mean, listed, shown, warn
from statespace.process.process import Process
from statespace.solvers.interface import Answer, Goal, Question, Reward, Solver

#: Each method's class, in `statespace.solvers.<method>`. It is imported when first needed.
METHODS = {
    "markov": "Markov",
    "regenerative": "Regenerative",
    "phases": "Phases",
    "joint": "Joint",
    "ages": "Ages",
    "simulation": "Simulation",
    "talbot": "Talbot",
}
_DETERMINISTIC = ("markov", "regenerative", "phases", "joint", "ages")
#: Near break-even, a profit is held to rtol of this share of its gains and losses together.
_LEAST_SHARE = 1e-3
_ROUGH, _SEEN_BY_SIMULATION = 2e-3, 1e-7


class Result(NamedTuple):
    """An answer, the method that gave it, and the error that would have met the tolerance."""

    answer: Answer
    method: str
    allowed: Array

    @property
    def ratios(self) -> Array:
        """The ratio of each error to what is allowed."""
        with np.errstate(all="ignore"):
            ratios = np.asarray(self.answer.error / (self.allowed + TINY), dtype=float)
        return np.where(np.isnan(ratios), np.inf, ratios)

    @property
    def excess(self) -> float:
        """The greatest of the `ratios`."""
        return float(self.ratios.max(initial=0))

    @property
    def is_rough(self) -> bool:
        """Whether the error is so large beside the greatest value that simulation may do better."""
        value, error, _ = self.answer
        greatest = np.nan_to_num(abs(value), posinf=0).max()
        return bool(greatest > _SEEN_BY_SIMULATION and not error.max() <= _ROUGH * greatest)


def solver_for(process: Process, method: str) -> Solver:
    """The solver of a method, set up on a process once."""
    if method not in process.cache:
        module = import_module(f"statespace.solvers.{method}")
        process.cache[method] = getattr(module, METHODS[method])(process)
    solver: Solver = process.cache[method]
    return solver


def answer(
    process: Process,
    question: Question,
    reward: Reward,
    t: Array | None,
    method: str,
    rtol: float | None,
    tighter: float = 1.0,
    **spending: Any,
) -> Result:
    """Put a question to the method named, or to the best that applies.

    "auto" takes the first deterministic method that meets the tolerance, or else the one that
    comes nearest. It simulates only if none of them gives three digits. `tighter` scales rtol.
    """
    spending = {key: value for key, value in spending.items() if value is not None}

    def attempt(name: str) -> Result:
        solver = solver_for(process, name)
        if obstacle := solver.obstacle(question):
            raise MethodError(obstacle)
        if (t is not None and not len(t)) or (name == "simulation" and reward.is_nothing):
            nothing = np.zeros((reward.columns,) if t is None else (len(t), reward.columns))
            return Result(Answer(nothing, nothing), name, nothing)
        # Only a general model is held to a solver's looser default, unless that solver is named.
        strict = method == "auto" and process.kind != "general"
        usual = Solver.default_rtol if strict else solver.default_rtol
        goal = Goal(tighter * (usual if rtol is None else rtol), **spending)
        if name == "simulation" and strict:
            found = _ask(
                solver, question, reward, t, replace(goal, rtol=max(goal.rtol, solver.default_rtol))
            )
            return Result(found, name, goal.allowed(found.value))
        if name == "simulation":  # which has a caveat exactly when the user must be warned
            goal = replace(goal, rtol=0, atol=0) if rtol is None and goal.runs else goal
            found = _ask(solver, question, reward, t, goal)
            limit = goal.allowed(np.nan_to_num(found.value, posinf=0, neginf=0))
            limit *= (found.error > limit).any()
            return Result(found, name, limit if found.caveat else 2 * found.error)
        return _signed(solver, name, question, reward, t, goal)

    if method == "auto":
        return _best(attempt, _in_order(process, question))
    if method not in METHODS:
        hint = did_you_mean(method, METHODS) or f" There are 'auto', {listed(METHODS)}."
        raise MethodError(f"unknown method {shown(method)}.{hint}")
    try:
        return attempt(method)
    except MethodError as error:
        others = listed(name for name in _applicable(process, question) if name != method)
        reason = str(error).removesuffix(".")
        raise MethodError(
            f"method {method!r} does not apply: {reason}. Use 'auto', or one of: {others}."
        ) from None


def _in_order(process: Process, question: Question) -> Iterator[str]:
    """The deterministic methods that apply, those that would be slow last."""
    slow = []
    for name in _DETERMINISTIC[: 1 if process.kind == "markov" else None]:
        if not (solver := solver_for(process, name)).obstacle(question):
            if solver.is_slow(question):
                slow.append(name)
            else:
                yield name
    yield from slow


def _best(attempt: Callable[[str], Result], names: Iterator[str]) -> Result:
    results: list[Result] = []
    for name in names:
        try:
            results.append(attempt(name))
        except MethodError:
            continue
        if results[-1].excess <= 1 or name in ("markov", "phases"):
            return results[-1]
    if all(result.is_rough for result in results):
        results.append(attempt("simulation"))
    return min(results, key=lambda result: np.nan_to_num(result.answer.error, nan=np.inf).max())


def _applicable(process: Process, question: Question) -> Iterator[str]:
    if process.rate.dtype == float:
        yield from _in_order(process, question)
    elif process.kind != "general":
        yield "regenerative"
    yield "simulation"


def _ask(solver: Solver, question: Question, reward: Reward, t: Array | None, goal: Goal) -> Answer:
    found: Answer = getattr(solver, question)(reward, *(() if t is None else (t,)), goal)
    return found


def _signed(
    solver: Solver, name: str, question: Question, reward: Reward, t: Array | None, goal: Goal
) -> Result:
    """Ask for gains and losses apart, since solvers rely on there being no cancellation."""
    parts = [part for part in reward if isinstance(part, np.ndarray)]
    if not any((part < 0).any() for part in parts):
        found = _ask(solver, question, reward, t, goal)
        return Result(found, name, goal.allowed(found.value))
    apart = Reward(*(np.hstack([part * (part > 0), -part * (part < 0)]) for part in parts))
    asked = goal
    for _ in range(2):
        value, error, caveat = _ask(solver, question, apart, t, asked)
        gains, losses = np.split(value, 2, axis=-1)
        net = Answer(gains - losses, sum(np.split(error, 2, axis=-1)), caveat)  # type: ignore[arg-type]
        allowed = goal.allowed(np.maximum(abs(net.value), _LEAST_SHARE * (gains + losses)))
        result = Result(net, name, allowed)
        if result.excess <= 1:
            break
        share = float(np.min(allowed / goal.allowed(gains + losses)))
        asked = replace(goal, rtol=goal.rtol * share / 2, atol=goal.atol / 2)
    return result


def warn_if_missed(result: Result, measure: str, t: Array | None) -> None:
    """Issue an `AccuracyWarning` if an answer has missed its tolerance."""
    if result.excess <= 1:
        return
    value, error, caveat = result.answer
    worst = np.unravel_index(np.argmax(result.ratios), value.shape)
    where = "" if t is None else f" at t = {float(t[worst[0]]):g}"
    warn(
        f"{measure}{where} is {float(value[worst]):.6g} ± {float(error[worst]):.2g} by method "
        f"{result.method!r}. {caveat or 'That misses the tolerance.'}",
        AccuracyWarning,
    )
