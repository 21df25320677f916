"""The column of ages at entry in life data: the age at which each unit came under observation."""

import re

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.errors import DataError
from relplan.files.tables.cells.dates import holds_dates
from relplan.files.tables.cells.headers import Header, mentions, names, parse_header, words_of
from relplan.files.tables.cells.numbers import is_numeric, numbers_or_nan, unit_in
from relplan.files.tables.cells.quantities import read_times
from relplan.files.tables.cells.units import is_time_unit, is_unit, standard
from relplan.files.tables.layout import Layout
from relplan.files.tables.roles.assigning import how_to_name
from relplan.files.tables.roles.definitions import names_entry
from relplan.files.tables.table import Column, RawTable, quoted
from relplan.models.observations import Status
from relplan.wording import listed

# What a header may say, once the words for an age and its unit are taken out of it.
_ENTRY = names("entry, enter, study entry, entry study, enrolment, enrollment, observed from, risk from")
_ENTRY_OR_FLAG = names("delayed entry, late entry, left truncation, left truncated, left trunc, ltrunc, lefttrunc")
_ENTRY_IF_AN_AGE = names(
    "entered, first observed, first seen, observation start, start observation, start test, initial, prior, start"
)
_FILLERS = names("age, time, at, of, on, in, into, when, the")
# Times under these headers may run from entry, and not from new.
_FROM_ENTRY = re.compile(r"\b(since|after|from) (entry|start|enrol)|follow ?up|\b(on|in) (test|study)|\btest (time|ho)")


def names_age_at_entry(text: str, time_unit: str) -> bool:
    """Whether a header can mean nothing else. `Entry year` and `Cycles at first crack` can."""
    header = parse_header(text)
    if not names_entry(header) or "#" in text or (is_unit(header.unit or "") and not is_time_unit(header.unit)):
        return False
    if mentions(header, "date") or (mentions(header, "year month week day") and not mentions(header, "age")):
        return False
    subject = _subject(header, time_unit)
    is_age = mentions(header, f"age {words_of(time_unit)}") or is_time_unit(header.unit)
    return subject in _ENTRY | _ENTRY_OR_FLAG or (is_age and subject in _ENTRY_IF_AN_AGE)


def _subject(header: Header, time_unit: str) -> str:
    passed = _FILLERS | set(words_of(time_unit).split())
    return " ".join(word for word in header.name.split() if word not in passed and not is_time_unit(standard(word)))


def find_entries(table: RawTable, layout: Layout) -> None:
    """Take the column that surely holds ages at entry. One that only may is left for a warning."""
    if "entry" in table.roles or _FROM_ENTRY.search(parse_header(table.roles["time"].header).whole):
        return
    found = [
        column
        for column in table.unused()
        if names_age_at_entry(column.header, layout.time_unit)
        and _may_hold_ages(column, layout)
        and not _may_start_intervals(table, column)
    ]
    found = [column for column in found if parse_header(column.header).name == "entry"] or found
    if len(found) > 1:
        raise DataError(
            f"entry could be any of the columns {listed([quoted(column.header) for column in found])}.",
            f"Rename the others, or {how_to_name(table, 'entry')}",
            place=table.place,
        )
    if found:
        table.roles["entry"] = found[0]


def _may_hold_ages(column: Column, layout: Layout) -> bool:
    """Not if it holds words, flags or the numbers of the rows. Dates are taken, so that they are refused."""
    header, numbers = parse_header(column.header), numbers_or_nan(column)
    numbers = numbers[~np.isnan(numbers)]
    if not len(numbers):
        return holds_dates(column)
    if mentions(header, "age time") or header.unit:
        return True
    if _subject(header, layout.time_unit) in _ENTRY_OR_FLAG:
        return not np.isin(numbers, (0, 1)).all()
    return not (len(numbers) > 3 and np.ptp(numbers) == len(numbers) - 1 and (np.diff(np.sort(numbers)) == 1).all())


def _may_start_intervals(table: RawTable, column: Column) -> bool:
    """`Age at start` may, beside `Age at end` or the ends of intervals."""
    header = parse_header(column.header)
    if not mentions(header, "start initial") or mentions(header, "observation test"):
        return False
    has_ends = any(mentions(parse_header(other.header), "end stop finish final") for other in table.columns)
    return has_ends or "time_end" in table.roles


def read_entries(
    table: RawTable, layout: Layout, unit_of_times: str | None, time: Floats, upper: Floats | None, statuses: Ints
) -> Floats | None:
    """Each row's age at entry, or None if every unit was watched from new. `unit_of_times` is written in the times."""
    column = table.roles["entry"]
    _refuse_dates(table, column)
    has_unit = parse_header(column.header).unit or any(map(unit_in, (column.labels or ())[:200]))
    stated = layout.data_time_unit or (None if has_unit else unit_of_times)
    entry = np.nan_to_num(read_times(table, "entry", layout.time_unit, stated).values)
    if not (late := entry > 0).any():
        return None
    # A unit may fail, or leave, at the age at which it enters. It cannot have failed before that age.
    last = time if upper is None else np.where(statuses == Status.INTERVAL, upper, time)
    failed_before = (statuses == Status.LEFT) | (statuses == Status.INTERVAL)
    too_late = late & np.where(failed_before, entry >= last, entry > last)
    if too_late[late].all() and 1900 <= np.nanmin(given := numbers_or_nan(column)[late]) <= np.nanmax(given) < 2100:
        raise _dates_error(table, column, "years")
    table.refuse_each(
        too_late & table.sound(),
        column,
        lambda row: (
            f"the unit came under observation at age {entry[row]:g}, but "
            f"{'was last seen at' if statuses[row] == Status.RIGHT else 'had failed by'} age {last[row]:g}.",
            "Give both as ages since new, with the entry the earlier.",
        ),
    )
    table.remarks.append(f"Column {quoted(column.header)} was read as ages at entry, and the times as ages since new.")
    return entry


def _refuse_dates(table: RawTable, column: Column) -> None:
    if not is_numeric(column) and holds_dates(column):
        raise _dates_error(table, column, "dates")


def _dates_error(table: RawTable, column: Column, held: str) -> DataError:
    return table.error(
        column,
        f"it holds {held}, but an entry is the age at which a unit came under observation.",
        "Subtract when each unit was new. If all were watched from new, head the column 'entry date'.",
    )
