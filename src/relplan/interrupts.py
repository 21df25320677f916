"""Make Ctrl-C reach the top of the program as KeyboardInterrupt, whatever code it lands in.

Python raises KeyboardInterrupt in the line that happens to be running. While libraries load, that line is often one
that turns it into another error, as NumPy's import does, or a callback whose errors Python prints and then ignores.
"""

import signal
import sys
import threading
from collections.abc import Callable

_RETRY_SECONDS = 0.02


def run_interruptibly(program: Callable[[], int]) -> int:
    """Run the whole of a process's work. Afterwards, Ctrl-C ends the process at once and silently."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return program()  # such as a shell's background job, which is meant to ignore Ctrl-C
    interrupted = False

    def interrupt(_signal: int, _frame: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    sys.unraisablehook = _repeat_ignored_interrupt
    signal.signal(signal.SIGINT, interrupt)
    try:
        return program()
    except BaseException:
        if interrupted:
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def _repeat_ignored_interrupt(ignored: "sys.UnraisableHookArgs") -> None:
    if not issubclass(ignored.exc_type, KeyboardInterrupt):
        sys.__unraisablehook__(ignored)
        return
    retry = threading.Timer(_RETRY_SECONDS, signal.raise_signal, [signal.SIGINT])
    retry.daemon = True
    retry.start()
