"""From a table to the observations of a destructive, life or repeated-measures test."""

import numpy as np

from relplan.errors import Notice
from relplan.files.tables.arranging import arrange
from relplan.files.tables.labels import label_columns
from relplan.files.tables.layout import Layout
from relplan.files.tables.numbers import Numbers, read_numbers
from relplan.files.tables.quantities import drop_empty_groups, read_counts, read_levels, read_times
from relplan.files.tables.roles import (
    assign_stated,
    header_score,
    roles_of,
)
from relplan.files.tables.sources import open_table
from relplan.files.tables.statuses import (
    BLANK,
    MISSED,
    apply_bounds,
    notice_unmarked,
    read_statuses,
    resolve_ends,
)
from relplan.files.tables.table import Column, Table
from relplan.files.tables.unread import notice_groups
from relplan.models.arrays import Floats, Ints
from relplan.models.observations import Observations, Status
from relplan.wording import counted


def read_observations(source: object, layout: Layout) -> Observations:
    """Read a path, a data frame or a mapping of arrays. A `DataError` names the place, the cause and the cure."""
    roles = roles_of(layout)
    table = open_table(source, layout.sheet, header_score(roles, layout.columns))
    assign_stated(table, roles, layout.columns)
    table = arrange(table, layout, roles)
    notice_groups(table)
    return observe(table, layout)


def observe(table: Table, layout: Layout, temperature_unit: str | None = None) -> Observations:
    """Interpret an arranged table. `temperature_unit` is that of its levels, if the user has stated it."""
    life = layout.kind == "life"
    role = "time" if life else "response"
    statuses = read_statuses(table, layout.codes, life)
    start, end = _read_ends(table, layout, role)
    empty = np.isnan(start.values) if end is None else np.isnan(start.values) & np.isnan(end)
    unfilled = (statuses == MISSED) | (empty & ((statuses == BLANK) | (layout.kind == "repeated")))
    if unfilled.any():
        if unfilled.all():
            raise table.error(table.roles[role], "no row is filled in, so there are no data. Enter the results.")
        message = f"{table.name}: skipped {counted(int(unfilled.sum()), 'row')} with no {role}"
        table.warnings.append(Notice("rows_unfilled", f"{message}: {table.name_rows(unfilled)}."))
        return observe(table.take(~unfilled), layout, temperature_unit)
    if (kept := drop_empty_groups(table)) is not table:
        return observe(kept, layout, temperature_unit)

    if table.roles[role].origin is not None and "status" in table.roles:
        table.refuse(
            (statuses > Status.EXACT) & (np.bincount(table.rows)[table.rows] > 1),
            table.roles["status"],
            "it is not clear which of the row's readings {} is for. Give each reading a row, or write a censored one "
            "as a bound, such as >50.",
        )
    statuses = apply_bounds(table, role, start, statuses)
    number, upper = start.values, None
    if life and "stop_at" in table.roles:
        number = _stopped(table, layout, number, statuses)
    if end is None:
        table.refuse(
            np.isnan(number),
            table.roles[role],
            f"the row has a status but no {role}. Enter it, or the bound if it is censored.",
        )
        if life:
            notice_unmarked(table, statuses)
        statuses = np.maximum(statuses, Status.EXACT)
    else:
        number, upper, statuses = resolve_ends(table, role, number, end, statuses)
    _check_statuses(table, layout, role, statuses)

    time = number if life else read_times(table, "time", layout.time_unit, layout.data_time_unit).values
    table.refuse(
        np.isnan(time), table.roles["time"], "the time is blank. Enter it on every row: 0 for a baseline reading."
    )
    unit_names, unit = _read_units(table) if layout.kind == "repeated" else ([], None)
    levels = np.empty((len(time), len(layout.stresses)))
    for index, stress in enumerate(layout.stresses):
        column = table.roles[stress.name]
        level = read_levels(table, stress, None if life else time == 0, temperature_unit)
        if unit is not None:
            level = _level_of_units(table, column, level, time, unit, unit_names)
        table.refuse(
            np.isnan(level) & (life | (time > 0)),
            column,
            "the level is blank. Enter it on every row that was under stress; merged cells fill only the first.",
        )
        levels[:, index] = level
    return Observations(
        time=time,
        levels=levels,
        status=statuses,
        count=read_counts(table),
        response=None if life else number,
        upper=upper,
        unit=unit,
        unit_names=tuple(unit_names),
        unused_columns=label_columns(table),
        source=table.source(),
    )


