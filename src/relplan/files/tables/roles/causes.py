"""The column of causes in a life test with failure modes: finding it, and reading it together with the statuses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from relplan.arrays import Bools, Ints
from relplan.errors import DataError
from relplan.files.tables.cells.labels import label_text, labels_in
from relplan.files.tables.cells.status_words import (
    BLANK,
    EXCLUDED,
    MISSED,
    UNKNOWN,
    meanings_of,
    says_no_cause,
    stated_codes,
)
from relplan.files.tables.layout import CauseLabel, Layout
from relplan.files.tables.roles.assigning import how_to_name
from relplan.files.tables.roles.definitions import CAUSE, STATUS, Match
from relplan.files.tables.roles.labels import holds_notes
from relplan.files.tables.sources.grid import is_value
from relplan.files.tables.table import Column, RawTable, key_of, quoted
from relplan.models.labels import label_key, nearest_label
from relplan.models.observations import NO_CAUSE, Status
from relplan.wording import listed

# What a cell can say besides the index of a mode, BLANK, MISSED, EXCLUDED and UNKNOWN.
_SURVIVED, _FAILED = -5, -6
_MAY_HAVE_SURVIVED = -7  # as S and suspension may, unless they are a short circuit and a part of a car


def find_causes(table: RawTable, layout: Layout) -> None:
    """Give the role of cause to its column. That may be the column of statuses, which then has no other role."""
    if "cause" in table.roles:
        return
    found = columns_of_causes(table, layout.causes)
    if len(found) > 1:
        raise DataError(
            f"cause could be any of the columns {listed([quoted(column.header) for column in found])}.",
            f"Rename the others, or {how_to_name(table, 'cause')}",
            place=table.place,
        )
    if found:
        table.roles["cause"] = found[0]
        if table.roles.get("status") is found[0]:
            del table.roles["status"]


def columns_of_causes(table: RawTable, modes: Sequence[CauseLabel]) -> list[Column]:
    """The columns with the best claim to hold the causes of these modes."""
    spare = [*table.unused(), *filter(None, [table.roles.get("status")])]
    if named := [column for column in spare if CAUSE.is_named_by(column.header, Match.NAME)]:
        return named
    labels = _labels_of(modes).keys()
    words = {key for key in labels if len(key) > 2 and not is_value(key)}  # a number or a letter could be anywhere
    headed = [column for column in spare if CAUSE.is_named_by(column.header)]
    statuses = [column for column in spare if column is table.roles.get("status") or STATUS.is_named_by(column.header)]
    others = [column for column in spare if not holds_notes(column)]
    for columns, wanted in ((headed, set(labels)), (statuses, set(labels)), (others, words)):
        if found := [column for column in columns if column.few_keys() & wanted]:
            return found
    return headed


def _labels_of(modes: Sequence[CauseLabel]) -> dict[str, int]:
    """Each mode's index, by its cause and by its name. A name that could mark a survivor does not count."""
    names = {label_key(each.mode): index for index, each in enumerate(modes)}
    meanings = dict(zip(names, meanings_of("", list(names), {}, True), strict=True))
    names = {key: index for key, index in names.items() if not (says_no_cause(key) or meanings[key] == Status.RIGHT)}
    return names | {label_key(each.cause): index for index, each in enumerate(modes)}


def _causes_in(table: RawTable, layout: Layout) -> Ints:
    """What each cell of the cause column says."""
    column, modes = table.roles["cause"], _labels_of(layout.causes)
    labels, indices = labels_in(column)
    keys = [label_key(label) for label in labels]
    coded = {} if "status" in table.roles else stated_codes(layout.codes)
    # Under the header of a status, its words need no second opinion; but beside modes A and B, C may be a third.
    is_status = STATUS.is_named_by(column.header) and not CAUSE.is_named_by(column.header)
    has_letters = any(len(key) == 1 and key.isalpha() for key in modes)

    def meaning(key: str, status: int) -> int:
        if key in modes:
            return modes[key]
        status = coded.get(key_of(key), status)
        is_sure = key_of(key) in coded or (is_status and not (has_letters and len(key) == 1))
        if key_of(key) not in coded and says_no_cause(key):
            return _SURVIVED if key else BLANK
        if status == Status.RIGHT:
            return _SURVIVED if is_sure else _MAY_HAVE_SURVIVED
        if status in (EXCLUDED, MISSED):  # a void or a missing part may be a cause
            return status if is_sure or key.startswith("exclude") else UNKNOWN
        return _FAILED if is_sure and status >= 0 else UNKNOWN

    return np.array(list(map(meaning, keys, meanings_of("", keys, {}, True))), np.int64)[indices]


