"""The simulator on one core, beside a plain Python event loop; its memory; and a rare event.

python benchmarks/simulation.py
"""

import math
import os
import random
import tracemalloc

os.environ["NUMBA_NUM_THREADS"] = "1"

from statespace.models import cold_spares
from timing import best_of, show

import statespace as ss

UNITS = 5  # each run has one event for each


def plain_python(graph, runs):
    edges = {s: [(marks["clock"], to) for _, to, marks in graph.edges(s, data=True)] for s in graph}
    total = 0.0
    for _ in range(runs):
        state, now, rings = graph.graph["initial"], 0.0, {}
        while edges[state]:
            for clock, _ in edges[state]:
                if clock not in rings:
                    rings[clock] = now + random.weibullvariate(1, 2)
            now, state = min((rings[clock], to) for clock, to in edges[state])
        total += now
    return total / runs


def main():
    graph = cold_spares(UNITS, "weibull(shape=2, scale=1)")
    model = ss.Model(graph)
    model.mtsf(method="simulation", runs=1000)  # compiles, or loads from the cache
    ours, _ = best_of(lambda: model.mtsf(method="simulation", runs=4_000_000, seed=1))
    theirs, _ = best_of(lambda: plain_python(graph, 40_000))
    show(
        "20 million events on one core",
        ours,
        f"{20 / ours:.1f} million a second; Python {theirs * 100 / ours:.0f} times longer",
    )
    for runs in (10_000, 10_000_000):
        tracemalloc.start()
        model.mtsf(method="simulation", runs=runs)
        print(f"{runs:,} runs allocate at most {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()

    lives = [ss.Weibull(shape=k, scale=scale) for k, scale in ((2, 9000), (1.5, 7000), (1.2, 8000))]
    units = [ss.Unit(f"u{k}", life, "lognormal(mean=8, cv=0.5)") for k, life in enumerate(lives)]
    rare = ss.Model(ss.system(units, works="u0 or u1 or u2", crews=3))
    seconds, value = best_of(lambda: rare.unavailability(rtol=0.05, seed=1), 1)
    right = math.prod(8 / (8 + life.mean()) for life in lives)
    show("three overlapping clocks, 1.3e-9 to 5%", seconds, f"off by {abs(value / right - 1):.1%}")


if __name__ == "__main__":
    main()
