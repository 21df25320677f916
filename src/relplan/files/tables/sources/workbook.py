"""Sheets of .xlsx workbooks."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from itertools import repeat
from typing import Any

from relplan import limits
from relplan.errors import DataError, Notice, Place
from relplan.files.tables.sources.archive import Archive
from relplan.files.tables.sources.grid import Row, Score, build_table, find_header, head_of, refuse_size
from relplan.files.tables.table import RawTable, quoted
from relplan.wording import listed


def read_workbook(place: Place, data: bytes, sheet: str | None, score: Score, labels: frozenset[str]) -> RawTable:
    with _opening(place):
        return _read(place, Archive(place, data), sheet, score, labels)


def sheet_titles(place: Place, data: bytes) -> list[str]:
    """Those of the visible sheets."""
    import openpyxl

    with _opening(place):
        book = openpyxl.load_workbook(Archive(place, data).file(), read_only=True, keep_links=False)
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]


@contextmanager
def _opening(place: Place) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # a damaged archive can raise almost anything in zipfile, the XML parser or openpyxl
        raise DataError(
            f"{place} is damaged, or is not an .xlsx workbook.", "Save it again, as .xlsx or CSV.", about=place
        ) from error


def _read(place: Place, archive: Archive, wanted: str | None, score: Score, labels: frozenset[str]) -> RawTable:
    import openpyxl

    book = openpyxl.load_workbook(archive.file(), read_only=True, data_only=True, keep_links=False)
    sheet: Any = book[_choose(place, book, wanted, score)]
    place = place.narrowed(f"sheet {quoted(sheet.title)}", sheet=sheet.title)
    survey = archive.survey(sheet._worksheet_path)
    formulas = None
    if survey.has_formulas:
        typed = openpyxl.load_workbook(archive.file(), read_only=True, keep_links=False)[sheet.title]
        formulas = _Formulas(typed, archive.awaits_calculation(), survey.calculated_columns)
    rows = _rows(place, sheet, formulas, survey.filled_rows)
    table = build_table(place, "row", rows, score, labels, survey.filled_rows)
    table.counts_days_from_1904 = book.epoch.year == 1904
    if formulas and formulas.doubtful:
        message = f"{place} was saved without calculating, so the 0 stored for {listed(formulas.doubtful)} may not be"
        cure = "the formula's result. Open the file in a spreadsheet, recalculate it and save it again."
        table.warnings.append(Notice("formula_zero", f"{message} {cure}"))
    return table


def _choose(place: Place, book: Any, wanted: str | None, score: Score) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        for title in titles:
            if title.strip().casefold() == wanted.strip().casefold():
                return title
        cure = f"Name one of: {listed([quoted(title) for title in titles], 20)}."
        raise DataError(f"{place} has no sheet {wanted!r}.", cure, about=replace(place, key=("data", "sheet")))
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if "Run sheet" in titles:  # the sheets that come with it hold no data
        visible = [sheet for sheet in visible if sheet.title not in ("Instructions", "Causes", "Programme")] or visible
    if len(visible) == 1:
        return visible[0].title
    merits = {}
    for sheet in visible:
        head = head_of(_rows(place, sheet, None))
        start, merit = find_header(head, score)
        merits[sheet.title] = merit[0] if start + 1 < len(head) else -2
    best = [title for title, merit in merits.items() if merit == max(merits.values())]
    if len(best) > 1 and merits[best[0]] > -2:
        raise DataError(
            f"the data could be on any of the sheets {listed([quoted(title) for title in best])}.",
            "Name one, with `sheet` under [data] or, with no study, with --sheet (sheet= in Python).",
            place=replace(place, key=("data", "sheet")),
        )
    return best[0]


class _Formulas:
    """Tells which formulas of a sheet have no result.

    A program that cannot calculate stores nothing for a formula. Or it stores 0, as XlsxWriter does, and marks the
    workbook as awaiting calculation. Such a 0 is believed only in a column whose other formulas were given results.
    """

    def __init__(self, sheet: Any, awaits_calculation: bool, calculated_columns: frozenset[str]) -> None:
        sheet.reset_dimensions()
        self.rows = sheet.iter_rows()
        self.awaits_calculation = awaits_calculation
        self.calculated_columns = calculated_columns
        self.doubtful: list[str] = []

    def lacks_result(self, formula: Any, stored: Any) -> bool:
        if stored.value is None:
            is_empty_text = stored.data_type == "str"
            return not is_empty_text or (self.awaits_calculation and not self._has_results(formula))
        if not self.awaits_calculation or stored.data_type == "b" or not _is_zero(stored):
            return False
        if self._has_results(formula):
            self.doubtful.append(formula.coordinate)
        return not self._has_results(formula)

    def _has_results(self, formula: Any) -> bool:
        return formula.column_letter in self.calculated_columns


def _is_zero(cell: Any) -> bool:
    """In a format for dates or durations, 0 is read as midnight, or as no time."""
    return cell.value == 0 or (cell.is_date and str(cell.value) in ("00:00:00", "0:00:00"))


def _rows(place: Place, sheet: Any, formulas: _Formulas | None, filled_rows: int = 0) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong extent, which would cut the table short
    typed_rows = repeat(()) if formulas is None else formulas.rows
    seen = 0
    for number, (cells, typed) in enumerate(zip(sheet.iter_rows(), typed_rows, strict=False), 1):
        if not cells and number <= limits.ROWS:  # one stray cell can have a million of these above it
            continue
        seen, filled_rows = seen + len(cells), filled_rows - 1
        refuse_size(place, number, seen // number)
        values = [_value(cell) for cell in cells]
        for index, cell in enumerate(typed):
            # The formula's text stands in, so that it passes neither for a blank nor for 0.
            if formulas and cell.data_type == "f" and formulas.lacks_result(cell, cells[index]):
                values[index] = cell.value if isinstance(cell.value, str) and len(cell.value) > 1 else "=..."
        yield number, values
    if filled_rows > 0:
        raise ValueError("openpyxl has passed over rows that are out of order.")


def _value(cell: Any) -> object:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float) and _shows_percent(cell.number_format, value < 0):
        return f"{100 * value:.14e}%"  # the number that the user sees
    return value


@lru_cache(maxsize=256)
def _shows_percent(number_format: str, negative: bool) -> bool:
    """A % multiplies by 100, unless it is quoted, escaped, or follows the _ or * that pad a cell."""
    sections = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format).split(";")
    return "%" in sections[1 if negative and len(sections) > 1 else 0]
