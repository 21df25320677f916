"""The comment in which a drafted study lists what it assumes. No edit on the page may leave it untrue."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from relplan.drafting.draft import Draft
from relplan.drafting.writing import opening_comment
from relplan.errors import StudyError
from relplan.files.study.definition import parse_toml
from relplan.workbench.editing import STUDY_NAME, Key

_COMMENT = re.compile(r"\A# Drafted.*\n(?:#.*\n)*\n*")
_LIST = re.compile(r"\A(# Drafted.*) It assumes:\r?\n(?:# [- ] .*\n)*")
_TABLES_DESCRIBED = ("model", "stress", "factor", "modes", "data")
_KEYS_NOT_DESCRIBED = ("distribution", "threshold", "relation", "use", "as_of")


def is_drafted(text: str) -> bool:
    return _COMMENT.match(text) is not None


def assumed_in(text: str) -> list[str]:
    listing = _LIST.match(text)
    entries = listing[0].split("\n# - ")[1:] if listing else []
    return [" ".join(entry.replace("\n#", " ").split()) for entry in entries]


def with_assumptions(text: str, draft: Draft, *, has_drafted_path: bool = True) -> str:
    """They are those of the draft, less each that a field beside the file shows, and could make untrue."""
    restated = ("", "path") if has_drafted_path else ("",)
    assumptions = [each for each in draft.assumptions if each.restates in restated]
    return _COMMENT.sub(lambda _: opening_comment(draft.mapping, assumptions), text)


def after_edits(text: str, changed: Iterable[Key]) -> str:
    """The list becomes history once the user takes over the model, or how the table is read.

    It keeps its lines, so that nothing moves under the hands of one who is typing.
    """
    if any(key[0] in _TABLES_DESCRIBED and key[-1] not in _KEYS_NOT_DESCRIBED for key in changed):
        return _LIST.sub(lambda found: found[0].replace(" It assumes:", " Before it was edited, it assumed:", 1), text)
    return text


def after_typing(text: str, earlier: str) -> str:
    """The same, for edits that were typed into `earlier`. Another study that was pasted over it has its own list."""
    if not (assumed := assumed_in(text)) or assumed != assumed_in(earlier):
        return text
    try:
        old, new = (parse_toml(each, STUDY_NAME) for each in (earlier, text))
    except StudyError:
        return text
    return after_edits(text, _differing_keys(old, new))


def _differing_keys(old: Any, new: Any, key: tuple[str, ...] = ()) -> Iterator[Key]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old.keys() | new.keys():
            yield from _differing_keys(old.get(name), new.get(name), (*key, name))
    elif old != new:
        yield key
