"""An uploaded table as the page shows it: its first rows, any rows at fault, and what each column is read as."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from relplan.drafting.draft import UNUSED, opened_table
from relplan.drafting.options import FACTOR, IGNORE, READER_ROLES, STRESS, TEMPERATURE, DraftOptions
from relplan.errors import DataError, RelplanError
from relplan.files.held import HeldFile
from relplan.files.tables.roles.assigning import find_column
from relplan.files.tables.sources.opening import sheets_of
from relplan.files.tables.table import Column, RawTable, text_of
from relplan.models.observations import Source
from relplan.report.document import printable
from relplan.workbench.assumptions import is_drafted
from relplan.workbench.requests import Event

_FIRST_ROWS, _MOST_COLUMNS, _LONGEST_CELL = 100, 200, 80
_UNDECIDED, _STACKED = "undecided", "stacked"  # roles that only the reader gives


def table_of(file: HeldFile, sheet: str | None, headers: Collection[str] = ()) -> RawTable:
    """`headers` are known to be among its own, which helps to tell them from any title above."""
    return opened_table(file, DraftOptions(sheet=sheet, columns=[(IGNORE, header) for header in headers]))


def has_column(table: RawTable, header: str) -> bool:
    try:
        find_column(table, header, "a role")
    except DataError as error:
        return error.place.column is not None  # several have that header
    return True


def sheets_event(file: HeldFile) -> Event:
    """The names of a workbook's sheets. Any other file has none."""
    return {"event": "sheets", "sheets": sheets_of(file)}


def table_event(
    table: RawTable, roles: Mapping[str, str], offered: Collection[str], error: RelplanError | None
) -> Event:
    """`roles` are by header, and `offered` are those that the user may choose.

    After an `error`, the reader might yet have found a role for any other column.
    """
    otherwise = UNUSED if error is None else _UNDECIDED
    at_fault = [each.place.row for each in error.faults if each.place.source == table.place.source] if error else []
    is_shown = (np.arange(len(table.rows)) < _FIRST_ROWS) | np.isin(table.rows, [row for row in at_fault if row])
    shown, columns = np.flatnonzero(is_shown).tolist(), table.columns[:_MOST_COLUMNS]
    return {
        "event": "table",
        "file": table.place.source,
        "sheet": table.place.sheet,
        "size": [len(table.rows), len(table.columns)],
        "columns": [{"header": each.header, "role": roles.get(each.header, otherwise)} for each in columns],
        "offered": list(offered),
        "row_word": table.row_word,
        "rows": [{"number": int(table.rows[row]), "cells": _cells(columns, row)} for row in shown],
    }


def _cells(columns: Sequence[Column], row: int) -> list[str]:
    return [printable(text_of(column.cell(row))[:_LONGEST_CELL]) for column in columns]


def stated_columns(study: Mapping[str, Any]) -> dict[str, str]:
    """The header of each role, stress and factor whose column a checked study names."""
    factors = {name: table["column"] for name, table in study.get("factor", {}).items() if "column" in table}
    return {**study.get("data", {}).get("columns", {}), **factors}


def roles_under(study: Mapping[str, Any], columns: Mapping[str, str]) -> dict[str, str]:
    """What each header is read as, in the drop-down's terms. `columns` gives the header of each role and name."""

    def role_of(name: str) -> str:
        if name in study.get("stress", {}):
            return TEMPERATURE if study["stress"][name].get("relation") == "arrhenius" else STRESS
        return FACTOR if name in study.get("factor", {}) else name

    ignored = dict.fromkeys(study.get("data", {}).get("ignore", ()), IGNORE)
    return {header: role_of(name) for name, header in columns.items()} | ignored


def named_columns(source: Source) -> dict[str, str]:
    """The header of each role that one column of the table has."""
    return {role: header for role, header in source.columns.items() if role not in source.stacked}


def roles_read(study: Mapping[str, Any], source: Source, table: RawTable) -> dict[str, str]:
    """The same as `roles_under`, once the table has been read. A wide one has a role for many columns."""
    stacked = [header for headers in source.stacked.values() for header in headers]
    if "shipped" in source.columns:
        from relplan.files.tables.readers.fleet.periods import period_columns

        stacked += [column.header for column in period_columns(table)]
    return dict.fromkeys(stacked, _STACKED) | roles_under(study, named_columns(source))


def roles_offered(study: Mapping[str, Any], *, is_draftable: bool = True) -> tuple[str, ...]:
    """A study that cannot be drafted again keeps its stresses, factors and modes, which only its form changes."""
    if "components" in study:
        return ("time", "time_end", "installed", "returned", "cause", "status", "count", "shipped")
    if not is_draftable:
        return (*READER_ROLES, *study.get("stress", {}), "history", IGNORE)
    return (*READER_ROLES, TEMPERATURE, STRESS, FACTOR, IGNORE)


def can_be_drafted(text: str, study: Mapping[str, Any], columns: Mapping[str, str]) -> bool:
    """A draft would lose any stress or factor of the user's own whose column is not among `columns`."""
    if {"components", "histories"} & study.keys() or "histories" in study.get("data", {}):
        return False
    return is_drafted(text) or {*study.get("stress", {}), *study.get("factor", {})} <= columns.keys()
