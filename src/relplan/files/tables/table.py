"""A table whose cells are not interpreted yet, and the messages that point into it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relplan.arrays import Bools, Ints
from relplan.errors import DataError, Notice, Place
from relplan.files.tables.faults import Faults
from relplan.models.labels import label_key
from relplan.models.observations import Source
from relplan.wording import listed, noun_for

# How statistics packages, spreadsheets and people write "nothing here".
BLANKS = frozenset(
    {"", "*", ".", "-", "--", "–", "—", "•", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "\\n"}
)
MOST_LABELS = 200  # a column with more holds measurements, names or free text


def text_of(cell: object) -> str:
    """A cell as a person would type it, without the apostrophe that keeps text as text in a spreadsheet."""
    if isinstance(cell, str):
        return cell.strip().removeprefix("'").strip()
    if isinstance(cell, float):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)


def key_of(cell: object) -> str:
    """What decides whether two cells say the same: "1", 1.0 and "01" do, and so do "F" and "f"."""
    if type(cell) is int:
        return str(cell)
    key = label_key(text_of(cell))
    return "" if key in BLANKS else key


def quoted(cell: object) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def spreadsheet_fault(cell: object) -> tuple[str, str] | None:
    """The cause and the cure, if the cell holds a spreadsheet's error, or a formula in place of its result."""
    text = text_of(cell)
    if re.fullmatch(r"#(N/A|[A-Z/0_]+[!?])|Err:\d+", text):
        return f"the cell holds the spreadsheet error {text}.", "Mend its formula, or clear the cell."
    if text.startswith("=") and len(text) > 1:
        return (
            f"the formula {quoted(text)} has no stored result.",
            "Open the file in a spreadsheet, recalculate it and save it again, or enter the value.",
        )
    return None


def column_of(place: Place, header: object) -> Place:
    """The column under `header` in a table, or its cell in a row."""
    return place.narrowed(f"column {quoted(header)}", column=text_of(header))


