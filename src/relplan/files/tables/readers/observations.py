"""From a table to the observations of a destructive, life or repeated-measures test."""

from functools import partial

import numpy as np

from relplan.arrays import Bools, Floats, Ints
from relplan.errors import Notice
from relplan.files.tables.cells.numbers import Numbers, read_numbers
from relplan.files.tables.cells.quantities import drop_empty_groups, read_counts, read_levels, read_times
from relplan.files.tables.cells.status_words import BLANK, MISSED
from relplan.files.tables.layout import Layout
from relplan.files.tables.roles.arranging import arrange
from relplan.files.tables.roles.assigning import assign_stated, drop_ignored
from relplan.files.tables.roles.causes import Causes
from relplan.files.tables.roles.definitions import header_score, roles_of
from relplan.files.tables.roles.entries import read_entries
from relplan.files.tables.roles.factors import read_factor, refuse_changes
from relplan.files.tables.roles.groups import read_groups, set_groups_aside
from relplan.files.tables.roles.histories import (
    has_histories,
    history_of_units,
    if_stress_changed,
    read_histories,
    refuse_neither,
)
from relplan.files.tables.roles.labels import label_columns, notice_materials, notice_modes, notice_stresses
from relplan.files.tables.roles.pooled_modes import how_to_add_modes
from relplan.files.tables.roles.programmes import with_programmes
from relplan.files.tables.roles.statuses import apply_bounds, notice_unmarked, read_statuses, resolve_ends
from relplan.files.tables.roles.unused_columns import notice_truncation
from relplan.files.tables.sources.opening import open_table
from relplan.files.tables.table import Column, RawTable
from relplan.models.exposure.histories import NO_HISTORY
from relplan.models.labels import label_key
from relplan.models.observations import Observations, Status
from relplan.wording import counted


def read_observations(source: object, layout: Layout) -> Observations:
    """Read a path, a data frame or a mapping of arrays. A `DataError` names the place, the cause and the cure."""
    roles, headers = roles_of(layout), layout.headers
    if "cause" in headers and headers["cause"] == headers.get("status"):
        del headers["status"]  # a column of causes tells the survivors too
    table = open_table(source, layout.sheet, header_score(roles, headers), _labels_of_rows(layout))
    with table.gathering_faults():
        set_groups_aside(table, layout, roles)
        drop_ignored(table, layout.ignored)
        layout = with_programmes(table, layout)
        roles = roles_of(layout)
        assign_stated(table, roles, headers)
        table = arrange(table, layout, roles)
        notice_materials(table)
        return observe(table, layout)


def _labels_of_rows(layout: Layout) -> frozenset[str]:
    """The labels that may begin a row of data, although words such as Total and Std otherwise begin a summary."""
    labels = [each.cause for each in layout.causes]
    labels += [level for factor in layout.factors for level in factor.levels or ["std"]]
    return frozenset(map(label_key, labels if layout.by is None else [*labels, "std"]))


