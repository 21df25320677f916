"""The months of a Nevada chart that are named without their year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relplan.arrays import Ints
from relplan.errors import DataError
from relplan.files.tables.cells.dates import month_alone, readings_of
from relplan.files.tables.layout import FleetLayout
from relplan.files.tables.table import Column, RawTable, quoted

_EARLY = 2  # the months by which the columns may start before the first shipment
_NO_MONTH = 0  # January is 1


def without_bare_months(
    table: RawTable, layout: FleetLayout, column: Column | None, headers: list[str]
) -> tuple[Column | None, list[str]]:
    """Months that lack a year run on from one another, down the rows and then from the first row across.

    They become dates if the chart's other side or `as_of` has a year. Otherwise they are numbered, and all as long.
    """
    cells = [column.cell(row) for row in range(len(table.rows))] if column else []
    rows, across = _running_months(table, cells), _running_months(table, headers)
    if not len(rows) and not len(across):
        return column, headers
    if len(rows) and len(across):
        across += _years_to(across[0], rows[0] - _EARLY)
    if not len(rows) and (shipped := [month for month in map(_month_of, cells) if month]):
        shift = _years_to(across[0], min(shipped) - _EARLY)
    elif first_column := _month_of(headers[0]):
        shift = _years_to(rows[0], first_column + _EARLY - 11)
    elif now := _month_of(layout.as_of):
        shift = _years_to(rows[-1] if len(rows) else across[-1], now - 11)
    else:
        shift = None
        table.remarks.append("The months have no year, so they were numbered, and taken to be of equal length.")

    late = 12 * int(across.min(initial=0) < 0)  # so that no number is negative

    def label(month: int) -> str:
        return f"Month {month + 1 + late}" if shift is None else str(np.datetime64(month + shift, "M"))

    if column is not None and len(rows):
        column = replace(Column.of(column.header, map(label, rows.tolist())), origin=column.origin)
    return column, list(map(label, across.tolist())) or headers


def _running_months(table: RawTable, labels: Sequence[object]) -> Ints:
    """The months since the first January; none, unless the labels start with a month that has no year."""
    if not labels or not month_alone(labels[0]):
        return np.empty(0, np.int64)
    months = [_NO_MONTH if month is None else month for month in map(month_alone, labels)]
    steps = np.diff(months) % 12
    if _NO_MONTH in months or (steps > 6).any():
        label = labels[months.index(_NO_MONTH) if _NO_MONTH in months else int(np.argmax(steps > 6)) + 1]
        raise DataError(
            f"the chart's months have no year, and {quoted(label)} does not follow on from the one before.",
            "Put them in order, or write every one with its year, as in 2024-03.",
            place=table.place,
        )
    return months[0] - 1 + np.append(0, np.cumsum(steps))


def _month_of(cell: object) -> int | None:
    """The months from January 1970 to a date."""
    days = readings_of(cell).values()
    return int(np.datetime64(int(min(days)), "D").astype("datetime64[M]").astype(int)) if days else None


def _years_to(month: int, earliest: int) -> int:
    """The whole years, in months, that bring `month` to `earliest` or to one of the 11 months after it."""
    return int(earliest + (month - earliest) % 12 - month)
