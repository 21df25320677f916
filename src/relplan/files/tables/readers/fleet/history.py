"""When a fleet's units were installed and returned, on a clock of dates or of plain numbers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.errors import DataError, Notice, Place
from relplan.files.tables.cells.dates import date_text, holds_dates, order_shown, read_days, readings_of, stated_day
from relplan.files.tables.cells.headers import mentions, names, parse_header
from relplan.files.tables.cells.quantities import read_counts, read_times
from relplan.files.tables.cells.status_words import BLANK, UNKNOWN
from relplan.files.tables.cells.units import HOURS, standard
from relplan.files.tables.layout import AS_OF_ARGUMENT, AS_OF_KEY, DateOrder, DateOrTime, FleetLayout
from relplan.files.tables.roles.assigning import how_to_name, require
from relplan.files.tables.roles.definitions import STATUS, Match
from relplan.files.tables.roles.statuses import read_statuses, resolve_ends, statuses_in
from relplan.files.tables.table import RawTable, key_of, quoted
from relplan.models.observations import Status
from relplan.models.returns import RUNNING
from relplan.wording import listed

_RUNNING_WORDS = names(
    "0, running, still running, in service, active, ok, working, censored, suspended, survived, no failure, "
    "not returned"
) | {""}


@dataclass(frozen=True)
class TimeAxis:
    """The time axis of a fleet's history.

    Its unit is called a tick: a day since 1970 if `dated`, and else the study's time unit from the user's own origin.
    """

    dated: bool
    scale: float | None = 1.0  # the study's time units per tick; None if they are not clock time
    order: DateOrder | None = None

    @classmethod
    def of_dates(cls, layout: FleetLayout, order: DateOrder | None) -> "TimeAxis":
        hours = HOURS.get(standard(layout.time_unit))
        return cls(True, hours and 24 / hours, order)

    def read(self, moment: DateOrTime, place: Place) -> float:
        if self.dated:
            return stated_day(moment, self.order, place)
        try:
            number = float(moment)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise DataError(
                f"{place} is {quoted(moment)}, but the installations are plain times.",
                "Give a number like them.",
                about=place,
            )
        return number

    def end_of(self, tick: float) -> float:
        """A date counts to the end of its day; a plain time is an instant."""
        return tick + 1 if self.dated else tick

    def show(self, tick: float) -> str:
        return date_text(tick) if self.dated else f"{tick:g}"

    def require_scale(self, table: RawTable) -> float:
        if self.scale is None:
            raise DataError(
                "dates give ages in clock time, which the study's time_unit is not.",
                "Use days, weeks, months or years, or give a column of ages.",
                place=table.place,
            )
        return self.scale


@dataclass(frozen=True, kw_only=True)
class FleetHistory:
    """Groups of like units, one for each row of `table`."""

    table: RawTable
    age: Floats  # in the study's unit
    cause: Ints
    count: Floats
    clock: TimeAxis = TimeAxis(False)
    installed: Floats | None = None  # this and the rest are ticks of the clock
    built: Floats | None = None  # what a design change is compared with
    now: float = math.nan
    period_ends: Floats | None = None  # where returns are known only by period
    width: Floats | None = None  # of the span about `age` that holds a return, in the study's unit
    recorded_until: float = math.inf  # the age past which returns are not recorded


def read_causes(table: RawTable, layout: FleetLayout) -> Ints:
    """Each row's component, from the cause column."""
    meanings = {key_of(component.name): index for index, component in enumerate(layout.components)}
    meanings |= dict.fromkeys(_RUNNING_WORDS, RUNNING)
    stated = {key_of(part.cause): index for index, part in enumerate(layout.components) if part.cause is not None}
    column = table.roles["cause"]
    labels, codes = column.distinct()
    unknown = RUNNING - 1
    meanings |= stated
    cause = np.array([meanings.get(key_of(label), unknown) for label in labels], np.int64)[codes]
    known = listed([repr(key) for key in stated] or [repr(component.name) for component in layout.components])
    table.refuse(
        cause == unknown,
        column,
        f"the cause {{}} is unknown: the components have {known}, and 0 or blank is still running.",
        "Correct it, or add a component with this cause.",
    )
    return np.where(cause == unknown, 0, cause)


