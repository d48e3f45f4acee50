"""A small Markov model at many points at once: each number of the process is an array of cases.

Only limits and totals are done so. A point at which anything is out of the ordinary, such as a
rate that is zero or negative, is marked, and left to be solved on its own.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import partial, reduce
from typing import Any

import numpy as np

from statespace.arrays import Array
from statespace.asking import Asking
from statespace.distributions.continuous import Exponential
from statespace.distributions.discrete import SUM_TOLERANCE
from statespace.errors import Problems, StatespaceError
from statespace.expressions import Arithmetic, Quantity, evaluate, names_in, quantity
from statespace.model import Model, Redirected, parts_of
from statespace.numerics import elimination, reduction
from statespace.process import views
from statespace.process.binding import bind
from statespace.process.declaration import Declaration
from statespace.process.numbers import Numbers, Place
from statespace.process.parameters import resolve
from statespace.solvers.interface import Question, Reward
from statespace.studies.measures import Call

_MOST_STATES = 100


class _Unsuited(Exception):
    """This model or measure must be solved point by point."""


class _Cases:
    """An array that NumPy and the binder take for one number, which is not zero."""

    def __init__(self, values: Any) -> None:
        self.values = values


def _values(number: Any) -> Any:
    return number.values if isinstance(number, _Cases) else np.float64(number)


def _lifted(function: Callable[..., Any]) -> Callable[..., Any]:
    def lifted(*operands: Any) -> Any:
        if any(isinstance(operand, np.ndarray) for operand in operands):
            return NotImplemented
        result = function(*map(_values, operands))
        return _Cases(result) if np.ndim(result) else result

    return lifted


for _name in ("add", "sub", "mul", "truediv"):
    _operation = _lifted(getattr(operator, _name))
    setattr(_Cases, f"__{_name}__", _operation)
    setattr(_Cases, f"__r{_name}__", lambda self, other, f=_operation: f(other, self))
setattr(_Cases, "__neg__", _lifted(operator.neg))  # noqa: B010

_CASES = Arithmetic(
    float,
    {name: _lifted(getattr(np, name)) for name in ("exp", "log", "sqrt")}
    | {"pow": _lifted(np.power), "gamma": math.gamma}
    | {
        "min": _lifted(lambda *x: reduce(np.minimum, x)),
        "max": _lifted(lambda *x: reduce(np.maximum, x)),
    },
)


class _Watchful(Numbers):
    """Clears `usual` wherever a number would be refused, or would change the graph."""

    def __init__(self, usual: Array, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._usual = usual

    def _require(self, number: Any, holds: Callable[[Any], Any]) -> Any:
        self._usual &= holds(_values(number))
        return number

    def of(self, value: Quantity, place: Place, reward: str | None = None) -> Any:
        number = super().of(value, place, reward)
        return (
            self._require(number, np.isfinite)
            if isinstance(number, _Cases) or not reward
            else number
        )

    def rate(self, value: Quantity, place: Place) -> Any:
        return self._require(self.of(value, place), lambda x: x > 0 if np.ndim(x) else x >= 0)

    def probability(self, value: Quantity | None, place: Place) -> Any:
        return self._require(self.rate(1.0 if value is None else value, place), lambda x: x <= 1)

    def shares(self, probs: Sequence[Any], place: Place, whose: str) -> list[Any]:
        self._require(sum(probs), lambda total: abs(total - 1) <= SUM_TOLERANCE)
        return super().shares(probs, place, whose)

    def family(self, family: Any, place: Place) -> Any:
        if not isinstance(family, Exponential) or (law := super().family(family, place)) is None:
            raise _Unsuited
        self._require(law._exponential_rate(), lambda x: (x > 0) & np.isfinite(x))
        return law


class _Together(Asking):
    """Answers with an array of cases."""

    def __init__(self, declaration: Declaration, points: Mapping[str, Array], usual: Array) -> None:
        given = {name: _Cases(values) for name, values in points.items()}
        self._values = resolve(declaration.params, _CASES, Problems(), given)
        for value in self._values.values():
            usual &= np.isfinite(_values(value))
        if any(names_in(edge.priority) for edge in declaration.edges):
            raise _Unsuited
        process = bind(declaration, _CASES, self._values, reader=partial(_Watchful, usual))
        if None in process.missing:
            raise _Unsuited
        super().__init__(declaration, process, {})

    def number(self, value: object, role: str) -> Any:
        if (role == "discount" and value != 0) or not names_in(
            given := quantity(value)
        ) <= self._values.keys():
            raise _Unsuited
        return evaluate(given, self._values, _CASES)

    def ask(
        self,
        question: Question,
        reward: Reward,
        t: Any = None,
        *,
        view: Any = views.whole,
        **_: Any,
    ) -> Any:
        if t is not None or self._options.keys() - {"seed"}:
            raise _Unsuited
        process = (seen := view(self.process)).process
        earned = reward.seen_in(seen).rates(process)[:, 0]
        rows: dict[Hashable, reduction.Row] = {}
        for state in range(process.size):
            rows[state] = row = reduction.Row({}, {reduction.TIME: 1.0})
            if earned[state] != 0:
                row.carried[reduction.EARNED] = _values(earned[state])
            for edge in process.edges_of(state):
                target = int(process.target[edge])
                row.moves[target] = row.moves.get(target, 0) + _values(process.rate[edge])
        initial: dict[Hashable, Any] = {
            s: _values(p) for s, p in enumerate(process.initial) if p != 0
        }
        found = (reduction.average if question == "long_run" else reduction.total)(
            rows, initial, reduction.reduced
        )
        return math.inf if found is None else found

    def ratio(self, top: Any, bottom: Any, meaningless: str) -> Any:
        return np.divide(top, bottom)

    def dressed(self, found: Any, name: str, most: Any = math.inf) -> Any:
        return found if most == "signed" else np.minimum(found, most)


def in_one_batch(
    model: Model, measures: Sequence[Callable[[Model], Any]], points: Mapping[str, Array]
) -> tuple[Array, float]:
    """(points, measures) values, NaN where they are still to be found; and their relative error."""
    declaration, process = parts_of(model)
    usual = np.ones(len(next(iter(points.values()))), dtype=bool)
    values = np.full((len(usual), len(measures)), np.nan)
    if declaration is None or process.size > _MOST_STATES:
        return values, 0.0
    with np.errstate(all="ignore"):
        try:
            together = Redirected(_Together(declaration, points, usual))
        except (_Unsuited, StatespaceError, ArithmeticError):
            return values, 0.0
        for column, measure in enumerate(measures):
            with suppress(_Unsuited, StatespaceError, ArithmeticError):
                if isinstance(measure, Call):
                    values[:, column] = found = measure(together)
                    if np.ndim(found):  # an overflow or underflow on the way shows at the end
                        values[~((abs(found) > 1e-250) & (abs(found) < 1e250)), column] = np.nan
    values[~usual] = np.nan
    return values, elimination.relative_error(process.size)
