"""The events that any job may send: the study as it now stands, and a fault with its place."""

import json
import math
from typing import Any

from relplan.errors import RelplanError, StudyError
from relplan.files.held import NotHeldError
from relplan.files.study.definition import parse_toml
from relplan.workbench.cures import in_page_words
from relplan.workbench.editing import STUDY_NAME, line_of
from relplan.workbench.requests import Event

_CHOOSE_SHEET = "Choose the sheet that has the data."  # from a drop-down, and not by a key or a flag


def as_line(event: Event) -> bytes:
    return json.dumps(event, allow_nan=False, separators=(",", ":")).encode() + b"\n"


def study_event(text: str) -> Event:
    """Its mapping is None if the text is not TOML, which the job then says."""
    try:
        mapping = _in_json_types(parse_toml(text, STUDY_NAME))
    except StudyError:
        mapping = None
    return {"event": "study", "text": text, "mapping": mapping}


def _in_json_types(item: Any) -> Any:
    """TOML's dates, times, inf and nan become text."""
    if isinstance(item, dict):
        return {key: _in_json_types(each) for key, each in item.items()}
    if isinstance(item, list):
        return [_in_json_types(each) for each in item]
    return item if isinstance(item, str | int) or (isinstance(item, float) and math.isfinite(item)) else str(item)


def fault_event(error: RelplanError, text: str | None = None) -> Event:
    """`text` is the study's. An error about several cells of a table has each of them in `faults`.

    `upload` is the name of the file whose upload would be the cure.
    """
    event = {"event": "fault", **_fault(error, text), "faults": [_fault(each, text) for each in error.faults]}
    return event | {"upload": _file_not_held(error)}


def _file_not_held(error: BaseException | None) -> str | None:
    while error is not None and not isinstance(error, NotHeldError):
        error = error.__context__
    return None if error is None else error.filename


def _fault(error: RelplanError, text: str | None) -> dict[str, Any]:
    place = error.place
    is_in_study = isinstance(error, StudyError)
    line = line_of(text or "", place.key) if place.key else place.row if is_in_study else None
    if place.key == ("data", "sheet") and not is_in_study:
        error = RelplanError(error.cause, _CHOOSE_SHEET, about=place)
    return {
        "message": in_page_words(str(error)),
        "cause": in_page_words(error.cause),
        "cure": in_page_words(error.cure),
        "key": list(place.key) or None,
        "line": line,
        "source": place.source,
        "row": None if is_in_study else place.row,
        "column": place.column,
        "about": place.argument,
    }
