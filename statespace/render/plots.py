"""Plots of curves and of studies."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any

import numpy as np

from statespace import files
from statespace.arrays import Array
from statespace.errors import ModelError, shown
from statespace.estimate import Curve
from statespace.render.curves import broken
from statespace.typesetting import printable, unicode_name

EXTENSIONS = (".svg", ".png", ".pdf")
_TINY = 1e-3
_MOST_IN_LEGEND, _MOST_BARS = 12, 25
_NAMES = {
    "P_up(t)": r"$P_\mathrm{up}(t)$",
    "P_down(t)": r"$P_\mathrm{down}(t)$",
    "R(t)": "$R(t)$",
    "1 − R(t)": "$1 - R(t)$",
}


def _literal(text: object) -> str:
    """Text that Matplotlib takes neither for mathematics nor for a hidden label."""
    literal = printable(text).replace("$", r"\$")
    return _NAMES.get(literal) or " " * literal.startswith("_") + literal


def plot(curves_or_table: Any, ax: Any = None, *, log: bool | None = None) -> Any:
    """Plot on a Matplotlib axes, a new one by default, and give it.

    Parameters
    ----------
    curves_or_table : a `Curve`, several, or a mapping of labels to them; or a table from `sweep`,
        `sensitivity`, `uncertainty` or ``probabilities``.
    log : whether values are on a logarithmic scale. By default they are if most are below 0.001.

    A band shows the error where it is wide enough to see. A step that is far steeper than its
    neighbours is drawn as a jump.
    """
    import pandas as pd

    if isinstance(curves_or_table, pd.DataFrame | pd.Series):
        painter, given = _painter(curves_or_table), curves_or_table
    else:
        painter, given = _curves, _labelled(curves_or_table)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(6.4, 4), layout="constrained")[1]
    painter(ax, given)
    lines = [line for line in ax.get_lines() if not line.get_label().startswith("_")]
    if lines and (
        log if log is not None else _are_tiny(np.concatenate([line.get_ydata() for line in lines]))
    ):
        ax.set_yscale("log", nonpositive="mask")
    if 1 < len(lines) <= _MOST_IN_LEGEND:
        ax.legend(frameon=False, fontsize="small")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    ax.grid(alpha=0.25)
    return ax


def _are_tiny(values: Array) -> bool:
    values = values[np.isfinite(values)]
    return bool(
        values.any()
        and values.min() >= 0
        and values.max() <= 1
        and np.median(values[values > 0]) < _TINY
    )


def _labelled(given: Any) -> list[tuple[str, Curve]]:
    several = isinstance(given, Iterable) and not isinstance(given, np.ndarray | str)
    pairs = (
        list(given.items())
        if isinstance(given, Mapping)
        else [(None, c) for c in (given if several else [given])]
    )
    if not pairs or not all(
        isinstance(c, Curve) and c.size and np.isfinite(c.t).all() for _, c in pairs
    ):
        raise ModelError(
            f"cannot plot {shown(given)}. Give a measure at an array of times, such as "
            "model.reliability(times), with no arithmetic done on it; or the table of a study."
        )
    return [(curve.name if label is None else label, curve.ravel()) for label, curve in pairs]


def _curves(ax: Any, curves: list[tuple[str, Curve]]) -> None:
    every = np.concatenate([np.asarray(curve) for _, curve in curves])
    span = np.ptp(every[np.isfinite(every)]) if np.isfinite(every).any() else 0
    for label, curve in curves:
        shown_at = np.flatnonzero(np.isfinite(curve))
        ordered = curve[shown_at[np.argsort(curve.t[shown_at])]]
        rows, steps = broken(ordered.t, np.asarray(ordered), ordered.error)
        t, values, errors = rows.T
        (line,) = ax.plot(
            t, values, label=_literal(label), marker="o" if len(t) < 15 else None, markersize=4
        )
        if len(steps):
            ax.vlines(*steps.T, color=line.get_color(), linestyles="dotted", linewidth=1)
        if (
            (errors > span / 400) | (_are_tiny(every) & (errors > 0.02 * values) & (values > 0))
        ).any() and span:
            low = np.maximum(values - errors, 0 if every.min() >= 0 else -np.inf)
            ax.fill_between(
                t, low, values + errors, color=line.get_color(), alpha=0.25, linewidth=0
            )
    ax.set(
        xlabel="time $t$",
        ylabel=", ".join(dict.fromkeys(_literal(curve.name) for _, curve in curves)),
    )
    _scale_x(ax, np.concatenate([curve.t for _, curve in curves]))


def _scale_x(ax: Any, x: Array) -> None:
    if x.min() > 0 and x.max() > 50 * x.min() and np.median(np.unique(x)) < x.max() / 5:
        ax.set_xscale("log")


def _painter(table: Any) -> Any:
    kind = table.attrs.get("study", {}).get("kind")
    return {"sweep": _sweep, "sensitivity": _tornado, "uncertainty": _histogram}.get(kind, _columns)


def _sweep(ax: Any, table: Any) -> None:
    params, measures = (
        [c for c in table.attrs["study"][key] if c in table] for key in ("params", "measures")
    )
    if not params or not measures:
        raise ModelError(
            "the table has lost its parameters or its measures, so there is nothing to plot."
        )
    along = max(params, key=lambda name: table[name].nunique())
    others = [name for name in params if name != along and table[name].nunique() > 1]
    for measure, style in zip(measures, cycle(("-", "--", ":", "-.")), strict=False):
        for point, rows in table.groupby(others) if others else [((), table)]:
            parts = [f"{unicode_name(name)} = {x:g}" for name, x in zip(others, point, strict=True)]
            label, rows = (
                ", ".join([measure] * (len(measures) > 1 or not parts) + parts),
                rows.sort_values(along),
            )
            marker = "o" if len(rows) < 15 else ""
            ax.plot(
                rows[along].to_numpy(),
                rows[measure].to_numpy(),
                marker + style,
                markersize=4,
                label=_literal(label),
            )
    ax.set(xlabel=_literal(unicode_name(along)), ylabel=_literal(", ".join(measures)))
    _scale_x(ax, table[along].to_numpy())


def _tornado(ax: Any, table: Any) -> None:
    bars = table["elasticity"].head(_MOST_BARS)[::-1]
    ax.barh(range(len(bars)), bars, color=np.where(bars > 0, "C0", "C1"))
    ax.set_yticks(range(len(bars)), [_literal(unicode_name(name)) for name in bars.index])
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set(
        xlabel=f"% change in {_literal(table.attrs['study']['measure'])} for 1% of the parameter",
        ylabel="parameter",
    )


def _histogram(ax: Any, table: Any) -> None:
    name = table.index[0]
    values = table.attrs["study"]["values"].table[name].to_numpy()
    values = values[np.isfinite(values)]
    wide = len(values) and 0 < 50 * values.min() < values.max()
    ax.hist(values, np.geomspace(values.min(), values.max(), 41) if wide else 40, alpha=0.7)
    for column in ("5%", "50%", "95%"):
        ax.axvline(x := table.loc[name, column], color="black", linewidth=0.8, linestyle="--")
        ax.annotate(column, (x, 1), xycoords=ax.get_xaxis_transform(), ha="center", va="bottom")
    ax.set(xlabel=_literal(name), ylabel="samples", xscale="log" if wide else "linear")


def _columns(ax: Any, table: Any) -> None:
    """Each state's probability: a Series of the long run, or a DataFrame over time."""
    if table.ndim == 1:
        bars = table.nlargest(_MOST_BARS)[::-1]
        ax.barh(range(len(bars)), bars, log=bool(0 < bars[bars > 0].min() < _TINY))
        ax.set_yticks(range(len(bars)), list(map(_literal, bars.index)))
        ax.set(xlabel=_literal(table.name or ""), ylabel=_literal(table.index.name or ""))
        return
    for name, column in table.select_dtypes("number").items():
        ax.plot(table.index.to_numpy(), column.to_numpy(), label=_literal(name))
    timed = table.index.name == "t"
    ax.set(
        xlabel="time $t$" if timed else _literal(table.index.name or ""),
        ylabel="probability" * timed,
    )


