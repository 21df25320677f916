"""The one table reader: text files, workbooks, data frames and mappings, as people keep them.

`sources` opens any of these as a `RawTable`, whose cells are not interpreted yet. `roles` decides what each column is
for, and `cells` reads numbers, dates, units and statuses. `readers` puts these steps together, and returns the records
that the models take. A study says what to look for in a `Layout`, and bad cells are gathered in `faults`.
A fleet's reader is in `readers.fleet.returns`, which no other study needs to load.
"""

from relplan.files.tables.layout import CauseLabel, ComponentColumns, FactorColumn, FleetLayout, Layout, StressColumn
from relplan.files.tables.readers.materials import read_materials
from relplan.files.tables.readers.observations import read_observations

__all__ = [
    "CauseLabel",
    "ComponentColumns",
    "FactorColumn",
    "FleetLayout",
    "Layout",
    "StressColumn",
    "read_materials",
    "read_observations",
]