def excluded_by_cause(table: RawTable, layout: Layout) -> Bools:
    return _causes_in(table, layout) == EXCLUDED


@dataclass(frozen=True)
class Causes:
    """The cause column of a table, beside what its status column says."""

    said: Ints  # for each row, the index of a mode, or else a negative code
    stated: Ints  # each row's status

    @classmethod
    def read(cls, table: RawTable, layout: Layout, stated: Ints) -> "Causes":
        said = _causes_in(table, layout)
        if (unsure := said == _MAY_HAVE_SURVIVED).any():
            said[unsure] = np.where(stated[unsure] == Status.RIGHT, _SURVIVED, UNKNOWN)
        return cls(said, np.where((said == MISSED) & (stated == BLANK), MISSED, stated))

    @property
    def modes(self) -> Ints:
        return np.where(self.said >= 0, self.said, NO_CAUSE)

    @property
    def is_blank(self) -> Bools:
        return self.said == BLANK

    def statuses(self, shows_failure: Bools) -> Ints:
        """A row with no status and no cause is a survivor, unless its times, as an interval's do, show a failure."""
        survived = (self.stated == BLANK) & (self.is_blank | (self.said == _SURVIVED)) & ~shows_failure
        return np.where(survived, Status.RIGHT, self.stated)

    def conflicts(self, survived: Bools) -> Bools:
        """The rows that failed and have no mode's cause, or that survived and have some cause."""
        return np.where(survived, ~self.is_blank & (self.said != _SURVIVED), self.said < 0)

    def refuse_conflicts(self, table: RawTable, layout: Layout, survived: Bools) -> None:
        column, causes = table.roles["cause"], [each.cause for each in layout.causes]

        def explain_unknown(row: int) -> tuple[str, str]:
            label = label_text(column.cell(row))
            other = "leave it blank for a survivor, or add a mode with this cause"
            return f"no mode has the cause {quoted(label)}.", f"{nearest_label(label, causes)} Otherwise, {other}."

        table.refuse_each(self.said == UNKNOWN, column, explain_unknown)
        conflicts = self.conflicts(survived)
        table.refuse_conflict(
            conflicts & ~survived,
            column,
            "the unit failed, but has no cause.",
            f"Enter one of {listed(map(repr, causes))}. Failures of unknown cause need a mode of their own.",
        )
        table.refuse_conflict(
            conflicts & survived & (self.stated == Status.RIGHT),
            column,
            "the row has the cause {}, but its status says that the unit survived.",
            "If the unit failed, by whichever mode, correct its status. If not, clear the cause.",
        )
        table.refuse_conflict(
            conflicts & survived,
            column,
            "the row has the cause {}, but its time is only a lower bound, as a survivor's is.",
            "If the unit failed, enter when, or both ends of the interval. If not, clear the cause.",
        )

    def notice_survivors(self, table: RawTable, survived: Bools) -> None:
        """A row with neither a cause nor a status may be a failure, where other survivors are marked as such."""
        silent = survived & self.is_blank & (self.stated == BLANK)
        if not silent.any():
            return
        column = table.roles["cause"]
        if (self.stated == Status.RIGHT).any() or (self.said == _SURVIVED).any():
            message = (
                "is blank on rows that have no status, which count as survivors although other survivors are marked: "
                f"{table.name_rows(silent)}. Enter the cause of any that failed."
            )
            table.warn("cause_blank", column, message)
        else:
            table.remarks.append(f"A row with no cause in column {quoted(column.header)} was read as a survivor.")


def conflicts_under(table: RawTable, layout: Layout, column: Column, stated: Ints, survived: Bools) -> Bools:
    """The rows that would be refused if this column, which was not read for them, gave the causes of the modes."""
    roles = {role: each for role, each in table.roles.items() if each is not column} | {"cause": column}
    causes = Causes.read(replace(table, roles=roles), layout, stated)
    if "status" in roles:
        survived = survived | ((stated == BLANK) & (causes.statuses(np.zeros_like(survived)) == Status.RIGHT))
        return causes.conflicts(survived)
    return (causes.said == UNKNOWN) | (causes.said == _FAILED)
