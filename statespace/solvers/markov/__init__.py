"""Models in which every time is exponential."""

from statespace.solvers.markov.solver import Markov

__all__ = ["Markov"]
