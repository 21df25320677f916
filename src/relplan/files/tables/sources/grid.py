"""Finding the table in a grid of cells: its header, and which rows are titles, units, notes or totals."""

import re
from array import array
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from relplan import limits
from relplan.errors import DataError, Notice, Place
from relplan.files.tables.cells.dates import readings_of
from relplan.files.tables.cells.units import is_unit
from relplan.files.tables.table import Column, RawTable, numbering, quoted, text_of
from relplan.models.labels import label_key
from relplan.wording import counted, listed

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells
Score = Callable[[Sequence[str]], int]  # how many of the wanted roles some headers name

HEAD_ROWS = 100  # the header is among this many rows, blank ones apart
SUMMARY = re.compile(
    r"((grand |sub-? ?)?totals?|sum|mean|average|avg|median|std|st(an)?d(ard)?\.? ?dev(iation)?|stdev)"
    r"\b[ :.]*(\(.*)?",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)
_CHUNK_CELLS = 1000  # small enough that rows are freed before the garbage collector visits them


class Capacity(NamedTuple):
    """The most that a table may hold, and what to do about more."""

    rows: int
    cells: int
    cure: str


def head_of(rows: Iterable[Row]) -> list[Row]:
    return list(islice((row for row in rows if any(map(text_of, row[1]))), HEAD_ROWS))


def find_header(head: list[Row], score: Score) -> tuple[int, tuple[int, int]]:
    """The index of the row most like a header, and its merit: roles named, then cells filled."""
    best, merit = 0, (-1, 0)
    for index, (_, cells) in enumerate(head):
        texts = [text for text in map(text_of, cells[: limits.COLUMNS]) if text]
        if index and merit[0] > 0 and _holds_levels(cells, head[best][1], score):
            continue
        numbers = sum(bool(_NUMBER.fullmatch(text)) for text in texts)
        named = -1 if _NUMBER.fullmatch(texts[0] if texts else "0") else score(texts)
        if (named, len(texts)) > merit and (named > 0 or not numbers):
            best, merit = index, (named, len(texts))
        elif (merit[0] > 1 or numbers > 100) and 2 * numbers > len(texts) and len(texts) >= merit[1]:
            break  # the data have begun
    if merit[0] == 0:  # no row names a role, so the last row of words is a better guess than a title
        while best + 1 < len(head) and _holds_words(head[best + 1][1]):
            best += 1
        best = best if best + 1 < len(head) else 0
        merit = 0, sum(map(bool, map(text_of, head[best][1])))
    return best, merit


def build_table(
    place: Place,
    row_word: str,
    rows: Iterable[Row],
    score: Score,
    labels: frozenset[str],
    size: int,
    separator: str = "",
    capacity: Capacity | None = None,
) -> RawTable:
    """At least `size` of the rows are neither blank nor comments, so too large a table is refused unread."""
    rows = iter(rows)
    head = head_of(rows)
    if not head:
        raise DataError(f"{place} is empty.", "Give a table with a header row and rows of data.", about=place)
    start, merit = find_header(head, score)
    if merit[0] < 0:
        raise DataError(f"{place} has no header row.", "Add a first row that names the columns.", about=place)
    table = RawTable(place=place, row_word=row_word, rows=np.empty(0, np.int64), columns=[], separator=separator)
    number, cells = head[start]
    if len(cells) > limits.COLUMNS:
        raise DataError(
            f"{place} has more than {limits.COLUMNS:,} columns, the limit.", "Give each reading a row.", about=place
        )
    if start:
        table.above = [text for text in map(text_of, head[start - 1][1]) if text]
        table.remarks.append(f"The header is on {row_word} {number}; what stands above it was not read.")
    titles = [" ".join(text_of(cell).split()) for cell in cells]
    headers, body = titles, head[start + 1 :]
    if body and _holds_units(body[0][1], titles) and not _holds_levels(body[0][1], titles, score):
        units = [text_of(cell).strip("()[] -–—") for cell in body[0][1]] + [""] * len(titles)
        headers = [f"{title} ({unit})" if unit else title for title, unit in zip(titles, units, strict=False)]
        table.remarks.append(f"{row_word.capitalize()} {body[0][0]} was read as the columns' units.")
        body = body[1:]
    above = sum(not text_of(cells[0]).startswith("#") for _, cells in head[: len(head) - len(body)])
    refuse_size(place, size - above, len(headers), capacity)
    _fill(table, headers, _Body(table, titles, labels).rows(chain(body, rows)), capacity)
    if not len(table.rows):
        table.raise_faults()
        raise DataError(
            f"{place} has no rows of data below its header on {row_word} {number}.", "Add them.", about=place
        )
    return table


