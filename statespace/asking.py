"""How a measure is asked: options are checked, a solver is called, and results are dressed."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np

from statespace.arrays import EPSILON, Array
from statespace.errors import MethodError, ModelError, Problems, did_you_mean, shown
from statespace.estimate import Curve, Estimate
from statespace.expressions import DOUBLES, Arithmetic, evaluate, names_in, quantity
from statespace.process import views
from statespace.process.binding import bind
from statespace.process.declaration import Declaration
from statespace.process.parameters import resolve
from statespace.process.process import Process
from statespace.solvers import choice
from statespace.solvers.interface import Answer, Question, Reward

#: R(t), A(t) and totals over (0, t] may stop at this absolute error.
FLOOR = 1e-12
_DOUBLE_DIGITS = 15
_GUARD_DIGITS = 15


class Options(TypedDict, total=False):
    """What every measure accepts."""

    method: str
    rtol: float | None
    digits: int | None
    seed: int | None
    runs: int | None
    seconds: float
    executor: Executor | None


class Found(NamedTuple):
    """A result, at the distinct `times` in order; `shape` indexes them as the user gave them."""

    result: choice.Result
    times: Array | None
    shape: Any


class Asking:
    """One call of a measure: the process in the arithmetic that its method needs, and options."""

    def __init__(self, declaration: Declaration | None, process: Process, options: Options) -> None:
        self.process, self._declaration, self._options = process, declaration, dict(options)
        self._arithmetic = DOUBLES

    def with_options(self, options: Options) -> Asking:
        """This call, for a measure with these options."""
        _check(options)
        self._options = dict(options)
        return self

    def rebind(self, arithmetic: Arithmetic) -> None:
        """Go on in another arithmetic, in which the decimals that the user wrote are exact."""
        self._arithmetic = arithmetic
        if self._declaration is not None:
            self.process = bind(self._declaration, arithmetic)

    def number(self, value: object, role: str) -> Any:
        """A number that the user gave with the question. It may use the model's parameters."""
        try:
            given = quantity(value)
            params = self._declaration.params if self._declaration else {}
            values = resolve(params, self._arithmetic, Problems()) if names_in(given) else {}
            for name in sorted(names_in(given) - values.keys()):
                raise ModelError(f"parameter {name!r} has no value.{did_you_mean(name, values)}")
            return evaluate(given, values, self._arithmetic)
        except ModelError as error:
            raise ModelError(f"{role}: {error}") from None

    def prices(self, given: Mapping[Any, Any] | None, role: str) -> dict[Any, Any]:
        """The amounts of `per_time` or `per_event`, as numbers."""
        if given is not None and not isinstance(given, Mapping):
            raise ModelError(f"{role} must map selections to amounts, not be {shown(given)}.")
        return {
            of: self.number(price, f"{role}[{shown(of)}]") for of, price in (given or {}).items()
        }

    def ask(
        self,
        question: Question,
        reward: Reward,
        t: Any = None,
        *,
        view: Callable[[Process], views.View] = views.whole,
        atol: float = 0.0,
        tighter: float = 1.0,
    ) -> Found:
        """Put one of the four questions about a view of the process."""
        options: dict[str, Any] = {"method": "auto", "rtol": None} | self._options
        times, shape = (None, None) if question in ("long_run", "until_failure") else _times(t)
        seen = view(self.process)
        earned = reward.seen_in(seen)
        result = choice.answer(
            seen.process, question, earned, times, atol=atol, tighter=tighter, **options
        )
        return Found(result, times, shape)

    def ratio(self, top: Found, bottom: Found, meaningless: str) -> Found:
        """One result over another, both asked with ``tighter=0.5``."""
        (x, dx, caveat), (y, dy, other) = top.result.answer, bottom.result.answer
        if ((y == 0) & (dy == 0) & (x == 0) & (dx == 0)).any():
            raise ModelError(meaningless)
        with np.errstate(all="ignore"):
            value = np.where(y == 0, np.inf, x / np.where(y == 0, 1, y))
            rounding = EPSILON if self._arithmetic is DOUBLES else 0
            spread = np.where(y > dy, (dx + value * dy) / np.where(y > dy, y - dy, 1), np.inf)
            error = np.where(((y == 0) & (dy == 0)) | (x == np.inf), 0, spread + rounding * value)
            allowed = (top.result.allowed + value * bottom.result.allowed) / np.where(y == 0, 1, y)
        allowed = np.where(y == 0, 1, 1.01 * allowed)
        result = choice.Result(Answer(value, error, caveat or other), bottom.result.method, allowed)
        return bottom._replace(result=result)

    def dressed(self, found: Found, name: str, most: float | Literal["signed"] = math.inf) -> Any:
        """One reward's result as an `Estimate` or a `Curve`, from 0 to `most` unless signed."""
        value, error = (part[..., 0] for part in self.columns(found, name, most))
        if value.dtype == object:
            return value[()]
        if value.ndim == 0:
            return Estimate(float(value), float(error), found.result.method)
        return Curve(value, np.asarray(found.times)[found.shape], error, found.result.method, name)

    def columns(
        self, found: Found, name: str, most: float | Literal["signed"]
    ) -> tuple[Array, Array]:
        """The values and errors at the times as given. A missed tolerance is warned of."""
        choice.warn_if_missed(found.result, name, found.times)
        value, error, _ = found.result.answer
        if (self._options.get("digits") or 0) <= _DOUBLE_DIGITS:  # type: ignore[operator]
            rounding = EPSILON * (value.dtype == object)
            value, error = value.astype(float), error.astype(float)
            error = error + rounding * abs(np.nan_to_num(value, posinf=0))
            value = value if most == "signed" else np.clip(value, 0, most)
        return (value, error) if found.times is None else (value[found.shape], error[found.shape])


