"""Large Markov chains: statespace, Storm and plain SciPy side by side.

    python benchmarks/large_chains.py [--variant random] [WORK ...]

Each entry runs in a child process with a time limit. The time is the best of up to three solves,
each on a newly built model; building is left out for all three. The memory is the child's peak,
the matrix included. Storm is the `benchmark` extra, and is given its fastest setting.
"""

import argparse
import gc
import importlib.util
import multiprocessing
import resource
import time
from functools import partial
from typing import NamedTuple

import chains
import numpy as np
from scipy import sparse
from scipy.sparse import linalg

LIMIT_SECONDS = 90


class Problem(NamedTuple):
    """`question` is "long run" (the mean of `amounts`), "mtsf", or an array of times."""

    matrix: sparse.csr_array
    initial: int
    amounts: np.ndarray
    question: object
    exact: object


def units(n, question, variant):
    fail, repair = chains.unit_rates(n, seed=1 if variant == "random" else None)
    matrix, count = chains.independent_units(fail, repair), chains.failed_count(n)
    if isinstance(question, str) and question == "mtsf":
        down, exact = count > n / 2, None if variant == "random" else MTSF.get(n)
    else:
        times = [np.inf] if isinstance(question, str) else question
        down = count >= 3
        exact = np.array([chains.chance_of_at_least(3, fail, repair, t) for t in times])
    parts = chains.shuffled(matrix, down) if variant == "random" else (matrix, 0, down)
    return Problem(*parts, question, exact)


def birth_death(variant):
    matrix, last = chains.birth_death(100_000, 1.0, 1.001), np.arange(100_000) == 99_999
    parts = chains.shuffled(matrix, last) if variant == "random" else (matrix, 0, last)
    return Problem(*parts, "mtsf", chains.passage_time(100_000, 1.0, 1.001))


def tandem(variant):
    matrix, jobs = chains.tandem(255)
    parts = chains.shuffled(matrix, jobs) if variant == "random" else (matrix, 0, jobs)
    return Problem(*parts, "long run", 255.82809698)


MTSF = {10: 10464946491.124792, 17: 1.0033682159933e14}
WORKS = {
    "long-run-17": partial(units, 17, "long run"),
    "long-run-20": partial(units, 20, "long run"),
    "one-time-17": partial(units, 17, np.array([100.0])),
    "curve-14": partial(units, 14, np.linspace(10, 1000, 100)),
    "mtsf-10": partial(units, 10, "mtsf"),
    "mtsf-17": partial(units, 17, "mtsf"),
    "birth-death": birth_death,
    "tandem": tandem,
    "long-run-22": partial(units, 22, "long run"),
    "mtsf-22": partial(units, 22, "mtsf"),
}


def with_statespace(problem):
    import statespace as ss

    matrix, initial, amounts, question, _ = problem
    model = ss.Model.from_matrix(
        matrix, down=amounts if amounts.dtype == bool else [], initial=initial
    )
    if not isinstance(question, str):
        return lambda: model.unavailability(question)
    if amounts.dtype != bool:
        return lambda: model.probabilities().to_numpy() @ amounts
    return model.mtsf if question == "mtsf" else model.unavailability


def with_storm(problem):
    import stormpy
    from stormpy import datastructures, environments, models

    matrix, initial, amounts, question, _ = problem
    size, coo, marks = matrix.shape[0], matrix.tocoo(), amounts.dtype == bool
    builder = datastructures.SparseMatrixBuilder[float](rows=size, columns=size, entries=coo.nnz)
    builder.add_next_values(coo.row.tolist(), coo.col.tolist(), coo.data.tolist(), [])
    labels = models.StateLabeling(size)
    for name, states in {
        "init": [initial],
        "down": np.flatnonzero(amounts * marks).tolist(),
    }.items():
        labels.add_label(name)
        labels.set_states(name, datastructures.BitVector(size, states))
    rewards = (
        {} if marks else {"n": models.SparseRewardModel[float](amounts.astype(float).tolist())}
    )
    parts = models.SparseModelComponents[float](
        builder.build(), labels, rewards, rate_transitions=True
    )
    chain, environment = models.SparseCtmc[float](parts), stormpy.Environment()
    if not isinstance(question, str):
        texts = [f'P=? [F[{t},{t}] "down"]' for t in question]
    elif question == "mtsf":
        texts = ['T=? [F "down"]']
    elif not marks:
        texts = ['R{"n"}=? [S]']
    else:
        texts, solver = ['S=? ["down"]'], environment.solver()
        solver.set_linear_equation_solver_type(environments.EquationSolverType.NATIVE)
        solver.native().method = environments.NativeLinearEquationSolverMethod.GAUSS_SEIDEL
    check = partial(
        stormpy.model_checking, chain, only_initial_states=True, environment=environment
    )
    return lambda: [check(stormpy.parse_property(text)).get_value(initial) for text in texts]


