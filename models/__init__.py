"""Five published systems. Each function returns a plain networkx graph."""

from collections.abc import Callable
from typing import Any

from .standby import standby
from .three_failure_modes import three_failure_modes
from .three_unit import three_unit

__all__ = ["BUILT_IN", "standby", "three_failure_modes", "three_unit"]

#: The function behind each name that commands accept.
BUILT_IN: dict[str, Callable[[], Any]] = {
    "three-unit": three_unit,
    "three-failure-modes": three_failure_modes,
    "standby": standby,
}
