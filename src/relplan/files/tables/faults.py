"""The bad cells of a table, gathered so that one error can name them all."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from relplan.arrays import Bools, Ints
from relplan.errors import DataError, Place
from relplan.wording import listed, noun_for

MOST_SHOWN = 20
_COLUMN_NUMBERS = 1 << 20  # a cell's number is its row times this, plus a number for its header


class _Fault(NamedTuple):
    turn: int  # its place among the faults that one check found
    cell: int
    error: DataError


class Faults:
    """Each cell keeps the first fault found in it, since a later one is usually a consequence."""

    def __init__(self) -> None:
        self._headers: dict[str, int] = {}
        self._cells: Ints = np.empty(0, np.int64)
        self._described: list[_Fault] = []
        self._reported: DataError | None = None

    def __bool__(self) -> bool:
        return len(self._cells) > 0

    def copy(self) -> "Faults":
        other = Faults()
        other._headers, other._cells, other._described = dict(self._headers), self._cells, list(self._described)
        return other

    def add(self, rows: Ints, headers: Sequence[str], which: Ints, describe: Callable[[int], DataError]) -> None:
        """Fault k is in `rows[k]`, under `headers[which[k]]`. `describe(k)` gives it as an error of its own."""
        columns = np.array([self._headers.setdefault(header, len(self._headers)) for header in headers])
        cells, firsts = np.unique(rows * _COLUMN_NUMBERS + columns[which], return_index=True)
        new = ~np.isin(cells, self._cells, assume_unique=True)
        shown = zip(cells[new][:MOST_SHOWN].tolist(), firsts[new][:MOST_SHOWN].tolist(), strict=True)
        self._described += [_Fault(turn, cell, describe(k)) for turn, (cell, k) in enumerate(shown)]
        self._cells = np.append(self._cells, cells[new])

    def spare(self, rows: Ints) -> Bools:
        """Whether each of these rows is free of faults so far."""
        return ~np.isin(rows, self._cells // _COLUMN_NUMBERS) if self else np.ones(len(rows), bool)

    def error(self, table: Place, row_word: str) -> DataError:
        """The faults as one error. Every kind of fault is shown before any kind is shown again."""
        shown = sorted(sorted(self._described)[:MOST_SHOWN], key=lambda fault: fault.cell)
        errors = [fault.error.within(table) for fault in shown]
        if len(self._cells) == 1:
            self._reported = errors[0]
            return self._reported
        lines = [f"{table} has {len(self._cells):,} faults:", *(str(fault.error) for fault in shown)]
        if len(rest := np.setdiff1d(self._cells, [fault.cell for fault in shown], assume_unique=True)):
            rows = np.unique(rest // _COLUMN_NUMBERS).tolist()
            lines.append(f"and {len(rest):,} more, in {noun_for(len(rows), row_word)} {listed(rows)}.")
        self._reported = DataError.of_several("\n  ".join(lines), errors, about=table)
        return self._reported

    @contextmanager
    def reported(self, table: Place, row_word: str) -> Iterator[None]:
        """Raise the faults as the block ends. An error that ends it early is told after them."""
        try:
            yield
        except DataError as error:
            if not self or error is self._reported:
                raise
            cells = self.error(table, row_word)
            raise DataError.of_several(f"{cells}\n{error}", [*cells.faults, *error.faults], about=table) from error
        if self:
            raise self.error(table, row_word)
