"""Nevada charts: a row per period of shipment, and a column per period of return."""

import math
from collections.abc import Sequence

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.errors import DataError, Notice
from relplan.files.tables.cells.dates import months_named
from relplan.files.tables.cells.headers import mentions, parse_header
from relplan.files.tables.cells.numbers import is_numeric
from relplan.files.tables.cells.quantities import read_whole
from relplan.files.tables.layout import AS_OF_KEY, FleetLayout
from relplan.files.tables.readers.fleet.history import FleetHistory, TimeAxis, read_causes
from relplan.files.tables.readers.fleet.periods import PeriodGrid, Places, place
from relplan.files.tables.roles.assigning import require
from relplan.files.tables.sources.grid import refuse_size
from relplan.files.tables.table import Column, RawTable, quoted
from relplan.models.returns import RUNNING
from relplan.wording import counted, listed


def read_chart(
    table: RawTable, layout: FleetLayout, periods: list[Column], generations: Sequence[Column]
) -> FleetHistory:
    shipped = read_whole(table, require(table, "shipped"))
    returns = np.column_stack([read_whole(table, column) for column in periods])
    cause = _causes(table, layout, returns)
    places = place(table, layout, periods, ~np.isnan(returns))
    clock, calendar, shipment, period, _ = places
    for index, column in enumerate(periods):
        early = (period[:, index] < shipment) & (returns[:, index] > 0)
        cure = "Move the count, or correct the row."
        if not clock.dated:
            cure += " If the columns count periods since shipment, head them Age 1, Age 2 and so on."
        table.refuse(
            early,
            column,
            "{} came back before the row's units were shipped.",
            cure,
        )
    first, size, group = _shipments(table, shipped, np.nansum(returns, axis=1), generations)
    table.raise_faults()

    recorded = ~np.isnan(returns) & (period >= shipment[:, None])
    if not recorded.any():
        raise table.error(
            periods[0], "this column and those beside it hold no returns.", "Enter them, with 0 for none."
        )
    refuse_size(table.place, int(np.count_nonzero(returns > 0)), 1)
    now = _end(table, layout, clock, calendar, float(period[recorded].max()), period[returns > 0])
    table.refuse(
        calendar.tick(shipment) > now,
        table.roles.get("installed", table.roles["shipped"]),
        "{} is after the last period of returns.",
        "Add its returns, or remove the row.",
    )
    _notice_gaps(table, places, periods)
    if layout.as_of is None:
        _notice_padding(table, places, returns, now)
    # A chart that counts returns in the period of shipment has its units in service by then.
    delay = 0.5 if (returns[period == shipment[:, None]] > 0).any() else 1.0
    scale = clock.require_scale(table)
    recorded_until, returns = _end_of_record(table, layout, places, returns, delay, now)

    row, cell = np.nonzero(returns > 0)
    installed = np.minimum(calendar.tick(shipment + delay), now)
    opens = np.maximum(calendar.tick(period[row, cell]), installed[row])
    closes = np.minimum(calendar.tick(period[row, cell] + 1), now)
    is_cut = closes > installed[row] + recorded_until / scale + calendar.length / 10  # by the warranty's end
    closes = np.where(is_cut, installed[row] + recorded_until / scale, closes)
    survivors = size - np.bincount(group, np.nansum(returns, axis=1))
    first, survivors = first[survivors > 0], survivors[survivors > 0]

    rows = np.concatenate([row, first])
    table.columns = [column for column in table.columns if column not in periods]
    table.remarks.append(
        f"The table was read as a Nevada chart, with returns in {listed([quoted(c.header) for c in periods], 3)}. "
        f"Units enter service at the {'middle' if delay < 1 else 'end'} of their period. A return is known only "
        "to lie within its period."
    )
    return FleetHistory(
        table=table.take(rows),
        age=(np.concatenate([(opens + closes) / 2, np.full(len(first), now)]) - installed[rows]) * scale,
        cause=np.concatenate([cause[row], np.full(len(first), RUNNING)]),
        count=np.concatenate([returns[row, cell], survivors]),
        clock=clock,
        installed=installed[rows],
        built=calendar.tick(shipment + (0 if clock.dated else 1))[rows],
        now=now,
        width=np.concatenate([closes - opens, np.zeros(len(first))]) * scale,
        recorded_until=recorded_until,
        period_ends=np.minimum(calendar.tick(np.unique(period) + 1), now),
    )


