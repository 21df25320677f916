"""`relplan draft`."""

import json as json_module
import sys
from dataclasses import asdict
from pathlib import Path

from relplan.cli.draft_flags import NO_DRAFT_FLAGS, DraftFlags
from relplan.errors import InputError, Place


def draft(data: Path, /, *, flags: DraftFlags = NO_DRAFT_FLAGS, json: bool = False) -> None:
    """Print the study that `fit` would draft for a table, to save and edit.

    Parameters
    ----------
    data
        A table of lives or of readings.
    json
        Print JSON instead, with how each column is read.
    """
    from relplan.drafting.draft import draft_study
    from relplan.files.study.recognising import is_study_file

    if data.is_file() and is_study_file(data):
        raise InputError(f"{data} is a study already.", "Give a table of data.", about=Place.of_source(data))
    drafted = draft_study(data, flags.for_drafting())
    if not json:
        if hasattr(sys.stdout, "reconfigure"):  # TOML is UTF-8, but Windows redirects output in its own code page
            sys.stdout.reconfigure(encoding="utf-8", errors="replace")
        print(drafted.text, end="")
        return
    found = {"study": drafted.mapping, "text": drafted.text, "assumed": list(map(str, drafted.assumptions))}
    columns = list(map(asdict, drafted.columns))
    print(json_module.dumps({"format": 1, **found, "columns": columns, "warnings": []}, indent=2))
