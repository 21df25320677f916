"""The one table reader: text files, workbooks, data frames and mappings, as people keep them.

`sources` opens any of these as a `Table` of uninterpreted columns, `roles` and `assigning` decide what each column
is for, and `observations`, `materials` and `fleets` turn the columns into the records that the models take.
"""

from relplan.files.tables.fleets import read_returns
from relplan.files.tables.layout import ComponentColumns, FleetLayout, Layout, StressColumn
from relplan.files.tables.materials import read_materials
from relplan.files.tables.observations import read_observations

__all__ = [
    "ComponentColumns",
    "FleetLayout",
    "Layout",
    "StressColumn",
    "read_materials",
    "read_observations",
    "read_returns",
]