def numbering() -> defaultdict[Any, int]:
    """A dictionary that gives each new key the next number."""
    return defaultdict(count().__next__)


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers as they are, or else a list of cells to point into, so that a repeated cell is interpreted once."""

    header: str
    cells: NDArray[Any]  # numbers, or indices into `labels`
    labels: list[Any] | None = None
    origin: "Column | None" = None  # in a stacked wide table, the header that each cell stood under

    @classmethod
    def of(cls, header: str, cells: Iterable[object]) -> "Column":
        numbers = numbering()
        codes = np.fromiter(map(numbers.__getitem__, cells), np.int32)
        return cls(header, codes, list(numbers))

    @classmethod
    def of_runs(cls, header: str, cells: NDArray[Any]) -> "Column":
        """The same for an array of texts. It is quick where each stands on many rows in a row, as a log's name does."""
        starts = np.append(0, np.flatnonzero(cells[1:] != cells[:-1]) + 1)
        runs = cls.of(header, cells[starts].tolist())
        return replace(runs, cells=np.repeat(runs.cells, np.diff(starts, append=len(cells))))

    def distinct(self) -> tuple[list[Any], NDArray[Any]]:
        """Distinct cells, and each row's index into them. Some may belong to rows that were left out."""
        return self._distinct_numbers if self.labels is None else (self.labels, self.cells)

    @cached_property
    def _distinct_numbers(self) -> tuple[list[Any], NDArray[Any]]:
        if len(self.cells) and (least := self.cells.min()) >= 0 and (most := self.cells.max()) <= len(self.cells):
            whole = self.cells.astype(np.int64, copy=False)
            if whole is self.cells or (whole == self.cells).all():  # codes: counting beats sorting
                present = np.bincount(whole if most > 1 else [int(least), int(most)]) > 0  # flags need no counting
                return np.flatnonzero(present).tolist(), whole if present.all() else (np.cumsum(present) - 1)[whole]
        labels, codes = np.unique(self.cells, return_inverse=True)
        return labels.tolist(), codes

    def groups(self) -> tuple[list[str], Ints]:
        """Names in use, merged by `key_of`, and each row's index into them: -1 for a blank."""
        labels, codes = self.distinct()
        if self.labels is None and self.cells.dtype.kind in "iu":
            return list(map(str, labels)), codes.astype(np.int64)
        indices = np.full(len(labels), -1)
        seen: dict[str, int] = {}
        names: list[str] = []
        for used in np.flatnonzero(np.bincount(codes, minlength=len(labels))).tolist():
            if key := key_of(labels[used]):
                indices[used] = seen.setdefault(key, len(seen))
                if len(seen) > len(names):
                    names.append(key if key.isdigit() and "." in str(labels[used]) else text_of(labels[used]))
        return names, indices[codes]

    def few_groups(self, most: int = MOST_LABELS) -> tuple[list[str], Ints] | None:
        """The `groups`, or None if there are more than `most`, which takes little time to find out."""
        groups = self._groups_unless_many
        return groups if groups and len(groups[0]) <= most else None

    @cached_property
    def _groups_unless_many(self) -> tuple[list[str], Ints] | None:
        sample = self.cells[:: 1 + len(self.cells) // 2000]
        if len(np.unique(sample)) > MOST_LABELS or np.count_nonzero(np.bincount(self.distinct()[1])) > MOST_LABELS:
            return None
        return self.groups()

    def few_keys(self) -> set[str]:
        """What the cells say, blanks apart, if they say few enough things to be statuses or modes."""
        groups = self.few_groups()
        return set(map(key_of, groups[0])) if groups else set()

    def blank(self) -> Bools:
        if self.labels is None:
            return np.isnan(self.cells)
        return np.array([text_of(label).casefold() in BLANKS for label in self.labels], bool)[self.cells]

    def cell(self, index: int) -> object:
        return self.cells[index].item() if self.labels is None else self.labels[self.cells[index]]

    def take(self, rows: Bools | Ints) -> "Column":
        return replace(self, cells=self.cells[rows], origin=self.origin and self.origin.take(rows))


@dataclass(frozen=True, kw_only=True)
class _WideSource(Source):
    origins: dict[str, Column]

    @property
    def stacked(self) -> dict[str, list[str]]:
        return {role: list(map(str, origin.labels or ())) for role, origin in self.origins.items()}

    def place(self, index: int, role: str | None = None) -> Place:
        if role in self.origins:
            return column_of(super().place(index), self.origins[role].cell(index))
        return super().place(index, role)


@dataclass(kw_only=True)
class RawTable:
    """A table as it was opened: its uninterpreted columns, the roles found for them, and what to tell the user."""

    place: Place  # its file and sheet
    row_word: str
    rows: Ints  # as the user counts them
    columns: list[Column]
    separator: str = ""  # in a text file
    counts_days_from_1904: bool = False  # in a workbook; most count from 1900
    above: list[str] = field(default_factory=list)  # the cells of the row above the header
    roles: dict[str, Column] = field(default_factory=dict)
    stated: frozenset[str] = frozenset()  # the roles whose columns the user named
    remarks: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    faults: Faults = field(default_factory=Faults)  # shared with every table that is made from this one
    spelling: str = ""  # if the user has no study file, that of the options which cures name: see relplan.spelling

    @property
    def name(self) -> str:
        return self.place.text

    def unused(self) -> list[Column]:
        used = set(self.roles.values())
        return [column for column in self.columns if column not in used]

    def copy(self) -> "RawTable":
        """A table that can be read without changing this one. They share only their cells."""
        return replace(
            self,
            columns=list(self.columns),
            roles=dict(self.roles),
            remarks=list(self.remarks),
            warnings=list(self.warnings),
            faults=self.faults.copy(),
        )

    def take(self, rows: Bools | Ints) -> "RawTable":
        taken = {column: column.take(rows) for column in {*self.columns, *self.roles.values()}}
        return replace(
            self,
            rows=self.rows[rows],
            columns=[taken[column] for column in self.columns],
            roles={role: taken[column] for role, column in self.roles.items()},
            remarks=list(self.remarks),
            warnings=list(self.warnings),
        )

    def name_rows(self, which: Bools) -> str:
        rows = np.unique(self.rows[which])
        return f"{noun_for(len(rows), self.row_word)} {listed(rows)}"

    def error(self, column: Column, cause: str, cure: str) -> DataError:
        """A fault in a column as a whole."""
        return DataError(cause, cure, place=column_of(self.place, column.header))

    def warn(self, code: str, column: Column, message: str) -> None:
        self.warnings.append(Notice(code, f"{self.name}: column {quoted(column.header)} {message}"))

    def refuse(self, faulty: Bools, column: Column, cause: str, cure: str) -> None:
        """Note these cells as faults, and go on. In `cause` and `cure`, {} stands for the cell.

        The faults are raised together, by `raise_faults` or as `gathering_faults` ends.
        """

        def explain(index: int) -> tuple[str, str]:
            cell = quoted(column.cell(index))
            return cause.replace("{}", cell), cure.replace("{}", cell)

        self.refuse_each(faulty, column, explain)

    def refuse_conflict(self, faulty: Bools, column: Column, cause: str, cure: str) -> None:
        """As `refuse`, for cells that disagree with others. In a row with a bad cell, that may be the only cause."""
        self.refuse(faulty & self.sound(), column, cause, cure)

    def refuse_each(self, faulty: Bools, column: Column, explain: Callable[[int], tuple[str, str]]) -> None:
        """As `refuse`, where `explain` gives the cause and the cure for the index of a cell."""
        if not faulty.any():
            return
        indices = np.flatnonzero(faulty)
        origin = column.origin or Column("", np.zeros(len(faulty), np.int8), [column.header])

        def describe(k: int) -> DataError:
            index = int(indices[k])
            cause, cure = spreadsheet_fault(column.cell(index)) or explain(index)
            return DataError(cause, cure, place=column_of(self._row(int(self.rows[index])), origin.cell(index)))

        self.faults.add(self.rows[indices], origin.labels or [], origin.cells[indices], describe)

    def refuse_rows(self, rows: Sequence[tuple[int, str, str]]) -> None:
        """Note rows that are at fault as a whole, each given by its number, its cause and its cure."""

        def describe(k: int) -> DataError:
            number, cause, cure = rows[k]
            return DataError(cause, cure, place=self._row(number))

        if rows:
            numbers = np.array([number for number, _, _ in rows])
            self.faults.add(numbers, [""], np.zeros_like(numbers), describe)

    def _row(self, number: int) -> Place:
        return Place(f"{self.row_word} {number}", row=number)

    def sound(self) -> Bools:
        """The rows in which no fault has been found."""
        return self.faults.spare(self.rows)

    def raise_faults(self) -> None:
        """Stop here if there are any, since what follows needs sound cells."""
        if self.faults:
            raise self.faults.error(self.place, self.row_word)

    def gathering_faults(self) -> AbstractContextManager[None]:
        return self.faults.reported(self.place, self.row_word)

    def names_in(self, column: Column) -> tuple[list[str], Ints]:
        """The `groups` of a column of names, in which a formula with no result would pass for a name."""
        names, indices = column.groups()
        broken = [index for index, name in enumerate(names) if name[0] in "=#E" and spreadsheet_fault(name)]
        if broken:
            self.refuse(np.isin(indices, broken), column, "{} is not a name.", "Enter one.")
        return names, indices

    def source(self) -> Source:
        remarks = list(dict.fromkeys(self.remarks))
        if unused := [quoted(column.header) for column in self.unused() if column.header]:
            remarks.append(f"Columns not read: {listed(unused)}.")
        source = Source(
            name=self.name,
            file=None if self.place.sheet is None else self.place.source,
            sheet=self.place.sheet,
            row_word=self.row_word,
            rows=self.rows,
            columns={role: column.header for role, column in self.roles.items()},
            remarks=tuple(remarks),
            warnings=tuple(dict.fromkeys(self.warnings)),
            spelling=self.spelling,
        )
        origins = {role: column.origin for role, column in self.roles.items() if column.origin}
        return _WideSource(**vars(source), origins=origins) if origins else source
