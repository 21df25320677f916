"""What relplan raises, and the warnings that its results carry."""

from collections.abc import Iterable
from dataclasses import dataclass


class RelplanError(Exception):
    """Base of every error that relplan raises on purpose. Its message is its `place`, its `cause` and its `cure`."""

    def __init__(self, cause: str = "", cure: str = "", *, place: str = "") -> None:
        self.cause, self.cure, self.place = cause, cure, place
        sentences = f"{cause} {cure}".strip()
        super().__init__(f"{place}: {sentences}" if place else sentences)


class InputError(RelplanError, ValueError):
    """Bad input; the command line exits 2. The message names the place, the cause and the cure."""


class StudyError(InputError):
    """A fault in a study."""


class DataError(InputError):
    """A fault in a table of data."""


class NoAnswerError(RelplanError):
    """The input is sound, but no such quantile, plan or estimate exists; the command line exits 3."""


class CancelledError(RelplanError):
    """The `cancel` of a `Run` was set."""


@dataclass(frozen=True)
class Notice:
    """A warning that travels with a result. Programs test `code`; people read `message`."""

    code: str
    message: str
    plan: str | None = None  # the one plan that it is about, if any


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The cure for a name that is not among `choices`, as a sentence."""
    from difflib import get_close_matches

    names = list(choices)
    close = get_close_matches(word, names, n=1, cutoff=0.6)
    if close:
        return f"Did you mean {close[0]!r}?"
    return f"Use one of: {', '.join(names)}." if names else "Remove it."
