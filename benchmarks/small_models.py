"""Curves, published tables, sweeps, closed forms, files and start-up.

python benchmarks/small_models.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import chains
import mpmath
import networkx as nx
import numpy as np
from statespace.models.papers import cold_spares as paper
from timing import best_of, show

import statespace as ss
from statespace import models


def queue(size, rate, repair):
    g = nx.MultiDiGraph()
    for failed in range(size - 1):
        g.add_edge(failed, failed + 1, rate=rate)
        g.add_edge(failed + 1, failed, dist=repair, clock="repair")
    return ss.Model(g, down=size - 1)


def pointwise_talbot(model, times):
    """P_up(t) as it is done by hand: mpmath's Talbot on a linear solve at each s."""
    chain = model.embedded()
    rates = chain.p.to_numpy() / chain.psi.to_numpy()[:, None]
    generator = mpmath.matrix((rates - np.diag(rates.sum(axis=1))).tolist())
    up = mpmath.matrix([1, 1, 1, 0, 0, 0, 0, 0])

    def transform(s):
        return mpmath.lu_solve(s * mpmath.eye(8) - generator, up)[0]

    return np.array([float(mpmath.invertlaplace(transform, t, method="talbot")) for t in times])


def curves():
    t = np.linspace(0, 100, 1001)
    seconds, curve = best_of(lambda: queue(3, 0.1, "uniform(0, 10)").availability(t))
    show(
        "P_up at 1,001 times, cold standby with uniform repair",
        seconds,
        f"error {curve.error.max():.0e}",
    )
    t = np.linspace(1, 200, 200)
    ours, curve = best_of(lambda: ss.Model(models.three_unit()).availability(t))
    theirs, right = best_of(lambda: pointwise_talbot(ss.Model(models.three_unit()), t), 1)
    show(
        "P_up at 200 times, three-unit system",
        ours,
        f"mpmath {theirs / ours:.0f} times longer; they differ by {abs(curve - right).max():.0e}",
    )
    for size in (500, 10_000):
        for repair in ("deterministic(1)", "lognormal(mean=1, cv=0.5)"):
            seconds, _ = best_of(lambda s=size, r=repair: queue(s, 0.999, r).unavailability(), 1)
            show(f"long run of {size:,} states, {repair}", seconds)
    seconds, _ = best_of(lambda: queue(500, 0.9, "lognormal(mean=1, cv=0.5)").probability(0, 50), 1)
    show("one time of 500 states, lognormal repair", seconds)


def overlapping():
    times = {
        n: best_of(lambda table=table: paper.computed(table), 2)[0]
        for n, table in paper.TABLES.items()
    }
    slowest = max(times, key=times.get)
    show(f"the slowest cold-spares table, number {slowest}", times[slowest])
    seconds, _ = best_of(
        lambda: ss.Model(models.cold_spares(20, "weibull(shape=2, scale=1)")).mtsf(), 1
    )
    show("MTSF of 20 cold spares with Weibull lives", seconds)


def sweeps():
    model, measures = ss.Model(models.three_unit()), ["mtsf", "availability"]
    grid = {"alpha1": np.linspace(0.001, 0.1, 100), "lam": np.linspace(0.001, 0.1, 100)}
    seconds, _ = best_of(lambda: ss.sweep(model, measures, grid))
    alone, _ = best_of(lambda: [(m.mtsf(), m.availability()) for m in [model.with_params(lam=0.1)]])
    show(
        "a sweep of 10,000 points",
        seconds,
        f"{seconds * 100:.2f} µs a point; one alone {alone * 1e4 / seconds:.0f} times longer",
    )


def closed_forms():
    def derived(graph, forms):
        form = ss.closed_form(graph)
        return [(form.mtsf(form=f), form.availability(form=f)) for f in forms]

    ladder = nx.ladder_graph(15).to_directed()
    nx.set_edge_attributes(ladder, {edge: f"r{k}" for k, edge in enumerate(ladder.edges)}, "rate")
    ladder.add_node(29, up=False)
    repairs = {
        name: f"general(G{k})" for k, name in enumerate(("chi", "eta", "phi1", "w", "psi1"), 1)
    }
    both = ("kernel", "parameters")
    derived(models.standby(), both)  # loads SymPy
    for title, graph, forms in (
        ("three-unit system", models.three_unit(repair="general(G)"), both),
        ("three failure modes", models.three_failure_modes(**repairs), both),
        ("30 states, in p and ψ", ladder, both[:1]),
    ):
        show(f"closed forms: {title}", best_of(lambda g=graph, f=forms: derived(g, f), 1)[0])


def in_a_new_process(*arguments):
    return subprocess.check_output([sys.executable, *arguments], text=True)


def commands():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "units.drn"
        matrix = chains.independent_units(*chains.unit_rates(16))
        ss.save(ss.Model.from_matrix(matrix, down=chains.failed_count(16) >= 3), path)
        peak = (
            "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
        )
        code = (
            f"import statespace; statespace.load({str(path)!r}); "
            f"{peak if sys.platform == 'linux' else 'print(0)'}"
        )
        seconds, kilobytes = best_of(lambda: in_a_new_process("-c", code), 1)
        show(
            f"reading {matrix.nnz:,} transitions from .drn",
            seconds,
            f"peak {int(kilobytes) / 1000:.0f} MB",
        )
    floor, _ = best_of(lambda: in_a_new_process("-c", "import numpy, scipy.stats, networkx"))
    seconds, _ = best_of(lambda: in_a_new_process("-m", "statespace", "solve", "three-unit"))
    show(
        "statespace solve three-unit",
        seconds,
        f"{seconds / floor:.2f} times importing NumPy, scipy.stats and networkx",
    )
    show(
        "statespace reproduce",
        best_of(lambda: in_a_new_process("-m", "statespace", "reproduce"), 1)[0],
    )


if __name__ == "__main__":
    for part in (curves, overlapping, sweeps, closed_forms, commands):
        part()
