"""Data as the models take it: checked, in the study's units, one entry per row."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from relplan.arrays import Floats, Ints
from relplan.errors import Notice, Place
from relplan.models.exposure.histories import Histories

NO_CAUSE = -1


class Status(IntEnum):
    EXACT = 0
    RIGHT = 1  # the true number is above the recorded one
    LEFT = 2
    INTERVAL = 3
    COMPETING = 4  # the other mode showed first, at the recorded response


@dataclass(frozen=True, kw_only=True)
class Source:
    """Where the rows came from, and how the columns were read."""

    name: str = "the data"
    file: str | None = None  # of a workbook, whose `name` has both this and the sheet
    sheet: str | None = None
    row_word: str = "row"  # "line" in a text file
    rows: Ints | None = None  # each entry's row in the source, as the user would count it
    columns: dict[str, str] = field(default_factory=dict)  # role -> header
    remarks: tuple[str, ...] = ()  # sentences such as "Times were converted from days to weeks."
    warnings: tuple[Notice, ...] = ()
    spelling: str = ""  # if the user has no study file, that of the options which cures name: see relplan.spelling

    @property
    def stacked(self) -> dict[str, list[str]]:
        """For each role that a wide table spreads over many columns, their headers."""
        return {}

    @property
    def whole(self) -> Place:
        """The place of the table as a whole."""
        return Place(self.name, source=self.file or self.name, sheet=self.sheet)

    def place(self, index: int, role: str | None = None) -> Place:
        """The row of entry `index`, or its cell in the column of `role`."""
        number = index + 1 if self.rows is None else int(self.rows[index])
        row = self.whole.narrowed(f"{self.row_word} {number}", row=number)
        if role not in self.columns:
            return row
        return row.narrowed(f"column {self.columns[role]!r}", column=self.columns[role])


@dataclass(frozen=True, kw_only=True)
class LabelColumn:
    """A column of labels, such as suppliers or lots, that has no part in the model."""

    header: str
    labels: tuple[str, ...]
    codes: Ints  # for each entry of the observations, an index into `labels`; -1 for a blank
    names_causes: bool = False  # whether the labels are causes of failure, which are outcomes and not groups


@dataclass(frozen=True, kw_only=True)
class Observations:
    """Rows of a destructive, life or repeated-measures test.

    The measured number is `response`, or `time` in a life test. A censored row has its bound there, and an
    interval its lower end, with the upper end in `upper`.
    """

    time: Floats
    levels: Floats  # (rows, stresses and then factors); a stress is NaN on a row with a history, or a bare baseline
    status: Ints  # of Status
    count: Floats
    response: Floats | None = None  # None in a life test
    upper: Floats | None = None  # read on interval rows alone; None if there are none
    unit: Ints | None = None  # repeated measures: an index into unit_names
    unit_names: tuple[str, ...] = ()
    factor_levels: tuple[tuple[str, ...], ...] = ()  # each factor's labels; its column of `levels` indexes them
    cause: Ints | None = None  # with failure modes, an index into the study's; NO_CAUSE for a survivor
    entry: Floats | None = None  # in a life test, the age at which each unit came under observation, if any is above 0
    history: Ints | None = None  # if any row has one, an index into `histories`, or NO_HISTORY
    histories: Histories | None = None
    unused_columns: tuple[LabelColumn, ...] = ()  # each may split the rows into groups that differ
    groups: LabelColumn | None = None  # if each of its labels is to be fitted alone
    plans: tuple[str, ...] = ()  # those that a run sheet names
    source: Source = field(default_factory=Source)

    @property
    def last_times(self) -> Floats:
        """Each row's time or, for a failure between two inspections, the later of them."""
        if self.upper is None or self.response is not None:
            return self.time
        return np.where(self.status == Status.INTERVAL, self.upper, self.time)
