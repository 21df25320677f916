"""Opening a path, a data frame or a mapping of arrays as a table."""

import os

from relplan import limits
from relplan.errors import DataError, Place
from relplan.files.tables.sources.delimited import read_delimited
from relplan.files.tables.sources.frames import read_frame
from relplan.files.tables.sources.grid import Score
from relplan.files.tables.sources.workbook import read_workbook
from relplan.files.tables.table import RawTable


def open_table(source: object, sheet: str | None, score: Score, labels: frozenset[str] = frozenset()) -> RawTable:
    """The table in `source`.

    In a file, `score` tells the header from the rows around it, and a row that begins with one of `labels` is data.
    """
    if not isinstance(source, str | os.PathLike):
        return read_frame(source)
    path = os.fsdecode(source)
    place, data = Place.of_source(path), _bytes_of(path)
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(place, data, sheet, score, labels)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            f"{place} is an old .xls workbook, or has a password.", "Save it as .xlsx or CSV, without one.", about=place
        )
    return read_delimited(place, data, score, labels)


def _bytes_of(path: str) -> bytes:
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
            "Merge equal rows, with a count.",
            about=Place.of_source(path),
        )
    return b"".join(blocks)