def with_scipy(problem):
    matrix, initial, amounts, question, _ = problem
    generator = sparse.csr_array(matrix - sparse.diags_array(matrix.sum(axis=1)))
    start = np.arange(len(amounts)) == initial

    def solve(system, right):
        if matrix.nnz < 8 * len(amounts):
            return linalg.spsolve(system.tocsc(), right)
        jacobi = sparse.diags_array(1 / system.diagonal())
        return linalg.bicgstab(system, right, rtol=1e-10, M=jacobi, maxiter=2000)[0]

    def long_run():
        pinned = start if amounts.dtype == bool else amounts.argmax() == np.arange(len(amounts))
        rest = generator[~pinned][:, ~pinned]
        shares = np.ones(len(amounts))
        shares[~pinned] = solve(rest.T, -generator[pinned].toarray()[0, ~pinned])
        return shares @ amounts / shares.sum()

    def mtsf():
        return solve(generator[~amounts][:, ~amounts].T, -1.0 * start[~amounts]).sum()

    def curve():
        if len(question) == 1:
            return linalg.expm_multiply(generator.T * question[0], 1.0 * start) @ amounts
        ends = {"start": question[0], "stop": question[-1], "num": len(question)}
        return linalg.expm_multiply(generator.T, 1.0 * start, **ends) @ amounts

    return curve if not isinstance(question, str) else mtsf if question == "mtsf" else long_run


def measure(work, variant, tool, results):
    problem, best, spent = WORKS[work](variant), np.inf, 0.0
    for _ in range(3):
        solve = tool(problem)
        start = time.perf_counter()
        value = np.array(solve(), dtype=float)
        seconds = time.perf_counter() - start
        best, spent, solve = min(best, seconds), spent + seconds, None
        gc.collect()
        if spent > 10:
            break
    error = np.nan if problem.exact is None else np.max(abs(value / problem.exact - 1))
    own = sum(
        a.nbytes for a in (problem.matrix.data, problem.matrix.indices, problem.matrix.indptr)
    )
    results.put((best, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024, own, error))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("works", nargs="*", help=", ".join(WORKS))
    parser.add_argument("--variant", choices=["random"], help="other rates, states in random order")
    arguments, context = parser.parse_args(), multiprocessing.get_context("spawn")
    tools = {"statespace": with_statespace, "Storm": with_storm, "SciPy": with_scipy}
    if not importlib.util.find_spec("stormpy"):
        del tools["Storm"]
    print(f"{'work':13}{'tool':12}{'seconds':>9}{'÷ ours':>9}  peak MB ÷ matrix    error")
    for work in arguments.works or WORKS:
        for name, tool in list(tools.items())[: 1 if work.endswith("22") else None]:
            results = context.Queue()
            child = context.Process(target=measure, args=(work, arguments.variant, tool, results))
            child.start()
            child.join(LIMIT_SECONDS)
            child.kill()
            if results.empty():
                print(f"{work:13}{name:12} no answer in {LIMIT_SECONDS} s", flush=True)
                continue
            seconds, peak, own, error = results.get()
            if tool is with_statespace:
                ours = seconds
            figures = (
                f"{seconds:9.3f}{seconds / ours:9.1f}{peak / 1e6:9.0f}{peak / own:9.1f}{error:9.0e}"
            )
            print(f"{work:13}{name:12}{figures}", flush=True)


if __name__ == "__main__":
    main()