def _causes(table: RawTable, layout: FleetLayout, returned: Bools | None) -> Ints:
    cause = _stated_causes(table, layout, returned)
    if source := table.roles.get("cause") or table.roles.get("returned"):
        named = [column for column in table.unused() if STATUS.is_named_by(column.header, Match.ALIAS)]
        for column in [table.roles["status"]] if "status" in table.roles else named:
            statuses = statuses_in(column, layout.codes, life=True)
            odd = statuses == np.where(cause == RUNNING, Status.EXACT, Status.RIGHT)
            if odd.any() and UNKNOWN not in statuses:  # or else it may be the status of a claim: open or closed
                message = (
                    f"{table.name}: columns {quoted(column.header)} and {quoted(source.header)} disagree on "
                    f"whether a unit was returned, and {quoted(source.header)} was followed: "
                    f"{table.name_rows(odd)}. Fill it in for every return, and for no running unit."
                )
                table.warnings.append(Notice("status_disagrees", message))
    return cause


def _stated_causes(table: RawTable, layout: FleetLayout, returned: Bools | None) -> Ints:
    if "cause" in table.roles or len(layout.components) > 1:
        column = require(table, "cause")
        cause = read_causes(table, layout)
        if returned is not None:
            uncaused = returned & (cause == RUNNING)
            table.refuse_conflict(uncaused, column, "the unit was returned, but has no cause.", "Enter it.")
            table.refuse_conflict(
                ~returned & (cause != RUNNING),
                table.roles["returned"],
                "the unit has a cause, but no time of return.",
                "Enter it.",
            )
        return cause
    if returned is None:
        if "status" not in table.roles:
            require(table, "cause")
        statuses = read_statuses(table, layout.codes, life=True)
        plain = (statuses == Status.EXACT) | (statuses == Status.RIGHT)
        table.refuse(
            ~plain, table.roles["status"], "{} does not say whether the unit was returned.", "Write failed or running."
        )
        returned = statuses == Status.EXACT
    return np.where(returned, 0, RUNNING)


def _clock(table: RawTable, layout: FleetLayout) -> TimeAxis:
    columns = [table.roles[role] for role in ("installed", "returned") if role in table.roles]
    serials = readings_of(layout.as_of) or mentions(parse_header(columns[0].header), "date")
    if not (serials or any(map(holds_dates, columns))):
        return TimeAxis(False)
    order = layout.date_order or order_shown(label for column in columns for label in column.labels or ())
    if order and not layout.date_order:
        table.remarks.append(f"Dates were read with the {'day' if order == 'dmy' else 'month'} first, as some must be.")
    return TimeAxis.of_dates(layout, order)


def _ticks(table: RawTable, layout: FleetLayout, clock: TimeAxis, role: str) -> Floats:
    if clock.dated:
        return read_days(table, table.roles[role], clock.order)
    return read_times(table, role, layout.time_unit, layout.data_time_unit, signed=True).values


def read_history(table: RawTable, layout: FleetLayout, as_of: DateOrTime | None) -> FleetHistory:
    """A table with a row for each unit, or each group of like units."""
    if "time_end" in table.roles:
        return _read_spans(table, layout)
    if "installed" not in table.roles:
        return FleetHistory(
            table=table, age=_ages(table, layout), cause=_causes(table, layout, None), count=read_counts(table)
        )
    clock, count = _clock(table, layout), read_counts(table)
    installed = _ticks(table, layout, clock, "installed")
    table.refuse(
        np.isnan(installed), table.roles["installed"], "the installation is blank.", "Enter it, or remove the row."
    )
    now = None if layout.as_of is None else clock.read(layout.as_of, AS_OF_KEY)
    if now is not None:
        _refuse_later(table, "installed", installed, clock, now)
    returned = None
    if "returned" in table.roles:
        returned = _ticks(table, layout, clock, "returned")
        # An installation may have a time of day where its return has only a date.
        early = returned < (np.floor(installed) if clock.dated else installed)
        table.refuse_each(
            early,
            table.roles["returned"],
            lambda row: (
                f"the return, {quoted(table.roles['returned'].cell(row))}, is before the "
                f"installation, {quoted(table.roles['installed'].cell(row))}.",
                "Correct one of them.",
            ),
        )
        if now is not None:
            _refuse_later(table, "returned", returned, clock, now)
    elif "time" not in table.roles:
        raise DataError(
            f"{table.name} has installations, but no ages and no returns.",
            f"Add one, or {how_to_name(table, 'returned')}",
            about=table.place,
        )
    cause = _causes(table, layout, None if returned is None else ~np.isnan(returned))

    if "time" in table.roles and ("time" in layout.columns or returned is None or now is None or clock.scale is None):
        since = math.nan if now is None or clock.scale is None else np.maximum(now - installed, 0) * clock.scale
        age = _ages(table, layout, np.where(cause == RUNNING, since, math.nan))
        table.refuse(age > 1e100, table.roles["time"], "{} is too large.", "Correct it.")
        ends = installed + (np.minimum(age, 1e100) / clock.scale if clock.scale else 0)
        if now is not None and clock.scale:
            late = ends > now + max(1, 1 / clock.scale)  # ages may be rounded up
            table.refuse(
                late, table.roles["time"], f"an age of {{}} runs past as_of, {clock.show(now)}.", "Correct one of them."
            )
        table.raise_faults()
        now = float(ends.max()) if now is None else now
    else:
        table.raise_faults()
        assert returned is not None
        table.roles.pop("time", None)
        now = _end_without_as_of(table, clock, as_of, installed, returned) if now is None else now
        age = _elapsed(table, clock, installed, returned, now)
    return FleetHistory(
        table=table,
        age=age,
        cause=cause,
        count=count,
        clock=clock,
        installed=installed,
        built=installed,
        now=now,
    )


