"""matplotlib settings that hold in one thread alone.

matplotlib reads its settings from one global mapping, `rcParams`, both when an artist is made and when it is rendered,
and some settings have no other way in. Its `rc_context` writes to that mapping, so other threads see the changes, and
two threads that use it at once can leave them there for good. Here nothing is written. Instead, while a plot is drawn,
`rcParams` takes on a subclass that answers the drawing thread from our settings, and every other thread as usual.
"""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from relplan.report.optional_imports import require

_DRAWING = threading.RLock()  # matplotlib is not thread-safe, so threads take turns


def factory_settings() -> dict[str, Any]:
    """matplotlib's own defaults, whatever the user's matplotlibrc, style or code has set."""
    defaults = require("matplotlib").rcParamsDefault
    return {key: defaults[key] for key in list(dict.keys(defaults)) if key != "backend"}


@contextmanager
def in_this_thread(settings: Mapping[str, Any]) -> Iterator[None]:
    """Within the block, matplotlib reads these `settings` in this thread, and its usual ones for any other key."""
    matplotlib = require("matplotlib")
    shared, owner = matplotlib.rcParams, threading.get_ident()
    own = dict(dict.items(matplotlib.RcParams(settings)))  # RcParams checks and converts the values
    with _DRAWING:
        usual = type(shared)

        class RcParams(usual):  # type: ignore[misc, valid-type]
            def __getitem__(self, key: str) -> Any:
                if self is shared and key in own and threading.get_ident() == owner:
                    return own[key]
                return super().__getitem__(key)

        try:
            shared.__class__ = RcParams
            yield
        finally:
            shared.__class__ = usual
