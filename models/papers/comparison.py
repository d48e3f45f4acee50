"""One computed figure beside the printed one."""

from __future__ import annotations

from decimal import Decimal
from typing import NamedTuple


class Row(NamedTuple):
    """`reason` says why the figures agree, or why they differ."""

    table: str
    item: str
    computed: float
    printed: str
    agrees: bool
    reason: str


def compared(
    table: str, item: str, computed: float, printed: str, if_not: str, noise: float = 0.0
) -> Row:
    """They agree if the computed figure rounds to the printed one, give or take its `noise`."""
    half = 10.0 ** int(Decimal(printed).as_tuple().exponent) / 2
    agrees = abs(computed - float(printed)) <= half * (1 + 1e-6) + noise
    why = "within the noise of its simulation" if noise else "to the digits printed"
    return Row(table, item, float(computed), printed, agrees, why if agrees else if_not)
