"""Text files: their separator, and the ways in which programs line up their cells."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from relplan.errors import DataError, Place
from relplan.files.tables.sources.encoding import as_utf8
from relplan.files.tables.sources.grid import Capacity, Row, Score, build_table, find_header, head_of, holds_data
from relplan.files.tables.sources.plain import continued
from relplan.files.tables.sources.tabs import may_be_lined_up, under_names
from relplan.files.tables.table import RawTable

_SAMPLE_BYTES = 1 << 18
_LONG_BYTES, _HEAD_BYTES = 1 << 18, 1 << 15  # of a long file, and of the rows that show how to read the rest of it


@dataclass(frozen=True)
class _Reading:
    """The first rows, as one separator splits them."""

    separator: str
    header: Row = (0, ())
    body: tuple[Row, ...] = ()
    has_row_names: bool = False
    merit: tuple[int, int, int] = (-2, 0, 0)  # the roles that the header names, its cells, and the rows as wide as it


def read_long(place: Place, data: bytes, score: Score, naming: Score, capacity: Capacity) -> RawTable:
    """As `read_delimited`, but a long file is first tried the quick way."""
    text = as_utf8(place, data, score) if len(data) > _LONG_BYTES else b""
    if (end := text.find(b"\n", _HEAD_BYTES)) > 0:
        with suppress(DataError):
            head = read_delimited(place, text[:end], score, frozenset())
            start = sum(map(len, text[:end].splitlines(keepends=True)[: head.rows[0] - 1]))
            stop = len(text) - len(tail := text[-100:]) + len(tail.rstrip(b"\r\n"))
            is_allowed = len(text) < 4 * capacity.rows or text.count(b"\n") <= capacity.rows
            if is_allowed and (table := continued(head, text[start:stop], naming)):
                return table
    return read_delimited(place, data, score, frozenset(), capacity)


def read_delimited(
    place: Place, data: bytes, score: Score, labels: frozenset[str], capacity: Capacity | None = None
) -> RawTable:
    text = as_utf8(place, data, score)
    if declared := re.match(rb'"?sep=([ -~\t])"?(?=[\r\n])', text, re.IGNORECASE):  # Excel's hint
        text = text[declared.end() :]
    reading = _best_reading(text, score)
    rows = _rows(place, text, reading.separator)
    if reading.has_row_names:
        rows = ((number, ["", *cells] if number == reading.header[0] else cells) for number, cells in rows)
    elif reading.separator == "\t" and reading.body and may_be_lined_up(reading.header[1], reading.body):
        rows = under_names(place, rows, reading.header)
    size = _count_rows(text, reading.separator) - _count_footer(text, reading.separator)
    table = build_table(place, "line", rows, score, labels, size, reading.separator, capacity)
    if reading.has_row_names:
        table.remarks.append("The first cell of each line has no header, and was taken for the name of its row.")
    return table


def _best_reading(text: bytes, score: Score) -> _Reading:
    sample = text[:_SAMPLE_BYTES]
    best = max((_reading(sample, separator, score) for separator in "\t;,|"), key=lambda reading: reading.merit)
    spaced = _reading(sample, " ", score)
    if len(best.header[1]) > 1 and best.separator == "\t":  # spaces would hide the blank cells between tabs
        return spaced if spaced.merit[0] > best.merit[0] and spaced.merit[2] == len(spaced.body) else best
    return spaced if spaced.merit > best.merit else best


def _reading(sample: bytes, separator: str, score: Score) -> _Reading:
    head = head_of(_rows(Place(), sample, separator, strict=False))
    if not head:
        return _Reading(separator)
    start, merit = find_header(head, score)
    header, body = head[start], head[start + 1 :]
    has_row_names = _has_row_names(sample, separator, header, body)
    unheaded = 1 if has_row_names else 0  # cells of a row that have no header
    alike = sum(len(cells) == len(header[1]) + unheaded for _, cells in body)
    if separator == " " and 2 * alike <= len(body):
        return _Reading(separator)  # any title has spaces
    return _Reading(separator, header, tuple(body), has_row_names, (merit[0], merit[1] + unheaded, alike))


def _has_row_names(sample: bytes, separator: str, header: Row, body: list[Row]) -> bool:
    """Whether each row starts with its name, for which the header has no cell, as R's `write.table` has it.

    A stray separator adds a cell too. So the names must be 1, 2, 3 and so on, or be quoted where numbers are not.
    """
    if not body or any(len(cells) != len(header[1]) + 1 for _, cells in body) or not any(row[1][-1] for row in body):
        return False
    names = [cells[0].strip() for _, cells in body]
    if len(names) > 2 and any(names == [str(first + n) for n in range(len(names))] for first in (0, 1)):
        return True
    lines = sample.splitlines()
    named_row = re.compile(rb'"[^"]+"(?=[%s]).*[%s]-?\d' % ((separator.encode(),) * 2))
    return len(set(names)) == len(names) and all(named_row.match(lines[number - 1]) for number, _ in body)


def _rows(place: Place, text: bytes, separator: str, strict: bool = True) -> Iterator[Row]:
    # A text wrapper over bytes, unlike StringIO, does not widen the file to four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text), "utf-8", "replace", newline="")
    spaced = (line.strip().replace("\t", " ") for line in lines)
    reader = csv.reader(spaced if separator == " " else lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if strict and reader.line_num > number:
                _refuse_open_quote(place, number, cells, separator)
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise DataError(
                f"{error}.", "Look for a quote that is not closed.", place=place.narrowed(f"line {number}", row=number)
            ) from error


def _refuse_open_quote(place: Place, number: int, cells: list[str], separator: str) -> None:
    """A cell may span lines, but a stray quote would swallow the rows below it without a trace."""
    for cell in cells:
        for line in cell.splitlines()[1:]:
            if line.count(separator) >= max(len(cells) - 1, 1) and re.search(r"\d", line) and separator != " ":
                raise DataError(
                    "a quote is not closed, and takes in the next rows.",
                    "Close it.",
                    place=place.narrowed(f"line {number}", row=number),
                )


def _count_rows(text: bytes, separator: str) -> int:
    """The rows that are neither blank nor comments, counted without splitting them, in a fiftieth of the time."""
    count, start, open_quotes = 0, 0, 0
    while start < len(text):
        line_end = re.compile(rb"[\r\n]").search(text, start + _SAMPLE_BYTES)
        end = line_end.start() if line_end else len(text)
        block = np.frombuffer(b"\n" + text[start:end].translate(None, f"{separator} \t".encode()), np.uint8)
        breaks = (block == ord("\n")) | (block == ord("\r"))
        firsts = np.flatnonzero(breaks[:-1] & ~breaks[1:]) + 1
        quotes = np.flatnonzero(block == ord('"'))
        in_a_cell = (open_quotes + np.searchsorted(quotes, firsts)) % 2 == 1
        count += int(np.count_nonzero(~in_a_cell & (block[firsts] != ord("#"))))
        start, open_quotes = end, (open_quotes + len(quotes)) % 2
    return count


def _count_footer(text: bytes, separator: str) -> int:
    last = [cells for _, cells in _rows(Place(), text[-4096:], separator, strict=False) if any(map(str.strip, cells))][
        1:
    ]
    footer = takewhile(lambda cells: not holds_data(cells), reversed(last))
    return sum(not cells[0].startswith("#") for cells in footer)
