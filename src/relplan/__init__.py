"""Plan, simulate and analyse accelerated reliability tests."""

from relplan._version import __version__

TYPE_CHECKING = False  # type checkers take it as True, and `typing` is slow to import
if TYPE_CHECKING:
    from typing import Any

    from relplan.errors import CancelledError, DataError, InputError, NoAnswerError, RelplanError, StudyError
    from relplan.examples import example
    from relplan.run import Run
    from relplan.study import Study, load
    from relplan.thermal import thermal_index

__all__ = [
    "CancelledError",
    "DataError",
    "InputError",
    "NoAnswerError",
    "RelplanError",
    "Run",
    "Study",
    "StudyError",
    "__version__",
    "example",
    "load",
    "thermal_index",
]

# Loaded on first use, so that `relplan --help` and a worker that only unpickles a batch stay quick, and so that
# the command can take charge of Ctrl-C before anything slow is imported.
_HOMES = {"Run": "run", "Study": "study", "load": "study", "example": "examples", "thermal_index": "thermal"}
_HOMES |= dict.fromkeys(
    ["CancelledError", "DataError", "InputError", "NoAnswerError", "RelplanError", "StudyError"], "errors"
)


def __getattr__(name: str) -> "Any":
    from importlib import import_module

    if name not in _HOMES:
        raise AttributeError(f"module 'relplan' has no attribute {name!r}")
    return getattr(import_module(f"relplan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
