"""Running batches on a Dask cluster, whose scheduler and workers must all have this version of relplan."""

import pickle
import pkgutil
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from typing import Any

from relplan._version import __version__
from relplan.errors import InputError

_CONNECT_SECONDS, _FIRST_WORKER_SECONDS = 10, 60
_INSTALL = f"Install relplan {__version__} wherever the scheduler and the workers run, and restart them."


def is_dask(where: object) -> bool:
    """Whether it is a Dask client, or the executor that a client's `get_executor` gave."""
    return hasattr(getattr(where, "_client", where), "run_on_scheduler")


def connect(address: str) -> Any:
    """A client of the scheduler at `address`, once that has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask.", "Install it with: pip install 'relplan[cluster]'", about="scheduler"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}).",
            "Give the address that `dask scheduler` printed.",
            about="scheduler",
        ) from None
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"The Dask scheduler at {address!r} has no workers.", "Start some with `dask worker`.", about="scheduler"
        ) from None
    return client


@contextmanager
def checked(where: Any) -> Iterator[Executor]:
    """An executor on the cluster of `where`, for which `is_dask` holds. The cluster's own faults become InputError."""
    from distributed import KilledWorker

    client = getattr(where, "_client", where)
    if client.asynchronous or client.status != "running":
        state = "asynchronous" if client.asynchronous else client.status
        raise InputError(f"the Dask client is {state}.", "Give an ordinary client that is connected.", place="executor")
    address = client.scheduler.address
    try:
        _check_installations(client)
        yield _VersionedExecutor(client.get_executor(pure=False) if where is client else where)
    except (ImportError, AttributeError) as error:
        _check_installations(client)  # a worker may have joined since the first check
        if isinstance(error, AttributeError):
            raise
        raise InputError(f"A worker of the Dask cluster at {address} cannot run the job ({error}).", _INSTALL) from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, KilledWorker | CancelledError | OSError):
            raise
        raise InputError(
            f"The Dask cluster at {address} lost the job ({type(error).__name__}).",
            "See its logs for why its workers or its scheduler stopped, and run the job again.",
        ) from error


def _check_installations(client: Any) -> None:
    """Ask with a function of the standard library, which a process without relplan can still unpickle."""
    for name in ("relplan:__version__", f"{__name__}:__version__"):  # the second also loads NumPy and relcore
        try:
            answer = client.run_on_scheduler(pkgutil.resolve_name, name)
        except Exception as error:
            answer = error
        if fault := _fault(answer):
            raise InputError(f"The Dask scheduler at {client.scheduler.address} {fault}.", _INSTALL)
        answers = client.run(pkgutil.resolve_name, name, on_error="return")
        if faulty := sorted(worker for worker, answer in answers.items() if _fault(answer)):
            others = f" Of the {len(answers)} workers, {len(faulty)} need this." if len(faulty) > 1 else ""
            raise InputError(f"The Dask worker at {faulty[0]} {_fault(answers[faulty[0]])}.", f"{_INSTALL}{others}")


def _fault(answer: object) -> str | None:
    """What is wrong with a process that gave this answer when asked for relplan's version."""
    if answer == __version__ or isinstance(answer, OSError):  # Dask does without a worker that has just gone
        return None
    if isinstance(answer, Exception):
        return f"cannot load this relplan ({answer})"
    return f"has relplan {answer}"


class _VersionedExecutor(Executor):
    """Sends each call as bytes for `pickle.loads`, in case a worker without this relplan joins after the check.

    A Dask worker that cannot unpickle a task drops it, and the job then waits for ever. An error inside a task, which
    this makes of it, comes back to the caller.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        import cloudpickle  # type: ignore[import-untyped]

        call = cloudpickle.dumps((fn, args, kwargs))
        return self._executor.submit(pickle.loads, pickle.dumps(_RunsWhenLoaded(call)))


class _RunsWhenLoaded:
    def __init__(self, call: bytes) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Any, ...]:
        return _run_on_worker, (__version__, self._call)


def _run_on_worker(version: str, call: bytes) -> Any:
    if version != __version__:
        raise ImportError(f"it has relplan {__version__}")
    function, args, kwargs = pickle.loads(call)
    return function(*args, **kwargs)