def observe(table: RawTable, layout: Layout, temperature_unit: str | None = None) -> Observations:
    """Interpret an arranged table, and note its faults. `temperature_unit` is that of its levels, if it is stated."""
    life = layout.holds_lives
    role = layout.measured
    stated = read_statuses(table, layout.codes, life)
    start, end = _read_ends(table, layout, role)
    empty = np.isnan(start.values) if end is None else np.isnan(start.values) & np.isnan(end)
    causes = Causes.read(table, layout, stated) if layout.causes else None
    if causes is not None:
        stated, empty = causes.stated, empty & causes.is_blank
    unfilled = (
        (stated == MISSED) | (empty if layout.reads_units_repeatedly else empty & (stated == BLANK))
    ) & table.sound()
    if unfilled.any():
        if unfilled.all():
            raise table.error(table.roles[role], "no row is filled in, so there are no data.", "Enter the results.")
        message = f"{table.name}: skipped {counted(int(unfilled.sum()), 'row')} with no {role}"
        table.warnings.append(Notice("rows_unfilled", f"{message}: {table.name_rows(unfilled)}."))
        return observe(table.take(~unfilled), layout, temperature_unit)
    if (kept := drop_empty_groups(table)) is not table:
        return observe(kept, layout, temperature_unit)

    if causes is not None:
        stated = causes.statuses(_shows_failure(start, end))
    number, upper, statuses = _outcomes(table, layout, role, start, end, stated)
    if causes is not None:
        causes.refuse_conflicts(table, layout, statuses == Status.RIGHT)
    time = number
    if not life:
        time = read_times(table, "time", layout.time_unit, layout.data_time_unit).values
        cure = "Enter it on every row: 0 for a baseline reading."
        table.refuse(np.isnan(time), table.roles["time"], "the time is blank.", cure)
    unit_names, unit = _read_units(table) if layout.reads_units_repeatedly else ([], None)
    aged = np.full(len(time), True) if life else time > 0
    levels = np.empty((len(time), len(layout.stresses) + len(layout.factors)))
    stress_levels = levels[:, : len(layout.stresses)]
    history = read_histories(table, layout) if has_histories(table, layout) else None
    if history is not None and unit is not None and unit_names and "history" in table.roles:
        history = history_of_units(table, table.roles["history"], history, unit, unit_names)
    is_constant = np.full(len(time), True) if history is None else history == NO_HISTORY
    for index, stress in enumerate(layout.stresses):
        if stress.name not in table.roles:
            levels[:, index] = np.nan
            continue
        level = read_levels(table, stress, None if life else ~aged, temperature_unit)
        if unit is not None and unit_names:
            steady = np.where(is_constant, unit, -1)
            level = _level_of_units(table, table.roles[stress.name], level, time, steady, unit_names)
        levels[:, index] = level
    _refuse_blank_levels(table, layout, stress_levels, aged & is_constant)
    factor_levels = []
    for index, factor in enumerate(layout.factors, len(layout.stresses)):
        labels, group = read_factor(table, factor)
        if unit is not None:
            refuse_changes(table, factor, labels, group, unit, unit_names)
        factor_levels.append(labels)
        levels[:, index] = group
    count = read_counts(table)
    entry = read_entries(table, layout, start.unit, time, upper, statuses) if "entry" in table.roles else None

    if table.faults:
        _refuse_unfit(
            table, layout, role, number, statuses, np.where((aged & is_constant)[:, None], stress_levels, np.nan)
        )
    failed = _failed(statuses, layout)
    notice_stresses(table, layout, stress_levels, aged & is_constant)
    if causes is not None:
        causes.notice_survivors(table, ~failed)
    elif life:
        notice_modes(table, failed, partial(how_to_add_modes, table, layout, stated, failed))
        notice_unmarked(table, stated, statuses)
    else:
        notice_modes(table, failed)
    notice_truncation(table, layout)
    return Observations(
        time=time,
        levels=levels,
        factor_levels=tuple(factor_levels),
        cause=None if causes is None else causes.modes,
        entry=entry,
        history=history,
        histories=None if history is None else layout.histories,
        status=statuses,
        count=count,
        response=None if life else number,
        upper=upper,
        unit=unit,
        unit_names=tuple(unit_names),
        unused_columns=label_columns(table, failed, unit),
        groups=read_groups(table),
        plans=tuple(table.roles["plan"].groups()[0]) if "plan" in table.roles else (),
        source=table.source(),
    )


def _refuse_blank_levels(table: RawTable, layout: Layout, levels: Floats, needed: Bools) -> None:
    if has_histories(table, layout):
        refuse_neither(table, layout, needed, levels)
        needed = needed & table.sound()
    cure = "Enter it on every row that was under stress; merged cells fill only the first."
    if layout.stresses and np.isnan(levels).any() and np.isnan(levels[needed]).any():
        cure = f"{cure} {if_stress_changed(table, layout)}".rstrip()
    for stress, level in zip(layout.stresses, levels.T, strict=True):
        if stress.name in table.roles:
            table.refuse(np.isnan(level) & needed, table.roles[stress.name], "the level is blank.", cure)


def _shows_failure(start: Numbers, end: Floats | None) -> Bools:
    """The rows whose times alone say that the unit failed: those with an upper end."""
    shown = np.zeros(len(start.values), bool) if end is None else np.isfinite(end)
    return shown if start.bound is None else shown | (start.bound < 0)


def _outcomes(
    table: RawTable, layout: Layout, role: str, start: Numbers, end: Floats | None, statuses: Ints
) -> tuple[Floats, Floats | None, Ints]:
    """Each row's number, upper end and status."""
    if table.roles[role].origin is not None and "status" in table.roles:
        table.refuse(
            (statuses > Status.EXACT) & (np.bincount(table.rows)[table.rows] > 1),
            table.roles["status"],
            "it is not clear which of the row's readings {} is for.",
            "Give each reading a row, or write a censored one as a bound, such as >50.",
        )
    statuses = apply_bounds(table, role, start, statuses)
    number, upper = start.values, None
    if layout.holds_lives and "stop_at" in table.roles:
        number = _stopped(table, layout, number, statuses)
    if end is None:
        cause = f"the row has a {'status or a cause' if layout.causes else 'status'} but no {role}."
        table.refuse_conflict(np.isnan(number), table.roles[role], cause, "Enter it, or the bound if it is censored.")
        if statuses.min() < Status.EXACT:
            statuses = np.maximum(statuses, Status.EXACT)
    else:
        number, upper, statuses = resolve_ends(table, role, number, end, statuses)
    _check_statuses(table, layout, role, statuses)
    return number, upper, statuses


