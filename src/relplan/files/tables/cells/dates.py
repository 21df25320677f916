"""Dates in their usual spellings, as days since 1970."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from relplan.arrays import Floats
from relplan.errors import DataError, Place
from relplan.files.tables.layout import DateOrder
from relplan.files.tables.table import BLANKS, Column, RawTable, quoted, text_of

_EPOCH = datetime.datetime(1970, 1, 1)
_SERIAL_OF_EPOCH, _SERIAL_FROM_1904 = 25569, 24107  # a spreadsheet's number for that day, in its two date systems
_MONTH_NAMES = (
    "january januar", "february februar", "march märz mrz", "april", "may mai", "june juni", "july juli", "august",
    "september sept", "october oktober", "november", "december dezember",
)  # fmt: skip
_MONTHS = {
    spelling: month
    for month, spellings in enumerate(_MONTH_NAMES, 1)
    for name in spellings.split()
    for spelling in (name, name[:3])
}
_CLOCK = re.compile(
    r"(?:[ ,]+|t)(?:at )?(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_FILLER = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|\bof\b")
_CURE = 'Add date_order = "dmy" (day first) or "mdy" (month first) under [data], or write dates as 2024-03-14.'


def days_of(moment: datetime.date) -> float:
    if not isinstance(moment, datetime.datetime):
        moment = datetime.datetime.combine(moment, datetime.time())
    return (moment.replace(tzinfo=None) - _EPOCH).total_seconds() / 86400


def date_text(days: float) -> str:
    return str(np.datetime64(int(np.floor(days)), "D"))


def readings_of(cell: object) -> dict[str, float]:
    """The day that a cell names, by the order of day and month assumed; empty if it names none.

    A week, a month or a quarter stands for its first day. A time zone is ignored.
    """
    if isinstance(cell, datetime.date) and cell == cell:
        return dict.fromkeys(("dmy", "mdy"), days_of(cell))
    text, fraction = " ".join(text_of(cell)[:80].casefold().split()), 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second = int(clock[1]), int(clock[2]), int(clock[3]) if clock[3] else 0
        if clock[4]:
            hour = hour % 12 + (12 if clock[4] == "pm" else 0)
        text, fraction = text[: clock.start()], (hour * 3600 + minute * 60 + second) / 86400
    readings = {}
    for order in ("dmy", "mdy"):
        with suppress(ValueError, OverflowError):
            year, month, day = _fields(text, order)
            if len(year) in (2, 4):
                full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
                if 1900 <= full < 2200:
                    readings[order] = days_of(datetime.date(full, int(month), int(day))) + fraction
    return readings


def _fields(text: str, order: str) -> tuple[str, str | int, str | int]:
    """Year, month and day; ValueError if the text has no such shape."""
    if re.fullmatch(r"\d{8}", text):
        return text[:4], text[4:6], text[6:]
    if compact := re.fullmatch(r"(199\d|20[0-6]\d)[- ]?m?(\d\d)", text):
        return compact[1], compact[2], 1
    if week := re.fullmatch(r"(\d{4})[-/ ]?(?:w|wk|cw|kw) ?(\d\d?)", text):
        monday = datetime.date.fromisocalendar(int(week[1]), int(week[2]), 1)
        return str(monday.year), monday.month, monday.day
    parts = re.findall(r"\d+|[^\W\d_]+", _FILLER.sub(" ", text))
    numbers = [part for part in parts if part.isdigit()]
    words = [part for part in parts if not part.isdigit()]
    if words == ["q"] and len(numbers) == 2:
        quarter, year = sorted(numbers, key=len)
        return year, 3 * int(quarter) - 2, 1
    if len(words) == 1 and words[0] in _MONTHS:
        if len(numbers) == 1:
            return numbers[0], _MONTHS[words[0]], 1
        day, year = numbers[::-1] if numbers and len(numbers[0]) == 4 else numbers
        return year, _MONTHS[words[0]], day
    if re.fullmatch(r"\d{4}[-/]\d\d?|\d\d?[-/]\d{4}", text):
        month, year = sorted(numbers, key=len)
        return year, month, 1
    if words or not re.fullmatch(r"\d+([-/.]) ?\d+\1 ?\d+\.?", _FILLER.sub("", text).strip(", ")):
        raise ValueError(text)
    first, second, third = numbers
    if len(first) == 4:
        return first, second, third
    return (third, second, first) if order == "dmy" else (third, first, second)


def months_named(cell: object) -> int:
    """The length of the period that a date names: 3 for a quarter, 1 for a month, and 0 for anything shorter."""
    text = text_of(cell).casefold()
    numbers = re.findall(r"\d+", text)
    if not readings_of(cell) or "w" in text or len(numbers) > 2 or len(numbers[0]) == 8:
        return 0
    return 3 if "q" in text else int(len(numbers) == 1 or not re.search(r"[^\W\d]{3}", text))


def month_alone(cell: object) -> int | None:
    """1 to 12, if the cell is the name of a month and no more."""
    return _MONTHS.get(text_of(cell).casefold().removesuffix("."))


def holds_dates(column: Column) -> bool:
    """Whether any of the column's first cells is a date. Of bare numbers, only 20240314 is; and 202403, if all are."""
    cells = column.labels[:50] if column.labels is not None else column.cells[:50].tolist()
    dated = [cell for cell in cells if readings_of(cell)]
    if all(re.fullmatch(r"\d{6}", text_of(cell)) for cell in dated):
        return 0 < len(dated) == sum(text_of(cell).casefold() not in BLANKS for cell in cells)
    return True


