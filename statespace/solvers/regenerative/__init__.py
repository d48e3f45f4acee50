"""The regenerative-point technique, for semi-Markov models and clocks that keep their age."""

from statespace.solvers.regenerative.solver import Regenerative

__all__ = ["Regenerative"]
