"""``statespace reproduce``."""

from __future__ import annotations

import math
from typing import Annotated

import typer

from statespace.cli import arguments
from statespace.cli.terminal import print_line, print_table, strict_json
from statespace.errors import ModelError, did_you_mean, listed, shown
from statespace.models.papers import PAPERS


def reproduce(
    paper: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(PAPERS)}. By default, all.")
    ] = None,
    as_json: arguments.Json = False,
) -> None:
    """Recompute the published figures, and set each beside the printed one."""
    chosen = {"fgm-parallel": "fgm", "fgm-spares": "fgm"}.get(paper or "", paper)
    if chosen is not None and chosen not in PAPERS:
        hint = did_you_mean(chosen, PAPERS) or f" There are {listed(PAPERS)}."
        raise ModelError(f"unknown paper {shown(chosen)}.{hint}")
    names = [chosen] if chosen else list(PAPERS)
    if as_json:
        print(strict_json({name: [row._asdict() for row in PAPERS[name].rows()] for name in names}))
        return
    for name in names:
        rows = list(PAPERS[name].rows())
        print_line(f"{name}: {PAPERS[name].CITATION}", "bold")
        cells = [
            (table, item, "none" if math.isnan(value) else f"{value:#.6g}", printed,
             "agrees" if agrees else "differs", reason)
            for table, item, value, printed, agrees, reason in rows
        ]  # fmt: skip
        print_table(("Where", "Figure", "Computed", "Printed", "Verdict", "Reason"), cells, [2, 3])
        print_line(f"{sum(row.agrees for row in rows)} of {len(rows)} figures agree.")
        print_line()
