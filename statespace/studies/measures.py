"""A measure as studies take it: a function of a model, or text such as ``availability(t=100)``."""

from __future__ import annotations

import ast
import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

from statespace.asking import Options
from statespace.errors import ModelError, did_you_mean, listed, shown
from statespace.model import Model, parts_of

Measure: TypeAlias = str | Callable[[Model], float]
NAMES = (
    *("mtsf", "reliability", "unreliability", "hazard", "availability", "unavailability"),
    *("probability", "time_in", "count", "frequency", "failure_frequency", "mut", "mdt", "mtbf"),
    *("reward", "reward_rate", "profit"),
)
_LONGEST = 5000


@dataclass(frozen=True)
class Call:
    """A measure of `Model` with its arguments.

    Unless it has a seed, it uses the same one everywhere, so that simulated points can be compared.
    """

    name: str
    arguments: dict[str, Any]

    def __call__(self, model: Model) -> Any:
        return getattr(model, self.name)(**{"seed": 0} | self.arguments)

    def using(self, **options: Any) -> Call:
        """The call with further options."""
        return replace(self, arguments=options | self.arguments)


def read(measure: Measure) -> Callable[[Model], Any]:
    """The function behind a measure. Text is parsed, never run; a bare word in it is a name."""
    if callable(measure):
        return measure
    try:
        if not isinstance(measure, str) or len(measure) > _LONGEST:
            raise SyntaxError
        with warnings.catch_warnings(action="ignore"):
            node = ast.parse(measure.strip(), mode="eval").body
        call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
        if not isinstance(call.func, ast.Name):
            raise SyntaxError
        positional, named = (
            list(map(_literal, call.args)),
            {str(k.arg): _literal(k.value) for k in call.keywords},
        )
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        raise ModelError(
            f"cannot read the measure {shown(measure)}. Write it like 'mtsf' or "
            "'availability(t=100)'."
        ) from None
    if (name := call.func.id.lower()) not in NAMES:
        hint = did_you_mean(name, NAMES) or f" There are {', '.join(NAMES)}."
        raise ModelError(f"unknown measure {shown(call.func.id)}.{hint}")
    try:
        arguments = (
            inspect.signature(getattr(Model, name)).bind(None, *positional, **named).arguments
        )
    except TypeError as error:
        raise ModelError(f"the measure {shown(measure)}: {error}.") from None
    for key in (options := arguments.pop("options", {})).keys() - Options.__annotations__.keys():
        raise ModelError(
            f"{name} takes no argument {key!r}.{did_you_mean(key, Options.__annotations__)}"
        )
    del arguments["self"]
    if not isinstance(arguments.get("t") or 0, Real):
        raise ModelError(f"in {shown(measure)}, t must be one number.")
    return Call(name, arguments | options)


def _literal(node: ast.expr) -> Any:
    class Quoted(ast.NodeTransformer):
        def visit_Name(self, name: ast.Name) -> ast.Constant:
            return ast.Constant(name.id)

    return ast.literal_eval(Quoted().visit(node))


def title(measure: Measure) -> str:
    """What a column or a message calls a measure."""
    name = measure if isinstance(measure, str) else getattr(measure, "__name__", "<")
    return "measure" if name.startswith("<") else name


def read_all(
    measures: Measure | Iterable[Measure] | Mapping[str, Measure],
) -> dict[str, Callable[[Model], Any]]:
    """The function for each column: from one measure, several, or a mapping of titles to them."""
    if isinstance(measures, Mapping):
        columns = {str(name): read(measure) for name, measure in measures.items()}
    else:
        columns = {}
        several = isinstance(measures, Iterable) and not isinstance(measures, str)
        every: Any = measures if several else [measures]
        for number, measure in enumerate(every, 1):
            function, name = read(measure), title(measure)
            columns[f"{name} {number}" if name in columns else name] = function
    if not columns:
        raise ModelError("give at least one measure.")
    return columns


def number(value: object, name: str) -> float:
    """A measure's value, which must be one number. An `Estimate` stays one."""
    if isinstance(value, float):
        return value
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ModelError(f"{name} must give one number, not {shown(value)}.") from None


def require_parameters(model: Model, names: Iterable[object]) -> None:
    """Refuse names that the model does not use."""
    declaration = parts_of(model)[0]
    known = sorted(declaration.names()) if declaration else []
    for name in (name for name in names if name not in known):
        hint = did_you_mean(name, known) or f" It has {listed(known) or 'none'}."
        raise ModelError(f"the model has no parameter {shown(name)}.{hint}")


def value_at(model: Model, measure: Callable[[Model], Any], point: Mapping[str, float]) -> float:
    """A measure at some values of the parameters. A `ModelError` says at which."""
    try:
        return number(measure(model.with_params(point)), "the measure")
    except ModelError as error:
        raise ModelError(f"at {described(point)}: {error}") from None


def described(point: Mapping[str, float]) -> str:
    """For example ``lam = 0.1, mu = 2``."""
    return ", ".join(f"{name} = {value:.10g}" for name, value in point.items())


def interval(given: Any, role: str) -> tuple[float, float]:
    """Two finite numbers, the lesser first."""
    try:
        low, high = sorted(map(float, given))
        if isinstance(given, str) or not 0 < high - low < float("inf"):
            raise ValueError
    except (TypeError, ValueError):
        raise ModelError(
            f"{role} must be two different, finite numbers, not {shown(given)}."
        ) from None
    return low, high
