"""Measures at many points: in one batch where they can be, and otherwise in chunks."""

from __future__ import annotations

import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from statespace.arrays import Array
from statespace.errors import AccuracyWarning, ModelError, StatespaceError, collected, warn
from statespace.model import Model
from statespace.progress import progress
from statespace.studies.batch import in_one_batch
from statespace.studies.measures import described, number

_BATCH, _CHUNKS = 20_000, 64
Functions = Mapping[str, Callable[[Model], Any]]


class Results(NamedTuple):
    """(points, measures) values and errors, and what went wrong at some points."""

    values: Array
    errors: Array
    problems: dict[int, str]


class _Point(NamedTuple):
    values: list[float]
    errors: list[float]
    problem: str


def _solved(
    model: Model, measures: Functions, chunk: Sequence[tuple[dict[str, float], Array]]
) -> list[_Point]:
    """Fill in the values that are NaN. No error at one point stops the others."""
    done = []
    for point, known in chunk:
        values, errors, changed = known.tolist(), [0.0] * len(known), None
        with collected() as notes:
            for column, (name, measure) in enumerate(measures.items()):
                try:
                    if math.isnan(values[column]):
                        changed = changed or model.with_params(point)
                        value = number(measure(changed), name)
                        values[column], errors[column] = (
                            float(value),
                            getattr(value, "error", math.nan),
                        )
                except Exception as error:  # the measure may be the user's own function
                    own = isinstance(error, StatespaceError)
                    notes.append(" ".join(str(error).split()) if own else repr(error))
        done.append(_Point(values, errors, " ".join(dict.fromkeys(notes))))
    return done


def evaluate(
    model: Model, measures: Functions, points: Mapping[str, Array], executor: Executor | None
) -> Results:
    """Every measure at every point. One warning tells of all the points with a problem."""
    count = len(next(iter(points.values())))
    batches = [
        in_one_batch(
            model,
            list(measures.values()),
            {k: x[first : first + _BATCH] for k, x in points.items()},
        )
        for first in range(0, count, _BATCH)
    ]
    values = np.concatenate([batch[0] for batch in batches])
    errors = np.nan_to_num(abs(values), posinf=0) * max(batch[1] for batch in batches)
    problems: dict[int, str] = {}
    pending = np.flatnonzero(np.isnan(values).any(axis=1))

    def point(row: int) -> dict[str, float]:
        return {name: float(column[row]) for name, column in points.items()}

    groups = np.array_split(pending, min(len(pending), _CHUNKS)) if len(pending) else []
    chunks = ([(point(row), values[row]) for row in rows] for rows in groups)
    if isinstance(executor, ProcessPoolExecutor) and groups:
        _require_pickle(measures)
    futures = (
        [executor.submit(_solved, model, measures, chunk) for chunk in chunks] if executor else []
    )
    done = (
        (f.result() for f in futures) if executor else (_solved(model, measures, c) for c in chunks)
    )
    try:
        with progress(f"Solving {len(pending):,} points") as advance:
            for k, (rows, solved) in enumerate(zip(groups, done, strict=True), 1):
                values[rows] = [found.values for found in solved]
                errors[rows] += [found.errors for found in solved]
                problems |= {
                    int(row): p.problem for row, p in zip(rows, solved, strict=True) if p.problem
                }
                advance(k / len(groups))
    finally:
        for future in futures:
            future.cancel()
    if problems:
        row, failed = min(problems), np.isnan(values).any()
        message = (
            f"{len(problems):,} of {count:,} points have a problem. At {described(point(row))}: "
            f"{problems[row]}"
        )
        warn(message, UserWarning if failed else AccuracyWarning)
    return Results(values, errors, problems)


def _require_pickle(measures: Functions) -> None:
    for name, measure in measures.items():
        try:
            pickle.dumps(measure)
        except (pickle.PicklingError, AttributeError, TypeError):
            raise ModelError(
                f"{name!r} cannot be sent to another process. Give it as text, or as a function "
                "defined at the top of a module."
            ) from None