def _failed(statuses: Ints, layout: Layout) -> Bools:
    """The rows that showed the mode of failure which is fitted. No unit breaks in a repeated reading."""
    if layout.holds_lives:
        return statuses != Status.RIGHT
    return ((statuses == Status.EXACT) | (statuses == Status.INTERVAL)) & layout.holds_one_response_per_unit


def _refuse_unfit(table: RawTable, layout: Layout, role: str, number: Floats, statuses: Ints, levels: Floats) -> None:
    """The model will refuse these cells. Where others are refused already, naming them too saves the user a run."""
    unfit = {role: (number < 0) | ((number == 0) & np.isin(statuses, (Status.EXACT, Status.LEFT)))}
    unfit |= {stress.name: level <= 0 for stress, level in zip(layout.stresses, levels.T, strict=True)}
    for name in (name for name in layout.positive if name in table.roles):
        cause = "{} is not positive, and the model takes its logarithm or root."
        table.refuse(unfit[name], table.roles[name], cause, "Correct it, or remove the row.")


def _read_ends(table: RawTable, layout: Layout, role: str) -> tuple[Numbers, Floats | None]:
    paired = f"{role}_end" in table.roles

    def read(name: str, bounds: bool) -> Numbers:
        if role == "time":
            return read_times(table, name, layout.time_unit, layout.data_time_unit, bounds=bounds, infinite=paired)
        words = dict.fromkeys(("missed", "missing", "lost"), np.nan)
        return read_numbers(table, table.roles[name], words=words, bounds=bounds, infinite=paired)

    return read(role, not layout.reads_units_repeatedly), read(f"{role}_end", False).values if paired else None


def _stopped(table: RawTable, layout: Layout, time: Floats, statuses: Ints) -> Floats:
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
    table.refuse_conflict(
        unmarked & (not layout.causes),  # or else the cause tells
        table.roles.get("status", table.roles["time"]),
        "the unit ran until stop_at, and has no status.",
        "Enter suspended if it survived, or failed.",
    )
    return np.where(survived, stop, time)


def _check_statuses(table: RawTable, layout: Layout, role: str, statuses: Ints) -> None:
    if (column := table.roles.get("status")) is None:
        return
    if layout.reads_units_repeatedly:
        table.refuse(
            statuses != Status.EXACT, column, "repeated measures cannot be censored, as {} says.", "Clear the reading."
        )
    if layout.holds_lives:
        cause = "a life test has one mode, unless the study has [modes]."
        cure = "For another mode's failure, write right in place of {}."
        if layout.causes:
            cause, cure = "{} is no status of a life test.", "Write failed: the cause tells which mode it was."
        table.refuse(statuses == Status.COMPETING, column, cause, cure)
    if f"{role}_end" not in table.roles:
        table.refuse(
            statuses == Status.INTERVAL, column, "an interval needs its upper end.", f"Add a column {role}_end."
        )


def _read_units(table: RawTable) -> tuple[list[str], Ints]:
    names, unit = table.names_in(table.roles["unit"])
    table.refuse(unit < 0, table.roles["unit"], "the unit is blank.", "Name it on every row.")
    return names, unit


def _level_of_units(
    table: RawTable, column: Column, level: Floats, time: Floats, unit: Ints, names: list[str]
) -> Floats:
    """Each unit's one level on all its rows, though its first reading may have been taken at another, or give none."""
    given = ~np.isnan(level) & (unit >= 0)
    aged = given & (time > 0)
    of_unit = np.full(len(names), np.nan)
    for rows in (given, aged):
        of_unit[unit[rows][::-1]] = level[rows][::-1]
    held = np.where(unit < 0, level, of_unit[unit])
    table.refuse_each(
        aged & (level != held),
        column,
        lambda row: (
            f"unit {names[unit[row]]!r} is at {level[row]:g} here, but at {held[row]:g} before.",
            "Give different units different names. If its stress did change, give it a history: see [histories].",
        ),
    )
    if (moved := given & (level != held)).any():
        table.remarks.append(f"Readings at time 0 were given their unit's later level: {table.name_rows(moved)}.")
    return held
