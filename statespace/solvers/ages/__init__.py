"""Models in which two independent general clocks hold an age at once."""

from statespace.solvers.ages.solver import Ages

__all__ = ["Ages"]
