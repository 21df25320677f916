"""Give a table a row for each reading, and find the column of each role."""

import re

import numpy as np

from relplan.errors import DataError
from relplan.files.tables.cells.headers import mentions, parse_header
from relplan.files.tables.cells.numbers import is_numeric
from relplan.files.tables.cells.status_words import (
    EXCLUSION_WORDS,
    SURVIVOR_WORDS,
    are_plainly_statuses,
    may_be_flags,
    plain_words,
    stated_codes,
)
from relplan.files.tables.cells.units import is_time_unit, is_unit, standard
from relplan.files.tables.layout import Layout
from relplan.files.tables.roles.assigning import assign_by_header, how_to_name, may_count_units, require
from relplan.files.tables.roles.causes import excluded_by_cause, find_causes
from relplan.files.tables.roles.definitions import CAUSE, ENTRY, Role, is_upper_twin, names_causes, names_entry
from relplan.files.tables.roles.entries import find_entries
from relplan.files.tables.roles.factors import find_factors, label_whole_units
from relplan.files.tables.roles.groups import name_units_apart
from relplan.files.tables.roles.histories import find_histories, has_histories, if_stress_changed, notice_histories
from relplan.files.tables.roles.labels import (
    counts_rows,
    holds_notes,
    is_bookkeeping,
    names_material,
    stress_family,
)
from relplan.files.tables.roles.statuses import drop_excluded
from relplan.files.tables.roles.unused_columns import notice_unused_columns
from relplan.files.tables.roles.wide import stack_numbered, stack_replicates, stack_units
from relplan.files.tables.sources.grid import is_value
from relplan.files.tables.table import Column, RawTable, key_of, quoted


def arrange(table: RawTable, layout: Layout, roles: list[Role]) -> RawTable:
    """The table with a row per reading, and a column for every role that the layout needs."""
    find_factors(table, layout)
    if not layout.holds_lives and "response" not in table.roles:
        table = stack_numbered(table, layout, roles) or table
    if layout.holds_one_response_per_unit and "response" not in table.roles:
        table = stack_replicates(table) or table
    if layout.causes:
        find_causes(table, layout)
    assign_by_header(table, [role for role in roles if role not in (CAUSE, ENTRY)])
    if "time" not in table.roles and "time_end" in table.roles and "time_end" not in layout.columns:
        table.roles["time"] = table.roles.pop("time_end")
    if layout.holds_lives and "time" not in table.roles:
        _find_lives(table, layout)
    require(table, "time")
    if layout.reads_units_repeatedly and not {"unit", "response"} & table.roles.keys():
        table = stack_units(table, layout) or table
    find_histories(table, layout)
    for stress in () if has_histories(table, layout) else layout.stresses:
        require(table, stress.name, if_stress_changed(table, layout))
    for factor in layout.factors:
        require(table, factor.name)
    if layout.causes:
        require(table, "cause")
    if layout.holds_lives:
        find_entries(table, layout)
    if layout.reads_units_repeatedly:
        require(table, "unit")
        name_units_apart(table)
        label_whole_units(table, layout)
    if layout.holds_one_response_per_unit and "response_end" not in table.roles:
        _find_response_ends(table)
    if not layout.holds_lives and "response" not in table.roles:
        _take_last_numbers(table)
    if "status" not in table.roles:
        _find_statuses(table, layout)
    result = table.roles[layout.measured]
    also = excluded_by_cause(table, layout) if layout.causes else None
    table = drop_excluded(table, table.roles.get("status"), result, layout.codes, layout.holds_lives, also)
    notice_unused_columns(table, layout)
    notice_histories(table, layout)
    return table


def numbers_left(table: RawTable) -> list[Column]:
    return [
        column
        for column in table.unused()
        if is_numeric(column)
        and not (is_bookkeeping(column) or names_material(column) or mentions(parse_header(column.header), "batch lot"))
    ]


def _take_last_numbers(table: RawTable) -> None:
    if len(left := numbers_left(table)) == 1:
        _take_as(table, left[0], "response")
    require(table, "response")


def _take_as(table: RawTable, column: Column, role: str) -> None:
    table.roles[role] = column
    table.remarks.append(f"Column {quoted(column.header)}, the only numbers left, was taken as the {role}.")