def _holds_words(cells: Sequence[Any]) -> bool:
    texts = [text for text in map(text_of, cells) if text]
    return all(text[0].isalpha() for text in texts) and not holds_data(cells) and not _holds_units(cells, [])


def _holds_units(cells: Sequence[Any], titles: list[str]) -> bool:
    texts = [text for text in map(text_of, cells) if text]
    if any(text[0].isdigit() or _NUMBER.fullmatch(text) for text in texts) or texts == [t for t in titles if t]:
        return False
    # One letter alone could be a status on a row that lacks its numbers.
    return any(text[0] in "([" or (is_unit(text) and (len(text) > 1 or text in "hC")) for text in texts)


def _holds_levels(cells: Sequence[Any], header: Sequence[Any], score: Score) -> bool:
    """Whether a row such as `lot, A, B, C` gives a factor's level for each column, although C is a unit too."""
    first, *rest = map(text_of, cells)
    if is_unit(first) or not rest or any(len(text) != 1 for text in rest):
        return False
    titles = list(filter(None, map(text_of, header)))
    return len(titles) == len(cells) and score([first, *titles]) > score(titles)


def holds_data(cells: Sequence[Any]) -> bool:
    """Whether a row has a number or a date, and is no total."""
    texts = [text for text in map(text_of, cells) if text]
    return any(map(is_value, texts)) and not SUMMARY.fullmatch(texts[0])


def is_value(text: str) -> bool:
    number = _NUMBER.match(text := text.lstrip("<>≤≥= "))
    return bool((number and (not (rest := text[number.end() :].strip("+ ")) or is_unit(rest))) or readings_of(text))


class _Body:
    """Sorts the rows below the header into data and the rest, and reports the rest."""

    def __init__(self, table: RawTable, titles: list[str], labels: frozenset[str]) -> None:
        self.table = table
        self.labels = labels
        self.titles = titles
        self.named = [title for title in titles if title]
        self.skipped: list[tuple[int, str]] = []
        self.faulty: list[tuple[int, str, str]] = []  # each row's number, cause and cure

    def rows(self, rows: Iterable[Row]) -> Iterable[Row]:
        width = len(self.titles)
        notes: list[tuple[int, str]] = []  # rows of words alone: a footer, unless data follow
        last = 0
        for number, cells in rows:
            if len(cells) != width or not self._is_plain(cells):
                texts = [text for text in map(text_of, cells) if text]
                if not texts:
                    continue
                if self._is_aside(texts) and not self._is_labelled(number, texts):
                    self.skipped.append((number, texts[0]))
                    continue
                if self._is_note(texts, after_gap=bool(notes) or 0 < last < number - 1):
                    notes.append((number, texts[0]))
                    continue
                if self.table.separator and any(map(text_of, cells[width:])):
                    self.faulty.append((number, *_too_wide(len(cells), width, self.table.separator)))
                    continue
                cells = [*cells[:width], *[""] * (width - len(cells))]
            if notes:
                cure = "If it heads a group, give the groups a column; if it is a note, start it with #."
                self.faulty += [(line, f"{quoted(text)} stands among the data.", cure) for line, text in notes]
                notes = []
            last = number
            yield number, cells
        self.table.refuse_rows(self.faulty)
        self.skipped += notes
        if self.skipped:
            which = listed([f"{self.table.row_word} {number} ({quoted(text)})" for number, text in self.skipped], 5)
            message = f"{self.table.name}: skipped {counted(len(self.skipped), 'row')} of notes, totals or headers"
            self.table.warnings.append(Notice("rows_skipped", f"{message}: {which}."))

    def _is_plain(self, cells: Sequence[Any]) -> bool:
        """A quick test that passes most rows of data, and nothing else."""
        first = cells[0]
        if type(first) is not str:
            return True
        if first[:1].isdigit():
            return " " not in first or any(cells[1:])
        if not first[:1].isalpha() or first.strip() == self.titles[0] or first[-1] == ":" or SUMMARY.match(first):
            return False
        return " " not in first and any(cells[1:])

    def _is_aside(self, texts: list[str]) -> bool:
        comment = texts[0].startswith("# ") or (texts[0].startswith("#") and len(texts) == 1 < len(self.named))
        rule = not texts[0].strip("-=:+ ") and all(len(text) > 2 and not text.strip("-=:+ ") for text in texts)
        return comment or rule or texts == self.named or bool(SUMMARY.fullmatch(texts[0]))

    def _is_labelled(self, number: int, texts: list[str]) -> bool:
        """Whether the row begins with one of the labels. Straight below a row of means, Std is still a summary."""
        if len(texts) < 2 or texts == self.named or label_key(texts[0]) not in self.labels:
            return False
        return not any(line == number - 1 and SUMMARY.fullmatch(text) for line, text in self.skipped[-1:])

    def _is_note(self, texts: list[str], after_gap: bool) -> bool:
        if after_gap and texts[0].endswith(":"):
            return True
        alone = len(texts) == 1 < len(self.named)
        return (alone or (after_gap and " " in texts[0])) and not any(map(is_value, texts))


