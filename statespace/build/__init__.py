"""Graphs that are generated: from units and a repair policy, or from any rule."""

from statespace.build.exploring import explore
from statespace.build.systems import system
from statespace.build.units import Unit

__all__ = ["Unit", "explore", "system"]
