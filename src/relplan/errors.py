"""What relplan raises, and the warnings that its results carry."""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, Self


@dataclass(frozen=True)
class Place:
    """Where a fault lies, so that a front end can point at the field or the cell. What does not apply is empty.

    Attributes
    ----------
    text : str
        The place as a message words it, which `str(place)` also gives.
    source : str or None
        The name of the study, of the table, or of a file that was to be written.
    sheet : str or None
        The sheet of a workbook.
    key : tuple of str and int
        The path to a value of the study, such as ``("plans", "mine", "conditions", 0)``. Lists count from 0.
    argument : str or None
        The argument of a call, the option of a command or the environment variable.
    plan : str or None
        The plan that could not be found.
    row : int or None
        The line of a text file, or the row of a sheet or a data frame. These count from 1.
    column : str or None
        The header of the column.
    """

    text: str = ""
    _: KW_ONLY
    source: str | None = None
    sheet: str | None = None
    key: tuple[str | int, ...] = ()
    argument: str | None = None
    plan: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        return self.text

    @classmethod
    def of_source(cls, name: object) -> Self:
        """A study, a table or a file, as a whole."""
        return cls(str(name), source=str(name))

    @classmethod
    def of_key(cls, *path: str | int) -> Self:
        """A value of the study."""
        return cls().at(*path)

    def at(self, *path: str | int) -> Self:
        """A value of the study under this one, worded as in "plans.mine.conditions, entry 1, time"."""
        place = self
        for part in path:
            if isinstance(part, int):
                text = f"{place}, entry {part + 1}"
            elif place.key and isinstance(place.key[-1], str):
                text = f"{place}.{part}"
            else:
                text = f"{place}, {part}" if place.text else part
            place = replace(place, text=text, key=(*place.key, part))
        return place

    def narrowed(self, words: str, **fields: Any) -> Self:
        """A part of this place, which `words` name and `fields` identify."""
        return replace(self, text=f"{self}, {words}" if self.text else words, **fields)


class Diagnosis(NamedTuple):
    """What a check found wrong, for a caller that knows the place and makes an error or a warning of it."""

    cause: str
    cure: str

    def __str__(self) -> str:
        return f"{self.cause} {self.cure}".strip()


class RelplanError(Exception):
    """Base of every error that relplan raises on purpose. Its message reads "place: cause cure".

    Parameters
    ----------
    cause : str
        What is wrong.
    cure : str
        What to do about it.
    place : Place or str
        Where the fault lies. Text names an argument or, in a `StudyError`, a dotted key of the study.
    about : Place or str
        The same, for a cause that has its own words for the place, so that the message does not open with it.

    Attributes
    ----------
    cause, cure : str
    place : Place
    """

    def __init__(self, cause: str = "", cure: str = "", *, place: Place | str = "", about: Place | str = "") -> None:
        where = place or about or Place()
        self.place = self._place_named(where) if isinstance(where, str) else where
        self.cause, self.cure = cause, cure
        self._opening = f"{place}: " if str(place) else ""
        self._faults: tuple[RelplanError, ...] = ()
        super().__init__(self._message())

    @staticmethod
    def _place_named(name: str) -> Place:
        return Place(name, argument=name)

    def _message(self) -> str:
        return self._opening + f"{self.cause} {self.cure}".strip()

    @classmethod
    def of_several(cls, summary: str, faults: Sequence["RelplanError"], about: Place) -> Self:
        """One error for several faults, each of which has its own place, cause and cure."""
        error = cls(summary, about=about)
        error._faults = tuple(faults)
        return error

    @property
    def faults(self) -> "tuple[RelplanError, ...]":
        """Each fault that the message names: up to 20 bad cells of a table, or else just this error."""
        return self._faults or (self,)

    def within(self, outer: Place, joiner: str = ", ") -> Self:
        """This error, as the caller that knows its `outer` place tells it: the message opens with that and `joiner`.

        The place keeps its own fields, and takes from `outer` those that it lacks.
        """
        error = copy(self)
        own = {name: value for name, value in vars(self.place).items() if value and name != "text"}
        error.place = outer.narrowed(self.place.text, **own) if self.place.text else replace(outer, **own)
        error._opening = f"{outer}{joiner}{self._opening}"
        error.args = (error._message(),)
        return error


class InputError(RelplanError, ValueError):
    """Bad input; the command line exits 2. The message names the place, the cause and the cure."""


class StudyError(InputError):
    """A fault in a study."""

    @staticmethod
    def _place_named(name: str) -> Place:
        return Place.of_key(*name.split("."))


class DataError(InputError):
    """A fault in a table of data."""


class NoAnswerError(RelplanError):
    """The input is sound, but no such quantile, plan or estimate exists; the command line exits 3."""

    suggests_known: bool = False
    """Whether the cure offers to list a value under `known`."""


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
