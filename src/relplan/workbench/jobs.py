"""Run each job on a thread of its own, and pass on its events as they come."""

import asyncio
import gc
import threading
import time
import traceback
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

from relplan.errors import CancelledError, InputError, RelplanError
from relplan.files.held import HeldFolder
from relplan.run import Run, cancelled_by, stop_if_cancelled
from relplan.workbench.events import as_line, fault_event, study_event
from relplan.workbench.requests import Event, Job, JobRequest

_MOST_AT_ONCE = 16  # the others wait their turn
_SECONDS_BETWEEN_REPORTS = 0.05
_SECONDS_BETWEEN_LOOKS = 0.1
_EVENTS_THAT_DRAW = ("picture", "file")


class RunningJob:
    """The two ends of one job. Its thread calls `work`, and the server's event loop calls the rest."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._lines: asyncio.Queue[bytes | None] = asyncio.Queue()
        self._cancelled = threading.Event()
        self._reported_at = time.monotonic()
        self._has_drawn = False

    def cancel(self) -> None:
        """End the answer now. The work stops when it next looks."""
        self._cancelled.set()
        self._lines.put_nowait(as_line({"event": "cancelled"}))
        self._lines.put_nowait(None)

    async def lines(self) -> AsyncIterator[bytes]:
        while (line := await self._lines.get()) is not None:
            yield line

    def work(self, job: Job, body: dict[str, Any], uploads: HeldFolder, turns: threading.Semaphore) -> None:
        request = JobRequest(body, uploads, Run(progress=self._report, cancel=self._cancelled))
        while not turns.acquire(timeout=_SECONDS_BETWEEN_LOOKS):
            if self._cancelled.is_set():
                return
        try:
            with cancelled_by(self._cancelled):
                self._answer(job, request)
            if self._has_drawn:
                # A figure is a web of cycles, a megabyte or so, that has aged while it was drawn. Python would let
                # dozens of them pile up before it looked at objects so old.
                gc.collect()
        finally:
            turns.release()
            self._pass_on(None)

    def _answer(self, job: Job, request: JobRequest) -> None:
        text = None
        try:
            if "text" in request.body:
                text = request.text
                self._send(study_event(text))
            for event in job(request):
                self._send(event)
                self._has_drawn |= event["event"] in _EVENTS_THAT_DRAW
                stop_if_cancelled(request.run)
        except CancelledError:
            pass
        except RelplanError as error:
            self._send(fault_event(error, text))
        except MemoryError:
            self._send(fault_event(InputError("There is not enough memory for this job.", "Make it smaller.")))
        except Exception as error:
            traceback.print_exc()
            cure = "Please report it, with the study and what the terminal shows."
            self._send(fault_event(RelplanError(f"relplan has a fault of its own ({type(error).__name__}).", cure)))

    def _report(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() - self._reported_at >= _SECONDS_BETWEEN_REPORTS:
            self._reported_at = time.monotonic()
            self._send({"event": "progress", "stage": stage, "done": int(done), "total": int(total)})

    def _send(self, event: Event) -> None:
        self._pass_on(as_line(event))

    def _pass_on(self, line: bytes | None) -> None:
        with suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(self._lines.put_nowait, line)


class Jobs:
    """The jobs that are running. A new one cancels any other on its channel."""

    def __init__(self) -> None:
        self._running: dict[object, RunningJob] = {}
        self._turns = threading.Semaphore(_MOST_AT_ONCE)

    async def answer(self, job: Job, body: dict[str, Any], uploads: HeldFolder) -> AsyncIterator[bytes]:
        running = RunningJob()
        channel = body["channel"] if isinstance(body.get("channel"), str) else running
        if superseded := self._running.get(channel):
            superseded.cancel()
        self._running[channel] = running
        threading.Thread(target=running.work, args=(job, body, uploads, self._turns), daemon=True).start()
        try:
            async for line in running.lines():
                yield line
        finally:
            running.cancel()  # the page may have stopped listening
            if self._running.get(channel) is running:
                del self._running[channel]

    def cancel_all(self) -> None:
        for running in self._running.values():
            running.cancel()
