"""How a long job is carried out: its seed, where it runs, who hears of its progress, and what cancels it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from relplan.errors import CancelledError, InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor
    from threading import Event


@dataclass(frozen=True, kw_only=True)
class Run:
    """How to carry out a search, a simulation or a forecast. Of these settings, only the seed changes the answer.

    Parameters
    ----------
    seed
        The seed of the random numbers. With None, one is chosen, and the result records it.
    executor
        Where batches of trials run: a number of threads, any `concurrent.futures` executor, a Dask client, or the
        address of a Dask scheduler. By default there is one thread for each CPU.
    progress
        Called now and then, in the caller's thread, with the name of a stage, the work done in it, and its total.
    cancel
        A `threading.Event`, or anything else with `is_set()`. Soon after it is set, the job raises `CancelledError`.

    Examples
    --------
    >>> import relplan
    >>> reports = []
    >>> run = relplan.Run(seed=1, executor=2, progress=lambda *report: reports.append(report))
    >>> simulation = relplan.example("bond-c").simulate("original", trials=100, run=run)
    >>> reports[-1]
    ("Simulating plan 'original'", 100, 100)
    """

    seed: int | None = 0
    executor: Executor | int | str | None = None
    progress: Callable[[str, int, int], object] | None = None
    cancel: Event | None = None
    _stage: str = field(default="Working", repr=False)

    def __post_init__(self) -> None:
        if self.progress is not None and not callable(self.progress):
            raise InputError("it cannot be called.", "Give a function of (stage, done, total).", place="progress")
        if self.cancel is not None and not hasattr(self.cancel, "is_set"):
            raise InputError("it has no is_set().", "Give a threading.Event.", place="cancel")


DEFAULT_RUN = Run()
_OUTER_CANCEL: ContextVar[Event | None] = ContextVar("cancel", default=None)


def in_stage(run: Run, stage: str) -> Run:
    """The same run, with its progress reported under this name."""
    stop_if_cancelled(run)
    return replace(run, _stage=stage)


def advance(run: Run, done: int, total: int) -> None:
    """Report progress, and then stop if the job has been cancelled."""
    if run.progress is not None:
        run.progress(run._stage, done, total)
    stop_if_cancelled(run)


def stop_if_cancelled(run: Run = DEFAULT_RUN) -> None:
    if any(cancel is not None and cancel.is_set() for cancel in (run.cancel, _OUTER_CANCEL.get())):
        raise CancelledError("The job was cancelled.")


@contextmanager
def cancelled_by(cancel: Event) -> Iterator[None]:
    """Let `cancel` stop this thread's work, even what takes no `Run`, such as an interval found on first use."""
    before = _OUTER_CANCEL.set(cancel)
    try:
        yield
    finally:
        _OUTER_CANCEL.reset(before)
