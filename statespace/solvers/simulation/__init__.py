"""Discrete-event simulation, for every model."""

from statespace.solvers.simulation.solver import Simulation

__all__ = ["Simulation"]
