"""What a study tells the reader about its data."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from relplan.errors import Place
from relplan.models.exposure.histories import Histories

DateOrTime = datetime.date | float | str  # a date, or a time in the study's unit on the clock of the installations
DateOrder = Literal["dmy", "mdy"]
# The end of a fleet's data, as the study states it and as a back-test moves it.
AS_OF_KEY = Place("as_of under [data]", key=("data", "as_of"))
AS_OF_ARGUMENT = Place("as_of", argument="as_of")


@dataclass(frozen=True)
class StressColumn:
    name: str
    unit: str
    temperature: bool  # if so, `unit` is C, K or F, and the others are converted to it


@dataclass(frozen=True)
class FactorColumn:
    name: str
    levels: tuple[str, ...] = ()  # if the study lists none, they are those of the data, in order of appearance
    header: str | None = None  # of its column, if the study gives one with the factor


@dataclass(frozen=True)
class CauseLabel:
    """How a failure mode shows in the cause column."""

    mode: str
    cause: str


@dataclass(frozen=True)
class Layout:
    """What the table of a test holds, and the columns to look for in it."""

    measured: Literal["time", "response"]  # the role of each row's result: a life, or a reading at a chosen time
    stresses: tuple[StressColumn, ...]
    time_unit: str  # the study's: times are returned in it
    data_time_unit: str | None = None  # the table's, if the study states it
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> header
    codes: Mapping[str, object] = field(default_factory=dict)  # status -> a value in the table, or a list of them
    ignored: tuple[str, ...] = ()  # the headers of columns that are not to be read
    positive: tuple[str, ...] = ()  # the roles whose numbers the model takes the logarithm or the root of
    reads_units_repeatedly: bool = False  # if so, a column names each row's unit, and no reading is censored
    factors: tuple[FactorColumn, ...] = ()
    causes: tuple[CauseLabel, ...] = ()  # one for each failure mode of a life study
    may_name_plan: bool = False  # whether a column `plan` says which of the study's plans the rows are of
    histories: Histories | None = None  # those that a row may name in place of levels
    history_of_all: str | None = None  # the name of one of them, if the study gives it to every row
    logs_header: str | None = None  # if some come from a table of logs, the header of their names there
    by: str | None = None  # the header of a column whose groups are to be fitted one by one

    @property
    def headers(self) -> dict[str, str]:
        """Role -> header, for every column that the study names."""
        return {factor.name: factor.header for factor in self.factors if factor.header} | dict(self.columns)

    @property
    def holds_lives(self) -> bool:
        """Whether each row tells when a unit failed, or how long it survived."""
        return self.measured == "time"

    @property
    def holds_one_response_per_unit(self) -> bool:
        """Whether each row is the only reading of its unit, as when the reading destroys it."""
        return self.measured == "response" and not self.reads_units_repeatedly


@dataclass(frozen=True, kw_only=True)
class LogLayout:
    """The columns to look for in a logger's table: `time`, the stresses and, if it holds many logs, `history`."""

    key: tuple[str, ...]  # of the study's table that describes it
    stresses: tuple[StressColumn, ...]
    time_unit: str  # the study's: times are returned in it
    holds_many: bool = False
    own_time_unit: str | None = None  # the table's, if the study states it
    usual_time_unit: str | None = None  # that of the data, which holds if the table gives none
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role -> header
    date_order: DateOrder | None = None
    counts_from_first_row: bool = False  # as timestamps do; otherwise each log must start at time 0


@dataclass(frozen=True)
class ComponentColumns:
    """How a component shows in a fleet's data. With neither `generation` nor `changes`, it has one generation."""

    name: str
    cause: object = None  # its value in the cause column, or a list of them; its name is accepted too
    generation: str | None = None  # the header of its generations
    changes: Sequence[DateOrTime] = ()  # units installed at or after each of these have the next generation


@dataclass(frozen=True)
class FleetLayout:
    """The columns to look for in field returns.

    Roles: `time` (age), `installed`, `returned`, `cause`, `status`, `count` and, in a Nevada chart, `shipped`.
    """

    components: tuple[ComponentColumns, ...]
    time_unit: str
    data_time_unit: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, object] = field(default_factory=dict)  # for a status column, in a fleet of one component
    as_of: DateOrTime | None = None  # when the data end
    date_order: DateOrder | None = None
    warranty: float | None = None  # the age past which a Nevada chart's blank cells are unknown
