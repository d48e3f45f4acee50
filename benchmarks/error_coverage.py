"""How often a solver's stated error fails to cover the true one, on random models.

    python benchmarks/error_coverage.py [MODELS] [SOLVER ...]

Each is held against a method that is exact for its models, and far more precise.
"""

import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from statespace.models import fgm_parallel
from systems import independent, measures, one_unit, phase_law, random_graph, smooth_law

import statespace as ss

TIMES = np.array([0.5, 2.0, 7.0])


def against(kind, own, exact, times=TIMES, **shape):
    def pairs(seed):
        model = ss.Model(random_graph(seed, kind, phase_law, **shape))
        return zip(
            measures(model, times, seed=seed, **own), measures(model, times, **exact), strict=True
        )

    return pairs


def sparse_markov(seed):
    graph = random_graph(seed, "markov", decades=4)
    exact = measures(ss.Model(graph), TIMES)
    with (
        mock.patch("statespace.solvers.markov.solver.MOST_DENSE_STATES", 0),
        mock.patch("statespace.solvers.markov.large._SMALL_CLASS", 0),
        mock.patch("statespace.solvers.markov.occupancy._BAND", 3e8 * (seed % 2)),
    ):
        return zip(measures(ss.Model(graph), TIMES), exact, strict=True)


def ages_of_smooth_laws(seed):
    rng = np.random.default_rng(seed)
    units = [(smooth_law(rng, 3), smooth_law(rng)) for _ in range(2)]
    both, (first, second) = independent(units, "u0 or u1"), (one_unit(*laws) for laws in units)
    return [
        (both.unavailability(t, rtol=1e-4), first.unavailability(t) * second.unavailability(t))
        for t in (None, 4.0)
    ]


def joint(seed):
    rng = np.random.default_rng(seed)
    lives, theta = [smooth_law(rng) for _ in range(rng.integers(2, 5))], 10 ** rng.uniform(-1, 1)
    graph = fgm_parallel(lives=lives)
    graph.graph["dependence"][0]["copula"] = ss.Clayton(theta)
    u = np.array([life.cdf(TIMES) for life in lives])
    return [
        (
            ss.Model(graph).unreliability(TIMES),
            ((u**-theta).sum(axis=0) - len(u) + 1) ** (-1 / theta),
        )
    ]


PHASES = {"method": "phases"}
STUDIES = {
    "markov": against("markov", {}, {"method": "talbot", "digits": 20}, TIMES[1:2], decades=5),
    "markov-large": sparse_markov,
    "regenerative": against("regenerative", {"method": "regenerative"}, PHASES, decades=2),
    "ages": against("overlapping", {"method": "ages", "rtol": 1e-3}, PHASES),
    "ages-smooth": ages_of_smooth_laws,
    "joint": joint,
    "simulation": against("overlapping", {"method": "simulation", "runs": 1000}, PHASES),
}


def main():
    warnings.simplefilter("ignore", ss.AccuracyWarning)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 60
    for name in sys.argv[2:] or STUDIES:
        ratios = []
        for seed in range(count):
            for value, right in STUDIES[name](seed):
                miss = abs(np.asarray(value) - np.asarray(right, dtype=float)) - getattr(
                    right, "error", 0
                )
                ratios.extend(np.ravel(np.maximum(miss, 0) / (value.error + 1e-300)))
        missed = np.count_nonzero(np.array(ratios) > 1)
        print(
            f"{name:14}{missed:4} of {len(ratios):5} not covered; at worst {max(ratios):.2f} "
            "times the error",
            flush=True,
        )


if __name__ == "__main__":
    main()
