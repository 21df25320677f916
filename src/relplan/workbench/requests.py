"""What the page asks of a job."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from relplan import limits
from relplan.errors import InputError, Place, StudyError
from relplan.files.held import HeldFolder
from relplan.files.study.definition import define_text
from relplan.run import Run
from relplan.study import Study
from relplan.workbench.assumptions import after_edits, after_typing
from relplan.workbench.editing import STUDY_NAME, Change, edited

Event = dict[str, Any]  # one line of an answer; its key "event" says what it holds
T = TypeVar("T")


@dataclass(frozen=True)
class JobRequest:
    """The page keeps the state, so each request carries the whole study."""

    body: dict[str, Any]
    uploads: HeldFolder
    run: Run

    def option(self, name: str, kind: type[T]) -> T | None:
        """A key of the body, which must be of this kind unless it is absent or null."""
        value: Any = self.body.get(name)
        kinds: Any = (int, float) if kind is float else kind
        if value is not None and (not isinstance(value, kinds) or isinstance(value, bool) != (kind is bool)):
            raise InputError(f"{value!r:.60} is not possible.", f"Give {_KIND_WORDS[kind]}.", place=name)
        return value

    @cached_property
    def text(self) -> str:
        """The study file, after the request's changes."""
        text, changes = self.option("text", str) or "", list(map(_change, self.option("changes", list) or ()))
        if len(text.encode(errors="replace")) > limits.STUDY_BYTES:
            cause = f"it is over {limits.STUDY_BYTES >> 20} MiB."
            raise StudyError(cause, "Give a study file, not the data.", place=Place.of_source(STUDY_NAME))
        if earlier := self.option("typed_over", str):
            text = after_typing(text, earlier)
        if not changes:
            return text
        return edited(after_edits(text, (change.key for change in changes)), changes)

    def study(self) -> Study:
        """It can read the uploads, and nothing on the disk."""
        return Study(define_text(self.text, STUDY_NAME, self.uploads))


Job = Callable[[JobRequest], Iterator[Event]]

_KIND_WORDS: dict[type, str] = {
    str: "text",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table of keys",
}


def _change(entry: Any) -> Change:
    key = entry.get("key") if isinstance(entry, dict) else None
    if not (isinstance(key, list) and key and all(type(part) in (str, int) for part in key)):
        raise InputError("a change has no key.", "Give each as a key, which is a list, and a value.", place="changes")
    return Change(key, entry.get("value"))
