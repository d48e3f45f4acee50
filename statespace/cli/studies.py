"""``statespace sweep``, ``solve-for``, ``optimize``, ``sensitivity`` and ``uncertainty``."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from statespace import files, studies
from statespace.cli import arguments
from statespace.cli.terminal import print_line, print_table, strict_json
from statespace.errors import ModelError, StatespaceError, collected
from statespace.formats.cells import guarded
from statespace.model import Model

_MOST_PRINTED = 2000
OneMeasure = Annotated[
    str, typer.Argument(metavar="MEASURE", help="Such as mtsf or 'availability(t=100)'.")
]
Measures = Annotated[
    list[str], typer.Argument(metavar="MEASURE...", help="Such as mtsf or 'availability(t=100)'.")
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write the table to a .csv or .json file.")
]
Picture = Annotated[
    Path | None, typer.Option("--plot", help="Draw it in an .svg, .png or .pdf file.")
]
Jobs = Annotated[int, typer.Option(min=1, help="The number of processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")
]


def sweep(
    model: arguments.ModelName,
    measures: Measures,
    grid: Annotated[
        list[str],
        typer.Option(metavar="NAME=VALUES", help="1,2,5 or LOW:HIGH:COUNT[:log]. Repeatable."),
    ],
    settings: arguments.Settings = None,
    up: arguments.Up = None,
    down: arguments.Down = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    output: Output = None,
    plot: Picture = None,
    as_json: arguments.Json = False,
) -> None:
    """Solve measures over a grid of parameters."""
    _check_paths(output, plot)
    axes = {
        name: arguments.values(text, "--grid")
        for name, text in arguments.assignments(grid, "--grid").items()
    }
    with _executor(jobs, scheduler) as executor:
        table = studies.sweep(
            arguments.open_model(model, settings, up, down), measures, axes, executor=executor
        )
    _deliver(table, output, as_json)
    if table[table.attrs["study"]["measures"]].isna().all(axis=None):
        raise ModelError("no point could be solved.")
    _draw(table, plot)


def solve_for(
    model: arguments.ModelName,
    measure: OneMeasure,
    param: Annotated[str, typer.Argument(metavar="PARAMETER", help="The one to solve for.")],
    between: Annotated[str, typer.Option(metavar="LOW:HIGH", help="Where to search.")],
    target: Annotated[float, typer.Option(help="What the measure should be.")] = 0,
    settings: arguments.Settings = None,
    up: arguments.Up = None,
    down: arguments.Down = None,
    output: Output = None,
    plot: Picture = None,
    as_json: arguments.Json = False,
) -> None:
    """Find the value of a parameter at which a measure meets a target, such as break-even."""
    _check_paths(output, plot)
    opened, ends = (
        arguments.open_model(model, settings, up, down),
        arguments.bounds(between, "--between"),
    )
    root = studies.solve_for(opened, measure, param, target=target, between=ends)
    row = {
        "parameter": param,
        "value": float(root),
        "error": root.error,
        "measure": measure,
        "target": target,
    }
    _deliver(pd.DataFrame([row]), output, as_json)
    _draw_around(opened, measure, {param: ends}, {param: root}, target, plot)


def optimize(
    model: arguments.ModelName,
    measure: OneMeasure,
    bounds: Annotated[
        list[str], typer.Option(metavar="NAME=LOW:HIGH", help="A parameter to choose. Repeatable.")
    ],
    goal: Annotated[str, typer.Option(help="max or min.")] = "max",
    settings: arguments.Settings = None,
    up: arguments.Up = None,
    down: arguments.Down = None,
    output: Output = None,
    plot: Picture = None,
    as_json: arguments.Json = False,
) -> None:
    """Find the parameters that give a measure its best value."""
    _check_paths(output, plot)
    box = {
        name: arguments.bounds(text, "--bounds")
        for name, text in arguments.assignments(bounds, "--bounds").items()
    }
    opened = arguments.open_model(model, settings, up, down)
    best = studies.optimize(opened, measure, box, goal=goal)  # type: ignore[arg-type]
    _deliver(pd.DataFrame([best.params | {measure: float(best.value)}]), output, as_json)
    if best.at_bounds:
        typer.echo(f"The best lies at a bound of {', '.join(best.at_bounds)}.", err=True)
    _draw_around(opened, measure, box, best.params, best.value, plot)


def sensitivity(
    model: arguments.ModelName,
    measure: OneMeasure,
    settings: arguments.Settings = None,
    up: arguments.Up = None,
    down: arguments.Down = None,
    output: Output = None,
    plot: Picture = None,
    as_json: arguments.Json = False,
) -> None:
    """Rank the parameters by how much a measure depends on them."""
    _check_paths(output, plot)
    table = studies.sensitivity(arguments.open_model(model, settings, up, down), measure)
    _deliver(table.reset_index(), output, as_json)
    _draw(table, plot)


def uncertainty(
    model: arguments.ModelName,
    measures: Measures,
    law: Annotated[
        list[str], typer.Option(metavar="NAME=LAW", help="Such as 'lam=uniform(1, 2)'. Repeatable.")
    ],
    samples: Annotated[int, typer.Option(help="How many points to draw.")] = 1024,
    seed: Annotated[int, typer.Option(help="The seed of the draws.")] = 0,
    settings: arguments.Settings = None,
    up: arguments.Up = None,
    down: arguments.Down = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    output: Output = None,
    plot: Picture = None,
    as_json: arguments.Json = False,
) -> None:
    """Give the mean and quantiles of measures when parameters are uncertain."""
    _check_paths(output, plot)
    opened, laws = (
        arguments.open_model(model, settings, up, down),
        arguments.assignments(law, "--law"),
    )
    with _executor(jobs, scheduler) as executor:
        table = studies.uncertainty(
            opened, measures, laws, samples=samples, seed=seed, executor=executor
        )
    _deliver(table.reset_index(), output, as_json)
    _draw(table, plot)


def _check_paths(output: Path | None, plot: Path | None) -> None:
    """Refuse a wrong path before the work, and not after it."""
    for path, known in ((output, (".csv", ".json")), (plot, (".svg", ".png", ".pdf"))):
        if path is not None:
            files.extension(path, known, "write")
            files.require_folder(path)


def _deliver(table: Any, output: Path | None, as_json: bool) -> None:
    if output is not None and output.suffix.lower() == ".csv":
        files.write(
            output, table.map(lambda x: guarded(x) if isinstance(x, str) else x).to_csv(index=False)
        )
    elif output is not None:
        files.write(output, strict_json(table.to_dict("records")) + "\n")
    if as_json:
        print(strict_json(table.to_dict("records")))
    elif output is None:
        shown = table.head(_MOST_PRINTED).itertuples(index=False)
        formats = [".2g" if name == "error" else ".10g" for name in table.columns]
        rows = (
            [x if isinstance(x, str) else format(x, f) for x, f in zip(row, formats, strict=True)]
            for row in shown
        )
        numeric = [k for k, kind in enumerate(table.dtypes) if pd.api.types.is_numeric_dtype(kind)]
        print_table(list(table.columns), rows, right=numeric)
        if len(table) > _MOST_PRINTED:
            print_line(
                f"{len(table) - _MOST_PRINTED:,} more rows are not shown. Write them all with "
                "-o FILE.csv."
            )


def _draw(table: Any, path: Path | None) -> None:
    if path is not None:
        from statespace.render import plots

        plots.save_study(table, path)


def _draw_around(
    model: Model,
    measure: str,
    box: dict[str, tuple[float, float]],
    point: dict[str, float],
    value: float,
    path: Path | None,
) -> None:
    """The measure along each parameter, through a point that is marked."""
    if path is not None:
        from statespace.render import plots

        figure, all_axes = plots.panels(len(box))
        for ax, (name, (low, high)) in zip(all_axes, box.items(), strict=True):
            along = arguments.values(f"{low}:{high}:60" + ":log" * (0 < 30 * low < high), name)
            with collected():
                plots.plot(
                    studies.sweep(
                        model.with_params(point), measure, {name: sorted([*along, point[name]])}
                    ),
                    ax,
                )
            ax.plot(point[name], value, "o", color="black")
        plots.save(figure, path)


@contextmanager
def _executor(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    if scheduler is not None and jobs > 1:
        raise ModelError("give --jobs or --scheduler, not both.")
    if scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise StatespaceError(
                "--scheduler needs Dask: pip install 'statespace-reliability[dask]'."
            ) from None
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except ValueError as error:
            raise ModelError(f"--scheduler: {error}") from None
        with client:
            yield client.get_executor(pure=False)
    elif jobs > 1:
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None
