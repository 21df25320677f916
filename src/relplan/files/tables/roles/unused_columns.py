"""Unused columns that would change what the rows say: statuses, counts, the ends of intervals and truncation."""

import re

import numpy as np

from relplan.arrays import distinct_rows
from relplan.errors import Notice
from relplan.files.tables.cells.dates import holds_dates
from relplan.files.tables.cells.headers import mentions, names, parse_header, singular
from relplan.files.tables.cells.numbers import is_numeric, numbers_or_nan
from relplan.files.tables.cells.status_words import (
    EXCLUSION_WORDS,
    are_statuses,
    may_be_flags,
    may_name_survivor,
    meanings_of,
    says_no_cause,
)
from relplan.files.tables.layout import Layout
from relplan.files.tables.roles.assigning import how_to_name
from relplan.files.tables.roles.definitions import is_start, may_be_end, names_entry, names_truncation
from relplan.files.tables.roles.entries import names_age_at_entry
from relplan.files.tables.roles.labels import counts_rows, holds_notes, is_bookkeeping
from relplan.files.tables.table import Column, RawTable, key_of, quoted
from relplan.models.observations import Status
from relplan.spelling import option

# Headers, in the singular, that say their column holds counts; and those that do if some of its numbers repeat.
_COUNTS = r"n|num|number|weight|wt|failure|case|pc|(number|no of|num|n) .*|.* (count|qty|quantity|freq)"
_THINGS = r"(sample |group )?size|tested|on test|(qty|quantity|count|freq|frequency) .*"
_PLURAL_THINGS = names(
    "units, samples, specimens, parts, items, pieces, "
    "claims, returns, events, observations, occurrences, repeats, repetitions"
)
# Flags of a reading that say where it came from, and not whether it is censored.
_OTHER_FLAGS = "batch lot imputed interpolated corrected recalibrated remeasured retested"


def notice_unused_columns(table: RawTable, layout: Layout) -> None:
    """Warn of each column that has no role, but seems to hold statuses, counts or the ends of intervals."""
    life = layout.holds_lives
    lacks_statuses = "status" not in table.roles and not _shows_survivors(table.roles.get("cause"))
    for column in table.unused():
        keys = column.few_keys()
        if life and "status" not in table.roles:
            _refuse_counted_survivors(table, column)
        if lacks_statuses and _may_be_statuses(column, keys, life):
            message = f"looks like a status, but was not read. If it is one, {how_to_name(table, 'status')}"
            table.warn("status_unread", column, message)
        elif _may_exclude_rows(column, keys):
            message = "seems to exclude rows, but was not read. To leave a row out, give it the status excluded."
            table.warn("status_unread", column, message)
        if life and "time_end" not in table.roles:
            _notice_ends(table, layout, column)
    if not layout.reads_units_repeatedly:
        notice_counts(table)
    _notice_repeats(table)


def _shows_survivors(causes: Column | None) -> bool:
    return causes is not None and (bool(causes.blank().any()) or any(map(says_no_cause, causes.few_keys())))


def _refuse_counted_survivors(table: RawTable, column: Column) -> None:
    words = "suspension suspensions suspended survivors survivor runouts censored censoring"
    if mentions(parse_header(column.header), words) and not column.blank().all():
        cure = "Give them rows, with a status and a count."
        raise table.error(column, "survivors cannot have a column of their own.", cure)


def _may_be_statuses(column: Column, keys: set[str], life: bool) -> bool:
    """Without a status column every row is exact, which is wrong if one goes by another name."""
    if not keys:
        return False
    header, some_blank = parse_header(column.header), bool(column.blank().any())
    varies = len(keys) > 1 or some_blank
    if are_statuses(keys, life) and (varies or (life and keys == {"s"})):
        return True
    if may_be_flags(keys):
        return life or not (is_bookkeeping(column) or mentions(header, _OTHER_FLAGS))
    if mentions(header, "mode cause", or_plurals=True):
        # A unit with no mode may have survived. In a destructive test, a second mode may be a competing one.
        return (some_blank or "0" in keys or Status.RIGHT in meanings_of("", list(keys), {}, life)) if life else varies
    has_two_codes = len(keys) == 2 and header.name in ("code", "flag", "indicator", "delta", "d", "c")
    return life and (has_two_codes or (varies and any(map(may_name_survivor, keys))))


def _may_exclude_rows(column: Column, keys: set[str]) -> bool:
    """A note that says excluded, or a tick under such a header. A void may also be a cause of failure."""
    header = parse_header(column.header)
    if header.name in EXCLUSION_WORDS:
        return bool(keys - names("0, no, n, false")) and len(keys) < 3
    words = {re.split(r"\W", key)[0] for key in keys}
    return not words.isdisjoint(EXCLUSION_WORDS - {"void"}) or ("void" in keys and holds_notes(column))


def _notice_ends(table: RawTable, layout: Layout, column: Column) -> None:
    time = table.roles["time"]
    has_start = is_start(parse_header(time.header).in_singular)
    if may_be_end(parse_header(column.header)) or (has_start and is_numeric(column) and not is_bookkeeping(column)):
        cure = f"If it holds the ends of intervals, {how_to_name(table, 'time_end')}"
        if has_start and "time" not in layout.columns:
            cure += " If it holds the lives, name it for time instead"
            cure += f", and name {quoted(time.header)} for entry if units came under observation then."
            raise table.error(column, f"it is not clear how it goes with {quoted(time.header)}.", cure)
        table.warn("ends_unread", column, f"was not read. {cure}")


