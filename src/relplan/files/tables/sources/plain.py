"""The quick way through a long text file whose rows are all alike, as a logger's are."""

import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relplan.files.tables.table import Column, RawTable

_DECIMAL = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?")
_SPARE_CHARACTERS = 8  # by which a later text may be longer than the first ones


def continued(head: RawTable, text: bytes, start: int) -> RawTable | None:
    """The whole table, of which `head` has the first rows. They begin at `start` in the text.

    None if any later row is unlike those: the slow way then reads it, and says what is wrong.
    """
    is_unbroken = head.rows[-1] - head.rows[0] + 1 == len(head.rows) and not (head.warnings or head.faults)
    # Only between commas is a point sure to be the decimal mark.
    if not is_unbroken or head.separator != "," or text.find(b'"', start) >= 0:
        return None
    kinds = [(f"f{index}", _type_of(column)) for index, column in enumerate(head.columns)]
    file = io.BytesIO(text)
    file.seek(start)
    try:
        with warnings.catch_warnings(action="error"):
            rows = np.loadtxt(file, dtype=kinds, delimiter=",", comments=None, encoding="latin-1", ndmin=1)
    except (ValueError, Warning):
        return None
    if len(rows) != text.count(b"\n", start, len(text.rstrip())) + 1:  # blank lines would put the numbering out
        return None
    columns = [_column(own.header, rows[name]) for own, (name, _) in zip(head.columns, kinds, strict=True)]
    if None in columns:
        return None
    return replace(head, rows=np.arange(len(rows)) + head.rows[0], columns=list(filter(None, columns)))


def _type_of(column: Column) -> str:
    labels = column.labels or []
    # A double holds 15 digits, and a longer whole number is a serial number.
    if all(_DECIMAL.fullmatch(label) and not (label.isdigit() and len(label) > 15) for label in labels):
        return "f8"
    return f"S{max(len(label.encode()) for label in labels) + _SPARE_CHARACTERS}"


def _column(header: str, cells: NDArray[Any]) -> Column | None:
    if cells.dtype.kind == "f":
        return Column(header, np.ascontiguousarray(cells))
    column = Column.of_runs(header, cells)
    labels = column.labels or []
    if max(map(len, labels)) == cells.dtype.itemsize:  # it may have been cut short
        return None
    return replace(column, labels=[label.decode(errors="replace") for label in labels])
