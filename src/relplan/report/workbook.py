"""A result as a workbook: its summary, its tables at full precision, and its study."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from relplan._version import __version__
from relplan.report.document import Block, Document, Listing, TextTable, Verdict, message_blocks, printable
from relplan.report.result_tables import Table
from relplan.report.run_sheet.table import looks_like_formula

_CELL_CHARACTERS = 32_767
_SHEET_ROWS = 1_048_575  # below a header
_TITLE_CHARACTERS = 31
_WIDTHS = (10, 60)  # of a column, in characters
_SUMMARY_WIDTHS = (12, 36)
_PARAGRAPH_WIDTH = 100
_MARGIN = 4
_LINE_HEIGHT, _MOST_HEIGHT = 15, 409  # of a row, in points
_SHOWN_NUMBER = re.compile(r"-?\d{1,3}(,\d{3})*(?P<decimals>\.\d+)?(?P<percent>%)?")
_ABOUT_TABLES = (
    "The other sheets hold the figures unrounded, under their names in relplan's JSON. A blank there is a figure that "
    "does not exist, or an end of an interval that is open."
)


def fill_report(book: Any, document: Document, tables: Sequence[Table], study: str | None) -> None:
    """Fill an empty, write-only workbook."""
    _Summary(book.create_sheet("Summary"), document).write()
    for table in tables:
        for start in range(0, len(table.rows), _SHEET_ROWS):  # openpyxl numbers the sheets that share a title
            sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]]", " ", table.title)[: _TITLE_CHARACTERS - 2])
            _write_table(sheet, table.headers, table.rows[start : start + _SHEET_ROWS])
    if study:
        sheet = book.create_sheet("Study")
        sheet.column_dimensions["A"].width = _WIDTHS[1]
        for line in study.splitlines():
            sheet.append([_text(sheet, line, font=Font(name="Consolas"))])


def _text(sheet: Any, text: str, **style: Any) -> Any:
    """A cell that no spreadsheet takes for a formula, even once it is edited."""
    cell = WriteOnlyCell(sheet, printable(text)[:_CELL_CHARACTERS] or None)
    if text:
        cell.data_type, cell.quotePrefix = "s", looks_like_formula(printable(text))
    for name, value in style.items():
        setattr(cell, name, value)
    return cell


def _header(sheet: Any, text: str, is_label: bool) -> Any:
    alignment = Alignment(horizontal="left" if is_label else "right", vertical="bottom", wrap_text=True)
    return _text(sheet, text, font=Font(bold=True), border=Border(bottom=Side("thin")), alignment=alignment)


def _number(sheet: Any, value: float, number_format: str) -> Any:
    cell = WriteOnlyCell(sheet, value)
    cell.number_format = number_format
    return cell


def _format_for(value: float) -> str:
    """Five figures are shown, or the whole part. The cell holds them all."""
    if value == 0 or 1e-4 <= abs(value) < 1e12:
        decimals = 0 if value == round(value) else max(4 - math.floor(math.log10(abs(value))), 0)
        shown = f"{value:.{decimals}f}"
        if math.isclose(float(shown), value, rel_tol=1e-12) and decimals:  # as for a setting, such as 0.1
            decimals = len(shown.rstrip("0").partition(".")[2])
        return "#,##0" + ("." + "0" * decimals if decimals else "")
    return "0.000E+00"


def _write_table(sheet: Any, headers: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    are_labels = []
    for index, header in enumerate(headers):
        texts = [row[index] for row in rows if isinstance(row[index], str)]
        are_labels.append(2 * len(texts) > sum(row[index] is not None for row in rows))
        longest = max([len(header), *map(len, texts), _WIDTHS[0]])
        sheet.column_dimensions[get_column_letter(index + 1)].width = min(longest, _WIDTHS[1]) + _MARGIN
    sheet.freeze_panes = "A2"
    sheet.append([_header(sheet, header, is_label) for header, is_label in zip(headers, are_labels, strict=True)])
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, str):
        return _text(sheet, value)
    return value if value is None or isinstance(value, bool) else _number(sheet, value, _format_for(value))


def _summary_widths(blocks: Sequence[Block]) -> list[int]:
    """Each column is wide enough for its cells in every table, up to a limit. A header may wrap between its words."""
    least, most = _SUMMARY_WIDTHS
    widths = [least] * (_PARAGRAPH_WIDTH // least + 1)
    for table in (block for block in blocks if isinstance(block, TextTable)):
        widths += [least] * (len(table.headers) - len(widths))
        for index, header in enumerate(table.headers):
            texts = [*header.split(), *(row[index] for row in table.rows)]
            widths[index] = max(widths[index], min(max(map(len, texts), default=0), most))
    return widths


class _Summary:
    """The summary as it is printed, with the warnings straight after the answer."""

    def __init__(self, sheet: Any, document: Document) -> None:
        self.sheet, self.document, self.rows = sheet, document, 0
        self.widths = _summary_widths([*document.answer, *(b for each in document.sections for b in each.blocks)])
        self.span = next(n for n, width in enumerate(accumulate(self.widths), 1) if width >= _PARAGRAPH_WIDTH)

    def write(self) -> None:
        sheet, document = self.sheet, self.document
        sheet.sheet_view.showGridLines = False
        sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
        for index, width in enumerate(self.widths, 1):
            sheet.column_dimensions[get_column_letter(index)].width = 1.1 * width + _MARGIN
        self._append([_text(sheet, document.title, font=Font(bold=True, size=15))], lines=1.5)
        self._blocks(document.answer)
        warnings = [block for each in document.warnings for block in message_blocks(each.message)]
        sections = [("Warnings", warnings), *((each.heading, each.blocks) for each in document.sections)]
        for heading, blocks in (*sections, (f"Made by relplan {__version__}", [_ABOUT_TABLES])):
            if blocks:
                self._append([_text(sheet, heading, font=Font(bold=True, size=12))], lines=2)
                self._blocks(blocks)

    def _append(self, cells: list[Any], lines: float = 1) -> None:
        """Not every spreadsheet fits a row's height to its text, and none does for merged cells."""
        self.rows += 1
        self.sheet.row_dimensions[self.rows].height = min(_LINE_HEIGHT * lines + 2, _MOST_HEIGHT)
        self.sheet.append(cells)

    def _blocks(self, blocks: Sequence[Block]) -> None:
        for block in blocks:
            if isinstance(block, TextTable):
                self._table(block)
            elif isinstance(block, Listing):
                for line in block.lines:
                    self._append([_text(self.sheet, line, font=Font(name="Consolas"))])
            elif isinstance(block, Verdict):
                font = Font(bold=True, size=14, color="00613F" if block.passed else "A32300")
                self._append([_text(self.sheet, block.word, font=font)], lines=1.5)
                self._paragraph(block.sentence, is_bold=True)
            else:
                self._paragraph(block, is_bold=False)

    def _table(self, table: TextTable) -> None:
        def lines(texts: Sequence[str]) -> int:
            return max(1, *(len(textwrap.wrap(text, width)) for text, width in zip(texts, self.widths, strict=False)))

        headers = [_header(self.sheet, text, index < table.labels) for index, text in enumerate(table.headers)]
        self._append(headers, lines(table.headers) + 0.5)
        for row in table.rows:
            self._append(list(self._shown(row, table.labels)), lines(row))

    def _paragraph(self, text: str, is_bold: bool) -> None:
        self.sheet.merged_cells.add(f"A{self.rows + 1}:{get_column_letter(self.span)}{self.rows + 1}")
        cell = _text(self.sheet, text, font=Font(bold=is_bold), alignment=Alignment(wrap_text=True, vertical="top"))
        self._append([cell], max(1, len(textwrap.wrap(text, sum(self.widths[: self.span])))))

    def _shown(self, row: Sequence[str], labels: int) -> Iterator[Any]:
        """A rounded figure is a number too, in the format that it was printed in. A label never is."""
        for index, text in enumerate(row):
            if index >= labels and (match := _SHOWN_NUMBER.fullmatch(text)):
                value = float(text.replace(",", "").removesuffix("%")) / (100 if match["percent"] else 1)
                form = "#,##0" + re.sub(r"\d", "0", match["decimals"] or "") + (match["percent"] or "")
                yield _number(self.sheet, value, form)
            else:
                alignment = Alignment(horizontal="left" if index < labels else "right", wrap_text=True)
                yield _text(self.sheet, text, alignment=alignment)