def _read_spans(table: RawTable, layout: FleetLayout) -> FleetHistory:
    """Ages as a start and an end, which are read as in a life test. The end of a running unit is open."""
    start, end = (
        read_times(table, role, layout.time_unit, layout.data_time_unit, infinite=True).values
        for role in ("time", "time_end")
    )
    statuses, cause = read_statuses(table, layout.codes, life=True), None
    if "cause" in table.roles or len(layout.components) > 1:
        require(table, "cause")
        cause = read_causes(table, layout)
        statuses = np.where(cause == RUNNING, Status.RIGHT, np.where(np.isfinite(end), Status.EXACT, BLANK))
    age, upper, statuses = resolve_ends(table, "time", start, end, statuses)
    running = statuses == Status.RIGHT
    if cause is not None:
        cure = "Enter the latest age at which it can have come back."
        table.refuse_conflict(
            ~np.isfinite(end) & (cause != RUNNING), table.roles["time_end"], "the unit has a cause, but no end.", cure
        )
    count = read_counts(table)
    table.raise_faults()
    low = np.where(statuses == Status.LEFT, 0, age)
    high = age if upper is None else np.where(statuses == Status.INTERVAL, upper, age)
    table.remarks.append("The starts and ends were read as ages. A unit with an open end is still running.")
    return FleetHistory(
        table=table,
        age=low / 2 + high / 2,
        width=high - low,
        cause=np.where(running, RUNNING, 0) if cause is None else cause,
        count=count,
    )


def _ages(table: RawTable, layout: FleetLayout, where_blank: Floats | float = math.nan) -> Floats:
    column = require(table, "time")
    age = read_times(table, "time", layout.time_unit, layout.data_time_unit).values
    age = np.where(np.isnan(age), where_blank, age)
    table.refuse(
        np.isnan(age), column, "the age is blank.", "Enter the age at return, or the age now of a running unit."
    )
    return age


def _refuse_later(table: RawTable, role: str, ticks: Floats, clock: TimeAxis, now: float) -> None:
    table.refuse(
        (np.floor(ticks) if clock.dated else ticks) > now,
        table.roles[role],
        f"{{}} is after as_of, {clock.show(now)}.",
        "Correct one of them; for a back-test, use --as-of.",
    )


def _end_without_as_of(
    table: RawTable, clock: TimeAxis, as_of: DateOrTime | None, installed: Floats, returned: Floats
) -> float:
    latest = float(np.fmax(installed, returned).max())
    if as_of is None:
        raise DataError(
            "the ages of running units depend on when the data end.",
            f"Give that under [data], as in as_of = {clock.show(latest)} (the latest in the table).",
            place=replace(table.place, key=AS_OF_KEY.key),
        )
    now = clock.read(as_of, AS_OF_ARGUMENT)
    if now < latest:
        table.remarks.append(f"With no as_of under [data], the data were taken to end at {clock.show(latest)}.")
    return max(now, latest)


def _elapsed(table: RawTable, clock: TimeAxis, installed: Floats, returned: Floats, now: float) -> Floats:
    ticks = np.maximum(np.where(np.isnan(returned), now, returned) - installed, 0)
    at_once = (ticks == 0) & ~np.isnan(returned)
    if at_once.any() and (clock.dated or not np.any(np.append(installed, returned) % 1 > 0)):
        half, span = 0.5, "day" if clock.dated else "period"
        if not clock.dated:  # the periods may have been converted to a finer unit
            half *= max(int(np.gcd.reduce(np.append(installed, returned[~np.isnan(returned)]).astype("int64"))), 1)
        days = installed.astype("int64").astype("datetime64[D]")
        if clock.dated and (days == days.astype("datetime64[M]")).all():  # they stand for whole months
            half, span = 15, "month"
        ticks[at_once] = half
        message = f"{table.name}: returns in the {span} of installation were given an age of half a {span}"
        table.warnings.append(Notice("returned_at_once", f"{message}: {table.name_rows(at_once)}."))
    return ticks * clock.require_scale(table)
