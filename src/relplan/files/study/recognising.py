"""Telling a study file from a table of data, whatever its name."""

import re
from contextlib import suppress
from pathlib import Path

from relplan.errors import StudyError
from relplan.files.study.definition import TABLE_SUFFIXES, parse_toml, study_text

_STUDY_LINE = re.compile(r"^\s*(\[\s*(model|goal|values|test)\s*\]\s*(#.*)?$|(format|time_unit)\s*=)", re.MULTILINE)


def is_study_file(path: Path) -> bool:
    """A study with a fault is still a study. What cannot be read, or can be read only once, goes by its suffix."""
    if path.suffix.lower() == ".toml":
        return True
    try:
        if not path.is_file():
            return path.suffix.lower() not in TABLE_SUFFIXES
        text = study_text(path)
    except (OSError, StudyError):  # as when it is too long for a study
        return False
    with suppress(StudyError):
        return bool(parse_toml(text, str(path)))
    return bool(_STUDY_LINE.search(text))
