"""Five published systems. Each system's function returns a plain networkx graph."""

from .cold_spares import best_order, cold_spares, weibull_fits
from .fgm import fgm_chain_mtsf, fgm_parallel, fgm_spares
from .standby import standby
from .three_failure_modes import three_failure_modes
from .three_unit import three_unit

__all__ = [
    "best_order",
    "cold_spares",
    "fgm_chain_mtsf",
    "fgm_parallel",
    "fgm_spares",
    "standby",
    "three_failure_modes",
    "three_unit",
    "weibull_fits",
]
