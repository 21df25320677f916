"""Tables that would pass for lives or readings, but hold something else, or hold it in a form that is not read."""

import re

import numpy as np

from relplan.drafting.sketch import Sketch
from relplan.errors import DataError
from relplan.files.tables.cells.dates import holds_dates
from relplan.files.tables.cells.headers import mentions, parse_header
from relplan.files.tables.cells.numbers import is_numeric, numbers_or_nan
from relplan.files.tables.roles.definitions import LIFE_TIME, TIME_END
from relplan.files.tables.roles.labels import counts_rows
from relplan.files.tables.table import Column, RawTable, quoted
from relplan.spelling import PAGE
from relplan.wording import listed

START_AND_END = (
    "a start, when it was last seen working, and an end, when it was found failed. A survivor's end is blank."
)
_TALLY = re.compile(r"((cumulative|cum|total|new|number|no|num|n|qty|of|units) )*(failed|failures|fails|rejects)")
_STACK = "stack them in one column, with the group's name beside each life"


def refuse_chart(table: RawTable) -> None:
    """A Nevada chart would pass for a wide table of readings."""
    if any(mentions(parse_header(each.header), "ship shipped shipments sold sales") for each in table.columns):
        from relplan.files.tables.readers.fleet.periods import period_columns

        if period_columns(table):
            cure = "It needs the study of a fleet: start from `relplan example fleet`."
            if table.spelling == PAGE:
                cure = "Press New, and ask for a forecast of returns."
            raise DataError("it is a chart of shipments and their returns.", cure, place=table.place)


def headed_alike(columns: list[Column]) -> dict[str, list[Column]]:
    """The columns of numbers whose headers differ only in a last letter or number, by what comes before that."""
    found: dict[str, list[Column]] = {}
    for column in filter(is_numeric, columns):
        if match := re.fullmatch(r"(.+?)([ _][A-Z]|\d+)", column.header):
            found.setdefault(match[1].strip(" _"), []).append(column)
    return {stem: alike for stem, alike in found.items() if len(alike) > 1}


def refuse_column_per_group(sketch: Sketch) -> None:
    """Of `Hours A` and `Hours B`, one alone would be read. But `time1` and `time2` are the ends of intervals."""
    for stem, columns in headed_alike(sketch.spare()).items() if "time" not in sketch.layout.columns else ():
        if LIFE_TIME.is_named_by(stem) and not any(TIME_END.is_named_by(each.header) for each in columns):
            one = sketch.options.spelt("columns", columns[0].header, key="time")
            raise DataError(
                f"the columns {listed([quoted(each.header) for each in columns], 4)} each seem to hold lives.",
                f"To compare them, {_STACK}. To fit one alone, give {one}.",
                place=sketch.table.place,
            )


def refuse_tallies(sketch: Sketch, table: RawTable) -> None:
    """A row for each inspection, with how many had failed, would be read as one failure at each."""
    status, stated = table.roles.get("status"), sketch.layout.columns
    if "count" in table.roles or "status" in stated or sketch.layout.codes:
        return
    for column in table.unused() if status is None else [status]:
        if _TALLY.fullmatch(parse_header(column.header).name) and _may_count(column):
            as_count = sketch.options.spelt("columns", column.header, key="count")
            raise table.error(
                column,
                "it seems to count failures, and a row that stands for several units needs a count.",
                f"If it counts those at each time alone, and no unit survived, give {as_count}. Otherwise, write a row "
                f"for each inspection's new failures, and one for the survivors. Each has a count, {START_AND_END}",
            )


def _may_count(column: Column) -> bool:
    """Up to 2, the numbers could be codes for statuses."""
    if not is_numeric(column) or counts_rows(column):
        return False
    numbers = numbers_or_nan(column)
    numbers = numbers[np.isfinite(numbers)]
    return bool((numbers == numbers.round()).all() and (numbers > 2).any())


def without_lives(table: RawTable, error: DataError) -> DataError:
    """The error for a table that has no column of lives, with what its own form calls for."""
    if any(map(holds_dates, table.columns)):
        cure = "Dates are not read as lives: add each unit's age at its failure, or at the last date it was working."
    elif len(table.columns) > 1 and all(map(is_numeric, table.columns)):
        cure = f"If each column holds the lives of one group, {_STACK}."
    else:
        return error
    return DataError(error.cause, f"{error.cure} {cure}", about=error.place)
