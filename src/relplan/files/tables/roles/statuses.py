"""The status of each row, and the ends of censored rows."""

from collections.abc import Mapping

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.errors import Notice
from relplan.files.tables.cells.headers import parse_header
from relplan.files.tables.cells.numbers import Numbers
from relplan.files.tables.cells.status_words import (
    BLANK,
    EXCLUDED,
    EXCLUSION_WORDS,
    SURVIVOR_WORDS,
    UNKNOWN,
    may_name_survivor,
    meanings_of,
    plain_words,
)
from relplan.files.tables.roles.definitions import STATUS
from relplan.files.tables.table import Column, RawTable, key_of, quoted
from relplan.models.observations import Status
from relplan.spelling import PAGE, option
from relplan.wording import counted


def statuses_in(column: Column, codes: Mapping[str, object], life: bool) -> Ints:
    """What each cell says: a `Status`, or BLANK, MISSED, EXCLUDED or UNKNOWN."""
    return _statuses_of_labels(column, codes, life).take(column.distinct()[1])


def _statuses_of_labels(column: Column, codes: Mapping[str, object], life: bool) -> Ints:
    keys = [key_of(label) for label in column.distinct()[0]]
    found = meanings_of(column.header, keys, codes, life)
    if life and not codes and holds_modes_and_survivors(column):
        found = [_among_modes(key, status) for key, status in zip(keys, found, strict=True)]
    return np.array(found, np.int64)


def holds_modes_and_survivors(column: Column) -> bool:
    """Whether a column, not headed as a status, has a word such as Suspended among the names of failure modes."""
    if STATUS.is_named_by(column.header):
        return False
    keys = list(column.few_keys())
    has_modes = UNKNOWN in meanings_of("", keys, {}, True)
    return has_modes and not SURVIVOR_WORDS.isdisjoint(map(plain_words, keys))


def _among_modes(key: str, status: int) -> int:
    """A label is a mode unless it is plainly something else. One that could be either, as void can, is unknown."""
    if plain_words(key) in SURVIVOR_WORDS or (status == EXCLUDED and not key.startswith("void")):
        return status
    if status == UNKNOWN:
        return UNKNOWN if may_name_survivor(key) or key == "0" else Status.EXACT
    return Status.EXACT if status == Status.EXACT or key in ("other", "other mode") else UNKNOWN


def read_statuses(table: RawTable, codes: Mapping[str, object], life: bool) -> Ints:
    """A `Status` for each row, or BLANK, or MISSED."""
    column = table.roles.get("status")
    if column is None:
        return np.full(len(table.rows), BLANK)
    statuses = statuses_in(column, codes, life)
    if UNKNOWN not in statuses:
        return statuses
    how = "under [data], as in codes = { exact = 1, right = 0 }"
    if table.spelling and table.spelling != PAGE:
        how = f"with {option(table.spelling, 'codes', 'VALUE', key='failed')}, and the same for suspended"
    # Among modes, a blank is unknown too, unless its row is not filled in.
    unmarked = (statuses == UNKNOWN) & column.blank()
    cure = f"Write the mode or suspended{'' if table.spelling else '; or give `codes` under [data]'}."
    table.refuse(unmarked & ~table.roles["time"].blank(), column, "it is blank, among modes and survivors.", cure)
    statuses[unmarked] = BLANK
    table.refuse(
        statuses == UNKNOWN,
        column,
        "it is not clear which status {} stands for.",
        "Write exact (or failed), right (or suspended), left, interval, competing or excluded; or say what the values "
        f"mean {how}.",
    )
    return np.where(statuses == UNKNOWN, BLANK, statuses)


def drop_excluded(
    table: RawTable,
    status: Column | None,
    result: Column | None,
    codes: Mapping[str, object],
    life: bool,
    also: Bools | None = None,
) -> RawTable:
    """The table without the rows that have a word such as void for a status, or in place of their result.

    The rows `also` are left out with them.
    """
    excluded = np.zeros(len(table.rows), bool) if also is None else also.copy()
    if status is not None and EXCLUDED in _statuses_of_labels(status, codes, life):
        excluded |= statuses_in(status, codes, life) == EXCLUDED
    if result is not None:
        excluded |= _says_excluded(result)
    if not excluded.any():
        return table
    if excluded.all():
        raise table.error(
            status or result or table.columns[0], "every row is excluded, so there are no data.", "Keep some."
        )
    noun = "row" if result is None or result.origin is None else "reading"
    message = f"{table.name}: left out {counted(int(excluded.sum()), noun)} marked as void or excluded"
    table.warnings.append(Notice("rows_excluded", f"{message}: {table.name_rows(excluded)}."))
    return table.take(~excluded)


