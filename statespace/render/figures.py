"""Matplotlib figures that need no display, and their files."""

from __future__ import annotations

import io
from typing import Any

from statespace import files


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
    files.write(path, content(figure, files.extension(path, files.PICTURES, "plot")[1:]))