@contextmanager
def asking(declaration: Declaration | None, process: Process, options: Options) -> Iterator[Asking]:
    """Check the options, and keep mpmath's precision raised for as long as Talbot needs it."""
    _check(options)
    if None in process.missing:
        raise ModelError(process.missing[None])
    call = Asking(declaration, process, options)
    if options.get("method") != "talbot":
        yield call
        return
    import mpmath

    from statespace.multiprecision import MULTIPRECISION

    with mpmath.workdps((options.get("digits") or _DOUBLE_DIGITS) + _GUARD_DIGITS):
        call.rebind(MULTIPRECISION)
        yield call


def _check(options: Mapping[str, Any]) -> None:
    for name in options.keys() - Options.__annotations__.keys():
        hint = did_you_mean(name, Options.__annotations__)
        raise TypeError(f"a measure takes no argument {name!r}.{hint}")
    ranges: dict[str, tuple[Any, float, float, str]] = {
        "rtol": (Real, 0, 1, "a number between 0 and 1"),
        "seconds": (Real, 0, math.inf, "a positive number"),
        "runs": (Integral, 1, 2**62, "a whole number, 2 or more"),
        "digits": (Integral, 0, 10_001, "a whole number from 1 to 10,000"),
        "seed": (Integral, -1, math.inf, "a whole number, 0 or more"),
    }
    for name, (kind, low, high, wanted) in ranges.items():
        value: Any = options.get(name)
        if value is not None and not (isinstance(value, kind) and low < value < high):
            raise ModelError(f"{name} must be {wanted}, not {shown(value)}.")
    if options.get("digits") is not None and options.get("method") != "talbot":
        raise MethodError("digits applies only to method='talbot'. Other methods take rtol.")


def _times(t: Any) -> tuple[Array, Array]:
    try:
        if t is None or np.iscomplexobj(t) or isinstance(t, str | bool):
            raise TypeError
        times = np.asarray(list(t) if isinstance(t, Iterator) else t, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"t must be a number or an array of numbers, not {shown(t)}.") from None
    if (wrong := ~((times >= 0) & np.isfinite(times))).any():
        value = times[wrong].flat[0]
        hint = " For the long run, leave t out." if value == math.inf else ""
        raise ModelError(f"t must be finite and not negative, but is {value:g}.{hint}")
    distinct, shape = np.unique(times + 0.0, return_inverse=True)
    return distinct, shape.reshape(times.shape)
