"""The best values of one or several parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import optimize as search
from scipy.stats import qmc

from statespace.arrays import Array
from statespace.errors import AccuracyWarning, ModelError, collected, shown, warn
from statespace.model import Model, as_model
from statespace.studies.measures import Measure, interval, read, require_parameters, title, value_at
from statespace.studies.points import evaluate

_SCAN, _STARTS = 32, 3


@dataclass(frozen=True)
class Optimum:
    """The best `params`, the measure's `value` there, and the parameters that are `at_bounds`."""

    params: dict[str, float]
    value: float
    at_bounds: tuple[str, ...]


def optimize(
    model: Model,
    measure: Measure,
    bounds: Mapping[str, tuple[float, float]],
    *,
    goal: Literal["max", "min"] = "max",
) -> Optimum:
    """The parameters, within `bounds`, that give a measure its greatest or least value.

    The box is scanned first, on a logarithmic scale where a bound is over 30 times the other, and
    the best points are then refined. A peak narrower than the scan can be missed.

    Examples
    --------
    >>> import networkx as nx, statespace as ss
    >>> g = nx.DiGraph([("up", "down", {"rate": "1 + x^2"}), ("down", "up", {"rate": "x"})])
    >>> best = optimize(ss.Model(g), "availability", {"x": (0.1, 10)})
    >>> print(f"{best.params['x']:.4f} {best.value:.6f}")
    1.0000 0.333333
    """
    model, function = as_model(model), read(measure)
    if goal not in ("max", "min"):
        raise ModelError(f"goal must be 'max' or 'min', not {shown(goal)}.")
    if not isinstance(bounds, Mapping) or not bounds:
        raise ModelError(f"bounds must map parameters to (low, high), not be {shown(bounds)}.")
    require_parameters(model, bounds)
    box = {name: interval(ends, f"the bounds of {name!r}") for name, ends in bounds.items()}
    sign = -1 if goal == "max" else 1

    def scaled(unit: Array) -> dict[str, Array]:
        return {
            name: np.clip(
                low * (high / low) ** x if 0 < 30 * low < high else low + (high - low) * x,
                low,
                high,
            )
            for (name, (low, high)), x in zip(box.items(), np.transpose(unit), strict=True)
        }

    def point(unit: Array) -> dict[str, float]:
        return {
            name: box[name][1] if u >= 1 else float(x)
            for u, (name, x) in zip(unit, scaled(unit).items(), strict=True)
        }

    def cost(unit: Array) -> float:
        return float(
            np.clip(sign * value_at(model, function, point(np.atleast_1d(unit))), -1e300, 1e300)
        )

    scan = _scan(len(box))
    with collected():  # only the accuracy at the optimum matters
        values, errors, problems = evaluate(model, {title(measure): function}, scaled(scan), None)
        costs = np.nan_to_num(sign * values[:, 0], nan=np.inf, posinf=1e300, neginf=-1e300)
        for row in np.flatnonzero(np.isnan(values[:, 0]))[:1]:
            cost(scan[row])
            raise ModelError(
                f"{title(measure)} has no value at {point(scan[row])}. {problems.get(int(row), '')}"
            )
        best = min(
            (_refined(cost, scan, row) for row in _valleys(scan, costs)), key=lambda r: r[0]
        )[1]
    value = value_at(model, function, point(best))
    if np.ptp(costs) <= 2 * np.nan_to_num(errors).max():
        warn(
            f"Within its error, {title(measure)} is the same all over these bounds.",
            AccuracyWarning,
        )
    return Optimum(
        point(best), value, tuple(name for name, x in zip(box, best, strict=True) if x in (0, 1))
    )


def _scan(size: int) -> Array:
    if size == 1:
        return np.linspace(0, 1, _SCAN + 1)[:, None]
    return np.asarray(qmc.Sobol(size, rng=0).random_base2(int(np.ceil(np.log2(_SCAN * size)))))


def _valleys(scan: Array, costs: Array) -> Array:
    """The lowest few points that are below all their nearest neighbours."""
    distances = np.linalg.norm(scan[:, None] - scan, axis=2)
    nearest = np.argsort(distances, axis=1)[:, : 1 + 2 * scan.shape[1]]
    lowest = np.flatnonzero(costs <= costs[nearest].min(axis=1))
    return np.asarray(lowest[np.argsort(costs[lowest], kind="stable")][:_STARTS])


def _refined(cost: Callable[[Array], float], scan: Array, row: int) -> tuple[float, Array]:
    start = scan[row]
    if len(start) == 1:
        ends = max(start[0] - 1 / _SCAN, 0), min(start[0] + 1 / _SCAN, 1)
        best = np.array([search.minimize_scalar(cost, bounds=ends, options={"xatol": 1e-9}).x])
    else:
        # The sine folds all space into the box, so that the simplex cannot flatten against a wall.
        angle = np.arcsin(2 * start - 1)
        simplex = angle + np.vstack([0 * start, 0.2 * np.eye(len(start))])
        options = {
            "initial_simplex": simplex,
            "xatol": 1e-7,
            "fatol": np.inf,
            "maxfev": 600 * len(start),
        }
        result = search.minimize(
            lambda a: cost((1 + np.sin(a)) / 2), angle, method="Nelder-Mead", options=options
        )
        best = (1 + np.sin(result.x)) / 2
    snapped = np.where(abs(best - best.round()) < 1e-6, best.round(), best)
    return min(((cost(x), x) for x in (snapped, start)), key=lambda pair: pair[0])
