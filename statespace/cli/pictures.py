"""``statespace draw``, ``plot`` and ``report``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from statespace import files, render
from statespace.cli import arguments
from statespace.errors import ModelError, did_you_mean, shown
from statespace.render import plots
from statespace.render.curves import traced
from statespace.render.diagram import MOST_STATES
from statespace.summary import telling_times

_CURVES = ("reliability", "unreliability", "availability", "unavailability", "hazard")


def _output(kinds: str) -> Any:
    return typer.Option("--output", "-o", help=f"The file to write: {kinds}.")


def draw(
    model: arguments.ModelName,
    output: Annotated[Path, _output(".svg, .png, .pdf, .dot, .mmd or .tex")],
    labels: Annotated[str, typer.Option(help="What edges show: symbols or values.")] = "symbols",
    shade: Annotated[
        bool, typer.Option("--shade", help="Shade states by their long-run probability.")
    ] = False,
    max_states: Annotated[int, typer.Option(help="The largest graph to draw.")] = MOST_STATES,
    settings: arguments.Settings = None,
    up: arguments.Up = None,
    down: arguments.Down = None,
) -> None:
    """Draw the state diagram."""
    opened = arguments.open_model(model, settings, up, down)
    render.draw(opened, output, labels=labels, shade=shade, max_states=max_states)  # type: ignore[arg-type]


def plot(
    model: arguments.ModelName,
    output: Annotated[Path, _output(".svg, .png or .pdf")],
    measure: Annotated[
        list[str] | None, typer.Option(help=f"One of {', '.join(_CURVES)}. Repeatable.")
    ] = None,
    until: Annotated[
        float | None, typer.Option(help="The last time. By default, about twice the MTSF.")
    ] = None,
    log: Annotated[
        bool | None, typer.Option("--log/--linear", help="The scale of the values.")
    ] = None,
    method: arguments.Method = "auto",
    rtol: arguments.Rtol = 3e-3,
    seed: arguments.Seed = None,
    settings: arguments.Settings = None,
    up: arguments.Up = None,
    down: arguments.Down = None,
) -> None:
    """Plot curves: by default R(t) and P_up(t)."""
    files.extension(output, plots.EXTENSIONS, "plot")
    for name in (name for name in measure or () if name not in _CURVES):
        hint = did_you_mean(name, _CURVES) or f" There are {', '.join(_CURVES)}."
        raise ModelError(f"unknown curve {shown(name)}.{hint}")
    if until is not None and not 0 < until < float("inf"):
        raise ModelError(f"--until must be a positive time, not {until:g}.")
    opened = arguments.open_model(model, settings, up, down)
    options: dict[str, Any] = {"method": method, "rtol": rtol, "seed": seed, "seconds": 10}
    end = until or telling_times(opened, opened.mtsf(**options))[-1]
    figure, (ax,) = plots.panels(1)
    names = measure or ("reliability", "availability")
    plots.plot(
        [traced(opened, partial(getattr(opened, name), **options), end) for name in names],
        ax,
        log=log,
    )
    plots.save(figure, output)


def report(
    model: arguments.ModelName,
    output: Annotated[Path, _output(".html")],
    method: arguments.Method = "auto",
    rtol: arguments.Rtol = None,
    seed: arguments.Seed = None,
    settings: arguments.Settings = None,
    up: arguments.Up = None,
    down: arguments.Down = None,
) -> None:
    """Write one HTML file with the diagram, the measures, the curves and the formulas."""
    options: dict[str, Any] = {"method": method, "seed": seed} | (
        {} if rtol is None else {"rtol": rtol}
    )
    render.report(arguments.open_model(model, settings, up, down), output, **options)