def panels(count: int) -> tuple[Any, list[Any]]:
    """A figure that needs no display, with axes one above another."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 0.8 + 2.9 * count), layout="constrained")
    return figure, list(figure.subplots(count, squeeze=False)[:, 0])


def content(figure: Any, kind: str) -> bytes:
    """A figure as "svg", "png" or "pdf"; the same figure always gives the same SVG."""
    from matplotlib import rc_context

    with rc_context({"svg.hashsalt": "statespace", "pdf.fonttype": 42}):
        metadata = dict.fromkeys(("Date", "Creator", "Type", "Format")) if kind == "svg" else None
        figure.savefig(buffer := io.BytesIO(), format=kind, dpi=200, metadata=metadata)
    return buffer.getvalue()


def save(figure: Any, path: files.PathLike) -> None:
    """Write a figure."""
    files.write(path, content(figure, files.extension(path, EXTENSIONS, "plot")[1:]))


def save_study(table: Any, path: files.PathLike) -> None:
    """Write the plot of a study, with a panel for each measure."""
    study, parts = table.attrs["study"], [table]
    if study["kind"] == "sweep":
        parts = [table[[*study["params"], measure]] for measure in study["measures"]]
    elif study["kind"] == "uncertainty":
        parts = [table.loc[[measure]] for measure in table.index]
    figure, all_axes = panels(len(parts))
    for part, ax in zip(parts, all_axes, strict=True):
        plot(part, ax)
    save(figure, path)