def notice_counts(table: RawTable, also: str | None = None) -> None:
    """Without a count each row is one unit. `also` matches further headers that a column of counts may have."""
    for column in table.unused() if "count" not in table.roles else ():
        name = parse_header(column.header).name
        says_counts = re.fullmatch(_COUNTS, singular(name)) or name in ("devices", "replicates")
        hints = name in _PLURAL_THINGS or re.fullmatch(_THINGS, singular(name)) or column.header.startswith("#")
        may_count = says_counts or (also and re.fullmatch(also, name)) or (hints and _repeats(column))
        if may_count and is_numeric(column):
            cure = f"If it holds counts, {how_to_name(table, 'count')}"
            table.warn("count_unread", column, f"was not read, so each row is one unit. {cure}")


def _repeats(column: Column) -> bool:
    """Whether some numbers repeat, as counts do unless there are very few. Serial numbers do not."""
    return len(column.cells) < 4 or len(column.groups()[0]) < len(column.cells)


def notice_truncation(table: RawTable, layout: Layout | None = None) -> None:
    """Units that were watched only from some age, or are on record only if they failed by some age.

    `layout` is that of a test. Only in a life test can ages at entry be read.
    """
    for column in table.unused():
        if _restates_entries(table, column):
            continue
        if _marks_truncation(column):
            kind = "seems to describe truncation"
        elif _may_be_entries(table, column, layout):
            kind = "seems to hold ages at entry (delayed entry, or left-truncated data)"
        else:
            continue
        table.warn("truncation_unread", column, f"{kind}, but was not read. {_about_truncation(table, layout)}")


def _about_truncation(table: RawTable, layout: Layout | None) -> str:
    if layout is not None and not layout.holds_lives:
        return (
            "The fit takes every unit to have been new at time 0, and to be on record however it degraded. Count the "
            "times from new, and fit only units that were not chosen for having lasted."
        )
    if "entry" in table.roles:
        return (
            f"The fit allows only for the ages at entry in {quoted(table.roles['entry'].header)}. A record of early "
            "failures alone makes lives too short. Fit only the units that are not truncated in another way."
        )
    text = (
        "The fit takes every unit to have been watched from new, and to be on record whenever it fails. With late "
        "entry that makes lives too long; with a record of early failures alone, too short. Fit only the units that "
        "are not truncated."
    )
    if layout is None:
        return text
    cure = 'give columns = { entry = "HEADER" } under [data]'
    if table.spelling:
        cure = f"give {option(table.spelling, 'columns', 'HEADER', key='entry')}"
    return f"{text} Or, if it holds ages at entry and the times are ages since new, {cure}."


def _restates_entries(table: RawTable, column: Column) -> bool:
    """Whether it is a flag that only marks the units whose ages at entry were read."""
    header = parse_header(column.header)
    if "entry" not in table.roles or not (names_entry(header) and may_be_flags(column.few_keys())):
        return False
    late, flags = numbers_or_nan(table.roles["entry"]) > 0, column.groups()[1]
    return not mentions(header, "right") and not np.isin(flags[late], flags[~late]).any()


def _marks_truncation(column: Column) -> bool:
    header = parse_header(column.header)
    if not (names_truncation(header) or header.name in ("late entry", "delayed entry")):
        return False
    groups = column.few_groups()
    return groups is None or not set(map(key_of, groups[0])) <= names("0, no, n, false, inf")


def _may_be_entries(table: RawTable, column: Column, layout: Layout | None) -> bool:
    if layout is not None and not layout.holds_lives and not names_age_at_entry(column.header, layout.time_unit):
        return False
    return "time" in table.roles and _holds_entry_ages(column, table.roles["time"])


def _holds_entry_ages(column: Column, time: Column) -> bool:
    """Dates and serial numbers of entry are harmless. Ages at entry lie between 0 and the units' last ages."""
    header = parse_header(column.header)
    may_be_start = is_start(header) or header.whole in ("t0", "tl")  # as Stata and SurPyval have it
    if not (names_entry(header) or may_be_start) or mentions(header, "date id no number order"):
        return False
    if not is_numeric(column) or holds_dates(column) or counts_rows(column):
        return False
    entry, last = numbers_or_nan(column), numbers_or_nan(time)
    if not (late := entry > 0).any():
        return False
    is_past_the_end = entry[late] > last[late]
    if names_entry(header):  # the times may run from entry, or be in another unit, so only years are ruled out
        return not (is_past_the_end.all() and entry[late].min() >= 1900 and entry[late].max() < 2100)
    return not is_past_the_end.any()


def _notice_repeats(table: RawTable) -> None:
    """Rows pasted twice: where an id tells all different rows apart, two that share one are the same specimen."""
    for column in table.unused():
        if mentions(parse_header(column.header), "specimen serial sample id") and not column.blank().any():
            ids = column.distinct()[1]
            if len(ids) > (count := np.count_nonzero(np.bincount(ids))) > 2:
                codes = np.column_stack([ids, *(each.distinct()[1] for each in table.roles.values())])
                firsts, kinds = distinct_rows(codes)
                if len(firsts) == count > len(ids) / 4 and (again := table.rows != table.rows[firsts[kinds]]).any():
                    message = (
                        f"{table.name}: earlier rows appear again, with the same {quoted(column.header)}, in "
                        f"{table.name_rows(again)}. Each was counted as another unit, so remove any pasted twice."
                    )
                    table.warnings.append(Notice("rows_repeated", message))
