"""The column whose groups are to be fitted one by one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from relplan import limits
from relplan.files.tables.cells.headers import parse_header, words_of
from relplan.files.tables.cells.status_words import are_plainly_statuses
from relplan.files.tables.layout import Layout
from relplan.files.tables.roles.assigning import find_column
from relplan.files.tables.roles.definitions import Match, Role
from relplan.files.tables.table import Column, RawTable
from relplan.models.observations import LabelColumn

_ROLE = "the group"  # no stress or factor can have a name with a space


def set_groups_aside(table: RawTable, layout: Layout, roles: Sequence[Role]) -> None:
    """Give the column its role, and keep it from being guessed to have another."""
    if layout.by is None:
        return
    column = find_column(table, layout.by, "the groups")
    labels, codes = table.names_in(column)
    if len(labels) > limits.FITTED_GROUPS:
        cause = f"it has {len(labels):,} groups, and {limits.FITTED_GROUPS:,} can be fitted at once."
        raise table.error(column, cause, "Split the table, or check that this is the column of the groups.")
    # The last label is the blank. A group keeps its label even if all its rows are left out.
    shown = [label.removesuffix(" 00:00:00") for label in labels]
    table.roles[_ROLE] = Column(column.header, np.where(codes < 0, len(labels), codes), [*shown, ""])
    if not _has_another_role(column, layout, roles):
        table.columns = [each for each in table.columns if each is not column]


def _has_another_role(column: Column, layout: Layout, roles: Sequence[Role]) -> bool:
    """Whether the study names it, its header plainly names a role, or it tells the failures from the survivors."""
    header, variables = parse_header(column.header), {each.name for each in layout.stresses}
    named = {words_of(each) for each in (*layout.headers.values(), *layout.ignored)}
    if not named.isdisjoint((header.whole, header.name)):
        return True
    if any(role.match(header) < (Match.HINT if role.name in variables else Match.ALIAS) for role in roles):
        return True
    return are_plainly_statuses(column.header, column.few_keys(), layout.holds_lives)


def name_units_apart(table: RawTable) -> None:
    """Unit 1 of one group is not unit 1 of another."""
    if (groups := table.roles.get(_ROLE)) is None:
        return
    assert groups.labels is not None
    column = table.roles["unit"]
    names, unit = table.names_in(column)
    pairs, codes = np.unique(groups.cells * (len(names) + 1) + unit + 1, return_inverse=True)
    places = zip(*np.divmod(pairs, len(names) + 1), strict=True)
    labels = [f"{names[own - 1]} (of {groups.labels[group]})" if own else "" for group, own in places]
    table.roles["unit"] = renamed = replace(column, cells=codes, labels=labels)
    table.columns = [renamed if each is column else each for each in table.columns]


def read_groups(table: RawTable) -> LabelColumn | None:
    if (column := table.roles.get(_ROLE)) is None:
        return None
    assert column.labels is not None
    cure = "Name it on every row; merged cells fill only the first."
    table.refuse(column.cells == len(column.labels) - 1, column, "the group is blank.", cure)
    return LabelColumn(header=column.header, labels=tuple(column.labels[:-1]), codes=column.cells)