def _find_lives(table: RawTable, layout: Layout) -> None:
    """No header names the time. In a study in cycles, N is their symbol; otherwise, they are the only numbers left."""
    if "cycles" in standard(layout.data_time_unit or layout.time_unit) and "count" not in table.stated:
        spare = [*table.unused(), *filter(None, [table.roles.get("count")])]
        symbols = [column for column in spare if re.fullmatch(r"N[ _]?f?\W*", column.header)]
        if len(symbols) == 1:
            table.roles = {role: column for role, column in table.roles.items() if column is not symbols[0]}
            table.roles["time"] = symbols[0]
            return
    is_alone = len(table.columns) == 1 and not mentions(parse_header(table.columns[0].header), "date")
    left = [column for column in (table.unused() if is_alone else numbers_left(table)) if may_be_lives(column)]
    if len(left) == 1:
        _take_as(table, left[0], "time")


def may_be_lives(column: Column) -> bool:
    header = parse_header(column.header)
    is_lettered = re.search(r"[ _][A-Z]$", column.header)  # as `Lot A` is, which is not in amperes
    has_other_unit = is_unit(header.unit or "") and not is_time_unit(header.unit)
    is_named_otherwise = names_entry(header) or ((has_other_unit or stress_family(header)) and not is_lettered)
    is_no_measure = counts_rows(column) or may_be_flags(column.few_keys())
    return is_numeric(column) and not (is_value(column.header) or is_named_otherwise or is_no_measure)


def _find_response_ends(table: RawTable) -> None:
    """A pair such as `Strength lower` and `Strength upper`, or a `time_end` that is filled on interval rows alone."""
    lowers = [table.roles["response"]] if "response" in table.roles else table.unused()
    uppers = [each for each in table.unused() if mentions(parse_header(each.header), "upper high hi")]
    pairs = [
        (lower, upper)
        for upper in uppers
        for lower in lowers
        if is_upper_twin(parse_header(upper.header), parse_header(lower.header))
    ]
    if len(pairs) == 1 and "response" in table.roles:
        table.roles["response_end"] = pairs[0][1]
    elif len(pairs) == 1 and {parse_header(column.header).name for column in pairs[0]} == {"lower", "upper"}:
        table.roles["response"], table.roles["response_end"] = pairs[0]
    elif "status" in table.roles:
        labels, codes = table.roles["status"].distinct()
        intervals = np.array([key_of(label).startswith("interval") for label in labels])[codes]
        for column in table.unused():
            if parse_header(column.header).name in ("time end", "end", "upper") and (intervals != column.blank()).all():
                table.roles |= {"response_end": column} if intervals.any() else {}


def _names_survivors(column: Column, keys: set[str]) -> bool:
    """Whether survivors are marked among other labels, such as modes. What is then unclear is refused."""
    if names_causes(parse_header(column.header)) and any(key.startswith(("susp", "censor", "surviv")) for key in keys):
        return True
    return not holds_notes(column) and not SURVIVOR_WORDS.isdisjoint(map(plain_words, keys))


def _find_statuses(table: RawTable, layout: Layout) -> None:
    """No header names the status. It is the one column that holds the study's `codes`, or else plain statuses."""
    life = layout.holds_lives
    keys = {column: column.few_keys() for column in table.unused() if not may_count_units(table, column)}
    if layout.codes:
        # A number or a letter could be in any column.
        words = {key for key in stated_codes(layout.codes) if len(key) > 2 and not is_value(key)}
        found = [column for column in keys if keys[column] & words]
        if len(found) != 1 and (found or not layout.causes):  # or else the codes are for the column of causes
            raise DataError(
                f"{table.name} has no column for status, but `codes` are given.",
                f"Remove them, or {how_to_name(table, 'status')}",
                about=table.place,
            )
    else:
        found = [column for column in keys if are_plainly_statuses(column.header, keys[column], life)]
        if layout.reads_units_repeatedly:  # its readings cannot be censored, but some may be void
            found = [column for column in found if keys[column] & EXCLUSION_WORDS]
        if life and not found:
            found = [column for column in keys if _names_survivors(column, keys[column])]
    if len(found) == 1:
        table.roles["status"] = found[0]
