"""The columns that sort the rows of a test: its factors, and the cause of each failure."""

import numpy as np

from relplan.arrays import Ints
from relplan.files.tables.layout import FactorColumn, Layout
from relplan.files.tables.roles.assigning import require
from relplan.files.tables.table import RawTable
from relplan.models.observations import NO_CAUSE


def read_factor(table: RawTable, factor: FactorColumn) -> tuple[tuple[str, ...], Ints]:
    """The levels, and each row's index among them."""
    column = require(table, factor.name)
    names, codes = table.names_in(column)
    levels = factor.levels or tuple(names)
    index = np.array([*(levels.index(name) if name in levels else -1 for name in names), -1])[codes]
    table.refuse(index < 0, column, "{} is no level.", "Correct it.")
    return levels, index


def read_causes(table: RawTable, layout: Layout) -> Ints:
    """Each row's index among the study's failure modes."""
    names, codes = table.names_in(require(table, "cause"))
    causes = [each.cause for each in layout.causes]
    return np.array([*(causes.index(name) if name in causes else NO_CAUSE for name in names), NO_CAUSE])[codes]
