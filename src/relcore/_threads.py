"""Share a large loop among threads. They are started per call, because a pool would hang after `fork`."""

import functools
import os
import threading
from collections.abc import Callable
from typing import TypeVar

from relcore._quota import cpu_quota

BLOCK = 128  # the tape's, so that a chunk holds whole blocks; a test keeps the two equal
Result = TypeVar("Result")
_quota = functools.cache(cpu_quota)  # its files are read once


def thread_limit() -> int:
    """RELCORE_THREADS if it is set, or else a container's quota, but no more than the CPUs this process may use."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    setting = os.environ.get("RELCORE_THREADS", "").strip()
    if not setting:
        return min(_quota() or cpus, cpus)
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"RELCORE_THREADS is {setting!r}. Set it to a whole number from 1 up, or unset it.")
    return min(int(setting), cpus)


def run_chunks(n: int, work: Callable[[int, int], Result], smallest: int = 65536, block: int = BLOCK) -> list[Result]:
    """Call `work(start, stop)` on chunks that cover range(n), and return its results in order.

    Chunks hold at least `smallest` items, unless there is only one, and start on multiples of `block`. They depend
    on the sizes alone, so even a sum of the results is the same for any number of threads.
    """
    blocks = n // block
    count = min(blocks // -(-smallest // block), 256)
    if count < 2:
        return [work(0, n)]
    count -= count % 2  # so that two threads end together
    edges = [blocks * k // count * block for k in range(count)] + [n]
    return run_each(count, lambda k: work(edges[k], edges[k + 1]))


def run_each(count: int, work: Callable[[int], Result], is_shared: bool = True) -> list[Result]:
    """`work(k)` for each k in range(count), in order. Unless `is_shared`, it all runs on this thread."""
    if count < 2 or not is_shared:
        return [work(k) for k in range(count)]
    waiting, turn = iter(range(count)), threading.Lock()
    results: dict[int, Result] = {}
    failures: list[BaseException] = []

    def take() -> int | None:
        with turn:  # without the GIL, an iterator may give two threads the same item
            return next(waiting, None)

    def drain() -> None:
        try:
            for k in iter(take, None):
                if failures:
                    return
                results[k] = work(k)
        except BaseException as failure:
            failures.append(failure)

    threads = []
    for _ in range(min(thread_limit(), count) - 1):
        thread = threading.Thread(target=drain)
        try:
            thread.start()
        except RuntimeError:  # the system allows no more threads, so those that run do all the work
            break
        threads.append(thread)
    drain()
    for thread in threads:
        thread.join()
    if failures:
        raise failures[0]
    return [results[k] for k in range(count)]
