"""A study while it is being drafted."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from relplan.drafting.options import DraftOptions
from relplan.errors import DataError, InputError
from relplan.files.tables.layout import Layout
from relplan.files.tables.roles.arranging import arrange
from relplan.files.tables.roles.assigning import assign_stated, find_column
from relplan.files.tables.roles.definitions import roles_of
from relplan.files.tables.table import Column, RawTable


@dataclass(frozen=True)
class Assumption:
    """Something that was assumed, and that could change the answer."""

    text: str
    cure: str = ""  # how to say otherwise, in the user's spelling of the options
    restates: str = ""  # a key of the study that says the same, and whose change would make this untrue

    def __str__(self) -> str:
        return f"{self.text} {self.cure}".strip()


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """An option that cannot be guessed, and without which there is no study."""

    option: str  # a field of DraftOptions: use, failure_level or codes
    column: str  # the header of the column that needs it
    name: str = ""  # for `use`, the stress
    unit: str = ""  # in which to give it, if that is known
    labels: tuple[str, ...] = ()  # for `codes`, the values that could mean either
    error: InputError


@dataclass(kw_only=True)
class Sketch:
    """`layout` says how to read the table so far. The other fields hold what a layout does not."""

    source: object  # a path, a held file, a data frame or a mapping of arrays
    table: RawTable  # as it was opened, less the columns that are ignored
    options: DraftOptions
    layout: Layout
    read: RawTable  # the latest reading, however far it got
    stresses: dict[str, dict[str, Any]] = field(default_factory=dict)  # each one's relation and use level
    factor_use: dict[str, str] = field(default_factory=dict)
    path: dict[str, str] = field(default_factory=dict)  # keys of [model]
    assumptions: list[Assumption] = field(default_factory=list)
    wanted: list[Wanted] = field(default_factory=list)

    def change(self, **fields: Any) -> None:
        self.layout = replace(self.layout, **fields)

    def name_column(self, role: str, column: Column) -> None:
        self.change(columns={**self.layout.columns, role: column.header})

    def assume(self, text: str, cure: str = "", restates: str = "") -> None:
        self.assumptions.append(Assumption(text, cure, restates))

    def spare(self) -> list[Column]:
        """The columns that the layout does not name."""
        named = [find_column(self.table, header, role) for role, header in self.layout.headers.items()]
        return [column for column in self.table.columns if column not in named]

    def arrange(self, layout: Layout | None = None) -> RawTable:
        """The table as the reader takes it under this layout, by default the sketch's own."""
        layout = layout or self.layout
        roles, self.read = roles_of(layout), self.table.copy()
        assign_stated(self.read, roles, layout.headers)
        self.read = arrange(self.read, layout, roles)
        return self.read

    def try_arranging(self, layout: Layout) -> RawTable:
        """The same, or else the table with the roles that were found before the reader gave up."""
        with suppress(DataError):
            self.arrange(layout)
        return self.read
