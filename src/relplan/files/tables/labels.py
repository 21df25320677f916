"""Columns of a few labels that were given no role, and may split the rows into groups."""

import numpy as np

from relplan.files.tables.headers import parse_header
from relplan.files.tables.roles import mentions
from relplan.files.tables.table import Column, Table
from relplan.models.observations import LabelColumn

MOST_LABELS = 30


def label_columns(table: Table) -> tuple[LabelColumn, ...]:
    """The unread columns with 2 to 30 labels that each stand, on average, on two rows or more."""
    found = []
    for column in table.unused():
        if _holds_notes(column) or not (groups := column.few_groups(MOST_LABELS)):
            continue
        labels, codes = groups
        if 2 <= len(labels) <= np.count_nonzero(codes >= 0) / 2:
            found.append(
                LabelColumn(header=column.header, labels=tuple(labels), codes=codes, names_causes=names_causes(column))
            )
    return tuple(found)


def _holds_notes(column: Column) -> bool:
    return mentions(parse_header(column.header), "note notes comment comments remark remarks")


def names_causes(column: Column) -> bool:
    return mentions(parse_header(column.header), "cause causes mode modes mechanism mechanisms reason reasons")
