"""The comment in which a drafted study lists what it assumes. No edit on the page may leave it untrue."""

import re
from collections.abc import Iterable

from relplan.drafting.draft import Draft
from relplan.drafting.writing import opening_comment
from relplan.workbench.editing import Key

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


def without_outdated_assumptions(text: str, changed: Iterable[Key]) -> str:
    """The list goes once the user takes over the model, or how the table is read."""
    if any(key[0] in _TABLES_DESCRIBED and key[-1] not in _KEYS_NOT_DESCRIBED for key in changed):
        return _LIST.sub("\\1\n", text)
    return text