def _end_of_record(
    table: RawTable, layout: FleetLayout, places: Places, returns: Floats, delay: float, now: float
) -> tuple[float, Floats]:
    """The age past which returns are unknown, in the study's unit, and the returns up to that age."""
    clock, calendar, shipment, period, by_age = places
    length = calendar.length * clock.require_scale(table)
    opens = (period - shipment[:, None] - delay) * length  # the age at which each cell's period starts
    blank = np.isnan(returns) & (calendar.tick(period) < now) & (opens > -length)
    if layout.warranty and (unknown := blank & _past_warranty(opens, length, layout.warranty, returns)).any():
        # One age for the whole chart. To follow each row to its last entry would favour the rows that had returns.
        until = float(opens[unknown].min())
        late = (opens >= until) & (returns > 0)
        table.remarks.append(
            "Blank cells past the warranty are unknown, and the fit does not take them to be 0: "
            f"{table.name_rows(unknown.sum(axis=1) > 0)}."
        )
        if late.any():
            message = (
                f"{table.name} has blank cells past the warranty from the age of {until:.3g}, so the fit ends there, "
                f"and leaves out {counted(returns[late].sum(), 'later return')}: "
                f"{table.name_rows(late.sum(axis=1) > 0)}. If a blank means that nothing came back, write 0."
            )
            table.warnings.append(Notice("late_returns_unused", message))
        ends_at_warranty = 0.1 < (until - layout.warranty) / length < 0.9
        return layout.warranty if ends_at_warranty else until, np.where(late, np.nan, returns)
    _notice_short_rows(table, opens, returns, blank)
    # The columns of a chart by age may stop, as at the warranty, short of the ages of its first shipments.
    if by_age and (outgrown := calendar.tick(period.max(axis=1) + 1) < now).any():
        table.remarks.append(
            f"Returns past the chart's last age are unknown, and the fit does not take them to be 0: "
            f"{table.name_rows(outgrown)}."
        )
        return float(period[0].max() - shipment[0] + 1 - delay) * calendar.length * clock.require_scale(table), returns
    return math.inf, returns


def _past_warranty(opens: Floats, length: float, warranty: float, returns: Floats) -> Bools:
    """The cells that start once the warranty is over; and those in which it ends, unless they are in use."""
    slack = length / 10  # 52 weeks are not quite a year
    over, ending = opens > warranty - slack, opens + length > warranty + slack
    return over if (returns[ending & ~over] > 0).any() else ending


def _notice_short_rows(table: RawTable, opens: Floats, returns: Floats, blank: Bools) -> None:
    """Where no row has an entry past some age, returns may have gone unrecorded from then."""
    last = opens[~np.isnan(returns)].max()
    beyond = blank & (opens > last)
    usual = np.nan_to_num(returns[(opens >= 0) & (opens <= last)]).mean() if last >= 0 else 0
    if usual * np.count_nonzero(beyond) > 5:  # by chance, less than 1 time in 100
        message = (
            f"{table.name}: the entries of {table.name_rows(beyond.any(axis=1))} stop before the chart does, and the "
            "blanks were read as no returns. If claims end with the warranty, the forecast is too low: give that age "
            "as `warranty` under [forecast]. Otherwise write 0."
        )
        table.warnings.append(Notice("chart_rows_end_early", message))


def _notice_gaps(table: RawTable, places: Places, periods: Sequence[Column]) -> None:
    """Returns that are not read count as none, so say where there may be some."""
    first = table.columns.index(periods[0])
    for column in table.columns[first:]:
        is_sum = mentions(parse_header(column.header), "total totals sum all rate % returns returned running remaining")
        if column in table.unused() and column not in periods and is_numeric(column) and not is_sum:
            message = f"{table.name}: column {quoted(column.header)} names no period, and was not read."
            table.warnings.append(Notice("period_unread", f"{message} If it holds returns, correct its header."))
    oldest = int(places.shipment.argmin())
    since = places.period[oldest] - places.shipment[oldest]
    if missing := int(since.max(initial=0)) - int(np.sum(since > 0)):
        message = (
            f"{table.name} has no column for {missing:,} of the periods since its first shipment, and nothing is taken "
            "to have come back in them. If something did, the forecast is wrong: add those columns."
        )
        table.warnings.append(Notice("periods_missing", message))


