"""A progress bar on stderr, for jobs that turn out to be long and only if stderr is a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_PATIENCE_SECONDS = 0.4


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Gives the `progress` of a Run. The bar is wiped when the job ends."""
    due = time.monotonic() + _PATIENCE_SECONDS
    is_watched = sys.stderr is not None and sys.stderr.isatty()
    bar: Any = None
    with ExitStack() as stack:

        def advance(stage: str, done: int, total: int) -> None:
            nonlocal bar
            if bar is None and is_watched and time.monotonic() > due:
                bar = stack.enter_context(_bar(stage))
            if bar is not None:
                bar.update(bar.task_ids[0], description=stage, completed=done, total=total)

        yield advance


def _bar(label: str) -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(label)
    return bar
