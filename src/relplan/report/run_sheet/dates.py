"""The calendar dates at which a test's times fall."""

import calendar
import datetime
from collections.abc import Iterable
from dataclasses import dataclass

from relplan.errors import InputError
from relplan.files.tables.cells.units import standard, time_ratio

Start = str | datetime.date
_FIRST_YEAR = 1900  # of a spreadsheet's dates
_SHORT = datetime.timedelta(hours=2)  # in a shorter time, half a minute matters


def read_start(start: Start, time_unit: str) -> datetime.datetime:
    """When the test starts, by the laboratory's clock. Raise InputError if its times can have no dates."""
    if time_ratio(standard(time_unit), "hours") is None:
        raise InputError(
            f"The study's times are in {time_unit!r}, which do not convert to dates.",
            "Leave out the start, or give the study a time_unit such as hours, days or weeks.",
            about="start",
        )
    try:
        moment = datetime.datetime.fromisoformat(str(start).strip()).replace(tzinfo=None, microsecond=0)
    except ValueError:
        moment = datetime.datetime.min
    if moment.year < _FIRST_YEAR:
        cure = 'Write the year first, as in 2027-03-14 or "2027-03-14 09:00".'
        raise InputError(f"The start {str(start)!r:.40} is not a date.", cure, about="start")
    return moment


@dataclass(frozen=True)
class Dates:
    """Of each of a sheet's times. All have the hour if any needs it, and likewise the seconds."""

    start: datetime.datetime
    moments: dict[float, datetime.datetime]
    has_hours: bool
    has_seconds: bool

    @classmethod
    def of(cls, start: Start, time_unit: str, times: Iterable[float]) -> "Dates":
        first = read_start(start, time_unit)
        try:
            moments = {time: _after(first, time, standard(time_unit)) for time in {0, *times}}
        except (OverflowError, ValueError):
            cause = f"The test would end after the year {datetime.MAXYEAR}."
            raise InputError(cause, "Leave out the start, or check the study's times.", about="start") from None
        has_seconds = any(each.second and each - first < _SHORT for each in moments.values())
        if not has_seconds:
            moments = {time: _to_next_minute(each) for time, each in moments.items()}
        return cls(first, moments, any(each.time() != datetime.time() for each in moments.values()), has_seconds)

    def cell(self, time: float) -> datetime.date:
        return self.moments[time] if self.has_hours else self.moments[time].date()

    def text(self, time: float) -> str:
        return self.written(self.cell(time))

    def written(self, moment: datetime.date) -> str:
        return moment.strftime("%Y-%m-%d" + " %H:%M" * self.has_hours + ":%S" * self.has_seconds)

    @property
    def number_format(self) -> str:
        return "yyyy-mm-dd" + " hh:mm" * self.has_hours + ":ss" * self.has_seconds


def _after(start: datetime.datetime, time: float, unit: str) -> datetime.datetime:
    """Whole months and years go by the calendar, as they do in a stability study."""
    hours = time * (time_ratio(unit, "hours") or 0)
    if unit in ("months", "years"):
        months, rest = divmod(round(time * (12 if unit == "years" else 1), 9), 1)
        year, month = divmod(12 * start.year + start.month - 1 + int(months), 12)
        day = min(start.day, calendar.monthrange(year, month + 1)[1])
        start, hours = start.replace(year, month + 1, day), rest * (time_ratio("months", "hours") or 0)
    return start + datetime.timedelta(seconds=round(hours * 3600))


def _to_next_minute(moment: datetime.datetime) -> datetime.datetime:
    """Never earlier, which would cut a demonstration short."""
    return moment + datetime.timedelta(seconds=-moment.second % 60)
