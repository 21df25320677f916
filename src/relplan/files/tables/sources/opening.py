"""Opening a path, a data frame or a mapping of arrays as a table."""

import os
from contextlib import suppress

from relplan import limits
from relplan.errors import DataError, Place
from relplan.files.held import HeldFile, NotHeldError, file_name
from relplan.files.tables.sources.delimited import read_delimited, read_long
from relplan.files.tables.sources.frames import read_frame, read_logged_frame
from relplan.files.tables.sources.grid import Capacity, Score
from relplan.files.tables.sources.workbook import read_workbook, sheet_titles
from relplan.files.tables.table import RawTable
from relplan.spelling import PAGE


def open_table(source: object, sheet: str | None, score: Score, labels: frozenset[str] = frozenset()) -> RawTable:
    """The table in `source`.

    In a file, `score` tells the header from the rows around it, and a row that begins with one of `labels` is data.
    """
    if isinstance(source, RawTable):  # it was opened to draft its study
        return source.copy()
    if (path := file_name(source)) is None:
        return read_frame(source)
    place, data = Place.of_source(path), _bytes_of(source, path, "Merge equal rows, with a count.")
    if _is_workbook(place, data):
        table = read_workbook(place, data, sheet, score, labels)
    else:
        table = read_delimited(place, data, score, labels)
    table.spelling = PAGE if isinstance(source, HeldFile) else ""  # only the workbench holds files
    return table


def sheets_of(file: HeldFile) -> list[str]:
    """The titles of a workbook's visible sheets. There are none in any other file, or in one that cannot be opened."""
    place, data = Place.of_source(file.name), file.content or b""
    with suppress(DataError):
        if _is_workbook(place, data):
            return sheet_titles(place, data)
    return []


def open_log(source: object, sheet: str | None, score: Score, naming: Score) -> RawTable:
    """The same for a logger's table, which may be far longer. `naming` scores the header of the logs' names."""
    cure = "Keep fewer rows, such as those at which a level changes."
    capacity = Capacity(limits.LOGGED_ROWS, (2 + limits.STRESSES) * limits.LOGGED_ROWS, cure)
    if (path := file_name(source)) is None:
        return read_logged_frame(source, capacity)
    place = Place.of_source(path)
    data = _bytes_of(source, path, f"{cure} Or, in Python, pass a data frame as histories.")
    if _is_workbook(place, data):
        return read_workbook(place, data, sheet, score, frozenset())
    return read_long(place, data, score, naming, capacity)


def _is_workbook(place: Place, data: bytes) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            f"{place} is an old .xls workbook, or has a password.", "Save it as .xlsx or CSV, without one.", about=place
        )
    return data.startswith(b"PK\x03\x04")


def _bytes_of(source: object, path: str, if_too_large: str) -> bytes:
    if not isinstance(source, HeldFile):
        return bytes_on_disk(path, if_too_large)
    try:
        return source.open("rb").read()
    except NotHeldError as error:
        cure = "Upload it. The workbench reads nothing from the disk."
        raise DataError(f"{path} has not been uploaded.", cure, about=Place.of_source(path)) from error


def bytes_on_disk(path: str, if_too_large: str) -> bytes:
    blocks = []
    try:
        with open(path, "rb") as file:
            size, read = os.fstat(file.fileno()).st_size, 0
            while size <= limits.DATA_BYTES and (block := file.read(max(size - read, 1 << 20))):
                blocks.append(block)
                read += len(block)
                size = max(size, read)  # a pipe has no size to ask for
    except (OSError, ValueError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).lower()
        raise DataError(
            f"{path} cannot be read: {cause}.", "Check the path of the data.", about=Place.of_source(path)
        ) from error
    if size > limits.DATA_BYTES:
        raise DataError(
            f"{path} is larger than {limits.DATA_BYTES >> 20} MB, the limit.",
            if_too_large,
            about=Place.of_source(path),
        )
    return b"".join(blocks)
