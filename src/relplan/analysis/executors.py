"""One way to run seeded batches: on threads, on any concurrent.futures executor, or on a Dask cluster."""

import itertools
import math
import secrets
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from typing import Any, TypeVar

import numpy as np

from relplan.analysis import cluster
from relplan.environment import thread_limit
from relplan.errors import InputError
from relplan.run import DEFAULT_RUN, Run, advance, stop_if_cancelled

Output = TypeVar("Output")

_IN_FLIGHT = 256


def whole_number(number: object, what: str, low: int, high: int, argument: str = "") -> int:
    """`number`, if it is whole and in range. A message calls it `what`, and the caller gave it as `argument`."""
    if isinstance(number, bool) or not isinstance(number, int | np.integer) or not low <= int(number) <= high:
        raise InputError(f"{what} is {number!r}.", f"Give a whole number from {low} to {high:,}.", about=argument)
    return int(number)


def seed_from(seed: object) -> int:
    """The seed, checked; for None, a new one."""
    return secrets.randbits(32) if seed is None else whole_number(seed, "The seed", 0, 2**64 - 1, "seed")


def even_size(total: int, most: int) -> int:
    """A size up to `most` that gives one batch, or pairs of like batches, so that two threads end together."""
    return most if total <= most else math.ceil(total / (2 * math.ceil(total / (2 * most))))


def map_batches(work: Callable[[int, int], Output], total: int, size: int, run: Run = DEFAULT_RUN) -> list[Output]:
    """`work(first, count)` for each batch of `size` items in range(total), in order.

    The batches depend on `total` and `size` alone, so if `work` seeds each item by its number, the results are the
    same wherever they run. To leave this process, `work` must pickle. An error or Ctrl-C drops what has not begun.
    """
    batches = [(first, min(size, total - first)) for first in range(0, total, size)]
    results: dict[int, Output] = {}
    done = 0
    with (
        _executor(run.executor, len(batches)) as executor,
        closing(_completed(work, batches, executor, run)) as completed,
    ):
        for (first, count), result in completed:
            results[first], done = result, done + count
            advance(run, done, total)
    return [results[first] for first, _ in batches]


def _completed(
    work: Callable[[int, int], Output], batches: list[tuple[int, int]], executor: Executor | None, run: Run
) -> Generator[tuple[tuple[int, int], Output], None, None]:
    if executor is None:
        yield from ((batch, work(*batch)) for batch in batches)
        return
    waiting, running = iter(batches), dict[Future[Output], tuple[int, int]]()
    try:
        while True:
            for batch in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                running[executor.submit(work, *batch)] = batch
            if not running:
                return
            stop_if_cancelled(run)
            # On Windows, Ctrl-C cannot interrupt a wait that has no timeout.
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


@contextmanager
def _executor(where: Any, batches: int) -> Iterator[Executor | None]:
    """None stands for the calling thread."""
    if isinstance(where, str):
        with cluster.connect(where) as client, cluster.checked(client) as executor:
            yield executor
    elif cluster.is_dask(where):
        with cluster.checked(where) as executor:
            yield executor
    elif hasattr(where, "submit"):
        yield where
    elif where is not None and (isinstance(where, bool) or not hasattr(where, "__index__") or where < 1):
        raise InputError(
            f"{where!r} is neither an executor nor a number of workers.",
            "Give a whole number from 1 up.",
            about="workers",
        )
    elif (threads := min(where or thread_limit(), batches, _IN_FLIGHT)) <= 1:
        yield None
    else:
        pool = ThreadPoolExecutor(threads)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
