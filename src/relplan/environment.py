"""relcore's environment variables, with a bad value raised as relplan's own error."""

import os

from relcore import _threads
from relcore._censoring import SIMD_NAMES
from relplan.errors import InputError


def thread_limit() -> int:
    """RELCORE_THREADS if it is set, or else a container's quota, but no more than the CPUs this process may use."""
    try:
        return _threads.thread_limit()
    except ValueError:
        setting = os.environ["RELCORE_THREADS"].strip()
        cure = "Set it to a whole number from 1 up, or unset it."
        raise InputError(f"RELCORE_THREADS is {setting!r}.", cure, about="RELCORE_THREADS") from None


def check_environment() -> None:
    """Raise InputError now for a value that relcore would refuse midway through a job, or would ignore."""
    thread_limit()
    if (path := os.environ.get("RELCORE_SIMD")) and path not in SIMD_NAMES:
        raise InputError(
            f"RELCORE_SIMD is {path!r}.",
            f"Set it to one of {', '.join(SIMD_NAMES)}, or unset it.",
            about="RELCORE_SIMD",
        )