def _says_excluded(column: Column) -> Bools:
    words = [type(label) is str and label.strip().lower() in EXCLUSION_WORDS for label in column.labels or ()]
    return np.array(words)[column.cells] if any(words) else np.zeros(len(column.cells), bool)


def notice_unmarked(table: RawTable, stated: Ints, statuses: Ints) -> None:
    """Where life data have a status column but no survivor, rows with no `stated` status may well be the survivors."""
    unmarked = stated == BLANK
    if "status" not in table.roles or not unmarked.any() or (statuses == Status.RIGHT).any():
        return
    cure = "Write suspended beside any that survived."
    if unmarked.all():
        table.warn("status_blank", table.roles["status"], f"is wholly blank, so every unit counts as a failure. {cure}")
    elif stated.max() == Status.EXACT:
        message = f"{table.name}: some rows are marked as failures and none as a survivor, and a blank status counts"
        table.warnings.append(
            Notice("status_blank", f"{message} as a failure too: {table.name_rows(unmarked)}. {cure}")
        )


def apply_bounds(table: RawTable, role: str, numbers: Numbers, statuses: Ints) -> Ints:
    """Statuses, with a reading such as <2 or >100 taken as censored."""
    if numbers.bound is None:
        return statuses
    marked = numbers.bound != 0
    implied = np.where(numbers.bound < 0, Status.LEFT, Status.RIGHT)
    conflict = marked & (statuses != BLANK) & (statuses != implied)
    table.refuse_conflict(
        conflict, table.roles[role], "{} is a bound, but the row's status says otherwise.", "Correct one of them."
    )
    table.remarks.append(f"Readings written as bounds were read as censored: {table.name_rows(marked)}.")
    return np.where(marked, implied, statuses)


def resolve_ends(
    table: RawTable, role: str, start: Floats, end: Floats, statuses: Ints
) -> tuple[Floats, Floats | None, Ints]:
    """Each row's number, upper end and status, from a pair of columns in which an open end is blank or infinite."""
    first, second = table.roles[role], table.roles[f"{role}_end"]
    has_start, has_end = np.isfinite(start), np.isfinite(end)
    table.refuse_conflict(~has_start & ~has_end, first, "both ends are open.", "Enter at least one, or remove the row.")
    table.refuse_conflict(
        (start == np.inf) | (end < start), second, "{} lies below the row's start.", "Correct one of the ends."
    )
    spans = has_start & has_end & (end > start)
    blank, stated = statuses == BLANK, statuses

    # Beside a status column that is in use, a blank status and a blank end are just an exact reading.
    by_ends = (blank & has_end).any() if role == "time" else (blank & (end == start)).any()
    open_end = blank & ~has_end & ((end == np.inf) | by_ends | (role == "time" and "status" not in table.roles))
    open_end |= (stated == Status.INTERVAL) & (end == np.inf)
    statuses = np.where(open_end, Status.RIGHT, np.where(blank, Status.EXACT, statuses))
    failed = (statuses == Status.EXACT) | (statuses == Status.INTERVAL)
    statuses = np.where(failed & spans, Status.INTERVAL, np.where(failed & ~has_start, Status.LEFT, statuses))
    if (statuses != np.where(blank, Status.EXACT, stated)).any():
        table.remarks.append(
            f"{quoted(first.header)} and {quoted(second.header)} were read as the ends of intervals: an open start is "
            "left-censored, an open end right-censored, and equal ends are exact."
        )

    table.refuse_conflict(
        (statuses == Status.INTERVAL) & ~spans, second, "an interval needs an end above its start.", "Enter it."
    )
    left = statuses == Status.LEFT
    # Weibull++ has a suspension at its state end time, whenever it was last inspected.
    at_end = (statuses == Status.RIGHT) & (parse_header(second.header).name == "state end time")
    fits = (statuses == Status.INTERVAL) | (left & (start == 0)) | at_end
    cure = "Correct one of them."
    if role == "time" and "entry" not in table.roles and "status" in table.roles:
        cure += f" If {quoted(first.header)} holds the ages at which units came under observation, head it entry."
    table.refuse_conflict(spans & ~fits, second, "the row has two ends, but its status is not interval.", cure)
    number = np.where(has_end & (left | at_end | ~has_start), end, start)
    interval = statuses == Status.INTERVAL
    return number, np.where(interval, end, np.nan) if interval.any() else None, statuses
