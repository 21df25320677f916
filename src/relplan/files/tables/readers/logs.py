"""From a logger's table to histories: one, or one for each name in a column."""

from dataclasses import replace

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.files.tables.cells.moments import holds_times_of_day, holds_timestamps, read_times_of_day, read_timestamps
from relplan.files.tables.cells.numbers import is_numeric
from relplan.files.tables.cells.quantities import read_levels, read_times
from relplan.files.tables.cells.units import standard, time_ratio
from relplan.files.tables.layout import LogLayout
from relplan.files.tables.roles.assigning import assign_by_header, assign_stated, require
from relplan.files.tables.roles.definitions import Role, header_score, roles_of_log
from relplan.files.tables.roles.labels import holds_notes
from relplan.files.tables.roles.wide import stack_channels
from relplan.files.tables.sources.opening import open_log
from relplan.files.tables.table import RawTable, quoted
from relplan.models.exposure.histories import Course, Histories
from relplan.models.observations import Source

_IF_SHARED = "For one log that all units share, give it as [histories.NAME] file, and NAME as [data] history."


def read_logs(source: object, layout: LogLayout) -> tuple[Histories, Source]:
    """Read a path, a data frame or a mapping of arrays. The source has a row for each row of the histories."""
    roles = roles_of_log(layout)
    stated = {role: header for role, header in layout.columns.items() if role == "history"}
    naming = header_score([role for role in roles if role.name == "history"], stated)
    table = open_log(source, layout.sheet, header_score(roles, layout.columns), naming)
    with table.gathering_faults():
        table = _arranged(table, layout, roles)
        table, names, first = _grouped(table) if layout.holds_many else (table, [""], np.array([0, len(table.rows)]))
        times = _read_times(table, layout, first)
        columns = [read_levels(table, stress, None) for stress in layout.stresses]
        for stress, column in zip(layout.stresses, columns, strict=True):
            cure = "Enter it; or remove the row, so that the level before it holds."
            table.refuse(np.isnan(column), table.roles[stress.name], "the level is blank.", cure)
    levels = columns[0][:, None] if len(columns) == 1 else np.array(columns).T
    courses = np.full(len(names), Course.LOGGED, dtype=np.int64)
    return Histories(names=tuple(names), courses=courses, first=first, times=times, levels=levels), table.source()


def _arranged(table: RawTable, layout: LogLayout, roles: list[Role]) -> RawTable:
    """The table with a row for each reading, and a column for every role."""
    assign_stated(table, roles, layout.columns, layout.key)
    stresses, others = roles[: len(layout.stresses)], roles[len(layout.stresses) :]
    assign_by_header(table, others, layout.key)
    stamps = [column for column in table.unused() if holds_timestamps(column)]
    if "time" not in table.roles:
        clocks = [column for column in table.unused() if holds_times_of_day(column)]
        if clocks or stamps:
            table.roles["time"] = (clocks or stamps)[0]
    if "time" in table.roles and holds_times_of_day(table.roles["time"]) and stamps:
        table.roles["date"] = stamps[0]
    if layout.holds_many and len(stresses) == 1 and {"history", stresses[0].name}.isdisjoint(table.roles):
        table = stack_channels(table, layout.stresses[0]) or table
    assign_by_header(table, stresses, layout.key)
    texts = [column for column in table.unused() if not (is_numeric(column) or holds_notes(column) or column in stamps)]
    if layout.holds_many and len(texts) == 1:
        table.roles.setdefault("history", texts[0])
    for role in roles:
        require(table, role.name, _IF_SHARED if role.name == "history" else "", layout.key)
    return table


def _grouped(table: RawTable) -> tuple[RawTable, list[str], Ints]:
    """The table with each log's rows together, the logs' names, and the first row of each with one past the last."""
    column = table.roles["history"]
    edges = np.concatenate([[0], np.flatnonzero(column.cells[1:] != column.cells[:-1]) + 1, [len(column.cells)]])
    runs = replace(table, rows=table.rows[edges[:-1]])  # a name is read once for each run of rows that have it
    names, codes = runs.names_in(named := column.take(edges[:-1]))
    runs.refuse(codes < 0, named, "the history is blank.", "Name it on every row; merged cells fill only the first.")
    table.raise_faults()
    if len(codes) == len(names):
        return table, [names[code] for code in codes.tolist()], edges
    codes = np.repeat(codes.astype(np.min_scalar_type(len(names))), np.diff(edges))
    return table.take(np.argsort(codes, kind="stable")), names, np.append(0, np.bincount(codes).cumsum())


