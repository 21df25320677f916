"""The periods of a Nevada chart: what its rows and columns are called, and when each begins and ends."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.errors import DataError
from relplan.files.tables.cells.dates import (
    day_of,
    holds_dates,
    month_alone,
    months_named,
    order_shown,
    read_days,
    readings_of,
)
from relplan.files.tables.cells.headers import mentions, parse_header, words_of
from relplan.files.tables.cells.numbers import is_numeric, read_numbers
from relplan.files.tables.cells.quantities import time_factor
from relplan.files.tables.cells.units import HOURS
from relplan.files.tables.layout import FleetLayout
from relplan.files.tables.readers.fleet.history import TimeAxis
from relplan.files.tables.readers.fleet.months import without_bare_months
from relplan.files.tables.table import Column, RawTable, quoted, text_of

_NUMBERED = re.compile(
    r"(?:(?:month|week|quarter|period|mis|age|year|[mwqx])[ _]?)?(\d{1,4})(?: ?(?:months?|weeks?|years?|mis))?", re.I
)
_OF_RETURNS = re.compile(r"^(?:returns|returned|failures|claims)(?: in)?[ _:]+|[ _]+(?:returns|failures|claims)$", re.I)
_MONTH = HOURS["months"] / 24  # in days


@dataclass(frozen=True)
class PeriodGrid:
    """Period k runs from `tick(k)` to `tick(k + 1)`."""

    origin: float  # a month since 1970 if `monthly`, else a tick
    step: float
    monthly: bool = False

    @property
    def length(self) -> float:
        """Of a mean period, in ticks."""
        return self.step * (_MONTH if self.monthly else 1)

    def tick(self, period: Floats) -> Floats:
        at = self.origin + self.step * np.floor(period)
        ends = [at, at + self.step]
        if self.monthly:
            ends = [end.astype("int64").astype("datetime64[M]").astype("datetime64[D]").astype(float) for end in ends]
        return ends[0] + (period % 1) * (ends[1] - ends[0])


class Places(NamedTuple):
    clock: TimeAxis
    calendar: PeriodGrid
    shipment: Floats  # each row's period
    period: Floats  # each cell's
    by_age: bool  # whether the columns count periods since shipment


def label_of(column: Column) -> str:
    return _OF_RETURNS.sub("", column.header)


def names_period(label: str) -> bool:
    return is_on_calendar(label) or bool(_NUMBERED.fullmatch(label))


def is_on_calendar(label: object) -> bool:
    return bool(readings_of(label) or month_alone(label))


def period_columns(table: RawTable) -> list[Column]:
    """The columns of returns, if the table is a Nevada chart."""
    found = [column for column in table.unused() if names_period(label_of(column))]
    return found if len(found) > 1 else []


def place(table: RawTable, layout: FleetLayout, periods: list[Column], filled: Bools) -> Places:
    """With no column of periods, the rows are in order, and the first was shipped just before the first column."""
    column, headers = table.roles.get("installed"), list(map(label_of, periods))
    if column is None:
        table.remarks.append("The rows name no period, and were taken as the shipments of one period after another.")
    else:
        table.refuse(column.blank(), column, "the period of shipment is blank.", "Enter it on every row.")
        table.raise_faults()
    # Numbered columns beside rows on the calendar are ages, and columns on the calendar never are.
    rows_on_calendar = column is not None and (holds_dates(column) or month_alone(column.cell(0)) is not None)
    by_age = False if is_on_calendar(headers[0]) else rows_on_calendar or None
    column, headers = without_bare_months(table, layout, column, headers)
    numbered = [_NUMBERED.fullmatch(header) is not None for header in headers]
    is_dated = not all(numbered) if column is None else holds_dates(column)
    if (any(numbered) and not all(numbered)) or not (is_dated or all(numbered)):
        raise DataError("some periods of the chart are dates, and some numbers.", "Use one kind.", place=table.place)
    if is_dated:
        clock, calendar, shipment, across = _dated(table, layout, column, headers)
    else:
        clock, calendar, shipment, across = _numbered(table, layout, column, headers)
    if len(set(across)) < len(across):
        raise DataError("two columns of returns are for the same period.", "Merge them.", place=table.place)
    if by_age is None:
        # By age, the youngest shipment fills the first columns and not the last; by calendar, the reverse.
        latest = shipment[filled.any(axis=1)].max(initial=shipment.min())
        youngest = filled[shipment == latest].any(axis=0)
        by_age = bool(youngest[0] and not youngest[-1] and across[0] < latest + (column is None))
        by_age |= bool(re.search("age|mis", headers[0], re.I))
    if by_age:
        table.remarks.append("The columns of returns were read as periods since shipment.")
    return Places(clock, calendar, shipment, across + shipment[:, None] * by_age, by_age)


def _dated(
    table: RawTable, layout: FleetLayout, column: Column | None, headers: list[str]
) -> tuple[TimeAxis, PeriodGrid, Floats, Floats]:
    """The clock and the calendar, each row's period, and each column's period or age."""
    by_age = _NUMBERED.fullmatch(headers[0]) is not None
    order = layout.date_order or order_shown([*(column.distinct()[0] if column else ()), *headers])
    days = read_days(table, column, order) if column else np.empty(0)
    table.raise_faults()
    try:
        header_days = np.array([] if by_age else [day_of(header, order) for header in headers])
    except DataError as error:
        raise error.within(table.place.narrowed("header"), ": ") from None
    calendar, indices = _dated_calendar(
        days if by_age else header_days,
        np.append(days, header_days),
        quarterly=months_named(headers[0]) == 3,
        ending=column is not None and mentions(parse_header(column.header), "end ending ended"),
    )
    length = calendar.length
    if by_age:
        _require_same_periods(table, length, _days_in(headers[0]) or length)
    elif column:
        _require_same_periods(table, max(length, _MONTH * months_named(column.cell(0))), length)
    across = _numbers_of(headers) if by_age else indices[len(days) :]
    shipment = indices[: len(days)] if column else _in_order(table, across)
    return TimeAxis.of_dates(layout, order), calendar, shipment, across


def _numbered(
    table: RawTable, layout: FleetLayout, column: Column | None, headers: list[str]
) -> tuple[TimeAxis, PeriodGrid, Floats, Floats]:
    """The same for periods that are numbered, so that period 1 ends at time 1."""
    across = _numbers_of(headers)
    shipment = _numbered_rows(table, column) if column else _in_order(table, across)
    labels = (column.header, text_of(column.cell(0)), headers[0]) if column else (headers[0],)
    lengths = list(filter(None, map(_days_in, labels)))
    if not lengths and shipment.min() >= 1950 and shipment.max() < 2100:
        lengths = [HOURS["years"] / 24]
    unit, in_a_period = None, 1
    if lengths:
        _require_same_periods(table, lengths[0], lengths[-1])
        unit = min(HOURS, key=lambda name: abs(math.log(HOURS[name] / 24 / lengths[0])))
        unit, in_a_period = ("months", 3) if lengths[0] == 3 * _MONTH else (unit, 1)
    headed = column or Column(headers[0], np.empty(0))
    step = in_a_period * time_factor(table, headed, unit, layout.time_unit, layout.data_time_unit)
    return TimeAxis(False), PeriodGrid(-step, step), shipment, across


def _numbers_of(headers: list[str]) -> Floats:
    return np.array([int(match[1]) for header in headers if (match := _NUMBERED.fullmatch(header))], float)


def _in_order(table: RawTable, across: Floats) -> Floats:
    return across.min() - 1 + np.arange(len(table.rows))


def _require_same_periods(table: RawTable, of_rows: float, of_columns: float) -> None:
    if not math.isclose(of_rows, of_columns, rel_tol=0.1):
        raise DataError(
            f"the shipments are for periods of {of_rows:.0f} days, but the returns for periods of {of_columns:.0f}.",
            "Give both the same periods, with a row for each.",
            place=table.place,
        )


def _numbered_rows(table: RawTable, column: Column) -> Floats:
    labels, codes = column.distinct()
    matches = [match for label in labels if (match := _NUMBERED.fullmatch(text_of(label)))]
    if len(matches) == len(labels):
        return np.array([int(match[1]) for match in matches], float)[codes]
    if not is_numeric(column):
        raise table.error(column, f"{quoted(column.cell(0))} is not a period.", "Write it as 2024-03, or as a number.")
    shipment = read_numbers(table, column).values
    table.refuse(
        (shipment % 1 != 0) | (abs(shipment) > 1e6), column, "{} is not the number of a period.", "Number them 1, 2, 3."
    )
    table.raise_faults()
    return shipment


def _days_in(text: str) -> float | None:
    """The length of the period that a header or a label names."""
    text = re.sub(r"\d", " ", text)
    if not {"quarter", "qtr", "q"}.isdisjoint(words_of(text).split()):
        return 3 * _MONTH
    unit = "months" if words_of(text) == "mis" else parse_header(text).unit
    return HOURS[unit] / 24 if unit in HOURS else None


def _dated_calendar(labels: Floats, days: Floats, quarterly: bool, ending: bool) -> tuple[PeriodGrid, Floats]:
    """The periods that `labels` name, and the one that holds each of `days`. A week may be named by its `ending`."""

    def months_of(days: Floats) -> Ints:
        return days.astype("int64").astype("datetime64[D]").astype("datetime64[M]").astype("int64")

    gaps = np.diff(np.unique(np.floor(days)))
    is_weekly = len(gaps) > 1 and gaps.min() <= 28 and not np.any(gaps % 7)
    monthly = len(np.unique(months_of(labels))) == len(np.unique(labels)) and not is_weekly
    named, ticks = (months_of(each) if monthly else each.astype("int64") for each in (labels, days))
    step = 3 if quarterly else int(np.gcd.reduce((ticks if monthly else named) - named.min())) or 1
    origin = named.min() - (step - 1) * (ending and not monthly)
    indices = (ticks - origin) // step
    return PeriodGrid(float(origin + step * indices.min()), step, monthly), (indices - indices.min()).astype(float)
