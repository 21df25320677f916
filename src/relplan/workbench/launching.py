"""Start the workbench's server on the loopback address, and stop it at Ctrl-C."""

import gc
import secrets
import socket
import sys
import threading
import webbrowser
from contextlib import suppress
from pathlib import Path

import uvicorn

from relplan.errors import InputError
from relplan.workbench.guard import LOOPBACK, Guard
from relplan.workbench.server import Workbench

_LAST_PORT = 65_535
_OBJECTS_BETWEEN_COLLECTIONS = 2_000  # a command hardly collects, but a server's old plots would pile up
_SECONDS_TO_STOP = 2  # for an upload that is under way


def run_workbench(study: Path | None, port: int, *, opens_browser: bool) -> None:
    workbench = Workbench(token=secrets.token_urlsafe(32))
    if study is not None:
        workbench.start_from(study)
    with _listening(port) as listener:
        port = listener.getsockname()[1]
        address = f"http://{LOOPBACK}:{port}/?token={workbench.token}"
        config = uvicorn.Config(
            Guard(workbench.application(), workbench.token, port),
            log_level="error",
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=_SECONDS_TO_STOP,
        )
        print(address, flush=True)
        print("The workbench is running at that address. Press Ctrl-C to stop it.", file=sys.stderr)
        if opens_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        with suppress(KeyboardInterrupt):
            _CancellingServer(config, workbench).run([listener])


class _CancellingServer(uvicorn.Server):
    """It cancels the jobs as it stops, where uvicorn would wait for their answers."""

    def __init__(self, config: uvicorn.Config, workbench: Workbench) -> None:
        super().__init__(config)
        self._workbench = workbench

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._workbench.jobs.cancel_all()
        await super().shutdown(sockets)


def _listening(port: int) -> socket.socket:
    if not 0 <= port <= _LAST_PORT:
        raise InputError(f"--port {port} is no port.", f"Give one from 0 to {_LAST_PORT}.", about="--port")
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = f"Port {port} cannot be used: {str(error.strerror).partition(' (')[0].lower()}."
        raise InputError(cause, "Choose another, or leave --port out for any that is free.", about="--port") from None
    # Otherwise each small piece of an answer would wait 40 ms for the browser to acknowledge the one before.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