def _read_times(table: RawTable, layout: LogLayout, first: Ints) -> Floats:
    """Each row's time since its log began, in the study's unit."""
    column = table.roles["time"]
    is_dated = "date" in table.roles or holds_timestamps(column)
    if is_clocked := is_dated or holds_times_of_day(column):
        times = _read_seconds(table, layout)
    else:
        stated = layout.own_time_unit
        times = read_times(table, "time", layout.time_unit, stated, signed=True, usual=layout.usual_time_unit).values
    table.refuse(np.isnan(times), column, "the time is blank.", "Enter it, or remove the row.")
    _refuse_disorder(table, times, first, is_clocked)
    if is_dated or layout.counts_from_first_row:
        times = times - np.repeat(times[first[:-1]], np.diff(first))
        table.remarks.append(f"Time was counted from {'each' if layout.holds_many else 'the'} log's first row.")
    elif not table.faults:
        _refuse_late_starts(table, layout, times, first)
    return times / _seconds_in_unit(table, layout) if is_clocked else times


def _read_seconds(table: RawTable, layout: LogLayout) -> Floats:
    column = table.roles["time"]
    if "date" in table.roles:
        days = read_timestamps(table, table.roles["date"], layout.date_order)
        table.refuse(np.isnan(days), table.roles["date"], "the date is blank.", "Enter it on every row.")
        return np.asarray(days + read_times_of_day(table, column))
    if holds_times_of_day(column):
        table.remarks.append(f"Times such as {quoted(column.cell(-1))} were read as hours, minutes and any seconds.")
        return read_times_of_day(table, column)
    return read_timestamps(table, column, layout.date_order)


def _seconds_in_unit(table: RawTable, layout: LogLayout) -> float:
    if (seconds := time_ratio(standard(layout.time_unit), "seconds")) is None:
        cause = f"it holds times on the clock, but the study counts {layout.time_unit}."
        raise table.error(table.roles["time"], cause, f"Give the log a column of {layout.time_unit}.")
    return round(seconds, 9)


def _refuse_disorder(table: RawTable, times: Floats, first: Ints, is_clocked: bool) -> None:
    column, is_stuck = table.roles["time"], np.append(False, times[1:] <= times[:-1])
    is_stuck[first[:-1]] = False

    def explain(row: int) -> tuple[str, str]:
        cell, earlier = quoted(column.cell(row)), f"{table.row_word} {table.rows[row - 1]}"
        of = f" of history {quoted(table.roles['history'].cell(row))}" if "history" in table.roles else ""
        if times[row] == times[row - 1]:
            return (
                f"the time{of} repeats: {cell} is on {earlier} too.",
                "Keep the row whose levels held from then: each row holds until the next.",
            )
        cure = "Correct it, or sort the rows with the oldest first."
        if times[row] == 0:
            cure = "The history is defined twice: remove one, or give it another name."
            cure = cure if of else "A history has one log. Give a table of many as histories under [data]."
        elif is_clocked:
            cure += " If it passed midnight, add the dates; if the clocks were put back, log in UTC."
        return f"the time{of} goes back to {cell}, from {quoted(column.cell(row - 1))} on {earlier}.", cure

    table.refuse_each(is_stuck, column, explain)


def _refuse_late_starts(table: RawTable, layout: LogLayout, times: Floats, first: Ints) -> None:
    is_late = np.zeros(len(times), bool)
    is_late[first[:-1]] = times[first[:-1]] != 0
    where = 'histories = { file = "FILE", from_first_row = true }' if layout.holds_many else "from_first_row = true"
    table.refuse(
        is_late,
        table.roles["time"],
        "the log starts at {}, and must start at time 0.",
        "Add a row with the levels at time 0. Or, if its first row is when the stress began, write "
        f"{where} under [{'data' if layout.holds_many else '.'.join(layout.key)}].",
    )
