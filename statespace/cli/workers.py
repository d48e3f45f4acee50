"""The executor that a command's options ask for."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Annotated

import typer

from statespace.errors import ModelError, StatespaceError

Jobs = Annotated[int, typer.Option(min=1, help="The number of processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Send the work to this Dask scheduler.")
]


@contextmanager
def executor(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    """A pool of processes, a Dask cluster's executor, or None for this process alone."""
    if scheduler is not None and jobs > 1:
        raise ModelError("give --jobs or --scheduler, not both.")
    if scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise StatespaceError(
                "--scheduler needs Dask: pip install 'statespace-reliability[dask]'."
            ) from None
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except ValueError as error:
            raise ModelError(f"--scheduler: {error}") from None
        with client:
            yield client.get_executor(pure=False)
    elif jobs > 1:
        with ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None
