"""Cells that are labels, such as the levels of a factor and the causes of failure."""

import datetime
import re

import numpy as np

from relplan.arrays import Ints
from relplan.files.tables.table import Column, text_of

_PERCENTAGE = re.compile(r"-?\d\.\d{14}e[-+]\d+%")  # as a workbook's cell in that format is opened


def label_text(cell: object) -> str:
    """A label as its user sees it, although a spreadsheet has made a number, a date or a percentage of it."""
    text = " ".join(text_of(cell).split())
    if isinstance(cell, datetime.datetime):
        return text.removesuffix(" 00:00:00")
    if _PERCENTAGE.fullmatch(text):
        return f"{float(text[:-1]):g}%"
    return re.sub(r"^(\d+)\.0$", r"\1", text)


def labels_in(column: Column) -> tuple[list[str], Ints]:
    """The column's distinct cells as labels, in order of appearance, and each row's index into them."""
    cells, codes = column.distinct()
    first = _first_rows(codes, len(cells))
    present = np.argsort(first)[: np.count_nonzero(first < len(codes))]
    places = np.zeros(len(cells), np.int64)
    places[present] = np.arange(len(present))
    return [label_text(cells[index]) for index in present.tolist()], places[codes]


def first_of_unit(unit: Ints, among: Ints) -> Ints:
    """For each row, the first of the rows `among` that is of the same unit; -1 if there is none, or no unit."""
    among = among[unit[among] >= 0]
    first = _first_rows(unit[among], int(unit.max()) + 2)  # the last is for the rows with no unit
    return np.append(among, -1)[first][unit]


def _first_rows(codes: Ints, count: int) -> Ints:
    """The first row that has each of `count` codes, or the number of rows for a code that none has."""
    first = np.full(count, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    return first
