"""The quick way through a long text file whose rows are all alike, as a logger's are."""

import re
from dataclasses import replace

import numpy as np

from relcore._logs import LONGEST_CELL, split_lines
from relplan.arrays import Floats
from relplan.files.tables.sources.grid import SUMMARY, Score
from relplan.files.tables.table import Column, RawTable


def continued(head: RawTable, body: bytes, naming: Score) -> RawTable | None:
    """The whole table, of which `head` has the first rows, and `body` the text of them all.

    None if any later row is unlike those: the slow way then reads it, and says what is wrong. A column whose
    header has a score in `naming` stays text, since 1.10 is another name than 1.1.
    """
    is_unbroken = head.rows[-1] - head.rows[0] + 1 == len(head.rows) and not (head.warnings or head.faults)
    if not is_unbroken or head.separator == " ":
        return None
    mark = _decimal_mark(head)
    number = re.compile(rf"-?(0|[1-9]\d*)([{mark}]\d+)?([eE][-+]?\d+)?" if mark else r"-?(0|[1-9]\d*)")
    are_numbers = [all(map(number.fullmatch, own.labels or ())) and not naming([own.header]) for own in head.columns]
    if (found := split_lines(body, ord(head.separator), ord(mark or "\x01"), bytes(are_numbers))) is None:
        return None
    columns = [
        Column(own.header, cells) if is_number else _texts(own.header, cells, body)
        for own, cells, is_number in zip(head.columns, found, are_numbers, strict=True)
    ]
    if any(label[:1] == "#" or (label[:1].isalpha() and SUMMARY.match(label)) for label in columns[0].labels or ()):
        return None
    return replace(head, rows=np.arange(head.rows[0], head.rows[0] + len(found[0])), columns=columns)


def _decimal_mark(head: RawTable) -> str | None:
    """None unless the first rows leave no doubt, as 1.250 would."""
    if head.separator == ",":
        return "."
    cells = (label for column in head.columns for label in column.labels or ())
    marks = {found[1] for cell in cells if (found := re.fullmatch(r"-?\d+([.,])(\d\d?|\d{4,})", cell))}
    return marks.pop() if len(marks) == 1 else None


def _texts(header: str, codes: Floats, body: bytes) -> Column:
    runs = np.append(0, np.flatnonzero(codes[1:] != codes[:-1]) + 1)
    starts, lengths = np.divmod(codes[runs].astype(np.int64), LONGEST_CELL)
    column = Column.of(header, map(body.__getitem__, map(slice, starts.data, (starts + lengths).data)))
    labels = [label.decode(errors="replace") for label in column.labels or ()]
    return Column(header, np.repeat(column.cells, np.diff(runs, append=len(codes))), labels)
