"""From a logger's table to histories: one, or one for each name in a column."""

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.files.tables.cells.quantities import read_levels, read_times
from relplan.files.tables.layout import LogLayout
from relplan.files.tables.roles.assigning import assign_by_header, assign_stated, require
from relplan.files.tables.roles.definitions import header_score, roles_of_log
from relplan.files.tables.sources.opening import open_table
from relplan.files.tables.table import RawTable
from relplan.models.exposure.histories import Course, Histories
from relplan.models.observations import Source


def read_logs(source: object, layout: LogLayout) -> tuple[Histories, Source]:
    """Read a path, a data frame or a mapping of arrays. The source has a row for each row of the histories."""
    roles = roles_of_log(layout)
    table = open_table(source, layout.sheet, header_score(roles, layout.columns))
    with table.gathering_faults():
        assign_stated(table, roles, layout.columns)
        assign_by_header(table, roles)
        for role in roles:
            require(table, role.name)
        table, names, first = _grouped(table) if layout.holds_many else (table, [""], np.array([0, len(table.rows)]))
        times = read_times(table, "time", layout.time_unit, layout.own_time_unit).values
        table.refuse(np.isnan(times), table.roles["time"], "the time is blank.", "Enter it, or remove the row.")
        levels = np.column_stack([read_levels(table, stress, None) for stress in layout.stresses])
        for stress, level in zip(layout.stresses, levels.T, strict=True):
            table.refuse(np.isnan(level), table.roles[stress.name], "the level is blank.", "Enter it.")
        _refuse_disorder(table, times, first)
    courses = np.full(len(names), Course.LOGGED, dtype=np.int64)
    return Histories(names=tuple(names), courses=courses, first=first, times=times, levels=levels), table.source()


def _grouped(table: RawTable) -> tuple[RawTable, list[str], Ints]:
    names, codes = table.names_in(table.roles["history"])
    table.refuse(codes < 0, table.roles["history"], "the history is blank.", "Name it on every row.")
    table.raise_faults()
    return table.take(np.argsort(codes, kind="stable")), names, np.append(0, np.bincount(codes).cumsum())


def _refuse_disorder(table: RawTable, times: Floats, first: Ints) -> None:
    is_back = np.append(False, times[1:] <= times[:-1])
    is_back[first[:-1]] = False
    table.refuse(is_back, table.roles["time"], "the time goes back, or repeats.", "Sort the rows.")
    is_late = np.zeros(len(times), bool)
    is_late[first[:-1]] = times[first[:-1]] > 0
    table.refuse(is_late, table.roles["time"], "the log starts at {}.", "Add a row for time 0.")
