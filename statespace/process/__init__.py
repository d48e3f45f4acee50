"""From a graph to a checked `Process`: attributes, checks, clocks and classification."""