def _notice_padding(table: RawTable, places: Places, returns: Floats, now: float) -> None:
    """Zeros may fill the periods that are yet to come, which would count as time in service with no returns."""
    came = places.period[returns > 0]
    if not len(came):
        return
    empty = places.period[returns == 0].max(initial=0) - came.max()
    if empty * np.nansum(returns) / (came.max() - came.min() + 1) > 3:  # by chance, less than 1 time in 20
        end = places.clock.show(float(places.calendar.tick(np.array(came.max() + 1))) - places.clock.dated)
        message = (
            f"{table.name} has only zeros after {end}, and was taken to run to {places.clock.show(now)}. If those "
            f"periods are yet to come, the forecast is too low: give as_of = {end} under [data]."
        )
        table.warnings.append(Notice("chart_padded", message))


def _end(
    table: RawTable, layout: FleetLayout, clock: TimeAxis, calendar: PeriodGrid, last: float, of_returns: Floats
) -> float:
    """The end of the last period with an entry, or `as_of` if that is stated."""
    if layout.as_of is None:
        return float(calendar.tick(np.array(last + 1)))
    now = clock.end_of(clock.read(layout.as_of, AS_OF_KEY))
    # It may be a column's own label, such as a month, or the day on which a week ends.
    named = np.arange(last + 1) if months_named(layout.as_of) or not calendar.monthly else of_returns
    if clock.dated and len(named := named[calendar.tick(named) == now - 1]):
        now = float(calendar.tick(named[:1] + 1)[0])
    if len(of_returns) and calendar.tick(of_returns).max() >= now:
        raise DataError(
            f"{table.name} has returns after as_of, {quoted(layout.as_of)}.",
            "Correct it; for a back-test, use --as-of.",
            about=table.place,
        )
    if now > calendar.tick(np.array(last + 2)):
        raise DataError(
            f"{table.name} has no entries for the last periods before as_of, {quoted(layout.as_of)}.",
            "Enter them, with 0 for none, or remove as_of.",
            about=table.place,
        )
    return min(now, float(calendar.tick(np.array(last + 1))))


def _causes(table: RawTable, layout: FleetLayout, returns: Floats) -> Ints:
    if "cause" not in table.roles and len(layout.components) == 1:
        return np.zeros(len(returns), np.int64)
    column = require(table, "cause")
    cause = read_causes(table, layout)
    table.refuse(
        (cause == RUNNING) & (returns > 0).any(axis=1), column, "the row has returns, but no cause.", "Enter it."
    )
    return cause


def _shipments(
    table: RawTable, shipped: Floats, returned: Floats, generations: Sequence[Column]
) -> tuple[Ints, Floats, Ints]:
    """Each shipment's first row and size, and each row's shipment. A shipment has a row for each cause."""
    column = table.roles["shipped"]
    keys = [np.arange(len(returned))]
    if "cause" in table.roles:
        keys = [each.groups()[1] for each in (require(table, "installed"), *generations)]
    _, first, group = np.unique(np.column_stack(keys), axis=0, return_index=True, return_inverse=True)
    group = group.ravel()
    size = np.full(len(first), np.nan)
    np.fmax.at(size, group, shipped)
    table.refuse(np.isnan(size[group]), column, "the number shipped is blank.", "Enter it.")
    table.refuse(
        shipped < size[group],
        column,
        "{} differs from another row of this shipment.",
        "Give its whole size on each, or on one.",
    )
    table.refuse(
        (size < np.bincount(group, returned))[group],
        column,
        "more units came back than were shipped.",
        "Give each period's own returns, not a running total.",
    )
    return first, size, group