def _read_ends(table: Table, layout: Layout, role: str) -> tuple[Numbers, Floats | None]:
    paired = f"{role}_end" in table.roles

    def read(name: str, bounds: bool) -> Numbers:
        if role == "time":
            return read_times(table, name, layout.time_unit, layout.data_time_unit, bounds=bounds, infinite=paired)
        words = dict.fromkeys(("missed", "missing", "lost"), np.nan)
        return read_numbers(table, table.roles[name], words=words, bounds=bounds, infinite=paired)

    return read(role, layout.kind != "repeated"), read(f"{role}_end", False).values if paired else None


def _stopped(table: Table, layout: Layout, time: Floats, statuses: Ints) -> Floats:
    """On a run sheet, a survivor with no time of its own was stopped as planned."""
    stop = read_times(table, "stop_at", layout.time_unit, layout.data_time_unit, infinite=True).values
    survived = np.isnan(time) & (statuses == Status.RIGHT) & np.isfinite(stop)
    unmarked = (statuses == BLANK) & (time == stop)
    if "time_end" in table.roles:
        no_end = table.roles["time_end"].blank()
        survived &= no_end
        unmarked &= no_end[statuses == BLANK].all()  # or else the ends stand for the statuses
    if survived.any():
        table.remarks.append(
            f"Survivors with no time were taken to have run until stop_at: {table.name_rows(survived)}."
        )
    table.refuse(
        unmarked,
        table.roles.get("status", table.roles["time"]),
        "the unit ran until stop_at, and has no status. Enter suspended if it survived, or failed.",
    )
    return np.where(survived, stop, time)


def _check_statuses(table: Table, layout: Layout, role: str, statuses: Ints) -> None:
    if (column := table.roles.get("status")) is None:
        return
    if layout.kind == "repeated":
        table.refuse(
            statuses != Status.EXACT, column, "repeated measures cannot be censored, as {} says. Clear the reading."
        )
    if layout.kind == "life":
        table.refuse(
            statuses == Status.COMPETING,
            column,
            "a life test has one mode. For another mode's failure, write right in place of {}.",
        )
    if f"{role}_end" not in table.roles:
        table.refuse(statuses == Status.INTERVAL, column, f"an interval needs its upper end. Add a column {role}_end.")


def _read_units(table: Table) -> tuple[list[str], Ints]:
    names, unit = table.roles["unit"].groups()
    table.refuse(unit < 0, table.roles["unit"], "the unit is blank. Name it on every row.")
    return names, unit


def _level_of_units(table: Table, column: Column, level: Floats, time: Floats, unit: Ints, names: list[str]) -> Floats:
    """Each unit's one level on all its rows, though its first reading may have been taken at another, or give none."""
    given = ~np.isnan(level)
    aged = given & (time > 0)
    of_unit = np.full(len(names), np.nan)
    for rows in (given, aged):
        of_unit[unit[rows][::-1]] = level[rows][::-1]
    held = of_unit[unit]
    table.refuse(
        aged & (level != held),
        column,
        lambda row: (
            f"unit {names[unit[row]]!r} is at {level[row]:g} here, but at {held[row]:g} before. A unit stays "
            "at one level: give different units different names."
        ),
    )
    if (moved := given & (level != held)).any():
        table.remarks.append(f"Readings at time 0 were given their unit's later level: {table.name_rows(moved)}.")
    return held
