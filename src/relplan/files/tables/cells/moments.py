"""A logger's clock: timestamps, dates beside times of day, and elapsed times such as 36:15:00."""

import datetime
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from relplan.arrays import Floats
from relplan.files.tables.cells.dates import days_of, order_shown, read_days, readings_of
from relplan.files.tables.cells.headers import mentions, parse_header
from relplan.files.tables.cells.numbers import numbers_or_nan, read_numbers
from relplan.files.tables.layout import DateOrder
from relplan.files.tables.table import Column, RawTable, text_of

_DAY = 86_400
_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([ap]m)?", re.IGNORECASE)
_AFTER_A_DATE = re.compile(rf"(?:[ ,]+|T)({_TIME_OF_DAY.pattern})$", re.IGNORECASE)
# Moments that are kept as numbers: the range of each kind, and the seconds in its unit.
_SERIALS = ((2e4, 1e5, _DAY), (3e8, 5e9, 1.0), (3e11, 5e12, 1e-3))  # a spreadsheet's days; Unix time, in s and ms


def _first_cell(column: Column) -> object:
    return next((cell for row in range(min(len(column.cells), 20)) if text_of(cell := column.cell(row))), "")


def holds_timestamps(column: Column) -> bool:
    """Dates, with or without times of day. Bare numbers count only under a header that says so."""
    cell = _first_cell(column)
    if not text_of(cell).replace(",", ".").replace(".", "", 1).isdigit():
        return bool(readings_of(cell))
    return mentions(parse_header(column.header), "timestamp stamp date datetime epoch unix") and bool(_serial(column))


def holds_times_of_day(column: Column) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(text_of(_first_cell(column))))


def _serial(column: Column) -> float | None:
    first = numbers_or_nan(Column.of("", [text_of(_first_cell(column))]))[0]
    return next((seconds for low, high, seconds in _SERIALS if low <= first < high), None)


def read_timestamps(table: RawTable, column: Column, order: DateOrder | None) -> Floats:
    """Seconds since some one moment; NaN where blank or refused."""
    if seconds := _serial(column):
        return read_numbers(table, column).values * seconds
    labels, codes = column.distinct()
    with suppress(TypeError, ValueError):  # the quick way, which also heeds any offset from UTC
        moments = [datetime.datetime.fromisoformat(each) if isinstance(each, str) else each for each in labels]
        return np.array([(moment - moments[0]).total_seconds() for moment in moments])[codes]
    # Many moments share a day, which is read once.
    parts = [_AFTER_A_DATE.split(text_of(label), maxsplit=1) for label in labels]
    dates = Column.of(column.header, (part[0] for part in parts))
    clock = np.array([_seconds(part[1]) if len(part) > 1 else 0.0 for part in parts])
    order = order or order_shown(dates.labels or ()) or ("dmy" if len(dates.labels or ()) == 1 else None)
    days = read_days(table, replace(dates, cells=dates.cells[codes]), order)
    return np.asarray(((days - days_of(datetime.date(2020, 1, 1))) * _DAY).round(3) + clock[codes])


def read_times_of_day(table: RawTable, column: Column) -> Floats:
    """Seconds since 0:00, which may be more than a day's; NaN where blank or refused."""
    labels, codes = column.distinct()
    seconds = np.array([_seconds(label) for label in labels])[codes]
    cure = "Write it as the others are, such as 13:45:00."
    table.refuse(np.isnan(seconds) & ~column.blank(), column, "{} is not a time.", cure)
    return np.asarray(seconds)


def _seconds(cell: object) -> float:
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if not (match := _TIME_OF_DAY.fullmatch(text_of(cell))):
        return np.nan
    hour = int(match[1]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[1])
    return 3600 * hour + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))
