"""What the small benchmarks share."""

import time


def best_of(function, repeats=3):
    """The least time of some calls, and the last result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - start)
    return best, result


def show(title, seconds, note=""):
    print(f"{title:58}{seconds:10.4f} s  {note}", flush=True)
