"""A run sheet as a workbook, with its instructions and its lists to choose from."""

import datetime
import math
import textwrap
from collections.abc import Sequence
from typing import Any

from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.properties import PageSetupProperties

from relplan.report.document import Section, printable
from relplan.report.run_sheet.instructions import ABOUT_CAUSES, instructions, statuses_of
from relplan.report.run_sheet.programmes import Programmes
from relplan.report.run_sheet.table import Cell, SheetTable, looks_like_formula

_TO_FILL_IN = PatternFill("solid", fgColor="FFF2CC")
_WRAPPED = Alignment(wrap_text=True, vertical="top")
_NOTES, _WIDEST, _PAGE = 32, 56, 90  # widths, in characters
_SLACK = 1.15  # since a font may be wider than the one that widths are measured in
_LINE, _TALLEST = 15, 409  # points


def add_sheets(table: SheetTable, rule: str | None, book: Any) -> None:
    sheet = _new_sheet(book, "Run sheet", "landscape")
    _add_rows(sheet, table)
    _add_instructions(_new_sheet(book, "Instructions", "portrait"), instructions(table, rule))
    last = len(table.columns)  # the notes, which follow the status and any cause
    statuses = ",".join(statuses_of(table.subject.model))
    about = "The sheet Instructions says what each status means."
    _offer(
        sheet, table, last - 1 - bool(table.causes), f'"{statuses}"', about, "This is not one of the usual statuses."
    )
    if table.causes:
        listing = book.create_sheet("Causes")  # a list in place cannot hold a comma
        for text in (ABOUT_CAUSES, *table.causes):
            listing.append([_text_cell(listing, text, bold=text == ABOUT_CAUSES)])
        unknown = "The study has no such cause. If it is a new one, the study will need a mode for it."
        _offer(sheet, table, last - 1, f"Causes!$A$2:$A${len(table.causes) + 1}", ABOUT_CAUSES, unknown)
    if table.programmes.histories:
        _add_programmes(_new_sheet(book, "Programme", "landscape"), table.programmes)


def _new_sheet(book: Any, title: str, orientation: str) -> Any:
    """One that prints one page wide."""
    sheet = book.create_sheet(title)
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.orientation, sheet.page_setup.fitToHeight = orientation, 0
    sheet.page_margins.left = sheet.page_margins.right = 0.5  # inches
    sheet.oddFooter.right.text = "Page &P of &N"
    return sheet


def _text_cell(sheet: Any, text: str | None, bold: bool = False) -> Any:
    """A cell that stays text, whatever it holds now or is given later."""
    cell = WriteOnlyCell(sheet, text and printable(text))
    cell.number_format = "@"
    if text:
        cell.data_type, cell.quotePrefix = "s", looks_like_formula(printable(text))
    if bold:
        cell.font = Font(bold=True)
    return cell


def _add_rows(sheet: Any, table: SheetTable) -> None:
    columns = table.columns
    sheet.freeze_panes, sheet.print_title_rows = "B2", "1:1"
    sheet.print_options.gridLines = True
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{table.size + 1}"
    wanted = _widths(table)
    for index, width in enumerate(wanted, 1):
        sheet.column_dimensions[get_column_letter(index)].width = _SLACK * min(width, _WIDEST)
    if (lines := math.ceil(max(wanted) / _WIDEST)) > 1:
        sheet.sheet_format.defaultRowHeight, sheet.sheet_format.customHeight = min(_LINE * lines, _TALLEST), True
    headers = [_text_cell(sheet, column.header, bold=True) for column in columns]
    for cell in (cell for cell, column in zip(headers, columns, strict=True) if column.is_filled_in):
        cell.fill = _TO_FILL_IN
    sheet.append(headers)
    long = {index for index, width in enumerate(wanted) if width > _WIDEST}
    typed_in = range(len(columns) - 1 - bool(table.causes), len(columns))
    texts = {index for index, column in enumerate(columns) if column.labels} | set(typed_in)
    for row in table.rows():
        cells: list[Any] = list(row)
        for index, value in enumerate(row):
            if index in texts or (index in long and isinstance(value, str)):
                cells[index] = _text_cell(sheet, cells[index])
                if index in long:
                    cells[index].alignment = _WRAPPED
            elif table.dates and isinstance(value, datetime.date):
                cells[index] = WriteOnlyCell(sheet, cells[index])
                cells[index].number_format = table.dates.number_format
        sheet.append(cells)


def _widths(table: SheetTable) -> list[int]:
    """Each column's header needs room for its filter's button too."""

    def length(cell: Cell) -> int:
        return len(table.dates.written(cell) if table.dates and isinstance(cell, datetime.date) else str(cell))

    widths = [max(len(each.header) + 5, *(len(label) + 2 for label in each.labels), 9) for each in table.columns]
    timings = [timing for condition in table.conditions for timing in table.timings(condition)]
    end = [column.is_filled_in for column in table.columns].index(True) - 1 - table.names_plan
    for index, cells in enumerate(zip(*timings, strict=True), end - len(timings[0])):
        widths[index] = max(widths[index], max(map(length, cells)) + 2)
    for index, offered in enumerate(filter(None, (table.causes, list(statuses_of(table.subject.model)))), 2):
        widths[-index] = max(widths[-index], max(map(len, offered)) + 4)
    return [*widths[:-1], _NOTES]


def _offer(sheet: Any, table: SheetTable, column: int, choices: str, prompt: str, otherwise: str) -> None:
    """A drop-down list. It only warns of another entry, since a test may well find what nobody expected."""
    letter = get_column_letter(column)
    choice = DataValidation(
        type="list",
        formula1=choices,
        sqref=f"{letter}2:{letter}{table.size + 1}",
        allow_blank=True,
        showInputMessage=True,
        prompt=prompt,
        showErrorMessage=True,
        errorStyle="warning",
        error=otherwise,
    )
    sheet.data_validations.append(choice)


def _add_instructions(sheet: Any, sections: Sequence[Section]) -> None:
    sheet.column_dimensions["A"].width, sheet.sheet_view.showGridLines = _SLACK * _PAGE, False
    lines = [
        line for each in sections for line in ((each.heading, True), *((b, False) for b in each.blocks), ("", False))
    ]
    for number, (text, is_heading) in enumerate(lines[:-1], 1):
        cell = _text_cell(sheet, str(text) or None, bold=is_heading)
        cell.alignment, cell.number_format = _WRAPPED, "General"  # Excel shows a long cell of text as ####
        sheet.row_dimensions[number].height = min(_LINE * (len(textwrap.wrap(str(text), _PAGE)) or 1), _TALLEST)
        sheet.append([cell])


def _add_programmes(sheet: Any, programmes: Programmes) -> None:
    rows = programmes.table()
    headers = list(map(str, next(rows)))
    for index, header in enumerate(headers, 1):
        sheet.column_dimensions[get_column_letter(index)].width = min(max(len(header) + 3, 12), 40)
    sheet.freeze_panes = "A2"
    sheet.append([_text_cell(sheet, header, bold=True) for header in headers])
    for row in rows:
        sheet.append([_text_cell(sheet, cell) if isinstance(cell, str) else cell for cell in row])
