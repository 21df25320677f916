"""A result's record as a JSON file."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from relplan.errors import InputError, Place
from relplan.files.writing import refuse_overwrite, write_whole
from relplan.results.base import Result
from relplan.storage.details import RESULT_CLASSES
from relplan.storage.records import check_heading, damaged, record_of, restored

_SUMMED_KEYS = ("kind", "study", "result", "details")
_FIRST_BYTES = 4096  # enough to tell that a file is not JSON, before all of it is read


def save_result(result: Result, path: str | os.PathLike[str], force: bool) -> None:
    refuse_overwrite(path, force)
    record = record_of(result)
    if "study" in record:
        del record["study"]["folder"]  # it means nothing on another machine
    record["checksum"] = _checksum(record)
    # A line for each key, and the result laid out for people to read.
    lines = (
        f'"{key}": {json.dumps(part, allow_nan=False, indent=2 if key == "result" else None)}'
        for key, part in record.items()
    )
    write_whole(path, "{\n" + ",\n".join(lines) + "\n}\n", force=force)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a result that was saved. It has the numbers that were saved, and needs no other file.

    Nothing in the file is run as code.

    Parameters
    ----------
    path
        A file that `Result.save` wrote, in this release or an earlier one.

    Returns
    -------
    Result
        It is of the class that was saved, such as `Fit`.

    Raises
    ------
    InputError
        If the file cannot be read, is damaged, or is of a newer format than this release reads.

    Examples
    --------
    >>> import relplan
    >>> plans = relplan.example("life-test").plan(only="optimum")
    >>> plans.save("plans.json")
    >>> relplan.load_result("plans.json").to_dict() == plans.to_dict()
    True
    """
    place = Place.of_source(path)
    record = _parsed(Path(path), place)
    check_heading(record, place)
    if record["kind"] not in RESULT_CLASSES or record.get("checksum") != _checksum(record):
        raise damaged("its contents have changed since it was saved", place)
    if isinstance(record.get("study"), dict):
        record["study"]["folder"] = str(Path(path).absolute().parent)
    return restored(record, place)


def _parsed(path: Path, place: Place) -> Any:
    cure = "Give a file that result.save(path) wrote."
    try:
        with path.open("rb") as file:
            opening = file.read(_FIRST_BYTES)
            content = opening + file.read() if opening.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") else None
    except (OSError, ValueError) as error:
        raise InputError(f"{getattr(error, 'strerror', None) or error}.", cure, place=place) from None
    if content is None:
        raise InputError("it is not a saved result.", cure, place=place)
    try:
        return json.loads(content)
    except (ValueError, RecursionError):
        raise damaged("it is cut short, or is not valid JSON", place) from None


def _checksum(record: dict[str, Any]) -> str:
    """It shows accidental changes, and ignores the layout of the text. It is not a signature."""
    text = json.dumps([record.get(key) for key in _SUMMED_KEYS], separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
