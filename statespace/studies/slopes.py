"""How much a measure depends on each parameter."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache
from operator import itemgetter
from typing import Any

import mpmath
import pandas as pd

from statespace.arrays import EPSILON
from statespace.errors import AccuracyWarning, MethodError, ModelError, collected, listed, warn
from statespace.model import Model, as_model
from statespace.progress import progress
from statespace.studies.measures import Call, Measure, read, title

_WANTED, _DIGITS = 2e-7, 45
#: A derivative of zero will do, if it is sure to within this elasticity.
_FLAT = 1e-12
#: A measure near 1 is differentiated through its complement, which keeps its digits.
_COMPLEMENTS = {"availability": "unavailability", "reliability": "unreliability"}
#: Differences of fourth order: the weight of each multiple of the step, over 12.
_CENTRAL = {-2: 1, -1: -8, 1: 8, 2: -1}
_ONE_SIDED = {0: -25, 1: 48, 2: -36, 3: 16, 4: -3}
#: Half the gap between the slopes on the two sides: the weights of both multiples, over 28.
_KINK = {1: 32, 2: -10, 4: 0.5}


def sensitivity(model: Model, measure: Measure) -> Any:
    """A DataFrame with a row for each parameter, the most influential first.

    Its columns are the parameter's "value", the measure's "derivative" with its "error", and the
    "elasticity": the percentage by which the measure changes for one percent of the parameter.
    Where doubles cannot give six digits, a measure given as text is computed again with 45.

    Examples
    --------
    >>> import statespace as ss
    >>> table = sensitivity(ss.Model(ss.models.standby(repair=None)), "mtsf")
    >>> print(f"{table.loc['a1', 'elasticity']:.6f}")
    -1.000000
    """
    model, function = as_model(model), read(measure)
    base, sign = function(model), 1
    if not model.params:
        raise ModelError(
            "the model has no parameters. Write its rates as names, with their values in params."
        )
    if not math.isfinite(base):
        raise ModelError(f"{title(measure)} is {float(base)}, so it has no derivative.")
    if isinstance(function, Call) and function.name in _COMPLEMENTS and base > 0.5:
        function = replace(function, name=_COMPLEMENTS[function.name])
        sign = -1
    rows, rough = {}, []
    with progress("Differentiating") as advance, collected():
        for name, value in model.params.items():
            flat = _FLAT * abs(base / (value or 1))
            slope, error = _derivative(model, function, name, value, flat)
            slope = sign * slope + 0.0  # adding zero drops the sign of a zero
            elasticity = slope * value / base + 0.0 if base else math.nan
            rows[name] = value, slope, elasticity, error
            if not error <= (5 * _WANTED * abs(slope) or flat):
                rough.append(name)
            advance(len(rows) / len(model.params))
    if rough:
        warn(
            f"The derivatives by {listed(rough)} have fewer than six digits: see the "
            "column 'error'.",
            AccuracyWarning,
        )
    columns = ["value", "derivative", "elasticity", "error"]
    table = pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("parameter")
    table = table.sort_values("elasticity", key=abs, ascending=False, kind="stable")
    table.attrs["study"] = {"kind": "sensitivity", "measure": title(measure)}
    return table


def _derivative(
    model: Model, function: Callable[[Model], Any], name: str, value: float, flat: float
) -> tuple[float, float]:
    """The best of differences with ever smaller steps; then, if need be, with many digits.

    A derivative of zero is wanted to within `flat`.
    """
    sizes = [abs(x) for x in model.params.values() if x]
    scale = abs(value) or min(sizes, default=1.0)
    best = math.nan, math.inf

    def is_enough() -> bool:
        return best[1] <= (_WANTED * abs(best[0]) or flat)

    for step in (scale * 2.0**-k for k in (6, 9, 13, 20, 30)):
        slope, truncation, noise = _difference(model, function, name, value, step)
        if slope or not abs(best[0]) > 0:  # a measure that moves in steps is flat from close by
            best = min(best, (slope, truncation + noise), key=itemgetter(1))
        if is_enough() or noise > truncation:
            break
    while not value and step < max([1, *sizes]) and not is_enough():  # zero has no scale of its own
        step *= 64
        slope, truncation, noise = _difference(model, function, name, value, step)
        if abs(slope - best[0]) <= best[1] + truncation + noise:
            best = min(best, (slope, truncation + noise), key=itemgetter(1))
    if is_enough():
        return best
    if not isinstance(function, Call) or "method" in function.arguments:  # the user has chosen
        return best
    try:
        with mpmath.workdps(_DIGITS):
            precise = function.using(method="talbot", digits=_DIGITS)
            slope, truncation, noise = _difference(model, precise, name, value, scale * 2.0**-40)
    except MethodError:
        return best
    return min(best, (slope * (abs(slope) > noise), truncation + noise), key=itemgetter(1))


def _difference(
    model: Model, function: Callable[[Model], Any], name: str, value: float, step: float
) -> tuple[float, float, float]:
    """A derivative, its error by comparison with twice the step, and that from the values' own.

    At the edge of a parameter's range the difference is taken on one side.
    """
    precise = isinstance(function, Call) and "digits" in function.arguments

    @cache
    def at(multiple: int) -> Any:
        shifted = Fraction(repr(value)) + multiple * Fraction(step)
        return function(model.with_params({name: str(shifted) if precise else float(shifted)}))

    for weights, side in ((_CENTRAL, 1), (_ONE_SIDED, 1), (_ONE_SIDED, -1)):
        try:
            values = [at(side * k * wide) for k in weights for wide in (1, 2)]
        except ModelError:
            continue
        if not all(map(mpmath.isfinite, values)):
            continue
        unit = 10.0**-_DIGITS if precise else 4 * EPSILON
        if len(set(values)) == 1:  # then their errors are the same too, but for rounding
            return 0.0, 0.0, float(unit * abs(values[0]) / step)
        fine, coarse = (
            sum(w * (at(side * k * wide) - values[0]) for k, w in weights.items())
            / (12 * side * step * wide)
            for wide in (1, 2)
        )
        blur = max(max(getattr(x, "error", 0), unit * abs(x)) for x in values)
        kink = 0.0
        if weights is _CENTRAL:
            kink = abs(sum(w * (at(k) + at(-k) - 2 * at(0)) for k, w in _KINK.items())) / 28 / step
        return (
            float(fine + (fine - coarse) / 15),
            float(abs(fine - coarse) / 8 + kink * (kink > 8 * blur / step)),
            float(blur * sum(map(abs, weights.values())) / 12 / step),
        )
    return math.nan, math.inf, 0.0