@cache
def _too_wide(cells: int, width: int, separator: str) -> tuple[str, str]:
    return (
        f"{cells} cells, but the header has {width}.",
        f"Name every column, and put quotes round any cell that holds the separator {separator!r}, such as a number "
        "with a decimal comma.",
    )


def _fill(table: RawTable, headers: list[str], rows: Iterable[Row], capacity: Capacity | None) -> None:
    """Store the rows a chunk at a time, so that a repeated cell costs four bytes."""
    stores = [_Store() for _ in headers]
    numbers = array("q")
    rows = iter(rows)
    while chunk := list(islice(rows, 16 + _CHUNK_CELLS // len(headers))):
        numbers.extend([row[0] for row in chunk])
        refuse_size(table.place, len(numbers), len(headers), capacity)
        for store, cells in zip(stores, zip(*[row[1] for row in chunk], strict=True), strict=True):
            store.extend(cells)
    table.rows = np.array(numbers, np.int64)
    for header, store in zip(headers, stores, strict=True):
        labels = [*store.seen, *store.rest]
        if header or any(map(text_of, labels)):
            codes = np.concatenate([store.codes, np.arange(len(store.seen), len(labels))], dtype=np.int32)
            table.columns.append(Column(header, codes, labels))


class _Store:
    """A growing column. Once its cells prove nearly all different, it stops looking for repeats."""

    def __init__(self) -> None:
        self.seen = numbering()
        self.codes = array("i")
        self.rest: list[Any] = []

    def extend(self, cells: Sequence[Any]) -> None:
        if len(self.seen) > max(20_000, 0.9 * len(self.codes)):
            self.rest += cells
        else:
            self.codes.extend(map(self.seen.__getitem__, cells))


def refuse_size(place: Place, rows: int, columns: int, capacity: Capacity | None = None) -> None:
    """By default, the capacity is that for a table of data."""
    most = capacity or Capacity(limits.ROWS, limits.CELLS, "Merge equal rows, with a count.")
    if rows > most.rows:
        raise DataError(f"{place} has more than {most.rows:,} rows, the limit.", most.cure, about=place)
    if columns > limits.COLUMNS or rows * columns > most.cells:
        raise DataError(
            f"{place} is past the limit of {limits.COLUMNS:,} columns or {most.cells:,} cells.",
            "Remove the columns that are not needed.",
            about=place,
        )
