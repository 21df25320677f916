"""A table whose cells are not interpreted yet, and the messages that point into it."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relplan.errors import DataError, Notice
from relplan.models.arrays import Bools, Ints
from relplan.models.observations import Source
from relplan.wording import listed

# How statistics packages, spreadsheets and people write "nothing here".
BLANKS = frozenset(
    {"", "*", ".", "-", "--", "–", "—", "•", "na", "n/a", "n.a.", "nan", "nat", "null", "none", "<na>", "\\n"}
)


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
    text = " ".join(text_of(cell).casefold().split())
    if text in BLANKS:
        return ""
    whole, _, fraction = text.replace(",", ".").partition(".")
    if whole.isascii() and whole.isdigit() and not fraction.strip("0") and len(fraction) != 3:
        return whole.lstrip("0") or "0"
    return text


def quoted(cell: object) -> str:
    text = text_of(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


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

    def distinct(self) -> tuple[list[Any], NDArray[Any]]:
        """Distinct cells, and each row's index into them. Some may belong to rows that were left out."""
        if self.labels is not None:
            return self.labels, self.cells
        if len(self.cells) and np.abs(self.cells).max() <= len(self.cells):
            whole = self.cells.astype(np.int64)
            if whole.min() >= 0 and (whole == self.cells).all():  # codes: counting beats sorting
                present = np.bincount(whole) > 0
                return np.flatnonzero(present).tolist(), (np.cumsum(present) - 1)[whole]
        labels, codes = np.unique(self.cells, return_inverse=True)
        return labels.tolist(), codes

    def groups(self) -> tuple[list[str], Ints]:
        """Names in use, merged by `key_of`, and each row's index into them: -1 for a blank."""
        labels, codes = self.distinct()
        indices = np.full(len(labels), -1)
        seen: dict[str, int] = {}
        names: list[str] = []
        for used in np.flatnonzero(np.bincount(codes, minlength=len(labels))).tolist():
            if key := key_of(labels[used]):
                indices[used] = seen.setdefault(key, len(seen))
                if len(seen) > len(names):
                    names.append(key if key.isdigit() and "." in str(labels[used]) else text_of(labels[used]))
        return names, indices[codes]

    def few_groups(self, most: int) -> tuple[list[str], Ints] | None:
        """The `groups`, or None if there are more than `most`, which takes little time to find out."""
        spellings = 4 * most  # each name may be typed in several ways
        if len(np.unique(self.cells[:: 1 + len(self.cells) // 2000])) > spellings:
            return None
        if np.count_nonzero(np.bincount(self.distinct()[1])) > spellings:
            return None
        names, indices = self.groups()
        return (names, indices) if len(names) <= most else None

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

    def place(self, index: int, role: str | None = None) -> str:
        if role in self.origins:
            return f"{super().place(index)}, column {quoted(self.origins[role].cell(index))}"
        return super().place(index, role)


@dataclass(kw_only=True)
class Table:
    """Columns, the roles found for them, and all that there is to tell the user about reading them."""

    name: str
    row_word: str
    rows: Ints  # as the user counts them
    columns: list[Column]
    separator: str = ""  # in a text file
    above: list[str] = field(default_factory=list)  # the cells of the row above the header
    roles: dict[str, Column] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def unused(self) -> list[Column]:
        return [column for column in self.columns if column not in self.roles.values()]

    def take(self, rows: Bools | Ints) -> "Table":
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
        return f"{self.row_word}{'' if len(rows) == 1 else 's'} {listed(rows)}"

    def error(self, column: Column, message: str) -> DataError:
        return DataError(f"{self.name}, column {quoted(column.header)}: {message}")

    def refuse(self, faulty: Bools, column: Column, message: str | Callable[[int], str]) -> None:
        """Raise at the first faulty row, if there is one. In `message`, {} stands for its cell."""
        if not faulty.any():
            return
        index = int(faulty.argmax())
        header = column.header if column.origin is None else column.origin.cell(index)
        text = message.replace("{}", quoted(column.cell(index))) if isinstance(message, str) else message(index)
        others = faulty & (self.rows != self.rows[index])
        more = f" See also {self.name_rows(others)}." if others.any() else ""
        raise DataError(f"{self.name}, {self.row_word} {self.rows[index]}, column {quoted(header)}: {text}{more}")

    def source(self) -> Source:
        remarks = list(dict.fromkeys(self.remarks))
        if unused := [quoted(column.header) for column in self.unused() if column.header]:
            remarks.append(f"Columns not read: {listed(unused)}.")
        source = Source(
            name=self.name,
            row_word=self.row_word,
            rows=self.rows,
            columns={role: column.header for role, column in self.roles.items()},
            remarks=tuple(remarks),
            warnings=tuple(dict.fromkeys(self.warnings)),
        )
        origins = {role: column.origin for role, column in self.roles.items() if column.origin}
        return _WideSource(**vars(source), origins=origins) if origins else source