def order_shown(cells: Iterable[object]) -> DateOrder | None:
    """The one order of day and month that some of the cells need, if no others need the opposite."""
    needed = {next(iter(readings)) for readings in map(readings_of, cells) if len(readings) == 1}
    return "dmy" if needed == {"dmy"} else "mdy" if needed == {"mdy"} else None


def day_of(cell: object, order: DateOrder | None, from_1904: bool = False) -> float:
    """The day that a cell names. If it names none, the caller adds the place to the `DataError`."""
    readings = readings_of(cell)
    if not readings:
        with suppress(ValueError):
            if 10_000 <= (serial := float(text_of(cell).replace(",", "."))) < 100_000:
                return serial - (_SERIAL_FROM_1904 if from_1904 else _SERIAL_OF_EPOCH)
        raise DataError(f"{quoted(cell)} is not a date.", "Write it as 2024-03-14.")
    if order is None and (len(readings) == 1 or readings["dmy"] != readings["mdy"]):
        cause = "is ambiguous: its day and month could be either way round"
        if len(readings) == 1:
            cause = "is ambiguous, since other dates have their day and month the other way round"
        raise DataError(f"{quoted(cell)} {cause}.", _CURE)
    if (order or "dmy") not in readings:
        raise DataError(f'{quoted(cell)} is no date under date_order = "{order}".', "Correct the date or the order.")
    return readings[order or "dmy"]


def read_days(table: RawTable, column: Column, order: DateOrder | None) -> Floats:
    """NaN where blank or refused."""
    labels, codes = column.distinct()
    days, faults = np.full(len(labels), np.nan), {}
    for index, label in enumerate(labels):
        try:
            if text_of(label).casefold() not in BLANKS:
                days[index] = day_of(label, order, table.counts_days_from_1904)
        except DataError as error:
            faults[index] = error.cause, error.cure
    table.refuse_each(np.isin(codes, list(faults)), column, lambda row: faults[codes[row]])
    return days[codes]


def stated_day(moment: object, order: DateOrder | None, place: Place) -> float:
    """A date from the study or the command line."""
    if not readings_of(moment):
        raise DataError(
            f"{place} is {quoted(moment)}, but the data have dates.", "Give a date, such as 2024-03-14.", about=place
        )
    try:
        return day_of(moment, order or order_shown([moment]))
    except DataError as error:
        raise error.within(place, ": ") from None
